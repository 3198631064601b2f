//! The largest data that is accepted. docs/operations.md lists these limits.

/// Modes of one sample, in an input or in the response.
pub const ORDER: usize = 8;
/// Samples in one data set or request.
pub const SAMPLES: usize = 1_000_000;
/// Entries of one sample, in an input or in the response.
pub const SAMPLE_ENTRIES: usize = 1 << 22;
/// Readings of a response, and values of any tensor that is held densely.
pub const READINGS: usize = 1 << 27;
/// Inputs of one model.
pub const INPUTS: usize = 64;
/// Files in one form or zip.
pub const FILES: usize = 50_000;
/// Columns of one table.
pub const COLUMNS: usize = 100_000;
/// Entries of a response's core: the product of its ranks.
pub(crate) const CORE: usize = 1024;
/// The absolute value of a number. Sums of fourth powers of such numbers are still finite.
pub const MAGNITUDE: f64 = 1e60;
/// Bytes that one fit may need.
pub(crate) const FIT_MEMORY: usize = 8 << 30;
/// Context columns of one model.
pub const CONTEXT_COLUMNS: usize = 8;
/// Distinct labels in one context column.
pub const LABELS: usize = 5_000;
/// Bytes of a label or an id.
pub const LABEL_BYTES: usize = 512;
/// Events in one data set.
pub const EVENTS: usize = 100_000;
/// Features whose effects are known, and the values of all their maps.
pub const EFFECTS: usize = 512;
pub const EFFECT_VALUES: usize = 1 << 25;
