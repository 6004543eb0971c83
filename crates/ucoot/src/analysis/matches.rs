//! What a plan says about labels and known pairs.

use burn::tensor::Tensor;

use super::{check_labels, check_pairs};
use crate::{Error, Plan, Result, Side, kernels::tensors, placing::Vote};

/// The classes carried across a plan at a time, which keeps memory linear when every item is its own.
const CLASSES_AT_ONCE: usize = 128;

/// The label that an item receives.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The class that sends it the most mass; the lowest of any that tie.
    pub label: usize,
    /// That class's part of the labelled mass it receives, from 0 to 1.
    pub confidence: f64,
}

impl Prediction {
    pub(crate) fn of((label, confidence): Vote) -> Self {
        Self { label, confidence }
    }
}

/// Labels each item of `onto` from the `labels` of the items opposite, which vote with their mass.
/// An item that no labelled mass reaches gets `None`.
pub fn propagate_labels(
    plan: &Plan,
    onto: Side,
    labels: &[Option<usize>],
) -> Result<Vec<Option<Prediction>>> {
    let [count, opposite] = [onto, onto.other()].map(|side| plan.shares(side).len());
    check_labels("labels", labels, opposite)?;
    if let Some(landmarked) = plan.landmarked() {
        let votes = landmarked.vote(onto.index(), labels).into_iter();
        let both = votes.zip(plan.best_matches(onto)?);
        return Ok(both
            .map(|(vote, partner)| partner.and(vote).map(Prediction::of))
            .collect());
    }
    let (mut winners, mut totals) = (vec![(0, 0.0); count], vec![0.0; count]);
    for classes in classes_of(labels).chunks(CLASSES_AT_ONCE) {
        let members = membership(plan, labels, classes);
        // A projection still sees the partners of a source item whose mass has underflowed.
        let votes = match onto {
            Side::Source => plan.project(onto, members)?,
            Side::Target => plan.apply(onto, members)?,
        };
        for (item, votes) in tensors::read(&votes)?.chunks(classes.len()).enumerate() {
            for (&class, &vote) in classes.iter().zip(votes) {
                totals[item] += vote;
                if vote > winners[item].1 {
                    winners[item] = (class, vote);
                }
            }
        }
    }
    // It also gives the overall mean to an item with no partner at all, which is not a vote.
    if onto == Side::Source && plan.shares(onto).contains(&0.0) {
        for (total, partner) in totals.iter_mut().zip(plan.best_matches(onto)?) {
            *total = partner.map_or(0.0, |_| *total);
        }
    }
    let predict = |((label, vote), total): ((usize, f64), f64)| {
        (total > 0.0).then(|| Prediction::of((label, vote / total)))
    };
    Ok(winners.into_iter().zip(totals).map(predict).collect())
}

/// The share of the mass between labelled items that joins items of the same class.
pub fn within_class_mass(
    plan: &Plan,
    source: &[Option<usize>],
    target: &[Option<usize>],
) -> Result<f64> {
    let [rows, columns] = plan.dims();
    check_labels("source labels", source, rows)?;
    check_labels("target labels", target, columns)?;
    let (mut within, mut total) = (0.0, 0.0);
    for classes in classes_of(target).chunks(CLASSES_AT_ONCE) {
        let masses = tensors::read(&plan.apply(Side::Source, membership(plan, target, classes))?)?;
        for (label, masses) in source.iter().zip(masses.chunks(classes.len())) {
            let Some(label) = label else { continue };
            total += masses.iter().sum::<f64>();
            within += classes
                .binary_search(label)
                .map_or(0.0, |class| masses[class]);
        }
    }
    if total == 0.0 {
        return Err(Error::setting(
            "labels",
            "the plan has no mass between labelled items",
        ));
    }
    Ok(within / total)
}

/// The share of the known `pairs` whose source item's best match is their target item. On the
/// feature plan this is the feature-match accuracy.
pub fn match_accuracy(plan: &Plan, pairs: &[(usize, usize)]) -> Result<f64> {
    check_pairs(pairs, plan.dims())?;
    let best = plan.best_matches(Side::Source)?;
    let found = pairs
        .iter()
        .filter(|&&(i, j)| best[i].is_some_and(|partner| partner.index == j));
    Ok(found.count() as f64 / pairs.len() as f64)
}

/// The distinct labels, in order.
fn classes_of(labels: &[Option<usize>]) -> Vec<usize> {
    let mut classes: Vec<usize> = labels.iter().flatten().copied().collect();
    classes.sort_unstable();
    classes.dedup();
    classes
}

/// A row per item and a column per class, with 1 where the item is of the class.
fn membership(plan: &Plan, labels: &[Option<usize>], classes: &[usize]) -> Tensor<2> {
    let row = |label| {
        classes
            .iter()
            .map(move |&class| f64::from(label == Some(class)))
    };
    let values = labels.iter().copied().flat_map(row).collect();
    tensors::write(
        values,
        [labels.len(), classes.len()],
        &plan.device(),
        plan.dtype(),
    )
}
