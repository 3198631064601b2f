//! `Model::recommend`: the settings, within bounds, that bring each sample's predicted response
//! closest to a target.
//!
//! It checks the goal, solves a [`CorrectionProblem`] for each set of settings, runs the guards on
//! the result, and reports the errors to be expected with the advice.

use std::collections::BTreeSet;

use ndarray::{Array1, Array2, Axis, s};

use super::correction::CorrectionProblem;
use super::feedback::Feedback;
use super::goal::Goal;
use super::guards::{self, AdviceError, Case, Reason};
use super::objective::{Loss, Objective};
use super::predictive::MeanVariances;
use super::recommendation::{Outcome, Recommendation};
use super::solution::{Solution, with_values};
use super::sums;
use crate::data::Inputs;
use crate::model::line::KalmanFilter;
use crate::model::readings::overflow_error;
use crate::model::{Forecast, GoOn, Model, Regressors, half_width};
use crate::tensor::{Invalid, Measured, root_mean_square};

/// The search among multiples of the steps ignores a gain of less than this share of a reading's
/// variance. No wafer would show it, and to chase it could send the settings far.
const NEGLIGIBLE_GAIN: f64 = 1e-2;

/// The samples of a request that have one goal, in order.
pub(super) struct Batch<'a> {
    pub goal: &'a Goal,
    pub samples: Vec<usize>,
}

impl<'a> Batch<'a> {
    pub fn of_all(goal: &'a Goal, inputs: &Inputs) -> Self {
        Self { goal, samples: (0..inputs.samples()).collect() }
    }
}

/// What is added to the model's own predictions.
#[derive(Clone, Copy)]
enum Correction<'a> {
    None,
    Feedback(&'a Feedback<'a>),
    /// A latent map for each sample.
    Offsets(&'a Array2<f64>),
}

/// A request's best settings, before the guards have run.
struct Solved<'a> {
    tasks: Vec<Task<'a>>,
    given: Predicted,
    advised: Inputs,
}

impl Solved<'_> {
    /// In order of their samples.
    fn solutions(&self) -> Vec<&Solution> {
        let mut solutions = Vec::from_iter(self.tasks.iter().flat_map(|task| &task.solutions));
        solutions.sort_by_key(|solution| solution.samples.start);
        solutions
    }
}

fn unreachable_target(_: Invalid) -> Invalid {
    Invalid::new("target", "expected one that inputs of a usable size can reach")
}

/// A batch whose goal has been checked, with its advice.
struct Task<'a> {
    batch: &'a Batch<'a>,
    loss: Loss,
    variances: MeanVariances<'a>,
    solutions: Vec<Solution>,
}

/// The model's view of some inputs, feedback included. Each matrix has a row for each sample.
struct Predicted {
    regressors: Regressors,
    forecast: Forecast,
    latent: Array2<f64>,
}

impl Predicted {
    fn responses(&self) -> Array2<f64> {
        self.forecast.links.responses(self.latent.clone())
    }
}

impl Model {
    /// Finds the best values of the adjusted inputs for each sample, or one set for all. Where several
    /// do equally well, it takes those that move least, in training standard deviations.
    ///
    /// The advice keeps its bounds, steps and constraints, or is an error that names the conflict. Advice
    /// that cannot be trusted is [withheld](AdviceError::Withheld), unless the goal
    /// [accepts](Goal::accept) every reason.
    pub fn recommend(&self, inputs: &Inputs, goal: &Goal) -> Result<Recommendation, AdviceError> {
        self.advise(inputs, &[Batch::of_all(goal, inputs)], goal.feedback.as_ref(), &|| Ok(()))
    }

    /// Advises `batches` that together hold each sample once, and that agree on `interval`.
    pub(super) fn advise(
        &self,
        inputs: &Inputs,
        batches: &[Batch],
        feedback: Option<&(Inputs, Measured)>,
        go_on: GoOn,
    ) -> Result<Recommendation, AdviceError> {
        let level = batches[0].goal.interval;
        let width = level.map(half_width).transpose()?;
        let feedback =
            feedback.map(|(inputs, response)| Feedback::new(self, inputs, response)).transpose()?;
        let correction = feedback.as_ref().map_or(Correction::None, Correction::Feedback);
        let solved = self.solve_all(inputs, batches, correction, go_on)?;
        let (after, accepted) = self.guard(inputs, &solved, feedback.as_ref())?;
        let (solutions, Solved { tasks, given, advised }) = (solved.solutions(), &solved);

        let mut warnings = feedback.as_ref().map_or(Vec::new(), |it| it.warnings.clone());
        warnings.extend(accepted.iter().map(|reason| format!("accepted {reason}")));
        warnings.extend(given.forecast.warnings.iter().cloned());
        warnings.extend(self.advice_warnings(&solutions, &after.regressors.warnings, &warnings));
        let samples = self.outcomes(tasks, (given, &after), level, go_on)?;
        let is_rms = batches.iter().all(|batch| batch.goal.objective == Objective::Rms);
        let joint = |error: fn(&Outcome) -> f64, is_rms: bool| {
            let errors = Array1::from_iter(samples.iter().map(error));
            if is_rms {
                root_mean_square(&errors)
            } else {
                errors.fold(0.0, |most, &it| it.max(most))
            }
        };
        let adjusted =
            BTreeSet::from_iter(batches.iter().flat_map(|batch| batch.goal.adjust.keys().cloned()));
        let interval = |width| {
            self.interval(
                (&after.forecast.links, &after.latent),
                &self.reading_variances(&after.forecast),
                width,
            )
        };
        Ok(Recommendation {
            inputs: advised.clone(),
            adjusted: adjusted.into_iter().collect(),
            error_before: joint(|it| it.error_before, is_rms),
            error_after: joint(|it| it.error_after, is_rms),
            expected_rmse: joint(|it| it.expected_rmse, true),
            samples,
            interval: width.map(interval),
            prediction: self.unflatten(after.responses()),
            binding: self.binding(&solutions),
            accepted,
            warnings,
        })
    }

