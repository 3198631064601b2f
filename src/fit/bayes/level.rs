//! The part of the response that is the same in every sample, outside the low-rank model:
//! an offset for each channel, and a standing fingerprint for each entry.

use ndarray::{Array1, Array2, Axis};

use super::evidence::Evidence;
use super::prior::Verdict;
use crate::fit::Problem;
use crate::tensor::iterative::inner;
use crate::tensor::linalg::{self, Breakdown};

/// A last mode of up to this many indices, with no coordinates, holds separate quantities.
pub const MOST_CHANNELS: usize = 4;

/// Each channel's units: `reading = centre + scale · standardised`.
pub struct Units {
    centres: Vec<f64>,
    scales: Vec<f64>,
}

impl Units {
    /// Medians and quantiles are used, so that wild readings have no say.
    pub fn new(problem: &Problem, shape: &[usize]) -> Self {
        let last = shape.len() - 1;
        let separate =
            shape[last] <= MOST_CHANNELS && !problem.layout.coordinates.contains_key(&last);
        let mut channels = vec![Vec::new(); if separate { shape[last] } else { 1 }];
        let count = channels.len();
        problem
            .response
            .all()
            .iter()
            .for_each(|(entry, value)| channels[entry % count].push(value));
        let units = |values: &mut Vec<f64>| {
            if values.is_empty() {
                values.extend(problem.response.all().values);
            }
            let centre = if problem.options.has_intercept() { quantile(values, 0.5) } else { 0.0 };
            values.iter_mut().for_each(|value| *value = (*value - centre).abs());
            // Nine tenths of a Gaussian lie within 1.645 standard deviations.
            let spreads = [quantile(values, 0.9) / 1.645, quantile(values, 1.0), centre.abs()];
            (
                centre,
                spreads
                    .into_iter()
                    .find(|&spread| spread > 1e-14 * centre.abs() + 1e-100)
                    .unwrap_or(1.0),
            )
        };
        let (centres, scales) = channels.iter_mut().map(units).unzip();
        Self { centres, scales }
    }

    pub fn channels(&self) -> usize {
        self.scales.len()
    }

    pub fn scale(&self, entry: usize) -> f64 {
        self.scales[entry % self.channels()]
    }

    pub fn centre(&self, entry: usize) -> f64 {
        self.centres[entry % self.channels()]
    }
}

fn quantile(values: &mut [f64], share: f64) -> f64 {
    let place = (share * (values.len() - 1) as f64).round() as usize;
    *values.select_nth_unstable_by(place, f64::total_cmp).1
}

/// What each entry's mean has beyond the low-rank model: `m[entry] ~ N(0, variance)`.
pub struct Fingerprint {
    pub mean: Array1<f64>,
    /// Each entry's posterior variance.
    pub doubt: Array1<f64>,
    pub variance: f64,
}

impl Fingerprint {
    pub fn none(size: usize) -> Self {
        Self { mean: Array1::zeros(size), doubt: Array1::zeros(size), variance: 0.0 }
    }

    /// Learns the variance and the mean, and takes the change out of the residuals.
    /// Returns the number of values that the data determine.
    pub fn update(&mut self, entries: &[u32], weights: &[f64], residuals: &mut [f64]) -> f64 {
        let (mut precision, mut shift) =
            (Array1::<f64>::zeros(self.mean.len()), Array1::<f64>::zeros(self.mean.len()));
        for ((&entry, weight), residual) in entries.iter().zip(weights).zip(residuals.iter_mut()) {
            *residual += self.mean[entry as usize];
            precision[entry as usize] += weight;
            shift[entry as usize] += weight * *residual;
        }
        let blur = |variance: f64| precision.mapv(|precision| 1.0 / (1.0 + variance * precision));
        let (pull, left) = (&shift * &blur(self.variance), &precision * &blur(self.variance));
        let verdict = Verdict {
            observed: pull.dot(&pull),
            expected: left.sum(),
            information: left.dot(&left),
        };
        self.variance = verdict.revise(self.variance);
        self.doubt = self.variance * blur(self.variance);
        self.mean = shift * &self.doubt;
        for (&entry, residual) in entries.iter().zip(residuals) {
            *residual -= self.mean[entry as usize];
        }
        self.doubt.dot(&precision)
    }
}

/// What the readings of one channel say about its offset.
pub struct Channel {
    /// `t_i = Σ weight · φ` over each sample's readings.
    pub coupling: Array2<f64>,
    /// `Σ weight`
    pub precision: f64,
    /// `Σ weight · reading`
    pub shift: f64,
}

/// One Newton step on the offsets, together with the intercept (row 0 of the core) and `u`.
///
/// Where a constant nearly lies in the span of the bases, they can stand in for each other, and
/// updating them in turn would take hundreds of sweeps. `explained` is `z_i C`.
pub fn offset_step(
    channels: &[Channel],
    evidence: &mut Evidence,
    explained: &Array2<f64>,
    core: &mut Array2<f64>,
    (intercept_variance, own): (f64, f64),
) -> Result<Array1<f64>, Breakdown> {
    let (count, width) = (channels.len(), evidence.width());
    let blurred: Vec<Array2<f64>> = channels
        .iter()
        .map(|channel| {
            let mut pulled = Array2::zeros(channel.coupling.dim());
            if own > 0.0 {
                evidence.times(&channel.coupling, &mut pulled);
            }
            &channel.coupling - own * pulled
        })
        .collect();
    let totals = Array2::from_shape_fn((width, count), |(r, c)| blurred[c].column(r).sum());
    let mut intercept = evidence.total() * intercept_variance;
    let one = 1.0 + 1e-14 * intercept.diag().sum();
    intercept.diag_mut().mapv_inplace(|precision| precision + one);
    let follows = linalg::solve_positive(&intercept, &totals)? * intercept_variance;

    let fitted =
        if own > 0.0 { explained + own * evidence.pull(explained) } else { explained.clone() };
    let gradient = Array2::from_shape_fn((count, 1), |(c, _)| {
        channels[c].shift - inner(&channels[c].coupling, &fitted)
    });
    let mut curvature = -linalg::multiply(&totals.t(), &follows);
    for ((c, d), curvature) in curvature.indexed_iter_mut() {
        *curvature -= own * inner(&channels[c].coupling, &blurred[d]);
        if c == d {
            *curvature += channels[c].precision * (1.0 + 1e-3) + f64::MIN_POSITIVE;
        }
    }
    // With no curvature left, the offsets have nothing to add to the intercept.
    let Ok(step) = linalg::solve_positive(&curvature, &gradient) else {
        return Ok(Array1::zeros(count));
    };
    let step = step.remove_axis(Axis(1));
    core.row_mut(0).scaled_add(-1.0, &follows.dot(&step));
    for (blurred, &step) in blurred.iter().zip(&step) {
        evidence.shift.scaled_add(-step, blurred);
    }
    Ok(step)
}
