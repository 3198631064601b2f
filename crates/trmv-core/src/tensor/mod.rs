//! Tensor algebra, dense linear algebra, and tensors of which few entries are measured.
//!
//! Every tensor is row-major, and samples come first.

pub mod algebra;
pub mod check;
pub(crate) mod exceedance;
pub(crate) mod iterative;
pub(crate) mod kernels;
pub(crate) mod lanes;
pub mod limits;
pub mod linalg;
mod measured;
pub(crate) mod panel;
pub(crate) mod processor;
pub(crate) mod root;
mod shared;
pub(crate) mod spline;
mod statistics;
pub(crate) mod subspace;
pub(crate) mod tasks;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod triangle;

pub use check::Invalid;
pub use measured::Measured;
pub(crate) use measured::Readings;
pub(crate) use shared::Shared;
pub(crate) use statistics::{
    f_tail, group_by_label, max_abs, min_and_max, number_labels, quantile, root_mean_square,
};
