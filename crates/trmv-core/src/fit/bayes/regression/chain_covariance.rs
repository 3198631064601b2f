//! The posterior covariance of a regression that has Markov chains of random effects beside its
//! dense features, for one pattern (one output of the regression) at a time.
//!
//! Let `D` be the diagonal of the units' precisions, and `Φ_t` the map from the innovations of
//! chain `t`, of variance `a_t`, to the units. The first Kalman filter integrates its chains out
//! exactly, which gives the units the covariance `V = D⁻¹ + Σ_t a_t Φ_t Φ_tᵀ`. With `Z` the dense
//! features times their weights' prior standard deviations, those weights have the precision
//! `A = I + Zᵀ V⁻¹ Z`. The units' marginal covariance `K` has the inverse `V⁻¹ − V⁻¹ Z A⁻¹ Zᵀ V⁻¹`,
//! and all results follow from the diagonals of `K⁻¹` and `Φ_tᵀ K⁻¹ Φ_t`. The chains of any further
//! filter are independent of all else in the posterior, so for them `K` is that filter's `V`.

use ndarray::{Array1, Array2, aview1};

use super::likelihood::Likelihood;
use super::mixed_model::Regression;
use super::weight_covariance::{Coupling, Features, WeightCovariance};
use crate::fit::bayes::parallel;
use crate::fit::{FitError, Monitor};
use crate::state_space::smoother::{Diagonals, Filter, PatternFilter, Schedule, arrange};
use crate::tensor::algebra::row;
use crate::tensor::kernels::row_squares;
use crate::tensor::lanes::{LANES, Lanes};
use crate::tensor::panel::Panel;

/// The range of the limit on one filter's state dimension. Within it, the limit is as high as
/// [`MAX_GAIN_VALUES`] allows.
const SLOTS: std::ops::RangeInclusive<usize> = 16..=96;
/// The number of Kalman gains, over all units and patterns, that one filter should not exceed.
pub const MAX_GAIN_VALUES: usize = 1 << 25;
/// The filter keeps its digits while no unit's precision exceeds the chains' prior precision, or
/// falls short of the best unit's, by more than this factor. Precisions are clamped to that range,
/// which makes the posterior suboptimal but leaves the objective a lower bound.
const MAX_PRECISION_RATIO: f64 = 1e8;

pub struct ChainFilters {
    pub schedules: Vec<Schedule>,
    /// For each run of [`LANES`] patterns, a filter for each schedule.
    pub filters: Vec<Vec<Filter>>,
}

/// The summaries of one pattern's posterior covariance.
pub struct PatternPosterior {
    pub weights: WeightCovariance,
    /// `ln det` of the posterior precision of the coupled weights and the chains, over the prior's.
    pub log_det_ratio: f64,
    /// For each unit, the posterior variance of its fit by the coupled features and the chains.
    pub by_unit: Array1<f64>,
    /// For each chain, the sum of the diagonal of `Φᵀ K⁻¹ Φ`, and of that diagonal's squares.
    pub traces: Vec<[f64; 2]>,
}

impl ChainFilters {
    /// Runs the filters for all patterns. `None` if there is no chain to filter. With
    /// `include_inactive`, the chains that are switched off are followed too, to get their scores.
    pub fn new(
        regression: &Regression,
        likelihood: &Likelihood,
        coupling: &[Coupling],
        include_inactive: bool,
        monitor: &dyn Monitor,
    ) -> Result<Option<(Self, Vec<PatternPosterior>)>, FitError> {
        let processes = regression.prior.processes.iter().enumerate();
        let chains = processes.map(|(at, process)| (at, &*process.chain, process.variance.is_on()));
        let chains = Vec::from_iter(chains.filter(|&(.., is_on)| is_on || include_inactive));
        if chains.is_empty() {
            return Ok(None);
        }
        let (patterns, units) = likelihood.diagonals.dim();
        let max_slots = (MAX_GAIN_VALUES / (units * patterns)).clamp(*SLOTS.start(), *SLOTS.end());
        let schedules = arrange(&chains, &regression.order, max_slots);
        let filter_work: usize = schedules.iter().map(|schedule| schedule.width.pow(2)).sum();
        let work = patterns * units * (filter_work + coupling[0].features.len().pow(2));
        let pass = Pass { regression, likelihood, coupling, schedules: &schedules, monitor };
        let runs = parallel::map(patterns.div_ceil(LANES), work, |runs| {
            runs.map(|run| pass.run(run * LANES)).collect::<Vec<_>>()
        });
        let (mut filters, mut found) = (Vec::new(), Vec::new());
        for run in runs.into_iter().flatten() {
            let (of_run, patterns) = run?;
            filters.push(of_run);
            found.extend(patterns);
        }
        Ok(Some((Self { schedules, filters }, found)))
    }
}

