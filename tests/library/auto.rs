//! The automatic method, on pairs whose true match is known.

use std::ops::ControlFlow;

use burn::tensor::{DType, Device, Tensor};
use ucoot::{
    Axis, Divergence, Entropy, Error, KernelPath, MarginalPenalty, Method, Metric, Precision,
    Problem, Search, Side, Solution, SolverConfig, StopReason, UcootLossConfig, WarmStart,
    analysis,
};
use ucoot_examples::datasets::{self, Change, Data, Pair};
use ucoot_tests::{Matrix, Setup, check, rng};

pub fn auto() -> SolverConfig {
    SolverConfig::new().with_method(Method::Auto)
}

pub fn digits(change: Change, seed: u64) -> Pair {
    Pair::made(&datasets::digits().unwrap(), change, seed)
}

fn solve(pair: &Pair, config: &SolverConfig) -> Solution {
    config.init().solve(&pair.problem(&Device::flex())).unwrap()
}

fn diagonal(count: usize) -> Vec<(usize, usize)> {
    (0..count).map(|at| (at, at)).collect()
}

fn matched(solution: &Solution, axis: Axis) -> f64 {
    let plan = solution.plan(axis).unwrap();
    analysis::match_accuracy(plan, &diagonal(plan.dims()[0])).unwrap()
}

/// The mean of `kept` over the target's rows with this label.
fn kept(pair: &Pair, solution: &Solution, label: Option<usize>) -> f64 {
    let kept = solution
        .sample_plan()
        .kept(Side::Target)
        .into_iter()
        .zip(&pair.target.labels);
    let kept: Vec<f64> = kept
        .filter(|(_, own)| **own == label)
        .map(|(kept, _)| kept)
        .collect();
    kept.iter().sum::<f64>() / kept.len() as f64
}

/// A cloud with no symmetry, and the same rows turned and in other units.
fn turned_copy(rows: usize, seed: u64) -> [Data; 2] {
    let cloud = Data::normal(rows, 4, &mut rng(seed));
    let cloud = cloud.map_rows(4, |row, k| (0.6 * row[k]).exp() / (1 + k) as f64 - 1.0);
    let copy = datasets::rotated(&cloud, 1e-4, &mut rng(seed + 1));
    [cloud, copy]
}

fn problem([source, target]: &[Data; 2]) -> Problem {
    Problem::new(
        source.tensor(&Device::flex()),
        target.tensor(&Device::flex()),
    )
}

/// Points spread evenly along half a circle, in the plane and in space.
pub fn even_arc(count: usize) -> Problem {
    let arc = Data::from_fn(count, 3, |i, k| {
        let angle = std::f64::consts::PI * i as f64 / (count - 1) as f64;
        [angle.cos(), angle.sin(), 0.0][k]
    });
    problem(&[
        arc.map_rows(2, |row, k| row[k]),
        datasets::rotated(&arc, 3.0, &mut rng(0)),
    ])
}

pub fn a_turned_copy_is_matched_row_by_row(setup: &Setup) {
    let [source, target] = turned_copy(60, 0).map(|table| table.tensor(&setup.device));
    let solution = auto().init().solve(&Problem::new(source, target)).unwrap();
    check::sound(&solution);
    assert!(solution.converged(), "{:?}", solution.warnings());
    assert!(matched(&solution, Axis::Samples) >= 0.95);
    assert_eq!(solution.sample_plan().device(), setup.device);
    assert_eq!(solution.feature_plan().unwrap().dims(), [4, 4]);
}

#[test]
fn classes_are_found_across_rotations_depths_and_outliers() {
    check::each(
        [Change::Rotation, Change::Depths, Change::Outliers],
        |change| {
            let pair = digits(change, 1);
            let solution = solve(&pair, &auto());
            let score = pair.score(solution.sample_plan()).unwrap();
            assert!(pair.is_reached(score) && solution.converged(), "{score}");
            if change == Change::Outliers {
                let kept = kept(&pair, &solution, None);
                assert!(kept < 0.2, "the outliers keep {kept}");
            }
        },
    );
}

