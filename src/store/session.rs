//! Runs one statement on either kind of database.

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use serde::de::DeserializeOwned;
use sqlx::pool::PoolConnection;
use sqlx::postgres::PgRow;
use sqlx::query::Query;
use sqlx::sqlite::SqliteRow;
use sqlx::{
    Database, Decode, Encode, PgConnection, Postgres, Row as _, SqlSafeStr, Sqlite,
    SqliteConnection, Transaction, Type,
};

use super::postgres::{in_ample_time, in_time};
use super::{Pools, Result, Store, StoreError};

/// A connection, in a transaction if it is for writing. Dropping it rolls that back.
pub(super) enum Session {
    SqliteRead(PoolConnection<Sqlite>),
    SqliteWrite(Transaction<'static, Sqlite>),
    PostgresRead(PoolConnection<Postgres>),
    PostgresWrite { transaction: Transaction<'static, Postgres>, is_durable: bool },
}

pub(super) enum Connection<'a> {
    Sqlite(&'a mut SqliteConnection),
    Postgres(&'a mut PgConnection),
}

/// What stands for `$1`, `$2` and so on.
#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Integer(Option<i64>),
    Text(Option<&'a str>),
    Bytes(Option<&'a [u8]>),
}

pub(super) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Store {
    pub(super) async fn read(&self) -> Result<Session> {
        Ok(match &self.pools {
            Pools::Sqlite { readers, .. } => Session::SqliteRead(readers.acquire().await?),
            Pools::Postgres { pool, .. } => Session::PostgresRead(pool.acquire().await?),
        })
    }

    /// A transaction that is on the disk once it has committed.
    pub(super) async fn write(&self) -> Result<Session> {
        self.begin(true).await
    }

    /// A transaction that outlives the process, but perhaps not a power cut.
    pub(super) async fn write_lazily(&self) -> Result<Session> {
        self.begin(false).await
    }

    async fn begin(&self, is_durable: bool) -> Result<Session> {
        let (sqlite, postgres) = match is_durable {
            true => ("PRAGMA synchronous = FULL; BEGIN IMMEDIATE", "BEGIN"),
            false => ("BEGIN IMMEDIATE", "BEGIN; SET LOCAL synchronous_commit = off"),
        };
        Ok(match &self.pools {
            Pools::Sqlite { writer, identity, .. } => {
                let transaction = writer.begin_with(sqlite).await?;
                identity.check()?;
                Session::SqliteWrite(transaction)
            }
            Pools::Postgres { pool, .. } => {
                let transaction = in_time(pool.begin_with(postgres)).await?;
                Session::PostgresWrite { transaction, is_durable }
            }
        })
    }
}

impl Session {
    pub fn connection(&mut self) -> Connection<'_> {
        match self {
            Self::SqliteRead(connection) => Connection::Sqlite(connection),
            Self::SqliteWrite(transaction) => Connection::Sqlite(transaction),
            Self::PostgresRead(connection) => Connection::Postgres(connection),
            Self::PostgresWrite { transaction, .. } => Connection::Postgres(transaction),
        }
    }

    /// Returns how many rows it changed.
    pub async fn execute(&mut self, sql: impl SqlSafeStr, values: &[Value<'_>]) -> Result<u64> {
        Ok(match self.connection() {
            Connection::Sqlite(link) => bind(sql, values).execute(link).await?.rows_affected(),
            Connection::Postgres(link) => {
                in_time(bind(sql, values).execute(link)).await?.rows_affected()
            }
        })
    }

    pub fn stream(
        &mut self,
        sql: impl SqlSafeStr,
        values: &[Value<'_>],
    ) -> BoxStream<'_, sqlx::Result<Row>> {
        match self.connection() {
            Connection::Sqlite(link) => bind(sql, values).fetch(link).map_ok(Row::Sqlite).boxed(),
            Connection::Postgres(link) => {
                let rows = bind(sql, values).fetch(link);
                let timed = futures_util::stream::try_unfold(rows, |mut rows| async move {
                    Ok(in_time(rows.try_next()).await?.map(|row| (Row::Postgres(row), rows)))
                });
                timed.boxed()
            }
        }
    }

    pub async fn rows(&mut self, sql: impl SqlSafeStr, values: &[Value<'_>]) -> Result<Vec<Row>> {
        Ok(self.stream(sql, values).try_collect().await?)
    }

    /// The row of a statement that gives one or none.
    pub async fn find(
        &mut self,
        sql: impl SqlSafeStr,
        values: &[Value<'_>],
    ) -> Result<Option<Row>> {
        Ok(self.rows(sql, values).await?.pop())
    }

    /// The row of a statement that always gives one.
    pub async fn row(&mut self, sql: impl SqlSafeStr, values: &[Value<'_>]) -> Result<Row> {
        Ok(self.find(sql, values).await?.ok_or(sqlx::Error::RowNotFound)?)
    }

    pub async fn commit(self) -> Result<()> {
        match self {
            Self::SqliteWrite(transaction) => transaction.commit().await?,
            Self::PostgresWrite { transaction, is_durable: true } => {
                in_ample_time(transaction.commit()).await?
            }
            Self::PostgresWrite { transaction, .. } => in_time(transaction.commit()).await?,
            Self::SqliteRead(_) | Self::PostgresRead(_) => {}
        }
        Ok(())
    }
}

fn bind<'v, DB: Database>(
    sql: impl SqlSafeStr,
    values: &[Value<'v>],
) -> Query<'static, DB, DB::Arguments>
where
    Option<i64>: Encode<'v, DB> + Type<DB>,
    Option<&'v str>: Encode<'v, DB> + Type<DB>,
    Option<&'v [u8]>: Encode<'v, DB> + Type<DB>,
{
    values.iter().fold(sqlx::query(sql), |query, value| match *value {
        Value::Integer(integer) => query.bind(integer),
        Value::Text(text) => query.bind(text),
        Value::Bytes(bytes) => query.bind(bytes),
    })
}

impl Row {
    pub fn get<'r, T>(&'r self, column: &str) -> Result<T>
    where
        T: Decode<'r, Sqlite> + Type<Sqlite> + Decode<'r, Postgres> + Type<Postgres>,
    {
        Ok(match self {
            Self::Sqlite(row) => row.try_get(column)?,
            Self::Postgres(row) => row.try_get(column)?,
        })
    }

    /// A column of JSON text.
    pub fn json<T: DeserializeOwned>(&self, column: &str) -> Result<T> {
        serde_json::from_str(self.get(column)?).map_err(|error| damaged(column, error))
    }

    /// A column that holds the name of an enum's variant.
    pub fn variant<T: DeserializeOwned>(&self, column: &str) -> Result<T> {
        let name = serde::de::value::StrDeserializer::new(self.get(column)?);
        T::deserialize(name).map_err(|error| damaged(column, error))
    }
}

/// Such as `$3, $4, $5`.
pub(super) fn places(first: usize, count: usize) -> String {
    Vec::from_iter((first..first + count).map(|place| format!("${place}"))).join(", ")
}

fn damaged(column: &str, error: serde_json::Error) -> StoreError {
    StoreError::Damaged(format!("{column}: {error}"))
}

impl From<i64> for Value<'_> {
    fn from(integer: i64) -> Self {
        Self::Integer(Some(integer))
    }
}

impl<'a, T: AsRef<str> + ?Sized> From<&'a T> for Value<'a> {
    fn from(text: &'a T) -> Self {
        Self::Text(Some(text.as_ref()))
    }
}

impl<'a> From<Option<&'a str>> for Value<'a> {
    fn from(text: Option<&'a str>) -> Self {
        Self::Text(text)
    }
}

/// The values of a statement, each converted to a [`Value`].
macro_rules! values {
    ($($value:expr),* $(,)?) => { &[$($crate::store::session::Value::from($value)),*] };
}
pub(super) use values;
