//! A random walk among local minima that sometimes goes uphill.
//!
//! A good minimum can differ from a poor one by a long cycle of matches, no part of which helps alone.

use rand::{RngExt, rngs::StdRng};

use super::{
    Engines,
    coarse::{Coarsener, cheap_problem},
    explorer::Explorer,
    graphs::is_between_graphs,
    grouped::Grouped,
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

/// A walk on distances may take as long as this many moves at full size: where the default search follows
/// one path, and where it follows several. That holds a thorough search to about 20 times its time.
const DISTANCE_MOVES: [f64; 2] = [2.0, 20.0];
/// It takes place among groups of this many samples, with these bounds on the number of groups.
const GROUP_SIZE: usize = 5;
const GROUPS: [usize; 2] = [40, 200];

/// Where the walks take place, and for how many moves.
pub(super) struct Ground {
    /// A problem with the same plan on the smaller axis.
    problem: Prepared,
    /// Takes its place, if there is one.
    grouped: Option<Grouped>,
    moves: usize,
}

impl Ground {
    pub fn new(prepared: &Prepared) -> Result<Self, Halt> {
        if prepared.distances.is_some() && prepared.tables.is_none() {
            return Self::of_distances(prepared);
        }
        let problem = stand_in(prepared, prepared.spread()?)?.unwrap_or_else(|| prepared.clone());
        let [[n1, d1], [n2, d2]] = problem.dims();
        let moves = (EFFORT / (n1 * n2).max(d1 * d2)).clamp(MOVES[0], MOVES[1]);
        Ok(Self {
            problem,
            grouped: None,
            moves,
        })
    }

    fn of_distances(prepared: &Prepared) -> Result<Self, Halt> {
        // The time of an iteration, in plan entries: its own, its products' and what any iteration takes.
        let time = |problem: &Prepared| {
            let [rows, columns] = problem.dims().map(|[samples, _]| samples as f64);
            rows * columns * (1.0 + (rows + columns) / 1500.0) + 2000.0
        };
        let (graphs, [[rows, _], [columns, _]]) = (is_between_graphs(prepared)?, prepared.dims());
        let size = (rows.max(columns) / GROUP_SIZE).clamp(GROUPS[0], GROUPS[1]);
        // The mean of a graph's nodes has lost the edges that tell its minima apart.
        let worthwhile = !graphs && 2 * size <= rows.max(columns);
        let grouped = if worthwhile {
            Grouped::new(prepared, size)?
        } else {
            None
        };
        let saving = grouped
            .as_ref()
            .map_or(1.0, |grouped| time(prepared) / time(&grouped.problem));
        let moves =
            saving * DISTANCE_MOVES[usize::from(graphs || cheap_problem(prepared)?.is_some())];
        Ok(Self {
            problem: prepared.clone(),
            grouped,
            moves: (moves as usize).min(MOVES[1]),
        })
    }
}

/// The cheapest problem with the same plan on the smaller axis that is still a fair guide.
fn stand_in(prepared: &Prepared, spread: Spread) -> Result<Option<Prepared>, Halt> {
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

/// Walks from `plan`, which is on the smaller axis. Returns the lowest other plan found.
pub(super) fn run(
    explorer: &mut Explorer,
    engines: &dyn Engines,
    ground: &Ground,
    plan: Vec<f64>,
    rng: &mut StdRng,
) -> Result<Vec<f64>, Halt> {
    let Some(grouped) = &ground.grouped else {
        return walk(explorer, engines, &ground.problem, ground.moves, plan, rng);
    };
    let found = walk(
        explorer,
        engines,
        &grouped.problem,
        ground.moves,
        grouped.gather(&plan),
        rng,
    )?;
    Ok(grouped.spread(&found))
}

fn walk(
    explorer: &mut Explorer,
    engines: &dyn Engines,
    problem: &Prepared,
    moves: usize,
    plan: Vec<f64>,
    rng: &mut StdRng,
) -> Result<Vec<f64>, Halt> {
    let axis = perturb::smaller_axis(explorer.prepared);
    let weights = problem.items[axis.index()]
        .each_ref()
        .map(|items| &items.weights[..]);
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
