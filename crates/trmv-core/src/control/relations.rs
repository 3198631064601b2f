//! Keeps, in the advice, the linear relations that features always kept in training.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, concatenate, s};

use super::bounded::{self, truncated_svd};
use super::knob::Knob;
use crate::data::Inputs;
use crate::model::{Model, Relation, rounded};
use crate::tensor::Invalid;
use crate::tensor::linalg::{Breakdown, Svd, sum_of_squares};

/// What rounding leaves of a coefficient or a move, both of which are of about size 1.
const ROUNDING: f64 = 1e-7;

/// `rows · moves = values`, with orthonormal rows. Moves are in training standard deviations.
pub(super) struct Equalities {
    pub rows: Array2<f64>,
    pub values: Array1<f64>,
}

impl Equalities {
    /// Those that hold for the knobs of some samples.
    pub fn new(
        model: &Model,
        knobs: &[Knob],
        (inputs, samples): (&Inputs, Range<usize>),
    ) -> Result<Self, Breakdown> {
        let kept = Vec::from_iter(kept_relations(model, knobs));
        let (mut rows, mut values) =
            (Array2::zeros((kept.len(), knobs.len())), Array1::zeros(kept.len()));
        for ((relation, mut row), value) in kept.iter().zip(rows.rows_mut()).zip(&mut values) {
            for (feature, coefficient) in &relation.terms {
                if let Some(at) = knobs.iter().position(|knob| knob.place() == *feature) {
                    row[at] = coefficient * knobs[at].scale;
                }
            }
            // Inputs that keep the relation to its rounding are left as they are. So are gaps.
            let excess = excess(relation, inputs, samples.clone());
            let length = row.dot(&row).sqrt();
            *value = if excess.abs() > relation.tolerance { -excess / length } else { 0.0 };
            row /= length;
        }
        let Svd { left, values: sizes, right } = truncated_svd(&rows, ROUNDING)?;
        Ok(Self { rows: right.reversed_axes(), values: values.dot(&left) / sizes })
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// Whether a knob is in some relation.
    pub fn binds(&self, knob: usize) -> bool {
        sum_of_squares(self.rows.column(knob)) > ROUNDING.powi(2)
    }

    /// Whether the relations leave a knob no freedom at all.
    pub fn pins(&self, knob: usize) -> bool {
        sum_of_squares(self.rows.column(knob)) > 1.0 - ROUNDING
    }

    /// The same, for moves that are counted from `origin`.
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
    pub fn can_hold(&self, bounds: &[(f64, f64)]) -> bool {
        let nearest = self.nearest(&Array1::zeros(bounds.len()), bounds);
        nearest
            .is_ok_and(|moves| self.shifted(&moves).values.iter().all(|left| left.abs() < ROUNDING))
    }

    /// [`bounded::solve`], subject to the equalities where the bounds allow that.
    ///
    /// They become heavily weighted rows, and a second solve corrects for what the first left of
    /// them (Van Loan, *On the Method of Weighting for Equality-Constrained Least-Squares Problems*,
    /// 1985).
    pub fn solve(
        &self,
        (a, b): (&ArrayRef2<f64>, &ArrayRef1<f64>),
        penalty: f64,
        bounds: &[(f64, f64)],
    ) -> Result<Array1<f64>, Breakdown> {
        const HEAVY: f64 = 1e4;
        if self.is_empty() {
            return bounded::solve(a, b, penalty, bounds);
        }
        let size = (sum_of_squares(a.iter()) + penalty).sqrt();
        let weight = if size > 0.0 { HEAVY * size } else { 1.0 };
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

/// Refuses advice in which the limits of the knobs, or their being shared, have broken a relation.
pub(super) fn check_kept(
    model: &Model,
    knobs: &[Knob],
    (advised, samples): (&Inputs, Range<usize>),
) -> Result<(), Invalid> {
    for relation in kept_relations(model, knobs) {
        let ((input, feature), _) = relation.terms[0];
        let allowed =
            2.0 * relation.tolerance + 10.0 * ROUNDING * model.inputs[input].scale[feature];
        let is_broken = |at: usize| excess(relation, advised, at..at + 1).abs() > allowed;
        if let Some(sample) = samples.clone().find(|&at| is_broken(at)) {
            let equation = equation(model, relation);
            let sample =
                if advised.samples() > 1 { format!(" in sample {sample}") } else { String::new() };
            let problem = format!(
                "expected limits within which {equation}{sample}, as it always was in training"
            );
            return Err(Invalid::new("adjust", problem));
        }
    }
    Ok(())
}

fn equation(model: &Model, relation: &Relation) -> String {
    let term = |&((input, feature), by): &((usize, usize), f64)| {
        let (sign, label) = (if by < 0.0 { '−' } else { '+' }, model.inputs[input].label(feature));
        match rounded(by.abs(), 3) {
            1.0 => format!(" {sign} {label}"),
            size => format!(" {sign} {size} × {label}"),
        }
    };
    let sum: String = relation.terms.iter().map(term).collect();
    format!("{} = {}", sum.trim_start_matches([' ', '+']), rounded(relation.value, 4))
}

/// The relations that bind some knobs.
///
/// A relation with a feature that is not adjusted may only be the old controller's feed-forward.
/// The advice is free of that where effects are stated, unless the features are shares of a total.
fn kept_relations<'a>(model: &'a Model, knobs: &'a [Knob]) -> impl Iterator<Item = &'a Relation> {
    let is_knob = |feature| knobs.iter().any(|knob| knob.place() == feature);
    let is_learnt = |feature| !model.effects.is_stated(feature);
    model.domain.relations.iter().filter(move |relation| {
        let features = || relation.features();
        features().any(is_knob)
            && (features().all(is_knob)
                || features().all(is_learnt)
                || relation.is_total(&model.inputs))
    })
}

/// A relation's sum less its value, with each feature halfway between its extremes in some samples,
/// as a knob's present value is. NaN if a feature has only gaps.
fn excess(relation: &Relation, inputs: &Inputs, samples: Range<usize>) -> f64 {
    let tensors = Vec::from_iter(inputs.iter().map(|(_, input)| &input.values));
    let term = |&((input, feature), coefficient): &((usize, usize), f64)| {
        let values = tensors[input].slice(s![samples.clone(), feature]);
        let (least, most) = values.fold((values[0], values[0]), |(a, b), &x| (a.min(x), b.max(x)));
        coefficient * least.midpoint(most)
    };
    relation.terms.iter().map(term).sum::<f64>() - relation.value
}
