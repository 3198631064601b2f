//! The format's name and version, and the JSON that a model file holds beside its arrays.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::domain::DomainMeta;
use super::kernels::KernelMeta;
use super::line::LineMeta;
use super::process::ProcessMeta;
use crate::archive::stored::Format;
use crate::data::Labels;
use crate::model::line::LearntIds;
use crate::model::readings::{EmpiricalNull, TESTS};
use crate::model::{FeatureId, Method, Report, Wear};

pub(super) const FORMAT: Format = Format { name: "trmv-model", version: 3 };

#[derive(Serialize, Deserialize)]
pub(super) struct Meta<'a> {
    pub method: Method,
    pub inputs: Vec<InputMeta>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub kernels: Vec<KernelMeta>,
    /// The features with known effects.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub known: Vec<FeatureId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub process: Option<ProcessMeta<'a>>,
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub wear: Cow<'a, [Wear]>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<LineMeta>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub learnt: Option<Cow<'a, LearntIds>>,
    /// Files before format 3 have no domain.
    #[serde(default)]
    pub domain: Option<DomainMeta<'a>>,
    #[serde(default)]
    pub nulls: [Option<EmpiricalNull>; TESTS],
    pub response_shape: Vec<usize>,
    pub labels: Cow<'a, Labels>,
    pub report: Cow<'a, Report>,
}

/// An input's arrays are named by the input's index in the list, since its name may be any text.
#[derive(Serialize, Deserialize)]
pub(super) struct InputMeta {
    pub name: String,
    pub shape: Vec<usize>,
    pub features: Option<Vec<String>>,
    /// The number of bases: one for each mode, or none.
    pub bases: usize,
    pub novelty: f64,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub gap_limits: BTreeMap<usize, [f64; 2]>,
}
