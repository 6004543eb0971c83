//! The file from which a killed run continues.
//!
//! It holds a line of JSON, then each plan and each vector of potentials that the line announces as
//! little-endian `f64`, then a hash of all of that.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};
use ucoot::{Axis, Side, WarmStart};

use crate::error::{Error, Result};
use crate::event::Listener;
use crate::setup::{Setup, warm_start};
use crate::{show, tensors};

const NAME: &str = ".ucoot-checkpoint";

/// The start of the name under which `ucoot_io::write_atomic` fills a file.
const UNFINISHED: &str = ".ucoot-part-";

#[derive(Serialize, Deserialize)]
struct Header {
    fingerprint: u64,
    search_step: Option<usize>,
    log_mass: Option<f64>,
    /// By axis.
    plans: [Option<[usize; 2]>; 2],
    potentials: [Option<usize>; 2],
}

pub struct Checkpoint {
    path: PathBuf,
    /// Hashing the inputs takes time, so it waits until a checkpoint is read or written.
    fingerprint: Option<u64>,
}

impl Checkpoint {
    /// The checkpoint of a result folder that this run has reserved.
    pub fn of(folder: &Path) -> Self {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(UNFINISHED) {
                // A kill cut this one short. If it cannot be removed it is only clutter.
                let _ = fs::remove_file(entry.path());
            }
        }
        Self {
            path: folder.join(NAME),
            fingerprint: None,
        }
    }

    /// Where an earlier run of the same command left off. `given` is its `--warm-start`.
    pub fn resume(
        &mut self,
        setup: &mut Setup,
        given: Option<&WarmStart>,
        listener: &mut Listener<'_>,
    ) -> Result<Option<WarmStart>> {
        let Ok(file) = File::open(&self.path) else {
            return Ok(None);
        };
        let fingerprint = self.fingerprint(setup, given)?;
        let shown = show::path(&self.path);
        let restore = |(header, parts)| restore(&header, parts, setup);
        match read(file, fingerprint).and_then(|found| found.map(restore).transpose()) {
            Ok(Some(start)) => {
                listener.note(format_args!("continuing from the checkpoint {shown}"));
                return Ok(Some(start));
            }
            Ok(None) => listener.note(format_args!(
                "starting afresh: {shown} is for other input or options"
            )),
            Err(cause) => {
                listener.warn(format_args!("starting afresh: cannot use {shown}: {cause}"))
            }
        }
        Ok(None)
    }

    pub fn save(
        &mut self,
        setup: &Setup,
        given: Option<&WarmStart>,
        state: &WarmStart,
    ) -> Result<()> {
        let header = Header {
            fingerprint: self.fingerprint(setup, given)?,
            search_step: state.search_step(),
            log_mass: state.log_mass().filter(|value| value.is_finite()),
            plans: Axis::BOTH.map(|axis| state.plan(axis).map(Tensor::dims)),
            potentials: Axis::BOTH.map(|axis| state.potentials(axis).map(<[f64]>::len)),
        };
        Ok(ucoot_io::write_atomic(&self.path, |out| {
            write(out, &header, state)
        })?)
    }

    pub fn exists(&self) -> bool {
        self.path.is_file()
    }

    pub fn remove(self, listener: &mut Listener<'_>) {
        match fs::remove_file(&self.path) {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                listener.warn(format_args!(
                    "cannot remove {}: {cause}",
                    show::path(&self.path)
                ));
            }
            _ => {}
        }
    }

    fn fingerprint(&mut self, setup: &Setup, given: Option<&WarmStart>) -> Result<u64> {
        match self.fingerprint {
            Some(known) => Ok(known),
            None => Ok(*self.fingerprint.insert(fingerprint(setup, given)?)),
        }
    }
}

