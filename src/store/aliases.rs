//! Names that point to versions.

use std::collections::BTreeMap;

use trmv_core::model::challenge::{Objection, ObjectionCode};

use super::session::{Session, values};
use super::{Event, PRODUCTION, Result, Store, StoreError};

impl Store {
    pub(super) async fn aliases(&self, model: &str) -> Result<BTreeMap<String, i64>> {
        let select = "SELECT alias, number FROM model_aliases WHERE model = $1";
        let rows = self.read().await?.rows(select, values![model]).await?;
        rows.iter().map(|row| Ok((row.get("alias")?, row.get("number")?))).collect()
    }

    /// Creates the alias, or moves it. A version that is promoted to `production` no longer waits.
    /// With `expected`, it must now stand for that version.
    pub async fn set_alias(
        &self,
        model: &str,
        alias: &str,
        number: i64,
        expected: Option<i64>,
    ) -> Result<()> {
        let mut session = self.write().await?;
        session.change_model(model).await?;
        session.version(model, number).await?;
        if let Some(expected) = expected {
            let number = match alias {
                PRODUCTION => session.serving_version(model).await?,
                _ => (session.alias(model, alias).await?).ok_or_else(|| StoreError::NoAlias {
                    model: model.to_owned(),
                    alias: alias.to_owned(),
                })?,
            };
            if number != expected {
                return Err(StoreError::AliasMoved { alias: alias.to_owned(), expected, number });
            }
        }
        let upsert = "
            INSERT INTO model_aliases (model, alias, number) VALUES ($1, $2, $3)
            ON CONFLICT (model, alias) DO UPDATE SET number = $3";
        session.execute(upsert, values![model, alias, number]).await?;
        if alias == PRODUCTION {
            let update =
                "UPDATE model_versions SET reasons = '[]' WHERE model = $1 AND number = $2";
            session.execute(update, values![model, number]).await?;
        }
        self.commit_with(session, &[Event::Catalog]).await
    }

    pub async fn delete_alias(&self, model: &str, alias: &str) -> Result<()> {
        let mut session = self.write().await?;
        session.change_model(model).await?;
        let delete = "DELETE FROM model_aliases WHERE model = $1 AND alias = $2";
        if session.execute(delete, values![model, alias]).await? == 0 {
            return Err(StoreError::NoAlias { model: model.to_owned(), alias: alias.to_owned() });
        }
        self.commit_with(session, &[Event::Catalog]).await
    }
}

impl Session {
    async fn alias(&mut self, model: &str, alias: &str) -> Result<Option<i64>> {
        let select = "SELECT number FROM model_aliases WHERE model = $1 AND alias = $2";
        self.find(select, values![model, alias]).await?.map(|row| row.get("number")).transpose()
    }

    /// That the alias `production` keeps a new version from serving, if it is set.
    pub async fn production_objection(&mut self, model: &str) -> Result<Option<Objection>> {
        Ok(self.alias(model, PRODUCTION).await?.map(held_by_production))
    }
}

/// The reason of every version that is newer than the one which `production` points at.
pub(super) fn held_by_production(number: i64) -> Objection {
    Objection {
        code: ObjectionCode::ProductionAlias,
        detail: format!("requests go to version {number} until the alias `production` is moved"),
        field: "aliases.production".to_owned(),
    }
}
