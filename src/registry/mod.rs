//! Loaded models and their aliases.
