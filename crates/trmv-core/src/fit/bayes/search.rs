//! Searches for the model's structure: its ranks and its terms.
//!
//! Each function here only proposes. [`Ascent::adopt`] keeps a proposal if it raises the objective.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::ascent::{Ascent, Summit};
use super::regression::SWEEP_EFFORT;
use super::state::State;
use crate::fit::FitError;

/// The share of the variation that the first sweep takes for noise. If it took it all, the weaker
/// components would die before they had been tried. A fit with context does take it all: it has so
/// many terms that at a lower noise, the wrong ones would get a share and keep it.
const FIRST_NOISE: f64 = 0.3;
/// The sweeps that something new gets to prove itself.
const TO_ADD: usize = 6;
/// Curved terms get more, as `u` has to give way to them.
const TO_BEND: usize = 12;
/// The sweeps that the rest gets to make up for something dropped.
const TO_DROP: usize = 3;

/// A search that found nothing is worth repeating once the noise has fallen to this share.
const UNCOVERED: f64 = 0.7;

pub struct Search<'a> {
    pub ascent: Ascent<'a>,
    random: ChaCha8Rng,
    /// The noise when the residuals last showed no new component.
    barren_at: f64,
}

impl<'a> Search<'a> {
    pub fn begin(mut state: State<'a>) -> Result<Self, FitError> {
        let mut random = ChaCha8Rng::seed_from_u64(state.data.problem.options.seed);
        state.grow(&mut random)?;
        if state.data.problem.history.covariates.context.is_empty() {
            state.noise.set_level(FIRST_NOISE * state.noise.level);
        }
        Ok(Self { ascent: Ascent::new(state)?, random, barren_at: f64::INFINITY })
    }

    /// Says whether it converged.
    pub fn run(&mut self) -> Result<bool, FitError> {
        self.grow(Summit::Near)?;
        self.grow(Summit::Reached)?;
        while self.drop_component()? {
            self.ascent.climb(Summit::Reached)?;
        }
        self.ascent.refine();
        self.ascent.climb(Summit::Near)?;
        self.wake_chains()?;
        if self.ascent.state.data.problem.options.curvature && !self.ascent.state.is_exact() {
            self.bend()?;
        }
        if self.ascent.tighten() {
            self.barren_at = f64::INFINITY;
        }
        self.grow(Summit::Reached)?;
        if self.lower_noise()? {
            self.grow(Summit::Reached)?;
        }
        while self.drop_terms()? || self.drop_pieces()? {
            self.ascent.climb(Summit::Reached)?;
        }
        self.ascent.climb(Summit::Reached)
    }

    /// Climbs, and adds what the residuals call for, until they call for nothing that lasts.
    fn grow(&mut self, summit: Summit) -> Result<(), FitError> {
        while self.ascent.climb(summit)?
            && !self.ascent.state.is_exact()
            && self.ascent.state.noise.level < UNCOVERED * self.barren_at
        {
            let mut larger = self.ascent.state.clone();
            let (patterns, noise) = (larger.cores.patterns(), larger.noise.level);
            let idle = self.ascent.objective_after_idling(TO_ADD);
            if larger.grow(&mut self.random)? && self.ascent.adopt(larger, TO_ADD)? {
                self.ascent.climb(summit)?;
            }
            // Otherwise each round's extra sweeps could pay for one more useless component.
            if self.ascent.state.cores.patterns() <= patterns || self.ascent.objective() < idle {
                self.barren_at = noise;
            }
        }
        Ok(())
    }

    /// Tries the chains that are off, and that the residuals now call for. The sweeps leave them out
    /// of the filters, and so cannot tell.
    fn wake_chains(&mut self) -> Result<(), FitError> {
        let state = &self.ascent.state;
        if state.is_exact() || state.cores.prior.processes.iter().all(|own| own.variance.is_on()) {
            return Ok(());
        }
        let mut rival = state.clone();
        rival.cores.is_probing = true;
        // What a rougher solve left would pass for a chain.
        rival.update_cores_with(SWEEP_EFFORT)?;
        rival.cores.is_probing = false;
        if rival.cores.prior_mut().wake_processes() && self.ascent.adopt(rival, TO_ADD)? {
            self.ascent.climb(Summit::Near)?;
        }
        Ok(())
    }

