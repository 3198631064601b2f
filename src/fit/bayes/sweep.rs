//! The variational posterior, and one round of updates to it.

use ndarray::{Array1, Array2, Axis};

use super::basis::Basis;
use super::design::Design;
use super::evidence::Evidence;
use super::fibres::Fibres;
use super::gauge::{Gauge, Usage};
use super::level::{Channel, Fingerprint, MOST_CHANNELS, Units, offset_step};
use super::noise::Noise;
use super::pairs::Pairs;
use super::posterior::Posterior;
use super::regression::Regression;
use super::smooth::Expansion;
use crate::fit::{FitError, Problem};
use crate::tensor::algebra::{mode_product, unfold};
use crate::tensor::iterative::Effort;
use crate::tensor::linalg::{Breakdown, multiply};

const EFFORT: Effort = Effort { steps: 40, reduction: 0.03 };

pub struct State<'a> {
    pub problem: &'a Problem<'a>,
    pub units: Units,
    /// The readings, standardised.
    pub readings: Vec<f64>,
    pub design: Design,
    /// `C`: a flattened core for each column of the design.
    pub core: Array2<f64>,
    pub bases: Vec<Basis>,
    pub offsets: Array1<f64>,
    pub fingerprint: Fingerprint,
    pub noise: Noise,
    /// Each reading, less the whole fit.
    pub residuals: Vec<f64>,
    /// The number of values that the data determine, in all factors.
    pub determined: f64,
    /// Each sample's core in the last sweep.
    pub cores: Array2<f64>,
    /// The readings in fibres along each mode.
    fibres: Vec<Fibres>,
}

/// The samples' cores, given the bases.
pub struct CoreFit {
    /// With `u` integrated out.
    pub evidence: Evidence,
    pub regression: Regression,
    pub posterior: Posterior,
}

impl<'a> State<'a> {
    /// A fit whose bases have no columns yet.
    pub fn new(problem: &'a Problem) -> Result<Self, Breakdown> {
        let response = &*problem.response;
        let shape = if response.shape().is_empty() { &[1] } else { response.shape() };
        let units = Units::new(problem, shape);
        let readings: Vec<f64> = response
            .all()
            .iter()
            .map(|(entry, y)| (y - units.centre(entry)) / units.scale(entry))
            .collect();
        // More readings can resolve finer detail, and pay for it.
        let functions = ((1.5 * (response.count() as f64).sqrt()) as usize).clamp(48, 400);
        let expansion = |(mode, &size): (usize, &usize)| match problem.layout.coordinates.get(&mode)
        {
            Some(positions) => Expansion::new(positions, functions),
            None if size <= MOST_CHANNELS => Ok(Expansion::none(size)),
            None => Expansion::new(
                &Array2::from_shape_fn((size, 1), |(index, _)| index as f64),
                functions.min(100),
            ),
        };
        let design = Design::new(problem);
        Ok(Self {
            bases: shape
                .iter()
                .enumerate()
                .map(|mode| expansion(mode).map(Basis::new))
                .collect::<Result<_, _>>()?,
            fibres: (0..shape.len()).map(|mode| Fibres::new(response, shape, mode)).collect(),
            core: Array2::zeros((design.columns.ncols(), 0)),
            cores: Array2::zeros((response.samples(), 0)),
            offsets: Array1::zeros(units.channels()),
            fingerprint: Fingerprint::none(response.size()),
            noise: Noise::new(shape, response.all().entries, &readings),
            residuals: readings.clone(),
            determined: 0.0,
            problem,
            units,
            readings,
            design,
        })
    }

    pub fn ranks(&self) -> Vec<usize> {
        self.bases.iter().map(Basis::rank).collect()
    }

