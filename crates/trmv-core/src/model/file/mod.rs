//! A model as one `.npz` file, for the store and for export. docs/model-file.md lists its arrays.

mod disk;
mod domain;
mod kernels;
mod line;
mod read;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use self::domain::DomainMeta;
use self::kernels::KernelMeta;
use self::line::LineMeta;
pub use self::read::{import, read};
use crate::archive::stored::Format;
use crate::data::Labels;
use crate::model::line::Learnt;
use crate::model::{Method, Model, Report};

const FORMAT: Format = Format { name: "trmv-model", version: 3 };

#[derive(Serialize, Deserialize)]
struct Meta<'a> {
    method: Method,
    inputs: Vec<InputMeta>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    kernels: Vec<KernelMeta>,
    /// The place of each known feature's input, and its own within that.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    known: Vec<(usize, usize)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    line: Option<LineMeta>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    learnt: Option<Cow<'a, Learnt>>,
    /// Files before format 3 have none.
    #[serde(default)]
    domain: Option<DomainMeta<'a>>,
    response_shape: Vec<usize>,
    labels: Cow<'a, Labels>,
    report: Cow<'a, Report>,
}

/// An input's arrays are named by its place in the list, as its own name may be any text.
#[derive(Serialize, Deserialize)]
struct InputMeta {
    name: String,
    shape: Vec<usize>,
    features: Option<Vec<String>>,
    /// The number of bases: one for each mode, or none.
    bases: usize,
    novelty: f64,
}

/// The bytes of the model's file, in the newest format.
pub fn write(model: &Model) -> Vec<u8> {
    let inputs = model.inputs.iter().map(|input| InputMeta {
        name: input.name.clone(),
        shape: input.shape.clone(),
        features: input.features.clone(),
        bases: input.bases.len(),
        novelty: input.novelty,
    });
    let meta = Meta {
        method: model.method,
        inputs: inputs.collect(),
        kernels: model
            .factors
            .kernels
            .iter()
            .map(|own| KernelMeta { novelty: own.novelty })
            .collect(),
        known: model.effects.features.clone(),
        line: model.line.as_ref().map(line::meta),
        learnt: (*model.learnt != Learnt::default()).then(|| Cow::Borrowed(&*model.learnt)),
        domain: Some(domain::meta(&model.domain)),
        response_shape: model.layout.shape.clone(),
        labels: Cow::Borrowed(&model.layout.labels),
        report: Cow::Borrowed(&*model.report),
    };
    let mut file = FORMAT.create(&meta, &model.layout, 0);
    for (index, input) in model.inputs.iter().enumerate() {
        let name = |part: &str| format!("input_{index}_{part}");
        file.floats(&name("centre"), &input.centre);
        file.floats(&name("scale"), &input.scale);
        file.floats(&name("low"), &input.low);
        file.floats(&name("high"), &input.high);
        for (mode, basis) in input.bases.iter().enumerate() {
            file.floats(&name(&format!("basis_{mode}")), basis);
        }
        file.floats(&name("rotation"), &input.rotation);
        file.floats(&name("spread"), &input.spread);
    }
    for (index, kernel) in model.factors.kernels.iter().enumerate() {
        kernels::write(&mut file, index, kernel);
    }
    if !meta.known.is_empty() {
        file.floats("known_effects", &model.effects.maps);
    }
    if let Some(own) = &model.line {
        line::write(&mut file, own);
    }
    domain::write(&mut file, model);
    file.floats("mean", &model.factors.mean);
    file.floats("core", &model.factors.core);
    for (mode, basis) in model.factors.bases.iter().enumerate() {
        file.floats(&format!("basis_{mode}"), basis);
    }
    let uncertainty = &model.uncertainty;
    file.floats("sample_covariance", &uncertainty.sample);
    file.floats("coefficient_covariance", &uncertainty.coefficient);
    file.floats("leverage", &uncertainty.leverage);
    file.floats("entry_variance", &uncertainty.entry);
    file.floats("noise_variance", &uncertainty.noise);
    file.finish()
}
