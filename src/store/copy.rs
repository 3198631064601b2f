//! Copies all that a SQLite database holds into an empty one, and verifies the copy.

use futures_util::TryStreamExt;
use sha2::{Digest, Sha256};
use sqlx::AssertSqlSafe;

use super::session::{Connection, Row, Session, Value, places, values};
use super::{Result, Store, StoreError};

/// Each comes after those that it refers to. Their columns are looked up.
pub(super) const TABLES: [&str; 14] = [
    "catalog",
    "revisions",
    "files",
    "staged_files",
    "discarded_files",
    "training_jobs",
    "models",
    "model_versions",
    "model_aliases",
    "log_entries",
    "log_changes",
    "advice",
    "checkpoints",
    "discarded_logs",
];
/// Those in which a new database already has a row.
const SEEDED: [&str; 2] = ["catalog", "revisions"];

struct Table {
    name: &'static str,
    columns: Vec<(String, Kind)>,
}

#[derive(Clone, Copy)]
enum Kind {
    Integer,
    Text,
    Bytes,
}

/// The same for two sets of rows just if they are equal, in whatever order they are read.
#[derive(Default, PartialEq)]
struct Checksum {
    rows: u64,
    sum: u128,
}

impl Store {
    /// Copies all or nothing, and returns the number of rows in each table.
    pub async fn copy_to(&self, target: &Store) -> Result<Vec<(&'static str, u64)>> {
        let (mut from, mut to) = (self.read().await?, target.write().await?);
        to.reserve_empty().await?;
        let mut counts = Vec::new();
        for name in TABLES {
            let table = Table::describe(&mut from, name).await?;
            let sent = table.copy(&mut from, &mut to).await?;
            if table.checksum(&mut to).await? != sent {
                let problem = format!("the table {name} differs from its source once copied");
                return Err(StoreError::Unsuitable(problem));
            }
            counts.push((name, sent.rows));
        }
        to.resume_jobs().await?;
        to.commit().await?;
        Ok(counts)
    }
}

impl Session {
    async fn reserve_empty(&mut self) -> Result<()> {
        if matches!(self.connection(), Connection::Postgres(_)) {
            // The source may be slow to read.
            self.execute("SET LOCAL idle_in_transaction_session_timeout = 0", &[]).await?;
            let lock = format!("LOCK TABLE {} IN EXCLUSIVE MODE", TABLES.join(", "));
            self.execute(AssertSqlSafe(lock), &[]).await?;
        }
        for table in TABLES {
            let select = AssertSqlSafe(format!("SELECT 1 FROM {table} LIMIT 1"));
            if SEEDED.contains(&table) {
                self.execute(AssertSqlSafe(format!("DELETE FROM {table}")), &[]).await?;
            } else if self.find(select, &[]).await?.is_some() {
                let problem = "expected an empty database, got one that has held jobs or models";
                return Err(StoreError::Unsuitable(problem.to_owned()));
            }
        }
        Ok(())
    }

    /// The queue is made anew, since its tables differ between the two kinds of database.
    async fn resume_jobs(&mut self) -> Result<()> {
        let select = "SELECT id, sequence FROM training_jobs WHERE status IN ('queued', 'running')";
        for job in self.rows(select, &[]).await? {
            self.requeue(job.get("id")?, job.get("sequence")?).await?;
        }
        if matches!(self.connection(), Connection::Postgres(_)) {
            let number = "
                SELECT setval(pg_get_serial_sequence('training_jobs', 'sequence'), MAX(sequence))
                FROM training_jobs";
            self.execute(number, &[]).await?;
        }
        Ok(())
    }
}

impl Table {
    async fn describe(sqlite: &mut Session, name: &'static str) -> Result<Self> {
        let rows =
            sqlite.rows("SELECT name, type FROM pragma_table_info($1)", values![name]).await?;
        let column = |row: &Row| {
            let kind = match row.get("type")? {
                "INTEGER" => Kind::Integer,
                "TEXT" => Kind::Text,
                "BLOB" => Kind::Bytes,
                other => {
                    return Err(StoreError::Damaged(format!("{name} has a column of {other}")));
                }
            };
            Ok((row.get("name")?, kind))
        };
        Ok(Self { name, columns: rows.iter().map(column).collect::<Result<_>>()? })
    }

    async fn copy(&self, from: &mut Session, to: &mut Session) -> Result<Checksum> {
        let overriding = match to.connection() {
            Connection::Postgres(_) => "OVERRIDING SYSTEM VALUE",
            Connection::Sqlite(_) => "",
        };
        let (name, columns, places) =
            (self.name, self.column_list(), places(1, self.columns.len()));
        let insert = format!("INSERT INTO {name} ({columns}) {overriding} VALUES ({places})");
        let (mut rows, mut checksum) = (from.stream(self.select(), &[]), Checksum::default());
        while let Some(row) = rows.try_next().await? {
            let values = self.values(&row)?;
            to.execute(AssertSqlSafe(&*insert), &values).await?;
            checksum.add(&values);
        }
        Ok(checksum)
    }

    async fn checksum(&self, session: &mut Session) -> Result<Checksum> {
        let (mut rows, mut checksum) = (session.stream(self.select(), &[]), Checksum::default());
        while let Some(row) = rows.try_next().await? {
            checksum.add(&self.values(&row)?);
        }
        Ok(checksum)
    }

    fn values<'r>(&self, row: &'r Row) -> Result<Vec<Value<'r>>> {
        let value = |(name, kind): &(String, Kind)| match kind {
            Kind::Integer => row.get(name).map(Value::Integer),
            Kind::Text => row.get(name).map(Value::Text),
            Kind::Bytes => row.get(name).map(Value::Bytes),
        };
        self.columns.iter().map(value).collect()
    }

    fn select(&self) -> AssertSqlSafe<String> {
        AssertSqlSafe(format!("SELECT {} FROM {}", self.column_list(), self.name))
    }

    fn column_list(&self) -> String {
        let quoted = |(name, _): &(String, Kind)| format!("\"{}\"", name.replace('"', "\"\""));
        Vec::from_iter(self.columns.iter().map(quoted)).join(", ")
    }
}

impl Checksum {
    fn add(&mut self, row: &[Value<'_>]) {
        let mut hash = Sha256::new();
        let mut add = |bytes: Option<&[u8]>| {
            hash.update(bytes.map_or(u64::MAX, |bytes| bytes.len() as u64).to_le_bytes());
            hash.update(bytes.unwrap_or_default());
        };
        for value in row {
            match *value {
                Value::Integer(number) => {
                    add(number.map(i64::to_le_bytes).as_ref().map(|it| &it[..]))
                }
                Value::Text(text) => add(text.map(str::as_bytes)),
                Value::Bytes(bytes) => add(bytes),
            }
        }
        let half = *hash.finalize().first_chunk().expect("the hash has 32 bytes");
        self.sum = self.sum.wrapping_add(u128::from_le_bytes(half));
        self.rows += 1;
    }
}
