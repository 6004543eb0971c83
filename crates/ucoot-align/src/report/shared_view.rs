//! Both tables in the target's principal plane.

use std::collections::BTreeMap;

use burn::tensor::Tensor;
use ucoot::{Axis, Side, Solution};

use super::markup::{
    NO_CLASS_COLOUR, Name, OUTLIER_COLOUR, TABLE_COLOURS, class_colour, dots, put,
};
use super::pca::Pca;
use super::{evenly, marked};
use crate::alignment::Alignment;
use crate::error::Result;
use crate::{show, tensors};

/// The most points drawn per table.
const POINTS: usize = 1200;
/// Twice the size on screen, so that whole numbers place the points finely enough.
const CANVAS: [f64; 2] = [1080.0, 680.0];
const PADDING: f64 = 24.0;
const CLASSES_IN_LEGEND: usize = 40;
/// By side: the CSS class of its marks.
const MARKS: [&str; 2] = ["round", "square"];

struct Point {
    side: Side,
    at: [f64; 2],
    class: Option<usize>,
    is_outlier: bool,
}

/// Outlying rows get scores, but neither they nor outlying columns shape the components.
fn plane(run: &Alignment, target: &Tensor<2>) -> Result<Pca> {
    let [outliers, outlying_columns] = Axis::BOTH.map(|axis| run.outliers(Side::Target, axis));
    let rows = target.dims()[0];
    let is_outlier = marked(rows, outliers);
    let is_fitted = |&i: &usize| !is_outlier[i] || outliers.len() == rows;
    let fitted: Vec<_> = (0..rows).filter(is_fitted).collect();
    Pca::fit(target, 2, &fitted, |row| {
        outlying_columns.iter().for_each(|&j| row[j] = 0.0);
    })
}

/// The samples that are shown, placed on the canvas.
fn points(run: &Alignment, pca: &Pca) -> Result<Vec<Point>> {
    let data = &run.setup.data;
    let scores: Vec<_> = pca.scores.iter().map(|row| [row[0], row[1]]).collect();
    let mut points = Vec::new();
    // The target goes first, since the projected source lies within it.
    for side in [Side::Target, Side::Source] {
        let margin = &run.findings.margins[0].1[side as usize];
        let is_outlier = marked(margin.kept.len(), &margin.outliers);
        let placed: Vec<_> = (0..margin.kept.len())
            .filter(|&i| side == Side::Target || margin.matches[i].is_some())
            .collect();
        let shown = evenly(&placed, POINTS);
        let places = match side {
            Side::Source => project(run.solution(), &shown, &scores)?,
            Side::Target => shown.iter().map(|&i| scores[i]).collect(),
        };
        let class = |i: usize| {
            data.side(side)
                .classes
                .as_ref()
                .and_then(|classes| classes[i])
        };
        let point = |(&i, at)| Point {
            side,
            at,
            class: class(i),
            is_outlier: is_outlier[i],
        };
        points.extend(
            shown
                .iter()
                .zip(places)
                .map(point)
                .filter(|point| point.at.iter().all(|x| x.is_finite())),
        );
    }
    fit_to_canvas(&mut points);
    Ok(points)
}

/// Empty without tables.
pub fn render(run: &Alignment) -> Result<String> {
    let (data, mut section) = (&run.setup.data, String::new());
    let Some(target) = &data.side(Side::Target).values else {
        return Ok(section);
    };
    let pca = plane(run, target)?;
    let (page, points) = (&mut section, points(run, &pca)?);
    let [first, second] = [0, 1].map(|k| show::percent(pca.share(k)));
    let has_outliers = |&axis: &Axis| !run.outliers(Side::Target, axis).is_empty();
    let without = if Axis::BOTH.iter().any(has_outliers) {
        ", outliers aside"
    } else {
        ""
    };
    put!(
        page,
        "<section id=\"shared-view\"><h2>Shared view</h2><p class=\"note\">Each source sample \
         (dot) is placed at the mean of its target partners (squares), on the target's first two \
         principal components ({first} and {second} of its variance{without}). Any sharp plan, \
         right or wrong, lays the source over the target here."
    );
    if data
        .plan_dims(Axis::Samples)
        .iter()
        .any(|&count| count > POINTS)
    {
        put!(page, " At most {POINTS} samples of each table are shown.");
    }
    put!(page, "</p><div class=\"grid halves\">");
    by_table(page, &points);
    if !data.class_names.is_empty() {
        by_label(page, &points, &data.class_names);
    }
    put!(page, "</div></section>\n");
    Ok(section)
}

