//! The optimisation problem behind one set of settings, which several samples may share.
//!
//! With `x` the moves of the manipulated variables, in training standard deviations, and `ŷ(x)` the
//! predicted response, the problem is
//!
//! ```text
//! minimise error(ŷ(x) − target)² + penalty · ‖x‖²
//! ```
//!
//! subject to the variables' bounds, and to the linear relations that they kept in training.

use ndarray::{Array1, Array2};

use super::least_squares::LeastSquares;
use super::objective::{Loss, Objective};
use super::reduction::ReducedProblem;
use super::relations::Equalities;
use super::variable::ManipulatedVariable;
use crate::model::{GoOn, Model};
use crate::tensor::linalg::Breakdown;

pub(super) struct CorrectionProblem<'a> {
    /// If this fails, the search stops short, and the caller must not use its result.
    pub go_on: GoOn<'a>,
    pub model: &'a Model,
    pub variables: &'a [ManipulatedVariable],
    /// A row for each variable: the change of the input scores for a move of 1.
    pub loadings: &'a Array2<f64>,
    /// Whether each variable has no significant effect, and so stays if its bounds allow.
    pub is_insignificant: &'a [bool],
    pub relations: &'a Equalities,
    pub loss: &'a Loss,
    pub penalty: f64,
    /// A row for each sample, at `x = 0`: its input scores, and its prediction less the target.
    pub scores: Array2<f64>,
    pub residuals: Array2<f64>,
}

impl CorrectionProblem<'_> {
    /// The optimal value of each variable, in the feature's unit. A variable whose optimal step is
    /// within its deadband is fixed, and the others are solved again.
    pub fn solve(&self) -> Result<Vec<f64>, Breakdown> {
        let ReducedProblem { core_map, stated_effects, targets } =
            ReducedProblem::new(self.model, self.variables, &-&self.residuals, &self.loss.weights)?;
        let training_range = |variable: &ManipulatedVariable| {
            let basis = &self.model.inputs[variable.input];
            variable.standardise(basis.low[variable.feature], basis.high[variable.feature])
        };
        let bounds_of = |(variable, &is_insignificant): (&ManipulatedVariable, &bool)| {
            let (lower, upper) = variable.move_bounds();
            if is_insignificant { [0f64.clamp(lower, upper); 2].into() } else { (lower, upper) }
        };
        let mut problem = LeastSquares {
            factors: &self.model.factors,
            scores: &self.scores,
            loadings: self.loadings,
            targets,
            core_map,
            stated_effects,
            penalty: self.penalty,
            bounds: self.variables.iter().zip(self.is_insignificant).map(bounds_of).collect(),
            relations: self.relations,
            training_ranges: self.variables.iter().map(training_range).collect(),
        };
        loop {
            let mut moves = problem.solve()?;
            if self.loss.objective != Objective::Rms {
                moves = self.minimax(moves, &problem.bounds)?;
            }
            if !moves.iter().all(|step| step.is_finite()) {
                return Err(Breakdown("singular value"));
            }
            if !self.apply_deadbands(&moves, &mut problem.bounds) {
                return Ok(self
                    .variables
                    .iter()
                    .zip(moves)
                    .map(|(v, x)| v.value_after(x))
                    .collect());
            }
        }
    }

    /// Narrows the bounds to `(0, 0)` for each variable whose step is within its deadband, and
    /// returns whether there was any. A variable that lies outside its bounds must move, however
    /// little, and so must one without which a relation cannot be kept.
    fn apply_deadbands(&self, moves: &Array1<f64>, bounds: &mut [(f64, f64)]) -> bool {
        let mut has_fixed = false;
        for (at, (variable, step)) in self.variables.iter().zip(moves).enumerate() {
            let (lower, upper) = bounds[at];
            let may_stay = lower <= 0.0 && 0.0 <= upper && lower < upper;
            if may_stay && (step * variable.scale).abs() < variable.deadband {
                bounds[at] = (0.0, 0.0);
                match !self.relations.involves(at) || self.relations.is_feasible(bounds) {
                    true => has_fixed = true,
                    false => bounds[at] = (lower, upper),
                }
            }
        }
        has_fixed
    }

    /// Whether the predicted response may be nonlinear in some variable.
    pub(super) fn is_nonlinear(&self) -> bool {
        !self.model.factors.kernels.is_empty() && self.loadings.iter().any(|&x| x != 0.0)
    }
}
