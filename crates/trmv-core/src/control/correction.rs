//! The optimisation problem behind one set of settings, which several samples may share.
//!
//! With `x` the moves of the manipulated variables, in training standard deviations, and `ŷ(x)` the
//! predicted response, the problem is
//!
//! ```text
//! minimise error(ŷ(x) − target)² + penalty · ‖x‖²
//! ```
//!
//! subject to the variables' bounds and steps, and to linear constraints.

use ndarray::{Array1, Array2};

use super::cone::TIE_BREAK;
use super::constraints::MoveConstraints;
use super::least_squares::LeastSquares;
use super::objective::{Loss, Objective};
use super::steps::StepSearch;
use super::variable::ManipulatedVariable;
use crate::model::process::Links;
use crate::model::{GoOn, Model};
use crate::tensor::linalg::Breakdown;

pub(super) struct CorrectionProblem<'a> {
    /// If this fails, the search stops short, and the caller must not use its result.
    pub go_on: GoOn<'a>,
    pub model: &'a Model,
    pub variables: &'a [ManipulatedVariable],
    /// A row for each variable: the change of the input scores for a move of 1.
    pub loadings: Array2<f64>,
    /// Whether each variable has no significant effect, and so stays unless its limits make it move.
    pub is_insignificant: &'a [bool],
    /// A row for each variable: a part of its latent effect that is noise, and is left out.
    pub left_out: Option<Array2<f64>>,
    pub constraints: &'a MoveConstraints,
    pub loss: &'a Loss,
    pub penalty: f64,
    /// A difference in cost that is too small to search for.
    pub negligible_cost: f64,
    /// A row for each sample, at `x = 0`: its scores, its latent prediction, and its target.
    pub scores: Array2<f64>,
    pub latent: Array2<f64>,
    pub targets: Array2<f64>,
    /// The samples' links at `x = 0`.
    pub links: Links,
}

impl CorrectionProblem<'_> {
    /// The optimal value of each variable, in the feature's unit, and whether the values are on their
    /// steps. A variable whose optimal move is within its deadband is fixed, and the others are solved again.
    pub fn solve(&self) -> Result<(Vec<f64>, bool), Breakdown> {
        let bounds_of = |(at, variable): (usize, &ManipulatedVariable)| {
            let (lower, upper) = variable.move_bounds();
            match self.is_insignificant[at] && !self.constraints.involves(at) {
                true => [variable.move_to_step(0f64.clamp(lower, upper), 0.0); 2].into(),
                false => (lower, upper),
            }
        };
        let mut bounds = Vec::from_iter(self.variables.iter().enumerate().map(bounds_of));
        let (least_squares, mut best) = (LeastSquares::new(self)?, None);
        let values = |moves: &Array1<f64>| {
            Vec::from_iter(self.variables.iter().zip(moves).map(|(v, &x)| v.value_after(x)))
        };
        loop {
            let continuous = self.continuous(&least_squares, &bounds, None)?;
            if !continuous.iter().all(|moved| moved.is_finite()) {
                return Err(Breakdown("singular value"));
            }
            // A deadband gives way if no multiples of the steps are left that keep the constraints.
            let Some(moves) = StepSearch::run(&least_squares, continuous.clone(), &bounds)? else {
                return Ok(best.map_or((values(&continuous), false), |best| (best, true)));
            };
            let exact = self
                .variables
                .iter()
                .zip(values(&moves))
                .map(|(v, value)| v.nearest_multiple(value, 0.0));
            let exact = best.insert(exact.collect());
            if !self.apply_deadbands(&moves, &mut bounds) {
                return Ok((std::mem::take(exact), true));
            }
        }
    }

    /// The optimal moves within `bounds`, whatever the steps. With a `start`, the optimum near it.
    pub(super) fn continuous(
        &self,
        least_squares: &LeastSquares,
        bounds: &[(f64, f64)],
        start: Option<Array1<f64>>,
    ) -> Result<Array1<f64>, Breakdown> {
        let moves = least_squares.solve(bounds, start)?;
        if self.loss.objective == Objective::Rms || !self.constraints.is_kept(&moves) {
            return Ok(moves);
        }
        // An interior-point solver keeps the constraints only to within its tolerance.
        self.constraints.nearest(&self.minimax(moves, bounds)?, bounds)
    }

    /// What is minimised. The cone objectives add a little of the mean square error, to break ties.
    pub(super) fn cost(&self, moves: &Array1<f64>) -> f64 {
        let residuals = self.residuals_at(moves);
        let squares = residuals.pow2().dot(&self.loss.weights).mean().expect("there are samples");
        let worst =
            || residuals.rows().into_iter().map(|it| self.loss.error(&it)).fold(0.0, f64::max);
        let error = if self.loss.objective == Objective::Rms {
            squares
        } else {
            worst().powi(2) + TIE_BREAK * squares
        };
        error + self.penalty * moves.dot(moves)
    }

    /// Narrows the bounds to `(0, 0)` for each variable whose move is within its deadband, and
    /// returns whether there was any. A variable that lies outside its bounds or off its
    /// step must move, however little, and so must one without which a constraint cannot be kept.
    fn apply_deadbands(&self, moves: &Array1<f64>, bounds: &mut [(f64, f64)]) -> bool {
        let mut has_fixed = false;
        for (at, (variable, moved)) in self.variables.iter().zip(moves).enumerate() {
            let (lower, upper) = bounds[at];
            let may_stay = lower <= 0.0 && 0.0 <= upper && lower < upper && variable.is_on_step();
            if may_stay && (moved * variable.scale).abs() < variable.deadband {
                bounds[at] = (0.0, 0.0);
                match !self.constraints.involves(at) || self.constraints.is_feasible(bounds) {
                    true => has_fixed = true,
                    false => bounds[at] = (lower, upper),
                }
            }
        }
        has_fixed
    }
}