    fn bend(&mut self) -> Result<(), FitError> {
        let mut curved = self.ascent.state.clone();
        if curved.add_main_effects()? && self.ascent.adopt(curved, TO_BEND)? {
            self.ascent.climb(Summit::Reached)?;
        }
        let mut curved = self.ascent.state.clone();
        let cores = curved.update_cores()?;
        if curved.add_interactions(&cores)? {
            self.ascent.adopt(curved, TO_BEND)?;
        }
        self.ascent.climb(Summit::Near).map(drop)
    }

    /// Tries each mode without its weakest component, unless that explains far more than one costs.
    fn drop_component(&mut self) -> Result<bool, FitError> {
        let state = self.ascent.state.clone();
        for (mode, basis) in state.bases.iter().enumerate() {
            if basis.rank() > 1 && state.data.problem.options.ranks.is_none() {
                let (energy, smaller) = state.without_weakest(mode)?;
                let cost = (basis.complexity() + state.cores.complexity()) / basis.rank() as f64;
                if energy / 2.0 < 2.0 * cost && self.ascent.adopt(smaller, TO_DROP)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Tries the fit without the terms that may not earn their cost.
    fn drop_terms(&mut self) -> Result<bool, FitError> {
        let cores = &self.ascent.state.cores;
        let mut candidates = Vec::new();
        for (at, ((variance, role), power)) in cores.prior.terms().zip(cores.powers()).enumerate() {
            if variance.is_on() && role.cost() > 0.0 {
                // A term of about as many weights as `u` has does what `u` could do as well.
                let is_wide = 2.0 * variance.score().weights() > cores.prior.own.score().weights();
                let (surplus, to_own) = (variance.gain() - role.cost(), power);
                candidates.extend(
                    (surplus < 0.0 || is_wide)
                        .then_some(((at, f64::from(is_wide) * to_own), surplus)),
                );
            }
        }
        self.drop_any(candidates, |state, (at, to_own)| {
            let prior = state.cores.prior_mut();
            prior.variances_mut().nth(at).expect("it is a term's").switch_off();
            prior.own.shared += to_own;
        })
    }

    /// The same for the pieces of terms.
    fn drop_pieces(&mut self) -> Result<bool, FitError> {
        let state = self.ascent.state.clone();
        let on = || {
            state
                .terms
                .iter()
                .zip(&state.cores.prior.blocks)
                .enumerate()
                .filter(|(_, (_, block))| block.variance.is_on())
        };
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
                let surplus = covariance.gain_of(&solved.cores.weights, features) - piece.cost;
                weak.extend((surplus < 0.0).then_some(((at, piece), surplus)));
            }
        }
        self.drop_any(weak, |state, (term, piece)| state.drop_piece(term, piece))
    }

    /// Tries dropping all things whose surplus is negative, and then each thing alone, the weakest
    /// first: two that say the same each look useless.
    fn drop_any<T: Copy>(
        &mut self,
        mut things: Vec<(T, f64)>,
        drop: impl Fn(&mut State, T),
    ) -> Result<bool, FitError> {
        things.sort_by(|a, b| a.1.total_cmp(&b.1));
        let weak = &things[..things.partition_point(|&(_, surplus)| surplus < 0.0)];
        for some in (weak.len() > 1).then_some(weak).into_iter().chain(things.chunks(1)) {
            let mut smaller = self.ascent.state.clone();
            some.iter().for_each(|&(thing, _)| drop(&mut smaller, thing));
            if self.ascent.adopt(smaller, TO_DROP)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Where flyers abound, they raise the noise until they pass for it. Tries the median's level.
    fn lower_noise(&mut self) -> Result<bool, FitError> {
        let state = &self.ascent.state;
        let level = state.noise.robust_level(state.data);
        if level > state.noise.typical_variance(state.data) / 4.0 {
            return Ok(false);
        }
        let mut rival = state.clone();
        rival.noise.restart_at(state.data, level);
        self.ascent.adopt(rival, TO_ADD)
    }
}
