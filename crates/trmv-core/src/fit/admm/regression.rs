//! The paper's B-update (equation 19): Tucker regression of a complete response `Y` on the inputs'
//! scores, by alternating least squares over the orthonormal bases `V_k` and the core.
//!
//! All inputs share the response's bases, so their cores are solved for together, by one [`Ridge`]
//! regression. `U` holds the left singular vectors of the scores.

use ndarray::{Array2, ArrayRef2, ArrayView2, Axis};

use super::ridge::Ridge;
use super::{Checkpoint, zeros};
use crate::fit::FitError;
use crate::tensor::algebra::{flat, flat_mut, matrix, matrix_mut};
use crate::tensor::linalg::{add_product, multiply_into, sum_of_squares};
use crate::tensor::subspace::Basis;

/// `Y ≈ offset + cores ×_1 V_1 … ×_d V_d`, with `cores = weights · Uᵀ` linear in the scores.
pub(super) struct Regression {
    pub ridge: Ridge,
    /// `V_kᵀ` for each mode.
    pub bases: Vec<Basis>,
    /// A row for each entry of the core, and a column for each of the ridge's directions.
    pub weights: Array2<f64>,
    /// `Y` projected on the bases: a flattened core in each sample's column.
    pub projected: Array2<f64>,
    /// The ridge regression's fitted values for `projected`.
    pub cores: Array2<f64>,
    pub offset: f64,
    /// The fitted response, as a dense tensor, without the offset.
    pub fitted: Vec<f64>,
    products: ModeProducts,
}

impl Regression {
    /// A fit that is zero everywhere.
    pub fn new(ridge: Ridge, bases: Vec<Basis>, checkpoint: Checkpoint) -> Result<Self, FitError> {
        let size: usize = bases.iter().map(|basis| basis.rows.ncols()).product();
        let mut regression = Self {
            fitted: zeros(size * ridge.directions.nrows(), checkpoint)?,
            ridge,
            bases: Vec::new(),
            weights: Array2::default((0, 0)),
            projected: Array2::default((0, 0)),
            cores: Array2::default((0, 0)),
            offset: 0.0,
            products: ModeProducts::default(),
        };
        regression.set_bases(bases);
        Ok(regression)
    }

    pub fn set_bases(&mut self, bases: Vec<Basis>) {
        let (core, (samples, directions)) =
            (bases.iter().map(Basis::rank).product(), self.ridge.directions.dim());
        self.weights = Array2::zeros((core, directions));
        self.projected = Array2::zeros((core, samples));
        self.cores = Array2::zeros((core, samples));
        self.bases = bases;
    }

    pub fn ranks(&self) -> Vec<usize> {
        self.bases.iter().map(Basis::rank).collect()
    }

    /// One sweep: updates each basis, and then the cores and the offset. `response` is
    /// `Y − offset`. Returns the change of the offset, which the caller must subtract from
    /// `response`.
    pub fn sweep(&mut self, response: &[f64], checkpoint: Checkpoint) -> Result<f64, FitError> {
        for mode in 0..self.bases.len() {
            if !self.bases[mode].is_full() {
                self.update_basis(response, mode);
                checkpoint()?;
            }
        }
        let projected = self.products.apply(response, &self.bases, |_, rows| Some(rows));
        flat_mut(&mut self.projected).copy_from_slice(projected);
        let offset_change =
            if self.ridge.has_intercept { self.update_offset(response) } else { 0.0 };
        regress(&self.ridge, &self.projected, &mut self.weights, &mut self.cores);
        checkpoint()?;
        let fitted = self
            .products
            .apply(flat(&self.cores), &self.bases, |_, rows| Some(rows.reversed_axes()));
        self.fitted.copy_from_slice(fitted);
        checkpoint()?;
        Ok(offset_change)
    }

    /// Updates `V_k` with the other bases fixed. The best `V_k` for the current cores spans
    /// `Y_(k) coresᵀ`, where `Y_(k)` is the mode-`k` unfolding of `Y` projected on the other bases.
    fn update_basis(&mut self, response: &[f64], mode: usize) {
        let partial = self
            .products
            .apply(response, &self.bases, |other, rows| (other != mode).then_some(rows));
        let before: usize = self.bases[..mode].iter().map(Basis::rank).product();
        let basis = &mut self.bases[mode];
        multiply_blocks(flat_mut(&mut self.projected), &basis.rows, partial, before);
        regress(&self.ridge, &self.projected, &mut self.weights, &mut self.cores);
        let ((rank, size), cores) = (basis.rows.dim(), flat(&self.cores));
        let after = cores.len() / (before * rank);
        basis.spanning.fill(0.0);
        for (cores, partial) in
            cores.chunks_exact(rank * after).zip(partial.chunks_exact(size * after))
        {
            add_product(
                &mut basis.spanning,
                1.0,
                &matrix(cores, rank, after),
                &matrix(partial, size, after).t(),
            );
        }
        basis.orthonormalise();
    }

