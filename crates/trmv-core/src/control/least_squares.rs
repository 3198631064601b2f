//! Constrained least squares: the moves `x` of the manipulated variables that bring the predicted
//! responses closest to their target. Moves are in training standard deviations.
//!
//! A linear model needs one bounded least-squares solve. A curved model repeats that solve on the
//! local Jacobian, with Levenberg–Marquardt damping. It may have several local minima, so the
//! iteration runs from several starts.

use ndarray::{Array1, Array2, ArrayRef1, Axis, concatenate};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::bounded;
use super::relations::Equalities;
use crate::model::Factors;
use crate::model::slopes::NO_EFFECT;
use crate::tensor::linalg::{Breakdown, multiply, sum_of_squares, truncated_svd};

/// The cost is evaluated at this many candidate points, and the best `STARTS` of them become
/// starts, beside the point of no move.
const CANDIDATES: usize = 128;
const STARTS: usize = 4;
const MAX_ITERATIONS: usize = 60;

/// Minimises `‖(core(x) − core(0)) · core_map + x · stated_effects − targets‖² + penalty ‖x‖²`
/// within `bounds` and `relations`. `core(x)` is a sample's predicted core, and the first square is
/// averaged over the samples. The three matrices are those of a
/// [`ReducedProblem`](super::reduction::ReducedProblem).
pub(super) struct LeastSquares<'a> {
    pub factors: &'a Factors,
    /// A row for each sample: its input scores at `x = 0`.
    pub scores: &'a Array2<f64>,
    /// A row for each variable: the change of the input scores for a move of 1.
    pub loadings: &'a Array2<f64>,
    pub core_map: Array2<f64>,
    pub stated_effects: Array2<f64>,
    pub targets: Array2<f64>,
    pub penalty: f64,
    pub bounds: Vec<(f64, f64)>,
    pub relations: &'a Equalities,
    /// The moves to the ends of each variable's training range.
    pub training_ranges: Vec<(f64, f64)>,
}

