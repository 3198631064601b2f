//! Tests of advice and plans, mostly on a model whose posterior is known exactly, with dense linear
//! algebra as the oracle.

mod correction;
mod exceedance;
mod objectives;
mod plans;
mod relations;
mod signature;
mod steps;

use ndarray::{Array1, Array2, s};

use crate::data::{Inputs, Layout, cubic_terms};
use crate::model::tests::{NOISE, SITES, UNITS, distance, first_entries, model, settings};
use crate::model::{Method, Model};
use crate::tensor::Measured;
use crate::tensor::linalg::gram;
use crate::tensor::tests::Draws;
