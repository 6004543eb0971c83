//! Vectors on the device.

use std::sync::Arc;

use super::{
    shader::code::{Each, Normalize, each},
    tape::{Block, Tape},
};
use crate::kernels::{self, Limits, Map};

/// A number as the device takes it: finite, with room to add a few.
pub fn single(value: f64) -> f32 {
    value.clamp(-Limits::F32.huge, Limits::F32.huge) as f32
}

pub struct Vector {
    block: Arc<Block>,
    pub at: usize,
    pub len: usize,
}

impl Vector {
    /// The vector that starts `offset` quads into `block`.
    pub fn within(block: Arc<Block>, offset: usize, len: usize) -> Self {
        assert!(offset + len.div_ceil(4) <= block.quads);
        Self {
            at: block.at + offset,
            block,
            len,
        }
    }

    /// A vector that may hold anything.
    pub fn new(tape: &Arc<Tape>, len: usize) -> Self {
        Self::within(Arc::new(tape.block(len.div_ceil(4))), 0, len)
    }

    pub fn quads(&self) -> usize {
        self.len.div_ceil(4)
    }

    /// Becomes a function of two vectors, which are itself where none is given.
    pub fn each(&mut self, kind: usize, operands: [Option<&Self>; 2], x: f64, y: f64) -> &mut Self {
        let [first, second] = operands.map(|operand| {
            let operand = operand.unwrap_or(self);
            assert_eq!(operand.len, self.len);
            operand.at
        });
        let (tape, out, len) = (&self.block.tape, self.at, self.len);
        let (x, y) = (single(x), single(y));
        let placement = tape.hardware().narrow(self.quads(), 1);
        tape.push(
            &Each {
                kind,
                out,
                first,
                second,
                len,
                x,
                y,
            },
            placement,
        );
        self
    }

    pub fn fill(&mut self, value: f64) -> &mut Self {
        self.each(each::FILL, [None; 2], 0.0, value)
    }

    fn normalize(&mut self, logs: bool, shares: &Self) -> &mut Self {
        assert_eq!(shares.len, self.len);
        let instruction = Normalize {
            logs: logs.into(),
            values: self.at,
            shares: shares.at,
            len: self.len,
        };
        let tape = &self.block.tape;
        tape.push(&instruction, tape.hardware().narrow(self.quads(), 2));
        self
    }
}

impl Clone for Vector {
    fn clone(&self) -> Self {
        let mut copy = Self::new(&self.block.tape, self.len);
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, source: &Self) {
        if self.len != source.len {
            *self = Self::new(&self.block.tape, source.len);
        }
        self.each(each::AFFINE, [Some(source), None], 1.0, 0.0);
    }
}

impl kernels::Vector for Vector {
    fn apply(&mut self, map: Map) -> &mut Self {
        let (kind, x, y) = match map {
            Map::Affine(factor, offset) => (each::AFFINE, factor, offset),
            Map::Exp => (each::EXP, 0.0, 0.0),
            Map::ExpM1 => (each::EXP_M1, 0.0, 0.0),
            Map::Log => (each::LOG, 0.0, 0.0),
            Map::Sqrt => (each::SQRT, 0.0, 0.0),
            Map::Clamp(low, high) => (each::CLAMP, low, high),
            Map::Above(threshold) => (each::ABOVE, threshold, 0.0),
        };
        self.each(kind, [None; 2], x, y)
    }

    fn add_scaled(&mut self, factor: f64, other: &Self) -> &mut Self {
        self.each(each::ADD, [None, Some(other)], factor, 0.0)
    }

    fn multiply(&mut self, other: &Self) -> &mut Self {
        self.each(each::MULTIPLY, [None, Some(other)], 0.0, 0.0)
    }

    fn maximum(&mut self, other: &Self) -> &mut Self {
        self.each(each::MAXIMUM, [None, Some(other)], 0.0, 0.0)
    }

    fn center(&mut self, shares: &Self) -> &mut Self {
        self.normalize(false, shares)
    }

    fn log_normalize(&mut self, shares: &mut Self) -> &mut Self {
        self.normalize(true, shares)
    }
}
