//! Nesterov's acceleration of the completed response `Y`, with adaptive restarts.
//!
//! A plain round of completion and regression closes only the measured share of the distance to its
//! fixed point. Adding `n / (n + 3)` times the last change of `Y`, where `n` counts the rounds
//! since the last restart, reaches the same fixed point sooner.

use ndarray::aview1;

/// Sums are taken over blocks that stay in the cache, where they can be vectorised.
const BLOCK: usize = 256;

pub(super) struct Momentum {
    /// `Y` after the previous round's ADMM step, before extrapolation.
    pub last: Vec<f64>,
    /// `n`, the rounds since the last restart.
    pub since_restart: u32,
}

impl Momentum {
    /// Extrapolates `values`, which ADMM made from `start`, along their change since the last round.
    /// Restarts if ADMM's step opposes that change. Returns the change's root mean square.
    pub fn extrapolate(&mut self, values: &mut [f64], start: &[f64]) -> f64 {
        let momentum = f64::from(self.since_restart) / f64::from(self.since_restart + 3);
        let (mut alignment, mut squares) = (0.0, 0.0);
        let (mut changes, mut steps) = ([0.0; BLOCK], [0.0; BLOCK]);
        let earlier = self.last.chunks_mut(BLOCK).zip(start.chunks(BLOCK));
        for (values, (last, start)) in values.chunks_mut(BLOCK).zip(earlier) {
            let (changes, steps) = (&mut changes[..values.len()], &mut steps[..values.len()]);
            let earlier = last.iter_mut().zip(start).zip(changes.iter_mut().zip(&mut *steps));
            for (value, ((last, start), (change, step))) in values.iter_mut().zip(earlier) {
                (*change, *step, *last) = (*value - *last, *value - start, *value);
                *value += momentum * *change;
            }
            alignment += aview1(steps).dot(&aview1(changes));
            squares += aview1(changes).dot(&aview1(changes));
        }
        self.since_restart = if alignment < 0.0 { 0 } else { self.since_restart + 1 };
        (squares / values.len() as f64).sqrt()
    }
}
