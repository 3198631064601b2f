//! Forward stepwise regression. There may be more candidate regressors than samples, so each is
//! taken only if it explains more than the best of them would by chance.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1, ArrayView1};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use crate::tensor::algebra::row;
use crate::tensor::kernels::dot;
use crate::tensor::processor::vectorised;

/// How often a selection may take a regressor that is only noise.
const FALSE_REGRESSORS: f64 = 1e-3;
const MOST_STEPS: usize = 32;
/// A regressor with this little left of its unit length is fixed by those already taken.
const ROUNDING: f64 = 1e-10;

pub(super) struct Candidates {
    /// One for each regressor, of length 1 or all zeros.
    rows: Array2<f64>,
    /// Whether they are inputs, whose effects compete with a feature's in the model. Lags are not.
    are_inputs: bool,
    /// So many rows on end are orthogonal, and may be taken together.
    block: usize,
}

/// The residuals of some values, after the regressors that have been taken so far.
#[derive(Clone)]
pub(super) struct Stepwise {
    /// The regressors, made orthonormal.
    basis: Vec<Array1<f64>>,
    pub residuals: Array1<f64>,
    /// The residuals' degrees of freedom.
    pub freedom: f64,
}

impl Candidates {
    pub fn inputs(regressors: Vec<Array1<f64>>, samples: usize) -> Self {
        Self { are_inputs: true, ..Self::lags(regressors, samples) }
    }

    pub fn lags(regressors: Vec<Array1<f64>>, samples: usize) -> Self {
        let mut rows = Array2::zeros((regressors.len(), samples));
        for (mut row, regressor) in rows.rows_mut().into_iter().zip(regressors) {
            let length = regressor.dot(&regressor).sqrt();
            if length.is_normal() {
                row.scaled_add(length.recip(), &regressor);
            }
        }
        Self { rows, are_inputs: false, block: 1 }
    }

    /// A block for each lag, from the lags of each of some series. A setting may follow a mixture of
    /// them, of which no one part is significant.
    pub fn blocks(series: Vec<Vec<Array1<f64>>>, samples: usize) -> Self {
        let mut rows = Vec::new();
        for lag in 0..series.first().map_or(0, Vec::len) {
            let block = Self::lags(series.iter().map(|own| own[lag].clone()).collect(), samples);
            let mut orthogonal = Stepwise::new(Array1::zeros(samples), 0.0);
            for regressor in block.rows.rows() {
                let axis = orthogonal.take(&regressor).cloned();
                rows.push(axis.unwrap_or_else(|| Array1::zeros(samples)));
            }
        }
        Self { block: series.len().max(1), ..Self::lags(rows, samples) }
    }

    pub fn get(&self, at: usize) -> ArrayView1<'_, f64> {
        self.rows.row(at)
    }

    fn products(&self, values: &ArrayRef1<f64>) -> Array1<f64> {
        let values = values.as_slice().expect("it is our own");
        vectorised(
            #[inline(always)]
            || Array1::from_shape_fn(self.rows.nrows(), |at| dot(row(&self.rows, at), values)),
        )
    }
}

impl Stepwise {
    pub fn new(values: Array1<f64>, freedom: f64) -> Self {
        Self { basis: Vec::new(), residuals: values, freedom }
    }

    /// The regression of other values on the same regressors.
    pub fn with_values(&self, values: &ArrayRef1<f64>) -> Self {
        Self { basis: self.basis.clone(), residuals: self.leave(values), freedom: self.freedom }
    }

    /// What the regressors leave of some values.
    pub fn leave(&self, values: &ArrayRef1<f64>) -> Array1<f64> {
        let mut left = values.to_owned();
        for axis in &self.basis {
            remove_axis(&mut left, axis);
        }
        left
    }

    pub fn squares(&self) -> f64 {
        self.residuals.dot(&self.residuals)
    }

