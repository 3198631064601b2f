//! What a method is given, and what it gives back.

use std::ops::Range;

use ndarray::{Array2, Axis};

use super::history::History;
use super::{FitError, Options};
use crate::data::Layout;
use crate::model::line::Line;
use crate::model::{Factors, InputBasis, Model, Report, Step, TermShare, Uncertainty};
use crate::tensor::Measured;

/// Watches a fit from another thread.
pub trait Monitor: Sync {
    /// Called after each iteration.
    fn step(&self, _step: &Step) {}

    /// Asked many times a second. Once it is true, the fit stops with [`FitError::Cancelled`].
    fn cancelled(&self) -> bool {
        false
    }
}

/// A monitor that ignores the fit.
impl Monitor for () {}

/// A regression of a response with gaps on the inputs' scores.
pub(super) struct Problem<'a> {
    /// `Z`: a row for each sample. It has no column of ones, and may have no columns at all.
    pub scores: Array2<f64>,
    /// The columns of `scores` that belong to each input.
    pub inputs: &'a [Range<usize>],
    /// The parts of the inputs. The published methods have none.
    pub parts: &'a [Part],
    /// What the known effects leave. It has at least one reading.
    pub response: std::borrow::Cow<'a, Measured>,
    pub layout: &'a Layout,
    /// Each sample's group, numbered from 0, where there are at least two groups.
    pub groups: Option<Vec<usize>>,
    pub history: History,
    pub options: &'a Options,
    pub monitor: &'a dyn Monitor,
    /// Whether this fit serves only to validate another, so that its steps are not shown.
    pub is_trial: bool,
}

/// Features of one input that belong together, such as a sensor's trace or one setting.
pub(super) struct Part {
    /// The input's place among all.
    pub input: usize,
    /// From that input's scores to the part's principal components, strongest first.
    pub loadings: Array2<f64>,
    /// Whether it hardly varied in training.
    pub is_quiet: bool,
}

/// What a method found.
#[derive(Clone)]
pub(super) struct Estimate {
    pub factors: Factors,
    pub uncertainty: Uncertainty,
    pub line: Option<Line>,
    /// The terms of that line, each with a typical entry's variance in place of its share.
    pub line_variations: Vec<TermShare>,
    /// For each input, its [`novelty`](crate::model::InputBasis::novelty).
    pub novelty: Vec<f64>,
    /// What a group's samples share, as a typical entry's variance. Where there is no line, it is part
    /// of `uncertainty.sample`.
    pub between_groups: f64,
    /// The factor on the prior variances of its terms. See [`super::slope_scale`].
    pub slope_scale: f64,
    /// For each reading, its difference from the fit, after allowing for its own sample's effect.
    pub residuals: Vec<f64>,
    pub history: Vec<Step>,
    pub converged: bool,
    pub warnings: Vec<String>,
}

impl Problem<'_> {
    /// The same problem on some of the samples, of which one at least must have a reading.
    pub fn trial(&self, samples: &[usize]) -> Self {
        Self {
            scores: self.scores.select(Axis(0), samples).as_standard_layout().into_owned(),
            response: std::borrow::Cow::Owned(self.response.select(samples)),
            groups: self
                .groups
                .as_ref()
                .and_then(|groups| number_groups(samples.iter().map(|&i| groups[i]))),
            history: self.history.select(samples),
            is_trial: true,
            ..*self
        }
    }

    pub fn check_cancelled(&self) -> Result<(), FitError> {
        if self.monitor.cancelled() { Err(FitError::Cancelled) } else { Ok(()) }
    }

    /// Ends an iteration: adds it to `history`, shows it, and stops if the fit was cancelled.
    pub fn record(
        &self,
        history: &mut Vec<Step>,
        error: f64,
        ranks: Vec<usize>,
        objective: Option<f64>,
    ) -> Result<(), FitError> {
        let step = Step { iteration: history.len() + 1, error, ranks, objective };
        if !self.is_trial {
            self.monitor.step(&step);
        }
        history.push(step);
        self.check_cancelled()
    }
}

/// Numbers labels in order of first appearance. One group alone says nothing, and gives `None`.
pub(super) fn number_groups<T: Eq + std::hash::Hash>(
    labels: impl IntoIterator<Item = T>,
) -> Option<Vec<usize>> {
    let mut numbers = std::collections::HashMap::new();
    let number = |label| {
        let next = numbers.len();
        *numbers.entry(label).or_insert(next)
    };
    let groups: Vec<usize> = labels.into_iter().map(number).collect();
    groups.contains(&1).then_some(groups)
}

impl Estimate {
    pub fn into_model(self, problem: &Problem, inputs: Vec<InputBasis>, report: Report) -> Model {
        let (method, layout) = (problem.options.method, problem.layout.clone());
        let mut model = Model::new(method, inputs, layout, self.factors, self.uncertainty, report);
        model.line = self.line;
        model
    }

    /// A reading's residual in standard deviations of its entry's noise, if that makes it wild.
    pub fn wildness(&self, reading: usize, entry: usize) -> Option<f64> {
        /// Gaussian noise puts one reading in 1.7 million beyond this.
        const WILD: f64 = 5.0;
        Some(self.residuals[reading] / self.uncertainty.noise[entry].sqrt())
            .filter(|deviations| deviations.abs() > WILD)
    }

    /// For each reading, whether it is wild.
    pub fn wild_readings(&self, response: &Measured) -> Vec<bool> {
        let entries = response.all().entries.iter().enumerate();
        entries.map(|(reading, &entry)| self.wildness(reading, entry as usize).is_some()).collect()
    }

    pub fn is_finite(&self) -> bool {
        let (Factors { mean, core, bases, .. }, spread) = (&self.factors, &self.uncertainty);
        let matrices =
            bases.iter().chain([core, &spread.sample, &spread.coefficient, &spread.leverage]);
        let vectors = [mean, &spread.entry, &spread.noise].into_iter();
        let numbers =
            matrices.flatten().chain(vectors.flatten()).chain(&self.novelty).chain(&self.residuals);
        let steps = self.history.iter().flat_map(|step| step.objective.iter().chain([&step.error]));
        let tracked = self.line.iter().flat_map(|line| {
            let means = line.weights.coupled.iter().flat_map(|own| &own.mean);
            line.weights.covariance.iter().chain(means)
        });
        numbers.chain(steps).chain(tracked).all(|number| number.is_finite())
    }
}
