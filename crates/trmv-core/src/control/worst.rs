//! Corrections for the worst entry or component, found from those for the mean square.
//!
//! A linear model needs one [cone program](super::cone). A curved one repeats that on the local
//! slopes within a trust region, and so finds the best of the valley that it starts in.

use ndarray::{Array1, Array2, ArrayRef1, ArrayView1, Axis, s};

use super::cone::{Program, TIE};
use super::correction::Correction;
use super::knob::Knob;
use crate::model::slopes::NO_EFFECT;
use crate::tensor::algebra::expand;
use crate::tensor::linalg::{Breakdown, multiply, sum_of_squares};

const MOST_STEPS: usize = 30;
/// The descent ends once a step gains less than this share of the cost,
const ARRIVED: f64 = 1e-6;
/// or none of this length, in training standard deviations, gains at all.
const LEAST_RADIUS: f64 = 1e-4;

impl Correction<'_> {
    /// Never worse than the `moves` that it starts from, which must keep the bounds and relations.
    pub(super) fn lower_the_worst(
        &self,
        mut moves: Array1<f64>,
        bounds: &[(f64, f64)],
    ) -> Result<Array1<f64>, Breakdown> {
        let (mut cost, mut radius) = (self.cost(&moves), 1.0);
        for _ in 0..MOST_STEPS {
            if !cost.is_normal() || radius < LEAST_RADIUS {
                break;
            }
            let trusted = |((&(lower, upper), &at), knob): ((&(f64, f64), &f64), &Knob)| {
                let reach =
                    if self.bends() && knob.effect.is_none() { radius } else { f64::INFINITY };
                (lower.max(at - reach), upper.min(at + reach))
            };
            let region = Vec::from_iter(bounds.iter().zip(&moves).zip(self.knobs).map(trusted));
            let next = self.step(&moves, &region, cost.sqrt())?;
            let gain = cost - self.cost(&next);
            if gain > 0.0 {
                (moves, cost, radius) = (next, cost - gain, radius * 2.0);
            } else {
                radius /= 4.0;
            }
            if !self.bends() || gain.abs() < ARRIVED * cost {
                break;
            }
        }
        Ok(moves)
    }

    fn cost(&self, moves: &Array1<f64>) -> f64 {
        let misses = self.misses_at(moves);
        let squares = misses.pow2().dot(&self.aim.weights).mean().expect("there are samples");
        self.aim.joint_error(&misses).powi(2) + TIE * squares + self.penalty * moves.dot(moves)
    }

    /// The best moves within a `region`, on the slopes at `moves`. `size` is that of the error there.
    fn step(
        &self,
        moves: &Array1<f64>,
        region: &[(f64, f64)],
        size: f64,
    ) -> Result<Array1<f64>, Breakdown> {
        let scores = &self.scores + &moves.dot(self.loadings);
        let distinct = if self.bends() { scores.nrows() } else { 1 };
        let slopes = Vec::from_iter(scores.outer_iter().take(distinct).map(|at| self.slopes(&at)));
        let squares = slopes.iter().fold(Array1::<f64>::zeros(moves.len()), |sum, own| {
            sum + own.pow2().dot(&self.aim.weights) / distinct as f64
        });
        let learnt = sum_of_squares(&self.model.factors.core) / self.aim.weights.len() as f64;
        let floor = NO_EFFECT.powi(2) * (learnt + 1e-6 * squares.sum());
        // A knob in a relation makes up for the others, whatever it does itself.
        let typical = squares.mean().unwrap_or(0.0);
        let squares = Array1::from_shape_fn(moves.len(), |knob| match self.relations.binds(knob) {
            true => squares[knob].max(typical),
            false => squares[knob],
        });
        let is_free = |&knob: &usize| region[knob].0 < region[knob].1 && squares[knob] > floor;
        let free = Vec::from_iter((0..moves.len()).filter(is_free));
        if free.is_empty() {
            return Ok(moves.clone());
        }
        // The move of each knob that changes the response, or the penalty, by about `size`.
        let units = size / (squares.select(Axis(0), &free) + self.penalty).sqrt();
        let (from, column) = (moves.select(Axis(0), &free), (&units / size).insert_axis(Axis(1)));
        let room = |(at, &knob): (usize, &usize)| {
            ((region[knob].0 - from[at]) / units[at], (region[knob].1 - from[at]) / units[at])
        };
        let program = Program {
            aim: self.aim,
            misses: self.misses_at(moves) / size,
            slopes: slopes.into_iter().map(|own| own.select(Axis(0), &free) * &column).collect(),
            stiffness: (&units / size).pow2() * self.penalty,
            offset: &from / &units,
            kept: self.relations.rows.select(Axis(1), &free) * &units,
            bounds: free.iter().enumerate().map(room).collect(),
        };
        let (step, mut next) = (program.solve()?, moves.clone());
        for (at, &knob) in free.iter().enumerate() {
            let (lower, upper) = region[knob];
            next[knob] = match program.bounds[at] {
                (least, _) if step[at] <= least => lower,
                (_, most) if step[at] >= most => upper,
                _ => (from[at] + step[at] * units[at]).clamp(lower, upper),
            };
        }
        Ok(next)
    }

    /// Each sample's response less the target, after some moves.
    fn misses_at(&self, moves: &Array1<f64>) -> Array2<f64> {
        let factors = &self.model.factors;
        let regressors = |scores: Array2<f64>| factors.regressors(scores).values;
        let change =
            regressors(&self.scores + &moves.dot(self.loadings)) - regressors(self.scores.clone());
        let mut misses = expand(&multiply(&change, &factors.core), &factors.bases) + &self.misses;
        for (knob, moved) in moves.iter().enumerate() {
            if let Some((map, scale)) = self.known(knob) {
                misses.scaled_add(moved * scale, &map);
            }
        }
        misses
    }

    /// A row for each knob: the change of the response for a move of 1, at these scores.
    fn slopes(&self, scores: &ArrayRef1<f64>) -> Array2<f64> {
        let factors = &self.model.factors;
        let of_core = factors.curved_slopes(scores) + factors.core.slice(s![..scores.len(), ..]);
        let mut slopes = expand(&multiply(self.loadings, &of_core), &factors.bases);
        for (knob, mut row) in slopes.rows_mut().into_iter().enumerate() {
            if let Some((map, scale)) = self.known(knob) {
                row.scaled_add(scale, &map);
            }
        }
        slopes
    }

    /// A knob's stated effect, and its training standard deviation.
    fn known(&self, knob: usize) -> Option<(ArrayView1<'_, f64>, f64)> {
        let knob = &self.knobs[knob];
        Some((self.model.effects.maps.row(knob.effect?), knob.scale))
    }
}
