//! Every gradient against central differences of the solved value, in f64.

use burn::{nn::loss::Reduction, tensor::Tensor};
use ucoot::{
    Axis, Batch, Divergence, Entropy, Input, LossForm, Method, Metric, Side, SolverConfig,
    UcootLoss, UcootLossConfig,
};
use ucoot_tests::{Case, Matrix, Setup, WEIGHTS, check, rng, strengths};

const INF: f64 = f64::INFINITY;
const TOLERANCE: f64 = 1e-5;
const STEP: f64 = 1e-5;
const FORMS: [LossForm; 3] = [LossForm::Objective, LossForm::Energy, LossForm::Debiased];

/// A change to some of the inputs, each given by its position.
type Direction = Vec<(usize, Matrix)>;

fn layer(config: &SolverConfig, form: LossForm) -> UcootLoss {
    UcootLossConfig::from_solver(Setup::tight().config(config))
        .with_form(form)
        .init()
}

/// Compares the slopes of `loss` along `directions`. The error is relative to the slope that a random
/// direction of the same length would typically have.
#[track_caller]
fn compare(
    inputs: &[Matrix],
    directions: Vec<Direction>,
    loss: impl Fn(&[Tensor<2>]) -> Tensor<1>,
) {
    let setup = Setup::tight();
    let (_, gradients) = setup.differentiate(inputs, &loss);
    for direction in directions {
        let [ahead, behind] = [STEP, -STEP].map(|step| {
            let mut moved = inputs.to_vec();
            for (at, change) in &direction {
                moved[*at] = moved[*at].plus(step, change);
            }
            let tensors: Vec<_> = moved
                .iter()
                .map(|input| input.tensor(&setup.device, setup.dtype()))
                .collect();
            Matrix::read(loss(&tensors)).values[0]
        });
        let (mut slope, mut typical) = (0.0, 0.0);
        for (at, change) in &direction {
            let gradient = &gradients[*at];
            slope += gradient.dot(change);
            typical +=
                (gradient.dot(gradient) * change.dot(change) / change.values.len() as f64).sqrt();
        }
        let error = (slope - (ahead - behind) / (2.0 * STEP)).abs() / typical;
        check::small(
            &format!("gradient in input {}", direction[0].0),
            error,
            TOLERANCE,
        );
    }
}

/// A random direction in each input. A wrong entry shows in it with probability 1.
fn random_directions(inputs: &[Matrix]) -> Vec<Direction> {
    let rng = &mut rng(7);
    let direction =
        |(at, input): (usize, &Matrix)| vec![(at, Matrix::normal(input.rows, input.columns, rng))];
    inputs.iter().enumerate().map(direction).collect()
}

fn matrices(case: &Case) -> Vec<Matrix> {
    case.inputs
        .iter()
        .map(|(_, matrix)| matrix.clone())
        .collect()
}

/// Checks the gradient in every input of `case`.
#[track_caller]
fn verify(case: &Case, config: &SolverConfig, form: LossForm) {
    let inputs = matrices(case);
    let mut directions = random_directions(&inputs);
    let fixed = Side::BOTH.map(|side| config.marginal_penalty.unwrap().get(side).is_infinite());
    // Fixed marginals that set the mass twice leave only the changes on which they still agree.
    if fixed == [true; 2]
        || (fixed.contains(&true)
            && config.method.uses_metric()
            && config.method.has_feature_plan())
    {
        let is_weights = |at: &usize| matches!(case.inputs[*at].0, Input::Weights(..));
        for (_, change) in directions
            .iter_mut()
            .flatten()
            .filter(|(at, _)| is_weights(at))
        {
            let mean = change.sum() / change.columns as f64;
            *change = change.map(|value| value - mean);
        }
        directions.push(
            (0..inputs.len())
                .filter(is_weights)
                .map(|at| (at, inputs[at].clone()))
                .collect(),
        );
    }
    let loss = layer(config, form);
    compare(&inputs, directions, |tensors| {
        let output = loss
            .try_forward_problem(&case.problem_of(tensors), None)
            .unwrap();
        assert!(output.converged(), "{:?}", output.solutions[0].warnings());
        output.loss
    });
}

