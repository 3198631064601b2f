//! Heavy tails for a regression's random effects, by the variance shift outlier model (Cook,
//! Holschuh and Weisberg, *A Note on an Alternative Outlier Model*, 1982).
//!
//! The random effect of a *wild* unit has a further variance, the same in each pattern, which is
//! learnt. So the further out such a unit lies, the less it moves the weights.

use ndarray::{Array1, Array2};

use super::covariance::Covariance;
use super::likelihood::Likelihood;
use super::variance::Score;

/// The log prior odds against a unit's being wild: 90 to 1, as for a new sample's readings.
pub const WILD_PENALTY: f64 = crate::model::noise::ALTERNATIVE_PENALTY / 2.0;

#[derive(Clone)]
pub struct VarianceShift {
    pub variance: f64,
    /// The score of `variance`, as of the last update of the posterior.
    score: Score,
}

impl VarianceShift {
    pub fn new(variance: f64) -> Self {
        Self { variance, score: Score::default() }
    }

    /// Scores the variance of `unit`, given each unit's `gradients`. Returns the effective degrees
    /// of freedom that it gives each pattern.
    pub(super) fn rescore(
        &mut self,
        unit: usize,
        likelihood: &Likelihood,
        covariance: &Covariance,
        gradients: &Array2<f64>,
    ) -> Array1<f64> {
        let precision = likelihood.precision(unit);
        let squares = precision.pow2();
        // The precision that is left for the unit's effect, once the weights have absorbed their part.
        let expected = &precision.diag() - &squares.dot(&covariance.by_unit.column(unit));
        let share = (expected.sum() / precision.diag().sum()).max(0.0);
        self.score = Score {
            observed: gradients.row(unit).pow2().sum(),
            expected: expected.sum(),
            information: squares.sum() * share * share,
        };
        expected * self.variance
    }

    /// Takes a step of the variance, and says whether the unit still gains by being wild.
    pub(super) fn step(&mut self, step_size: f64) -> bool {
        let is_useless =
            step_size == 1.0 && self.score.log_bayes_factor_at(self.variance) < WILD_PENALTY;
        self.variance = self.score.next_variance(self.variance, step_size, WILD_PENALTY);
        self.variance > 0.0 && !is_useless
    }
}
