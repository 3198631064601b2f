//! The record of advice. It is kept beside a model's log, and raises no revision.

use std::collections::{BTreeMap, HashMap};

use sqlx::AssertSqlSafe;
use trmv_core::Time;

use super::{EntryFilter, Kind, Position, read_id};
use crate::store::session::{Row, Value, places, values};
use crate::store::{Result, Store, StoreError, Timestamp, now, to_json};

/// The most ids in one statement.
const ROWS: usize = 256;

/// The advice for one sample.
pub(crate) struct NewAdvice {
    pub id: String,
    pub time: Option<Time>,
    pub context: BTreeMap<String, String>,
    /// JSON objects: what a list shows, and the rest.
    pub summary: String,
    pub detail: String,
}

/// A record, with the JSON objects that were read of it.
pub(crate) struct RecordedAdvice {
    pub recorded_at: Timestamp,
    pub parts: Vec<String>,
}

impl RecordedAdvice {
    fn read(row: &Row, columns: &[&str]) -> Result<Self> {
        let parts = columns.iter().map(|column| row.get(column)).collect::<Result<_>>()?;
        Ok(Self { recorded_at: Timestamp(row.get("recorded_at")?), parts })
    }
}

impl Store {
    /// Records all or none, in one durable write. Each replaces any earlier advice for its id.
    pub async fn record_advice(&self, model: &str, records: &[NewAdvice]) -> Result<()> {
        let mut session = self.write().await?;
        let log = session.lock_log(model).await?.log;
        session
            .execute(
                "UPDATE models SET log = $2 WHERE name = $1 AND log IS NULL",
                values![model, &log],
            )
            .await?;
        let upsert = "
            INSERT INTO advice (log, id, position, recorded_at, context, summary, detail)
            VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (log, id) DO UPDATE
            SET position = $3, recorded_at = $4, context = $5, summary = $6, detail = $7";
        for NewAdvice { id, time, context, summary, detail } in records {
            let (position, context) =
                (Position::of(*time, Kind::Observation, id), to_json(context));
            let id = Value::Bytes(Some(id.as_bytes()));
            session
                .execute(
                    upsert,
                    values![&log, id, position.value(), now(), &context, summary, detail],
                )
                .await?;
        }
        session.commit().await
    }

    /// One record, with its summary and its detail.
    pub async fn advice(&self, model: &str, id: &str) -> Result<RecordedAdvice> {
        let select = "
            SELECT recorded_at, summary, detail FROM advice
            WHERE log = (SELECT log FROM models WHERE name = $1) AND id = $2";
        let row = self
            .read()
            .await?
            .find(select, values![model, Value::Bytes(Some(id.as_bytes()))])
            .await?;
        RecordedAdvice::read(
            &row.ok_or_else(|| StoreError::NoAdvice(id.to_owned()))?,
            &["summary", "detail"],
        )
    }

    /// The summaries of those of the `ids` that have a record.
    pub async fn advice_summaries(
        &self,
        model: &str,
        ids: &[String],
    ) -> Result<HashMap<String, String>> {
        let mut found = HashMap::new();
        for ids in ids.chunks(ROWS) {
            let select = format!(
                "SELECT id, summary FROM advice WHERE log = (SELECT log FROM models WHERE name = $1) AND id IN ({})",
                places(2, ids.len())
            );
            let mut values = values![model].to_vec();
            values.extend(ids.iter().map(|id| Value::Bytes(Some(id.as_bytes()))));
            for row in self.read().await?.rows(AssertSqlSafe(select), &values).await? {
                found.insert(read_id(&row)?, row.get("summary")?);
            }
        }
        Ok(found)
    }

    /// The summaries of up to `limit` records, latest time first, and where the next page begins.
    pub async fn advice_page(
        &self,
        model: &str,
        filter: &EntryFilter,
        limit: usize,
    ) -> Result<(Vec<RecordedAdvice>, Option<Position>)> {
        let select = "
            SELECT position, context, recorded_at, summary FROM advice
            WHERE log = (SELECT log FROM models WHERE name = $1) AND position > $2 AND position < $3
            ORDER BY position DESC LIMIT $4";
        self.page((select, model), filter, limit, |row| RecordedAdvice::read(row, &["summary"]))
            .await
    }

    /// Removes the records that are more than `keep` milliseconds old, a few at a time.
    pub(in crate::store) async fn expire_advice(&self, keep: i64) -> Result<()> {
        let delete = "DELETE FROM advice WHERE (log, id) IN (SELECT log, id FROM advice WHERE recorded_at <= $1 LIMIT 1000)";
        loop {
            let mut session = self.write_lazily().await?;
            let expired = session.execute(delete, values![now() - keep]).await?;
            session.commit().await?;
            if expired == 0 {
                return Ok(());
            }
        }
    }
}
