//! The level of a regression: the part of the fitted vector that all units have in common.
//!
//! An intercept, the mean of the units' random effects `u`, and the mean over the labels of a
//! static chain are confounded, and the level is their sum. A move of the level is divided among
//! them in proportion to their prior variances, which raises the prior's penalty the least.

use ndarray::{Array1, Axis};

use super::mixed_model::Regression;
use super::posterior::Posterior;
use super::prior::Block;

pub struct Level {
    /// The level's prior variance in each pattern, which is one output of the regression.
    pub variances: Array1<f64>,
    /// The gradient of the objective with respect to the level.
    pub gradient: Array1<f64>,
}

impl Regression {
    pub fn level(&self, posterior: &Posterior) -> Level {
        let mut variances = self.variances_of_mean_effect();
        let mut value = match self.prior.random_effect.is_on() {
            true => (&self.random_effects / self.effect_variances()).sum_axis(Axis(0)) * &variances,
            false => Array1::zeros(self.patterns()),
        };
        for block in self.prior.blocks.iter().filter(|block| self.is_constant(block)) {
            value += &self.weights.row(block.features.start);
            variances += &block.variance.by_pattern();
        }
        for (process, labels) in self.prior.processes.iter().zip(&self.innovations) {
            if let Some(mean) = labels.mean_axis(Axis(0)).filter(|_| process.chain.is_static()) {
                value += &mean;
                variances += &(process.variance.by_pattern() / labels.nrows() as f64);
            }
        }
        let penalty_gradient = value / variances.mapv(|variance| variance.max(f64::MIN_POSITIVE));
        Level { gradient: posterior.gradients.sum_axis(Axis(0)) - penalty_gradient, variances }
    }

    /// Adds `step` to each unit's mean, and updates the scores of the variances that this affects.
    pub fn move_level(&mut self, posterior: &mut Posterior, level: &Level, step: &Array1<f64>) {
        posterior.means += step;
        let per_variance = step / level.variances.mapv(|variance| variance.max(f64::MIN_POSITIVE));
        if self.prior.random_effect.is_on() {
            self.random_effects += &(&per_variance * self.variances_of_mean_effect());
            let observed =
                (&self.random_effects / self.effect_variances()).pow2().sum_axis(Axis(0));
            let scores = self.prior.random_effect.scores.iter_mut();
            scores.zip(observed).for_each(|(s, o)| s.observed = o);
        }
        for (process, labels) in self.prior.processes.iter_mut().zip(&mut self.innovations) {
            if process.chain.is_static() && !labels.is_empty() {
                let a = process.variance.by_pattern();
                *labels += &(&per_variance * &a / labels.nrows() as f64);
                let observed = labels.pow2().sum_axis(Axis(0)) / a.pow2();
                process.variance.scores.iter_mut().zip(observed).for_each(|(s, o)| s.observed = o);
            }
        }
        for at in 0..self.prior.blocks.len() {
            if self.is_constant(&self.prior.blocks[at]) && self.prior.blocks[at].variance.is_on() {
                let Block { features, variance, .. } = &mut self.prior.blocks[at];
                let (mut weights, a) =
                    (self.weights.row_mut(features.start), variance.by_pattern());
                weights += &(&per_variance * &a);
                variance.scores.iter_mut().zip(&weights / &a).for_each(|(s, w)| s.observed = w * w);
            }
        }
    }

    /// The prior variance of the mean of the random effects, which is weighted by their precisions.
    fn variances_of_mean_effect(&self) -> Array1<f64> {
        self.effect_variances().recip().sum_axis(Axis(0)).recip()
    }

    /// Whether a block is one feature that is 1 for every unit.
    pub fn is_constant(&self, block: &Block) -> bool {
        block.features.len() == 1
            && self.design.features.row(block.features.start).iter().all(|&x| x == 1.0)
    }
}