    /// The advised inputs alone, unless the advice is withheld.
    pub(super) fn guarded_inputs(
        &self,
        inputs: &Inputs,
        batch: Batch,
        go_on: GoOn,
    ) -> Result<Inputs, AdviceError> {
        let batches = [batch];
        let solved = self.solve_all(inputs, &batches, Correction::None, go_on)?;
        self.guard(inputs, &solved, None)?;
        Ok(solved.advised)
    }

    /// The best inputs if each sample's latent response is this model's plus its row of `offsets`. No guard runs.
    pub(super) fn unguarded_inputs(
        &self,
        inputs: &Inputs,
        batch: Batch,
        offsets: &Array2<f64>,
        go_on: GoOn,
    ) -> Result<Inputs, Invalid> {
        Ok(self.solve_all(inputs, &[batch], Correction::Offsets(offsets), go_on)?.advised)
    }

    fn predicted(
        &self,
        regressors: Regressors,
        inputs: &Inputs,
        correction: Correction,
        with_variances: bool,
    ) -> Result<Predicted, Invalid> {
        let mut forecast = self.forecast(&regressors, &inputs.covariates, with_variances)?;
        if let Correction::Feedback(feedback) = correction {
            forecast.cores += &feedback.offset;
        }
        let mut latent = self.latent_responses(&forecast);
        if let Correction::Offsets(offsets) = correction {
            latent += offsets;
        }
        Ok(Predicted { regressors, forecast, latent })
    }

