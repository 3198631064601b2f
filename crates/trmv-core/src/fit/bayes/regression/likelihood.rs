//! The Gaussian likelihood of a small vector `x_i` for each unit `i` of a regression, in canonical
//! form, with the unit's random effect `u_i` integrated out.
//!
//! The canonical form of a log likelihood is `g · x − ½ xᵀ G x`, with the *precision* `G` and the
//! *shift* `g`. Each element of `x_i` is a *pattern*. A *run* is [`LANES`] units.

use ndarray::{Array2, ArrayRef2};

use crate::fit::bayes::packing::Packing;
use crate::fit::bayes::parallel;
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat, flat_mut};
use crate::tensor::lanes::{LANES, Lanes, interleave, scale, separate};
use crate::tensor::linalg::Breakdown;
use crate::tensor::processor::vectorised;
use crate::tensor::triangle::Triangle;

/// The log likelihood of `m_i = x_i − u_i`, with `u_i` integrated out: `g_i · m − ½ mᵀ G_i m`.
pub struct Likelihood {
    /// `G_i`, for each run of units.
    pub(super) precisions: Vec<Triangle>,
    /// `g_i`
    pub shift: Array2<f64>,
    /// A row for each pattern `r`, of each unit's `G_i[r, r]`.
    pub diagonals: Array2<f64>,
    /// `Σ_i ln det` of the posterior precision of `u_i` given `m_i`, over its prior precision.
    pub(super) log_det_ratio: f64,
}

impl Likelihood {
    /// `packed` and `shift` have a row for each unit, with the precision and the shift of `x_i`.
    /// So has `effect_variances`, with the prior variances of `u_i`: all zero or all positive.
    pub fn new(
        packing: &Packing,
        packed: &Array2<f64>,
        shift: &Array2<f64>,
        effect_variances: &Array2<f64>,
        monitor: &dyn Monitor,
    ) -> Result<Self, FitError> {
        let (count, width) = shift.dim();
        let has_effects = effect_variances[(0, 0)] > 0.0;
        let work = count * if has_effects { (width + 2).pow(3) } else { 4 * width * width };
        let mut shift = shift.clone();
        let parts = parallel::map_lanes(&mut shift, work, |units, mut shifts| {
            let [mut stored, mut g, mut variances] =
                [packing.width(), width, width].map(|n| vec![Lanes::default(); n]);
            let (mut precisions, mut log_det_ratio) = (Vec::new(), 0.0);
            let packed = flat(packed)[units.start * stored.len()..].chunks(LANES * stored.len());
            let effects = flat(effect_variances)[units.start * width..].chunks(LANES * width);
            let runs = flat_mut(&mut shifts).chunks_mut(LANES * width).zip(packed.zip(effects));
            for (shifts, (packed, effects)) in runs {
                monitor.check_cancelled()?;
                precisions.push(vectorised(
                    #[inline(always)]
                    || {
                        interleave(packed, &mut stored);
                        let mut precision = packing.unpack(&stored);
                        if effects.iter().step_by(width).any(|&variance| variance > 0.0) {
                            interleave(effects, &mut variances);
                            interleave(shifts, &mut g);
                            let log_det = integrate_out(&mut precision, &mut g, &mut variances)?;
                            log_det_ratio += log_det.0[..shifts.len() / width].iter().sum::<f64>();
                            separate(&g, shifts);
                        }
                        Ok::<_, Breakdown>(precision)
                    },
                )?);
            }
            Ok::<_, FitError>((precisions, log_det_ratio))
        });
        let (mut precisions, mut log_det_ratio) = (Vec::new(), 0.0);
        for part in parts {
            let part = part?;
            precisions.extend(part.0);
            log_det_ratio += part.1;
        }
        let mut diagonals = Array2::zeros((width, count));
        for (r, diagonals) in flat_mut(&mut diagonals).chunks_exact_mut(count).enumerate() {
            for (diagonals, precision) in diagonals.chunks_mut(LANES).zip(&precisions) {
                diagonals.iter_mut().zip(precision.row(r)[r].0).for_each(|(d, g)| *d = g.max(0.0));
            }
        }
        Ok(Self { precisions, shift, diagonals, log_det_ratio })
    }

