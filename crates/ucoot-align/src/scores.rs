//! Scores of a solution against true pairs and labels.

use std::cell::OnceCell;

use burn::tensor::Tensor;
use ucoot::analysis::{self, Prediction};
use ucoot::{Axis, Side, Solution};

use crate::data::{self, Classes, Data};
use crate::measure::Measure;
use crate::setup::Setup;
use crate::tensors;

/// On landmarks, a score that compares every point with every other is estimated from this many pairs or
/// labelled samples, and this many further points a side.
const SCORED: usize = 4000;
const RIVALS: usize = 16_000;
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// The measures that the data's pairs and labels allow.
pub fn available(data: &Data) -> Vec<Measure> {
    let labels = data.classes().is_some_and(data::share_a_class);
    let [samples, features] = data.true_pairs.each_ref().map(Option::is_some);
    let allowed = |measure: &Measure| match measure {
        Measure::Foscttm => samples && data.tables().is_some(),
        Measure::FoscttmFixed => samples && data.unit_target.is_some(),
        Measure::LabelAccuracy | Measure::KnnAccuracy | Measure::WithinClassMass => labels,
        Measure::SampleMatchAccuracy => samples,
        Measure::FeatureMatchAccuracy => features,
    };
    Measure::ALL.iter().copied().filter(allowed).collect()
}

/// Scores one solution, sharing the work that several measures need.
pub struct Scorer<'a> {
    setup: &'a Setup,
    solution: &'a Solution,
    projected: OnceCell<ucoot::Result<Tensor<2>>>,
    /// By the side that receives the labels.
    predictions: [OnceCell<ucoot::Result<Vec<Option<Prediction>>>>; 2],
}

impl<'a> Scorer<'a> {
    pub fn new(setup: &'a Setup, solution: &'a Solution) -> Self {
        Self {
            setup,
            solution,
            projected: OnceCell::new(),
            predictions: Default::default(),
        }
    }

    /// The labels that the plan carries to `onto`, if the other table has any.
    pub fn predictions(&self, onto: Side) -> Option<ucoot::Result<Vec<Option<Prediction>>>> {
        let labels = self.setup.data.side(onto.other()).classes.as_ref()?;
        let propagate = || analysis::propagate_labels(self.solution.sample_plan(), onto, labels);
        Some(
            self.predictions[onto as usize]
                .get_or_init(propagate)
                .clone(),
        )
    }

    /// `None` if the measure is not [`available`].
    pub fn score(&self, measure: Measure) -> Option<ucoot::Result<f64>> {
        let (data, plan) = (&self.setup.data, self.solution.sample_plan());
        let pairs = |axis: Axis| data.true_pairs[axis as usize].as_deref();
        let target = data.side(Side::Target).values.as_ref();
        let projected = |target: &Tensor<2>| {
            self.projected
                .get_or_init(|| plan.project(Side::Source, target.clone()))
                .clone()
        };
        Some(match measure {
            Measure::Foscttm => {
                let (target, pairs) = (target?, pairs(Axis::Samples)?);
                projected(target).and_then(|source| self.foscttm([source, target.clone()], pairs))
            }
            Measure::FoscttmFixed => {
                let (target, pairs) = (data.unit_target.as_ref()?, pairs(Axis::Samples)?);
                plan.project(Side::Source, target.clone())
                    .and_then(|source| self.foscttm([source, target.clone()], pairs))
            }
            Measure::LabelAccuracy => {
                let truth = data.classes()?[1];
                self.predictions(Side::Target)?
                    .map(|predictions| accuracy(&predictions, truth))
            }
            Measure::KnnAccuracy => {
                let (target, [known, truth]) = (target?, data.classes()?);
                projected(target).and_then(|source| self.knn((source, known), (target, truth)))
            }
            Measure::WithinClassMass => {
                let [source, target] = data.classes()?;
                analysis::within_class_mass(plan, source, target)
            }
            Measure::SampleMatchAccuracy => analysis::match_accuracy(plan, pairs(Axis::Samples)?),
            Measure::FeatureMatchAccuracy => {
                analysis::match_accuracy(self.solution.feature_plan()?, pairs(Axis::Features)?)
            }
        })
    }

    fn foscttm(&self, points: [Tensor<2>; 2], pairs: &[(usize, usize)]) -> ucoot::Result<f64> {
        let [source, target] = points;
        if self.solution.landmarks().is_none() {
            return analysis::foscttm(source, target, pairs);
        }
        let pairs = spread(pairs.len(), SCORED).into_iter().map(|at| pairs[at]);
        let (firsts, seconds): (Vec<_>, Vec<_>) = pairs.unzip();
        let among = |points: &Tensor<2>, paired: Vec<usize>| {
            let mut rows = [spread(points.dims()[0], RIVALS), paired.clone()].concat();
            rows.sort_unstable();
            rows.dedup();
            let place = |row: &usize| rows.partition_point(|earlier| earlier < row);
            (
                tensors::select(points, &rows),
                Vec::from_iter(paired.iter().map(place)),
            )
        };
        let ((source, firsts), (target, seconds)) =
            (among(&source, firsts), among(&target, seconds));
        analysis::foscttm(
            source,
            target,
            &Vec::from_iter(firsts.into_iter().zip(seconds)),
        )
    }

    fn knn(
        &self,
        (train, known): (Tensor<2>, &Classes),
        (test, truth): (&Tensor<2>, &Classes),
    ) -> ucoot::Result<f64> {
        let k = self.setup.score_neighbors;
        if self.solution.landmarks().is_none() {
            return analysis::knn_accuracy(train, known, test.clone(), truth, k);
        }
        let labelled: Vec<_> = (0..truth.len())
            .filter(|&row| truth[row].is_some())
            .collect();
        let rows = Vec::from_iter(
            spread(labelled.len(), SCORED)
                .into_iter()
                .map(|at| labelled[at]),
        );
        let truth: Classes = rows.iter().map(|&row| truth[row]).collect();
        analysis::knn_accuracy(train, known, tensors::select(test, &rows), &truth, k)
    }
}

/// At most `limit` of `count` positions: one from each of as many stretches. Its place within that
/// follows the golden ratio, so that no period in the data can line up with it.
fn spread(count: usize, limit: usize) -> Vec<usize> {
    let limit = limit.min(count);
    let position = |k: usize| {
        let (start, end) = (k * count / limit, (k + 1) * count / limit);
        start + ((k as f64 * GOLDEN_RATIO).fract() * (end - start) as f64) as usize
    };
    (0..limit).map(position).collect()
}

/// The share of the labelled samples that were given their own label.
fn accuracy(predictions: &[Option<Prediction>], truth: &Classes) -> f64 {
    let is_right = |(guess, truth): &(&Option<Prediction>, &Option<usize>)| {
        guess
            .as_ref()
            .is_some_and(|guess| Some(guess.label) == **truth)
    };
    predictions.iter().zip(truth).filter(is_right).count() as f64
        / truth.iter().flatten().count() as f64
}
