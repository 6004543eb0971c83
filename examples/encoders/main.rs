//! Trains two encoders with Burn's learner, so that they place a cell's genes and its antibodies at one
//! point of a shared space. No cell is ever seen in both tables, and no column is matched in advance.
//!
//! `cargo run --release --features learner --example encoders -- DATA_FOLDER`

mod data;
mod metric;
mod model;

use std::{path::Path, process::ExitCode};

use burn::{
    data::dataloader::DataLoaderBuilder,
    optim::AdamConfig,
    tensor::Device,
    train::{Learner, SupervisedTraining, metric::LossMetric},
};
use rand::{SeedableRng, rngs::StdRng};
use ucoot::{MarginalPenalty, Search, UcootLossConfig};
use ucoot_examples::{Options, Result, Spread, Usage, datasets, table};

use data::{CellBatcher, Cells, Split};
use metric::SolveMetric;
use model::Encoders;

const BATCH: usize = 175;
const LEARNING_RATE: f64 = 5e-3;

/// One training run.
struct Run<'a> {
    loss: &'a UcootLossConfig,
    seed: u64,
    epochs: usize,
    /// The epoch whose checkpoint it goes on from.
    resume: Option<usize>,
    /// Where the logs and the checkpoints go.
    folder: &'a Path,
}

impl Run<'_> {
    /// The FOSCTTM of the test cells before and after training.
    fn scores(&self, cells: &Cells, device: &Device) -> Result<[f64; 2]> {
        let mut rng = StdRng::seed_from_u64(self.seed);
        let split = Split::new(cells, &mut rng)?;
        let model = Encoders::new(cells, self.loss, &mut rng, &device.clone().autodiff());
        let before = model.score(&split.test, device)?;
        let model = self.fit(model, split.train, split.valid)?;
        Ok([before, model.score(&split.test, device)?])
    }

    fn fit(&self, model: Encoders, train: Cells, valid: Cells) -> Result<Encoders> {
        let loader = || DataLoaderBuilder::new(CellBatcher).batch_size(BATCH);
        let (train, valid) = (
            loader().shuffle(self.seed).build(train),
            loader().build(valid),
        );
        let mut training = SupervisedTraining::new(self.folder, train, valid)
            .metrics((
                LossMetric::new(),
                SolveMetric::kept_mass(),
                SolveMetric::converged(),
            ))
            .with_default_checkpointers()
            .num_epochs(self.epochs)
            .summary();
        if let Some(epoch) = self.resume {
            // The learner panics on a checkpoint that it cannot find.
            let file = self.folder.join(format!("checkpoint/model-{epoch}.bpk"));
            if !file.is_file() {
                return Err(format!("cannot resume: {} is missing", file.display()).into());
            }
            training = training.checkpoint(epoch);
        }
        let result = training.launch(Learner::new(model, AdamConfig::new().init(), LEARNING_RATE));
        match (result.error, result.interrupted) {
            (Some(error), _) => Err(error.to_string().into()),
            (None, Some(_)) => Err("the training was stopped".into()),
            (None, None) => Ok(result.model),
        }
    }
}

fn loss(penalty: impl Into<MarginalPenalty>, entropy: f64) -> UcootLossConfig {
    UcootLossConfig::new(penalty, entropy)
        .with_search(Search::Anneal)
        .with_tolerance(1e-2)
}

fn main() -> ExitCode {
    let flags = [
        ("epochs", "20", "the passes of each run over its cells"),
        (
            "runs",
            "5",
            "the runs of each loss, each with its own split of the cells",
        ),
        ("seed", "0", "the seed of the first run"),
        (
            "resume",
            "0",
            "go on from the checkpoints of this epoch; 0 starts afresh",
        ),
    ];
    Usage::new(
        "Trains two encoders on unpaired CITE-seq cells with the UCOOT and COOT losses.",
        &flags,
    )
    .with_data_folder()
    .run(run)
}

