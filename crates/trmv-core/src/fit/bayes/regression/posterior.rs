//! What a solved regression says about each unit, and about its own prior.

use ndarray::{Array1, Array2, Axis};

use super::{Covariance, Likelihood, Regression, Score};
use crate::fit::bayes::pairs::Pairs;
use crate::fit::bayes::parallel::{self, multiply};
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat, flat_mut};
use crate::tensor::lanes::{LANES, Lanes, interleave, separate};
use crate::tensor::processor::vectorised;
use crate::tensor::triangle::Triangle;

pub struct Posterior {
    /// `E[x_i]`
    pub means: Array2<f64>,
    /// `Cov x_i`, for each run of units.
    covariances: Vec<Spread>,
    /// The gradient of each unit's log likelihood at its mean.
    pub gradients: Array2<f64>,
}

enum Spread {
    /// With no `u`, the patterns are independent.
    Diagonal(Vec<Lanes>),
    Full(Triangle),
}

impl Regression {
    /// Sets `q(u | W)` and scores the prior, once the weights have been solved for.
    pub fn posterior(
        &mut self,
        likelihood: &Likelihood,
        covariance: &Covariance,
        monitor: &dyn Monitor,
    ) -> Result<Posterior, FitError> {
        let (explained, own) = (self.explained(), self.prior.own.by_pattern());
        let gradients = likelihood.gradient(&explained);
        self.effects = &gradients * &own;
        let (covariances, [absorbed, squares]) =
            unit_covariances(likelihood, covariance, &own, monitor)?;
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
    own: &Array1<f64>,
    monitor: &dyn Monitor,
) -> Result<(Vec<Spread>, [Array1<f64>; 2]), FitError> {
    let (count, width) = likelihood.shift.dim();
    let (by_unit, has_effects) = (flat(&covariance.by_unit), own[0] > 0.0);
    let own = Vec::from_iter(own.iter().map(|&own| Lanes::all(own)));
    let work = count * width * width * if has_effects { width + 2 } else { 2 };
    let parts = parallel::map(likelihood.precisions.len(), work, |runs| {
        let (mut spreads, mut sums) = (Vec::new(), vec![[Lanes::default(); 2]; width]);
        let mut kept = vec![Lanes::default(); usize::from(has_effects) * width * width];
        for run in runs {
            if monitor.cancelled() {
                return Err(FitError::Cancelled);
            }
            let (g, first) = (&likelihood.precisions[run], run * LANES);
            let variances = |r: usize| Lanes::of(first, count, |unit| by_unit[r * count + unit]);
            let variances = Vec::from_iter((0..width).map(variances));
            let is_unit = Lanes(std::array::from_fn(|lane| f64::from(first + lane < count)));
            spreads.push(vectorised(
                #[inline(always)]
                || {
                    add_squares(g, &variances, is_unit, &mut sums);
                    match has_effects {
                        true => Spread::Full(with_effects(g, &variances, &own, &mut kept)),
                        false => Spread::Diagonal(variances),
                    }
                },
            ));
        }
        Ok((spreads, sums))
    });
    let (mut spreads, mut sums) = (Vec::new(), [(); 2].map(|()| Array1::zeros(width)));
    for part in parts {
        let part = part?;
        spreads.extend(part.0);
        for (r, own) in part.1.into_iter().enumerate() {
            sums.iter_mut().zip(own).for_each(|(sums, own)| sums[r] += own.sum());
        }
    }
    Ok((spreads, sums))
}

/// Adds the diagonals of `G D G` and of `G²`, in the lanes that count.
#[inline(always)]
fn add_squares(g: &Triangle, variances: &[Lanes], counts: Lanes, sums: &mut [[Lanes; 2]]) {
    for (r, &own) in variances.iter().enumerate() {
        let row = g.row(r);
        let mut squares = counts * row[r] * row[r];
        let mut absorbed = squares * own;
        for ((&g, &other), sums) in row[..r].iter().zip(variances).zip(&mut *sums) {
            let square = counts * g * g;
            (absorbed, squares) = (absorbed + square * other, squares + square);
            *sums = [sums[0] + square * own, sums[1] + square];
        }
        sums[r] = [sums[r][0] + absorbed, sums[r][1] + squares];
    }
}

/// `P D Pᵀ + P S`. `kept` is room for `P`.
#[inline(always)]
fn with_effects(g: &Triangle, variances: &[Lanes], own: &[Lanes], kept: &mut [Lanes]) -> Triangle {
    let (width, zero) = (own.len(), Lanes::default());
    for r in 0..width {
        for (s, &g) in g.row(r).iter().enumerate() {
            (kept[r * width + s], kept[s * width + r]) = (zero - own[r] * g, zero - own[s] * g);
        }
        kept[r * width + r] += Lanes::all(1.0);
    }
    let mut spread = Triangle::sandwich(kept, variances);
    for (r, kept) in kept.chunks_exact(width).enumerate() {
        for ((value, &kept), &own) in spread.row_mut(r).iter_mut().zip(kept).zip(own) {
            *value += kept * own;
        }
    }
    spread
}

impl Posterior {
    /// `E[x_i x_iᵀ]`, folded into `pairs`.
    pub fn moments(&self, pairs: &Pairs) -> Array2<f64> {
        let (count, width) = self.means.dim();
        parallel::build((count, pairs.width()), 2 * count * width * width, |units, mut moments| {
            let [mut x, mut packed] = [width, pairs.width()].map(|n| vec![Lanes::default(); n]);
            let means = flat(&self.means)[units.start * width..].chunks(LANES * width);
            let runs = flat_mut(&mut moments).chunks_mut(LANES * pairs.width()).zip(means);
            for ((moments, means), spread) in runs.zip(&self.covariances[units.start / LANES..]) {
                vectorised(
                    #[inline(always)]
                    || {
                        packed.fill(Lanes::default());
                        match spread {
                            Spread::Diagonal(own) => pairs.fold_diagonal_into(own, &mut packed),
                            Spread::Full(own) => pairs.fold_into(own, &mut packed),
                        }
                        interleave(means, &mut x);
                        pairs.fold_square_into(&x, &mut packed);
                        separate(&packed, moments);
                    },
                );
            }
        })
    }

    /// Each unit's variance in one pattern.
    pub fn variances(&self, pattern: usize) -> Array1<f64> {
        let of_run = |spread: &Spread| match spread {
            Spread::Diagonal(own) => own[pattern].0,
            Spread::Full(own) => own.row(pattern)[pattern].0,
        };
        self.covariances.iter().flat_map(of_run).take(self.means.nrows()).collect()
    }
}