#[test]
fn a_group_that_only_one_table_has_is_left_out() {
    check::each(0..3, |seed| {
        let rng = &mut rng(seed);
        let centers = Data::normal(6, 6, rng);
        let mut groups = |sizes: &[usize]| {
            let members = sizes
                .iter()
                .enumerate()
                .flat_map(|(group, &size)| vec![group; size]);
            let members: Vec<usize> = members.collect();
            let noise = Data::normal(members.len(), 6, rng);
            let entry =
                |i: usize, k: usize| 4.0 * centers.row(members[i])[k] + 0.5 * noise.row(i)[k];
            let values = Data::from_fn(members.len(), 6, entry).values;
            let labels = members.into_iter().map(Some).collect();
            datasets::rotated(&Data::new(values, 6, labels).unwrap(), 1.0, rng)
        };
        let mut pair = digits(Change::Rotation, 0);
        (pair.source, pair.target) = (
            groups(&[70, 55, 45, 35, 25]),
            groups(&[70, 55, 45, 35, 25, 25]),
        );
        let solution = solve(&pair, &auto());
        let (score, kept) = (
            pair.score(solution.sample_plan()).unwrap(),
            kept(&pair, &solution, Some(5)),
        );
        assert!(score > 0.95 && kept < 0.5, "{score}, {kept}");
    });
}

#[test]
fn columns_are_matched_whether_or_not_values_count() {
    let digits = datasets::digits()
        .unwrap()
        .select_rows(&(0..600).step_by(5).collect::<Vec<_>>());
    let amounts = digits.map_rows(20, |row, k| row[[2, 3, 4, 5][k % 4] + 8 * (1 + k / 4)]);
    let signed = amounts.map_rows(20, |row, k| (row[k] - 0.5) * [1.0, -1.0][k % 2]);
    for (target, words) in [(&amounts, "by values"), (&signed, "geometry alone")] {
        let solution = auto()
            .init()
            .solve(&problem(&[amounts.clone(), target.clone()]))
            .unwrap();
        assert!(matched(&solution, Axis::Features) >= 0.9, "{words}");
        assert!(
            solution
                .choices()
                .iter()
                .any(|choice| choice.contains(words))
        );
    }
}

#[test]
fn a_few_known_pairs_choose_between_mirror_images() {
    for mirrored in [false, true] {
        let partner = |row: usize| if mirrored { 149 - row } else { row };
        let known = [10, 120].map(|row| (row, partner(row)));
        let cost = analysis::pair_cost([150; 2], &known, 0.25, &Device::flex()).unwrap();
        let problem = even_arc(150).with_linear_cost(Axis::Samples, cost);
        let solution = auto().init().solve(&problem).unwrap();
        let matches = solution.sample_plan().best_matches(Side::Source).unwrap();
        for (row, found) in matches.iter().enumerate() {
            assert!(
                found.unwrap().index.abs_diff(partner(row)) < 10,
                "{row}: {found:?}"
            );
        }
    }
}

#[test]
fn a_tiled_plan_is_the_stored_one() {
    // Repeated rows make the plan large beside the geometry, and both terms count.
    let pair = digits(Change::Depths, 2);
    let repeated =
        |data: &Data| data.select_rows(&(0..2400).map(|at| at % 300).collect::<Vec<_>>());
    let problem = problem(&[repeated(&pair.source), repeated(&pair.target)]);
    let config = auto().with_search(Search::Local);
    let [stored, tiled] = [config.clone(), config.with_max_memory(170 << 20)]
        .map(|config| config.init().solve(&problem).unwrap());
    assert!(stored.sample_plan().is_stored() && !tiled.sample_plan().is_stored());
    check::close("objective", tiled.objective(), stored.objective(), 1e-3);
    let rows =
        |solution: &Solution| Matrix::read(solution.sample_plan().normalized_rows(0..300).unwrap());
    let change = rows(&tiled).plus(-1.0, &rows(&stored)).map(f64::abs).sum();
    check::small("change", change / rows(&stored).sum(), 0.05);
}

#[test]
fn given_settings_are_honoured() {
    let problem = problem(&turned_copy(40, 2));
    let solve = |config: SolverConfig| config.init().solve(&problem).unwrap();

    let exact = solve(
        auto()
            .with_marginal_penalty(f64::INFINITY)
            .with_entropy(0.0),
    );
    assert_eq!(exact.marginal_penalty(), MarginalPenalty::BALANCED);
    assert_eq!(exact.entropy(), Entropy::Joint(0.0));
    let plan = Matrix::read(exact.sample_plan().to_tensor().unwrap());
    check::matrices(
        "plan",
        &plan,
        &Matrix::from_fn(40, 40, |i, j| f64::from(i == j) / 40.0),
        1e-4,
    );

    let others = [
        auto().with_precision(Precision::F64),
        auto().with_kernels(KernelPath::Portable),
        auto().with_metric(Metric::SquaredEuclidean),
        auto().with_divergence(Divergence::L2),
        auto().with_search(Search::Thorough).with_search_budget(4),
    ];
    check::each(others, |config| {
        let solution = solve(config.clone());
        check::sound(&solution);
        assert!(matched(&solution, Axis::Samples) >= 0.8);
        assert_eq!(solution.precision(), config.precision.unwrap_or_default());
    });
}

