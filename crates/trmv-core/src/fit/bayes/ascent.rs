//! Climbs the objective. Whatever is not sure to raise it is tried on a copy, and kept if it did
//! (Salakhutdinov and Roweis, *Adaptive Overrelaxed Bound Optimization Methods*, 2003).

use super::state::State;
use crate::fit::FitError;
use crate::model::Step;

const MOST_SWEEPS: usize = 300;
/// The strides to try for the variances, in turn. With none, a sweep cannot lower the objective.
const STRIDES: [Option<f64>; 3] = [Some(1.0), Some(0.4), None];

/// A fit has arrived once a sweep gains less than this for each degree of freedom,
const GAIN: f64 = 0.002;
/// or less than this while it moves the fit by less than [`STILL`] standard errors. Variances on
/// their way to zero go on gaining a little long after they have ceased to matter.
const IDLE_GAIN: f64 = 0.05;
const STILL: f64 = 0.07;
/// It is near once a sweep gains less than a fall of the noise's variance by this share would.
const NEAR: f64 = 0.06;

pub struct Ascent<'a> {
    pub state: State<'a>,
    objective: f64,
    /// A step for each sweep that was kept.
    pub history: Vec<Step>,
    /// The last summit that the present state has arrived at.
    arrived: Option<Summit>,
}

/// When a climb has arrived.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Summit {
    /// When the residuals have all but stopped shrinking.
    Near,
    /// When a sweep moves the fit by a small part of its own standard error.
    Reached,
}

impl<'a> Ascent<'a> {
    /// Begins with a sweep.
    pub fn new(mut state: State<'a>) -> Result<Self, FitError> {
        state.sweep()?;
        let mut ascent =
            Self { objective: state.objective(), state, history: Vec::new(), arrived: None };
        ascent.record()?;
        Ok(ascent)
    }

    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// How high so many sweeps could take it, with each gaining too little to count.
    pub fn objective_after_idling(&self, sweeps: usize) -> f64 {
        self.objective + sweeps as f64 * GAIN * freedom(&self.state)
    }

    fn has_sweeps_left(&self) -> bool {
        self.history.len() < self.state.data.problem.options.max_iterations.unwrap_or(MOST_SWEEPS)
    }

    /// Sweeps until the summit, and says whether there were enough sweeps left for that.
    pub fn climb(&mut self, summit: Summit) -> Result<bool, FitError> {
        while self.arrived < Some(summit) && self.has_sweeps_left() {
            let Some((next, objective)) = advance(&self.state, self.objective)? else {
                self.arrived = Some(Summit::Reached);
                break;
            };
            self.arrived = Summit::after(&self.state, &next, objective - self.objective);
            (self.state, self.objective) = (next, objective);
            self.record()?;
        }
        Ok(self.arrived >= Some(summit))
    }

    /// Frees each pattern's variances and each index's noise. An exact fit has no use for that.
    pub fn refine(&mut self) {
        if !self.state.is_exact() {
            (self.state.is_refined, self.arrived) = (true, None);
        }
    }

    /// Tightens the bound on the noise's tails, and says whether there are flyers for that to change.
    pub fn tighten(&mut self) -> bool {
        let has_changed = self.state.noise.tighten(self.state.data);
        self.objective = self.state.objective();
        self.arrived = self.arrived.filter(|_| !has_changed);
        has_changed
    }

    /// Adopts a fit of another structure, if its objective passes ours within so many `sweeps`.
    pub fn adopt(&mut self, mut rival: State<'a>, sweeps: usize) -> Result<bool, FitError> {
        if !self.has_sweeps_left() {
            return Ok(false);
        }
        let Some(mut objective) = score(rival.sweep(), &rival)? else { return Ok(false) };
        for left in (1..sweeps).rev() {
            if objective > self.objective {
                break;
            }
            let Some((next, reached)) = advance(&rival, objective)? else { break };
            let gain = reached - objective;
            (rival, objective) = (next, reached);
            if objective + gain * (left - 1) as f64 <= self.objective {
                break;
            }
        }
        let is_better = objective > self.objective;
        if is_better {
            (self.state, self.objective, self.arrived) = (rival, objective, None);
            self.record()?;
        }
        Ok(is_better)
    }

    fn record(&mut self) -> Result<(), FitError> {
        let (data, mut ranks) = (self.state.data, self.state.ranks());
        ranks.truncate(data.problem.response.shape().len());
        data.problem.record(&mut self.history, self.state.error(), ranks, Some(self.objective))
    }
}

/// What a sweep's solve may leave for the next to gain: too little to decide whether the fit has arrived.
pub fn negligible_gain(state: &State) -> f64 {
    match state.data.problem.options.tolerance {
        Some(_) => 0.0,
        None => 0.1 * GAIN * freedom(state),
    }
}

/// The degrees of freedom among which a gain is shared.
fn freedom(state: &State) -> f64 {
    state.noise.degrees_of_freedom.max(1.0)
}

/// The next state and its objective. `None` if only rounding is left to change it.
fn advance<'a>(state: &State<'a>, objective: f64) -> Result<Option<(State<'a>, f64)>, FitError> {
    for stride in STRIDES {
        state.data.problem.check_cancelled()?;
        let mut next = state.clone();
        let outcome = stride.map_or(Ok(()), |stride| next.step(stride)).and_then(|()| next.sweep());
        if let Some(reached) = score(outcome, &next)?.filter(|&reached| reached > objective) {
            return Ok(Some((next, reached)));
        }
    }
    Ok(None)
}

/// The objective of a state that was tried. One whose arithmetic failed has none, and is passed over.
fn score(outcome: Result<(), FitError>, state: &State) -> Result<Option<f64>, FitError> {
    match outcome {
        Ok(()) => Ok(Some(state.objective()).filter(|objective| objective.is_finite())),
        Err(FitError::Numerical(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

impl Summit {
    /// Where a sweep that gained so much shows the climb to be.
    fn after(before: &State, after: &State, gain: f64) -> Option<Self> {
        let (readings, noise) = (after.data.readings.len() as f64, &after.noise);
        let moves =
            || before.noise.residuals.iter().zip(&*noise.residuals).map(|(a, b)| (a - b).powi(2));
        let freedom = freedom(after);
        let moved: f64 = moves().zip(&noise.weights).map(|(square, weight)| square * weight).sum();
        let is_still = after.is_exact()
            || gain < GAIN * freedom
            || (moved < STILL.powi(2) * freedom && gain < IDLE_GAIN * freedom);
        let is_reached = match after.data.problem.options.tolerance {
            Some(tolerance) => moves().sum::<f64>() <= tolerance.powi(2) * readings,
            None => is_still,
        };
        let summit = if is_reached { Self::Reached } else { Self::Near };
        let is_near = is_reached || is_still || gain < NEAR * readings / 2.0;
        (is_near && before.ranks() == after.ranks()).then_some(summit)
    }
}
