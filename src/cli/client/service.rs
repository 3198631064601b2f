//! Talking to the service.

use std::error::Error;
use std::time::Duration;

use reqwest::blocking::{Client, RequestBuilder, Response};
use reqwest::{Method, Url};
use serde_json::Value;

use super::{list_reasons, printable};
use crate::cli::Failure;

#[derive(clap::Args)]
#[command(next_help_heading = "The service")]
pub(super) struct ServiceArgs {
    /// Where the service listens.
    #[arg(long, env = "TRMV_URL", default_value = "http://127.0.0.1:8080", value_parser = url)]
    url: Url,
    /// The key, if the service needs one.
    #[arg(long, env = "TRMV_KEY", hide_env_values = true)]
    key: Option<String>,
}

fn url(text: &str) -> Result<Url, String> {
    let url = if text.contains("://") { text.parse() } else { format!("http://{text}").parse() };
    url.ok()
        .filter(|url: &Url| url.scheme() == "http")
        .ok_or_else(|| "expected http://HOST:PORT".to_owned())
}

pub(super) struct Service<'a> {
    args: &'a ServiceArgs,
    client: Client,
}

impl<'a> Service<'a> {
    pub fn new(args: &'a ServiceArgs) -> Result<Self, Failure> {
        let mut client = Client::builder().connect_timeout(Duration::from_secs(10)).timeout(None);
        if matches!(args.url.host_str(), Some("127.0.0.1" | "localhost" | "[::1]")) {
            client = client.no_proxy();
        }
        Ok(Self { args, client: client.build()? })
    }

    /// A request to `/api/v1/` and then these segments, each of which is escaped.
    pub fn request(&self, method: Method, segments: &[&str]) -> RequestBuilder {
        let mut url = self.args.url.clone();
        url.path_segments_mut()
            .expect("an http URL has a path")
            .pop_if_empty()
            .extend(["api", "v1"])
            .extend(segments);
        let request = self.client.request(method, url);
        self.args.key.iter().fold(request, |request, key| request.bearer_auth(key.trim()))
    }

    /// Sends a request. A refusal is an error with the service's own words.
    pub fn send(&self, request: RequestBuilder) -> Result<Response, Failure> {
        let response = request.send().map_err(|error| {
            let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
            let cause = causes.last().map_or_else(String::new, ToString::to_string);
            format!("no answer from {}: {cause}; start `trmv serve`, or give --url", self.args.url)
        })?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        let problem: Value = response.json().unwrap_or_default();
        if problem["code"] == "advice_withheld" {
            let reasons = list_reasons(&problem["reasons"]);
            return Err(format!(
                "the advice is withheld{reasons}\nTo take a reason upon yourself, give --accept and its code."
            )
            .into());
        }
        let detail = problem["detail"]
            .as_str()
            .map_or_else(|| format!("the service answered {status}"), printable);
        let advice = if status == reqwest::StatusCode::UNAUTHORIZED {
            "; give --key, or set TRMV_KEY"
        } else {
            ""
        };
        Err(format!("{detail}{advice}").into())
    }
}
