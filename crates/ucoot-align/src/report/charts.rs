//! The small charts: mass kept, and convergence.

use ucoot::Iteration;

use super::evenly;
use super::markup::{Name, OUTLIER_COLOUR, TABLE_COLOURS, dots, put};
use crate::data::Items;
use crate::findings::Margin;
use crate::show;

const MARKS: usize = 800;
/// Up to this many items get a bar and a name each.
const BARS: usize = 100;
const INK: &str = TABLE_COLOURS[0];

/// A plotting area, and the values at its edges.
struct Frame {
    size: [f64; 2],
    x: [f64; 2],
    y: [f64; 2],
}

impl Frame {
    fn place(&self, x: f64, y: f64) -> [f64; 2] {
        let part = |value: f64, [low, high]: [f64; 2]| {
            if high > low {
                (value - low) / (high - low)
            } else {
                0.5
            }
        };
        [
            self.size[0] * part(x, self.x),
            self.size[1] * (1.0 - part(y, self.y).clamp(0.0, 1.0)),
        ]
    }

    /// Opens an `svg` element with `left` of room for the labels of `rules`, which are horizontal
    /// lines at given values.
    fn open(
        &self,
        page: &mut String,
        about: &str,
        left: f64,
        rules: &[(f64, String)],
        ends: [usize; 2],
    ) {
        let [width, height] = self.size;
        put!(
            page,
            "<svg viewBox=\"-{left} -8 {} {}\" role=\"img\" aria-label=\"{about}\">",
            width + left + 6.0,
            height + 26.0
        );
        let mut labelled = Vec::new();
        for (value, label) in rules {
            let y = self.place(0.0, *value)[1];
            put!(page, "<path class=\"rule\" d=\"M0 {y:.1}H{width}\"/>");
            if labelled.iter().all(|other: &f64| (other - y).abs() > 10.0) {
                put!(
                    page,
                    "<text class=\"end\" x=\"-6\" y=\"{:.1}\">{label}</text>",
                    y + 3.5
                );
                labelled.push(y);
            }
        }
        let ([first, last], y) = (ends, height + 15.0);
        put!(
            page,
            "<text y=\"{y}\">{first}</text><text class=\"end\" x=\"{width}\" \
             y=\"{y}\">{last}</text>"
        );
    }
}

pub fn kept(page: &mut String, items: &Items, margin: &Margin) {
    let top = margin.kept.iter().copied().fold(1.0, f64::max);
    let frame = Frame {
        size: [224.0, 96.0],
        x: [-0.5, items.count as f64 - 0.5],
        y: [0.0, top],
    };
    let rules = [0.0, 1.0, top].map(|value| (value, show::significant(value, 2)));
    frame.open(
        page,
        "The mass that each item kept",
        30.0,
        &rules,
        [0, items.count - 1],
    );
    let place = |index: usize| frame.place(index as f64, margin.kept[index]);
    if items.count <= BARS {
        let width = 0.8 * frame.size[0] / items.count as f64;
        for (index, &kept) in margin.kept.iter().enumerate() {
            let [x, y] = place(index);
            put!(
                page,
                "<rect x=\"{:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{:.1}\" \
                 fill=\"{INK}\"><title>{}: {}</title></rect>",
                x - width / 2.0,
                frame.size[1] - y,
                Name(&items.name(index), 60),
                show::significant(kept, 3)
            );
        }
    } else {
        let all: Vec<_> = (0..items.count).collect();
        dots(
            page,
            evenly(&all, MARKS).into_iter().map(place),
            INK,
            "fine",
        );
    }
    dots(
        page,
        evenly(&margin.outliers, MARKS).into_iter().map(place),
        OUTLIER_COLOUR,
        "bold",
    );
    put!(page, "</svg>");
}

pub fn convergence(page: &mut String, history: &[Iteration], tolerance: f64) {
    let objectives: Vec<_> = history.iter().map(|step| step.objective).collect();
    curve(
        page,
        "objective of the final descent, by iteration",
        &objectives,
        None,
        |value| show::significant(value, 6),
    );
    let log = |change: f64| change.max(f64::EPSILON).log10();
    let changes: Vec<_> = history.iter().map(|step| log(step.change)).collect();
    let tolerance = (tolerance > 0.0).then(|| {
        (
            log(tolerance),
            format!("tol {}", show::significant(tolerance, 2)),
        )
    });
    curve(
        page,
        "change of the sample plan (L1, log scale)",
        &changes,
        tolerance,
        |value| show::significant(10f64.powf(value), 2),
    );
}

/// `goal` is a value to mark, with its label.
fn curve(
    page: &mut String,
    title: &str,
    values: &[f64],
    goal: Option<(f64, String)>,
    label: impl Fn(f64) -> String,
) {
    put!(page, "<figure><h3>{title}</h3>");
    let steps: Vec<_> = (0..values.len())
        .filter(|&step| values[step].is_finite())
        .collect();
    let Some(&first) = steps.first() else {
        put!(
            page,
            "<figcaption>No iteration was finished.</figcaption></figure>"
        );
        return;
    };
    let all = steps
        .iter()
        .map(|&step| values[step])
        .chain(goal.as_ref().map(|goal| goal.0));
    let (low, high) = all.fold((values[first], values[first]), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    let frame = Frame {
        size: [460.0, 120.0],
        x: [0.0, values.len() as f64 - 1.0],
        y: [low, high],
    };
    let rules: Vec<_> = goal
        .into_iter()
        .chain([low, high].map(|value| (value, label(value))))
        .collect();
    frame.open(page, title, 70.0, &rules, [1, values.len()]);
    let points: Vec<_> = evenly(&steps, MARKS)
        .into_iter()
        .map(|step| frame.place(step as f64, values[step]))
        .collect();
    put!(page, "<polyline stroke=\"{INK}\" points=\"");
    points
        .iter()
        .for_each(|[x, y]| put!(page, "{x:.1},{y:.1} "));
    put!(page, "\"/>");
    if points.len() <= BARS {
        dots(page, points, INK, "bold");
    }
    put!(page, "</svg></figure>");
}
