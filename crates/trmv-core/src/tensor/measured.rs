//! A batch of tensors of which only some entries were measured.

use ndarray::{Array2, ArrayRefD};

use super::algebra::unravel;
use super::check::{Invalid, check_shape, check_value};
use super::limits;

/// A response with gaps, stored as its readings alone.
///
/// Readings are kept in row-major order, so the same data compare equal however they were given.
#[derive(Debug, Clone, PartialEq)]
pub struct Measured {
    shape: Vec<usize>,
    /// Sample `i` has the readings `starts[i]..starts[i + 1]`.
    starts: Vec<usize>,
    entries: Vec<u32>,
    values: Vec<f64>,
}

/// One sample's readings. An entry is a row-major position within the sample.
#[derive(Debug, Clone, Copy)]
pub struct Readings<'a> {
    pub entries: &'a [u32],
    pub values: &'a [f64],
}

impl<'a> Readings<'a> {
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        self.entries.iter().zip(self.values).map(|(&entry, &value)| (entry as usize, value))
    }
}

impl Measured {
    /// Takes an array with samples first and NaN where nothing was measured.
    pub fn from_dense(dense: &ArrayRefD<f64>) -> Result<Self, Invalid> {
        Self::from_sorted(dense.shape(), dense.iter().copied().enumerate())
    }

    /// Takes readings in any order, each with its row-major position in `shape`, whose first
    /// axis is the samples. A NaN is no reading, and a position may come only once.
    pub fn from_readings(
        shape: &[usize],
        mut readings: Vec<(usize, f64)>,
    ) -> Result<Self, Invalid> {
        readings.sort_unstable_by_key(|&(position, _)| position);
        Self::from_sorted(shape, readings)
    }

    /// [`Self::from_readings`] for readings that come in order.
    pub fn from_sorted(
        shape: &[usize],
        readings: impl IntoIterator<Item = (usize, f64)>,
    ) -> Result<Self, Invalid> {
        let invalid = |problem| Invalid::new("response", problem);
        let (samples, size) = check_shape("response", shape)?;
        let (mut starts, mut entries, mut values) = (vec![0], Vec::new(), Vec::new());
        let mut next = 0;
        for (position, value) in readings.into_iter().filter(|(_, value)| !value.is_nan()) {
            if position >= samples * size {
                return Err(invalid(format!(
                    "expected positions inside the shape {shape:?}, got {position}"
                )));
            }
            if position < next {
                let index = unravel(position, shape);
                return Err(invalid(format!("expected each entry once, got {index:?} again")));
            }
            check_value("response", value, position, shape)?;
            if values.len() == limits::READINGS {
                return Err(Invalid::too_large("response", "readings", limits::READINGS, "more"));
            }
            while position >= starts.len() * size {
                starts.push(values.len());
            }
            entries.push((position - (starts.len() - 1) * size) as u32);
            // Adding zero turns −0 into 0, since some input formats cannot tell the two apart.
            values.push(value + 0.0);
            next = position + 1;
        }
        starts.resize(samples + 1, values.len());
        Ok(Self { shape: shape[1..].to_vec(), starts, entries, values })
    }

    /// The number of samples.
    pub fn samples(&self) -> usize {
        self.starts.len() - 1
    }

    /// The shape of one sample.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The number of readings.
    pub fn count(&self) -> usize {
        self.values.len()
    }

    /// The number of entries of one sample, measured or not.
    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    /// Where a sample's readings lie among [`Self::all`].
    pub fn range(&self, sample: usize) -> std::ops::Range<usize> {
        self.starts[sample]..self.starts[sample + 1]
    }

    pub fn sample(&self, sample: usize) -> Readings<'_> {
        Readings {
            entries: &self.entries[self.range(sample)],
            values: &self.values[self.range(sample)],
        }
    }

    /// The samples that have at least one reading.
    pub(crate) fn measured_samples(&self) -> Vec<usize> {
        (0..self.samples()).filter(|&sample| !self.range(sample).is_empty()).collect()
    }

    /// The readings of all samples, one sample after another.
    pub fn all(&self) -> Readings<'_> {
        Readings { entries: &self.entries, values: &self.values }
    }

    /// The given samples, in the given order.
    pub fn select(&self, samples: &[usize]) -> Self {
        let (mut starts, mut entries, mut values) = (vec![0], Vec::new(), Vec::new());
        for &sample in samples {
            entries.extend_from_slice(self.sample(sample).entries);
            values.extend_from_slice(self.sample(sample).values);
            starts.push(values.len());
        }
        Self { shape: self.shape.clone(), starts, entries, values }
    }

    /// A copy with a gap in place of each reading that `is_left_out`.
    pub(crate) fn without(&self, is_left_out: &[bool]) -> Self {
        let (mut starts, mut entries, mut values) = (vec![0], Vec::new(), Vec::new());
        for sample in 0..self.samples() {
            for reading in self.range(sample).filter(|&reading| !is_left_out[reading]) {
                entries.push(self.entries[reading]);
                values.push(self.values[reading]);
            }
            starts.push(values.len());
        }
        Self { shape: self.shape.clone(), starts, entries, values }
    }

    /// A copy with the same entries measured, and with `values` as the readings.
    pub fn with_values(&self, values: Vec<f64>) -> Self {
        assert_eq!(values.len(), self.count());
        Self {
            shape: self.shape.clone(),
            starts: self.starts.clone(),
            entries: self.entries.clone(),
            values,
        }
    }

    /// A row for each sample, with `gap` where nothing was measured.
    pub fn to_dense(&self, gap: f64) -> Array2<f64> {
        let mut dense = Array2::from_elem((self.samples(), self.size()), gap);
        for (sample, mut row) in dense.rows_mut().into_iter().enumerate() {
            for (entry, value) in self.sample(sample).iter() {
                row[entry] = value;
            }
        }
        dense
    }

    /// For each entry, how many samples measured it.
    pub fn counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.size()];
        for &entry in &self.entries {
            counts[entry as usize] += 1;
        }
        counts
    }

    /// For each entry, whether it is padding: it has one value in many samples while other entries
    /// vary, as the cells off a wafer's edge do. Padding says nothing of the noise.
    pub(crate) fn padding(&self) -> Vec<bool> {
        const MIN_READINGS: usize = 5;
        let mut ranges = vec![(f64::MAX, f64::MIN); self.size()];
        for (entry, value) in self.all().iter() {
            ranges[entry] = (ranges[entry].0.min(value), ranges[entry].1.max(value));
        }
        let some_vary = ranges.iter().any(|(low, high)| low < high);
        let is_padding = |((low, high), count)| some_vary && low == high && count >= MIN_READINGS;
        ranges.into_iter().zip(self.counts()).map(is_padding).collect()
    }

    /// Each entry's mean, or the mean of all readings where it has none.
    pub fn entry_means(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.size()];
        for (entry, value) in self.all().iter() {
            sums[entry] += value;
        }
        let overall = sums.iter().sum::<f64>() / self.count().max(1) as f64;
        let mean =
            |(sum, count): (f64, usize)| if count == 0 { overall } else { sum / count as f64 };
        sums.into_iter().zip(self.counts()).map(mean).collect()
    }
}
