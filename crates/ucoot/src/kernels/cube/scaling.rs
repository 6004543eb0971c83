//! The scaling pass, and the whole scaling iteration as a loop on the device.

use std::sync::Arc;

use super::{
    Cube,
    hardware::Placement,
    matrix::{Lanes, Matrix, Operand, View},
    shader::{
        BUDGET,
        advance::{note, slot},
        code::{Advance, ColumnPeaks, ColumnSums, Fold, RowPeaks, RowSums, WeighRows},
    },
    tape::Pending,
    vector::{Vector, single},
};
use crate::{
    Result,
    kernels::{Iterate, Later, Opening, Pass, Scaler, Sums, Task, Vector as _},
};

/// The passes that launches are made for when no earlier solve suggests a number.
const FIRST_PASSES: usize = 12;
/// The trips round its loops that an [`Advance`] takes for each quad.
const ADVANCE_TRIPS: usize = 20;

/// What a row update leaves for the sweep along the columns.
struct Weighed {
    weights: Vector,
    lifts: Vector,
}

impl Cube {
    /// [`Kernels::pass`](crate::kernels::Kernels::pass).
    pub(super) fn sweep(
        &self,
        pass: &Pass<Self>,
        kernel: Option<&mut Matrix>,
        sums: &Sums<Vector>,
    ) {
        let dims = [pass.base.len, pass.scaling.len];
        let by_row = [&sums.row_peaks, &sums.row_logs].map(|vector| vector.len);
        let by_column = [&sums.columns, &sums.column_peaks, pass.absorbed].map(|vector| vector.len);
        assert!(by_row == [dims[0]; 2] && by_column == [dims[1]; 3]);
        let kernel = kernel.map(|kernel| kernel.reuse(dims));
        match (pass.exponent.map(Operand::of), kernel) {
            (Some(exponent), Some(kernel)) if exponent.right.is_some() => {
                // With room for it, the product is made once for both sweeps.
                self.add_to(0.0, exponent, kernel);
                let written = Operand {
                    weight: 1.0,
                    left: kernel,
                    right: None,
                };
                self.build(pass, written, Some(kernel), sums);
            }
            (Some(exponent), kernel) => self.build(pass, exponent, kernel, sums),
            (None, Some(kernel)) => self.reread(pass, kernel, sums),
            (None, None) => unreachable!("a pass has a kernel or the means to compute one"),
        }
    }

    fn build(
        &self,
        pass: &Pass<Self>,
        exponent: Operand,
        kernel: Option<View>,
        sums: &Sums<Vector>,
    ) {
        let (tape, dims @ [height, width]) = (&self.tape, exponent.dims());
        assert_eq!(dims, [pass.base.len, pass.scaling.len]);
        let [rows, columns] = dims.map(|len| len.div_ceil(4));
        let (right, depth) = exponent
            .right
            .map_or((0, 0), |right| (right.at, right.tiles()[0]));
        let (left, absorbed) = (exponent.left.at, pass.absorbed.at);
        let (weight, bound) = (single(exponent.weight), exponent.bound());

        let (lanes, placement) = tape.hardware().split(rows, columns, 2 + depth);
        let parts = [0, 1].map(|_| tape.block(lanes * rows));
        let along_rows = RowPeaks {
            left,
            right,
            depth,
            absorbed,
            scaling: pass.scaling.at,
            peaks: parts[0].at,
            sums: parts[1].at,
            rows,
            width,
            lanes,
            weight,
            bound,
        };
        tape.push(&along_rows, placement);
        let lanes = WeighRows {
            lane_peaks: parts[0].at,
            peak_stride: rows,
            lane_sums: parts[1].at,
            lanes,
            ..WeighRows::default()
        };
        let weighed = self.weigh(pass, lanes, None, sums);

        let (lanes, placement) = tape.hardware().split(columns, rows, 2 + depth);
        let [totals, peaks] =
            [&sums.columns, &sums.column_peaks].map(|out| Lanes::new(tape, out.at, columns, lanes));
        let along_columns = ColumnPeaks {
            left,
            right,
            depth,
            absorbed,
            row_peaks: sums.row_peaks.at,
            weights: weighed.weights.at,
            lifts: weighed.lifts.at,
            store: kernel.is_some().into(),
            kernel: kernel.map_or(0, |kernel| kernel.at),
            sums: totals.at,
            peaks: peaks.at,
            height,
            width,
            lanes,
            weight,
            bound,
        };
        tape.push(&along_columns, placement);
        totals.join();
        peaks.join_with(|fold| Fold { largest: 1, ..fold });
    }

