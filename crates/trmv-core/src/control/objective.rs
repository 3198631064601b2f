//! The measures of how far responses lie from their target.

use ndarray::{Array1, ArrayRef1, ArrayRef2};
use serde::{Deserialize, Serialize};

/// What a correction minimises. Later releases may add others.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Objective {
    /// The root mean square error.
    #[default]
    Rms,
    /// The largest error of any entry.
    Max,
    /// The largest `|mean| + 3σ` among the components, such as dx and dy.
    M3s,
}

/// The `3` in `|mean| + 3σ`.
pub(super) const SIGMAS: f64 = 3.0;

/// A target, and how to measure a miss of it.
pub(super) struct Aim {
    pub objective: Objective,
    pub target: Array1<f64>,
    /// Each entry's share of the squared error, times the square of its unit's factor.
    pub weights: Array1<f64>,
    /// The error is the largest of these pools' figures. `rms` has none.
    pub pools: Vec<Pool>,
}

/// Some entries, whose figure is `scale · (|mean| + 3σ)`. For `max`, each entry is a pool.
pub(super) struct Pool {
    /// Each with its share of the pool's weight.
    pub entries: Vec<(usize, f64)>,
    pub scale: f64,
}

impl Aim {
    /// The `weights` add up to 1, and each entry's miss is multiplied by its factor. The response's
    /// last mode has so many `components`, or that is 1.
    pub fn new(
        objective: Objective,
        target: Array1<f64>,
        (weights, factors): (Array1<f64>, Array1<f64>),
        components: usize,
    ) -> Self {
        let counted = |first: usize, step: usize| {
            let all = weights.iter().copied().enumerate().skip(first).step_by(step);
            all.filter(|&(_, weight)| weight > 0.0)
        };
        let pools = match objective {
            Objective::Rms => Vec::new(),
            Objective::Max => {
                // Weights are those of squared errors.
                let most = weights.fold(0.0, |most, weight| weight.max(most));
                let alone = |(entry, weight): (usize, f64)| Pool {
                    entries: vec![(entry, 1.0)],
                    scale: (weight / most).sqrt() * factors[entry],
                };
                counted(0, 1).map(alone).collect()
            }
            Objective::M3s => {
                let pool = |component: usize| {
                    let total: f64 = counted(component, components).map(|own| own.1).sum();
                    let entries = counted(component, components).map(|(at, w)| (at, w / total));
                    let entries = Vec::from_iter(entries);
                    let squares = entries.iter().map(|&(at, share)| share * factors[at].powi(2));
                    (total > 0.0).then_some(Pool { scale: squares.sum::<f64>().sqrt(), entries })
                };
                (0..components).filter_map(pool).collect()
            }
        };
        Self { objective, target, weights: weights * factors.pow2(), pools }
    }

    /// The error of one sample, from its response less the target.
    pub fn error(&self, miss: &ArrayRef1<f64>) -> f64 {
        match self.objective {
            Objective::Rms => miss.pow2().dot(&self.weights).sqrt(),
            _ => self.pools.iter().map(|pool| pool.figure(miss)).fold(0.0, f64::max),
        }
    }

    /// That of several together: their root mean square, or the worst.
    pub fn joint_error(&self, misses: &ArrayRef2<f64>) -> f64 {
        let errors = misses.rows().into_iter().map(|miss| self.error(&miss));
        match self.objective {
            Objective::Rms => (errors.map(|e| e * e).sum::<f64>() / misses.nrows() as f64).sqrt(),
            _ => errors.fold(0.0, f64::max),
        }
    }
}

impl Pool {
    pub fn figure(&self, miss: &ArrayRef1<f64>) -> f64 {
        let mean: f64 = self.entries.iter().map(|&(entry, share)| share * miss[entry]).sum();
        let squares = self.entries.iter().map(|&(at, share)| share * (miss[at] - mean).powi(2));
        self.scale * (mean.abs() + SIGMAS * (squares.sum::<f64>() * self.unbias()).sqrt())
    }

    /// From the weighted mean square about the mean to `σ²`. With equal weights it is `n / (n − 1)`,
    /// as in `evaluate`. A lone entry has no spread.
    pub fn unbias(&self) -> f64 {
        let spare = 1.0 - self.entries.iter().map(|(_, share)| share * share).sum::<f64>();
        if spare > 1e-12 { spare.recip() } else { 0.0 }
    }
}
