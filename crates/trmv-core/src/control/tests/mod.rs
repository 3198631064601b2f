//! Advice and plans on a model whose Gaussian is known exactly, with dense algebra as the oracle.

mod correction;
mod objectives;
mod plans;
mod relations;
mod signature;

use ndarray::{Array1, Array2, s};

use crate::data::{Inputs, Layout, cubic_terms};
use crate::model::tests::{Draws, NOISE, SITES, UNITS, distance, first_entries, model, settings};
use crate::model::{Method, Model};
use crate::tensor::Measured;
use crate::tensor::linalg::gram;