    /// In [bands](super::Hardware::bands) where it can, which takes one launch for both sweeps.
    fn reread(&self, pass: &Pass<Self>, kernel: View, sums: &Sums<Vector>) {
        let (tape, matrix, [rows, columns]) = (&self.tape, kernel.at, kernel.tiles());
        let bands = tape.hardware().bands([rows, columns]);
        let (band, count) = bands.map_or((0, 1), |bands| (bands.rows, bands.count));
        // What follows the first of them costs nothing, so that the launch goes on.
        let [across, down] = match bands {
            Some(bands) => [0, 1].map(|k| {
                (
                    bands.lanes[k],
                    Placement {
                        groups: count,
                        cost: [BUDGET, 0][k],
                    },
                )
            }),
            None => [(rows, columns), (columns, rows)]
                .map(|(sums, terms)| tape.hardware().split(sums, terms, 1)),
        };
        let (parts, masses) = (
            [0, 1].map(|_| tape.block(across.0 * rows)),
            tape.block(2 * count),
        );
        let along_rows = RowSums {
            matrix,
            weights: pass.scaling.at,
            sums: parts[0].at,
            squares: parts[1].at,
            rows,
            columns,
            lanes: across.0,
            band,
        };
        tape.push(&along_rows, across.1);
        let lanes = WeighRows {
            lane_peaks: sums.row_peaks.at,
            lane_sums: parts[0].at,
            lanes: across.0,
            band,
            masses: masses.at,
            ..WeighRows::default()
        };
        let weighed = self.weigh(pass, lanes, bands.map(|_| down.1), sums);

        let totals = Lanes::new(tape, sums.columns.at, columns, count * down.0);
        let along_columns = ColumnSums {
            matrix,
            weights: weighed.weights.at,
            sums: totals.at,
            rows,
            columns,
            lanes: down.0,
            band,
        };
        tape.push(&along_columns, down.1);
        let (bands, masses) = (bands.map_or(0, |_| count), masses.at);
        totals.join_with(|fold| Fold {
            bands,
            masses,
            ..fold
        });
    }

    /// The row update from the sums in `lanes`. It is on one workgroup unless it has a `placement`.
    fn weigh(
        &self,
        pass: &Pass<Self>,
        lanes: WeighRows,
        placement: Option<Placement>,
        sums: &Sums<Vector>,
    ) -> Weighed {
        let [weights, lifts] = [0, 1].map(|_| Vector::new(&self.tape, pass.base.len));
        let instruction = WeighRows {
            base: pass.base.at,
            peaks: sums.row_peaks.at,
            logs: sums.row_logs.at,
            weights: weights.at,
            lifts: lifts.at,
            height: pass.base.len,
            damping: single(pass.damping),
            ..lanes
        };
        let narrow = self
            .tape
            .hardware()
            .narrow(pass.base.quads(), 2 + lanes.lanes);
        self.tape.push(&instruction, placement.unwrap_or(narrow));
        Weighed { weights, lifts }
    }
}

/// The scaling iteration, with its scalars and its stopping rule on the device.
pub struct Resident {
    /// All that [`Advance`] keeps. The vectors by column below are parts of it.
    state: Vector,
    potential: Vector,
    absorbed: Vector,
    scaling: Vector,
    log_sums: Vector,
    shares: Vector,
    sums: Sums<Vector>,
    /// The notes on the present solve, and on the Anderson history.
    notes: [Vector; 2],
    last: Option<Pending>,
}

