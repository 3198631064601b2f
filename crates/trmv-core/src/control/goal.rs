//! The request to `recommend`. It is checked, and turned into manipulated variables and a loss.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use ndarray::{Array1, ArrayD, s};

use super::bounds::given;
use super::objective::{Loss, Objective};
use super::target::{broadcast, check_zero_target, targets};
use super::variable::ManipulatedVariable;
use super::{Bounds, Constraint, ReasonCode, SpecLimits};
use crate::data::{Inputs, input_field};
use crate::model::{Model, half_width};
use crate::tensor::algebra::unravel;
use crate::tensor::limits::MAGNITUDE;
use crate::tensor::{Invalid, Measured, min_and_max};

/// The most features that one request may move.
const MAX_VARIABLES: usize = 512;
/// The most features for an objective other than `rms`, whose cone program takes time cubic in that number.
const MAX_CONE_VARIABLES: usize = 128;
/// The limit on `samples × features × entries`, the size of the Jacobians, where those are formed.
const MAX_JACOBIAN_SIZE: usize = 1 << 24;
/// The limit on `samples × entries` when an interval is asked for, which needs Monte Carlo draws.
const MAX_DRAW_SIZE: usize = 1 << 20;
const MAX_SAMPLES: usize = 1000;
/// The limit on `samples × features²`, with which the time of least squares grows.
const MAX_WORK: usize = 1 << 20;

/// What to bring the response close to, and what may move to that end.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Goal {
    /// The inputs that may move, by name.
    pub adjust: BTreeMap<String, Bounds>,
    /// Weighted sums of features that the advice must keep.
    pub constraints: Vec<Constraint>,
    /// The response that is wanted, broadcast to its shape, or with one more axis in front, one for each
    /// sample. NaN means "any". It may be left out, and is then 0, only where 0 lies among the training readings.
    pub target: Option<ArrayD<f64>>,
    /// The weight of each entry's squared error, broadcast to the response's shape. By default all
    /// are equal, except that values in different units are weighed by their spread in training.
    pub weights: Option<ArrayD<f64>>,
    /// Each entry's error counts as a share of the width between its limits.
    pub spec_limits: Option<SpecLimits>,
    /// The measure of error to minimise.
    pub objective: Objective,
    /// Whether several samples get one set of settings, in place of one each.
    pub shared: bool,
    /// Asks for intervals, and for the range of each sample's error, at this probability.
    pub interval: Option<f64>,
    /// What a feature's move of one training standard deviation costs, in squared error.
    pub move_penalty: f64,
    /// The inputs and the readings of recent samples. The offset of those readings from their
    /// predictions is expected to persist, and is corrected too.
    pub feedback: Option<(Inputs, Measured)>,
    /// The reasons to withhold advice that the caller takes upon itself.
    pub accept: BTreeSet<ReasonCode>,
}

impl Goal {
    /// The manipulated variables for `samples`, which share one set of settings. `inputs` must
    /// already have passed `Model::score`, which checks their names and shapes.
    pub(super) fn variables(
        &self,
        model: &Model,
        inputs: &Inputs,
        samples: Range<usize>,
    ) -> Result<Vec<ManipulatedVariable>, Invalid> {
        if self.adjust.is_empty() {
            return Err(Invalid::new("adjust", "expected at least one input to adjust, got none"));
        }
        let mut variables = Vec::new();
        for (name, bounds) in &self.adjust {
            let input = model.adjustable(name)?;
            let (basis, field) = (&model.inputs[input], format!("adjust.{name}"));
            bounds.check(basis)?;
            let mut fixed = vec![false; basis.size()];
            bounds.fixed.iter().for_each(|&feature| fixed[feature] = true);
            let values = &inputs.get(name).expect("the inputs were scored").values;
            for (feature, column) in
                values.slice(s![samples.clone(), ..]).columns().into_iter().enumerate()
            {
                let label = || match inputs.samples() > samples.len() {
                    true => format!("{} of sample {}", basis.feature_label(feature), samples.start),
                    false => basis.feature_label(feature),
                };
                if column.iter().any(|value| value.is_nan()) {
                    let problem = format!(
                        "expected every value of an input that is adjusted, got a gap at {}",
                        label()
                    );
                    return Err(Invalid::new(input_field(name), problem));
                }
                let (min, max) = min_and_max(column.iter().copied());
                let conflict = |problem| Invalid::new(&field, format!("{problem} for {}", label()));
                let (mut lower, upper) = bounds
                    .range(feature, (!fixed[feature]).then_some((min, max)))
                    .map_err(conflict)?;
                if fixed[feature] {
                    continue;
                }
                // Neither a duration nor a share of a total can be negative, whatever the request says.
                let is_duration = model.duration() == Some((input, feature));
                if is_duration && upper < 0.0 {
                    return Err(conflict(format!(
                        "expected room for a duration of 0 or more, got up to {upper}"
                    )));
                }
                if lower < 0.0 && (is_duration || model.is_in_total((input, feature))) {
                    lower = upper.min(0.0);
                }
                let (lower, upper) = bounds.on_steps(feature, (lower, upper)).map_err(conflict)?;
                variables.push(ManipulatedVariable {
                    input,
                    feature,
                    stated_effect: model.effects.row_of((input, feature)),
                    scale: basis.scale[feature],
                    current: min.midpoint(max),
                    lower,
                    upper,
                    // Samples with different values cannot all stay, so they get no deadband.
                    deadband: given(&bounds.deadband, feature)
                        .filter(|_| min == max)
                        .unwrap_or(0.0),
                    step: given(&bounds.step, feature),
                    limits: bounds.limits(feature),
                });
            }
        }
        Ok(variables)
    }

