//! Nesterov's extrapolation of the completed response.
//!
//! A plain round of Algorithm 1 closes only the measured share of the distance that is left.
//! Carrying each change on shortens the way to the same fixed point.

use ndarray::aview1;

/// Sums are taken over blocks that stay in the cache, where they can be vectorised.
const BLOCK: usize = 256;

pub(super) struct Momentum {
    /// The last response that the Y-update gave.
    pub last: Vec<f64>,
    /// The rounds since the last fresh start.
    pub streak: u32,
}

impl Momentum {
    /// Carries `values`, which the Y-update made from `start`, on in the direction of its change,
    /// and starts afresh when that overshoots. Returns the root mean square of the change.
    pub fn push(&mut self, values: &mut [f64], start: &[f64]) -> f64 {
        let carry = f64::from(self.streak) / f64::from(self.streak + 3);
        let (mut progress, mut squares) = (0.0, 0.0);
        let (mut changes, mut steps) = ([0.0; BLOCK], [0.0; BLOCK]);
        let earlier = self.last.chunks_mut(BLOCK).zip(start.chunks(BLOCK));
        for (values, (last, start)) in values.chunks_mut(BLOCK).zip(earlier) {
            let (changes, steps) = (&mut changes[..values.len()], &mut steps[..values.len()]);
            let earlier = last.iter_mut().zip(start).zip(changes.iter_mut().zip(&mut *steps));
            for (value, ((last, start), (change, step))) in values.iter_mut().zip(earlier) {
                (*change, *step, *last) = (*value - *last, *value - start, *value);
                *value += carry * *change;
            }
            progress += aview1(steps).dot(&aview1(changes));
            squares += aview1(changes).dot(&aview1(changes));
        }
        self.streak = if progress < 0.0 { 0 } else { self.streak + 1 };
        (squares / values.len() as f64).sqrt()
    }
}
