//! The loss over the steps of a training run: challenges, the layer's memory, and items that fail.

use std::cell::RefCell;

use burn::{
    config::Config,
    module::Module,
    nn::loss::Reduction,
    tensor::{DType, Device, Tensor},
};
use ucoot::{
    Axis, Batch, Error, LossForm, LossOutput, Method, Search, Side, Solution, UcootLossConfig,
};
use ucoot_tests::{Case, Matrix, Setup, check};

const FORMS: [LossForm; 3] = [LossForm::Objective, LossForm::Energy, LossForm::Debiased];

fn config() -> UcootLossConfig {
    UcootLossConfig::new(2.0, 0.01).with_search(Search::Anneal)
}

/// A table, and the same with its columns in `order`. Swapping the first two columns of the match, and the
/// rows with them, is a second minimum that is nearly as low.
fn tables(order: [usize; 3]) -> [Matrix; 2] {
    let rows = [
        [0.0, 1.0, 5.0],
        [1.2, 0.0, 5.0],
        [2.0, 4.0, 7.0],
        [4.3, 2.0, 7.0],
    ];
    [[0, 1, 2], order].map(|order| Matrix::from_fn(4, 3, |i, j| rows[i][order[j]]))
}

const STRAIGHT: [usize; 3] = [0, 1, 2];
const SWAPPED: [usize; 3] = [1, 0, 2];

fn batch_on(device: &Device, orders: &[[usize; 3]]) -> Batch {
    let [source, target] = [0, 1].map(|side| {
        let items = orders
            .iter()
            .map(|&order| tables(order)[side].tensor(device, DType::F32));
        Tensor::stack::<3>(items.collect(), 0)
    });
    Batch::new(source, target)
}

fn batch(orders: &[[usize; 3]]) -> Batch {
    batch_on(&Device::flex().autodiff(), orders)
}

/// The target column that each source column is matched with.
fn matched(solution: &Solution) -> Vec<usize> {
    let matches = solution.feature_plan().unwrap().best_matches(Side::Source);
    matches
        .unwrap()
        .iter()
        .flatten()
        .map(|found| found.index)
        .collect()
}

fn origins(solution: &Solution) -> Vec<&str> {
    let candidates = solution.candidates().iter();
    candidates.map(|candidate| &*candidate.origin).collect()
}

fn is_warm(solution: &Solution) -> bool {
    origins(solution)[0] == "the warm start"
}

fn is_challenged(solution: &Solution) -> bool {
    is_warm(solution) && origins(solution).len() > 1
}

#[test]
fn a_challenge_frees_the_items_that_a_warm_start_holds() {
    check::each(FORMS, |form| {
        let second_step = |config: UcootLossConfig| {
            let loss = config.with_form(form).init();
            let first = loss.try_forward_batch(&batch(&[STRAIGHT; 2]), Reduction::Mean, None);
            let next = batch(&[STRAIGHT, SWAPPED]);
            loss.try_forward_batch(&next, Reduction::Mean, Some(&first.unwrap()))
                .unwrap()
        };
        let held = second_step(config().with_challenge_steps(0));
        assert_eq!(matched(&held.solutions[1]), STRAIGHT);

        let freed = second_step(config());
        assert_eq!(matched(&freed.solutions[1]), SWAPPED);
        let losses = Matrix::read(freed.item_losses).values;
        check::small(
            "a permuted copy's excess",
            (losses[1] - losses[0]).abs(),
            1e-5,
        );
        // An item whose challenger only ties keeps its own solution.
        assert_eq!(freed.solutions[0].history(), held.solutions[0].history());
    });
}

#[test]
fn challenges_follow_the_schedule_and_begin_again_with_new_shapes() {
    let loss = config().with_challenge_steps(3).init_warm();
    let challenged = |case: &Case, steps| -> Vec<usize> {
        let problem = case.problem(&Device::flex().autodiff(), DType::F32);
        let step =
            |_: &usize| is_challenged(&loss.try_forward_problem(&problem).unwrap().solutions[0]);
        (0..steps).filter(step).collect()
    };
    assert_eq!(
        challenged(&Case::graded([[6, 4], [5, 3]], 0), 14),
        [1, 2, 3, 6, 12]
    );
    assert_eq!(challenged(&Case::graded([[6, 3], [5, 3]], 0), 5), [1, 2, 3]);
}

#[test]
fn only_an_early_dispute_goes_to_a_thorough_search() {
    let walked = |search, calm_steps| {
        let loss = config().with_search(search).init_warm();
        for _ in 0..calm_steps {
            loss.try_forward_batch(&batch(&[STRAIGHT; 3]), Reduction::Mean)
                .unwrap();
        }
        let orders = [STRAIGHT, SWAPPED, STRAIGHT];
        let output = loss
            .try_forward_batch(&batch(&orders), Reduction::Mean)
            .unwrap();
        assert!(output.solutions.iter().map(matched).eq(orders));
        [0, 1, 2].map(|item| origins(&output.solutions[item]).contains(&"a walk from the best"))
    };
    assert_eq!(walked(Search::Anneal, 1), [false, true, false]);
    assert_eq!(walked(Search::Anneal, 2), [false, true, false]);
    assert_eq!(walked(Search::Anneal, 3), [false; 3]);
    assert_eq!(walked(Search::Local, 1), [false; 3]);
}

