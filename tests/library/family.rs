//! The methods besides entropic UCOOT, and the other powers and divergences.

use burn::tensor::Device;
use rand::seq::SliceRandom;
use ucoot::{Axis, Divergence, Entropy, Method, Metric, Search, Side, SolverConfig, Warning};
use ucoot_tests::{
    Case, Matrix, Plans, SAMPLE_COST, Setup, check, oracle, precise, rng, strengths,
};

const INF: f64 = f64::INFINITY;
const METHODS: [Method; 8] = [
    Method::Ucoot,
    Method::Coot,
    Method::Ugw,
    Method::Gw,
    Method::Uot,
    Method::Ot,
    Method::Uagw,
    Method::Agw,
];

/// Settings for `method`, with `penalty` where it takes one.
fn settings(method: Method, penalty: f64, entropy: impl Into<Entropy>) -> SolverConfig {
    let penalty = if method.is_balanced() { INF } else { penalty };
    strengths((penalty, penalty / 2.0), entropy)
        .with_method(method)
        .with_gw_weight(0.3)
}

/// A plain problem, and one with weights and linear costs, which makes the fused forms of GW.
fn cases(method: Method) -> [Case; 2] {
    let full = Case::for_method(method, 2)
        .weighted(method, !method.is_balanced(), 3)
        .priced(method, 4);
    [Case::for_method(method, 1), full]
}

/// Asserts that f64 ends at a minimum of the oracle's objective, and that f32 ends at the same one.
#[track_caller]
fn verify(case: &Case, config: &SolverConfig) {
    let solution = precise(case, config);
    check::minimal(case, &solution);
    assert_eq!(
        solution.feature_plan().is_some(),
        config.method.has_feature_plan()
    );
    let single = Setup::single(Device::flex()).solve(case, config);
    check::close(
        "f32 objective",
        single.objective(),
        solution.objective(),
        1e-3,
    );
}

fn verify_both(config: &SolverConfig) {
    check::each(0..2, |full| verify(&cases(config.method)[full], config));
}

#[test]
fn every_method_with_each_form_of_entropy() {
    check::each(METHODS, |method| {
        check::each(
            [Entropy::from(0.1), (0.2, 0.1).into(), 0.0.into()],
            |entropy| verify_both(&settings(method, 2.0, entropy)),
        );
    });
}

#[test]
fn other_powers() {
    check::each(METHODS, |method| {
        check::each([1.0, 1.5, 3.0], |power| {
            verify_both(&settings(method, 2.0, 0.1).with_power(power))
        });
    });
}

#[test]
fn the_l2_divergence() {
    check::each(METHODS, |method| {
        check::each(
            [Entropy::from(10.0), (2.0, 1.0).into(), 0.0.into()],
            |entropy| {
                verify_both(&settings(method, 40.0, entropy).with_divergence(Divergence::L2));
            },
        );
    });
}

#[test]
fn every_method_on_the_portable_kernels() {
    let portable = Setup {
        kernels: ucoot::KernelPath::Portable,
        ..Setup::double()
    };
    let variants = METHODS
        .map(|method| settings(method, 2.0, 0.2))
        .into_iter()
        .chain([
            settings(Method::Ucoot, 2.0, 0.2).with_power(1.5),
            settings(Method::Ucoot, 40.0, 10.0).with_divergence(Divergence::L2),
        ]);
    check::each(variants, |config| {
        let [_, case] = cases(config.method);
        check::close(
            "portable",
            portable.solve(&case, &config).objective(),
            precise(&case, &config).objective(),
            1e-6,
        );
    });
}

#[test]
fn every_method_at_its_defaults() {
    let setup = Setup {
        search: Search::default(),
        ..Setup::single(Device::flex())
    };
    check::each(METHODS, |method| {
        check::each([Divergence::Kl, Divergence::L2], |divergence| {
            let [case, _] = cases(method);
            let solution = setup.solve(
                &case,
                &SolverConfig::new()
                    .with_method(method)
                    .with_divergence(divergence),
            );
            check::honest(&case, &solution, 1e-3);
            assert!(
                solution.converged() && solution.mass() > 0.3,
                "mass {}, {:?}",
                solution.mass(),
                solution.warnings()
            );
        });
    });
}

