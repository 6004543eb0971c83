//! Placing the rows of a file into a result folder, a chunk at a time.

use std::path::Path;
use std::time::Instant;

use serde_json::json;
use ucoot::{Axis, Side};
use ucoot_io::Reading;
use ucoot_io::results::{self, OpenArray, OpenFile, ResultWriter, Summary};

use crate::array_names::projection_name;
use crate::error::{Error, Result};
use crate::event::{Event, Listener, Observer};
use crate::findings::OUTLIER_KEPT;
use crate::folder::{Folder, Saved};
use crate::model::{Model, Placed};
use crate::options::PlacingOptions;
use crate::output::tables;
use crate::overview::section;
use crate::show::{self, counted};

/// With more than this share of outliers, the table as a whole is in doubt.
const MOSTLY: f64 = 0.5;

impl Model {
    /// Places the rows of the file `table`, and writes what `ucoot apply` does into `folder`, whole or not
    /// at all. Its memory does not grow with the rows.
    pub fn apply(
        &self,
        side: Side,
        table: &Path,
        options: &PlacingOptions,
        folder: Folder,
        observer: impl Observer,
    ) -> Result<Saved> {
        let (started, listener) = (Instant::now(), &mut Listener::new(observer));
        let mut writer = folder.writer;
        let mut files = Files::open(&mut writer, self, side, options.projections)?;
        listener.start(None)?;
        let reading = self.place_file(side, table, options, |placed| {
            files.push(&placed)?;
            listener.tell(Event::Placed {
                rows: files.tally.rows,
            });
            listener.flow().continue_value().ok_or(Error::Interrupted)
        });
        listener.tell(Event::Solved);
        let (reading, tally) = (reading?, files.close(&mut writer)?);
        let summary = summary(self, side, reading, tally, started)?;
        summary.warnings.iter().for_each(|w| listener.warn(w));
        let (folder, summary) = (writer.path().to_owned(), writer.publish(&summary)?);
        Ok(Saved {
            text: text(&summary, side, tally, &folder),
            folder,
            summary,
            failure: None,
        })
    }
}

#[derive(Clone, Copy, Default)]
struct Tally {
    rows: usize,
    outliers: usize,
}

/// The files of one side, while they grow.
struct Files {
    side: Side,
    matches: OpenFile,
    labels: Option<OpenFile>,
    projections: Option<OpenArray>,
    tally: Tally,
}

impl Files {
    fn open(
        writer: &mut ResultWriter,
        model: &Model,
        side: Side,
        projections: bool,
    ) -> Result<Self> {
        let (name, width) = (
            projection_name(side, Axis::Samples),
            model.dims(side.other())[1],
        );
        let labels = model
            .predicts_labels(side)
            .then(|| writer.open_file(&tables::labels_name(side)));
        Ok(Self {
            side,
            labels: labels.transpose()?,
            matches: writer.open_file(&tables::matches_name(side, Axis::Samples))?,
            projections: projections
                .then(|| writer.open_array(&name, width))
                .transpose()?,
            tally: Tally::default(),
        })
    }

    fn push(&mut self, placed: &Placed<'_>) -> Result<()> {
        let (side, is_first, has_own) =
            (self.side, self.tally.rows == 0, placed.has_given_labels());
        let counted = placed.matches().inspect(|row| {
            self.tally.rows += 1;
            self.tally.outliers += usize::from(row.kept < OUTLIER_KEPT);
        });
        self.matches.write_with(|out| {
            if is_first {
                tables::matches_header(out, side)?;
            }
            tables::matches(out, counted)
        })?;
        if let Some((file, rows)) = self.labels.as_mut().zip(placed.predicted_labels()) {
            file.write_with(|out| {
                if is_first {
                    tables::labels_header(out, side, has_own)?;
                }
                tables::labels(out, rows, has_own)
            })?;
        }
        if let Some(array) = &mut self.projections {
            array.push(&placed.projected_values()?)?;
        }
        Ok(())
    }

    fn close(self, writer: &mut ResultWriter) -> Result<Tally> {
        for file in self.labels.into_iter().chain([self.matches]) {
            writer.close_file(file)?;
        }
        self.projections
            .map(|array| writer.close_array(array))
            .transpose()?;
        Ok(self.tally)
    }
}

/// The fit's summary, with the new rows in the place of `side`.
fn summary(
    model: &Model,
    side: Side,
    reading: Reading,
    tally: Tally,
    started: Instant,
) -> Result<Summary> {
    let (mut summary, Tally { rows, outliers }) = (model.summary()?, tally);
    let file = show::path(reading.file.as_ref());
    let of_reading = reading
        .warnings
        .iter()
        .map(|doubt| format!("{file}: {doubt}"));
    let of_rows = (outliers as f64 > MOSTLY * rows as f64).then(|| {
        format!(
            "{outliers} of the {} are outliers; if they should be like the fitted {side}, check --side, \
             and that they are in the units that it was read in",
            counted(rows, "new row")
        )
    });
    summary.warnings = model
        .warnings()
        .map(Into::into)
        .chain(of_reading)
        .chain(of_rows)
        .collect();
    let mut described = results::Side::new(rows, model.dims(side)[1]);
    described.reading = Some(reading);
    described
        .extra
        .insert("sample_outliers".into(), json!({ "count": outliers }));
    *[&mut summary.source, &mut summary.target][side as usize] = described;
    summary.seconds = started.elapsed().as_secs_f64();
    summary
        .extra
        .insert("applied".into(), side.to_string().into());
    Ok(summary)
}

fn text(summary: &Summary, side: Side, tally: Tally, folder: &Path) -> String {
    let own = [&summary.source, &summary.target][side as usize];
    let shape = format!(
        "{} x {}",
        counted(own.samples, "new sample"),
        counted(own.features, Axis::Features)
    );
    let read = own.reading.iter().flat_map(|reading| {
        [
            format!("{}: {shape}", show::path(reading.file.as_ref())),
            reading.to_string(),
        ]
    });
    let outliers = match summary.lambda[side as usize].is_finite() {
        true => format!(
            "{} of {} kept less than {OUTLIER_KEPT}",
            tally.outliers, tally.rows
        ),
        false => format!("not looked for: the model keeps all of the {side}, at lambda inf"),
    };
    let method = show::clipped(&summary.method, 20);
    let files = summary
        .files
        .iter()
        .map(|name| show::path(&folder.join(name)));
    let lines = [
        section(&side.to_string(), read),
        section(
            "model",
            [format!(
                "{method}, applied in {} s",
                show::significant(summary.seconds, 2)
            )],
        ),
        section("outliers", [outliers]),
        section("results", files),
    ];
    show::columns(&lines.concat())
}
