//! A random walk among local minima that sometimes goes uphill.
//!
//! A good minimum can differ from a poor one by a long cycle of matches, no part of which helps alone.

use rand::{RngExt, rngs::StdRng};

use super::{
    Engines,
    coarse::{Coarsener, cheap_problem},
    explorer::Explorer,
    perturb,
};
use crate::{
    descent::{Descend, Halt},
    prepare::{Prepared, Spread, Stage, Start},
};

/// The plan entries that one walk may visit, counting one plan per move, and the bounds on its moves.
const EFFORT: usize = 6_000_000;
const MOVES: [usize; 2] = [8, 400];
/// Cluster centres stand in for the items once they miss no more than this share of the spread.
const CENTER_ERROR: f64 = 0.03;
/// A typical rise of the objective that the first move accepts, as a share of it.
const FIRST_RISE: f64 = 0.006;

/// The cheapest problem with the same plan on the smaller axis that is still a fair guide.
pub(super) fn stand_in(prepared: &Prepared, spread: Spread) -> Result<Option<Prepared>, Halt> {
    let axis = perturb::smaller_axis(prepared).other();
    let Some(mut coarsener) = Coarsener::new(prepared, axis) else {
        return Ok(None);
    };
    let [rows, columns] = prepared.dims().map(|dims| dims[axis.index()]);
    let mut size = 64;
    while 3 * size.min(rows) * size.min(columns) <= rows * columns && size <= 1000 {
        let coarse = coarsener.problem([size; 2])?;
        if coarsener.error() <= CENTER_ERROR * spread.total.powf(2.0 / prepared.power) {
            return Ok(Some(coarse));
        }
        size += size / 2;
    }
    Ok(cheap_problem(prepared)?)
}

/// Walks on `problem` from `plan`, which is on the smaller axis. Returns the lowest other plan found.
pub(super) fn run(
    explorer: &mut Explorer,
    engines: &dyn Engines,
    problem: &Prepared,
    plan: Vec<f64>,
    rng: &mut StdRng,
) -> Result<Vec<f64>, Halt> {
    let axis = perturb::smaller_axis(explorer.prepared);
    let weights = problem.items[axis.index()]
        .each_ref()
        .map(|items| &items.weights[..]);
    let [[n1, d1], [n2, d2]] = problem.dims();
    let moves = (EFFORT / (n1 * n2).max(d1 * d2)).clamp(MOVES[0], MOVES[1]);
    let rough = Stage {
        tolerance: explorer.stage.tolerance.max(0.03),
        max_iterations: 12,
        ..explorer.stage
    };
    let mut engine = engines.open(problem)?;
    let settle = |explorer: &mut Explorer, engine: &mut dyn Descend, plan| -> Result<f64, Halt> {
        engine.restart(Start {
            plan: Some((axis, plan)),
            ..Start::default()
        });
        Ok(explorer
            .run_on(Some(engine), "walking among minima", &rough)?
            .score)
    };

    let first = settle(explorer, engine.as_mut(), plan.clone())?;
    let (mut here, mut lowest) = ((plan.clone(), first), (plan, f64::INFINITY));
    for step in 0..moves {
        if explorer.is_interrupted() {
            break;
        }
        let score = settle(
            explorer,
            engine.as_mut(),
            perturb::shake(&here.0, weights, rng),
        )?;
        let rise = FIRST_RISE * first.abs() * (1.0 - step as f64 / moves as f64);
        if score < here.1 - rise * rng.random::<f64>().ln() {
            here = (engine.plan(axis)?, score);
            if score < lowest.1 && (score - first).abs() > 1e-4 * first.abs() {
                lowest = here.clone();
            }
        }
    }
    Ok(lowest.0)
}
