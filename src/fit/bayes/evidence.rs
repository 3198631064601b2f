//! What the readings say about one small vector `x_i` for each of many units.
//!
//! The units are the samples, with their cores; or the indices of a mode, with their rows of `V`.

use ndarray::{Array1, Array2, ArrayRef2, Axis};

use super::blocks;
use super::pairs::Pairs;
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat, flat_mut, row};
use crate::tensor::kernels::{Cholesky, add_scaled, dot, symmetric_times};
use crate::tensor::linalg::Breakdown;

/// The log likelihood of unit `i` is `shift_i · x − ½ xᵀ precision_i x`.
pub struct Evidence {
    /// `G_i`: a flattened matrix in each row.
    precision: Array2<f64>,
    /// `g_i`
    pub shift: Array2<f64>,
    /// `Σ G_i`
    pub total: Array2<f64>,
    /// Each `trace G_i`.
    pub traces: Array1<f64>,
    /// `Σ ‖G_i‖²`
    pub squared_norm: f64,
}

/// What one block of units adds to an [`Evidence`].
struct Part {
    shifts: Vec<f64>,
    traces: Vec<f64>,
    total: Array1<f64>,
    squared_norm: f64,
}

impl Evidence {
    /// The evidence about `m_i`, where `x_i = m_i + u_i` and `u_i ~ N(0, own · I)` is integrated
    /// out. `packed` holds each unit's precision about `x_i`, as `pairs`.
    pub fn new(
        pairs: &Pairs,
        packed: &Array2<f64>,
        shift: &Array2<f64>,
        own: f64,
        monitor: &dyn Monitor,
    ) -> Result<Self, FitError> {
        let (count, width) = shift.dim();
        let mut precision = Array2::zeros((count, width * width));
        let work = if own > 0.0 { count * (width + 8).pow(3) } else { 8 * precision.len() };
        let parts = blocks::map_rows(&mut precision, work, |units, mut precisions| {
            let mut cholesky = Cholesky::new(width);
            let mut shifts = flat(shift)[units.start * width..units.end * width].to_vec();
            let (mut traces, mut total, mut squared_norm) =
                (Vec::with_capacity(units.len()), Array1::zeros(width * width), 0.0);
            let rows = flat_mut(&mut precisions)
                .chunks_exact_mut(width * width)
                .zip(shifts.chunks_exact_mut(width));
            for (unit, (g, shift)) in units.zip(rows) {
                if monitor.cancelled() {
                    return Err(FitError::Cancelled);
                }
                pairs.unpack_into(row(packed, unit), g);
                if own > 0.0 {
                    blur(g, shift, own, &mut cholesky)?;
                }
                traces.push(trace(g, width).max(0.0));
                squared_norm += dot(g, g);
                add_scaled(total.as_slice_mut().expect("it is contiguous"), 1.0, g);
            }
            Ok(Part { shifts, traces, total, squared_norm })
        });
        let parts = parts.into_iter().collect::<Result<Vec<Part>, _>>()?;
        let total =
            parts.iter().fold(Array1::zeros(width * width), |total, part| total + &part.total);
        let shifts = parts.iter().flat_map(|part| &part.shifts).copied().collect();
        Ok(Self {
            precision,
            shift: Array2::from_shape_vec((count, width), shifts).expect("each unit has a shift"),
            total: total.into_shape_with_order((width, width)).expect("it is a square matrix"),
            traces: parts.iter().flat_map(|part| &part.traces).copied().collect(),
            squared_norm: parts.iter().map(|part| part.squared_norm).sum(),
        })
    }

    /// The length of `x_i`.
    pub fn width(&self) -> usize {
        self.shift.ncols()
    }

    pub fn precision_of(&self, unit: usize) -> &[f64] {
        row(&self.precision, unit)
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

    /// The evidence of some units alone.
    pub fn select(&self, units: &[usize], monitor: &dyn Monitor) -> Result<Self, FitError> {
        let select =
            |rows: &Array2<f64>| rows.select(Axis(0), units).as_standard_layout().into_owned();
        Self::new(
            &Pairs::unpacked(self.width()),
            &select(&self.precision),
            &select(&self.shift),
            0.0,
            monitor,
        )
    }
}

/// How many rows of packed precisions hold any evidence.
pub fn measured_units(packed: &Array2<f64>) -> usize {
    packed.rows().into_iter().filter(|row| row.iter().any(|&precision| precision != 0.0)).count()
}

/// Divides both `G` and `g` by `I + own · G`.
fn blur(
    g: &mut [f64],
    shift: &mut [f64],
    own: f64,
    cholesky: &mut Cholesky,
) -> Result<(), Breakdown> {
    let width = shift.len();
    // Rounding must not make a singular `G` indefinite.
    let one = 1.0 + 1e-15 * own * trace(g, width);
    g.iter_mut().for_each(|g| *g *= own);
    g.iter_mut().step_by(width + 1).for_each(|g| *g += one);
    // G (I + own · G)⁻¹ = (I − (I + own · G)⁻¹) / own
    cholesky.solve_and_invert(g, shift)?;
    g.iter_mut().for_each(|g| *g *= -one / own);
    g.iter_mut().step_by(width + 1).for_each(|g| *g += 1.0 / own);
    Ok(())
}

fn trace(matrix: &[f64], width: usize) -> f64 {
    matrix.iter().step_by(width + 1).sum()
}
