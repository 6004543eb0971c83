//! A solve on landmarks is close to the exact one, and says what it is.

use std::ops::ControlFlow;

use burn::tensor::Tensor;
use ucoot::{
    Axis, Error, Input, Landmarks, Method, Model, PassSums, RefiningPass, Search, Side, Solution,
    SolverConfig, StopReason, Warning, Workers, analysis,
};
use ucoot_tests::{Case, Matrix, Plans, SAMPLE_COST, SOURCE, Setup, check, rng, strengths};

const INF: f64 = f64::INFINITY;

fn on(count: usize, config: SolverConfig) -> SolverConfig {
    config.with_landmarks(Landmarks::Count(count.try_into().unwrap()))
}

/// Noisy copies of 12 points. The target has its columns reversed, and row `i` of either is of `class(i)`.
fn classes(rows: [usize; 2], noise: f64, class: impl Fn(usize) -> usize) -> Case {
    let (centres, random) = (
        Case::graded([[12, 4]; 2], 0).tables()[0].clone(),
        &mut rng(1),
    );
    let [source, target] = [0, 1].map(|side| {
        let column = |k: usize| if side == 0 { k } else { 3 - k };
        let exact = Matrix::from_fn(rows[side], 4, |i, k| {
            centres[(class(i), column(k))] + column(k) as f64
        });
        exact.plus(noise, &Matrix::normal(rows[side], 4, random))
    });
    Case::new(source, target)
}

fn copies() -> Case {
    classes([240, 180], 0.03, |i| i % 12)
}

fn is_near_the_exact_solve(setup: &Setup, case: &Case, config: &SolverConfig) {
    let solution = setup.solve(case, &on(40, config.clone()));
    assert!(solution.converged(), "{:?}", solution.history());
    assert!(
        solution
            .landmarks()
            .unwrap()
            .iter()
            .all(|&count| (30..=40).contains(&count))
    );
    assert!(
        solution
            .warnings()
            .iter()
            .any(|warning| matches!(warning, Warning::Approximate { .. }))
    );
    let own = ucoot_tests::oracle::objective(case, solution.config(), &Plans::of(&solution));
    check::close("objective", solution.objective(), own, 1e-3);
    check::close(
        "exact objective",
        own,
        Setup::double().solve(case, config).objective(),
        0.01,
    );
}

pub fn the_objective_is_the_plans_own_and_near_the_exact_one(setup: &Setup) {
    is_near_the_exact_solve(
        setup,
        &copies().weighted(Method::Ucoot, true, 2),
        &strengths((2.0, 1.0), 0.05),
    );
}

#[test]
fn so_it_is_for_every_method_and_term() {
    let setup = Setup::single(burn::tensor::Device::flex());
    let priced = copies().with(
        ucoot_tests::FEATURE_COST,
        Matrix::uniform(4, 4, [0.0, 0.1], &mut rng(3)),
    );
    let cases = [
        (copies(), strengths(1.0, (0.05, 0.02))),
        (copies(), strengths((INF, 0.5), 0.05)),
        (copies(), strengths((1.0, 0.0), 0.05)),
        (copies(), strengths(INF, 0.05).with_method(Method::Coot)),
        (copies(), strengths(INF, 0.3).with_method(Method::Ot)),
        (copies(), strengths(20.0, 0.3).with_method(Method::Uot)),
        (copies().map_tables(|x| 1e3 + x), strengths(1.0, 0.05)),
        (priced, strengths(1.0, 0.05)),
    ];
    check::each(0..cases.len(), |at| {
        is_near_the_exact_solve(&setup, &cases[at].0, &cases[at].1)
    });
}

fn solve(case: &Case, config: &SolverConfig) -> Solution {
    let setup = Setup {
        search: Search::default(),
        ..Setup::single(burn::tensor::Device::flex())
    };
    setup.solve(case, config)
}

/// The share of the `rows` of each side whose best match is of their own class.
fn matched(
    solution: &Solution,
    class: impl Fn(usize) -> usize,
    is_counted: impl Fn(usize) -> bool,
) -> f64 {
    let matches = Side::BOTH.map(|side| solution.sample_plan().best_matches(side).unwrap());
    let rows = matches.iter().flat_map(|side| side.iter().enumerate());
    let right = rows
        .filter(|&(i, _)| is_counted(i))
        .map(|(i, best)| class(best.unwrap().index) == class(i));
    let right: Vec<bool> = right.collect();
    right.iter().filter(|&&right| right).count() as f64 / right.len() as f64
}

