//! The same answers on every backend that is compiled in. A device that cannot be opened fails its tests.

use burn::tensor::{DType, Device};
use ucoot::{Error, Precision, Search};
use ucoot_tests::{Reference, Setup, check};

use crate::{bad_input, extremes, loss, tiled};

fn reference_cases(setup: &Setup) {
    check::each(Reference::all(), |known| known.verify(setup));
}

fn the_default_search(setup: &Setup) {
    let known = Reference::load("ucoot_joint");
    let solution = Setup {
        search: Search::default(),
        ..setup.clone()
    }
    .solve(&known.case, &known.config);
    assert!(solution.objective() <= known.objective * (1.0 + 1e-3));
    check::honest(&known.case, &solution, 1e-3);
    assert_eq!(solution.sample_plan().device(), setup.device);
}

fn f64_works_or_is_refused(setup: &Setup) {
    let known = Reference::load("ucoot_joint");
    let config = Setup::double()
        .config(&known.config)
        .with_precision(Precision::F64);
    let problem = known
        .case
        .problem(&Device::flex(), DType::F64)
        .with_device(&setup.device);
    let result = config.init().solve(&problem);
    if Precision::F64.is_supported(&setup.device) {
        check::close(
            "f64 objective",
            result.unwrap().objective(),
            known.objective,
            1e-6,
        );
    } else {
        let error = result.unwrap_err();
        assert!(
            matches!(error, Error::Device { .. }) && error.to_string().contains("f64"),
            "{error}"
        );
    }
}

fn f64_data_keeps_its_digits_in_an_f32_solve(setup: &Setup) {
    let known = Reference::load("ucoot_joint");
    let problem = known
        .case
        .map_tables(|x| x + 1e9)
        .problem(&Device::flex(), DType::F64)
        .with_device(&setup.device);
    let solution = setup
        .config(&known.config)
        .with_precision(Precision::F32)
        .init()
        .solve(&problem)
        .unwrap();
    assert_eq!(solution.precision(), Precision::F32);
    check::close("objective", solution.objective(), known.objective, 1e-3);
}

macro_rules! suite {
    ($device:expr) => {
        suite! {
            $device;
            reference_cases: super::reference_cases,
            the_default_search: super::the_default_search,
            f64_works_or_is_refused: super::f64_works_or_is_refused,
            f64_data_keeps_its_digits_in_an_f32_solve: super::f64_data_keeps_its_digits_in_an_f32_solve,
            the_automatic_method: crate::auto::a_turned_copy_is_matched_row_by_row,
            a_tiled_solve: super::tiled::weighted_ucoot,
            landmarks: crate::landmarks::the_objective_is_the_plans_own_and_near_the_exact_one,
            a_model: crate::model::fitted_rows_get_their_own_answers,
            a_batch: super::loss::a_batch_is_its_items,
            an_outlying_row: super::extremes::outliers::an_outlying_row,
            zero_weights: super::extremes::degenerate::zero_weights,
            one_row_or_column: super::extremes::degenerate::one_row_or_column,
            forbidden_pairs: super::extremes::costs::forbidden_pairs,
            a_mass_that_underflows: super::extremes::scales::a_mass_that_underflows,
            any_units: super::extremes::scales::any_units,
            far_from_zero: super::extremes::scales::far_from_zero,
            very_small_eps: super::extremes::scales::very_small_eps,
            very_large_lambda: super::extremes::scales::very_large_lambda,
            nan_and_infinity_are_located: super::bad_input::not_finite,
        }
    };
    ($device:expr; $($name:ident: $test:path,)+) => {$(
        #[test]
        fn $name() {
            $test(&super::Setup::single($device));
        }
    )+};
}

mod flex {
    suite!(super::Device::flex());
}

#[cfg(feature = "ndarray")]
#[allow(
    deprecated,
    reason = "Burn deprecates this backend, and the library still offers it"
)]
mod ndarray {
    suite!(super::Device::ndarray());
}

#[cfg(feature = "wgpu")]
mod wgpu {
    suite!(super::Device::wgpu(burn::tensor::DeviceKind::DefaultDevice));
}
