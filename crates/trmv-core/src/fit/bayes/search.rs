//! Model selection: a greedy search over the ranks and the terms, by the evidence lower bound.
//!
//! Each step proposes a larger or smaller model, and [`Ascent::adopt`] keeps it if it raises the
//! bound. A *chain* is a term with a random effect for each label, which may move with time. A
//! *piece* is the features of one part of an input, within that input's term.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::ascent::{Ascent, Convergence};
use super::solution::Fit;
use super::state::State;
use super::tuning::TUNING;
use crate::fit::FitError;

#[derive(Clone)]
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
        state.noise.set_level(TUNING.initial_noise_share * state.noise.level);
        Ok(Self { ascent: Ascent::new(state, true)?, random, noise_at_last_failure: f64::INFINITY })
    }

    /// Finds the ranks, the linear terms and the wild samples.
    pub fn find_structure(&mut self) -> Result<(), FitError> {
        self.grow(Convergence::Approximate)?;
        self.grow(Convergence::Full)?;
        while self.drop_component()? {
            self.ascent.iterate_to(Convergence::Full)?;
        }
        self.ascent.separate_variances();
        self.ascent.iterate_to(Convergence::Approximate)?;
        while self.coarsen_chains()? || self.activate_terms()? {}
        Ok(())
    }

    /// A copy of this search that has gone on to add curves, if the options allow them, the
    /// residuals or events call for them and they raise the bound.
    pub fn with_curves(&self) -> Result<Option<Self>, FitError> {
        let state = &self.ascent.state;
        let is_wanted = match state.data.problem.options.curvature {
            _ if state.explains_all() => false,
            Some(is_wanted) => is_wanted,
            // Wear is seldom linear, and the steps at events absorb the bend that the test looks for.
            None => {
                let has_events = !state.data.problem.history.events.is_empty();
                state.has_room_for_curves() && (has_events || state.calls_for_curves()?)
            }
        };
        if !is_wanted {
            return Ok(None);
        }
        let mut search = self.clone();
        let mut curved = search.ascent.state.clone();
        if curved.add_main_effects()?
            && search.ascent.adopt(curved, TUNING.sweeps_to_add_curvature)?
        {
            search.ascent.iterate_to(Convergence::Full)?;
        }
        let mut curved = search.ascent.state.clone();
        let cores = curved.update_cores()?;
        if curved.add_interactions(&cores)? {
            search.ascent.adopt(curved, TUNING.sweeps_to_add_curvature)?;
        }
        if search.ascent.state.kernels.is_empty() {
            return Ok(None);
        }
        search.reconsider_wild_samples()?;
        Ok(Some(search))
    }

    /// To a linear fit the samples at the far end of a bend look wild, and then have too little
    /// weight to bend the curves. So proposes a fit that begins by taking all samples for sound.
    fn reconsider_wild_samples(&mut self) -> Result<(), FitError> {
        if let Some(state) = self.ascent.state.without_wild_samples() {
            let mut trial = Self { ascent: Ascent::new(state, false)?, ..self.clone() };
            trial.ascent.iterate_to(Convergence::Full)?;
            trial.converge(Convergence::Approximate)?;
            self.ascent.adopt(trial.ascent.state, TUNING.sweeps_to_add)?;
        }
        Ok(())
    }

    /// Lets the flyers lose their weight, looks once more for components, and drops what is idle.
    pub fn finish(mut self) -> Result<Fit<'a>, FitError> {
        self.ascent.iterate_to(Convergence::Approximate)?;
        self.ascent.tighten();
        self.noise_at_last_failure = f64::INFINITY;
        self.grow(Convergence::Full)?;
        if self.try_robust_noise_level()? {
            self.grow(Convergence::Full)?;
        }
        while self.drop_component()? || self.drop_terms()? || self.drop_pieces()? {
            self.ascent.iterate_to(Convergence::Full)?;
        }
        let converged = self.ascent.iterate_to(Convergence::Full)?;
        Fit::new(self.ascent.state, self.ascent.history, converged)
    }

    /// Sweeps to the level of `convergence`, and on the way takes samples for wild while that
    /// raises the bound. Returns `false` if the sweeps ran out first.
    fn converge(&mut self, convergence: Convergence) -> Result<bool, FitError> {
        self.ascent.iterate_to(Convergence::Approximate)?;
        while let Some(proposal) = self.ascent.state.with_wild_samples()
            && self.adopt_for_good(proposal, Convergence::Approximate)?
        {
            self.noise_at_last_failure = f64::INFINITY;
        }
        self.ascent.iterate_to(convergence)
    }

    /// Adopts a `proposal` if it raises the bound, and then sweeps to the level of `convergence`.
    /// Says whether that gained more than the sweeps alone might have. Otherwise those could pay
    /// for one useless proposal after another.
    fn adopt_for_good(
        &mut self,
        proposal: State<'a>,
        convergence: Convergence,
    ) -> Result<bool, FitError> {
        let baseline = self.ascent.objective_after_negligible_gains(TUNING.sweeps_to_add);
        if !self.ascent.adopt(proposal, TUNING.sweeps_to_add)? {
            return Ok(false);
        }
        self.ascent.iterate_to(convergence)?;
        Ok(self.ascent.objective() > baseline)
    }

    /// Alternates between converging and raising the ranks, until a round brings no lasting gain.
    fn grow(&mut self, convergence: Convergence) -> Result<(), FitError> {
        while self.converge(convergence)?
            && !self.ascent.state.is_exact()
            && self.ascent.state.noise.level < TUNING.retry_noise_ratio * self.noise_at_last_failure
        {
            let mut larger = self.ascent.state.clone();
            let (patterns, noise) = (larger.cores.patterns(), larger.noise.level);
            let mut has_grown = larger.grow(&mut self.random)?;
            if has_grown {
                // A term that acts only in the new components had nothing to explain, and is off.
                larger.activate_terms()?;
                has_grown = self.adopt_for_good(larger, convergence)?;
            }
            if !has_grown || self.ascent.state.cores.patterns() <= patterns {
                self.noise_at_last_failure = noise;
            }
        }
        Ok(())
    }

    /// Proposes to switch on the terms that are off, where their scores call for it.
    fn activate_terms(&mut self) -> Result<bool, FitError> {
        let mut proposal = self.ascent.state.clone();
        Ok(!proposal.explains_all()
            && proposal.activate_terms()?
            && self.adopt_for_good(proposal, Convergence::Approximate)?)
    }

    /// Tries to hand each chain's variance to the static chains that it refines and that are off. A
    /// pair of columns, or the lots, may hold what belongs to one column, whose scores then show
    /// nothing.
    fn coarsen_chains(&mut self) -> Result<bool, FitError> {
        /// The shares of its variance that the finer chain may keep: none, or enough to live on.
        const KEPT_SHARES: [f64; 2] = [0.0, 0.03];
        let processes = self.ascent.state.cores.prior.processes.clone();
        for (at, finer) in processes.iter().enumerate().filter(|(_, it)| it.variance.is_on()) {
            let coarser = Vec::from_iter((0..processes.len()).filter(|&other| {
                !processes[other].variance.is_on()
                    && finer.chain.refines(&processes[other].chain)
                    && processes[other].chain.flexibility() < finer.chain.flexibility()
            }));
            for share in KEPT_SHARES.into_iter().filter(|_| !coarser.is_empty()) {
                let mut proposal = self.ascent.state.clone();
                let changed = &mut proposal.cores.prior_mut().processes;
                coarser.iter().for_each(|&other| changed[other].variance = finer.variance.clone());
                changed[at].variance.switch_off();
                changed[at].variance.shared = share * finer.variance.shared;
                if self.adopt_for_good(proposal, Convergence::Approximate)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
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
        let [level, typical] = state.noise.robust_and_typical_variances(state.data);
        if level > typical / TUNING.noise_inflation {
            return Ok(false);
        }
        let mut proposal = state.clone();
        proposal.noise.restart_at(state.data, level);
        self.ascent.adopt(proposal, TUNING.sweeps_to_add)
    }
}
