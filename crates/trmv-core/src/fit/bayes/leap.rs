//! Leaps towards where the sweeps are taking the bases.
//!
//! Updating the cores and the bases in turn closes only a share of what is left in each sweep. The
//! blend of the last two sweeps that would have moved the least lies closer to the end (Walker and
//! Ni, *Anderson Acceleration for Fixed-Point Iterations*, 2011).

use ndarray::{Array2, Axis};

use super::basis::Basis;
use super::state::State;
use crate::tensor::iterative::inner;
use crate::tensor::linalg::multiply;

/// What the last two updates of a basis gave, the later first.
#[derive(Clone, Default)]
pub struct Trail(Vec<Stage>);

#[derive(Clone)]
struct Stage {
    reached: Array2<f64>,
    moved: Array2<f64>,
}

impl Trail {
    pub fn push(&mut self, before: &Array2<f64>, reached: &Array2<f64>) {
        self.0.truncate(1);
        self.0.insert(0, Stage { moved: reached - before, reached: reached.clone() });
    }

    /// Follows `V ← V · mixing`.
    pub fn mix(&mut self, mixing: &Array2<f64>) {
        for Stage { reached, moved } in &mut self.0 {
            (*reached, *moved) = (multiply(reached, mixing), multiply(moved, mixing));
        }
    }
}

impl State<'_> {
    /// Proposes means for the bases, if their moves are shrinking. This can overshoot.
    pub fn leap(&mut self) {
        let (mut latest, mut both, mut earlier) = (0.0, 0.0, 0.0);
        for basis in self.bases.iter().filter(|basis| !basis.is_scalar()) {
            let [last, before] = &basis.trail.0[..] else { return };
            let felt = as_felt(basis, &last.moved);
            latest += inner(&felt, &last.moved);
            both += inner(&felt, &before.moved);
            earlier += inner(&as_felt(basis, &before.moved), &before.moved);
        }
        let share = (latest - both) / (latest - 2.0 * both + earlier);
        if !(latest < earlier && share.is_finite()) {
            return;
        }
        for basis in &mut self.bases {
            if let [last, before] = &basis.trail.0[..] {
                basis.move_to(&last.reached * (1.0 - share) + &before.reached * share);
            }
        }
    }
}

/// A move counts by what it does to the fit at the readings.
fn as_felt(basis: &Basis, moved: &Array2<f64>) -> Array2<f64> {
    multiply(moved, &basis.precision) * basis.shares.view().insert_axis(Axis(1))
}
