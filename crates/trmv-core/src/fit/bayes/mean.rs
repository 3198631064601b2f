//! The variational posterior of the mean map: the part of the response at each entry that all
//! samples share, whatever their inputs.
//!
//! The map is often far larger than the variation around it, and of quite another shape. So it has
//! a Gaussian-process prior of its own: products of the modes' smooth functions, plus white noise,
//! the nugget. What lies in the span of the bases can also be held by the common level of the
//! samples' cores, and the prior variances decide how the two divide it.

use std::sync::Arc;

use ndarray::{Array1, Array2, Axis, s};

use super::data::Data;
use super::packing::{Packing, outer_products};
use super::regression::{Block, FULL_EFFORT, Level, Likelihood, Regression, Role};
use super::smooth::Expansion;
use crate::fit::FitError;
use crate::model::noise::KNEE;
use crate::tensor::algebra::{expand, project};
use crate::tensor::linalg::{gram, multiply, row_products, solve_positive};

#[derive(Clone)]
pub struct Mean {
    /// Each entry's posterior mean.
    pub values: Arc<Array1<f64>>,
    /// Each entry's posterior variance.
    pub variances: Arc<Array1<f64>>,
    pub regression: Regression,
}

/// The common level of the samples' cores, which is confounded with part of the mean map.
pub struct CoreLevel<'a> {
    pub level: &'a Level,
    /// The sum over the samples of their cores' likelihood precisions.
    pub precision: &'a Array2<f64>,
    pub bases: &'a [Array2<f64>],
}

impl Mean {
    /// Each channel's offset has the prior variance `spread²`, and the settings' known effects
    /// together start with as much. The smooth bands and the nugget start switched off.
    pub fn new(data: &Data, expansions: &[Expansion], spread: f64) -> Self {
        let mut regression = Regression::new(data.size(), 1, 0.0);
        let channels = data.units.channels();
        let offsets = Array2::from_shape_fn((data.size(), channels), |(entry, channel)| {
            f64::from(data.units.channel(entry) == channel)
        });
        if data.problem.options.has_intercept() {
            regression.append(&offsets, [Block::new(0..channels, spread * spread, Role::Fixed)]);
            let maps = known_effects(data);
            if maps.ncols() > 0 {
                let variance = spread * spread / maps.ncols() as f64;
                regression.append(&maps, [Block::new(0..maps.ncols(), variance, Role::Learnt)]);
            }
            let Expansion { functions, bands, .. } = Expansion::product(expansions);
            regression.append(
                &functions,
                bands.into_iter().map(|band| Block::new(band, 0.0, Role::Learnt)),
            );
            let outlying = outlying_entries(data, spread);
            let indicator =
                |(entry, at): (usize, usize)| f64::from(entry == outlying[at].0) * outlying[at].1;
            let indicators = Array2::from_shape_fn((data.size(), outlying.len()), indicator);
            regression.append(&indicators, [Block::new(0..outlying.len(), 1.0, Role::Fixed)]);
        }
        let zeros = Arc::new(Array1::zeros(data.size()));
        Self { values: zeros.clone(), variances: zeros, regression }
    }

    /// Switches off the nugget and every learnt band but the first, which holds the known effects
    /// or else the smoothest functions.
    pub fn keep_smooth(&mut self) {
        let prior = self.regression.prior_mut();
        let learnt = prior.blocks.iter_mut().filter(|block| matches!(block.role, Role::Learnt));
        learnt.skip(1).for_each(|block| block.variance.switch_off());
        prior.random_effect.switch_off();
    }

    /// Updates the posterior. The `targets` are the readings less the low-rank fit.
    ///
    /// Alternating updates would take hundreds of sweeps to divide what the map and the
    /// `core_level` can both hold. So one Newton step moves both, and the level's move is returned
    /// for the caller to apply.
    pub fn update(
        &mut self,
        data: &Data,
        weights: &[f64],
        targets: impl Iterator<Item = f64>,
        core_level: Option<CoreLevel>,
    ) -> Result<Option<Array1<f64>>, FitError> {
        let [mut precision, mut shift] = [(); 2].map(|()| Array2::zeros((data.size(), 1)));
        for ((&entry, weight), target) in data.entries().iter().zip(weights).zip(targets) {
            precision[(entry as usize, 0)] += weight;
            shift[(entry as usize, 0)] += weight * target;
        }
        let (packing, monitor) = (Packing::new(&[1]), data.problem.monitor);
        let nugget = self.regression.effect_variances();
        let mut likelihood = Likelihood::new(&packing, &precision, &shift, &nugget, monitor)?;
        let covariance = self.regression.covariance(&likelihood, monitor)?;
        self.regression.solve(&likelihood, &covariance, FULL_EFFORT);
        let moved = core_level.and_then(|core_level| {
            let root = covariance.root(0).ok()?;
            self.joint_newton_step(&core_level, &mut likelihood, root, &precision.reversed_axes())
        });
        let posterior = self.regression.posterior(&likelihood, &covariance, monitor)?;
        self.variances = Arc::new(posterior.variances(0));
        self.values = Arc::new(posterior.means.remove_axis(Axis(1)));
        Ok(moved)
    }

