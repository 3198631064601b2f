//! Carries the effects that one version of a model (the *parent*) has learnt into its retraining.
//!
//! Once a model controls a line, its advice makes the settings endogenous, so later data no longer
//! identify their effects. The retraining's data set therefore holds the parent's effects. Those
//! that a first fit cannot identify are treated as known in a second fit.

use ndarray::{Array1, s};

use super::identification;
use crate::data::{Dataset, Effect, KnownEffects};
use crate::model::{Feature, FeatureId, Model};
use crate::tensor::limits;

/// Adds to the `data` of a retraining the effects that `parent` has learnt, and the features that
/// were in none of its linear relations. `trained_on` is the parent's training data.
pub fn inherit(data: &mut Dataset, parent: &Model, trained_on: &Dataset) {
    let Some(parent) = with_identification(parent, trained_on) else { return };
    data.parent_effects = learnt_effects(&parent, trained_on);
    let is_free =
        |&feature: &_| parent.domain.relations.iter().all(|relation| !relation.has(feature));
    let named = |(input, feature): FeatureId| (parent.inputs[input].name.clone(), feature);
    data.free_in_parent = parent.possible_settings().filter(is_free).map(named).collect();
}

/// A copy of the model whose report lists its unidentified effects. A model from before file format
/// 3 lacks that list, so it is computed from the training data.
fn with_identification(model: &Model, trained_on: &Dataset) -> Option<Model> {
    let mut model = model.clone();
    if model.report.unknown_effects.is_none() {
        let scores = model.score(&trained_on.inputs).ok()?;
        let scores = scores.values.slice(s![.., ..model.score_count()]).to_owned();
        identification::examine((trained_on, &scores), &model, &()).ok()?.record(&mut model);
    }
    Some(model)
}

/// The effects that a model knows, other than those that the user stated in its training data.
fn learnt_effects(model: &Model, trained_on: &Dataset) -> KnownEffects {
    let was_stated = |&(input, feature): &FeatureId| {
        let stated = trained_on.effects.get(&model.inputs[input].name);
        stated.is_some_and(|maps| maps.contains_key(&feature))
    };
    let learnt = model.possible_settings().filter(|feature| !was_stated(feature));
    let known = learnt.filter_map(|feature| Some((feature, effect(model, feature)?)));
    let mut effects = KnownEffects::new();
    for ((input, feature), map) in known.take(limits::EFFECT_VALUES / model.layout.size()) {
        effects.entry(model.inputs[input].name.clone()).or_default().insert(feature, map);
    }
    effects
}

/// The change of the response for one unit of a feature, if the model knows it.
fn effect(model: &Model, feature: FeatureId) -> Option<Array1<f64>> {
    if model.effects.is_stated(feature) {
        return Some(model.effect_map(feature));
    }
    // The components of a mixture keep a fixed total. Their slopes are identified for every move
    // that keeps the total, and advice makes no other move.
    let is_share = model.is_share(feature);
    if model.confounding(feature).is_some() && !is_share {
        return None;
    }
    let profile = model.central_profile(feature);
    if !is_share && !model.has_significant_effect(&profile) {
        return Some(Array1::zeros(model.layout.size()));
    }
    // A known effect is linear, so a curved one cannot be passed on.
    model.is_nearly_linear(feature).then(|| model.slope(&profile))
}

/// A copy of the data that states each parent's effect which the `first` fit could not identify,
/// and the list of those features. `None` if there are none.
pub(super) fn with_inherited_effects(
    data: &Dataset,
    first: &Model,
) -> Option<(Dataset, Vec<Feature>)> {
    let (mut stated, mut inherited) = (None::<Dataset>, Vec::new());
    let is_unidentified = |&(input, index): &FeatureId| {
        // Two settings that the parent's advice moved in opposite ways only look like a mixture.
        let is_share = first.is_share((input, index))
            && !data.was_free_in_parent(&first.inputs[input].name, index);
        first.confounding((input, index)).is_some() && !is_share
    };
    for (input, index) in first.possible_settings().filter(is_unidentified) {
        let input = &first.inputs[input].name;
        let Some(map) = data.parent_effects.get(input).and_then(|maps| maps.get(&index)) else {
            continue;
        };
        let map = map.to_shape(first.response_shape()).expect("a map is one response").into_owned();
        // A feature with missing values cannot have a known effect. Its effect stays unknown, and
        // the new version then waits to be promoted.
        if stated.get_or_insert_with(|| data.clone()).state(input, index, Effect::Map(map)).is_ok()
        {
            inherited.push(Feature { input: input.clone(), index });
        }
    }
    stated.filter(|_| !inherited.is_empty()).map(|data| (data, inherited))
}
