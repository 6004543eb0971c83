//! A solution as a rule for rows that it has not seen.

mod fit;

use burn::tensor::Tensor;
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::{
    Error, Input, Match, Result, Side,
    analysis::Prediction,
    dense::{Dense, is_sound},
    kernels::tensors,
    placing::{Ballot, Lens, Matcher, Members, Placed, Placer, Votes, bands},
};

/// Places new rows of either table, without solving again.
///
/// A row `x` goes to the rows `y_j` opposite in proportion to `b_j exp((g_j - C(x, y_j)) / ε)`, and keeps
/// their sum to the power `ε / (λ + ε)`. That is the solver's own update, so a fitted row gets its row of the
/// plan again. A model serialises with serde, and is checked when it is read back.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use ucoot::{Model, Problem, Side, SolverConfig};
///
/// let device = Device::default();
/// let source = Tensor::<2>::from_floats([[0.0, 1.0], [4.0, 2.0], [7.0, 9.0]], &device);
/// let target = Tensor::<2>::from_floats([[9.0, 7.0], [2.0, 4.0], [1.0, 0.0]], &device);
/// let problem = Problem::new(source, target);
/// let model = Model::new(&problem, &SolverConfig::new().init().solve(&problem)?)?;
///
/// let new = Tensor::<2>::from_floats([[7.1, 8.8], [80.0, -90.0]], &device);
/// let placed = model.place(Side::Source, &new)?;
/// assert_eq!(placed.matches[0].map(|found| found.index), Some(0));
/// assert!(placed.kept[0] > 0.5 && placed.kept[1] < 1e-6);
/// # Ok::<(), ucoot::Error>(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Model {
    sides: [Half; 2],
}

/// What places the rows of one side.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Half {
    lens: Lens,
    placer: Placer,
    /// The rows opposite. They are the anchors, unless those are landmarks with members.
    partners: usize,
    members: Option<Vec<Members>>,
    /// By anchor: its row of the table opposite, its share of the plan, and its labels.
    values: Dense,
    shares: Vec<f64>,
    votes: Option<Votes>,
    /// The label of each row opposite, if there are members.
    #[serde(default)]
    labels: Option<Vec<Option<usize>>>,
}

/// Where some rows belong. Each field has an entry or a row for each of them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Placement {
    /// The best partner among the fitted rows opposite.
    pub matches: Vec<Option<Match>>,
    /// As [`Plan::kept`](crate::Plan::kept): near 1 for a row like the fitted ones, and near 0 for an outlier.
    /// It is always 1 on a side whose marginal is fixed.
    pub kept: Vec<f64>,
    /// The mean of the partners' rows, on the device and in the precision of the new ones.
    pub projection: Tensor<2>,
    /// The label that the partners vote for, if the model has labels for them.
    pub labels: Option<Vec<Option<Prediction>>>,
}

impl Model {
    /// The rows and the columns of the table that `side` was fitted on.
    pub fn dims(&self, side: Side) -> [usize; 2] {
        let partners = self.sides[side.other().index()].partners;
        [partners, self.sides[side.index()].lens.width]
    }

    /// The highest label that a row of `side` can receive, if the table opposite has labels.
    pub fn highest_label(&self, side: Side) -> Option<usize> {
        self.sides[side.index()].votes.as_ref().map(Votes::highest)
    }

    /// Places `rows`, which have the columns of the table of `side`. Each is placed by itself, so they can
    /// come in any chunks. The work is done on the host.
    pub fn place(&self, side: Side, rows: &Tensor<2>) -> Result<Placement> {
        let (half, input) = (&self.sides[side.index()], Input::Argument("new rows"));
        let (rows, dims) = (rows.clone().without_autodiff(), rows.dims());
        Error::check_shape(input, &[dims[0], half.lens.width], &dims)?;
        tensors::check_finite(&rows, input)?;
        let sweep = half.placer.sweep(Some((&half.values, &half.shares)));
        let matcher = match &half.members {
            Some(members) => Matcher::new(members.iter().map(Members::count)),
            None => Matcher::new(std::iter::repeat_n(1, half.partners)),
        };
        let ballot = half.ballot();
        let answer = |row: &Placed| {
            let likely = matcher.likely(row);
            let vote = match &ballot {
                Some(ballot) => ballot.count(row, &likely),
                None => half
                    .votes
                    .as_ref()
                    .and_then(|votes| votes.count(row.shares)),
            };
            let label = vote.map(Prediction::of);
            (likely, row.log_kept.exp(), row.mean.to_vec(), label)
        };
        let (mut best, mut kept, mut means, mut labels) = (vec![], vec![], vec![], vec![]);
        for band in bands(dims) {
            let (points, mut likely) = (half.lens.points(Dense::read_rows(&rows, band)?), vec![]);
            for (top, mass, mean, label) in sweep.map(&points, answer) {
                likely.push(top);
                kept.push(mass);
                means.extend(mean);
                labels.push(label);
            }
            match &half.members {
                Some(members) => best.extend(half.placer.best_members(members, &points, &likely)),
                None => best.extend(likely.iter().map(|top| (top[0].0, top[0].1.into()))),
            }
        }
        let found = |(index, share): (usize, f64)| {
            (share > 0.0).then_some(Match {
                index,
                share: share.min(1.0),
            })
        };
        let (dims, dtype) = ([dims[0], half.values.width], tensors::widened(rows.dtype()));
        Ok(Placement {
            matches: best.into_iter().map(found).collect(),
            kept,
            projection: tensors::write(means, dims, &rows.device(), dtype),
            labels: half.votes.is_some().then_some(labels),
        })
    }
}

impl Half {
    fn ballot(&self) -> Option<Ballot<'_>> {
        let voters = (&self.placer, self.members.as_deref()?);
        Some(Ballot::new(
            self.votes.as_ref()?,
            voters,
            self.labels.as_ref()?,
        ))
    }

    /// Whether its parts fit together, and with a table opposite of this `width`.
    fn is_sound(&self, width: usize) -> bool {
        let count = self.placer.count();
        let fits = |layout| {
            self.placer.is_sound(layout)
                && self.members.as_ref().map_or(count == self.partners, |all| {
                    let is_sound =
                        |members: &Members| members.is_sound(self.partners, layout.width());
                    all.len() == count && all.iter().all(is_sound)
                })
        };
        self.lens.layout().is_some_and(fits)
            && self.values.is_sound([count, width])
            && is_sound(&self.shares, count)
            && self
                .labels
                .as_ref()
                .is_none_or(|labels| labels.len() == self.partners)
            && self
                .votes
                .as_ref()
                .is_none_or(|votes| votes.is_sound(count))
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let sides = <[Half; 2]>::deserialize(from)?;
        if (0..2).all(|side| sides[side].is_sound(sides[1 - side].lens.width)) {
            return Ok(Self { sides });
        }
        Err(de::Error::custom(
            "the parts of the model do not fit together",
        ))
    }
}
