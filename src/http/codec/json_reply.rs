//! The JSON reply of a model, written field by field.

use axum::http::{HeaderValue, header};
use axum::response::Response;
use ndarray::{ArrayRefD, Axis};
use serde::Serialize;
use trmv_core::archive::Budget;
use trmv_core::data::Keys;
use trmv_core::model::{Interval, Model, Prediction};
use trmv_core::tensor::Invalid;
use trmv_formats::json::{LONGEST_NUMBER, write_tensor, write_value};
use utoipa::ToSchema;

use crate::registry::Version;

/// What every reply of a model has.
#[derive(Serialize, ToSchema)]
pub(in crate::http) struct Envelope<'a> {
    /// The model's name.
    model: &'a str,
    /// The version that answered.
    version: i64,
    /// The revision of the model's observations and events that it had learnt.
    revision: i64,
    /// Reasons for care, such as gaps in the inputs or inputs unlike the training data.
    warnings: &'a [String],
}

pub(in crate::http) struct Reply<'a> {
    version: &'a Version,
    /// Whether tensors lose their first axis, as the request's did.
    single: bool,
    budget: &'a Budget<'a>,
    /// `{`, and each field so far with a comma after it.
    json: Vec<u8>,
    refusal: Option<Invalid>,
}

impl<'a> Reply<'a> {
    pub fn new(version: &'a Version, single: bool, budget: &'a Budget<'a>) -> Self {
        Self { version, single, budget, json: vec![b'{'], refusal: None }
    }

    /// Adds a tensor whose first axis is the samples.
    pub fn tensor(&mut self, name: &str, tensor: &ArrayRefD<f64>) {
        // With room for the envelope, so that the text is never moved.
        let bytes = tensor.len() * LONGEST_NUMBER + 1024;
        if let Err(refusal) = self.budget.hold("inputs", bytes) {
            self.refusal = Some(refusal);
            return;
        }
        self.json.reserve(bytes);
        self.begin(name);
        match self.single {
            true => write_tensor(&mut self.json, &tensor.index_axis(Axis(0), 0)),
            false => write_tensor(&mut self.json, tensor),
        }
        self.json.push(b',');
    }

    /// Adds the values as `name`, and the ends of their intervals if they have any.
    pub fn prediction(&mut self, name: &str, prediction: &Prediction) {
        self.tensor(name, &prediction.values);
        self.interval(prediction.interval.as_ref());
    }

    pub fn interval(&mut self, interval: Option<&Interval>) {
        if let Some(interval) = interval {
            self.tensor("lower", &interval.lower);
            self.tensor("upper", &interval.upper);
        }
    }

    /// Adds the samples' ids if they have any, and their key cells if the request was a table.
    pub fn names(&mut self, ids: Option<&[String]>, keys: Option<&Keys>) {
        ids.into_iter().for_each(|ids| self.field("ids", ids));
        keys.into_iter().for_each(|keys| self.field("keys", keys));
    }

    pub fn field(&mut self, name: &str, value: &(impl Serialize + ?Sized)) {
        self.begin(name);
        write_value(&mut self.json, value);
        self.json.push(b',');
    }

    /// Adds all the fields of a struct.
    pub fn fields(&mut self, fields: &impl Serialize) {
        let mut object = Vec::new();
        write_value(&mut object, fields);
        if let [b'{', inside @ .., b'}'] = &object[..]
            && !inside.is_empty()
        {
            self.json.extend(inside.iter().chain(b","));
        }
    }

    /// Adds the overlay signature of whole responses and what it leaves. Gives its warnings.
    pub fn signature(
        &mut self,
        model: &Model,
        responses: &ArrayRefD<f64>,
    ) -> Result<Vec<String>, Invalid> {
        let signature = model.signature(responses)?;
        self.tensor("signature", &signature.terms.into_dyn());
        if let Some(terms) = signature.field_terms {
            self.tensor("field_signature", &terms.into_dyn());
        }
        self.tensor("signature_residual", &signature.residual.into_dyn());
        Ok(signature.warnings)
    }

    pub fn finish(mut self, warnings: &[String]) -> Result<Response, Invalid> {
        self.fields(&Envelope {
            model: &self.version.name,
            version: self.version.number,
            revision: self.version.revision,
            warnings: &Vec::from_iter(self.version.warnings().chain(warnings.iter().cloned())),
        });
        self.json.pop();
        self.json.push(b'}');
        self.refusal.map_or_else(|| Ok(json_reply(self.json)), Err)
    }

    fn begin(&mut self, name: &str) {
        write_value(&mut self.json, name);
        self.json.push(b':');
    }
}

/// A reply of JSON that is already written.
pub(in crate::http) fn json_reply(body: Vec<u8>) -> Response {
    let mut response = Response::new(body.into());
    let media_type = HeaderValue::from_static("application/json");
    response.headers_mut().insert(header::CONTENT_TYPE, media_type);
    response
}
