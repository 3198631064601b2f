//! The Kalman filter and smoother of one pattern (one output of the regression), applied to many
//! features at once.
//!
//! Write the inverse of the units' covariance as `V⁻¹ = Lᵀ L`. The filter applies `L`, and the
//! smoother `Lᵀ`. So the information `Zᵀ V⁻¹ Z` of the features `Z` is the Gram matrix of their
//! standardised prediction errors `L Z`, which rounding cannot make indefinite (de Jong, *The
//! Diffuse Kalman Filter*, 1991). `Φ_t` maps the innovations of chain `t` to the units.

use std::ops::Range;

use super::filter::{Diagonals, Filter};
use super::schedule::Schedule;
use crate::tensor::lanes::{LANES, Lanes};
use crate::tensor::panel::Panel;
use crate::tensor::processor::vectorised;

/// One lane of a [`Filter`].
pub struct PatternFilter {
    gains: Vec<f64>,
    precisions: Vec<f64>,
}

impl Filter {
    /// Splits the filter into one for each lane. One pass does all lanes, since any one lane is
    /// spread over all the gains.
    pub fn by_pattern(&self) -> Vec<PatternFilter> {
        /// So many values stay in the cache from one lane to the next.
        const BATCH: usize = 128;
        let part = |all: &[Lanes]| {
            let mut parts: [_; LANES] = std::array::from_fn(|_| Vec::with_capacity(all.len()));
            for batch in all.chunks(BATCH) {
                for (lane, part) in parts.iter_mut().enumerate() {
                    part.extend(batch.iter().map(|lanes| lanes.0[lane]));
                }
            }
            parts
        };
        let each = part(&self.gains).into_iter().zip(part(&self.precisions));
        each.map(|(gains, precisions)| PatternFilter { gains, precisions }).collect()
    }
}

impl PatternFilter {
    /// `L Z`, with a row for each step, where `Z` has a row for each unit and so many `columns`.
    pub fn innovations(&self, schedule: &Schedule, z: &Panel, columns: usize) -> Panel {
        let width = slots(schedule);
        let mut means = vec![Lanes::default(); columns.div_ceil(LANES) * width];
        Panel::from_rows(
            schedule.order.len(),
            columns,
            #[inline(always)]
            |step, row| {
                let (gains, scale) = self.at(step, schedule.active);
                let given = z.row(schedule.order[step]);
                for ((out, &given), means) in
                    row.iter_mut().zip(given).zip(means.chunks_exact_mut(width))
                {
                    let mut innovation = given;
                    for t in schedule.active_transitions(step) {
                        let mean = &mut means[t.slot as usize];
                        *mean *= Lanes::all(if t.is_new { t.persistence } else { 1.0 });
                        innovation -= *mean;
                    }
                    for (mean, &gain) in means.iter_mut().zip(gains) {
                        *mean += Lanes::all(gain) * innovation;
                    }
                    *out = innovation * scale;
                }
            },
        )
    }

    /// The sums of squares of the rows of `Lᵀ X` and of each `Φ_tᵀ Lᵀ X`, neither of which is
    /// stored. `rows` gives the rows of `X` for a few steps at a time, each with so many `columns`.
    pub fn smoothed_squares(
        &self,
        schedule: &Schedule,
        columns: usize,
        rows: impl Fn(Range<usize>) -> Panel,
    ) -> Diagonals<f64> {
        const BATCH: usize = 64;
        let (width, steps) = (slots(schedule), schedule.order.len());
        let mut cumulants = vec![Lanes::default(); columns.div_ceil(LANES) * width];
        let (mut diagonals, mut of_nodes) =
            (Diagonals::zeros(schedule), vec![Lanes::default(); schedule.chains.len()]);
        for batch in (0..steps).step_by(BATCH).rev().map(|first| first..steps.min(first + BATCH)) {
            let x = rows(batch.clone());
            vectorised(
                #[inline(always)]
                || {
                    for (at, step) in batch.enumerate().rev() {
                        let ((gains, scale), transitions) =
                            (self.at(step, schedule.active), schedule.transitions(step));
                        let mut of_unit = Lanes::default();
                        for (&given, cumulants) in
                            x.row(at).iter().zip(cumulants.chunks_exact_mut(width))
                        {
                            let smoothed =
                                given * scale - weighted_sum(gains, &cumulants[..gains.len()]);
                            of_unit += smoothed * smoothed;
                            for (transition, square) in transitions.iter().zip(&mut of_nodes) {
                                let cumulant = &mut cumulants[transition.slot as usize];
                                *cumulant += smoothed;
                                if transition.is_new {
                                    *square += *cumulant * *cumulant;
                                    *cumulant *= Lanes::all(transition.persistence);
                                }
                            }
                        }
                        diagonals.units[schedule.order[step]] = of_unit.sum();
                        let chains =
                            transitions.iter().zip(&mut of_nodes).zip(&mut diagonals.nodes);
                        for ((transition, square), nodes) in chains.filter(|((t, _), _)| t.is_new) {
                            nodes[transition.node as usize] =
                                transition.std_dev.powi(2) * std::mem::take(square).sum();
                        }
                    }
                },
            );
        }
        diagonals
    }

    /// A step's gains, and the inverse of its innovation's standard deviation.
    #[inline(always)]
    fn at(&self, step: usize, width: usize) -> (&[f64], Lanes) {
        (&self.gains[step * width..][..width], Lanes::all(self.precisions[step].sqrt()))
    }
}

/// The size of each column's state, at least 1. The first schedule has no slots if every chain was
/// too wide for it.
fn slots(schedule: &Schedule) -> usize {
    schedule.width.max(1)
}

#[inline(always)]
fn weighted_sum(weights: &[f64], values: &[Lanes]) -> Lanes {
    // Two partial sums, so that an addition need not wait for the one before.
    let ((pairs, last), mut sums) = (values.as_chunks(), [Lanes::default(); 2]);
    for (&[a, b], &[x, y]) in weights.as_chunks().0.iter().zip(pairs) {
        sums = [sums[0] + Lanes::all(a) * x, sums[1] + Lanes::all(b) * y];
    }
    if let ([x], Some(&a)) = (last, weights.last()) {
        sums[0] += Lanes::all(a) * *x;
    }
    sums[0] + sums[1]
}
