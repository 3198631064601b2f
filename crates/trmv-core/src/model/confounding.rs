//! Which features' effects a model knows, and what hides the others.

use serde::{Deserialize, Serialize};

use super::{EffectGain, MOST_FEATURES, Model, rounded};
use crate::data::input_field;

/// A feature whose effect is not stated, and which the training data cannot show.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct UnknownEffect {
    /// The input's name.
    pub input: String,
    /// The feature's row-major index.
    pub index: usize,
    /// What hides its effect.
    pub cause: Confounding,
}

/// What hides a feature's effect, the gravest cause last. Later releases may add other causes.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Confounding {
    /// It kept a linear relation with other features. The effect of a move that keeps it is known.
    Relation,
    /// It hardly varied, or there were few samples, and no effect shows.
    Scant,
    /// It moved slowly, as drift does, and no effect shows plainly.
    Drift,
    /// It followed the context, as a recipe for each product does.
    Context,
    /// It followed other inputs, as under feed-forward.
    Inputs,
    /// It followed earlier errors, as under feedback.
    Errors,
    /// It never varied.
    Constant,
}

impl Confounding {
    pub fn explanation(self) -> &'static str {
        match self {
            Self::Relation => "in training it kept a linear relation with other features",
            Self::Scant => "no effect shows, but it varied too little in training to rule one out",
            Self::Drift => {
                "in training it moved slowly, as drift does, and no effect shows plainly"
            }
            Self::Context => "in training it followed the context",
            Self::Inputs => "in training it followed other inputs, as under feed-forward",
            Self::Errors => "in training it followed earlier errors, as under a controller",
            Self::Constant => "it never varied in training",
        }
    }
}

impl Model {
    /// Whether the fit looked at how each feature of the input at this place had varied.
    pub(crate) fn is_examined(&self, input: usize) -> bool {
        self.report.unknown_effects.is_some() && self.inputs[input].size() <= MOST_FEATURES
    }

    /// What is known to hide a feature's effect. Nothing hides a stated one.
    pub fn confounding(&self, (input, feature): (usize, usize)) -> Option<Confounding> {
        let (basis, report) = (&self.inputs[input], &self.report);
        if self.effects.is_stated((input, feature)) {
            return None;
        }
        if basis.is_constant(feature) {
            return Some(Confounding::Constant);
        }
        let is_it = |name: &str, index: usize| index == feature && name == basis.name;
        match &report.unknown_effects {
            Some(all) => all.iter().find(|own| is_it(&own.input, own.index)).map(|own| own.cause),
            None => {
                let mut followers = report.followed_errors.iter();
                followers.any(|own| is_it(&own.input, own.index)).then_some(Confounding::Errors)
            }
        }
    }

    /// The field of a stated effect that the training data contradict, if any, and what they show.
    pub(crate) fn contradiction(&self) -> Option<(String, String)> {
        // Before format 3, feed-forward could make a right effect seem wrong by any factor, though
        // hardly by the −1 of a wrong sign.
        let is_trusted = |gain: &&EffectGain| {
            self.report.unknown_effects.is_some() || gain.lower > -2.0 && gain.upper < -0.5
        };
        let mut gains = self.report.effects.iter().filter(is_trusted);
        let (gain, mistake) = gains.find_map(|gain| Some((gain, gain.likely_mistake()?)))?;
        let basis = self.inputs.iter().find(|basis| basis.name == gain.input)?;
        let index = gain.index.filter(|&index| index < basis.size());
        let label = index.map_or(input_field(&basis.name), |index| basis.label(index));
        let detail = format!(
            "the training data show {} times the stated effect of {label}, as a wrong {mistake} would. \
             Correct `effects`, and train again",
            rounded(gain.gain, 3)
        );
        Some((input_field(&basis.name), detail))
    }

    /// Whether a feature is a share of a total, and nothing else hides its effect.
    pub(crate) fn is_share(&self, place: (usize, usize)) -> bool {
        self.confounding(place).is_none_or(|cause| cause == Confounding::Relation)
            && self.is_in_total(place)
    }

    pub(crate) fn is_in_total(&self, place: (usize, usize)) -> bool {
        let mut own = self.domain.relations.iter().filter(|relation| relation.has(place));
        own.any(|relation| relation.is_total(&self.inputs))
    }

    /// The places of the features of every input that is small enough to hold settings.
    pub(crate) fn possible_settings(&self) -> impl Iterator<Item = (usize, usize)> + use<'_> {
        let small = self.inputs.iter().enumerate().filter(|(_, own)| own.size() <= MOST_FEATURES);
        small.flat_map(|(input, own)| (0..own.size()).map(move |feature| (input, feature)))
    }
}
