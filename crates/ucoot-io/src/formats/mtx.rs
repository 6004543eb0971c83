//! Matrix Market files.

use crate::input::{Input, Source};
use crate::names::quote;
use crate::raw::{Data, Entry, Raw, index};
use crate::text::decode;
use crate::{Format, Result};

pub(crate) fn has_banner(head: &[u8]) -> bool {
    // Without a byte-order mark and zero bytes, the banner is the same in UTF-8 and UTF-16.
    let letters = head
        .iter()
        .filter(|byte| byte.is_ascii_graphic())
        .map(u8::to_ascii_lowercase);
    letters.take(14).eq(*b"%%matrixmarket")
}

pub(crate) fn read(input: &Input, source: Source) -> Result<Raw> {
    parse(input, &decode(input, source)?.text)
}

/// What the first line says about the rest.
struct Banner {
    sparse: bool,
    /// Entries have no values, and stand for ones.
    pattern: bool,
    /// The factor of each entry's copy across the diagonal.
    mirror: Option<f64>,
}

impl Banner {
    fn parse(input: &Input, line: &str) -> Result<Self> {
        let banner = line.to_ascii_lowercase();
        let unsupported = || {
            input.error_at(
                1,
                None,
                format!("{} is not a real matrix's banner", quote(&banner)),
            )
        };
        let [
            _,
            "matrix",
            layout @ ("coordinate" | "array"),
            field,
            symmetry,
        ] = banner.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return Err(unsupported());
        };
        let (sparse, pattern) = (layout == "coordinate", field == "pattern");
        let mirror = match symmetry {
            _ if field == "complex" => return Err(unsupported()),
            "general" => None,
            "symmetric" | "hermitian" => Some(1.0),
            "skew-symmetric" => Some(-1.0),
            _ => return Err(unsupported()),
        };

        Ok(Self {
            sparse,
            pattern,
            mirror,
        })
    }

    /// The rows, the columns and the number of entries that follow the line of sizes.
    fn sizes(&self, input: &Input, line: (&str, usize)) -> Result<[usize; 3]> {
        let sizes =
            numbers(input, line, if self.sparse { 3 } else { 2 })?.map(|n| index(n) as usize);
        let [rows, columns, stated] = sizes;
        if sizes.contains(&(u32::MAX as usize)) || (self.mirror.is_some() && rows != columns) {
            return Err(input.error_at(line.1, None, "this is not a valid size"));
        }
        let side = rows.saturating_sub(self.top(0));
        let count = match self.mirror {
            _ if self.sparse => stated,
            Some(_) => side.saturating_mul(side + 1) / 2,
            None => rows.saturating_mul(columns),
        };
        Ok([rows, columns, count])
    }

    /// A dense file lists its columns in turn; a symmetric one, from the diagonal or just below it.
    fn top(&self, column: usize) -> usize {
        self.mirror
            .map_or(0, |sign| column + usize::from(sign < 0.0))
    }
}

fn parse(input: &Input, text: &str) -> Result<Raw> {
    let ending = if text.contains('\n') { '\n' } else { '\r' };
    let mut lines = text.trim_start().split(ending).map(str::trim).zip(1..);
    let banner = Banner::parse(input, lines.next().map_or("", |(line, _)| line))?;
    let Banner {
        sparse,
        pattern,
        mirror,
    } = banner;
    let mut lines = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('%'));
    let first = lines
        .next()
        .ok_or_else(|| input.damaged("no line gives the size"))?;
    let [rows, columns, count] = banner.sizes(input, first)?;
    let mut places =
        (0..columns).flat_map(|j| (banner.top(j)..rows).map(move |i| (i as u32, j as u32)));
    let stored = count.saturating_mul(if mirror.is_some() { 2 } else { 1 });
    input.afford(stored.saturating_add(text.len() / 16), 16)?;
    let mut entries: Vec<Entry> = input.room(stored.min(text.len()))?;

    for found in 0..count {
        let cut = || input.damaged(format!("it has {found} of its {count} entries"));
        let line = lines.next().ok_or_else(cut)?;
        let (i, j, value) = if sparse {
            let [i, j, value] = numbers(input, line, if pattern { 2 } else { 3 })?;
            (index(i - 1.0), index(j - 1.0), value)
        } else {
            let (i, j) = places.next().ok_or_else(cut)?;
            (i, j, numbers(input, line, 1)?[0])
        };
        if i as usize >= rows || j as usize >= columns {
            let problem = format!(
                "this entry lies outside the {rows} x {columns} matrix, whose indices start at 1"
            );
            return Err(input.error_at(line.1, None, problem));
        }
        entries.push((i, j, value));
        entries.extend(mirror.filter(|_| i != j).map(|sign| (j, i, sign * value)));
    }
    match lines.next() {
        Some((_, line)) => Err(input.error_at(
            line,
            None,
            format!("the file declares only {count} entries"),
        )),
        None => Ok(Raw::new(
            Format::MatrixMarket,
            Data::Sparse(entries),
            rows,
            columns,
        )),
    }
}

/// The `count` numbers of a line, followed by ones.
fn numbers(input: &Input, (text, line): (&str, usize), count: usize) -> Result<[f64; 3]> {
    let wrong = || {
        input.error_at(
            line,
            None,
            format!("expected {count} numbers, but found {}", quote(text)),
        )
    };
    let mut cells = text.split_ascii_whitespace();
    let mut values = [1.0; 3];
    for value in &mut values[..count] {
        *value = cells
            .next()
            .and_then(|cell| fast_float2::parse(cell).ok())
            .ok_or_else(wrong)?;
    }
    cells.next().map_or(Ok(values), |_| Err(wrong()))
}
