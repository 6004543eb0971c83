//! From a job to its alignment: load, solve, judge.

use std::time::Instant;

use ucoot::WarmStart;

use crate::alignment::Alignment;
use crate::checkpoint::{Checkpoint, State};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::event::{self, Listener, Observer};
use crate::folder::Folder;
use crate::job::Job;
use crate::setup::{Setup, warm_start};
use crate::solve::{self, Saving};

impl Job {
    /// Reads the input and solves. Nothing is written.
    ///
    /// A solve that stops unconverged is still `Ok`: see [`Alignment::warnings`].
    pub fn run(self) -> Result<Alignment> {
        self.run_with(event::ignore)
    }

    /// [`run`](Self::run), with a callback that follows the run and can stop it.
    pub fn run_with(self, observer: impl Observer) -> Result<Alignment> {
        self.run_on(None, None, observer)
    }

    /// [`run_with`](Self::run_with), keeping a checkpoint in `folder` and continuing from one that
    /// the same job left there. [`Alignment::save_in`] removes it once the run has finished.
    pub fn run_in(self, folder: &mut Folder, observer: impl Observer) -> Result<Alignment> {
        self.run_on(None, Some(folder), observer)
    }

    /// The same, where a `cluster` makes the passes of a solve on landmarks. It must hold the job's rows,
    /// and may hold many more.
    pub fn run_on(
        self,
        cluster: Option<&dyn Cluster>,
        folder: Option<&mut Folder>,
        observer: impl Observer,
    ) -> Result<Alignment> {
        run(
            self,
            cluster,
            folder.map(Folder::checkpoint),
            &mut Listener::new(observer),
        )
    }
}

fn run(
    job: Job,
    cluster: Option<&dyn Cluster>,
    checkpoint: Option<&mut Checkpoint>,
    listener: &mut Listener<'_>,
) -> Result<Alignment> {
    let (started, start) = (Instant::now(), job.start.clone());
    job.check()?;
    let mut setup = Setup::load(job, listener)?;
    let given = warm_start::given(&mut setup, &start, listener)?;

    let solved = match checkpoint {
        None => solve::solve(&setup, (given.as_ref(), cluster), None, listener)?,
        Some(checkpoint) => {
            let resumed = checkpoint.resume(&mut setup, given.as_ref(), listener)?;
            let resumed = resumed.and_then(|mut state| state.starts.pop()?);
            let save = &mut |start: WarmStart, listener: &mut Listener<'_>| {
                let state = State {
                    starts: vec![Some(start)],
                    ..State::default()
                };
                checkpoint.save(&setup, given.as_ref(), &state, listener);
            };
            let every = start.checkpoint_every.get();
            let saving = (every > 0.0).then_some(Saving { every, save });
            let start = resumed.as_ref().or(given.as_ref());
            solve::solve(&setup, (start, cluster), saving, listener)?
        }
    };
    drop(given);
    Alignment::new(setup, solved, started, listener)
}
