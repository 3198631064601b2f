//! The design, the prior and the posterior means of the linear mixed model `x_i = φ_i W + u_i`.
//!
//! Unit `i` has the features `φ_i` and the random effect `u_i`. The weights `W` have a column for
//! each element of `x_i`, which is called a *pattern*. Weights and random effects have independent
//! Gaussian priors of mean zero. A *process* is a Markov chain of random effects, whose innovations
//! are further weights.

use std::sync::Arc;

use ndarray::{Array1, Array2, Axis, concatenate};

use super::prior::{Block, Prior, Process, Role};
use super::variance::Variance;
use crate::fit::bayes::parallel::multiply;
use crate::state_space::smoother::Chain;

#[derive(Clone)]
pub struct Regression {
    pub design: Arc<Design>,
    pub prior: Prior,
    /// `E[W]`: a row for each feature.
    pub weights: Array2<f64>,
    /// For each process, its mean innovations: a row for each node, or no rows if all are zero.
    pub innovations: Vec<Array2<f64>>,
    /// The order of the units in which a Kalman filter follows the chains with a small state.
    pub(super) order: Arc<[usize]>,
    /// Whether updates also compute the scores of the processes that are switched off.
    pub scores_inactive_chains: bool,
    /// Whether the features are known to be orthogonal over the units.
    pub is_orthogonal: bool,
    /// `E[u]`: a row for each unit.
    pub random_effects: Array2<f64>,
    /// For each pattern, its effective degrees of freedom: how many weights and effects the data determine.
    pub degrees_of_freedom: Array1<f64>,
    /// `ln det` of the posterior precision of all weights and random effects, over the prior's.
    pub(super) log_det_ratio: f64,
    /// For each pattern, the features whose covariances are kept. A new prior clears the choice.
    pub(super) coupled: Option<Arc<Vec<Vec<usize>>>>,
}

pub struct Design {
    /// A row for each feature, with its value for each unit.
    pub features: Array2<f64>,
    pub(super) squares: Array2<f64>,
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
    /// A regression with no features yet. `effect_variance` is the prior variance of `u`.
    pub fn new(units: usize, patterns: usize, effect_variance: f64) -> Self {
        Self {
            design: Design::new(Array2::zeros((0, units))),
            prior: Prior {
                blocks: Vec::new(),
                processes: Vec::new(),
                random_effect: Variance::new(effect_variance, patterns),
                shifts: Default::default(),
            },
            weights: Array2::zeros((0, patterns)),
            innovations: Vec::new(),
            order: Arc::default(),
            scores_inactive_chains: false,
            is_orthogonal: false,
            random_effects: Array2::zeros((units, patterns)),
            degrees_of_freedom: Array1::zeros(patterns),
            log_det_ratio: 0.0,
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

    /// Sets the processes: each one's chain, starting variance and role.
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
    pub fn reset_weights(&mut self) {
        self.weights.fill(0.0);
        self.innovations.iter_mut().for_each(|innovations| innovations.fill(0.0));
    }

    /// Sets some features to zero, which takes them out of the model.
    pub fn zero_features(&mut self, features: std::ops::Range<usize>) {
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

    /// The prior variance of each unit's random effect, in each pattern.
    pub fn effect_variances(&self) -> Array2<f64> {
        self.prior.effect_variances(self.random_effects.nrows())
    }

    /// `φ_i E[W]` for each unit, chains included.
    pub fn linear_predictor(&self) -> Array2<f64> {
        let mut predictor = multiply(&self.design.features.t(), &self.weights);
        for (process, innovations) in self.prior.processes.iter().zip(&self.innovations) {
            if !innovations.is_empty() {
                process.chain.add_values(innovations, &mut predictor);
            }
        }
        predictor
    }

    /// `KL(q ‖ prior)` less the log prior of the variances, which the objective subtracts.
    ///
    /// `KL = ½ (Σ mean²/a − dof + ln det (a C⁻¹))` for the prior variances `a` and the posterior
    /// covariance `C`, since the degrees of freedom are `Σ (1 − variance/a)`.
    pub fn complexity(&self) -> f64 {
        let sum_of_squares = self.whitened().pow2().sum();
        (sum_of_squares - self.degrees_of_freedom.sum() + self.log_det_ratio) / 2.0
            - self.prior.log_density()
    }

    /// The means of all active weights and random effects, each over its prior standard deviation.
    pub fn whitened(&self) -> Array2<f64> {
        let mut rows = Vec::new();
        let blocks = self.prior.blocks.iter().map(|block| {
            (&block.variance, self.weights.slice_axis(Axis(0), block.features.clone().into()))
        });
        let variances = self.prior.processes.iter().map(|process| &process.variance);
        let chains = variances.zip(self.innovations.iter().map(|w| w.view()));
        for (variance, values) in blocks.chain(chains) {
            if variance.is_on() {
                let scale = variance.by_pattern().sqrt().recip();
                for row in values.rows() {
                    rows.extend(row.iter().zip(&scale).map(|(value, scale)| value * scale));
                }
            }
        }
        let effect_variances = self.effect_variances();
        for (effects, variances) in self.random_effects.outer_iter().zip(effect_variances.rows()) {
            if variances[0] != 0.0 {
                rows.extend(effects.iter().zip(variances).map(|(u, variance)| u / variance.sqrt()));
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

    /// Changes to a new set of patterns. `mix` maps rows of weights to the new patterns, and
    /// `average` maps rows of per-pattern amounts, such as log variances. The posterior is stale
    /// until the next update.
    pub fn transform_patterns(
        &mut self,
        mix: impl Fn(&Array2<f64>) -> Array2<f64>,
        average: impl Fn(&Array2<f64>) -> Array2<f64>,
    ) {
        let averaged = |values: &Array1<f64>| {
            average(&values.clone().insert_axis(Axis(0))).remove_axis(Axis(0))
        };
        (self.weights, self.random_effects) = (mix(&self.weights), mix(&self.random_effects));
        self.degrees_of_freedom = averaged(&self.degrees_of_freedom);
        let patterns = self.patterns();
        for w in &mut self.innovations {
            *w = if w.is_empty() { Array2::zeros((0, patterns)) } else { mix(w) };
        }
        for variance in self.prior_mut().variances_mut() {
            let are_equal = variance.relative.iter().all(|&relative| relative == 1.0);
            let relative = match are_equal {
                true => Array1::ones(patterns),
                // A new pattern, which averages nothing, starts at the shared variance.
                false => averaged(&variance.relative.ln()).exp(),
            };
            *variance = Variance { relative, ..Variance::new(variance.shared, patterns) };
        }
    }

    /// The prior variance of a typical element of `x`.
    pub fn total_variance(&self) -> f64 {
        self.term_variances().sum::<f64>() + self.prior.random_effect.shared
    }

    /// The part of [`Self::total_variance`] that is due to each block, and then to each process.
    pub fn term_variances(&self) -> impl Iterator<Item = f64> {
        let of_block = |block: &Block| {
            let squares = self.design.squares.slice_axis(Axis(0), block.features.clone().into());
            block.variance.shared * squares.sum() / squares.ncols() as f64
        };
        let of_process =
            |process: &Process| process.variance.shared * process.chain.mean_variance();
        self.prior.blocks.iter().map(of_block).chain(self.prior.processes.iter().map(of_process))
    }
}