impl LeastSquares<'_> {
    /// The optimal moves. Where several do equally well, those of least norm.
    pub fn solve(&self) -> Result<Array1<f64>, Breakdown> {
        let origin = Array1::zeros(self.bounds.len());
        if self.factors.kernels.is_empty() || self.loadings.iter().all(|&x| x == 0.0) {
            let effects_norm = sum_of_squares(&multiply(&self.factors.core, &self.core_map)).sqrt();
            let floor =
                NO_EFFECT * effects_norm.hypot(1e-3 * sum_of_squares(&self.stated_effects).sqrt());
            let svd = truncated_svd(&self.sample_jacobian(&self.scores.row(0)), floor)?;
            let rhs = self.targets.mean_axis(Axis(0)).expect("there are samples");
            if self.relations.is_empty() {
                return bounded::solve_decomposed(svd, &rhs, self.penalty, &self.bounds);
            }
            let jacobian = (svd.right * svd.values).reversed_axes();
            let rhs = rhs.dot(&svd.left);
            return self.relations.solve((&jacobian, &rhs), self.penalty, &self.bounds);
        }
        let rhs = Array1::from_iter(self.targets.iter().map(|t| t * self.sample_weight()));
        let target = &self.outputs(&origin.insert_axis(Axis(0))).row(0) + &rhs;
        let starts = self.starts(&target)?;
        let minima =
            starts.rows().into_iter().map(|start| self.local_minimum(start.to_owned(), &target));
        let minima = minima.collect::<Result<Vec<_>, _>>()?;
        let min_cost = minima.iter().map(|&(_, cost)| cost).fold(f64::INFINITY, f64::min);
        let tie_cost = min_cost + 1e-6 * sum_of_squares(&rhs);
        let best = minima.into_iter().filter(|&(_, cost)| cost <= tie_cost).map(|(moves, _)| moves);
        best.min_by(|a, b| a.dot(a).total_cmp(&b.dot(b))).ok_or(Breakdown("singular value"))
    }

    /// A row for each start: the feasible point nearest to `x = 0`, and then the best of some
    /// random points in the training range.
    fn starts(&self, target: &Array1<f64>) -> Result<Array2<f64>, Breakdown> {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut points = Array2::from_shape_fn((CANDIDATES, self.bounds.len()), |(point, j)| {
            let (lower, upper) = self.bounds[j];
            let [low, high] =
                <[f64; 2]>::from(self.training_ranges[j]).map(|end| end.clamp(lower, upper));
            if point == 0 { 0.0 } else { low + rng.random::<f64>() * (high - low) }
                .clamp(lower, upper)
        });
        if !self.relations.is_empty() {
            for mut point in points.rows_mut() {
                let nearest = self.relations.nearest(&point, &self.bounds)?;
                point.assign(&nearest);
            }
        }
        let costs = (self.outputs(&points) - target).pow2().sum_axis(Axis(1))
            + points.pow2().sum_axis(Axis(1)) * self.penalty;
        let mut order = Vec::from_iter(0..CANDIDATES);
        order[1..].sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        Ok(points.select(Axis(0), &order[..=STARTS]))
    }

    /// Runs Levenberg–Marquardt from `moves`, and returns the local minimum with its cost. `target`
    /// is the wanted value of [`Self::outputs`].
    fn local_minimum(
        &self,
        mut moves: Array1<f64>,
        target: &Array1<f64>,
    ) -> Result<(Array1<f64>, f64), Breakdown> {
        let evaluate = |moves: &Array1<f64>| {
            let residual = target - &self.outputs(&moves.clone().insert_axis(Axis(0))).row(0);
            (residual.dot(&residual) + self.penalty * moves.dot(moves), residual)
        };
        let ((mut cost, mut residual), mut jacobian) = (evaluate(&moves), self.jacobian(&moves));
        // With this initial damping, a step of one standard deviation doubles the cost.
        let (mut damping, initial_cost) = (cost, cost);
        for _ in 0..MAX_ITERATIONS {
            // With `p` the penalty, `μ` the damping and `y` the next moves, `p ‖y‖² + μ ‖y − x‖²`
            // is `(p + μ) ‖y − centre‖²` plus a constant. So `y − centre` is a ridge estimate.
            let ridge = (self.penalty + damping).max(f64::MIN_POSITIVE);
            let centre = &moves * (damping / ridge);
            let step_bounds: Vec<_> = self
                .bounds
                .iter()
                .zip(&centre)
                .map(|((low, high), at)| (low - at, high - at))
                .collect();
            let rhs = jacobian.dot(&(&moves - &centre)) + &residual;
            let step =
                self.relations.shifted(&centre).solve((&jacobian, &rhs), ridge, &step_bounds)?;
            let next_move = |j: usize| match self.bounds[j] {
                (lower, _) if step[j] <= step_bounds[j].0 => lower,
                (_, upper) if step[j] >= step_bounds[j].1 => upper,
                (lower, upper) => (centre[j] + step[j]).clamp(lower, upper),
            };
            let next = Array1::from_shape_fn(moves.len(), next_move);
            let (next_cost, next_residual) = evaluate(&next);
            let has_converged = (cost - next_cost).abs() <= 1e-9 * cost + 1e-14 * initial_cost;
            if next_cost < cost {
                (jacobian, damping) = (self.jacobian(&next), damping / 4.0);
                (moves, cost, residual) = (next, next_cost, next_residual);
            } else {
                damping *= 8.0;
            }
            if has_converged {
                break;
            }
        }
        Ok((moves, cost))
    }

    /// The factor on each sample's outputs that makes their sum of squares a mean.
    fn sample_weight(&self) -> f64 {
        (self.scores.nrows() as f64).sqrt().recip()
    }

    /// `core(x) · core_map + x · stated_effects` for each row `x` of `moves`, samples side by side.
    fn outputs(&self, moves: &Array2<f64>) -> Array2<f64> {
        let (change, stated) =
            (multiply(moves, self.loadings), multiply(moves, &self.stated_effects));
        self.for_each_sample(Axis(1), |scores| {
            let regressors = self.factors.regressors(&change + &scores.view());
            multiply(&multiply(&regressors.values, &self.factors.core), &self.core_map) + &stated
        })
    }

    /// The Jacobian of [`Self::outputs`] at `moves`, with a column for each variable.
    fn jacobian(&self, moves: &ArrayRef1<f64>) -> Array2<f64> {
        let change = moves.dot(self.loadings);
        self.for_each_sample(Axis(0), |scores| self.sample_jacobian(&(&change + &scores.view())))
    }

    fn sample_jacobian(&self, scores: &ArrayRef1<f64>) -> Array2<f64> {
        let core_jacobian = self.factors.jacobian(scores);
        (multiply(&multiply(self.loadings, &core_jacobian), &self.core_map) + &self.stated_effects)
            .reversed_axes()
    }

    /// Concatenates `part` of each sample's scores along an axis, times [`Self::sample_weight`].
    fn for_each_sample(
        &self,
        along: Axis,
        part: impl Fn(&ArrayRef1<f64>) -> Array2<f64>,
    ) -> Array2<f64> {
        let parts = Vec::from_iter(self.scores.rows().into_iter().map(|scores| part(&scores)));
        let parts = Vec::from_iter(parts.iter().map(|part| part.view()));
        concatenate(along, &parts).expect("they have one shape") * self.sample_weight()
    }
}
