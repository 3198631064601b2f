//! JSON, NumPy files, tables and the stored formats, to and from checked types.
//!
//! Each reader gives a [`Tensor`], so masks, limits and shapes are handled once for all of them.

mod batch;
pub mod bench;
mod budget;
pub(crate) mod job_file;
pub(crate) mod json;
pub(crate) mod model_file;
mod names;
pub(crate) mod numpy;
mod part;
mod settings;
mod stored;
mod submission;
pub(crate) mod table;
mod tensor;
#[cfg(test)]
mod tests;
pub(crate) mod text;
mod upload;

pub(crate) use batch::{Batch, Given, GivenResponse, check_inputs};
pub(crate) use budget::Budget;
pub(crate) use names::Names;
pub(crate) use part::Part;
pub(crate) use settings::Settings;
pub(crate) use submission::{JobRequest, Submission};
pub(crate) use tensor::{Tensor, dense_entries};
pub(crate) use upload::JobSpec;
