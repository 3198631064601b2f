//! Compares the one-step errors with their predicted size, to keep intervals honest, to tell a
//! wild sample from a step, and to notice when the state lags.

use ndarray::{Array1, ArrayRef1};
use serde::{Deserialize, Serialize};

/// The intervals whose coverage is tracked.
pub(super) const LEVEL: f64 = 0.95;
/// How far a sample that missed every interval raises their log variance.
const CALIBRATION_RATE: f64 = 0.3;
const CALIBRATIONS: (f64, f64) = (0.1, 1e6);
/// The usual surprise is averaged over about this many samples.
const MEMORY: f64 = 30.0;
/// A Gaussian passes this once in a thousand times.
const RARE: f64 = 3.09;
const MOST_SUSPECTED: usize = 16;
/// Signs are compared over about this many samples.
const STREAK: f64 = 12.0;
/// Independent errors pass the first agreement one time in forty, and the second almost never. Between
/// them, the gain that is lacking rises from 0 to 1.
const AGREEMENTS: (f64, f64) = (0.4, 0.7);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Watch {
    /// The factor on every predicted variance.
    pub calibration: f64,
    /// The mean of recent samples' surprise, which is 1 where the model holds.
    pub usual_surprise: f64,
    /// Recent wild samples, each of which may be the first of a step.
    pub suspected: Vec<Suspected>,
    /// One for each pattern, once a sample has been learnt.
    pub streaks: Vec<Streak>,
}

/// How a pattern's one-step errors follow each other.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Streak {
    /// The sign of the last.
    pub sign: f64,
    /// The recent mean of the product of one sign and the next.
    pub agreement: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Suspected {
    pub labels: Vec<Option<String>>,
    /// How its core differed from the forecast.
    pub shift: Vec<f64>,
}

impl Default for Watch {
    fn default() -> Self {
        Self { calibration: 1.0, usual_surprise: 1.0, suspected: Vec::new(), streaks: Vec::new() }
    }
}

impl Watch {
    /// Takes the share of a sample's readings that lay outside their intervals. In the long run that
    /// share is then the stated one, whatever the process does (Gibbs and Candès, *Adaptive
    /// Conformal Inference Under Distribution Shift*, 2021).
    pub(super) fn calibrate(&mut self, missed: f64) {
        let factor = (CALIBRATION_RATE * (missed - (1.0 - LEVEL))).exp();
        self.calibration = (self.calibration * factor).clamp(CALIBRATIONS.0, CALIBRATIONS.1);
    }

    /// For a wild sample, the factor on its covariance. `energy` is the sum of squares of its
    /// whitened shift, which should be about its degrees of `freedom`.
    ///
    /// A Student's t would divide its weight by the surprise. This falls faster, so that the wilder
    /// a sample is, the less it moves the state.
    pub(super) fn judge(&mut self, energy: f64, freedom: f64) -> Option<f64> {
        let (freedom, usual) = (freedom.max(1.0), self.usual_surprise.max(1.0));
        // Wilson and Hilferty's quantile of χ² over its degrees of freedom.
        let ninth = 2.0 / (9.0 * freedom);
        let limit = (1.0 - ninth + RARE * ninth.sqrt()).powi(3);
        let surprise = energy / freedom / usual;
        let next =
            self.usual_surprise + (surprise.min(limit) * usual - self.usual_surprise) / MEMORY;
        self.usual_surprise = next.min(CALIBRATIONS.1);
        (surprise > limit).then(|| (surprise * surprise / limit).min(1e12))
    }

    /// Takes each pattern's one-step error, and gives the gain that its level lacks.
    ///
    /// The errors of a filter with the right gain are independent. Where they keep their sign, it
    /// lags, whatever the cause: drift that training never showed, or inputs that have left its range.
    pub(super) fn lacking_gains(&mut self, errors: &ArrayRef1<f64>) -> Array1<f64> {
        self.streaks.resize(errors.len(), Streak::default());
        let follow = |(streak, &error): (&mut Streak, &f64)| {
            let sign = f64::from(error > 0.0) - f64::from(error < 0.0);
            streak.agreement += (sign * streak.sign - streak.agreement) / STREAK;
            streak.sign = sign;
            let (chance, plain) = AGREEMENTS;
            ((streak.agreement - chance) / (plain - chance)).clamp(0.0, 1.0)
        };
        self.streaks.iter_mut().zip(errors).map(follow).collect()
    }

    pub(super) fn suspect(&mut self, wild: Suspected) {
        if self.suspected.len() >= MOST_SUSPECTED {
            self.suspected.remove(0);
        }
        self.suspected.push(wild);
    }
}
