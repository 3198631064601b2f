//! Tells a response mode of separate quantities, such as a thickness and a refractive index, from a
//! mode of sites. Arrays carry no units, so only the readings can show it.

use std::f64::consts::LOG2_10;

use crate::tensor::quantile;

/// A mode of up to this many indices, with no coordinates, is taken to hold separate quantities.
pub(crate) const FEW_VALUES: usize = 4;
/// A mode of up to this many is too, if its indices are plainly in different units.
pub(crate) const MOST_VALUES: usize = 64;

/// Whether some indices vary ten times as much as a third of the others do, and the spread jumps
/// between neighbours, by a factor of 2 on average, where a peak would rise smoothly.
/// In a short mode, so does one that varies a hundredth as much. In a long one that is a wave's node.
///
/// The `spreads` are positive, and are those of some of the `size` indices of a mode, in order.
pub(crate) fn spreads_differ_in_unit(spreads: impl Iterator<Item = f64>, size: usize) -> bool {
    let is_short = size <= 2 * FEW_VALUES;
    let mut logs: Vec<f64> = spreads.map(f64::log2).collect();
    let count = logs.len() as f64;
    let jumps: f64 = logs.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
    let mut between = |low, high| quantile(&mut logs, high) - quantile(&mut logs, low);
    jumps > count
        && (between(1.0 / 3.0, 1.0) > LOG2_10
            || (is_short && between(0.0, 2.0 / 3.0) > 2.0 * LOG2_10))
}
