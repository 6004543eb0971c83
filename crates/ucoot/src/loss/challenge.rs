//! Keeps a warm start honest, by running the search afresh beside it now and then.
//!
//! A search on one minibatch can end in a poor minimum, and a descent from there stays in it. The network
//! then learns to fit those plans, until they are the lowest minimum of what it outputs and no search
//! leaves them. So the challenges crowd into the first steps, where each new minibatch is another try.

use super::{
    batch::Batch,
    config::UcootLossConfig,
    solve::{Round, solve_items, value},
};
use crate::{Result, Search, Solution, WarmStart};

/// The longest gap between challenges, in units of the opening steps.
const LONGEST_GAP: usize = 16;
/// The share by which a challenger must be lower. Less is the same minimum reached twice, or its mirror
/// image, to which the network should not be asked to move.
const MARGIN: f64 = 1e-4;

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
    if round.warm && !needless && is_due(steps, config.challenge_steps) {
        let fresh = solve_items(config, batch, &[])?.results;
        let pairs = round.results.into_iter().zip(fresh);
        round.results = pairs
            .map(|pair| match pair {
                (Ok(held), Ok(fresh)) => Ok(better(held, fresh)),
                (held, fresh) => held.or(fresh),
            })
            .collect();
    }
    Ok(round)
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

/// The winner, with the candidates of both.
fn better(held: Solution, fresh: Solution) -> Solution {
    // Plans that have not converged can show less by missing their fixed marginals.
    let trusted = fresh.converged() || !held.converged();
    let lower = value(&fresh) < value(&held) - MARGIN * value(&held).abs();
    let mut candidates = [held.candidates(), fresh.candidates()].concat();
    let mut winner = if trusted && lower { fresh } else { held };
    // As within one search, no loser is listed below the solution.
    for candidate in &mut candidates {
        candidate.objective = candidate.objective.max(winner.objective());
    }
    winner.candidates = candidates;
    winner
}

#[cfg(test)]
mod tests {
    use super::is_due;

    #[test]
    fn challenges_thin_out_and_never_end() {
        let due = |opening| (0..=200).filter(move |&steps| is_due(steps, opening));
        assert!(due(4).eq([1, 2, 3, 4, 8, 16, 32, 64, 128, 192]));
        assert!(due(usize::MAX).eq(1..=200));
        assert_eq!(due(0).count(), 0);
    }
}
