//! JSON, NumPy files, tables and the stored formats, to and from checked types.
//!
//! Each reader gives a [`Tensor`], so masks, limits and shapes are handled once for all of them.

#[cfg(feature = "server")]
mod batch;
#[cfg(feature = "server")]
pub mod bench;
mod budget;
#[cfg(feature = "server")]
mod circumstances;
#[cfg(feature = "server")]
mod description;
#[cfg(feature = "server")]
pub(crate) mod duration;
#[cfg(feature = "server")]
mod effects;
#[cfg(feature = "server")]
mod feature_tensors;
#[cfg(feature = "server")]
pub(crate) mod job_file;
pub(crate) mod json;
pub(crate) mod model_file;
mod names;
pub(crate) mod numpy;
#[cfg(feature = "server")]
pub(crate) mod observation_file;
#[cfg(feature = "server")]
mod observations;
#[cfg(feature = "server")]
mod part;
#[cfg(feature = "server")]
mod settings;
mod stored;
#[cfg(feature = "server")]
mod submission;
#[cfg(feature = "server")]
pub(crate) mod table;
mod tensor;
#[cfg(all(test, feature = "server"))]
mod tests;
pub(crate) mod text;
#[cfg(feature = "server")]
mod units;
#[cfg(feature = "server")]
mod upload;

#[cfg(feature = "server")]
pub(crate) use batch::{Batch, Given, GivenResponse, check_inputs};
pub(crate) use budget::Budget;
#[cfg(feature = "server")]
pub(crate) use circumstances::{
    Cell, EventRequest, GivenCircumstances, JsonTime, PerSample, Spellings, has_labels,
    read_labels, read_time, spelt_as,
};
#[cfg(feature = "server")]
pub(crate) use feature_tensors::FeatureTensors;
pub(crate) use names::Names;
#[cfg(feature = "server")]
pub(crate) use observations::{
    CheckedObservations, CheckedSample, GivenObservations, ObservationRequest,
};
#[cfg(feature = "server")]
pub(crate) use part::{Part, take as take_part};
#[cfg(feature = "server")]
pub(crate) use settings::Settings;
#[cfg(feature = "server")]
pub(crate) use submission::{JobRequest, Submission};
pub(crate) use tensor::{Tensor, dense_entries};
#[cfg(feature = "server")]
pub(crate) use upload::JobSpec;
