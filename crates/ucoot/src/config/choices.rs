//! The settings that are a choice among names.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::Error;

/// Declares an enum that is written by one name in configs, on command lines and in messages.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident as $setting:literal {
        $($(#[$variant_doc:meta])* $variant:ident = $text:literal,)+
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* #[serde(rename = $text)] $variant,)+
        }

        impl $name {
            /// Every name that parses.
            pub const NAMES: &'static [&'static str] = &[$($text),+];
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(Self::NAMES[*self as usize])
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                match text {
                    $($text => Ok(Self::$variant),)+
                    _ => Err(Error::setting(
                        $setting,
                        format!("{text:?} is not one of {}", Self::NAMES.join(", ")),
                    )),
                }
            }
        }
    };
}

choice! {
    /// Which member of the family to solve. Each balanced method is its unbalanced twin with both
    /// marginal penalties infinite.
    Method as "method" {
        /// Unbalanced co-optimal transport (Tran et al., 2023): a sample plan and a feature plan.
        #[default]
        Ucoot = "ucoot",
        /// Co-optimal transport (Redko et al., 2020).
        Coot = "coot",
        /// Unbalanced Gromov-Wasserstein (Séjourné et al., 2021): the same objective on the two
        /// tables' distance matrices, with the sample plan in both roles.
        Ugw = "ugw",
        /// Gromov-Wasserstein.
        Gw = "gw",
        /// Unbalanced optimal transport between tables with the same columns:
        /// `<C,S> + λ1 KL(S1|a) + λ2 KL(S2|b) + ε KL(S|a⊗b)`.
        Uot = "uot",
        /// Optimal transport.
        Ot = "ot",
        /// Unbalanced augmented Gromov-Wasserstein: `α` times the UGW objective plus `1 - α` times
        /// the UCOOT objective, on one sample plan.
        Uagw = "uagw",
        /// Augmented Gromov-Wasserstein (Demetci et al., 2024).
        Agw = "agw",
        /// Chooses how to see the tables, and every setting that is not given. It takes raw counts,
        /// normalised values and embeddings as they come. It has no gradient.
        Auto = "auto",
    }
}

impl Method {
    /// Whether the method fixes both marginals.
    pub fn is_balanced(self) -> bool {
        matches!(self, Self::Coot | Self::Gw | Self::Ot | Self::Agw)
    }

    /// Whether the method matches features as well as samples.
    pub fn has_feature_plan(self) -> bool {
        matches!(
            self,
            Self::Ucoot | Self::Coot | Self::Uagw | Self::Agw | Self::Auto
        )
    }

    /// Whether the method compares the distances within each table, and so uses a [`Metric`].
    pub fn uses_metric(self) -> bool {
        matches!(
            self,
            Self::Ugw | Self::Gw | Self::Uagw | Self::Agw | Self::Auto
        )
    }

    /// Whether the objective is convex, so that there is nothing to search for.
    pub(crate) fn is_convex(self) -> bool {
        matches!(self, Self::Uot | Self::Ot)
    }
}

choice! {
    /// The distance between two rows of one table, for the Gromov-Wasserstein methods.
    Metric as "metric" {
        /// The Euclidean distance.
        #[default]
        Euclidean = "euclidean",
        /// Its square.
        SquaredEuclidean = "sqeuclidean",
        /// One minus the cosine of the angle. A row of zeros is at distance 1 from the others.
        Cosine = "cosine",
        /// The number of steps between two rows on their nearest-neighbour graph, over the largest
        /// such number. Rows with no path between them are at distance 1.
        Knn = "knn",
        /// The tables are square matrices of distances or of edge weights already. One that is not
        /// symmetric is a directed graph.
        Precomputed = "precomputed",
        /// One minus Pearson's correlation. A constant row is at distance 1 from the others.
        Correlation = "correlation",
        /// [`Metric::Knn`], with the neighbours chosen by [`Metric::Correlation`].
        KnnCorrelation = "knn-correlation",
    }
}

impl Metric {
    /// Whether the metric counts steps between nearest neighbours, and so has no gradient.
    pub fn uses_neighbors(self) -> bool {
        matches!(self, Self::Knn | Self::KnnCorrelation)
    }
}

choice! {
    /// How a marginal or a plan is compared with its weights.
    Divergence as "divergence" {
        /// `KL(p|q) = Σ p log(p/q) - |p| + |q|`.
        #[default]
        Kl = "kl",
        /// `‖p - q‖² / 2`, in place of every KL, the one that `ε` multiplies included.
        L2 = "l2",
    }
}

choice! {
    /// How hard to look for a good local minimum. Candidates are compared by the objective alone.
    ///
    /// Tables of several thousand rows are searched on cluster centres, so there the order among the
    /// searches is likely and not certain.
    Search as "search" {
        /// One descent from the product of the weights.
        Local = "local",
        /// Also continuation in `ε` and `λ`. Never worse than [`Search::Local`].
        #[default]
        Anneal = "anneal",
        /// Also a seeded series of further starts. Never worse than [`Search::Anneal`].
        Thorough = "thorough",
    }
}

choice! {
    /// The floating-point type of the matrices in a solve.
    Precision as "precision" {
        /// 32 bits. A solve moves to 64 bits by itself, and says so, if these are too few.
        #[default]
        F32 = "f32",
        /// 64 bits.
        F64 = "f64",
    }
}

choice! {
    /// Which implementation of the hot loops runs.
    KernelPath as "kernels" {
        /// Fused vector code on Burn's Flex backend, CubeCL kernels on a GPU, and Burn operations on any
        /// other.
        #[default]
        Auto = "auto",
        /// Burn operations on every backend.
        Portable = "portable",
    }
}

choice! {
    /// The solver for a plan whose `ε` is 0.
    UnregularizedSolver as "unregularized solver" {
        /// A pivoting method on the host, which ends at the exact optimum.
        #[default]
        Exact = "exact",
        /// The paper's multiplicative update (Chapel et al., 2021), with momentum. It stays on the
        /// device, and takes hundreds of passes. A plan with an infinite `λ` uses the exact solver regardless.
        Nnpr = "nnpr",
    }
}

choice! {
    /// The number that a loss reports and differentiates.
    LossForm as "loss form" {
        /// The objective `F(X,Y)`. It saturates as the tables part, and its gradient fades with it.
        #[default]
        Objective = "objective",
        /// The energy `E` of plans held at unit mass. It does not saturate, so a network that starts
        /// far from its target still learns.
        Energy = "energy",
        /// `F(X,Y) - F(X,X)/2 - F(Y,Y)/2`. It is 0 for equal tables, and does not reward shrinking
        /// the source as the entropy does. It takes three solves.
        Debiased = "debiased",
    }
}
