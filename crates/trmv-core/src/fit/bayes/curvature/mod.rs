//! Nonlinear terms for bowls, saturation and interactions: Gaussian processes on the inputs with
//! squared-exponential kernels, each approximated by its leading eigenfunctions on some landmark
//! samples (Williams and Seeger, *Using the Nyström Method to Speed Up Kernel Machines*, 2001).
//!
//! There is a kernel on each part of the inputs alone, such as one setting, and one on all parts
//! together. The eigenfunctions go from smooth to rough. They are cut into bands with a prior
//! variance each, so that each element of the samples' cores can have its own length scale.

mod axes;
mod lack_of_fit;
mod relevance;

use ndarray::{Array1, Array2, Axis, s};

use self::axes::{Axes, MAX_PARTS, evenly_spaced_samples};
pub use self::lack_of_fit::{Threshold, curvature_share};
use super::regression::{MAX_COVARIANCE_VALUES, Role};
use super::state::State;
use super::sweep::CoreUpdate;
use super::terms::{NEAR_CONSTANT_PENALTY, Source, TERM_PENALTY, Term};
use crate::fit::FitError;
use crate::model::{Kernel, kernel_matrix};
use crate::tensor::algebra::leading_columns;
use crate::tensor::linalg::{self, Eigen, multiply};

/// The size of a kernel's Nyström approximation.
struct Resolution {
    landmarks: usize,
    /// Where each band of eigenfunctions ends.
    bands: &'static [usize],
}

const MAIN_EFFECT: Resolution = Resolution { landmarks: 100, bands: &[4, 12] };
const INTERACTION: Resolution = Resolution { landmarks: 400, bands: &[12, 48, 160] };

/// About the most features that curvature adds to a fit.
pub const MAX_CURVED_FEATURES: usize = MAX_PARTS * MAIN_EFFECT.bands[1] + INTERACTION.bands[2];

impl State<'_> {
    /// Whether the weights' covariances would still fit in memory with curves.
    pub fn has_room_for_curves(&self) -> bool {
        let features = self.cores.weights.nrows() + MAX_CURVED_FEATURES;
        self.cores.patterns() * features * features <= MAX_COVARIANCE_VALUES
    }

    /// Whether the residuals fail the test of a linear fit.
    pub fn calls_for_curves(&self) -> Result<bool, FitError> {
        let mut solved = self.clone();
        let cores = solved.update_cores()?;
        Ok(curvature_share(&solved, &cores, Threshold::TO_TRY_CURVES).is_some())
    }

    /// Adds a curve in the leading component of each part of the inputs. Says if any part varies.
    pub fn add_main_effects(&mut self) -> Result<bool, FitError> {
        let Axes { axes, parts, are_near_constant } = Axes::new(self.data.problem);
        // Together the curves start with a third of the cores' prior variance.
        let variance = self.cores.total_variance().max(1e-3) / 3.0 / parts.len() as f64;
        for (part, is_near_constant) in parts.iter().zip(are_near_constant) {
            // The length scale is the part's standard deviation.
            let metric =
                axes.slice(s![.., part.start..=part.start]).as_standard_layout().into_owned();
            let penalty = if is_near_constant { NEAR_CONSTANT_PENALTY } else { TERM_PENALTY };
            self.add_kernel(metric, variance, &MAIN_EFFECT, penalty)?;
        }
        Ok(!parts.is_empty())
    }

    /// Adds a surface in all parts together. Says whether there was anything to learn it from.
    pub fn add_interactions(&mut self, cores: &CoreUpdate) -> Result<bool, FitError> {
        let Some((metric, variance)) = relevance::learn(self, cores)? else { return Ok(false) };
        self.add_kernel(metric, variance, &INTERACTION, TERM_PENALTY)?;
        Ok(true)
    }

    /// Adds a term for each band of a kernel's eigenfunctions. `metric` maps the scores to the
    /// space in which the length scale is 1.
    fn add_kernel(
        &mut self,
        metric: Array2<f64>,
        variance: f64,
        resolution: &Resolution,
        penalty: f64,
    ) -> Result<(), FitError> {
        let problem = self.data.problem;
        let samples = evenly_spaced_samples(problem, resolution.landmarks);
        let landmarks = multiply(&problem.scores.select(Axis(0), &samples), &metric);
        let Eigen { values, vectors } = linalg::eigen(&kernel_matrix(&landmarks, &landmarks))?;
        let resolved = values.iter().take_while(|&&value| value > 1e-8 * values[0]).count();
        let mut edges =
            Vec::from_iter([0].iter().chain(resolution.bands).map(|&end| end.min(resolved)));
        edges.dedup();
        let count = edges[edges.len() - 1];
        let weights = leading_columns(&vectors, count) / values.slice(s![..count]).sqrt();
        let mut kernel =
            Kernel { metric, landmarks, weights, centre: Array1::zeros(count), novelty: 0.0 };
        let (features, _) = kernel.features(&problem.scores);
        kernel.centre = match problem.options.has_intercept() {
            true => features.mean_axis(Axis(0)).expect("there are samples"),
            false => {
                kernel.features(&Array2::zeros((1, problem.scores.ncols()))).0.remove_axis(Axis(0))
            }
        };
        let (features, first) = (features - &kernel.centre, self.regressors());
        let term = |edges: &[usize]| Term {
            features: features.slice(s![.., edges[0]..edges[1]]).to_owned(),
            variance,
            role: Role::Optional(penalty),
            source: Source { first: first + edges[0], loadings: Array2::eye(edges[1] - edges[0]) },
            pieces: Vec::new(),
        };
        self.add_terms(edges.windows(2).map(term).collect());
        self.kernels.push(kernel.into());
        Ok(())
    }
}
