//! Weighted sums of features that advice must keep: the goal's constraints, and the linear relations
//! that features always kept in training, such as shares that add up to 100. The data say nothing of
//! what happens if such a relation is broken.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::constraints::TOLERANCE;
use super::in_sample;
use super::variable::ManipulatedVariable;
use crate::data::{Inputs, find_feature};
use crate::model::{FeatureId, Model, Relation, rounded};
use crate::tensor::Invalid;
use crate::tensor::limits::MAGNITUDE;

/// The most constraints of one goal.
const MAX_CONSTRAINTS: usize = 128;
/// A sum is kept if it is off by at most this share of the size of its terms.
const ROUNDING: f64 = 1e-12;

/// A weighted sum of features, with the value or the range that advice must give it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Constraint {
    /// The weight of each feature, which is named as in `recipe.SiH4` or `recipe.1`. An input of one
    /// value goes by its own name.
    pub sum: BTreeMap<String, f64>,
    /// The value of the sum.
    pub equals: Option<f64>,
    /// The least value of the sum.
    pub lower: Option<f64>,
    /// The greatest value of the sum.
    pub upper: Option<f64>,
}

/// `lower ≤ Σ coefficient · feature ≤ upper`, in the features' own units.
#[derive(Clone)]
pub(super) struct Sum {
    /// In order of feature, for a constraint.
    pub terms: Vec<(FeatureId, f64)>,
    pub lower: f64,
    pub upper: f64,
    /// For a relation of training, how far off the sum was by rounding. `None` for a constraint.
    pub tolerance: Option<f64>,
}

impl Constraint {
    /// The sum of these weighted features is to have a value.
    pub fn equal<N: Into<String>>(sum: impl IntoIterator<Item = (N, f64)>, value: f64) -> Self {
        Self { equals: Some(value), ..Self::within(sum, None, None) }
    }

    /// The sum of these weighted features is to lie in a range.
    pub fn within<N: Into<String>>(
        sum: impl IntoIterator<Item = (N, f64)>,
        lower: Option<f64>,
        upper: Option<f64>,
    ) -> Self {
        let sum = sum.into_iter().map(|(name, weight)| (name.into(), weight)).collect();
        Self { sum, equals: None, lower, upper }
    }

    /// Checks the constraint, which is a goal's `index`-th, and finds its features.
    pub(super) fn resolve(&self, model: &Model, index: usize) -> Result<Sum, Invalid> {
        let invalid = |part: &str, problem: String| {
            Invalid::new(format!("constraints[{index}]{part}"), problem)
        };
        let (lower, upper) = match (self.equals, self.lower, self.upper) {
            (Some(value), None, None) => (value, value),
            (None, lower, upper) if lower.or(upper).is_some() => {
                (lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY))
            }
            _ => {
                return Err(invalid(
                    "",
                    "expected either `equals`, or one or both of `lower` and `upper`".into(),
                ));
            }
        };
        let mut numbers = [self.equals, self.lower, self.upper]
            .into_iter()
            .flatten()
            .chain(self.sum.values().copied());
        if let Some(number) = numbers.find(|it| it.is_nan() || it.abs() > MAGNITUDE) {
            return Err(invalid(
                "",
                format!("expected numbers within ±{MAGNITUDE:e}, got {number:e}"),
            ));
        }
        if lower > upper {
            return Err(invalid(
                "",
                format!("expected lower to be at most upper, got {lower} above {upper}"),
            ));
        }
        let (names, mut terms) = (model.input_names(), BTreeMap::new());
        for (text, &weight) in &self.sum {
            let feature = find_feature(&names, text).map_err(|problem| invalid(".sum", problem))?;
            if terms.insert(feature, weight).is_some() {
                let label = model.inputs[feature.0].label(feature.1);
                return Err(invalid(
                    ".sum",
                    format!("expected each feature once, got {label} twice"),
                ));
            }
        }
        terms.retain(|_, weight| *weight != 0.0);
        if terms.is_empty() {
            return Err(invalid(
                ".sum",
                "expected a feature with a weight other than 0, got none".into(),
            ));
        }
        Ok(Sum { terms: terms.into_iter().collect(), lower, upper, tolerance: None })
    }
}

/// Checks a goal's constraints, and finds their features.
pub(super) fn stated(constraints: &[Constraint], model: &Model) -> Result<Vec<Sum>, Invalid> {
    if constraints.len() > MAX_CONSTRAINTS {
        return Err(Invalid::too_large(
            "constraints",
            "constraints",
            MAX_CONSTRAINTS,
            constraints.len(),
        ));
    }
    constraints.iter().enumerate().map(|(index, it)| it.resolve(model, index)).collect()
}

