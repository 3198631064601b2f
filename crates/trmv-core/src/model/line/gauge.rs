//! Detects a stuck gauge by a test on runs of equal readings.
//!
//! If a sound gauge repeats its previous reading with the probability `p`, then `n` repeats in a
//! row have the probability `pⁿ`. The test applies to each entry across samples, and to all the
//! readings of one sample. `p` is estimated by an exponentially weighted moving average.

use ndarray::Array1;

use crate::tensor::Readings;

/// The test's significance level: a run is a fault once `pⁿ` is below this.
const SIGNIFICANCE: f64 = 1e-6;
/// The floor on `p`. At this floor, five repeats in a row are a fault.
const MIN_REPEAT_PROBABILITY: f64 = 0.05;
/// `p` is averaged over about this many samples.
const AVERAGING_WINDOW: f64 = 50.0;

#[derive(Debug, Clone, PartialEq)]
pub struct StuckGaugeDetector {
    /// Each entry's last reading, and how many times in a row it has come.
    pub last: Array1<f64>,
    pub runs: Array1<f64>,
    /// `p`: the share of sound readings that repeat the one before, which is large on a coarse gauge.
    pub repeats: f64,
}

impl StuckGaugeDetector {
    pub fn new(entries: usize) -> Self {
        Self { last: Array1::zeros(entries), runs: Array1::zeros(entries), repeats: 0.0 }
    }

    /// Records one sample's readings, and returns for each whether it is stuck. Only an entry for
    /// which `varies` holds can be stuck.
    pub fn screen(&mut self, readings: Readings, varies: impl Fn(usize) -> bool) -> Vec<bool> {
        let longest_run =
            SIGNIFICANCE.ln() / self.repeats.clamp(MIN_REPEAT_PROBABILITY, 0.999).ln();
        let varying = || readings.iter().filter(|&(entry, _)| varies(entry));
        let first = varying().next().map(|(_, value)| value);
        let is_flat = varying().count() as f64 - 1.0 > longest_run
            && varying().all(|(_, value)| Some(value) == first);
        let (mut sound, mut repeats) = (0.0, 0.0);
        let is_stuck = |(entry, value): (usize, f64)| {
            let (had_any, last) = (self.runs[entry] > 0.0, self.last[entry]);
            let run_length = if last == value { self.runs[entry] } else { 0.0 };
            (self.last[entry], self.runs[entry]) = (value, run_length + 1.0);
            let is_stuck = varies(entry) && (is_flat || run_length > longest_run);
            if had_any && varies(entry) && !is_stuck {
                (sound, repeats) = (sound + 1.0, repeats + f64::from(run_length > 0.0));
            }
            is_stuck
        };
        let stuck = readings.iter().map(is_stuck).collect();
        if sound > 0.0 {
            self.repeats += (repeats / sound - self.repeats) / AVERAGING_WINDOW;
        }
        stuck
    }
}
