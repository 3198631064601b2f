//! A feature that a correction may move. Moves are in its training standard deviations.

pub(super) struct Knob {
    /// The place of its input among the model's.
    pub input: usize,
    pub feature: usize,
    /// Its place among the known effects, if it has one.
    pub effect: Option<usize>,
    /// Its training standard deviation.
    pub scale: f64,
    /// The value that moves are counted from.
    pub now: f64,
    /// Its bounds, with `max_move` taken into them.
    pub lower: f64,
    pub upper: f64,
    pub deadband: f64,
    pub limits: Limits,
}

/// Which limits the caller has given a knob.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub has_lower: bool,
    pub has_upper: bool,
    pub has_max_move: bool,
}

impl Knob {
    /// The place of its input among the model's, and its own within that.
    pub fn place(&self) -> (usize, usize) {
        (self.input, self.feature)
    }

    pub fn moves_to(&self, low: f64, high: f64) -> (f64, f64) {
        ((low - self.now) / self.scale, (high - self.now) / self.scale)
    }

    /// The moves to its bounds.
    pub fn room(&self) -> (f64, f64) {
        self.moves_to(self.lower, self.upper)
    }

    /// Its value after a move. One to a bound gives that bound exactly.
    pub fn moved(&self, by: f64) -> f64 {
        match self.room() {
            (least, _) if by <= least => self.lower,
            (_, most) if by >= most => self.upper,
            _ => (self.now + by * self.scale).clamp(self.lower, self.upper),
        }
    }
}
