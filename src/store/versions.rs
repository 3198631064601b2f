//! The immutable versions of a model.

use std::collections::BTreeMap;

use serde::Serialize;
use trmv_core::model::challenge::Objection;
use trmv_core::model::{Method, Model, Validation, file as model_file};

use super::aliases::held_by_production;
use super::session::{Row, Session, values};
use super::{Entry, Event, PRODUCTION, Result, Store, StoreError, Timestamp, new_id, now, to_json};

/// A model, ready to be stored.
pub(crate) struct NewVersion {
    pub(super) file: Vec<u8>,
    method: Method,
    ranks: Vec<usize>,
    validation: Option<Validation>,
    pub(super) warnings: Vec<String>,
    /// With any, it waits to be promoted.
    pub objections: Vec<Objection>,
    /// The observations and events that its job held out of the fit. They enter the log with it.
    pub held_out: Vec<Entry>,
}

/// One version of a model, in brief.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
pub(crate) struct VersionSummary {
    pub version: i64,
    pub method: Method,
    /// The rank of each response mode, not counting a constant offset.
    pub ranks: Vec<usize>,
    /// Its error on held-out samples.
    pub validation: Option<Validation>,
    /// The job that trained it. An imported version has none.
    pub job: Option<String>,
    /// Why it waits to be promoted, if it does.
    pub reasons: Vec<Objection>,
    pub created_at: Timestamp,
}

/// A model's versions, and which of them requests reach.
pub(crate) struct Versions {
    /// Newest first.
    pub versions: Vec<VersionSummary>,
    /// The version that serves a request which names none.
    pub serving: i64,
    pub aliases: BTreeMap<String, i64>,
}

impl NewVersion {
    pub fn of(model: &Model) -> Self {
        Self {
            file: model_file::write(model),
            method: model.method(),
            ranks: model.ranks(),
            validation: model.report().validation.clone(),
            warnings: model.report().warnings.clone(),
            objections: Vec::new(),
            held_out: Vec::new(),
        }
    }
}

impl Store {
    /// Adds a version that no job trained, and returns its number.
    pub async fn publish(&self, model: &str, new: &NewVersion) -> Result<i64> {
        let file = new_id();
        let transaction = async {
            let mut session = self.write().await?;
            let number = session.add_version(model, new, &file, None).await?;
            self.commit_with(session, &[Event::Catalog]).await?;
            Ok(number)
        };
        self.with_file(&file, &new.file, Box::pin(transaction)).await
    }

    /// The same, unless the model has a version already.
    pub async fn publish_if_absent(&self, model: &str, new: &NewVersion) -> Result<()> {
        let file = new_id();
        let transaction = async {
            let mut session = self.write().await?;
            // Adding takes the catalog's lock, so no other version can come before the look.
            let number = session.add_version(model, new, &file, None).await?;
            let select = "SELECT 1 FROM model_versions WHERE model = $1 AND number < $2 LIMIT 1";
            match session.find(select, values![model, number]).await? {
                Some(_) => Ok(()),
                None => self.commit_with(session, &[Event::Catalog]).await,
            }
        };
        self.with_file(&file, &new.file, Box::pin(transaction)).await
    }

    pub async fn versions(&self, model: &str) -> Result<Versions> {
        let select = "SELECT * FROM model_versions WHERE model = $1 ORDER BY number DESC";
        let rows = self.read().await?.rows(select, values![model]).await?;
        if rows.is_empty() {
            return Err(StoreError::NoModel(model.to_owned()));
        }
        // The alias can move at any time, so that reason is not stored with a version.
        let serving = self.serving_version(model).await?;
        let aliases = self.aliases(model).await?;
        let is_pinned = aliases.contains_key(PRODUCTION);
        let read = |row: &Row| {
            let mut version = VersionSummary::read(row)?;
            if version.version == serving {
                version.reasons.clear();
            } else if is_pinned && version.version > serving {
                version.reasons.push(held_by_production(serving));
            }
            Ok(version)
        };
        Ok(Versions { versions: rows.iter().map(read).collect::<Result<_>>()?, serving, aliases })
    }

