//! Brings a database's tables up to date.

use sqlx::migrate::{Migrate, MigrateError, Migration, Migrator};
use sqlx::{AssertSqlSafe, SqlSafeStr};

use super::{Result, StoreError};

/// Runs the migrations of ours that the database lacks.
///
/// A migration's checksum depends on its line ends, which Git may have changed for the build that
/// applied it, or for this one. Either form is accepted, and that with LF is recorded.
pub(super) async fn upgrade(
    connection: &mut (impl Migrate + Send),
    migrator: Migrator,
) -> Result<()> {
    let mut migrations: Vec<_> = migrator.iter().map(|it| with_line_ends(it, "\n")).collect();
    let mut from_windows = Vec::new();
    loop {
        let mut migrator = Migrator::with_migrations(migrations.clone());
        // The queue's migrations are recorded under sqlx's default name.
        migrator.dangerous_set_table_name("trmv_migrations");
        match migrator.run_direct(None, connection, false).await {
            Err(MigrateError::VersionMismatch(version)) if !from_windows.contains(&version) => {
                from_windows.push(version);
                for migration in migrations.iter_mut().filter(|it| it.version == version) {
                    *migration = with_line_ends(migration, "\r\n");
                }
            }
            ended => return Ok(ended?),
        }
    }
}

fn with_line_ends(migration: &Migration, end: &str) -> Migration {
    let Migration { version, description, migration_type, sql, no_tx, .. } = migration.clone();
    let sql = sql.as_str().replace("\r\n", "\n").replace('\n', end);
    Migration::new(version, description, migration_type, AssertSqlSafe(sql).into_sql_str(), no_tx)
}

impl From<MigrateError> for StoreError {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(_) => {
                Self::Unsuitable("a later release of trmv has upgraded this database".to_owned())
            }
            MigrateError::Execute(error) => error.into(),
            error => Self::Database(error.into()),
        }
    }
}
