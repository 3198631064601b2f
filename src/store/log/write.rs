//! Changes to a log. Each is all or nothing, and on the disk before it returns.

use std::collections::HashMap;

use serde::Serialize;
use sha2::{Digest, Sha256};
use sqlx::AssertSqlSafe;

use super::{Entry, Head, Kind, Position};
use crate::store::session::{Session, Value, places, values};
use crate::store::{Event, Result, Store, StoreError, new_id, now, to_json};

/// The most entries in one statement, and about the most bytes.
const ROWS: usize = 64;
const BYTES: usize = 4 << 20;
/// Whoever is more revisions behind than this begins again from a stored checkpoint.
const KEPT_CHANGES: i64 = 10_000;

/// What posting an observation or an event did to the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = LogOutcome)]
pub(crate) enum Outcome {
    Added,
    Replaced,
    Unchanged,
}

pub(crate) struct Written {
    /// The first revision that is known to hold all of it.
    pub revision: i64,
    /// One for each entry.
    pub outcomes: Vec<Outcome>,
}

/// A log that this transaction alone may change.
pub(super) struct Locked<'a> {
    pub model: &'a str,
    pub log: String,
    pub head: Head,
}

impl Store {
    /// Adds entries with distinct ids, or replaces those that have their ids.
    pub async fn append(&self, model: &str, entries: &[Entry]) -> Result<Written> {
        let mut session = self.write().await?;
        let written = session.append(model, entries).await?;
        if written.outcomes.iter().any(|&outcome| outcome != Outcome::Unchanged) {
            self.commit_with(session, &[Event::Log]).await?;
        }
        Ok(written)
    }

    /// Returns the new revision. With `is_trained_on`, the id need not have been posted.
    pub async fn retract(
        &self,
        model: &str,
        kind: Kind,
        id: &str,
        is_trained_on: bool,
    ) -> Result<i64> {
        let mut session = self.write().await?;
        let locked = session.lock_log(model).await?;
        let (log, key) = (&locked.log, Value::Bytes(Some(id.as_bytes())));
        let select = "SELECT position FROM log_entries WHERE log = $1 AND kind = $2 AND id = $3";
        let row = session.find(select, values![log, kind.as_str(), key]).await?;
        let earliest = match row.map(|row| row.get("position")).transpose()? {
            Some(Some(position)) => Position(position),
            None if is_trained_on => Position::end(),
            _ => return Err(StoreError::NoEntry { kind, id: id.to_owned() }),
        };
        let upsert = "
            INSERT INTO log_entries (log, kind, id, digest, added, revision, received_at, context, body)
            VALUES ($1, $2, $3, $4, $5, $5, $6, '{}', $4)
            ON CONFLICT (log, kind, id) DO UPDATE
            SET position = NULL, digest = $4, revision = $5, context = '{}', body = $4";
        let (nothing, revision) = (Value::Bytes(Some(&[])), locked.head.revision + 1);
        session.execute(upsert, values![log, kind.as_str(), key, nothing, revision, now()]).await?;
        self.commit_change(session, &locked, &earliest).await
    }

    /// Commits the next revision, which touched nothing before `earliest`, and returns it.
    pub(super) async fn commit_change(
        &self,
        mut session: Session,
        locked: &Locked<'_>,
        earliest: &Position,
    ) -> Result<i64> {
        let revision = session.raise_revision(locked, earliest).await?;
        self.commit_with(session, &[Event::Log]).await?;
        Ok(revision)
    }
}

struct NewRow<'a> {
    entry: &'a Entry,
    position: Position,
    context: String,
    digest: Vec<u8>,
}

impl<'a> NewRow<'a> {
    fn of(entry: &'a Entry) -> Self {
        let (position, context) = (entry.position(), to_json(&entry.context));
        let hash = Sha256::new().chain_update(&position.0).chain_update(&context);
        let digest = hash.chain_update(&entry.body).finalize().to_vec();
        Self { entry, position, context, digest }
    }
}