/// A hash of all that decides the result. The memory limit is not in it, since it varies with what
/// is free.
fn fingerprint(setup: &Setup, given: Option<&WarmStart>) -> Result<u64> {
    let (version, problem) = (env!("CARGO_PKG_VERSION"), &setup.problem);
    let mut hasher = DefaultHasher::new();
    hasher.write(format!("{version} {} {:?}", setup.device.backend, setup.config).as_bytes());
    let mut matrices = Side::BOTH.map(|side| problem.table(side).cloned()).to_vec();
    for axis in Axis::BOTH {
        let weights = |side| problem.weights(side, axis).cloned().map(Tensor::unsqueeze);
        matrices.extend(Side::BOTH.map(weights));
        matrices.push(problem.linear_cost(axis).cloned());
        matrices.push(given.and_then(|start| start.plan(axis)).cloned());
    }
    for matrix in matrices {
        hasher.write(format!("{:?}", matrix.as_ref().map(Tensor::dims)).as_bytes());
        let Some(matrix) = matrix else { continue };
        for rows in tensors::blocks(matrix.dims()) {
            hasher.write(&bytes(&tensors::rows(&matrix, rows)?));
        }
    }
    Ok(hasher.finish())
}

fn bytes(values: &[f64]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

fn write(out: &mut dyn Write, header: &Header, state: &WarmStart) -> io::Result<()> {
    let mut hasher = DefaultHasher::new();
    let mut put = |bytes: &[u8]| {
        hasher.write(bytes);
        out.write_all(bytes)
    };
    put((serde_json::to_string(header)? + "\n").as_bytes())?;
    for axis in Axis::BOTH {
        if let Some(plan) = state.plan(axis) {
            for rows in tensors::blocks(plan.dims()) {
                put(&bytes(
                    &tensors::rows(plan, rows).map_err(io::Error::other)?,
                ))?;
            }
        }
        if let Some(potentials) = state.potentials(axis) {
            put(&bytes(potentials))?;
        }
    }
    out.write_all(&hasher.finish().to_le_bytes())
}

/// The numbers that a header announces for one axis.
struct Part {
    plan: Option<Vec<f64>>,
    potentials: Option<Vec<f64>>,
}

/// The header, and the parts by axis. `None` if the file belongs to another run.
fn read(file: File, fingerprint: u64) -> Result<Option<(Header, Vec<Part>)>> {
    let damaged = || Error::Other("it is damaged".into());
    let length = file.metadata().map_err(|_| damaged())?.len();
    let (mut file, mut line, mut hasher) =
        (BufReader::new(file), String::new(), DefaultHasher::new());
    (&mut file)
        .take(1024)
        .read_line(&mut line)
        .map_err(|_| damaged())?;
    let header: Header = serde_json::from_str(&line).map_err(|_| damaged())?;
    if header.fingerprint != fingerprint {
        return Ok(None);
    }
    hasher.write(line.as_bytes());

    let mut next = |count: usize| {
        // The count is trusted only as far as the file could hold it.
        let mut values = Vec::with_capacity(count.min(length as usize / 8));
        let mut word = [0; 8];
        for _ in 0..count {
            file.read_exact(&mut word).map_err(|_| damaged())?;
            hasher.write(&word);
            values.push(f64::from_le_bytes(word));
        }
        Ok::<_, Error>(values)
    };
    let mut parts = Vec::new();
    for (dims, length) in header.plans.into_iter().zip(header.potentials) {
        let plan = dims.map(|[rows, columns]| next(rows.saturating_mul(columns)));
        parts.push(Part {
            plan: plan.transpose()?,
            potentials: length.map(&mut next).transpose()?,
        });
    }
    let mut rest = Vec::new();
    file.take(9).read_to_end(&mut rest).map_err(|_| damaged())?;
    if rest != hasher.finish().to_le_bytes() {
        return Err(damaged());
    }
    Ok(Some((header, parts)))
}

fn restore(header: &Header, parts: Vec<Part>, setup: &mut Setup) -> Result<WarmStart> {
    let mut start = WarmStart::default();
    for (axis, Part { plan, potentials }) in Axis::BOTH.into_iter().zip(parts) {
        if let Some((values, dims)) = plan.zip(header.plans[axis as usize]) {
            start = start.with_plan(axis, warm_start::for_solve(setup, values, dims)?);
        }
        if let Some(potentials) = potentials {
            start = start.with_potentials(axis, potentials);
        }
    }
    if let Some(log_mass) = header.log_mass {
        start = start.with_log_mass(log_mass);
    }
    if let Some(step) = header.search_step {
        start = start.with_search_step(step);
    }
    Ok(start)
}
