//! Keeps advice from following the noise in what tells a learnt setting from the duration.
//!
//! A gas that only speeds a process up does what a longer time does. Its estimated effect still differs
//! from the duration's by some noise, and the optimum would take the two far apart to use that difference.
//! So each combination of the learnt settings is tested for what it does *beyond* the duration and the
//! stated settings. A remainder that is not significant is taken out of the settings' effects. They are then
//! exactly redundant, and the advice is the one that moves least.

use ndarray::{Array1, Array2, ArrayRef2, Axis};

use super::correction::CorrectionProblem;
use crate::tensor::algebra::expand;
use crate::tensor::linalg::{Breakdown, multiply, square_root, sum_of_squares, svd, truncated_svd};

/// A remainder is significant if its square is this many times its variance: three standard errors.
const SIGNIFICANT: f64 = 9.0;

impl CorrectionProblem<'_> {
    /// A row for each variable, with the latent effect that is to be taken from that of its move. `None`
    /// unless the duration and a learnt setting may both move.
    pub(super) fn insignificant_remainders(&self) -> Result<Option<Array2<f64>>, Breakdown> {
        let can_move = |at: &usize| self.variables[*at].lower < self.variables[*at].upper;
        let (known, learnt): (Vec<usize>, Vec<usize>) = (0..self.variables.len())
            .filter(can_move)
            .partition(|&at| self.variables[at].stated_effect.is_some());
        let duration =
            self.duration_variable().filter(|at| known.contains(at) && !learnt.is_empty());
        let Some((duration, process)) = duration.zip(self.model.process.as_ref()) else {
            return Ok(None);
        };

        // The logarithm of the duration adds to that of every rate.
        let (scores, entries) = (self.scores.row(0), self.latent.ncols());
        let mut effects = self.latent_jacobian(&scores);
        effects
            .row_mut(duration)
            .assign(&Array1::from_shape_fn(entries, |at| f64::from(process.roles.has_rate(at))));
        let roots = self.root_weights() * self.model.usual_slopes().abs();
        let weighted = effects * &roots;
        let of_known = weighted.select(Axis(0), &known);
        let span = truncated_svd(&of_known, 1e-9 * sum_of_squares(&of_known).sqrt())?.right;
        let beyond =
            |rows: &ArrayRef2<f64>| &rows.view() - &multiply(&multiply(rows, &span), &span.t());

        let (remainders, loadings) =
            (beyond(&weighted.select(Axis(0), &learnt)), self.loadings.select(Axis(0), &learnt));
        // The patterns have errors of their own, which the slopes' covariance leaves out. They are about
        // those of a slope that is fitted to each entry alone.
        let of_patterns = self.model.uncertainty.noise.dot(&roots.pow2())
            / self.model.domain.independent_samples.max(1) as f64;
        let mut taken = Array2::zeros(weighted.dim());
        for combination in svd(&remainders)?.left.columns() {
            let (remainder, half) =
                (combination.dot(&remainders), combination.dot(&loadings) / 2.0);
            let ends = self
                .model
                .factors
                .regressors(ndarray::stack![Axis(0), &scores + &half, &scores - &half])
                .values;
            let root =
                square_root(&self.model.contrast_covariance(&(&ends.row(0) - &ends.row(1))))?;
            let variance =
                sum_of_squares(&beyond(&(expand(&root.t(), &self.model.factors.bases) * &roots)));
            if remainder.dot(&remainder) < SIGNIFICANT * (variance + of_patterns) {
                learnt
                    .iter()
                    .zip(combination)
                    .for_each(|(&at, &share)| taken.row_mut(at).scaled_add(share, &remainder));
            }
        }
        Ok(Some(taken * roots.mapv(|root| if root > 0.0 { root.recip() } else { 0.0 })))
    }
}
