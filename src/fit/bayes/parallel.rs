//! Shares a loop over samples or sites among threads.
//!
//! How the loop is cut depends on its size alone, so sums add up in the same order, and give the
//! same bits, on any number of threads.

use std::ops::Range;

use ndarray::{Array2, ArrayViewMut2, Axis};
use rayon::prelude::*;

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
    let length = block_length(rows.nrows(), work);
    let blocks: Vec<_> = rows.axis_chunks_iter_mut(Axis(0), length).collect();
    let block = |(block, rows): (usize, ArrayViewMut2<f64>)| {
        run(block * length..block * length + rows.nrows(), rows)
    };
    blocks.into_par_iter().enumerate().map(block).collect()
}
