//! The way from a file to a table.

use std::path::Path;

use crate::input::Input;
use crate::raw::Raw;
use crate::{Error, Format, ReadOptions, Result, Table, formats, labels};

/// Reads a table from a file in any supported format, which is found from its content.
///
/// In order: the array or sheet is chosen, labels are taken and columns dropped, the table is
/// transposed, and the most variable features are kept. Every value of the result is finite unless
/// [`ReadOptions::allow_infinite`] is set.
pub fn read_table(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Table> {
    read_with(&Input::new(path.as_ref(), options))
}

pub(crate) fn read_with(input: &Input) -> Result<Table> {
    check_options(input)?;
    let mut raw = formats::read(input)?;
    warn_of_unused_options(input, &mut raw);
    let mut table = raw.into_table(input)?;
    if let Some(path) = &input.options.label_file {
        label_from_file(input, path, &mut table)?;
    }
    Ok(table)
}

fn check_options(input: &Input) -> Result<()> {
    let options = input.options;
    let both = |a, b| {
        Err(Error::Invalid(format!(
            "give {} or {}, not both",
            input.flag(a),
            input.flag(b)
        )))
    };
    if options.layer.is_some() && options.obsm.is_some() {
        return both("layer", "obsm");
    }
    if options.label_column.is_some() && options.label_file.is_some() {
        return both("label-column", "label-file");
    }
    if options.top_features == Some(0) {
        return Err(Error::Invalid(format!(
            "{} must be at least 1",
            input.flag("top-features")
        )));
    }
    Ok(())
}

fn label_from_file(input: &Input, path: &Path, table: &mut Table) -> Result<()> {
    let mut options = input.options.for_companion();
    options.encoding.clone_from(&input.options.encoding);
    let file = Input::new(path, &options);
    table.labels = Some(labels::labels_for(&file, table.rows, table.row_names())?);
    table.reading.labels = Some(path.to_string_lossy().into());
    Ok(())
}

/// One option may be given for both tables and suit only one of them, so this is no error.
fn warn_of_unused_options(input: &Input, raw: &mut Raw) {
    let (options, format) = (input.options, raw.reading.format);
    let has_arrays = matches!(format, Format::Npz | Format::Mat | Format::Hdf5);
    let has_cells = matches!(format, Format::Text | Format::Xlsx);
    let unused = [
        ("array", options.array.is_some() && !has_arrays),
        ("sheet", options.sheet.is_some() && format != Format::Xlsx),
        ("layer", options.layer.is_some() && format != Format::H5ad),
        ("obsm", options.obsm.is_some() && format != Format::H5ad),
        (
            "header",
            options.header == Some(true) && !has_cells && !raw.reading.header,
        ),
        (
            "row-names",
            options.row_names == Some(true) && !has_cells && !raw.reading.row_names,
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
