//! A model's policy. A change to it is a revision of the log that touches no entry, so it reaches other
//! servers as an observation does.

use super::Position;
use crate::store::session::values;
use crate::store::{Result, Store, StoreError};

/// A policy's JSON, or `None` if the model has none, and the revision at which that was last changed.
pub(crate) struct StoredPolicy {
    pub text: Option<String>,
    pub revision: i64,
}

impl Store {
    pub async fn policy(&self, model: &str) -> Result<StoredPolicy> {
        let select = "
            SELECT policy, policy_revision FROM models
            WHERE name = $1 AND EXISTS (SELECT 1 FROM model_versions WHERE model = $1)";
        let row = self.read().await?.find(select, values![model]).await?;
        let row = row.ok_or_else(|| StoreError::NoModel(model.to_owned()))?;
        Ok(StoredPolicy { text: row.get("policy")?, revision: row.get("policy_revision")? })
    }

    /// Replaces the policy, or with `None` deletes it. Returns the first revision known to hold that.
    pub async fn set_policy(&self, model: &str, text: Option<&str>) -> Result<i64> {
        let mut session = self.write().await?;
        let locked = session.lock_log(model).await?;
        let row = session.row("SELECT policy FROM models WHERE name = $1", values![model]).await?;
        match (row.get::<Option<&str>>("policy")?, text) {
            (None, None) => return Err(StoreError::NoPolicy(model.to_owned())),
            (old, new) if old == new => return Ok(locked.head.revision),
            _ => {}
        }
        let update = "UPDATE models SET policy = $2, policy_revision = $3 WHERE name = $1";
        session.execute(update, values![model, text, locked.head.revision + 1]).await?;
        self.commit_change(session, &locked, &Position::end()).await
    }
}
