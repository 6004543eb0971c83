//! Handing over a file a part of its rows at a time, where its format allows.

use std::fs::File;
use std::io::{BufReader, Cursor, Read, Seek};

use flate2::bufread::MultiGzDecoder;

use super::{detect, guarded, npy, read_raw};
use crate::input::{GZIP, Input, Source};
use crate::raw::{PartSink, Raw};
use crate::{Error, Format, Result, text};

/// Enough to tell formats apart, also past an HDF5 user block of up to 64 KiB.
const HEAD: u64 = (1 << 16) + 8;

/// Gives `sink` the rows of a file in order. What cannot be streamed is one part, with a note.
pub(crate) fn stream(input: &Input, sink: PartSink) -> Result<()> {
    if input.options.transpose {
        let mut raw = input.for_transposed(super::read)?;
        raw.reading.note_read_whole("a transposed file");
        return sink(raw);
    } else if input.path.is_dir() {
        return sink(whole(super::read(input)?));
    }
    let flow = Flow::open(input)?;
    let gzip = flow.gzip;
    let sink: PartSink = &mut |mut part| {
        part.reading.file = input.path.to_string_lossy().into();
        part.reading.gzip = gzip;
        sink(part)
    };
    guarded(input, || stream_flow(input, flow, sink))
}

fn stream_flow(input: &Input, flow: Flow, sink: PartSink) -> Result<()> {
    let mut source = if flow.is_file && !flow.gzip {
        input.open()?
    } else {
        Source::Piped(flow.head.clone())
    };
    match (detect::format(input, &mut source)?, source) {
        (Format::Text, Source::File(mut file, _)) => text::stream(input, &mut file, sink),
        (Format::Text, _) => text::stream(input, &mut flow.into_reader(), sink),
        (format, source @ Source::File(..)) => stream_source(input, source, format, sink),
        (Format::Npy, _) if npy::is_row_major(input, &flow.head) => {
            npy::stream_in_order(input, &mut flow.into_reader(), sink)
        }
        // These formats are read out of order, so their bytes have to be held.
        (format, _) => stream_source(input, flow.into_source(input)?, format, &mut |mut part| {
            let note = "its bytes were read whole, since it is gzipped or a pipe";
            if matches!(format, Format::Npy | Format::Hdf5 | Format::Parquet) {
                part.reading.notes.push(note.into());
            }
            sink(part)
        }),
    }
}

fn stream_source(input: &Input, source: Source, format: Format, sink: PartSink) -> Result<()> {
    match format {
        Format::Npy => npy::stream(input, source, sink),
        #[cfg(feature = "hdf5")]
        Format::Hdf5 => match super::tree::hdf5::stream(input, source, sink)? {
            Some(raw) => sink(whole(raw)),
            None => Ok(()),
        },
        #[cfg(feature = "parquet")]
        Format::Parquet => super::frame::parquet::stream(input, source, sink),
        _ => sink(whole(read_raw(input, source, format)?)),
    }
}

fn whole(mut raw: Raw) -> Raw {
    raw.reading.note_read_whole(match raw.reading.format {
        Format::H5ad | Format::H5mu => "this layout of AnnData",
        _ => "this format",
    });
    raw
}

/// The bytes of a file or a pipe from its start, unzipped.
struct Flow {
    head: Vec<u8>,
    rest: Box<dyn Read>,
    gzip: bool,
    is_file: bool,
}

impl Flow {
    fn open(input: &Input) -> Result<Self> {
        let mut file = File::open(input.path).map_err(|cause| Error::read(input.path, cause))?;
        let is_file = file.metadata().is_ok_and(|about| about.is_file());
        if is_file {
            // On macOS, each opening of /dev/stdin goes on where the last one stopped.
            file.rewind().map_err(|cause| input.unreadable(cause))?;
        }
        let start = |mut rest: Box<dyn Read>, gzip| {
            let mut head = Vec::new();
            let read = (&mut rest).take(HEAD).read_to_end(&mut head);
            read.map_err(|cause| input.unreadable(cause))?;
            Ok(Self {
                head,
                rest,
                gzip,
                is_file,
            })
        };
        let flow = start(Box::new(file), false)?;
        if !flow.head.starts_with(GZIP) {
            return Ok(flow);
        }
        start(
            Box::new(MultiGzDecoder::new(BufReader::new(flow.into_reader()))),
            true,
        )
    }

    fn into_reader(self) -> impl Read {
        Cursor::new(self.head).chain(self.rest)
    }

    fn into_source(self, input: &Input) -> Result<Source> {
        if self.is_file {
            return input.open();
        }
        Ok(Source::Piped(input.drain(self.into_reader())?))
    }
}
