//! Forward stepwise regression by Gram–Schmidt orthogonalisation.
//!
//! There may be more candidate regressors than samples. So a candidate enters only if its partial
//! F-test is significant after a Bonferroni correction for the number of candidates.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1, ArrayView1};

use crate::tensor::algebra::{flat, row};
use crate::tensor::f_tail;
use crate::tensor::kernels::dot;
use crate::tensor::processor::vectorised;
use crate::tensor::tasks::map_tasks;

/// The family-wise probability that a step selects a regressor which is only noise.
const SIGNIFICANCE: f64 = 1e-3;
const MAX_STEPS: usize = 32;
/// A regressor of unit length is collinear with those already selected if its residual on them has
/// a smaller squared length.
const COLLINEARITY_TOLERANCE: f64 = 1e-10;

/// The regressors that a selection may choose from.
pub(super) struct Candidates {
    /// A row for each regressor, scaled to length 1, or all zeros.
    rows: Array2<f64>,
    /// Whether the regressors are inputs, whose effects compete with a feature's, and not lags.
    are_inputs: bool,
    /// Each block of this many consecutive rows is orthogonal, and may be selected as a whole.
    block_size: usize,
}

/// A least-squares regression of one variable on the regressors that have been selected so far.
#[derive(Clone)]
pub(super) struct Stepwise {
    /// An orthonormal basis of the selected regressors.
    basis: Vec<Array1<f64>>,
    pub residuals: Array1<f64>,
    /// The residual degrees of freedom.
    pub df: f64,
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
        Self { rows, are_inputs: false, block_size: 1 }
    }

    /// A block for each lag, which holds that lag of every series. `series[s][lag]` is one
    /// regressor. A setting may follow a combination of the series in which no single one is
    /// significant.
    pub fn blocks(series: Vec<Vec<Array1<f64>>>, samples: usize) -> Self {
        let mut rows = Vec::new();
        for lag in 0..series.first().map_or(0, Vec::len) {
            let block = Self::lags(series.iter().map(|lags| lags[lag].clone()).collect(), samples);
            let mut orthogonal = Stepwise::new(Array1::zeros(samples), 0.0);
            for regressor in block.rows.rows() {
                let axis = orthogonal.take(&regressor).cloned();
                rows.push(axis.unwrap_or_else(|| Array1::zeros(samples)));
            }
        }
        Self { block_size: series.len().max(1), ..Self::lags(rows, samples) }
    }

    pub fn get(&self, at: usize) -> ArrayView1<'_, f64> {
        self.rows.row(at)
    }

    /// The inner product of each candidate with `values`.
    fn products(&self, values: &ArrayRef1<f64>) -> Array1<f64> {
        /// About so many values make one task, which is enough to pay for handing it to a thread.
        const TASK_VALUES: usize = 1 << 16;
        let (values, mut products) = (flat(values), vec![0.0; self.rows.nrows()]);
        let step = TASK_VALUES.div_ceil(values.len().max(1));
        map_tasks(products.chunks_mut(step).zip((0..).step_by(step)), |(products, first)| {
            vectorised(
                #[inline(always)]
                || {
                    for (product, at) in products.iter_mut().zip(first..) {
                        *product = dot(row(&self.rows, at), values);
                    }
                },
            )
        });
        products.into()
    }
}

impl Stepwise {
    pub fn new(values: Array1<f64>, df: f64) -> Self {
        Self { basis: Vec::new(), residuals: values, df }
    }

    /// The regression of another variable on the same regressors.
    pub fn with_values(&self, values: &ArrayRef1<f64>) -> Self {
        Self { basis: self.basis.clone(), residuals: self.residualise(values), df: self.df }
    }

    /// The residuals of `values` on the selected regressors.
    pub fn residualise(&self, values: &ArrayRef1<f64>) -> Array1<f64> {
        let mut residuals = values.to_owned();
        for axis in &self.basis {
            project_out(&mut residuals, axis);
        }
        residuals
    }

    /// The residual sum of squares.
    pub fn rss(&self) -> f64 {
        self.residuals.dot(&self.residuals)
    }

