//! Runs the programs of several solves in the same launches.
//!
//! A solve that needs a number from the device hands in the program that it has written, and waits.
//! When all wait, their programs run side by side, a workgroup or more for each, and one read-back
//! serves them all. A solve that has finished takes no further part.

use std::sync::{
    Arc, Mutex, MutexGuard, PoisonError,
    atomic::{AtomicUsize, Ordering},
    mpsc,
};

use burn::tensor::Tensor;
use cubecl::server::Handle;

use super::{
    bridge,
    hardware::Hardware,
    shader::{code::WORDS, status, transfer::Transfer},
};
use crate::{Error, Result, kernels::tensors::device_error};

/// The quads of memory that a crew starts with.
const FIRST_QUADS: usize = 1 << 16;

/// What an import reads.
pub enum Source {
    Host(Vec<f32>),
    Device(Handle),
}

/// An item's work since it last waited. The imports are made first, and the export last.
#[derive(Default)]
pub struct Program {
    pub imports: Vec<(Source, Transfer)>,
    pub code: Vec<[u32; WORDS]>,
    /// How many numbers it reports.
    pub numbers: usize,
    /// The most workgroups that an instruction takes.
    pub groups: usize,
    /// The launches that it is expected to take.
    pub launches: usize,
    pub export: Option<(Transfer, Destination)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Destination {
    Host,
    Device,
}

#[derive(Default)]
pub struct Reply {
    pub numbers: Vec<f32>,
    /// What was exported to the host.
    pub values: Vec<f32>,
    /// What was exported to the device.
    pub tensor: Option<Tensor<2>>,
}

pub struct Crew {
    pub hardware: Hardware,
    /// The quads handed out.
    used: AtomicUsize,
    round: Mutex<Round>,
}

#[derive(Default)]
struct Round {
    /// The items that have not finished.
    active: usize,
    waiting: Vec<(Program, mpsc::Sender<Result<Reply>>)>,
    memory: Option<Handle>,
}

/// Counts an item out when its thread ends, even by a panic, so that the others do not wait for it.
pub struct Member(pub Arc<Crew>);

impl Drop for Member {
    fn drop(&mut self) {
        let mut round = self.0.lock();
        round.active -= 1;
        self.0.serve(&mut round);
    }
}

impl Crew {
    pub fn new(hardware: Hardware, items: usize) -> Arc<Self> {
        Arc::new(Self {
            hardware,
            used: AtomicUsize::new(0),
            round: Mutex::new(Round {
                active: items,
                ..Round::default()
            }),
        })
    }

    /// The address of `quads` that nothing has used.
    pub fn reserve(&self, quads: usize) -> usize {
        self.used.fetch_add(quads, Ordering::Relaxed)
    }

    /// Runs a program, along with those of the other items.
    pub fn run(&self, program: Program) -> Result<Reply> {
        let (sender, receiver) = mpsc::channel();
        let mut round = self.lock();
        round.waiting.push((program, sender));
        self.serve(&mut round);
        drop(round);
        receiver
            .recv()
            .map_err(|_| device_error("a launch failed"))?
    }

    fn lock(&self) -> MutexGuard<'_, Round> {
        self.round.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs the programs and replies, if every item waits.
    fn serve(&self, round: &mut Round) {
        if round.waiting.is_empty() || round.waiting.len() < round.active {
            return;
        }
        // Exports wait until nothing else is left, and those to the device longest. So finished items
        // take no launches of their own, and their plans come to lie in one buffer.
        let rank = |program: &Program| program.export.map(|(_, destination)| destination);
        let first = round.waiting.iter().map(|(program, _)| rank(program)).min();
        let served = round
            .waiting
            .extract_if(.., |(program, _)| Some(rank(program)) == first);
        let (mut programs, senders): (Vec<_>, Vec<_>) = served.unzip();
        let mut replies = self.grow(&mut round.memory).and_then(|memory| {
            self.import(&memory, &mut programs);
            let mut replies = self.execute(&memory, &programs)?;
            self.export(&memory, &programs, &mut replies)?;
            Ok(replies.into_iter())
        });
        for sender in senders {
            let reply = replies
                .as_mut()
                .map(|replies| replies.next().unwrap_or_default());
            // The receiver is gone only if its thread is.
            sender.send(reply.map_err(|error| error.clone())).ok();
        }
    }

