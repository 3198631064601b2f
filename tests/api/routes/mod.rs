//! What each resource answers.

mod control;
mod jobs;
mod models;
mod predict;
mod training_data;
mod v2;
