//! Takes off a mean map that dwarfs the variation around it, before the fit proper.
//!
//! The priors share each component's strength between the mean and the inputs, and the units come
//! from the readings' spread. A mean map many times the variation would set both, and the variation
//! would pass for noise. The pilot need not be exact, since the fit has a mean of its own.

use std::borrow::Cow;

use ndarray::Array1;

use super::fingerprint::{Fingerprint, agreement};
use super::state::State;
use super::units::FOUR_FIFTHS;
use crate::fit::{Estimate, FitError, Problem};
use crate::tensor::quantile;

/// The agreement of samples at which the mean map is 1.5 times the variation, and 6 times.
const LARGE: f64 = 0.7;
const DOMINANT: f64 = 0.975;
/// Between the two, only a rough map is taken off. A smooth one often has the shape of the
/// variation, and then each helps to estimate the other.
const ROUGH: f64 = 0.2;
/// Any map of so few entries looks smooth.
const SHORT: usize = 16;

/// A first estimate of the mean map, in the readings' units.
pub struct Pilot {
    mean: Array1<f64>,
    doubt: Array1<f64>,
}

impl Pilot {
    /// `None` if the fit does better without one.
    pub fn find(state: &State) -> Result<Option<Self>, FitError> {
        if !state.problem.options.has_intercept() {
            return Ok(None);
        }
        let agreement = agreement(&state.scaled_residuals())
            .map_or(0.0, |found| found.max(robust_agreement(state)));
        // On a grid, the fit begins with its own fingerprint, and so copes with more.
        let least = if state.has_own_fingerprint() { DOMINANT } else { LARGE };
        if agreement < least {
            return Ok(None);
        }
        let (mut noise, mut residuals) = (state.noise.clone(), state.residuals.clone());
        let mut fingerprint = Fingerprint::smooth(&state.bases);
        fingerprint.fit_alone(state.problem, &mut noise, &mut residuals)?;
        let is_smooth = fingerprint.roughness() < ROUGH && fingerprint.mean.len() > SHORT;
        if agreement < DOMINANT && is_smooth {
            return Ok(None);
        }
        // Bands that these sites cannot tell apart were switched off, but the doubt about them stays.
        fingerprint.expect_quadratics();
        fingerprint.fit(state.problem, &noise, &mut residuals)?;
        let scales = state.units.scales();
        Ok(Some(Self {
            mean: state.units.centres() + &fingerprint.mean * &scales,
            doubt: &fingerprint.doubt * scales.pow2(),
        }))
    }

    /// The problem that is left.
    pub fn remove_from<'a>(&self, problem: &Problem<'a>) -> Problem<'a> {
        let left = problem.response.all().iter().map(|(entry, value)| value - self.mean[entry]);
        Problem {
            response: Cow::Owned(problem.response.with_values(left.collect())),
            scores: problem.scores.clone(),
            groups: problem.groups.clone(),
            ..*problem
        }
    }

    /// Where nothing was measured, the fit could not correct the pilot, so its doubt remains.
    pub fn restore(&self, problem: &Problem, estimate: &mut Estimate) {
        estimate.factors.mean += &self.mean;
        for (entry, _) in
            problem.response.counts().iter().enumerate().filter(|(_, count)| **count == 0)
        {
            estimate.uncertainty.entry[entry] += self.doubt[entry];
        }
    }
}

/// [`agreement`] from a quantile, so that dropouts do not hide it. Each reading is compared with one
/// of the same entry from far off in the data, and so from another lot.
fn robust_agreement(state: &State) -> f64 {
    let mut by_entry = vec![Vec::new(); state.problem.response.size()];
    for (&entry, &reading) in state.entries().iter().zip(&state.readings) {
        by_entry[entry as usize].push(reading);
    }
    let pairs = by_entry.iter().flat_map(|own| own.iter().zip(&own[own.len().div_ceil(2)..]));
    let mut differences: Vec<f64> =
        pairs.map(|(a, b)| (a - b).abs()).filter(|&size| size > 0.0).collect();
    if differences.is_empty() {
        return 0.0;
    }
    1.0 - (quantile(&mut differences, 0.8) / FOUR_FIFTHS).powi(2) / 2.0
}
