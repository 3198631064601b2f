//! One pattern's Kalman filter and smoother, applied to many features at once.
//!
//! With `V⁻¹ = Lᵀ L`, the filter is `L` and the smoother is `Lᵀ`. So the features' information `Zᵀ V⁻¹ Z`
//! is the Gram matrix of their innovations `L Z`, which rounding cannot make indefinite (de Jong, *The
//! Diffuse Kalman Filter*, 1991).

use std::ops::Range;

use super::filter::Diagonals;
use super::schedule::Schedule;
use crate::tensor::lanes::{LANES, Lanes};
use crate::tensor::panel::Panel;
use crate::tensor::processor::vectorised;

/// One lane of a [`super::filter::Filter`].
pub struct PatternFilter {
    pub(super) gains: Vec<f64>,
    pub(super) precisions: Vec<f64>,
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
                let (gains, scale) = self.at(step, schedule.live);
                let given = z.row(schedule.order[step]);
                for ((out, &given), means) in
                    row.iter_mut().zip(given).zip(means.chunks_exact_mut(width))
                {
                    let mut innovation = given;
                    for touch in schedule.live_touches(step) {
                        let mean = &mut means[touch.slot as usize];
                        *mean *= Lanes::all(if touch.is_new { touch.persistence } else { 1.0 });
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

    /// The sums of squares of the rows of `Lᵀ X` and of each `Φ_tᵀ Lᵀ X`. None of them is written down:
    /// `rows` gives those of `X` for a few steps at a time, each with so many `columns`.
    pub fn smoothed_squares(
        &self,
        schedule: &Schedule,
        columns: usize,
        rows: impl Fn(Range<usize>) -> Panel,
    ) -> Diagonals<f64> {
        const BATCH: usize = 64;
        let (width, steps) = (slots(schedule), schedule.order.len());
        let mut pulls = vec![Lanes::default(); columns.div_ceil(LANES) * width];
        let (mut found, mut of_nodes) =
            (Diagonals::zeros(schedule), vec![Lanes::default(); schedule.chains.len()]);
        for batch in (0..steps).step_by(BATCH).rev().map(|first| first..steps.min(first + BATCH)) {
            let x = rows(batch.clone());
            vectorised(
                #[inline(always)]
                || {
                    for (at, step) in batch.enumerate().rev() {
                        let ((gains, scale), touches) =
                            (self.at(step, schedule.live), schedule.touches(step));
                        let mut of_unit = Lanes::default();
                        for (&given, pulls) in x.row(at).iter().zip(pulls.chunks_exact_mut(width)) {
                            let smoothed =
                                given * scale - weighted_sum(gains, &pulls[..gains.len()]);
                            of_unit += smoothed * smoothed;
                            for (touch, square) in touches.iter().zip(&mut of_nodes) {
                                let pull = &mut pulls[touch.slot as usize];
                                *pull += smoothed;
                                if touch.is_new {
                                    *square += *pull * *pull;
                                    *pull *= Lanes::all(touch.persistence);
                                }
                            }
                        }
                        found.units[schedule.order[step]] = of_unit.sum();
                        let chains = touches.iter().zip(&mut of_nodes).zip(&mut found.nodes);
                        for ((touch, square), nodes) in chains.filter(|((t, _), _)| t.is_new) {
                            nodes[touch.node as usize] =
                                touch.deviation.powi(2) * std::mem::take(square).sum();
                        }
                    }
                },
            );
        }
        found
    }

    /// A step's gains, and the inverse of its innovation's standard deviation.
    #[inline(always)]
    fn at(&self, step: usize, width: usize) -> (&[f64], Lanes) {
        (&self.gains[step * width..][..width], Lanes::all(self.precisions[step].sqrt()))
    }
}

/// Those of each column. The first schedule has none if every chain was too wide for it.
fn slots(schedule: &Schedule) -> usize {
    schedule.width.max(1)
}

#[inline(always)]
fn weighted_sum(weights: &[f64], values: &[Lanes]) -> Lanes {
    // One sum would wait for each addition.
    let ((pairs, last), mut sums) = (values.as_chunks(), [Lanes::default(); 2]);
    for (&[a, b], &[x, y]) in weights.as_chunks().0.iter().zip(pairs) {
        sums = [sums[0] + Lanes::all(a) * x, sums[1] + Lanes::all(b) * y];
    }
    if let ([x], Some(&a)) = (last, weights.last()) {
        sums[0] += Lanes::all(a) * *x;
    }
    sums[0] + sums[1]
}
