//! The report of a fit: its validation error, the shares of variation by term and by input, and the
//! diagnostics that an engineer should read before trusting the model.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{GaugeLimit, UnknownEffect};
use crate::tensor::f_tail;

/// For some context columns, each label's factor on the standard deviation of the noise.
pub(crate) type NoiseFactors = BTreeMap<String, BTreeMap<String, f64>>;

/// How a fit went, and how well its model predicts.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Report {
    /// The number of training samples.
    pub samples: usize,
    /// The number of readings in the training samples.
    pub readings: usize,
    /// The share of the training response that was not measured.
    pub missing: f64,
    /// The number of entries that no sample measured.
    pub unmeasured_count: usize,
    /// The index of each such entry, up to the first 10,000.
    pub unmeasured_entries: Vec<Vec<usize>>,
    /// The error on samples that the fit did not see. Absent where there were too few to spare any.
    pub validation: Option<Validation>,
    /// The standard deviation of a reading's noise, in the response's units.
    pub noise: f64,
    /// For each context column whose labels differ in their noise, each label's factor on `noise`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(value_type = BTreeMap<String, BTreeMap<String, f64>>)]
    pub noise_factors: NoiseFactors,
    /// The extreme values at which readings pile up. Those readings are taken as censored.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gauge_limits: Vec<GaugeLimit>,
    /// The rank of each response mode.
    pub ranks: Vec<usize>,
    /// Whether the fit settled before its last allowed iteration.
    pub converged: bool,
    /// The error and the ranks at each iteration.
    pub history: Vec<Step>,
    /// Each input's share of the variation that the model explains.
    pub importance: Vec<InputShare>,
    /// Each term's share of the variation between samples. Empty for a model from release 0.1.0.
    #[serde(default)]
    pub terms: Vec<TermShare>,
    /// The factor by which validation widened the intervals, or narrowed all in them but the noise.
    /// Null for a model from release 0.1.0.
    #[serde(default)]
    pub interval_scale: Option<f64>,
    /// The factor by which held-out groups lowered the prior variances of the terms. At 1 the
    /// evidence stood. Null where there were no groups to ask, and for the published methods.
    #[serde(default)]
    pub slope_scale: Option<f64>,
    /// For the stated effects, the gain that the data suggest. One that they cannot tell is left out,
    /// and named in `warnings`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub effects: Vec<EffectGain>,
    /// The features with no stated effect that followed earlier errors, as under a controller. Their
    /// slopes cannot be trusted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub followed_errors: Vec<Feature>,
    /// The features with no stated effect whose effect the data cannot show. Advice that adjusts
    /// them is withheld. Null for a model from before format 3.
    #[serde(default)]
    pub unknown_effects: Option<Vec<UnknownEffect>>,
    /// The features whose effects a retraining took from its parent version, since its own data hid them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub inherited_effects: Vec<Feature>,
    /// The contexts in which held-out samples were predicted clearly worse than by their own mean,
    /// widest first. Advice for them is withheld. Null for a model from before format 3.
    #[serde(default)]
    pub poor_contexts: Option<Vec<PoorContext>>,
    /// The number of wild readings.
    pub outlier_count: usize,
    /// The wild readings, wildest first, up to 1,000.
    pub outliers: Vec<Outlier>,
    /// The samples that lie far from the fit as a whole, and so had almost no weight in it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wild_samples: Vec<WildSample>,
    /// The values of the inputs that were taken for gaps, up to 1,000.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wild_inputs: Vec<WildInput>,
    /// Reasons for care, in plain words.
    pub warnings: Vec<String>,
}

impl Report {
    /// The poor contexts. For a report from before they were listed, the validation error can still
    /// show that the whole line is one.
    pub(crate) fn poor_contexts(&self) -> Cow<'_, [PoorContext]> {
        if let Some(listed) = &self.poor_contexts {
            return listed.into();
        }
        let whole_line = self.validation.iter().filter_map(|held_out| {
            let (rmse, baseline_rmse) = (held_out.rmse, held_out.baseline_rmse);
            let units = held_out.groups.unwrap_or(held_out.samples);
            let is_poor =
                PoorContext::is_significant(held_out.relative_error, [units, self.samples]);
            is_poor.then(|| PoorContext { context: BTreeMap::new(), rmse, baseline_rmse })
        });
        whole_line.collect()
    }
}

