//! A plan as a picture, with its rows and columns sorted.

use std::ops::Range;

use base64::Engine;
use ucoot::{Axis, Plan, Side};

use super::markup::{NO_CLASS_COLOUR, Name, OUTLIER_COLOUR, class_colour, put};
use super::{evenly, marked};
use crate::data::{Data, Items};
use crate::error::{Error, Result};
use crate::findings::Margin;
use crate::show;
use crate::tensors;

/// The most rows and columns in the image.
const PIXELS: usize = 400;
/// The side of the drawn square, and the room for names to its left and above it.
const SIZE: f64 = 440.0;
const MARGIN: f64 = 84.0;
/// The most names that fit along a side.
const NAMES: usize = 36;
const RAMP: [[f64; 3]; 4] = [
    [255.0, 255.0, 255.0],
    [150.0, 198.0, 228.0],
    [37.0, 99.0, 176.0],
    [10.0, 24.0, 72.0],
];

/// The runs into which a side is sorted, in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Group {
    Class(usize),
    Unlabelled,
    Outliers,
}

/// One side's items in the order drawn.
struct Order<'a> {
    items: &'a Items,
    sorted: Vec<usize>,
    /// By item.
    groups: Vec<Group>,
}

impl<'a> Order<'a> {
    fn new(
        data: &'a Data,
        side: Side,
        axis: Axis,
        margin: &Margin,
        position: impl Fn(usize) -> f64,
    ) -> Self {
        let items = data.items(side, axis);
        let classes = data
            .side(side)
            .classes
            .as_ref()
            .filter(|_| axis == Axis::Samples);
        let group =
            |(index, is_outlier): (usize, bool)| match classes.and_then(|classes| classes[index]) {
                _ if is_outlier => Group::Outliers,
                Some(class) => Group::Class(class),
                None => Group::Unlabelled,
            };
        let groups: Vec<_> = marked(items.count, &margin.outliers)
            .into_iter()
            .enumerate()
            .map(group)
            .collect();
        let mut sorted: Vec<_> = (0..items.count).collect();
        sorted.sort_by(|&a, &b| {
            groups[a]
                .cmp(&groups[b])
                .then_with(|| position(a).total_cmp(&position(b)))
        });
        Self {
            items,
            sorted,
            groups,
        }
    }

    /// By item: its place in the order.
    fn ranks(&self) -> Vec<usize> {
        let mut ranks = vec![0; self.sorted.len()];
        self.sorted
            .iter()
            .enumerate()
            .for_each(|(rank, &index)| ranks[index] = rank);
        ranks
    }

    fn has_classes(&self) -> bool {
        matches!(self.groups[self.sorted[0]], Group::Class(_))
    }

    /// Each group with its extent along the side.
    fn runs(&self) -> Vec<(Group, Range<f64>)> {
        let mut end = 0.0;
        let run = |members: &[usize]| {
            let start = end;
            end += SIZE * members.len() as f64 / self.sorted.len() as f64;
            (self.groups[members[0]], start..end)
        };
        self.sorted
            .chunk_by(|&a, &b| self.groups[a] == self.groups[b])
            .map(run)
            .collect()
    }
}

/// `angles` places similar source items side by side; without it they keep their order.
pub fn draw(
    page: &mut String,
    data: &Data,
    plan: &Plan,
    axis: Axis,
    [source, target]: &[Margin; 2],
    angles: Option<Vec<f64>>,
) -> Result<()> {
    let rows = Order::new(data, Side::Source, axis, source, |i| {
        angles.as_ref().map_or(0.0, |angles| angles[i])
    });
    let row_ranks = rows.ranks();
    let beside_match =
        |j: usize| target.matches[j].map_or(f64::INFINITY, |best| row_ranks[best.index] as f64);
    let columns = Order::new(data, Side::Target, axis, target, beside_match);
    let shown = evenly(&rows.sorted, PIXELS);
    let width = columns.items.count.min(PIXELS);
    let image = png(
        &shades(plan, &shown, &columns.ranks(), width)?,
        [shown.len(), width],
    )
    .map_err(|cause| Error::Other(cause.to_string()))?;

    let side = SIZE + MARGIN + 2.0;
    put!(
        page,
        "<figure id=\"{axis}-plan\"><h3>{axis}s: source down, target across</h3>\
         <svg viewBox=\"-{MARGIN} -{MARGIN} {side} {side}\" role=\"img\" aria-label=\"The {axis} \
         plan\">\
         <image width=\"{SIZE}\" height=\"{SIZE}\" preserveAspectRatio=\"none\" \
         href=\"data:image/png;base64,"
    );
    base64::engine::general_purpose::STANDARD.encode_string(image, page);
    put!(
        page,
        "\"/><rect class=\"frame\" width=\"{SIZE}\" height=\"{SIZE}\"/>"
    );
    edge(page, data, &rows, Side::Source);
    edge(page, data, &columns, Side::Target);
    tooltips(page, [rows.items, columns.items], &shown, source);
    put!(page, "</svg>");
    caption(page, [&rows, &columns], [shown.len(), width]);
    put!(page, "</figure>");
    Ok(())
}

/// Names the best match of each `shown` row when it is pointed at.
fn tooltips(page: &mut String, [rows, columns]: [&Items; 2], shown: &[usize], source: &Margin) {
    let step = SIZE / shown.len() as f64;
    put!(page, "<g class=\"hover\">");
    for (k, &row) in shown.iter().enumerate() {
        let Some(best) = source.matches[row] else {
            continue;
        };
        put!(
            page,
            "<rect y=\"{:.1}\" width=\"{SIZE}\" height=\"{step:.1}\"><title>{} → {} \
             ({})</title></rect>",
            k as f64 * step,
            Name(&rows.name(row), 60),
            Name(&columns.name(best.index), 60),
            show::percent(best.share)
        );
    }
    put!(page, "</g>");
}

