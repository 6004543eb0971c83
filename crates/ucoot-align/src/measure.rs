//! The scores that a result can be given.

use std::fmt;

use crate::show;

/// A score against true pairs or labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// The fraction of samples that are closer than the true match, after projection.
    Foscttm,
    /// The same in a space that no normalisation changes: the target's rows as read, scaled to unit
    /// length.
    FoscttmFixed,
    /// The share of the target's labels that propagation gets right.
    LabelAccuracy,
    /// The same for a vote among the nearest projected source samples.
    KnnAccuracy,
    /// The share of the sample plan that joins equal labels.
    WithinClassMass,
    /// The share of the true sample pairs that are best matches.
    SampleMatchAccuracy,
    /// The same for features.
    FeatureMatchAccuracy,
}

impl Measure {
    /// Every measure, in the order in which tuning prefers them.
    pub const ALL: &[Self] = &[
        Self::Foscttm,
        Self::FoscttmFixed,
        Self::LabelAccuracy,
        Self::KnnAccuracy,
        Self::WithinClassMass,
        Self::SampleMatchAccuracy,
        Self::FeatureMatchAccuracy,
    ];

    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Foscttm => ("foscttm", "FOSCTTM"),
            Self::FoscttmFixed => ("foscttm_fixed", "FOSCTTM on unit rows"),
            Self::LabelAccuracy => ("label_accuracy", "propagated labels right"),
            Self::KnnAccuracy => ("knn_accuracy", "k-NN labels right"),
            Self::WithinClassMass => ("within_class_mass", "mass within classes"),
            Self::SampleMatchAccuracy => ("sample_match_accuracy", "samples matched"),
            Self::FeatureMatchAccuracy => ("feature_match_accuracy", "features matched"),
        }
    }

    fn is_foscttm(self) -> bool {
        matches!(self, Self::Foscttm | Self::FoscttmFixed)
    }

    /// Its key in `summary.json`.
    pub fn key(self) -> &'static str {
        self.names().0
    }

    /// Its name for people.
    pub fn title(self) -> &'static str {
        self.names().1
    }

    /// 1 where higher is better, and -1 where lower is.
    pub fn direction(self) -> f64 {
        if self.is_foscttm() { -1.0 } else { 1.0 }
    }

    /// `value` for people.
    pub fn show(self, value: f64) -> String {
        if self.is_foscttm() {
            format!("{value:.4}")
        } else {
            show::percent(value)
        }
    }

    /// `value` for people, followed by what it measures.
    pub fn describe(self, value: f64) -> String {
        format!("{} {}", self.show(value), self.title())
    }
}

/// As the `score` option takes it.
impl fmt::Display for Measure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.key().replace('_', "-"))
    }
}
