//! Shared with the store's own tests.

use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};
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

    /// Runs statements behind the service's back.
    pub fn run(&self, statements: &str) {
        execute(self.url.clone(), statements.to_owned());
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if let Some((server, name)) = &self.remote {
            administer(server, format!("DROP DATABASE {name} WITH (FORCE)"));
        }
    }
}

fn administer(server: &str, statement: String) {
    execute(format!("{server}/postgres"), statement);
}

/// On a thread of its own, since the caller may be inside a runtime already.
fn execute(url: String, statements: String) {
    let run = async move {
        let statements = sqlx::raw_sql(AssertSqlSafe(statements));
        if url.starts_with("sqlite") {
            statements.execute(&mut SqliteConnection::connect(&url).await.unwrap()).await.unwrap();
        } else {
            statements.execute(&mut PgConnection::connect(&url).await.unwrap()).await.unwrap();
        }
    };
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    std::thread::spawn(move || runtime().block_on(run)).join().unwrap();
}