#[test]
fn a_class_of_one_in_a_thousand_is_not_lost() {
    let class = |i: usize| if i % 1000 == 7 { 11 } else { i % 5 };
    let solution = solve(
        &classes([12_000; 2], 0.1, class),
        &on(100, SolverConfig::new()),
    );
    let is_rare = |i| class(i) == 11;
    assert_eq!(matched(&solution, class, is_rare), 1.0);
    let labels: Vec<_> = (0..12_000).map(|i| Some(class(i))).collect();
    for side in Side::BOTH {
        let found = analysis::propagate_labels(solution.sample_plan(), side, &labels).unwrap();
        let kept = solution.sample_plan().kept(side);
        assert!(
            (0..12_000)
                .filter(|&i| is_rare(i))
                .all(|i| found[i].unwrap().label == 11 && kept[i] > 0.5)
        );
    }
}

#[test]
fn a_row_is_matched_among_members_and_not_to_a_landmark() {
    let source = Matrix::normal(2000, 3, &mut rng(4));
    let case = Case::new(source.clone(), source);
    let solution = solve(&case, &on(50, strengths(INF, 0.01).with_method(Method::Ot)));
    assert!(matched(&solution, |i| i, |_| true) > 0.5);
}

#[test]
fn a_label_that_no_landmark_has_to_itself_is_carried_as_in_the_exact_plan() {
    let source = Matrix::normal(1000, 6, &mut rng(4));
    let (case, config) = (
        Case::new(source.clone(), source),
        strengths(INF, 0.1).with_method(Method::Ot),
    );
    let labels = Vec::from_iter((0..1000).map(|i| Some(usize::from(i % 20 == 0))));
    let carried = |solution: &Solution| {
        analysis::propagate_labels(solution.sample_plan(), Side::Source, &labels).unwrap()
    };
    let solution = solve(&case, &on(100, config.clone()));
    let (found, exact) = (carried(&solution), carried(&solve(&case, &config)));
    let rare = |found: &[Option<analysis::Prediction>]| {
        let rows = found.iter().step_by(20);
        rows.filter(|row| row.unwrap().label == 1).count()
    };
    assert!(rare(&exact) == 50 && rare(&found) >= 40, "{}", rare(&found));

    let problem = Setup::single(burn::tensor::Device::flex()).problem(&case);
    let model = Model::with_labels(&problem, &solution, [None, Some(&labels)]).unwrap();
    let placed = model.place(Side::Source, problem.table(Side::Source).unwrap());
    assert_eq!(placed.unwrap().labels.unwrap(), found);
}

#[test]
fn the_automatic_method_matches_the_classes() {
    let class = |i: usize| [0, 0, 0, 0, 3, 3, 3, 7, 7, 11][i % 10];
    let solution = solve(
        &classes([900, 800], 0.1, class),
        &on(60, SolverConfig::new().with_method(Method::Auto)),
    );
    assert!(
        solution.converged() && solution.landmarks().is_some(),
        "{:?}",
        solution.history()
    );
    assert_eq!(solution.feature_plan().unwrap().dims(), [4, 4]);
    assert!(matched(&solution, class, |_| true) > 0.98);
}

#[test]
fn outliers_and_rows_of_zero_weight_are_left_out() {
    let (case, weights) = (copies(), Input::Weights(Side::Target, Axis::Samples));
    let source = Matrix::from_fn(240, 4, |i, k| {
        if i == 5 {
            1e6
        } else {
            case.tables()[0][(i, k)]
        }
    });
    let absent = Matrix::from_fn(1, 180, |_, j| f64::from(j != 9) / 179.0);
    let solution = solve(
        &case.with(SOURCE, source).with(weights, absent),
        &on(40, strengths(1.0, 0.05)),
    );
    let plan = solution.sample_plan();
    assert!(
        solution.converged()
            && plan.kept(Side::Source)[5] < 1e-6
            && plan.shares(Side::Target)[9] == 0.0
    );
    assert!(
        plan.best_matches(Side::Source)
            .unwrap()
            .iter()
            .all(|best| best.unwrap().index != 9)
    );
    assert!(plan.best_matches(Side::Target).unwrap()[9].is_none());
    assert!(
        plan.kept(Side::Source)
            .iter()
            .filter(|&&kept| kept < 0.25)
            .count()
            == 1
    );
}

#[test]
fn degenerate_tables_get_a_sound_plan() {
    let constant = Case::new(Matrix::filled(50, 3, 2.0), Matrix::filled(40, 2, 2.0));
    let cases = [
        (constant, 5),
        (copies(), 1),
        (Case::normal([[1, 1], [30, 1]], 0), 4),
        (copies(), 200),
    ];
    check::each(0..cases.len(), |at| {
        let solution = solve(&cases[at].0, &on(cases[at].1, SolverConfig::new()));
        let total = Matrix::read(solution.sample_plan().normalized().unwrap()).sum();
        assert!(solution.objective().is_finite() && (total - 1.0).abs() < 1e-4);
        assert!(
            solution
                .sample_plan()
                .best_matches(Side::Source)
                .unwrap()
                .iter()
                .all(Option::is_some)
        );
    });
    assert_eq!(
        solve(&copies(), &on(240, SolverConfig::new())).landmarks(),
        None
    );
}

