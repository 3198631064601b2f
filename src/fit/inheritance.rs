//! Carries what a version has learnt of the settings' effects into its retraining.
//!
//! Once a model controls a line, its advice hides those effects from every later fit. So the job
//! holds the parent's effects, and those that the new data hide are stated in a second fit.

use ndarray::{Array1, s};

use super::identification;
use crate::data::{Dataset, Effect, KnownEffects};
use crate::model::{Feature, Model, Scores};
use crate::tensor::limits;

/// A stated effect is a straight line. It cannot stand for one that bends by more than this share
/// of its rise.
const MOST_NONLINEARITY: f64 = 0.1;

/// The effects that a model knows and that its training data did not state.
pub(crate) fn learnt_effects(model: &Model, trained_on: &Dataset) -> KnownEffects {
    let mut model = model.clone();
    // A version from before format 3 does not say which of its slopes a controller had hidden.
    if model.report.unknown_effects.is_none() {
        let examine = |scores: Scores| {
            let scores = scores.values.slice(s![.., ..model.scores()]).to_owned();
            identification::examine((trained_on, &scores), &model, &()).ok()
        };
        match model.score(&trained_on.inputs).ok().and_then(examine) {
            Some(identification) => identification.record(&mut model),
            None => return KnownEffects::new(),
        }
    }
    let was_stated = |&(input, feature): &(usize, usize)| {
        let stated = trained_on.effects.get(&model.inputs[input].name);
        stated.is_some_and(|maps| maps.contains_key(&feature))
    };
    let learnt = model.possible_settings().filter(|place| !was_stated(place));
    let known = learnt.filter_map(|place| Some((place, effect(&model, place)?)));
    let mut effects = KnownEffects::new();
    for ((input, feature), map) in known.take(limits::EFFECT_VALUES / model.layout.size()) {
        effects.entry(model.inputs[input].name.clone()).or_default().insert(feature, map);
    }
    effects
}

/// The change of the response for one unit of a feature, if the model knows it.
fn effect(model: &Model, place: (usize, usize)) -> Option<Array1<f64>> {
    if let Some(row) = model.effects.row_of(place.0, place.1) {
        return Some(model.effects.maps.row(row).to_owned());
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
    (model.nonlinearity(&sweep) <= MOST_NONLINEARITY).then(|| model.slope(&sweep))
}

/// The data with those of the parent's effects stated that a first fit of it could not learn, and
/// the features that they are of. `None` if there are none.
pub(super) fn with_hidden_effects(
    data: &Dataset,
    first: &Model,
) -> Option<(Dataset, Vec<Feature>)> {
    let (mut stated, mut inherited) = (None::<Dataset>, Vec::new());
    let hidden =
        |&place: &(usize, usize)| first.confounding(place).is_some() && !first.is_share(place);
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
