//! Maximises the objective, the evidence lower bound, by sweeps of coordinate ascent, and tests for
//! convergence. A change that is not sure to raise the objective is tried on a copy, and kept if it
//! did (Salakhutdinov and Roweis, *Adaptive Overrelaxed Bound Optimization Methods*, 2003).

use super::state::State;
use super::tuning::TUNING;
use crate::fit::FitError;
use crate::model::Step;

/// A variational posterior with its objective, which only ever rises.
#[derive(Clone)]
pub struct Ascent<'a> {
    pub state: State<'a>,
    objective: f64,
    /// One record for each sweep that was kept.
    pub history: Vec<Step>,
    /// The level of convergence that the present state has reached, if any.
    convergence: Option<Convergence>,
    /// Whether the monitor is shown the steps.
    pub is_watched: bool,
}

/// Levels of convergence, from the weaker to the stronger.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Convergence {
    /// The residuals have all but stopped shrinking.
    Approximate,
    /// A sweep moves the fitted values by a small part of their standard error.
    Full,
}

impl<'a> Ascent<'a> {
    /// Runs a first sweep, without which a state has no objective.
    pub fn new(mut state: State<'a>, is_watched: bool) -> Result<Self, FitError> {
        state.sweep()?;
        let mut ascent = Self {
            objective: state.objective(),
            state,
            history: Vec::new(),
            convergence: None,
            is_watched,
        };
        ascent.record()?;
        Ok(ascent)
    }

    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// The objective that so many more sweeps could reach if each gained too little to count.
    pub fn objective_after_negligible_gains(&self, sweeps: usize) -> f64 {
        self.objective + sweeps as f64 * TUNING.converged_gain * self.state.degrees_of_freedom()
    }

    fn has_sweeps_left(&self) -> bool {
        self.history.len()
            < self.state.data.problem.options.max_iterations.unwrap_or(TUNING.max_sweeps)
    }

    /// Sweeps until the `target` level of convergence. Returns `false` if the sweeps ran out first.
    pub fn iterate_to(&mut self, target: Convergence) -> Result<bool, FitError> {
        while self.convergence < Some(target) && self.has_sweeps_left() {
            let Some((next, objective)) = advance(&self.state, self.objective)? else {
                self.convergence = Some(Convergence::Full);
                break;
            };
            self.convergence = Convergence::after(&self.state, &next, objective - self.objective);
            (self.state, self.objective) = (next, objective);
            self.record()?;
        }
        Ok(self.convergence >= Some(target))
    }

    /// From now on, learns separate prior variances for each pattern and a noise precision for each
    /// index of each mode. An exact fit has no use for them.
    pub fn separate_variances(&mut self) {
        if !self.state.is_exact() {
            (self.state.has_separate_variances, self.convergence) = (true, None);
        }
    }

    /// Switches to the tight bound on the noise's tails. Only where there are outliers does that raise
    /// the objective so much that the sweeps must converge again.
    pub fn tighten(&mut self) {
        let has_changed = self.state.noise.tighten(self.state.data);
        self.objective = self.state.objective();
        self.convergence = self.convergence.filter(|_| !has_changed);
    }

    /// Replaces the state by a `proposal`, such as one of another rank, if its objective passes the
    /// present one within so many `sweeps`. Gives up once gains like its last would fall short.
    pub fn adopt(&mut self, mut proposal: State<'a>, sweeps: usize) -> Result<bool, FitError> {
        if !self.has_sweeps_left() {
            return Ok(false);
        }
        let Some(mut objective) = trial_objective(proposal.sweep(), &proposal)? else {
            return Ok(false);
        };
        for remaining in (1..sweeps).rev() {
            if objective > self.objective {
                break;
            }
            let Some((next, reached)) = advance(&proposal, objective)? else { break };
            let gain = reached - objective;
            (proposal, objective) = (next, reached);
            if objective + gain * (remaining - 1) as f64 <= self.objective {
                break;
            }
        }
        let is_better = objective > self.objective;
        if is_better {
            (self.state, self.objective, self.convergence) = (proposal, objective, None);
            self.record()?;
        }
        Ok(is_better)
    }

    fn record(&mut self) -> Result<(), FitError> {
        let (data, mut ranks) = (self.state.data, self.state.ranks());
        ranks.truncate(data.problem.response.shape().len());
        let (error, objective) = (self.state.error(), Some(self.objective));
        if self.is_watched {
            return data.problem.record(&mut self.history, error, ranks, objective);
        }
        self.history.push(Step { iteration: self.history.len() + 1, error, ranks, objective });
        data.problem.check_cancelled()
    }
}

/// A step of the variances and then a sweep, at the longest step size that raises the objective.
/// `None` if not even a plain sweep does, so that only rounding error is left to change.
fn advance<'a>(state: &State<'a>, objective: f64) -> Result<Option<(State<'a>, f64)>, FitError> {
    for size in TUNING.step_sizes {
        state.data.problem.check_cancelled()?;
        let mut next = state.clone();
        let outcome = size.map_or(Ok(()), |size| next.step(size)).and_then(|()| next.sweep());
        if let Some(reached) =
            trial_objective(outcome, &next)?.filter(|&reached| reached > objective)
        {
            return Ok(Some((next, reached)));
        }
    }
    Ok(None)
}

/// The objective of a trial state. `None` after a numerical failure, which only rejects the trial.
fn trial_objective(outcome: Result<(), FitError>, state: &State) -> Result<Option<f64>, FitError> {
    match outcome {
        Ok(()) => Ok(Some(state.objective()).filter(|objective| objective.is_finite())),
        Err(FitError::Numerical(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

impl Convergence {
    /// The level of convergence shown by a sweep from `before` to `after` with this `gain`.
    fn after(before: &State, after: &State, gain: f64) -> Option<Self> {
        let (readings, noise) = (after.data.readings.len() as f64, &after.noise);
        let squared_moves =
            || before.noise.residuals.iter().zip(&*noise.residuals).map(|(a, b)| (a - b).powi(2));
        let dof = after.degrees_of_freedom();
        let weighted_move: f64 =
            squared_moves().zip(&noise.weights).map(|(square, weight)| square * weight).sum();
        let is_stationary = after.is_exact()
            || gain < TUNING.converged_gain * dof
            || (weighted_move < TUNING.small_move.powi(2) * dof && gain < TUNING.slow_gain * dof);
        let is_converged = match after.data.problem.options.tolerance {
            Some(tolerance) => squared_moves().sum::<f64>() <= tolerance.powi(2) * readings,
            None => is_stationary,
        };
        let convergence = if is_converged { Self::Full } else { Self::Approximate };
        let is_approximate =
            is_converged || is_stationary || gain < TUNING.approximate_noise_fall * readings / 2.0;
        (is_approximate && before.ranks() == after.ranks()).then_some(convergence)
    }
}