    /// Fits a constant to the part of the response outside the bases' span, and subtracts it from
    /// `projected`.
    fn update_offset(&mut self, response: &[f64]) -> f64 {
        /// Damps the update where the bases nearly span the constants, and so can carry the offset.
        const DAMPING: f64 = 1e-2;
        let samples = self.projected.ncols();
        let size = (response.len() / samples) as f64;
        let constant = self.products.project_ones(&self.bases);
        let within: f64 =
            self.projected.rows().into_iter().zip(constant).map(|(row, c)| c * row.sum()).sum();
        let outside = (ndarray::aview1(response).sum() - within) / samples as f64;
        let offset_change = outside / (size - sum_of_squares(constant)).max(DAMPING * size);
        for (mut row, constant) in self.projected.rows_mut().into_iter().zip(constant) {
            row -= offset_change * constant;
        }
        self.offset += offset_change;
        offset_change
    }
}

fn regress(
    ridge: &Ridge,
    targets: &ArrayRef2<f64>,
    weights: &mut Array2<f64>,
    fit: &mut Array2<f64>,
) {
    multiply_into(weights, targets, &ridge.directions);
    *weights *= &ridge.shrinkage;
    multiply_into(fit, weights, &ridge.directions.t());
}

/// A mode product: multiplies each of the `blocks` matrices of `source` by `factor`.
fn multiply_blocks(target: &mut [f64], factor: &ArrayRef2<f64>, source: &[f64], blocks: usize) {
    let (rows, inner) = factor.dim();
    let after = source.len() / (blocks * inner);
    for (target, source) in
        target.chunks_exact_mut(rows * after).zip(source.chunks_exact(inner * after))
    {
        multiply_into(&mut matrix_mut(target, rows, after), factor, &matrix(source, inner, after));
    }
}

/// Two reusable buffers for a chain of mode products. They grow as needed, and never shrink.
#[derive(Default)]
struct ModeProducts([Vec<f64>; 2]);

impl ModeProducts {
    /// Multiplies each mode by `factor(mode, V_kᵀ)`, where there is one.
    fn apply<'a, 'b>(
        &'a mut self,
        source: &'a [f64],
        bases: &'b [Basis],
        factor: impl Fn(usize, ArrayView2<'b, f64>) -> Option<ArrayView2<'b, f64>>,
    ) -> &'a [f64] {
        let (mut blocks, mut last_length) = (1, None);
        for (mode, basis) in bases.iter().enumerate() {
            let Some(factor) = factor(mode, basis.rows.view()).filter(|_| !basis.is_full()) else {
                blocks *= basis.rows.ncols();
                continue;
            };
            self.0.swap(0, 1);
            let [target, last] = &mut self.0;
            let source = last_length.map_or(source, |length| &last[..length]);
            let length = source.len() / factor.ncols() * factor.nrows();
            target.resize(length.max(target.len()), 0.0);
            multiply_blocks(&mut target[..length], &factor, source, blocks);
            (blocks, last_length) = (blocks * factor.nrows(), Some(length));
        }
        last_length.map_or(source, |length| &self.0[0][..length])
    }

    /// The core of a tensor of ones: `V_1ᵀ 1 ⊗ … ⊗ V_dᵀ 1`.
    fn project_ones(&mut self, bases: &[Basis]) -> &[f64] {
        let mut length = 1;
        self.0[0].resize(self.0[0].len().max(bases.iter().map(Basis::rank).product()), 0.0);
        let core = &mut self.0[0];
        core[0] = 1.0;
        for basis in bases.iter().rev() {
            for (block, row) in basis.rows.axis_iter(Axis(0)).enumerate().rev() {
                let sum = row.sum();
                (0..length).for_each(|at| core[block * length + at] = sum * core[at]);
            }
            length *= basis.rank();
        }
        &core[..length]
    }
}
