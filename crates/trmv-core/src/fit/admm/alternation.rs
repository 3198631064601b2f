//! The paper's Algorithm 1: block coordinate descent on `λ ‖Y‖_* + ½ ‖Y − A‖²`, where `Y` is the
//! completed response and `A` is its regression on the inputs' scores.
//!
//! A round is one ADMM step for the missing entries of `Y` (the Y-update), and one sweep of
//! alternating least squares for `A` (the B-update). Meanwhile `λ` decays, and every few rounds a
//! *review* tunes the ridge penalty and the ranks. The *error* is the root mean square residual.

use super::completion::{Completion, OVERSAMPLING, Objective, mode_weights};
use super::momentum::Momentum;
use super::ranks::{self, Truncation};
use super::regression::Regression;
use super::response::Response;
use super::ridge::Ridge;
use super::{Checkpoint, LambdaSchedule};
use crate::fit::{Estimate, FitError, Options, Problem};
use crate::tensor::iterative::inner;
use crate::tensor::linalg::sum_of_squares;
use crate::tensor::subspace::Basis;

const MAX_ROUNDS: usize = 2000;
const RHO: f64 = 0.25;
/// The factor by which `λ` falls in a round.
const LAMBDA_DECAY: f64 = 0.88;
/// `λ` stops falling where its bias is this share of the error. The nuclear norm must stay in
/// force, because nothing else constrains the entries that no reading determines.
const BIAS_SHARE: f64 = 0.03;
/// By default, a fit has settled when a round changes it by less than this share of its error, or
/// by less than `ABS_TOLERANCE`.
const REL_TOLERANCE: f64 = 1e-3;
const ABS_TOLERANCE: f64 = 1e-9;
/// A fit has stalled when its error is still above `STALL_ERROR` times that at the last review, and
/// a round changes the fit by less than `STALL_CHANGE` times its error.
const STALL_ERROR: f64 = 0.93;
const STALL_CHANGE: f64 = 0.08;
/// The rounds between two reviews. They are fewer once the fit has settled.
const REVIEW_ROUNDS: usize = 10;
const SETTLED_REVIEW_ROUNDS: usize = 3;

pub(super) fn solve(problem: &Problem, schedule: LambdaSchedule) -> Result<Estimate, FitError> {
    let (options, response) = (problem.options, Response::new(problem));
    let checkpoint = || problem.check_cancelled();
    let mut state = Alternation::new(&response, options, &checkpoint)?;
    // The nuclear norm biases each fitted value by about `λ / lambda_per_bias`.
    let lambda_per_bias = response.positions.len() as f64 / (response.entries() as f64).sqrt();
    let (mut history, mut converged) = (Vec::new(), false);
    let (mut lambda, mut review_round, mut review_error) = (schedule.first, 0, f64::INFINITY);
    for round in 1..=options.max_iterations.unwrap_or(MAX_ROUNDS) {
        let change = state.round(lambda, options.rho.unwrap_or(RHO))?;
        let error = state.error;
        response.record(problem, &mut history, error, state.regression.ranks())?;

        let tolerance = options.tolerance.unwrap_or((REL_TOLERANCE * error).max(ABS_TOLERANCE));
        let floor = (BIAS_SHARE * error.max(tolerance) * lambda_per_bias)
            .min(schedule.first)
            .max(schedule.last);
        let settled = change <= tolerance && lambda <= 2.0 * floor;
        if round - review_round >= if settled { SETTLED_REVIEW_ROUNDS } else { REVIEW_ROUNDS } {
            // Until the fit stalls, its residuals show slow convergence, not missing components.
            let stalled = lambda <= 10.0 * floor
                && error > STALL_ERROR * review_error
                && change < STALL_CHANGE * error;
            let retuned = state.tune_ridge();
            if settled || stalled {
                state.review_ranks(settled)?;
            }
            converged = settled && !retuned && state.next_bases.is_none();
            (review_round, review_error) = (round, error);
        }
        if converged {
            break;
        }
        lambda = floor.clamp(lambda * LAMBDA_DECAY, lambda / LAMBDA_DECAY);
    }
    response.estimate(problem, &state.regression, history, converged)
}

