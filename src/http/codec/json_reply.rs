//! The JSON replies of a model: the fields that they share, and how they are written.

use std::cell::Cell;

use axum::http::{HeaderValue, header};
use axum::response::{IntoResponse, Response};
use ndarray::{Array, ArrayRefD, Axis, Dimension};
use serde::Serialize;
use trmv_core::archive::Budget;
use trmv_core::data::Keys;
use trmv_core::{Interval, Invalid, Model, Part, PartKind};
use trmv_formats::json::{LONGEST_NUMBER, Nested};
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
    warnings: Vec<String>,
}

impl<'a> Envelope<'a> {
    pub fn new(version: &'a Version, warnings: Vec<String>) -> Self {
        Self {
            model: &version.name,
            version: version.number,
            revision: version.revision,
            warnings: version.warnings().chain(warnings).collect(),
        }
    }
}

/// What the request called its samples.
#[derive(Serialize, ToSchema)]
pub(in crate::http) struct SampleNames {
    /// Each sample's id, where the request has ids, or readings in a table with keys.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ids: Option<Vec<String>>,
    /// For a request that was a table, the cells that identify each sample.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keys: Option<Keys>,
}

/// With `interval`, where a new reading of each entry would fall. A given reading is its own interval.
#[derive(Serialize, ToSchema)]
pub(in crate::http) struct IntervalEnds {
    /// The lower ends of the intervals.
    #[serde(skip_serializing_if = "Option::is_none")]
    lower: Option<Nested>,
    /// The upper ends of the intervals.
    #[serde(skip_serializing_if = "Option::is_none")]
    upper: Option<Nested>,
}

/// With `signature`, the overlay terms of each sample's map. A flyer counts as its expected value.
#[derive(Default, Serialize, ToSchema)]
pub(in crate::http) struct SignatureTerms {
    /// The overlay terms k1 to k20.
    #[serde(skip_serializing_if = "Option::is_none")]
    signature: Option<Nested>,
    /// For a model with fields, the same terms in a site's position within its field.
    #[serde(skip_serializing_if = "Option::is_none")]
    field_signature: Option<Nested>,
    /// What those terms leave of the map.
    #[serde(skip_serializing_if = "Option::is_none")]
    signature_residual: Option<Nested>,
}

/// One part of a prediction.
#[derive(Serialize, ToSchema)]
pub(in crate::http) struct ExplainedPart {
    kind: PartKind,
    /// The input, or the context columns. It is empty for a part that has neither.
    name: String,
    /// What it adds to each entry.
    effect: Nested,
}

/// Gives a reply's tensors the request's form, and counts their values to claim memory for the text.
pub(in crate::http) struct ReplyWriter {
    /// Whether the request was one sample without the samples' axis.
    single: bool,
    values: Cell<usize>,
}

impl ReplyWriter {
    pub fn new(single: bool) -> Self {
        Self { single, values: Cell::new(0) }
    }

    /// `tensor` has the samples as its first axis.
    pub fn tensor<D: Dimension>(&self, tensor: Array<f64, D>) -> Nested {
        self.values.update(|values| values + tensor.len());
        let tensor = tensor.into_dyn();
        Nested(if self.single { tensor.index_axis_move(Axis(0), 0) } else { tensor })
    }

    pub fn interval(&self, interval: Option<Interval>) -> IntervalEnds {
        let (lower, upper) =
            interval.map(|ends| (self.tensor(ends.lower), self.tensor(ends.upper))).unzip();
        IntervalEnds { lower, upper }
    }

    pub fn parts(&self, parts: Vec<Part>) -> Vec<ExplainedPart> {
        let explained = |part: Part| ExplainedPart {
            kind: part.kind,
            name: part.name,
            effect: self.tensor(part.effect),
        };
        parts.into_iter().map(explained).collect()
    }

    /// The overlay signature of whole responses. Its warnings are added to `warnings`.
    pub fn signature(
        &self,
        model: &Model,
        responses: &ArrayRefD<f64>,
        warnings: &mut Vec<String>,
    ) -> Result<SignatureTerms, Invalid> {
        let signature = model.signature(responses)?;
        warnings.extend(signature.warnings);
        Ok(SignatureTerms {
            signature: Some(self.tensor(signature.terms)),
            field_signature: signature.field_terms.map(|terms| self.tensor(terms)),
            signature_residual: Some(self.tensor(signature.residual)),
        })
    }

    pub fn write(&self, reply: &impl Serialize, budget: &Budget) -> Result<Response, Invalid> {
        /// Room for the usual fields beside the tensors, so that the text is seldom moved.
        const OTHER_FIELDS: usize = 1024;
        let bytes = self.values.get() * LONGEST_NUMBER + OTHER_FIELDS;
        budget.hold("inputs", bytes)?;
        Ok(json_reply(json_text(reply, bytes)))
    }
}

/// `capacity` is a guess at the text's size. `axum::Json` starts small, and would move a long text often.
pub(in crate::http) fn json_text(reply: &impl Serialize, capacity: usize) -> Vec<u8> {
    let mut text = Vec::with_capacity(capacity);
    serde_json::to_writer(&mut text, reply).expect("our types have text for keys");
    text
}

/// A reply of JSON that is already written.
pub(in crate::http) fn json_reply(text: Vec<u8>) -> Response {
    let media_type = [(header::CONTENT_TYPE, HeaderValue::from_static("application/json"))];
    (media_type, text).into_response()
}
