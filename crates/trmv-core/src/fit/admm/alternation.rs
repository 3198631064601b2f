//! Algorithm 1: alternates between completing the response and regressing it on the inputs.

use super::completion::{Completion, Objective, SPARE, mode_weights};
use super::momentum::Momentum;
use super::ranks::{self, Truncation};
use super::regression::Regression;
use super::response::Response;
use super::ridge::Ridge;
use super::{Checkpoint, Weight};
use crate::fit::{Estimate, FitError, Options, Problem};
use crate::tensor::iterative::inner;
use crate::tensor::linalg::sum_of_squares;
use crate::tensor::subspace::Basis;

const MOST_ROUNDS: usize = 2000;
const RHO: f64 = 0.25;
/// The factor by which `λ` falls in a round.
const DECAY: f64 = 0.88;
/// `λ` stops falling where its bias is this share of the error. The nuclear norm must stay in
/// force, because nothing else holds the entries that no reading determines.
const BIAS: f64 = 0.03;
/// By default a fit has settled when a round changes it by this share of its error, or by `EXACT`.
const SETTLED: f64 = 1e-3;
const EXACT: f64 = 1e-9;
/// A fit has stalled when it has this share of its error at the last review left, and a round
/// changes it by less than that share of its error.
const STALL: (f64, f64) = (0.93, 0.08);
/// The most rounds between two reviews of the ridge and the ranks, and the fewest.
const REVIEW: (usize, usize) = (10, 3);

pub(super) fn solve(problem: &Problem, weight: Weight) -> Result<Estimate, FitError> {
    let (options, response) = (problem.options, Response::new(problem));
    let checkpoint = || problem.check_cancelled();
    let mut state = Alternation::new(&response, options, &checkpoint)?;
    // A weight `λ` moves each fitted value by about `λ / firmness`.
    let firmness = response.positions.len() as f64 / (response.entries() as f64).sqrt();
    let (mut history, mut converged) = (Vec::new(), false);
    let (mut lambda, mut reviewed) = (weight.first, (0, f64::INFINITY));
    for round in 1..=options.max_iterations.unwrap_or(MOST_ROUNDS) {
        let change = state.round(lambda, options.rho.unwrap_or(RHO))?;
        let error = state.error;
        response.record(problem, &mut history, error, state.regression.ranks())?;

        let tolerance = options.tolerance.unwrap_or((SETTLED * error).max(EXACT));
        let floor = (BIAS * error.max(tolerance) * firmness).min(weight.first).max(weight.last);
        let settled = change <= tolerance && lambda <= 2.0 * floor;
        if round - reviewed.0 >= if settled { REVIEW.1 } else { REVIEW.0 } {
            // Until the fit stalls, its residuals show how far it has to go, not what it lacks.
            let stalled =
                lambda <= 10.0 * floor && error > STALL.0 * reviewed.1 && change < STALL.1 * error;
            let retuned = state.tune_ridge();
            if settled || stalled {
                state.review_ranks(settled)?;
            }
            converged = settled && !retuned && state.next_bases.is_none();
            reviewed = (round, error);
        }
        if converged {
            break;
        }
        lambda = floor.clamp(lambda * DECAY, lambda / DECAY);
    }
    response.estimate(problem, &state.regression, history, converged)
}

/// A search for the ranks.
#[derive(Clone, Copy)]
struct Search {
    /// They grow only while the error is under this, so that what was pruned does not come back.
    ceiling: f64,
    /// The share of the completed response's energy that has the last word on them.
    share: Option<f64>,
}

struct Alternation<'a> {
    response: &'a Response,
    checkpoint: Checkpoint<'a>,
    completion: Completion,
    regression: Regression,
    momentum: Momentum,
    /// The root mean square of the residuals.
    error: f64,
    /// `None` once the ranks are fixed.
    search: Option<Search>,
    /// The bases that the next round starts from, where the ranks changed.
    next_bases: Option<Vec<Basis>>,
}

