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
use ucoot::analysis::Trial;
use ucoot::{Axis, Side, WarmStart};

use crate::error::{Error, Result};
use crate::event::Listener;
use crate::setup::{Setup, warm_start};
use crate::{show, tensors};

const NAME: &str = ".ucoot-checkpoint";

/// The start of the name under which `ucoot_io::write_atomic` fills a file.
const UNFINISHED: &str = ".ucoot-part-";

/// Far above the header of any grid, and low enough to read whatever file has the checkpoint's name.
const MAX_HEADER_BYTES: u64 = 1 << 24;

/// What a run continues from.
#[derive(Default)]
pub struct State {
    /// One for a solve, and several for a grid.
    pub starts: Vec<Option<WarmStart>>,
    /// The trials of a grid that have ended.
    pub trials: Vec<Trial>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Header {
    fingerprint: u64,
    starts: Vec<Option<Layout>>,
    trials: Vec<Trial>,
}

/// A start, less its plans and potentials.
#[derive(Serialize, Deserialize)]
struct Layout {
    search_step: Option<usize>,
    log_mass: Option<f64>,
    /// By axis.
    plans: [Option<[usize; 2]>; 2],
    potentials: [Option<usize>; 2],
}

impl Layout {
    fn of(start: &WarmStart) -> Self {
        Self {
            search_step: start.search_step(),
            log_mass: start.log_mass().filter(|value| value.is_finite()),
            plans: Axis::BOTH.map(|axis| start.plan(axis).map(Tensor::dims)),
            potentials: Axis::BOTH.map(|axis| start.potentials(axis).map(<[f64]>::len)),
        }
    }
}

pub struct Checkpoint {
    path: PathBuf,
    /// What decides the result besides the problem and its settings. For a grid, that is the grid and
    /// what it is scored on.
    pub purpose: String,
    /// Hashing the inputs takes time, so it waits until a checkpoint is read or written.
    fingerprint: Option<u64>,
    has_failed: bool,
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
            purpose: String::new(),
            fingerprint: None,
            has_failed: false,
        }
    }

    /// Where an earlier run of the same command left off. `given` is its `--warm-start`.
    pub fn resume(
        &mut self,
        setup: &mut Setup,
        given: Option<&WarmStart>,
        listener: &mut Listener<'_>,
    ) -> Result<Option<State>> {
        let Ok(file) = File::open(&self.path) else {
            return Ok(None);
        };
        let fingerprint = self.fingerprint(setup, given)?;
        let shown = show::path(&self.path);
        let restore = |(header, parts)| restore(header, parts, setup);
        let length = file.metadata().map_or(0, |about| about.len());
        match read(file, length, fingerprint).and_then(|found| found.map(restore).transpose()) {
            Ok(Some(state)) => {
                listener.note(format_args!("continuing from the checkpoint {shown}"));
                return Ok(Some(state));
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

    /// The solve is worth more than its checkpoint, and the disk may have room later. So a failure is
    /// only a warning, and is told once.
    pub fn save(
        &mut self,
        setup: &Setup,
        given: Option<&WarmStart>,
        state: &State,
        listener: &mut Listener<'_>,
    ) {
        let saved = self.fingerprint(setup, given).and_then(|fingerprint| {
            Ok(ucoot_io::write_atomic(&self.path, |out| {
                state.write(out, fingerprint)
            })?)
        });
        if let Err(cause) = saved
            && !std::mem::replace(&mut self.has_failed, true)
        {
            listener.warn(format_args!("going on without a checkpoint: {cause}"));
        }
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
            None => Ok(*self
                .fingerprint
                .insert(fingerprint(setup, given, &self.purpose)?)),
        }
    }
}

/// A hash of all that decides the result. The memory limit is not in it, since it varies with what
/// is free.
pub fn fingerprint(setup: &Setup, given: Option<&WarmStart>, purpose: &str) -> Result<u64> {
    let (version, problem) = (env!("CARGO_PKG_VERSION"), &setup.problem);
    let mut hasher = DefaultHasher::new();
    hasher.write(
        format!(
            "{version} {} {:?} {purpose}",
            setup.device.backend, setup.config
        )
        .as_bytes(),
    );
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

impl State {
    /// The state in `bytes`, if they have this `fingerprint`.
    pub fn from_bytes(bytes: &[u8], fingerprint: u64, setup: &mut Setup) -> Result<Option<Self>> {
        let found = read(bytes, bytes.len() as u64, fingerprint)?;
        found
            .map(|(header, parts)| restore(header, parts, setup))
            .transpose()
    }

    pub fn write(&self, out: &mut dyn Write, fingerprint: u64) -> io::Result<()> {
        let layouts = self
            .starts
            .iter()
            .map(|start| start.as_ref().map(Layout::of));
        let header = Header {
            fingerprint,
            starts: layouts.collect(),
            trials: self.trials.clone(),
        };
        write(out, &header, self)
    }
}

fn write(out: &mut dyn Write, header: &Header, state: &State) -> io::Result<()> {
    let mut hasher = DefaultHasher::new();
    let mut put = |bytes: &[u8]| {
        hasher.write(bytes);
        out.write_all(bytes)
    };
    put((serde_json::to_string(header)? + "\n").as_bytes())?;
    let starts = state.starts.iter().flatten();
    for (start, axis) in starts.flat_map(|start| Axis::BOTH.map(|axis| (start, axis))) {
        if let Some(plan) = start.plan(axis) {
            let plan = &plan.clone().to_device(&crate::device::host());
            for rows in tensors::blocks(plan.dims()) {
                put(&bytes(
                    &tensors::rows(plan, rows).map_err(io::Error::other)?,
                ))?;
            }
        }
        if let Some(potentials) = start.potentials(axis) {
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

/// The header, and the parts by start and then by axis. `None` if the file belongs to another run.
fn read(file: impl Read, length: u64, fingerprint: u64) -> Result<Option<(Header, Vec<Part>)>> {
    let damaged = || Error::Other("it is damaged".into());
    let (mut file, mut line, mut hasher) =
        (BufReader::new(file), String::new(), DefaultHasher::new());
    (&mut file)
        .take(MAX_HEADER_BYTES)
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
    let layouts = header.starts.iter().flatten();
    for (dims, length) in layouts.flat_map(|layout| layout.plans.into_iter().zip(layout.potentials))
    {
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

fn restore(header: Header, parts: Vec<Part>, setup: &mut Setup) -> Result<State> {
    let mut parts = parts.into_iter();
    let mut restore = |layout| restore_start(layout, &mut parts, setup);
    let starts = header
        .starts
        .into_iter()
        .map(|layout| layout.map(&mut restore).transpose());
    Ok(State {
        starts: starts.collect::<Result<_>>()?,
        trials: header.trials,
    })
}

fn restore_start(
    layout: Layout,
    parts: impl Iterator<Item = Part>,
    setup: &mut Setup,
) -> Result<WarmStart> {
    let mut start = WarmStart::default();
    for (axis, Part { plan, potentials }) in Axis::BOTH.into_iter().zip(parts) {
        if let Some((values, dims)) = plan.zip(layout.plans[axis as usize]) {
            start = start.with_plan(axis, warm_start::for_solve(setup, values, dims)?);
        }
        if let Some(potentials) = potentials {
            start = start.with_potentials(axis, potentials);
        }
    }
    if let Some(log_mass) = layout.log_mass {
        start = start.with_log_mass(log_mass);
    }
    if let Some(step) = layout.search_step {
        start = start.with_search_step(step);
    }
    Ok(start)
}
