//! Keeps room in a line's model for every error that its settings could correct.
//!
//! A short or calm history moves in few patterns, and the fit keeps only those. A new product or a
//! repair may move in others, and a controller that could not see them would never correct them. So
//! the known effects that lie outside the bases become patterns in *reserve*. They add nothing to a
//! prediction until observations call for them.

use ndarray::{Array1, Array2, Axis, concatenate};

use super::solution::Fit;
use crate::tensor::algebra::{expand, leading_columns, principal_axes, project, unfold};
use crate::tensor::limits;
use crate::tensor::linalg::{Breakdown, multiply, row_products, sum_of_squares};

/// A direction is missing if this share of its energy lies outside the bases. Less than that is the
/// noise in a basis that has it.
const MIN_SHARE_OUTSIDE: f64 = 0.1;
/// The most patterns in reserve. Each makes every observation dearer.
const MAX_ADDED: usize = 48;

/// The model's bases and patterns: the fit's own, and then any in reserve.
pub(super) struct Span {
    pub bases: Vec<Array2<f64>>,
    /// A row for each pattern, which is its flattened core.
    pub fitted: Array2<f64>,
    pub added: Array2<f64>,
}

impl Fit<'_> {
    pub(super) fn span(&self) -> Result<Span, Breakdown> {
        let (bases, fitted) = self.orthonormal_bases();
        let (problem, added) = (self.state.data.problem, Array2::zeros((0, fitted.ncols())));
        let span = Span { bases, fitted, added };
        let maps = &*problem.history.effects;
        let is_free = problem.history.is_of_a_line() && problem.options.ranks.is_none();
        if !is_free || maps.iter().all(|&value| value == 0.0) {
            return Ok(span);
        }
        let lengths = row_products(maps, maps).sqrt().mapv(|length| length.max(1e-300));
        let axes = principal_axes(&(maps / lengths.insert_axis(Axis(1))).t())?.vectors;
        Ok(span.augmented(&leading_columns(&axes, MAX_ADDED).reversed_axes())?.unwrap_or(span))
    }

    /// The precision with which each sample's readings show each reserved pattern, as patterns × samples.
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
    /// With room for orthonormal `maps`. `None` if none is missing, or the core would be too large.
    fn augmented(&self, maps: &Array2<f64>) -> Result<Option<Self>, Breakdown> {
        let shape = Vec::from_iter(self.bases.iter().map(|basis| basis.nrows()));
        let mut bases = Vec::new();
        for (mode, basis) in self.bases.iter().enumerate() {
            let axes =
                leading_columns(&principal_axes(&unfold(maps, &shape, mode))?.vectors, MAX_ADDED);
            let outside = &axes - &multiply(basis, &multiply(&basis.t(), &axes));
            let wider = concatenate![Axis(1), *basis, missing_directions(&outside)?];
            bases.push(wider.as_standard_layout().into_owned());
        }
        let core: usize = bases.iter().map(|basis| basis.ncols()).product();
        if core == self.fitted.ncols() || core > limits::CORE {
            return Ok(None);
        }
        let padding = |(old, new): (&Array2<f64>, &Array2<f64>)| {
            Array2::from_shape_fn((new.ncols(), old.ncols()), |(i, j)| f64::from(i == j))
        };
        let paddings = Vec::from_iter(self.bases.iter().zip(&bases).map(padding));
        let is_old = expand(&Array1::ones(self.fitted.ncols()).insert_axis(Axis(0)), &paddings);
        let outside = project(maps, &bases) * (1.0 - is_old);
        // Variances are kept by pattern, so these get the size of a typical fitted one.
        let size = (sum_of_squares(&self.fitted) / self.fitted.nrows() as f64).sqrt();
        let added = missing_directions(&outside.reversed_axes())?.reversed_axes() * size;
        let fitted = expand(&self.fitted, &paddings);
        Ok((size > 0.0 && !added.is_empty()).then_some(Self { bases, fitted, added }))
    }
}

/// Orthonormal columns for what is missing, from the parts of orthonormal columns that lie `outside`.
fn missing_directions(outside: &Array2<f64>) -> Result<Array2<f64>, Breakdown> {
    let axes = principal_axes(outside)?;
    let count = axes.values.iter().take_while(|&&share| share > MIN_SHARE_OUTSIDE).count();
    Ok(leading_columns(&axes.vectors, count))
}
