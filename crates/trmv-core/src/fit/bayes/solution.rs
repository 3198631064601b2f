//! A finished fit: the variational posterior at which the search ended, with the weights of the
//! samples' cores solved to full precision.

use ndarray::{Array2, Axis};

use super::curvature::{Threshold, curvature_share};
use super::regression::FULL_EFFORT;
use super::state::State;
use super::sweep::CoreUpdate;
use crate::fit::{Diagnostics, FitError};
use crate::model::Step;
use crate::tensor::algebra::expand;
use crate::tensor::linalg::{self, multiply, row_products};

pub struct Fit<'a> {
    pub(super) state: State<'a>,
    pub(super) cores: CoreUpdate,
    pub(super) history: Vec<Step>,
    pub(super) converged: bool,
}

impl<'a> Fit<'a> {
    /// Solves for the cores' weights in full, where the sweeps did so roughly.
    pub fn new(
        mut state: State<'a>,
        history: Vec<Step>,
        converged: bool,
    ) -> Result<Self, FitError> {
        let cores = state.update_cores_with(FULL_EFFORT)?;
        Ok(Self { state, cores, history, converged })
    }

    /// Whether the fit passes through every reading.
    pub fn is_exact(&self) -> bool {
        self.state.is_exact()
    }

    pub fn diagnostics(&self) -> Diagnostics {
        let (data, noise) = (self.state.data, &self.state.noise);
        let (misfits, scales) = (noise.misfits(data), data.units.scales());
        let residuals = misfits.iter().zip(data.entries()).map(|(r, &e)| r * scales[e as usize]);
        let z_scores = misfits.iter().zip(noise.precisions(data)).map(|(r, p)| r * p.sqrt());
        Diagnostics {
            residuals: residuals.collect(),
            z_scores: z_scores.collect(),
            wild_samples: self.state.wild_samples(),
        }
    }

    /// A warning if the user asked for a linear fit, and it fails the lack-of-fit test.
    pub fn warnings(&self) -> Option<String> {
        let should_test =
            self.state.data.problem.options.curvature == Some(false) && !self.state.explains_all();
        let share = should_test
            .then(|| curvature_share(&self.state, &self.cores, Threshold::TO_WARN))??;
        Some(format!(
            "the response bends with the inputs: options.curvature would remove about {:.0}% of the squared error",
            100.0 * share
        ))
    }

    /// The QR factors `V_k = Q_k R_k` of each mode's mean basis, in the readings' units. Returns
    /// each `Q_k`, and `R_1 ⊗ … ⊗ R_d`, which maps a core to coordinates in the `Q_k`.
    pub(super) fn orthonormal_bases(&self) -> (Vec<Array2<f64>>, Array2<f64>) {
        let (state, units) = (&self.state, &self.state.data.units);
        let mut scaled: Vec<Array2<f64>> = state.means().into_iter().cloned().collect();
        scaled[units.mode.unwrap_or(0)] *=
            &Array2::from_shape_fn((units.channels(), 1), |(channel, _)| units.scale(channel));
        let modes = state.data.problem.response.shape().len();
        let bases: Vec<Array2<f64>> = scaled[..modes].iter().map(row_sorted_orthonormal).collect();
        bases.iter().zip(&mut scaled).for_each(|(q, v)| *v = multiply(&q.t(), v));
        (bases, expand(&Array2::eye(state.cores.patterns()), &scaled))
    }
}

/// Orthonormal columns with the span of `basis`, by Householder QR with the rows sorted by
/// decreasing norm. Rows in far smaller units lose their digits if they come first. The sorting is
/// a heuristic: a bound on each row's error would also need column pivoting, which is not done.
fn row_sorted_orthonormal(basis: &Array2<f64>) -> Array2<f64> {
    let (sizes, mut order) = (row_products(basis, basis), Vec::from_iter(0..basis.nrows()));
    order.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
    let (sorted, mut unsorted) =
        (linalg::orthonormal(&basis.select(Axis(0), &order)), Array2::zeros(basis.dim()));
    order.iter().zip(sorted.rows()).for_each(|(&index, row)| unsorted.row_mut(index).assign(&row));
    unsorted
}