    /// Adds a regressor of length 1, and returns its new basis vector. `None` if it is collinear
    /// with those already selected.
    pub fn take(&mut self, regressor: &ArrayRef1<f64>) -> Option<&Array1<f64>> {
        let orthogonal = self.residualise(regressor);
        let squared_norm = Some(orthogonal.dot(&orthogonal))
            .filter(|&squared_norm| squared_norm > COLLINEARITY_TOLERANCE)?;
        let axis = orthogonal / squared_norm.sqrt();
        project_out(&mut self.residuals, &axis);
        self.df -= 1.0;
        self.basis.push(axis);
        self.basis.last()
    }

    /// Adds the best allowed candidate, or else the best block, for as long as one is significant.
    /// Returns the indices of the candidates that were added.
    pub fn select(
        &mut self,
        candidates: &Candidates,
        is_allowed: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let allowed = Vec::from_iter((0..candidates.rows.nrows()).filter(|&at| is_allowed(at)));
        let (mut taken, floor) = (Vec::new(), 1e-20 * self.rss());
        if allowed.is_empty() {
            return taken;
        }
        // Each candidate's tolerance: `1 − R²` of its regression on the selected regressors.
        let mut tolerances = Array1::<f64>::ones(candidates.rows.nrows());
        self.basis.iter().for_each(|axis| tolerances -= &candidates.products(axis).pow2());
        while taken.len() < MAX_STEPS && self.rss() > floor {
            let products = candidates.products(&self.residuals);
            let eligible = allowed.iter().filter(|&&at| tolerances[at] > COLLINEARITY_TOLERANCE);
            let partial_r_squareds =
                eligible.map(|&at| (at, products[at].powi(2) / tolerances[at] / self.rss()));
            let best = partial_r_squareds.max_by(|a, b| a.1.total_cmp(&b.1));
            let is_significant = |&(_, r_squared): &(usize, f64)| {
                self.is_significant(r_squared, 1, allowed.len())
                    || candidates.are_inputs && self.is_close_match(r_squared, allowed.len())
            };
            let next = match best.filter(is_significant) {
                Some((at, _)) => at..at + 1,
                None => self.best_block(&products, candidates.block_size).unwrap_or_default(),
            };
            let before = taken.len();
            for at in next {
                if let Some(axis) = self.take(&candidates.get(at)) {
                    tolerances -= &candidates.products(axis).pow2();
                    taken.push(at);
                }
            }
            if taken.len() == before {
                break;
            }
        }
        taken
    }

    /// The best block of candidates, if it is significant. A block's partial `R²` is understated,
    /// because its overlap with the selected regressors is ignored.
    fn best_block(&self, products: &Array1<f64>, size: usize) -> Option<Range<usize>> {
        let r_squareds =
            products.exact_chunks(size).into_iter().map(|block| block.dot(&block) / self.rss());
        let (block, r_squared) = r_squareds.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (size > 1 && self.is_significant(r_squared, size, products.len() / size))
            .then_some(block * size..(block + 1) * size)
    }

    /// Whether the joint partial `R²` of `regressors` is significant, as the best of `tests` tries.
    fn is_significant(&self, r_squared: f64, regressors: usize, tests: usize) -> bool {
        passes_f_test(r_squared, [regressors as f64, self.df - regressors as f64], tests)
    }

    /// Whether an input is nearly collinear with the variable. A setting that changed only once or
    /// twice has too few degrees of freedom for the F-test, yet its effect cannot be told from that
    /// of an input which matches it from sample to sample.
    fn is_close_match(&self, r_squared: f64, tests: usize) -> bool {
        const MIN_R_SQUARED: f64 = 0.8;
        let samples = self.residuals.len().saturating_sub(self.basis.len() + 1) as f64;
        r_squared > MIN_R_SQUARED && passes_f_test(r_squared, [1.0, samples / 2.0], tests)
    }
}

/// The F-test of a partial `R²`, with Bonferroni's correction for so many `tests`.
fn passes_f_test(r_squared: f64, [regressors, residual_df]: [f64; 2], tests: usize) -> bool {
    let f_statistic = (r_squared / regressors) / ((1.0 - r_squared).max(1e-100) / residual_df);
    let p_value = || f_tail(f_statistic, [regressors, residual_df]);
    f_statistic > 1.0 && p_value().is_some_and(|p| p * (tests as f64) < SIGNIFICANCE)
}

/// Subtracts from `values` their projection on an `axis` of length 1.
fn project_out(values: &mut Array1<f64>, axis: &Array1<f64>) {
    let along = axis.dot(values);
    values.scaled_add(-along, axis);
}
