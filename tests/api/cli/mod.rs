//! The commands other than `serve` and `worker`.

mod backup;
mod client;
mod migrate;
mod polish;