    /// A version, with its model file.
    pub async fn version(&self, model: &str, number: i64) -> Result<(VersionSummary, Vec<u8>)> {
        let mut session = self.read().await?;
        let row = session.version(model, number).await?;
        let file = session.read_file(row.get("file")?).await?;
        Ok((VersionSummary::read(&row)?, file.ok_or_else(|| no_version(model, number))?))
    }

    /// Deletes one version, with its training data, or else all, with that of the failed jobs too.
    pub async fn delete_versions(&self, model: &str, only: Option<i64>) -> Result<()> {
        let (first, last) = only.map_or((1, i64::MAX), |number| (number, number));
        let mut session = self.write().await?;
        let revision = session.change_model(model).await?;
        let select = "
            SELECT alias, number FROM model_aliases WHERE model = $1 AND number BETWEEN $2 AND $3
            ORDER BY alias LIMIT 1";
        if let Some(row) = session.find(select, values![model, first, last]).await? {
            return Err(StoreError::Aliased {
                alias: row.get("alias")?,
                number: row.get("number")?,
            });
        }
        let discard = "
            WITH going AS (SELECT file, job FROM model_versions WHERE model = $1 AND number BETWEEN $2 AND $3)
            INSERT INTO discarded_files
            SELECT file FROM going UNION SELECT job FROM going WHERE job IS NOT NULL
            ON CONFLICT DO NOTHING";
        session.execute(discard, values![model, first, last]).await?;
        let delete = "DELETE FROM model_versions WHERE model = $1 AND number BETWEEN $2 AND $3";
        if session.execute(delete, values![model, first, last]).await? == 0 {
            return Err(no_version(model, first));
        }
        if only.is_none() {
            let discard = "
                INSERT INTO discarded_files
                SELECT file FROM training_jobs WHERE model = $1 AND status = 'failed' AND file IS NOT NULL
                ON CONFLICT DO NOTHING";
            session.execute(discard, values![model]).await?;
        }
        session.discard_orphaned_log(model).await?;
        let update = "UPDATE models SET epoch = $2 WHERE name = $1";
        session.execute(update, values![model, revision]).await?;
        self.commit_with(session, &[Event::Catalog]).await
    }
}

impl Session {
    /// Within [`Store::with_file`].
    pub async fn add_version(
        &mut self,
        model: &str,
        new: &NewVersion,
        file: &str,
        job: Option<&str>,
    ) -> Result<i64> {
        self.keep_file(file, &new.file).await?;
        let revision = self.next_revision().await?;
        let count = "
            INSERT INTO models (name, last_number, revision, epoch) VALUES ($1, 1, $2, $2)
            ON CONFLICT (name) DO UPDATE SET last_number = models.last_number + 1, revision = $2
            RETURNING last_number";
        let number: i64 = self.row(count, values![model, revision]).await?.get("last_number")?;
        let insert = "
            INSERT INTO model_versions
                (model, number, file, job, method, ranks, validation, created_at, reasons)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)";
        let (method, ranks) = (new.method.to_string(), to_json(&new.ranks));
        let (validation, reasons) = (to_json(&new.validation), to_json(&new.objections));
        let values =
            values![model, number, file, job, &method, &ranks, &validation, now(), &reasons];
        self.execute(insert, values).await?;
        Ok(number)
    }

    pub async fn version(&mut self, model: &str, number: i64) -> Result<Row> {
        let select = "SELECT * FROM model_versions WHERE model = $1 AND number = $2";
        self.find(select, values![model, number]).await?.ok_or_else(|| no_version(model, number))
    }
}

impl VersionSummary {
    fn read(row: &Row) -> Result<Self> {
        Ok(Self {
            version: row.get("number")?,
            method: row.variant("method")?,
            ranks: row.json("ranks")?,
            validation: row.json("validation")?,
            job: row.get("job")?,
            reasons: row.json("reasons")?,
            created_at: Timestamp(row.get("created_at")?),
        })
    }
}

fn no_version(model: &str, number: i64) -> StoreError {
    StoreError::NoVersion { model: model.to_owned(), number }
}
