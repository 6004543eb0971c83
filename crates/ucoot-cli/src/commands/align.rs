//! `ucoot align`.

use ucoot_align::Result;

use crate::args::{AlignArgs, Invocation};
use crate::{console, interrupt, progress};

pub fn run(mut args: AlignArgs, invocation: &Invocation) -> Result<()> {
    args.start.0.checkpoint_every = args.shared.job.0.start.checkpoint_every;
    args.shared.job.0.start = args.start.0;
    args.shared.job.0.check()?;
    interrupt::listen();
    let mut folder = args.shared.reserve(&args.out)?;
    let job = args.shared.job.0;
    let mut alignment = job.run_in(&mut folder, progress::observer())?;
    invocation.record_in(&mut alignment);
    let saved = alignment.save_in(folder, progress::observer())?;
    console::print_result(saved, args.shared.json)
}
