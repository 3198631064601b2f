//! Lists a log's observations or its events, newest first.

use std::collections::BTreeMap;

use sqlx::AssertSqlSafe;
use trmv_formats::has_labels;

use super::{Entry, Kind, Position};
use crate::store::session::{Row, Value, places, values};
use crate::store::{Result, Store, StoreError, Timestamp};

/// The rows that one statement reads, and that one page looks through for those that match.
const STRIDE: usize = 1_000;
const MAX_SEARCHED: usize = 100_000;

pub(crate) struct EntryFilter {
    pub kind: Kind,
    /// Only what lies between the two.
    pub after: Position,
    pub before: Position,
    /// Only what has all of these labels.
    pub context: BTreeMap<String, String>,
}

impl EntryFilter {
    /// How many rows one statement reads for a page of this length.
    pub fn rows_at_once(&self, limit: usize) -> usize {
        if self.context.is_empty() { limit + 1 } else { STRIDE }
    }
}

/// An entry as it stands. In a list it has no body.
pub(crate) struct Listed {
    pub entry: Entry,
    /// The revision that gave it its present content.
    pub revision: i64,
    pub received_at: Timestamp,
}

impl Listed {
    fn of(entry: Entry, row: &Row) -> Result<Self> {
        let received_at = Timestamp(row.get("received_at")?);
        Ok(Self { entry, revision: row.get("revision")?, received_at })
    }
}

impl Store {
    /// One that stands, with its body.
    pub async fn observation(&self, model: &str, id: &str) -> Result<Listed> {
        let select = "
            SELECT kind, id, position, context, revision, received_at, body FROM log_entries
            WHERE log = (SELECT log FROM models WHERE name = $1) AND kind = 'observation'
                AND id = $2 AND position IS NOT NULL";
        let row = self
            .read()
            .await?
            .find(select, values![model, Value::Bytes(Some(id.as_bytes()))])
            .await?;
        let row =
            row.ok_or_else(|| StoreError::NoEntry { kind: Kind::Observation, id: id.to_owned() })?;
        Listed::of(Entry::read(&row)?, &row)
    }

    /// Those that stand of a few `ids`, with their bodies.
    pub async fn observations(&self, model: &str, ids: &[&String]) -> Result<Vec<Entry>> {
        let select = format!(
            "SELECT kind, id, position, context, received_at, body FROM log_entries
            WHERE log = (SELECT log FROM models WHERE name = $1) AND kind = 'observation'
                AND id IN ({}) AND position IS NOT NULL",
            places(2, ids.len())
        );
        let mut values = values![model].to_vec();
        values.extend(ids.iter().map(|id| Value::Bytes(Some(id.as_bytes()))));
        self.read()
            .await?
            .rows(AssertSqlSafe(select), &values)
            .await?
            .iter()
            .map(Entry::read)
            .collect()
    }

    /// Up to `limit` entries, and where the next page begins if there may be one.
    pub async fn entries(
        &self,
        model: &str,
        filter: &EntryFilter,
        limit: usize,
    ) -> Result<(Vec<Listed>, Option<Position>)> {
        // A statement for each kind, so that the few events are found by their own index.
        macro_rules! select {
            ($kind:literal) => {
                concat!(
                    "SELECT kind, id, position, context, revision, received_at,
                        CAST(NULL AS BYTEA) AS body
                    FROM log_entries WHERE log = (SELECT log FROM models WHERE name = $1)
                        AND position > $2 AND position < $3 AND kind = ",
                    $kind,
                    " ORDER BY position DESC LIMIT $4"
                )
            };
        }
        let select = match filter.kind {
            Kind::Event => select!("'event'"),
            Kind::Observation => select!("'observation'"),
        };
        self.page((select, model), filter, limit, |row| Listed::of(Entry::read(row)?, row)).await
    }

    /// What `read` makes of up to `limit` rows that pass the filter, and where the next page begins. The
    /// statement takes the model, the two ends and a count, and gives a `position` and a `context`.
    pub(super) async fn page<T>(
        &self,
        (select, model): (&'static str, &str),
        filter: &EntryFilter,
        limit: usize,
        read: fn(&Row) -> Result<T>,
    ) -> Result<(Vec<T>, Option<Position>)> {
        let stride = filter.rows_at_once(limit);
        let (mut found, mut before) = (Vec::new(), filter.before.clone());
        for _ in 0..MAX_SEARCHED / STRIDE {
            let values = values![model, filter.after.value(), before.value(), stride as i64];
            let rows = self.read().await?.rows(select, values).await?;
            for row in &rows {
                if has_labels(&row.json("context")?, &filter.context) {
                    if found.len() == limit {
                        return Ok((found, Some(before)));
                    }
                    found.push(read(row)?);
                }
                before = Position(row.get("position")?);
            }
            if rows.len() < stride {
                return Ok((found, None));
            }
        }
        Ok((found, Some(before)))
    }
}
