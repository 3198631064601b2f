//! The posterior mean of the weights, for all patterns together.

use ndarray::{Array2, Axis, s};

use super::whitened::Whitened;
use super::{Covariance, Likelihood, Regression};
use crate::tensor::iterative::{Effort, conjugate_gradients};

impl Regression {
    /// Moves `E[W]` towards its optimum, by conjugate gradients. Each of their steps raises the
    /// objective, and the covariance is their preconditioner.
    pub fn solve(&mut self, likelihood: &Likelihood, covariance: &Covariance, effort: Effort) {
        self.solve_for(&likelihood.shift, likelihood, covariance, effort);
    }

    /// The same for other readings at the same entries, which give this `shift`.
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
            .assign(&(self.weights.select(Axis(0), active) / &map.deviations));
        for own in map.chains.iter().filter(|own| !self.innovations[own.index].is_empty()) {
            let innovations = &self.innovations[own.index] / &own.deviations;
            whitened.slice_mut(s![own.rows.clone(), ..]).assign(&innovations);
        }
        let (mut pulled, mut gathered) =
            (Array2::zeros(shift.dim()), Array2::zeros(whitened.dim()));
        map.add_gathered(shift, &mut gathered);
        conjugate_gradients(
            &mut whitened,
            &gathered,
            effort,
            |w, out| {
                likelihood.times(&map.values(w), &mut pulled);
                out.assign(w);
                map.add_gathered(&pulled, out);
            },
            |residual, out| map.precondition(residual, out),
        );
        self.weights.fill(0.0);
        let solved = &whitened.slice(s![..active.len(), ..]) * &map.deviations;
        active.iter().zip(solved.rows()).for_each(|(&f, own)| self.weights.row_mut(f).assign(&own));
        self.innovations.fill(Array2::zeros((0, patterns)));
        for own in &map.chains {
            self.innovations[own.index] = own.innovations(&whitened);
        }
    }
}
