//! The moves of some knobs that bring some responses closest to their target, in the mean square.
//!
//! A linear model needs one bounded least squares. A curved one repeats that on the local slope,
//! with the damping of Levenberg and Marquardt, and from several starts, since it may have several
//! valleys. Moves are in training standard deviations.

use ndarray::{Array1, Array2, ArrayRef1, Axis, concatenate, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::bounded::{self, truncated_svd};
use super::relations::Equalities;
use crate::model::Factors;
use crate::model::slopes::NO_EFFECT;
use crate::tensor::linalg::{Breakdown, multiply, sum_of_squares};

/// So many points of the training range are looked at, and the best few become starts.
const SCOUTS: usize = 128;
const STARTS: usize = 4;
const MOST_STEPS: usize = 60;

/// To minimise `‖(core(x) − core(0)) · root + x · direct − wanted‖² + penalty ‖x‖²` within `bounds`
/// and `relations`, where the first square is the mean over the samples.
pub(super) struct Descent<'a> {
    pub factors: &'a Factors,
    /// Each sample's scores where nothing has moved.
    pub scores: &'a Array2<f64>,
    /// A row for each knob: the change of the scores when it moves by 1.
    pub loadings: &'a Array2<f64>,
    pub root: Array2<f64>,
    /// A row for each knob: its known effect, or zeros.
    pub direct: Array2<f64>,
    pub wanted: Array2<f64>,
    pub penalty: f64,
    pub bounds: Vec<(f64, f64)>,
    pub relations: &'a Equalities,
    /// The range of each knob in training.
    pub known: Vec<(f64, f64)>,
}

