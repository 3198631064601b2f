//! The reasons for which advice is withheld. A program applies advice without reading warnings, so
//! advice that cannot be trusted must not reach it.
//!
//! To add a reason, write a file with a function from a [`Case`] to its [`Finding`]s, give it a
//! [`ReasonCode`], and list the two in [`GUARDS`].

mod far_advice;
mod new_label;
mod open_alarm;
mod poor_model;
mod stale;
mod unknown_effect;
mod unusual_input;

use std::collections::BTreeSet;
use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use super::feedback::Feedback;
use super::in_sample;
use super::predictive::MeanVariances;
use super::solution::Solution;
use crate::data::Inputs;
use crate::model::line::KalmanFilter;
use crate::model::{Model, Regressors};
use crate::state_space::SampleCovariates;
use crate::tensor::Invalid;

type Guard = fn(&Case) -> Vec<Finding>;

const GUARDS: [(ReasonCode, Guard); 7] = [
    (ReasonCode::UnknownEffect, unknown_effect::check),
    (ReasonCode::UnusualInput, unusual_input::check),
    (ReasonCode::FarAdvice, far_advice::check),
    (ReasonCode::NewLabel, new_label::check),
    (ReasonCode::Stale, stale::check),
    (ReasonCode::OpenAlarm, open_alarm::check),
    (ReasonCode::PoorModel, poor_model::check),
];

/// A kind of reason for which advice is withheld. Later releases may add others.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ReasonCode {
    /// The effect of an adjusted setting is not stated, and the training data cannot show it.
    UnknownEffect,
    /// An input that is not adjusted lies far outside all that the model has seen.
    UnusualInput,
    /// A setting with no limit would go far outside all values that were ever applied.
    FarAdvice,
    /// A context column that matters has no label, or one that was never measured.
    NewLabel,
    /// The request's time lies far from the last reading of its context.
    Stale,
    /// The context has an open `step` alarm: its latest readings lie far beyond anything in the history.
    OpenAlarm,
    /// In this context, the model predicted held-out samples clearly worse than their mean did.
    PoorModel,
}

/// Why advice cannot be trusted.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Reason {
    /// The kind of reason. List it in a request's `accept` to get the advice all the same.
    pub code: ReasonCode,
    /// What was seen, and what to do about it.
    pub detail: String,
    /// The field of the request that the reason is about.
    pub field: String,
}

/// Why [`Model::recommend`] gave no settings.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AdviceError {
    /// The request cannot be used.
    #[error(transparent)]
    Invalid(#[from] Invalid),
    /// The advice cannot be trusted, for these reasons, of which [`Goal::accept`](crate::Goal::accept) lists none.
    #[error("the advice is withheld{}", .0.iter().map(|reason| format!(". {reason}")).collect::<String>())]
    Withheld(Vec<Reason>),
}

impl Display for ReasonCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}): {}", self.code, self.field, self.detail)
    }
}

/// The samples of a request that have one goal, and the advice that has been worked out for them.
pub(super) struct Case<'a> {
    pub model: &'a Model,
    pub accept: &'a BTreeSet<ReasonCode>,
    /// The inputs of all the request's samples, as it gave them.
    pub inputs: &'a Inputs,
    /// The indices of this case's samples.
    pub samples: &'a [usize],
    pub feedback: Option<&'a Feedback<'a>>,
    pub given_regressors: &'a Regressors,
    /// The regressors with the manipulated variables at their advised values.
    pub advised_regressors: &'a Regressors,
    pub solutions: &'a [Solution],
    /// For a model with a time or context: its filter's state, and each sample's index, time and labels.
    pub filter: Option<(&'a KalmanFilter, Vec<(usize, SampleCovariates<'a>)>)>,
    pub variances: &'a MeanVariances<'a>,
}

/// A [`Reason`] without its code.
struct Finding {
    field: String,
    detail: String,
}

/// Runs every guard. If each case accepts all the reasons that they find in it, returns those reasons.
/// Otherwise the advice is withheld for the reasons that are not accepted.
pub(super) fn run(cases: &[Case]) -> Result<Vec<Reason>, AdviceError> {
    let (mut accepted, mut unaccepted) = (Vec::new(), Vec::new());
    for (code, guard) in GUARDS {
        for case in cases {
            let reasons = if case.accept.contains(&code) { &mut accepted } else { &mut unaccepted };
            for Finding { field, detail } in guard(case) {
                let reason = Reason { code, detail, field };
                reasons.extend((!reasons.contains(&reason)).then_some(reason));
            }
        }
    }
    if unaccepted.is_empty() { Ok(accepted) } else { Err(AdviceError::Withheld(unaccepted)) }
}

impl Case<'_> {
    /// Whether the labels of a context column have effects large enough that not knowing the label
    /// would add materially to a wafer's error.
    fn matters(&self, filter: &KalmanFilter, column: usize) -> bool {
        /// The least mean square of the effects, as a share of a reading's variance. Effects of
        /// half the usual error raise it by an eighth. Where labels do not differ, their estimated
        /// effects stay below that.
        const MIN_VARIANCE_RATIO: f64 = 0.25;
        /// A column with more labels per sample than this is a serial number: every label is new.
        const MAX_LABELS_PER_SAMPLE: f64 = 0.9;
        if filter.label_histories[column].len() as f64
            > MAX_LABELS_PER_SAMPLE * filter.history.samples as f64
        {
            return false;
        }
        let mean_square = |component: usize| {
            let effects = filter.state.active.iter().filter(|e| e.key.component == component);
            let squares = Vec::from_iter(effects.map(|e| self.variances.mean_square(&e.mean)));
            squares.iter().sum::<f64>() / squares.len().max(1) as f64
        };
        let effects: f64 = filter.dynamics.components_of(column).map(mean_square).sum();
        effects > MIN_VARIANCE_RATIO * self.variances.reading_variance
    }
}
