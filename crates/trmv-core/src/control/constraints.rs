//! The [sums](super::sums) that advice must keep, as linear constraints on the moves of the manipulated
//! variables, and bounded least squares under them. Moves are in training standard deviations.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, concatenate, s};

use super::bounded;
use super::sums::Sum;
use super::variable::ManipulatedVariable;
use crate::data::Inputs;
use crate::tensor::linalg::{Breakdown, Svd, sum_of_squares, truncated_svd};
use crate::tensor::min_and_max;

/// A standardised coefficient or move, both of order 1, counts as 0 below this.
pub(super) const TOLERANCE: f64 = 1e-7;
/// The weight of the constraints' rows in least squares, over the norm of the other rows.
const CONSTRAINT_WEIGHT: f64 = 1e4;

/// Each matrix has a column for each manipulated variable.
#[derive(Clone)]
pub(super) struct MoveConstraints {
    /// `equalities · moves = values`. The rows are orthonormal.
    pub equalities: Array2<f64>,
    pub values: Array1<f64>,
    /// Each element of `inequalities · moves` lies in its range. The rows have unit length.
    pub inequalities: Array2<f64>,
    pub ranges: Vec<(f64, f64)>,
}

impl MoveConstraints {
    /// The constraints for `samples` that share their variables' values. Each sum comes with whether
    /// it may be off by its tolerance.
    pub fn new<'a>(
        sums: impl Iterator<Item = (&'a Sum, bool)>,
        variables: &[ManipulatedVariable],
        (inputs, samples): (&Inputs, Range<usize>),
    ) -> Result<Self, Breakdown> {
        let [mut equalities, mut inequalities] =
            [(); 2].map(|()| Array2::zeros((0, variables.len())));
        let (mut values, mut ranges) = (Vec::new(), Vec::new());
        for (sum, has_leeway) in sums {
            let coefficient = |variable: &ManipulatedVariable| {
                let term = sum.terms.iter().find(|term| term.0 == variable.indices());
                term.map_or(0.0, |term| term.1 * variable.scale)
            };
            let row = Array1::from_iter(variables.iter().map(coefficient));
            let (norm, tolerance) = (row.dot(&row).sqrt(), sum.tolerance.unwrap_or(0.0));
            if norm == 0.0 {
                continue;
            }
            // Each sample's sum with the variables at their current values. A sum with a gap has none,
            // and is left as it is.
            let unmoved = |sample: usize| {
                let own = |v: &ManipulatedVariable| {
                    (inputs.values(v.input)[(sample, v.feature)] - v.current) / v.scale
                };
                sum.value(inputs, sample)
                    - row.iter().zip(variables).map(|(c, v)| c * own(v)).sum::<f64>()
            };
            let (least, most) = min_and_max(samples.clone().map(unmoved));
            let has_gap = least > most;
            if !has_gap && (sum.lower < sum.upper || has_leeway) {
                let lower = sum.lower - tolerance - least;
                ranges.push((lower / norm, (sum.upper + tolerance - most).max(lower) / norm));
                inequalities
                    .push_row((row / norm).view())
                    .expect("it has a column for each variable");
            } else {
                // Inputs that keep a relation of training within its rounding need no correction.
                let gap = sum.lower - least.midpoint(most);
                values.push(if !has_gap && gap.abs() > tolerance { gap / norm } else { 0.0 });
                equalities
                    .push_row((row / norm).view())
                    .expect("it has a column for each variable");
            }
        }
        let Svd { left, values: singular_values, right } = truncated_svd(&equalities, TOLERANCE)?;
        let values = Array1::from(values).dot(&left) / singular_values;
        Ok(Self { equalities: right.reversed_axes(), values, inequalities, ranges })
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty() && self.ranges.is_empty()
    }

    /// Whether a variable appears in some constraint.
    pub fn involves(&self, variable: usize) -> bool {
        let columns = [&self.equalities, &self.inequalities].map(|rows| rows.column(variable));
        sum_of_squares(columns.iter().flatten()) > TOLERANCE.powi(2)
    }

    /// Whether the equalities alone determine a variable's move.
    pub fn determines(&self, variable: usize) -> bool {
        sum_of_squares(self.equalities.column(variable)) > 1.0 - TOLERANCE
    }

