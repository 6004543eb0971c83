//! Weights and linear costs.

use std::collections::HashSet;

use burn::tensor::{DType, Tensor};
use ucoot::{Axis, Side};
use ucoot_io::{Table, read_table, read_vector_for};

use super::{Setup, tables};
use crate::data::{Data, Items};
use crate::error::{Result, refuse};
use crate::job::Job;
use crate::memory::Budget;
use crate::options::{Input, Readings};
use crate::{show, tensors};

pub fn add_weights(setup: &mut Setup, job: &Job) -> Result<()> {
    let options = job
        .reading
        .weights
        .for_companion("weights", setup.budget.left());
    for (side, axis) in Side::BOTH
        .into_iter()
        .flat_map(|side| Axis::BOTH.map(|axis| (side, axis)))
    {
        let (items, option) = (
            setup.data.items(side, axis),
            format!("--{side}-{axis}-weights"),
        );
        let weights = match job.terms.weights(side, axis) {
            None => continue,
            Some(Input::Memory(weights)) => checked(
                items.roster().select(weights.clone()),
                items,
                axis,
                &option,
                "list",
            )?,
            Some(Input::File(path)) => {
                let weights = read_vector_for(path, items.roster(), &options)?;
                let option = format!("{}: {option}", show::path(path));
                checked(weights, items, axis, &option, "file")?
            }
        };
        setup.problem = setup.problem.clone().with_weights(side, axis, weights);
    }
    Ok(())
}

/// `weights` as a tensor, if they suit `items`. They are the `holder` given for `option`.
fn checked(
    weights: Vec<f64>,
    items: &Items,
    axis: Axis,
    option: &str,
    holder: &str,
) -> Result<Tensor<1>> {
    if weights.len() != items.count {
        refuse!(
            "{option} needs a weight for each of {}, but the {holder} has {}",
            show::counted(items.roster().total(), axis),
            weights.len()
        );
    }
    if let Some(index) = weights.iter().position(|&weight| weight < 0.0) {
        refuse!(
            "{option} cannot be negative, but {axis} {} has {}",
            show::clipped(&items.name(index), 60),
            weights[index]
        );
    }
    Ok(tensors::on_host(weights, [items.count]))
}

/// Sums each axis's given cost, its supervision and any cost that the problem already has.
pub fn add_costs(setup: &mut Setup, job: Job, supervision: [Option<Tensor<2>>; 2]) -> Result<()> {
    let given = [job.terms.sample_cost, job.terms.feature_cost];
    for ((axis, given), supervision) in Axis::BOTH.into_iter().zip(given).zip(supervision) {
        let read = |cost| {
            let cost = read_cost(cost, &job.reading, &mut setup.budget, &mut setup.warnings)?;
            fitted(cost, &setup.data, axis)
        };
        let given = given.map(read).transpose()?;
        if let Some(sum) = sum([given, supervision, setup.problem.linear_cost(axis).cloned()]) {
            setup.problem = setup.problem.clone().with_linear_cost(axis, sum);
        }
    }
    Ok(())
}

/// The sum in f64 of the costs that there are.
pub fn sum<const N: usize>(costs: [Option<Tensor<2>>; N]) -> Option<Tensor<2>> {
    let costs = costs.into_iter().flatten();
    costs.map(|cost| cost.cast(DType::F64)).reduce(Tensor::add)
}

pub fn read_cost(
    input: Input<Table>,
    reading: &Readings,
    budget: &mut Budget,
    warnings: &mut Vec<String>,
) -> Result<Table> {
    let mut options = reading.cost.for_companion("cost", budget.left());
    options.allow_infinite = true;
    let cost = match input {
        Input::File(path) => read_table(path, &options)?,
        Input::Memory(cost) => cost,
    };
    budget.hold(size_of_val(cost.values()) as u64, "the cost matrix")?;
    warnings.extend(tables::doubts(&cost));
    Ok(cost)
}

/// `cost` as a tensor, if its rows are the source's items and its columns the target's.
pub fn fitted(cost: Table, data: &Data, axis: Axis) -> Result<Tensor<2>> {
    over_pairs(cost, data, axis, "cost", "; add --cost-transpose")
}

/// The same for any matrix with an entry per pair, which is `what` it is called. `remedy` is for a file
/// that is the wrong way round.
pub fn over_pairs(
    matrix: Table,
    data: &Data,
    axis: Axis,
    what: &str,
    remedy: &str,
) -> Result<Tensor<2>> {
    let (file, transpose) = match matrix.reading().file.as_str() {
        "" => ("the matrix in memory".into(), "; transpose it"),
        file => (show::path(file.as_ref()), remedy),
    };
    let rosters = Side::BOTH.map(|side| data.items(side, axis).roster());
    let (found, wanted) = (
        [matrix.rows(), matrix.columns()],
        rosters.map(|items| items.total()),
    );
    let is_whole = found == wanted;
    if !is_whole && found != data.plan_dims(axis) {
        refuse!(
            "{file}: the {axis} {what} must be {} x {}, a row per source {axis} and a column per \
             target {axis}, but it is {} x {}{}",
            wanted[0],
            wanted[1],
            found[0],
            found[1],
            if found == [wanted[1], wanted[0]] {
                transpose
            } else {
                ""
            }
        );
    }
    for (side, names) in Side::BOTH
        .into_iter()
        .zip([matrix.row_names(), matrix.column_names()])
    {
        let items = rosters[side as usize];
        let Some((names, own)) = names.zip(if is_whole { items.whole() } else { items }.names())
        else {
            continue;
        };
        if names != own && names.iter().collect::<HashSet<_>>() == own.iter().collect() {
            refuse!(
                "{file}: it names the {side}'s {axis}s in another order than the table; reorder it"
            );
        }
    }
    let values = match rosters {
        [rows, columns] if found != data.plan_dims(axis) => {
            let rows = rows.select(matrix.values().chunks(found[1]).collect());
            rows.into_iter()
                .flat_map(|row| columns.select(row.to_vec()))
                .collect()
        }
        _ => matrix.into_values(),
    };
    Ok(tensors::on_host(values, data.plan_dims(axis)))
}
