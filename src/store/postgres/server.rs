//! A server's URL, read as libpq reads it.

use std::collections::HashMap;
use std::net::Ipv4Addr;

use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};

use super::tls::Tls;
use super::tunnel::{Destination, Tunnel};

/// sqlx would log any other parameter, with its value, and go on without it.
const PARAMETERS: [&str; 12] = [
    "sslmode",
    "sslrootcert",
    "sslcert",
    "sslkey",
    "host",
    "hostaddr",
    "port",
    "dbname",
    "user",
    "password",
    "application_name",
    "options",
];

#[derive(Clone)]
pub(crate) struct Server {
    options: PgConnectOptions,
    /// `None` where no connection can be encrypted.
    tunnel_to: Option<Destination>,
}

/// The parameters of a URL, and the variables that stand in for them.
pub(super) struct Parameters(HashMap<String, String>);

impl Server {
    pub fn parse(url: &str) -> Result<Self, String> {
        let parameters = Parameters::of(url)?;
        let options = url.parse::<PgConnectOptions>().map_err(|error| error.to_string())?;
        // Nothing here reads a float, and PgBouncer refuses the parameter.
        let options = options.extra_float_digits(None).disable_statement_logging();
        let host = options.get_host().trim_matches(['[', ']']);
        let is_socket = options.get_socket().is_some() || host.starts_with('/');
        let tls = if is_socket { None } else { Tls::new(host, &parameters)? };
        let address = parameters.get("hostaddr").unwrap_or_else(|| host.to_owned());
        let tunnel_to = tls.map(|tls| Destination { address, port: options.get_port(), tls });
        Ok(Self { options: options.ssl_mode(PgSslMode::Disable), tunnel_to })
    }

    /// Options that lead to the server, for as long as the tunnel is kept.
    pub(super) async fn route(&self) -> std::io::Result<(PgConnectOptions, Option<Tunnel>)> {
        let options = self.options.clone();
        let Some(destination) = &self.tunnel_to else { return Ok((options, None)) };
        let tunnel = Tunnel::open(destination.clone()).await?;
        let name = format!("{}{}", tunnel.token, options.get_application_name().unwrap_or(""));
        let options = options.hostaddr(Ipv4Addr::LOCALHOST).port(tunnel.port);
        Ok((options.application_name(&name), Some(tunnel)))
    }
}

impl std::fmt::Display for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (options, name) = (&self.options, self.options.get_database().unwrap_or_default());
        write!(f, "postgres://{}:{}/{name}", options.get_host(), options.get_port())
    }
}

impl Parameters {
    fn of(url: &str) -> Result<Self, String> {
        let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
        // The password would be cut in two, and its second half taken for the database's name.
        if rest.find(['/', '?', '#']).is_some_and(|end| rest[end..].contains('@')) {
            return Err("expected no `@` after the host; percent-encode it as %40, and likewise \
                        any `/`, `?` or `#` in the password"
                .to_owned());
        }
        let url = url::Url::parse(url).map_err(|error| error.to_string())?;
        let given: HashMap<_, _> = url.query_pairs().into_owned().collect();
        if let Some(name) = given.keys().find(|name| !PARAMETERS.contains(&name.as_str())) {
            let known = PARAMETERS.join(", ");
            return Err(format!("expected only the parameters {known}, got {name:?}"));
        }
        Ok(Self(given))
    }

    /// `sslmode`, for one, or else `PGSSLMODE`.
    pub fn get(&self, name: &str) -> Option<String> {
        let variable = || std::env::var(format!("PG{}", name.to_uppercase())).ok();
        self.0.get(name).cloned().or_else(variable).filter(|value| !value.is_empty())
    }
}
