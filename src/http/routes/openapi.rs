//! The OpenAPI document, made from the handlers.

use std::sync::LazyLock;

use axum::http::{HeaderMap, Method, header};
use axum::response::IntoResponse;
use utoipa::OpenApi;
use utoipa::openapi::path::Operation;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, Ref, ResponseBuilder};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::AppState;
use crate::http::codec::negotiate;
use crate::http::error::{InferenceError, PROBLEM_JSON, Problem};
use crate::http::middleware::Need;

#[derive(OpenApi)]
#[openapi(
    info(
        title = "trmv",
        description = "Learns a tensor response, most of which is missing, from tensor inputs, and \
            predicts it. In every tensor, samples come first."
    ),
    tags(
        (name = "jobs", description = "Training."),
        (name = "models", description = "Models, their versions and their aliases."),
        (name = "predictions", description = "Using a model."),
        (name = "learning", description = "Observations and events, and what a model makes of them."),
        (name = "inference protocol", description = "The Open Inference Protocol."),
        (name = "operations", description = "Probes, metrics and this document."),
    ),
    components(schemas(Problem, InferenceError))
)]
struct Outline;

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new().routes(routes!(get_openapi_yaml)).routes(routes!(get_openapi_json))
}

/// Get this document as YAML
#[utoipa::path(get, path = "/openapi.yaml", tag = "operations",
    responses((status = OK, description = "The document.", content(
        ("application/yaml"),
        (String = "text/yaml"),
    ))))]
async fn get_openapi_yaml(headers: HeaderMap) -> impl IntoResponse {
    static YAML: LazyLock<String> =
        LazyLock::new(|| document().to_yaml().expect("the document has text keys"));
    let offers = ["application/yaml", "text/yaml"].map(|offer| (offer, offer));
    ([(header::CONTENT_TYPE, negotiate(&headers, &offers))], YAML.as_str())
}

/// Get this document as JSON
#[utoipa::path(get, path = "/openapi.json", tag = "operations",
    responses((status = OK, description = "The document.", body = Object)))]
async fn get_openapi_json() -> impl IntoResponse {
    static JSON: LazyLock<String> =
        LazyLock::new(|| document().to_json().expect("the document has text keys"));
    ([(header::CONTENT_TYPE, "application/json")], JSON.as_str())
}

fn document() -> utoipa::openapi::OpenApi {
    let mut document = Outline::openapi().merge_from(super::api().into_openapi());
    document.info.license = None;
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("key", bearer);
    for (route, item) in &mut document.paths.paths {
        for (method, operation) in [
            (Method::GET, &mut item.get),
            (Method::POST, &mut item.post),
            (Method::PUT, &mut item.put),
            (Method::DELETE, &mut item.delete),
        ] {
            if let Some(operation) = operation {
                add_common_parts(operation, route, Need::of(&method, route));
            }
        }
    }
    document
}

/// Adds what the middleware does to every operation: the key that it needs, and the form of its errors.
fn add_common_parts(operation: &mut Operation, route: &str, need: Need) {
    let (media_type, schema) = match route.starts_with("/v2") {
        true => ("application/json", "InferenceError"),
        false => (PROBLEM_JSON, "Problem"),
    };
    for (statuses, meaning) in [("4XX", "Refused."), ("5XX", "Failed in the service.")] {
        let content = Content::new(Some(Ref::from_schema_name(schema)));
        let response = ResponseBuilder::new().description(meaning).content(media_type, content);
        operation.responses.responses.insert(statuses.to_owned(), response.into());
    }
    let role = match need {
        Need::Nothing => return,
        Need::Read => "read",
        Need::Write => "write",
    };
    // The empty requirement is for a service that has no keys.
    operation.security =
        Some(vec![SecurityRequirement::new("key", [role]), SecurityRequirement::default()]);
}
