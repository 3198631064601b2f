//! The numerics of `trmv`: tensor regression with missing values, and the advice drawn from it.
//!
//! The names at this root are the library, which the crate `trmv` re-exports with an example. This
//! crate has no async runtime and no database driver. Its modules are public for the other crates
//! of the workspace, and what they hold beyond those names may change in any release.
//!
//! Imports point down this list: [`mod@fit`], [`control`], [`model`], `state_space`, [`archive`], [`data`], [`tensor`].

#![warn(missing_docs)]

#[doc(hidden)]
pub mod archive;
pub mod control;
pub mod data;
pub mod fit;
pub mod model;
mod state_space;
#[doc(hidden)]
pub mod tensor;
#[doc(hidden)]
pub mod text;

pub use ndarray;

pub use self::control::{
    AdviceError, Backtest, Binding, Bounds, ComponentFigures, Constraint, Figures, Goal, Objective,
    Outcome, PartialGoal, Performance, Plan, PlanGoal, PlanSize, Plans, Policy, Reason, ReasonCode,
    Recommendation, Rule, Signature, SpecLimits, SpecScope, Withheld,
};
pub use self::data::{Dataset, Effect, Event, Inputs, Process, ProcessKind, Time, ValueName};
pub use self::fit::{FitError, Lambda, LambdaSearch, Monitor, Options, fit, fit_monitored};
pub use self::model::{
    Alarm, AlarmKind, Component, Confounding, EffectGain, ErrorLevel, Evaluation, Feature,
    FeatureShare, GaugeLimit, InputShare, Interval, LabelState, Method, Model, Observation,
    Observations, OpenAlarm, Outlier, Part, PartKind, PoorContext, Prediction, Report, Retraining,
    SampleEvaluation, Side, Status, Step, Suspect, TermKind, TermShare, UnknownEffect, Validation,
    ValidationKind, WildInput, WildSample,
};
pub use self::tensor::{Invalid, Measured};
