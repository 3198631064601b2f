//! The catalog: which models there are, and what has changed among them.

use std::collections::BTreeMap;

use serde::Serialize;

use super::session::{Row, Session, values};
use super::{Result, Store, StoreError, Timestamp};

/// A model, in brief.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
pub(crate) struct ModelSummary {
    pub name: String,
    /// The number of its newest version.
    pub latest: i64,
    /// How many versions it has.
    pub version_count: i64,
    /// The version that each alias points to.
    pub aliases: BTreeMap<String, i64>,
    /// When its newest version was published.
    pub updated_at: Timestamp,
}

/// What is needed to turn a reference into a version's number.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Routes {
    pub model: String,
    pub revision: i64,
    /// It changes when the model loses a version, and no other model ever has the same.
    pub epoch: i64,
    /// `None` once the model is deleted.
    pub latest: Option<i64>,
    pub aliases: BTreeMap<String, i64>,
}

impl Store {
    /// In order of name.
    pub async fn models(&self) -> Result<Vec<ModelSummary>> {
        let select = "
            SELECT counted.*, alias, model_aliases.number
            FROM (
                SELECT model AS name, MAX(number) AS latest, COUNT(*) AS count,
                    MAX(created_at) AS updated_at
                FROM model_versions GROUP BY model
            ) AS counted LEFT JOIN model_aliases ON model = name
            ORDER BY name";
        let rows = self.read().await?.rows(select, &[]).await?;
        let mut models = with_aliases(&rows, |row, aliases| {
            Ok(ModelSummary {
                name: row.get("name")?,
                latest: row.get("latest")?,
                version_count: row.get("count")?,
                aliases,
                updated_at: Timestamp(row.get("updated_at")?),
            })
        })?;
        // PostgreSQL's order depends on its locale.
        models.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(models)
    }

    /// The routes of the models that have changed since `revision`, oldest change first.
    pub async fn routes_since(&self, revision: i64) -> Result<Vec<Routes>> {
        let select = "
            SELECT name, revision, epoch, alias, number,
                (SELECT MAX(number) FROM model_versions WHERE model = name) AS latest
            FROM models LEFT JOIN model_aliases ON model = name
            WHERE revision > $1 ORDER BY revision";
        let rows = self.read().await?.rows(select, values![revision]).await?;
        with_aliases(&rows, |row, aliases| {
            Ok(Routes {
                model: row.get("name")?,
                revision: row.get("revision")?,
                epoch: row.get("epoch")?,
                latest: row.get("latest")?,
                aliases,
            })
        })
    }
}

/// Reads rows that are joined to their aliases, and in which each model's are together.
fn with_aliases<T>(
    rows: &[Row],
    read: impl Fn(&Row, BTreeMap<String, i64>) -> Result<T>,
) -> Result<Vec<T>> {
    let read_model = |rows: &[Row]| {
        let mut aliases = BTreeMap::new();
        for row in rows {
            aliases.extend(row.get::<Option<String>>("alias")?.zip(row.get("number")?));
        }
        read(&rows[0], aliases)
    };
    let same_model = |a: &Row, b: &Row| a.get::<&str>("name").ok() == b.get("name").ok();
    rows.chunk_by(same_model).map(read_model).collect()
}

impl Session {
    /// Locks the catalog until the commit, so that revisions become visible in their own order.
    pub async fn next_revision(&mut self) -> Result<i64> {
        let update = "UPDATE catalog SET revision = revision + 1 RETURNING revision";
        self.row(update, &[]).await?.get("revision")
    }

    /// Begins a change to a model that must exist, and returns the change's revision.
    pub async fn change_model(&mut self, model: &str) -> Result<i64> {
        let revision = self.next_revision().await?;
        let update = "
            UPDATE models SET revision = $2
            WHERE name = $1 AND EXISTS (SELECT 1 FROM model_versions WHERE model = $1)";
        if self.execute(update, values![model, revision]).await? == 0 {
            return Err(StoreError::NoModel(model.to_owned()));
        }
        Ok(revision)
    }
}
