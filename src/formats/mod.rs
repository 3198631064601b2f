//! JSON, NumPy files, tables and the stored formats, to and from checked types.
//!
//! Each reader gives a [`Tensor`], so masks, limits and shapes are handled once for all of them.

mod batch;
mod budget;
pub(crate) mod job_file;
pub(crate) mod json;
pub(crate) mod model_file;
mod names;
pub(crate) mod numpy;
mod stored;
mod submission;
mod tensor;
mod text;

pub(crate) use batch::{Batch, Given};
pub(crate) use budget::Budget;
pub(crate) use submission::{JobRequest, Submission};
pub(crate) use tensor::Tensor;
