//! The posterior covariance of the weights, pattern by pattern.
//!
//! For weights over their prior deviations, the best covariance of pattern `r` is the inverse of
//! `I + Σ_i G_i[r, r] φ̃_i φ̃_iᵀ`, where `φ̃ = √a φ` (Bishop, *Pattern Recognition and Machine
//! Learning*, 10.1.2). Features that the data hardly inform are kept independent of the others.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis};

use super::chained::Chained;
use super::{Block, Likelihood, Regression};
use crate::fit::bayes::parallel;
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat, flat_mut, row};
use crate::tensor::kernels::{add_scaled, dot, vectorised};
use crate::tensor::linalg::{inverse_root, lower_gram, lower_times, multiply};

/// The most information, over the prior's, that a pattern's independent features may hold together.
/// Their independence costs the objective at most half of it.
const SLIGHT: f64 = 0.5;

/// Unless it says otherwise, a matrix here has a row for each pattern and a column for each active feature.
pub struct Covariance {
    /// The features that are switched on.
    pub active: Vec<usize>,
    /// `√a`
    pub deviations: Array2<f64>,
    /// The posterior variance over `a`.
    pub(super) variances: Array2<f64>,
    /// `Σ_i G_i[r, r] φ_i²`, for every feature.
    pub(super) information: Array2<f64>,
    /// For each pattern, its coupled features among the active.
    coupled: Arc<Vec<Vec<usize>>>,
    /// For each pattern, a lower triangle `T` such that `Tᵀ T` is their covariance.
    roots: Vec<Array2<f64>>,
    /// For each pattern and unit, the variance of `φ_i W`.
    pub by_unit: Array2<f64>,
    pub(super) log_volume: f64,
    /// The chains' filters, if any chain is on, and for each pattern the traces of each chain.
    pub(super) chained: Option<Chained>,
    pub(super) traces: Vec<Vec<[f64; 2]>>,
}

impl Regression {
    pub fn covariance(
        &mut self,
        likelihood: &Likelihood,
        monitor: &dyn Monitor,
    ) -> Result<Covariance, FitError> {
        let on = self.prior.blocks.iter().filter(|block| block.variance.is_on());
        let (active, priors): (Vec<usize>, Vec<_>) =
            on.flat_map(|block| block.features.clone().map(|f| (f, &block.variance))).unzip();
        let prior = Array2::from_shape_fn((self.patterns(), active.len()), |(r, at)| {
            priors[at].shared * priors[at].relative[r]
        });
        let information = multiply(&likelihood.diagonals, &self.design.squares.t());
        let signal = &prior * &information.select(Axis(1), &active);
        let choose = || Arc::new(signal.rows().into_iter().map(|row| informed(&row)).collect());
        let coupled = self.coupled.get_or_insert_with(choose).clone();

        let (deviations, mut variances) =
            (prior.sqrt(), signal.mapv(|signal| 1.0 / (1.0 + signal)));
        let mut independent = &prior * &variances;
        for (r, coupled) in coupled.iter().enumerate() {
            coupled.iter().for_each(|&at| (independent[(r, at)], variances[(r, at)]) = (0.0, 1.0));
        }
        let mut log_volume = -variances.ln().sum();
        let mut by_unit = multiply(&independent, &self.design.squares.select(Axis(0), &active));

        let couple = |(r, own): (usize, &Vec<usize>)| {
            Vec::from_iter(own.iter().map(|&at| (active[at], deviations[(r, at)])))
        };
        let coupling = Vec::from_iter(coupled.iter().enumerate().map(couple));
        let (mut chained, mut traces, mut factors) = (None, Vec::new(), Vec::new());
        match Chained::new(self, likelihood, &coupling, self.is_probing, monitor)? {
            None => {
                factors = self.factorise_features(likelihood, &coupling, &mut by_unit, monitor)?
            }
            Some((filters, patterns)) => {
                chained = Some(filters);
                for (pattern, mut by_unit) in patterns.into_iter().zip(by_unit.rows_mut()) {
                    by_unit += &pattern.by_unit;
                    traces.push(pattern.traces);
                    factors.push((pattern.root, pattern.log_volume));
                }
            }
        }
        let mut roots = Vec::with_capacity(coupled.len());
        for (r, (root, log_det)) in factors.into_iter().enumerate() {
            for (&at, variance) in coupled[r].iter().zip(root.pow2().sum_axis(Axis(0))) {
                variances[(r, at)] = variance;
            }
            log_volume += log_det;
            roots.push(root);
        }
        Ok(Covariance {
            active,
            deviations,
            variances,
            information,
            coupled,
            roots,
            by_unit,
            log_volume,
            chained,
            traces,
        })
    }

