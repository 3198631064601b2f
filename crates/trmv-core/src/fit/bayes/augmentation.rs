//! Augments the bases of a production line's model to span the known effects of its settings.
//!
//! A *pattern* is one element of the core, and so a direction in the space of responses. A short or
//! calm history varies in few patterns, and the fit keeps only those. A new product or a repair may move in others, and a
//! controller that could not see them would never correct them. So the parts of the known effects
//! that lie outside the fitted bases are *added* as patterns. Their coefficients have a mean of
//! zero, so they change no predicted value until observations call for them.

use ndarray::{Array1, Array2, Axis, concatenate};

use super::solution::Fit;
use crate::tensor::algebra::{core_size, expand, leading_columns, principal_axes, project, unfold};
use crate::tensor::limits;
use crate::tensor::linalg::{Breakdown, remove_span, row_norms, sum_of_squares};

/// A direction is added if more than this share of its sum of squares lies outside the bases. A
/// smaller share is taken for the estimation error of a basis that has the direction.
const MIN_SHARE_OUTSIDE: f64 = 0.1;
/// The most patterns that are added. Each makes every observation slower to filter.
const MAX_ADDED: usize = 48;

/// The model's orthonormal bases, and its patterns in their coordinates.
pub(super) struct Span {
    pub bases: Vec<Array2<f64>>,
    /// A row for each fitted pattern, as a flattened core.
    pub fitted: Array2<f64>,
    /// A row for each added pattern, likewise.
    pub added: Array2<f64>,
}

impl Fit<'_> {
    pub(super) fn span(&self) -> Result<Span, Breakdown> {
        let (bases, fitted) = self.orthonormal_bases();
        let (problem, added) = (self.state.data.problem, Array2::zeros((0, fitted.ncols())));
        let span = Span { bases, fitted, added };
        let maps = &*problem.history.effects;
        let is_free = problem.history.has_time_or_context() && problem.options.ranks.is_none();
        if !is_free || maps.iter().all(|&value| value == 0.0) {
            return Ok(span);
        }

        let axes = principal_axes(&(maps / row_norms(maps)).t())?.vectors;
        Ok(span.augmented(&leading_columns(&axes, MAX_ADDED).reversed_axes())?.unwrap_or(span))
    }

    /// The likelihood precision of each added pattern in each sample, as patterns × samples.
    pub(super) fn added_precisions(&self, span: &Span) -> Array2<f64> {
        let (data, weights) = (self.state.data, &self.state.noise.weights);
        let response = &data.problem.response;
        if span.added.is_empty() {
            return Array2::zeros((0, response.samples()));
        }
        let squares = (expand(&span.added, &span.bases) / data.units.scales()).pow2();
        Array2::from_shape_fn((squares.nrows(), response.samples()), |(pattern, sample)| {
            let readings =
                response.sample(sample).entries.iter().zip(&weights[response.range(sample)]);
            readings.map(|(&entry, weight)| weight * squares[(pattern, entry as usize)]).sum()
        })
    }
}

impl Span {
    /// This span augmented to hold the orthonormal rows of `maps`. `None` if it holds them already,
    /// or if the core would be too large.
    fn augmented(&self, maps: &Array2<f64>) -> Result<Option<Self>, Breakdown> {
        let shape = Vec::from_iter(self.bases.iter().map(|basis| basis.nrows()));
        let mut bases = Vec::new();
        for (mode, basis) in self.bases.iter().enumerate() {
            let mut outside =
                leading_columns(&principal_axes(&unfold(maps, &shape, mode))?.vectors, MAX_ADDED);
            remove_span(&mut outside, basis);
            let wider = concatenate![Axis(1), *basis, missing_directions(&outside)?];
            bases.push(wider.as_standard_layout().into_owned());
        }
        let core = core_size(&bases);
        if core == self.fitted.ncols() || core > limits::CORE {
            return Ok(None);
        }
        let padding = |(old, new): (&Array2<f64>, &Array2<f64>)| {
            Array2::from_shape_fn((new.ncols(), old.ncols()), |(i, j)| f64::from(i == j))
        };
        let paddings = Vec::from_iter(self.bases.iter().zip(&bases).map(padding));
        let is_old = expand(&Array1::ones(self.fitted.ncols()).insert_axis(Axis(0)), &paddings);
        let outside = project(maps, &bases) * (1.0 - is_old);
        // Variances are per pattern, so give the added patterns the norm of a typical fitted one.
        let size = (sum_of_squares(&self.fitted) / self.fitted.nrows() as f64).sqrt();
        let added = missing_directions(&outside.reversed_axes())?.reversed_axes() * size;
        let fitted = expand(&self.fitted, &paddings);
        Ok((size > 0.0 && !added.is_empty()).then_some(Self { bases, fitted, added }))
    }
}

/// Orthonormal columns for the directions to add, given the parts of some orthonormal columns that
/// lie `outside` the bases.
fn missing_directions(outside: &Array2<f64>) -> Result<Array2<f64>, Breakdown> {
    let axes = principal_axes(outside)?;
    let count = axes.values.iter().take_while(|&&share| share > MIN_SHARE_OUTSIDE).count();
    Ok(leading_columns(&axes.vectors, count))
}
