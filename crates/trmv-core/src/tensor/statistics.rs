//! Summaries of a list of numbers.

/// The value that about `share` of the others lie below. It reorders them, and needs at least one.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> f64 {
    let place = (share * (values.len() - 1) as f64).round() as usize;
    *values.select_nth_unstable_by(place, f64::total_cmp).1
}
