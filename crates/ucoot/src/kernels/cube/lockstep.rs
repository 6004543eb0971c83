//! The items of a batch, in lockstep.
//!
//! Each item is solved by the one descent, on a host thread of its own, and so gets the result that it
//! would get alone. The threads' tapes belong to one [`Crew`], which runs them in the same launches.

use std::{cell::RefCell, sync::Arc};

use burn::tensor::Device;
use burn_fusion::stream::StreamId;

use super::{
    crew::{Crew, Member},
    hardware::Hardware,
    tape::Tape,
};
use crate::{
    Error, Result,
    kernels::tensors::{device_error, ranges},
};

/// The most items that advance together. Each takes a thread.
const MAX_ITEMS: usize = 256;

thread_local! {
    /// The tape of the item that this thread solves.
    static CURRENT: RefCell<Option<Arc<Tape>>> = const { RefCell::new(None) };
}

/// The size of each item of a batch.
#[derive(Clone, Copy)]
pub struct Item {
    /// The most rows or columns of either table.
    pub longest: usize,
    pub bytes: u64,
}

/// This thread's tape on the device of `hardware`, or else a new one with a crew to itself.
pub fn tape(hardware: Hardware) -> Arc<Tape> {
    let current = CURRENT.with_borrow(Clone::clone);
    current
        .filter(|tape| tape.hardware().device == hardware.device)
        .unwrap_or_else(|| Tape::new(Crew::new(hardware, 1)))
}

/// `solve` for each index below `count`, with as many in lockstep as the device has room for. None
/// unless CubeCL drives `device`.
pub fn lockstep<R: Send>(
    device: &Device,
    item: Item,
    count: usize,
    solve: impl Fn(usize) -> R + Sync,
) -> Option<Result<Vec<R>>> {
    let hardware = Hardware::of(device, item.longest)?;
    // A search holds smaller problems beside the item's own.
    let room = hardware.capacity().workspace() / (2 * item.bytes).max(1);
    let mut results = Vec::with_capacity(count);
    let outcome = ranges(count, (room as usize).clamp(1, MAX_ITEMS)).try_for_each(|items| {
        let crew = Crew::new(hardware.clone(), items.len());
        let members: Vec<_> = items.map(|index| (index, Member(crew.clone()))).collect();
        together(members, &solve, &mut results)
    });
    Some(outcome.map(|()| results))
}

fn together<R: Send>(
    members: Vec<(usize, Member)>,
    solve: &(impl Fn(usize) -> R + Sync),
    results: &mut Vec<R>,
) -> Result<()> {
    // Burn gives each thread a queue of its own, and tensors are slow to cross between queues.
    let stream = StreamId::current();
    std::thread::scope(|scope| {
        let start = |(index, member): (usize, Member)| {
            let work = move || {
                CURRENT.set(Some(Tape::new(member.0.clone())));
                let result = solve(index);
                CURRENT.set(None);
                drop(member);
                result
            };
            std::thread::Builder::new().spawn_scoped(scope, move || stream.executes(work))
        };
        let threads: Vec<_> = members.into_iter().map(start).collect();
        for thread in threads {
            let joined = thread.map_err(device_error)?.join();
            results.push(joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        Ok::<(), Error>(())
    })
}
