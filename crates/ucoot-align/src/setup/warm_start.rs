//! Starting from an earlier result folder.

use std::path::Path;

use burn::tensor::{DType, Tensor, TensorData};
use ucoot::{Axis, Precision, WarmStart};
use ucoot_io::results::ResultFolder;

use super::Setup;
use crate::array_names::{POTENTIALS, plan_name, unit_plan_name};
use crate::error::{Result, refuse};
use crate::{show, tensors};

pub fn load(setup: &mut Setup, path: &Path) -> Result<WarmStart> {
    let folder = ResultFolder::load(path)?.with_max_memory(setup.budget.left());
    let start = plans(setup, &folder)?;
    let start = with_potentials(start, setup, &folder)?;
    check_is_of_use(&start, setup, &folder)?;
    Ok(match folder.summary().log_mass {
        log_mass if log_mass.is_finite() => start.with_log_mass(log_mass),
        _ => start,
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
    let total: f64 = plan.values.iter().sum();
    if plan.shape != dims || !total.is_normal() || plan.values.iter().any(|&value| value < 0.0) {
        refuse!(
            "--warm-start {}: {name}.npy is not a {} x {} plan with any mass",
            show::path(folder.path()),
            dims[0],
            dims[1]
        );
    }
    Ok(plan.values.into_iter().map(|value| value / total).collect())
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
