//! From coarse to fine, so that few passes are at full size.
//!
//! Samples are replaced by weighted cluster centres. The feature plan has the same shape at every
//! level, so it carries the search from one to the next.

use std::borrow::Cow;

use super::{
    Engines, anneal,
    coarse::Coarsener,
    explore,
    explorer::{Explorer, Monitor},
    fitted,
};
use crate::{
    Axis, Solution,
    descent::Halt,
    prepare::{Prepared, Size, Start},
};

/// The centres of the first level, which is searched in full.
const COARSEST: usize = 1000;
/// Each level has this many times the centres of the one before.
const GROWTH: usize = 3;
/// A stored plan with more entries than this is searched at coarser levels too.
const LARGE_PLAN: usize = 4000 * 4000;
/// Up to this many entries, a tiled plan gets the plain descent at full size too. That takes several
/// times as long as all the rest.
const PLAIN_DESCENT: usize = 5000 * 5000;
/// The most starts of a thorough search that any search takes on the first level.
const FREE_STARTS: usize = 24;
/// A checkpoint from the level numbered `k` has the step `FIRST_LEVEL_STEP + k`.
const FIRST_LEVEL_STEP: usize = 1 << 30;
/// That of a checkpoint from the passes that refine a solve on landmarks, which leaves no search to do.
pub(crate) const LANDMARK_STEP: usize = FIRST_LEVEL_STEP + (1 << 10);
/// Up to this many columns in the narrower table, a tile of the cost takes about as long to compute as a
/// stored plan takes to build and to read a few times.
const CHEAP_TILES: usize = 128;

/// Whether a plan that fits in memory is better tiled. The levels leave few passes at full size.
pub(super) fn is_faster_tiled(prepared: &Prepared) -> bool {
    let dims @ [[rows, first], [columns, second]] = prepared.dims();
    let size = Size {
        dims,
        has_sample_cost: prepared.linear[0].is_some(),
        entry_bytes: 4,
        portable: false,
    };
    !prepared.tiled
        && rows * columns > PLAIN_DESCENT
        && first.min(second) <= CHEAP_TILES
        && size.can_tile(&prepared.config)
        && coarsener(prepared).is_some()
}

/// The search for a problem on landmarks. The passes that follow make further starts next to free. They
/// are thousands of small steps, so they run on the `host`, where none waits for a `device`.
pub(crate) fn on_landmarks(
    prepared: &Prepared,
    [host, device]: [&dyn Engines; 2],
    monitor: &mut Monitor,
) -> Result<Solution, Halt> {
    let config = &prepared.config;
    let steps = super::steps(config.search, config.search_budget).max(2 + FREE_STARTS);
    let prepared = fitted(Cow::Borrowed(prepared), device)?;
    let [[rows, _], [columns, _]] = prepared.dims();
    let mut start = None;
    let coarsener = Coarsener::new(&prepared, Axis::Samples);
    if let Some(mut coarsener) = coarsener.filter(|_| rows * columns > 2 * COARSEST * COARSEST) {
        let coarse = coarsener.problem([COARSEST; 2])?;
        let mut explorer = Explorer::new(&coarse, host.open(&coarse)?, monitor);
        (explorer.prefix, explorer.checkpoints) = (format!("{COARSEST} centres: "), false);
        explore(&mut explorer, host, 0..steps)?;
        start = Some(explorer.best_start()?);
    }
    let engines = if start.is_some() { device } else { host };
    let mut explorer = Explorer::new(&prepared, engines.open(&prepared)?, monitor);
    explorer.prefix = format!("{rows} x {columns} landmarks: ");
    match start {
        Some(start) => {
            explorer.descend_from("the level before", fit(start, columns))?;
            explore(&mut explorer, engines, 1..2)?;
        }
        None => explore(&mut explorer, engines, 0..steps)?,
    }
    Ok(explorer.finish())
}

/// The means to coarsen the problem, if it is large enough to gain from that.
pub(super) fn coarsener(prepared: &Prepared) -> Option<Coarsener<'_>> {
    let [[rows, _], [columns, _]] = prepared.dims();
    let large = if prepared.tiled {
        4 * COARSEST * COARSEST
    } else {
        LARGE_PLAN
    };
    Coarsener::new(prepared, Axis::Samples).filter(|_| rows * columns > large)
}

/// The centres on each side at each coarse level. The target reaches full size first: its potentials
/// then carry over to the last level, and the source's are solved exactly in every pass anyway.
fn levels(rows: usize, columns: usize) -> Vec<[usize; 2]> {
    let searched = COARSEST * GROWTH;
    let mut levels = vec![[COARSEST; 2], [searched; 2], [searched, columns]];
    if rows > 12 * searched {
        levels.push([4 * searched, columns]);
    }
    levels
        .iter_mut()
        .for_each(|level| *level = [level[0].min(rows), level[1].min(columns)]);
    levels.dedup();
    levels.retain(|level| 2 * level[0] * level[1] <= rows * columns);
    levels
}

pub(super) fn run(
    prepared: &Prepared,
    mut coarsener: Coarsener,
    resumed: Option<(Start, usize)>,
    engines: &dyn Engines,
    monitor: &mut Monitor,
) -> Result<Solution, Halt> {
    let [[rows, _], [columns, _]] = prepared.dims();
    let levels = levels(rows, columns);
    // Beside the passes at full size, further starts on the first level are next to free.
    let starts = (rows * columns / (10 * COARSEST * COARSEST)).min(FREE_STARTS);
    let steps = super::steps(prepared.config.search, prepared.config.search_budget).max(2 + starts);
    let (mut start, first) = match resumed {
        Some((start, step)) => (Some(start), step.saturating_sub(FIRST_LEVEL_STEP)),
        None => (None, 0),
    };
    for (index, &sizes) in levels.iter().enumerate().skip(first) {
        if monitor.interrupted {
            break;
        }
        let coarse = fitted(Cow::Owned(coarsener.problem(sizes)?), engines)?;
        let mut explorer = Explorer::new(&coarse, engines.open(&coarse)?, monitor);
        let [[rows, _], [columns, _]] = coarse.dims();
        explorer.prefix = format!("{rows} x {columns} centres: ");
        explorer.step = FIRST_LEVEL_STEP + index;
        explorer.checkpoints = index > 0;
        match start.take() {
            Some(start) => explorer.descend_from("the level before", fit(start, columns))?,
            None => explore(&mut explorer, engines, 0..steps)?,
        }
        if index == 1 && !explorer.is_interrupted() {
            // Coarse centres can favour another minimum than the samples do, so the search runs again.
            anneal::run(&mut explorer, engines)?;
        }
        start = Some(explorer.best_start()?);
    }

    let mut explorer = Explorer::new(prepared, engines.open(prepared)?, monitor);
    explorer.step = FIRST_LEVEL_STEP + levels.len();
    explorer.descend_from("the coarse levels", fit(start.unwrap_or_default(), columns))?;
    if (!prepared.tiled || rows * columns <= PLAIN_DESCENT) && !explorer.is_interrupted() {
        explorer.descend_plainly()?;
    }
    Ok(explorer.finish())
}

/// Drops sample potentials that belong to other columns.
fn fit(mut start: Start, columns: usize) -> Start {
    start.potentials[0].take_if(|potentials| potentials.len() != columns);
    start
}