struct Pass<'a> {
    regression: &'a Regression,
    likelihood: &'a Likelihood,
    coupling: &'a [Coupling],
    schedules: &'a [Schedule],
    monitor: &'a dyn Monitor,
}

/// One schedule's filter, for one run of patterns.
struct Filtered<'a> {
    schedule: &'a Schedule,
    filter: Filter,
    diagonals: Diagonals<Lanes>,
}

impl Pass<'_> {
    /// The filters and the posteriors of one run of patterns, from `first` on.
    fn run(&self, first: usize) -> Result<(Vec<Filter>, Vec<PatternPosterior>), FitError> {
        let (count, units) = self.likelihood.diagonals.dim();
        let patterns = first..count.min(first + LANES);
        let filtered =
            Vec::from_iter(self.schedules.iter().map(|schedule| self.filter(schedule, first)));
        let work =
            self.coupling[patterns.clone()].iter().map(|coupling| coupling.work(units)).sum();
        let is_by_units = |r: usize| self.coupling[r].is_cheaper_by_units(units);
        let filters = (!patterns.clone().all(is_by_units)).then(|| filtered[0].filter.by_pattern());
        let parts = parallel::map(patterns.len(), work, |lanes| {
            let mut features = Features::default();
            let of_lane = |lane: usize| {
                let filter = filters.as_ref().filter(|_| !is_by_units(first + lane));
                self.pattern(first + lane, &filtered, filter.map(|all| &all[lane]), &mut features)
            };
            Vec::from_iter(lanes.map(of_lane))
        });
        let found = parts.into_iter().flatten().collect::<Result<_, _>>()?;
        Ok((filtered.into_iter().map(|result| result.filter).collect(), found))
    }

    fn filter<'a>(&self, schedule: &'a Schedule, first: usize) -> Filtered<'a> {
        let (count, units) = self.likelihood.diagonals.dim();
        let processes = schedule.chains.iter().map(|&at| &self.regression.prior.processes[at]);
        let variances = processes.map(|process| process.variance.by_pattern());
        let variances = Vec::from_iter(variances.map(|a| Lanes::of(first, count, |r| a[r])));
        let by_lane = Vec::from_iter((first..count).take(LANES).map(|r| self.noise(schedule, r)));
        let noise = (0..units).map(|unit| Lanes::of(0, by_lane.len(), |lane| by_lane[lane][unit]));
        let filter = Filter::new(schedule, &variances, &Vec::from_iter(noise));
        let diagonals = filter.diagonals(schedule);
        Filtered { schedule, filter, diagonals }
    }

    /// The diagonal of `D⁻¹` for pattern `r`.
    fn noise(&self, schedule: &Schedule, r: usize) -> Vec<f64> {
        let variance = |&at: &usize| self.variance(at, r);
        clamped_noise_variances(
            row(&self.likelihood.diagonals, r),
            schedule.chains.iter().map(variance).sum(),
        )
    }

    fn variance(&self, process: usize, r: usize) -> f64 {
        self.regression.prior.processes[process].variance.of_pattern(r)
    }

    /// The posterior of pattern `r`. Factors `A` if its `filter` is given, and otherwise `K`.
    fn pattern(
        &self,
        r: usize,
        filtered: &[Filtered],
        filter: Option<&PatternFilter>,
        features: &mut Features,
    ) -> Result<PatternPosterior, FitError> {
        self.monitor.check_cancelled()?;
        let (units, lane) = (self.likelihood.diagonals.ncols(), r % LANES);
        let (weights, first) = match filter {
            Some(filter) => self.by_features(r, &filtered[0], filter, features)?,
            None => self.by_units(r, filtered[0].schedule)?,
        };
        let mut pattern = PatternPosterior {
            weights,
            log_det_ratio: 0.0,
            by_unit: Array1::zeros(units),
            traces: vec![[0.0; 2]; self.regression.prior.processes.len()],
        };
        let rest = filtered[1..].iter().map(|further| further.inverse(lane));
        for (inverse, Filtered { schedule, .. }) in [first].into_iter().chain(rest).zip(filtered) {
            pattern.log_det_ratio += inverse.log_det_ratio;
            let each = self.noise(schedule, r).into_iter().zip(inverse.diagonals.units);
            for (variance, (noise, inverse)) in pattern.by_unit.iter_mut().zip(each) {
                *variance += variance_of_fit(noise, inverse);
            }
            for (&at, nodes) in schedule.chains.iter().zip(inverse.diagonals.nodes) {
                let each = nodes.into_iter().map(|entry| entry.max(0.0));
                pattern.traces[at] =
                    each.fold([0.0; 2], |[sum, squares], e| [sum + e, squares + e * e]);
            }
        }
        Ok(pattern)
    }

    /// Factors `A`, and subtracts the features' part from the filter's `V⁻¹` to get `K⁻¹`.
    fn by_features(
        &self,
        r: usize,
        filtered: &Filtered,
        filter: &PatternFilter,
        features: &mut Features,
    ) -> Result<(WeightCovariance, Inverse), FitError> {
        let (schedule, coupling) = (filtered.schedule, &self.coupling[r]);
        features.load(&self.regression.design, coupling);
        let count = coupling.features.len();
        let innovations = filter.innovations(schedule, &features.values, count);
        let (weights, root) =
            coupling.by_features((&innovations, &innovations), schedule.order.len())?;
        let whitened_rows = |steps| root.times_root(&innovations, steps);
        let correction = filter.smoothed_squares(schedule, count, whitened_rows);
        let mut inverse = filtered.inverse(r % LANES);
        inverse.log_det_ratio += root.log_det;
        inverse.diagonals.subtract(&correction);
        Ok((weights, inverse))
    }

    /// Writes out `V` as a dense matrix, and factors `K = V + Z Zᵀ`.
    fn by_units(
        &self,
        r: usize,
        schedule: &Schedule,
    ) -> Result<(WeightCovariance, Inverse), FitError> {
        let noise = self.noise(schedule, r);
        let mut unit_covariance = Array2::from_diag(&aview1(&noise));
        for &at in &schedule.chains {
            let chain = &self.regression.prior.processes[at].chain;
            let weighted = chain.gather(&Array2::eye(noise.len())) * self.variance(at, r);
            chain.add_values(&weighted, &mut unit_covariance);
        }
        let (weights, root) =
            self.coupling[r].by_units(&self.regression.design, Panel::of(&unit_covariance))?;
        let log_det_ratio = root.log_det - noise.iter().map(|noise| noise.ln()).sum::<f64>();
        let (root, processes) = (root.upper.view(noise.len()), &self.regression.prior.processes);
        let nodes =
            schedule.chains.iter().map(|&at| row_squares(&processes[at].chain.gather(&root)));
        let diagonals = Diagonals { units: row_squares(&root), nodes: nodes.collect() };
        Ok((weights, Inverse { diagonals, log_det_ratio }))
    }
}

/// What is needed of one pattern's `K⁻¹`.
struct Inverse {
    diagonals: Diagonals<f64>,
    /// `ln det (K D)`
    log_det_ratio: f64,
}

impl Filtered<'_> {
    fn inverse(&self, lane: usize) -> Inverse {
        Inverse {
            diagonals: self.diagonals.lane(lane),
            log_det_ratio: self.filter.log_det_ratio.0[lane],
        }
    }
}

/// The inverses of the units' `precisions`, clamped as [`MAX_PRECISION_RATIO`] says.
/// `chain_variance` is the sum of the chains' prior variances.
pub fn clamped_noise_variances(precisions: &[f64], chain_variance: f64) -> Vec<f64> {
    let least =
        precisions.iter().fold(1e-30, |most, &precision| precision.max(most)) / MAX_PRECISION_RATIO;
    precisions
        .iter()
        .map(|precision| precision.max(least).recip().max(chain_variance / MAX_PRECISION_RATIO))
        .collect()
}

/// The posterior variance of a unit's fit, from its noise variance and its diagonal entry of `K⁻¹`.
pub fn variance_of_fit(noise: f64, inverse: f64) -> f64 {
    (noise * (1.0 - noise * inverse)).max(0.0)
}