impl Session {
    /// [`Store::append`], within this transaction.
    pub(in crate::store) async fn append(
        &mut self,
        model: &str,
        entries: &[Entry],
    ) -> Result<Written> {
        let locked = self.lock_log(model).await?;
        let (mut outcomes, mut earliest) = (Vec::new(), Position::end());
        let largest = entries.iter().map(|entry| entry.body.len()).max().unwrap_or(0);
        let rows = (BYTES / largest.max(1)).clamp(1, ROWS);
        for entries in entries
            .chunk_by(|a, b| a.kind == b.kind)
            .flat_map(|it| it.chunks(rows))
            .collect::<Vec<_>>()
        {
            let standing = self.standing(&locked, entries).await?;
            let mut changed = Vec::new();
            for new in entries.iter().map(NewRow::of) {
                let outcome = match standing.get(new.entry.id.as_bytes()) {
                    None => Outcome::Added,
                    Some((_, digest)) if *digest == new.digest => Outcome::Unchanged,
                    Some((position, _)) => {
                        earliest = earliest.min(position.clone());
                        Outcome::Replaced
                    }
                };
                if outcome != Outcome::Unchanged {
                    earliest = earliest.min(new.position.clone());
                    changed.push(new);
                }
                outcomes.push(outcome);
            }
            self.put(&locked, &changed).await?;
        }
        let revision = match earliest == Position::end() {
            true => locked.head.revision,
            false => self.raise_revision(&locked, &earliest).await?,
        };
        Ok(Written { revision, outcomes })
    }

    /// Records the next revision, which touched nothing before `earliest`, and returns it.
    async fn raise_revision(
        &mut self,
        Locked { model, log, head }: &Locked<'_>,
        earliest: &Position,
    ) -> Result<i64> {
        let (revision, token) = (head.revision + 1, new_id());
        let update =
            "UPDATE models SET log = $2, log_revision = $3, log_token = $4 WHERE name = $1";
        self.execute(update, values![*model, log, revision, &token]).await?;
        let insert = "INSERT INTO log_changes VALUES ($1, $2, $3, $4)";
        self.execute(insert, values![log, revision, &token, earliest.value()]).await?;
        if revision % 100 == 0 {
            let delete = "DELETE FROM log_changes WHERE log = $1 AND revision < $2";
            self.execute(delete, values![log, revision - KEPT_CHANGES]).await?;
        }
        self.discard_checkpoints_from(model, earliest).await?;
        Ok(revision)
    }

    /// Deleting the model takes the same lock, so no log outlives its model.
    pub(super) async fn lock_log<'a>(&mut self, model: &'a str) -> Result<Locked<'a>> {
        let lock = "UPDATE models SET log_revision = log_revision WHERE name = $1";
        self.execute(lock, values![model]).await?;
        let select = "
            SELECT log, log_revision, log_token FROM models
            WHERE name = $1 AND EXISTS (SELECT 1 FROM model_versions WHERE model = $1)";
        let row = self.find(select, values![model]).await?;
        let row = row.ok_or_else(|| StoreError::NoModel(model.to_owned()))?;
        let log = row.get::<Option<String>>("log")?.unwrap_or_else(new_id);
        Ok(Locked { model, log, head: Head::read(&row)? })
    }

    /// The position and digest of whatever stands under these entries' ids.
    async fn standing(
        &mut self,
        locked: &Locked<'_>,
        entries: &[Entry],
    ) -> Result<HashMap<Vec<u8>, (Position, Vec<u8>)>> {
        let select = format!(
            "SELECT id, position, digest FROM log_entries
            WHERE log = $1 AND kind = $2 AND id IN ({})",
            places(3, entries.len())
        );
        let mut values = values![&locked.log, entries[0].kind.as_str()].to_vec();
        values.extend(entries.iter().map(|entry| Value::Bytes(Some(entry.id.as_bytes()))));
        let mut standing = HashMap::new();
        for row in self.rows(AssertSqlSafe(select), &values).await? {
            if let Some(position) = row.get("position")? {
                standing.insert(row.get("id")?, (Position(position), row.get("digest")?));
            }
        }
        Ok(standing)
    }

    async fn put(&mut self, locked: &Locked<'_>, rows: &[NewRow<'_>]) -> Result<()> {
        let Some(first) = rows.first() else { return Ok(()) };
        let row = |index: usize| format!("($1, $2, $3, $3, $4, {})", places(5 + 5 * index, 5));
        let upsert = format!(
            "INSERT INTO log_entries
                (log, kind, added, revision, received_at, id, position, digest, context, body)
            VALUES {} ON CONFLICT (log, kind, id) DO UPDATE
            SET added = CASE WHEN log_entries.position IS NULL THEN $3 ELSE log_entries.added END,
                revision = $3, received_at = $4, position = excluded.position,
                digest = excluded.digest, context = excluded.context, body = excluded.body",
            Vec::from_iter((0..rows.len()).map(row)).join(", ")
        );
        let (kind, revision) = (first.entry.kind.as_str(), locked.head.revision + 1);
        let mut values = values![&locked.log, kind, revision, now()].to_vec();
        for NewRow { entry, position, context, digest } in rows {
            let [id, digest, body] =
                [entry.id.as_bytes(), digest, &entry.body].map(|bytes| Value::Bytes(Some(bytes)));
            values.extend([id, position.value(), digest, context.into(), body]);
        }
        self.execute(AssertSqlSafe(upsert), &values).await.map(drop)
    }
}
