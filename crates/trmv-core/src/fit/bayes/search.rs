//! Model selection: a greedy search over the ranks and the terms, by the evidence lower bound.
//!
//! Each step proposes a larger or smaller model, and [`Ascent::adopt`] keeps it if it raises the
//! bound. A *chain* is a term with a random effect for each label, which may move with time. A
//! *piece* is the features of one part of an input, within that input's term.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::ascent::{Ascent, Convergence};
use super::regression::SWEEP_EFFORT;
use super::state::State;
use super::tuning::TUNING;
use crate::fit::FitError;

pub struct Search<'a> {
    pub ascent: Ascent<'a>,
    random: ChaCha8Rng,
    /// The noise level when a search of the residuals last found no useful component.
    noise_at_last_failure: f64,
}

impl<'a> Search<'a> {
    pub fn begin(mut state: State<'a>) -> Result<Self, FitError> {
        let mut random = ChaCha8Rng::seed_from_u64(state.data.problem.options.seed);
        state.grow(&mut random)?;
        if state.data.problem.history.covariates.context.is_empty() {
            state.noise.set_level(TUNING.initial_noise_share * state.noise.level);
        }
        Ok(Self { ascent: Ascent::new(state)?, random, noise_at_last_failure: f64::INFINITY })
    }

    /// Runs all stages of the search, and says whether the final fit converged.
    pub fn run(&mut self) -> Result<bool, FitError> {
        self.grow(Convergence::Approximate)?;
        self.grow(Convergence::Full)?;
        while self.drop_component()? {
            self.ascent.iterate_to(Convergence::Full)?;
        }
        self.ascent.separate_variances();
        self.ascent.iterate_to(Convergence::Approximate)?;
        self.activate_chains()?;
        if self.ascent.state.data.problem.options.curvature && !self.ascent.state.is_exact() {
            self.add_curvature()?;
        }
        if self.ascent.tighten() {
            self.noise_at_last_failure = f64::INFINITY;
        }
        self.grow(Convergence::Full)?;
        if self.try_robust_noise_level()? {
            self.grow(Convergence::Full)?;
        }
        while self.drop_terms()? || self.drop_pieces()? {
            self.ascent.iterate_to(Convergence::Full)?;
        }
        self.ascent.iterate_to(Convergence::Full)
    }

    /// Alternates between converging and raising the ranks, until a round brings no lasting gain.
    fn grow(&mut self, convergence: Convergence) -> Result<(), FitError> {
        while self.ascent.iterate_to(convergence)?
            && !self.ascent.state.is_exact()
            && self.ascent.state.noise.level < TUNING.retry_noise_ratio * self.noise_at_last_failure
        {
            let mut larger = self.ascent.state.clone();
            let (patterns, noise) = (larger.cores.patterns(), larger.noise.level);
            let baseline = self.ascent.objective_after_negligible_gains(TUNING.sweeps_to_add);
            if larger.grow(&mut self.random)? && self.ascent.adopt(larger, TUNING.sweeps_to_add)? {
                self.ascent.iterate_to(convergence)?;
            }
            // A round must gain more than its extra sweeps alone might have. Otherwise those could
            // pay for one more useless component in every round.
            if self.ascent.state.cores.patterns() <= patterns || self.ascent.objective() < baseline
            {
                self.noise_at_last_failure = noise;
            }
        }
        Ok(())
    }

    /// Proposes to switch on the inactive chains whose scores call for it. The sweeps leave such
    /// chains out of the Kalman filters, and so never score them.
    fn activate_chains(&mut self) -> Result<(), FitError> {
        let state = &self.ascent.state;
        if state.is_exact()
            || state.cores.prior.processes.iter().all(|process| process.variance.is_on())
        {
            return Ok(());
        }
        let mut proposal = state.clone();
        proposal.cores.scores_inactive_chains = true;
        // Unlike a sweep's solve, this one goes on after its gain in the objective has become
        // negligible, because leftover solver error would look like drift.
        proposal.update_cores_with(SWEEP_EFFORT)?;
        proposal.cores.scores_inactive_chains = false;
        if proposal.cores.prior_mut().activate_processes()
            && self.ascent.adopt(proposal, TUNING.sweeps_to_add)?
        {
            self.ascent.iterate_to(Convergence::Approximate)?;
        }
        Ok(())
    }

    /// Proposes a curve in each part of the inputs, and then a surface in all parts together.
    fn add_curvature(&mut self) -> Result<(), FitError> {
        let mut curved = self.ascent.state.clone();
        if curved.add_main_effects()?
            && self.ascent.adopt(curved, TUNING.sweeps_to_add_curvature)?
        {
            self.ascent.iterate_to(Convergence::Full)?;
        }
        let mut curved = self.ascent.state.clone();
        let cores = curved.update_cores()?;
        if curved.add_interactions(&cores)? {
            self.ascent.adopt(curved, TUNING.sweeps_to_add_curvature)?;
        }
        self.ascent.iterate_to(Convergence::Approximate).map(drop)
    }

