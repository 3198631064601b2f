//! How a request names one observation, event or record of advice.

use serde::Deserialize;
use trmv_core::text::quote;
use utoipa::IntoParams;

use crate::http::ApiError;

/// Stands in the path for an id that the query gives.
const PLACEHOLDER: &str = "-";

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct EntryPath {
    /// The model's name.
    #[param(example = "demo")]
    name: String,
    /// Its id, percent-encoded, so that `A17/3` is `A17%2F3`. A bare slash is read too.
    id: String,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct EntryQuery {
    /// A number, `latest` or an alias. By default the version that serves.
    pub version: Option<String>,
    /// The id, with `-` in its place in the path. Proxies and browsers change a path that has `//`,
    /// `.` or `..`, and leave the query as it is.
    pub exact_id: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct IdQuery {
    /// The id, with `-` in its place in the path. Proxies and browsers change a path that has `//`,
    /// `.` or `..`, and leave the query as it is.
    pub exact_id: Option<String>,
}

impl EntryPath {
    /// The model's name, and the id from the query or else from the path.
    pub fn name_and_id(self, exact_id: Option<String>) -> Result<(String, String), ApiError> {
        if exact_id.is_some() && self.id != PLACEHOLDER {
            return Err(ApiError::bad_request(format!(
                "exact_id: expected {} in place of the id in the path, got {}",
                quote(PLACEHOLDER),
                quote(&self.id)
            )));
        }
        Ok((self.name, exact_id.unwrap_or(self.id)))
    }
}
