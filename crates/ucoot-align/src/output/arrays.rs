//! The `.npy` files of a result, and its model.

use std::io;

use burn::tensor::{Element, Tensor};
use ucoot::{Axis, Plan, Precision, Side, Solution};
use ucoot_io::results::ResultWriter;
use ucoot_io::{NpyElement, write_npy_parts};

use crate::alignment::Alignment;
use crate::array_names::{POTENTIALS, plan_name, projection_name, unit_plan_name};
use crate::error::{Error, Result};
use crate::{model, tensors};

/// The natural log of the sizes that each type holds with room below for much smaller entries.
const F32_RANGE: f64 = 40.0;
const F64_RANGE: f64 = 600.0;

pub enum Failure {
    Computing(Error),
    Writing(ucoot_io::Error),
}

impl<E: Into<Error>> From<E> for Failure {
    fn from(cause: E) -> Self {
        Self::Computing(cause.into())
    }
}

pub fn plans(writer: &mut ResultWriter, solution: &Solution) -> Result<()> {
    let (mass, size) = (solution.mass(), solution.log_mass().abs());
    let is_single = solution.precision() == Precision::F32;
    let mut potentials = Vec::new();
    for axis in Axis::BOTH {
        let Some(plan) = solution.plan(axis) else {
            continue;
        };
        potentials.extend(Side::BOTH.iter().flat_map(|&side| plan.potentials(side)));
        if !plan.is_stored() {
            continue;
        }
        if is_single && size < F32_RANGE {
            write_plan(writer, &plan_name(axis), plan, |share: f32| {
                share * mass as f32
            })?;
        } else {
            write_plan(writer, &plan_name(axis), plan, |share: f64| share * mass)?;
        }
        if size > F64_RANGE {
            write_plan(writer, &unit_plan_name(axis), plan, |share: f64| share)?;
        }
    }
    Ok(writer.write_array::<f64>(POTENTIALS, &potentials, &[potentials.len()])?)
}

/// Writes a block of rows at a time, so that the plan is never copied whole.
fn write_plan<T: Element + NpyElement>(
    writer: &mut ResultWriter,
    name: &str,
    plan: &Plan,
    scale: impl Fn(T) -> T,
) -> Result<()> {
    let block = |rows| -> Result<Vec<T>> {
        Ok(tensors::values(plan.normalized_rows(rows)?)?
            .into_iter()
            .map(&scale)
            .collect())
    };
    // A plan that is not held takes a product for each block, which is slow for a few rows.
    let dims @ [rows, columns] = plan.dims();
    let entries = (rows * columns / 256).clamp(1 << 15, 1 << 20);
    let parts = tensors::blocks_of(entries, dims).map(|rows| block(rows).map_err(io::Error::other));
    Ok(writer.write_file(&format!("{name}.npy"), |out| {
        write_npy_parts(out, parts, &dims)
    })?)
}

pub fn gradients(writer: &mut ResultWriter, run: &Alignment) -> Result<(), Failure> {
    let gradients = run.gradients()?.into_iter().flatten();
    for (side, gradient) in Side::BOTH.into_iter().zip(gradients) {
        let name = format!("{side}_gradient");
        write_matrix(writer, &name, gradient, run.solution().precision())?;
    }
    Ok(())
}

pub fn projections(writer: &mut ResultWriter, run: &Alignment) -> Result<(), Failure> {
    for axis in Axis::BOTH {
        for side in Side::BOTH {
            if let Some(projection) = run.projection(side, axis)? {
                write_matrix(
                    writer,
                    &projection_name(side, axis),
                    projection,
                    Precision::F64,
                )?;
            }
        }
    }
    Ok(())
}

/// Gives a doubt about the model, if there is one.
pub fn model(writer: &mut ResultWriter, run: &Alignment) -> Result<Option<String>, Failure> {
    let model = run.model()?;
    let written = writer.write_file(model::FILE_NAME, |out| model.write(out));
    written.map_err(Failure::Writing)?;
    Ok(model.caveat().map(Into::into))
}

fn write_matrix(
    writer: &mut ResultWriter,
    name: &str,
    matrix: Tensor<2>,
    precision: Precision,
) -> Result<(), Failure> {
    let dims = matrix.dims();
    let values: Vec<f64> = tensors::values(matrix)?;
    if !values.iter().all(|value| value.is_finite()) {
        return Err(Error::Other(format!(
            "{name}.npy would overflow; use --normalize or --precision f64"
        ))
        .into());
    }
    let largest = values
        .iter()
        .fold(0.0, |largest, value| value.abs().max(largest));
    if precision == Precision::F32 && largest.ln().abs() < F32_RANGE {
        writer.write_array(
            name,
            &values.iter().map(|&value| value as f32).collect::<Vec<_>>(),
            &dims,
        )
    } else {
        writer.write_array(name, &values, &dims)
    }
    .map_err(Failure::Writing)
}
