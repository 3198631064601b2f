//! Constrained least squares: the moves `x` of the manipulated variables that bring the predicted
//! responses closest to their target. Moves are in training standard deviations.
//!
//! A linear model needs one bounded least-squares solve. Any other repeats that solve on the local
//! Jacobian, with Levenberg–Marquardt damping. A curved model may have several local minima, so its
//! iteration runs from several starts.

use ndarray::{Array1, Array2, ArrayRef1, Axis, concatenate};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::bounded;
use super::correction::CorrectionProblem;
use super::reduction::ReducedProblem;
use crate::model::slopes::NO_EFFECT;
use crate::tensor::linalg::{Breakdown, Svd, multiply, orthonormal, sum_of_squares, truncated_svd};

/// The cost is evaluated at this many candidate points, and the best `STARTS` of them become
/// starts, beside the point of no move.
const CANDIDATES: usize = 128;
const STARTS: usize = 4;
const MAX_ITERATIONS: usize = 60;
/// The first damping over the first cost, for a model with no curves. Its rate is nearly linear in the
/// moves, so Gauss–Newton steps seldom fail.
const LIGHT_DAMPING: f64 = 1e-4;

/// Minimises `‖outputs(x) − wanted‖² + penalty ‖x‖²` within bounds and constraints. The *outputs* are the
/// samples' weighted residuals, side by side. For an additive model they are in the few coordinates of a
/// [`ReducedProblem`].
pub(super) struct LeastSquares<'a> {
    pub problem: &'a CorrectionProblem<'a>,
    reduced: Option<ReducedProblem>,
}

impl<'a> LeastSquares<'a> {
    pub fn new(problem: &'a CorrectionProblem<'a>) -> Result<Self, Breakdown> {
        let reduce = || {
            let changes = -problem.residuals_at(&Array1::zeros(problem.variables.len()));
            ReducedProblem::new(problem.model, problem.variables, &changes, &problem.loss.weights)
        };
        Ok(Self { problem, reduced: problem.is_additive().then(reduce).transpose()? })
    }

    /// The optimal moves. Where several do equally well, those of least norm. With a feasible `start`,
    /// a nonlinear model looks only for the minimum near it.
    pub fn solve(
        &self,
        bounds: &[(f64, f64)],
        start: Option<Array1<f64>>,
    ) -> Result<Array1<f64>, Breakdown> {
        if let Some(reduced) = self.reduced.as_ref().filter(|_| self.problem.is_linear()) {
            return self.solve_linear(reduced, bounds);
        }
        let origin = Array2::zeros((1, bounds.len()));
        let at_origin = self.outputs(&origin).remove_axis(Axis(0));
        let wanted = match &self.reduced {
            Some(reduced) => {
                Array1::from_iter(reduced.targets.iter().map(|t| t * self.sample_weight()))
                    + &at_origin
            }
            None => Array1::zeros(at_origin.len()),
        };
        let starts = match start {
            Some(start) => start.insert_axis(Axis(0)),
            None => self.starts(&wanted, bounds)?,
        };
        let minima = starts
            .rows()
            .into_iter()
            .map(|start| self.local_minimum(start.to_owned(), &wanted, bounds));
        let minima = minima.collect::<Result<Vec<_>, _>>()?;
        let min_cost = minima.iter().map(|&(_, cost)| cost).fold(f64::INFINITY, f64::min);
        let tie_cost = min_cost + 1e-6 * sum_of_squares(&(wanted - at_origin));
        let best = minima.into_iter().filter(|&(_, cost)| cost <= tie_cost).map(|(moves, _)| moves);
        best.min_by(|a, b| a.dot(a).total_cmp(&b.dot(b))).ok_or(Breakdown("singular value"))
    }

