//! Carries what a version has learnt of the settings' effects into its retraining.
//!
//! Once a model controls a line, its advice hides those effects from every later fit. So the job
//! holds the parent's effects, and those that the new data hide are stated in a second fit.

use ndarray::{Array1, s};

use super::identification;
use crate::data::{Dataset, Effect, KnownEffects};
use crate::model::{Feature, Model};
use crate::tensor::limits;

/// Gives the data of a retraining what the parent, which was `trained_on` other data, knows.
pub fn inherit(data: &mut Dataset, parent: &Model, trained_on: &Dataset) {
    let Some(parent) = examined(parent, trained_on) else { return };
    data.parent_effects = learnt_effects(&parent, trained_on);
    let is_free = |&place: &_| parent.domain.relations.iter().all(|own| !own.has(place));
    let named = |(input, feature): (usize, usize)| (parent.inputs[input].name.clone(), feature);
    data.free_in_parent = parent.possible_settings().filter(is_free).map(named).collect();
}

/// A version from before format 3 does not say which of its slopes a controller had hidden.
fn examined(model: &Model, trained_on: &Dataset) -> Option<Model> {
    let mut model = model.clone();
    if model.report.unknown_effects.is_none() {
        let scores = model.score(&trained_on.inputs).ok()?;
        let scores = scores.values.slice(s![.., ..model.scores()]).to_owned();
        identification::examine((trained_on, &scores), &model, &()).ok()?.record(&mut model);
    }
    Some(model)
}

/// The effects that a model knows and that its training data did not state.
fn learnt_effects(model: &Model, trained_on: &Dataset) -> KnownEffects {
    let was_stated = |&(input, feature): &(usize, usize)| {
        let stated = trained_on.effects.get(&model.inputs[input].name);
        stated.is_some_and(|maps| maps.contains_key(&feature))
    };
    let learnt = model.possible_settings().filter(|place| !was_stated(place));
    let known = learnt.filter_map(|place| Some((place, effect(model, place)?)));
    let mut effects = KnownEffects::new();
    for ((input, feature), map) in known.take(limits::EFFECT_VALUES / model.layout.size()) {
        effects.entry(model.inputs[input].name.clone()).or_default().insert(feature, map);
    }
    effects
}

/// The change of the response for one unit of a feature, if the model knows it.
fn effect(model: &Model, place: (usize, usize)) -> Option<Array1<f64>> {
    if model.effects.is_stated(place) {
        return Some(model.effect_map(place));
    }
    // The slopes of shares are right for every move that keeps their total, and advice makes no other.
    let is_share = model.is_share(place);
    if model.confounding(place).is_some() && !is_share {
        return None;
    }
    let sweep = model.central_sweep(place);
    if !is_share && !model.shows_effect(&sweep) {
        return Some(Array1::zeros(model.layout.size()));
    }
    // A stated effect is a straight line.
    model.is_straight(place).then(|| model.slope(&sweep))
}

/// The data with those of the parent's effects stated that a first fit of it could not learn, and
/// the features that they are of. `None` if there are none.
pub(super) fn with_hidden_effects(
    data: &Dataset,
    first: &Model,
) -> Option<(Dataset, Vec<Feature>)> {
    let (mut stated, mut inherited) = (None::<Dataset>, Vec::new());
    let hidden = |&(input, index): &(usize, usize)| {
        // Two settings that the parent's advice moved in opposite ways only look like shares.
        let is_share = first.is_share((input, index))
            && !data.was_free_in_parent(&first.inputs[input].name, index);
        first.confounding((input, index)).is_some() && !is_share
    };
    for (input, index) in first.possible_settings().filter(hidden) {
        let input = &first.inputs[input].name;
        let Some(map) = data.parent_effects.get(input).and_then(|maps| maps.get(&index)) else {
            continue;
        };
        let map = map.to_shape(first.response_shape()).expect("a map is one response").into_owned();
        // A feature with gaps cannot be stated. It stays unknown, and the new version then waits.
        if stated.get_or_insert_with(|| data.clone()).state(input, index, Effect::Map(map)).is_ok()
        {
            inherited.push(Feature { input: input.clone(), index });
        }
    }
    stated.filter(|_| !inherited.is_empty()).map(|data| (data, inherited))
}
