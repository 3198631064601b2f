//! The posterior covariance of the chains' innovations, and of the features' weights with them.
//!
//! The first filter's chains are integrated out exactly. For one pattern's whitened features `Z`,
//! that leaves their weights the precision `A = I + Zᵀ V⁻¹ Z`, and the units the inverse covariance
//! `V⁻¹ − V⁻¹ Z A⁻¹ Zᵀ V⁻¹`, from whose diagonals all else follows.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis};

use super::filter::{Diagonals, Filter};
use super::lanes::{LANES, Lanes};
use super::schedule::{Schedule, arrange};
use super::{Likelihood, Regression};
use crate::fit::bayes::parallel;
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat_mut, row};
use crate::tensor::linalg::{inverse_root, multiply, row_products};

/// The most slots of one filter, and the most values in all its gains.
const SLOTS: std::ops::RangeInclusive<usize> = 16..=96;
pub const GAIN_VALUES: usize = 1 << 25;
/// The filter keeps its digits while no unit's precision passes the chains' by more than this, or
/// falls short of the best unit's by more. Past that, the posterior is taken a little too wide,
/// which leaves the objective a bound.
const RANGE: f64 = 1e8;

/// The features that share one pass of a filter.
const TOGETHER: usize = 3;

pub struct Chained {
    pub schedules: Vec<Schedule>,
    /// For each run of patterns, a filter for each schedule.
    filters: Vec<Vec<Filter>>,
}

/// What one pattern's posterior comes to.
pub struct Pattern {
    /// A lower triangle `T` such that `Tᵀ T` is the covariance of the coupled features' weights.
    pub root: Array2<f64>,
    pub log_volume: f64,
    /// For each unit, the variance of what those features and the chains give it.
    pub by_unit: Array1<f64>,
    /// For each chain, the sum of the diagonal of `Φᵀ V⁻¹ Φ`, and of its squares.
    pub traces: Vec<[f64; 2]>,
}

/// Each pattern's coupled features, each with its weight's prior deviation.
pub type Coupling = [Vec<(usize, f64)>];

impl Chained {
    /// `None` if no chain is on. `probing` takes in those that are off too, to score them.
    pub fn new(
        regression: &Regression,
        likelihood: &Likelihood,
        coupling: &Coupling,
        probing: bool,
        monitor: &dyn Monitor,
    ) -> Result<Option<(Self, Vec<Pattern>)>, FitError> {
        let processes = regression.prior.processes.iter().enumerate();
        let chains = processes.map(|(at, own)| (at, &*own.chain, own.variance.is_on()));
        let chains = Vec::from_iter(chains.filter(|&(.., is_on)| is_on || probing));
        if chains.is_empty() {
            return Ok(None);
        }
        let (patterns, units) = likelihood.diagonals.dim();
        let most = (GAIN_VALUES / (units * patterns)).clamp(*SLOTS.start(), *SLOTS.end());
        let schedules = arrange(&chains, &regression.order, most);
        let cost: usize = schedules.iter().map(|own| own.width.pow(2)).sum();
        let work = patterns * units * (cost + coupling[0].len().pow(2));
        let pass = Pass { regression, likelihood, coupling, schedules: &schedules, monitor };
        let runs = parallel::map(patterns.div_ceil(LANES), work, |runs| {
            runs.map(|run| pass.run(run * LANES)).collect::<Vec<_>>()
        });
        let (mut filters, mut found) = (Vec::new(), Vec::new());
        for run in runs.into_iter().flatten() {
            let (own, patterns) = run?;
            filters.push(own);
            found.extend(patterns);
        }
        Ok(Some((Self { schedules, filters }, found)))
    }

