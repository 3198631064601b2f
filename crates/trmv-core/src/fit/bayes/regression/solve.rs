//! The posterior mean of a regression's weights `W`, for all patterns (columns of `W`) together, by
//! preconditioned conjugate gradients.
//!
//! The whitened weights `w = W / √a`, for prior variances `a`, solve
//! `(I + √a Φᵀ G Φ √a) w = √a Φᵀ g`. `Φ` holds the features and the chains, and `G` and `g` are the
//! precision and the information vector of the units' likelihood.

use ndarray::{Array2, Axis, s};

use super::covariance::Covariance;
use super::likelihood::Likelihood;
use super::mixed_model::Regression;
use super::whitened::Whitened;
use crate::tensor::iterative::{Effort, conjugate_gradients};

/// Within a sweep of coordinate ascent a rough solve is enough, as the next sweep starts from it.
pub const SWEEP_EFFORT: Effort = Effort::new(40, 0.03);
/// With `δ` left to gain in the objective, no linear combination of the weights is further than
/// `√(2δ)` standard errors from its optimum. This leaves a tenth of a standard error.
pub const FULL_EFFORT: Effort = Effort { negligible: 0.005, ..Effort::new(100, 1e-4) };

impl Regression {
    /// Moves `E[W]` towards its optimum. Each step raises the objective, and the pattern-by-pattern
    /// posterior `covariance` is the preconditioner.
    pub fn solve(&mut self, likelihood: &Likelihood, covariance: &Covariance, effort: Effort) {
        self.solve_for(&likelihood.shift, likelihood, covariance, effort);
    }

    /// [`Self::solve`] for other readings at the same entries, which give this `shift`.
    pub fn solve_for(
        &mut self,
        shift: &Array2<f64>,
        likelihood: &Likelihood,
        covariance: &Covariance,
        effort: Effort,
    ) {
        let (active, patterns) = (&covariance.active, self.patterns());
        let map = Whitened::new(&self.prior, &self.design.features, covariance);
        let mut whitened = Array2::zeros((map.rows, patterns));
        whitened
            .slice_mut(s![..active.len(), ..])
            .assign(&(self.weights.select(Axis(0), active) / &map.std_devs));
        for chain in map.chains.iter().filter(|chain| !self.innovations[chain.index].is_empty()) {
            let innovations = &self.innovations[chain.index] / &chain.std_devs;
            whitened.slice_mut(s![chain.rows.clone(), ..]).assign(&innovations);
        }
        let (mut weighted_values, mut right_side) =
            (Array2::zeros(shift.dim()), Array2::zeros(whitened.dim()));
        map.add_transposed(shift, &mut right_side);
        conjugate_gradients(
            &mut whitened,
            &right_side,
            effort,
            |w, out| {
                likelihood.times(&map.values(w), &mut weighted_values);
                out.assign(w);
                map.add_transposed(&weighted_values, out);
            },
            |residual, out| map.precondition(residual, out),
        );
        self.weights.fill(0.0);
        let solved = &whitened.slice(s![..active.len(), ..]) * &map.std_devs;
        active.iter().zip(solved.rows()).for_each(|(&f, row)| self.weights.row_mut(f).assign(&row));
        self.innovations.fill(Array2::zeros((0, patterns)));
        for chain in &map.chains {
            self.innovations[chain.index] = chain.innovations(&whitened);
        }
    }
}
