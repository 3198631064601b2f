//! One set of settings for some samples.
//!
//! With `x` the moves in training standard deviations, it solves
//!
//! ```text
//! minimise error(ŷ(x) − target)² + move_penalty · ‖x‖²   subject to the bounds
//! ```

use ndarray::{Array1, Array2, Axis, s};

use super::descent::Descent;
use super::knob::Knob;
use super::objective::{Aim, Objective};
use super::reach::Reach;
use crate::model::{Model, score_ranges};
use crate::tensor::linalg::Breakdown;

pub(super) struct Correction<'a> {
    pub model: &'a Model,
    pub knobs: &'a [Knob],
    /// A row for each knob: the change of the scores when it moves by 1.
    pub loadings: &'a Array2<f64>,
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
        let mut descent = Descent {
            factors: &self.model.factors,
            scores: &self.scores,
            loadings: self.loadings,
            wanted,
            root: learnt,
            direct: known,
            penalty: self.penalty,
            bounds: self.knobs.iter().map(Knob::room).collect(),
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

    /// Says whether there were any. A knob that lies outside its bounds must move, however little.
    fn hold_small_steps(&self, moves: &Array1<f64>, bounds: &mut [(f64, f64)]) -> bool {
        let mut has_held = false;
        for ((knob, moved), bounds) in self.knobs.iter().zip(moves).zip(bounds) {
            let may_stay = bounds.0 <= 0.0 && 0.0 <= bounds.1 && bounds.0 < bounds.1;
            if may_stay && (moved * knob.scale).abs() < knob.deadband {
                (*bounds, has_held) = ((0.0, 0.0), true);
            }
        }
        has_held
    }

    /// Whether the response is curved in some knob.
    pub(super) fn bends(&self) -> bool {
        !self.model.factors.kernels.is_empty() && self.loadings.iter().any(|&x| x != 0.0)
    }
}

impl Model {
    /// The [`Correction::loadings`] of some knobs. One with a known effect has zeros.
    pub(super) fn loadings(&self, knobs: &[Knob]) -> Array2<f64> {
        let ranges: Vec<_> = score_ranges(&self.inputs).collect();
        let (mut all, mut first) = (Array2::zeros((knobs.len(), self.scores())), 0);
        for own in knobs.chunk_by(|a, b| a.input == b.input) {
            let features: Vec<usize> = own.iter().map(|knob| knob.feature).collect();
            let loadings = self.inputs[own[0].input].loadings().select(Axis(1), &features);
            all.slice_mut(s![first..first + own.len(), ranges[own[0].input].clone()])
                .assign(&loadings.t());
            first += own.len();
        }
        for (mut row, _) in
            all.rows_mut().into_iter().zip(knobs).filter(|(_, k)| k.effect.is_some())
        {
            row.fill(0.0);
        }
        all
    }
}