/// A context in which the model predicts held-out samples clearly worse than their own mean does.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct PoorContext {
    /// The context's label in each of some columns. With no columns, the context is the whole line.
    pub context: BTreeMap<String, String>,
    /// The model's root mean square error on the context's held-out samples.
    pub rmse: f64,
    /// The error on the same samples of the mean of the context's other samples.
    pub baseline_rmse: f64,
}

impl PoorContext {
    /// Whether a ratio of two root mean square errors is both large enough to matter and
    /// significant, by the F test of two variances with the degrees of freedom `df`.
    pub(crate) fn is_significant(ratio: f64, df: [usize; 2]) -> bool {
        const MATERIAL: f64 = 1.5;
        const SIGNIFICANCE: f64 = 1e-3;
        let p_value = || f_tail(ratio.powi(2), df.map(|df| df as f64));
        ratio > MATERIAL && p_value().is_some_and(|p| p < SIGNIFICANCE)
    }

    /// The context's name in messages.
    pub(crate) fn name(&self) -> String {
        let labels = self.context.iter().map(|(column, label)| format!("{column} {label:?}"));
        if self.context.is_empty() {
            "the whole line".to_owned()
        } else {
            Vec::from_iter(labels).join(" with ")
        }
    }
}

/// The error of predicting held-out samples from their inputs, on their measured entries.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Validation {
    /// How samples were held out. Null for a model from release 0.1.0.
    #[serde(default)]
    pub kind: Option<ValidationKind>,
    /// The number of samples that were held out and scored.
    pub samples: usize,
    /// The number of whole groups that they make up, where groups were held out.
    pub groups: Option<usize>,
    /// The root mean square error of the model.
    pub rmse: f64,
    /// The root mean square error of the plain site mean, which ignores the inputs and any stated effects.
    pub baseline_rmse: f64,
    /// `rmse / baseline_rmse`. At 1 or more, the inputs do not help.
    pub relative_error: f64,
    /// The norm of the errors over the norm of the readings.
    pub spe: f64,
    /// In forward validation, the error if the model is given no observations after its training.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rmse_without_observations: Option<f64>,
}

/// A way to hold samples out. Later releases may add others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ValidationKind {
    /// Samples at random.
    Samples,
    /// Whole groups at random.
    Groups,
    /// The latest samples, each predicted from earlier ones only, and then learnt.
    Forward,
}

/// How a stated effect compares with the data. The model always uses the effect as it was stated.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct EffectGain {
    /// The input's name.
    pub input: String,
    /// The feature's row-major index. Null where all of an input's features are judged together.
    pub index: Option<usize>,
    /// The feature's name, where it has one.
    pub feature: Option<String>,
    /// The effect that the data suggest, over the stated one. 1 is agreement.
    pub gain: f64,
    /// The lower end of the gain's 95% interval.
    pub lower: f64,
    /// The upper end of the gain's 95% interval.
    pub upper: f64,
}

impl EffectGain {
    /// A stated effect may be off by this factor before it counts as a mistake.
    pub(crate) const TOLERATED: f64 = 1.5;

    /// `sign` or `unit`, if the gain is off by more than the tolerated factor throughout an
    /// interval twice as wide as its 95% interval.
    #[doc(hidden)]
    pub fn likely_mistake(&self) -> Option<&'static str> {
        let (least, most) = (2.0 * self.lower - self.gain, 2.0 * self.upper - self.gain);
        let mistake = if most < 0.0 { "sign" } else { "unit" };
        (most < Self::TOLERATED.recip() || least > Self::TOLERATED).then_some(mistake)
    }
}

/// One feature of one input.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Feature {
    /// The input's name.
    pub input: String,
    /// The feature's row-major index.
    pub index: usize,
}