/// The relations of training that the advice must keep, among those that involve a manipulated variable.
///
/// A relation with a feature that is not adjusted may only be the old controller's feed-forward. It
/// is dropped if any of its features has a stated effect, unless they are shares of a total. One whose
/// effects are all stated gives way to a `stated` constraint on the same features.
pub(super) fn learnt(model: &Model, variables: &[ManipulatedVariable], stated: &[Sum]) -> Vec<Sum> {
    let is_manipulated = |feature| variables.iter().any(|v| v.indices() == feature);
    let is_learnt = |feature| !model.effects.is_stated(feature);
    let is_enforced = |relation: &&Relation| {
        let features = || relation.features();
        features().any(is_manipulated)
            && (features().all(is_manipulated)
                || features().all(is_learnt)
                || relation.is_total(&model.inputs))
    };
    let relations = model.domain.relations.iter().filter(is_enforced).map(|relation| Sum {
        terms: relation.terms.clone(),
        lower: relation.value,
        upper: relation.value,
        tolerance: Some(relation.tolerance),
    });
    let gives_way = |sum: &Sum| {
        !sum.terms.iter().any(|term| is_learnt(term.0))
            && stated.iter().any(|it| it.has_features_of(sum))
    };
    relations.filter(|sum| !gives_way(sum)).collect()
}

impl Sum {
    pub fn has(&self, feature: FeatureId) -> bool {
        self.terms.iter().any(|term| term.0 == feature)
    }

    pub fn has_features_of(&self, other: &Self) -> bool {
        self.terms.len() == other.terms.len() && other.terms.iter().all(|term| self.has(term.0))
    }

    /// Each term in one sample. A gap gives NaN.
    fn terms_in(&self, inputs: &Inputs, sample: usize) -> impl Iterator<Item = f64> {
        self.terms.iter().map(move |&((input, at), coefficient)| {
            coefficient * inputs.values(input)[(sample, at)]
        })
    }

    pub fn value(&self, inputs: &Inputs, sample: usize) -> f64 {
        self.terms_in(inputs, sample).sum()
    }

    /// Whether a sample keeps the sum, up to the error of the solver. A gap keeps a relation of
    /// training, and breaks a constraint.
    fn is_kept(&self, model: &Model, inputs: &Inputs, sample: usize) -> bool {
        let of_solver = |&((input, feature), coefficient): &(FeatureId, f64)| {
            let size = model.inputs[input].scale[feature]
                .min(inputs.values(input)[(sample, feature)].abs().max(1.0));
            10.0 * TOLERANCE * coefficient.abs() * size
        };
        let allowed = 2.0 * self.tolerance.unwrap_or(0.0)
            + self.terms.iter().map(of_solver).fold(0.0, f64::max)
            + ROUNDING * self.terms_in(inputs, sample).map(f64::abs).sum::<f64>();
        let value = self.value(inputs, sample);
        (self.lower - allowed..=self.upper + allowed).contains(&value)
            || (value.is_nan() && self.tolerance.is_some())
    }

    /// The sum as text, such as `a + 2 × b = 100`.
    pub fn equation(&self, model: &Model) -> String {
        let digits = if self.tolerance.is_some() { 4 } else { 15 };
        let term = |&((input, feature), coefficient): &(FeatureId, f64)| {
            let (sign, label) =
                (if coefficient < 0.0 { '−' } else { '+' }, model.inputs[input].label(feature));
            match rounded(coefficient.abs(), digits - 1) {
                1.0 => format!(" {sign} {label}"),
                size => format!(" {sign} {size} × {label}"),
            }
        };
        let sum: String = self.terms.iter().map(term).collect();
        let sum = sum.trim_start_matches([' ', '+']);
        match [self.lower, self.upper].map(|end| rounded(end, digits)) {
            [lower, upper] if lower == upper => format!("{sum} = {lower}"),
            [f64::NEG_INFINITY, upper] => format!("{sum} ≤ {upper}"),
            [lower, f64::INFINITY] => format!("{sum} ≥ {lower}"),
            [lower, upper] => format!("{lower} ≤ {sum} ≤ {upper}"),
        }
    }
}

/// Refuses advice that breaks some of these sums. That happens if the bounds and the other sums leave no
/// way to keep them, or if shared settings cannot keep them in every sample.
pub(super) fn check_kept(
    model: &Model,
    sums: &[Sum],
    (advised, samples): (&Inputs, Range<usize>),
) -> Result<(), Invalid> {
    let broken_in =
        |sample| Vec::from_iter(sums.iter().filter(|sum| !sum.is_kept(model, advised, sample)));
    let mut each = samples.map(|sample| (sample, broken_in(sample)));
    let Some((sample, broken)) = each.find(|(_, broken)| !broken.is_empty()) else { return Ok(()) };
    let place = in_sample(advised, sample);
    if broken[0].tolerance.is_some() {
        let equation = broken[0].equation(model);
        let problem =
            format!("expected limits within which {equation}{place}, as it always was in training");
        return Err(Invalid::new("adjust", problem));
    }
    let describe = |sum: &&Sum| match sum.value(advised, sample) {
        value if value.is_nan() => format!("{} has a gap", sum.equation(model)),
        value => format!("{} comes no nearer than {}", sum.equation(model), rounded(value, 6)),
    };
    let problem = format!(
        "expected constraints that can be kept together within the limits of `adjust`, but{place} {}",
        Vec::from_iter(broken.iter().map(describe)).join(", and ")
    );
    Err(Invalid::new("constraints", problem))
}
