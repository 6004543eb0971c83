//! The result folder: reserved before a run, and published whole after it.

use std::path::{Path, PathBuf};
use std::time::Instant;

use ucoot::StopReason;
use ucoot_io::results::{ResultFolder, ResultWriter, Summary};

use crate::alignment::Alignment;
use crate::checkpoint::Checkpoint;
use crate::error::{Error, Result};
use crate::event::{self, Listener, Observer};
use crate::{output, overview, show, summary};

/// A folder that is held for one result. Dropping it leaves an earlier result as it was.
pub struct Folder {
    pub(crate) writer: ResultWriter,
    checkpoint: Option<Checkpoint>,
}

impl Folder {
    /// Makes the folder, checks that it can be written and locks it, so that a long run does not
    /// fail at its end. The result may replace none of `inputs`, such as a job's
    /// [`files`](crate::Options::files).
    pub fn reserve(path: impl AsRef<Path>, inputs: &[&Path]) -> Result<Self> {
        Ok(Self {
            writer: ResultWriter::create(path, inputs)?,
            checkpoint: None,
        })
    }

    pub(crate) fn checkpoint(&mut self) -> &mut Checkpoint {
        self.checkpoint.insert(Checkpoint::of(self.writer.path()))
    }
}

/// A result on disk.
#[derive(Debug)]
#[non_exhaustive]
pub struct Saved {
    /// Where it is. An interrupted run does not replace a finished one, but goes into the subfolder
    /// `interrupted`.
    pub folder: PathBuf,
    /// Its `summary.json`.
    pub summary: Summary,
    /// The summary for people.
    pub text: String,
    /// Why the gradients, the projections or the model, though asked for, are missing. The rest is complete.
    pub failure: Option<Error>,
}

impl Alignment {
    /// Writes the result folder of `ucoot align`, whole or not at all, in place of an earlier one.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<Saved> {
        let inputs: Vec<_> = self.setup.files.iter().map(PathBuf::as_path).collect();
        self.save_in(Folder::reserve(path, &inputs)?, event::ignore)
    }

    /// [`save`](Self::save) into a folder that was reserved. `observer` gets the notes and the
    /// further warnings, and cannot stop the writing.
    pub fn save_in(&self, folder: Folder, observer: impl Observer) -> Result<Saved> {
        let listener = &mut Listener::new(observer);
        let mut writer = folder.writer;
        if self.is_cut_short {
            writer = beside_finished_result(writer, listener)?;
        }
        let saved = self.publish(writer, listener)?;
        match folder.checkpoint {
            Some(checkpoint) if !self.is_cut_short => checkpoint.remove(listener),
            Some(checkpoint) if checkpoint.exists() => {
                listener.note("run the same command again to continue");
            }
            _ => {}
        }
        Ok(saved)
    }

    fn publish(&self, mut writer: ResultWriter, listener: &mut Listener<'_>) -> Result<Saved> {
        let started = Instant::now();
        let gaps = output::write(&mut writer, self)?;
        gaps.warnings.iter().for_each(|w| listener.warn(w));
        let mut summary = summary::build(self, self.seconds + started.elapsed().as_secs_f64());
        summary.warnings.extend(gaps.warnings);
        let folder = writer.path().to_owned();
        let summary = writer.publish(&summary)?;
        Ok(Saved {
            text: overview::of_saved(self, &folder, &summary.files),
            folder,
            summary,
            failure: gaps.failure,
        })
    }
}

/// Where a run that was cut short belongs: in a subfolder, if it would otherwise replace the result
/// of a run that finished.
fn beside_finished_result(
    writer: ResultWriter,
    listener: &mut Listener<'_>,
) -> Result<ResultWriter> {
    let interrupted = summary::stop_reason(StopReason::Interrupted);
    let finished = |earlier: ResultFolder| {
        let reason = earlier.summary().extra.get("stop_reason");
        reason.is_none_or(|reason| reason != interrupted)
    };
    if !ResultFolder::load(writer.path()).is_ok_and(finished) {
        return Ok(writer);
    }
    let folder = writer.path().join(interrupted);
    listener.note(format_args!(
        "{} keeps its earlier result; this one goes to {}",
        show::path(writer.path()),
        show::path(&folder)
    ));
    Ok(ResultWriter::create(folder, &[])?)
}
