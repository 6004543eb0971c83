//! The other minima, and the samples that they would match elsewhere.

use super::Matching;
use crate::{
    Result,
    auto::{Effort, Level, Minimum, Searcher, Views},
    dense::{Dense, dot},
};

/// Two plans disagree on a sample if the cosine between its partners under each is below this.
const APART: f64 = 0.5;
/// They are clearly different if they disagree on more than this share of the samples that both keep.
const DIFFERENT: f64 = 0.2;
/// Scores that differ by less than this share are about as good.
const NEAR_TIE: f64 = 0.02;
/// A lower score is mostly entropy, and counts as this much: the centres blur its differences no less.
const LEAST_SCORE: f64 = 0.25;

const EFFORT: Effort = Effort {
    pairings: 2,
    anchors: 16,
    paths: 2,
    rounds: 2,
    beam: 8,
};

/// The best minimum that is clearly different from the plan.
#[derive(Clone, Debug)]
pub(super) struct Rival {
    /// How much higher its score is than that of the plan's own minimum, as a share. It is negative if
    /// the rival is better.
    pub gap: f64,
    /// The share of the samples that it disagrees on.
    pub share: f64,
    /// By side, those samples. The first few are far apart, and the most in dispute.
    pub disputed: [Vec<usize>; 2],
}

impl Rival {
    pub fn is_as_good(&self) -> bool {
        self.gap < NEAR_TIE
    }

    pub fn is_better(&self) -> bool {
        self.gap < -NEAR_TIE
    }
}

pub(super) struct Rivals {
    pub closest: Option<Rival>,
    /// The share of the samples on which the best minimum disagrees with the plan.
    pub strays: f64,
}

impl Rivals {
    pub fn finds_plan_astray(&self) -> bool {
        self.strays > DIFFERENT
    }
}

pub(super) fn find(views: &Views, plan: &Matching, seed: u64) -> Result<Rivals> {
    let [coarse, fine] = Level::ladder(views, [56, 180]);
    let mut unwatched = |_: &str, _: &Minimum, _| true;
    let mut searcher = Searcher::new(views, 0.5, seed, &mut unwatched);
    let own = vec![("the plan", plan.moments.clone().into())];
    let minima = searcher.explore([&coarse, &fine], EFFORT, own)?;

    // Centres hold the mean of their rows, and a minimum's plan the sum.
    let merged = [0, 1].map(|side| {
        let mut partners = plan.partners[side].clone();
        let weights = views.tables.weights()[side].iter();
        partners.scale_rows(&weights.map(|weight| weight.recip()).collect::<Vec<_>>());
        let mut merged = fine.merge(side, &partners);
        merged.scale_rows(&fine.weights[side]);
        merged
    });
    let compare = |minimum: &Minimum| {
        let partners = Matching::of_matrix(&fine.factors, &minimum.plan).partners;
        let disputes = [0, 1].map(|side| Dispute::new(&merged[side], &partners[side]));
        (
            minimum.score,
            (disputes[0].share + disputes[1].share) / 2.0,
            disputes,
        )
    };
    let compared: Vec<_> = minima.iter().map(compare).collect();
    // A plan that no minimum resembles is worse than all of them.
    let own = compared.iter().find(|(_, share, _)| *share <= DIFFERENT);
    let closest = compared.iter().find(|(_, share, _)| *share > DIFFERENT);
    Ok(Rivals {
        closest: closest.map(|(score, share, disputes)| Rival {
            gap: own.map_or(-1.0, |(own, ..)| (score - own) / own.max(LEAST_SCORE)),
            share: *share,
            disputed: [0, 1].map(|side| {
                let positions: Vec<usize> = views.tables.items[0][side].positions().collect();
                let rows = disputes[side].rows(&fine.centers[side]);
                rows.into_iter().map(|row| positions[row]).collect()
            }),
        }),
        strays: compared[0].1,
    })
}

/// Where two plans send one side's centres.
struct Dispute {
    /// For each centre, the cosine between its partners under the two.
    cosines: Vec<f64>,
    share: f64,
}

impl Dispute {
    fn new(first: &Dense, second: &Dense) -> Self {
        let (mut disputed, mut total, rank) = (0.0, f64::MIN_POSITIVE, first.width - 1);
        let cosine = |(a, b): (&[f64], &[f64])| {
            let (mass, (a, b)) = (a[rank].min(b[rank]), (&a[..rank], &b[..rank]));
            let lengths = (dot(a, a) * dot(b, b)).sqrt();
            let cosine = if lengths > 0.0 {
                dot(a, b) / lengths
            } else {
                1.0
            };
            disputed += if cosine < APART { mass } else { 0.0 };
            total += mass;
            cosine
        };
        let cosines = first.iter().zip(second.iter()).map(cosine).collect();
        Self {
            cosines,
            share: disputed / total,
        }
    }

    /// The rows of the disputed centres: one of each from the most disputed on, then a second, and so on.
    fn rows(&self, centers: &[usize]) -> Vec<usize> {
        let mut taken = vec![0; self.cosines.len()];
        let mut rows = Vec::new();
        for (row, &center) in centers.iter().enumerate() {
            if self.cosines[center] < APART {
                rows.push((taken[center], self.cosines[center], row));
                taken[center] += 1;
            }
        }
        rows.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        rows.into_iter().map(|(.., row)| row).collect()
    }
}
