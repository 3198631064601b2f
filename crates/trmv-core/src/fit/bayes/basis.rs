//! The variational posterior of one response mode's basis `V`, which has a row for each index of
//! the mode and a column for each component.
//!
//! `V = X · loadings`. Each column of `X` has a Gaussian-process prior over the indices: a sum of
//! smooth functions plus white noise, the nugget. Given the other factors, the low-rank part of a
//! reading is `a · v` for its row `v` of `V`, so updating `X` is a linear [`Regression`].

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::packing::{Packing, congruent, outer_products};
use super::regression::{Block, Likelihood, Regression, Role, SWEEP_EFFORT};
use super::smooth::Expansion;
use crate::fit::{FitError, Monitor};
use crate::tensor::linalg::{multiply, sum_of_squares};

/// The loadings hold the components' scales. So the priors of `X` and of the samples' cores can
/// each treat all components alike, and each be rotated to the axes that suit its posterior.
#[derive(Clone)]
pub struct Basis {
    /// `E[V]`: a row for each index.
    pub mean: Array2<f64>,
    /// `E[v vᵀ]` for each row `v`, as a packed lower triangle.
    pub moments: Array2<f64>,
    pub loadings: Array2<f64>,
    /// The prior and posterior of `X`. The prior variance of an entry of `X` is about 1.
    pub regression: Regression,
    /// `Σ weight · E[a aᵀ]` over all readings, at the last update.
    pub precision: Array2<f64>,
    /// Each index's share of the trace of `precision`.
    pub shares: Array1<f64>,
    pub recent_updates: RecentUpdates,
}

/// The last two updates of `E[V]`, the later first, for Anderson acceleration.
#[derive(Clone, Default)]
pub struct RecentUpdates(pub Vec<Update>);

#[derive(Clone)]
pub struct Update {
    pub result: Array2<f64>,
    /// `result` less the mean before the update.
    pub change: Array2<f64>,
}

impl RecentUpdates {
    pub fn push(&mut self, before: &Array2<f64>, result: &Array2<f64>) {
        self.0.truncate(1);
        self.0.insert(0, Update { change: result - before, result: result.clone() });
    }
}

impl Basis {
    /// A basis with no columns yet. Rougher bands start with lower prior variances.
    pub fn new(
        Expansion { functions, bands, is_orthogonal }: &Expansion,
        starts_smooth: bool,
    ) -> Self {
        let size = functions.nrows();
        let mut regression = Regression::new(size, 0, if starts_smooth { 0.001 } else { 0.1 });
        let band = |band: &std::ops::Range<usize>| {
            Block::new(band.clone(), (band.end as f64 + 3.0).powi(-2), Role::Learnt)
        };
        regression.append(functions, bands.iter().map(band));
        regression.is_orthogonal = *is_orthogonal;
        let mut basis = Self {
            mean: Array2::zeros((size, 0)),
            moments: Array2::zeros((size, 0)),
            loadings: Array2::zeros((0, 0)),
            precision: Array2::zeros((0, 0)),
            shares: Array1::zeros(size),
            regression,
            recent_updates: RecentUpdates::default(),
        };
        basis.normalise_prior();
        basis
    }

    pub fn size(&self) -> usize {
        self.mean.nrows()
    }

    pub fn rank(&self) -> usize {
        self.mean.ncols()
    }

    /// Appends orthonormal `directions` as columns with the root mean square `scale`. They have no
    /// posterior variance until the next update.
    pub fn extend(&mut self, directions: &Array2<f64>, scale: f64) {
        let (old, old_width) = (self.rank(), self.moments.ncols());
        let columns = directions * (scale * (self.size() as f64).sqrt());
        self.mean = concatenate![Axis(1), self.mean, columns].as_standard_layout().into_owned();
        let mut moments = outer_products(&self.mean);
        moments.slice_mut(s![.., ..old_width]).assign(&self.moments);
        (self.moments, self.recent_updates) = (moments, RecentUpdates::default());
        let mut loadings = Array2::eye(self.rank()) * scale;
        loadings.slice_mut(s![..old, ..old]).assign(&self.loadings);
        self.loadings = loadings;
        let padding = Array2::eye(self.rank()).slice_move(s![..old, ..]);
        let pad = |rows: &Array2<f64>| multiply(rows, &padding);
        self.regression.transform_patterns(pad, pad);
        if old > 0 {
            self.admit(directions);
        }
    }