/// A problem with every input that `method` takes.
fn full(method: Method, free_totals: bool) -> Case {
    Case::for_method(method, 4)
        .weighted(method, free_totals, 5)
        .priced(method, 6)
}

fn settings(method: Method, entropy: impl Into<Entropy>) -> SolverConfig {
    strengths(
        if method.is_balanced() {
            (INF, INF)
        } else {
            (2.0, 1.0)
        },
        entropy,
    )
    .with_method(method)
}

#[test]
fn each_entry_of_each_input() {
    let case = full(Method::Ucoot, true);
    let inputs = matrices(&case);
    let entries = inputs.iter().enumerate().flat_map(|(at, input)| {
        let unit = move |entry| {
            Matrix::from_fn(input.rows, input.columns, |i, j| {
                f64::from(i * input.columns + j == entry)
            })
        };
        (0..input.values.len()).map(move |entry| vec![(at, unit(entry))])
    });
    let loss = layer(&settings(Method::Ucoot, 0.1), LossForm::Objective);
    compare(&inputs, entries.collect(), |tensors| {
        loss.try_forward_problem(&case.problem_of(tensors), None)
            .unwrap()
            .loss
    });
}

#[test]
fn each_form_with_each_kind_of_lambda_and_eps() {
    check::each(FORMS, |form| {
        check::each(
            [(2.0, 1.0), (INF, 1.0), (2.0, INF), (INF, INF)],
            |penalties| {
                check::each([Entropy::from(0.1), (0.2, 0.1).into()], |entropy| {
                    verify(
                        &full(Method::Ucoot, penalties != (INF, INF)),
                        &strengths(penalties, entropy),
                        form,
                    );
                });
            },
        );
    });
}

#[test]
fn very_large_finite_lambda() {
    verify(
        &full(Method::Ucoot, true),
        &strengths((1e7, 1.0), 0.1),
        LossForm::Objective,
    );
}

#[test]
fn each_method() {
    let methods = [
        Method::Coot,
        Method::Ugw,
        Method::Gw,
        Method::Uot,
        Method::Ot,
        Method::Uagw,
        Method::Agw,
    ];
    check::each(methods, |method| {
        let forms = [
            (LossForm::Objective, Entropy::from(0.2)),
            (LossForm::Energy, 0.2.into()),
            (LossForm::Debiased, (0.4, 0.2).into()),
        ];
        check::each(forms, |(form, entropy)| {
            verify(
                &full(method, !method.is_balanced()),
                &settings(method, entropy).with_gw_weight(0.3),
                form,
            );
        });
    });
}

#[test]
fn each_method_with_one_side_fixed() {
    check::each([Method::Ugw, Method::Uot, Method::Uagw], |method| {
        verify(
            &full(method, method != Method::Uagw),
            &strengths((INF, 1.0), 0.2).with_method(method),
            LossForm::Objective,
        );
    });
}

#[test]
fn each_metric_that_has_a_slope() {
    check::each(
        [
            Metric::SquaredEuclidean,
            Metric::Cosine,
            Metric::Correlation,
        ],
        |metric| {
            let case = full(Method::Ugw, true).map_tables(|x| 0.5 * x);
            verify(
                &case,
                &settings(Method::Ugw, 0.2).with_metric(metric),
                LossForm::Objective,
            );
        },
    );
}

#[test]
fn directed_graphs() {
    check::each([Method::Gw, Method::Ugw], |method| {
        let case = Case::normal([[6, 6], [5, 5]], 0).map_tables(|x| 0.5 * x);
        let case = case.weighted(method, !method.is_balanced(), 1);
        verify(
            &case,
            &settings(method, 0.1).with_metric(Metric::Precomputed),
            LossForm::Objective,
        );
    });
}

#[test]
fn a_free_side() {
    check::each([Method::Ucoot, Method::Ugw], |method| {
        let config = strengths((1.0, 0.0), 0.2).with_method(method);
        verify(&full(method, true), &config, LossForm::Objective);
    });
}

