//! Checked data: what a fit learns from, and what a model predicts from.

mod dataset;
mod inputs;
mod layout;

pub use dataset::Dataset;
pub use inputs::Inputs;
pub(crate) use inputs::{Input, input_field};
pub(crate) use layout::{Keys, Labels, Layout};
