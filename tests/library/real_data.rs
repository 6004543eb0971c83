//! The quality of the alignments on real data, which is too large to ship:
//!
//! `UCOOT_DATA=<folder with citeseq/ and mnist/> cargo test --workspace --test library -- --ignored`

use burn::tensor::Device;
use ucoot::{Problem, Search, Side, SolverConfig, Verdict, analysis};
use ucoot_examples::datasets::{self, Mnist, Pair};
use ucoot_tests::{check, strengths};

fn folder() -> String {
    std::env::var("UCOOT_DATA").expect("UCOOT_DATA names the folder of the data sets")
}

/// Asserts that a search on the first `[cells, genes]` comes within 0.5% of the objective that a
/// descent from the true matching reaches, or goes below it.
fn reaches(dims: [usize; 2], config: SolverConfig, objective: f64) {
    let (data, device) = (datasets::citeseq(folder()).unwrap(), Device::flex());
    let source = data
        .source
        .tensor(&device)
        .narrow(0, 0, dims[0])
        .narrow(1, 0, dims[1]);
    let solution = config
        .init()
        .solve(&Problem::new(source, data.target.tensor(&device)))
        .unwrap();
    check::small(
        "excess objective",
        solution.objective() / objective - 1.0,
        5e-3,
    );
}

#[test]
#[ignore = "needs UCOOT_DATA"]
fn annealing_finds_the_true_minimum_on_citeseq() {
    let targets = [
        ((0.1, 0.1), 1e-3, 0.011099),
        ((1.0, 0.02), 1e-3, 0.011103),
        ((1.0, 0.1), 1e-4, 0.006497),
    ];
    check::each(targets, |(penalties, eps, objective)| {
        reaches(
            [1000, 25],
            strengths(penalties, eps).with_search(Search::Anneal),
            objective,
        );
    });
}

#[test]
#[ignore = "needs UCOOT_DATA"]
fn the_thorough_search_finds_it_with_cells_or_genes_missing() {
    check::each(
        [([750, 25], 0.011116), ([1000, 20], 0.012729)],
        |(dims, objective)| {
            reaches(
                dims,
                strengths((1.0, 0.02), 1e-3).with_search(Search::Thorough),
                objective,
            );
        },
    );
}

#[test]
#[ignore = "needs UCOOT_DATA"]
fn the_defaults_align_citeseq() {
    let data = datasets::citeseq(folder()).unwrap();
    let [genes, antibodies] = [data.source, data.target].map(|table| table.tensor(&Device::flex()));
    let solution = SolverConfig::new()
        .init()
        .solve(&Problem::new(genes, antibodies.clone()))
        .unwrap();
    let diagonal = |len| (0..len).map(|at| (at, at)).collect::<Vec<_>>();
    let projected = solution
        .sample_plan()
        .project(Side::Source, antibodies.clone())
        .unwrap();
    check::small(
        "FOSCTTM",
        analysis::foscttm(projected, antibodies, &diagonal(1000)).unwrap(),
        0.08,
    );
    let matched =
        analysis::match_accuracy(solution.feature_plan().unwrap(), &diagonal(25)).unwrap();
    check::small("genes missed", 1.0 - matched, 0.2);
}

#[test]
#[ignore = "needs UCOOT_DATA"]
fn the_defaults_align_mnist_and_leave_its_outliers_out() {
    let mnist = Mnist::load(folder()).unwrap();
    check::each([0.01, 0.1, 0.3], |noise| {
        let data = mnist.draw(noise, 0).unwrap();
        let [source, target] =
            [&data.source, &data.target].map(|table| table.tensor(&Device::flex()));
        let solution = SolverConfig::new()
            .init()
            .solve(&Problem::new(source, target))
            .unwrap();
        let [within, on_outliers] = Mnist::score(&data, solution.sample_plan()).unwrap();
        check::small("mass on outliers", on_outliers, 0.015);
        check::small("mass not within a class", 1.0 - within, 0.2);
    });
}

#[test]
#[ignore = "needs UCOOT_DATA"]
fn auto_reaches_its_goal_on_every_published_pair() {
    check::each(Pair::PUBLISHED, |name| {
        let run = |seed: u64| {
            let pair = Pair::published(name, folder(), seed).unwrap();
            let solver = crate::auto::auto().with_seed(seed).init();
            let solution = solver.solve(&pair.problem(&Device::flex())).unwrap();
            pair.is_reached(pair.score(solution.sample_plan()).unwrap())
        };
        // The median of three seeds reaches it if two do.
        assert_eq!((0..3).filter(|&seed| run(seed)).take(2).count(), 2);
    });
}

#[test]
#[ignore = "needs UCOOT_DATA"]
fn the_default_method_on_raw_tables_is_not_called_good() {
    check::each(["citeseq", "scnmt", "sciomics"], |name| {
        let pair = Pair::published(name, folder(), 0).unwrap();
        let problem = pair.problem(&Device::flex());
        let solution = SolverConfig::new().init().solve(&problem).unwrap();
        assert!(pair.is_near_chance(pair.score(solution.sample_plan()).unwrap()));
        assert_eq!(
            analysis::judge(&problem, &solution).unwrap().verdict(),
            Verdict::Chance
        );
    });
}