#[test]
fn no_entropy_with_one_infinite_lambda() {
    check::each([Method::Ucoot, Method::Ugw, Method::Uot], |method| {
        check::each([(INF, 0.7), (0.7, INF)], |penalties| {
            verify_both(&strengths(penalties, 0.0).with_method(method))
        });
    });
}

#[test]
fn no_entropy_on_one_plan_makes_only_that_plan_sparse() {
    check::each([Method::Ucoot, Method::Coot], |method| {
        check::each([(0.0, 0.5), (0.5, 0.0)], |entropy| {
            let config = settings(method, 2.0, entropy);
            verify_both(&config);
            for (shape, eps) in Plans::of(&precise(&cases(method)[1], &config))
                .shapes
                .iter()
                .zip([entropy.0, entropy.1])
            {
                let support = shape.values.iter().filter(|&&share| share > 0.0).count();
                assert_eq!(
                    support < shape.rows + shape.columns,
                    eps == 0.0,
                    "{shape:?}"
                );
            }
        });
    });
}

#[test]
fn a_permuted_copy_is_at_distance_zero_and_its_permutations_come_back() {
    check::each([Method::Coot, Method::Ucoot], |method| {
        check::each(0..4, |seed| {
            let rng = &mut rng(seed);
            let table = Matrix::normal(12, 7, rng);
            let orders = [12, 7].map(|len| {
                let mut order: Vec<usize> = (0..len).collect();
                order.shuffle(rng);
                order
            });
            let case = Case::new(table.clone(), table.select(&orders[0], &orders[1]));
            check::each([Setup::single(Device::flex()), Setup::double()], |setup| {
                let setup = Setup {
                    search: Search::default(),
                    ..setup
                };
                let solution = setup.solve(&case, &settings(method, 2.0, 0.0));
                check::small(
                    "objective of a copy",
                    solution.objective().abs(),
                    setup.pick(1e-5, 1e-12),
                );
                for (axis, order) in Axis::BOTH.into_iter().zip(&orders) {
                    let matches = solution
                        .plan(axis)
                        .unwrap()
                        .best_matches(Side::Target)
                        .unwrap();
                    assert_eq!(
                        &matches
                            .iter()
                            .map(|found| found.unwrap().index)
                            .collect::<Vec<_>>(),
                        order
                    );
                }
            });
        });
    });
}

#[test]
fn augmented_gw_at_its_ends_is_gw_and_coot() {
    let ends = [
        (Method::Agw, 1.0, Method::Gw),
        (Method::Agw, 0.0, Method::Coot),
        (Method::Uagw, 1.0, Method::Ugw),
        (Method::Uagw, 0.0, Method::Ucoot),
    ];
    check::each(ends, |(augmented, weight, plain)| {
        check::each(
            [Entropy::from(0.1), (0.2, 0.1).into(), 0.0.into()],
            |entropy| {
                for case in cases(plain) {
                    let found = precise(
                        &case,
                        &settings(augmented, 2.0, entropy).with_gw_weight(weight),
                    );
                    let expected = precise(&case, &settings(plain, 2.0, entropy));
                    check::close(
                        "objective at an end",
                        found.objective(),
                        expected.objective(),
                        1e-6,
                    );
                    check::matrices(
                        "plan",
                        &Plans::of(&found).shapes[0],
                        &Plans::of(&expected).shapes[0],
                        1e-6,
                    );
                }
            },
        );
    });
}

#[test]
fn each_metric_equals_its_precomputed_distances() {
    let case = Case::normal([[7, 3], [6, 2]], 5).map_tables(|x| 0.5 * x);
    check::each(
        [
            Metric::Euclidean,
            Metric::SquaredEuclidean,
            Metric::Cosine,
            Metric::Knn,
        ],
        |metric| {
            let config = settings(Method::Ugw, 2.0, 0.05)
                .with_metric(metric)
                .with_neighbors(2);
            let found = precise(&case, &config);
            check::minimal(&case, &found);
            let [source, target] = case.tables().map(|table| oracle::distances(table, &config));
            let expected = precise(
                &Case::new(source, target),
                &config.with_metric(Metric::Precomputed),
            );
            check::close("precomputed", found.objective(), expected.objective(), 1e-6);
        },
    );
}

