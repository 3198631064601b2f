//! The roles that a training request gives to the columns of its tables.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::tensor::{Invalid, limits};

/// What the columns of the tables mean. Names match whatever their case, spaces and units.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Columns {
    /// The columns that identify a sample, in every table. Without them, rows are paired in order.
    pub sample: Vec<String>,
    /// The response's columns that identify a site. Without them, that table is wide.
    pub site: Vec<String>,
    /// The response's columns of readings. In a wide table, all other columns by default.
    pub values: Vec<String>,
    /// The column, in any table, that says which lot or other group a sample belongs to.
    pub group: Option<String>,
    /// The column, in any table, that says when a sample was made.
    pub time: Option<String>,
    /// The columns, in any table, with each sample's tool, chuck, product and the like.
    pub context: Vec<String>,
    /// The response's columns that identify a site's exposure field.
    pub field: Vec<String>,
    /// Columns to leave out, wherever they are.
    pub ignore: Vec<String>,
}

impl Columns {
    /// Refuses roles that no table could fill.
    pub fn check(&self) -> Result<(), Invalid> {
        if self.context.len() > limits::CONTEXT_COLUMNS {
            let (most, got) = (limits::CONTEXT_COLUMNS, self.context.len());
            return Err(Invalid::too_large("columns.context", "columns", most, got));
        }
        if self.site.is_empty() && !self.field.is_empty() {
            let problem = "expected one or more columns, as `field` says which field a site is in";
            return Err(Invalid::new("columns.site", problem));
        }
        Ok(())
    }
}
