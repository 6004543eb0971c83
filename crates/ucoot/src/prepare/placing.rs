//! What placing a row takes from a problem and its solution.

use super::Items;
use crate::{
    Axis, Error, Problem, Result, Solution,
    dense::Dense,
    geometry::View,
    placing::{Cost, Lens},
};

/// By side, the way from a row of `problem`'s table to its point.
pub(crate) fn lenses(problem: &Problem, views: Option<&[View; 2]>) -> Result<[Lens; 2]> {
    let columns = Items::of(problem, Axis::Features)?;
    Ok([0, 1].map(|side| Lens {
        width: columns[side].len,
        columns: columns[side].positions().collect(),
        view: views.map(|views| views[side].clone()),
    }))
}

/// The cost that `solution`'s sample plan was solved for, between the points of `lenses`.
pub(crate) fn cost_of(solution: &Solution, lenses: &[Lens; 2]) -> Result<Cost> {
    let foreign = || Error::setting("solution", "it was solved for other columns or weights");
    let [source, target] = lenses.each_ref().map(Lens::layout);
    let layouts = source.zip(target).map(<[_; 2]>::from).ok_or_else(foreign)?;
    let plan = solution.merged_plan.as_ref().or(solution.feature_plan());
    let features = plan.filter(|_| layouts[0].values > 0).map(|plan| {
        let whole = Dense::read(&plan.scaled_rows(0..plan.dims()[0], 1.0))?;
        let [rows, columns] = plan.margins.each_ref().map(|margin| {
            let items = 0..margin.weights.len();
            Vec::from_iter(items.filter(|&item| margin.weights[item] > 0.0))
        });
        let entry = |k: usize, l: usize| whole.at(rows[k], columns[l]);
        let plan = Dense::from_fn(rows.len(), columns.len(), entry);
        let fits = plan.dims() == layouts.map(|layout| layout.values);
        fits.then_some(plan).ok_or_else(foreign)
    });
    Ok(Cost {
        rule: solution.rule.clone(),
        layouts,
        features: features.transpose()?,
    })
}