    /// `V⁻¹ x` for one schedule, where `x` has a row for each unit and a column for each pattern.
    pub fn solve(&self, schedule: usize, x: &ArrayRef2<f64>) -> Array2<f64> {
        let ((units, patterns), own) = (x.dim(), &self.schedules[schedule]);
        let runs = parallel::map(self.filters.len(), 2 * x.len() * own.width, |runs| {
            let solve = |run: usize| {
                let lanes = |unit| {
                    let values = row(x, unit);
                    [Lanes::of(run * LANES, patterns, |r| values[r])]
                };
                let mut values = Vec::from_iter((0..units).map(lanes));
                self.filters[run][schedule].solve(own, &mut values);
                values
            };
            runs.map(solve).collect::<Vec<_>>()
        });
        let (runs, mut solved) =
            (Vec::from_iter(runs.iter().flatten()), Vec::with_capacity(x.len()));
        for unit in 0..units {
            for (run, values) in runs.iter().enumerate() {
                solved.extend_from_slice(&values[unit][0].0[..LANES.min(patterns - run * LANES)]);
            }
        }
        Array2::from_shape_vec(x.dim(), solved).expect("each unit has each pattern")
    }
}

struct Pass<'a> {
    regression: &'a Regression,
    likelihood: &'a Likelihood,
    coupling: &'a Coupling,
    schedules: &'a [Schedule],
    monitor: &'a dyn Monitor,
}

