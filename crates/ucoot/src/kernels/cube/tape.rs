//! The program that one solve is writing, and its share of the device's memory.

use std::{
    collections::HashMap,
    ops::Range,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
};

use super::{
    crew::{Crew, Destination, Program, Reply, Source},
    hardware::{Hardware, Placement},
    shader::{BUDGET, code::Instruction, transfer::Transfer},
};
use crate::{Error, Result, kernels::tensors::device_error};

/// The numbers that a program reports, once it has run.
type Report = Arc<OnceLock<Result<Vec<f32>>>>;

pub struct Tape {
    crew: Arc<Crew>,
    draft: Mutex<Draft>,
}

#[derive(Default)]
struct Draft {
    program: Program,
    report: Report,
    /// The cost of the launch that the program is expected to end in.
    spent: usize,
    /// By size, the blocks that this program has finished with.
    released: HashMap<usize, Vec<usize>>,
    /// By size, those that it has not touched. Imports come before it, so they can only go here.
    idle: HashMap<usize, Vec<usize>>,
    /// After a failure the memory means nothing, so every later program fails too.
    failure: Option<Error>,
}

impl Draft {
    fn expect(&mut self, cost: usize) {
        if self.spent == 0 || self.spent + cost > BUDGET {
            (self.program.launches, self.spent) = (self.program.launches + 1, 0);
        }
        self.spent += cost;
    }
}

/// Quads of the device's memory.
pub struct Block {
    pub tape: Arc<Tape>,
    pub at: usize,
    pub quads: usize,
}

impl Drop for Block {
    fn drop(&mut self) {
        let mut draft = self.tape.draft();
        draft.released.entry(self.quads).or_default().push(self.at);
    }
}

/// Numbers that a program will report. Each is the sum of some slots, one for each workgroup.
#[derive(Clone)]
pub struct Pending {
    tape: Arc<Tape>,
    report: Report,
    slots: Vec<Range<usize>>,
}

impl Pending {
    /// The slots of each number. This runs the program if it has not run yet.
    pub fn parts(&self) -> Result<impl Iterator<Item = &[f32]>> {
        if self.report.get().is_none() {
            self.tape.run(None)?;
        }
        let report = self
            .report
            .get()
            .expect("running a program fills its report");
        let report = report.as_ref().map_err(Error::clone)?;
        Ok(self.slots.iter().map(|slots| &report[slots.clone()]))
    }

    pub fn read(&self) -> Result<Vec<f64>> {
        let sum = |parts: &[f32]| parts.iter().copied().map(f64::from).sum();
        Ok(self.parts()?.map(sum).collect())
    }

    /// Whether reading would not have to wait.
    pub fn is_ready(&self) -> bool {
        self.report.get().is_some()
    }
}

impl Tape {
    pub fn new(crew: Arc<Crew>) -> Arc<Self> {
        Arc::new(Self {
            crew,
            draft: Mutex::default(),
        })
    }

    pub fn hardware(&self) -> &Hardware {
        &self.crew.hardware
    }

    fn draft(&self) -> MutexGuard<'_, Draft> {
        self.draft.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A block that may hold anything.
    pub fn block(self: &Arc<Self>, quads: usize) -> Block {
        let released = self.draft().released.get_mut(&quads).and_then(Vec::pop);
        match released {
            Some(at) => Block {
                tape: self.clone(),
                at,
                quads,
            },
            None => self.untouched_block(quads),
        }
    }

    fn untouched_block(self: &Arc<Self>, quads: usize) -> Block {
        let idle = self.draft().idle.get_mut(&quads).and_then(Vec::pop);
        Block {
            tape: self.clone(),
            at: idle.unwrap_or_else(|| self.crew.reserve(quads)),
            quads,
        }
    }

    /// A block that holds what `transfer` makes of `source`.
    pub fn import(self: &Arc<Self>, source: Source, transfer: Transfer) -> Block {
        let block = self.untouched_block(transfer.entries() / 4);
        let transfer = Transfer {
            to: 4 * block.at,
            ..transfer
        };
        self.draft().program.imports.push((source, transfer));
        block
    }

    pub fn push(&self, instruction: &impl Instruction, Placement { groups, cost }: Placement) {
        if cost > BUDGET && self.hardware().software {
            self.fail(device_error(
                "the problem is too large for a software adapter; solve it on the CPU",
            ));
        }
        let mut draft = self.draft();
        draft.program.code.push(instruction.encode(groups, cost));
        draft.program.groups = draft.program.groups.max(groups);
        draft.expect(cost);
    }

    /// Makes the next read fail, for an operation that cannot say so itself.
    pub fn fail(&self, error: Error) {
        self.draft().failure.get_or_insert(error);
    }

    /// The position of the next instruction.
    pub fn position(&self) -> usize {
        self.draft().program.code.len()
    }

    /// Rewrites an instruction, such as one that jumps to code written after it.
    pub fn replace(&self, position: usize, instruction: &impl Instruction, placement: Placement) {
        self.draft().program.code[position] = instruction.encode(placement.groups, placement.cost);
    }

    /// Allows launches for the instructions from `start` on to run `times` more.
    pub fn expect_repeats(&self, start: usize, times: usize) {
        let mut draft = self.draft();
        let costs: Vec<_> = draft.program.code[start..]
            .iter()
            .map(|words| words[2])
            .collect();
        for _ in 0..times {
            costs.iter().for_each(|&cost| draft.expect(cost as usize));
        }
    }

    /// The next `count` slots of the report.
    pub fn slots(&self, count: usize) -> Range<usize> {
        let numbers = &mut self.draft().program.numbers;
        *numbers += count;
        *numbers - count..*numbers
    }

    pub fn pending(self: &Arc<Self>, slots: Vec<Range<usize>>) -> Pending {
        Pending {
            tape: self.clone(),
            report: self.draft().report.clone(),
            slots,
        }
    }

    /// Runs the program, and starts another.
    pub fn run(&self, export: Option<(Transfer, Destination)>) -> Result<Reply> {
        let draft = &mut *self.draft();
        let program = Program {
            export,
            ..std::mem::take(&mut draft.program)
        };
        let mut reply = match &draft.failure {
            Some(failure) => Err(failure.clone()),
            None => self.crew.run(program),
        };
        draft.failure = reply.as_ref().err().cloned();
        let numbers = reply
            .as_mut()
            .map(|reply| std::mem::take(&mut reply.numbers));
        std::mem::take(&mut draft.report).get_or_init(|| numbers.map_err(|error| error.clone()));
        draft.spent = 0;
        for (quads, blocks) in &mut draft.released {
            draft.idle.entry(*quads).or_default().append(blocks);
        }
        reply
    }
}
