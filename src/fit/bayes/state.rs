//! The variational posterior, and the views of it that the updates share.

use ndarray::{Array1, Array2};

use super::basis::Basis;
use super::design::Design;
use super::fibres::Fibres;
use super::fingerprint::Fingerprint;
use super::noise::Noise;
use super::smooth::Expansion;
use super::units::{FEW, Units};
use crate::fit::Problem;
use crate::tensor::Measured;
use crate::tensor::linalg::{Breakdown, sum_of_squares};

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
    /// The readings in fibres along each mode.
    pub fibres: Vec<Fibres>,
}

impl<'a> State<'a> {
    /// A fit whose bases have no columns yet.
    pub fn new(problem: &'a Problem) -> Result<Self, Breakdown> {
        let response = &*problem.response;
        let shape = if response.shape().is_empty() { &[1] } else { response.shape() };
        let units = Units::new(problem, shape);
        let readings: Vec<f64> =
            response.all().iter().map(|(entry, y)| units.standardise(entry, y)).collect();
        let expansion = |(mode, &size): (usize, &usize)| match problem.layout.coordinates.get(&mode)
        {
            Some(positions) => Expansion::new(positions, response.count()),
            None if size <= FEW || units.mode == Some(mode) => Ok(Expansion::none(size)),
            None => Expansion::of_indices(size),
        };
        let bases: Vec<Basis> = shape
            .iter()
            .enumerate()
            .map(|mode| expansion(mode).map(Basis::new))
            .collect::<Result<_, _>>()?;
        let design = Design::new(problem);
        Ok(Self {
            fibres: (0..shape.len()).map(|mode| Fibres::new(response, shape, mode)).collect(),
            core: Array2::zeros((design.columns.ncols(), 0)),
            offsets: Array1::zeros(units.channels()),
            fingerprint: Fingerprint::new(&bases),
            noise: Noise::new(shape, response, &readings),
            residuals: readings.clone(),
            determined: 0.0,
            problem,
            units,
            readings,
            design,
            bases,
        })
    }

    pub fn ranks(&self) -> Vec<usize> {
        self.bases.iter().map(Basis::rank).collect()
    }

    pub fn entries(&self) -> &'a [u32] {
        self.problem.response.all().entries
    }

    /// Whether the mean is the fingerprint's to fit from the start. Along a single long mode it costs
    /// the low-rank term only a column for each channel, and helps it to learn the smoothness.
    pub fn has_own_fingerprint(&self) -> bool {
        self.problem.options.has_intercept() && self.fingerprint.is_smooth()
    }

    /// The residuals, each in units of its noise, so that wild ones are clipped.
    pub fn scaled_residuals(&self) -> Measured {
        let scaled = self
            .residuals
            .iter()
            .zip(&self.noise.weights)
            .map(|(residual, weight)| residual * weight.sqrt());
        self.problem.response.with_values(scaled.collect())
    }

    /// The norm of the residuals, relative to that of the standardised readings.
    pub fn error(&self) -> f64 {
        (sum_of_squares(&self.residuals) / sum_of_squares(&self.readings).max(1e-20)).sqrt()
    }

    /// Recomputes the residuals, and returns the low-rank part of the fit at each reading.
    pub fn refresh_residuals(&mut self, cores: &Array2<f64>) -> Vec<f64> {
        let fitted = self.longest().evaluate(&self.means(), cores);
        self.residuals =
            self.targets().zip(&fitted).map(|(target, fitted)| target - fitted).collect();
        fitted
    }

    /// What the low-rank part is to fit: each reading, less its offset and fingerprint.
    fn targets(&self) -> impl Iterator<Item = f64> {
        let mut level = self.fingerprint.mean.to_vec();
        level
            .iter_mut()
            .enumerate()
            .for_each(|(entry, level)| *level += self.offsets[self.units.channel(entry)]);
        self.entries()
            .iter()
            .zip(&self.readings)
            .map(move |(&entry, reading)| reading - level[entry as usize])
    }

    pub fn weighted_targets(&self) -> Vec<f64> {
        self.targets().zip(&self.noise.weights).map(|(target, weight)| target * weight).collect()
    }

    /// The longest mode has the fewest fibres.
    pub fn longest(&self) -> &Fibres {
        &self.fibres[(0..self.bases.len()).max_by_key(|&mode| self.bases[mode].size()).unwrap_or(0)]
    }

    pub fn means(&self) -> Vec<&Array2<f64>> {
        self.bases.iter().map(|basis| &basis.mean).collect()
    }

    pub fn moments(&self) -> Vec<&Array2<f64>> {
        self.bases.iter().map(|basis| &basis.moments).collect()
    }
}
