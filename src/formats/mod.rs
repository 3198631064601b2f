//! Bytes to and from checked types.
