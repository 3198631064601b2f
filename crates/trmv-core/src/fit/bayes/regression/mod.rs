//! The one Bayesian regression that every factor of the model is.
//!
//! ```text
//! x_i = φ_i W + u_i        W[f, r] ~ N(0, a[block of f, r])        u_i[r] ~ N(0, own[r])
//! ```
//!
//! | Factor | Unit `i` | `x_i` | Blocks of `φ_i` | `u_i` |
//! |---|---|---|---|---|
//! | The cores | a sample | its core | the terms | what no term explains |
//! | A basis | an index of the mode | its row of `V` | bands of smooth functions | the nugget |
//! | The mean | an entry | its mean | the same, over all modes | the nugget |
//!
//! The posterior is `Π_r q(W[·, r]) · Π_i q(u_i | W)`. The last factors are exact, the mean of `W`
//! is found for all patterns `r` together, and only its covariance is kept pattern by pattern.
//!
//! The cores also have sparse features, in [`Chain`]s. Their weights are the `innovations`.

mod chain;
mod chained;
mod covariance;
mod features;
mod filter;
mod level;
mod likelihood;
mod pattern_filter;
mod posterior;
mod prior;
mod pulls;
mod schedule;
mod solve;
mod variance;
mod whitened;

use std::sync::Arc;

use ndarray::{Array1, Array2, Axis, concatenate};

pub use self::chain::{Chain, Node};
pub use self::chained::GAIN_VALUES;
pub use self::covariance::Covariance;
pub use self::level::Level;
pub use self::likelihood::Likelihood;
pub use self::posterior::Posterior;
pub use self::prior::{Block, Prior, Process, Role};
pub use self::variance::{Score, Variance};
use super::parallel::multiply;
use crate::fit::{FitError, Monitor};
use crate::tensor::iterative::Effort;

/// Within a sweep, a rough solve is enough: the next sweep starts from it.
pub const SWEEP_EFFORT: Effort = Effort::new(40, 0.03);
/// With `g` left to gain, no sum of the weights is further than `√(2g)` standard errors from its optimum.
/// This leaves a tenth of one.
pub const FULL_EFFORT: Effort = Effort { negligible: 0.005, ..Effort::new(100, 1e-4) };

#[derive(Clone)]
pub struct Regression {
    pub design: Arc<Design>,
    pub prior: Prior,
    /// `E[W]`: a row for each feature.
    pub weights: Array2<f64>,
    /// For each of the prior's processes, a row for each node, or no rows if all are zero.
    pub innovations: Vec<Array2<f64>>,
    /// The order of the units in which the chains are cheapest to follow together.
    order: Arc<[usize]>,
    /// Whether updates score the processes that are off.
    pub is_probing: bool,
    /// Whether the features are known to be orthogonal over the units.
    pub is_orthogonal: bool,
    /// `E[u]`: a row for each unit.
    pub effects: Array2<f64>,
    /// For each pattern, its effective degrees of freedom: how many weights and effects the data determine.
    pub degrees_of_freedom: Array1<f64>,
    /// `ln det` of the posterior precision over the prior's.
    log_volume: f64,
    /// For each pattern, the features whose covariance is kept. It is chosen anew for a new prior.
    coupled: Option<Arc<Vec<Vec<usize>>>>,
}

pub struct Design {
    /// A row for each feature, with its value for each unit.
    pub features: Array2<f64>,
    squares: Array2<f64>,
}

impl Design {
    fn new(features: Array2<f64>) -> Arc<Self> {
        let features = match features.is_standard_layout() {
            true => features,
            false => features.as_standard_layout().into_owned(),
        };
        Arc::new(Self { squares: features.pow2(), features })
    }
}

impl Regression {
    /// A regression with no blocks yet, and with the variance `own` for `u`.
    pub fn new(units: usize, patterns: usize, own: f64) -> Self {
        Self {
            design: Design::new(Array2::zeros((0, units))),
            prior: Prior {
                blocks: Vec::new(),
                processes: Vec::new(),
                own: Variance::new(own, patterns),
            },
            weights: Array2::zeros((0, patterns)),
            innovations: Vec::new(),
            order: Arc::default(),
            is_probing: false,
            is_orthogonal: false,
            effects: Array2::zeros((units, patterns)),
            degrees_of_freedom: Array1::zeros(patterns),
            log_volume: 0.0,
            coupled: None,
        }
    }

    /// Adds `features`, a column each, which the `blocks` divide among them in order.
    pub fn append(&mut self, features: &Array2<f64>, blocks: impl IntoIterator<Item = Block>) {
        let (known, patterns) = self.weights.dim();
        if !features.is_empty() {
            let added = features.t().as_standard_layout().into_owned();
            self.design = Design::new(concatenate![Axis(0), self.design.features, added]);
        }
        let zeros = Array2::zeros((features.ncols(), patterns));
        self.weights = concatenate![Axis(0), self.weights, zeros].as_standard_layout().into_owned();
        for Block { features, variance, role } in blocks {
            self.prior.blocks.push(Block {
                features: known + features.start..known + features.end,
                variance: Variance::new(variance.shared, patterns),
                role,
            });
        }
        self.coupled = None;
    }

