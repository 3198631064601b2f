//! Where the database is. Its URL may hold a password, so no message repeats it.

use std::str::FromStr;

use sqlx::postgres::PgConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;

/// What sqlx understands. It would log any other parameter, with its value, and go on without it.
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
pub(crate) enum Location {
    Sqlite(Box<SqliteConnectOptions>),
    Postgres(Box<PgConnectOptions>),
}

impl FromStr for Location {
    type Err = String;

    fn from_str(url: &str) -> Result<Self, String> {
        let location = match url.split_once(':') {
            Some(("sqlite", path)) if path.contains(":memory:") || path.contains("mode=memory") => {
                return Err("expected a file, since jobs must outlive the process".to_owned());
            }
            Some(("sqlite", "" | "//")) => return Err("expected a path after sqlite://".to_owned()),
            Some(("sqlite", _)) => url.parse().map(Box::new).map(Self::Sqlite),
            Some(("postgres" | "postgresql", _)) => {
                check_postgres(url)?;
                url.parse().map(Box::new).map(Self::Postgres)
            }
            _ => return Err("expected sqlite://PATH or postgres://USER@HOST/NAME".to_owned()),
        };
        location.map_err(|error| error.to_string())
    }
}

fn check_postgres(url: &str) -> Result<(), String> {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    // The password would be cut in two, and its second half taken for the database's name.
    if rest.find(['/', '?', '#']).is_some_and(|end| rest[end..].contains('@')) {
        return Err(
            "expected no `@` after the host; percent-encode it as %40, and likewise any `/`, `?` or `#` in the password"
                .to_owned(),
        );
    }
    let url = url::Url::parse(url).map_err(|error| error.to_string())?;
    for (name, value) in url.query_pairs() {
        if !PARAMETERS.contains(&&*name) {
            return Err(format!(
                "expected only the parameters {}, got {name:?}",
                PARAMETERS.join(", ")
            ));
        }
        let is_file =
            ["sslrootcert", "sslcert", "sslkey"].contains(&&*name) && !value.contains("-----BEGIN");
        if is_file && let Err(error) = std::fs::File::open(&*value) {
            return Err(format!("cannot read {name} {value:?}: {error}"));
        }
    }
    Ok(())
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Sqlite(file) => write!(f, "sqlite://{}", file.get_filename().display()),
            Self::Postgres(server) => {
                let name = server.get_database().unwrap_or_default();
                write!(f, "postgres://{}:{}/{name}", server.get_host(), server.get_port())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_faulty_url_is_refused_without_its_secret() {
        for (url, words) in [
            ("postgres://me:12/s3cret@db/trmv", "percent-encode"),
            ("postgres://me:a#s3cret@db/trmv", "percent-encode"),
            ("postgres://me@db/trmv?sslpassword=s3cret", "got \"sslpassword\""),
            ("postgres://me:s3cret@db/trmv?sslrootcert=none.pem", "sslrootcert \"none.pem\""),
            ("mysql://me:s3cret@db/trmv", "expected sqlite://"),
        ] {
            let refusal = url.parse::<Location>().err().unwrap();
            assert!(refusal.contains(words) && !refusal.contains("s3cret"), "{refusal}");
        }
        let sound: Location = "postgres://me:s3%2Fcret@db:6/trmv?sslmode=require".parse().unwrap();
        assert_eq!(sound.to_string(), "postgres://db:6/trmv");
    }
}
