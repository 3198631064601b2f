//! Compares what two versions know of the settings' effects. A closed loop hides those from the
//! predictions, so a version can predict it well and still drive it unstable.

use super::{Objection, ObjectionCode};
use crate::data::input_field;
use crate::model::{Model, rounded, some_of};

/// The place of a feature's input, and its own within that.
type Place = (usize, usize);

/// A controller is stable while the true effect is between 0 and this many times its model's
/// (Ingolfsson and Sachs, *Stability and Sensitivity of an EWMA Controller*, 1993).
const STABLE: f64 = 2.0;

/// An objection for each input with features whose effects only the champion knows.
pub(super) fn lost(champion: &Model, challenger: &Model) -> Vec<Objection> {
    let lost = common_settings(champion, challenger)
        .filter_map(|place| Some((place, why_lost(champion, challenger, place)?)));
    let describe = |lost: &[(Place, &str)]| {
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

/// An objection to the first effect that both versions hold plainly, with other signs or sizes.
///
/// A true effect can change, so a challenger that has learnt its own and `predicts_better` is believed.
/// One that was told it is not: a closed loop's readings are best predicted by no effect at all.
pub(super) fn changed(
    champion: &Model,
    challenger: &Model,
    predicts_better: bool,
) -> Option<Objection> {
    let factors = champion.unit_factors();
    let is_comparable = |&place: &Place| {
        let is_held = |model: &Model| model.confounding(place).is_none() && is_plain(model, place);
        let is_believed = predicts_better && !challenger.effects.is_stated(place);
        is_held(champion) && is_held(challenger) && !is_believed
    };
    let gain_of = |place: Place| {
        let [old, new] = [champion, challenger].map(|model| model.effect_map(place) * &factors);
        // A bowl is level from end to end, so its slope says nothing.
        let is_straight =
            |model: &Model| model.effects.is_stated(place) || model.is_straight(place);
        (is_straight(champion) && is_straight(challenger))
            .then(|| (place, new.dot(&old) / old.dot(&old)))
    };
    let ((input, feature), gain) = common_settings(champion, challenger)
        .filter(is_comparable)
        .filter_map(gain_of)
        .find(|(_, gain)| !(STABLE.recip()..=STABLE).contains(gain))?;
    let basis = &champion.inputs[input];
    let detail = format!(
        "its effect of {} is {} times the serving version's. Check the sign and the unit, in \
         `effects` and in the training data. If the serving version's is wrong, promote this one",
        basis.label(feature),
        rounded(gain, 3)
    );
    Some(Objection { code: ObjectionCode::OtherEffect, detail, field: input_field(&basis.name) })
}

fn common_settings<'a>(champion: &'a Model, challenger: &'a Model) -> impl Iterator<Item = Place> {
    champion.possible_settings().filter(|&(input, _)| {
        let (old, new) = (&champion.inputs[input], challenger.inputs.get(input));
        champion.response_shape() == challenger.response_shape()
            && new.is_some_and(|new| new.name == old.name && new.shape == old.shape)
    })
}

/// A weak effect may vanish from another fit by chance, but a plain one does not.
fn is_plain(model: &Model, place: Place) -> bool {
    match model.effects.is_stated(place) {
        true => model.effect_map(place).iter().any(|&change| change != 0.0),
        false => model.shows_plain_effect(&model.central_sweep(place), 1.0),
    }
}

/// Why the challenger does not know an effect that the champion does, if that is so.
fn why_lost(champion: &Model, challenger: &Model, place: Place) -> Option<&'static str> {
    // The effect of a move that keeps a total is known, which is all that is ever known of a share.
    let is_share = |model: &Model| champion.is_share(place) && model.is_share(place);
    let is_hidden = |model: &Model| model.confounding(place).filter(|_| !is_share(model));
    if is_hidden(champion).is_some() {
        return None;
    }
    let was_plain = is_plain(champion, place);
    // A champion from before format 3 does not say whether a slope near zero was ever identified.
    if !was_plain && !champion.is_examined(place.0) {
        return None;
    }
    if let Some(confounding) = is_hidden(challenger) {
        return Some(confounding.explanation());
    }
    let is_gone = !challenger.effects.is_stated(place)
        && !is_share(challenger)
        && !challenger.shows_effect(&challenger.central_sweep(place));
    (was_plain && is_gone).then_some("no effect shows in its training data")
}
