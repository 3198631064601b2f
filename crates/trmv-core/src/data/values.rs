//! Tells a response mode that holds separate quantities, such as a thickness and a refractive
//! index, from a mode of sites. Arrays carry no units, so the test compares the spreads of the
//! readings at the mode's indices.

use std::f64::consts::LOG2_10;

use crate::tensor::quantile;

/// A mode of up to this many indices, with no coordinates, is taken to hold separate quantities.
pub(crate) const FEW_VALUES: usize = 4;
/// A mode of up to this many indices holds separate quantities if [`spreads_differ_in_unit`].
pub(crate) const MAX_VALUES: usize = 64;

/// Whether the spreads along a mode suggest different units. Both of these must hold:
///
/// 1. Adjacent spreads differ by over a factor of 2 on average, whereas a peak would rise smoothly.
/// 2. The largest spread is over 10 times the lower tertile. In a short mode it also counts if the
///    smallest is under 1% of the upper tertile. In a long mode that could be the node of a wave.
///
/// The `spreads` are positive, and are those of some of the `size` indices of a mode, in order.
pub(crate) fn spreads_differ_in_unit(spreads: impl Iterator<Item = f64>, size: usize) -> bool {
    let is_short = size <= 2 * FEW_VALUES;
    let mut logs: Vec<f64> = spreads.map(f64::log2).collect();
    let count = logs.len() as f64;
    let jumps: f64 = logs.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
    let mut log_ratio = |low, high| quantile(&mut logs, high) - quantile(&mut logs, low);
    jumps > count
        && (log_ratio(1.0 / 3.0, 1.0) > LOG2_10
            || (is_short && log_ratio(0.0, 2.0 / 3.0) > 2.0 * LOG2_10))
}
