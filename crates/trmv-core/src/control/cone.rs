//! The minimax step of a linear model, as a second-order cone program for Clarabel.
//!
//! With `x` the moves so far and `d` the step, the residuals are linear in `d`, and the program is
//!
//! ```text
//! minimise    t² + TIE_BREAK · mean square residual + penalty ‖x + d‖²
//! subject to  t ≥ scale · (±mean + 3σ), or t ≥ a site's length,   for each sample and each term of the loss
//! ```
//!
//! `mean` and `σ` are those of the term's residuals, so `σ` is the norm of an affine function of
//! `d`. Few terms are active at the optimum, so constraints are generated as needed: solve with the
//! largest terms, add those that the solution violates, and repeat.

use std::collections::BTreeSet;

use clarabel::algebra::CscMatrix;
use clarabel::solver::SupportedConeT::{NonnegativeConeT, SecondOrderConeT, ZeroConeT};
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SupportedConeT};
use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, concatenate, s};

use super::objective::{Loss, LossTerm, SIGMAS};
use crate::tensor::algebra::matrix;
use crate::tensor::linalg::{Breakdown, multiply, square_root};

/// The weight of the mean square error in the cost. The largest term leaves most variables
/// undetermined, such as all those of dy while it is a dx. This weight settles them, and raises `t`
/// by a share of under `TIE_BREAK / 2`.
pub(super) const TIE_BREAK: f64 = 1e-4;
/// A ridge on the scaled step, so that variables with the same effect share the move.
const RIDGE: f64 = 1e-9;
/// In scaled units, a bound beyond this counts as infinite.
const INFINITE_BOUND: f64 = 1e6;
/// In scaled units, a step within this of a bound is put on the bound.
const BOUND_TOLERANCE: f64 = 1e-6;
const MAX_ROUNDS: usize = 30;

/// The program in scaled units, in which the cost is about 1 and a unit step of one variable
/// changes the residuals by at most about 1, in root mean square.
pub(super) struct ConeProgram<'a> {
    pub loss: &'a Loss,
    /// A row for each sample: its response less the target.
    pub residuals: Array2<f64>,
    /// Each is variables × entries. All samples share one, unless the model is curved.
    pub jacobians: Vec<Array2<f64>>,
    /// The move penalty is `Σ penalties · (offset + d)²`.
    pub penalties: Array1<f64>,
    pub offset: Array1<f64>,
    pub bounds: Vec<(f64, f64)>,
    /// A row for each weighted sum of the step that must be 0.
    pub equalities: Array2<f64>,
    /// A row for each weighted sum of the step that must lie in its range, which holds 0.
    pub inequalities: Array2<f64>,
    pub ranges: Vec<(f64, f64)>,
}

/// Clarabel's form: `b − A v` must lie in the cones, where `v` is the step `d` followed by `t`.
#[derive(Default)]
struct Constraints {
    /// The elements of `A`, row by row.
    rows: Vec<f64>,
    b: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

impl ConeProgram<'_> {
    /// The optimal step. It is within the bounds, and exactly equal to any bound that is active.
    pub fn solve(&self) -> Result<Array1<f64>, Breakdown> {
        let (cost, variables) = (self.cost(), self.bounds.len());
        let (mut constraints, mut added) = (self.linear_constraints(), BTreeSet::new());
        let (mut step, mut t) = (Array1::zeros(variables), f64::NEG_INFINITY);
        for _ in 0..MAX_ROUNDS {
            let mut violated = self.term_values(&step);
            violated.retain(|(term, value)| *value > t + 1e-8 && !added.contains(term));
            violated.sort_by(|a, b| b.1.total_cmp(&a.1));
            if violated.is_empty() {
                break;
            }
            for &((sample, term), _) in violated.iter().take(4 * variables + 16) {
                let (jacobian, residual) = (self.jacobian_of(sample), self.residuals.row(sample));
                constraints.add_term(&self.loss.terms[term], jacobian, &residual)?;
                added.insert((sample, term));
            }
            let solved = constraints.minimise(&cost)?;
            (step, t) = (solved.slice(s![..variables]).to_owned(), solved[variables]);
        }
        let snap_to_bound = |(&step, &(lower, upper)): (&f64, &(f64, f64))| match step {
            _ if step <= lower + BOUND_TOLERANCE => lower,
            _ if step >= upper - BOUND_TOLERANCE => upper,
            _ => step,
        };
        Ok(step.iter().zip(&self.bounds).map(snap_to_bound).collect())
    }

    fn jacobian_of(&self, sample: usize) -> &Array2<f64> {
        &self.jacobians[sample % self.jacobians.len()]
    }

    /// The value of each loss term after a step, with the indices of its sample and of the term.
    fn term_values(&self, step: &Array1<f64>) -> Vec<((usize, usize), f64)> {
        let of_sample = |sample: usize| {
            let residual = step.dot(self.jacobian_of(sample)) + self.residuals.row(sample);
            let terms = self.loss.terms.iter().enumerate();
            terms.map(move |(at, term)| ((sample, at), term.value(&residual)))
        };
        (0..self.residuals.nrows()).flat_map(of_sample).collect()
    }