    /// Takes a regressor of length 1, unless those already taken fix it.
    pub fn take(&mut self, regressor: &ArrayRef1<f64>) -> Option<&Array1<f64>> {
        let left = self.leave(regressor);
        let squares = Some(left.dot(&left)).filter(|&squares| squares > ROUNDING)?;
        let axis = left / squares.sqrt();
        remove_axis(&mut self.residuals, &axis);
        self.freedom -= 1.0;
        self.basis.push(axis);
        self.basis.last()
    }

    /// Takes the best of the allowed candidates for as long as one is significant, and lists them.
    pub fn select(
        &mut self,
        candidates: &Candidates,
        is_allowed: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let allowed = Vec::from_iter((0..candidates.rows.nrows()).filter(|&at| is_allowed(at)));
        let (mut taken, floor) = (Vec::new(), 1e-20 * self.squares());
        if allowed.is_empty() {
            return taken;
        }
        // The squared length that the basis leaves of each candidate.
        let mut left = Array1::<f64>::ones(candidates.rows.nrows());
        self.basis.iter().for_each(|axis| left -= &candidates.products(axis).pow2());
        while taken.len() < MOST_STEPS && self.squares() > floor {
            let products = candidates.products(&self.residuals);
            let open = allowed.iter().filter(|&&at| left[at] > ROUNDING);
            let gains = open.map(|&at| (at, products[at].powi(2) / left[at] / self.squares()));
            let best = gains.max_by(|a, b| a.1.total_cmp(&b.1));
            let is_significant = |&(_, share): &(usize, f64)| {
                self.is_significant(share, 1, allowed.len())
                    || candidates.are_inputs && self.is_close_match(share, allowed.len())
            };
            let next = match best.filter(is_significant) {
                Some((at, _)) => at..at + 1,
                None => self.best_block(&products, candidates.block).unwrap_or_default(),
            };
            let before = taken.len();
            for at in next {
                if let Some(axis) = self.take(&candidates.get(at)) {
                    left -= &candidates.products(axis).pow2();
                    taken.push(at);
                }
            }
            if taken.len() == before {
                break;
            }
        }
        taken
    }

    /// The best block of candidates, if it is significant. What each explains is understated, by not
    /// allowing for its overlap with the regressors so far.
    fn best_block(&self, products: &Array1<f64>, size: usize) -> Option<Range<usize>> {
        let shares =
            products.exact_chunks(size).into_iter().map(|own| own.dot(&own) / self.squares());
        let (block, share) = shares.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (size > 1 && self.is_significant(share, size, products.len() / size))
            .then_some(block * size..(block + 1) * size)
    }

    /// Whether so many `regressors` together explain more than the best of so many `tries` would by chance.
    fn is_significant(&self, share: f64, regressors: usize, tries: usize) -> bool {
        is_beyond_chance(share, [regressors as f64, self.freedom - regressors as f64], tries)
    }

    /// A setting that changed only once or twice has too few degrees of freedom for any test. If an
    /// input still matches it closely from sample to sample, the two cannot be told apart.
    fn is_close_match(&self, share: f64, tries: usize) -> bool {
        const CLOSELY: f64 = 0.8;
        let samples = self.residuals.len().saturating_sub(self.basis.len() + 1) as f64;
        share > CLOSELY && is_beyond_chance(share, [1.0, samples / 2.0], tries)
    }
}

/// Fisher's test of the share that some regressors explain, with Bonferroni's bound for so many tries.
fn is_beyond_chance(share: f64, [regressors, left]: [f64; 2], tries: usize) -> bool {
    let ratio = (share / regressors) / ((1.0 - share).max(1e-100) / left);
    let null = FisherSnedecor::new(regressors, left);
    ratio > 1.0 && null.is_ok_and(|null| null.sf(ratio) * (tries as f64) < FALSE_REGRESSORS)
}

/// Leaves the part of `values` that is orthogonal to an axis of length 1.
fn remove_axis(values: &mut Array1<f64>, axis: &Array1<f64>) {
    let along = axis.dot(values);
    values.scaled_add(-along, axis);
}
