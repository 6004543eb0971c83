//! The problems with known answers.

use burn::tensor::Device;
use ucoot::{KernelPath, Method, UnregularizedSolver};
use ucoot_tests::{Case, Plans, Reference, Setup, TARGET, check, oracle, precise, strengths};

#[test]
fn the_oracle_gives_the_known_objectives_at_the_known_plans() {
    check::each(Reference::all(), |known| {
        if let Some(plans) = &known.plans {
            let value = oracle::objective(&known.case, &known.config, plans);
            check::close("oracle", value, known.objective, 1e-7);
        }
    });
}

#[test]
fn the_oracle_tells_a_minimum_from_a_point_near_it() {
    for name in [
        "ucoot_joint",
        "ucoot_one_side_fixed",
        "coot_entropic",
        "ugw_entropic",
    ] {
        let Reference {
            case,
            config,
            plans,
            ..
        } = Reference::load(name);
        let mut plans = plans.unwrap();
        check::small(
            "slope",
            oracle::steepest_fall(&case, &config, &plans, 24),
            1e-4,
        );
        plans.shapes[0] = plans.shapes[0].map(|share| 0.99 * share + 1e-4);
        assert!(
            oracle::steepest_fall(&case, &config, &plans, 24) > 1e-2,
            "{name}"
        );
    }
}

#[test]
fn f64_at_a_tight_tolerance() {
    check::each(Reference::all(), |known| known.verify(&Setup::tight()));
}

#[test]
fn f32_at_the_defaults() {
    check::each(Reference::all(), |known| {
        known.verify(&Setup::single(Device::flex()))
    });
}

#[test]
fn the_portable_kernels_equal_the_fused_ones() {
    check::each(Reference::all(), |known| {
        check::each([Setup::single(Device::flex()), Setup::double()], |fused| {
            let portable = Setup {
                kernels: KernelPath::Portable,
                ..fused.clone()
            };
            let [first, second] =
                [&fused, &portable].map(|setup| setup.solve(&known.case, &known.config));
            let tolerance = fused.objective_tolerance();
            check::close(
                "portable objective",
                second.objective(),
                known.objective,
                tolerance,
            );
            check::close(
                "portable against fused",
                second.objective(),
                first.objective(),
                tolerance,
            );
            if known.plans.is_some() {
                check::shapes(
                    &Plans::of(&second),
                    &Plans::of(&first),
                    fused.plan_tolerance(),
                );
            }
        });
    });
}

#[test]
fn the_multiplicative_update_reaches_the_unregularized_minimum() {
    let known = Reference::load("ucoot_no_entropy");
    let config = known
        .config
        .with_unregularized_solver(UnregularizedSolver::Nnpr);
    check::each([Setup::single(Device::flex()), Setup::double()], |setup| {
        let (solution, tolerance) = (setup.solve(&known.case, &config), setup.pick(1e-3, 1e-4));
        check::close(
            "nnpr objective",
            solution.objective(),
            known.objective,
            tolerance,
        );
        check::honest(&known.case, &solution, tolerance);
        assert!(solution.converged(), "{:?}", solution.warnings());
    });
}

#[test]
fn the_multiplicative_update_does_not_stop_while_its_plan_is_blurred() {
    // At a large lambda the marginals settle at once, long before the plan does.
    let case = Case::for_method(Method::Uot, 0);
    let config = strengths(30.0, 0.0).with_method(Method::Uot);
    let exact = precise(&case, &config).objective();
    let config = config
        .with_unregularized_solver(UnregularizedSolver::Nnpr)
        .with_tolerance(1e-2);
    let solution = config
        .init()
        .solve(&Setup::double().problem(&case))
        .unwrap();
    check::close("nnpr objective", solution.objective(), exact, 1e-3);
}

#[test]
fn the_multiplicative_update_takes_hundreds_of_passes_at_any_ratio_of_penalties() {
    check::each([(1.0, 1.0), (5.0, 0.1), (0.1, 5.0)], |penalties| {
        let case = Case::normal([[40, 3], [50, 3]], 0);
        let config = strengths(penalties, 0.0).with_method(Method::Uot);
        let exact = precise(&case, &config).objective();
        let config = config.with_unregularized_solver(UnregularizedSolver::Nnpr);
        let solution = Setup::single(Device::flex()).solve(&case, &config);
        assert!(solution.converged(), "{:?}", solution.warnings());
        check::close("nnpr objective", solution.objective(), exact, 1e-3);
        let passes = solution.history().iter().map(|step| step.inner_iterations);
        check::small("passes", passes.sum::<usize>() as f64, 1000.0);
    });
}

#[test]
fn the_multiplicative_update_leaves_an_outlier_out_on_both_kernels() {
    let plain = Case::for_method(Method::Uot, 1);
    let case = plain
        .clone()
        .with(TARGET, plain.tables()[1].resized([6, 4], 1e3));
    let config = strengths((1.0, 0.5), 0.0).with_method(Method::Uot);
    let exact = precise(&case, &config).objective();
    let config = config.with_unregularized_solver(UnregularizedSolver::Nnpr);
    check::each(Setup::local(), |setup| {
        let solution = setup.solve(&case, &config);
        check::close(
            "nnpr objective",
            solution.objective(),
            exact,
            setup.pick(1e-3, 1e-4),
        );
    });
}