    /// Takes each chain with its first variance and its role.
    pub fn set_chains(
        &mut self,
        chains: impl Iterator<Item = (Arc<Chain>, f64, Role)>,
        order: &[usize],
    ) {
        let patterns = self.patterns();
        let process = |(chain, shared, role)| Process {
            chain,
            variance: Variance::new(shared, patterns),
            role,
        };
        self.prior.processes = chains.map(process).collect();
        self.innovations = vec![Array2::zeros((0, patterns)); self.prior.processes.len()];
        self.order = order.into();
    }

    /// Makes the next solve begin from zero.
    pub fn forget_weights(&mut self) {
        self.weights.fill(0.0);
        self.innovations.iter_mut().for_each(|own| own.fill(0.0));
    }

    /// Sets some features to zero, which takes them out of the model.
    pub fn blank(&mut self, features: std::ops::Range<usize>) {
        let mut all = self.design.features.clone();
        all.slice_axis_mut(Axis(0), features.clone().into()).fill(0.0);
        self.weights.slice_axis_mut(Axis(0), features.into()).fill(0.0);
        (self.design, self.coupled) = (Design::new(all), None);
    }

    /// Whether the last update kept a feature's covariances. All blocks must be on.
    #[cfg(test)]
    pub fn is_coupled(&self, pattern: usize, feature: usize) -> bool {
        self.coupled.as_ref().is_some_and(|coupled| coupled[pattern].contains(&feature))
    }

    pub fn patterns(&self) -> usize {
        self.weights.ncols()
    }

    /// Replaces the whole posterior by the best one for this likelihood.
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

    /// `φ_i E[W]` for each unit.
    pub fn explained(&self) -> Array2<f64> {
        let mut explained = multiply(&self.design.features.t(), &self.weights);
        for (own, innovations) in self.prior.processes.iter().zip(&self.innovations) {
            if !innovations.is_empty() {
                own.chain.add_values(innovations, &mut explained);
            }
        }
        explained
    }

    /// This factor's cost in the objective: `KL(q ‖ prior)`, less the log prior of its variances.
    ///
    /// With `Σ` the posterior covariance, `KL = ½ (Σ mean²/a − dof + ln det (a Σ⁻¹))`, since the
    /// degrees of freedom are `Σ (1 − variance/a)`.
    pub fn complexity(&self) -> f64 {
        let energy = self.whitened().pow2().sum();
        (energy - self.degrees_of_freedom.sum() + self.log_volume) / 2.0 - self.prior.log_density()
    }

    /// All weights and effects that are switched on, each over its prior standard deviation.
    pub fn whitened(&self) -> Array2<f64> {
        let mut rows = Vec::new();
        let blocks = self.prior.blocks.iter().map(|block| {
            (&block.variance, self.weights.slice_axis(Axis(0), block.features.clone().into()))
        });
        let chains = self
            .prior
            .processes
            .iter()
            .zip(&self.innovations)
            .map(|(own, w)| (&own.variance, w.view()));
        for (variance, values) in
            blocks.chain(chains).chain([(&self.prior.own, self.effects.view())])
        {
            if variance.is_on() {
                let scale = variance.by_pattern().sqrt().recip();
                for row in values.rows() {
                    rows.extend(row.iter().zip(&scale).map(|(value, scale)| value * scale));
                }
            }
        }
        Array2::from_shape_vec((rows.len() / self.patterns(), self.patterns()), rows)
            .expect("each row has a value for each pattern")
    }

    /// The prior, to be changed. The posterior is then stale until the next update.
    pub fn prior_mut(&mut self) -> &mut Prior {
        self.coupled = None;
        &mut self.prior
    }

    /// Takes new patterns. `mix` maps rows of weights to them, and `average` maps rows of amounts
    /// that belong to patterns, such as variances. The posterior is stale until the next update.
    pub fn remix(
        &mut self,
        mix: impl Fn(&Array2<f64>) -> Array2<f64>,
        average: impl Fn(&Array2<f64>) -> Array2<f64>,
    ) {
        let averaged = |values: &Array1<f64>| {
            average(&values.clone().insert_axis(Axis(0))).remove_axis(Axis(0))
        };
        (self.weights, self.effects) = (mix(&self.weights), mix(&self.effects));
        self.degrees_of_freedom = averaged(&self.degrees_of_freedom);
        let patterns = self.patterns();
        for own in &mut self.innovations {
            *own = if own.is_empty() { Array2::zeros((0, patterns)) } else { mix(own) };
        }
        for variance in self.prior_mut().variances_mut() {
            let is_even = variance.relative.iter().all(|&relative| relative == 1.0);
            let relative = match is_even {
                true => Array1::ones(patterns),
                // A new pattern, which averages nothing, starts at the shared variance.
                false => averaged(&variance.relative.ln()).exp(),
            };
            *variance = Variance { relative, ..Variance::new(variance.shared, patterns) };
        }
    }

    /// The prior variance of a typical element of `x`.
    pub fn power(&self) -> f64 {
        self.powers().sum::<f64>() + self.prior.own.shared
    }

    /// The share of it that each of the prior's terms has.
    pub fn powers(&self) -> impl Iterator<Item = f64> {
        let of_block = |block: &Block| {
            let squares = self.design.squares.slice_axis(Axis(0), block.features.clone().into());
            block.variance.shared * squares.sum() / squares.ncols() as f64
        };
        let of_process = |own: &Process| own.variance.shared * own.chain.power();
        self.prior.blocks.iter().map(of_block).chain(self.prior.processes.iter().map(of_process))
    }
}
