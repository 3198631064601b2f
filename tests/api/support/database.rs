//! Shared with the store's own tests.

use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::TempDir;

/// An empty database, which is removed when this is dropped.
pub struct Database {
    pub url: String,
    pub folder: TempDir,
    /// The PostgreSQL server's URL, and the name of the database there.
    remote: Option<(String, String)>,
}

impl Database {
    /// On the server that `TRMV_TEST_POSTGRES` names (`postgres://USER@HOST:PORT`), or else SQLite.
    pub fn fresh() -> Self {
        let Ok(server) = std::env::var("TRMV_TEST_POSTGRES") else { return Self::sqlite() };
        let name = format!("test_{}", uuid::Uuid::now_v7().simple());
        administer(&server, format!("CREATE DATABASE {name}"));
        let (url, folder) = (format!("{server}/{name}"), TempDir::new().unwrap());
        Self { url, folder, remote: Some((server, name)) }
    }

    pub fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        Self { url: format!("sqlite://{}/trmv.db", folder.path().display()), folder, remote: None }
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if let Some((server, name)) = &self.remote {
            administer(server, format!("DROP DATABASE {name} WITH (FORCE)"));
        }
    }
}

/// On a thread of its own, since the caller may be inside a runtime already.
fn administer(server: &str, statement: String) {
    let url = format!("{server}/postgres");
    let run = async move {
        let mut connection = PgConnection::connect(&url).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut connection).await.unwrap();
    };
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    std::thread::spawn(move || runtime().block_on(run)).join().unwrap();
}
