//! The scaling iteration in passes and [updates](Update), with its decisions on the host.

use super::{
    Iterate, Kernels, Later, Map, Opening, Pass, Scaler, Sums, Task, Vector,
    anderson::Anderson,
    update::{Columns, Update},
};
use crate::Result;

/// A first residual above this means that the remembered potentials belong to a very different cost.
pub(super) const STALE_RESIDUAL: f64 = 1e3;

pub(crate) struct Stepwise<K: Kernels> {
    scratch: K::Scratch,
    sums: Sums<K::Vector>,
    columns: Columns<K::Vector>,
    anderson: Anderson,
}

impl<K: Update> Scaler<K> for Stepwise<K> {
    fn new(kernels: &K, dims: [usize; 2]) -> Self {
        let [rows, columns] = dims.map(|len| kernels.filled(len, 0.0));
        Self {
            scratch: K::Scratch::default(),
            columns: Columns::new(&columns),
            sums: Sums {
                row_peaks: rows.clone(),
                row_logs: rows,
                columns: columns.clone(),
                column_peaks: columns,
            },
            anderson: Anderson::new(),
        }
    }

    fn potential(&mut self) -> &mut K::Vector {
        &mut self.columns.potential
    }

    fn iterate(&self) -> Iterate<'_, K::Vector> {
        Iterate {
            potential: &self.columns.potential,
            scaling: &self.columns.scaling,
            log_sums: &self.columns.log_sums,
            shares: &self.columns.wanted,
            sums: &self.sums,
        }
    }

    fn run(
        &mut self,
        kernels: &K,
        task: &Task<K>,
        mut kernel: Option<&mut K::Matrix>,
    ) -> Result<Later> {
        match task.opening {
            Opening::Continued => self.anderson.carry_on(),
            Opening::Cold | Opening::Seeded => self.anderson.restart(),
        }
        let (mut warm, mut stale) = (task.opening != Opening::Cold, false);
        let full_stride = if kernel.is_some() {
            K::PASSES_PER_CHECK
        } else {
            1
        };
        let (mut stride, alive) = (full_stride, (-kernels.limits().range).exp());
        let (mut passes, mut rebuild, mut proposed, mut last) = (0, true, false, f64::INFINITY);
        loop {
            self.sweep(kernels, task, kernel.as_deref_mut(), stride, rebuild);
            passes += stride;
            let Self {
                columns,
                sums,
                anderson,
                ..
            } = self;
            let [[square, gain], dots @ ..] = kernels.check(columns, sums, anderson.push())?;
            let residual = square.abs().sqrt();
            if std::mem::take(&mut warm) && residual > STALE_RESIDUAL {
                columns.potential.assign(task.sides[1].base);
                anderson.restart();
                (rebuild, stale) = (true, true);
                continue;
            }
            if proposed && gain < 0.0 && residual > last {
                let replaced = &columns.images[anderson.retreat()];
                columns
                    .potential
                    .assign(&columns.last[0])
                    .add_scaled(-1.0, replaced);
                proposed = false;
            } else if residual <= task.tolerance || passes >= task.cap {
                // Columns that had no mass were free to leave the kernel's range, and so were all between
                // checks. Only a fresh kernel shows whether they have come back to life.
                if !(rebuild && stride == 1) && kernels.has_drifted(columns, sums, -1.0)? {
                    (stride, rebuild, proposed) = (1, true, false);
                    anderson.restart();
                    continue;
                }
                return Ok(Later::Known(vec![
                    passes as f64,
                    residual,
                    f64::from(stale),
                ]));
            } else {
                let proposal = anderson.propose(&dots);
                (proposed, last) = (proposal.is_some(), residual);
                match proposal {
                    Some((weights, radius)) => kernels.mix(columns, weights, radius),
                    None => _ = columns.potential.assign(&columns.last[0]),
                }
            }
            rebuild = kernel.is_none() || kernels.has_drifted(columns, sums, alive)?;
            stride = full_stride;
        }
    }
}

impl<K: Update> Stepwise<K> {
    /// Makes `stride` passes with plain steps between them. The first can `rebuild` the kernel.
    fn sweep(
        &mut self,
        kernels: &K,
        task: &Task<K>,
        mut kernel: Option<&mut K::Matrix>,
        stride: usize,
        rebuild: bool,
    ) {
        let (
            Self {
                columns,
                sums,
                scratch,
                ..
            },
            [rows, side],
        ) = (self, &task.sides);
        columns.start.assign(&columns.potential);
        for index in 0..stride {
            let build = rebuild && index == 0;
            if build {
                columns.absorbed.assign(&columns.potential);
            } else if index > 0 {
                columns.potential.add_scaled(1.0, &columns.step);
            }
            kernels.rescale(columns);
            let pass = Pass {
                exponent: build.then_some(task.exponent),
                absorbed: &columns.absorbed,
                scaling: &columns.scaling,
                base: rows.base,
                damping: rows.damping,
            };
            kernels.pass(pass, kernel.as_deref_mut(), scratch, sums);
            if build {
                // The peaks are rough, so they only stand in for sums that have underflowed.
                sums.column_peaks
                    .apply(Map::Clamp(f64::MIN, -kernels.limits().range));
            }
            kernels.follow(columns, sums, side);
        }
    }
}
