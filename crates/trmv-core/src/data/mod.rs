//! Validated data: the [`Dataset`] that a fit learns from, and the [`Inputs`] of a prediction.
//!
//! A *sample*, such as a wafer, has input tensors, whose entries are *features*, and one response
//! tensor, whose measured entries are *readings*. A *gap* is a missing value.

mod amend;
mod covariates;
mod dataset;
mod effects;
mod event;
mod feature_names;
mod hold_out;
mod inputs;
mod layout;
mod overlay;
mod process;
mod table_settings;
#[cfg(test)]
mod tests;
mod time;
mod values;

pub use amend::{Observed, Window};
pub use covariates::{Covariates, check_label, context_field};
pub use dataset::{Dataset, check_ids, id_of, strip_point_zero};
pub use effects::{Effect, KnownEffects};
pub use event::Event;
pub(crate) use feature_names::{InputNames, find_feature};
pub use hold_out::HeldOut;
pub(crate) use inputs::Input;
pub use inputs::{Inputs, input_field};
pub use layout::{Keys, Labels, Layout};
pub use overlay::cubic_terms;
pub use process::{Process, ProcessKind, ValueName};
pub(crate) use process::{ProcessRoles, check_durations};
pub use table_settings::{PartSettings, Repeats, SampleFrom, TableLayout, TableSettings};
pub(crate) use time::check_history;
pub use time::{Clock, Time};
pub(crate) use values::{FEW_VALUES, MAX_VALUES, spreads_differ_in_unit};