#[test]
fn correlations_leave_out_a_feature_of_no_weight() {
    let weights = Matrix::vector(&[0.25, 0.0, 0.5, 0.25]);
    let case = Case::for_method(Method::Uagw, 4).with(WEIGHTS[2], weights.clone());
    let config = settings(Method::Uagw, 0.2).with_metric(Metric::Correlation);
    let (loss, tables) = (layer(&config, LossForm::Objective), &matrices(&case)[..2]);
    compare(tables, random_directions(tables), |tensors| {
        let weights = weights.tensor(&tensors[0].device(), tensors[0].dtype());
        let problem = case.problem_of(&[tensors, &[weights]].concat());
        loss.try_forward_problem(&problem, None).unwrap().loss
    });
}

#[test]
fn other_powers() {
    check::each(
        [Method::Ucoot, Method::Coot, Method::Ugw, Method::Uot],
        |method| {
            check::each([1.0, 1.5, 3.0], |power| {
                // The shift keeps every difference from 0, where the first power has no slope.
                let mut case = full(method, !method.is_balanced());
                case.inputs[1].1 = case.inputs[1].1.map(|y| y + 1.0 / 128.0);
                verify(
                    &case,
                    &settings(method, 0.2).with_power(power),
                    LossForm::Objective,
                );
            });
        },
    );
}

#[test]
fn the_l2_divergence() {
    let settings = [
        (Method::Ucoot, (40.0, 20.0), Entropy::from(30.0)),
        (Method::Ucoot, (40.0, 20.0), (3.0, 1.0).into()),
        (Method::Ucoot, (INF, 20.0), 30.0.into()),
        (Method::Coot, (INF, INF), 30.0.into()),
        (Method::Ugw, (40.0, 20.0), 60.0.into()),
        (Method::Uot, (20.0, 10.0), 5.0.into()),
    ];
    check::each(settings, |(method, penalties, entropy)| {
        let config = strengths(penalties, entropy)
            .with_method(method)
            .with_divergence(Divergence::L2);
        check::each([LossForm::Objective, LossForm::Energy], |form| {
            verify(&full(method, !method.is_balanced()), &config, form)
        });
    });
}

#[test]
fn no_entropy() {
    check::each(
        [Method::Ucoot, Method::Coot, Method::Uot, Method::Ot],
        |method| {
            verify(
                &full(method, !method.is_balanced()),
                &settings(method, 0.0),
                LossForm::Objective,
            );
        },
    );
}

#[test]
fn a_bare_cost() {
    check::each([Method::Uot, Method::Ot], |method| {
        let case = Case::from_cost(Matrix::uniform(5, 4, [0.0, 1.0], &mut rng(1)));
        verify(
            &case.weighted(method, !method.is_balanced(), 2),
            &settings(method, 0.1),
            LossForm::Objective,
        );
    });
}

#[test]
fn a_batch_with_its_own_or_shared_inputs() {
    let items = [0, 1, 2].map(|seed| {
        Case::for_method(Method::Ucoot, seed)
            .weighted(Method::Ucoot, true, seed)
            .priced(Method::Ucoot, seed)
    });
    let runs = [
        (false, LossForm::Objective, Reduction::Mean),
        (true, LossForm::Objective, Reduction::Sum),
        (false, LossForm::Energy, Reduction::Sum),
        (true, LossForm::Debiased, Reduction::Mean),
    ];
    check::each(runs, |(shared, form, reduction)| {
        // With `shared`, the source alone differs between the items.
        let count = |at: usize| if shared && at > 0 { 1 } else { items.len() };
        let stacked = |at: usize| {
            Matrix::stack(
                &items[..count(at)]
                    .iter()
                    .map(|item| item.inputs[at].1.clone())
                    .collect::<Vec<_>>(),
            )
        };
        let inputs: Vec<_> = (0..8).map(stacked).collect();
        let loss = layer(&strengths((2.0, 1.0), 0.1), form);
        compare(&inputs, random_directions(&inputs), |tensors| {
            let cube = |at: usize| {
                let [rows, columns] = items[0].inputs[at].1.dims();
                tensors[at].clone().reshape([count(at), rows, columns])
            };
            let mut batch = if shared {
                Batch::new(cube(0), tensors[1].clone())
            } else {
                Batch::new(cube(0), cube(1))
            };
            for (at, (input, matrix)) in items[0].inputs.iter().enumerate().skip(2) {
                let tensor = tensors[at].clone();
                batch = match (*input, shared) {
                    (Input::Weights(side, axis), true) => {
                        batch.with_weights(side, axis, tensor.reshape([matrix.columns]))
                    }
                    (Input::Weights(side, axis), false) => batch.with_weights(side, axis, tensor),
                    (Input::LinearCost(axis), true) => batch.with_linear_cost(axis, tensor),
                    (Input::LinearCost(axis), false) => batch.with_linear_cost(axis, cube(at)),
                    _ => unreachable!(),
                };
            }
            loss.try_forward_batch(&batch, reduction.clone(), None)
                .unwrap()
                .loss
        });
    });
}

