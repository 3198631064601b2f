//! Checked data: what a fit learns from, and what a model predicts from.

mod amend;
mod circumstances;
mod dataset;
mod effects;
mod event;
mod inputs;
mod layout;
mod overlay;
mod table_habits;
mod time;
mod values;

pub(crate) use amend::{Observed, Window};
pub(crate) use circumstances::{Circumstances, check_label, context_field};
pub use dataset::Dataset;
pub(crate) use dataset::{check_ids, id_of, without_point};
pub use effects::Effect;
pub(crate) use effects::KnownEffects;
pub use event::Event;
pub use inputs::Inputs;
pub(crate) use inputs::{Input, input_field};
pub(crate) use layout::{Keys, Labels, Layout};
pub(crate) use overlay::cubic_terms;
pub(crate) use table_habits::TableHabits;
#[cfg(feature = "server")]
pub(crate) use table_habits::{PartHabits, Repeats, SampleFrom, TableLayout};
pub(crate) use time::Clock;
pub use time::Time;
pub(crate) use values::{FEW_VALUES, MOST_VALUES, spreads_differ_in_unit};
