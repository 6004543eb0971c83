//! The data sets, and the four benchmark problems made from them.
//!
//! A loader takes the folder that holds its files, or the folder above it. The same seed always
//! gives the same problem.

mod citeseq;
mod data;
mod made;
mod mnist;
mod office;
mod pairs;

use std::path::{Path, PathBuf};

use rand::{SeedableRng, rngs::StdRng};
use ucoot_io::{ReadOptions, read_table};

pub use citeseq::citeseq;
pub use data::Data;
pub use made::{Change, rotated};
pub use mnist::{Mnist, mnist};
pub use office::{Domain, Office, office};
pub use pairs::{Goal, Pair};

use crate::Result;

/// Two tables to align, and the settings they are benchmarked at.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Benchmark {
    /// `citeseq`, `mnist`, `office` or `small`.
    pub name: &'static str,
    /// The source table.
    pub source: Data,
    /// The target table.
    pub target: Data,
    /// `λ` for the source and for the target.
    pub marginal_penalty: (f64, f64),
    /// The joint `ε`.
    pub entropy: f64,
}

impl Benchmark {
    /// The names that [`load`](Self::load) knows.
    pub const NAMES: [&str; 4] = ["citeseq", "mnist", "office", "small"];

    /// The standard form of a problem: noise 0.1 for `mnist`, and CaffeNet DSLR to GoogleNet Webcam
    /// with up to 20 images per class for `office`.
    pub fn load(name: &str, folder: impl AsRef<Path>, seed: u64) -> Result<Self> {
        match name {
            "citeseq" => citeseq(folder),
            "mnist" => mnist(folder, 0.1, seed),
            "office" => {
                let domains = [Domain::CaffeNetDslr, Domain::GoogleNetWebcam];
                office(folder, domains, [Office::FULL; 2], seed)
            }
            "small" => Ok(small(seed)),
            _ => Err(format!("{name:?} is not one of {}", Self::NAMES.join(", ")).into()),
        }
    }
}

/// Standard normal tables of 64 x 16 and 64 x 32, with no labels.
pub fn small(seed: u64) -> Benchmark {
    let mut rng = StdRng::seed_from_u64(seed);
    Benchmark {
        name: "small",
        source: Data::normal(64, 16, &mut rng),
        target: Data::normal(64, 32, &mut rng),
        marginal_penalty: (1.0, 1.0),
        entropy: 0.05,
    }
}

/// The 600 embedded UCI handwritten digits (Alpaydin and Kaynak, 1998): 8 x 8 pixels from 0 to 1.
pub fn digits() -> Result<Data> {
    let (mut values, mut labels) = (Vec::new(), Vec::new());
    for line in include_str!("../../../crates/ucoot-cli/data/digits.csv").lines() {
        let mut cells = line
            .split(',')
            .map(str::parse)
            .collect::<Result<Vec<u8>, _>>()?;
        labels.push(cells.pop().map(usize::from));
        values.extend(cells.into_iter().map(|pixel| f64::from(pixel) / 16.0));
    }
    Data::new(values, 64, labels)
}

/// Reads `file` of the data set `set`, with whole-number labels from `label_column`.
fn read(folder: &Path, set: &str, file: &str, label_column: Option<&str>) -> Result<Data> {
    let path = locate(folder, set, file)?;
    let mut options = ReadOptions::default();
    options.label_column = label_column.map(Into::into);
    let table = read_table(&path, &options)?;
    let parse = |label: &String| {
        let problem = |_| {
            format!(
                "{}: the label {label:?} is not a whole number",
                path.display()
            )
        };
        label.parse().map_err(problem)
    };
    let labels = match table.labels() {
        Some(labels) => labels
            .iter()
            .map(|label| label.as_ref().map(parse).transpose())
            .collect::<Result<_, _>>()?,
        None => vec![None; table.rows()],
    };
    let columns = table.columns();
    Data::new(table.into_values(), columns, labels)
}

fn locate(folder: &Path, set: &str, file: &str) -> Result<PathBuf> {
    let places = [folder.join(file), folder.join(set).join(file)];
    let missing = || {
        format!(
            "found neither {file} nor {set}/{file} in {}",
            folder.display()
        )
        .into()
    };
    places
        .into_iter()
        .find(|path| path.is_file())
        .ok_or_else(missing)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digits_have_sixty_of_each_class() {
        let digits = digits().unwrap();
        assert_eq!((digits.rows, digits.columns), (600, 64));
        let mut rng = StdRng::seed_from_u64(0);
        assert!((0..10).all(|class| digits.shuffled_class(class, &mut rng).len() == 60));
    }

    #[test]
    fn a_seed_fixes_the_problem() {
        assert_eq!(small(1), small(1));
        assert_ne!(small(1), small(2));
    }

    #[test]
    fn a_missing_file_is_named() {
        let error = Benchmark::load("citeseq", "no-such-folder", 0).unwrap_err();
        assert!(
            error
                .to_string()
                .contains("citeseq/rna.csv in no-such-folder")
        );
    }
}
