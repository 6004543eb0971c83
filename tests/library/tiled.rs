//! A sample plan that the memory limit keeps from being stored answers as a stored one does.

use std::ops::ControlFlow;

use burn::tensor::Device;
use ucoot::{
    Axis, Divergence, Entropy, Error, KernelPath, Method, Plan, Search, Side, SolverConfig,
    analysis,
};
use ucoot_tests::{
    Case, Matrix, Plans, SAMPLE_COST, Setup, TARGET, WEIGHTS, check, precise, rng, strengths,
};

const INF: f64 = f64::INFINITY;
const DIMS: [[usize; 2]; 2] = [[90, 4], [110, 4]];

fn case() -> Case {
    Case::graded(DIMS, 0)
}

/// `config` with a limit just too low for the dense plan.
fn squeezed(setup: &Setup, case: &Case, config: &SolverConfig) -> SolverConfig {
    // Items of zero weight take no memory.
    let weights = Axis::BOTH.map(|axis| case.weights(axis));
    let dims = [0, 1].map(|side| {
        weights
            .each_ref()
            .map(|pair| pair[side].iter().filter(|&&weight| weight > 0.0).count())
    });
    let mut config = setup.config(config).with_precision(setup.precision);
    // The estimate from shapes assumes the fused kernels, which only one backend has.
    if setup.device != Device::flex() {
        config.kernels = KernelPath::Portable;
    }
    let limits = std::iter::successors(Some(1_u64 << 32), |limit| Some(limit / 50 * 49));
    let mut configs = limits.map(|limit| config.clone().with_max_memory(limit));
    configs
        .find(|config| !config.init().stores_sample_plan(dims, false).unwrap())
        .unwrap()
}

/// Asserts that everything a user asks of a plan comes out the same.
fn same_answers(setup: &Setup, tiled: &Plan, dense: &Plan) {
    let tolerance = setup.plan_tolerance();
    assert!(!tiled.is_stored() && tiled.to_tensor().is_none() && dense.is_stored());
    for (side, count) in Side::BOTH.into_iter().zip(dense.dims().into_iter().rev()) {
        let [found, expected] = [tiled, dense].map(|plan| Matrix::vector(&plan.marginal(side)));
        check::matrices("marginal", &found, &expected, tolerance);

        // Partners that nearly tie may swap, so it is their shares that are compared.
        let [found, expected] = [tiled, dense].map(|plan| plan.best_matches(side).unwrap());
        let same = found
            .iter()
            .zip(&expected)
            .filter(|(a, b)| a.map(|a| a.index) == b.map(|b| b.index));
        assert!(same.count() as f64 >= (1.0 - 5.0 * tolerance) * expected.len() as f64);
        let [found, expected] = [found, expected].map(|matches| {
            Matrix::from_fn(1, matches.len(), |_, at| {
                matches[at].map_or(0.0, |best| best.share)
            })
        });
        check::matrices("share of the best match", &found, &expected, tolerance);

        let values = Matrix::uniform(count, 2, [0.0, 1.0], &mut rng(0));
        let values = Matrix::from_fn(count, 2, |i, j| {
            values[(i, j)] + 4.0 * i as f64 / count as f64 - 2.5
        });
        for operation in [Plan::apply, Plan::project] {
            let [found, expected] = [tiled, dense].map(|plan| {
                Matrix::read(
                    operation(plan, side, values.tensor(&plan.device(), setup.dtype())).unwrap(),
                )
            });
            check::matrices("product", &found, &expected, tolerance);
        }

        let labels: Vec<_> = (0..count)
            .map(|at| (at % 5 > 0).then_some(3 * at / count))
            .collect();
        let [found, expected] =
            [tiled, dense].map(|plan| analysis::propagate_labels(plan, side, &labels).unwrap());
        for (found, expected) in found.iter().zip(&expected) {
            assert_eq!(found.is_some(), expected.is_some());
            if let (Some(found), Some(expected)) = (found, expected) {
                assert!((found.confidence - expected.confidence).abs() <= tolerance);
                assert!(found.label == expected.label || expected.confidence < 0.5 + tolerance);
            }
        }
    }
}

fn agrees(setup: &Setup, case: &Case, config: &SolverConfig) {
    let limited = squeezed(setup, case, config);
    let (tiled, dense) = (setup.solve(case, &limited), precise(case, config));
    assert!(tiled.converged(), "{:?}", tiled.warnings());
    let tolerance = setup.objective_tolerance();
    check::close(
        &format!("{} objective", setup.precision),
        tiled.objective(),
        dense.objective(),
        tolerance,
    );
    check::close(
        "transport cost",
        tiled.parts().transport_cost,
        dense.parts().transport_cost,
        setup.plan_tolerance(),
    );
    check::shapes(
        &Plans::of(&tiled),
        &Plans::of(&dense),
        setup.plan_tolerance(),
    );
    same_answers(setup, tiled.sample_plan(), dense.sample_plan());
    let [(_, found), (_, expected)] = [
        setup.gradients(case, &limited),
        Setup::tight().gradients(case, config),
    ];
    for (found, expected) in found.iter().zip(&expected) {
        check::matrices("gradient", found, expected, setup.plan_tolerance());
    }
}

