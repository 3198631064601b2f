//! What a model expects of some samples, before it sees their readings.

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use super::{Model, Scores};
use crate::data::Covariates;
use crate::tensor::Invalid;
use crate::tensor::algebra::design;
use crate::tensor::linalg::{gram, multiply};

/// Each matrix has a row for each sample.
pub struct Forecast {
    pub cores: Array2<f64>,
    /// The features whose effects are known.
    pub settings: Array2<f64>,
    /// Empty unless the spread was asked for.
    pub leverage: Array1<f64>,
    /// Likewise, the variance in each pattern of all that the line tracks.
    pub tracked: Array2<f64>,
    pub warnings: Vec<String>,
}

impl Model {
    /// Without `spread`, it holds the means alone.
    pub fn forecast(
        &self,
        scores: &Scores,
        covariates: &Covariates,
        spread: bool,
    ) -> Result<Forecast, Invalid> {
        let mut forecast = Forecast {
            cores: multiply(&scores.values, &self.factors.core),
            settings: scores.settings.clone(),
            leverage: if spread { self.uncertainty.leverage_of(scores) } else { Array1::zeros(0) },
            tracked: Array2::zeros((0, 0)),
            warnings: scores.warnings.iter().cloned().chain(self.unused(covariates)).collect(),
        };
        let Some(line) = &self.line else { return Ok(forecast) };
        let places = line.places(covariates, forecast.cores.nrows())?;
        forecast.warnings.extend(line.label_warnings(&places));
        if spread {
            forecast.tracked = Array2::zeros((places.len(), line.dynamics.patterns.nrows()));
        }
        for (sample, place) in places.iter().enumerate() {
            let found = line.locate(place);
            line.weights.add_means(&found, &mut forecast.cores.row_mut(sample));
            if spread {
                let features = line.dynamics.features(&scores.values.row(sample));
                forecast.tracked.row_mut(sample).assign(&line.variances(place, &found, &features));
            }
        }
        Ok(forecast)
    }

    /// A flattened response for each sample.
    pub(crate) fn expected(&self, forecast: &Forecast) -> Array2<f64> {
        let mut responses = self.factors.respond(&forecast.cores);
        self.effects.add_to(&mut responses, &forecast.settings);
        responses
    }

    /// The covariance of one sample's core, before the line's calibration.
    pub(crate) fn core_covariance(&self, forecast: &Forecast, sample: usize) -> Array2<f64> {
        let own =
            &self.uncertainty.coefficient * forecast.leverage[sample] + &self.uncertainty.sample;
        let Some(line) = &self.line else { return own };
        let deviations = forecast.tracked.row(sample).sqrt().insert_axis(Axis(1));
        own + gram(&(&line.dynamics.patterns * &deviations))
    }

    /// For each sample, the variance of a new reading of each entry.
    pub(crate) fn reading_variances(&self, forecast: &Forecast) -> Array2<f64> {
        let (by_entry, size) = (self.variances(), self.layout.size());
        let mut variances = Array2::from_shape_fn((forecast.cores.nrows(), size), |(i, entry)| {
            by_entry.fixed[entry] + forecast.leverage[i] * by_entry.per_leverage[entry]
        });
        let Some(line) = &self.line else { return variances };
        for entries in Vec::from_iter(0..size as u32).chunks(256) {
            let rows = design(&self.factors.bases, entries);
            let mut own = variances.slice_mut(s![.., entries[0] as usize..]);
            own.slice_mut(s![.., ..entries.len()]).scaled_add(
                1.0,
                &tracked_variances(&forecast.tracked, &line.dynamics.patterns, &rows),
            );
        }
        variances * line.watch.calibration
    }

    /// The same for some entries of one sample, with their `rows` of the design, before the line's
    /// calibration: what any sample has there, and what is this one's own.
    pub(crate) fn variances_at(
        &self,
        forecast: &Forecast,
        sample: usize,
        entries: &[u32],
        rows: &ArrayRef2<f64>,
    ) -> Vec<[f64; 2]> {
        let tracked = self.line.as_ref().map(|line| {
            let own = forecast.tracked.slice(s![sample..=sample, ..]);
            tracked_variances(&own, &line.dynamics.patterns, rows)
        });
        let by_entry = self.variances();
        let of_reading = |(at, &entry): (usize, &u32)| {
            let own = forecast.leverage[sample] * by_entry.per_leverage[entry as usize];
            [by_entry.fixed[entry as usize], own + tracked.as_ref().map_or(0.0, |all| all[(0, at)])]
        };
        entries.iter().enumerate().map(of_reading).collect()
    }

    /// A warning for what a request says and the model was trained without.
    fn unused(&self, covariates: &Covariates) -> Option<String> {
        let time = (covariates.time.is_some() && self.clock().is_none()).then_some("`time`".into());
        let columns =
            covariates.context.keys().filter(|column| !self.context_columns().contains(column));
        let unused: Vec<String> = time
            .into_iter()
            .chain(columns.map(|column| format!("the context {column:?}")))
            .collect();
        (!unused.is_empty()).then(|| {
            let unused = unused.join(" or ");
            format!(
                "this version was not trained with {unused}, and ignores it; train again to use it"
            )
        })
    }
}

/// For each sample and each of the design's `rows`, `Σ_r variance_r · (row · pattern_r)²`.
fn tracked_variances(
    variances: &ArrayRef2<f64>,
    patterns: &ArrayRef2<f64>,
    rows: &ArrayRef2<f64>,
) -> Array2<f64> {
    multiply(variances, &multiply(patterns, &rows.t()).pow2())
}
