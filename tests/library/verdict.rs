//! The verdict, on pairs for which the right one is known.

use burn::tensor::{Device, Tensor};
use ucoot::{Axis, Judgement, Method, Problem, Side, SolverConfig, Verdict, analysis};
use ucoot_examples::datasets::{Change, Data};
use ucoot_tests::{check, rng};

use crate::auto::{auto, digits, even_arc};

fn judge(problem: &Problem, config: &SolverConfig) -> Judgement {
    analysis::judge(problem, &config.init().solve(problem).unwrap()).unwrap()
}

fn correlation(pairs: &[[f64; 2]]) -> f64 {
    let mean = |f: &dyn Fn(&[f64; 2]) -> f64| pairs.iter().map(f).sum::<f64>() / pairs.len() as f64;
    let covariance =
        |a: usize, b: usize| mean(&|p| p[a] * p[b]) - mean(&|p| p[a]) * mean(&|p| p[b]);
    covariance(0, 1) / (covariance(0, 0) * covariance(1, 1)).sqrt()
}

#[test]
fn a_right_match_is_good_and_a_wrong_one_of_the_same_tables_is_not() {
    let pair = digits(Change::Rotation, 1);
    let problem = pair.problem(&Device::flex());
    let right = judge(&problem, &auto());
    assert_eq!(right.verdict(), Verdict::Good, "{right}");
    assert!(right.disputed(Side::Source).is_empty());
    assert!(correlation(right.distances()) > correlation(right.chance_distances()));

    let plain = SolverConfig::new().init().solve(&problem).unwrap();
    assert!(pair.is_near_chance(pair.score(plain.sample_plan()).unwrap()));
    let wrong = analysis::judge(&problem, &plain).unwrap();
    assert!(
        wrong.verdict() != Verdict::Good && wrong.tables_are_related(),
        "{wrong}"
    );
}

#[test]
fn shuffled_columns_on_either_side_are_chance() {
    let pair = digits(Change::Depths, 2).shuffled(2);
    let [source, target] = [&pair.source, &pair.target].map(|table| table.tensor(&Device::flex()));
    let cases = [
        (Problem::new(source.clone(), target.clone()), auto()),
        (Problem::new(target, source), SolverConfig::new()),
    ];
    for (problem, config) in cases {
        let found = judge(&problem, &config);
        assert!(
            found.verdict() == Verdict::Chance && !found.tables_are_related(),
            "{found}"
        );
    }
}

#[test]
fn two_tables_of_noise_are_never_good() {
    let cases = [
        (6, 2, Method::Auto),
        (25, 3, Method::Auto),
        (40, 2, Method::Gw),
        (80, 12, Method::Ucoot),
    ];
    check::each(cases, |(rows, columns, method)| {
        let rng = &mut rng(rows as u64);
        let [source, target] =
            [0, 1].map(|more| Data::normal(rows, columns + more, rng).tensor(&Device::flex()));
        let found = judge(
            &Problem::new(source, target),
            &SolverConfig::new().with_method(method),
        );
        assert_ne!(found.verdict(), Verdict::Good, "{found}");
    });
}

#[test]
fn an_even_arc_is_ambiguous_until_a_disputed_sample_is_paired() {
    let found = judge(&even_arc(120), &auto());
    assert_eq!(found.verdict(), Verdict::Ambiguous, "{found}");
    // A mirror image moves the ends most, and leaves the middle where it is.
    let disputed = found.disputed(Side::Source);
    assert!(
        disputed[0].abs_diff(60) > 15 && !disputed.contains(&60),
        "{disputed:?}"
    );

    let known = [(disputed[0], disputed[0])];
    let cost = analysis::pair_cost([120; 2], &known, 0.25, &Device::flex()).unwrap();
    let settled = judge(
        &even_arc(120).with_linear_cost(Axis::Samples, cost),
        &auto(),
    );
    assert_eq!(settled.verdict(), Verdict::Good, "{settled}");
}

#[test]
fn a_convex_method_is_unchecked_and_another_problem_is_refused() {
    let cost = Tensor::<2>::from_floats([[0.0, 1.0], [1.0, 0.0]], &Device::flex());
    let problem = Problem::from_cost(cost);
    let solution = SolverConfig::new()
        .with_method(Method::Ot)
        .init()
        .solve(&problem)
        .unwrap();
    let found = analysis::judge(&problem, &solution).unwrap();
    assert_eq!(
        (found.verdict(), found.agreement()),
        (Verdict::Unchecked, None)
    );
    assert!(analysis::judge(&even_arc(5), &solution).is_err());
}

#[test]
fn principal_components_are_the_axes_of_a_known_cloud() {
    // Every choice of signs on three axes of lengths 3, 1 and 2, so the variances are 9, 1 and 4.
    let cloud = Data::from_fn(8, 3, |i, k| {
        5.0 + [3.0, 1.0, 2.0][k] * [1.0, -1.0][i >> k & 1]
    });
    let found = analysis::principal_components(&cloud.tensor(&Device::flex()), 2).unwrap();
    assert_eq!(found.mean, [5.0; 3]);
    for (at, (axis, variance)) in [(0, 9.0), (2, 4.0)].into_iter().enumerate() {
        check::close("share", found.shares[at], variance / 14.0, 1e-12);
        check::close("axis", found.axes[at][axis], 1.0, 1e-12);
    }
}
