//! The fields of a goal, as a request to `recommend`, a policy and its rules all spell them.

use serde::Deserialize;
use trmv_core::model::{InputBasis, Model};
use trmv_core::text::{list, quote};
use trmv_core::{
    Bounds, Constraint, Invalid, Objective, PartialGoal, ReasonCode, SpecLimits, SpecScope,
};
use utoipa::ToSchema;

use super::json::{Fields, JsonTensor};
use super::names::{Names, spell_feature};

/// Adds the fields of a goal to a struct, which the macro `$declare` then declares. The struct gains
/// `take_goal`.
///
/// A shared struct would need serde's `flatten`, which cannot hold a [`JsonTensor`].
#[macro_export]
macro_rules! with_goal {
    ($declare:ident, $(#[$about:meta])* $visibility:vis struct $name:ident { $($fields:tt)* }) => {
        $declare! {
            $(#[$about])*
            $visibility struct $name {
                $($fields)*
                /// The inputs that may move, by name.
                #[serde(default)]
                #[schema(value_type = BTreeMap<String, Adjustment>)]
                adjust: Fields<Adjustment>,
                /// Weighted sums of features that the advice must keep.
                constraints: Option<Vec<Constraint>>,
                /// The error that is to be least. By default `rms`.
                objective: Option<Objective>,
                /// Whether several samples get one set of settings, in place of one each.
                shared: Option<bool>,
                /// Asks for `lower`, `upper` and `error_range`, which hold with this probability.
                #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
                interval: Option<f64>,
                /// The response that is wanted: a number, one for each value of the response's last mode,
                /// or one response with `null` where any value will do. A request may also list one of
                /// those for each sample. It may be left out, and is then 0, only where 0 lies among the
                /// training readings.
                target: Option<JsonTensor>,
                /// How much each entry's squared error counts: one response of numbers from 0. By default
                /// alike, but for values in different units, which are weighed by their spread in training.
                weights: Option<JsonTensor>,
                /// Each entry's error counts as a share of the width between its limits. The reply then has `p_out_of_spec`.
                spec_limits: Option<GivenLimits>,
                /// The reasons to withhold advice that the caller takes upon itself.
                accept: Option<Vec<ReasonCode>>,
                /// What a feature's move of one training standard deviation costs, in squared error.
                #[schema(minimum = 0)]
                move_penalty: Option<f64>,
            }
        }

        impl $name {
            pub fn take_goal(&mut self) -> $crate::GivenGoal {
                $crate::GivenGoal {
                    adjust: std::mem::take(&mut self.adjust),
                    constraints: self.constraints.take(),
                    objective: self.objective,
                    shared: self.shared,
                    interval: self.interval,
                    target: self.target.take(),
                    weights: self.weights.take(),
                    spec_limits: self.spec_limits.take(),
                    accept: self.accept.take(),
                    move_penalty: self.move_penalty,
                }
            }
        }
    };
}

/// The fields that [`with_goal`] declares, before they are checked against a model.
pub struct GivenGoal {
    pub adjust: Fields<Adjustment>,
    pub constraints: Option<Vec<Constraint>>,
    pub objective: Option<Objective>,
    pub shared: Option<bool>,
    pub interval: Option<f64>,
    pub target: Option<JsonTensor>,
    pub weights: Option<JsonTensor>,
    pub spec_limits: Option<GivenLimits>,
    pub accept: Option<Vec<ReasonCode>>,
    pub move_penalty: Option<f64>,
}

/// How one input may move. Each limit is one number for all features, an array with `null` where there
/// is none, or an object with some of the features' names.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Adjustment {
    /// The least values.
    lower: Option<JsonTensor>,
    /// The greatest values.
    upper: Option<JsonTensor>,
    /// The largest moves from `inputs`.
    max_move: Option<JsonTensor>,
    /// A feature whose best move is smaller than this stays, and the others are solved again.
    deadband: Option<JsonTensor>,
    /// The tool's resolution. Advice is a multiple of it.
    step: Option<JsonTensor>,
    /// The features that keep their values.
    #[serde(default)]
    fixed: Vec<FeatureRef>,
}

/// A feature's name, or its row-major index.
#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a feature's name or index")]
enum FeatureRef {
    Index(usize),
    Name(String),
}

/// The limits within which a response is good. Each is a number, one for each value of the response's
/// last mode, or one response, with `null` where there is no limit.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SpecLimits)]
pub struct GivenLimits {
    /// The least values.
    lower: Option<JsonTensor>,
    /// The greatest values.
    upper: Option<JsonTensor>,
    /// What must lie within the limits. By default `each` entry.
    of: Option<SpecScope>,
}

impl GivenGoal {
    /// `samples` is the size of the request's batch, or 1 for a policy.
    pub fn read(self, model: &Model, samples: usize) -> Result<PartialGoal, Invalid> {
        let adjust = self.adjust.0.into_iter().map(|(name, adjustment)| {
            let bounds = adjustment.bounds(model, &model.inputs[model.adjustable(&name)?])?;
            Ok((name, bounds))
        });
        let mut goal = PartialGoal::default();
        goal.adjust = adjust.collect::<Result<_, Invalid>>()?;
        goal.constraints = self.constraints.unwrap_or_default();
        for (at, constraint) in goal.constraints.iter_mut().enumerate() {
            respell_sum(constraint, model)
                .map_err(|problem| Invalid::new(format!("constraints[{at}].sum"), problem))?;
        }
        goal.target = self.target.map(|target| target.like_target(model, samples)).transpose()?;
        goal.weights = self.weights.map(|it| it.like_response("weights", model)).transpose()?;
        goal.spec_limits = self.spec_limits.map(|limits| limits.read(model)).transpose()?;
        (goal.objective, goal.shared) = (self.objective, self.shared);
        (goal.interval, goal.move_penalty) = (self.interval, self.move_penalty);
        goal.accept = self.accept.map(FromIterator::from_iter);
        Ok(goal)
    }
}

/// Gives a constraint's features the model's spelling.
fn respell_sum(constraint: &mut Constraint, model: &Model) -> Result<(), String> {
    let inputs = model.inputs.iter();
    let inputs = Vec::from_iter(
        inputs.filter_map(|it| Some((it.name.as_str(), Names::new(it.features.as_ref()?)))),
    );
    for (text, weight) in std::mem::take(&mut constraint.sum) {
        if constraint.sum.insert(spell_feature(&inputs, &text), weight).is_some() {
            return Err(format!("expected each feature once, got {} again", quote(&text)));
        }
    }
    Ok(())
}

impl Adjustment {
    pub fn has_step(&self) -> bool {
        self.step.is_some()
    }

    fn bounds(self, model: &Model, input: &InputBasis) -> Result<Bounds, Invalid> {
        let field = |part| format!("adjust.{}.{part}", input.name);
        let ends = |part, ends: Option<JsonTensor>| match ends {
            Some(ends) => ends.like_input(&field(part), model, input).map(|ends| ends.to_vec()),
            None => Ok(Vec::new()),
        };
        let names = input.features.as_deref().unwrap_or_default();
        let known = Names::new(names);
        let index = |feature| match feature {
            FeatureRef::Index(index) => Ok(index),
            FeatureRef::Name(name) => known.find(&name).ok().flatten().ok_or_else(|| {
                let problem = format!(
                    "expected indices, or some of the names {}, got {}",
                    list(names),
                    quote(&name)
                );
                Invalid::new(field("fixed"), problem)
            }),
        };
        let mut bounds = Bounds::default();
        bounds.lower = ends("lower", self.lower)?;
        bounds.upper = ends("upper", self.upper)?;
        bounds.max_move = ends("max_move", self.max_move)?;
        bounds.deadband = ends("deadband", self.deadband)?;
        bounds.step = ends("step", self.step)?;
        bounds.fixed = self.fixed.into_iter().map(index).collect::<Result<_, _>>()?;
        Ok(bounds)
    }
}

impl GivenLimits {
    pub fn read(self, model: &Model) -> Result<SpecLimits, Invalid> {
        let read = |field, limits: Option<JsonTensor>| {
            limits.map(|limits| limits.like_response_or_values(field, model)).transpose()
        };
        let mut limits = SpecLimits::default();
        limits.lower = read("spec_limits.lower", self.lower)?;
        limits.upper = read("spec_limits.upper", self.upper)?;
        limits.of = self.of.unwrap_or_default();
        // With no limit at all, every wafer would seem sure to be in spec.
        if limits.lower.iter().chain(&limits.upper).flatten().all(|end| end.is_nan()) {
            return Err(Invalid::new("spec_limits", "expected `lower` or `upper`, got no limit"));
        }
        Ok(limits)
    }
}
