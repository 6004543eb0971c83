//! The searches, and the defaults that make them usable with no tuning.

use burn::tensor::Device;
use ucoot::{Axis, Divergence, Method, Search, Side, Solution, SolverConfig, WarmStart};
use ucoot_tests::{Case, Matrix, Plans, SOURCE, Setup, TARGET, check, strengths};

fn rugged(seed: u64) -> Case {
    Case::normal([[14, 7], [12, 6]], seed)
}

fn solve(case: &Case, config: &SolverConfig, search: Search) -> Solution {
    Setup {
        search,
        ..Setup::single(Device::flex())
    }
    .solve(case, &config.clone().with_search_budget(6))
}

#[test]
fn each_search_is_never_worse_than_the_one_below_and_sometimes_better() {
    let configs = [
        strengths((2.0, 0.5), 0.02),
        strengths(f64::INFINITY, 0.02),
        strengths(f64::INFINITY, 0.0),
        strengths(2.0, (0.03, 0.01)),
        strengths(2.0, 0.02).with_method(Method::Ugw),
        strengths(2.0, 0.02).with_method(Method::Uagw),
        strengths(100.0, 1.0).with_divergence(Divergence::L2),
    ];
    let mut gains = [0; 2];
    check::each(0..2 * configs.len(), |at| {
        let case = rugged(at as u64);
        let values = [Search::Local, Search::Anneal, Search::Thorough].map(|search| {
            let solution = solve(&case, &configs[at / 2], search);
            let lowest = solution
                .candidates()
                .iter()
                .map(|candidate| candidate.objective)
                .fold(f64::INFINITY, f64::min);
            check::close("the lowest candidate", solution.objective(), lowest, 1e-3);
            if search == Search::Thorough {
                check::honest(&case, &solution, 1e-3);
            }
            solution.objective()
        });
        assert!(
            values[1] <= values[0] && values[2] <= values[1],
            "{values:?}"
        );
        (0..2).for_each(|step| gains[step] += usize::from(values[step + 1] < 0.999 * values[step]));
    });
    assert!(gains[0] > 0 && gains[1] > 0, "{gains:?}");
}

#[test]
fn of_two_given_plans_the_better_one_decides() {
    let (setup, config) = (Setup::double(), strengths(2.0, 0.02));
    let best = solve(&rugged(0), &config, Search::Thorough);
    let good = Plans::of(&best).shapes;
    let from = |plans: [&Matrix; 2]| {
        let [samples, features] = plans.map(|plan| plan.tensor(&setup.device, setup.dtype()));
        let start = WarmStart::from_plans(samples, features);
        setup
            .config(&config)
            .init()
            .solve_from(&setup.problem(&rugged(0)), start)
    };
    let flat = [0, 1].map(|axis| good[axis].map(|_| 1.0));
    assert!(from([&flat[0], &flat[1]]).unwrap().objective() > 1.001 * best.objective());
    for plans in [[&good[0], &flat[1]], [&flat[0], &good[1]]] {
        check::close(
            "objective",
            from(plans).unwrap().objective(),
            best.objective(),
            1e-4,
        );
    }
    assert!(from([&good[0].transposed(), &good[1]]).is_err());
}

#[test]
fn the_seed_fixes_the_result() {
    let run = |seed| {
        solve(
            &rugged(0),
            &strengths(2.0, 0.02).with_seed(seed),
            Search::Thorough,
        )
    };
    let [first, again, other] = [1, 1, 2].map(run);
    assert_eq!(first.candidates(), again.candidates());
    assert_eq!(Plans::of(&first).scaled(), Plans::of(&again).scaled());
    assert_ne!(first.candidates(), other.candidates());
}

#[test]
fn threads_do_not_change_the_result_between_runs() {
    let case = Case::graded([[300, 20], [280, 24]], 0);
    let [first, again] = [(); 2].map(|()| solve(&case, &SolverConfig::new(), Search::Anneal));
    assert_eq!(first.history(), again.history());
    assert_eq!(Plans::of(&first).scaled(), Plans::of(&again).scaled());
}

#[test]
fn a_thorough_search_on_groups_of_points_gains_within_its_allowance() {
    let (case, config) = (
        Case::normal([[120, 5], [110, 4]], 0),
        SolverConfig::new().with_method(Method::Gw),
    );
    let problem = Setup::single(Device::flex()).problem(&case);
    let [annealed, thorough] = [Search::Anneal, Search::Thorough].map(|search| {
        config
            .clone()
            .with_search(search)
            .init()
            .solve(&problem)
            .unwrap()
    });
    check::sound(&thorough);
    assert!(thorough.converged() && thorough.objective() < annealed.objective());
    let iterations: usize = thorough
        .candidates()
        .iter()
        .map(|candidate| candidate.iterations)
        .sum();
    assert!(iterations < 10_000, "{iterations}");
}

