//! Starting from an earlier result folder, or from plans.

use std::path::Path;

use burn::tensor::{DType, Tensor, TensorData};
use ucoot::{Axis, Precision, Side, WarmStart};
use ucoot_io::results::{self, ResultFolder};
use ucoot_io::{ReadOptions, Table, read_table};

use super::{Setup, digest, tables, terms};
use crate::array_names::{POTENTIALS, plan_name, unit_plan_name};
use crate::error::{Result, refuse};
use crate::event::Listener;
use crate::options::{Input, StartOptions};
use crate::{show, tensors};

/// The start that the options give, if any.
pub fn given(
    setup: &mut Setup,
    options: &StartOptions,
    listener: &mut Listener<'_>,
) -> Result<Option<WarmStart>> {
    let told = setup.warnings.len();
    let mut read = |axis| {
        options
            .plan(axis)
            .map(|plan| given_plan(setup, plan, axis))
            .transpose()
    };
    let start = match (read(Axis::Samples)?, read(Axis::Features)?) {
        (Some(samples), Some(features)) => Some(WarmStart::from_plans(samples, features)),
        (Some(plan), None) => Some(WarmStart::from_plan(Axis::Samples, plan)),
        (None, Some(plan)) => Some(WarmStart::from_plan(Axis::Features, plan)),
        (None, None) => options
            .warm_start
            .as_deref()
            .map(|path| load(setup, path))
            .transpose()?,
    };
    setup.warnings[told..].iter().for_each(|w| listener.warn(w));
    Ok(start)
}

fn given_plan(setup: &mut Setup, input: &Input<Table>, axis: Axis) -> Result<Tensor<2>> {
    let option = format!("--{axis}-start");
    if axis == Axis::Samples
        && !setup.stores_sample_plan(setup.problem.linear_cost(axis).is_some())?
    {
        refuse!("{option} needs a sample plan that fits --max-memory; give --feature-start");
    }
    let plan = match input {
        Input::File(path) => {
            let mut options = ReadOptions::default();
            options.max_memory = Some(setup.budget.left());
            read_table(path, &options)?
        }
        Input::Memory(plan) => plan.clone(),
    };
    setup.warnings.extend(tables::doubts(&plan));
    let plan = terms::over_pairs(plan, &setup.data, axis, "start", "; transpose it")?;
    let dims = plan.dims();
    let Some(values) = at_unit_mass(tensors::values(plan)?) else {
        refuse!("{option} is not a plan: it must be finite and not negative, with some mass");
    };
    for_solve(setup, values, dims)
}

/// `None` unless the values are those of a plan.
fn at_unit_mass(values: Vec<f64>) -> Option<Vec<f64>> {
    let total: f64 = values.iter().sum();
    let is_plan = total.is_normal() && values.iter().all(|&value| value >= 0.0);
    is_plan.then(|| values.into_iter().map(|value| value / total).collect())
}

fn load(setup: &mut Setup, path: &Path) -> Result<WarmStart> {
    if path.is_file() {
        refuse!(
            "--warm-start takes a result folder, and {} is a file; give a plan with --sample-start \
             or --feature-start",
            show::path(path)
        );
    }
    let folder = ResultFolder::load(path)?.with_max_memory(setup.budget.left());
    let start = plans(setup, &folder)?;
    let start = with_potentials(start, setup, &folder)?;
    check_is_of_use(&start, setup, &folder)?;
    setup.warnings.extend(other_data(setup, &folder));
    Ok(match folder.summary().log_mass {
        log_mass if log_mass.is_finite() => start.with_log_mass(log_mass),
        _ => start,
    })
}

/// A warning if the earlier result fits this run in its shape alone.
fn other_data(setup: &Setup, folder: &ResultFolder) -> Option<String> {
    // With other samples, the feature plan is the start, and it holds as long as the features do.
    let same_shape = Axis::BOTH.iter().all(|&axis| fits(setup, folder, axis));
    let (key, what) = if same_shape {
        (digest::VALUES, "values")
    } else {
        (digest::FEATURES, "feature names")
    };
    let summary = folder.summary();
    let differs = |(side, earlier): (Side, &results::Side)| {
        let (earlier, now) = (earlier.extra.get(digest::KEY)?, digest::of(setup, side));
        let (earlier, now) = (earlier[key].as_str()?, now[key].as_str()?);
        (earlier != now).then(|| side.to_string())
    };
    let sides = Side::BOTH
        .into_iter()
        .zip([&summary.source, &summary.target]);
    let sides: Vec<_> = sides.filter_map(differs).collect();
    (!sides.is_empty()).then(|| {
        format!(
            "--warm-start {} is the result of other data: the {what} of its {} differ from this \
             run's. Its plans take the place of the search and may lead to a poor minimum; leave it \
             out unless the items correspond",
            show::path(folder.path()),
            sides.join(" and ")
        )
    })
}