    /// Each pattern's `T` and `ln det`, where there are no chains. Adds to `by_unit`.
    fn factorise_features(
        &self,
        likelihood: &Likelihood,
        coupling: &[Vec<(usize, f64)>],
        by_unit: &mut Array2<f64>,
        monitor: &dyn Monitor,
    ) -> Result<Vec<(Array2<f64>, f64)>, FitError> {
        let units = by_unit.ncols();
        let work = coupling.iter().map(|at| (at.len() + 8).pow(2) * (at.len() + units)).sum();
        let parts = parallel::map_rows(by_unit, work, |patterns, mut by_unit| {
            let factor = |(r, by_unit): (usize, &mut [f64])| {
                if monitor.cancelled() {
                    return Err(FitError::Cancelled);
                }
                let mut scaled = Vec::with_capacity(coupling[r].len() * units);
                for &(feature, deviation) in &coupling[r] {
                    scaled
                        .extend(row(&self.design.features, feature).iter().map(|x| x * deviation));
                }
                let scaled = Array2::from_shape_vec((coupling[r].len(), units), scaled);
                factorise(
                    &scaled.expect("it has whole rows"),
                    &likelihood.diagonals.row(r),
                    by_unit,
                )
            };
            patterns
                .zip(flat_mut(&mut by_unit).chunks_exact_mut(units))
                .map(factor)
                .collect::<Vec<_>>()
        });
        parts.into_iter().flatten().collect()
    }
}

/// The features that are left, in order, once the least informed have been set aside.
fn informed(signal: &ArrayRef1<f64>) -> Vec<usize> {
    let (mut slight, mut kept): (Vec<_>, Vec<_>) =
        (0..signal.len()).partition(|&at| signal[at] <= SLIGHT);
    slight.sort_by(|&a, &b| signal[a].total_cmp(&signal[b]));
    let mut aside = 0.0;
    kept.extend(slight.into_iter().filter(|&at| {
        aside += signal[at];
        aside > SLIGHT
    }));
    kept.sort_unstable();
    kept
}

/// `T` and the `ln det` of the precision, for a row of `scaled` for each feature. Adds the variance
/// of each unit's fit to `by_unit`.
fn factorise(
    scaled: &Array2<f64>,
    precisions: &ArrayRef1<f64>,
    by_unit: &mut [f64],
) -> Result<(Array2<f64>, f64), FitError> {
    let mut precision = lower_gram(&(scaled * &precisions.sqrt()));
    // Rounding must not make a singular matrix indefinite.
    let rounding = 1e-15 * (scaled.nrows() + 10) as f64;
    precision.diag_mut().mapv_inplace(|diagonal| 1.0 + diagonal * (1.0 + rounding));
    let (root, log_det) = inverse_root(&precision)?;
    let spread = lower_times(&root, scaled);
    for feature in 0..spread.nrows() {
        by_unit.iter_mut().zip(row(&spread, feature)).for_each(|(sum, x)| *sum += x * x);
    }
    Ok((root, log_det))
}

