//! The field `spec_limits` of a request.

use serde::Deserialize;
use trmv_core::{Invalid, Model, SpecLimits};
use trmv_formats::json::JsonTensor;
use utoipa::ToSchema;

/// The limits within which a response is good. Each is a number, one for each value of the response's
/// last mode, or one response, with `null` where there is no limit.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SpecLimits)]
pub(super) struct GivenLimits {
    /// The least values.
    lower: Option<JsonTensor>,
    /// The greatest values.
    upper: Option<JsonTensor>,
}

impl GivenLimits {
    pub fn read(self, model: &Model) -> Result<SpecLimits, Invalid> {
        let read = |field, limits: Option<JsonTensor>| {
            limits.map(|limits| limits.like_response_or_values(field, model)).transpose()
        };
        let mut limits = SpecLimits::default();
        limits.lower = read("spec_limits.lower", self.lower)?;
        limits.upper = read("spec_limits.upper", self.upper)?;
        Ok(limits)
    }
}