    fn solve_linear(
        &self,
        reduced: &ReducedProblem,
        bounds: &[(f64, f64)],
    ) -> Result<Array1<f64>, Breakdown> {
        let CorrectionProblem { model, scores, constraints, penalty, .. } = self.problem;
        let effects_norm = sum_of_squares(&multiply(&model.factors.core, &reduced.core_map)).sqrt();
        let floor =
            NO_EFFECT * effects_norm.hypot(1e-3 * sum_of_squares(&reduced.stated_effects).sqrt());
        let svd = truncated_svd(&self.reduced_jacobian(reduced, &scores.row(0)), floor)?;
        let rhs = reduced.targets.mean_axis(Axis(0)).expect("there are samples");
        if constraints.is_empty() {
            return bounded::solve_decomposed(svd, &rhs, *penalty, bounds);
        }
        let Svd { left, values, right } = svd;
        constraints.solve((&(right * values).reversed_axes(), &rhs.dot(&left)), *penalty, bounds)
    }

    /// A row for each start: the feasible point nearest to `x = 0`, and for a curved model then the best
    /// of some random points in the training range.
    fn starts(
        &self,
        wanted: &Array1<f64>,
        bounds: &[(f64, f64)],
    ) -> Result<Array2<f64>, Breakdown> {
        let CorrectionProblem { model, variables, constraints, penalty, .. } = self.problem;
        let (mut rng, count) =
            (ChaCha8Rng::seed_from_u64(0), if self.problem.is_curved() { CANDIDATES } else { 1 });
        let mut points = Array2::from_shape_fn((count, bounds.len()), |(point, j)| {
            let (variable, basis) = (&variables[j], &model.inputs[variables[j].input]);
            let range =
                variable.standardise(basis.low[variable.feature], basis.high[variable.feature]);
            let [low, high] =
                <[f64; 2]>::from(range).map(|end| end.clamp(bounds[j].0, bounds[j].1));
            if point == 0 { 0.0 } else { low + rng.random::<f64>() * (high - low) }
        });
        for mut point in points.rows_mut() {
            let nearest = constraints.nearest(&point, bounds)?;
            point.assign(&nearest);
        }
        let costs = (self.outputs(&points) - wanted).pow2().sum_axis(Axis(1))
            + points.pow2().sum_axis(Axis(1)) * *penalty;
        let mut order = Vec::from_iter(0..count);
        order[1..].sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        order.truncate(1 + STARTS);
        Ok(points.select(Axis(0), &order))
    }

    /// Runs Levenberg–Marquardt from `moves`, and returns the local minimum with its cost.
    fn local_minimum(
        &self,
        mut moves: Array1<f64>,
        wanted: &Array1<f64>,
        bounds: &[(f64, f64)],
    ) -> Result<(Array1<f64>, f64), Breakdown> {
        let penalty = self.problem.penalty;
        let evaluate = |moves: &Array1<f64>| {
            let residual = wanted - &self.outputs(&moves.clone().insert_axis(Axis(0))).row(0);
            (residual.dot(&residual) + penalty * moves.dot(moves), residual)
        };
        let (initial_cost, residual) = evaluate(&moves);
        let (mut cost, (mut jacobian, mut residual)) =
            (initial_cost, self.linearise(&moves, residual));
        // At a curved model's first damping, a step of one standard deviation doubles the cost.
        let mut damping = if self.problem.is_curved() { cost } else { LIGHT_DAMPING * cost };
        for _ in 0..MAX_ITERATIONS {
            // With `p` the penalty, `μ` the damping and `y` the next moves, `p ‖y‖² + μ ‖y − x‖²`
            // is `(p + μ) ‖y − centre‖²` plus a constant. So `y − centre` is a ridge estimate.
            let ridge = (penalty + damping).max(f64::MIN_POSITIVE);
            let centre = &moves * (damping / ridge);
            let step_bounds: Vec<_> =
                bounds.iter().zip(&centre).map(|((low, high), at)| (low - at, high - at)).collect();
            let rhs = jacobian.dot(&(&moves - &centre)) + &residual;
            let step = self.problem.constraints.shifted(&centre).solve(
                (&jacobian, &rhs),
                ridge,
                &step_bounds,
            )?;
            let next_move = |j: usize| match bounds[j] {
                (lower, _) if step[j] <= step_bounds[j].0 => lower,
                (_, upper) if step[j] >= step_bounds[j].1 => upper,
                (lower, upper) => (centre[j] + step[j]).clamp(lower, upper),
            };
            let next = Array1::from_shape_fn(moves.len(), next_move);
            let (next_cost, next_residual) = evaluate(&next);
            let has_converged = (cost - next_cost).abs() <= 1e-9 * cost + 1e-14 * initial_cost;
            if next_cost < cost {
                (jacobian, residual) = self.linearise(&next, next_residual);
                (moves, cost, damping) = (next, next_cost, damping / 4.0);
            } else {
                damping *= 8.0;
            }
            if has_converged {
                break;
            }
        }
        Ok((moves, cost))
    }