    /// Checks all that does not depend on a request's inputs. The goal may lack what a request could add.
    pub(super) fn check(&self, model: &Model) -> Result<(), Invalid> {
        for (name, bounds) in &self.adjust {
            let basis = &model.inputs[model.adjustable(name)?];
            for feature in 0..basis.size() {
                bounds
                    .range(feature, None)
                    .and_then(|range| bounds.on_steps(feature, range))
                    .map_err(|problem| {
                        Invalid::new(
                            format!("adjust.{name}"),
                            format!("{problem} for {}", basis.feature_label(feature)),
                        )
                    })?;
            }
        }
        self.interval.map(half_width).transpose()?;
        let target = self.target.clone().or_else(|| Some(ArrayD::zeros(Vec::new())));
        Self { target, ..self.clone() }.loss(model, 1).map(drop)
    }

    /// Refuses a request that would occupy a thread for more than a few seconds.
    pub(super) fn check_size(
        &self,
        samples: usize,
        variables: usize,
        model: &Model,
    ) -> Result<(), Invalid> {
        let (has_cones, values) = (self.objective != Objective::Rms, samples * model.layout.size());
        let limits = [
            (true, "inputs", "samples to advise", MAX_SAMPLES, samples),
            (true, "adjust", "features that are not fixed", MAX_VARIABLES, variables),
            (
                true,
                "inputs",
                "for samples × adjusted features²",
                MAX_WORK,
                samples.saturating_mul(variables.saturating_pow(2)),
            ),
            (
                has_cones,
                "adjust",
                "features that are not fixed, with this objective",
                MAX_CONE_VARIABLES,
                variables,
            ),
            (
                has_cones || model.duration().is_some(),
                "objective",
                "for samples × adjusted features × entries",
                MAX_JACOBIAN_SIZE,
                values.saturating_mul(variables.max(1)),
            ),
            (self.interval.is_some(), "interval", "for samples × entries", MAX_DRAW_SIZE, values),
        ];
        match limits.into_iter().find(|&(applies, .., limit, got)| applies && got > limit) {
            Some((_, field, what, limit, got)) => Err(Invalid::too_large(field, what, limit, got)),
            None => Ok(()),
        }
    }

    /// Checks the target, the weights and the move penalty, and builds the loss of so many `samples`.
    pub(super) fn loss(&self, model: &Model, samples: usize) -> Result<Loss, Invalid> {
        let shape = model.response_shape();
        if !(0.0..=MAGNITUDE).contains(&self.move_penalty) {
            let problem =
                format!("expected a number from 0 to {MAGNITUDE:e}, got {:e}", self.move_penalty);
            return Err(Invalid::new("move_penalty", problem));
        }
        let mut targets = targets(self.target.as_deref(), model, samples)?;
        let mut weights = broadcast("weights", self.weights.as_deref(), 1.0, shape)?;
        if let Some((entry, weight)) = weights.indexed_iter().find(|(_, weight)| **weight < 0.0) {
            let problem = format!(
                "expected numbers of 0 or more, got {weight} at {:?}",
                unravel(entry, shape)
            );
            return Err(Invalid::new("weights", problem));
        }
        for (mut target, weight) in targets.columns_mut().into_iter().zip(&mut weights) {
            if target[0].is_nan() || weight.is_nan() {
                target.fill(0.0);
                *weight = 0.0;
            }
        }
        let total = weights.sum();
        if total == 0.0 {
            let field = if self.weights.is_some() { "weights" } else { "target" };
            return Err(Invalid::new(
                field,
                "expected an entry that has a target and a weight above 0, got none",
            ));
        }
        if self.target.is_none() {
            check_zero_target(model, &weights)?;
        }
        // Given weights are in the response's units, so they need no conversion of units.
        let factors = match (&self.spec_limits, &self.weights) {
            (Some(limits), _) => limits.factors(model)?,
            (None, None) => model.unit_factors(),
            (None, Some(_)) => Array1::ones(weights.len()),
        };
        if self.objective == Objective::Longest && !matches!(shape, [_, .., 2]) {
            let problem =
                format!("expected a response of sites × (dx, dy) for `longest`, got {shape:?}");
            return Err(Invalid::new("objective", problem));
        }
        let components = model.component_names().len();
        Ok(Loss::new(self.objective, targets, (weights / total, factors), components))
    }
}

/// An estimate of the bytes that the cone program's Jacobians take, for so many samples that share their
/// settings and a goal within the size limits.
pub fn cone_memory(samples: usize, features: usize, entries: usize) -> usize {
    let elements =
        samples.saturating_mul(entries).saturating_mul(features + 4).min(MAX_JACOBIAN_SIZE);
    3 * size_of::<f64>() * elements
}

impl Model {
    /// The index among the model's inputs of the one that `adjust` calls `name`.
    #[doc(hidden)]
    pub fn adjustable(&self, name: &str) -> Result<usize, Invalid> {
        let known: Vec<&str> = self.inputs.iter().map(|input| input.name.as_str()).collect();
        let unknown = || {
            Invalid::new(
                format!("adjust.{name}"),
                format!("expected one of the model's inputs {known:?}"),
            )
        };
        match known.iter().position(|&known| known == name).ok_or_else(unknown)? {
            input if self.is_incoming(input) => Err(Invalid::new(
                format!("adjust.{name}"),
                "expected an input that can be set, got the process's incoming map",
            )),
            input => Ok(input),
        }
    }
}
