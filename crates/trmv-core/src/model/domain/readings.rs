//! The central 90% range of the training readings, and factors that put errors on a common scale.
//!
//! One mode of the response may index separate quantities (*values*) in different units, such as a
//! thickness and a refractive index. Each value then has a separate range.

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use crate::data::{FEW_VALUES, Inputs, Layout, MAX_VALUES, spreads_differ_in_unit};
use crate::model::{Model, entry_variances};
use crate::tensor::algebra::split_at_mode;
use crate::tensor::{Invalid, Measured, quantile};

/// The share of the readings at either end that a range leaves out, so that flyers and dead sites
/// do not affect it.
const TAIL: f64 = 0.05;
/// Larger data sets are thinned to about this many readings.
const MAX_READINGS: usize = 1 << 12;
/// A few values with no stated units count as in different units if their ranges' widths differ by
/// this factor.
const UNIT_RATIO: f64 = 10.0;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ReadingRanges {
    /// The response mode whose indices are values in different units, if there is one.
    pub mode: Option<usize>,
    /// The range of each such value, or else one for all readings. `None` where there were none.
    pub ranges: Vec<Option<[f64; 2]>>,
    /// The indices of the response's last mode whose readings are counts, in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub counts: Vec<usize>,
}

/// The indices of the last mode whose readings are all whole and not negative. The least is at most half of the
/// greatest, which tells a count from a thickness in whole ångström.
fn counts(response: &Measured) -> Vec<usize> {
    let size = response.shape().last().copied().unwrap_or(1);
    let mut ranges = vec![Some([f64::INFINITY, 0.0_f64]); size];
    for (entry, y) in response.all().iter() {
        let range = &mut ranges[entry % size];
        *range = range
            .filter(|_| y >= 0.0 && y.fract() == 0.0)
            .map(|[low, high]| [low.min(y), high.max(y)]);
    }
    (0..size).filter(|&at| ranges[at].is_some_and(|[low, high]| 2.0 * low <= high)).collect()
}

impl ReadingRanges {
    pub fn of(layout: &Layout, response: &Measured) -> Self {
        let (padding, step) = (response.padding(), response.count().div_ceil(MAX_READINGS));
        // Samples are left out whole, so that each value keeps its share of the readings.
        let measured = response.measured_samples().into_iter();
        let readings = measured.step_by(step).flat_map(|sample| response.sample(sample).iter());
        let readings = Vec::from_iter(readings.filter(|&(entry, _)| !padding[entry]));
        Self { counts: counts(response), ..Self::of_readings(layout, &readings) }
    }

    /// The ranges that a model implies, for when its training readings are not at hand: each
    /// entry's prediction at the inputs' centres, ± one standard deviation. The variance is that of
    /// the linear terms over the training inputs, plus the predictive variance.
    pub fn implied_by(model: &Model) -> Result<Self, Invalid> {
        let mut inputs = Inputs::new();
        for basis in model.inputs.iter() {
            let centre = basis.centre.to_shape([&[1], &basis.shape[..]].concat());
            inputs = inputs.with(&basis.name, centre.expect("it is one sample").to_owned())?;
        }
        if let Some(latest) = model.latest_time() {
            inputs = inputs.with_time([latest])?;
        }
        let forecast = model.forecast(&model.score(&inputs)?, &inputs.covariates, true)?;

        let variances = entry_variances(&model.linear_covariance(), &model.factors.bases)
            + model.reading_variances(&forecast).row(0);
        let entries =
            model.expected_responses(&forecast).into_iter().zip(variances.sqrt()).enumerate();
        let ends = entries.flat_map(|(entry, (mean, sd))| [(entry, mean - sd), (entry, mean + sd)]);
        Ok(Self::of_readings(&model.layout, &Vec::from_iter(ends)))
    }

