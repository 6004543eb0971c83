//! The code that runs on the device.
//!
//! [`run`] works through a program for each item of a batch. One workgroup takes the narrow
//! instructions one after another, with only a barrier between them. A wide instruction is shared
//! among many workgroups, which cannot wait for each other, so it takes a launch to itself.
//!
//! There are no atomics, and every sum has a fixed order.

pub mod advance;
pub mod code;
mod matrix;
mod pass;
mod quad;
mod tile;
pub mod transfer;
mod vector;

use cubecl::prelude::*;

use code::{
    Advance, ColumnPeaks, ColumnSums, Dot, Each, Fold, HEAVY, Normalize, Product, RowPeaks,
    RowSums, Spread, Transpose, WORDS, WeighRows,
};
use quad::{Board, Quad, Team, Words};

/// The cost at which a launch ends, in trips round a loop by one thread. Drivers kill a kernel that
/// runs for long, and Mesa's software driver silently leaves every loop after 65,535 trips.
pub const BUDGET: usize = 48_000;

/// What opens an item's part of the report. Its numbers follow.
pub mod status {
    /// The next instruction: one copy for the even launches to read, and one for the odd.
    pub const NEXT: usize = 0;
    pub const LEN: usize = 2;
}

/// An item's place in its program, within one launch.
#[derive(CubeType, CubeTypeMut)]
struct Cursor {
    start: usize,
    next: usize,
    spent: usize,
}

#[cube]
impl Cursor {
    /// Reads the next instruction, and returns whether this workgroup is to run it in this launch. A
    /// wide one costs the whole budget, and the last has no workgroups.
    fn fetch(&self, code: &[Words], words: &mut Array<u32>) -> bool {
        #[unroll]
        for q in 0..WORDS / 4 {
            let four = code[self.start + self.next * (WORDS / 4) + q];
            #[unroll]
            for k in 0..4usize {
                words[4 * q + k] = four.extract(k);
            }
        }
        CUBE_POS_X < words[1] && (self.spent == 0 || self.spent + words[2] as usize <= BUDGET)
    }

    fn go_to(&mut self, next: usize, words: &Array<u32>) {
        sync_storage();
        self.next = next;
        self.spent += words[2] as usize;
    }
}

#[cube]
fn team_of(words: &Array<u32>) -> Team {
    Team {
        first: (CUBE_POS_X * CUBE_DIM + UNIT_POS) as usize,
        step: (words[1] * CUBE_DIM) as usize,
    }
}

#[cube]
fn run_light(
    memory: &mut [Quad],
    board: &mut Board,
    report: &mut [f32],
    numbers: usize,
    words: &Array<u32>,
) {
    let team = team_of(words);
    if words[0] == Each::CODE {
        vector::run_each(memory, &Each::decode(words), &team);
    } else if words[0] == Dot::CODE {
        let op = Dot::decode(words);
        let part = vector::run_dot(&*memory, board, &op, &team);
        if UNIT_POS == 0 {
            report[numbers + op.slot + CUBE_POS_X as usize] = part;
        }
    } else {
        vector::run_normalize(memory, board, &Normalize::decode(words), &team);
    }
}

/// Returns the instruction to go on at, which is `next` unless this one jumps.
#[cube]
fn run_heavy(
    memory: &mut [Quad],
    board: &mut Board,
    report: &mut [f32],
    numbers: usize,
    words: &Array<u32>,
    next: usize,
) -> usize {
    let team = team_of(words);
    let code = words[0];
    let mut target = next;
    if code == Fold::CODE {
        matrix::run_fold(memory, &Fold::decode(words), &team);
    } else if code == Product::CODE {
        matrix::run_product(memory, &Product::decode(words), &team);
    } else if code == Transpose::CODE {
        matrix::run_transpose(memory, &Transpose::decode(words), &team);
    } else if code == Spread::CODE {
        let op = Spread::decode(words);
        let parts = matrix::run_spread(memory, board, &op, &team);
        if UNIT_POS == 0 {
            let at = numbers + op.slot + CUBE_POS_X as usize;
            report[at] = parts.extract(0usize);
            report[at + words[1] as usize] = parts.extract(1usize);
        }
    } else if code == RowSums::CODE {
        matrix::run_row_sums(memory, &RowSums::decode(words), &team);
    } else if code == ColumnSums::CODE {
        matrix::run_column_sums(memory, &ColumnSums::decode(words), &team);
    } else if code == RowPeaks::CODE {
        pass::run_row_peaks(memory, &RowPeaks::decode(words), &team);
    } else if code == WeighRows::CODE {
        pass::run_weigh_rows(memory, board, &WeighRows::decode(words), &team);
    } else if code == ColumnPeaks::CODE {
        pass::run_column_peaks(memory, &ColumnPeaks::decode(words), &team);
    } else {
        let op = Advance::decode(words);
        target = advance::run_advance(memory, board, report, numbers + op.slot, &op, &team);
    }
    target
}

/// Takes each item's program one launch further. `code` opens with four words for each item, of which
/// the first is where its program starts and the second where its report does. `parity` alternates.
#[cube(launch_unchecked)]
pub fn run(
    memory: &mut [Quad],
    code: &[Words],
    report: &mut [f32],
    parity: u32,
    #[comptime] units: usize,
) {
    let mut board = Board::new_slice(units);
    let item = code[CUBE_POS_Y as usize];
    let own = item.extract(1usize) as usize;
    let numbers = own + status::LEN;
    let mut cursor = Cursor {
        start: item.extract(0usize) as usize,
        next: report[own + status::NEXT + parity as usize] as usize,
        spent: 0usize,
    };
    let mut words = Array::<u32>::new(WORDS);
    // A software driver walks through every branch, taken or not, so the frequent instructions get a
    // loop that does not hold the others.
    loop {
        let mut runs = cursor.fetch(code, &mut words);
        while runs && words[0] < HEAVY {
            run_light(memory, &mut board, report, numbers, &words);
            cursor.go_to(cursor.next + 1, &words);
            runs = cursor.fetch(code, &mut words);
        }
        if !runs {
            break;
        }
        let next = run_heavy(memory, &mut board, report, numbers, &words, cursor.next + 1);
        cursor.go_to(next, &words);
    }
    if CUBE_POS_X == 0 && UNIT_POS == 0 {
        report[own + status::NEXT + 1 - parity as usize] = cursor.next as f32;
    }
}