impl Covariance {
    /// Multiplies each pattern's row by that pattern's covariance, in units of the prior's.
    pub(super) fn times(&self, rows: &ArrayRef2<f64>, out: &mut ArrayRef2<f64>) {
        ndarray::Zip::from(&mut *out).and(rows).and(&self.variances).for_each(|o, x, v| *o = x * v);
        let (mut given, mut found) = (Vec::new(), Vec::new());
        for (r, (coupled, root)) in self.coupled.iter().zip(&self.roots).enumerate() {
            given.clear();
            given.extend(coupled.iter().map(|&at| rows[(r, at)]));
            found.clear();
            found.resize(given.len(), 0.0);
            let (root, size) = (flat(root), given.len());
            vectorised(
                #[inline(always)]
                || {
                    for end in 1..=size {
                        let lower = &root[(end - 1) * size..][..end];
                        add_scaled(&mut found[..end], dot(lower, &given[..end]), lower);
                    }
                },
            );
            coupled.iter().zip(&found).for_each(|(&at, &found)| out[(r, at)] = found);
        }
    }

    /// `√a` where a feature is coupled, and else 0: a row for each active feature.
    pub(super) fn coupled_deviations(&self) -> Array2<f64> {
        let mut deviations = Array2::zeros(self.deviations.t().dim());
        for (r, coupled) in self.coupled.iter().enumerate() {
            coupled.iter().for_each(|&at| deviations[(at, r)] = self.deviations[(r, at)]);
        }
        deviations
    }

    /// For each feature of a block, the data's information over the prior's, summed over the patterns.
    pub fn signals(&self, block: &Block) -> Array1<f64> {
        block
            .variance
            .by_pattern()
            .dot(&self.information.slice_axis(Axis(1), block.features.clone().into()))
    }

    /// The most information, over the prior's, that the data hold on any one weight of a block.
    pub fn largest_signal(&self, block: &Block) -> f64 {
        let information = self.information.slice_axis(Axis(1), block.features.clone().into());
        (&information.t() * &block.variance.by_pattern())
            .fold(0.0, |most, &signal| signal.max(most))
    }

    /// About how much lower the objective would be without some features, by the ratio of their
    /// weights' prior and posterior densities at zero (Dickey, 1971).
    pub fn gain_of(&self, weights: &Array2<f64>, features: std::ops::Range<usize>) -> f64 {
        let places = features.filter_map(|f| Some((f, self.active.binary_search(&f).ok()?)));
        let gains = places.flat_map(|(f, at)| {
            (0..weights.ncols()).map(move |r| {
                let variance = self.variances[(r, at)];
                (weights[(f, r)] / self.deviations[(r, at)]).powi(2) / variance + variance.ln()
            })
        });
        gains.sum::<f64>() / 2.0
    }

    /// One pattern's coupled features, and a matrix `T` such that `Tᵀ T` is their weights' covariance.
    pub fn root(&self, pattern: usize) -> (Vec<usize>, Array2<f64>) {
        let coupled = &self.coupled[pattern];
        let deviations = self.deviations.row(pattern).select(Axis(0), coupled);
        (coupled.iter().map(|&at| self.active[at]).collect(), &self.roots[pattern] * &deviations)
    }

    /// `Σ_r shares[r] · Cov W[·, r]`, among so many `features`.
    pub fn average(&self, shares: &Array1<f64>, features: usize) -> Array2<f64> {
        let mut sum = Array2::zeros((features, features));
        for (r, &share) in shares.iter().enumerate() {
            let (coupled, root) = self.root(r);
            for ((a, b), covariance) in multiply(&root.t(), &root).indexed_iter() {
                sum[(coupled[a], coupled[b])] += if a == b { 0.0 } else { share * covariance };
            }
            for (at, &f) in self.active.iter().enumerate() {
                sum[(f, f)] += share * self.variances[(r, at)] * self.deviations[(r, at)].powi(2);
            }
        }
        sum
    }
}
