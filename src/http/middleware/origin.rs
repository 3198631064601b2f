//! Keeps other sites' pages, in the user's browser, away from a service that has no keys.

use std::net::IpAddr;
use std::str::FromStr;
use std::time::Duration;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, Uri, header};
use tower_http::cors::{AllowHeaders, AllowOrigin, Any, CorsLayer};

use super::Access;
use crate::http::ApiError;

/// A site, spelt as browsers send it: `https://host` or `https://host:port`.
#[derive(Debug, Clone)]
pub(crate) struct Origin {
    header: HeaderValue,
    host: String,
}

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected a site with no path, such as https://tools.example:8443";
        let uri: Uri = text.trim().to_ascii_lowercase().parse().map_err(|_| EXPECTED)?;
        let (Some(scheme), Some(host), "/") = (uri.scheme_str(), uri.host(), uri.path()) else {
            return Err(EXPECTED);
        };
        let origin = match (scheme, uri.port_u16()) {
            _ if host.contains('*') => return Err(EXPECTED),
            ("http", None | Some(80)) | ("https", None | Some(443)) => format!("{scheme}://{host}"),
            ("http" | "https", Some(port)) => format!("{scheme}://{host}:{port}"),
            _ => return Err(EXPECTED),
        };
        Ok(Self { header: origin.parse().map_err(|_| EXPECTED)?, host: host.to_owned() })
    }
}

impl Access {
    pub(in crate::http) fn cors(&self) -> Option<CorsLayer> {
        let origins = self.origins.iter().map(|origin| origin.header.clone());
        let layer = CorsLayer::new()
            .allow_origin(AllowOrigin::list(origins))
            .allow_methods([Method::GET, Method::POST, Method::PUT, Method::DELETE])
            .allow_headers(AllowHeaders::mirror_request())
            .expose_headers(Any)
            .max_age(Duration::from_secs(600));
        (!self.origins.is_empty()).then_some(layer)
    }

    /// Programs send neither `Origin` nor `Sec-Fetch-Site`, and a page can forge neither.
    pub(super) fn check_site(&self, method: &Method, headers: &HeaderMap) -> Result<(), ApiError> {
        let refuse = |detail: String| {
            let detail = format!("{detail}; list the site with --allow-origin, or set keys");
            Err(ApiError::new(StatusCode::FORBIDDEN, "cross_site", detail))
        };
        let origin = headers.get(header::ORIGIN);
        if self.origins.iter().any(|allowed| Some(&allowed.header) == origin) {
            return Ok(());
        }
        let host = headers.get(header::HOST).and_then(|host| host.to_str().ok());
        if let Some(host) = host.filter(|_| self.is_local || origin.is_some())
            && !self.is_own_name(host)
        {
            return refuse(format!("Host: expected an address or a local name, got {host:?}"));
        }
        let is_own_page = match (headers.get("sec-fetch-site"), origin) {
            _ if method.is_safe() => true,
            (Some(site), _) => site == "same-origin" || site == "none",
            (None, Some(origin)) => {
                let site = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
                site.is_some_and(|(_, site)| Some(site) == host)
            }
            (None, None) => true,
        };
        if !is_own_page {
            return refuse("Origin: expected the service's own page, got another site's".into());
        }
        Ok(())
    }

    /// A site can point its own name at this machine, and its page then counts as ours (DNS
    /// rebinding). It cannot own an address, `localhost`, or a name with no dot.
    fn is_own_name(&self, host: &str) -> bool {
        let Ok(authority) = host.parse::<Authority>() else { return false };
        let name = authority.host();
        !name.contains('.')
            || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || name.ends_with(".localhost")
            || self.origins.iter().any(|origin| origin.host.eq_ignore_ascii_case(name))
    }
}
