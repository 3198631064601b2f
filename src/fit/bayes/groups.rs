//! Checks the inputs' weights against groups that they were not learnt from.
//!
//! The evidence treats samples as independent, given their group's effect. Where the process is not
//! quite linear, hundreds of near-copies in a few lots then justify huge weights on tiny differences,
//! and those fail on the next lot. So the learnt prior must beat a plain ridge, in which all inputs
//! count alike, at predicting the cores of held-out groups. Otherwise that ridge replaces it.

use ndarray::{Array1, Array2, Axis, s};
use rayon::prelude::*;

use super::evidence::Evidence;
use super::pairs::Pairs;
use super::regression::{FINAL_EFFORT, Regression};
use super::state::State;
use super::sweep::CoreFit;
use crate::fit::FitError;
use crate::fit::validation::{Fold, folds};
use crate::tensor::iterative::inner;
use crate::tensor::linalg::{self, Breakdown, multiply, sum_of_squares};

const FOLDS: usize = 10;
/// The penalties tried, for inputs that each have a total variance of 1: from 10⁻⁶ to 100.
const PENALTIES: usize = 17;

fn penalty(step: f64) -> f64 {
    10f64.powf(step / 2.0 - 6.0)
}

/// How much each penalty counts. A few groups tell penalties apart only roughly, so all are averaged
/// by their likelihood, with one observation for each fold. Too small a penalty does more harm than
/// too large a one, so ties lean to the larger.
fn plausibility(losses: &Array1<f64>, least: f64, folds: usize) -> Array1<f64> {
    const LEAN: f64 = 0.15;
    let weight = |step: usize| {
        (least / losses[step]).powf(folds as f64 / 2.0) * penalty(step as f64).powf(LEAN)
    };
    let weights = Array1::from_shape_fn(PENALTIES, weight);
    &weights / weights.sum()
}

impl State<'_> {
    /// Replaces `C` where a ridge does better on held-out groups, and then returns the new fit.
    pub fn guard_against_groups(&mut self, fit: &CoreFit) -> Result<Option<CoreFit>, FitError> {
        let folds = folds(self.problem, FOLDS);
        if self.problem.groups.is_none() || folds.is_empty() {
            return Ok(None);
        }
        // With unit weights, `Δᵀ G_i Δ` is the squared error that `Δ` makes on sample i's readings.
        let grams = self.longest().sum_by_sample(&self.moments(), &vec![1.0; self.readings.len()]);
        let metric = Evidence::new(
            &Pairs::new(&self.ranks()),
            &grams,
            &fit.posterior.means,
            0.0,
            self.problem.monitor,
        )?;
        let variances = self.equal_variances();
        let losses = folds.par_iter().map(|fold| {
            let held_out = metric.select(&fold.test, self.problem.monitor)?;
            let loss = |predicted: Array2<f64>| {
                let (miss, mut weighted) =
                    (predicted - &held_out.shift, Array2::zeros(held_out.shift.dim()));
                held_out.times(&miss, &mut weighted);
                inner(&miss, &weighted).max(0.0)
            };
            let ridges = self.ridges(&fold.train, &variances, &fit.posterior.means)?;
            let test = self.design.columns.select(Axis(0), &fold.test);
            Ok((
                loss(self.learnt_prediction(fold, fit)?),
                ridges.map(|core| loss(multiply(&test, &core))).collect::<Array1<f64>>(),
            ))
        });
        let (mut learnt, mut ridges) = (0.0, Array1::<f64>::zeros(PENALTIES));
        for (fold_learnt, fold_ridges) in losses.collect::<Result<Vec<_>, FitError>>()? {
            learnt += fold_learnt;
            ridges += &fold_ridges;
        }
        let least = ridges.iter().copied().fold(f64::INFINITY, f64::min);
        if learnt <= least || least == 0.0 {
            return Ok(None);
        }
        let weights = plausibility(&ridges, least, folds.len());

        // The uncertainty is that of the Bayesian model whose mean is nearest to the ridge.
        let step = weights.dot(&Array1::range(0.0, PENALTIES as f64, 1.0));
        let own = least / metric.traces.sum();
        self.design
            .adopt(own, &(&variances * (own / penalty(step) / self.design.columns.nrows() as f64)));
        let cautious = self.reassess_doubt()?;

        let everyone = [&folds[0].train[..], &folds[0].test[..]].concat();
        let cores = self.ridges(&everyone, &variances, &fit.posterior.means)?;
        self.core = cores
            .zip(weights)
            .fold(Array2::zeros(self.core.dim()), |sum, (core, weight)| sum + core * weight);
        Ok(Some(cautious))
    }

    /// For each column, the prior variance that gives its input a total variance of 1.
    fn equal_variances(&self) -> Array1<f64> {
        let columns = &self.design.columns;
        let mut variances = Array1::zeros(columns.ncols());
        for input in self.design.inputs().iter().filter(|input| !input.columns.is_empty()) {
            let energy = sum_of_squares(columns.slice(s![.., input.columns.clone()]));
            variances.slice_mut(s![input.columns.clone()]).fill(columns.nrows() as f64 / energy);
        }
        variances
    }

    /// The held-out cores, as the learnt prior predicts them from the other groups.
    fn learnt_prediction(&self, fold: &Fold, fit: &CoreFit) -> Result<Array2<f64>, FitError> {
        let (columns, evidence) =
            (&self.design.columns, fit.evidence.select(&fold.train, self.problem.monitor)?);
        let train = columns.select(Axis(0), &fold.train);
        let regression = Regression::new(&train, &self.design.prior, &evidence)?;
        let mut core = Array2::zeros(self.core.dim());
        regression.solve(&evidence, &mut core, FINAL_EFFORT);
        Ok(multiply(&columns.select(Axis(0), &fold.test), &core))
    }

    /// `C` at each penalty, from a ridge regression of the given samples' cores on their scores.
    fn ridges(
        &self,
        samples: &[usize],
        variances: &Array1<f64>,
        cores: &Array2<f64>,
    ) -> Result<impl Iterator<Item = Array2<f64>> + use<>, Breakdown> {
        let (count, deviations) = (samples.len() as f64, variances.sqrt());
        let share = f64::from(self.problem.options.has_intercept()) / count;
        let (design, targets) =
            (self.design.columns.select(Axis(0), samples), cores.select(Axis(0), samples));
        let (centre, level) = (design.sum_axis(Axis(0)) * share, targets.sum_axis(Axis(0)) * share);
        let design = (design - &centre) * &deviations;
        let spectrum = linalg::eigen(&linalg::gram(&design))?;
        let moments = multiply(&spectrum.vectors.t(), &multiply(&design.t(), &targets));
        let axes = spectrum.vectors * deviations.insert_axis(Axis(1));
        Ok((0..PENALTIES).map(move |step| {
            let mut core = multiply(
                &axes,
                &(&moments
                    / &(&spectrum.values + count * penalty(step as f64)).insert_axis(Axis(1))),
            );
            let intercept = &level - &centre.dot(&core);
            core.row_mut(0).assign(&intercept);
            core
        }))
    }
}
