//! Reads a log in the order in which it is learnt.

use std::collections::{HashMap, HashSet};

use super::{Entry, Head, Kind, Position, read_id};
use crate::store::session::{Row, Value, values};
use crate::store::{Result, Store, StoreError};

/// Some entries, and what has changed since the reader last looked, both as of one revision.
pub(crate) struct LogPage {
    pub head: Head,
    /// The earliest position that has changed. It is the start if the reader's head is unknown.
    pub changed: Option<Position>,
    pub entries: Vec<Entry>,
    /// The revision at which the policy last changed, or 0 if there has never been one.
    pub policy_revision: i64,
}

impl Store {
    /// The head of each model that has a log.
    pub async fn log_heads(&self) -> Result<HashMap<String, Head>> {
        let select = "SELECT name, log_revision, log_token FROM models WHERE log IS NOT NULL";
        let rows = self.read().await?.rows(select, &[]).await?;
        rows.iter().map(|row| Ok((row.get("name")?, Head::read(row)?))).collect()
    }

    pub async fn log_head(&self, model: &str) -> Result<Head> {
        let select = "SELECT log_revision, log_token FROM models WHERE name = $1";
        let row = self.read().await?.find(select, values![model]).await?;
        Head::read(&row.ok_or_else(|| StoreError::NoModel(model.to_owned()))?)
    }

    /// The first `limit` entries that lie after `after`, and not after `until`.
    pub async fn log_page(
        &self,
        model: &str,
        known: &Head,
        (after, until): (&Position, &Position),
        limit: usize,
    ) -> Result<LogPage> {
        // One statement, so that all of it is of one moment.
        let select = "
            WITH head AS MATERIALIZED (
                SELECT log_revision, log_token, policy_revision,
                    (SELECT token FROM log_changes WHERE log = models.log AND revision = $2) AS known,
                    (SELECT earliest FROM log_changes WHERE log = models.log AND revision > $2
                        ORDER BY earliest LIMIT 1) AS changed
                FROM models WHERE name = $1
            )
            SELECT * FROM head LEFT JOIN (
                SELECT kind, id, position, context, received_at, body FROM log_entries
                WHERE log = (SELECT log FROM models WHERE name = $1)
                    AND position > $3 AND position <= $4
                ORDER BY position LIMIT $5
            ) AS page ON TRUE ORDER BY position";
        let values = values![model, known.revision, after.value(), until.value(), limit as i64];
        let rows = self.read().await?.rows(select, values).await?;
        let first = rows.first().ok_or_else(|| StoreError::NoModel(model.to_owned()))?;
        let head = Head::read(first)?;
        let changed = match first.get::<Option<&str>>("known")? == Some(&known.token) {
            true => first.get::<Option<_>>("changed")?.map(Position),
            false => (head != *known).then_some(Position::START),
        };
        let entries = match first.get::<Option<&[u8]>>("position")? {
            Some(_) => rows.iter().map(Entry::read).collect::<Result<_>>()?,
            None => Vec::new(),
        };
        Ok(LogPage { head, changed, entries, policy_revision: first.get("policy_revision")? })
    }

    /// All of a log's entries in order, each once, and its head when the last were read. `reserve` claims the bytes of
    /// each page. A change that comes meanwhile may be missed.
    pub async fn whole_log<E: From<StoreError>>(
        &self,
        model: &str,
        page_length: usize,
        reserve: impl Fn(usize) -> Result<(), E>,
    ) -> Result<(Head, Vec<Entry>), E> {
        /// About the size of an entry's id, labels and bookkeeping.
        const OVERHEAD: usize = 512;
        let (mut entries, mut head) = (Vec::<Entry>::new(), Head::default());
        loop {
            let (after, end) =
                (entries.last().map_or(Position::START, Entry::position), Position::end());
            let page = self.log_page(model, &head, (&after, &end), page_length).await?;
            head = page.head;
            if page.entries.is_empty() {
                break;
            }
            reserve(page.entries.iter().map(|entry| entry.body.len() + OVERHEAD).sum())?;
            entries.extend(page.entries);
        }
        // An entry that was moved to a later time meanwhile has been read twice.
        let mut seen = HashSet::new();
        entries.reverse();
        entries.retain(|entry| seen.insert((entry.kind.as_str(), entry.id.clone())));
        entries.reverse();
        Ok((head, entries))
    }

    /// The ids that stood at a recent revision.
    pub async fn standing_ids(&self, model: &str, kind: Kind, at: i64) -> Result<Vec<String>> {
        let stood = |row: &Row| {
            let has_lasted = row.get::<bool>("stands")? || row.get::<i64>("revision")? > at;
            Ok(has_lasted && row.get::<i64>("added")? <= at)
        };
        self.ids(model, kind, stood).await
    }

    pub async fn retracted_ids(&self, model: &str, kind: Kind) -> Result<Vec<String>> {
        self.ids(model, kind, |row| Ok(!row.get::<bool>("stands")?)).await
    }

    async fn ids(
        &self,
        model: &str,
        kind: Kind,
        is_wanted: impl Fn(&Row) -> Result<bool>,
    ) -> Result<Vec<String>> {
        let select = "
            SELECT id, added, revision, position IS NOT NULL AS stands FROM log_entries
            WHERE log = (SELECT log FROM models WHERE name = $1) AND kind = $2 AND id > $3
            ORDER BY id LIMIT 10000";
        let (mut ids, mut after) = (Vec::new(), Vec::new());
        loop {
            let values = values![model, kind.as_str(), Value::Bytes(Some(&after))];
            let rows = self.read().await?.rows(select, values).await?;
            let Some(last) = rows.last() else { return Ok(ids) };
            after = last.get("id")?;
            for row in &rows {
                if is_wanted(row)? {
                    ids.push(read_id(row)?);
                }
            }
        }
    }
}