    /// Tries each mode without its weakest component, unless that explains far more than it costs.
    fn drop_component(&mut self) -> Result<bool, FitError> {
        let state = self.ascent.state.clone();
        for (mode, basis) in state.bases.iter().enumerate() {
            if basis.rank() > 1 && state.data.problem.options.ranks.is_none() {
                let (sum_of_squares, smaller) = state.without_weakest_component(mode)?;
                let complexity =
                    (basis.complexity() + state.cores.complexity()) / basis.rank() as f64;
                if sum_of_squares / 2.0 < TUNING.safe_component_ratio * complexity
                    && self.ascent.adopt(smaller, TUNING.sweeps_to_drop)?
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Tries the fit without each optional term whose log Bayes factor is below its prior penalty,
    /// or which the samples' random effects could replace.
    fn drop_terms(&mut self) -> Result<bool, FitError> {
        let cores = &self.ascent.state.cores;
        let mut candidates = Vec::new();
        let terms = cores.prior.terms().zip(cores.term_variances());
        for (at, ((variance, role), term_variance)) in terms.enumerate() {
            if variance.is_on() && role.penalty() > 0.0 {
                // A term with over half as many effective weights as the random effects have may do
                // only what those could do. If it is dropped, they take over its variance.
                let is_wide = 2.0 * variance.score().effective_count()
                    > cores.prior.random_effect.score().effective_count();
                let net_gain = variance.log_bayes_factor() - role.penalty();
                let candidate = ((at, f64::from(is_wide) * term_variance), net_gain);
                candidates.extend((net_gain < 0.0 || is_wide).then_some(candidate));
            }
        }
        self.drop_any(candidates, |state, (at, transferred)| {
            let prior = state.cores.prior_mut();
            prior.variances_mut().nth(at).expect("it is a term's").switch_off();
            prior.random_effect.shared += transferred;
        })
    }

    /// Tries the fit without each piece whose log Bayes factor is below its prior penalty.
    fn drop_pieces(&mut self) -> Result<bool, FitError> {
        let state = self.ascent.state.clone();
        let terms = || state.terms.iter().zip(&state.cores.prior.blocks).enumerate();
        let on = || terms().filter(|(_, (_, block))| block.variance.is_on());
        if on().all(|(_, (term, _))| term.pieces.is_empty()) {
            return Ok(false);
        }
        let mut solved = state.clone();
        let covariance = solved.update_cores()?.covariance;
        let mut weak = Vec::new();
        for (at, (term, block)) in on() {
            for piece in &term.pieces {
                let features = block.features.start + piece.features.start
                    ..block.features.start + piece.features.end;
                let net_gain =
                    covariance.log_bayes_factor(&solved.cores.weights, features) - piece.penalty;
                weak.extend((net_gain < 0.0).then_some(((at, piece), net_gain)));
            }
        }
        self.drop_any(weak, |state, (term, piece)| state.drop_piece(term, piece))
    }

    /// Tries dropping all candidates with a negative net gain at once, and then each candidate
    /// alone, the weakest first. Two collinear candidates each look useless, though one is needed.
    fn drop_any<T: Copy>(
        &mut self,
        mut candidates: Vec<(T, f64)>,
        drop: impl Fn(&mut State, T),
    ) -> Result<bool, FitError> {
        candidates.sort_by(|a, b| a.1.total_cmp(&b.1));
        let weak = &candidates[..candidates.partition_point(|&(_, net_gain)| net_gain < 0.0)];
        for subset in (weak.len() > 1).then_some(weak).into_iter().chain(candidates.chunks(1)) {
            let mut smaller = self.ascent.state.clone();
            subset.iter().for_each(|&(candidate, _)| drop(&mut smaller, candidate));
            if self.ascent.adopt(smaller, TUNING.sweeps_to_drop)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Many outliers can inflate the noise variance until they pass for noise. Proposes the
    /// estimate from the median residual instead.
    fn try_robust_noise_level(&mut self) -> Result<bool, FitError> {
        let state = &self.ascent.state;
        let level = state.noise.robust_level(state.data);
        if level > state.noise.typical_variance(state.data) / TUNING.noise_inflation {
            return Ok(false);
        }
        let mut proposal = state.clone();
        proposal.noise.restart_at(state.data, level);
        self.ascent.adopt(proposal, TUNING.sweeps_to_add)
    }
}
