//! The transport cost's gradient in the two tables, with the plans held.
//!
//! The plans are stationary, so this is the whole gradient of the solved objective.

use burn::tensor::Tensor;

use super::batch::item;
use crate::{
    Plan, Side,
    kernels::tensors::{self, matmul},
};

/// The entries of one block of differences, for orders other than 2.
const BLOCK_ENTRIES: usize = 1 << 21;

/// The gradients of `Σ |X_ik - Y_jl|^power P_ij Q_kl` in `X` and `Y`, for each item's unit-mass plans `P`
/// and `Q`. With no `features`, `Q` is the identity. The tables share a device and a precision, and
/// either may have one item that stands for all.
pub(super) fn transport(
    tables: [Tensor<3>; 2],
    samples: &[&Plan],
    features: Option<&[&Plan]>,
    power: f64,
) -> [Tensor<3>; 2] {
    if power != 2.0 {
        return of_any_order(tables, samples, features, power);
    }
    let model = tables[0].clone();
    let shares = |plans: &[&Plan], side: Side| {
        let values = plans.iter().flat_map(|plan| plan.shares(side)).copied();
        let dims = [plans.len(), 1, plans[0].dims()[side.index()]];
        tensors::write(values.collect(), dims, &model.device(), model.dtype())
    };
    let q = features.map(|plans| Plan::stacked_rows(plans, 0..plans[0].dims()[0], &model));

    // Any common centre gives the same gradient. One where the mass is loses the fewest digits.
    let mut center = matmul(shares(samples, Side::Target), tables[1].clone());
    if let Some(plans) = features {
        center = matmul(center, shares(plans, Side::Target).t());
    }
    let [x, y] = tables.map(|table| table - center.clone());
    let moved = q.clone().map_or(y.clone(), |q| matmul(y.clone(), q.t()));
    let (mut pulled, mut pushed) = (Vec::new(), None::<Tensor<3>>);
    for rows in samples[0].tiles_among(samples.len()) {
        let tile = Plan::stacked_rows(samples, rows.clone(), &model);
        let part = matmul(
            x.clone().narrow(1, rows.start, rows.len()).t(),
            tile.clone(),
        );
        pushed = Some(pushed.map_or(part.clone(), |sum| sum + part));
        pulled.push(matmul(tile, moved.clone()));
    }
    let pushed = pushed.expect("a plan has a row").t();
    let partners = [
        Tensor::cat(pulled, 1),
        q.map_or(pushed.clone(), |q| matmul(pushed, q)),
    ];
    let tables = [x, y];
    Side::BOTH.map(|side| {
        let own = tables[side.index()].clone() * shares(samples, side).t();
        let own = features.map_or(own.clone(), |plans| own * shares(plans, side));
        (own - partners[side.index()].clone()).mul_scalar(2.0)
    })
}

/// The same for any order, an item at a time.
fn of_any_order(
    tables: [Tensor<3>; 2],
    samples: &[&Plan],
    features: Option<&[&Plan]>,
    power: f64,
) -> [Tensor<3>; 2] {
    let (model, [.., width]) = (&tables[0], tables[0].dims());
    let whole = |plan: &Plan| Plan::stacked_rows(&[plan], 0..plan.dims()[0], model).squeeze_dim(0);
    let identity = || {
        let entries = (0..width * width).map(|at| f64::from(at % (width + 1) == 0));
        tensors::write(
            entries.collect(),
            [width; 2],
            &model.device(),
            model.dtype(),
        )
    };
    let gradients = samples.iter().enumerate().map(|(index, plan)| {
        let q = features.map_or_else(identity, |plans| whole(plans[index]));
        let pair = tables.each_ref().map(|table| item(table, index));
        by_terms(pair, whole(plan), q, power).into()
    });
    let gradients: (Vec<_>, Vec<_>) = gradients.unzip();
    <[_; 2]>::from(gradients).map(|side| Tensor::stack(side, 0))
}

/// One item's gradients, a block of differences at a time.
fn by_terms([x, y]: [Tensor<2>; 2], p: Tensor<2>, q: Tensor<2>, power: f64) -> [Tensor<2>; 2] {
    let ([rows, width], [count, depth]) = (x.dims(), y.dims());
    // A far outlier has no mass, and must not turn that zero into NaN.
    let bound = crate::kernels::Limits::of(x.dtype())
        .huge
        .powf(power.recip());
    let (mut source, mut target) = (Vec::new(), y.zeros_like());
    for range in tensors::ranges(rows, BLOCK_ENTRIES / (count * depth)) {
        let masses = p
            .clone()
            .narrow(0, range.start, range.len())
            .unsqueeze_dim::<3>(2);
        let columns = (0..width).map(|k| {
            let values = x
                .clone()
                .narrow(0, range.start, range.len())
                .narrow(1, k, 1)
                .unsqueeze_dim::<3>(2);
            let differences = (values - y.clone().unsqueeze_dim(0)).clamp(-bound, bound);
            let sizes = differences
                .clone()
                .abs()
                .clamp_min(1e-30)
                .powf_scalar(power - 1.0);
            let slopes = sizes
                * differences.sign()
                * masses.clone()
                * q.clone().narrow(0, k, 1).unsqueeze_dim(0);
            target = target.clone() - slopes.clone().sum_dim(0).squeeze_dim(0);
            slopes.sum_dim(2).sum_dim(1).reshape([range.len(), 1])
        });
        source.push(Tensor::cat(columns.collect(), 1));
    }
    [Tensor::cat(source, 0), target].map(|gradient| gradient.mul_scalar(power))
}
