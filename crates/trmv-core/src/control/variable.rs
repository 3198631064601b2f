//! A manipulated variable: one feature of an input, which the advice may change.
//!
//! The solvers work on standardised *moves*, `(value − current) / scale`.

use super::bounds::{STEP_TOLERANCE, multiple};
use crate::model::FeatureId;

pub(super) struct ManipulatedVariable {
    /// The index of the variable's input among the model's inputs.
    pub input: usize,
    pub feature: usize,
    /// The variable's row in the model's stated effects. `None` if its effect was learnt from data.
    pub stated_effect: Option<usize>,
    /// The feature's standard deviation in training.
    pub scale: f64,
    /// The value in the request. For samples that share settings, the midrange of their values.
    pub current: f64,
    /// The bounds on the value, narrowed to what `max_move` and `step` allow.
    pub lower: f64,
    pub upper: f64,
    /// A move smaller than this, in the feature's unit, is not made.
    pub deadband: f64,
    /// The value must be a multiple of this.
    pub step: Option<f64>,
    pub limits: Limits,
}

/// Which limits the request gave for a variable.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub has_lower: bool,
    pub has_upper: bool,
    pub has_max_move: bool,
}

impl ManipulatedVariable {
    pub fn indices(&self) -> FeatureId {
        (self.input, self.feature)
    }

    /// The moves that take the variable to the values `low` and `high`.
    pub fn standardise(&self, low: f64, high: f64) -> (f64, f64) {
        ((low - self.current) / self.scale, (high - self.current) / self.scale)
    }

    pub fn move_bounds(&self) -> (f64, f64) {
        self.standardise(self.lower, self.upper)
    }

    /// The multiple of the step that lies so many `steps` above the one nearest to a `value`, within the
    /// bounds. Without a step, that value.
    pub fn nearest_multiple(&self, value: f64, steps: f64) -> f64 {
        let on_step = |step: f64| {
            multiple((value / step).round() + steps, step).clamp(self.lower, self.upper)
        };
        self.step.map_or(value, on_step)
    }

    /// [`Self::nearest_multiple`] for a move.
    pub fn move_to_step(&self, from: f64, steps: f64) -> f64 {
        match self.step {
            Some(_) => {
                (self.nearest_multiple(self.value_after(from), steps) - self.current) / self.scale
            }
            None => from,
        }
    }

    /// Whether the current value is a multiple of the step, if there is one.
    pub fn is_on_step(&self) -> bool {
        let distance = (self.nearest_multiple(self.current, 0.0) - self.current).abs();
        self.step.is_none_or(|step| distance <= STEP_TOLERANCE * step)
    }

    /// The variable's value after a move. A move to a bound gives that bound exactly.
    pub fn value_after(&self, moved: f64) -> f64 {
        match self.move_bounds() {
            (to_lower, _) if moved <= to_lower => self.lower,
            (_, to_upper) if moved >= to_upper => self.upper,
            _ => (self.current + moved * self.scale).clamp(self.lower, self.upper),
        }
    }
}