impl Descent<'_> {
    /// Where several do equally well, the shortest.
    pub fn best_moves(&self) -> Result<Array1<f64>, Breakdown> {
        let still = Array1::zeros(self.bounds.len());
        if self.factors.kernels.is_empty() || self.loadings.iter().all(|&x| x == 0.0) {
            let all_effects = sum_of_squares(&multiply(&self.factors.core, &self.root)).sqrt();
            let floor = NO_EFFECT * all_effects.hypot(1e-3 * sum_of_squares(&self.direct).sqrt());
            let effects = truncated_svd(&self.slopes_at(&self.scores.row(0)), floor)?;
            let wanted = self.wanted.mean_axis(Axis(0)).expect("there are samples");
            if self.relations.is_empty() {
                return bounded::solve_decomposed(effects, &wanted, self.penalty, &self.bounds);
            }
            let slopes = (effects.right * effects.values).reversed_axes();
            let wanted = wanted.dot(&effects.left);
            return self.relations.solve((&slopes, &wanted), self.penalty, &self.bounds);
        }
        let wanted = Array1::from_iter(self.wanted.iter().map(|own| own * self.share()));
        let aim = &self.outputs(&still.insert_axis(Axis(0))).row(0) + &wanted;
        let starts = self.starts(&aim)?;
        let valleys = starts.rows().into_iter().map(|start| self.descend(start.to_owned(), &aim));
        let valleys = valleys.collect::<Result<Vec<_>, _>>()?;
        let least = valleys.iter().map(|&(_, cost)| cost).fold(f64::INFINITY, f64::min);
        let tie = least + 1e-6 * sum_of_squares(&wanted);
        let best = valleys.into_iter().filter(|&(_, cost)| cost <= tie).map(|(moves, _)| moves);
        best.min_by(|a, b| a.dot(a).total_cmp(&b.dot(b))).ok_or(Breakdown("singular value"))
    }

    /// The point nearest to no move, and the best of some that are scattered over the training range.
    fn starts(&self, aim: &Array1<f64>) -> Result<Array2<f64>, Breakdown> {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let mut points = Array2::from_shape_fn((SCOUTS, self.bounds.len()), |(point, knob)| {
            let (lower, upper) = self.bounds[knob];
            let [low, high] = <[f64; 2]>::from(self.known[knob]).map(|end| end.clamp(lower, upper));
            if point == 0 { 0.0 } else { low + random.random::<f64>() * (high - low) }
                .clamp(lower, upper)
        });
        if !self.relations.is_empty() {
            for mut point in points.rows_mut() {
                let nearest = self.relations.nearest(&point, &self.bounds)?;
                point.assign(&nearest);
            }
        }
        let costs = (self.outputs(&points) - aim).pow2().sum_axis(Axis(1))
            + points.pow2().sum_axis(Axis(1)) * self.penalty;
        let mut order = Vec::from_iter(0..SCOUTS);
        order[1..].sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        Ok(points.select(Axis(0), &order[..=STARTS]))
    }

    /// The bottom of the valley that `moves` lie in, and the cost there.
    fn descend(
        &self,
        mut moves: Array1<f64>,
        aim: &Array1<f64>,
    ) -> Result<(Array1<f64>, f64), Breakdown> {
        let judge = |moves: &Array1<f64>| {
            let miss = aim - &self.outputs(&moves.clone().insert_axis(Axis(0))).row(0);
            (miss.dot(&miss) + self.penalty * moves.dot(moves), miss)
        };
        let ((mut cost, mut miss), mut slopes) = (judge(&moves), self.slopes(&moves));
        // At first, a step of one standard deviation costs as much as all that is missed.
        let (mut damping, first) = (cost, cost);
        for _ in 0..MOST_STEPS {
            // With `p` the penalty, `p ‖x + d‖² + μ ‖d‖²` is `(p + μ) ‖d − centre‖²` and a constant.
            let stiffness = (self.penalty + damping).max(f64::MIN_POSITIVE);
            let centre = &moves * (damping / stiffness);
            let room: Vec<_> = self
                .bounds
                .iter()
                .zip(&centre)
                .map(|((low, high), at)| (low - at, high - at))
                .collect();
            let wanted = slopes.dot(&(&moves - &centre)) + &miss;
            let step =
                self.relations.shifted(&centre).solve((&slopes, &wanted), stiffness, &room)?;
            let place = |knob: usize| match self.bounds[knob] {
                (lower, _) if step[knob] <= room[knob].0 => lower,
                (_, upper) if step[knob] >= room[knob].1 => upper,
                (lower, upper) => (centre[knob] + step[knob]).clamp(lower, upper),
            };
            let next = Array1::from_shape_fn(moves.len(), place);
            let (next_cost, next_miss) = judge(&next);
            let has_arrived = (cost - next_cost).abs() <= 1e-9 * cost + 1e-14 * first;
            if next_cost < cost {
                (slopes, damping) = (self.slopes(&next), damping / 4.0);
                (moves, cost, miss) = (next, next_cost, next_miss);
            } else {
                damping *= 8.0;
            }
            if has_arrived {
                break;
            }
        }
        Ok((moves, cost))
    }

    /// The factor on each sample's outputs that makes their sum of squares a mean.
    fn share(&self) -> f64 {
        (self.scores.nrows() as f64).sqrt().recip()
    }

    /// `core · root + moves · direct` for each row of moves, with the samples side by side.
    fn outputs(&self, moves: &Array2<f64>) -> Array2<f64> {
        let (change, direct) = (multiply(moves, self.loadings), multiply(moves, &self.direct));
        self.for_each_sample(Axis(1), |scores| {
            let regressors = self.factors.regressors(&change + &scores.view());
            multiply(&multiply(&regressors.values, &self.factors.core), &self.root) + &direct
        })
    }

    /// Their slopes at some moves: a column for each knob.
    fn slopes(&self, moves: &ArrayRef1<f64>) -> Array2<f64> {
        let change = moves.dot(self.loadings);
        self.for_each_sample(Axis(0), |scores| self.slopes_at(&(&change + &scores.view())))
    }

    fn slopes_at(&self, scores: &ArrayRef1<f64>) -> Array2<f64> {
        let of_core =
            self.factors.curved_slopes(scores) + self.factors.core.slice(s![..scores.len(), ..]);
        (multiply(&multiply(self.loadings, &of_core), &self.root) + &self.direct).reversed_axes()
    }

    fn for_each_sample(
        &self,
        along: Axis,
        part: impl Fn(&ArrayRef1<f64>) -> Array2<f64>,
    ) -> Array2<f64> {
        let parts = Vec::from_iter(self.scores.rows().into_iter().map(|scores| part(&scores)));
        let parts = Vec::from_iter(parts.iter().map(|part| part.view()));
        concatenate(along, &parts).expect("they have one shape") * self.share()
    }
}
