//! Giving work to other processes, as bytes. Scheduling it is the caller's part.
//!
//! Every process must run the same build. The bytes are not a format to store.

use serde::{Serialize, de::DeserializeOwned};
use ucoot::{PassSums, RefiningPass, Side, Workers};
use ucoot_io::{Matrix, Missing, Preparation, ReadOptions};

use crate::error::{Error, Result};
use crate::setup::Setup;
use crate::tensors;

/// Other processes, for [`Job::run_on`](crate::Job::run_on) and [`Job::tune_on`](crate::Job::tune_on).
/// A failure is given as its cause.
pub trait Cluster: Sync {
    /// [`sum_chunk`] of every chunk of one table, put together by [`add_sums`]. `None` if that table's rows
    /// are all in the job.
    fn sum(&self, side: Side, pass: &[u8]) -> Result<Option<Vec<u8>>, String>;

    /// What [`Job::run_trial`](crate::Job::run_trial) gives for `trial`. They are asked for in order, but
    /// each can start once the one that `predecessors` names for it has ended.
    fn trial(&self, trial: usize, predecessors: &[Option<usize>]) -> Result<Vec<u8>, String>;
}

fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    rmp_serde::to_vec_named(value).map_err(|cause| Error::Other(cause.to_string()))
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    rmp_serde::from_slice(bytes).map_err(|cause| {
        Error::Other(format!(
            "a message is damaged, or from another build of ucoot: {cause}"
        ))
    })
}

/// What a `pass` finds in one chunk of its table, which is as it was before normalisation.
pub fn sum_chunk(pass: &[u8], chunk: Matrix) -> Result<Vec<u8>> {
    let (preparation, missing, pass): (Preparation, Option<Missing>, RefiningPass) = decode(pass)?;
    let mut options = ReadOptions::default().with_prefix(&pass.side().to_string());
    // The chunk is in memory already.
    (options.missing, options.max_memory) = (missing, Some(u64::MAX));
    encode(&match preparation.table_of(chunk, &options)? {
        Some(table) => pass.sum(&tensors::of_table(table))?,
        None => pass.nothing(),
    })
}

/// The sums of two sets of chunks, as one.
pub fn add_sums(first: &[u8], second: &[u8]) -> Result<Vec<u8>> {
    let mut sums: PassSums = decode(first)?;
    sums.add(&decode(second)?)?;
    encode(&sums)
}

/// A cluster, as the solver takes it.
pub(crate) struct Passes<'a> {
    pub setup: &'a Setup,
    pub cluster: &'a dyn Cluster,
}

impl Passes<'_> {
    fn run(&self, pass: &RefiningPass) -> Result<PassSums> {
        let (side, own) = (pass.side(), self.setup.data.side(pass.side()));
        let missing = self.setup.reading.table(side).read.missing;
        let message = encode(&(&own.preparation, missing, pass))?;
        match self.cluster.sum(side, &message).map_err(Error::Other)? {
            Some(sums) => decode(&sums),
            None => Ok(pass.sum(own.values.as_ref().expect("landmarks come from tables"))?),
        }
    }
}

impl Workers for Passes<'_> {
    fn sum(&self, pass: &RefiningPass) -> Result<PassSums, String> {
        self.run(pass).map_err(|cause| cause.to_string())
    }
}
