//! A plan as a picture.

use base64::Engine;
use ucoot::{Axis, Plan, Side};

use super::evenly;
use super::markup::{NO_CLASS_COLOUR, Name, OUTLIER_COLOUR, class_colour, put};
use super::order::Order;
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
/// The thickness of a band along an edge.
const BAND: f64 = 6.0;
/// The most names that fit along a side.
const NAMES: usize = 36;
const RAMP: [[f64; 3]; 4] = [
    [255.0, 255.0, 255.0],
    [150.0, 198.0, 228.0],
    [37.0, 99.0, 176.0],
    [10.0, 24.0, 72.0],
];

pub fn draw(
    page: &mut String,
    data: &Data,
    plan: &Plan,
    axis: Axis,
    margins: &[Margin; 2],
    orders @ [rows, columns]: [&Order<'_>; 2],
) -> Result<()> {
    let shown = evenly(&rows.sorted, PIXELS);
    let width = columns.items.count.min(PIXELS);
    let image = png(
        &shades(plan, &shown, &columns.ranks(), width)?,
        [shown.len(), width],
    )
    .map_err(|cause| Error::Other(cause.to_string()))?;

    let side = SIZE + MARGIN + BAND + 4.0;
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
    for side in Side::BOTH {
        let order = orders[side as usize];
        edge(page, data, order, side);
        outliers(page, order, &margins[side as usize], side);
    }
    tooltips(page, [rows.items, columns.items], &shown, &margins[0]);
    put!(page, "</svg>");
    let has_outliers = margins.iter().any(|margin| !margin.outliers.is_empty());
    caption(page, data, orders, [shown.len(), width], has_outliers);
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

fn caption(
    page: &mut String,
    data: &Data,
    [rows, columns]: [&Order<'_>; 2],
    [height, width]: [usize; 2],
    has_outliers: bool,
) {
    let [down, across] = [rows, columns].map(|order| match (order.classes, data.tables()) {
        (Some(_), _) => "by label and cluster",
        (None, Some(_)) => "by cluster",
        (None, None) => "as in the input",
    });
    put!(
        page,
        "<figcaption><span class=\"ramp\"></span>Darker is more mass. Rows are sorted {down}, \
         and columns {across}. Point at a row for its match."
    );
    if has_outliers {
        put!(page, " Red marks are outliers.");
    }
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

/// A stretch of a band that runs along one side, `offset` from the picture's first edge.
fn band(page: &mut String, side: Side, offset: f64, [start, length]: [f64; 2], look: [&str; 2]) {
    let ([x, y], [width, height]) = match side {
        Side::Source => ([offset, start], [BAND, length]),
        Side::Target => ([start, offset], [length, BAND]),
    };
    let [colour, title] = look;
    put!(
        page,
        "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" \
         fill=\"{colour}\"><title>{}</title></rect>",
        Name(title, 60)
    );
}

/// Marks the outliers along the far edge of one side.
fn outliers(page: &mut String, order: &Order<'_>, margin: &Margin, side: Side) {
    let (ranks, count) = (order.ranks(), order.items.count);
    let bins = count.min(PIXELS);
    let mut found = vec![0; bins];
    for &outlier in &margin.outliers {
        found[ranks[outlier] * bins / count] += 1;
    }
    // A bin of many items is marked where most are outliers, or a few would paint the whole edge.
    let is_marked = |found: &usize| 2 * found * bins >= count;
    let (step, mut start) = (SIZE / bins as f64, 0.0);
    for run in found.chunk_by(|a, b| is_marked(a) == is_marked(b)) {
        let length = step * run.len() as f64;
        if is_marked(&run[0]) {
            let look = [OUTLIER_COLOUR, "outliers"];
            band(page, side, SIZE + 2.0, [start, length], look);
        }
        start += length;
    }
}

/// The band of classes and the names along one side.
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
    let (count, runs) = (order.items.count, order.runs());
    let by_class = count > NAMES && (1..=NAMES).contains(&runs.len());
    let (mut end, mut free_from) = (0.0, 0.0);
    for (class, members) in runs {
        let (start, length) = (end, SIZE * members as f64 / count as f64);
        end += length;
        if length <= 0.5 {
            continue;
        }
        let (colour, title) = match class {
            Some(class) => (class_colour(class), data.class_names[class].as_str()),
            None => (NO_CLASS_COLOUR.into(), "unlabelled"),
        };
        band(page, side, -BAND - 2.0, [start, length], [&colour, title]);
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