    /// `G_i` of one unit.
    pub fn precision(&self, unit: usize) -> Array2<f64> {
        let (run, width) = (&self.precisions[unit / LANES], self.shift.ncols());
        Array2::from_shape_fn((width, width), |(r, s)| run.row(r.max(s))[r.min(s)].0[unit % LANES])
    }

    /// `out_i = G_i m_i`
    pub fn times(&self, m: &ArrayRef2<f64>, out: &mut Array2<f64>) {
        let width = self.shift.ncols();
        parallel::map_lanes(out, 2 * m.len() * width, |units, mut out| {
            let [mut input, mut output] = [(); 2].map(|()| vec![Lanes::default(); width]);
            let runs = flat(m)[units.start * width..].chunks(LANES * width);
            let runs = runs.zip(flat_mut(&mut out).chunks_mut(LANES * width));
            vectorised(
                #[inline(always)]
                || {
                    for ((m, out), precision) in runs.zip(&self.precisions[units.start / LANES..]) {
                        interleave(m, &mut input);
                        precision.times(&input, &mut output);
                        separate(&output, out);
                    }
                },
            );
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

/// Multiplies `G` and `g` by `(I + G S)⁻¹`, where `S = diag(variances)` is the covariance of `u`,
/// and returns `ln det (I + G S)`. The `variances` are overwritten by their roots.
#[inline(always)]
fn integrate_out(
    g: &mut Triangle,
    shift: &mut [Lanes],
    variances: &mut [Lanes],
) -> Result<Lanes, Breakdown> {
    let has_effect = variances[0].0.map(|variance| variance > 0.0);
    variances.iter_mut().for_each(|variance| variance.0 = variance.0.map(f64::sqrt));
    // A unit with no `u` would come out as 0 / 0, so it keeps what it had.
    let before = has_effect.contains(&false).then(|| [g.values(), shift].concat());
    let log_det = integrate_out_positive(g, shift, variances)?;
    for (after, before) in g.values_mut().iter_mut().chain(shift).zip(before.iter().flatten()) {
        after.0 = std::array::from_fn(|at| if has_effect[at] { after.0[at] } else { before.0[at] });
    }
    Ok(log_det)
}

/// [`integrate_out`] for the positive standard deviations of `u`.
#[inline(always)]
fn integrate_out_positive(
    g: &mut Triangle,
    shift: &mut [Lanes],
    std_devs: &[Lanes],
) -> Result<Lanes, Breakdown> {
    // Rounding must not make a singular `G` indefinite, so divide `G` and `g` by a number just over
    // 1, which keeps the identity from being lost beside a huge `G`.
    let mut divisor = Lanes::all(1.0);
    for (r, &a) in std_devs.iter().enumerate() {
        g.row_mut(r).iter_mut().zip(std_devs).for_each(|(g, &b)| *g *= a * b);
        divisor += Lanes::all(1e-15) * *g.at(r, r);
    }
    let share = divisor.recip();
    for (r, &a) in std_devs.iter().enumerate() {
        scale(g.row_mut(r), share);
        *g.at(r, r) += Lanes::all(1.0);
        shift[r] *= a * share;
    }
    // With `H = √S G √S`, `H (I + H)⁻¹ = I − (I + H)⁻¹`.
    let log_det = g.solve_and_invert(shift)?;
    for (r, &a) in std_devs.iter().enumerate() {
        *g.at(r, r) -= Lanes::all(1.0);
        g.row_mut(r).iter_mut().zip(std_devs).for_each(|(g, &b)| *g /= Lanes::all(-1.0) * a * b);
        shift[r] /= a;
    }
    Ok(log_det)
}
