//! Labels photographs described by one network from photographs described by another, with no
//! labelled target and no shared feature.
//!
//! `cargo run --release --example domain_adaptation -- DATA_FOLDER`

use std::{process::ExitCode, time::Instant};

use burn::tensor::Device;
use rayon::prelude::*;
use ucoot::{Method, Problem, Search, Side, SolverConfig, analysis::propagate_labels};
use ucoot_examples::{
    Chart, Options, Result, Spread, Usage,
    datasets::{Benchmark, Data, Domain, Office},
    table,
};

const PARTS: [&str; 3] = ["forward", "reverse", "shift"];
const METHODS: [&str; 7] = [
    "ucoot",
    "ucoot-local",
    "coot",
    "gw",
    "ugw",
    "ucoot-exact",
    "coot-exact",
];
/// Validation draws have their own seeds, apart from every scored draw's.
const VALIDATION_SEEDS: [u64; 3] = [u64::MAX, u64::MAX - 1, u64::MAX - 2];

/// A column of the tables.
#[derive(Clone)]
struct Contender {
    name: &'static str,
    config: SolverConfig,
    max_draws: usize,
}

impl Contender {
    /// For GoogleNet features as the source. Each `λ` stays with its network, whose scale it suits.
    fn reversed(&self) -> Self {
        let mut reversed = self.clone();
        if let Some(lambda) = &mut reversed.config.marginal_penalty {
            *lambda = (lambda.get(Side::Target), lambda.get(Side::Source)).into();
        }
        reversed
    }
}

fn main() -> ExitCode {
    let flags = [
        ("parts", "forward,reverse,shift", "the tables to make"),
        (
            "methods",
            "ucoot,ucoot-local,coot,gw,ugw,ucoot-exact,coot-exact",
            "their columns",
        ),
        (
            "draws",
            "10",
            "the draws of each pair from CaffeNet to GoogleNet",
        ),
        (
            "side-draws",
            "10",
            "the draws in the reverse and shift tables",
        ),
        (
            "exact-draws",
            "10",
            "the cap on the draws of UCOOT and COOT at eps 0, which are slow",
        ),
    ];
    Usage::new("Heterogeneous domain adaptation on Office-Caltech.", &flags)
        .with_data_folder()
        .run(run)
}

fn run(options: &Options) -> Result<()> {
    let (parts, methods) = (
        options.choices("parts", &PARTS)?,
        options.choices("methods", &METHODS)?,
    );
    let (draws, side_draws) = (options.count("draws")?, options.count("side-draws")?);
    let exact_draws = options.count("exact-draws")?;
    let validation = Office::load(&options.data, [Domain::CaffeNetDslr, Domain::GoogleNetDslr])?;
    let contenders = methods
        .iter()
        .map(|method| contender(method, &validation, exact_draws))
        .collect::<Result<Vec<_>>>()?;
    let reversed: Vec<_> = contenders.iter().map(Contender::reversed).collect();
    for part in parts {
        let chart = match part {
            "forward" => across_domains(options, &contenders, false, draws)?,
            "reverse" => across_domains(options, &reversed, true, side_draws)?,
            _ => under_shift(options, &reversed, side_draws)?,
        };
        Chart::save(
            &[chart],
            &options.picture(&format!("adaptation-{part}.svg"))?,
        )?;
    }
    Ok(())
}

