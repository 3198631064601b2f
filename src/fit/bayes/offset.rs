//! Each channel's offset, estimated along with the rest.

use ndarray::{Array1, Array2, Axis};

use super::evidence::Evidence;
use crate::tensor::iterative::inner;
use crate::tensor::linalg::{self, Breakdown};

/// What the readings of one channel say about its offset.
pub struct Channel {
    /// `t_i = Σ weight · φ` over each sample's readings.
    pub coupling: Array2<f64>,
    /// `Σ weight`
    pub precision: f64,
    /// `Σ weight · reading`
    pub shift: f64,
}

/// One Newton step on the offsets, together with the intercept (row 0 of the core) and `u`.
///
/// Where a constant nearly lies in the span of the bases, they can stand in for each other, and
/// updating them in turn would take hundreds of sweeps. `explained` is `z_i C`.
pub fn offset_step(
    channels: &[Channel],
    evidence: &mut Evidence,
    explained: &Array2<f64>,
    core: &mut Array2<f64>,
    (intercept_variance, own): (f64, f64),
) -> Result<Array1<f64>, Breakdown> {
    let (count, width) = (channels.len(), evidence.width());
    let blurred: Vec<Array2<f64>> = channels
        .iter()
        .map(|channel| {
            let mut pulled = Array2::zeros(channel.coupling.dim());
            if own > 0.0 {
                evidence.times(&channel.coupling, &mut pulled);
            }
            &channel.coupling - own * pulled
        })
        .collect();
    let totals = Array2::from_shape_fn((width, count), |(r, c)| blurred[c].column(r).sum());
    let mut intercept = &evidence.total * intercept_variance;
    let one = 1.0 + 1e-14 * intercept.diag().sum();
    intercept.diag_mut().mapv_inplace(|precision| precision + one);
    let follows = linalg::solve_positive(&intercept, &totals)? * intercept_variance;

    let fitted =
        if own > 0.0 { explained + own * evidence.pull(explained) } else { explained.clone() };
    let gradient = Array2::from_shape_fn((count, 1), |(c, _)| {
        channels[c].shift - inner(&channels[c].coupling, &fitted)
    });
    let mut curvature = -linalg::multiply(&totals.t(), &follows);
    for ((c, d), curvature) in curvature.indexed_iter_mut() {
        *curvature -= own * inner(&channels[c].coupling, &blurred[d]);
        if c == d {
            *curvature += channels[c].precision * (1.0 + 1e-3) + f64::MIN_POSITIVE;
        }
    }
    // With no curvature left, the offsets have nothing to add to the intercept.
    let Ok(step) = linalg::solve_positive(&curvature, &gradient) else {
        return Ok(Array1::zeros(count));
    };
    let step = step.remove_axis(Axis(1));
    core.row_mut(0).scaled_add(-1.0, &follows.dot(&step));
    for (blurred, &step) in blurred.iter().zip(&step) {
        evidence.shift.scaled_add(-step, blurred);
    }
    Ok(step)
}