    fn solve_all<'a>(
        &'a self,
        inputs: &Inputs,
        batches: &'a [Batch],
        correction: Correction,
        go_on: GoOn,
    ) -> Result<Solved<'a>, Invalid> {
        let predict =
            |inputs: &Inputs| self.predicted(self.score(inputs)?, inputs, correction, false);
        let given = predict(inputs)?;
        let mut tasks: Vec<Task> =
            batches.iter().map(|it| self.task(inputs, it)).collect::<Result<_, _>>()?;
        // Samples that share their settings must start from the same values: their midrange.
        let is_shared = tasks[0].solutions[0].samples.len() > 1;
        let common =
            is_shared.then(|| predict(&with_values(inputs, &tasks[0].solutions)?)).transpose()?;
        for task in &mut tasks {
            self.solve(task, inputs, common.as_ref().unwrap_or(&given), go_on)?;
        }
        let solutions = tasks.iter().flat_map(|task| &task.solutions);
        let advised = with_values(inputs, solutions).map_err(unreachable_target)?;
        let solved = Solved { tasks, given, advised };
        solved.solutions().iter().try_for_each(|it| it.check_kept(self, &solved.advised))?;
        Ok(solved)
    }

    /// Runs the guards. Gives the prediction at the advised inputs, and the reasons that were accepted.
    fn guard(
        &self,
        inputs: &Inputs,
        solved: &Solved,
        feedback: Option<&Feedback>,
    ) -> Result<(Predicted, Vec<Reason>), AdviceError> {
        let regressors = self.score(&solved.advised).map_err(unreachable_target)?;
        let after = self.predicted(
            regressors,
            inputs,
            feedback.map_or(Correction::None, Correction::Feedback),
            true,
        )?;
        let case = |task| {
            self.case(task, (inputs, feedback), [&solved.given.regressors, &after.regressors])
        };
        let accepted = guards::run(&solved.tasks.iter().map(case).collect::<Result<Vec<_>, _>>()?)?;
        for Solution { learnt, samples, .. } in solved.solutions() {
            sums::check_kept(self, learnt, (&solved.advised, samples.clone()))?;
        }
        Ok((after, accepted))
    }

    /// Checks a batch's goal, and starts each of its sets of settings at their current values.
    fn task<'a>(&'a self, inputs: &Inputs, batch: &'a Batch) -> Result<Task<'a>, Invalid> {
        let (goal, count) = (batch.goal, inputs.samples());
        let (sharing, first) = (if goal.shared { count } else { 1 }, batch.samples[0]);
        let variables = goal.variables(self, inputs, first..first + sharing)?;
        goal.check_size(count, variables.len(), self)?;
        let (loss, stated) = (goal.loss(self, count)?, sums::stated(&goal.constraints, self)?);
        let solution =
            |&first: &usize| Solution::new(self, goal, &stated, (inputs, first..first + sharing));
        let solutions =
            batch.samples.iter().step_by(sharing).map(solution).collect::<Result<_, _>>()?;
        let variances = MeanVariances::new(self, &loss.weights * &self.usual_slopes().pow2());
        Ok(Task { batch, loss, variances, solutions })
    }

    /// Finds the best values of each of a task's sets of settings, which are predicted as at the `start`.
    fn solve(
        &self,
        task: &mut Task,
        inputs: &Inputs,
        start: &Predicted,
        go_on: GoOn,
    ) -> Result<(), Invalid> {
        let loadings =
            self.loadings(&Vec::from_iter(task.solutions[0].variables.iter().map(|v| v.indices())));
        for solution in &mut task.solutions {
            let samples = Vec::from_iter(solution.samples.clone());
            let scores =
                start.regressors.values.slice(s![solution.samples.clone(), ..self.score_count()]);
            solution.test_effects(self, &loadings, &scores.row(0));
            let mut loadings = loadings.clone();
            for (mut row, _) in
                loadings.rows_mut().into_iter().zip(&solution.is_insignificant).filter(|it| *it.1)
            {
                row.fill(0.0);
            }
            let mut problem = CorrectionProblem {
                left_out: None,
                go_on,
                model: self,
                variables: &solution.variables,
                loadings,
                is_insignificant: &solution.is_insignificant,
                constraints: &solution
                    .constraints(inputs)
                    .map_err(overflow_error("constraints"))?,
                loss: &task.loss,
                penalty: task.batch.goal.move_penalty,
                negligible_cost: NEGLIGIBLE_GAIN * task.variances.reading_variance,
                scores: scores.to_owned(),
                latent: start.latent.select(Axis(0), &samples),
                links: start.forecast.links.select(&samples),
                targets: task.loss.targets_of(&samples),
            };
            problem.left_out =
                problem.insignificant_remainders().map_err(overflow_error("inputs"))?;
            (solution.values, solution.is_on_steps) =
                problem.solve().map_err(overflow_error("target"))?;
            go_on()?;
        }
        Ok(())
    }

    fn case<'a>(
        &'a self,
        task: &'a Task,
        (inputs, feedback): (&'a Inputs, Option<&'a Feedback<'a>>),
        [given_regressors, advised_regressors]: [&'a Regressors; 2],
    ) -> Result<Case<'a>, Invalid> {
        let samples = &task.batch.samples[..];
        let with_covariates = |filter: &'a KalmanFilter| {
            let all = filter
                .sample_covariates(&inputs.covariates, inputs.samples())?
                .into_iter()
                .enumerate();
            Ok::<_, Invalid>((
                filter,
                all.filter(|(at, _)| samples.binary_search(at).is_ok()).collect(),
            ))
        };
        Ok(Case {
            model: self,
            accept: &task.batch.goal.accept,
            inputs,
            samples,
            feedback,
            given_regressors,
            advised_regressors,
            solutions: &task.solutions,
            filter: self.filter.as_ref().map(with_covariates).transpose()?,
            variances: &task.variances,
        })
    }

    /// Each sample's errors, as it was `given` and `after` the advice. With a `level`, also their range.
    fn outcomes(
        &self,
        tasks: &[Task],
        (given, after): (&Predicted, &Predicted),
        level: Option<f64>,
        go_on: GoOn,
    ) -> Result<Vec<Outcome>, Invalid> {
        let (responses, mut outcomes) = ([given, after].map(Predicted::responses), Vec::new());
        for Task { batch, loss, variances, .. } in tasks {
            for &sample in &batch.samples {
                go_on()?;
                let [before, residual] =
                    responses.each_ref().map(|all| &all.row(sample) - &loss.target(sample));
                let (forecast, latent) = (&after.forecast, after.latent.row(sample));
                // A rate's errors are in proportion to this sample's own amounts.
                let of_amounts = self.duration().map(|_| {
                    MeanVariances::new(
                        self,
                        forecast.links.slopes(sample, &latent).pow2() * &loss.weights,
                    )
                });
                let variance =
                    of_amounts.as_ref().unwrap_or(variances).predictive_variance(forecast, sample);
                let range =
                    level.map(|level| self.error_range((forecast, sample), &latent, loss, level));
                // The limits also weigh the errors, so they must not make a large request fail.
                let limits = batch
                    .goal
                    .spec_limits
                    .as_ref()
                    .filter(|_| self.check_spec_size(after.latent.nrows()).is_ok());
                let outcome = Outcome {
                    p_out_of_spec: limits
                        .map(|it| self.p_out_of_spec_at((forecast, sample), &latent, it))
                        .transpose()?,
                    error_before: loss.error(&before),
                    error_after: loss.error(&residual),
                    expected_rmse: (residual.pow2().dot(&loss.weights) + variance).sqrt(),
                    error_range: range.transpose().map_err(overflow_error("inputs"))?,
                };
                outcomes.push((sample, outcome));
            }
        }
        outcomes.sort_by_key(|&(sample, _)| sample);
        Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
    }
}
