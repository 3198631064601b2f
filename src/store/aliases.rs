//! Names that point to versions.

use std::collections::BTreeMap;

use super::session::values;
use super::{Event, Result, Store, StoreError};

impl Store {
    pub async fn aliases(&self, model: &str) -> Result<BTreeMap<String, i64>> {
        let select = "SELECT alias, number FROM model_aliases WHERE model = $1";
        let rows = self.read().await?.rows(select, values![model]).await?;
        rows.iter().map(|row| Ok((row.get("alias")?, row.get("number")?))).collect()
    }

    /// Creates the alias, or moves it.
    pub async fn set_alias(&self, model: &str, alias: &str, number: i64) -> Result<()> {
        let mut session = self.write().await?;
        session.change_model(model).await?;
        session.version(model, number).await?;
        let upsert = "
            INSERT INTO model_aliases (model, alias, number) VALUES ($1, $2, $3)
            ON CONFLICT (model, alias) DO UPDATE SET number = $3";
        session.execute(upsert, values![model, alias, number]).await?;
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