/// One iteration of a fit.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Step {
    /// Counted from 1.
    pub iteration: usize,
    /// The norm of the residuals on the measured entries, relative to the readings.
    pub error: f64,
    /// The rank of each response mode.
    pub ranks: Vec<usize>,
    /// The evidence lower bound, which `trmv-bayes` raises. The published methods have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub objective: Option<f64>,
}

/// How much of the variation between samples one term of the model accounts for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct TermShare {
    /// The input's name for a linear term. For context, drift, events and wear, the columns, such as
    /// `tool` or `chuck × tool`. For a term of the whole line, the name of its kind.
    pub name: String,
    /// The kind of term.
    pub kind: TermKind,
    /// From 0 to 1. The shares of a model's terms add up to 1.
    pub share: f64,
}

/// A kind of term. Later releases may add others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TermKind {
    /// The linear effect of one input.
    Linear,
    /// The nonlinear effect of all inputs together.
    Curved,
    /// The standing effect of the labels of a context column, or of a pair of columns.
    Context,
    /// Change over time, of the whole line or of each label of a column.
    Drift,
    /// Steps at the times of events.
    Events,
    /// A trend that starts again at each event.
    Wear,
    /// What the samples of a group share, and no input explains.
    Group,
    /// What is particular to a sample, in the usual patterns.
    Sample,
    /// The noise of the readings.
    Noise,
}

impl TermShare {
    /// What the term stands for, in a few words for a printed report.
    #[doc(hidden)]
    pub fn description(&self) -> String {
        let name = &self.name;
        match self.kind {
            TermKind::Linear => format!("{name}, linear"),
            TermKind::Curved => "curvature in the inputs".to_owned(),
            TermKind::Context => format!("{name}, context"),
            TermKind::Drift if name == "drift" => "the whole line's drift".to_owned(),
            TermKind::Events if name == "events" => "the whole line's events".to_owned(),
            TermKind::Drift => format!("{name}, drift"),
            TermKind::Events => format!("{name}, events"),
            TermKind::Wear if name == "wear" => "the whole line's wear".to_owned(),
            TermKind::Wear => format!("{name}, wear"),
            TermKind::Group => "each group's own".to_owned(),
            TermKind::Sample => "each sample's own".to_owned(),
            TermKind::Noise => "noise".to_owned(),
        }
    }
}

/// How much one input matters.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct InputShare {
    /// The input's name.
    pub input: String,
    /// Its share of the explained variation, from 0 to 1.
    pub share: f64,
    /// Whether it has no effect on predictions.
    pub dropped: bool,
    /// Where the input's features are named, their shares, which add up to the input's share.
    pub features: Vec<FeatureShare>,
}

/// How much one named feature matters.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct FeatureShare {
    /// The feature's name.
    pub name: String,
    /// Its share of the explained variation, from 0 to 1.
    pub share: f64,
}

/// A training reading too far from the fit to be noise.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Outlier {
    /// The sample, counted from 0.
    pub sample: usize,
    /// The sample's id, where it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// The sample's key cells, where the data came from a table.
    pub key: Vec<String>,
    /// The entry's index in each response mode.
    pub entry: Vec<usize>,
    /// The reading.
    pub value: f64,
    /// What the fit expects there.
    pub expected: f64,
    /// `value − expected`, in standard deviations of the noise.
    pub deviations: f64,
}

/// A training sample that lies far from the fit as a whole, as one in another unit does.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct WildSample {
    /// The sample, counted from 0.
    pub sample: usize,
    /// The sample's id, where it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
}

/// A value of an input that lies far from all others in training, and that the readings do not follow.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct WildInput {
    /// The sample, counted from 0.
    pub sample: usize,
    /// The sample's id, where it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// The input's name.
    pub input: String,
    /// The feature's row-major index.
    pub index: usize,
    /// The feature's name, where it has one.
    pub feature: Option<String>,
    /// The value as it was given.
    pub value: f64,
}
