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
