//! A manipulated variable: one feature of an input, which the advice may change.
//!
//! The solvers work on standardised *moves*, `(value − current) / scale`.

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
    /// The bounds on the value, narrowed to what `max_move` allows.
    pub lower: f64,
    pub upper: f64,
    /// A step smaller than this, in the feature's unit, is not made.
    pub deadband: f64,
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

    /// The variable's value after a move. A move to a bound gives that bound exactly.
    pub fn value_after(&self, step: f64) -> f64 {
        match self.move_bounds() {
            (to_lower, _) if step <= to_lower => self.lower,
            (_, to_upper) if step >= to_upper => self.upper,
            _ => (self.current + step * self.scale).clamp(self.lower, self.upper),
        }
    }
}
