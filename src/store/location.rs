//! Where the database is. Its URL may hold a password, so no message repeats it.

use std::path::Path;
use std::str::FromStr;

use sqlx::sqlite::SqliteConnectOptions;

use super::postgres::Server;

#[derive(Clone)]
pub(crate) enum Location {
    Sqlite(Box<SqliteConnectOptions>),
    Postgres(Box<Server>),
}

impl Location {
    pub fn of_file(path: &Path) -> Self {
        Self::Sqlite(Box::new(SqliteConnectOptions::new().filename(path)))
    }
}

impl FromStr for Location {
    type Err = String;

    fn from_str(url: &str) -> Result<Self, String> {
        match url.split_once(':') {
            Some(("sqlite", path)) if path.contains(":memory:") || path.contains("mode=memory") => {
                Err("expected a file, since jobs must outlive the process".to_owned())
            }
            Some(("sqlite", "" | "//")) => Err("expected a path after sqlite://".to_owned()),
            Some(("sqlite", _)) => {
                url.parse().map(Box::new).map(Self::Sqlite).map_err(|error| error.to_string())
            }
            Some(("postgres" | "postgresql", _)) => {
                Server::parse(url).map(Box::new).map(Self::Postgres)
            }
            _ => Err("expected sqlite://PATH or postgres://USER@HOST/NAME".to_owned()),
        }
    }
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Sqlite(file) => write!(f, "sqlite://{}", file.get_filename().display()),
            Self::Postgres(server) => server.fmt(f),
        }
    }
}