/// The settings from CaffeNet to GoogleNet. UCOOT takes one of the paper's, and COOT the same `ε`. GW and
/// UGW are cheap enough to take the best of the paper's grids on one pair.
fn contender(method: &str, validation: &Office, exact_draws: usize) -> Result<Contender> {
    let base = SolverConfig::new();
    let ucoot = base
        .clone()
        .with_marginal_penalty((50.0, 1.0))
        .with_entropy(0.1);
    let (name, config) = match method {
        "ucoot" => ("UCOOT", ucoot),
        "ucoot-local" => ("UCOOT, local", ucoot.with_search(Search::Local)),
        "ucoot-exact" => ("UCOOT, eps 0", ucoot.with_entropy(0.0)),
        "coot" => ("COOT", base.with_method(Method::Coot).with_entropy(0.1)),
        "coot-exact" => (
            "COOT, eps 0",
            base.with_method(Method::Coot).with_entropy(0.0),
        ),
        "gw" => {
            let grid = [0.0, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5];
            let gw = base.with_method(Method::Gw);
            (
                "GW",
                validate(
                    validation,
                    grid.map(|eps| gw.clone().with_entropy(eps)).into(),
                )?,
            )
        }
        _ => {
            let (penalties, mut grid) = ([1.0, 5.0, 20.0, 50.0], Vec::new());
            for lambda in penalties
                .iter()
                .flat_map(|&first| penalties.map(|second| (first, second)))
            {
                let ugw = base
                    .clone()
                    .with_method(Method::Ugw)
                    .with_marginal_penalty(lambda);
                grid.extend([0.01, 0.05, 0.1, 0.5].map(|eps| ugw.clone().with_entropy(eps)));
            }
            ("UGW", validate(validation, grid)?)
        }
    };
    let max_draws = if method.ends_with("-exact") {
        exact_draws
    } else {
        usize::MAX
    };
    Ok(Contender {
        name,
        config,
        max_draws,
    })
}

fn validate(pair: &Office, grid: Vec<SolverConfig>) -> Result<SolverConfig> {
    let draws = VALIDATION_SEEDS
        .iter()
        .map(|&seed| pair.draw([Office::FULL; 2], seed))
        .collect::<Result<Vec<_>>>()?;
    let mut best = None;
    for config in grid {
        let scores = draws
            .iter()
            .map(|draw| accuracy(draw, &config))
            .collect::<Result<Vec<_>>>()?;
        let mean = Spread::of(&scores).mean;
        if best.as_ref().is_none_or(|(held, _)| mean > *held) {
            best = Some((mean, config));
        }
    }
    let (mean, config) = best.ok_or("the grid is empty")?;
    let lambda = config
        .marginal_penalty
        .map(|lambda| format!("lambda {lambda}, "))
        .unwrap_or_default();
    let eps = config
        .entropy
        .map(|eps| eps.to_string())
        .unwrap_or_default();
    println!(
        "Chosen for {}: {lambda}eps {eps}, with {mean:.1}% from DSLR to DSLR",
        config.method
    );
    Ok(config)
}

fn across_domains(
    options: &Options,
    contenders: &[Contender],
    reverse: bool,
    draws: usize,
) -> Result<Chart> {
    let title = if reverse {
        "GoogleNet to CaffeNet DSLR"
    } else {
        "CaffeNet DSLR to GoogleNet"
    };
    let side = if reverse { "Source" } else { "Target" };
    let names = Domain::GOOGLENET.map(|domain| domain.to_string().replace("GoogleNet ", ""));
    let mut scores = Scores::new(title, side, contenders, draws);
    for (domain, name) in Domain::GOOGLENET.into_iter().zip(&names) {
        let pair = if reverse {
            [domain, Domain::CaffeNetDslr]
        } else {
            [Domain::CaffeNetDslr, domain]
        };
        scores.add_row(name, &Office::load(&options.data, pair)?, [Office::FULL; 2])?;
    }
    let mut chart =
        Chart::new(title, &format!("{side} domain"), "accuracy, %").with_categories(names.into());
    for (contender, column) in contenders.iter().zip(scores.finish()) {
        chart.dots(contender.name, (0..).map(f64::from).zip(column));
    }
    Ok(chart)
}

