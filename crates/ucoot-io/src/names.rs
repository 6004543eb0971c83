//! Keeps names from users' files inert on a terminal and in a spreadsheet.

use std::borrow::Cow;
use std::collections::HashMap;

/// `name` with control, direction-changing and invisible characters written as escapes.
///
/// ```
/// assert_eq!(ucoot_io::printable("a\x1b[2J\n"), r"a\u{1b}[2J\n");
/// ```
pub fn printable(name: &str) -> Cow<'_, str> {
    if !name.chars().any(is_unprintable) {
        return name.into();
    }
    let mut out = String::with_capacity(name.len() + 8);
    for c in name.chars() {
        if is_unprintable(c) {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    out.into()
}

fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(
            c,
            '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}'
        )
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{206f}')
}

/// `text` as one CSV cell, quoted where needed, that a spreadsheet will not run as a formula.
///
/// Text that starts with `=`, `+`, `-` or `@` gains a leading apostrophe, unless it is a plain
/// number. Control characters are escaped as by [`printable`].
///
/// ```
/// assert_eq!(ucoot_io::csv_cell("=A1,B1"), "\"'=A1,B1\"");
/// assert_eq!(ucoot_io::csv_cell("-1.5"), "-1.5");
/// ```
pub fn csv_cell(text: &str) -> Cow<'_, str> {
    const STARTERS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    let is_formula = |part: &str| {
        part.trim_start_matches(|c: char| c.is_whitespace() || c == '"')
            .starts_with(STARTERS)
            && !part.parse::<f64>().is_ok_and(f64::is_finite)
    };
    let mut cell = printable(text);
    // Spreadsheets in many locales split at semicolons, even inside a comma file's quotes.
    if cell.split(';').any(is_formula) {
        let guard = |part| format!("{}{part}", if is_formula(part) { "'" } else { "" });
        cell = cell
            .split(';')
            .map(guard)
            .collect::<Vec<_>>()
            .join(";")
            .into();
    }
    if cell.contains([',', ';', '"']) || cell.starts_with([' ', '#']) || cell.ends_with(' ') {
        cell = format!("\"{}\"", cell.replace('"', "\"\"")).into();
    }
    cell
}

/// A name for a message: printable, quoted and short.
pub(crate) fn quote(name: &str) -> String {
    match name.char_indices().nth(60) {
        Some((end, _)) => format!("\"{}...\"", printable(&name[..end])),
        None => format!("\"{}\"", printable(name)),
    }
}

/// The first few of `names`, for a message.
pub(crate) fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    list_up_to(12, names)
}

pub(crate) fn list_up_to<S: AsRef<str>>(most: usize, names: impl IntoIterator<Item = S>) -> String {
    let mut names = names.into_iter();
    let first: Vec<_> = names
        .by_ref()
        .take(most)
        .map(|name| quote(name.as_ref()))
        .collect();
    match names.count() {
        0 if first.is_empty() => "none".into(),
        0 => first.join(", "),
        more => format!("{} and {more} more", first.join(", ")),
    }
}

/// Whether a cell is one of the ways in which programs write "no value".
pub(crate) fn is_missing(cell: &str) -> bool {
    [
        "", "na", "n/a", "#n/a", "nan", "-nan", "<na>", "null", "none", "?",
    ]
    .iter()
    .any(|word| cell.eq_ignore_ascii_case(word))
}

/// A cell as a label. "None" stays one, since it is a common name for a control group.
pub(crate) fn label(cell: &str) -> Option<String> {
    let cell = cell.trim();
    (!is_missing(cell) || cell.eq_ignore_ascii_case("none")).then(|| cell.to_owned())
}

/// A number as a label, so that `3.0` in an array equals `3` in a text file, and a 32-bit `0.1`
/// equals a 64-bit one.
pub(crate) fn number_label(value: f64) -> Option<String> {
    let narrow = value as f32;
    match value {
        _ if value.is_nan() => None,
        _ if value.fract() != 0.0 && f64::from(narrow) == value => Some(narrow.to_string()),
        _ => Some((value + 0.0).to_string()),
    }
}

/// A stored boolean as a label.
pub(crate) fn flag_label(value: f64) -> Option<String> {
    (!value.is_nan()).then(|| (value != 0.0).to_string())
}

/// Respells labels that are all booleans, or all numbers such as NumPy's `3.000e+00`, as the
/// binary formats give them.
pub(crate) fn tidy_labels(labels: &mut [Option<String>]) {
    let is_flag = |text: &String| {
        ["true", "false"]
            .iter()
            .any(|word| text.eq_ignore_ascii_case(word))
    };
    if labels.iter().flatten().all(is_flag) {
        labels
            .iter_mut()
            .flatten()
            .for_each(|text| text.make_ascii_lowercase());
    } else if let Some(tidy) = as_numbers(labels) {
        labels
            .iter_mut()
            .flatten()
            .zip(tidy)
            .for_each(|(text, tidy)| *text = tidy);
    }
}

/// `None` if a label is not a number, or if two fractions such as `1.1` and `1.10` would merge.
fn as_numbers(labels: &[Option<String>]) -> Option<Vec<String>> {
    let mut spellings = HashMap::new();
    let respell = |text| {
        let value: f64 = str::parse(text).ok().filter(|x: &f64| x.abs() < 1e15)?;
        // `007` and `1E3` are likelier to be codes.
        if !(text.contains('.') || text.contains("e-") || text.contains("e+")) {
            return Some(text.to_owned());
        }
        let tidy = number_label(value)?;
        (value.fract() == 0.0 || *spellings.entry(tidy.clone()).or_insert(text) == text)
            .then_some(tidy)
    };
    labels
        .iter()
        .flatten()
        .map(String::as_str)
        .map(respell)
        .collect()
}
