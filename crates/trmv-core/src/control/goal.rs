//! The request to `recommend`. It is checked, and turned into manipulated variables and a loss.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use ndarray::{Array1, ArrayD, ArrayRefD, s};

use super::objective::{Loss, Objective};
use super::variable::{Limits, ManipulatedVariable};
use super::{ReasonCode, SpecLimits};
use crate::data::{Inputs, input_field};
use crate::model::{InputBasis, Model, rounded};
use crate::tensor::algebra::unravel;
use crate::tensor::limits::MAGNITUDE;
use crate::tensor::{Invalid, Measured, min_and_max};

/// The most features that one request may move.
const MAX_VARIABLES: usize = 512;
/// The most features for `max` and `m3s`, whose cone program takes time cubic in that number.
const MAX_CONE_VARIABLES: usize = 128;
/// The limit on `samples × features × entries`, the size of the Jacobians, for `max` and `m3s`.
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
    /// The response that is wanted, broadcast to its shape. NaN means "any". It may be left out,
    /// and is then 0, only where 0 lies among the training readings.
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

/// The limits of one input's features, in row-major order and in their own units.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// Each feature's least value, or NaN where it has none. Empty if none has one.
    pub lower: Vec<f64>,
    /// Each feature's greatest value, or NaN where it has none. Empty if none has one.
    pub upper: Vec<f64>,
    /// The features that keep their values, whatever their bounds.
    pub fixed: Vec<usize>,
    /// Each feature's largest step from its present value, or NaN. Empty if none has one.
    pub max_move: Vec<f64>,
    /// Each feature stays as it is if its best step is smaller than this. NaN or empty for none.
    pub deadband: Vec<f64>,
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
            bounds.check(&field, basis)?;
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
                let (lower, upper) =
                    bounds.range(feature, (!fixed[feature]).then_some((min, max))).map_err(
                        |problem| Invalid::new(&field, format!("{problem} for {}", label())),
                    )?;
                // A share of a total cannot be negative, whether or not the request says so.
                let is_share = lower < 0.0 && model.is_in_total((input, feature));
                let lower = if is_share { upper.min(0.0) } else { lower };
                variables.extend((!fixed[feature]).then(|| ManipulatedVariable {
                    input,
                    feature,
                    stated_effect: model.effects.row_of((input, feature)),
                    scale: basis.scale[feature],
                    current: min.midpoint(max),
                    lower,
                    upper,
                    // Samples with different values cannot all stay, so they get no deadband.
                    deadband:
                        given(&bounds.deadband, feature).filter(|_| min == max).unwrap_or(0.0),
                    limits: bounds.limits(feature),
                }));
            }
        }
        Ok(variables)
    }

    /// An estimate of the bytes that the cone program's Jacobians take, for a goal within the size
    /// limits. It is 0 for `rms`.
    #[doc(hidden)]
    pub fn memory(&self, samples: usize, features: usize, entries: usize) -> usize {
        let sharing = if self.shared { samples } else { 1 };
        let elements =
            sharing.saturating_mul(entries).saturating_mul(features + 4).min(MAX_JACOBIAN_SIZE);
        usize::from(self.objective != Objective::Rms) * 3 * size_of::<f64>() * elements
    }

    /// Refuses a request that would occupy a thread for more than a few seconds.
    pub(super) fn check_size(
        &self,
        samples: usize,
        variables: usize,
        entries: usize,
    ) -> Result<(), Invalid> {
        let (has_cones, values) = (self.objective != Objective::Rms, samples * entries);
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
                has_cones,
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

    /// Checks the target, the weights and the move penalty, and builds the loss.
    pub(super) fn loss(&self, model: &Model) -> Result<Loss, Invalid> {
        let shape = model.response_shape();
        if !(0.0..=MAGNITUDE).contains(&self.move_penalty) {
            let problem =
                format!("expected a number from 0 to {MAGNITUDE:e}, got {:e}", self.move_penalty);
            return Err(Invalid::new("move_penalty", problem));
        }
        let mut target = broadcast("target", self.target.as_deref(), 0.0, shape)?;
        let mut weights = broadcast("weights", self.weights.as_deref(), 1.0, shape)?;
        if let Some((entry, weight)) = weights.indexed_iter().find(|(_, weight)| **weight < 0.0) {
            let problem = format!(
                "expected numbers of 0 or more, got {weight} at {:?}",
                unravel(entry, shape)
            );
            return Err(Invalid::new("weights", problem));
        }
        for (target, weight) in target.iter_mut().zip(&mut weights) {
            if target.is_nan() || weight.is_nan() {
                (*target, *weight) = (0.0, 0.0);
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
            (None, Some(_)) => Array1::ones(target.len()),
        };
        let components = model.component_names().len();
        Ok(Loss::new(self.objective, target, (weights / total, factors), components))
    }
}

/// Refuses the default target of 0 if it lies outside the training readings of a weighted entry. 0
/// suits an error such as overlay, but for a thickness it would mean polishing the film away.
fn check_zero_target(model: &Model, weights: &Array1<f64>) -> Result<(), Invalid> {
    let weighted = (0..weights.len()).filter(|&entry| weights[entry] > 0.0);
    let mut ranges = weighted.filter_map(|entry| model.reading_range(entry));
    let Some(range) = ranges.find(|&[low, high]| low > 0.0 || high < 0.0) else { return Ok(()) };
    let [low, high] = range.map(|end| rounded(end, 3));
    let problem = format!(
        "expected one, since training readings lay from {low} to {high}, and the default of 0 is not among them"
    );
    Err(Invalid::new("target", problem))
}

fn given(values: &[f64], feature: usize) -> Option<f64> {
    values.get(feature).copied().filter(|value| !value.is_nan())
}

impl Bounds {
    fn limits(&self, feature: usize) -> Limits {
        let has = |values: &[f64]| given(values, feature).is_some_and(f64::is_finite);
        Limits {
            has_lower: has(&self.lower),
            has_upper: has(&self.upper),
            has_max_move: has(&self.max_move),
        }
    }

    /// A feature's bounds, narrowed to within `max_move` of every sample's current value. `current`
    /// holds the least and the greatest of those values, or `None` for a fixed feature.
    fn range(&self, feature: usize, current: Option<(f64, f64)>) -> Result<(f64, f64), String> {
        let lower = given(&self.lower, feature).unwrap_or(f64::NEG_INFINITY);
        let upper = given(&self.upper, feature).unwrap_or(f64::INFINITY);
        if lower > upper {
            return Err(format!("expected lower to be at most upper, got {lower} above {upper}"));
        }
        let Some(((min, max), step)) = current.zip(given(&self.max_move, feature)) else {
            return Ok((lower, upper));
        };
        let (low, high) = (max - step, min + step);
        if low > high {
            return Err(format!(
                "expected a max_move that lets the samples share a value, got {step} between {min} and {max}"
            ));
        }
        if lower > high || upper < low {
            return Err(format!(
                "expected a max_move that reaches the bounds {lower} to {upper}, got {step}, which allows {low} to {high}"
            ));
        }
        Ok((lower.max(low), upper.min(high)))
    }

    fn check(&self, field: &str, basis: &InputBasis) -> Result<(), Invalid> {
        let size = basis.size();
        for (side, ends, sign) in [("lower", &self.lower, 1.0), ("upper", &self.upper, -1.0)] {
            let invalid = |problem| Err(Invalid::new(format!("{field}.{side}"), problem));
            if !ends.is_empty() && ends.len() != size {
                return invalid(format!(
                    "expected {size} bounds, one for each feature, got {}",
                    ends.len()
                ));
            }
            if let Some(end) = ends.iter().find(|&end| sign * end > MAGNITUDE) {
                return invalid(format!(
                    "expected bounds that leave values within ±{MAGNITUDE:e}, got {end:e}"
                ));
            }
        }
        for (part, steps) in [("max_move", &self.max_move), ("deadband", &self.deadband)] {
            let invalid = |problem| Err(Invalid::new(format!("{field}.{part}"), problem));
            if !steps.is_empty() && steps.len() != size {
                return invalid(format!(
                    "expected {size} steps, one for each feature, got {}",
                    steps.len()
                ));
            }
            if let Some(feature) = steps.iter().position(|&step| step < 0.0) {
                let (step, label) = (steps[feature], basis.feature_label(feature));
                return invalid(format!("expected 0 or more, got {step} for {label}"));
            }
        }
        match self.fixed.iter().find(|&&feature| feature >= size) {
            Some(feature) => Err(Invalid::new(
                format!("{field}.fixed"),
                format!("expected indices below {size}, got {feature}"),
            )),
            None => Ok(()),
        }
    }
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
        known.iter().position(|&known| known == name).ok_or_else(unknown)
    }
}

/// Broadcasts `given` to the response's `shape` by NumPy's rules, and flattens it. It may have a
/// leading sample axis of length 1.
pub(super) fn broadcast(
    field: &str,
    given: Option<&ArrayRefD<f64>>,
    default: f64,
    shape: &[usize],
) -> Result<Array1<f64>, Invalid> {
    let Some(given) = given else {
        return Ok(Array1::from_elem(shape.iter().product::<usize>(), default));
    };
    if let Some(value) = given.iter().find(|value| value.abs() > MAGNITUDE) {
        return Err(Invalid::new(
            field,
            format!("expected finite numbers within ±{MAGNITUDE:e}, got {value:e}"),
        ));
    }
    let wrong_shape = || {
        let problem = format!(
            "expected a number, or a tensor that broadcasts to {shape:?}, got {:?}",
            given.shape()
        );
        Invalid::new(field, problem)
    };
    Ok(given.broadcast([&[1], shape].concat()).ok_or_else(wrong_shape)?.iter().copied().collect())
}
