//! What a solved regression says about each unit, and about its own prior.

use ndarray::{Array1, Array2, Axis};

use super::{Covariance, Likelihood, Regression, Score};
use crate::fit::bayes::pairs::Pairs;
use crate::fit::bayes::parallel;
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat_mut, matrix, matrix_mut, row};
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::linalg::{add_product, multiply};

pub struct Posterior {
    /// `E[x_i]`
    pub means: Array2<f64>,
    /// `Cov x_i`, folded into [`Pairs`].
    pub covariances: Array2<f64>,
    /// The gradient of each unit's log likelihood at its mean.
    pub gradients: Array2<f64>,
}

impl Regression {
    /// Sets `q(u | W)` and scores the prior, once the weights have been solved for.
    pub fn posterior(
        &mut self,
        likelihood: &Likelihood,
        covariance: &Covariance,
        pairs: &Pairs,
        monitor: &dyn Monitor,
    ) -> Result<Posterior, FitError> {
        let (explained, own) = (self.explained(), self.prior.own.by_pattern());
        let gradients = likelihood.gradient(&explained);
        self.effects = &gradients * &own;
        let (covariances, [absorbed, squares]) =
            unit_covariances(likelihood, covariance, &own.to_vec(), pairs, monitor)?;
        self.log_volume = likelihood.log_volume + covariance.log_volume;

        let observed = gradients.pow2().sum_axis(Axis(0));
        for (r, score) in self.prior.own.scores.iter_mut().enumerate() {
            // What `u` can still explain, once `W` has taken its part.
            let available = likelihood.diagonals.row(r).sum();
            let expected = available - absorbed[r];
            let information = squares[r] * (expected / available).max(0.0);
            *score = Score { observed: observed[r], expected, information };
        }
        self.score_blocks(covariance, &gradients);
        self.score_processes(covariance, &gradients);
        self.degrees_of_freedom.fill(0.0);
        for variance in self.prior.variances_mut() {
            let expected = Array1::from_iter(variance.scores.iter().map(|score| score.expected));
            self.degrees_of_freedom += &(expected * variance.by_pattern());
        }
        Ok(Posterior { means: explained + &self.effects, covariances, gradients })
    }

    /// A chain's innovations are far from independent, so the diagonal of their information says too
    /// little. That of a walk is at least half its expectation over the variance, once data abound.
    fn score_processes(&mut self, covariance: &Covariance, gradients: &Array2<f64>) {
        for (at, own) in self.prior.processes.iter_mut().enumerate() {
            let (variances, stretches) = (own.variance.by_pattern(), own.chain.stretches());
            let slopes = match own.variance.is_on() {
                true => &self.innovations[at] / &variances,
                false if self.is_probing => own.chain.gather(gradients),
                false => Array2::zeros((0, variances.len())),
            };
            let observed = slopes.pow2().sum_axis(Axis(0));
            for (r, score) in own.variance.scores.iter_mut().enumerate() {
                let [expected, diagonal] = covariance.traces.get(r).map_or([0.0; 2], |own| own[at]);
                let whole = expected.powi(2) / (2.0 * variances[r] * expected + stretches);
                *score =
                    Score { observed: observed[r], expected, information: diagonal.max(whole) };
            }
        }
    }

    fn score_blocks(&mut self, covariance: &Covariance, gradients: &Array2<f64>) {
        let slopes = multiply(&self.design.features, gradients);
        for block in &mut self.prior.blocks {
            let first = covariance.active.partition_point(|&f| f < block.features.start);
            let variances = block.variance.by_pattern();
            for ((r, score), a) in block.variance.scores.iter_mut().enumerate().zip(variances) {
                let of_feature = |(at, f): (usize, usize)| {
                    let (slope, expected) = match a > 0.0 {
                        true => {
                            (self.weights[(f, r)] / a, (1.0 - covariance.variances[(r, at)]) / a)
                        }
                        false => (slopes[(f, r)], covariance.information[(r, f)]),
                    };
                    Score { observed: slope * slope, expected, information: expected * expected }
                };
                *score = (first..).zip(block.features.clone()).map(of_feature).sum();
            }
        }
    }
}

/// `Cov x_i = P D Pᵀ + P S`, where `S = diag(own)`, `P = I − S G_i`, and the diagonal `D` is the
/// covariance of `φ_i W`. Also returns the diagonals of `Σ G_i D G_i` and of `Σ G_i²`.
fn unit_covariances(
    likelihood: &Likelihood,
    covariance: &Covariance,
    own: &[f64],
    pairs: &Pairs,
    monitor: &dyn Monitor,
) -> Result<(Array2<f64>, [Array1<f64>; 2]), FitError> {
    let (count, width) = likelihood.shift.dim();
    let by_unit = covariance.by_unit.t().as_standard_layout().into_owned();
    let mut covariances = Array2::zeros((count, pairs.width()));
    let work = count * width * width * if own[0] > 0.0 { width + 8 } else { 4 };
    let parts = parallel::map_rows(&mut covariances, work, |units, mut covariances| {
        let [mut absorbed, mut squares] = [(); 2].map(|()| vec![0.0; width]);
        let [mut full, mut kept, mut spread] = [(); 3].map(|()| vec![0.0; width * width]);
        for (unit, packed) in units.zip(flat_mut(&mut covariances).chunks_exact_mut(pairs.width()))
        {
            if monitor.cancelled() {
                return Err(FitError::Cancelled);
            }
            let (g, variances) = (likelihood.precision_of(unit), row(&by_unit, unit));
            for (r, g) in g.chunks_exact(width).enumerate() {
                let squared = &mut full[..width];
                squared.iter_mut().zip(g).for_each(|(squared, g)| *squared = g * g);
                absorbed[r] += dot(squared, variances);
                add_scaled(&mut squares, 1.0, squared);
            }
            if own[0] == 0.0 {
                pairs.fold_diagonal_into(variances, packed);
                continue;
            }
            for (r, g) in g.chunks_exact(width).enumerate() {
                for (s, g) in g.iter().enumerate() {
                    let p = f64::from(r == s) - own[r] * g;
                    let at = r * width + s;
                    (kept[at], spread[at], full[at]) = (p, p * variances[s], p * own[s]);
                }
            }
            match width {
                1 => full[0] += spread[0] * kept[0],
                _ => add_product(
                    &mut matrix_mut(&mut full, width, width),
                    1.0,
                    &matrix(&spread, width, width),
                    &matrix(&kept, width, width).t(),
                ),
            }
            pairs.fold_into(&full, packed);
        }
        Ok((Array1::from(absorbed), Array1::from(squares)))
    });
    let (mut absorbed, mut squares) = (Array1::zeros(width), Array1::zeros(width));
    for part in parts {
        let part = part?;
        absorbed += &part.0;
        squares += &part.1;
    }
    Ok((covariances, [absorbed, squares]))
}

impl Posterior {
    /// `E[x_i x_iᵀ]`, folded into `pairs`.
    pub fn moments(&self, pairs: &Pairs) -> Array2<f64> {
        let mut moments = self.covariances.clone();
        let work = 4 * self.means.len() * self.means.ncols();
        parallel::map_rows(&mut moments, work, |units, mut moments| {
            for (unit, packed) in units.zip(flat_mut(&mut moments).chunks_exact_mut(pairs.width()))
            {
                pairs.fold_square_into(row(&self.means, unit), packed);
            }
        });
        moments
    }
}
