//! Writes a model file.

use std::borrow::Cow;

use super::kernels::{self, KernelMeta};
use super::meta::{FORMAT, InputMeta, Meta};
use super::{domain, line, process};
use crate::model::Model;
use crate::model::line::LearntIds;

/// The bytes of the model's file, in the newest format.
pub fn write(model: &Model) -> Vec<u8> {
    let inputs = model.inputs.iter().map(|input| InputMeta {
        name: input.name.clone(),
        shape: input.shape.clone(),
        features: input.features.clone(),
        bases: input.bases.len(),
        novelty: input.novelty,
        gap_limits: input.gap_limits.clone(),
    });
    let meta = Meta {
        method: model.method,
        inputs: inputs.collect(),
        kernels: model
            .factors
            .kernels
            .iter()
            .map(|kernel| KernelMeta { novelty: kernel.novelty })
            .collect(),
        known: model.effects.features.clone(),
        process: model.process.as_deref().map(process::meta),
        wear: Cow::Borrowed(&model.wear),
        line: model.filter.as_ref().map(line::meta),
        learnt: (*model.learnt != LearntIds::default()).then(|| Cow::Borrowed(&*model.learnt)),
        domain: Some(domain::meta(&model.domain)),
        nulls: model.uncertainty.nulls,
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
        file.floats(&name("spread"), &input.score_rms);
    }
    for (index, kernel) in model.factors.kernels.iter().enumerate() {
        kernels::write(&mut file, index, kernel);
    }
    if !meta.known.is_empty() {
        file.floats("known_effects", &model.effects.maps);
    }
    if let Some(filter) = &model.filter {
        line::write(&mut file, filter);
    }
    if let Some(of_model) = &model.process {
        process::write(&mut file, of_model);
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
