//! The largest data that is accepted. docs/operations.md lists these limits.

/// Modes of one sample, in an input or in the response.
pub(crate) const ORDER: usize = 8;
/// Samples in one data set or request.
pub(crate) const SAMPLES: usize = 1_000_000;
/// Entries of one sample, in an input or in the response.
pub(crate) const SAMPLE_ENTRIES: usize = 1 << 22;
/// Readings of a response, and values of any tensor that is held densely.
pub(crate) const READINGS: usize = 1 << 27;
/// Inputs of one model.
pub(crate) const INPUTS: usize = 64;
/// Files in one form or zip.
pub(crate) const FILES: usize = 50_000;
/// Columns of one table.
pub(crate) const COLUMNS: usize = 100_000;
/// Entries of a response's core: the product of its ranks.
pub(crate) const CORE: usize = 1024;
/// The size of a value. Sums of fourth powers of such values are still finite.
pub(crate) const MAGNITUDE: f64 = 1e60;
/// Bytes that one fit may need.
pub(crate) const FIT_MEMORY: usize = 8 << 30;
/// Context columns of one model.
pub(crate) const CONTEXT_COLUMNS: usize = 8;
/// Distinct labels in one context column.
pub(crate) const LABELS: usize = 5_000;
/// Bytes of a label or an id.
pub(crate) const LABEL_BYTES: usize = 512;
/// Events in one data set.
pub(crate) const EVENTS: usize = 100_000;
/// Features whose effects are known, and the values of all their maps.
pub(crate) const EFFECTS: usize = 512;
pub(crate) const EFFECT_VALUES: usize = 1 << 25;
