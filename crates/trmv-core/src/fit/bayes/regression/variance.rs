//! A prior variance for each pattern (each output of a regression), learnt by empirical Bayes.
//!
//! Pattern `r` has the variance `shared · relative[r]`. Each `ρ = relative[r]` has the log prior
//! `−ν (ln ρ + 1/ρ − 1)`: an inverse gamma on the log scale, which shrinks `ρ` towards 1 as `2ν`
//! further weights would.

use std::iter::Sum;

use ndarray::Array1;

use crate::fit::bayes::tuning::TUNING;

/// `ν` in the log prior of `ρ`.
const SHRINKAGE: f64 = 2.0;

#[derive(Clone)]
pub struct Variance {
    /// At 0 the term is switched off.
    pub shared: f64,
    pub relative: Array1<f64>,
    /// The score of each pattern's variance, as of the last update of the posterior.
    pub scores: Vec<Score>,
}

/// The log evidence's derivative in a variance, `(observed − expected) / 2`, and its curvature.
#[derive(Clone, Copy, Default)]
pub struct Score {
    /// The squared norm of the log likelihood's gradient in the weights.
    pub observed: f64,
    /// The expectation of `observed`. Times the variance, it is the effective degrees of freedom.
    pub expected: f64,
    /// Twice the Fisher information.
    pub information: f64,
}

impl Variance {
    pub fn new(shared: f64, patterns: usize) -> Self {
        Self { shared, relative: Array1::ones(patterns), scores: vec![Score::default(); patterns] }
    }

    pub fn is_on(&self) -> bool {
        self.shared > 0.0
    }

    pub fn switch_off(&mut self) {
        self.shared = 0.0;
        self.relative.fill(1.0);
    }

    pub fn by_pattern(&self) -> Array1<f64> {
        &self.relative * self.shared
    }

    pub fn of_pattern(&self, pattern: usize) -> f64 {
        self.shared * self.relative[pattern]
    }

    pub fn log_density(&self) -> f64 {
        -SHRINKAGE * self.relative.iter().map(|rho| rho.ln() + rho.recip() - 1.0).sum::<f64>()
    }

    /// The score of `shared`.
    pub fn score(&self) -> Score {
        let scaled = self.scores.iter().zip(&self.relative).map(|(score, rho)| Score {
            observed: rho * score.observed,
            expected: rho * score.expected,
            information: rho * rho * score.information,
        });
        scaled.sum()
    }

    /// The approximate log Bayes factor for the term: how much lower the objective would be with
    /// the term off and all else unchanged, before its prior penalty.
    pub fn log_bayes_factor(&self) -> f64 {
        let gains = self
            .scores
            .iter()
            .zip(self.by_pattern())
            .map(|(score, a)| score.log_bayes_factor_at(a));
        gains.sum::<f64>() + self.log_density()
    }

    /// The variance at which to switch the term on, if that promises more than its prior `penalty`
    /// in all patterns together or in any one alone. The shared score is dominated by the strong
    /// patterns, and so misses a term that acts only in a weak one.
    pub fn activation(&self, penalty: f64) -> Option<f64> {
        // Bonferroni's correction for trying each pattern.
        let of_one = penalty + (self.scores.len() as f64).ln();
        let each = self.scores.iter().map(|score| score.next_variance(0.0, 1.0, of_one));
        let largest = each.fold(self.score().next_variance(0.0, 1.0, penalty), f64::max);
        (largest > 0.0).then_some(largest)
    }

    /// Goes the share `step_size` of the way, on the log scale, to the fixed point of MacKay
    /// (*Bayesian Interpolation*, 1992): a variance is its weights' sum of squares over their
    /// degrees of freedom. `relative` changes only if `by_pattern`.
    pub fn step(&mut self, step_size: f64, by_pattern: bool, penalty: f64) {
        let before = self.by_pattern();
        let shared = self.score().next_variance(self.shared, step_size, penalty);
        if shared == 0.0 || !self.is_on() {
            self.switch_off();
            self.shared = shared;
            return;
        }
        self.shared = shared;
        if by_pattern {
            let pseudo_count = 2.0 * SHRINKAGE;
            for ((rho, score), a) in self.relative.iter_mut().zip(&self.scores).zip(before) {
                let best = (a * a * score.observed / shared + pseudo_count)
                    / (a * score.expected + pseudo_count);
                *rho *= (best / *rho).powf(step_size);
            }
            // Split the same variances between `shared` and `relative` to maximise the log prior.
            let excess = self.relative.recip().mean().expect("there are patterns");
            self.relative *= excess;
            self.shared /= excess;
        }
    }
}

impl Score {
    /// The variance after one step. MacKay's step never reaches zero and never leaves it. Fisher's
    /// scoring step does both, so it decides when to switch off and on (Tipping and Faul, *Fast
    /// Marginal Likelihood Maximisation for Sparse Bayesian Models*, 2003).
    pub fn next_variance(self, variance: f64, step_size: f64, penalty: f64) -> f64 {
        if !(self.information > 0.0 && self.expected > 0.0) {
            return variance;
        }
        let ratio = self.observed / self.expected;
        let fisher_estimate = variance + (self.observed - self.expected) / self.information;
        if variance == 0.0 {
            let predicted_gain = self.effective_count() * (ratio - 1.0 - ratio.ln()) / 2.0;
            return if fisher_estimate > 0.0 && predicted_gain > TUNING.activation_gain + penalty {
                step_size * fisher_estimate
            } else {
                0.0
            };
        }
        // The share of a typical weight that the data determine, between 0 and 1.
        let determined = variance * self.information / self.expected;
        if fisher_estimate <= 0.0 && determined < 0.5 && step_size == 1.0 {
            return 0.0;
        }
        // MacKay's step falls short by the factor `determined`, so weak variances take a longer one.
        let ratio = ratio.clamp(1e-4, 1e4);
        let further = ratio.powf((0.7 / determined).clamp(1.0, 4.0) - 1.0).clamp(0.5, 2.0);
        variance * (ratio * further).powf(step_size)
    }

    /// The number of equally well determined weights that would give this score.
    pub fn effective_count(self) -> f64 {
        self.expected.powi(2) / self.information
    }

    /// The log evidence at `variance` less that at zero, for equally well determined weights.
    pub(super) fn log_bayes_factor_at(self, variance: f64) -> f64 {
        let determined = (variance * self.information / self.expected).min(1.0 - 1e-12);
        let gain = variance * self.observed / (1.0 - determined)
            + self.effective_count() * (1.0 - determined).ln();
        if gain.is_nan() { 0.0 } else { gain / 2.0 }
    }
}

impl Sum for Score {
    fn sum<I: Iterator<Item = Self>>(scores: I) -> Self {
        scores.fold(Self::default(), |sum, score| Self {
            observed: sum.observed + score.observed,
            expected: sum.expected + score.expected,
            information: sum.information + score.information,
        })
    }
}
