//! Answers that would mislead without a warning, and warnings that would mislead.

use ucoot::{Method, Metric, SolverConfig, Warning};
use ucoot_tests::{Case, Matrix, Plans, SOURCE, Setup, TARGET, WEIGHTS, check, oracle, strengths};

fn tables() -> Case {
    Case::graded([[12, 5], [10, 4]], 0)
}

#[test]
fn scales_far_apart_are_reported_where_they_matter() {
    let ratio = |method, factor: f64| {
        let case = tables().with(TARGET, tables().tables()[1].map(|y| factor * y));
        let solution = Setup::double().solve(&case, &SolverConfig::new().with_method(method));
        solution
            .warnings()
            .iter()
            .find_map(|warning| match warning {
                Warning::ScalesApart { ratio, .. } => Some(*ratio),
                _ => None,
            })
    };
    check::each([Method::Ucoot, Method::Ugw], |method| {
        check::close("ratio", ratio(method, 1e3).unwrap(), 1e-3, 0.3);
        check::close("ratio", ratio(method, 1e-3).unwrap(), 1e3, 0.3);
        assert_eq!(ratio(method, 5.0), None);
    });
    assert_eq!(ratio(Method::Coot, 1e3), None);
}

#[test]
fn a_mass_that_one_side_fixes_is_not_low() {
    let case = tables().with(WEIGHTS[1], Matrix::filled(1, 10, 1e4));
    let solution = Setup::double().solve(&case, &strengths((f64::INFINITY, 1.0), 0.02));
    check::close("mass", solution.mass(), 1.0, 1e-9);
    assert_eq!(solution.warnings(), []);
}

#[test]
fn an_augmented_method_reports_the_share_of_each_term() {
    let config = SolverConfig::new()
        .with_method(Method::Agw)
        .with_gw_weight(0.3);
    let solution = Setup::tight().solve(&tables(), &config);
    let transport = |weight| {
        oracle::parts(
            &tables(),
            &solution.config().clone().with_gw_weight(weight),
            &Plans::of(&solution),
        )[0]
    };
    check::close(
        "share",
        solution.gw_share().unwrap(),
        0.3 * transport(1.0) / transport(0.3),
        1e-6,
    );
    assert_eq!(solution.warnings(), []);
    assert_eq!(
        Setup::double()
            .solve(&tables(), &SolverConfig::new())
            .gw_share(),
        None
    );
}

#[test]
fn a_negligible_term_is_reported_with_the_weight_that_mends_it() {
    let lopsided = |case: &Case, config: &SolverConfig| {
        let solution = Setup::double().solve(case, config);
        solution
            .warnings()
            .iter()
            .find_map(|warning| match *warning {
                Warning::NegligibleTerm {
                    gw_share,
                    even_weight,
                    ..
                } => Some((gw_share, even_weight)),
                _ => None,
            })
    };
    let config = SolverConfig::new()
        .with_method(Method::Agw)
        .with_metric(Metric::Cosine);
    check::each([100.0, 0.01], |unit| {
        let case = tables().map_tables(|x| unit * x);
        let (share, even) = lopsided(&case, &config).unwrap();
        assert_eq!(share < 0.5, unit > 1.0);
        assert_eq!(lopsided(&case, &config.clone().with_gw_weight(even)), None);
    });
    // A mirror image has the same distances: that term is 0 because it has had its way.
    let source = tables().get(SOURCE).unwrap().clone();
    let mirrored = Case::new(source.clone(), source.map(|x| -x));
    assert_eq!(
        lopsided(&mirrored, &config.with_metric(Metric::Euclidean)),
        None
    );
}