fn run(options: &Options) -> Result<()> {
    let (epochs, runs) = (options.count("epochs")?, options.count("runs")?);
    let first = u64::from(options.get::<u32>("seed")?);
    let resume = Some(options.get("resume")?).filter(|&epoch| epoch > 0);
    if resume > Some(epochs) {
        return Err("--resume must not be above --epochs".into());
    }
    let (data, device) = (datasets::citeseq(&options.data)?, Device::default());
    let cells = Cells {
        rna: data.source,
        antibodies: data.target,
    };

    let mut rows = Vec::new();
    for (name, penalty) in [
        ("UCOOT", data.marginal_penalty.into()),
        ("COOT", MarginalPenalty::BALANCED),
    ] {
        let scores = (first..first + runs as u64).map(|seed| {
            let run = Run {
                loss: &loss(penalty, data.entropy),
                seed,
                epochs,
                resume,
                folder: &options.picture(&format!("encoders/{name}-{seed}"))?,
            };
            run.scores(&cells, &device)
        });
        let scores = scores.collect::<Result<Vec<_>>>()?;
        let [before, after] = [0, 1].map(|at| scores.iter().map(|run| run[at]).collect::<Vec<_>>());
        // Both losses start from the same networks.
        if rows.is_empty() {
            rows.push(("Untrained", before));
        }
        rows.push((name, after));
    }

    let title =
        format!("FOSCTTM of unseen cells (lower is better): {runs} runs of {epochs} epochs");
    table::head(&title, &["Encoders", "FOSCTTM", "Worst run"]);
    for (name, scores) in rows {
        let worst = scores.iter().copied().fold(0.0, f64::max);
        table::row(&[
            name.to_owned(),
            format!("{:.3}", Spread::of(&scores)),
            format!("{worst:.3}"),
        ]);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use ucoot_examples::datasets::Data;

    use super::*;

    /// Cells whose antibodies are their genes in reverse order.
    fn mirrored_cells() -> Cells {
        let noise = Data::normal(200, 4, &mut StdRng::seed_from_u64(0));
        let rna = noise.map_rows(4, |row, column| 0.2 * (column as f64 + row[column]));
        let antibodies = rna.map_rows(4, |row, column| row[3 - column]);
        Cells { rna, antibodies }
    }

    fn scores(
        cells: &Cells,
        device: &Device,
        folder: &Path,
        epochs: usize,
        resume: Option<usize>,
    ) -> Result<[f64; 2]> {
        let run = Run {
            loss: &loss(0.1, 1e-3),
            seed: 7,
            epochs,
            resume,
            folder,
        };
        run.scores(cells, device)
    }

    #[test]
    fn no_training_cell_is_paired_or_tested() {
        let numbers = Data::from_fn(100, 1, |row, _| row as f64);
        let cells = Cells {
            rna: numbers.clone(),
            antibodies: numbers.clone(),
        };
        let Split { train, valid, test } =
            Split::new(&cells, &mut StdRng::seed_from_u64(0)).unwrap();
        assert_eq!(test.rna, test.antibodies);
        let tables = [
            train.rna,
            train.antibodies,
            valid.rna,
            valid.antibodies,
            test.rna,
        ];
        let mut dealt = tables.map(|table| table.values).concat();
        dealt.sort_by(f64::total_cmp);
        assert_eq!(dealt, numbers.values);
    }

    #[test]
    fn the_learner_trains_logs_and_resumes() {
        let (cells, folder) = (mirrored_cells(), tempfile::tempdir().unwrap());
        let run = |epochs, resume| scores(&cells, &Device::flex(), folder.path(), epochs, resume);
        let [before, after] = run(20, None).unwrap();
        assert!(before > 0.3 && after < 0.15, "from {before} to {after}");

        let log = folder.path().join("train/epoch-20/Kept_mass.log");
        let log = std::fs::read_to_string(log).unwrap();
        let kept: f64 = log.split(',').next().unwrap().parse().unwrap();
        assert!((50.0..100.0).contains(&kept), "{log}");

        // One epoch alone could not get this far.
        assert!(run(21, Some(20)).unwrap()[1] < 0.15);
        assert!(
            run(40, Some(30))
                .unwrap_err()
                .to_string()
                .contains("model-30")
        );
    }

    #[cfg(feature = "ndarray")]
    #[allow(
        deprecated,
        reason = "Burn deprecates this backend, and the library still offers it"
    )]
    #[test]
    fn another_backend_learns_the_same() {
        let [flex, ndarray] = [Device::flex(), Device::ndarray()].map(|device| {
            let folder = tempfile::tempdir().unwrap();
            scores(&mirrored_cells(), &device, folder.path(), 3, None).unwrap()
        });
        assert!(ndarray[1] < ndarray[0] - 0.05, "{ndarray:?}");
        assert!(
            (flex[1] - ndarray[1]).abs() < 0.01,
            "{flex:?} and {ndarray:?}"
        );
    }

    #[test]
    #[ignore = "needs UCOOT_DATA"]
    fn unseen_citeseq_cells_land_near_their_partners() {
        let data =
            datasets::citeseq(std::env::var("UCOOT_DATA").expect("UCOOT_DATA is set")).unwrap();
        let cells = Cells {
            rna: data.source,
            antibodies: data.target,
        };
        let folder = tempfile::tempdir().unwrap();
        let [_, after] = scores(&cells, &Device::flex(), folder.path(), 30, None).unwrap();
        assert!(after < 0.2, "{after}");
    }
}
