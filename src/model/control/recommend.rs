//! Correction: the settings, within bounds, that bring the response closest to a target.
//!
//! With `x` the moves in training standard deviations, it solves
//!
//! ```text
//! minimise Σ_e w_e (ŷ_e(x) − target_e)² + move_penalty · ‖x‖²   subject to the bounds
//! ```

use ndarray::{Array1, Array2, ArrayD, ArrayRef1, Axis, s};
use serde::Serialize;

use super::complete::flyer_warning;
use super::descent::Descent;
use super::explain::Sample;
use super::goal::{Goal, Knob};
use super::overflowed;
use super::reach::Reach;
use crate::data::{Inputs, input_field};
use crate::model::{Feature, Model, followed_warning, score_ranges};
use crate::tensor::linalg::{Breakdown, multiply};
use crate::tensor::{Invalid, Measured};

/// The best settings for one sample.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Recommendation {
    /// All inputs, with the adjusted ones at their best values.
    pub inputs: Inputs,
    /// The response that is expected there, feedback included. Its first axis is the one sample.
    pub prediction: ArrayD<f64>,
    /// The weighted root mean square distance from the target, at the inputs as they were given.
    pub error_before: f64,
    /// The same at the recommended inputs.
    pub error_after: f64,
    /// The bounds that the recommended inputs lie on.
    pub binding: Vec<Binding>,
    /// Advice that leaves the range of the training data, and other reasons for care.
    pub warnings: Vec<String>,
}

/// A bound that a recommended feature lies on.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Binding {
    /// The input's name.
    pub input: String,
    /// The feature's row-major index.
    pub index: usize,
    /// The feature's name, where it has one.
    pub feature: Option<String>,
    /// Which of its bounds.
    pub side: Side,
    /// The bound's value.
    pub value: f64,
}

/// One end of a range.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// The least value.
    Lower,
    /// The greatest value.
    Upper,
}

impl Model {
    /// Finds the best values of the adjusted inputs for one sample. Where several do equally
    /// well, it takes those that move least, in training standard deviations.
    pub fn recommend(&self, inputs: &Inputs, goal: &Goal) -> Result<Recommendation, Invalid> {
        let scores = self.score(inputs)?;
        if inputs.samples() != 1 {
            return Err(Invalid::new(
                "inputs",
                format!("expected one sample, got {}", inputs.samples()),
            ));
        }
        let (knobs, (target, weights)) =
            (goal.knobs(self, inputs)?, goal.aim(self.response_shape())?);
        let (carried, mut warnings) = match &goal.feedback {
            Some((inputs, response)) => self.feedback(inputs, response)?,
            None => (Array1::zeros(self.factors.core.ncols()), Vec::new()),
        };
        let mut now = self.forecast(&scores, &inputs.circumstances, false)?;
        now.cores += &carried;
        let error =
            |response: &Array2<f64>| (&response.row(0) - &target).pow2().dot(&weights).sqrt();

        let before = self.expected(&now);
        let wanted = &target - &before.row(0);
        let values = self
            .best_values(&scores.values.row(0), &knobs, &wanted, &weights, goal.move_penalty)
            .map_err(overflowed("target"))?;
        let unreachable =
            |_| Invalid::new("target", "expected one that inputs of a usable size can reach");
        let advised = self.with_values(inputs, &knobs, &values).map_err(unreachable)?;
        let there = self.score(&advised).map_err(unreachable)?;
        now.cores += &multiply(&(&there.values - &scores.values), &self.factors.core);
        now.settings.assign(&there.settings);
        let after = self.expected(&now);
        warnings.extend(now.warnings);
        warnings.extend(self.feedback_warning(&knobs));
        match self.extrapolation_warning(&knobs, &values) {
            Some(warning) => warnings.push(warning),
            None => {
                let new = there.warnings.iter().filter(|&warning| !warnings.contains(warning));
                warnings.extend(
                    new.map(|warning| format!("in the advice, {warning}")).collect::<Vec<_>>(),
                );
            }
        }
        Ok(Recommendation {
            inputs: advised,
            error_before: error(&before),
            error_after: error(&after),
            prediction: self.unflatten(after),
            binding: knobs
                .iter()
                .zip(&values)
                .filter_map(|(knob, &value)| self.binding(knob, value))
                .collect(),
            warnings,
        })
    }

    /// How the cores of the measured samples differed from their predictions, on average.
    fn feedback(
        &self,
        inputs: &Inputs,
        response: &Measured,
    ) -> Result<(Array1<f64>, Vec<String>), Invalid> {
        let expected = self.expect(inputs, response)?;
        let (mut sum, mut measured, mut flyers) = (Array1::zeros(expected.cores.ncols()), 0, 0);
        for index in (0..response.samples()).filter(|&index| !response.range(index).is_empty()) {
            let sample = Sample::new(self, &expected, index, response.sample(index));
            let account = sample.explain().map_err(overflowed("response"))?;
            sum += &account.effect();
            (measured, flyers) = (measured + 1, flyers + sample.suspects(&account).len());
        }
        let unused = (measured == 0)
            .then(|| "response: it has no readings, so there is no feedback".to_owned());
        Ok((
            sum / f64::from(measured.max(1)),
            unused.into_iter().chain(flyer_warning(flyers)).collect(),
        ))
    }