fn by_table(page: &mut String, points: &[Point]) {
    let mut legend: Vec<_> = Side::BOTH
        .map(|side| (side.to_string(), TABLE_COLOURS[side as usize].to_owned()))
        .into();
    if points.iter().any(|point| point.is_outlier) {
        legend.push(("outlier".into(), OUTLIER_COLOUR.into()));
    }
    panel(page, "by table", points, &legend, |point| {
        if point.is_outlier {
            2
        } else {
            point.side as usize
        }
    });
}

fn by_label(page: &mut String, points: &[Point], class_names: &[String]) {
    let classes = class_names
        .iter()
        .enumerate()
        .map(|(class, name)| (name.clone(), class_colour(class)));
    let unlabelled = points.iter().any(|point| point.class.is_none());
    let legend: Vec<_> = unlabelled
        .then(|| ("unlabelled".into(), NO_CLASS_COLOUR.into()))
        .into_iter()
        .chain(classes)
        .collect();
    panel(page, "by label", points, &legend, |point| {
        point
            .class
            .map_or(0, |class| class + usize::from(unlabelled))
    });
}

/// The barycentres of the source's `rows`. Projection is linear, so it can act on the scores.
fn project(solution: &Solution, rows: &[usize], scores: &[[f64; 2]]) -> Result<Vec<[f64; 2]>> {
    let plan = solution.sample_plan();
    if solution.landmarks().is_some() || plan.dims()[0] <= 4 * POINTS && plan.is_stored() {
        let scores = tensors::on_host(scores.as_flattened().to_vec(), [scores.len(), 2]);
        let all: Vec<f64> = tensors::values(plan.project(Side::Source, scores)?)?;
        return Ok(rows
            .iter()
            .map(|&row| [all[2 * row], all[2 * row + 1]])
            .collect());
    }
    // Only the rows that are shown are worth computing. One with no mass left comes out as NaN.
    let barycentre = |&row: &usize| {
        let masses: Vec<f64> = tensors::values(plan.normalized_rows(row..row + 1)?)?;
        let add = |[x, y, total]: [f64; 3], (mass, at): (&f64, &[f64; 2])| {
            [x + mass * at[0], y + mass * at[1], total + mass]
        };
        let [x, y, total] = masses.iter().zip(scores).fold([0.0; 3], add);
        Ok([x / total, y / total])
    };
    rows.iter().map(barycentre).collect()
}

/// Scales the ordinary points to fill the canvas, and pins outliers beyond it to its edge.
fn fit_to_canvas(points: &mut [Point]) {
    for (k, length) in CANVAS.into_iter().enumerate() {
        let ordinary = points
            .iter()
            .filter(|point| !point.is_outlier)
            .map(|point| point.at[k]);
        let (low, high) = ordinary.fold((0.0, 0.0), |(low, high): (f64, f64), x| {
            (low.min(x), high.max(x))
        });
        for point in points.iter_mut() {
            let offset = (point.at[k] - (low + high) / 2.0) / (high - low).max(1e-14);
            point.at[k] =
                (length / 2.0 + offset * (length - 2.0 * PADDING)).clamp(6.0, length - 6.0);
        }
    }
}

/// `entry` gives a point's place in the `legend` of names and colours.
fn panel(
    page: &mut String,
    title: &str,
    points: &[Point],
    legend: &[(String, String)],
    entry: impl Fn(&Point) -> usize,
) {
    let [width, height] = CANVAS;
    put!(
        page,
        "<figure><h3>{title}</h3><svg class=\"scatter\" viewBox=\"0 0 {width} {height}\" \
         role=\"img\" aria-label=\"The samples, coloured {title}\">"
    );
    for side in [Side::Target, Side::Source] {
        let mut by_entry = BTreeMap::<_, Vec<_>>::new();
        for point in points.iter().filter(|point| point.side == side) {
            by_entry.entry(entry(point)).or_default().push(point.at);
        }
        for (entry, places) in by_entry {
            dots(page, places, &legend[entry].1, MARKS[side as usize]);
        }
    }
    put!(page, "</svg><figcaption class=\"legend\">");
    for (name, colour) in legend.iter().take(CLASSES_IN_LEGEND) {
        put!(
            page,
            "<span><i style=\"background:{colour}\"></i>{}</span>",
            Name(name, 30)
        );
    }
    if legend.len() > CLASSES_IN_LEGEND {
        put!(
            page,
            "<span>and {} more</span>",
            legend.len() - CLASSES_IN_LEGEND
        );
    }
    put!(page, "</figcaption></figure>");
}