#[test]
fn padding_changes_no_gradient_and_gets_none() {
    check::each(
        [
            (Method::Ucoot, 2.0),
            (Method::Coot, 2.0),
            (Method::Ucoot, 3.0),
            (Method::Uagw, 2.0),
        ],
        |(method, power)| {
            let (plain, config) = (
                full(method, !method.is_balanced()),
                settings(method, 0.2).with_power(power),
            );
            let mut padded = plain.clone();
            for (input, matrix) in &mut padded.inputs {
                *matrix = match input {
                    Input::Weights(..) => matrix.resized([1, matrix.columns + 2], 0.0),
                    _ => matrix.resized([matrix.rows + 2, matrix.columns + 2], 1e9),
                };
            }
            let [(expected, slopes), (found, padded_slopes)] =
                [&plain, &padded].map(|case| Setup::tight().gradients(case, &config));
            check::close("padded loss", found, expected, 1e-9);
            for (found, expected) in padded_slopes.iter().zip(slopes) {
                check::matrices(
                    "padded gradient",
                    found,
                    &expected.resized(found.dims(), 0.0),
                    TOLERANCE,
                );
            }
        },
    );
}

#[test]
fn a_padded_batch() {
    let items = [
        Case::graded([[6, 4], [5, 3]], 0),
        Case::graded([[4, 3], [5, 3]], 1),
    ];
    let source = Matrix::stack(
        &items
            .each_ref()
            .map(|item| item.tables()[0].resized([6, 4], -40.0)),
    );
    let weights = |axis, len| {
        Matrix::stack(
            &items
                .each_ref()
                .map(|item| Matrix::vector(&item.weights(axis)[0]).resized([1, len], 0.0)),
        )
    };
    let inputs = [source, items[0].tables()[1].clone()];
    let loss = layer(&strengths((2.0, 1.0), 0.1), LossForm::Objective);
    compare(&inputs, random_directions(&inputs), |tensors| {
        let mut batch = Batch::new(tensors[0].clone().reshape([2, 6, 4]), tensors[1].clone());
        for (axis, len) in [(Axis::Samples, 6), (Axis::Features, 4)] {
            batch = batch.with_weights(
                Side::Source,
                axis,
                weights(axis, len).tensor(&tensors[0].device(), tensors[0].dtype()),
            );
        }
        loss.try_forward_batch(&batch, Reduction::Mean, None)
            .unwrap()
            .loss
    });
}

#[test]
fn an_outlier_leaves_the_other_gradients_as_they_were() {
    let plain = Case::for_method(Method::Ucoot, 0);
    let tame = plain
        .clone()
        .with(WEIGHTS[1], Matrix::filled(1, 5, 1.0 / 6.0));
    let config = strengths((2.0, 1.0), 0.1);
    let (_, expected) = Setup::tight().gradients(&tame, &config);
    check::each(Setup::local(), |setup| {
        let mut case = plain.clone();
        case.inputs[1].1 = case.inputs[1].1.resized([6, 3], 1e30);
        for (found, expected) in setup.gradients(&case, &config).1.iter().zip(&expected) {
            check::matrices(
                "gradient beside an outlier",
                found,
                &expected.resized(found.dims(), 0.0),
                setup.plan_tolerance(),
            );
        }
    });
}