impl Pass<'_> {
    /// The filters of one run of patterns, from `first` on, and what each of those comes to.
    fn run(&self, first: usize) -> Result<(Vec<Filter>, Vec<Pattern>), FitError> {
        let (count, units) = self.likelihood.diagonals.dim();
        let (processes, patterns) =
            (&self.regression.prior.processes, first..count.min(first + LANES));
        let blank = |_| Pattern {
            root: Array2::zeros((0, 0)),
            log_volume: 0.0,
            by_unit: Array1::zeros(units),
            traces: vec![[0.0; 2]; processes.len()],
        };
        let (mut filters, mut found) = (Vec::new(), Vec::from_iter(patterns.clone().map(blank)));
        for (index, schedule) in self.schedules.iter().enumerate() {
            let own = || schedule.chains.iter().map(|&(at, _)| &processes[at]);
            let variances = own().map(|own| own.variance.by_pattern());
            let variances = Vec::from_iter(variances.map(|a| Lanes::of(first, count, |r| a[r])));
            let noise = self.noise(first, &variances);
            let filter = Filter::new(schedule, &variances, &noise);
            let diagonals = filter.diagonals(schedule, own().map(|own| own.chain.nodes.len()));
            let coupling = if index == 0 { &self.coupling[patterns.clone()] } else { &[] };
            let mut solved = self.solve_features(&filter, schedule, coupling)?.into_iter();
            for (lane, pattern) in found.iter_mut().enumerate() {
                if self.monitor.cancelled() {
                    return Err(FitError::Cancelled);
                }
                let mut shared = Array2::zeros((units, 0));
                if let Some(solved) = solved.next() {
                    shared = self.couple(first + lane, &solved, pattern)?;
                }
                pattern.log_volume += filter.log_volume.0[lane];
                self.sum_up(schedule, &diagonals, &noise, lane, &shared, pattern);
            }
            filters.push(filter);
        }
        Ok((filters, found))
    }

    /// `D⁻¹` at each unit.
    fn noise(&self, first: usize, variances: &[Lanes]) -> Vec<Lanes> {
        let precisions = &self.likelihood.diagonals;
        let (count, units) = precisions.dim();
        let least =
            Lanes::of(first, count, |r| precisions.row(r).fold(1e-30, |most, &d| d.max(most)))
                * Lanes::all(RANGE.recip());
        let floor = variances.iter().fold(Lanes::default(), |sum, &a| sum + a);
        let at = |unit| {
            Lanes::of(first, count, |r| {
                precisions[(r, unit)]
                    .max(least.0[r - first])
                    .recip()
                    .max(floor.0[r - first] / RANGE)
            })
        };
        (0..units).map(at).collect()
    }

    /// For each pattern, a row of `V⁻¹ z` for each of its whitened features.
    fn solve_features(
        &self,
        filter: &Filter,
        schedule: &Schedule,
        coupling: &Coupling,
    ) -> Result<Vec<Array2<f64>>, FitError> {
        let features = &self.regression.design.features;
        let mut solved =
            Vec::from_iter(coupling.iter().map(|own| Array2::zeros((own.len(), features.ncols()))));
        let place =
            |own: &[(usize, f64)], feature| own.binary_search_by_key(&feature, |own| own.0).ok();
        let is_coupled =
            |&feature: &usize| coupling.iter().any(|own| place(own, feature).is_some());
        let mut values = vec![[Lanes::default(); TOGETHER]; features.ncols()];
        for some in Vec::from_iter((0..features.nrows()).filter(is_coupled)).chunks(TOGETHER) {
            if self.monitor.cancelled() {
                return Err(FitError::Cancelled);
            }
            let rows: [_; TOGETHER] =
                std::array::from_fn(|nth| row(features, some[nth % some.len()]));
            for (unit, values) in values.iter_mut().enumerate() {
                *values = rows.map(|row| Lanes::all(row[unit]));
            }
            filter.solve(schedule, &mut values);
            for (lane, (own, solved)) in coupling.iter().zip(&mut solved).enumerate() {
                for (nth, &feature) in some.iter().enumerate() {
                    let Some(at) = place(own, feature) else { continue };
                    let (solved, deviation) =
                        (&mut flat_mut(solved)[at * values.len()..], own[at].1);
                    for (solved, values) in solved.iter_mut().zip(&values) {
                        *solved = deviation * values[nth].0[lane];
                    }
                }
            }
        }
        Ok(solved)
    }

    /// Factors one pattern's `A`, and returns `V⁻¹ Z Tᵀ`.
    fn couple(
        &self,
        r: usize,
        solved: &Array2<f64>,
        pattern: &mut Pattern,
    ) -> Result<Array2<f64>, FitError> {
        let (design, (features, deviations)): (_, (Vec<usize>, Vec<f64>)) =
            (&self.regression.design, self.coupling[r].iter().copied().unzip());
        let whitened = design.features.select(Axis(0), &features)
            * Array1::from(deviations).insert_axis(Axis(1));
        let mut precision = multiply(&whitened, &solved.t());
        // Rounding must not make a singular matrix indefinite.
        let rounding = 1e-15 * (features.len() + 10) as f64;
        let gross = |z: &ArrayRef1<f64>| z.pow2().dot(&self.likelihood.diagonals.row(r));
        for (diagonal, z) in precision.diag_mut().into_iter().zip(whitened.rows()) {
            *diagonal += 1.0 + rounding * gross(&z).min(RANGE * diagonal.abs());
        }
        let (root, log_det) = inverse_root(&precision)?;
        let shared = multiply(&solved.t(), &root.t());
        (pattern.root, pattern.log_volume) = (root, log_det);
        Ok(shared)
    }

    /// Takes the features' `shared` part off one lane of the diagonals, and adds up what is left.
    fn sum_up(
        &self,
        schedule: &Schedule,
        diagonals: &Diagonals,
        noise: &[Lanes],
        lane: usize,
        shared: &Array2<f64>,
        pattern: &mut Pattern,
    ) {
        let taken = row_products(shared, shared);
        for (unit, variance) in pattern.by_unit.iter_mut().enumerate() {
            let (noise, inverse) =
                (noise[unit].0[lane], diagonals.units[unit].0[lane] - taken[unit]);
            *variance += (noise * (1.0 - noise * inverse)).max(0.0);
        }
        for (&(at, _), nodes) in schedule.chains.iter().zip(&diagonals.nodes) {
            let gathered = self.regression.prior.processes[at].chain.gather(shared);
            let each = nodes.iter().zip(row_products(&gathered, &gathered));
            let each = each.map(|(own, taken)| (own.0[lane] - taken).max(0.0));
            pattern.traces[at] =
                each.fold([0.0; 2], |[sum, squares], e| [sum + e, squares + e * e]);
        }
    }
}
