//! The dashboard's files, which need no key.

use std::collections::HashMap;
use std::sync::LazyLock;

use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use sha2::{Digest, Sha256};
use utoipa_axum::router::OpenApiRouter;

use crate::http::{AppState, no_route, wrong_method};

/// Only these files may run or load, and no script may turn a string into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! embed {
    ($($path:literal,)*) => {
        &[$(($path, include_str!(concat!("../../../dashboard/site/", $path)))),*]
    };
}

/// The path and the text of each file under `dashboard/site`.
const FILES: &[(&str, &str)] = embed![
    "api/key.js",
    "api/request.js",
    "api/routes.js",
    "charts/colours.js",
    "charts/frame.js",
    "charts/history.js",
    "charts/scale.js",
    "icon.svg",
    "index.html",
    "main.js",
    "pages/home.js",
    "pages/job-parts.js",
    "pages/job.js",
    "pages/model/advice.js",
    "pages/model/comparison.js",
    "pages/model/flyers.js",
    "pages/model/importance.js",
    "pages/model/inputs.js",
    "pages/model/knobs.js",
    "pages/model/page.js",
    "pages/model/samples.js",
    "pages/model/trust.js",
    "pages/model/versions.js",
    "pages/model/what-if.js",
    "pages/reference/page.js",
    "pages/reference/schema.js",
    "pages/train/options.js",
    "pages/train/page.js",
    "pages/train/roles.js",
    "pages/train/sheet.js",
    "pages/train/tables.js",
    "pictures/chooser.js",
    "pictures/curve.js",
    "pictures/grid.js",
    "pictures/legend.js",
    "pictures/modes.js",
    "pictures/panel.js",
    "pictures/scales.js",
    "pictures/sites.js",
    "pictures/view.js",
    "pictures/wafer.js",
    "styles/base.css",
    "styles/charts.css",
    "styles/pages.css",
    "styles/parts.css",
    "ui/dialog.js",
    "ui/dom.js",
    "ui/format.js",
    "ui/parts.js",
    "ui/route.js",
    "ui/tasks.js",
];

struct File {
    text: &'static str,
    media_type: &'static str,
    etag: String,
}

static BY_PATH: LazyLock<HashMap<&str, File>> =
    LazyLock::new(|| FILES.iter().map(|&(path, text)| (path, File::new(path, text))).collect());

pub(in crate::http) fn router() -> OpenApiRouter<AppState> {
    let files = get(get_file).fallback(wrong_method);
    OpenApiRouter::new().route("/", files.clone()).route("/dashboard/{*path}", files)
}

async fn get_file(uri: Uri, headers: HeaderMap) -> Response {
    let path = uri.path().strip_prefix("/dashboard/").unwrap_or("index.html");
    let Some(file) = BY_PATH.get(path) else { return no_route(uri).await.into_response() };
    let common = [
        (header::ETAG, file.etag.as_str()),
        // The browser asks each time, so that it never mixes the scripts of two releases.
        (header::CACHE_CONTROL, "no-cache"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    let known = headers.get(header::IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
    if known.is_some_and(|tags| tags.contains(&file.etag)) {
        return (StatusCode::NOT_MODIFIED, common).into_response();
    }
    (common, [(header::CONTENT_TYPE, file.media_type)], file.text).into_response()
}

impl File {
    fn new(path: &str, text: &'static str) -> Self {
        let media_type = match path.rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("js") => "text/javascript; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => "text/plain; charset=utf-8",
        };
        let hash: String = Sha256::digest(text)[..12].iter().map(|b| format!("{b:02x}")).collect();
        Self { text, media_type, etag: format!("\"{hash}\"") }
    }
}