    /// The Newton step `b` of the cores' level, with the map's coupled weights `w` and its nugget
    /// profiled out. Moves `w` and the likelihood's shift to match.
    ///
    /// Let `Φ` map a core to the entries, `Ψ` hold the map's functions, `W` be the entries'
    /// precisions, and `W̃` those with the nugget integrated out. The curvature in `b` is
    /// `precision`, less `Φᵀ (W − W̃) Φ` for the nugget and `Φᵀ W̃ Ψ Cov(w) Ψᵀ W̃ Φ` for the
    /// functions.
    fn joint_newton_step(
        &mut self,
        CoreLevel { level, precision, bases }: &CoreLevel,
        likelihood: &mut Likelihood,
        (coupled, root): (Vec<usize>, Array2<f64>),
        weights: &Array2<f64>,
    ) -> Option<Array1<f64>> {
        let (predictor, nugget) =
            (self.regression.linear_predictor(), self.regression.prior.random_effect.of_pattern(0));
        let values = (likelihood.gradient(&predictor) * nugget + predictor).remove_axis(Axis(1));
        let gradient =
            &level.gradient - &project(&(weights * &(values - &*self.values)), bases).row(0);

        let functions = self.regression.design.features.select(Axis(0), &coupled);
        let overlap = multiply(&root, &project(&(functions * &likelihood.diagonals), bases));
        let mut curvature = *precision - gram(&overlap);
        if nugget > 0.0 {
            let ranks: Vec<usize> = bases.iter().map(|basis| basis.ncols()).collect();
            let tables: Vec<_> = bases.iter().map(outer_products).collect();
            curvature -=
                &Packing::new(&ranks).sum(&project(&(weights - &likelihood.diagonals), &tables));
        }
        // The subtractions above keep about twelve digits, so add a ridge of that size.
        curvature.diag_mut().scaled_add(1e-12, &precision.diag());
        let std_devs = level.variances.sqrt().insert_axis(Axis(1));
        let whitened = curvature * &std_devs * std_devs.t() + Array2::<f64>::eye(std_devs.len());
        let step = solve_positive(&whitened, &(gradient.insert_axis(Axis(1)) * &std_devs)).ok()?
            * std_devs;

        let moves = multiply(&root.t(), &multiply(&overlap, &step));
        coupled.iter().zip(moves).for_each(|(&f, step)| self.regression.weights[(f, 0)] -= step);
        likelihood.shift -= &(expand(&step.t(), bases) * &likelihood.diagonals).t();
        Some(step.remove_axis(Axis(1)))
    }
}

/// The entries where most readings lie far out on one side, as at a standing defect, each with the
/// mean of its readings.
///
/// Under a Gaussian nugget those readings would be rejected as outliers, one at a time. So each
/// such entry gets an indicator feature, unless there are so many that the nugget can hold them.
fn outlying_entries(data: &Data, spread: f64) -> Vec<(usize, f64)> {
    const MIN_READINGS: f64 = 3.0;
    const MAX_ENTRIES: usize = 32;
    // For each entry: its count of readings, the count far above less that far below, and the sum.
    let mut tallies = vec![[0.0; 3]; data.size()];
    for (&entry, reading) in data.entries().iter().zip(&data.readings) {
        let [count, far, sum] = &mut tallies[entry as usize];
        (*count, *sum) = (*count + 1.0, *sum + reading);
        *far += if reading.abs() > KNEE * spread { reading.signum() } else { 0.0 };
    }
    let outlying = |(entry, [count, far, sum]): (usize, [f64; 3])| {
        (far.abs() >= MIN_READINGS.max(0.75 * count)).then(|| (entry, sum / count))
    };
    let entries: Vec<_> = tallies.into_iter().enumerate().filter_map(outlying).collect();
    if entries.len() <= MAX_ENTRIES { entries } else { Vec::new() }
}

/// A column for each of the first known effects, in standardised units and with a mean square of 1.
fn known_effects(data: &Data) -> Array2<f64> {
    const MAX_EFFECTS: usize = 48;
    let maps = &*data.problem.history.effects;
    if maps.is_empty() {
        return Array2::zeros((data.size(), 0));
    }
    let maps = &maps.slice(s![..maps.nrows().min(MAX_EFFECTS), ..]) / &data.units.scales();
    let sizes =
        row_products(&maps, &maps).mapv(|sum| (sum / data.size() as f64).sqrt().max(1e-300));
    (maps / sizes.insert_axis(Axis(1))).t().as_standard_layout().into_owned()
}