impl Resident {
    /// Too many passes cost a few idle launches, and too few a second read-back.
    fn expected_passes(&self, task: &Task<Cube>) -> Result<usize> {
        let last = self
            .last
            .as_ref()
            .filter(|last| last.is_ready() && task.opening == Opening::Continued);
        let passes = last
            .map(Pending::read)
            .transpose()?
            .map(|read| read[0] as usize);
        Ok(passes
            .map_or(FIRST_PASSES, |passes| passes + passes / 2 + 2)
            .min(task.cap))
    }
}

impl Scaler<Cube> for Resident {
    fn new(kernels: &Cube, [rows, columns]: [usize; 2]) -> Self {
        let (tape, quads) = (&kernels.tape, columns.div_ceil(4));
        let notes = slot::NOTES * quads;
        let block = Arc::new(tape.block(notes + note::QUADS));
        let part = |slot: usize| Vector::within(block.clone(), slot * quads, columns);
        let mut state = Vector::within(block.clone(), 0, 4 * block.quads);
        state.fill(0.0);
        Self {
            state,
            potential: part(slot::POTENTIAL),
            absorbed: part(slot::ABSORBED),
            scaling: part(slot::SCALING),
            log_sums: part(slot::LOG_SUMS),
            shares: part(slot::SHARES),
            sums: Sums {
                row_peaks: Vector::new(tape, rows),
                row_logs: Vector::new(tape, rows),
                columns: part(slot::COLUMNS),
                column_peaks: part(slot::COLUMN_PEAKS),
            },
            notes: [note::RUN, note::HISTORY]
                .map(|note| Vector::within(block.clone(), notes + note, 4)),
            last: None,
        }
    }

    fn potential(&mut self) -> &mut Vector {
        &mut self.potential
    }

    fn iterate(&self) -> Iterate<'_, Vector> {
        Iterate {
            potential: &self.potential,
            scaling: &self.scaling,
            log_sums: &self.log_sums,
            shares: &self.shares,
            sums: &self.sums,
        }
    }

    fn run(
        &mut self,
        kernels: &Cube,
        task: &Task<Cube>,
        mut kernel: Option<&mut Matrix>,
    ) -> Result<Later> {
        let (tape, [rows, columns]) = (&kernels.tape, &task.sides);
        assert_eq!(columns.base.len, self.potential.len);
        self.absorbed.assign(&self.potential);
        self.scaling.fill(1.0);
        self.notes[0].fill(0.0);
        if task.opening != Opening::Continued {
            self.notes[1].fill(0.0);
        }
        let slots = tape.slots(3);
        let placement = tape
            .hardware()
            .narrow(self.potential.quads(), ADVANCE_TRIPS);
        // One pass that builds the kernel, and one that reads it if it is stored.
        let exponents = [Some(task.exponent), None]
            .into_iter()
            .take(1 + usize::from(kernel.is_some()));
        let mut passes = Vec::new();
        for exponent in exponents {
            let start = tape.position();
            let pass = Pass {
                exponent,
                absorbed: &self.absorbed,
                scaling: &self.scaling,
                base: rows.base,
                damping: rows.damping,
            };
            kernels.sweep(&pass, kernel.as_deref_mut(), &self.sums);
            passes.push((start, tape.position()));
            tape.push(&Advance::default(), placement);
        }
        let (builds, reads) = (passes[0].0, passes[passes.len() - 1].0);
        for &(start, position) in &passes {
            let advance = Advance {
                state: self.state.at,
                base: columns.base.at,
                width: self.potential.len,
                built: (start == builds).into(),
                warm: (task.opening != Opening::Cold).into(),
                cap: task.cap,
                builds,
                reads,
                exit: tape.position(),
                slot: slots.start,
                damping: single(columns.damping),
                tolerance: single(task.tolerance),
            };
            tape.replace(position, &advance, placement);
        }
        tape.expect_repeats(
            reads,
            self.expected_passes(task)?.saturating_sub(passes.len()),
        );
        let progress = tape.pending(slots.map(|slot| slot..slot + 1).collect());
        self.last = Some(progress.clone());
        Ok(Later::Pending(progress))
    }
}
