//! What the readings say about one small vector `x_i` for each of many units.

use ndarray::{Array1, Array2, ArrayRef2};

use crate::fit::bayes::pairs::Pairs;
use crate::fit::bayes::parallel;
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat, flat_mut, row};
use crate::tensor::kernels::{Cholesky, symmetric_times};
use crate::tensor::linalg::Breakdown;

/// The log likelihood of `m_i = x_i − u_i`, with `u_i` integrated out: `g_i · m − ½ mᵀ G_i m`.
pub struct Likelihood {
    /// `G_i`: a flattened matrix in each row.
    precision: Array2<f64>,
    /// `g_i`
    pub shift: Array2<f64>,
    /// A row for each pattern `r`, of each unit's `G_i[r, r]`.
    pub diagonals: Array2<f64>,
    /// `ln det` of the precision of `u` given `m`, over its prior's.
    pub(super) log_volume: f64,
}

impl Likelihood {
    /// `packed` and `shift` are each unit's precision and shift about `x_i`, the first as `pairs`.
    /// `own` is the variance of `u` in each pattern, all zero or all positive.
    pub fn new(
        pairs: &Pairs,
        packed: &Array2<f64>,
        shift: &Array2<f64>,
        own: &Array1<f64>,
        monitor: &dyn Monitor,
    ) -> Result<Self, FitError> {
        let (count, width) = shift.dim();
        let deviations = (own[0] > 0.0).then(|| own.sqrt().to_vec());
        let mut precision = Array2::zeros((count, width * width));
        let work = if own[0] > 0.0 { count * (width + 8).pow(3) } else { 8 * precision.len() };
        let parts = parallel::map_rows(&mut precision, work, |units, mut precisions| {
            let (mut cholesky, mut log_volume) = (Cholesky::new(width), 0.0);
            let mut shifts = flat(shift)[units.start * width..units.end * width].to_vec();
            let rows = flat_mut(&mut precisions)
                .chunks_exact_mut(width * width)
                .zip(shifts.chunks_exact_mut(width));
            for (unit, (g, shift)) in units.zip(rows) {
                if monitor.cancelled() {
                    return Err(FitError::Cancelled);
                }
                pairs.unpack_into(row(packed, unit), g);
                if let Some(deviations) = &deviations {
                    log_volume += integrate_out(g, shift, deviations, &mut cholesky)?;
                }
            }
            Ok((shifts, log_volume))
        });
        let parts = parts.into_iter().collect::<Result<Vec<_>, _>>()?;
        let shifts = parts.iter().flat_map(|(shifts, _)| shifts).copied().collect();
        Ok(Self {
            shift: Array2::from_shape_vec((count, width), shifts).expect("each unit has a shift"),
            diagonals: Array2::from_shape_fn((width, count), |(r, unit)| {
                precision[(unit, r * (width + 1))].max(0.0)
            }),
            log_volume: parts.iter().map(|(_, log_volume)| log_volume).sum(),
            precision,
        })
    }

    pub fn precision_of(&self, unit: usize) -> &[f64] {
        row(&self.precision, unit)
    }

    /// `out_i = G_i m_i`
    pub fn times(&self, m: &ArrayRef2<f64>, out: &mut Array2<f64>) {
        let width = self.shift.ncols();
        parallel::map_rows(out, 4 * self.precision.len(), |units, mut out| {
            let precisions =
                &flat(&self.precision)[units.start * width * width..units.end * width * width];
            let m = &flat(m)[units.start * width..units.end * width];
            symmetric_times(precisions, m, flat_mut(&mut out), width);
        });
    }

    /// `g_i − G_i m_i` for each unit.
    pub fn gradient(&self, m: &ArrayRef2<f64>) -> Array2<f64> {
        let mut gradient = Array2::zeros(m.dim());
        self.times(m, &mut gradient);
        gradient.zip_mut_with(&self.shift, |gradient, shift| *gradient = shift - *gradient);
        gradient
    }
}

/// Divides `G` and `g` by `I + G S`, where `S = diag(deviations²)`, and returns that matrix's `ln det`.
fn integrate_out(
    g: &mut [f64],
    shift: &mut [f64],
    deviations: &[f64],
    cholesky: &mut Cholesky,
) -> Result<f64, Breakdown> {
    let width = shift.len();
    for (row, a) in g.chunks_exact_mut(width).zip(deviations) {
        row.iter_mut().zip(deviations).for_each(|(g, b)| *g *= a * b);
    }
    shift.iter_mut().zip(deviations).for_each(|(shift, deviation)| *shift *= deviation);
    // Rounding must not make a singular `G` indefinite. This is as if `G` and `g` were over `one`.
    let one = 1.0 + 1e-15 * g.iter().step_by(width + 1).sum::<f64>();
    g.iter_mut().step_by(width + 1).for_each(|g| *g += one);
    // With `H = √S G √S`, `H (I + H)⁻¹ = I − (I + H)⁻¹`.
    let log_det = cholesky.solve_and_invert(g, shift)?;
    for (r, (row, a)) in g.chunks_exact_mut(width).zip(deviations).enumerate() {
        row[r] -= one.recip();
        row.iter_mut().zip(deviations).for_each(|(g, b)| *g *= -one / (a * b));
    }
    shift.iter_mut().zip(deviations).for_each(|(shift, deviation)| *shift /= deviation);
    Ok(log_det - width as f64 * one.ln())
}
