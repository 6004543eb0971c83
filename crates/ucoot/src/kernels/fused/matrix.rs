//! Host matrices, laid out for vector loops, and their split among threads.

use std::ops::Range;

use rayon::prelude::*;

use super::simd::Real;

/// Rows are padded with zeros to a multiple of this, the lanes of the widest register, so that no
/// loop has a remainder.
const LANES: usize = 16;
const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

/// Below this many multiply-adds, waking a thread takes longer than the work.
const PARALLEL_WORK: usize = 1 << 17;

pub(super) fn padded(len: usize) -> usize {
    len.next_multiple_of(LANES)
}

/// A buffer of zeros, and where `len` aligned values start in it.
///
/// A large one starts on a huge page and asks for them. Faulting a plan in by small pages takes as long
/// as an iteration on it.
fn aligned_zeros<T: Real>(len: usize) -> (Vec<T>, usize) {
    let huge_bytes = len * size_of::<T>() / HUGE_PAGE * HUGE_PAGE;
    let alignment = if huge_bytes > 0 {
        HUGE_PAGE
    } else {
        CACHE_LINE
    };
    let slack = alignment / size_of::<T>();
    let mut buffer = bytemuck::zeroed_vec::<T>(len + slack);
    let start = buffer.as_ptr().align_offset(alignment).min(slack);
    prefer_huge_pages(&mut bytemuck::cast_slice_mut(&mut buffer[start..])[..huge_bytes]);
    (buffer, start)
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn prefer_huge_pages(bytes: &mut [u8]) {
    if !bytes.is_empty() {
        // SAFETY: the standard library has no such call. The range is borrowed exclusively, and this
        // advice changes neither its contents nor its mapping. A refusal only leaves small pages.
        unsafe { libc::madvise(bytes.as_mut_ptr().cast(), bytes.len(), libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(_: &mut [u8]) {}

/// How many rows each thread takes when a row is `row_work` multiply-adds.
pub(super) fn rows_per_thread(rows: usize, row_work: usize) -> usize {
    let useful = (rows.saturating_mul(row_work) / PARALLEL_WORK).max(1);
    if useful == 1 {
        return rows;
    }
    rows.div_ceil(useful.min(rayon::current_num_threads()))
}

/// A row-major matrix whose rows start on cache lines.
#[derive(Debug)]
pub(crate) struct Matrix<T> {
    buffer: Vec<T>,
    start: usize,
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) stride: usize,
    /// The share of the entries whose magnitude is above `cutoff`, or 1 if it was not counted.
    pub(super) density: f64,
    /// Products may take entries up to this as zero.
    pub(super) cutoff: T,
}

impl<T: Real> Default for Matrix<T> {
    fn default() -> Self {
        Self {
            buffer: Vec::new(),
            start: 0,
            rows: 0,
            columns: 0,
            stride: 0,
            density: 1.0,
            cutoff: T::zero(),
        }
    }
}

impl<T: Real> Clone for Matrix<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.rows, self.columns);
        copy.values_mut().copy_from_slice(self.values());
        Self {
            density: self.density,
            cutoff: self.cutoff,
            ..copy
        }
    }
}

impl<T: Real> Matrix<T> {
    pub(super) fn zeros(rows: usize, columns: usize) -> Self {
        let width = padded(columns);
        // Rows a large power of two apart would share a few cache sets.
        let stride = if width.is_multiple_of(256) {
            width + LANES
        } else {
            width
        };
        let (buffer, start) = aligned_zeros(rows * stride);
        Self {
            buffer,
            start,
            rows,
            columns,
            stride,
            ..Self::default()
        }
    }

    /// Readies the matrix to be overwritten. If it has this shape already, it keeps its values.
    pub(super) fn reuse(&mut self, rows: usize, columns: usize) {
        if [self.rows, self.columns] != [rows, columns] {
            *self = Self::zeros(rows, columns);
        }
        (self.density, self.cutoff) = (1.0, T::zero());
    }

    /// Becomes a single row.
    pub(super) fn set_row(&mut self, values: &[f64], padding: T) -> &[T] {
        self.reuse(1, values.len());
        let (row, rest) = self.row_mut(0).split_at_mut(values.len());
        let huge = T::LIMITS.huge;
        for (slot, value) in row.iter_mut().zip(values) {
            *slot = T::of(value.at_least(-huge).at_most(huge));
        }
        rest.fill(padding);
        self.row(0)
    }

    /// The length of a row with its padding.
    #[inline(always)]
    pub(super) fn width(&self) -> usize {
        padded(self.columns)
    }

    #[inline(always)]
    pub(super) fn values(&self) -> &[T] {
        &self.buffer[self.start..][..self.rows * self.stride]
    }

    #[inline(always)]
    pub(super) fn values_mut(&mut self) -> &mut [T] {
        &mut self.buffer[self.start..][..self.rows * self.stride]
    }

    #[inline(always)]
    pub(super) fn row(&self, index: usize) -> &[T] {
        &self.buffer[self.start + index * self.stride..][..self.width()]
    }

    #[inline(always)]
    pub(super) fn row_mut(&mut self, index: usize) -> &mut [T] {
        let width = self.width();
        &mut self.buffer[self.start + index * self.stride..][..width]
    }

    /// The first `count` rows, standing for the rows from `first` of some larger matrix.
    pub(super) fn as_band(&mut self, first: usize, count: usize) -> Band<'_, T> {
        let (stride, width) = (self.stride, self.width());
        Band {
            values: &mut self.values_mut()[..count * stride],
            first,
            stride,
            width,
        }
    }

    /// Bands of `height` rows, one for each thread.
    pub(super) fn bands(
        &mut self,
        height: usize,
    ) -> impl IndexedParallelIterator<Item = Band<'_, T>> {
        let (stride, width) = (self.stride, self.width());
        let chunks = self
            .values_mut()
            .par_chunks_mut(height * stride)
            .enumerate();
        chunks.map(move |(index, values)| Band {
            values,
            first: index * height,
            stride,
            width,
        })
    }

    /// Calls `work` on the [bands](Self::split), and needs no thread pool if there is one.
    pub(super) fn for_bands(&mut self, depth: usize, work: impl Fn(Band<'_, T>) + Send + Sync) {
        if rows_per_thread(self.rows, self.width() * depth) == self.rows {
            work(self.as_band(0, self.rows));
        } else {
            self.split(depth).for_each(work);
        }
    }

    /// Bands for a job of `depth` multiply-adds per entry.
    pub(super) fn split(
        &mut self,
        depth: usize,
    ) -> impl IndexedParallelIterator<Item = Band<'_, T>> {
        self.bands(rows_per_thread(self.rows, self.width() * depth))
    }
}

/// Consecutive rows of a matrix, addressed by their index in it.
pub(super) struct Band<'a, T> {
    pub values: &'a mut [T],
    pub first: usize,
    pub stride: usize,
    pub width: usize,
}

impl<T> Band<'_, T> {
    #[inline(always)]
    pub fn range(&self) -> Range<usize> {
        self.first..self.first + self.values.len() / self.stride
    }

    #[inline(always)]
    pub fn row(&self, index: usize) -> &[T] {
        &self.values[(index - self.first) * self.stride..][..self.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, index: usize) -> &mut [T] {
        &mut self.values[(index - self.first) * self.stride..][..self.width]
    }

    #[inline(always)]
    pub fn part(&mut self, rows: Range<usize>) -> Band<'_, T> {
        let values =
            &mut self.values[(rows.start - self.first) * self.stride..][..rows.len() * self.stride];
        Band {
            values,
            first: rows.start,
            stride: self.stride,
            width: self.width,
        }
    }
}
