//! Notices a gauge that has died, and repeats one value.

use ndarray::Array1;

use crate::tensor::Readings;

/// A run of repeats is taken for a fault once chance gives it less often than this.
const FALSE_ALARMS: f64 = 1e-6;
/// A sound gauge is allowed at least this share of repeats. It makes five in a row a fault.
const LEAST_REPEATS: f64 = 0.05;
/// The share of repeats is averaged over about this many samples.
const MEMORY: f64 = 50.0;

#[derive(Debug, Clone, PartialEq)]
pub struct Gauge {
    /// Each entry's last reading, and how many times in a row it has come.
    pub last: Array1<f64>,
    pub runs: Array1<f64>,
    /// The share of sound readings that repeat the one before, which is large on a coarse gauge.
    pub repeats: f64,
}

impl Gauge {
    pub fn new(entries: usize) -> Self {
        Self { last: Array1::zeros(entries), runs: Array1::zeros(entries), repeats: 0.0 }
    }

    /// For each reading, whether it is stuck. Only an entry that `varies` can be.
    pub fn screen(&mut self, readings: Readings, varies: impl Fn(usize) -> bool) -> Vec<bool> {
        let longest = FALSE_ALARMS.ln() / self.repeats.clamp(LEAST_REPEATS, 0.999).ln();
        let live = || readings.iter().filter(|&(entry, _)| varies(entry));
        let first = live().next().map(|(_, value)| value);
        let is_flat =
            live().count() as f64 - 1.0 > longest && live().all(|(_, value)| Some(value) == first);
        let (mut sound, mut repeats) = (0.0, 0.0);
        let is_stuck = |(entry, value): (usize, f64)| {
            let (had_any, last) = (self.runs[entry] > 0.0, self.last[entry]);
            let again = if last == value { self.runs[entry] } else { 0.0 };
            (self.last[entry], self.runs[entry]) = (value, again + 1.0);
            let is_stuck = varies(entry) && (is_flat || again > longest);
            if had_any && varies(entry) && !is_stuck {
                (sound, repeats) = (sound + 1.0, repeats + f64::from(again > 0.0));
            }
            is_stuck
        };
        let stuck = readings.iter().map(is_stuck).collect();
        if sound > 0.0 {
            self.repeats += (repeats / sound - self.repeats) / MEMORY;
        }
        stuck
    }
}