/// The state of the search for the ranks.
#[derive(Clone, Copy)]
struct RankSearch {
    /// The ranks grow only while the error is below this, so that pruned components stay out.
    grow_below: f64,
    /// `options.explained_variance`. If set, it fixes the final ranks once the search has settled.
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
    search: Option<RankSearch>,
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
        let bases = ranks::initial_bases(response, &ridge, options.ranks.as_deref(), checkpoint)?;
        let alpha = mode_weights(options.alpha.as_deref(), response.shape().len());
        let completion = Completion::new(response, &alpha, checkpoint)?;
        let search = RankSearch { grow_below: f64::INFINITY, share: options.explained_variance };
        Ok(Self {
            response,
            checkpoint,
            momentum: Momentum { last: response.zero_filled(checkpoint)?, since_restart: 0 },
            completion,
            regression: Regression::new(ridge, bases, checkpoint)?,
            error: 1.0,
            search: options.ranks.is_none().then_some(search),
            next_bases: None,
        })
    }

    /// One Y-update and one B-update. Returns the root mean square change of `Y`, or the change of
    /// the error if that is larger.
    fn round(&mut self, lambda: f64, rho: f64) -> Result<f64, FitError> {
        let Self { response, checkpoint, completion, regression, momentum, .. } = self;
        if let Some(bases) = self.next_bases.take() {
            regression.set_bases(bases);
            momentum.since_restart = 0;
        }
        for (mode, basis) in completion.modes.iter_mut().zip(&regression.bases) {
            mode.subspace.set_width(basis.rank() + OVERSAMPLING);
        }
        let objective =
            Objective { fitted: Some(&regression.fitted), offset: regression.offset, lambda, rho };
        completion.step(response, objective, checkpoint)?;
        let change = momentum.extrapolate(&mut completion.values, &completion.previous);
        let offset_change = regression.sweep(&completion.values, checkpoint)?;
        for (value, last) in completion.values.iter_mut().zip(&mut momentum.last) {
            (*value, *last) = (*value - offset_change, *last - offset_change);
        }
        let before = std::mem::replace(
            &mut self.error,
            response.error(&regression.fitted, regression.offset),
        );
        Ok(change.max((self.error - before).abs()))
    }

    /// The share of the fit's sum of squares that lies on measured entries.
    fn observed_share(&self) -> f64 {
        let (Regression { fitted, cores, .. }, positions) =
            (&self.regression, &self.response.positions);
        let measured = sum_of_squares(positions.iter().map(|&position| &fitted[position]));
        let least = 0.1 * positions.len() as f64 / fitted.len() as f64;
        (measured / inner(cores, cores).max(f64::MIN_POSITIVE)).clamp(least, 1.0)
    }

    /// Tunes the ridge penalty. Returns whether the degrees of freedom changed by over 2%.
    fn tune_ridge(&mut self) -> bool {
        let observed_share = self.observed_share();
        let Regression { ridge, projected, cores, .. } = &mut self.regression;
        let before = ridge.df();
        // The missing entries are imputed from the fit, so the projected response has moved only
        // `observed_share` of the way from the fit to the readings. Extrapolate to undo that.
        ridge.tune(&((&*projected - &*cores) / observed_share + &*cores), observed_share);
        self.error > ABS_TOLERANCE && (ridge.df() - before).abs() > 0.02 * before
    }

    /// Adds the components that the residuals show, or else drops those that noise could have made.
    fn review_ranks(&mut self, settled: bool) -> Result<(), FitError> {
        let (observed_share, response, error) = (self.observed_share(), self.response, self.error);
        let Some(search) = &mut self.search else { return Ok(()) };
        if (100.0 * ABS_TOLERANCE..search.grow_below).contains(&error) {
            self.next_bases = ranks::grow(response, &self.regression, self.checkpoint)?;
        }
        if self.next_bases.is_none() {
            self.next_bases = ranks::prune(&self.regression, error * error, observed_share)?;
            if self.next_bases.is_some() {
                search.grow_below = error / 2.0;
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
