//! A model's applicability domain: the ranges of the inputs and readings that it has evidence
//! about, and the test of whether a value lies far outside them. The guards of `recommend` compare
//! each request with the domain. An observation is *sound* if it raised no alarm and most of its
//! readings were as its inputs imply.

mod readings;
mod relations;

use ndarray::{Array1, Zip};
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

pub(crate) use self::readings::ReadingRanges;
pub(crate) use self::relations::{MAX_FEATURES, Moments, Relation};
use super::{FeatureId, InputBasis, Model};
use crate::data::Inputs;
use crate::tensor::{Invalid, max_abs};

/// A feature that hardly varied may still change by this share of its size, as the last digit of a
/// sensor does.
pub(super) const RESOLUTION: f64 = 0.01;

/// The region of the inputs and readings that training and later observations have covered.
#[derive(Debug, Clone, PartialEq)]
pub struct Domain {
    /// For each input, the range of each feature in training, less any wild values, and in the sound
    /// observations since.
    pub ranges: Vec<Ranges>,
    /// The number of groups in training, or of samples where there were no groups.
    pub independent_samples: usize,
    /// The ranges of the training readings.
    pub readings: ReadingRanges,
    /// The linear relations that features always kept in training.
    pub relations: Vec<Relation>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Ranges {
    pub low: Array1<f64>,
    pub high: Array1<f64>,
}

impl Domain {
    /// The inputs' training ranges, with nothing known of the readings or of relations.
    pub fn new(inputs: &[InputBasis], independent_samples: usize) -> Self {
        let ranges =
            |basis: &InputBasis| Ranges { low: basis.low.clone(), high: basis.high.clone() };
        Self {
            ranges: inputs.iter().map(ranges).collect(),
            independent_samples,
            readings: ReadingRanges::default(),
            relations: Vec::new(),
        }
    }

    /// How many widths of the training range a usual value may lie beyond that range.
    ///
    /// From 30 samples on the margin is one width, which a Gaussian all but never passes. The range
    /// of fewer samples can be narrow by chance, so the margin then comes from Student's prediction
    /// limit, with the standard deviation estimated from the range by Blom's approximation of the
    /// expected extremes.
    fn margin_in_widths(&self) -> f64 {
        const SIGNIFICANCE: f64 = 1e-4;
        const ENOUGH: usize = 30;
        if self.independent_samples >= ENOUGH {
            return 1.0;
        }
        let count = self.independent_samples.max(3) as f64;
        let student = StudentsT::new(0.0, 1.0, count - 1.0).expect("the parameters are positive");
        let limit = -student.inverse_cdf(SIGNIFICANCE) * (1.0 + count.recip()).sqrt();
        let range = 2.0 * Normal::standard().inverse_cdf((count - 0.375) / (count + 0.25));
        (limit / range - 0.5).max(1.0)
    }
}

impl Model {
    /// Derives the readings' ranges and the linear relations from the model's parameters, for a
    /// file that holds no domain.
    #[doc(hidden)]
    pub fn infer_domain(&mut self) -> Result<(), Invalid> {
        let readings = ReadingRanges::implied_by(self)?;
        let of_input = |(index, basis): (usize, &InputBasis)| {
            let moments = Moments::of_basis(index, basis, self.report.samples);
            moments.map(|moments| moments.relations()).unwrap_or_default()
        };
        let relations = self.inputs.iter().enumerate().flat_map(of_input);
        let relations =
            relations.filter(|relation| relation.is_credible(self.report.samples)).collect();
        (self.domain.readings, self.domain.relations) = (readings, relations);
        Ok(())
    }

    /// Extends the ranges to the inputs of one sound sample.
    pub(super) fn widen_domain(&mut self, inputs: &Inputs) {
        for (index, (_, input)) in inputs.iter().enumerate() {
            let (values, Ranges { low, high }) = (input.values.row(0), &self.domain.ranges[index]);
            // The domain is shared between states, and is copied only if it changes.
            if Zip::from(values).and(low).and(high).any(|x, low, high| x < low || x > high) {
                let Ranges { low, high } = &mut self.domain.ranges[index];
                low.zip_mut_with(&values, |low, &x| *low = low.min(x));
                high.zip_mut_with(&values, |high, &x| *high = high.max(x));
            }
        }
    }

    /// Whether a value lies far outside all that the model has seen of a feature. A gap does not.
    pub(crate) fn is_far(&self, (input, feature): FeatureId, value: f64) -> bool {
        /// A dead sensor reads 0, and no thickness or duration is negative, yet 0 may lie within the
        /// margin of a wide range. So 0 is far if the range kept clear of it by this share of the
        /// margin. For a Gaussian of 100 samples, 0 then lies nearly four standard deviations out.
        const CLEARANCE: f64 = 0.25;
        /// A duration acts in proportion, however little it varied, so it may differ by this factor.
        const DURATION_FACTOR: f64 = 1.25;
        let Ranges { low, high } = &self.domain.ranges[input];
        if self.duration() == Some((input, feature))
            && (low[feature] / DURATION_FACTOR..=high[feature] * DURATION_FACTOR).contains(&value)
        {
            return false;
        }
        let beyond = (low[feature] - value).max(value - high[feature]);
        let (width, size) = (high[feature] - low[feature], low[feature].abs());
        // How far from 0 the range stayed, if the value is at 0 or across it.
        let clearance = match value > high[feature] {
            true if value >= 0.0 => -high[feature],
            false if value <= 0.0 => low[feature],
            _ => 0.0,
        };
        let beyond = beyond.max(clearance / CLEARANCE);
        if value.is_nan() || beyond <= width.max(RESOLUTION * size) {
            return false;
        }
        let least_width = match self.effects.is_stated((input, feature)) {
            // A stated effect holds at any value, so the feature may always move enough to cancel
            // errors like those in training, even if it never moved.
            true => {
                let map = self.usual_effect((input, feature)) * self.unit_factors();
                self.domain.readings.widest() / max_abs(&map)
            }
            // The points of a trace share a unit and so a scale. One that was always flat may meet
            // an edge that comes a little early, so each has the width of the widest.
            false => {
                let scales = &self.inputs[input].scale;
                let alike = (0..scales.len()).filter(|&other| scales[other] == scales[feature]);
                alike.map(|other| high[other] - low[other]).fold(0.0, f64::max)
            }
        };
        beyond > self.domain.margin_in_widths() * width.max(least_width)
    }

    /// A value and the ends of its feature's range in the domain, rounded for a message.
    pub(crate) fn rounded_with_domain(&self, (input, feature): FeatureId, value: f64) -> [f64; 3] {
        let Ranges { low, high } = &self.domain.ranges[input];
        super::input_warnings::told_apart([value, low[feature], high[feature]])
    }
}
