//! Gives the Kalman filter a slope for a feature that had no effect in training, or never varied there.

use ndarray::{Array1, Axis, concatenate};

use super::KalmanFilter;
use crate::data::Inputs;
use crate::model::domain::RESOLUTION;
use crate::model::readings::overflow_error;
use crate::model::{FeatureId, InputBasis, MAX_FEATURES, Model, entry_variances, score_ranges};
use crate::state_space::filter::FilterState;
use crate::tensor::Invalid;
use crate::tensor::linalg::{Breakdown, insert_zeros};

/// The number of samples in which the effect of an unprecedented move is learnt.
const TRIAL: usize = 50;
/// A feature is moving while it is this far from its recent mean, in units of its first move. That lasts
/// about a dozen samples after a step.
const MOVING: f64 = 0.02;
/// The variance of such a move's effect on each entry alone, as a share of the variance of its effect
/// through the patterns.
const OUTSIDE_PATTERNS: f64 = 0.25;
/// A longer move adds no more, since the next reading of each entry already sets its mean.
const MAX_SQUARED_MOVE: f64 = 100.0;

/// Whether an input is a few settings or sensors, which may each have an effect of their own. One
/// point of a trace or an image does not.
fn has_separate_features(basis: &InputBasis) -> bool {
    basis.size() <= MAX_FEATURES && basis.bases.is_empty()
}

impl Model {
    /// The index and the root mean square of each score of such an input that has no slope in the filter.
    pub(super) fn scores_without_slopes(&self) -> Vec<(usize, f64)> {
        let directions = &self.running_filter().dynamics.directions;
        let inputs = self
            .inputs
            .iter()
            .zip(score_ranges(&self.inputs))
            .filter(|(basis, _)| has_separate_features(basis));
        let scores = inputs.flat_map(|(basis, scores)| scores.zip(basis.score_rms.iter().copied()));
        scores
            .filter(|&(at, rms)| rms > 0.0 && directions.row(1 + at).iter().all(|&x| x == 0.0))
            .collect()
    }

    /// Prepares to learn from the features that never varied in training, and have another value in the
    /// one sample of `inputs`. Says whether one of them is moving during a *trial*, which begins whenever
    /// such a feature takes a value that it never had. The history cannot say what that does.
    ///
    /// At its first move a feature gets a score, with that move for its unit, and a slope that is expected
    /// to be as large as all that has varied in the history. The patterns were found while the feature
    /// stood still, and may not hold its effect. So while it is moving, each entry's mean gains variance
    /// too. Otherwise the patterns would be forced to fit one entry, and would spoil all the others.
    pub(super) fn allow_for_new_variation(&mut self, inputs: &Inputs) -> Result<bool, Invalid> {
        let (mut first_moves, mut begins_trial, mut squared_move) = (Vec::new(), false, 0.0);
        for (at, (basis, (_, input))) in self.inputs.iter().zip(inputs.iter()).enumerate() {
            let stood_still = |&feature: &usize| {
                has_separate_features(basis)
                    && !self.is_incoming(at)
                    && basis.is_constant(feature)
                    && !self.effects.is_stated((at, feature))
            };
            for feature in (0..basis.size()).filter(stood_still) {
                let (value, seen) = (input.values[(0, feature)], &self.domain.ranges[at]);
                let change = value - basis.centre[feature];
                let has_moved = change.abs() > RESOLUTION * basis.centre[feature].abs();
                begins_trial |=
                    has_moved && !(seen.low[feature]..=seen.high[feature]).contains(&value);
                match self.recent_mean((at, feature)) {
                    Some(mean) => squared_move += (change / basis.scale[feature] - mean).powi(2),
                    None => first_moves.extend(has_moved.then_some(((at, feature), change.abs()))),
                }
            }
        }
        squared_move += first_moves.len() as f64;
        first_moves.truncate(self.running_filter().room_for_slopes());
        for (feature, unit) in first_moves {
            let variances = self.history_variances().map_err(overflow_error("model"))?;
            let score = self.add_score(feature, unit);
            let filter = self.running_filter_mut();
            let slope = filter.add_slope((score, 1.0)).expect("there is room");
            filter.state.add_variance_along(&[(slope, 1.0)], &variances);
            filter.slopes = Default::default();
        }
        let trial = &mut self.running_filter_mut().trial;
        *trial = if begins_trial { TRIAL } else { *trial };
        let is_moving = *trial > 0 && squared_move > MOVING * MOVING;
        if is_moving {
            let variances = self.entry_history_variances().map_err(overflow_error("model"))?;
            let share = OUTSIDE_PATTERNS * squared_move.min(MAX_SQUARED_MOVE);
            self.running_filter_mut().mean_variances.scaled_add(share, &variances);
        }
        Ok(is_moving)
    }

