//! Algorithm 1: alternates between completing the response and regressing it on the inputs.

use ndarray::Array2;

use super::completion::{Completion, Objective, SPARE, mode_weights};
use super::ranks::{self, Truncation};
use super::regression::Regression;
use super::response::Response;
use super::ridge::Ridge;
use super::subspace::Basis;
use super::{Checkpoint, Weight};
use crate::fit::{Estimate, FitError, Options, Problem};
use crate::tensor::algebra::flat;
use crate::tensor::iterative::inner;
use crate::tensor::linalg::sum_of_squares;

const MOST_ROUNDS: usize = 2000;
/// The rounds between two looks at the ranks and the ridge.
const REVIEW: usize = 10;

pub(super) fn solve(problem: &Problem, weight: Weight) -> Result<Estimate, FitError> {
    let (options, response) = (problem.options, Response::new(problem));
    let checkpoint = || problem.check_cancelled();
    let mut state = Alternation::new(&response, options, &checkpoint)?;
    let (mut history, mut converged) = (Vec::new(), false);
    let mut lambda = weight.first;
    let (rho, decay, reviews) = (options.rho.unwrap_or(0.25), 0.9, REVIEW);
    let (relative, negligible) = (1e-3, 1e-3);
    for round in 1..=options.max_iterations.unwrap_or(MOST_ROUNDS) {
        state.revise()?;
        let change = state.round(lambda, rho)?;
        let error = state.error();
        response.record(problem, &mut history, error, state.regression.ranks())?;
        let settled = change <= options.tolerance.unwrap_or((relative * error).max(1e-10));
        if (settled && state.calm >= 3) || round % reviews == 0 {
            let revised = state.review(error, settled)?;
            converged = settled && !revised && lambda <= weight.last.max(error).max(1e-9);
            if converged {
                break;
            }
        }
        lambda *= decay;
        if lambda < weight.last.max(negligible * error) {
            lambda = weight.last;
        }
    }
    response.estimate(problem, &state.regression, history, converged)
}

/// How the ranks are set.
#[derive(Clone, Copy)]
enum Ranks {
    Fixed,
    /// They are searched for. They grow only while the error is under `ceiling`, and at the end
    /// are truncated at `share`, if there is one.
    Searched {
        ceiling: f64,
        share: Option<f64>,
    },
}

struct Alternation<'a> {
    response: &'a Response,
    checkpoint: Checkpoint<'a>,
    completion: Completion,
    regression: Regression,
    momentum: Momentum,
    ranks: Ranks,
    /// The bases that the next round starts from, where they changed.
    next_bases: Option<Vec<Basis>>,
    /// The error at the last review.
    reviewed: f64,
    /// The rounds since the last review.
    calm: usize,
}

impl<'a> Alternation<'a> {
    fn new(
        response: &'a Response,
        options: &Options,
        checkpoint: Checkpoint<'a>,
    ) -> Result<Self, FitError> {
        let ridge = Ridge::new(&response.scores, options.has_intercept())?;
        let readings = response.measured.all().values;
        let bases = match &options.ranks {
            Some(given) => {
                let signal =
                    ranks::along_scores(response, &ridge, readings.iter().copied(), checkpoint)?;
                let sizes = [response.shape(), &[signal.ncols()]].concat();
                ranks::hosvd(flat(&signal), &sizes, Truncation::Ranks(given), checkpoint)?
            }
            None => {
                let none: Vec<_> =
                    response.shape().iter().map(|&size| Array2::zeros((0, size))).collect();
                let grown = ranks::grow(
                    response,
                    &ridge,
                    &none.iter().collect::<Vec<_>>(),
                    readings,
                    checkpoint,
                )?;
                grown.expect("every mode gets a first component")
            }
        };
        let alpha = mode_weights(options.alpha.as_deref(), response.shape().len());
        let completion = Completion::new(response, &alpha);
        let mut regression = Regression::new(ridge, bases);
        regression.sweep(&completion.values, checkpoint)?;
        regression.offset = 0.0;
        let mut state = Self {
            response,
            checkpoint,
            momentum: Momentum { last: completion.values.clone(), streak: 0 },
            completion,
            regression,
            ranks: match options.ranks {
                Some(_) => Ranks::Fixed,
                None => {
                    Ranks::Searched { ceiling: f64::INFINITY, share: options.explained_variance }
                }
            },
            next_bases: None,
            reviewed: f64::INFINITY,
            calm: 0,
        };
        state.regression.ridge.tune(&state.regression.projected, state.reach());
        Ok(state)
    }