    /// The knobs' values that come closest to changing the response by `wanted`.
    fn best_values(
        &self,
        regressors: &ArrayRef1<f64>,
        knobs: &[Knob],
        wanted: &ArrayRef1<f64>,
        weights: &ArrayRef1<f64>,
        penalty: f64,
    ) -> Result<Vec<f64>, Breakdown> {
        let Reach { learnt, known: direct, wanted } = Reach::new(self, knobs, wanted, weights)?;
        let scale = |knob: &Knob| self.inputs[knob.input].scale[knob.feature];
        let moves_to = |knob: &Knob, low: f64, high: f64| {
            ((low - knob.now) / scale(knob), (high - knob.now) / scale(knob))
        };
        let room = |knob: &Knob| moves_to(knob, knob.lower, knob.upper);
        let known = |knob: &Knob| {
            let basis = &self.inputs[knob.input];
            moves_to(knob, basis.low[knob.feature], basis.high[knob.feature])
        };
        let loadings = self.loadings(knobs);
        let descent = Descent {
            factors: &self.factors,
            scores: regressors.slice(s![..loadings.ncols()]).to_owned(),
            loadings,
            wanted,
            root: learnt,
            direct,
            penalty,
            bounds: knobs.iter().map(room).collect(),
            known: knobs.iter().map(known).collect(),
        };
        let moves = descent.best_moves()?;
        let value = |(knob, &moved): (&Knob, &f64)| match room(knob) {
            (least, _) if moved <= least => knob.lower,
            (_, most) if moved >= most => knob.upper,
            _ => (knob.now + moved * scale(knob)).clamp(knob.lower, knob.upper),
        };
        Ok(knobs.iter().zip(&moves).map(value).collect())
    }

    /// A row for each knob: the change of the scores when it moves one standard deviation.
    fn loadings(&self, knobs: &[Knob]) -> Array2<f64> {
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

    fn with_values(
        &self,
        inputs: &Inputs,
        knobs: &[Knob],
        values: &[f64],
    ) -> Result<Inputs, Invalid> {
        let (mut advised, mut values) = (inputs.clone(), values.iter());
        for own in knobs.chunk_by(|a, b| a.input == b.input) {
            let name = &self.inputs[own[0].input].name;
            let mut array = inputs.array(name).expect("the inputs were scored").to_owned();
            let features = array.as_slice_mut().expect("inputs are row-major");
            own.iter().zip(&mut values).for_each(|(knob, &value)| features[knob.feature] = value);
            advised = advised.with(name, array)?;
        }
        Ok(advised)
    }

    fn binding(&self, knob: &Knob, value: f64) -> Option<Binding> {
        let ends = [(Side::Lower, knob.lower), (Side::Upper, knob.upper)];
        let (side, _) = ends.into_iter().find(|&(_, end)| end == value)?;
        let basis = &self.inputs[knob.input];
        let feature = basis.features.as_ref().map(|names| names[knob.feature].clone());
        Some(Binding { input: basis.name.clone(), index: knob.feature, feature, side, value })
    }

    fn feedback_warning(&self, knobs: &[Knob]) -> Option<String> {
        let is_moved = |feature: &&Feature| {
            let is_it = |knob: &Knob| {
                knob.feature == feature.index && self.inputs[knob.input].name == feature.input
            };
            knobs.iter().any(is_it)
        };
        followed_warning(&self.inputs, self.report.followed_errors.iter().filter(is_moved))
    }

    fn extrapolation_warning(&self, knobs: &[Knob], values: &[f64]) -> Option<String> {
        const NAMED: usize = 8;
        let mut outside = knobs.iter().zip(values).filter_map(|(knob, value)| {
            let basis = &self.inputs[knob.input];
            let (low, high) = (basis.low[knob.feature], basis.high[knob.feature]);
            (knob.effect.is_none() && !(low..=high).contains(value)).then(|| {
                let (field, label) = (input_field(&basis.name), basis.feature_label(knob.feature));
                format!("{label} of {field} is {value}, where training had {low} to {high}")
            })
        });
        let mut listed: Vec<String> = outside.by_ref().take(NAMED).collect();
        listed.extend(
            Some(outside.count()).filter(|&more| more > 0).map(|more| format!("and {more} more")),
        );
        (!listed.is_empty()).then(|| {
            format!("the advice is outside the range of the training data: {}", listed.join("; "))
        })
    }
}
