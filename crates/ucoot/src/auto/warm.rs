//! A warm start, as the geometry term takes it.

use burn::tensor::Tensor;

use super::{Views, features::standardized};
use crate::{
    Axis, Error, Result, WarmStart,
    dense::{Dense, product},
    geometry::Moments,
    prepare::Items,
};

/// The moments that a warm start's plans give. A checkpoint may hold none that fit.
pub(super) fn moments(views: &Views, warm: &WarmStart) -> Result<Option<Moments>> {
    let (tables, factors) = (&views.tables, &views.geometry.factors);
    let fitting = |axis: Axis| -> Result<Option<Dense>> {
        let items = &tables.items[axis.index()];
        let fits = |plan: &&Tensor<2>| plan.dims() == [items[0].len, items[1].len];
        let values = warm.plan(axis).filter(fits);
        let values = values
            .map(|plan| Items::restrict(items, plan))
            .transpose()?;
        let dims = items.each_ref().map(|items| items.weights.len());
        Ok(values.flatten().map(|values| Dense::new(values, dims)))
    };
    if let Some(plan) = fitting(Axis::Samples)? {
        return Ok(Some(Moments::of_plan(factors, &plan)));
    }
    let Some(plan) = fitting(Axis::Features)? else {
        let reason = "it holds no plan of the shape of these tables' samples or features";
        return match warm.search_step() {
            Some(_) => Ok(None),
            None => Err(Error::setting("warm start", reason)),
        };
    };
    // Samples go together as far as the columns that go together say.
    let loadings = |side: usize| -> Result<Dense> {
        let [rows, width] = factors[side].dims();
        let factors = Dense::from_fn(rows, width - 1, |i, k| factors[side].at(i, k));
        let (columns, _) = standardized(tables, side, tables.weights()[side])?;
        Ok(product(columns.t(), factors.view()))
    };
    let mapped = product(plan.view(), loadings(1)?.view());
    let covariance = product(loadings(0)?.t(), mapped.view());
    let gain = covariance.norm().max(f64::MIN_POSITIVE).recip();
    let covariance = covariance.scaled(gain);
    Ok(Some(Moments::suggesting(
        factors,
        tables.weights(),
        &covariance,
    )))
}
