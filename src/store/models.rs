//! The catalog: which models there are, and what has changed among them.

use std::collections::BTreeMap;

use serde::Serialize;

use super::session::{Row, Session, values};
use super::{Result, Store, StoreError, Timestamp, new_id};

/// The alias that is served when a request names no version.
pub(crate) const PRODUCTION: &str = "production";

/// A column to select where `name` is a model's: the version that serves a request which names none.
/// It is that of the alias `production`, or else the newest that does not wait to be promoted. If
/// deletions have left only versions that wait, it is the oldest, which no later one can displace unasked.
macro_rules! serving {
    () => {
        "COALESCE(
            (SELECT number FROM model_aliases WHERE model = name AND alias = 'production'),
            (SELECT MAX(number) FROM model_versions WHERE model = name AND reasons = '[]'),
            (SELECT MIN(number) FROM model_versions WHERE model = name)
        ) AS serving"
    };
}

/// A model, in brief.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
pub(crate) struct ModelSummary {
    pub name: String,
    /// The number of its newest version.
    pub latest: i64,
    /// The number of the version that serves a request which names none.
    pub serving: i64,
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
    /// It changes when the model loses a version, and no other model ever has the same.
    pub epoch: i64,
    /// `None` once the model is deleted.
    pub latest: Option<i64>,
    /// The version for a request that names none, likewise.
    pub serving: Option<i64>,
    pub aliases: BTreeMap<String, i64>,
}

/// A point in the catalog's history. The default is one that no catalog has passed.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Revision(Option<(i64, String)>);

/// What has happened to the catalog since some revision.
pub(crate) struct Changes {
    /// Whether that revision is no part of its history, so that nothing known from it can be trusted.
    pub is_fresh_start: bool,
    /// Those of the models that have changed, oldest change first.
    pub routes: Vec<Routes>,
    pub revision: Revision,
}

impl Store {
    /// In order of name.
    pub async fn models(&self) -> Result<Vec<ModelSummary>> {
        let select = concat!(
            "SELECT counted.*, alias, model_aliases.number, ",
            serving!(),
            "
            FROM (
                SELECT model AS name, MAX(number) AS latest, COUNT(*) AS count,
                    MAX(created_at) AS updated_at
                FROM model_versions GROUP BY model
            ) AS counted LEFT JOIN model_aliases ON model = name
            ORDER BY name"
        );
        let rows = self.read().await?.rows(select, &[]).await?;
        let mut models = with_aliases(&rows, |row, aliases| {
            Ok(ModelSummary {
                name: row.get("name")?,
                latest: row.get("latest")?,
                serving: row.get("serving")?,
                version_count: row.get("count")?,
                aliases,
                updated_at: Timestamp(row.get("updated_at")?),
            })
        })?;
        // PostgreSQL's order depends on its locale.
        models.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(models)
    }

    /// The version that serves a request which names none.
    pub async fn serving_version(&self, model: &str) -> Result<i64> {
        self.read().await?.serving_version(model).await
    }

    /// `None` if the catalog is still at that revision.
    pub async fn changes_since(&self, known: &Revision) -> Result<Option<Changes>> {
        let select = "
            SELECT revision, token FROM revisions
            WHERE revision IN ($1, (SELECT revision FROM catalog)) ORDER BY revision";
        let number = known.0.as_ref().map_or(0, |(number, _)| *number);
        let rows = self.read().await?.rows(select, values![number]).await?;
        let read = |row: &Row| Ok(Revision(Some((row.get("revision")?, row.get("token")?))));
        let mut history = rows.iter().map(read).collect::<Result<Vec<_>>>()?;
        let is_fresh_start = !history.contains(known);
        let revision = history.pop().ok_or(sqlx::Error::RowNotFound)?;
        if revision == *known {
            return Ok(None);
        }
        let routes = self.routes_since(if is_fresh_start { 0 } else { number }).await?;
        Ok(Some(Changes { is_fresh_start, routes, revision }))
    }

    async fn routes_since(&self, revision: i64) -> Result<Vec<Routes>> {
        let select = concat!(
            "SELECT name, epoch, alias, number, ",
            serving!(),
            ",
                (SELECT MAX(number) FROM model_versions WHERE model = name) AS latest
            FROM models LEFT JOIN model_aliases ON model = name
            WHERE revision > $1 ORDER BY revision"
        );
        let rows = self.read().await?.rows(select, values![revision]).await?;
        with_aliases(&rows, |row, aliases| {
            Ok(Routes {
                model: row.get("name")?,
                epoch: row.get("epoch")?,
                latest: row.get("latest")?,
                serving: row.get("serving")?,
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
    pub async fn serving_version(&mut self, model: &str) -> Result<i64> {
        let select = concat!("SELECT ", serving!(), " FROM models WHERE name = $1");
        let row = self.find(select, values![model]).await?;
        let serving: Option<i64> = row.map(|row| row.get("serving")).transpose()?.flatten();
        serving.ok_or_else(|| StoreError::NoModel(model.to_owned()))
    }

    /// Locks the catalog until the commit, so that revisions become visible in their own order.
    pub async fn next_revision(&mut self) -> Result<i64> {
        let update = "UPDATE catalog SET revision = revision + 1 RETURNING revision";
        let revision: i64 = self.row(update, &[]).await?.get("revision")?;
        self.execute("INSERT INTO revisions VALUES ($1, $2)", values![revision, &new_id()]).await?;
        Ok(revision)
    }

    /// A replica that is this far behind starts afresh.
    pub async fn forget_old_revisions(&mut self) -> Result<()> {
        let delete = "DELETE FROM revisions WHERE revision < (SELECT revision FROM catalog) - 1000";
        self.execute(delete, &[]).await.map(drop)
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
