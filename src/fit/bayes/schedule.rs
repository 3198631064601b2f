//! Decides, from how the sweeps are going, when to look for more components and when to stop.

use super::noise::FLOOR;
use super::state::State;

/// A sweep has stalled if it leaves more than this share of the noise's variance.
const STALLED: f64 = 0.7;
/// The fit is still once a sweep moves it by less than this many of its own standard errors.
const STILL: f64 = 0.1;
/// Below this many, the residuals are taken to show the noise rather than the fit's own errors.
const SETTLED: f64 = 0.5;
/// A fit that moves by no more than that for this many sweeps only jitters, and has converged.
const PATIENCE: usize = 25;
/// The relative change at which a fit with no noise to speak of has converged.
const TOLERANCE: f64 = 2e-8;
/// The sweeps that new components get to prove themselves, at least and at most.
const PROBATION: std::ops::Range<usize> = 3..6;

/// The fit before a sweep.
pub struct Snapshot {
    residuals: Vec<f64>,
    noise: f64,
    own: f64,
    core: usize,
    determined: f64,
}

/// What a sweep achieved.
#[derive(Default)]
pub struct Progress {
    stalled: bool,
    /// For how many sweeps on end the fit has been settled.
    pub settled_for: usize,
    pub converged: bool,
}

impl Snapshot {
    pub fn of(state: &State) -> Self {
        Self {
            residuals: state.residuals.clone(),
            noise: state.noise.variance,
            own: state.design.prior.own,
            core: state.core.ncols(),
            determined: state.determined,
        }
    }

    pub fn progress(&self, state: &State, last: &Progress) -> Progress {
        let moves = self.residuals.iter().zip(&state.residuals).zip(&state.noise.weights);
        let moved: f64 =
            moves.map(|((before, after), weight)| weight * (before - after).powi(2)).sum();
        let noise = state.noise.variance;
        let standard_errors = (moved / state.determined.max(1.0)).sqrt();
        let relative = (moved * noise / self.residuals.len() as f64).sqrt();

        let noisy = noise > FLOOR;
        let same_model = self.core == state.core.ncols()
            && (0.7 * self.own..=1.4 * self.own).contains(&state.design.prior.own)
            && (state.determined - self.determined).abs() < 1.0 + 0.03 * self.determined;
        let stalled = noisy && noise > STALLED * self.noise;
        let settled = stalled && standard_errors < SETTLED && self.core == state.core.ncols();
        let settled_for = if settled { last.settled_for + 1 } else { 0 };
        let converged = match state.problem.options.tolerance {
            Some(tolerance) => same_model && relative <= tolerance,
            None if noisy => {
                (same_model && stalled && standard_errors < STILL) || settled_for >= PATIENCE
            }
            None => same_model && relative < TOLERANCE,
        };
        Progress { stalled, settled_for, converged }
    }
}

/// The last search for components.
pub struct Searches {
    sweeps_since: usize,
    noise: f64,
    core: usize,
}

impl Searches {
    pub fn new() -> Self {
        Self { sweeps_since: 0, noise: f64::INFINITY, core: 0 }
    }

    /// Whether to search after this sweep. A search is worth repeating if the last one added a
    /// component that lived, or if the noise has since fallen and may have uncovered one.
    pub fn is_due(&mut self, state: &State, progress: &Progress) -> bool {
        self.sweeps_since += 1;
        let uncovered = state.noise.variance < 0.5 * self.noise;
        let succeeded = state.core.ncols() > self.core;
        let due = progress.stalled
            && ((progress.converged && (uncovered || succeeded))
                || (uncovered && self.sweeps_since >= PROBATION.start)
                || (succeeded && self.sweeps_since >= PROBATION.end));
        if due {
            *self = Self { sweeps_since: 0, noise: state.noise.variance, core: state.core.ncols() };
        }
        due
    }

    /// Whether the last search has had its chance, and added nothing.
    pub fn are_over(&self, state: &State, progress: &Progress) -> bool {
        state.core.ncols() <= self.core
            && self.noise.is_finite()
            && (progress.converged || state.noise.variance >= 0.5 * self.noise)
    }
}
