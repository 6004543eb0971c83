//! CITE-seq, as published with SCOT+ (Singh lab, Brown University).

use std::path::Path;

use super::{Benchmark, Data, read};
use crate::Result;

/// Genes (`rna.csv`) against antibodies (`adt.csv`), with rows of unit length and no labels.
/// Row `i` matches row `i`, and column `k` matches column `k`.
pub fn citeseq(folder: impl AsRef<Path>) -> Result<Benchmark> {
    let table = |file| read(folder.as_ref(), "citeseq", file, None).map(Data::unit_rows);
    let (source, target) = (table("rna.csv")?, table("adt.csv")?);
    let shapes = [&source, &target].map(|data| [data.rows, data.columns]);
    if shapes[0] != shapes[1] {
        return Err(format!("rna.csv and adt.csv must have one shape, not {shapes:?}").into());
    }
    Ok(Benchmark {
        name: "citeseq",
        source,
        target,
        marginal_penalty: (0.1, 0.1),
        entropy: 1e-3,
    })
}