    /// Raises each band's prior variance to at least what the new `directions` alone would give it.
    /// A band that the old columns had no use for is off, and would erase the new ones.
    fn admit(&mut self, directions: &Array2<f64>) {
        let weights = multiply(&self.regression.design.features, directions);
        let count = (self.size() * self.rank()) as f64;
        for band in &mut self.regression.prior_mut().blocks {
            let squares = sum_of_squares(weights.slice(s![band.features.clone(), ..]));
            let variance = squares / count / band.features.len() as f64;
            band.variance.shared = band.variance.shared.max(variance);
        }
    }

    /// Updates `q(V)`, given `Σ weight · E[a aᵀ]` in `folded` and `Σ weight · y E[a]` in `shift`,
    /// each summed over the readings `y` at each index. See [`Packing::fold_into`] for the folding.
    pub fn update(
        &mut self,
        folded: &Array2<f64>,
        shift: &Array2<f64>,
        monitor: &dyn Monitor,
    ) -> Result<(), FitError> {
        let packing = Packing::new(&[self.rank()]);
        let packed = folded / &packing.multiplicity();
        self.precision = packing.sum(&packed);
        let diagonal = (0..self.rank()).map(|r| r * (r + 3) / 2).collect::<Vec<_>>();
        let traces = packed.select(Axis(1), &diagonal).sum_axis(Axis(1));
        self.shares = &traces / traces.sum().max(f64::MIN_POSITIVE);
        if self.is_scalar() {
            return Ok(());
        }
        let to_prior = self.loadings.t().to_owned();
        let (packed, shift) = (congruent(&packed, &to_prior), multiply(shift, &to_prior));
        let nugget = self.regression.effect_variances();
        let likelihood = Likelihood::new(&packing, &packed, &shift, &nugget, monitor)?;
        let (posterior, _) = self.regression.update(&likelihood, SWEEP_EFFORT, monitor)?;
        let mean = multiply(&posterior.means, &self.loadings);
        self.recent_updates.push(&self.mean, &mean);
        self.mean = mean;
        self.moments =
            congruent(&(posterior.moments(&packing) / packing.multiplicity()), &self.loadings);
        Ok(())
    }

    /// A mode of one index has no pattern to learn: its `V` is a constant.
    pub fn is_scalar(&self) -> bool {
        self.size() == 1
    }

    /// `KL(q ‖ prior)` less the log prior of the variances, which the objective subtracts.
    pub fn complexity(&self) -> f64 {
        if self.is_scalar() { 0.0 } else { self.regression.complexity() }
    }

    /// Moves the prior variances the share `step_size` of the way to their fixed points.
    pub fn step(&mut self, step_size: f64, by_pattern: bool) {
        let before = self.regression.prior.clone();
        self.regression.prior_mut().step(step_size, by_pattern);
        // A basis with every variance off could never come back.
        if self.prior_variance() == 0.0 {
            *self.regression.prior_mut() = before;
        }
        self.normalise_prior();
    }

    /// `V ← V · mixing`
    pub fn mix(&mut self, mixing: &Array2<f64>) {
        self.moments = congruent(&self.moments, mixing);
        self.mean = multiply(&self.mean, mixing);
        for Update { result, change } in &mut self.recent_updates.0 {
            (*result, *change) = (multiply(result, mixing), multiply(change, mixing));
        }
    }

    /// Replaces `E[V]`, and keeps the covariance of each row.
    pub fn set_mean(&mut self, mean: Array2<f64>) {
        self.moments += &(outer_products(&mean) - outer_products(&self.mean));
        self.mean = mean;
    }

    /// The prior variance of an entry of `V ⋅ core`, for a core of unit variance.
    pub fn total_variance(&self) -> f64 {
        sum_of_squares(&self.loadings)
    }

    /// The mean prior variance of an entry of `X`, given that each function has a mean square of 1.
    fn prior_variance(&self) -> f64 {
        let prior = &self.regression.prior;
        let bands =
            prior.blocks.iter().map(|band| band.variance.shared * band.features.len() as f64);
        bands.sum::<f64>() + prior.random_effect.shared
    }

    /// Rescales `X` to a prior variance of 1. The loadings take up the factor, so `V` is unchanged.
    fn normalise_prior(&mut self) {
        let variance = self.prior_variance();
        self.regression.prior.variances_mut().for_each(|term| term.shared /= variance);
        self.regression.weights /= variance.sqrt();
        self.regression.random_effects /= variance.sqrt();
        self.loadings *= variance.sqrt();
    }
}
