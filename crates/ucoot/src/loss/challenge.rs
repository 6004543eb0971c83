//! Keeps a warm start honest, by running the search afresh beside it now and then.
//!
//! A search on one minibatch can end in a poor minimum, and a descent from there stays in it. The network
//! then learns to fit those plans. A few steps make some of the wrong matches the best ones for what it
//! outputs, and after that no search undoes them. So the effort goes into the very first steps.

use super::{
    batch::Batch,
    config::UcootLossConfig,
    solve::{Round, solve_items, value},
};
use crate::{Result, Search, Solution, WarmStart, search::compact};

/// The longest gap between challenges, in units of the opening steps.
const LONGEST_GAP: usize = 64;
/// The share by which a challenger must be lower. Less is the same minimum reached twice, or its mirror
/// image, to which the network should not be asked to move.
const MARGIN: f64 = 1e-4;
/// Two results that differ by more than this share are two minima, so the search is not to be relied on here.
const DISPUTE: f64 = 1e-3;
/// The challenges, from the first, whose disputes go to a thorough search.
const APPEALS: usize = 2;
/// That search's budget, which takes it through its first walk among minima.
const APPEAL_BUDGET: usize = 4;

/// Solves `batch` from `starts`, which have been carried through `steps` steps, and challenges them if it
/// is time.
pub(super) fn solve(
    config: &UcootLossConfig,
    batch: &Batch,
    starts: &[Option<WarmStart>],
    steps: usize,
) -> Result<Round> {
    let mut round = solve_items(config, batch, starts)?;
    // A convex problem has one minimum, and a thorough search goes on from a warm start by itself.
    let needless = config.solver.method.is_convex() || config.solver.search == Search::Thorough;
    if !round.warm || needless || !is_due(steps, config.challenge_steps) {
        return Ok(round);
    }
    let mut disputed = Vec::new();
    for (item, fresh) in solve_items(config, batch, &[])?
        .results
        .into_iter()
        .enumerate()
    {
        match (&mut round.results[item], fresh) {
            (Ok(held), Ok(fresh)) => {
                if (value(&fresh) - value(held)).abs() > DISPUTE * value(held).abs() {
                    disputed.push(item);
                }
                keep_better(held, fresh);
            }
            (failed, Ok(fresh)) => *failed = Ok(fresh),
            (_, Err(_)) => {}
        }
    }
    // Whoever asks for single descents is not given a search many times as long.
    if steps <= APPEALS && config.solver.search != Search::Local && !disputed.is_empty() {
        appeal(config, batch, &disputed, steps, &mut round.results)?;
    }
    Ok(round)
}

/// Searches thoroughly from the results of the `disputed` items, since the lower of two minima is often poor too.
fn appeal(
    config: &UcootLossConfig,
    batch: &Batch,
    disputed: &[usize],
    steps: usize,
    results: &mut [Result<Solution>],
) -> Result<()> {
    let mut thorough = config.clone().with_search(Search::Thorough);
    thorough.solver.search_budget = APPEAL_BUDGET;
    thorough.solver.seed = config.solver.seed.wrapping_add(steps as u64);
    let start = |&item: &usize| results[item].as_ref().ok().map(compact);
    let starts: Vec<_> = disputed.iter().map(start).collect();
    let round = solve_items(&thorough, &batch.subset(disputed), &starts)?;
    for (&item, found) in disputed.iter().zip(round.results) {
        if let (Ok(held), Ok(mut found)) = (&mut results[item], found) {
            found.config = held.config.clone();
            keep_better(held, found);
        }
    }
    Ok(())
}

fn is_due(steps: usize, opening: usize) -> bool {
    if steps == 0 || opening == 0 {
        return false;
    }
    let multiple = steps / opening;
    multiple == 0
        || (steps.is_multiple_of(opening)
            && (multiple.is_power_of_two() || multiple.is_multiple_of(LONGEST_GAP)))
}

/// Leaves the winner in `held`, with the candidates of both.
fn keep_better(held: &mut Solution, fresh: Solution) {
    // Plans that have not converged can show less by missing their fixed marginals.
    let trusted = fresh.converged() || !held.converged();
    let mut candidates = [held.candidates(), fresh.candidates()].concat();
    if trusted && value(&fresh) < value(held) - MARGIN * value(held).abs() {
        *held = fresh;
    }
    // As within one search, no loser is listed below the solution.
    for candidate in &mut candidates {
        candidate.objective = candidate.objective.max(held.objective());
    }
    held.candidates = candidates;
}

#[cfg(test)]
mod tests {
    use super::is_due;

    #[test]
    fn challenges_thin_out_and_never_end() {
        let due = |opening| (0..=800).filter(move |&steps| is_due(steps, opening));
        assert!(due(4).eq([1, 2, 3, 4, 8, 16, 32, 64, 128, 256, 512, 768]));
        assert!(due(usize::MAX).eq(1..=800));
        assert_eq!(due(0).count(), 0);
    }
}
