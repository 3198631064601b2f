//! What each resource answers.

mod control;
mod jobs;
mod learning;
mod line;
mod models;
mod predict;
mod training_data;
mod v2;