    /// The factor on each sample's reduced outputs that makes their sum of squares a mean.
    fn sample_weight(&self) -> f64 {
        (self.problem.scores.nrows() as f64).sqrt().recip()
    }

    /// The outputs for each row of `moves`.
    fn outputs(&self, moves: &Array2<f64>) -> Array2<f64> {
        let (problem, factors) = (self.problem, &self.problem.model.factors);
        let Some(ReducedProblem { core_map, stated_effects, .. }) = &self.reduced else {
            let weights = problem.root_weights();
            let all = moves.rows().into_iter().flat_map(|moves| {
                Vec::from_iter((problem.residuals_at(&moves) * &weights).iter().copied())
            });
            return Array2::from_shape_vec((moves.nrows(), problem.latent.len()), all.collect())
                .expect("each has a residual for each entry of each sample");
        };
        let (change, stated) =
            (multiply(moves, &problem.loadings), multiply(moves, stated_effects));
        self.for_each_sample(Axis(1), |scores| {
            let regressors = factors.regressors(&change + &scores.view());
            multiply(&multiply(&regressors.values, &factors.core), core_map) + &stated
        })
    }

    /// The Jacobian of [`Self::outputs`] at `moves`, with a column for each variable, and the `residual`
    /// there. Both are projected on the Jacobian's span if that is smaller, which changes no solution.
    fn linearise(
        &self,
        moves: &ArrayRef1<f64>,
        residual: Array1<f64>,
    ) -> (Array2<f64>, Array1<f64>) {
        if let Some(reduced) = &self.reduced {
            let change = moves.dot(&self.problem.loadings);
            let of_sample = |scores: &ArrayRef1<f64>| {
                self.reduced_jacobian(reduced, &(&change + &scores.view()))
            };
            return (self.for_each_sample(Axis(0), of_sample), residual);
        }
        let (weights, each) = (self.problem.root_weights(), self.problem.jacobians_at(moves));
        let each = Vec::from_iter(each.into_iter().map(|jacobian| jacobian * &weights));
        let jacobian = concatenate(Axis(0), &Vec::from_iter(each.iter().map(|it| it.t())))
            .expect("they have one shape");
        if !(1..jacobian.nrows()).contains(&jacobian.ncols()) {
            return (jacobian, residual);
        }
        let span = orthonormal(&jacobian);
        (multiply(&span.t(), &jacobian), residual.dot(&span))
    }

    fn reduced_jacobian(&self, reduced: &ReducedProblem, scores: &ArrayRef1<f64>) -> Array2<f64> {
        let core_jacobian =
            multiply(&self.problem.loadings, &self.problem.model.factors.jacobian(scores));
        (multiply(&core_jacobian, &reduced.core_map) + &reduced.stated_effects).reversed_axes()
    }

    /// Concatenates `part` of each sample's scores along an axis, times [`Self::sample_weight`].
    fn for_each_sample(
        &self,
        along: Axis,
        part: impl Fn(&ArrayRef1<f64>) -> Array2<f64>,
    ) -> Array2<f64> {
        let parts =
            Vec::from_iter(self.problem.scores.rows().into_iter().map(|scores| part(&scores)));
        let parts = Vec::from_iter(parts.iter().map(|part| part.view()));
        concatenate(along, &parts).expect("they have one shape") * self.sample_weight()
    }
}
