//! `trmv-bayes`: the TRMV model, fitted by variational Bayes on the measured entries alone.
//!
//! ```text
//! Y_i = offset + fingerprint + (z_i C + u_i) ×_1 V_1 … ×_d V_d + ε_i
//! ```
//!
//! | Part | Prior | What it gives | Where |
//! |---|---|---|---|
//! | `C[f, r_1..r_d]` | `N(0, a[input of f] · Π_k b_k[r_k])` | `b → 0` prunes a component, `a → 0` an input | [`design`], [`gauge`] |
//! | `u_i` | `N(0, s · Π_k b_k[r_k])`, and the like for its group | Honest intervals | [`design`] |
//! | Columns of `V_k` | Gaussian process plus nugget | Entries that were never measured | [`basis`], [`smooth`] |
//! | Fingerprint | The same, over all modes | A mean that costs no rank | [`fingerprint`] |
//! | `ε` | Gaussian, with the tails of Student's t | Wild readings lose their pull | [`noise`] |
//!
//! The posterior is approximated by `q(C, u) · Π_k q(V_k) · q(fingerprint)`. Given the others, each
//! factor is the posterior of the same [`regression`], and a [`sweep`] updates them in turn. Every
//! prior variance maximises the evidence ([`prior`]). The [`rank`] grows from below. A very large
//! mean is taken off first, by a [`pilot`].

mod basis;
mod blocks;
mod design;
mod evidence;
mod export;
mod fibres;
mod fingerprint;
mod gauge;
mod groups;
mod growth;
mod noise;
mod offset;
mod pairs;
mod pilot;
mod posterior;
mod prior;
mod prune;
mod rank;
mod regression;
mod relevance;
mod schedule;
mod smooth;
mod state;
mod sweep;
#[cfg(test)]
mod tests;
mod units;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use self::pilot::Pilot;
use self::regression::FINAL_EFFORT;
use self::schedule::{Progress, Searches, Snapshot};
use self::state::State;
use super::{Estimate, FitError, Problem};
use crate::tensor::Measured;

const MOST_SWEEPS: usize = 300;
/// A second takes off what the first left of a map that is thousands of times the variation.
const MOST_PILOTS: usize = 2;
/// The share of the variance that the first sweep takes for noise.
const FIRST_NOISE: f64 = 0.3;

/// The bytes that one fit needs at most, roughly.
pub(super) fn memory(response: &Measured, ranks: Option<&[usize]>) -> usize {
    let (shape, samples) = (response.shape(), response.samples());
    let matrices = |count: usize, fixed: Option<usize>, size: usize| {
        count * fixed.unwrap_or(size.min(rank::widest(count))).pow(2)
    };
    let core = matrices(samples, ranks.map(|ranks| ranks.iter().product()), response.size());
    let bases = shape.iter().enumerate().map(|(mode, &size)| {
        matrices(size, ranks.map(|ranks| ranks[mode]), size) + size * smooth::most_functions(size)
    });
    let values = 3 * (core + bases.sum::<usize>())
        + (10 + 3 * shape.len()) * response.count()
        + 120 * response.size();
    values * size_of::<f64>()
}

pub(super) fn solve(problem: &Problem) -> Result<Estimate, FitError> {
    solve_after_pilots(problem, MOST_PILOTS)
}

fn solve_after_pilots(problem: &Problem, most: usize) -> Result<Estimate, FitError> {
    let state = State::new(problem)?;
    let pilot = if most > 0 { Pilot::find(&state)? } else { None };
    let Some(pilot) = pilot else { return converge(state) };
    drop(state);
    let mut estimate = solve_after_pilots(&pilot.remove_from(problem), most - 1)?;
    pilot.restore(problem, &mut estimate);
    Ok(estimate)
}

fn converge(mut state: State) -> Result<Estimate, FitError> {
    let problem = state.problem;
    let mut random = ChaCha8Rng::seed_from_u64(problem.options.seed);
    state.find_fingerprint()?;
    state.grow(&mut random)?;
    state.noise.expect_share(FIRST_NOISE);

    let (mut history, mut searches) = (Vec::new(), Searches::new());
    let (mut refining, mut progress) = (false, Progress::default());
    while !progress.converged
        && history.len() < problem.options.max_iterations.unwrap_or(MOST_SWEEPS)
    {
        let before = Snapshot::of(&state);
        state.sweep(refining)?;
        let ranks = state.ranks()[..problem.response.shape().len()].to_vec();
        problem.record(&mut history, state.error(), ranks)?;
        progress = before.progress(&state, &progress);
        if searches.is_due(&state, &progress) && state.grow(&mut random)? {
            (refining, progress) = (false, Progress::default());
        } else if !refining && progress.settled_for > 0 && searches.are_over(&state, &progress) {
            refining = true;
            progress.converged &= !state.start_refining()?;
        }
    }

    let mut fit = state.fit_cores(FINAL_EFFORT)?;
    while state.design.drop_weakest_input(&fit.posterior.verdicts) {
        fit = state.fit_cores(FINAL_EFFORT)?;
    }
    state.refresh_residuals(&fit.posterior.means);
    let fit = state.guard_against_groups(&fit)?.unwrap_or(fit);
    let is_saturated = state.noise.guess_if_saturated(state.determined);
    let fit = if is_saturated { state.reassess_doubt()? } else { fit };
    let mut estimate = state.export(&fit, history, progress.converged);
    estimate.warnings.extend(is_saturated.then(|| {
        "the model can pass through every reading, so the noise is a guess; add samples, or use fewer features".to_owned()
    }));
    Ok(estimate)
}
