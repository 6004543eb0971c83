//! A model places a row as the solve would have.

use ucoot::{Axis, Divergence, Method, Model, Placement, Side, SolverConfig, analysis};
use ucoot_tests::{Case, Matrix, SAMPLE_COST, SOURCE, Setup, check, rng, strengths};

const INF: f64 = f64::INFINITY;
const DIMS: [[usize; 2]; 2] = [[40, 4], [50, 4]];

fn place(setup: &Setup, model: &Model, side: Side, rows: &Matrix) -> Placement {
    model
        .place(side, &rows.tensor(&setup.device, setup.dtype()))
        .unwrap()
}

fn fit(setup: &Setup, case: &Case, config: &SolverConfig) -> Model {
    Model::new(&setup.problem(case), &setup.solve(case, config)).unwrap()
}

fn gives_the_plan_again(setup: &Setup, case: &Case, config: &SolverConfig) {
    let (solution, tolerance) = (setup.solve(case, config), setup.plan_tolerance());
    let plan = solution.sample_plan();
    let labels = plan
        .dims()
        .map(|count| Vec::from_iter((0..count).map(|at| (at % 5 > 0).then_some(3 * at / count))));
    let model = Model::with_labels(
        &setup.problem(case),
        &solution,
        [Some(&labels[0]), Some(&labels[1])],
    )
    .unwrap();
    for (own, side) in Side::BOTH.into_iter().enumerate() {
        let (placed, other) = (
            place(setup, &model, side, case.tables()[own]),
            case.tables()[1 - own],
        );
        let expected = plan
            .project(side, other.tensor(&setup.device, setup.dtype()))
            .unwrap();
        let [found, expected] = [placed.projection, expected].map(Matrix::read);
        check::matrices("projection", &found, &expected, tolerance);
        let [found, expected] = [&placed.kept, &plan.kept(side)].map(|kept| Matrix::vector(kept));
        check::matrices("kept", &found, &expected, tolerance);
        for (found, expected) in placed.matches.iter().zip(plan.best_matches(side).unwrap()) {
            check::small(
                "share",
                (found.unwrap().share - expected.unwrap().share).abs(),
                10.0 * tolerance,
            );
        }
        let votes = analysis::propagate_labels(plan, side, &labels[1 - own]).unwrap();
        for (found, expected) in placed
            .labels
            .unwrap()
            .into_iter()
            .flatten()
            .zip(votes.into_iter().flatten())
        {
            check::small(
                "confidence",
                (found.confidence - expected.confidence).abs(),
                10.0 * tolerance,
            );
            assert!(found.label == expected.label || expected.confidence < 0.51);
        }
    }
}

pub fn fitted_rows_get_their_own_answers(setup: &Setup) {
    let case = Case::graded(DIMS, 0).weighted(Method::Ucoot, true, 1);
    gives_the_plan_again(setup, &case, &strengths((2.0, 0.7), 0.1));
}

#[test]
fn every_method_with_a_model_gives_its_plan_again() {
    let configs = [
        strengths(1.0, (0.1, 0.02)),
        strengths((INF, 0.5), 0.1),
        strengths((1.0, 0.0), 0.1),
        strengths(INF, 0.1).with_method(Method::Coot),
        strengths(INF, 0.3).with_method(Method::Ot),
        strengths(2.0, 0.3).with_method(Method::Uot),
        SolverConfig::new().with_method(Method::Auto),
    ];
    check::each(configs, |config| {
        let case = Case::graded(DIMS, 2).map_tables(|x| x + 20.0);
        gives_the_plan_again(&Setup::double(), &case, &config);
    });
}

#[test]
fn a_new_row_follows_the_row_update() {
    let (setup, case, [lambda, eps]) = (Setup::tight(), Case::graded(DIMS, 3), [0.8, 0.2]);
    let solution = setup.solve(&case, &strengths(lambda, eps));
    let features = Matrix::read(solution.feature_plan().unwrap().normalized().unwrap());
    let (plan, [source, target]) = (solution.sample_plan(), case.tables());
    let kernel = |row: &[f64]| {
        Matrix::from_fn(1, target.rows, |_, j| {
            let squares = Matrix::from_fn(4, 4, |k, l| (row[k] - target[(j, l)]).powi(2));
            ((plan.potentials(Side::Target)[j] - squares.dot(&features)) / eps).exp()
        })
    };
    let new = Matrix::normal(6, 4, &mut rng(4)).map(|x| 1.5 * x);
    let placed = place(
        &setup,
        &Model::new(&setup.problem(&case), &solution).unwrap(),
        Side::Source,
        &new,
    );
    let projection = Matrix::read(placed.projection);
    for i in 0..new.rows {
        let (own, first) = (kernel(new.row(i)), kernel(source.row(0)));
        let expected = own.times(target).map(|x| x / own.sum());
        check::matrices(
            "projection",
            &Matrix::vector(projection.row(i)),
            &expected,
            1e-5,
        );
        let kept =
            plan.kept(Side::Source)[0] * (own.sum() / first.sum()).powf(eps / (lambda + eps));
        check::close("kept", placed.kept[i], kept, 1e-5);
        let best = placed.matches[i].unwrap();
        assert!(
            own.values
                .iter()
                .all(|&entry| entry <= own.values[best.index])
        );
    }
}

