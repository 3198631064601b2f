//! Keys, limits, logs and metrics.

mod access;
mod limits;
mod telemetry;