pub fn weighted_ucoot(setup: &Setup) {
    agrees(
        setup,
        &case().weighted(Method::Ucoot, true, 1),
        &strengths((2.0, 1.0), 0.1),
    );
}

#[test]
fn in_each_precision_on_both_kernels() {
    check::each(Setup::local(), |setup| weighted_ucoot(&setup));
}

#[test]
fn with_each_method_and_form_of_entropy() {
    let settings = [
        (Method::Coot, (INF, INF), Entropy::from(0.1)),
        (Method::Ucoot, (INF, 1.0), (0.1, 0.05).into()),
        (Method::Ucoot, (2.0, 1.0), (0.1, 0.0).into()),
        (Method::Uot, (2.0, 1.0), 0.2.into()),
        (Method::Ot, (INF, INF), 0.2.into()),
    ];
    check::each(settings, |(method, penalties, entropy)| {
        check::each([Setup::single(Device::flex()), Setup::double()], |setup| {
            agrees(
                &setup,
                &case(),
                &strengths(penalties, entropy).with_method(method),
            );
        });
    });
}

#[test]
fn with_outliers_and_zero_weights() {
    let weights = |len| Matrix::from_fn(1, len, |_, at| if at % 20 == 3 { 0.0 } else { 0.01 });
    check::each([Setup::single(Device::flex()), Setup::double()], |setup| {
        // A larger outlier would move f32 to f64, for which so tight a limit leaves no room.
        let target = case().tables()[1].resized([112, 4], setup.pick(100.0, 1e12));
        let spoilt = case()
            .with(TARGET, target)
            .with(WEIGHTS[0], weights(90))
            .with(WEIGHTS[1], weights(112));
        agrees(&setup, &spoilt, &strengths((2.0, 1.0), 0.1));
    });
}

#[test]
fn a_plan_of_several_tiles_under_the_default_search() {
    let case = Case::graded([[2100, 3], [2050, 2]], 0);
    let (setup, config) = (
        Setup {
            search: Search::default(),
            ..Setup::single(Device::flex())
        },
        strengths(2.0, 0.1),
    );
    let problem = setup.problem(&case);
    let tiled = squeezed(&setup, &case, &config)
        .init()
        .solve(&problem)
        .unwrap();
    let dense = config
        .with_search(Search::Local)
        .init()
        .solve(&problem)
        .unwrap();
    check::close("objective", tiled.objective(), dense.objective(), 1e-3);
    same_answers(&setup, tiled.sample_plan(), dense.sample_plan());

    let local = squeezed(&Setup::single(Device::flex()), &case, &strengths(2.0, 0.1));
    assert!(tiled.objective() <= local.init().solve(&problem).unwrap().objective());
}

#[test]
fn every_search_runs_when_the_tiled_plan_is_the_smaller_one() {
    let (case, config) = (Case::graded([[40, 44], [42, 46]], 0), strengths(2.0, 0.1));
    let expected = precise(&case, &config).objective();
    check::each([Search::Anneal, Search::Thorough], |search| {
        let setup = Setup {
            search,
            ..Setup::double()
        };
        let limited = squeezed(&setup, &case, &config.clone().with_search_budget(5));
        let solution = setup.solve(&case, &limited);
        assert!(!solution.sample_plan().is_stored());
        check::close("objective", solution.objective(), expected, 1e-6);
    });
}

#[test]
fn a_tiled_solve_resumes_from_a_checkpoint() {
    check::each([Search::Local, Search::Anneal], |search| {
        let setup = Setup {
            search,
            ..Setup::double()
        };
        let (solver, problem) = (
            squeezed(&setup, &case(), &strengths(2.0, 0.1)).init(),
            setup.problem(&case()),
        );
        let mut checkpoint = None;
        let stopped = solver.solve_with(&problem, None, |progress| {
            checkpoint = progress.checkpoint();
            if checkpoint.is_some() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        assert!(!stopped.unwrap().converged());
        let checkpoint = checkpoint.unwrap();
        assert!(checkpoint.plan(Axis::Samples).is_none());
        let resumed = solver.solve_from(&problem, checkpoint).unwrap();
        check::close(
            "resumed objective",
            resumed.objective(),
            solver.solve(&problem).unwrap().objective(),
            1e-6,
        );
    });
}

#[test]
fn options_that_need_the_dense_plan_say_so() {
    let setup = Setup::double();
    let config = squeezed(&setup, &case(), &strengths(2.0, 0.1));
    let priced = case().with(SAMPLE_COST, Matrix::filled(90, 110, 0.0));
    let refused = [
        (
            case(),
            config.clone().with_method(Method::Ugw),
            "Gromov-Wasserstein",
        ),
        (
            case(),
            config.clone().with_method(Method::Uagw),
            "Gromov-Wasserstein",
        ),
        (case(), config.clone().with_power(1.0), "power"),
        (case(), config.clone().with_divergence(Divergence::L2), "L2"),
        (case(), config.clone().with_entropy(0.0), "eps = 0"),
        (priced, config.clone(), "sample cost"),
        (case(), config.with_max_memory(1000), "tables"),
    ];
    for (case, config, words) in refused {
        let error = config.init().solve(&setup.problem(&case)).unwrap_err();
        assert!(
            matches!(error, Error::Memory { needed, limit, reason, .. } if needed > limit && reason.contains(words)),
            "{words}: {error}"
        );
    }
}
