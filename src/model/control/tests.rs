//! The control routes against their oracles.
