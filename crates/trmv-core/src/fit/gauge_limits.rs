//! Finds the limits of a gauge's range, from readings that pile up at an extreme value.
//!
//! Entries may be measured by different gauges, so a limit is sought among the entries that share
//! one extreme value. A pile-up at exactly 0 is no limit of a gauge, but of a quantity that cannot
//! change its sign, such as a count. Nor is one at 1 or 100, where all readings lie between that and 0,
//! as a yield's do.

use std::collections::BTreeMap;

use crate::model::{GaugeLimit, Side};
use crate::tensor::Measured;

/// A limit is repeated at least this often by entries that had already reached it.
const MIN_REPEATS: usize = 5;
/// The repeats are compared with the counts of this many nearest values. A gauge with fewer values
/// than that is coarse, and has ties anywhere.
const NEIGHBOURS: usize = 5;
/// A limit is this many times as common as any of its neighbours.
const MIN_RATIO: usize = 3;

/// The limits of a response, and for each reading the side on which it is censored, if it is.
/// The limits are sought among the `sound` readings, since a wild one beyond a limit would hide it.
pub(super) fn find(response: &Measured, sound: &Measured) -> (Vec<GaugeLimit>, Vec<Option<Side>>) {
    let (mut limits, mut censored) = (Vec::new(), vec![None; response.count()]);
    let readings = sound.all();
    for side in [Side::Lower, Side::Upper] {
        let mut extremes = vec![Extreme::default(); response.size()];
        readings.iter().for_each(|(entry, value)| extremes[entry].add(side.sign() * value));
        for (limit, repeats) in repeated_extremes(&extremes) {
            let has_limit = |entry: usize| extremes[entry].value == limit;
            let of_gauge = readings.iter().filter(|&(entry, _)| has_limit(entry));
            let is_share = side == Side::Upper
                && [1.0, 100.0].contains(&limit)
                && readings.iter().all(|(entry, value)| !has_limit(entry) || value >= 0.0);
            let depths = of_gauge.map(|(_, value)| limit - side.sign() * value);
            if !is_share && is_pile_up(repeats, depths.filter(|&depth| depth > 0.0).collect()) {
                let mut found = GaugeLimit { value: side.sign() * limit, side, readings: 0 };
                for ((entry, value), censored) in response.all().iter().zip(&mut censored) {
                    if has_limit(entry) && value == found.value {
                        (*censored, found.readings) = (Some(side), found.readings + 1);
                    }
                }
                limits.push(found);
            }
        }
    }
    (limits, censored)
}

/// The greatest of one entry's values.
#[derive(Clone, Copy)]
struct Extreme {
    value: f64,
    /// How many more of the entry's values equal it.
    repeats: usize,
    /// Whether the entry has any other value. One that has none may be padding.
    varies: bool,
}

impl Default for Extreme {
    fn default() -> Self {
        Self { value: f64::NEG_INFINITY, repeats: 0, varies: false }
    }
}

impl Extreme {
    fn add(&mut self, value: f64) {
        self.varies |= self.value.is_finite() && value != self.value;
        self.repeats += usize::from(value == self.value);
        if value > self.value {
            (self.value, self.repeats) = (value, 0);
        }
    }
}

/// The most repeated extreme values other than 0, with their repeats over all entries that vary.
fn repeated_extremes(extremes: &[Extreme]) -> Vec<(f64, usize)> {
    /// Each candidate costs a pass over the readings.
    const MAX_CANDIDATES: usize = crate::data::MAX_VALUES;
    let mut totals = BTreeMap::<u64, usize>::new();
    for extreme in extremes.iter().filter(|it| it.varies && it.repeats > 0 && it.value != 0.0) {
        *totals.entry(extreme.value.to_bits()).or_default() += extreme.repeats;
    }
    let mut totals = Vec::from_iter(totals.into_iter().map(|(bits, n)| (f64::from_bits(bits), n)));
    totals.retain(|&(_, repeats)| repeats >= MIN_REPEATS);
    totals.sort_by_key(|&(_, repeats)| std::cmp::Reverse(repeats));
    totals.truncate(MAX_CANDIDATES);
    totals
}

/// Whether so many `repeats` of an extreme are a pile-up, given the `depths` of the other readings:
/// their distances from that extreme. Those must lead up to it, or it is a code for a failed
/// reading, such as 9999.
fn is_pile_up(repeats: usize, mut depths: Vec<f64>) -> bool {
    depths.sort_by(f64::total_cmp);
    let counts = Vec::from_iter(depths.chunk_by(|a, b| a == b).take(NEIGHBOURS).map(<[f64]>::len));
    counts.len() == NEIGHBOURS
        && counts.iter().all(|count| repeats >= MIN_RATIO * count)
        && 2.0 * depths[0] < depths[depths.len() / 2]
}
