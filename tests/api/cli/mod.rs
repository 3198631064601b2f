//! The commands other than `serve` and `worker`.

mod backup;
mod client;
mod folders;
mod migrate;
mod polish;