impl<'a> Alternation<'a> {
    fn new(
        response: &'a Response,
        options: &Options,
        checkpoint: Checkpoint<'a>,
    ) -> Result<Self, FitError> {
        let ridge = Ridge::new(&response.scores, options.has_intercept())?;
        let bases = ranks::first(response, &ridge, options.ranks.as_deref(), checkpoint)?;
        let alpha = mode_weights(options.alpha.as_deref(), response.shape().len());
        let completion = Completion::new(response, &alpha, checkpoint)?;
        let search = Search { ceiling: f64::INFINITY, share: options.explained_variance };
        Ok(Self {
            response,
            checkpoint,
            momentum: Momentum { last: response.zero_filled(checkpoint)?, streak: 0 },
            completion,
            regression: Regression::new(ridge, bases, checkpoint)?,
            error: 1.0,
            search: options.ranks.is_none().then_some(search),
            next_bases: None,
        })
    }

    /// One Y-update and one B-update. Returns the root mean square of what they changed.
    fn round(&mut self, lambda: f64, rho: f64) -> Result<f64, FitError> {
        let Self { response, checkpoint, completion, regression, momentum, .. } = self;
        if let Some(bases) = self.next_bases.take() {
            regression.set_bases(bases);
            momentum.streak = 0;
        }
        for (mode, basis) in completion.modes.iter_mut().zip(&regression.bases) {
            mode.subspace.set_width(basis.rank() + SPARE);
        }
        let objective =
            Objective { fitted: Some(&regression.fitted), offset: regression.offset, lambda, rho };
        completion.step(response, objective, checkpoint)?;
        let change = momentum.push(&mut completion.values, &completion.previous);
        let rise = regression.sweep(&completion.values, checkpoint)?;
        for (value, last) in completion.values.iter_mut().zip(&mut momentum.last) {
            (*value, *last) = (*value - rise, *last - rise);
        }
        let before = std::mem::replace(
            &mut self.error,
            response.error(&regression.fitted, regression.offset),
        );
        Ok(change.max((self.error - before).abs()))
    }

    /// The share of the fit's energy that lies on measured entries.
    fn reach(&self) -> f64 {
        let (Regression { fitted, cores, .. }, positions) =
            (&self.regression, &self.response.positions);
        let measured = sum_of_squares(positions.iter().map(|&position| &fitted[position]));
        let least = 0.1 * positions.len() as f64 / fitted.len() as f64;
        (measured / inner(cores, cores).max(f64::MIN_POSITIVE)).clamp(least, 1.0)
    }

    /// Returns whether the ridge changed by much.
    fn tune_ridge(&mut self) -> bool {
        let reach = self.reach();
        let Regression { ridge, projected, cores, .. } = &mut self.regression;
        let before = ridge.freedom();
        // The gaps hold the fit, so the cores went only `reach` of the way to what the readings say.
        ridge.tune(&((&*projected - &*cores) / reach + &*cores), reach);
        self.error > EXACT && (ridge.freedom() - before).abs() > 0.02 * before
    }

    /// Adds the components that the residuals show, or else drops those that noise could have made.
    fn review_ranks(&mut self, settled: bool) -> Result<(), FitError> {
        let (reach, response, error) = (self.reach(), self.response, self.error);
        let Some(search) = &mut self.search else { return Ok(()) };
        if (100.0 * EXACT..search.ceiling).contains(&error) {
            self.next_bases = ranks::grow(response, &self.regression, self.checkpoint)?;
        }
        if self.next_bases.is_none() {
            self.next_bases = ranks::prune(&self.regression, error * error, reach)?;
            if self.next_bases.is_some() {
                search.ceiling = error / 2.0;
            }
        }
        if let Some(share) = search.share.filter(|_| settled && self.next_bases.is_none()) {
            let (completed, truncation) = (&self.completion.values, Truncation::Share(share));
            self.next_bases =
                Some(ranks::hosvd(completed, &response.sizes, truncation, self.checkpoint)?);
            self.search = None;
        }
        Ok(())
    }
}
