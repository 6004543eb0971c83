//! The way from a file to a table.

use std::path::Path;

use crate::input::Input;
use crate::labels::Found;
use crate::raw::Raw;
use crate::{Error, Format, ReadOptions, Result, Roster, Table, formats, labels};

/// Reads a table from a file in any supported format, which is found from its content.
///
/// In order: the array or sheet is chosen, labels are taken and columns dropped, the table is
/// transposed, missing values are settled, and the most variable features are kept. Every value of the result is finite unless
/// [`ReadOptions::allow_infinite`] is set.
pub fn read_table(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Table> {
    table_from(&Input::new(path.as_ref(), options), formats::read)
}

/// The table of the matrix that `read` gives.
pub(crate) fn table_from(input: &Input, read: impl FnOnce(&Input) -> Result<Raw>) -> Result<Table> {
    let options = own_options(input)?;
    let own = Input {
        options: &options,
        ..*input
    };
    let mut raw = read(&own)?;
    warn_of_unused_options(&own, &mut raw);
    let mut table = raw.into_table(&own)?;
    if let Some(path) = &options.label_file {
        let found = labels_in_file(input, path, table.samples())?;
        table.labels = Some(found.noted_in(&mut table.reading, path));
    }
    Ok(table)
}

/// The options for the table's own file. Beside a label file, the label column is one of that file's.
pub(crate) fn own_options(input: &Input) -> Result<ReadOptions> {
    check_options(input)?;
    let mut options = input.options.clone();
    options
        .label_column
        .take_if(|_| options.label_file.is_some());
    Ok(options)
}

fn check_options(input: &Input) -> Result<()> {
    let options = input.options;
    if options.layer.is_some() && options.obsm.is_some() {
        let [layer, obsm] = ["layer", "obsm"].map(|name| input.flag(name));
        return Err(Error::Invalid(format!("give {layer} or {obsm}, not both")));
    }
    if options.top_features == Some(0) {
        return Err(Error::Invalid(format!(
            "{} must be at least 1",
            input.flag("top-features")
        )));
    }
    Ok(())
}

pub(crate) fn labels_in_file(input: &Input, path: &Path, samples: Roster) -> Result<Found> {
    let mut options = input.options.for_companion();
    options.encoding.clone_from(&input.options.encoding);
    options.label_column.clone_from(&input.options.label_column);
    labels::labels_for(&Input::new(path, &options), samples)
}

/// One option may be given for both tables and suit only one of them, so this is no error.
pub(crate) fn warn_of_unused_options(input: &Input, raw: &mut Raw) {
    let (options, format) = (input.options, raw.reading.format);
    let is_annotated = matches!(format, Format::H5ad | Format::H5mu | Format::Loom)
        || (format == Format::Zarr && raw.row_names.is_some());
    let has_arrays = !is_annotated && raw.reading.array.is_some();
    let has_cells = format.has_cells();
    let unused = [
        ("array", options.array.is_some() && !has_arrays),
        (
            "modality",
            options.modality.is_some() && raw.reading.modality.is_none(),
        ),
        (
            "feature-type",
            options.feature_type.is_some() && raw.reading.feature_types.is_empty(),
        ),
        ("sheet", options.sheet.is_some() && format != Format::Xlsx),
        ("layer", options.layer.is_some() && !is_annotated),
        ("obsm", options.obsm.is_some() && !is_annotated),
        (
            "header",
            options.header == Some(true) && !has_cells && raw.column_names.is_none(),
        ),
        (
            "row-names",
            options.row_names == Some(true) && !has_cells && raw.row_names.is_none(),
        ),
        ("skip-lines", options.skip_lines > 0 && !has_cells),
    ];
    for (name, _) in unused.into_iter().filter(|(_, unused)| *unused) {
        raw.reading.warnings.push(format!(
            "{} does not apply to this file ({format})",
            input.flag(name)
        ));
    }
}
