//! Linear costs so large that they forbid pairs.

use ucoot::{Axis, Error, Side, Warning};
use ucoot_tests::{FEATURE_COST, Matrix, Plans, SAMPLE_COST, Setup, check, precise, strengths};

use super::{
    CEILING, ENTROPY, INF, PENALTIES, balanced, base, behaves_as, reaches, unbalanced, with_outlier,
};

pub fn forbidden_pairs(setup: &Setup) {
    // These pairs carry much of the mass when they are allowed.
    let forbid = |price: f64| {
        let pattern = |rows, columns| {
            Matrix::from_fn(rows, columns, |i, j| {
                if i == j && i % 2 == 0 { price } else { 0.0 }
            })
        };
        base()
            .with(SAMPLE_COST, pattern(6, 5))
            .with(FEATURE_COST, pattern(4, 3))
    };
    check::each(
        [
            (1e6, PENALTIES),
            (1e25, (INF, INF)),
            (3e38, PENALTIES),
            (INF, (INF, 0.5)),
        ],
        |(price, penalties)| {
            let config = strengths(penalties, ENTROPY);
            let (found, expected) = (
                setup.solve(&forbid(price), &config),
                precise(&forbid(30.0), &config),
            );
            reaches(
                setup,
                &forbid(price),
                &found,
                expected.objective(),
                &Plans::of(&expected),
            );
            for shape in Plans::of(&found).shapes {
                assert_eq!([shape[(0, 0)], shape[(2, 2)]], [0.0; 2]);
            }
        },
    );
}

#[track_caller]
fn assert_no_sample_plan(error: &Error) {
    assert!(
        matches!(
            error,
            Error::Infeasible {
                axis: Axis::Samples,
                ..
            }
        ),
        "{error}"
    );
}

fn a_wholly_forbidden_row(setup: &Setup) {
    let [case, tame] = with_outlier(&base(), Side::Source, Axis::Samples, 0.5);
    let forbid = |price| {
        case.clone().with(
            SAMPLE_COST,
            Matrix::filled(6, 5, 0.0).resized([7, 5], price),
        )
    };
    check::each([1e9, INF], |price| {
        behaves_as(setup, &forbid(price), &tame, &unbalanced());
    });
    let error = setup.try_solve(&forbid(INF), &balanced()).unwrap_err();
    assert_no_sample_plan(&error);
}

fn forbidden_pairs_that_leave_no_plan(setup: &Setup) {
    // Every item has a partner, but half of the source may go only to a fifth of the target.
    let cost = Matrix::from_fn(6, 5, |i, j| if i < 3 && j > 0 { INF } else { 0.0 });
    let error = setup
        .try_solve(&base().with(SAMPLE_COST, cost), &balanced())
        .unwrap_err();
    assert_no_sample_plan(&error);
}

fn costs_above_the_price_of_dropping_everything(setup: &Setup) {
    check::each([50.0, INF], |price| {
        let found = setup.solve(
            &base().with(SAMPLE_COST, Matrix::filled(6, 5, price)),
            &unbalanced(),
        );
        assert!(found.warnings().contains(&Warning::ZeroMass));
        assert_eq!(found.mass(), 0.0);
        check::close("objective", found.objective(), CEILING, 1e-12);
    });
}

fn a_huge_cost_that_must_be_paid(setup: &Setup) {
    // Half of the source is cheap only for a fifth of the target, so the rest of that half pays.
    let cost = Matrix::from_fn(6, 5, |i, j| if i < 3 && j > 0 { 1e6 } else { 0.0 });
    let case = base().with(SAMPLE_COST, cost);
    let found = setup.solve(&case, &balanced());
    check::honest(&case, &found, setup.objective_tolerance());
    check::close(
        "price",
        found.parts().linear_cost,
        0.3e6,
        setup.objective_tolerance(),
    );
}

in_every_setup!(
    forbidden_pairs,
    a_wholly_forbidden_row,
    forbidden_pairs_that_leave_no_plan,
    costs_above_the_price_of_dropping_everything,
    a_huge_cost_that_must_be_paid
);
