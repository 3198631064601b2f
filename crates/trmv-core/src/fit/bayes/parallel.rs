//! Shares a loop over samples or sites among threads.
//!
//! How the loop is cut depends on its size alone, so sums add up in the same order, and give the
//! same bits, on any number of threads.

use std::mem::MaybeUninit;
use std::ops::Range;

use ndarray::{Array2, ArrayRef2, ArrayViewMut2, Axis, s};

use crate::tensor::lanes::LANES;
use crate::tensor::linalg::multiply_into;
use crate::tensor::tasks::map_tasks;

/// The most blocks in one loop.
const MAX_BLOCKS: usize = 16;
/// The fewest multiplications that are worth handing to another thread.
const MIN_WORK: usize = 1_000_000;

/// The length of the blocks of a loop over `count` items that takes `work` multiplications in all.
fn block_length(count: usize, work: usize) -> usize {
    count.div_ceil((work / MIN_WORK).clamp(1, MAX_BLOCKS)).max(1)
}

/// The result of `run` for each block of `0..count`, in order.
pub fn map<T: Send>(count: usize, work: usize, run: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
    let length = block_length(count, work);
    map_tasks((0..count).step_by(length), |first| run(first..count.min(first + length)))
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

/// Builds a matrix from zeros, with `run` changing each block of rows. Each block starts at a
/// multiple of [`LANES`].
///
/// Each block is zeroed on the thread that fills it, since for a large matrix zeroing is a pass
/// through memory.
pub fn build(
    (count, width): (usize, usize),
    work: usize,
    run: impl Fn(Range<usize>, ArrayViewMut2<f64>) + Sync,
) -> Array2<f64> {
    let (length, mut rows) =
        (block_length(count, work).next_multiple_of(LANES), Array2::uninit((count, width)));
    map_blocks(length, &mut rows, |range, mut rows| {
        rows.fill(MaybeUninit::new(0.0));
        // SAFETY: `fill` on the line above has initialised every element of this view.
        run(range, unsafe { rows.assume_init() });
    });
    // SAFETY: the blocks of `map_blocks` cover all rows, and it returns only after the closure has
    // run on each; a panic unwinds past this line. The closure initialises its whole block, and
    // `run` sees the block as `f64`s, so it cannot make an element uninitialised again.
    unsafe { rows.assume_init() }
}

/// The matrix product `a b`, with the rows of `a` shared among threads.
pub fn multiply(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> Array2<f64> {
    /// Each block packs all of `b` anew, so there are few.
    const MAX_BLOCKS: usize = 4;
    let work = (a.len() * (b.ncols() + LANES) / 2).min(MAX_BLOCKS * MIN_WORK);
    build((a.nrows(), b.ncols()), work, |rows, mut out| {
        multiply_into(&mut out, &a.slice(s![rows, ..]), b)
    })
}

fn map_blocks<A: Send, T: Send>(
    length: usize,
    rows: &mut Array2<A>,
    run: impl Fn(Range<usize>, ArrayViewMut2<A>) -> T + Sync,
) -> Vec<T> {
    map_tasks(rows.axis_chunks_iter_mut(Axis(0), length).enumerate(), |(block, rows)| {
        run(block * length..block * length + rows.nrows(), rows)
    })
}
