//! One pass over the rows of a table. It only adds up small matrices, so it splits over any chunks.

use burn::tensor::Tensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    Router,
    groups::{tally, tally_len},
};
use crate::{
    Error, Input, Result, Side,
    dense::{Dense, add_scaled, product},
    kernels::{tensors, vectorize},
    placing::{Layout, Lens, Placer, Rows, Sweep, bands},
};

/// The parts that the landmarks are split into for each thread, since their rows are not evenly many.
const PARTS_PER_THREAD: usize = 4;

/// Holds the rows of both tables somewhere else, such as on the machines of a cluster. See
/// [`Solver::solve_on`](crate::Solver::solve_on).
pub trait Workers: Sync {
    /// [`RefiningPass::sum`] of every chunk of one table, [added](PassSums::add) up; or what went wrong.
    fn sum(&self, pass: &RefiningPass) -> Result<PassSums, String>;
}

/// The work of one pass, which serialises so that it can be sent to where the rows are.
#[derive(Debug, Serialize, Deserialize)]
pub struct RefiningPass {
    pub(super) side: usize,
    pub(super) lens: Lens,
    pub(super) layout: Layout,
    pub(super) router: Router,
    pub(super) placer: Placer,
    /// For the source: the landmarks opposite, less their mean, and their marginal.
    pub(super) partners: Option<(Dense, Vec<f64>)>,
}

/// What a [`RefiningPass`] finds in some rows. Its size does not depend on their number.
#[derive(Debug, Serialize, Deserialize)]
pub struct PassSums {
    /// For each landmark, its tally. For the source there follows the mass that it sends to each one opposite.
    pub(super) landmarks: Dense,
    /// The sum of each row's mass times its offset from its landmark, times its partners' mean.
    pub(super) cross: Dense,
    /// The sum of each row's mass times the `Σ p log p` of its partners.
    pub(super) negentropy: f64,
}

impl PassSums {
    /// Adds what the same pass found in other rows.
    pub fn add(&mut self, other: &Self) -> Result<()> {
        let input = Input::Argument("sums");
        for (own, other) in [
            (&mut self.landmarks, &other.landmarks),
            (&mut self.cross, &other.cross),
        ] {
            Error::check_shape(input, &own.dims(), &other.dims())?;
            add_scaled(&mut own.values, 1.0, &other.values);
        }
        self.negentropy += other.negentropy;
        Ok(())
    }
}

impl RefiningPass {
    /// The table that it is over.
    pub fn side(&self) -> Side {
        Side::BOTH[self.side]
    }

    /// The sums of no rows.
    pub fn nothing(&self) -> PassSums {
        let partners = self.partners.as_ref();
        let [count, width] = partners.map_or([0; 2], |(centers, _)| centers.dims());
        PassSums {
            landmarks: Dense::zeros(self.router.centers.rows, tally_len(self.layout) + count),
            cross: Dense::zeros(self.layout.width(), width),
            negentropy: 0.0,
        }
    }

    /// The sums over some `rows` of the table, which all weigh the same. Up to the rounding of f64, they do
    /// not depend on how the table is cut into chunks.
    pub fn sum(&self, rows: &Tensor<2>) -> Result<PassSums> {
        let (input, dims) = (Input::Table(self.side()), rows.dims());
        Error::check_shape(input, &[dims[0], self.lens.width], &dims)?;
        tensors::check_finite(rows, input)?;
        let (mut sums, sweep) = (self.nothing(), self.sweep());
        for band in bands(dims) {
            let points = self.lens.points(Dense::read_rows(rows, band)?);
            let groups = self.router.route(&points);
            self.add(
                &sweep,
                &points,
                (&groups, &vec![1.0; points.rows]),
                &mut sums,
            );
        }
        Ok(sums)
    }

    fn sweep(&self) -> Sweep<'_> {
        let partners = self.partners.as_ref();
        self.placer
            .sweep(partners.map(|(centers, shares)| (centers, &shares[..])))
    }

    /// Adds `points`, which have these landmarks and weights.
    fn add(
        &self,
        sweep: &Sweep,
        points: &Dense,
        (groups, weights): (&[usize], &[f64]),
        sums: &mut PassSums,
    ) {
        // In this order a landmark's sums stay in cache, and belong to one thread.
        let mut order: Vec<usize> = (0..points.rows).filter(|&i| weights[i] > 0.0).collect();
        order.sort_by_key(|&i| groups[i]);
        let ([count, len], own) = (sums.landmarks.dims(), tally_len(self.layout));
        let step = count.div_ceil(PARTS_PER_THREAD * rayon::current_num_threads());
        let parts = sums.landmarks.values.par_chunks_mut(step * len).enumerate();
        let widths = sums.cross.dims();
        let found = parts.map(|(part, tallies)| {
            let start = |part: usize| order.partition_point(|&i| groups[i] < part * step);
            let rows = &order[start(part)..start(part + 1)];
            let (mut offsets, mut means, mut negentropy) = (Vec::new(), Vec::new(), 0.0);
            sweep.each(points, rows, |i, placed| {
                let (sums, sent) = tallies[groups[i] % step * len..][..len].split_at_mut(own);
                let (first, center) = (offsets.len(), self.router.centers.row(groups[i]));
                offsets.extend(points.row(i).iter().zip(center).map(|(x, c)| x - c));
                let row = [weights[i], placed.log_kept];
                let mass = tally(sums, self.layout, &offsets[first..], row);
                spread_over(sent, mass, placed.shares);
                means.extend(placed.mean.iter().map(|mean| mass * mean));
                negentropy += mass * placed.negentropy;
            });
            let offsets = Dense::new(offsets, [rows.len(), widths[0]]);
            let means = Dense::new(means, [rows.len(), widths[1]]);
            (product(offsets.t(), means.view()), negentropy)
        });
        for (cross, negentropy) in found.collect::<Vec<_>>() {
            add_scaled(&mut sums.cross.values, 1.0, &cross.values);
            sums.negentropy += negentropy;
        }
    }
}

fn spread_over(sums: &mut [f64], mass: f64, shares: &[f32]) {
    vectorize(
        #[inline(always)]
        || {
            for (sum, &share) in sums.iter_mut().zip(shares) {
                *sum += mass * f64::from(share);
            }
        },
    );
}

/// The rows of one table that this process holds.
pub(crate) struct Population {
    pub(super) rows: Rows,
    /// By row: its landmark, and its weight, which may be 0.
    pub(super) groups: Vec<usize>,
    pub(super) weights: Vec<f64>,
}

impl Population {
    pub fn new(table: &Tensor<2>, lens: &Lens, router: &Router, weights: Vec<f64>) -> Result<Self> {
        let rows = Rows::new(table, lens)?;
        let routed = rows
            .bands()
            .flat_map(|band| router.route(&rows.points(band)));
        Ok(Self {
            groups: routed.collect(),
            rows,
            weights,
        })
    }

    pub(super) fn sum(&self, pass: &RefiningPass) -> PassSums {
        let (mut sums, sweep) = (pass.nothing(), pass.sweep());
        for band in self.rows.bands() {
            let own = (&self.groups[band.clone()], &self.weights[band.clone()]);
            pass.add(&sweep, &self.rows.points(band), own, &mut sums);
        }
        sums
    }
}
