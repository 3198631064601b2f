//! One set of settings: its manipulated variables, the sums that they must keep, and their values.

use std::ops::Range;

use ndarray::{Array2, ArrayRef1, s};

use super::constraints::MoveConstraints;
use super::goal::Goal;
use super::in_sample;
use super::sums::{self, Sum};
use super::variable::ManipulatedVariable;
use crate::data::Inputs;
use crate::model::readings::overflow_error;
use crate::model::{MAX_FEATURES, Model};
use crate::tensor::Invalid;
use crate::tensor::check::check_value;
use crate::tensor::linalg::Breakdown;

/// One set of settings, and the samples that share it.
pub(super) struct Solution {
    pub samples: Range<usize>,
    pub variables: Vec<ManipulatedVariable>,
    /// The goal's constraints, and the relations of training that must be kept too.
    stated: Vec<Sum>,
    pub learnt: Vec<Sum>,
    /// The relations of training alone, as equalities on the moves.
    pub relations: MoveConstraints,
    /// For each variable, whether it has no significant effect, and so moves only if it must.
    pub is_insignificant: Vec<bool>,
    /// For each variable, its value.
    pub values: Vec<f64>,
    /// Whether the values are multiples of their steps. If not, none were found that keep the sums.
    pub is_on_steps: bool,
}

impl Solution {
    /// The starting point for `samples` that share their settings: each variable at its current value.
    pub fn new(
        model: &Model,
        goal: &Goal,
        stated: &[Sum],
        (inputs, samples): (&Inputs, Range<usize>),
    ) -> Result<Self, Invalid> {
        let variables = goal.variables(model, inputs, samples.clone())?;
        let learnt = sums::learnt(model, &variables, stated);
        let relations = learnt.iter().map(|sum| (sum, false));
        let relations = MoveConstraints::new(relations, &variables, (inputs, samples.clone()));
        Ok(Self {
            samples,
            stated: stated.to_vec(),
            relations: relations.map_err(overflow_error("inputs"))?,
            learnt,
            is_insignificant: vec![false; variables.len()],
            values: variables.iter().map(|variable| variable.current).collect(),
            is_on_steps: false,
            variables,
        })
    }

    /// All that the moves must keep. A relation of training may be off by its rounding if it has a
    /// variable with a step, or shares one with a constraint, since those may not let it hold exactly.
    pub fn constraints(&self, inputs: &Inputs) -> Result<MoveConstraints, Breakdown> {
        let is_tied = |v: &ManipulatedVariable| {
            v.step.is_some() || self.stated.iter().any(|it| it.has(v.indices()))
        };
        let has_leeway =
            |sum: &Sum| self.variables.iter().any(|v| sum.has(v.indices()) && is_tied(v));
        let learnt = self.learnt.iter().map(|sum| (sum, has_leeway(sum)));
        let all = self.stated.iter().map(|sum| (sum, false)).chain(learnt);
        MoveConstraints::new(all, &self.variables, (inputs, self.samples.clone()))
    }

    /// Finds the variables whose learnt effect at these `scores` is not significant. Such a slope is
    /// noise, and following it would send the variable far to gain nothing.
    pub fn test_effects(&mut self, model: &Model, loadings: &Array2<f64>, scores: &ArrayRef1<f64>) {
        for (at, variable) in self.variables.iter().enumerate() {
            // Features in a relation, or of a large input, vary together, so the effect of one
            // cannot be tested alone.
            let acts_alone =
                !self.relations.involves(at) && model.inputs[variable.input].size() <= MAX_FEATURES;
            let profile = || {
                model.profile((variable.indices(), &loadings.row(at)), (scores, variable.current))
            };
            self.is_insignificant[at] = variable.stated_effect.is_none()
                && acts_alone
                && !model.has_significant_effect(&profile());
        }
    }

    /// Refuses the `advised` inputs if they break a constraint or are off their steps.
    pub fn check_kept(&self, model: &Model, advised: &Inputs) -> Result<(), Invalid> {
        sums::check_kept(model, &self.stated, (advised, self.samples.clone()))?;
        if self.is_on_steps {
            return Ok(());
        }
        sums::check_kept(model, &self.learnt, (advised, self.samples.clone()))?;
        let equations = self.stated.iter().chain(&self.learnt).map(|sum| sum.equation(model));
        let problem = format!(
            "expected some multiples of each `step`, within the bounds, at which {}, but found none{}",
            Vec::from_iter(equations).join(" and "),
            in_sample(advised, self.samples.start),
        );
        Err(Invalid::new(if self.stated.is_empty() { "adjust" } else { "constraints" }, problem))
    }
}

/// A copy of `inputs`, with each manipulated variable at its value in `solutions`.
pub(super) fn with_values<'a>(
    inputs: &Inputs,
    solutions: impl IntoIterator<Item = &'a Solution>,
) -> Result<Inputs, Invalid> {
    let mut advised = inputs.clone();
    for Solution { samples, variables, values, .. } in solutions {
        for (variable, &value) in variables.iter().zip(values) {
            check_value("adjust", value, 0, &[])?;
            advised
                .values_mut(variable.input)
                .slice_mut(s![samples.clone(), variable.feature])
                .fill(value);
        }
    }
    Ok(advised)
}