/// The shape of one plan of the earlier result.
fn earlier_dims(folder: &ResultFolder, axis: Axis) -> [usize; 2] {
    let summary = folder.summary();
    [&summary.source, &summary.target].map(|side| [side.samples, side.features][axis as usize])
}

fn fits(setup: &Setup, folder: &ResultFolder, axis: Axis) -> bool {
    earlier_dims(folder, axis) == setup.data.plan_dims(axis)
}

fn plans(setup: &mut Setup, folder: &ResultFolder) -> Result<WarmStart> {
    let (method, mut start) = (setup.config.method, WarmStart::default());
    // The feature plan alone settles the next sample plan, except where distances are compared.
    let stores = setup.stores_sample_plan(setup.problem.linear_cost(Axis::Samples).is_some())?;
    for axis in [Axis::Features, Axis::Samples] {
        let wanted = match axis {
            Axis::Features => method.has_feature_plan(),
            Axis::Samples => {
                stores && (start.plan(Axis::Features).is_none() || method.uses_metric())
            }
        };
        let name = [unit_plan_name(axis), plan_name(axis)]
            .into_iter()
            .find(|name| folder.has_array(name));
        if let Some(name) = name.filter(|_| wanted && fits(setup, folder, axis)) {
            let dims = setup.data.plan_dims(axis);
            let plan = unit_plan(folder, &name, dims)?;
            start = start.with_plan(axis, for_solve(setup, plan, dims)?);
        }
    }
    Ok(start)
}

fn unit_plan(folder: &ResultFolder, name: &str, dims: [usize; 2]) -> Result<Vec<f64>> {
    let plan = folder.array(name)?;
    let Some(values) = at_unit_mass(plan.values).filter(|_| plan.shape == dims) else {
        refuse!(
            "--warm-start {}: {name}.npy is not a {} x {} plan with any mass",
            show::path(folder.path()),
            dims[0],
            dims[1]
        );
    };
    Ok(values)
}

fn with_potentials(
    mut start: WarmStart,
    setup: &Setup,
    folder: &ResultFolder,
) -> Result<WarmStart> {
    if !folder.has_array(POTENTIALS) {
        return Ok(start);
    }
    let potentials = folder.array(POTENTIALS)?.values;
    let mut rest = potentials.as_slice();
    for axis in Axis::BOTH {
        let [source, target] = earlier_dims(folder, axis);
        let Some((own, after)) = rest.split_at_checked(source.saturating_add(target)) else {
            break;
        };
        let has_plan = axis == Axis::Samples || setup.config.method.has_feature_plan();
        if has_plan && fits(setup, folder, axis) {
            start = start.with_potentials(axis, own[source..].to_vec());
        }
        rest = after;
    }
    Ok(start)
}

fn check_is_of_use(start: &WarmStart, setup: &Setup, folder: &ResultFolder) -> Result<()> {
    let method = setup.config.method;
    // A convex problem, which has one plan and no metric, is fixed by its potentials.
    let by_potentials = !method.has_feature_plan()
        && !method.uses_metric()
        && start.potentials(Axis::Samples).is_some();
    if by_potentials || Axis::BOTH.iter().any(|&axis| start.plan(axis).is_some()) {
        return Ok(());
    }
    let [[n1, n2], [d1, d2]] = Axis::BOTH.map(|axis| setup.data.plan_dims(axis));
    let [[m1, m2], [e1, e2]] = Axis::BOTH.map(|axis| earlier_dims(folder, axis));
    refuse!(
        "--warm-start {} holds no plan that fits: it aligned {m1} x {e1} with {m2} x {e2} by {}, \
         and this run aligns {n1} x {d1} with {n2} x {d2} by {method}",
        show::path(folder.path()),
        show::clipped(&folder.summary().method, 20)
    )
}

/// A unit-mass plan on the solve's device, in its precision, counted against the memory limit.
pub fn for_solve(setup: &mut Setup, values: Vec<f64>, dims: [usize; 2]) -> Result<Tensor<2>> {
    let dtype = if setup.config.precision == Some(Precision::F64) {
        DType::F64
    } else {
        DType::F32
    };
    let plan = Tensor::from_data(TensorData::new(values, dims), (&setup.device.device, dtype));
    setup
        .budget
        .hold(tensors::bytes(&plan), "the plan to start from")?;
    Ok(plan)
}