#[test]
fn its_model_gives_the_fitted_rows_their_own_answers() {
    let (setup, case) = (Setup::double(), copies());
    let solution = solve(&case, &on(40, strengths(1.0, 0.05)));
    let (model, plan) = (
        Model::new(&setup.problem(&case), &solution).unwrap(),
        solution.sample_plan(),
    );
    let tables = case
        .tables()
        .map(|table| table.tensor(&setup.device, setup.dtype()));
    for (own, side) in Side::BOTH.into_iter().enumerate() {
        let placed = model.place(side, &tables[own]).unwrap();
        let expected = plan.project(side, tables[1 - own].clone()).unwrap();
        check::matrices(
            "projection",
            &Matrix::read(placed.projection),
            &Matrix::read(expected),
            1e-5,
        );
        check::matrices(
            "kept",
            &Matrix::vector(&placed.kept),
            &Matrix::vector(&plan.kept(side)),
            0.02,
        );
        let partners = |matches: Vec<Option<ucoot::Match>>| {
            Vec::from_iter(matches.iter().map(|best| best.unwrap().index))
        };
        assert_eq!(
            partners(placed.matches),
            partners(plan.best_matches(side).unwrap())
        );
    }
}

/// Holds both tables, and goes over them so many rows at a time.
struct Chunked([Tensor<2>; 2], usize);

impl Workers for Chunked {
    fn sum(&self, pass: &RefiningPass) -> Result<PassSums, String> {
        let sent: RefiningPass =
            serde_json::from_value(serde_json::to_value(pass).unwrap()).unwrap();
        let mut sums = pass.nothing();
        for chunk in self.0[sent.side() as usize].clone().split(self.1, 0) {
            let found = sent.sum(&chunk).and_then(|found| sums.add(&found));
            found.map_err(|error| error.to_string())?;
        }
        Ok(sums)
    }
}

#[test]
fn workers_give_the_result_of_one_process() {
    let (setup, case) = (Setup::double(), copies());
    let (solver, problem) = (on(40, strengths(1.0, 0.05)).init(), setup.problem(&case));
    let tables = case
        .tables()
        .map(|table| table.tensor(&setup.device, setup.dtype()));
    let on_workers = |tables| {
        solver.solve_on(Some(&Chunked(tables, 37)), &problem, None, |_| {
            ControlFlow::Continue(())
        })
    };
    let (spread, here) = (
        on_workers(tables.clone()).unwrap(),
        solver.solve(&problem).unwrap(),
    );
    check::close("objective", spread.objective(), here.objective(), 1e-6);
    check::shapes(&Plans::of(&spread), &Plans::of(&here), 1e-4);

    let others = tables.map(|table| table.narrow(0, 0, 3));
    assert!(matches!(on_workers(others), Err(Error::Workers { .. })));
}

#[test]
fn an_interrupted_solve_says_so_and_goes_on_from_its_checkpoint() {
    let (solver, problem) = (
        on(40, strengths(1.0, 0.05)).init(),
        Setup::double().problem(&copies()),
    );
    let mut saved = None;
    let stopped = solver.solve_with(&problem, None, |progress| {
        if !progress.stage.starts_with("passes") {
            return ControlFlow::Continue(());
        }
        saved = progress.checkpoint();
        ControlFlow::Break(())
    });
    assert_eq!(stopped.unwrap().stop_reason(), StopReason::Interrupted);
    let (resumed, whole) = (
        solver.solve_from(&problem, saved.unwrap()).unwrap(),
        solver.solve(&problem).unwrap(),
    );
    assert!(resumed.converged() && resumed.candidates().len() < whole.candidates().len());
    check::close("objective", resumed.objective(), whole.objective(), 1e-4);
}

#[test]
fn what_is_quadratic_by_nature_is_refused() {
    let (setup, plain) = (Setup::double(), on(40, strengths(1.0, 0.05)));
    let cases = [
        (
            copies(),
            plain.clone().with_method(Method::Ugw),
            "distances",
        ),
        (copies(), plain.clone().with_entropy(0.0), "eps = 0"),
        (
            copies().with(SAMPLE_COST, Matrix::filled(240, 180, 1.0)),
            plain.clone(),
            "quadratic",
        ),
        (copies(), plain.with_max_memory(1000), "landmarks"),
    ];
    for (case, config, reason) in cases {
        let error = setup.try_solve(&case, &config).unwrap_err();
        assert!(
            error.is_bad_input() && error.to_string().contains(reason),
            "{error}"
        );
    }
}