/// Thins the first four source classes, and leaves the target even.
fn under_shift(options: &Options, contenders: &[Contender], draws: usize) -> Result<Chart> {
    // DSLR's smallest class has 8 images, too few to thin, so it is the target.
    let even = [8; 10];
    let title = "GoogleNet Webcam to CaffeNet DSLR, four classes thinned";
    let pair = Office::load(
        &options.data,
        [Domain::GoogleNetWebcam, Domain::CaffeNetDslr],
    )?;
    let mut scores = Scores::new(
        title,
        "Images per thinned class (total variation)",
        contenders,
        draws,
    );
    let mut distances = Vec::new();
    for thinned in [20, 12, 4] {
        let counts = std::array::from_fn(|class| if class < 4 { thinned } else { 20 });
        let draw = pair.draw([counts, even], 0)?;
        let share = |data: &Data, class| {
            data.labels
                .iter()
                .filter(|&&label| label == Some(class))
                .count() as f64
                / data.rows as f64
        };
        let distance = (0..10)
            .map(|class| (share(&draw.source, class) - share(&draw.target, class)).abs())
            .sum::<f64>()
            / 2.0;
        scores.add_row(&format!("{thinned} ({distance:.2})"), &pair, [counts, even])?;
        distances.push(distance);
    }
    let mut chart = Chart::new(
        "A shift in class proportions",
        "total variation between the class shares",
        "accuracy, %",
    );
    for (contender, column) in contenders.iter().zip(scores.finish()) {
        chart.line(contender.name, distances.iter().copied().zip(column));
    }
    Ok(chart)
}

/// A table of accuracies that prints each row as it is measured.
struct Scores<'a> {
    contenders: &'a [Contender],
    draws: usize,
    columns: Vec<Vec<Spread>>,
    seconds: Vec<f64>,
}

impl<'a> Scores<'a> {
    fn new(title: &str, corner: &str, contenders: &'a [Contender], draws: usize) -> Self {
        let name = |contender: &Contender| match contender.max_draws {
            fewer if fewer < draws => format!("{} ({fewer} draws)", contender.name),
            _ => contender.name.to_owned(),
        };
        let names = std::iter::once(corner.to_owned()).chain(contenders.iter().map(name));
        table::head(
            &format!("{title}: accuracy in %, over {draws} draws"),
            &names.collect::<Vec<_>>(),
        );
        Self {
            contenders,
            draws,
            columns: vec![Vec::new(); contenders.len()],
            seconds: vec![0.0; contenders.len()],
        }
    }

    fn add_row(&mut self, name: &str, pair: &Office, counts: [[usize; 10]; 2]) -> Result<()> {
        let mut row = vec![name.to_owned()];
        for (at, contender) in self.contenders.iter().enumerate() {
            let (clock, draws) = (Instant::now(), self.draws.min(contender.max_draws));
            let score = |seed| accuracy(&pair.draw(counts, seed)?, &contender.config);
            // An exact solve uses one thread.
            let scores = (0..draws as u64).into_par_iter().map(score);
            let spread = Spread::of(&scores.collect::<Result<Vec<_>>>()?);
            self.seconds[at] += clock.elapsed().as_secs_f64() / draws as f64;
            self.columns[at].push(spread);
            row.push(spread.to_string());
        }
        table::row(&row);
        Ok(())
    }

    fn finish(self) -> Vec<Vec<Spread>> {
        let (mut means, mut times) = (vec!["Mean".to_owned()], vec!["Seconds per draw".to_owned()]);
        for (column, seconds) in self.columns.iter().zip(&self.seconds) {
            let rows = column.len() as f64;
            means.push(format!(
                "{:.1}",
                column.iter().map(|spread| spread.mean).sum::<f64>() / rows
            ));
            times.push(format!("{:.2}", seconds / rows));
        }
        table::row(&means);
        table::row(&times);
        self.columns
    }
}

/// The percentage of target images that get their own class from the source's labels.
fn accuracy(draw: &Benchmark, config: &SolverConfig) -> Result<f64> {
    let [source, target] = [&draw.source, &draw.target].map(|data| {
        let table = data.tensor(&Device::default());
        // The paper's grids for the Gromov-Wasserstein methods are for features within [-1, 1].
        let largest = data
            .values
            .iter()
            .fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
        if config.method.uses_metric() {
            table / largest
        } else {
            table
        }
    });
    let solution = config.init().solve(&Problem::new(source, target))?;
    let predictions = propagate_labels(solution.sample_plan(), Side::Target, &draw.source.labels)?;
    let labels = predictions
        .iter()
        .map(|prediction| prediction.map(|found| found.label));
    let right = labels
        .zip(&draw.target.labels)
        .filter(|(found, truth)| found == *truth)
        .count();
    Ok(100.0 * right as f64 / draw.target.rows as f64)
}
