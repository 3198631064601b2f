//! The posterior of each unit's `x_i = φ_i W + u_i` in a regression, and the variances' scores.
//!
//! `φ_i` are the unit's features, `W` the weights and `u_i` its random effect. `G_i` is the
//! precision of its likelihood with `u_i` integrated out. Each element of `x_i` is a *pattern*.

use ndarray::{Array1, Array2, Axis};

use super::covariance::Covariance;
use super::likelihood::Likelihood;
use super::mixed_model::Regression;
use super::variance::Score;
use crate::fit::bayes::packing::Packing;
use crate::fit::bayes::parallel::{self, multiply};
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat, flat_mut};
use crate::tensor::iterative::Effort;
use crate::tensor::lanes::{LANES, Lanes, interleave, separate};
use crate::tensor::processor::vectorised;
use crate::tensor::triangle::Triangle;

pub struct Posterior {
    /// `E[x_i]`
    pub means: Array2<f64>,
    /// `Cov x_i`, for each run of [`LANES`] units.
    covariances: Vec<Covariances>,
    /// The gradient of each unit's log likelihood at its mean.
    pub gradients: Array2<f64>,
}

enum Covariances {
    /// With no `u`, the patterns are independent.
    Diagonal(Vec<Lanes>),
    Full(Triangle),
}

impl Regression {
    /// Replaces the whole posterior by the optimal one for this likelihood, to within `effort`.
    pub fn update(
        &mut self,
        likelihood: &Likelihood,
        effort: Effort,
        monitor: &dyn Monitor,
    ) -> Result<(Posterior, Covariance), FitError> {
        let covariance = self.covariance(likelihood, monitor)?;
        self.solve(likelihood, &covariance, effort);
        Ok((self.posterior(likelihood, &covariance, monitor)?, covariance))
    }

