//! The level of a regression: what all its units have in common.
//!
//! Constant features, the mean of `u` and the mean of a standing chain's labels can all carry it.
//! A move of the level is shared among them as their prior variances are, which costs the least.

use ndarray::{Array1, Axis};

use super::{Block, Posterior, Regression};

pub struct Level {
    /// Its prior variance in each pattern.
    pub variances: Array1<f64>,
    /// The objective's gradient in it.
    pub gradient: Array1<f64>,
}

impl Regression {
    pub fn level(&self, posterior: &Posterior) -> Level {
        let mut value = self.effects.mean_axis(Axis(0)).expect("there are units");
        let mut variances = self.prior.own.by_pattern() / self.effects.nrows() as f64;
        for block in self.prior.blocks.iter().filter(|block| self.is_constant(block)) {
            value += &self.weights.row(block.features.start);
            variances += &block.variance.by_pattern();
        }
        for (own, labels) in self.prior.processes.iter().zip(&self.innovations) {
            if let Some(mean) = labels.mean_axis(Axis(0)).filter(|_| own.chain.is_standing()) {
                value += &mean;
                variances += &(own.variance.by_pattern() / labels.nrows() as f64);
            }
        }
        let pull = value / variances.mapv(|variance| variance.max(f64::MIN_POSITIVE));
        Level { gradient: posterior.gradients.sum_axis(Axis(0)) - pull, variances }
    }

    /// Adds `by` to each unit's mean.
    pub fn move_level(&mut self, posterior: &mut Posterior, level: &Level, by: &Array1<f64>) {
        posterior.means += by;
        let per_variance = by / level.variances.mapv(|variance| variance.max(f64::MIN_POSITIVE));
        if self.prior.own.is_on() {
            let own = self.prior.own.by_pattern();
            self.effects += &(&per_variance * &own / self.effects.nrows() as f64);
            let observed = self.effects.pow2().sum_axis(Axis(0)) / own.pow2();
            self.prior.own.scores.iter_mut().zip(observed).for_each(|(s, o)| s.observed = o);
        }
        for (own, labels) in self.prior.processes.iter_mut().zip(&mut self.innovations) {
            if own.chain.is_standing() && !labels.is_empty() {
                let a = own.variance.by_pattern();
                *labels += &(&per_variance * &a / labels.nrows() as f64);
                let observed = labels.pow2().sum_axis(Axis(0)) / a.pow2();
                own.variance.scores.iter_mut().zip(observed).for_each(|(s, o)| s.observed = o);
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

    /// Whether a block is one feature that is 1 for every unit.
    pub fn is_constant(&self, block: &Block) -> bool {
        block.features.len() == 1
            && self.design.features.row(block.features.start).iter().all(|&x| x == 1.0)
    }
}