#[test]
fn a_far_row_is_an_outlier_and_changes_no_other() {
    let (setup, case) = (Setup::double(), Case::graded(DIMS, 5));
    for method in [Method::Ucoot, Method::Uot] {
        let model = fit(&setup, &case, &SolverConfig::new().with_method(method));
        let source = case.tables()[0];
        let alone = place(&setup, &model, Side::Source, source);
        for far in [30.0, -1e9, 1e300] {
            let rows = Matrix::from_fn(41, 4, |i, k| if i == 0 { far } else { source[(i - 1, k)] });
            let placed = place(&setup, &model, Side::Source, &rows);
            assert!(
                placed.kept[0] < 1e-3 && placed.matches[0].is_some(),
                "{far}: {}",
                placed.kept[0]
            );
            assert_eq!(
                (&placed.kept[1..], &placed.matches[1..]),
                (&alone.kept[..], &alone.matches[..])
            );
            assert!(
                Matrix::read(placed.projection)
                    .values
                    .iter()
                    .all(|x| x.abs() < 20.0)
            );
        }
    }
}

#[test]
fn a_column_of_zero_weight_is_ignored() {
    let weights = ucoot::Input::Weights(Side::Source, Axis::Features);
    let case = Case::graded(DIMS, 6).with(weights, Matrix::vector(&[0.5, 0.0, 0.25, 0.25]));
    let (setup, config) = (Setup::double(), strengths(1.0, 0.1));
    gives_the_plan_again(&setup, &case, &config);
    let (model, source) = (fit(&setup, &case, &config), case.tables()[0]);
    let spoilt = Matrix::from_fn(40, 4, |i, k| if k == 1 { 1e12 } else { source[(i, k)] });
    let [found, expected] =
        [&spoilt, source].map(|rows| place(&setup, &model, Side::Source, rows).kept);
    assert_eq!(found, expected);
}

#[test]
fn the_deviation_shows_a_sample_cost() {
    let (setup, case, config) = (Setup::double(), Case::graded(DIMS, 7), strengths(1.0, 0.1));
    let deviation = |case: &Case| {
        let (problem, solution) = (setup.problem(case), setup.solve(case, &config));
        Model::new(&problem, &solution)
            .unwrap()
            .deviation(&problem, &solution)
            .unwrap()
    };
    assert!(deviation(&case) < 1e-3);
    let cost = Matrix::uniform(40, 50, [0.0, 2.0], &mut rng(0));
    assert!(deviation(&case.clone().with(SAMPLE_COST, cost)) > 0.02);
}

#[test]
fn a_model_serialises_and_a_broken_one_is_refused() {
    let (setup, case) = (Setup::double(), Case::graded(DIMS, 8));
    let model = fit(
        &setup,
        &case,
        &SolverConfig::new().with_method(Method::Auto),
    );
    let json = serde_json::to_value(&model).unwrap();
    let again: Model = serde_json::from_value(json.clone()).unwrap();
    let [found, expected] =
        [&again, &model].map(|model| place(&setup, model, Side::Target, case.tables()[1]).kept);
    assert_eq!(found, expected);

    fn lists(value: &serde_json::Value, path: String, found: &mut Vec<String>) {
        match value {
            serde_json::Value::Array(items) if !items.is_empty() => {
                found.push(path.clone());
                lists(&items[0], format!("{path}/0"), found);
            }
            serde_json::Value::Object(fields) => {
                fields
                    .iter()
                    .for_each(|(key, value)| lists(value, format!("{path}/{key}"), found));
            }
            _ => {}
        }
    }
    let mut paths = Vec::new();
    lists(&json, String::new(), &mut paths);
    assert!(paths.len() > 10);
    check::each(paths, |path| {
        let mut shortened = json.clone();
        shortened
            .pointer_mut(&path)
            .unwrap()
            .as_array_mut()
            .unwrap()
            .pop();
        // A list of steps is sound at any length, and the model must then still run.
        if let Ok(model) = serde_json::from_value::<Model>(shortened) {
            assert_eq!(
                place(&setup, &model, Side::Source, case.tables()[0])
                    .kept
                    .len(),
                40
            );
            assert!(path.ends_with("view/points") || path.ends_with("view/values"));
        }
    });
}

#[test]
fn what_has_no_rule_is_refused_with_the_reason() {
    let plain = strengths(1.0, 0.1);
    let refusals = [
        (plain.clone().with_method(Method::Ugw), "distances"),
        (plain.clone().with_method(Method::Uagw), "distances"),
        (plain.clone().with_entropy(0.0), "eps = 0"),
        (plain.clone().with_divergence(Divergence::L2), "L2"),
        (plain.clone().with_power(1.0), "power"),
    ];
    for (config, reason) in refusals {
        assert!(
            Model::check(&config)
                .unwrap_err()
                .to_string()
                .contains(reason)
        );
    }
    let (setup, case) = (Setup::double(), Case::graded(DIMS, 9));
    let other = case.clone().with(SOURCE, Matrix::filled(39, 4, 1.0));
    assert!(Model::new(&setup.problem(&other), &setup.solve(&case, &plain)).is_err());
    let model = fit(&setup, &case, &plain);
    for rows in [Matrix::filled(2, 5, 1.0), Matrix::filled(2, 4, f64::NAN)] {
        let error = model
            .place(Side::Source, &rows.tensor(&setup.device, setup.dtype()))
            .unwrap_err();
        assert!(
            error.is_bad_input() && error.to_string().contains("new rows"),
            "{error}"
        );
    }
}