    fn of_readings(layout: &Layout, readings: &[(usize, f64)]) -> Self {
        let along = |mode: Option<usize>| {
            let (_, size, after) = mode.map_or((1, 1, 1), |at| split_at_mode(&layout.shape, at));
            let mut by_index = vec![Vec::new(); size];
            readings.iter().for_each(|&(entry, y)| by_index[entry / after % size].push(y));
            let range = |mut values: Vec<f64>| {
                (!values.is_empty()).then(|| [TAIL, 1.0 - TAIL].map(|at| quantile(&mut values, at)))
            };
            Self { mode, ranges: by_index.into_iter().map(range).collect(), counts: Vec::new() }
        };
        let may_hold_values = |mode: &usize| {
            (2..=MAX_VALUES).contains(&layout.shape[*mode])
                && !layout.coordinates.contains_key(mode)
                && !(*mode == 0 && layout.labels.sites.is_some())
        };
        let mut modes = (0..layout.shape.len()).rev().filter(may_hold_values);
        let mixed =
            modes.find_map(|at| Some(along(Some(at))).filter(|ranges| ranges.is_mixed(layout)));
        mixed.unwrap_or_else(|| along(None))
    }

    /// Whether the values of `self.mode` differ in unit: by what a table stated, or else by their widths.
    fn is_mixed(&self, layout: &Layout) -> bool {
        let size = self.ranges.len();
        let is_named = self.mode == Some(layout.shape.len() - 1);
        let units = (0..size).map(|value| layout.labels.unit_of(value).filter(|_| is_named));
        if let Some(units) = units.collect::<Option<Vec<_>>>() {
            return units.iter().any(|&unit| unit != units[0]);
        }
        let widths = || (0..size).filter_map(|value| self.width(value));
        match size <= FEW_VALUES {
            true => self.widest() > UNIT_RATIO * widths().fold(f64::INFINITY, f64::min),
            false => spreads_differ_in_unit(widths(), size),
        }
    }

    /// The width of one of the ranges, unless the readings differed by rounding alone.
    fn width(&self, value: usize) -> Option<f64> {
        let [low, high] = (*self.ranges.get(value)?)?;
        Some(high - low).filter(|&width| width > 1e-9 * high.abs() + 1e-100)
    }

    pub fn widest(&self) -> f64 {
        (0..self.ranges.len()).filter_map(|value| self.width(value)).fold(0.0, f64::max)
    }

    /// The index in `ranges` of an entry's value.
    fn value_of(&self, shape: &[usize], entry: usize) -> usize {
        let Some(mode) = self.mode else { return 0 };
        let (_, size, after) = split_at_mode(shape, mode);
        entry / after % size
    }
}

impl Model {
    /// The range of the training readings of an entry's value, if it had any.
    pub(crate) fn reading_range(&self, entry: usize) -> Option<[f64; 2]> {
        let readings = &self.domain.readings;
        *readings.ranges.get(readings.value_of(&self.layout.shape, entry))?
    }

    /// Whether an entry is a count, such as of defects, or another amount that was often 0 in training.
    pub(crate) fn may_stay_at_zero(&self, entry: usize) -> bool {
        let index = entry % self.layout.shape.last().unwrap_or(&1);
        self.domain.readings.counts.binary_search(&index).is_ok()
            || self.reading_range(entry).is_some_and(|[low, _]| low == 0.0)
    }

    /// For each entry, the factor that makes its errors comparable with those of the value that
    /// spreads widest. All are 1 unless the values are in different units.
    pub(crate) fn unit_factors(&self) -> Array1<f64> {
        let (readings, size) = (&self.domain.readings, self.layout.size());
        if readings.mode.is_none() {
            return Array1::ones(size);
        }
        let factor = |value| readings.width(value).map_or(1.0, |width| readings.widest() / width);
        let factors = Vec::from_iter((0..readings.ranges.len()).map(factor));
        Array1::from_shape_fn(size, |entry| factors[readings.value_of(&self.layout.shape, entry)])
    }
}