#[test]
fn given_starts_are_never_challenged() {
    let (loss, batch) = (config().init(), batch(&[SWAPPED; 2]));
    let identity = Tensor::<2>::eye(3, &Device::flex());
    let starts = vec![Some(ucoot::WarmStart::from_plan(Axis::Features, identity))];
    let output = loss
        .try_forward_from(&batch, Reduction::Mean, starts)
        .unwrap();
    assert!(output.solutions.iter().map(matched).eq([STRAIGHT, SWAPPED]));
}

#[test]
fn a_convex_problem_is_never_challenged() {
    let loss = config().with_method(Method::Uot).init_warm();
    let step = || {
        loss.try_forward_batch(&batch(&[SWAPPED]), Reduction::Mean)
            .unwrap()
    };
    step();
    assert_eq!(origins(&step().solutions[0]), ["the warm start"]);
}

#[test]
fn the_warm_layer_equals_carrying_the_output_by_hand() {
    let setup = Setup::double();
    check::each(FORMS, |form| {
        let config = config().with_form(form).with_challenge_steps(2);
        let (plain, warm) = (config.init(), config.init_warm());
        let previous = RefCell::new(None::<LossOutput>);
        for seed in 0..6 {
            let tables = Case::normal([[8, 4], [7, 3]], seed)
                .tables()
                .map(Matrix::clone);
            let by_hand = setup.differentiate(&tables, |tensors| {
                let problem = ucoot::Problem::new(tensors[0].clone(), tensors[1].clone());
                let output = plain
                    .try_forward_problem(&problem, previous.take().as_ref())
                    .unwrap();
                previous.borrow_mut().insert(output).loss.clone()
            });
            // A learner steps on a clone that it has moved to its device.
            let layer = warm.clone().fork(&Device::flex().autodiff());
            let remembered = setup.differentiate(&tables, |tensors| {
                layer.forward(tensors[0].clone(), tensors[1].clone())
            });
            assert_eq!(remembered, by_hand);
        }
    });
}

#[test]
fn validation_reads_the_memory_and_leaves_it() {
    let loss = config().init_warm();
    let validate = |order| {
        let batch = batch_on(&Device::flex(), &[order]);
        let output = loss.valid().try_forward_batch(&batch, Reduction::Mean);
        matched(&output.unwrap().solutions[0])
    };
    assert_eq!([validate(STRAIGHT), validate(SWAPPED)], [STRAIGHT, SWAPPED]);
    loss.try_forward_batch(&batch(&[STRAIGHT]), Reduction::Mean)
        .unwrap();
    assert_eq!(validate(SWAPPED), STRAIGHT);
    assert!(loss.to_string().contains("entropy: 0.01"), "{loss}");
    loss.reset();
    assert_eq!(validate(SWAPPED), SWAPPED);
}

#[test]
fn the_memory_outlasts_a_short_batch_and_a_failed_step() {
    let loss = config().init_warm();
    let step = |batch: Batch| loss.try_forward_batch(&batch, Reduction::Mean);
    step(batch(&[STRAIGHT; 2])).unwrap();
    step(batch(&[STRAIGHT])).unwrap();
    let zeros = Tensor::<1>::zeros([4], &Device::flex().autodiff());
    step(batch(&[STRAIGHT; 2]).with_weights(Side::Source, Axis::Samples, zeros)).unwrap_err();
    let output = step(batch(&[STRAIGHT; 3])).unwrap();
    assert!(output.solutions.iter().map(is_warm).eq([true, true, false]));
}

#[test]
fn settings_saved_without_the_training_fields_load_with_their_defaults() {
    let saved = br#"{"solver": {"search": "local"}, "form": "energy"}"#;
    let loaded = UcootLossConfig::load_binary(saved).unwrap();
    assert_eq!((loaded.challenge_steps, loaded.skip_failures), (4, false));
}

/// The loss of `sources` against one shared target, and its gradients in the sources, the target and the
/// target's weights.
fn shared_target(
    setup: &Setup,
    config: &UcootLossConfig,
    sources: &[Matrix],
) -> Result<(LossOutput, [Matrix; 3]), Error> {
    let inputs = [
        Matrix::stack(sources),
        tables(SWAPPED)[1].clone(),
        Matrix::filled(1, 4, 0.25),
    ]
    .map(|input| setup.tracked(&input));
    let batch = Batch::new(
        inputs[0].clone().reshape([sources.len(), 4, 3]),
        inputs[1].clone(),
    )
    .with_weights(Side::Target, Axis::Samples, inputs[2].clone());
    let output = config
        .init()
        .try_forward_batch(&batch, Reduction::Mean, None)?;
    let gradients = output.loss.backward();
    Ok((
        output,
        inputs.map(|input| Matrix::read(input.grad(&gradients).unwrap())),
    ))
}

