//! Detects a stuck gauge by a test on runs of equal readings.
//!
//! If a sound gauge repeats its previous reading with the probability `p`, then `n` repeats in a
//! row have the probability `pⁿ`. The test applies to each entry across samples, and to all the
//! readings of one sample. `p` is estimated by an exponentially weighted moving average.

use ndarray::Array1;

use crate::model::Model;
use crate::state_space::SampleCovariates;
use crate::tensor::{Readings, quantile};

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

    /// The most repeats in a row that a sound gauge gives.
    fn longest_run(&self) -> f64 {
        SIGNIFICANCE.ln() / self.repeats.clamp(MIN_REPEAT_PROBABILITY, 0.999).ln()
    }

    /// Whether the last reading of some entry was stuck.
    pub fn has_stuck_site(&self) -> bool {
        let longest_run = self.longest_run();
        self.runs.iter().any(|&run| run - 1.0 > longest_run)
    }

    /// Records one sample's readings, and returns for each whether it is stuck. A reading that `may_repeat`,
    /// given its entry and its value, is never stuck, and ends any run.
    pub fn screen(
        &mut self,
        readings: Readings,
        may_repeat: impl Fn(usize, f64) -> bool,
    ) -> Vec<bool> {
        let longest_run = self.longest_run();
        let varying = || readings.iter().filter(|&(entry, value)| !may_repeat(entry, value));
        let first = varying().next().map(|(_, value)| value);
        let is_flat = varying().count() as f64 - 1.0 > longest_run
            && varying().all(|(_, value)| Some(value) == first);
        let (mut sound, mut repeats) = (0.0, 0.0);
        let is_stuck = |(entry, value): (usize, f64)| {
            let (had_any, last) = (self.runs[entry] > 0.0, self.last[entry]);
            let varies = !may_repeat(entry, value);
            let run_length = if varies && last == value { self.runs[entry] } else { 0.0 };
            (self.last[entry], self.runs[entry]) = (value, run_length + 1.0);
            let is_stuck = varies && (is_flat || run_length > longest_run);
            if had_any && varies && !is_stuck {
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

impl Model {
    /// For each reading, whether the gauge is stuck on it. `parts` are from [`Self::variances_at`].
    pub(super) fn screen_gauge(
        &mut self,
        covariates: &SampleCovariates,
        readings: Readings,
        parts: &[[f64; 2]],
    ) -> Vec<bool> {
        // An entry with a tiny variance beside the others is padding.
        let floor = quantile(&mut Vec::from_iter(parts.iter().map(|part| part[0])), 0.9) / 100.0;
        let (mut gauge, fixed) = (self.running_filter().gauge.clone(), &self.variances().fixed);
        let is_stuck = gauge.screen(readings, |entry, value| {
            fixed[entry] <= floor
                || self.report.gauge_limits.iter().any(|limit| limit.value == value)
                || (value == 0.0 && self.may_stay_at_zero(entry))
        });
        let filter = self.running_filter_mut();
        filter.gauge = gauge;
        filter.chart_gauge(covariates, is_stuck.iter().filter(|&&it| it).count());
        is_stuck
    }
}
