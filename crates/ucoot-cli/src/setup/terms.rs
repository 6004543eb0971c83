//! Weights and linear costs from files.

use std::collections::HashSet;
use std::path::Path;

use burn::tensor::{DType, Tensor};
use ucoot::{Axis, Side};
use ucoot_io::{Table, read_table, read_vector_by_name};

use super::{Setup, tables};
use crate::args::JobArgs;
use crate::data::Data;
use crate::error::{Result, refuse};
use crate::memory::Budget;
use crate::{console, tensors};

pub fn add_weights(setup: &mut Setup, args: &JobArgs) -> Result<()> {
    let mut options = args.reading.weights.clone();
    options.max_memory = Some(setup.budget.left());
    for (side, axis) in Side::BOTH
        .into_iter()
        .flat_map(|side| Axis::BOTH.map(|axis| (side, axis)))
    {
        let Some(path) = args.terms.weights(side, axis) else {
            continue;
        };
        let (file, items) = (console::path(path), setup.data.items(side, axis));
        let names = items.names.as_deref().unwrap_or_default();
        let weights = read_vector_by_name(path, names, &options)?;
        if weights.len() != items.count {
            refuse!(
                "{file}: --{side}-{axis}-weights needs a weight for each of {}, but the file has \
                 {}",
                console::counted(items.count, axis),
                weights.len()
            );
        }
        if let Some(index) = weights.iter().position(|&weight| weight < 0.0) {
            refuse!(
                "{file}: --{side}-{axis}-weights cannot be negative, but {axis} {} has {}",
                console::clipped(&items.name(index), 60),
                weights[index]
            );
        }
        setup.problem = setup.problem.clone().with_weights(
            side,
            axis,
            tensors::on_host(weights, [items.count]),
        );
    }
    Ok(())
}

/// Sums each axis's cost file, its supervision and any cost that the problem already has.
pub fn add_costs(
    setup: &mut Setup,
    args: &JobArgs,
    supervision: [Option<Tensor<2>>; 2],
) -> Result<()> {
    for (axis, supervision) in Axis::BOTH.into_iter().zip(supervision) {
        let mut from_file = None;
        if let Some(path) = args.terms.linear_cost(axis) {
            let mut warnings = Vec::new();
            let cost = read_cost(path, args, &mut setup.budget, &mut warnings)?;
            warnings.into_iter().for_each(|warning| setup.warn(warning));
            from_file = Some(fitted(cost, &setup.data, axis)?);
        }
        let costs = [
            from_file,
            supervision,
            setup.problem.linear_cost(axis).cloned(),
        ];
        if let Some(sum) = costs
            .into_iter()
            .flatten()
            .map(|cost| cost.cast(DType::F64))
            .reduce(Tensor::add)
        {
            setup.problem = setup.problem.clone().with_linear_cost(axis, sum);
        }
    }
    Ok(())
}

pub fn read_cost(
    path: &Path,
    args: &JobArgs,
    budget: &mut Budget,
    warnings: &mut Vec<String>,
) -> Result<Table> {
    let mut options = args.reading.cost.clone();
    options.allow_infinite = true;
    options.max_memory = Some(budget.left());
    let cost = read_table(path, &options)?;
    budget.hold(size_of_val(cost.values()) as u64, "the cost matrix")?;
    warnings.extend(tables::doubts(&cost));
    Ok(cost)
}

/// `cost` as a tensor, if its rows are the source's items and its columns the target's.
pub fn fitted(cost: Table, data: &Data, axis: Axis) -> Result<Tensor<2>> {
    let file = console::path(cost.reading().file.as_ref());
    let (found, wanted) = ([cost.rows(), cost.columns()], data.plan_dims(axis));
    if found != wanted {
        refuse!(
            "{file}: the {axis} cost must be {} x {}, a row per source {axis} and a column per \
             target {axis}, but it is {} x {}{}",
            wanted[0],
            wanted[1],
            found[0],
            found[1],
            if found == [wanted[1], wanted[0]] {
                "; add --cost-transpose"
            } else {
                ""
            }
        );
    }
    for (side, names) in Side::BOTH
        .into_iter()
        .zip([cost.row_names(), cost.column_names()])
    {
        let Some((names, own)) = names.zip(data.items(side, axis).names.as_deref()) else {
            continue;
        };
        if names != own && names.iter().collect::<HashSet<_>>() == own.iter().collect() {
            refuse!(
                "{file}: it names the {side}'s {axis}s in another order than the table; reorder it"
            );
        }
    }
    Ok(tensors::on_host(cost.into_values(), found))
}