    pub fn entries(&self) -> &'a [u32] {
        self.problem.response.all().entries
    }

    /// Updates every factor once. The noise's profile is learnt only where `settled`, since
    /// until then the residuals show the fit's errors and not the noise.
    pub fn sweep(&mut self, settled: bool) -> Result<(), FitError> {
        let CoreFit { posterior, .. } = self.fit_cores(EFFORT)?;
        let moments = Pairs::new(&self.ranks()).fold(&posterior.moments);
        let usages = self.fit_bases(&posterior.means, &moments)?;

        let learnt = |(basis, usage): (&Basis, &Usage)| {
            (usage.determined.sum() - basis.rank().pow(2) as f64).max(0.0)
        };
        self.determined =
            posterior.determined.sum() + self.bases.iter().zip(&usages).map(learnt).sum::<f64>();
        let fitted = self.refresh_residuals(&posterior.means);
        if self.fingerprint.variance > 0.0 {
            self.determined +=
                self.fingerprint.update(self.entries(), &self.noise.weights, &mut self.residuals);
        }
        if settled {
            // E[(y − f)²] = (y − E f)² + E[f²] − (E f)²
            let mut squares = self.longest().evaluate(&self.moments(), &moments);
            for ((square, fitted), residual) in squares.iter_mut().zip(&fitted).zip(&self.residuals)
            {
                *square = residual * residual + (*square - fitted * fitted).max(0.0);
            }
            self.noise.update_profiles(self.entries(), &squares);
        }
        self.noise.update(self.entries(), &self.residuals, self.determined);
        self.design.learn(&posterior.verdicts);
        self.regauge(posterior, &usages)?;
        Ok(())
    }

    /// Solves for `C`, the offsets and `u`.
    pub fn fit_cores(&mut self, effort: Effort) -> Result<CoreFit, FitError> {
        let (monitor, fibres) = (self.problem.monitor, self.longest());
        let targets = self.weighted_targets();
        let evidence = Evidence {
            precision: Pairs::new(&self.ranks())
                .unpack(&fibres.sum_by_sample(&self.moments(), &self.noise.weights)),
            shift: fibres.sum_by_sample(&self.means(), &targets),
        };
        let channels = self.channels(&targets);
        let Design { columns, prior, .. } = &self.design;
        let mut evidence = evidence.blur(prior.own, monitor)?;
        let regression = Regression::new(columns, &prior.variances(), &evidence)?;
        regression.solve(&evidence, &mut self.core, effort);
        if !channels.is_empty() {
            let (explained, variances) =
                (multiply(columns, &self.core), (prior.bands[0].variance, prior.own));
            self.offsets +=
                &offset_step(&channels, &mut evidence, &explained, &mut self.core, variances)?;
        }
        let posterior =
            Posterior::new(&regression, &evidence, columns, &self.core, prior.own, monitor)?;
        Ok(CoreFit { evidence, regression, posterior })
    }

    /// Solves for each `V_k` in turn, given the first and second moments of the samples' cores.
    fn fit_bases(
        &mut self,
        cores: &Array2<f64>,
        moments: &Array2<f64>,
    ) -> Result<Vec<Usage>, FitError> {
        let (targets, modes) = (self.weighted_targets(), self.bases.len());
        let fit = |mode: usize| {
            if self.bases[mode].is_complete() {
                return Ok(self.bases[mode].certain_usage());
            }
            let precision =
                self.fibres[mode].sum_by_index(&self.moments(), &self.noise.weights, moments);
            let shift = self.fibres[mode].sum_by_index(&self.means(), &targets, cores);
            self.bases[mode].update(&precision, shift, self.problem.monitor)
        };
        (0..modes).map(fit).collect()
    }

    /// Recomputes the residuals, and returns the low-rank part of the fit at each reading.
    pub fn refresh_residuals(&mut self, cores: &Array2<f64>) -> Vec<f64> {
        let fitted = self.longest().evaluate(&self.means(), cores);
        self.residuals =
            self.targets().zip(&fitted).map(|(target, fitted)| target - fitted).collect();
        fitted
    }

    /// Rebalances each mode, and drops the components that have died.
    fn regauge(&mut self, posterior: Posterior, usages: &[Usage]) -> Result<(), Breakdown> {
        let mut whitened = posterior.whitened(&self.core, &self.design.prior);
        let mut determined = posterior.determined.insert_axis(Axis(0));
        self.cores = posterior.means;
        let precision: f64 = self.noise.weights.iter().sum();
        for (mode, usage) in usages.iter().enumerate() {
            let ranks = self.ranks();
            let core = Usage::of_core(
                &unfold(&whitened, &ranks, mode).reversed_axes(),
                unfold(&determined, &ranks, mode).sum_axis(Axis(1)),
            );
            let mut gauge = Gauge::balance(usage, &self.bases[mode].strengths, &core)?;
            if self.problem.options.ranks.is_none() {
                let energies = self.energies(mode, &gauge) * precision;
                gauge.truncate(
                    energies.iter().rposition(|&energy| energy > 3.0).map_or(1, |last| last + 1),
                );
            }
            gauge.strengths.mapv_inplace(|strength| strength.max(1e-30));
            let mix = |rows: &Array2<f64>| mode_product(rows, &ranks, mode, &gauge.core.t());
            (whitened, self.core, self.cores) = (mix(&whitened), mix(&self.core), mix(&self.cores));
            let shares = gauge.core.pow2();
            determined =
                mode_product(&determined, &ranks, mode, &(&shares / &shares.sum_axis(Axis(0))).t());
            self.bases[mode].regauge(&gauge);
        }
        Ok(())
    }

    /// The mean square that each of a gauge's components adds to the response.
    fn energies(&self, mode: usize, gauge: &Gauge) -> Array1<f64> {
        let sizes =
            |columns: &Array2<f64>| columns.pow2().mean_axis(Axis(0)).expect("modes have indices");
        let basis = &self.bases[mode];
        let mut scales: Vec<Array1<f64>> =
            self.bases.iter().map(|basis| sizes(&basis.mean)).collect();
        scales[mode] = sizes(&multiply(&(&basis.mean / &basis.strengths), &gauge.basis))
            * gauge.strengths.pow2();
        let squares = sizes(&mode_product(&self.cores, &self.ranks(), mode, &gauge.core.t()))
            .insert_axis(Axis(0));
        let weigh = |(k, scale): (usize, Array1<f64>)| {
            if k == mode { Array2::from_diag(&scale) } else { scale.insert_axis(Axis(0)) }
        };
        let factors: Vec<Array2<f64>> = scales.into_iter().enumerate().map(weigh).collect();
        crate::tensor::algebra::expand(&squares, &factors).remove_axis(Axis(0))
    }

    /// What the low-rank part is to fit: each reading, less its offset and fingerprint.
    fn targets(&self) -> impl Iterator<Item = f64> {
        let mut level = self.fingerprint.mean.to_vec();
        level
            .iter_mut()
            .zip(self.offsets.iter().cycle())
            .for_each(|(level, offset)| *level += offset);
        self.entries()
            .iter()
            .zip(&self.readings)
            .map(move |(&entry, reading)| reading - level[entry as usize])
    }

    fn weighted_targets(&self) -> Vec<f64> {
        self.targets().zip(&self.noise.weights).map(|(target, weight)| target * weight).collect()
    }

    fn channels(&self, weighted_targets: &[f64]) -> Vec<Channel> {
        let count =
            if self.problem.options.has_intercept() { self.units.channels() as u32 } else { 0 };
        let channel = |channel: u32| {
            let only = |values: &[f64]| -> Vec<f64> {
                self.entries()
                    .iter()
                    .zip(values)
                    .map(
                        |(entry, &value)| {
                            if count == 1 || entry % count == channel { value } else { 0.0 }
                        },
                    )
                    .collect()
            };
            let weights = only(&self.noise.weights);
            let coupling = self.longest().sum_by_sample(&self.means(), &weights);
            Channel {
                coupling,
                precision: weights.iter().sum(),
                shift: only(weighted_targets).iter().sum(),
            }
        };
        (0..count).map(channel).collect()
    }

    /// The longest mode has the fewest fibres.
    fn longest(&self) -> &Fibres {
        &self.fibres[(0..self.bases.len()).max_by_key(|&mode| self.bases[mode].size()).unwrap_or(0)]
    }

    pub fn means(&self) -> Vec<&Array2<f64>> {
        self.bases.iter().map(|basis| &basis.mean).collect()
    }

    pub fn moments(&self) -> Vec<&Array2<f64>> {
        self.bases.iter().map(|basis| &basis.moments).collect()
    }
}