    /// The memory, made large enough for all that has been handed out.
    fn grow(&self, memory: &mut Option<Handle>) -> Result<Handle> {
        let needed = 16 * self.used.load(Ordering::Relaxed) as u64;
        if let Some(held) = memory.as_ref().filter(|held| held.size_in_used() >= needed) {
            return Ok(held.clone());
        }
        let limit = self.hardware.capacity().workspace();
        if needed > limit {
            let reason = "the solve's state must fit one buffer of the device";
            return Err(Error::Memory {
                needed,
                limit,
                reason,
            });
        }
        let bytes = (needed + needed / 2)
            .max(16 * FIRST_QUADS as u64)
            .min(limit);
        let grown = self.hardware.client.empty(bytes as usize / 16 * 16);
        if let Some(held) = memory.replace(grown.clone()) {
            let whole = Transfer::plain(0, [0, 1], [1, held.size_in_used() as usize / 4]);
            self.hardware.copy(&held, &grown, &[whole]);
        }
        Ok(grown)
    }

    fn import(&self, memory: &Handle, programs: &mut [Program]) {
        let (mut staged, mut uploads, mut on_device) = (Vec::new(), Vec::new(), Vec::new());
        for (source, transfer) in programs
            .iter_mut()
            .flat_map(|program| program.imports.drain(..))
        {
            match source {
                Source::Device(buffer) => on_device.push((buffer, transfer)),
                Source::Host(values) => {
                    uploads.push(Transfer {
                        from: staged.len(),
                        ..transfer
                    });
                    staged.extend(values);
                }
            }
        }
        if !uploads.is_empty() {
            self.hardware
                .copy(&self.hardware.upload(&staged), memory, &uploads);
        }
        bridge::gather(&self.hardware, on_device, memory);
    }

    /// Launches until every program has ended. The host cannot see a loop on the device end, so it
    /// launches as often as expected, looks, and launches as often again if that was too few.
    fn execute(&self, memory: &Handle, programs: &[Program]) -> Result<Vec<Reply>> {
        let most = |of: fn(&Program) -> usize| programs.iter().map(of).max().unwrap_or(0);
        let mut goal = most(|program| program.launches);
        if goal == 0 {
            return Ok(programs.iter().map(|_| Reply::default()).collect());
        }
        let (mut code, mut starts, mut len) = (vec![0; 4 * programs.len()], Vec::new(), 0);
        for (item, program) in programs.iter().enumerate() {
            (code[4 * item], code[4 * item + 1]) = (code.len() as u32 / 4, len as u32);
            code.extend(program.code.iter().flatten().chain(&[0; WORDS]));
            starts.push(len);
            len += status::LEN + program.numbers;
        }
        let (code, report) = (
            self.hardware.upload(&code),
            self.hardware.upload(&vec![0f32; len]),
        );
        let (grid, mut launched) = ([most(|program| program.groups), programs.len()], 0);
        loop {
            for launch in launched..goal {
                self.hardware.run([memory, &code, &report], launch, grid);
            }
            let read = self.hardware.download(&report)?;
            let places = starts
                .iter()
                .map(|start| read[start + status::NEXT + goal % 2] as usize);
            if places
                .clone()
                .zip(programs)
                .all(|(next, program)| next == program.code.len())
            {
                let reply = |(start, program): (&usize, &Program)| Reply {
                    numbers: read[start + status::LEN..][..program.numbers].to_vec(),
                    ..Reply::default()
                };
                return Ok(starts.iter().zip(programs).map(reply).collect());
            }
            // Every launch runs an instruction, and the first of a program is never jumped back to.
            if places
                .zip(programs)
                .any(|(next, program)| next == 0 && !program.code.is_empty())
            {
                return Err(device_error("the device did not run the solver's kernel"));
            }
            (launched, goal) = (goal, 2 * goal);
        }
    }

    fn export(&self, memory: &Handle, programs: &[Program], replies: &mut [Reply]) -> Result<()> {
        let exports = || programs.iter().filter_map(|program| program.export);
        let mut transfers: Vec<_> = exports().map(|(transfer, _)| transfer).collect();
        if transfers.is_empty() {
            return Ok(());
        }
        let buffer = bridge::scatter(&self.hardware, memory, &mut transfers);
        let to_host = exports().any(|(_, destination)| destination == Destination::Host);
        let values = to_host
            .then(|| self.hardware.download(&buffer))
            .transpose()?;
        let replies = replies
            .iter_mut()
            .zip(programs)
            .filter(|(_, program)| program.export.is_some());
        for ((reply, _), transfer) in replies.zip(transfers) {
            match &values {
                Some(values) => reply.values = values[transfer.to..][..transfer.entries()].to_vec(),
                None => {
                    reply.tensor = Some(bridge::view(
                        &self.hardware,
                        &buffer,
                        transfer.to,
                        transfer.dims,
                    ))
                }
            }
        }
        Ok(())
    }
}
