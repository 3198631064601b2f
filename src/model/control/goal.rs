//! What `recommend` is asked for, and its checks.

use std::collections::BTreeMap;

use ndarray::{Array1, ArrayD, ArrayRefD};

use crate::data::{Inputs, input_field};
use crate::model::Model;
use crate::tensor::algebra::unravel;
use crate::tensor::limits::MAGNITUDE;
use crate::tensor::{Invalid, Measured};

/// The most features that one request may move.
const MOST_ADJUSTED: usize = 512;

/// What to bring the response close to, and what may move to that end.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Goal {
    /// The inputs that may move, by name.
    pub adjust: BTreeMap<String, Bounds>,
    /// The response that is wanted, broadcast to its shape. NaN means "any". By default 0.
    pub target: Option<ArrayD<f64>>,
    /// How much each entry's squared error counts, broadcast likewise. By default all alike.
    pub weights: Option<ArrayD<f64>>,
    /// What a feature's move of one training standard deviation costs, in mean squared error.
    pub move_penalty: f64,
    /// The inputs and the readings of recent samples. What those readings show beyond their
    /// predictions is expected to go on.
    pub feedback: Option<(Inputs, Measured)>,
}

/// The limits of one input's features, in row-major order and in their own units.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// Each feature's least value, or NaN where it has none. Empty if none has one.
    pub lower: Vec<f64>,
    /// Each feature's greatest value, likewise.
    pub upper: Vec<f64>,
    /// The features that keep their values, whatever their bounds.
    pub fixed: Vec<usize>,
}

/// A feature that may move.
pub(super) struct Knob {
    /// The place of its input among the model's.
    pub input: usize,
    pub feature: usize,
    /// Its place among the known effects, if it has one.
    pub effect: Option<usize>,
    pub now: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Goal {
    /// The features that may move, for inputs that suit the model.
    pub(super) fn knobs(&self, model: &Model, inputs: &Inputs) -> Result<Vec<Knob>, Invalid> {
        if self.adjust.is_empty() {
            return Err(Invalid::new("adjust", "expected at least one input to adjust, got none"));
        }
        let mut knobs = Vec::new();
        for (name, bounds) in &self.adjust {
            let input = model.adjustable(name)?;
            let (basis, field) = (&model.inputs[input], format!("adjust.{name}"));
            bounds.check(&field, basis.size())?;
            let mut fixed = vec![false; basis.size()];
            bounds.fixed.iter().for_each(|&feature| fixed[feature] = true);
            let values = &inputs.get(name).expect("the inputs were scored").values;
            for (feature, &now) in values.iter().enumerate() {
                let given = |ends: &[f64]| ends.get(feature).copied().filter(|end| !end.is_nan());
                let lower = given(&bounds.lower).unwrap_or(f64::NEG_INFINITY);
                let upper = given(&bounds.upper).unwrap_or(f64::INFINITY);
                let label = || basis.feature_label(feature);
                if lower > upper {
                    let problem = format!(
                        "expected lower to be at most upper, got {lower} above {upper} for {}",
                        label()
                    );
                    return Err(Invalid::new(field, problem));
                }
                if now.is_nan() {
                    let problem = format!(
                        "expected every value of an input that is adjusted, got a gap at {}",
                        label()
                    );
                    return Err(Invalid::new(input_field(name), problem));
                }
                knobs.extend((!fixed[feature]).then_some(Knob {
                    input,
                    feature,
                    effect: model.effects.row_of(input, feature),
                    now,
                    lower,
                    upper,
                }));
            }
        }
        if knobs.len() > MOST_ADJUSTED {
            return Err(Invalid::too_large(
                "adjust",
                "features that are not fixed",
                MOST_ADJUSTED,
                knobs.len(),
            ));
        }
        Ok(knobs)
    }

    /// Each entry's target, and its weight. The weights add up to 1.
    pub(super) fn aim(&self, shape: &[usize]) -> Result<(Array1<f64>, Array1<f64>), Invalid> {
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
        Ok((target, weights / total))
    }
}

impl Bounds {
    fn check(&self, field: &str, size: usize) -> Result<(), Invalid> {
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
    /// The place among the model's inputs of one that `adjust` names.
    pub(crate) fn adjustable(&self, name: &str) -> Result<usize, Invalid> {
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

/// A value for each entry of the response, by NumPy's rules. A leading axis of one sample may stay.
fn broadcast(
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
    let misfit = || {
        let problem = format!(
            "expected a number, or a tensor that broadcasts to {shape:?}, got {:?}",
            given.shape()
        );
        Invalid::new(field, problem)
    };
    Ok(given.broadcast([&[1], shape].concat()).ok_or_else(misfit)?.iter().copied().collect())
}
