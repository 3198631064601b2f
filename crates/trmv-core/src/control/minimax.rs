//! Minimises the objectives other than `rms`, starting from the least-squares moves `x`.
//!
//! The cost is `error² + TIE_BREAK · mean square error + penalty ‖x‖²`. A linear model needs one
//! [cone program](super::cone). Any other repeats that on the local Jacobian within a trust
//! region, and so finds a local minimum near its start.

use ndarray::{Array1, Axis};

use super::cone::ConeProgram;
use super::correction::CorrectionProblem;
use super::variable::ManipulatedVariable;
use crate::model::slopes::NO_EFFECT;
use crate::tensor::linalg::{Breakdown, sum_of_squares};

const MAX_ITERATIONS: usize = 30;
/// The iteration ends once a step changes the cost by less than this share.
const TOLERANCE: f64 = 1e-6;
/// The iteration ends once the trust region's radius, in standard deviations, falls below this.
const MIN_RADIUS: f64 = 1e-4;

impl CorrectionProblem<'_> {
    /// Improves on `moves`, which must keep the bounds and constraints. The result never costs more.
    pub(super) fn minimax(
        &self,
        mut moves: Array1<f64>,
        bounds: &[(f64, f64)],
    ) -> Result<Array1<f64>, Breakdown> {
        let (mut cost, mut radius) = (self.cost(&moves), 1.0);
        for _ in 0..MAX_ITERATIONS {
            if !cost.is_normal() || radius < MIN_RADIUS || (self.go_on)().is_err() {
                break;
            }
            let trusted =
                |((&(lower, upper), &at), v): ((&(f64, f64), &f64), &ManipulatedVariable)| {
                    let limit =
                        if !self.is_additive() || (self.is_curved() && v.stated_effect.is_none()) {
                            radius
                        } else {
                            f64::INFINITY
                        };
                    (lower.max(at - limit), upper.min(at + limit))
                };
            let region = Vec::from_iter(bounds.iter().zip(&moves).zip(self.variables).map(trusted));
            let next = self.step(&moves, &region, cost.sqrt())?;
            let decrease = cost - self.cost(&next);
            if decrease > 0.0 {
                (moves, cost, radius) = (next, cost - decrease, radius * 2.0);
            } else {
                radius /= 4.0;
            }
            if self.is_linear() || decrease.abs() < TOLERANCE * cost {
                break;
            }
        }
        Ok(moves)
    }

    /// The best moves within `region`, for the model linearised at `moves`. `scale` is the
    /// root of the cost there, and scales the cone program.
    fn step(
        &self,
        moves: &Array1<f64>,
        region: &[(f64, f64)],
        scale: f64,
    ) -> Result<Array1<f64>, Breakdown> {
        let jacobians = self.jacobians_at(moves);
        let squares = jacobians.iter().fold(Array1::<f64>::zeros(moves.len()), |sum, rows| {
            sum + rows.pow2().dot(&self.loss.weights) / jacobians.len() as f64
        });
        let core_mean_square =
            sum_of_squares(&self.model.factors.core) / self.loss.weights.len() as f64;
        let floor = NO_EFFECT.powi(2) * (core_mean_square + 1e-6 * squares.sum());
        // A variable in a constraint stays free to compensate for others, even if it has no effect.
        let typical = squares.mean().unwrap_or(0.0);
        let squares = Array1::from_shape_fn(moves.len(), |j| match self.constraints.involves(j) {
            true => squares[j].max(typical),
            false => squares[j],
        });
        let is_free = |&j: &usize| region[j].0 < region[j].1 && squares[j] > floor;
        let free = Vec::from_iter((0..moves.len()).filter(is_free));
        if free.is_empty() {
            return Ok(moves.clone());
        }
        // Each variable's unit in the cone program: the move that changes the response, or the root
        // of the penalty, by about `scale`.
        let units = scale / (squares.select(Axis(0), &free) + self.penalty).sqrt();
        let (from, row_scales) =
            (moves.select(Axis(0), &free), (&units / scale).insert_axis(Axis(1)));
        let scaled_bounds = |(at, &j): (usize, &usize)| {
            ((region[j].0 - from[at]) / units[at], (region[j].1 - from[at]) / units[at])
        };
        let program = ConeProgram {
            loss: self.loss,
            residuals: self.residuals_at(moves) / scale,
            jacobians: jacobians
                .into_iter()
                .map(|rows| rows.select(Axis(0), &free) * &row_scales)
                .collect(),
            penalties: (&units / scale).pow2() * self.penalty,
            offset: &from / &units,
            equalities: self.constraints.equalities.select(Axis(1), &free) * &units,
            inequalities: self.constraints.inequalities.select(Axis(1), &free) * &units,
            ranges: self.constraints.shifted(moves).ranges,
            bounds: free.iter().enumerate().map(scaled_bounds).collect(),
        };
        let (step, mut next) = (program.solve()?, moves.clone());
        for (at, &j) in free.iter().enumerate() {
            let (lower, upper) = region[j];
            next[j] = match program.bounds[at] {
                (min, _) if step[at] <= min => lower,
                (_, max) if step[at] >= max => upper,
                _ => (from[at] + step[at] * units[at]).clamp(lower, upper),
            };
        }
        Ok(next)
    }
}
