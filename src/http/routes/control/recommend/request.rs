//! What a request to `recommend` says, and the goal that it comes to.

use serde::Deserialize;
use serde::de::value::{Error, StrDeserializer};
use trmv_core::archive::Budget;
use trmv_core::model::{InputBasis, Model};
use trmv_core::text::{list, quote};
use trmv_core::{Bounds, Goal, Inputs, Invalid, Measured, Objective, ReasonCode};
use trmv_formats::json::{self, Fields, JsonTensor};
use trmv_formats::table::Dialect;
use trmv_formats::{Batch, GivenCovariates, Names, Part, PerSample, Settings, take_spec};
use utoipa::ToSchema;

use super::feedback::Feedback;
use crate::http::codec::{RecommendQuery, sample_request};
use crate::http::routes::control::spec_limits::GivenLimits;

sample_request! {
    /// As the part `spec` of a form, it has no `inputs`.
    #[derive(Default)]
    pub(super) struct RecommendRequest {
        /// Each of the model's inputs by name: samples first, or one sample without that axis. Moves are
        /// counted from these values.
        #[serde(default)]
        inputs: Fields<JsonTensor>,
        /// The inputs that may move, by name.
        #[serde(default)]
        #[schema(value_type = BTreeMap<String, Adjustment>)]
        pub adjust: Fields<Adjustment>,
        /// The error that is to be least. By default `rms`.
        pub objective: Option<Objective>,
        /// Whether several samples get one set of settings, in place of one each.
        shared: Option<bool>,
        /// Asks for `lower`, `upper` and `error_range`, which hold with this probability.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        pub interval: Option<f64>,
        /// The response that is wanted: a number, or one response with `null` where any value will do.
        /// It may be left out, and is then 0, only where 0 lies among the training readings.
        target: Option<JsonTensor>,
        /// How much each entry's squared error counts: one response of numbers from 0. By default alike,
        /// but for values in different units, which are weighed by their spread in training.
        weights: Option<JsonTensor>,
        /// Each entry's error counts as a share of the width between its limits.
        spec_limits: Option<GivenLimits>,
        /// The reasons to withhold advice that the caller takes upon itself.
        accept: Option<Vec<ReasonCode>>,
        /// What a feature's move of one training standard deviation costs, in squared error.
        #[schema(minimum = 0)]
        move_penalty: Option<f64>,
        /// Feedback: the last sample's readings. What they show beyond its prediction is corrected too.
        response: Option<JsonTensor>,
        /// False or 0 where `response` holds no reading.
        mask: Option<JsonTensor>,
        /// The inputs that `response` was made with, where they are not `inputs`. With these, it may
        /// hold several samples, whose effects are averaged.
        #[schema(value_type = Option<BTreeMap<String, JsonTensor>>)]
        pub response_inputs: Option<Fields<JsonTensor>>,
        /// When the samples in `response` were made. By default `time`, or with `response_inputs` the first.
        response_time: Option<PerSample>,
        /// Their labels, in the columns where they are not those of `context`.
        #[schema(value_type = Option<BTreeMap<String, PerSample>>)]
        response_context: Option<Fields<PerSample>>,
        /// Their groups. By default `groups`.
        response_groups: Option<PerSample>,
    }
}

/// How one input may move. A bound or a step is one number for all features, an array with `null` where there
/// is none, or an object with some of the features' names.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Adjustment {
    /// The least values.
    lower: Option<JsonTensor>,
    /// The greatest values.
    upper: Option<JsonTensor>,
    /// The largest steps from `inputs`.
    max_move: Option<JsonTensor>,
    /// A feature whose best step is smaller than this stays, and the others are solved again.
    deadband: Option<JsonTensor>,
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

impl RecommendRequest {
    /// For files of inputs, with or without the part `spec`.
    pub fn from_parts(
        model: &Model,
        mut parts: Vec<Part>,
        dialect: &Dialect,
        budget: &Budget,
    ) -> Result<(Self, Settings), Invalid> {
        let mut request: Self = take_spec(&mut parts, budget)?.unwrap_or_default();
        if !request.inputs.0.is_empty() {
            return Err(Invalid::new(
                "spec",
                "expected no `inputs` in it, since they are the other parts",
            ));
        }
        let mut settings = Settings::read(model, parts, dialect, budget)?;
        settings.covariates.merge(request.take_covariates())?;
        Ok((request, settings))
    }

    /// Takes from the query what the body does not say.
    pub fn merge(&mut self, query: &RecommendQuery) -> Result<(), Invalid> {
        self.objective = self.objective.or(query.objective);
        (self.shared, self.interval) =
            (self.shared.or(query.shared), self.interval.or(query.interval));
        if let Some(codes) = query.accept.as_deref().filter(|_| self.accept.is_none()) {
            let code = |text: &str| {
                let code = ReasonCode::deserialize(StrDeserializer::<Error>::new(text.trim()));
                code.map_err(|error| Invalid::new("accept", error.to_string()))
            };
            self.accept = Some(codes.split_terminator(',').map(code).collect::<Result<_, _>>()?);
        }
        match query.adjust.as_deref().filter(|_| self.adjust.0.is_empty()) {
            Some(text) if text.trim_start().starts_with('{') => {
                self.adjust = json::read_part("adjust", text.as_bytes())?;
            }
            Some(name) => self.adjust.0.extend([(name.to_owned(), Adjustment::default())]),
            None => {}
        }
        Ok(())
    }

    pub fn take_feedback(&mut self, earlier: Option<Batch>) -> Feedback {
        let (time, groups) = (self.response_time.take(), self.response_groups.take());
        let covariates =
            GivenCovariates::from_json(None, time, self.response_context.take(), groups);
        Feedback { response: self.response.take(), mask: self.mask.take(), earlier, covariates }
    }

    pub fn goal(
        self,
        model: &Model,
        feedback: Option<(Inputs, Measured)>,
    ) -> Result<Goal, Invalid> {
        let adjust = self.adjust.0.into_iter().map(|(name, adjustment)| {
            let bounds = adjustment.bounds(&model.inputs[model.adjustable(&name)?])?;
            Ok((name, bounds))
        });
        let like_response = |field, tensor: Option<JsonTensor>| {
            tensor.map(|tensor| tensor.like_response(field, model)).transpose()
        };
        let mut goal = Goal::default();
        goal.adjust = adjust.collect::<Result<_, Invalid>>()?;
        goal.target = like_response("target", self.target)?;
        goal.weights = like_response("weights", self.weights)?;
        goal.objective = self.objective.unwrap_or_default();
        goal.shared = self.shared.unwrap_or(false);
        goal.interval = self.interval;
        goal.move_penalty = self.move_penalty.unwrap_or(0.0);
        goal.feedback = feedback;
        goal.spec_limits = self.spec_limits.map(|limits| limits.read(model)).transpose()?;
        goal.accept = self.accept.into_iter().flatten().collect();
        Ok(goal)
    }
}

impl Adjustment {
    fn bounds(self, input: &InputBasis) -> Result<Bounds, Invalid> {
        let field = |part| format!("adjust.{}.{part}", input.name);
        let ends = |part, ends: Option<JsonTensor>| match ends {
            Some(ends) => ends.like_input(&field(part), input).map(|ends| ends.to_vec()),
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
        bounds.fixed = self.fixed.into_iter().map(index).collect::<Result<_, _>>()?;
        Ok(bounds)
    }
}
