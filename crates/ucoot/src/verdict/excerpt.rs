//! Some rows of a solve on landmarks, and the plan among them. The verdict needs no more.

use super::Judgement;
use crate::{Axis, Plan, Problem, Result, landmarks::draw, placing::Landmarked, prepare::Items};

/// The rows a side. It is more than any part of the verdict looks at.
const ROWS: usize = 2500;

pub(super) struct Excerpt {
    pub problem: Problem,
    pub plan: Plan,
    rows: [Vec<usize>; 2],
}

impl Excerpt {
    pub fn new(problem: &Problem, plan: &Plan, landmarked: &Landmarked, seed: u64) -> Result<Self> {
        let items = Items::of(problem, Axis::Samples)?;
        let (problem, rows) = draw(&problem.detached(), &items, [ROWS; 2], seed)?;
        let points = landmarked.sides[0].rows.select(&rows[0]);
        let mut entries = landmarked.entries(&points, rows[1].iter().copied());
        let shares = &plan.margins[0].shares;
        entries.scale_rows(&Vec::from_iter(rows[0].iter().map(|&row| shares[row])));
        let total: f64 = entries.values.iter().sum();
        let entries = entries.scaled(total.max(f64::MIN_POSITIVE).recip());
        Ok(Self {
            plan: Plan::from_tensor(entries.like(plan.any_tensor()))?,
            problem,
            rows,
        })
    }

    /// `judgement`, with its samples numbered as in the whole tables.
    pub fn in_whole(&self, mut judgement: Judgement) -> Judgement {
        if let Some(rival) = &mut judgement.rival {
            for (disputed, rows) in rival.disputed.iter_mut().zip(&self.rows) {
                disputed.iter_mut().for_each(|row| *row = rows[*row]);
            }
        }
        judgement
    }
}
