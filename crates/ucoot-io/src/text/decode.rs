//! From bytes to text.

use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::input::{Input, Source};
use crate::names::quote;
use crate::{Error, ReadOptions, Reading, Result};

pub(crate) struct Decoded {
    pub(crate) text: String,
    pub(super) decoder: Decoder,
}

/// What is known of a file's encoding.
pub(super) struct Decoder {
    /// `None` while it is taken for UTF-8 and nothing says so.
    pub(super) known: Option<&'static Encoding>,
    /// It is not valid UTF-8, and nothing in it says what it is.
    guessed: bool,
    /// Earlier lines had more than ASCII, so it is too late for another encoding.
    is_committed: bool,
}

/// The `bytes` of the file `path` as text, in whichever encoding a table's text would be read.
pub fn decode_text(path: impl AsRef<Path>, bytes: Vec<u8>) -> Result<String> {
    let options = ReadOptions::default();
    Ok(decode(&Input::new(path.as_ref(), &options), Source::Piped(bytes))?.text)
}

pub(crate) fn decode(input: &Input, source: Source) -> Result<Decoded> {
    let mut bytes = source.into_bytes(input)?;
    let mut decoder = Decoder::start(input, &mut bytes)?;
    let text = decoder.decode(input, bytes, 1)?;
    Ok(Decoded { text, decoder })
}

impl Decoder {
    /// Judges a file by its first `bytes`, and takes any byte-order mark out of them.
    pub(super) fn start(input: &Input, bytes: &mut Vec<u8>) -> Result<Self> {
        let asked = input.options.encoding.as_ref();
        let mut known = asked.map(|name| by_name(input, name)).transpose()?;
        // A file that was saved twice may have two marks.
        while let Some((marked, length)) = Encoding::for_bom(bytes) {
            known = Some(marked);
            bytes.drain(..length);
        }
        Ok(Self {
            known: known.or_else(|| unmarked_utf16(bytes)),
            guessed: false,
            is_committed: false,
        })
    }

    /// Decodes whole lines, of which the first is `line`.
    pub(super) fn decode(&mut self, input: &Input, bytes: Vec<u8>, line: usize) -> Result<String> {
        let flag = input.flag("encoding");
        let mut text = match self.known {
            Some(encoding) if encoding != UTF_8 => convert(input, &bytes, encoding)?,
            _ => match String::from_utf8(bytes) {
                Ok(text) => text,
                Err(error) if self.known.is_none() => {
                    self.decode_unknown(input, error.as_bytes())?
                }
                Err(error) => {
                    let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
                    let line = line + memchr::memchr_iter(b'\n', valid).count();
                    return Err(input.error_at(
                        line,
                        None,
                        format!("this is not valid UTF-8; set {flag}"),
                    ));
                }
            },
        };
        // DOS programs end a file with Ctrl-Z.
        text.truncate(text.trim_end_matches('\x1a').len());
        if memchr::memchr(0, text.as_bytes()).is_some() {
            return Err(input.error(format!(
                "it holds zero bytes, so it is damaged or not a table; if it is UTF-16 text, set {flag}"
            )));
        }
        Ok(text)
    }

    fn decode_unknown(&mut self, input: &Input, bytes: &[u8]) -> Result<String> {
        self.guessed = true;
        if self.is_committed || is_mostly_utf8(bytes) {
            return mend_utf8(input, bytes);
        }
        convert(input, bytes, self.known.insert(guess(bytes)))
    }

    /// Holds the lines that follow to the encoding of `lines`.
    pub(super) fn remember(&mut self, lines: &str) {
        self.is_committed |= !lines.is_ascii();
    }

    /// Records the encoding, with a warning if it is a guess.
    pub(super) fn report(&self, input: &Input, reading: &mut Reading) {
        let encoding = self.known.unwrap_or(UTF_8).name();
        reading.encoding = Some(encoding.into());
        if self.guessed {
            let how = match encoding {
                "UTF-8" => "some of its bytes are not UTF-8 and were read as Windows-1252".into(),
                name => format!(
                    "it is not UTF-8 and was read as {}",
                    name.replace("windows", "Windows")
                ),
            };
            let flag = input.flag("encoding");
            reading
                .warnings
                .push(format!("{how}; if names look wrong, set {flag}"));
        }
    }
}

fn by_name(input: &Input, name: &str) -> Result<&'static Encoding> {
    let known = |name: &str| Encoding::for_label_no_replacement(name.as_bytes());
    let bare = name.replace(['-', '_'], "").to_ascii_lowercase();
    // Windows and Python number these code pages, and the web's list of names does not.
    let usual = match bare.trim_start_matches("cp").trim_start_matches("windows") {
        "932" => "shift_jis",
        "936" => "gbk",
        "949" => "euc-kr",
        "950" => "big5",
        "utf8sig" => "utf-8",
        _ => &bare,
    };
    let found = known(name)
        .or_else(|| known(&name.replace('_', "-")))
        .or_else(|| known(usual));
    found.ok_or_else(|| {
        Error::Invalid(format!(
            "{} {} is not an encoding such as utf-8 or windows-1252",
            input.flag("encoding"),
            quote(name)
        ))
    })
}

/// Whether the bytes that are not UTF-8 are strays, as after pasting from another file. In a
/// legacy code page, few sequences are valid UTF-8 by chance.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut letters, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        letters += chunk
            .valid()
            .chars()
            .filter(|letter| !letter.is_ascii())
            .count();
        strays += chunk.invalid().len();
    }
    letters >= 3 * strays
}

fn mend_utf8(input: &Input, bytes: &[u8]) -> Result<String> {
    input.afford(bytes.len(), 3)?;
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.extend([
            chunk.valid(),
            &convert(input, chunk.invalid(), WINDOWS_1252)?,
        ]);
    }
    Ok(text)
}

/// The likeliest legacy encoding, judged from the cells that are not plain ASCII.
fn guess(bytes: &[u8]) -> &'static Encoding {
    const ENOUGH_CELLS: usize = 4096;
    // A few letters in Latin words, or signs such as ° and µ, tell no code page from another.
    const LEAST_LETTERS: usize = 4;
    let cells = bytes.split(|byte| b",;\t\n\r\"".contains(byte));
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let mut seen = [false; 128];
    for cell in cells.filter(|cell| !cell.is_ascii()).take(ENOUGH_CELLS) {
        detector.feed(cell, false);
        detector.feed(b" ", false);
        cell.iter()
            .filter_map(|byte| byte.checked_sub(128))
            .for_each(|high| seen[usize::from(high)] = true);
    }
    if seen.iter().filter(|&&seen| seen).count() < LEAST_LETTERS {
        return WINDOWS_1252;
    }
    detector.feed(b"", true);
    detector.guess(None, Utf8Detection::Deny)
}

fn convert(input: &Input, bytes: &[u8], encoding: &'static Encoding) -> Result<String> {
    input.afford(bytes.len(), 3)?;
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    let invalid = || {
        input.error(format!(
            "it is not valid {}; set {}",
            encoding.name(),
            input.flag("encoding")
        ))
    };
    text.map(Into::into).ok_or_else(invalid)
}

/// A table is mostly ASCII, so in UTF-16 every other byte of it is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(4096)].as_chunks::<2>().0;
    let mostly = |zero: usize| {
        2 * pairs
            .iter()
            .filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0)
            .count()
            > pairs.len()
    };
    if mostly(1) {
        Some(UTF_16LE)
    } else {
        mostly(0).then_some(UTF_16BE)
    }
}