#[test]
fn the_budget_bounds_the_thorough_search() {
    let problem = Setup::single(Device::flex()).problem(&rugged(0));
    let count = |search, budget| {
        let config = strengths(2.0, 0.02)
            .with_search(search)
            .with_search_budget(budget);
        config.init().solve(&problem).unwrap().candidates().len()
    };
    let annealed = count(Search::Anneal, 3);
    assert_eq!(
        (count(Search::Local, 3), count(Search::Thorough, 0)),
        (1, annealed)
    );
    assert!((annealed + 1..=annealed + 3).contains(&count(Search::Thorough, 3)));
}

/// The `λ1`, `λ2` and `ε` that the data suggests.
fn defaults(case: &Case, method: Method) -> [f64; 3] {
    let config = SolverConfig::new()
        .with_method(method)
        .init()
        .resolve(&Setup::double().problem(case))
        .unwrap();
    let [source, target] = Side::BOTH.map(|side| config.marginal_penalty.unwrap().get(side));
    [source, target, config.entropy.unwrap().get(Axis::Samples)]
}

#[track_caller]
fn assert_defaults(found: [f64; 3], expected: [f64; 3], tolerance: f64) {
    for (found, expected) in found.into_iter().zip(expected) {
        check::close("default", found, expected, tolerance);
    }
}

fn wide() -> Case {
    Case::normal([[150, 40], [120, 40]], 0)
}

#[test]
fn the_defaults_follow_the_units() {
    check::each([Method::Ucoot, Method::Ugw, Method::Uot], |method| {
        let plain = defaults(&wide(), method);
        for (scale, shift) in [(1e-7, 0.0), (3.0, -50.0), (1e9, 1e10)] {
            let found = defaults(&wide().map_tables(|x| scale * x + shift), method);
            assert_defaults(found, plain.map(|value| value * scale * scale), 1e-6);
        }
    });
}

#[test]
fn the_default_plans_do_not_depend_on_the_units() {
    check::each(0..6, |seed| {
        let plans = |scale: f64| {
            Plans::of(&solve(
                &rugged(seed).map_tables(|x| scale * x),
                &SolverConfig::new(),
                Search::Anneal,
            ))
        };
        let plain = plans(1.0);
        for scale in [1e-6, 1.4, 255.0] {
            check::shapes(&plans(scale), &plain, 5e-2);
        }
    });
}

#[test]
fn the_defaults_do_not_depend_on_the_order_of_the_items() {
    let scramble = |len: usize| (0..len).map(|at| (at * 7 + 3) % len).collect::<Vec<_>>();
    let case = Case::graded([[150, 40], [120, 40]], 0);
    let [source, target] = case
        .tables()
        .map(|table| table.select(&scramble(table.rows), &scramble(table.columns)));
    let shuffled = Case::new(source, target);
    check::each([Method::Ucoot, Method::Ugw, Method::Uot], |method| {
        assert_defaults(defaults(&shuffled, method), defaults(&case, method), 1e-6);
    });
}

#[test]
fn a_few_outliers_do_not_move_the_defaults() {
    let plain = defaults(&wide(), Method::Ucoot);
    check::each([SOURCE, TARGET], |input| {
        check::each([[4, 0], [0, 2], [4, 2]], |[rows, columns]| {
            check::each([30.0, 1e4, -1e30], |size| {
                let table: Matrix = wide().get(input).unwrap().clone();
                let spoilt = table.resized([table.rows + rows, table.columns + columns], size);
                assert_defaults(
                    defaults(&wide().with(input, spoilt), Method::Ucoot),
                    plain,
                    0.05,
                );
            });
        });
    });
}

#[test]
fn a_solution_reports_the_defaults_that_it_used() {
    let problem = Setup::double().problem(&rugged(0));
    let solver = SolverConfig::new().with_entropy(0.05).init();
    let (solution, resolved) = (
        solver.solve(&problem).unwrap(),
        solver.resolve(&problem).unwrap(),
    );
    assert_eq!(solution.config(), &resolved);
    assert_eq!(
        (Some(solution.marginal_penalty()), solution.entropy()),
        (resolved.marginal_penalty, 0.05.into())
    );
    assert_eq!(
        resolved.init().solve(&problem).unwrap().objective(),
        solution.objective()
    );
}