    /// The mean over the entries of the variance of all that has varied, in each entry's unit.
    fn entry_history_variances(&self) -> Result<Array1<f64>, Breakdown> {
        let covariance = self.running_filter().dynamics.core_covariance(&self.history_variances()?);
        let weights = self.latent_factors().pow2();
        let total = entry_variances(&covariance, &self.factors.bases).dot(&weights);
        Ok(total / weights.len() as f64 / weights)
    }

    /// The recent mean of a feature that stood still in training, if it has been given a score since.
    fn recent_mean(&self, (input, feature): FeatureId) -> Option<f64> {
        let score =
            self.inputs[input].rotation.row(feature).iter().position(|x| x.abs() > 1e-12)?;
        let (filter, first) = (self.running_filter(), score_ranges(&self.inputs).nth(input)?.start);
        let slope =
            filter.dynamics.directions.row(1 + first + score).iter().position(|&x| x != 0.0);
        Some(slope.and_then(|slope| filter.slopes.means.get(slope).copied()).unwrap_or(0.0))
    }

    /// For each pattern, the variance of all that has varied in the history: the inputs' effects, the
    /// labels, the drift and the events.
    pub(super) fn history_variances(&self) -> Result<Array1<f64>, Breakdown> {
        let dynamics = &self.running_filter().dynamics;
        let effects = dynamics.in_patterns(&self.linear_effects())?;
        Ok(effects.pow2().sum_axis(Axis(0)) + dynamics.spread())
    }

    /// Makes a feature, in this `unit`, the last score of its input, with no effect. Returns its index
    /// among the regressors.
    fn add_score(&mut self, (input, feature): FeatureId, unit: f64) -> usize {
        let at = score_ranges(&self.inputs).nth(input).expect("it is an input").end;
        let basis = &mut self.inputs[input];
        basis.scale[feature] = unit;
        basis.rotation = insert_zeros(&basis.rotation, Axis(1), basis.score_count());
        let last = basis.score_count() - 1;
        basis.rotation[(feature, last)] = 1.0;
        basis.score_rms = concatenate![Axis(0), basis.score_rms, Array1::ones(1)];
        self.edit_score_rows(at, |matrix, axis, index| insert_zeros(matrix, axis, index));
        at
    }
}

impl KalmanFilter {
    fn room_for_slopes(&self) -> usize {
        FilterState::max_slopes(self.dynamics.patterns.nrows()).saturating_sub(self.state.slopes())
    }

    /// Adds a slope with no variance for the score at this index, over its root mean square. Returns
    /// the slope's index in the state, or `None` if the state has no room.
    pub(super) fn add_slope(&mut self, (score, rms): (usize, f64)) -> Option<usize> {
        let slope = Some(self.state.slopes()).filter(|_| self.room_for_slopes() > 0)?;
        let directions = &mut self.dynamics.directions;
        *directions = insert_zeros(directions, Axis(1), slope);
        directions[(1 + score, slope)] = rms.recip();
        self.state.add_slope();
        Some(slope)
    }
}
