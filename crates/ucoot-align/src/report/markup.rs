//! Escaping, and the colours that the pictures share.

use std::fmt::{self, Write};

use crate::show;

/// Appends formatted text to a `String`, which cannot fail.
macro_rules! put {
    ($page:expr, $($format:tt)+) => {{
        use std::fmt::Write as _;
        let _ = write!($page, $($format)+);
    }};
}
pub(super) use put;

/// Text that may come from a user, escaped for an element's content.
pub struct Text<'a>(pub &'a str);

/// The same for a name, cut to a number of characters.
pub struct Name<'a>(pub &'a str, pub usize);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Name(self.0, 20_000).fmt(f)
    }
}

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        show::clipped(self.0, self.1)
            .chars()
            .try_for_each(|c| match c {
                '&' => f.write_str("&amp;"),
                '<' => f.write_str("&lt;"),
                '>' => f.write_str("&gt;"),
                '"' => f.write_str("&quot;"),
                '\'' => f.write_str("&#39;"),
                c => f.write_char(c),
            })
    }
}

/// By side.
pub const TABLE_COLOURS: [&str; 2] = ["#2563b0", "#e8862a"];
pub const OUTLIER_COLOUR: &str = "#d12f3f";
pub const NO_CLASS_COLOUR: &str = "#b4bac2";

pub fn class_colour(class: usize) -> String {
    const FIRST: [&str; 12] = [
        "#2563b0", "#e8862a", "#2f9e55", "#c2408f", "#7a56c2", "#8c5a3c", "#1fb1c4", "#c9b514",
        "#f08f9c", "#33424f", "#94c954", "#8fb4ee",
    ];
    // Steps of the golden angle keep any number of further hues apart.
    let further = || {
        format!(
            "hsl({},60%,{}%)",
            class * 1375 / 10 % 360,
            35 + class % 3 * 14
        )
    };
    FIRST
        .get(class)
        .map_or_else(further, |&colour| colour.into())
}

/// The most items in a list of [`chips`].
const CHIPS: usize = 300;

/// A list of the items at `indices`, with all but `in_view` folded away. `chip` gives an item's
/// markup, and `holder` says where a list that is too long can be found.
pub fn chips(
    page: &mut String,
    indices: &[usize],
    in_view: usize,
    holder: &str,
    chip: impl Fn(usize) -> String,
) {
    let list = |page: &mut String, indices: &[usize]| {
        put!(page, "<ul class=\"chips\">");
        for &index in indices {
            put!(page, "<li>{}</li>", chip(index));
        }
        put!(page, "</ul>");
    };
    let count = indices.len();
    let (first, rest) = indices[..count.min(CHIPS)].split_at(count.min(in_view));
    list(page, first);
    if !rest.is_empty() {
        let more = count - first.len();
        put!(page, "<details><summary>{more} more</summary>");
        list(page, rest);
        if count > CHIPS {
            put!(page, "<p class=\"note\">{holder} them all.</p>");
        }
        put!(page, "</details>");
    }
}

/// Round dots at `points`, as one path.
pub fn dots(
    page: &mut String,
    points: impl IntoIterator<Item = [f64; 2]>,
    colour: &str,
    class: &str,
) {
    let mut points = points.into_iter().peekable();
    if points.peek().is_some() {
        put!(page, "<path class=\"{class}\" stroke=\"{colour}\" d=\"");
        points.for_each(|[x, y]| put!(page, "M{} {}h0", x.round() as i32, y.round() as i32));
        put!(page, "\"/>");
    }
}
