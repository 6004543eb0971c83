//! Cell Ranger's matrix folder: a Matrix Market file, and the name files beside it.

use std::path::{Path, PathBuf};

use super::feature_types;
use crate::Result;
use crate::error::shown;
use crate::input::Input;
use crate::names::list;
use crate::raw::Raw;
use crate::text::decode;

/// The matrix that the folder `input` stands for. Before version 3 it lay in a folder per genome.
pub(super) fn matrix_in(input: &Input) -> Result<PathBuf> {
    let matrices = |folder: &Path| {
        let is_matrix = |path: &PathBuf| plain_name(path).ends_with("matrix.mtx");
        entries(folder)
            .into_iter()
            .filter(is_matrix)
            .collect::<Vec<_>>()
    };
    let mut found = matrices(input.path);
    if found.is_empty() {
        found = entries(input.path)
            .iter()
            .flat_map(|inner| matrices(inner))
            .collect();
    }
    // An unpacked copy beside the gzipped file is the same matrix.
    found.dedup_by_key(|path| path.with_file_name(plain_name(path)));
    match &found[..] {
        [only] => Ok(only.clone()),
        [] => Err(input.error(
            "this is a folder, and neither Zarr nor a Cell Ranger matrix; name a file in it",
        )),
        _ => {
            let inner = found
                .iter()
                .filter_map(|path| path.strip_prefix(input.path).ok());
            let names = list(inner.map(Path::to_string_lossy));
            Err(input.error(format!(
                "this folder has several matrices ({names}); name one"
            )))
        }
    }
}

/// Gives a matrix the names in the files beside it, if there are any, with barcodes as samples.
pub(super) fn add_names(input: &Input, mut raw: Raw) -> Result<Raw> {
    let barcodes = NameFile::beside(input, &["barcodes.tsv"])?;
    let features = NameFile::beside(input, &["features.tsv", "genes.tsv", "peaks.bed"])?;
    let fits =
        |file: &Option<NameFile>, count| file.as_ref().is_none_or(|file| file.rows.len() == count);
    if barcodes.is_none() && features.is_none() {
        return Ok(raw);
    } else if fits(&features, raw.rows) && fits(&barcodes, raw.columns) {
        raw.turn_upright(input, "barcodes")?;
    } else if !(fits(&barcodes, raw.rows) && fits(&features, raw.columns)) {
        let count =
            |file: &NameFile| format!("{} has {} names", shown(&file.path), file.rows.len());
        let counts: Vec<_> = barcodes.iter().chain(&features).map(count).collect();
        let (rows, columns, counts) = (raw.rows, raw.columns, counts.join(" and "));
        return Err(input.error(format!("the matrix is {rows} x {columns}, but {counts}")));
    }
    for file in barcodes.iter().chain(&features) {
        raw.reading
            .notes
            .push(format!("names from {}", shown(&file.path)));
    }
    raw.row_names = barcodes.map(|file| file.rows.iter().map(|row| row[0].clone()).collect());
    raw.column_names = features.as_ref().map(NameFile::feature_names);
    if let Some(types) = features.and_then(|file| file.feature_types()) {
        feature_types::select(input, &mut raw, &types)?;
    }
    Ok(raw)
}

struct NameFile {
    path: PathBuf,
    /// The first cells of each line, of which there is at least one.
    rows: Vec<Vec<String>>,
}

impl NameFile {
    /// `<prefix><name>[.gz]` beside `<prefix>matrix.mtx`, for the first of `names` that is there.
    fn beside(input: &Input, names: &[&str]) -> Result<Option<Self>> {
        let own = plain_name(input.path);
        let Some((prefix, _)) = own.rsplit_once("matrix.") else {
            return Ok(None);
        };
        let siblings = entries(&input.path.with_file_name("."));
        let find = |name| {
            siblings
                .iter()
                .find(|path| plain_name(path) == format!("{prefix}{name}"))
        };
        match names
            .iter()
            .find_map(find)
            .and_then(|path| path.file_name())
        {
            Some(name) => Self::read(input, input.path.with_file_name(name)).map(Some),
            None => Ok(None),
        }
    }

    fn read(matrix: &Input, path: PathBuf) -> Result<Self> {
        let options = matrix.options.for_companion();
        let input = Input::new(&path, &options);
        let text = decode(&input, input.open()?)?.text;
        let lines = text
            .split(['\n', '\r'])
            .filter(|line| !line.trim().is_empty());
        input.afford(lines.clone().count(), 256)?;
        let cell = |text: &str| text.trim().trim_matches('"').into();
        let rows = lines
            .map(|line| line.split('\t').take(3).map(cell).collect())
            .collect();
        Ok(Self { path, rows })
    }

    /// A gene's symbol follows its identifier. A peak is a chromosome, a start and an end.
    fn feature_names(&self) -> Vec<String> {
        let name = |row: &Vec<String>| match &row[..] {
            [chromosome, start, end] if is_position(end) && is_position(start) => {
                format!("{chromosome}:{start}-{end}")
            }
            _ => row.get(1).unwrap_or(&row[0]).clone(),
        };
        self.rows.iter().map(name).collect()
    }

    fn feature_types(&self) -> Option<Vec<String>> {
        let kind = |row: &Vec<String>| row.get(2).filter(|kind| !is_position(kind)).cloned();
        self.rows.iter().map(kind).collect()
    }
}

fn is_position(cell: &str) -> bool {
    cell.parse::<u64>().is_ok()
}

/// A file's name in lower case and without `.gz`.
fn plain_name(path: &Path) -> String {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    name.trim_end_matches(".gz").into()
}

/// What a folder holds, in order, without hidden files such as the `._` twins from macOS.
fn entries(folder: &Path) -> Vec<PathBuf> {
    let found = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<_> = found.map(|entry| entry.path()).collect();
    paths.retain(|path| !plain_name(path).starts_with('.'));
    paths.sort();
    paths
}
