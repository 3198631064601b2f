//! JSON, NumPy files, tables and the stored formats, to and from checked types.
//!
//! Each reader gives a [`Tensor`], so masks, limits and shapes are handled once for all of them.

mod advice_record;
mod batch;
mod covariates;
mod description;
pub mod duration;
mod effects;
mod feature_tensors;
mod from_advice;
mod goal;
mod hold_out;
pub mod job_file;
pub mod json;
mod names;
mod numpy;
pub mod observation_file;
mod observations;
mod part;
mod policy;
mod settings;
mod submission;
pub mod table;
mod tensor;
#[cfg(test)]
mod tests;
mod text;
mod units;
mod upload;

pub use advice_record::{
    AdviceDetail, AdviceSummary, Advised, check_ids_follow, goal_fields, input_layouts,
};
pub use batch::{Batch, Given, GivenResponse, check_inputs};
pub use covariates::{
    Cell, EventRequest, GivenCovariates, JsonTime, PerSample, Spellings, has_labels, read_labels,
    read_time, spelt_as,
};
pub use feature_tensors::FeatureTensors;
pub use from_advice::TakenFromAdvice;
pub use goal::{Adjustment, GivenGoal, GivenLimits};
pub use names::Names;
pub use observations::{CheckedObservations, CheckedSample, GivenObservations, ObservationRequest};
pub use part::{Part, take_spec};
pub use policy::{GivenPolicy, policy_warnings};
pub use settings::Settings;
pub use submission::{JobRequest, Submission};
pub use tensor::Tensor;
pub use upload::JobSpec;
