//! What a request to `recommend` says.

use serde::Deserialize;
use serde::de::value::{Error, StrDeserializer};
use trmv_core::archive::Budget;
use trmv_core::{Constraint, Invalid, Model, Objective, ReasonCode};
use trmv_formats::json::{self, Fields, JsonTensor};
use trmv_formats::table::Dialect;
use trmv_formats::{
    Adjustment, Batch, GivenCovariates, GivenLimits, Part, PerSample, Settings, take_spec,
    with_goal,
};

use super::feedback::Feedback;
use crate::http::codec::{RecommendQuery, sample_request};

with_goal! {
    sample_request,
    /// What it leaves out of the goal comes from the model's policy. As the part `spec` of a form, it has
    /// no `inputs`.
    #[derive(Default)]
    pub(super) struct RecommendRequest {
        /// Each of the model's inputs by name: samples first, or one sample without that axis. Moves are
        /// counted from these values.
        #[serde(default)]
        inputs: Fields<JsonTensor>,
        /// Asks for `explanation`: what the mean, each input, each label and drift add to the prediction.
        pub explain: Option<bool>,
        /// The text of a form's part `spec`, for the record.
        #[serde(skip)]
        pub spec: Option<Vec<u8>>,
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

impl RecommendRequest {
    /// For files of inputs, with or without the part `spec`.
    pub fn from_parts(
        model: &Model,
        mut parts: Vec<Part>,
        dialect: &Dialect,
        budget: &Budget,
    ) -> Result<(Self, Settings), Invalid> {
        let spec = parts.iter().find(|part| part.name == "spec").map(|part| part.bytes.to_vec());
        let mut request = Self { spec, ..take_spec(&mut parts, budget)?.unwrap_or_default() };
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
}
