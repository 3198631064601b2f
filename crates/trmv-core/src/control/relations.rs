//! Linear equality constraints on the advice.
//!
//! Features that always kept a relation `Σ coefficient · feature = value` in training, such as
//! shares that add up to 100, must keep it in the advice: the data say nothing of what happens
//! otherwise.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, concatenate, s};

use super::variable::ManipulatedVariable;
use super::{bounded, in_sample};
use crate::data::Inputs;
use crate::model::{FeatureId, Model, Relation, rounded};
use crate::tensor::Invalid;
use crate::tensor::linalg::{Breakdown, Svd, sum_of_squares, truncated_svd};

/// A standardised coefficient or move, both of order 1, counts as 0 below this.
const TOLERANCE: f64 = 1e-7;

/// The constraints `rows · moves = values`, with orthonormal rows and a column for each manipulated
/// variable. Moves are in training standard deviations.
pub(super) struct Equalities {
    pub rows: Array2<f64>,
    pub values: Array1<f64>,
}

impl Equalities {
    /// The constraints on `variables`, for the `samples` that share their values.
    pub fn new(
        model: &Model,
        variables: &[ManipulatedVariable],
        (inputs, samples): (&Inputs, Range<usize>),
    ) -> Result<Self, Breakdown> {
        let enforced = Vec::from_iter(enforced_relations(model, variables));
        let (mut rows, mut values) =
            (Array2::zeros((enforced.len(), variables.len())), Array1::zeros(enforced.len()));
        for ((relation, mut row), value) in enforced.iter().zip(rows.rows_mut()).zip(&mut values) {
            for (feature, coefficient) in &relation.terms {
                if let Some(at) = variables.iter().position(|v| v.indices() == *feature) {
                    row[at] = coefficient * variables[at].scale;
                }
            }
            // Inputs that keep the relation within its tolerance need no correction. Nor do inputs
            // with gaps, whose violation is NaN.
            let violation = violation(relation, inputs, samples.clone());
            let norm = row.dot(&row).sqrt();
            *value = if violation.abs() > relation.tolerance { -violation / norm } else { 0.0 };
            row /= norm;
        }
        let Svd { left, values: singular_values, right } = truncated_svd(&rows, TOLERANCE)?;
        Ok(Self { rows: right.reversed_axes(), values: values.dot(&left) / singular_values })
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// Whether a variable appears in some constraint.
    pub fn involves(&self, variable: usize) -> bool {
        sum_of_squares(self.rows.column(variable)) > TOLERANCE.powi(2)
    }

    /// Whether the constraints alone determine a variable's move.
    pub fn determines(&self, variable: usize) -> bool {
        sum_of_squares(self.rows.column(variable)) > 1.0 - TOLERANCE
    }

    /// The constraints on `moves − origin`. Their `values` are what `origin` leaves unsatisfied.
    pub fn shifted(&self, origin: &ArrayRef1<f64>) -> Self {
        Self { rows: self.rows.clone(), values: &self.values - &self.rows.dot(origin) }
    }

    /// The moves nearest to `point` that keep the equalities, as far as the bounds allow.
    pub fn nearest(
        &self,
        point: &ArrayRef1<f64>,
        bounds: &[(f64, f64)],
    ) -> Result<Array1<f64>, Breakdown> {
        self.solve((&Array2::eye(point.len()), point), 0.0, bounds)
    }

    /// Whether some moves within the bounds keep the equalities.
    pub fn is_feasible(&self, bounds: &[(f64, f64)]) -> bool {
        let nearest = self.nearest(&Array1::zeros(bounds.len()), bounds);
        nearest
            .is_ok_and(|moves| self.shifted(&moves).values.iter().all(|gap| gap.abs() < TOLERANCE))
    }

    /// [`bounded::solve`], subject to the equalities where the bounds allow that.
    ///
    /// The equalities become heavily weighted rows of `a`, and a second solve corrects for the
    /// violation that the first left (Van Loan, *On the Method of Weighting for
    /// Equality-Constrained Least-Squares Problems*, 1985).
    pub fn solve(
        &self,
        (a, b): (&ArrayRef2<f64>, &ArrayRef1<f64>),
        penalty: f64,
        bounds: &[(f64, f64)],
    ) -> Result<Array1<f64>, Breakdown> {
        const CONSTRAINT_WEIGHT: f64 = 1e4;
        if self.is_empty() {
            return bounded::solve(a, b, penalty, bounds);
        }
        let size = (sum_of_squares(a.iter()) + penalty).sqrt();
        let weight = if size > 0.0 { CONSTRAINT_WEIGHT * size } else { 1.0 };
        let stacked = concatenate![Axis(0), &self.rows * weight, a.view()];
        let solve = |values: &Array1<f64>| {
            bounded::solve(
                &stacked,
                &concatenate![Axis(0), values * weight, b.view()],
                penalty,
                bounds,
            )
        };
        let first = solve(&self.values)?;
        solve(&(&self.values + &self.shifted(&first).values))
    }
}

/// Refuses advice that breaks a relation. That happens if the variables' bounds leave no way to
/// keep it, or if shared settings cannot keep it in every sample.
pub(super) fn check_kept(
    model: &Model,
    variables: &[ManipulatedVariable],
    (advised, samples): (&Inputs, Range<usize>),
) -> Result<(), Invalid> {
    for relation in enforced_relations(model, variables) {
        let ((input, feature), _) = relation.terms[0];
        let allowed =
            2.0 * relation.tolerance + 10.0 * TOLERANCE * model.inputs[input].scale[feature];
        let is_broken = |at: usize| violation(relation, advised, at..at + 1).abs() > allowed;
        if let Some(sample) = samples.clone().find(|&at| is_broken(at)) {
            let equation = equation(model, relation);
            let sample = in_sample(advised, sample);
            let problem = format!(
                "expected limits within which {equation}{sample}, as it always was in training"
            );
            return Err(Invalid::new("adjust", problem));
        }
    }
    Ok(())
}

/// A relation as text, such as `a + 2 × b = 100`.
fn equation(model: &Model, relation: &Relation) -> String {
    let term = |&((input, feature), coefficient): &(FeatureId, f64)| {
        let (sign, label) =
            (if coefficient < 0.0 { '−' } else { '+' }, model.inputs[input].label(feature));
        match rounded(coefficient.abs(), 3) {
            1.0 => format!(" {sign} {label}"),
            size => format!(" {sign} {size} × {label}"),
        }
    };
    let sum: String = relation.terms.iter().map(term).collect();
    format!("{} = {}", sum.trim_start_matches([' ', '+']), rounded(relation.value, 4))
}

/// The relations that the advice must keep, among those that involve a manipulated variable.
///
/// A relation with a feature that is not adjusted may only be the old controller's feed-forward. It
/// is dropped if any of its features has a stated effect, unless they are shares of a total.
fn enforced_relations<'a>(
    model: &'a Model,
    variables: &'a [ManipulatedVariable],
) -> impl Iterator<Item = &'a Relation> {
    let is_manipulated = |feature| variables.iter().any(|v| v.indices() == feature);
    let is_learnt = |feature| !model.effects.is_stated(feature);
    model.domain.relations.iter().filter(move |relation| {
        let features = || relation.features();
        features().any(is_manipulated)
            && (features().all(is_manipulated)
                || features().all(is_learnt)
                || relation.is_total(&model.inputs))
    })
}

/// `Σ coefficient · feature − value`. Each feature is taken at its midrange over `samples`, as a
/// manipulated variable's current value is. NaN if a feature has only gaps.
fn violation(relation: &Relation, inputs: &Inputs, samples: Range<usize>) -> f64 {
    let tensors = Vec::from_iter(inputs.iter().map(|(_, input)| &input.values));
    let term = |&((input, feature), coefficient): &(FeatureId, f64)| {
        let values = tensors[input].slice(s![samples.clone(), feature]);
        let (min, max) = values.fold((values[0], values[0]), |(a, b), &x| (a.min(x), b.max(x)));
        coefficient * min.midpoint(max)
    };
    relation.terms.iter().map(term).sum::<f64>() - relation.value
}
