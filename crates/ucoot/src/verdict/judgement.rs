//! What a check of a solution found.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::rivals::Rival;
use crate::Side;

/// Whether a match can be trusted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// It is better than chance, and no clearly different plan was found that is about as good.
    Good,
    /// A clearly different plan is about as good, or better.
    Ambiguous,
    /// It is no better than a match between unrelated tables.
    Chance,
    /// It was not judged.
    #[default]
    Unchecked,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Good => "good",
            Self::Ambiguous => "ambiguous",
            Self::Chance => "chance",
            Self::Unchecked => "unchecked",
        })
    }
}

/// A [`Verdict`] and its evidence. Its text says in a sentence what was seen.
///
/// *Agreement* is the correlation between the similarity of two source samples and that of their partners:
/// 0 for a flat plan, and 1 for one that keeps every similarity.
#[derive(Clone, Debug, Default)]
pub struct Judgement {
    pub(super) verdict: Verdict,
    /// The plan's, and that of chance.
    pub(super) agreement: Option<[f64; 2]>,
    pub(super) related: bool,
    pub(super) rival: Option<Rival>,
    /// The plan's, and those of chance.
    pub(super) distances: [Vec<[f64; 2]>; 2],
}

impl Judgement {
    /// The judgement of a solution that was not checked.
    pub fn unchecked() -> Self {
        Self::default()
    }

    /// The verdict.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The plan's agreement.
    pub fn agreement(&self) -> Option<f64> {
        self.agreement.map(|[plan, _]| plan)
    }

    /// The highest agreement that a search found with the columns of either table shuffled.
    pub fn chance_agreement(&self) -> Option<f64> {
        self.agreement.map(|[_, chance]| chance)
    }

    /// Whether any match was found that is clearly better than chance. If so, a verdict of
    /// [`Chance`](Verdict::Chance) is this plan's fault and not the tables'.
    pub fn tables_are_related(&self) -> bool {
        self.related
    }

    /// How much worse the best clearly different minimum is than the plan's own, as a share of that. It is
    /// negative if the rival is better, and -1 if no minimum is like the plan.
    pub fn rival_gap(&self) -> Option<f64> {
        self.rival.as_ref().map(|rival| rival.gap)
    }

    /// The share of the samples that this rival matches elsewhere.
    pub fn disputed_share(&self) -> Option<f64> {
        self.rival.as_ref().map(|rival| rival.share)
    }

    /// The samples that an [`Ambiguous`](Verdict::Ambiguous) plan and its rival disagree on. Knowing the
    /// partners of the first few does most to decide between the two.
    pub fn disputed(&self, side: Side) -> &[usize] {
        let rival = self
            .rival
            .as_ref()
            .filter(|_| self.verdict == Verdict::Ambiguous);
        rival.map_or(&[], |rival| &rival.disputed[side.index()])
    }

    /// For random pairs of source samples, their distance and that of their partners in the target. Each is
    /// in its table's geometry, and of order 1.
    pub fn distances(&self) -> &[[f64; 2]] {
        &self.distances[0]
    }

    /// The same for the match that has the [`chance_agreement`](Self::chance_agreement).
    pub fn chance_distances(&self) -> &[[f64; 2]] {
        &self.distances[1]
    }
}

impl fmt::Display for Judgement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some([plan, chance]) = self.agreement else {
            return f.write_str("the match was not checked");
        };
        let scores = format!("agreement {plan:.2}, and {chance:.2} with shuffled columns");
        match (self.verdict, &self.rival) {
            (Verdict::Chance, _) if self.related => write!(
                f,
                "the match is no better than one between unrelated tables ({scores}), although a better \
                 one exists"
            ),
            (Verdict::Chance, _) => write!(
                f,
                "the match is not clearly better than one between unrelated tables ({scores}), and no \
                 other was found that is"
            ),
            (Verdict::Ambiguous, Some(rival)) => write!(
                f,
                "a plan that matches {:.0}% of the samples elsewhere fits {} ({scores})",
                100.0 * rival.share,
                if rival.is_better() {
                    "better"
                } else {
                    "about as well"
                }
            ),
            _ => write!(
                f,
                "the match is better than chance ({scores}), and no clearly different plan was found \
                 that fits as well"
            ),
        }
    }
}
