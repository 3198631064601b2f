//! Flags and start-up.
