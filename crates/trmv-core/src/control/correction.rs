//! One set of settings for some samples.
//!
//! With `x` the moves in training standard deviations, it solves
//!
//! ```text
//! minimise error(ŷ(x) − target)² + move_penalty · ‖x‖²   subject to the bounds and relations
//! ```

use ndarray::{Array1, Array2};

use super::descent::Descent;
use super::knob::Knob;
use super::objective::{Aim, Objective};
use super::reach::Reach;
use super::relations::Equalities;
use crate::model::Model;
use crate::tensor::linalg::Breakdown;

pub(super) struct Correction<'a> {
    pub model: &'a Model,
    pub knobs: &'a [Knob],
    /// A row for each knob: the change of the scores when it moves by 1.
    pub loadings: &'a Array2<f64>,
    /// For each knob, that it has no effect to be seen, and so stays as it is if its bounds allow.
    pub is_idle: &'a [bool],
    pub relations: &'a Equalities,
    pub aim: &'a Aim,
    pub penalty: f64,
    /// A row for each sample, where nothing has moved: its scores, and its response less the target.
    pub scores: Array2<f64>,
    pub misses: Array2<f64>,
}

impl Correction<'_> {
    /// The knobs' best values. One whose best step is within its deadband stays, and the others are
    /// solved again.
    pub fn best_values(&self) -> Result<Vec<f64>, Breakdown> {
        let Reach { learnt, known, wanted } =
            Reach::new(self.model, self.knobs, &-&self.misses, &self.aim.weights)?;
        let in_training = |knob: &Knob| {
            let basis = &self.model.inputs[knob.input];
            knob.moves_to(basis.low[knob.feature], basis.high[knob.feature])
        };
        let room = |(knob, &is_idle): (&Knob, &bool)| {
            let (lower, upper) = knob.room();
            if is_idle { [0f64.clamp(lower, upper); 2].into() } else { (lower, upper) }
        };
        let mut descent = Descent {
            factors: &self.model.factors,
            scores: &self.scores,
            loadings: self.loadings,
            wanted,
            root: learnt,
            direct: known,
            penalty: self.penalty,
            bounds: self.knobs.iter().zip(self.is_idle).map(room).collect(),
            relations: self.relations,
            known: self.knobs.iter().map(in_training).collect(),
        };
        loop {
            let mut moves = descent.best_moves()?;
            if self.aim.objective != Objective::Rms {
                moves = self.lower_the_worst(moves, &descent.bounds)?;
            }
            if !moves.iter().all(|moved| moved.is_finite()) {
                return Err(Breakdown("singular value"));
            }
            if !self.hold_small_steps(&moves, &mut descent.bounds) {
                return Ok(self.knobs.iter().zip(moves).map(|(own, by)| own.moved(by)).collect());
            }
        }
    }

    /// Says whether there were any. A knob that lies outside its bounds must move, however little,
    /// and so must one that makes up for another in a relation.
    fn hold_small_steps(&self, moves: &Array1<f64>, bounds: &mut [(f64, f64)]) -> bool {
        let mut has_held = false;
        for (at, (knob, moved)) in self.knobs.iter().zip(moves).enumerate() {
            let (lower, upper) = bounds[at];
            let may_stay = lower <= 0.0 && 0.0 <= upper && lower < upper;
            if may_stay && (moved * knob.scale).abs() < knob.deadband {
                bounds[at] = (0.0, 0.0);
                match !self.relations.binds(at) || self.relations.can_hold(bounds) {
                    true => has_held = true,
                    false => bounds[at] = (lower, upper),
                }
            }
        }
        has_held
    }

    /// Whether the response is curved in some knob.
    pub(super) fn bends(&self) -> bool {
        !self.model.factors.kernels.is_empty() && self.loadings.iter().any(|&x| x != 0.0)
    }
}