    /// Sets `q(u | W)` and the scores of the variances, once the weights have been solved for.
    pub fn posterior(
        &mut self,
        likelihood: &Likelihood,
        covariance: &Covariance,
        monitor: &dyn Monitor,
    ) -> Result<Posterior, FitError> {
        let (linear_predictor, effect_variances) =
            (self.linear_predictor(), self.effect_variances());
        let gradients = likelihood.gradient(&linear_predictor);
        self.random_effects = &gradients * &effect_variances;
        let (covariances, [absorbed, squares]) =
            unit_covariances(likelihood, covariance, &effect_variances, monitor)?;
        self.log_det_ratio = likelihood.log_det_ratio + covariance.log_det_ratio;

        let observed = gradients.pow2().sum_axis(Axis(0));
        for (r, score) in self.prior.random_effect.scores.iter_mut().enumerate() {
            // The precision that is left for `u`, once the weights have absorbed their part.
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
        for (&unit, shift) in &mut self.prior.shifts {
            self.degrees_of_freedom += &shift.rescore(unit, likelihood, covariance, &gradients);
        }
        Ok(Posterior { means: linear_predictor + &self.random_effects, covariances, gradients })
    }

    /// Scores the variance of each chain. Its innovations are strongly correlated in the posterior,
    /// so the diagonal of `Φᵀ K⁻¹ Φ` understates the information. That is therefore raised to at
    /// least `expected² / (2 · variance · expected + effective size)`, which tends to the value for
    /// a well observed random walk, `expected / (2 · variance)`.
    fn score_processes(&mut self, covariance: &Covariance, gradients: &Array2<f64>) {
        for (at, process) in self.prior.processes.iter_mut().enumerate() {
            let (variances, effective_size) =
                (process.variance.by_pattern(), process.chain.effective_size());
            let weight_gradients = match process.variance.is_on() {
                true => &self.innovations[at] / &variances,
                false if self.scores_inactive_chains => process.chain.gather(gradients),
                false => Array2::zeros((0, variances.len())),
            };
            let observed = weight_gradients.pow2().sum_axis(Axis(0));
            for (r, score) in process.variance.scores.iter_mut().enumerate() {
                let [expected, diagonal] =
                    covariance.traces.get(r).map_or([0.0; 2], |traces| traces[at]);
                let floor = expected.powi(2) / (2.0 * variances[r] * expected + effective_size);
                *score =
                    Score { observed: observed[r], expected, information: diagonal.max(floor) };
            }
        }
    }

    /// Scores the variance of each block, as if its weights were independent. At the optimum, the
    /// log likelihood's gradient in an active weight is that weight over its prior variance.
    fn score_blocks(&mut self, covariance: &Covariance, gradients: &Array2<f64>) {
        let weight_gradients = multiply(&self.design.features, gradients);
        for block in &mut self.prior.blocks {
            let first = covariance.active.partition_point(|&f| f < block.features.start);
            let variances = block.variance.by_pattern();
            for ((r, score), a) in block.variance.scores.iter_mut().enumerate().zip(variances) {
                let of_feature = |(at, f): (usize, usize)| {
                    let (g, expected) = match a > 0.0 {
                        true => {
                            (self.weights[(f, r)] / a, (1.0 - covariance.variances[(r, at)]) / a)
                        }
                        false => (weight_gradients[(f, r)], covariance.information[(r, f)]),
                    };
                    Score { observed: g * g, expected, information: expected * expected }
                };
                *score = (first..).zip(block.features.clone()).map(of_feature).sum();
            }
        }
    }
}

/// `Cov x_i = P D Pᵀ + P S`, where `S` is the unit's `effect_variances`, `P = I − S G_i`, and the diagonal
/// `D` is the covariance of `φ_i W`. Also returns the diagonals of `Σ G_i D G_i` and of `Σ G_i²`.
fn unit_covariances(
    likelihood: &Likelihood,
    covariance: &Covariance,
    effect_variances: &Array2<f64>,
    monitor: &dyn Monitor,
) -> Result<(Vec<Covariances>, [Array1<f64>; 2]), FitError> {
    let (count, width) = likelihood.shift.dim();
    let (by_unit, has_effects) = (flat(&covariance.by_unit), effect_variances[(0, 0)] > 0.0);
    let work = count * width * width * if has_effects { width + 2 } else { 2 };
    let parts = parallel::map(likelihood.precisions.len(), work, |runs| {
        let (mut covariances, mut sums) = (Vec::new(), vec![[Lanes::default(); 2]; width]);
        let [mut p, mut s] = [width * width, width].map(|n| vec![Lanes::default(); n]);
        for run in runs {
            monitor.check_cancelled()?;
            let (g, first) = (&likelihood.precisions[run], run * LANES);
            let variances = |r: usize| Lanes::of(first, count, |unit| by_unit[r * count + unit]);
            let variances = Vec::from_iter((0..width).map(variances));
            let effects = &flat(effect_variances)[first * width..count.min(first + LANES) * width];
            let is_unit = Lanes(std::array::from_fn(|lane| f64::from(first + lane < count)));
            covariances.push(vectorised(
                #[inline(always)]
                || {
                    add_squares(g, &variances, is_unit, &mut sums);
                    if effects.iter().step_by(width).all(|&variance| variance == 0.0) {
                        return Covariances::Diagonal(variances);
                    }
                    interleave(effects, &mut s);
                    Covariances::Full(with_effects(g, &variances, &s, &mut p))
                },
            ));
        }
        Ok::<_, FitError>((covariances, sums))
    });
    let (mut covariances, mut sums) = (Vec::new(), [(); 2].map(|()| Array1::zeros(width)));
    for part in parts {
        let part = part?;
        covariances.extend(part.0);
        for (r, partial) in part.1.into_iter().enumerate() {
            sums.iter_mut().zip(partial).for_each(|(sums, partial)| sums[r] += partial.sum());
        }
    }
    Ok((covariances, sums))
}

/// Adds the diagonals of `G D G` and of `G²` to `sums`, in the lanes where `counts` is 1.
#[inline(always)]
fn add_squares(g: &Triangle, variances: &[Lanes], counts: Lanes, sums: &mut [[Lanes; 2]]) {
    for (r, &variance) in variances.iter().enumerate() {
        let row = g.row(r);
        let mut squares = counts * row[r] * row[r];
        let mut absorbed = squares * variance;
        for ((&g, &other), sums) in row[..r].iter().zip(variances).zip(&mut *sums) {
            let square = counts * g * g;
            (absorbed, squares) = (absorbed + square * other, squares + square);
            *sums = [sums[0] + square * variance, sums[1] + square];
        }
        sums[r] = [sums[r][0] + absorbed, sums[r][1] + squares];
    }
}

/// `P D Pᵀ + P S`, as in [`unit_covariances`]. `p` is working space for `P`.
#[inline(always)]
fn with_effects(
    g: &Triangle,
    variances: &[Lanes],
    effect_variances: &[Lanes],
    p: &mut [Lanes],
) -> Triangle {
    let (width, zero) = (effect_variances.len(), Lanes::default());
    for r in 0..width {
        for (s, &g) in g.row(r).iter().enumerate() {
            (p[r * width + s], p[s * width + r]) =
                (zero - effect_variances[r] * g, zero - effect_variances[s] * g);
        }
        p[r * width + r] += Lanes::all(1.0);
    }
    let mut covariance = Triangle::sandwich(p, variances);
    for (r, p) in p.chunks_exact(width).enumerate() {
        for ((value, &p), &s) in covariance.row_mut(r).iter_mut().zip(p).zip(effect_variances) {
            *value += p * s;
        }
    }
    covariance
}

impl Posterior {
    /// `E[x_i x_iᵀ]` for each unit, folded as by [`Packing::fold_into`].
    pub fn moments(&self, packing: &Packing) -> Array2<f64> {
        let (count, width) = self.means.dim();
        let work = 2 * count * width * width;
        parallel::build((count, packing.width()), work, |units, mut moments| {
            let [mut x, mut packed] = [width, packing.width()].map(|n| vec![Lanes::default(); n]);
            let means = flat(&self.means)[units.start * width..].chunks(LANES * width);
            let runs = flat_mut(&mut moments).chunks_mut(LANES * packing.width()).zip(means);
            for ((moments, means), covariance) in runs.zip(&self.covariances[units.start / LANES..])
            {
                vectorised(
                    #[inline(always)]
                    || {
                        packed.fill(Lanes::default());
                        match covariance {
                            Covariances::Diagonal(c) => packing.fold_diagonal_into(c, &mut packed),
                            Covariances::Full(c) => packing.fold_into(c, &mut packed),
                        }
                        interleave(means, &mut x);
                        packing.fold_square_into(&x, &mut packed);
                        separate(&packed, moments);
                    },
                );
            }
        })
    }

    /// Each unit's variance in one pattern.
    pub fn variances(&self, pattern: usize) -> Array1<f64> {
        let of_run = |covariance: &Covariances| match covariance {
            Covariances::Diagonal(c) => c[pattern].0,
            Covariances::Full(c) => c.row(pattern)[pattern].0,
        };
        self.covariances.iter().flat_map(of_run).take(self.means.nrows()).collect()
    }
}
