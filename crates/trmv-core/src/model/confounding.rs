//! Which input features have an effect that the training data identify, and what confounds the
//! others.

use serde::{Deserialize, Serialize};

use super::{EffectGain, FeatureId, MAX_FEATURES, Model, rounded};
use crate::data::input_field;

/// A feature whose effect is not stated, and which the training data cannot show.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct UnknownEffect {
    /// The input's name.
    pub input: String,
    /// The feature's row-major index.
    pub index: usize,
    /// Why the data cannot show the feature's effect.
    pub cause: Confounding,
}

/// Why the data cannot show a feature's effect, the gravest cause last. Later releases may add
/// other causes.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Confounding {
    /// The feature kept a linear relation with other features. The effect of a move that keeps the
    /// relation is known.
    Relation,
    /// The feature hardly varied, or there were few samples, and no effect shows.
    Scant,
    /// The feature moved slowly, as drift does, and no effect shows plainly.
    Drift,
    /// The feature followed the context, as a recipe for each product does.
    Context,
    /// The feature followed other inputs, as under feed-forward.
    Inputs,
    /// The feature followed earlier errors, as under feedback.
    Errors,
    /// The feature never varied.
    Constant,
}

impl Confounding {
    /// The cause as a clause for a message, in which "it" is the feature.
    #[doc(hidden)]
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
    /// Whether the fit checked the features of the input with this index for confounding.
    pub(crate) fn is_examined(&self, input: usize) -> bool {
        self.report.unknown_effects.is_some() && self.inputs[input].size() <= MAX_FEATURES
    }

    /// What is known to confound a feature's effect. A stated effect is never confounded.
    #[doc(hidden)]
    pub fn confounding(&self, (input, feature): FeatureId) -> Option<Confounding> {
        let (basis, report) = (&self.inputs[input], &self.report);
        if self.effects.is_stated((input, feature)) {
            return None;
        }
        if basis.is_constant(feature) {
            return Some(Confounding::Constant);
        }
        let is_feature = |name: &str, index: usize| index == feature && name == basis.name;
        match &report.unknown_effects {
            Some(all) => all.iter().find(|u| is_feature(&u.input, u.index)).map(|u| u.cause),
            None => {
                let mut followers = report.followed_errors.iter();
                followers.any(|f| is_feature(&f.input, f.index)).then_some(Confounding::Errors)
            }
        }
    }

    /// If the training data contradict a stated effect, the request field of its input and a message.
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

    /// Whether a feature is a share of a fixed total, as in a mixture, and nothing else confounds
    /// its effect.
    pub(crate) fn is_share(&self, feature: FeatureId) -> bool {
        self.confounding(feature).is_none_or(|cause| cause == Confounding::Relation)
            && self.is_in_total(feature)
    }

    pub(crate) fn is_in_total(&self, feature: FeatureId) -> bool {
        let mut relations = self.domain.relations.iter().filter(|relation| relation.has(feature));
        relations.any(|relation| relation.is_total(&self.inputs))
    }

    /// The features of every input that is small enough to hold settings, but for a process's
    /// duration and incoming map, which enter no term.
    pub(crate) fn possible_settings(&self) -> impl Iterator<Item = FeatureId> + use<'_> {
        let small =
            self.inputs.iter().enumerate().filter(|(_, basis)| basis.size() <= MAX_FEATURES);
        let all =
            small.flat_map(|(input, basis)| (0..basis.size()).map(move |feature| (input, feature)));
        all.filter(|&feature| !self.is_incoming(feature.0) && self.duration() != Some(feature))
    }
}
