//! Anderson acceleration of the bases' posterior means, with a memory of one step.
//!
//! Updating the cores and the bases in turn converges only linearly. If the last two updates gave
//! `V₁` and, before it, `V₀`, by the changes `Δ₁` and `Δ₀`, then `(1 − θ) V₁ + θ V₀` lies closer to
//! the fixed point, where `θ` minimises `‖(1 − θ) Δ₁ + θ Δ₀‖` (Walker and Ni, *Anderson
//! Acceleration for Fixed-Point Iterations*, 2011).

use ndarray::{Array2, Axis};

use super::basis::Basis;
use crate::tensor::iterative::inner;
use crate::tensor::linalg::multiply;

/// Extrapolates the means of all bases with one `θ`, if their changes are shrinking. This can
/// lower the objective, so the caller must check it.
pub fn step(bases: &mut [Basis]) {
    let (mut latest, mut cross, mut earlier) = (0.0, 0.0, 0.0);
    for basis in bases.iter().filter(|basis| !basis.is_scalar()) {
        let [last, before] = &basis.recent_updates.0[..] else { return };
        let weighted = times_precision(basis, &last.change);
        latest += inner(&weighted, &last.change);
        cross += inner(&weighted, &before.change);
        earlier += inner(&times_precision(basis, &before.change), &before.change);
    }
    let theta = (latest - cross) / (latest - 2.0 * cross + earlier);
    if !(latest < earlier && theta.is_finite()) {
        return;
    }
    for basis in bases {
        if let [last, before] = &basis.recent_updates.0[..] {
            basis.set_mean(&last.result * (1.0 - theta) + &before.result * theta);
        }
    }
}

/// Applies the norm's metric, in which a change counts by its effect on the fitted readings.
fn times_precision(basis: &Basis, change: &Array2<f64>) -> Array2<f64> {
    multiply(change, &basis.precision) * basis.shares.view().insert_axis(Axis(1))
}
