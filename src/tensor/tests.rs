//! The algebra against naive oracles.
