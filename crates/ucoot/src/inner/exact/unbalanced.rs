//! Runs the active-set method, with help from the network simplex when the penalties are large.

use super::active_set::ActiveSet;
use super::costs::Costs;
use super::simplex::Simplex;
use super::support::{Support, solve_on};
use super::{ExactError, ExactPlan};
use crate::forbidden::FORBIDDEN;

/// From this ratio of penalty to cost, the balanced plan is the quicker start.
const FIRM: f64 = 30.0;
/// From this ratio, the penalty's rounding leaves the duals too coarse to rank the cells.
const STIFF: f64 = 1e7;
/// The most that rerouting may change the log of the mass that a dual implies.
const DUAL_DRIFT: f64 = 1e-6;

/// Solves from the `kept` plan, if there is one. At least one penalty is finite.
pub(super) fn solve<T: Copy + Into<f64>>(
    kept: &mut Option<ActiveSet>,
    costs: Costs<T>,
    [a, b]: [&[f64]; 2],
    penalties: [f64; 2],
) -> Result<ExactPlan, ExactError> {
    let softer = penalties[0].min(penalties[1]);
    let active_set = kept.get_or_insert_with(|| {
        if softer > FIRM * typical_difference(costs) {
            let mut simplex = Simplex::new(costs, a, b);
            if simplex.solve(costs).is_ok() {
                return ActiveSet::from_balanced(&simplex, penalties);
            }
        }
        ActiveSet::default()
    });
    let plan = active_set.solve(costs, a, b, penalties)?;
    let scale = excess_cost(costs, &plan);
    if softer <= STIFF * scale || is_feasible(costs, &plan, scale) {
        return Ok(plan);
    }
    let rerouted = reroute(costs, &plan).ok();
    Ok(rerouted
        .and_then(|rerouted| reconcile(&plan, rerouted, DUAL_DRIFT * softer))
        .unwrap_or(plan))
}

/// The median difference between allowed neighbouring cells, from a sample.
fn typical_difference<T: Copy + Into<f64>>(costs: Costs<T>) -> f64 {
    let pairs = costs
        .values
        .windows(2)
        .step_by((costs.values.len() / 251) | 1);
    let mut differences: Vec<f64> = pairs
        .map(|pair| (pair[0].into(), pair[1].into()))
        .filter(|&(p, q)| p != q && p.max(q) < FORBIDDEN)
        .map(|(p, q)| (p - q).abs())
        .collect();
    differences.sort_unstable_by(f64::total_cmp);
    differences
        .get(differences.len() / 2)
        .copied()
        .unwrap_or(f64::INFINITY)
}

/// What the plan costs above its cheapest cell.
fn excess_cost<T: Copy + Into<f64>>(costs: Costs<T>, plan: &ExactPlan) -> f64 {
    let cells = plan
        .entries
        .iter()
        .map(|&(i, j, mass)| (costs.at((i as usize, j as usize)), mass));
    let least = cells
        .clone()
        .fold(f64::INFINITY, |least, (cost, _)| least.min(cost));
    cells.map(|(cost, mass)| (cost - least) * mass).sum()
}

/// Whether the duals already fit every cell, to the rounding of costs of this `scale`.
fn is_feasible<T: Copy + Into<f64>>(costs: Costs<T>, plan: &ExactPlan, scale: f64) -> bool {
    let precise = |&(i, j, _): &(u32, u32, f64)| {
        let (i, j) = (i as usize, j as usize);
        let cost = costs.at((i, j));
        // Duals far larger than their cost have rounded it away.
        plan.f[i].abs() + plan.g[j].abs() <= 1e4 * (cost.abs() + scale)
    };
    plan.entries.iter().all(precise)
        && plan.f.iter().enumerate().all(|(row, f)| {
            let bound = f - 1e-12 * (f.abs() + scale);
            costs
                .cheapest(row, [&plan.g, &plan.g], bound, |cost, g, _| cost - g)
                .is_none()
        })
}

/// The cheapest plan with the marginals of `plan`, which are right to rounding at any penalty.
fn reroute<T: Copy + Into<f64>>(
    costs: Costs<T>,
    plan: &ExactPlan,
) -> Result<ExactPlan, ExactError> {
    let (mut a, mut b) = (vec![0.0; costs.rows], vec![0.0; costs.columns]);
    for &(row, column, mass) in &plan.entries {
        a[row as usize] += mass;
        b[column as usize] += mass;
    }
    let supports = [Support::new(&a)?, Support::new(&b)?];
    solve_on(costs, &supports, |costs| {
        Simplex::new(costs, &supports[0].weights, &supports[1].weights).solve(costs)
    })
}

/// The rerouted plan, if its duals are within `drift` of the first ones apart from a common shift.
/// Where the simplex has a choice of duals, it may pick ones that do not fit the penalties.
fn reconcile(first: &ExactPlan, rerouted: ExactPlan, drift: f64) -> Option<ExactPlan> {
    let cells = || {
        rerouted
            .entries
            .iter()
            .map(|&(row, column, _)| (row as usize, column as usize))
    };
    let shift = cells()
        .next()
        .map(|(row, _)| rerouted.f[row] - first.f[row])?;
    // Nodes without mass keep their first duals, which say so, lowered enough to stay feasible.
    let mut f: Vec<f64> = first.f.iter().map(|f| f + shift - 2.0 * drift).collect();
    let mut g: Vec<f64> = first.g.iter().map(|g| g - shift - 2.0 * drift).collect();
    for (row, column) in cells() {
        if (rerouted.f[row] - first.f[row] - shift).abs() > drift {
            return None;
        }
        (f[row], g[column]) = (rerouted.f[row], rerouted.g[column]);
    }
    Some(ExactPlan {
        entries: rerouted.entries,
        f,
        g,
    })
}