    fn revise(&mut self) -> Result<bool, FitError> {
        if let Some(bases) = self.next_bases.take() {
            self.regression.set_bases(bases);
            self.momentum.streak = 0;
        }
        for (mode, basis) in self.completion.modes.iter_mut().zip(&self.regression.bases) {
            mode.subspace.set_width(basis.rank() + SPARE);
        }
        Ok(true)
    }

    /// One Y-update and one B-update. Returns the root mean square change of the response.
    fn round(&mut self, lambda: f64, rho: f64) -> Result<f64, FitError> {
        let Regression { fitted, offset, .. } = &self.regression;
        let objective = Objective { fitted: Some(fitted), offset: *offset, lambda, rho };
        self.completion.step(self.response, objective, self.checkpoint)?;
        let change = self.momentum.push(&mut self.completion.values, &self.completion.previous);
        let rise = self.regression.sweep(&self.completion.values, self.checkpoint)?;
        for value in self.completion.values.iter_mut().chain(&mut self.momentum.last) {
            *value -= rise;
        }
        self.calm += 1;
        Ok(change)
    }

    fn error(&self) -> f64 {
        self.response.error(&self.regression.fitted, self.regression.offset)
    }

    /// The share of the fit's energy that lies on measured entries.
    fn reach(&self) -> f64 {
        let Regression { fitted, cores, .. } = &self.regression;
        let positions = &self.response.positions;
        let measured = sum_of_squares(positions.iter().map(|&position| &fitted[position]));
        (measured / inner(cores, cores))
            .max(0.1 * positions.len() as f64 / fitted.len() as f64)
            .min(1.0)
    }

    /// Tunes the ridge and, where progress has slowed, the ranks. Returns whether anything changed.
    fn review(&mut self, error: f64, settled: bool) -> Result<bool, FitError> {
        let reach = self.reach();
        let stalled = settled || error > 0.8 * self.reviewed;
        (self.reviewed, self.calm) = (error, 0);
        let Regression { ridge, projected, cores, .. } = &mut self.regression;
        let freedom = ridge.freedom();
        // The gaps hold the fit, so the cores went only `reach` of the way to what the readings say.
        ridge.tune(&((&*projected - &*cores) / reach + &*cores), reach);
        let retuned = (ridge.freedom() - freedom).abs() > 0.02 * freedom;
        if let (true, Ranks::Searched { ceiling, share }) = (stalled, &mut self.ranks) {
            let Regression { ridge, bases, fitted, offset, .. } = &self.regression;
            if error < *ceiling && error > 1e-8 {
                let residuals: Vec<f64> = self.response.residuals(fitted, *offset).collect();
                let bases: Vec<_> = bases.iter().map(|basis| &basis.rows).collect();
                self.next_bases =
                    ranks::grow(self.response, ridge, &bases, &residuals, self.checkpoint)?;
            }
            if self.next_bases.is_none() {
                self.next_bases = ranks::prune(&self.regression, error * error, reach)?;
                if self.next_bases.is_some() {
                    *ceiling = error / 2.0;
                }
            }
            if let (true, None, Some(share)) = (settled, &self.next_bases, *share) {
                let (full, sizes) = (&self.completion.values, &self.response.sizes);
                self.next_bases =
                    Some(ranks::hosvd(full, sizes, Truncation::Share(share), self.checkpoint)?);
                self.ranks = Ranks::Fixed;
            }
        }
        if self.next_bases.is_some() {
            self.reviewed = f64::INFINITY;
        }
        Ok(retuned || self.next_bases.is_some())
    }
}

/// Nesterov's extrapolation of the response, which starts afresh when it overshoots.
///
/// A plain round closes only the measured share of the distance that is left.
struct Momentum {
    /// The last response that the Y-update gave.
    last: Vec<f64>,
    /// The rounds since the last fresh start.
    streak: u32,
}

impl Momentum {
    /// Carries `values`, which the Y-update made from `start`, on in the direction of its change.
    /// Returns the root mean square of that change.
    fn push(&mut self, values: &mut [f64], start: &[f64]) -> f64 {
        let carry = f64::from(self.streak) / f64::from(self.streak + 3);
        let (mut progress, mut squares) = (0.0, 0.0);
        for ((value, last), start) in values.iter_mut().zip(&mut self.last).zip(start) {
            let change = *value - std::mem::replace(last, *value);
            progress += (*value - start) * change;
            squares += change * change;
            *value += carry * change;
        }
        self.streak = if progress < 0.0 { 0 } else { self.streak + 1 };
        (squares / values.len() as f64).sqrt()
    }
}
