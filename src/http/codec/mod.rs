//! Reads requests and writes replies, for the routes to share.

mod accept;
mod binary;
mod choice;
mod extract;
mod file_reply;
mod form;
mod json_reply;
mod model_request;
mod payload;
mod query;
mod samples;
mod spec_risk;
mod submission;
#[cfg(test)]
mod tests;

pub(super) use self::accept::negotiate;
pub(super) use self::binary::{Pieces, little_endian};
pub(super) use self::choice::{Choice, RevisionQuery};
pub(super) use self::extract::{ModelPath, Path, Query, VersionQuery};
pub(super) use self::file_reply::{FileFormat, table_reply, wants_table};
pub(super) use self::form::Upload;
pub(super) use self::json_reply::{
    Envelope, ExplainedPart, IntervalEnds, ReplyWriter, SampleNames, SignatureTerms, json_reply,
    json_text,
};
pub(super) use self::model_request::ModelRequest;
pub(super) use self::payload::Payload;
pub(super) use self::query::{EvaluateQuery, ObserveQuery, PredictQuery, RecommendQuery};
pub(super) use self::samples::sample_request;
pub(super) use self::spec_risk::SpecRisk;
pub(super) use self::submission::JobUpload;

/// Any file's bytes.
#[derive(utoipa::ToSchema)]
#[schema(value_type = String, format = Binary)]
pub(super) struct File(());