    /// The constraints on `moves − origin`.
    pub fn shifted(&self, origin: &ArrayRef1<f64>) -> Self {
        let ranges = self.ranges.iter().zip(self.inequalities.dot(origin));
        Self {
            values: &self.values - &self.equalities.dot(origin),
            ranges: ranges.map(|((lower, upper), at)| (lower - at, upper - at)).collect(),
            ..self.clone()
        }
    }

    pub fn is_kept(&self, moves: &ArrayRef1<f64>) -> bool {
        let gaps = self.equalities.dot(moves) - &self.values;
        gaps.iter().all(|gap| gap.abs() < TOLERANCE) && self.keeps_inequalities(moves, TOLERANCE)
    }

    fn keeps_inequalities(&self, moves: &ArrayRef1<f64>, tolerance: f64) -> bool {
        let mut sums = self.inequalities.dot(moves).into_iter().zip(&self.ranges);
        sums.all(|(sum, (lower, upper))| (lower - tolerance..=upper + tolerance).contains(&sum))
    }

    /// The moves nearest to `point` that keep the constraints, as far as the bounds allow.
    pub fn nearest(
        &self,
        point: &ArrayRef1<f64>,
        bounds: &[(f64, f64)],
    ) -> Result<Array1<f64>, Breakdown> {
        if self.is_empty() {
            return Ok(point
                .iter()
                .zip(bounds)
                .map(|(x, &(lower, upper))| x.clamp(lower, upper))
                .collect());
        }
        self.solve((&Array2::eye(point.len()), point), 0.0, bounds)
    }

    /// Whether some moves within the bounds keep the constraints.
    pub fn is_feasible(&self, bounds: &[(f64, f64)]) -> bool {
        self.nearest(&Array1::zeros(bounds.len()), bounds).is_ok_and(|moves| self.is_kept(&moves))
    }

    /// [`bounded::solve`], subject to the constraints where the bounds allow that.
    ///
    /// If the solution under the equalities breaks an inequality, each inequality gets a bounded slack
    /// variable that equals its sum. The penalty is then written as rows, so that it spares the slacks.
    pub fn solve(
        &self,
        (a, b): (&ArrayRef2<f64>, &ArrayRef1<f64>),
        penalty: f64,
        bounds: &[(f64, f64)],
    ) -> Result<Array1<f64>, Breakdown> {
        let moves =
            solve_with_equalities((a, b), penalty, bounds, (&self.equalities, &self.values))?;
        if self.keeps_inequalities(&moves, 0.0) {
            return Ok(moves);
        }
        let (variables, slacks) = (bounds.len(), self.ranges.len());
        let padded = |rows: &Array2<f64>| {
            concatenate![Axis(1), *rows, Array2::zeros((rows.nrows(), slacks))]
        };
        let a = padded(&concatenate![Axis(0), a.view(), Array2::eye(variables) * penalty.sqrt()]);
        let b = concatenate![Axis(0), b.view(), Array1::zeros(variables)];
        let of_slacks = concatenate![Axis(1), self.inequalities, -Array2::eye(slacks)];
        let rows = concatenate![Axis(0), padded(&self.equalities), of_slacks];
        let values = concatenate![Axis(0), self.values, Array1::zeros(slacks)];
        let solved = solve_with_equalities(
            (&a, &b),
            0.0,
            &[bounds, &self.ranges].concat(),
            (&rows, &values),
        )?;
        Ok(solved.slice_move(s![..variables]))
    }
}

/// The equalities `rows · x = values` become heavily weighted rows of `a`, and a second solve corrects
/// for the violation that the first left (Van Loan, *On the Method of Weighting for
/// Equality-Constrained Least-Squares Problems*, 1985).
fn solve_with_equalities(
    (a, b): (&ArrayRef2<f64>, &ArrayRef1<f64>),
    penalty: f64,
    bounds: &[(f64, f64)],
    (rows, values): (&Array2<f64>, &Array1<f64>),
) -> Result<Array1<f64>, Breakdown> {
    if values.is_empty() {
        return bounded::solve(a, b, penalty, bounds);
    }
    let size = (sum_of_squares(a.iter()) + penalty).sqrt();
    let weight = if size > 0.0 { CONSTRAINT_WEIGHT * size } else { 1.0 };
    let stacked = concatenate![Axis(0), rows * weight, a.view()];
    let solve = |values: &Array1<f64>| {
        bounded::solve(&stacked, &concatenate![Axis(0), values * weight, b.view()], penalty, bounds)
    };
    let first = solve(values)?;
    solve(&(values * 2.0 - rows.dot(&first)))
}