#[test]
fn rows_and_columns_of_zero_weight_change_nothing() {
    let (tables, device) = (turned_copy(40, 3), Device::flex());
    let padded = Data::from_fn(45, 5, |i, k| match i < 40 && k < 4 {
        true => tables[1].row(i)[k],
        false => (i * k) as f64,
    });
    let weights = |len, used: usize| {
        let weights: Vec<f32> = (0..len)
            .map(|at| f32::from(at < used) / used as f32)
            .collect();
        Tensor::<1>::from_floats(&weights[..], &device)
    };
    let weighted = problem(&[tables[0].clone(), padded])
        .with_weights(Side::Target, Axis::Samples, weights(45, 40))
        .with_weights(Side::Target, Axis::Features, weights(5, 4));
    let [plain, weighted] =
        [problem(&tables), weighted].map(|problem| auto().init().solve(&problem).unwrap());
    for axis in Axis::BOTH {
        let [plain, weighted] = [&plain, &weighted]
            .map(|one| Matrix::read(one.plan(axis).unwrap().to_tensor().unwrap()));
        check::matrices(
            "plan",
            &weighted,
            &plain.resized(weighted.dims(), 0.0),
            1e-2,
        );
    }
}

#[test]
fn a_seed_fixes_the_result_and_a_warm_start_keeps_it() {
    let pair = digits(Change::Depths, 3);
    let config = auto().with_search(Search::Local).with_seed(5);
    let first = solve(&pair, &config);
    assert_eq!(solve(&pair, &config).objective(), first.objective());
    let features = first.feature_plan().unwrap().normalized().unwrap();
    for start in [
        WarmStart::from(&first),
        WarmStart::from_plan(Axis::Features, features),
    ] {
        let again = config
            .init()
            .solve_from(&pair.problem(&Device::flex()), start)
            .unwrap();
        check::close("objective", again.objective(), first.objective(), 0.02);
    }
}

#[test]
fn an_interrupted_search_still_gives_plans_and_says_so() {
    let (problem, mut calls) = (problem(&turned_copy(40, 4)), 0);
    let stop = |_: &ucoot::Progress| {
        calls += 1;
        ControlFlow::Break(())
    };
    let solution = auto().init().solve_with(&problem, None, stop).unwrap();
    assert_eq!(
        (solution.stop_reason(), calls),
        (StopReason::Interrupted, 1)
    );
    check::sound(&solution);
}

#[test]
fn degenerate_tables_get_plans_and_no_good_verdict() {
    let noise = |rows, columns| Matrix::normal(rows, columns, &mut rng(7));
    let huge = noise(12, 6).map(|value| value.abs() * 1e300);
    let tables = [
        noise(1, 1),
        noise(1, 7),
        noise(2, 70),
        noise(9, 1),
        Matrix::filled(8, 6, 0.0),
        Matrix::filled(70, 70, 3.0),
        huge,
    ];
    check::each(tables.iter().map(Matrix::dims).enumerate(), |(at, _)| {
        let other = Matrix::uniform(10, 6, [0.0, 1.0], &mut rng(8));
        let [source, target] =
            [&tables[at], &other].map(|table| table.tensor(&Device::flex(), DType::F64));
        let problem = Problem::new(source, target);
        let solution = auto().init().solve(&problem).unwrap();
        check::sound(&solution);
        assert_ne!(
            analysis::judge(&problem, &solution).unwrap().verdict(),
            ucoot::Verdict::Good
        );
    });
}

#[test]
fn what_it_cannot_do_is_refused_by_name() {
    let [source, target] = turned_copy(10, 5).map(|table| table.tensor(&Device::flex()));
    let problem = Problem::new(source.clone(), target);
    let mut loss = UcootLossConfig::new(1.0, 0.1);
    loss.solver.method = Method::Auto;
    let wrong_shape = WarmStart::from_plan(Axis::Samples, source.clone().abs());
    let errors = [
        (
            loss.init().try_forward_problem(&problem, None).map(drop),
            "gradient",
        ),
        (
            auto()
                .with_metric(Metric::Precomputed)
                .init()
                .solve(&problem)
                .map(drop),
            "precomputed",
        ),
        (
            auto().init().solve(&Problem::from_cost(source)).map(drop),
            "two tables",
        ),
        (
            auto().init().solve_from(&problem, wrong_shape).map(drop),
            "warm start",
        ),
    ];
    for (result, cause) in errors {
        let error = result.unwrap_err();
        assert!(
            matches!(error, Error::Setting { .. }) && error.to_string().contains(cause),
            "{error}"
        );
    }
}
