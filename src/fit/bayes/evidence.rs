//! What the readings say about one small vector `x_i` for each of many units.
//!
//! The units are the samples, with their cores; or the indices of a mode, with their rows of `V`.

use ndarray::{Array1, Array2, ArrayRef2, ArrayView2, Axis};

use super::blocks;
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat, flat_mut, matrix, matrix_mut};
use crate::tensor::linalg::{Cholesky, symmetric_times};

/// The log likelihood of unit `i` is `shift_i · x − ½ xᵀ precision_i x`.
pub struct Evidence {
    /// `G_i`: a flattened matrix in each row.
    pub precision: Array2<f64>,
    /// `g_i`
    pub shift: Array2<f64>,
}

impl Evidence {
    /// The length of `x_i`.
    pub fn width(&self) -> usize {
        self.shift.ncols()
    }

    pub fn precision_of(&self, unit: usize) -> ArrayView2<'_, f64> {
        let (width, area) = (self.width(), self.precision.ncols());
        matrix(&flat(&self.precision)[unit * area..][..area], width, width)
    }

    /// The evidence about `m_i`, where `x_i = m_i + u_i` and `u_i ~ N(0, own · I)` is integrated
    /// out: both `G_i` and `g_i` are divided by `I + own · G_i`.
    pub fn blur(mut self, own: f64, monitor: &dyn Monitor) -> Result<Self, FitError> {
        if own == 0.0 {
            return Ok(self);
        }
        let (width, shift) = (self.width(), &self.shift);
        let work = shift.nrows() * (width + 8).pow(3);
        let shifts = blocks::map_rows(&mut self.precision, work, |units, mut precisions| {
            let mut cholesky = Cholesky::new(width);
            let mut shifts = flat(shift)[units.start * width..units.end * width].to_vec();
            for (g, shift) in flat_mut(&mut precisions)
                .chunks_exact_mut(width * width)
                .zip(shifts.chunks_exact_mut(width))
            {
                if monitor.cancelled() {
                    return Err(FitError::Cancelled);
                }
                // Rounding must not make a singular `G` indefinite.
                let one = 1.0 + 1e-15 * own * g.iter().step_by(width + 1).sum::<f64>();
                g.iter_mut().for_each(|g| *g *= own);
                g.iter_mut().step_by(width + 1).for_each(|g| *g += one);
                cholesky.factor(&matrix(g, width, width))?;
                cholesky.solve(&mut matrix_mut(shift, width, 1));
                // G (I + own · G)⁻¹ = (I − (I + own · G)⁻¹) / own
                cholesky.invert(&mut matrix_mut(g, width, width));
                g.iter_mut().for_each(|g| *g *= -one / own);
                g.iter_mut().step_by(width + 1).for_each(|g| *g += 1.0 / own);
            }
            Ok(shifts)
        });
        flat_mut(&mut self.shift)
            .copy_from_slice(&shifts.into_iter().collect::<Result<Vec<_>, _>>()?.concat());
        Ok(self)
    }

    /// `out_i = G_i x_i`
    pub fn times(&self, x: &ArrayRef2<f64>, out: &mut Array2<f64>) {
        let width = self.width();
        blocks::map_rows(out, 4 * self.precision.len(), |units, mut out| {
            let precisions =
                &flat(&self.precision)[units.start * width * width..units.end * width * width];
            symmetric_times(
                precisions,
                &flat(x)[units.start * width..units.end * width],
                flat_mut(&mut out),
                width,
            );
        });
    }

    /// `g_i − G_i x_i`: the gradient of each unit's log likelihood.
    pub fn pull(&self, x: &ArrayRef2<f64>) -> Array2<f64> {
        let mut pull = Array2::zeros(x.dim());
        self.times(x, &mut pull);
        pull.zip_mut_with(&self.shift, |pull, shift| *pull = shift - *pull);
        pull
    }

    /// The diagonal of each `G_i`.
    pub fn diagonals(&self) -> ArrayView2<'_, f64> {
        self.precision.slice(ndarray::s![.., ..;self.width() + 1])
    }

    /// `Σ G_i`
    pub fn total(&self) -> Array2<f64> {
        let sum: Array1<f64> = self.precision.sum_axis(Axis(0));
        sum.into_shape_with_order((self.width(), self.width())).expect("a row is a square matrix")
    }

    /// The evidence of some units alone.
    pub fn select(&self, units: &[usize]) -> Self {
        let select =
            |rows: &Array2<f64>| rows.select(Axis(0), units).as_standard_layout().into_owned();
        Self { precision: select(&self.precision), shift: select(&self.shift) }
    }
}