fn source(factor: f64) -> Matrix {
    tables(STRAIGHT)[0].map(|value| factor * value)
}

#[test]
fn a_skipped_item_leaves_the_rest_as_they_are_alone() {
    let setups = [Setup::single(Device::flex()), Setup::double()];
    check::each(setups, |setup| a_skipped_item(&setup));
}

pub fn a_skipped_item(setup: &Setup) {
    let config = config().with_search(Search::Local).with_skip_failures(true);
    let config = config.with_form(LossForm::Debiased);
    let sources = [
        source(f64::NAN),
        source(0.9),
        source(f64::INFINITY),
        source(1.2),
    ];
    let (output, found) = shared_target(setup, &config, &sources).unwrap();
    let (alone, expected) = shared_target(setup, &config, &[source(0.9), source(1.2)]).unwrap();

    assert!(matches!(
        output.failures[..],
        [
            Error::BatchItem { item: 0, .. },
            Error::BatchItem { item: 2, .. }
        ]
    ));
    assert!(alone.converged() && !output.converged());
    let objectives = [0, 1, 2, 3, 4].map(|item| output.solution(item).map(Solution::objective));
    let [first, second] = [0, 1].map(|item| Some(alone.solutions[item].objective()));
    assert_eq!(objectives, [None, first, None, second, None]);

    assert_eq!(Matrix::read(output.loss), Matrix::read(alone.loss));
    let losses = Matrix::read(alone.item_losses).values;
    assert_eq!(
        Matrix::read(output.item_losses).values,
        [0.0, losses[0], 0.0, losses[1]]
    );
    let (first, second) = expected[0].values.split_at(12);
    assert_eq!(
        found[0].values,
        [&[0.0; 12], first, &[0.0; 12], second].concat()
    );
    assert_eq!(found[1..], expected[1..]);
}

#[test]
fn a_batch_with_no_item_left_fails() {
    let config = config().with_skip_failures(true);
    let sources = [source(f64::NAN), source(f64::NAN)];
    let error = shared_target(&Setup::double(), &config, &sources).unwrap_err();
    assert!(matches!(error, Error::BatchItem { item: 0, .. }), "{error}");
}

#[test]
fn each_item_keeps_its_own_start_when_another_is_skipped() {
    let loss = config()
        .with_skip_failures(true)
        .with_challenge_steps(0)
        .init();
    let weights = [[-1.0; 4], [0.25; 4], [0.25; 4]];
    let weights = Tensor::<2>::from_floats(weights, &Device::flex().autodiff());
    let first =
        batch(&[STRAIGHT, SWAPPED, STRAIGHT]).with_weights(Side::Source, Axis::Samples, weights);
    let first = loss
        .try_forward_batch(&first, Reduction::Mean, None)
        .unwrap();
    let second = loss.try_forward_batch(&batch(&[STRAIGHT; 3]), Reduction::Mean, Some(&first));
    let solutions = second.unwrap().solutions;
    assert!(solutions.iter().map(is_warm).eq([false, true, true]));
    assert!(
        solutions
            .iter()
            .map(matched)
            .eq([STRAIGHT, SWAPPED, STRAIGHT])
    );
}

#[test]
fn a_wild_item_is_named_or_gives_finite_gradients() {
    let setup = Setup::single(Device::flex());
    check::each([Method::Ucoot, Method::Ugw, Method::Uot], |method| {
        check::each(FORMS, |form| {
            check::each([1e10, 1e19, -1e30, -4e37], |factor| {
                let config = config().with_method(method).with_form(form);
                let sources = [source(0.9), source(factor)];
                if let Err(error) = shared_target(&setup, &config, &sources) {
                    assert!(matches!(error, Error::BatchItem { item: 1, .. }), "{error}");
                }
                let config = config.with_skip_failures(true);
                let (output, gradients) = shared_target(&setup, &config, &sources).unwrap();
                assert!(Matrix::read(output.loss).sum().is_finite());
                assert!(gradients.iter().all(|gradient| gradient.sum().is_finite()));
            });
        });
    });
}

#[test]
fn a_loss_that_overflows_names_its_item() {
    let setup = Setup::single(Device::flex());
    let sources = [source(0.9), source(1e30).map(|value| value + 1e30)];
    let error = shared_target(&setup, &config().with_form(LossForm::Energy), &sources).unwrap_err();
    assert!(
        error
            .to_string()
            .starts_with("batch item 1: the loss is too large"),
        "{error}"
    );
}
