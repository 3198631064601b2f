//! Tests whether a sample's readings come from the modelled process.
//!
//! Three tests are combined, since each alone would miss what the others see: Hotelling's T² in the
//! patterns in which samples differ, the residual sum of squares outside those patterns, and the
//! largest studentised leave-one-out residual. Flyers count in the last alone.
//!
//! Under the model each statistic has an F distribution. Real samples differ more than that, as in
//! their noise from one wafer to the next. So each test may have an *empirical null*, which was
//! fitted to held-out samples (Efron, *Large-Scale Simultaneous Hypothesis Testing*, 2004).

use ndarray::{Array1, Axis};
use serde::{Deserialize, Serialize};

use super::overflow_error;
use super::regression::principal_components;
use super::sample_posterior::SampleResiduals;
use crate::data::Inputs;
use crate::model::Model;
use crate::tensor::linalg::{Breakdown, gram};
use crate::tensor::{Invalid, Readings, f_tail};

/// The number of tests. Lists of them are in the order of this module's description.
pub(crate) const TESTS: usize = 3;
/// Each test's share of the significance level.
const SHARES: [f64; TESTS] = [0.45, 0.45, 0.1];

/// The largest of some independent mean squares of standardised residuals.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Statistic {
    pub value: f64,
    /// The number of squares in each mean.
    pub terms: f64,
    /// The number of mean squares that `value` is the largest of.
    pub count: f64,
    /// The degrees of freedom with which training estimated the residuals' variance.
    pub df: f64,
}

/// The distribution of a mean square that is `scale` times an F variate, whose denominator has `df`
/// degrees of freedom. It arises where each sample has a variance of its own, from an inverse χ²
/// distribution (Smyth, *Linear Models and Empirical Bayes Methods for Assessing Differential
/// Expression in Microarray Experiments*, 2004).
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct EmpiricalNull {
    pub scale: f64,
    pub df: f64,
}

impl Statistic {
    /// The p-value under the model, or under the empirical `null` if that gives a larger one.
    pub fn p_value(&self, null: Option<EmpiricalNull>) -> f64 {
        let tail = |EmpiricalNull { scale, df }| f_tail(self.value / scale, [self.terms, df]);
        let of_model = tail(EmpiricalNull { scale: 1.0, df: self.df }).unwrap_or(1.0);
        sidak(null.and_then(tail).map_or(of_model, |p| p.max(of_model)), self.count)
    }
}

impl Model {
    /// Each test's statistic, where the sample has the readings for it. The readings that are not
    /// `kept` are flyers.
    pub(crate) fn statistics(
        &self,
        sample: &SampleResiduals,
        kept: &[bool],
    ) -> Result<[Option<Statistic>; TESTS], Breakdown> {
        let regression = sample.regression(1.0, 1.0)?;
        let fit = regression.condition(kept)?;
        let tested =
            Vec::from_iter((0..kept.len()).filter(|&at| kept[at] && !sample.is_hidden[at]));
        let design = regression.design.select(Axis(0), &tested);
        // A pattern is a principal direction in which the core's variance exceeds the readings' noise.
        let (axes, singular_values) = principal_components(&gram(&design))?;
        let projections = regression.residuals.select(Axis(0), &tested).dot(&design).dot(&axes)
            / &singular_values;
        let strong = projections.iter().zip(&singular_values).filter(|&(_, &size)| size > 1.0);
        let patterns: Array1<f64> =
            strong.map(|(projection, size)| projection / size.hypot(1.0)).collect();
        let t_squared = patterns.dot(&patterns);
        let largest_square = fit.studentised.fold(0.0, |most: f64, z| most.max(z * z));

        let sample_df = self.report.samples.saturating_sub(patterns.len());
        let reading_df = self.report.readings / 2;
        let statistic = |squares: f64, terms: usize, count: usize, df: usize| {
            let (terms, count, df) = (terms as f64, count as f64, df.clamp(5, 100_000) as f64);
            (terms > 0.0).then_some(Statistic { value: squares.max(0.0) / terms, terms, count, df })
        };
        let outside = tested.len().saturating_sub(patterns.len());
        Ok([
            statistic(t_squared, patterns.len(), 1, sample_df),
            statistic(fit.chi_square - t_squared, outside, 1, reading_df),
            statistic(largest_square, 1, kept.len(), reading_df),
        ])
    }

    /// Combines the tests by a weighted Šidák correction.
    pub(crate) fn p_value(
        &self,
        sample: &SampleResiduals,
        kept: &[bool],
    ) -> Result<f64, Breakdown> {
        let tests = self.statistics(sample, kept)?.into_iter().zip(self.uncertainty.nulls);
        let made = tests
            .zip(SHARES)
            .filter_map(|((statistic, null), share)| Some((statistic?.p_value(null), share)));
        let made = Vec::from_iter(made);
        let total: f64 = made.iter().map(|&(_, share)| share).sum();
        Ok(made.iter().map(|&(p, share)| sidak(p, total / share)).fold(1.0, f64::min))
    }

    /// The p-value of one training sample. Any of its inputs may be wholly missing.
    pub(crate) fn p_value_of(&self, inputs: &Inputs, readings: Readings) -> Result<f64, Invalid> {
        if readings.values.is_empty() {
            return Ok(1.0);
        }
        let forecast = self.forecast(&self.score_with_gaps(inputs)?, &inputs.covariates, true)?;
        let sample = SampleResiduals::new(self, &forecast, 0, readings);
        let p_value =
            sample.posterior(self).and_then(|posterior| self.p_value(&sample, &posterior.kept));
        p_value.map_err(overflow_error("response"))
    }
}

/// Šidák's correction for `n` tests, `1 − (1 − p)ⁿ`.
fn sidak(p: f64, n: f64) -> f64 {
    -(n * (-p.clamp(0.0, 1.0)).ln_1p()).exp_m1()
}