    /// `P` and `q` of `½ vᵀ P v + qᵀ v`, which is half the cost.
    fn cost(&self) -> (CscMatrix<f64>, Vec<f64>) {
        let variables = self.bounds.len();
        let (mut p, mut q) = (Array2::eye(variables + 1), Array1::zeros(variables + 1));
        let mut hessian = Array2::from_diag(&(&self.penalties + RIDGE));
        let mut gradient = &self.penalties * &self.offset;
        for (first, jacobian) in self.jacobians.iter().enumerate() {
            let residuals = self.residuals.slice(s![first..;self.jacobians.len(), ..]);
            let weighted =
                jacobian * &self.loss.weights * (TIE_BREAK / self.jacobians.len() as f64);
            hessian += &multiply(&weighted, &jacobian.t());
            gradient += &weighted.dot(&residuals.mean_axis(Axis(0)).expect("there are samples"));
        }
        p.slice_mut(s![..variables, ..variables]).assign(&hessian);
        q.slice_mut(s![..variables]).assign(&gradient);
        (sparse(&p).to_triu(), q.to_vec())
    }

    /// The bounds, the inequalities and the equalities, which every round has.
    fn linear_constraints(&self) -> Constraints {
        let (mut constraints, variables) = (Constraints::default(), self.bounds.len());
        let rows = concatenate![Axis(0), Array2::eye(variables), self.inequalities];
        for (row, &(lower, upper)) in
            rows.rows().into_iter().zip(self.bounds.iter().chain(&self.ranges))
        {
            let length = row.dot(&row).sqrt();
            let sides = [(-1.0, -lower / length), (1.0, upper / length)].into_iter();
            for (sign, limit) in sides.filter(|side| length > 0.0 && side.1 < INFINITE_BOUND) {
                constraints
                    .rows
                    .extend(row.iter().map(|weight| sign * weight / length).chain([0.0]));
                constraints.b.push(limit.max(0.0));
                constraints.cones.push(NonnegativeConeT(1));
            }
        }
        for row in self.equalities.rows() {
            let length = row.dot(&row).sqrt().max(f64::MIN_POSITIVE);
            constraints.rows.extend(row.iter().map(|weight| weight / length).chain([0.0]));
            constraints.b.push(0.0);
            constraints.cones.push(ZeroConeT(1));
        }
        constraints
    }
}

impl Constraints {
    /// Requires `t ∓ scale · mean ≥ 3 · scale · σ`, or that `t` is at least a site's length.
    fn add_term(
        &mut self,
        term: &LossTerm,
        jacobian: &Array2<f64>,
        residual: &ArrayRef1<f64>,
    ) -> Result<(), Breakdown> {
        let (entries, shares): (Vec<usize>, Vec<f64>) = term.entries.iter().copied().unzip();
        let (shares, variables) = (Array1::from(shares), jacobian.nrows());
        // A column for each entry, whose scaled residual is that column times `[d, 1]`.
        let residual = residual.select(Axis(0), &entries).insert_axis(Axis(0));
        let affine =
            concatenate![Axis(0), jacobian.select(Axis(1), &entries), residual] * term.scale;
        if term.is_length {
            self.add_cone(&Array1::zeros(variables + 1), &(affine * shares.sqrt()));
            return Ok(());
        }
        let mean = affine.dot(&shares);
        let mut sigma_root = Array2::zeros((variables + 1, 0));
        if term.bessel_correction() > 0.0 {
            let centred = affine - mean.view().insert_axis(Axis(1));
            let variance = multiply(&(&centred * &shares), &centred.t()) * term.bessel_correction();
            sigma_root = square_root(&variance)? * SIGMAS;
        }
        self.add_cone(&mean, &sigma_root);
        self.add_cone(&-mean, &sigma_root);
        Ok(())
    }

    /// Requires `t ≥ centre · u + ‖rootᵀ u‖`, where `u` is `[d, 1]`.
    fn add_cone(&mut self, centre: &Array1<f64>, root: &Array2<f64>) {
        let variables = centre.len() - 1;
        self.rows.extend(centre.iter().take(variables).copied().chain([-1.0]));
        self.b.push(-centre[variables]);
        for column in root.columns() {
            self.rows.extend(column.iter().take(variables).map(|slope| -slope).chain([0.0]));
            self.b.push(column[variables]);
        }
        self.cones.push(match root.ncols() {
            0 => NonnegativeConeT(1),
            more => SecondOrderConeT(1 + more),
        });
    }

    /// Returns `v`. The solver's last iterate serves even if it has not converged, since the caller
    /// accepts a step only if it lowers the cost.
    fn minimise(&self, (p, q): &(CscMatrix<f64>, Vec<f64>)) -> Result<Array1<f64>, Breakdown> {
        let failed = Breakdown("cone program");
        let a = sparse(&matrix(&self.rows, self.b.len(), q.len()));
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: 1e-11,
            tol_gap_rel: 1e-11,
            ..DefaultSettings::default()
        };
        let Ok(mut solver) = DefaultSolver::new(p, q, &a, &self.b, &self.cones, settings) else {
            return Err(failed);
        };
        solver.solve();
        let solved = Array1::from(solver.solution.x);
        if solved.iter().all(|value| value.is_finite()) { Ok(solved) } else { Err(failed) }
    }
}

fn sparse(dense: &ArrayRef2<f64>) -> CscMatrix<f64> {
    let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    for column in dense.columns() {
        for (row, &value) in column.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            rows.push(row);
            values.push(value);
        }
        starts.push(rows.len());
    }
    CscMatrix::new(dense.nrows(), dense.ncols(), starts, rows, values)
}