#[test]
fn the_correlation_metrics_equal_their_formulas() {
    let case = Case::normal([[9, 5], [8, 4]], 5);
    check::each([Metric::Correlation, Metric::KnnCorrelation], |metric| {
        let config = settings(Method::Ugw, 2.0, 0.05).with_metric(metric);
        verify(&case, &config.with_neighbors(3));
    });
}

#[test]
fn a_free_side() {
    check::each([Method::Ucoot, Method::Ugw, Method::Uot], |method| {
        check::each([(INF, 0.0), (0.0, 0.7)], |penalties| {
            verify_both(&strengths(penalties, 0.1).with_method(method));
            let [case, _] = cases(method);
            let exact = precise(&case, &strengths(penalties, 0.0).with_method(method));
            check::minimal(&case, &exact);
        });
    });
}

#[test]
fn a_disconnected_neighbour_graph_matches_its_parts() {
    // Two chains far apart, of 4 and 7 points. The target lists the long one first.
    let position = |at: usize| (at as f64).powf(1.3) + if at < 4 { 0.0 } else { 1e3 };
    let case = Case::new(
        Matrix::from_fn(11, 1, |i, _| position(i)),
        Matrix::from_fn(11, 2, |i, _| position(10 - i)),
    );
    let config = settings(Method::Gw, INF, 0.01)
        .with_metric(Metric::Knn)
        .with_neighbors(2);
    let solution = precise(&case, &config);
    check::minimal(&case, &solution);
    let within = Matrix::from_fn(11, 11, |i, j| f64::from((i < 4) == (j >= 7)));
    assert!(Plans::of(&solution).shapes[0].dot(&within) > 0.99);
}

#[test]
fn gw_reports_the_objective_of_its_plan_when_the_blocks_do_not_meet() {
    let case = Case::normal([[7, 3], [6, 2]], 0);
    let config = settings(Method::Ugw, 2.0, 0.01)
        .with_search(Search::Local)
        .with_max_iterations(2);
    let solution = config
        .init()
        .solve(&Setup::double().problem(&case))
        .unwrap();
    assert!(
        solution
            .warnings()
            .iter()
            .any(|warning| matches!(warning, Warning::BlocksDidNotMeet { .. }))
    );
    check::honest(&case, &solution, 1e-6);
}

#[test]
fn a_bare_cost_equals_the_tables_that_it_came_from() {
    check::each([Method::Ot, Method::Uot], |method| {
        let [tables, _] = cases(method);
        let [x, y] = tables.tables();
        let cost = Matrix::from_fn(6, 5, |i, j| {
            x.row(i)
                .iter()
                .zip(y.row(j))
                .map(|(a, b)| (a - b).powi(2))
                .sum()
        });
        let [tables, bare] = [tables.clone(), Case::from_cost(cost)]
            .map(|case| case.weighted(method, !method.is_balanced(), 1));
        check::each([0.0, 0.1], |eps| {
            let config = settings(method, 2.0, eps);
            verify(&bare, &config);
            let [expected, found] = [&tables, &bare].map(|case| precise(case, &config));
            check::close(
                "transport cost",
                found.parts().transport_cost,
                expected.parts().transport_cost,
                1e-6,
            );
            check::shapes(&Plans::of(&found), &Plans::of(&expected), 1e-6);
        });
    });
}

#[test]
fn exact_transport_is_the_best_assignment_beside_forbidden_pairs_and_ties() {
    fn cheapest(cost: &Matrix, row: usize, taken: u32) -> f64 {
        let free = (0..cost.columns).filter(|column| taken >> column & 1 == 0);
        free.map(|column| cost[(row, column)] + cheapest(cost, row + 1, taken | 1 << column))
            .reduce(f64::min)
            .unwrap_or(0.0)
    }
    check::each(0..12, |seed| {
        let raw = Matrix::uniform(6, 6, [1.0, 5.0], &mut rng(seed));
        let mut cost = if seed % 2 == 0 {
            raw.map(f64::round)
        } else {
            raw
        };
        (0..6).for_each(|i| cost[(i, i)] = [1e12, 1e25, INF][seed as usize % 3]);
        let solution = precise(
            &Case::default().with(SAMPLE_COST, cost.clone()),
            &settings(Method::Ot, INF, 0.0),
        );
        check::close(
            "exact transport",
            solution.objective(),
            cheapest(&cost, 0, 0) / 6.0,
            1e-9,
        );
    });
}
