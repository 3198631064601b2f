//! Shares a loop over samples or sites among threads.
//!
//! How the loop is cut depends on its size alone, so sums add up in the same order, and give the
//! same bits, on any number of threads.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use crate::tensor::lanes::LANES;
use crate::tensor::linalg::multiply_into;

/// The most blocks in one loop.
const MOST_BLOCKS: usize = 16;
/// The fewest multiplications that are worth handing to another thread.
const LEAST_WORK: usize = 1_000_000;

/// The length of the blocks of a loop over `count` items that takes `work` multiplications in all.
fn block_length(count: usize, work: usize) -> usize {
    count.div_ceil((work / LEAST_WORK).clamp(1, MOST_BLOCKS)).max(1)
}

/// The result of `run` for each block of `0..count`, in order.
pub fn map<T: Send>(count: usize, work: usize, run: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
    let length = block_length(count, work);
    let block = |block: usize| run(block * length..count.min((block + 1) * length));
    (0..count.div_ceil(length)).into_par_iter().map(block).collect()
}

/// The result of `run` for each of the `items`, in order.
pub fn map_each<I: Sync, T: Send>(
    items: &[I],
    work: usize,
    run: impl Fn(&I) -> T + Sync,
) -> Vec<T> {
    let blocks = map(items.len(), work, |block| Vec::from_iter(items[block].iter().map(&run)));
    blocks.into_iter().flatten().collect()
}

/// Like [`map`], over the rows of a matrix, which `run` may change.
pub fn map_rows<T: Send>(
    rows: &mut Array2<f64>,
    work: usize,
    run: impl Fn(Range<usize>, ArrayViewMut2<f64>) -> T + Sync,
) -> Vec<T> {
    map_blocks(block_length(rows.nrows(), work), rows, run)
}

/// Like [`map_rows`], where each block begins a run of [`LANES`] rows.
pub fn map_lanes<T: Send>(
    rows: &mut Array2<f64>,
    work: usize,
    run: impl Fn(Range<usize>, ArrayViewMut2<f64>) -> T + Sync,
) -> Vec<T> {
    map_blocks(block_length(rows.nrows(), work).next_multiple_of(LANES), rows, run)
}

/// `a b`
pub fn multiply(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> Array2<f64> {
    /// Each block packs all of `b` anew, so there are few.
    const MOST_BLOCKS: usize = 4;
    let mut product = Array2::zeros((a.nrows(), b.ncols()));
    let work = (a.len() * (b.ncols() + LANES) / 2).min(MOST_BLOCKS * LEAST_WORK);
    map_rows(&mut product, work, |rows, mut out| {
        multiply_into(&mut out, &a.slice(s![rows, ..]), b)
    });
    product
}

fn map_blocks<T: Send>(
    length: usize,
    rows: &mut Array2<f64>,
    run: impl Fn(Range<usize>, ArrayViewMut2<f64>) -> T + Sync,
) -> Vec<T> {
    let blocks: Vec<_> = rows.axis_chunks_iter_mut(Axis(0), length).collect();
    let block = |(block, rows): (usize, ArrayViewMut2<f64>)| {
        run(block * length..block * length + rows.nrows(), rows)
    };
    blocks.into_par_iter().enumerate().map(block).collect()
}