fn caption(page: &mut String, [rows, columns]: [&Order<'_>; 2], [height, width]: [usize; 2]) {
    let by_label = |order: &Order<'_>| {
        if order.has_classes() {
            "label and "
        } else {
            ""
        }
    };
    put!(
        page,
        "<figcaption><span class=\"ramp\"></span>Darker is more mass. Rows are sorted \
         by {}similarity, columns by {}best match, outliers last. Point at a row for its match.",
        by_label(rows),
        by_label(columns),
    );
    if height < rows.items.count {
        put!(
            page,
            " {height} of the {} rows are shown.",
            rows.items.count
        );
    }
    if width < columns.items.count {
        put!(
            page,
            " The {} columns are summed into {width}.",
            columns.items.count
        );
    }
    put!(page, "</figcaption>");
}

/// The `shown` rows with their columns sorted and summed into `width` bins, from 0 to 255.
fn shades(plan: &Plan, shown: &[usize], column_ranks: &[usize], width: usize) -> Result<Vec<u8>> {
    let bins: Vec<_> = column_ranks
        .iter()
        .map(|rank| rank * width / column_ranks.len())
        .collect();
    let mut sizes = vec![0.0f32; width];
    bins.iter().for_each(|&bin| sizes[bin] += 1.0);
    let mut cells = vec![0.0f32; shown.len() * width];
    for (&row, cells) in shown.iter().zip(cells.chunks_exact_mut(width)) {
        let masses: Vec<f32> = tensors::values(plan.normalized_rows(row..row + 1)?)?;
        masses
            .iter()
            .zip(&bins)
            .for_each(|(mass, &bin)| cells[bin] += mass);
        // Bins differ in size by one, which would show as stripes.
        cells
            .iter_mut()
            .zip(&sizes)
            .for_each(|(cell, size)| *cell /= size);
    }
    // A typical row's peak is the darkest shade, so one heavy row cannot wash out the rest.
    let peaks = cells
        .chunks_exact(width)
        .map(|row| row.iter().copied().fold(0.0, f32::max));
    let mut peaks: Vec<_> = peaks.filter(|&peak| peak > 0.0).collect();
    peaks.sort_by(f32::total_cmp);
    let darkest = peaks.get(peaks.len() * 2 / 3).copied().unwrap_or(1.0);
    Ok(cells
        .into_iter()
        .map(|cell| (255.0 * (cell / darkest).sqrt()) as u8)
        .collect())
}

fn png(shades: &[u8], [height, width]: [usize; 2]) -> Result<Vec<u8>, png::EncodingError> {
    let colour = |shade: usize| {
        let position = (shade * (RAMP.len() - 1)) as f64 / 256.0;
        let (from, to) = (RAMP[position as usize], RAMP[position as usize + 1]);
        [0, 1, 2]
            .map(|channel| (from[channel] + (to[channel] - from[channel]) * position.fract()) as u8)
    };
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette((0..256).flat_map(colour).collect::<Vec<_>>());
    encoder.set_compression(png::Compression::Fastest);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(shades)?;
    writer.finish()?;
    Ok(bytes)
}

/// The band of groups and the names along one side.
fn edge(page: &mut String, data: &Data, order: &Order<'_>, side: Side) {
    let name = |page: &mut String, at: f64, text: &str| match side {
        Side::Source => put!(
            page,
            "<text class=\"end\" x=\"-11\" y=\"{:.1}\">{}</text>",
            at + 3.5,
            Name(text, 12)
        ),
        Side::Target => put!(
            page,
            "<text transform=\"translate({:.1} -11)rotate(-90)\">{}</text>",
            at + 3.5,
            Name(text, 12)
        ),
    };
    let count = order.items.count;
    let runs = order.runs();
    let by_class = order.has_classes() && count > NAMES && runs.len() <= NAMES;
    let mut free_from = 0.0;
    for (group, Range { start, end }) in runs
        .into_iter()
        .filter(|(_, extent)| extent.end - extent.start > 0.5)
    {
        let (colour, title) = match group {
            Group::Class(class) => (class_colour(class), data.class_names[class].as_str()),
            Group::Unlabelled if order.has_classes() => (NO_CLASS_COLOUR.into(), "unlabelled"),
            Group::Unlabelled => continue,
            Group::Outliers => (OUTLIER_COLOUR.into(), "outliers"),
        };
        let length = end - start;
        match side {
            Side::Source => put!(
                page,
                "<rect x=\"-8\" y=\"{start:.1}\" width=\"6\" height=\"{length:.1}\""
            ),
            Side::Target => put!(
                page,
                "<rect y=\"-8\" x=\"{start:.1}\" height=\"6\" width=\"{length:.1}\""
            ),
        }
        put!(
            page,
            " fill=\"{colour}\"><title>{}</title></rect>",
            Name(title, 60)
        );
        let middle = start + length / 2.0;
        if by_class && middle >= free_from {
            name(page, middle, title);
            free_from = middle + SIZE / NAMES as f64;
        }
    }
    if !by_class {
        for rank in (0..count).step_by(count.div_ceil(NAMES)) {
            name(
                page,
                SIZE * (rank as f64 + 0.5) / count as f64,
                &order.items.name(order.sorted[rank]),
            );
        }
    }
}
