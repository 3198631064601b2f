//! Compares the effects of the settings in the serving model (the champion) and in a new one (the
//! challenger). In a closed loop those effects barely show in the prediction errors, so a model can
//! predict the loop well and still make it unstable.

use super::{Objection, ObjectionCode};
use crate::data::input_field;
use crate::model::{FeatureId, Model, rounded, some_of};

/// An EWMA controller is stable at any weight while the true effect is between 0 and this many times
/// its model's (Ingolfsson and Sachs, *Stability and Sensitivity of an EWMA Controller*, 1993).
const STABLE_GAIN: f64 = 2.0;

/// An objection for each input with features whose effects only the champion knows.
pub(super) fn lost(champion: &Model, challenger: &Model) -> Vec<Objection> {
    let lost = common_settings(champion, challenger)
        .filter_map(|index| Some((index, why_lost(champion, challenger, index)?)));
    let describe = |lost: &[(FeatureId, &str)]| {
        let ((input, _), cause) = lost[0];
        let basis = &champion.inputs[input];
        let named = some_of(lost.iter().map(|&((_, feature), _)| basis.label(feature)));
        let detail = format!(
            "the serving version knows the effect of {named}, and this one does not: {cause}. \
             Use `retrain`, which keeps what is known, or train again with `effects` stated"
        );
        Objection { code: ObjectionCode::UnknownEffect, detail, field: input_field(&basis.name) }
    };
    Vec::from_iter(lost).chunk_by(|a, b| a.0.0 == b.0.0).map(describe).collect()
}

/// An objection to the first effect that both versions know precisely, and that differs between
/// them in sign or by more than [`STABLE_GAIN`].
///
/// A true effect can change, so a challenger that estimated the effect and `predicts_better` is
/// believed. A challenger whose effect was stated is not: a closed loop's readings are best
/// predicted by no effect at all.
pub(super) fn changed(
    champion: &Model,
    challenger: &Model,
    predicts_better: bool,
) -> Option<Objection> {
    let factors = champion.unit_factors();
    let is_comparable = |&index: &FeatureId| {
        let is_known = |model: &Model| model.confounding(index).is_none() && is_clear(model, index);
        let is_believed = predicts_better && !challenger.effects.is_stated(index);
        is_known(champion) && is_known(challenger) && !is_believed
    };
    let gain_of = |index: FeatureId| {
        let [old, new] = [champion, challenger].map(|model| model.usual_effect(index) * &factors);
        // A bowl is level from end to end, so its slope says nothing.
        let is_straight =
            |model: &Model| model.effects.is_stated(index) || model.is_nearly_linear(index);
        (is_straight(champion) && is_straight(challenger))
            .then(|| (index, new.dot(&old) / old.dot(&old)))
    };
    let ((input, feature), gain) = common_settings(champion, challenger)
        .filter(is_comparable)
        .filter_map(gain_of)
        .find(|(_, gain)| !(STABLE_GAIN.recip()..=STABLE_GAIN).contains(gain))?;
    let basis = &champion.inputs[input];
    let detail = format!(
        "its effect of {} is {} times the serving version's. Check the sign and the unit, in \
         `effects` and in the training data. If the serving version's is wrong, promote this one",
        basis.label(feature),
        rounded(gain, 3)
    );
    Some(Objection { code: ObjectionCode::OtherEffect, detail, field: input_field(&basis.name) })
}

fn common_settings<'a>(
    champion: &'a Model,
    challenger: &'a Model,
) -> impl Iterator<Item = FeatureId> {
    champion.possible_settings().chain(champion.duration()).filter(|&(input, _)| {
        let (old, new) = (&champion.inputs[input], challenger.inputs.get(input));
        !challenger.is_incoming(input)
            && champion.response_shape() == challenger.response_shape()
            && new.is_some_and(|new| new.name == old.name && new.shape == old.shape)
    })
}

/// Whether an effect is stated and not zero, or estimated precisely. A weak effect may vanish from
/// another fit by chance, but such an effect does not.
fn is_clear(model: &Model, index: FeatureId) -> bool {
    match model.effects.is_stated(index) {
        true => model.usual_effect(index).iter().any(|&change| change != 0.0),
        false => model.has_precise_effect(&model.central_profile(index), 1.0),
    }
}

/// Why the challenger does not know an effect that the champion does, if that is so.
fn why_lost(champion: &Model, challenger: &Model, index: FeatureId) -> Option<&'static str> {
    // The effect of a move that keeps a total is known, which is all that is ever known of a share.
    let is_share = |model: &Model| champion.is_share(index) && model.is_share(index);
    let confounding_in = |model: &Model| model.confounding(index).filter(|_| !is_share(model));
    if confounding_in(champion).is_some() {
        return None;
    }
    let was_clear = is_clear(champion, index);
    // A champion from before format 3 does not say whether a slope near zero was ever identified.
    if !was_clear && !champion.is_examined(index.0) {
        return None;
    }
    if let Some(confounding) = confounding_in(challenger) {
        return Some(confounding.explanation());
    }
    let is_gone = !challenger.effects.is_stated(index)
        && !is_share(challenger)
        && !challenger.has_significant_effect(&challenger.central_profile(index));
    (was_clear && is_gone).then_some("no effect shows in its training data")
}
