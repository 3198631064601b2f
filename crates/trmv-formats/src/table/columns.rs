//! The roles that a training request gives to the columns of its tables.

use serde::{Deserialize, Serialize};
use trmv_core::Model;
use trmv_core::data::{Labels, TableLayout};
use trmv_core::tensor::{Invalid, limits};
use utoipa::{PartialSchema, ToSchema};

use super::time_columns::TimeColumns;

/// What the columns of the tables mean. Names match whatever their case, spaces and units.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Columns {
    /// The columns that identify a sample, in every table. Without them, rows are paired in order.
    pub sample: Vec<String>,
    /// The response's columns that identify a site. Without them, that table is wide.
    pub site: Vec<String>,
    /// The response's columns of readings. In a wide table, all other columns by default.
    /// A `*` is any run of characters.
    pub values: Vec<String>,
    /// The column, in any table, that says which lot or other group a sample belongs to.
    pub group: Option<String>,
    #[schema(schema_with = TimeColumns::schema)]
    pub time: TimeColumns,
    /// The columns, in any table, with each sample's tool, chuck, product and the like.
    pub context: Vec<String>,
    /// The response's columns that identify a site's exposure field.
    pub field: Vec<String>,
    /// Columns to leave out, wherever they are. A `*` is any run of characters.
    pub ignore: Vec<String>,
}

impl Columns {
    pub(super) const MAX_PATTERNS: usize = 64;
    const MAX_CODES: usize = 16;

    /// The columns that trained a model. If its times came from no table, their column is `time`.
    pub(super) fn of(model: &Model) -> Self {
        let Labels { sample_columns, sites, values, time_column, group_column, tables } =
            &model.layout.labels;
        Self {
            sample: sample_columns.clone(),
            site: sites.as_ref().map(|sites| sites.columns.clone()).unwrap_or_default(),
            values: values.clone(),
            group: group_column.clone(),
            time: TimeColumns::new(
                model.clock().map(|_| time_column.as_deref().unwrap_or("time").to_owned()),
                tables.time_of_day_column.clone(),
            ),
            context: model.context_columns().to_vec(),
            ..Self::default()
        }
    }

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
        let patterns =
            self.values.iter().chain(&self.ignore).filter(|name| name.contains('*')).count();
        if patterns > Self::MAX_PATTERNS {
            let most = Self::MAX_PATTERNS;
            return Err(Invalid::too_large("columns", "names with a `*`", most, patterns));
        }
        Ok(())
    }

    /// Refuses a setting that cannot apply to its part, so that none is passed over in silence.
    pub(super) fn check_layout(
        &self,
        part: &str,
        is_response: bool,
        layout: &TableLayout,
    ) -> Result<(), Invalid> {
        let TableLayout { name, value, step, sample, sample_from, site_tolerance, .. } = layout;
        let (is_long, keys) = (is_response && !self.site.is_empty(), self.sample.len());
        let refuse = |setting: &str, expected: &str| {
            Err(Invalid::new(format!("layout.{part}.{setting}"), format!("expected {expected}")))
        };
        if name.is_some() && value.is_none() {
            refuse("value", "the column of numbers, as `name` is set")
        } else if name.is_none() && value.is_some() {
            refuse("name", "the column of labels, as `value` is set")
        } else if step.is_some() && is_response {
            refuse("step", "it for an input; a response has `columns.site`")
        } else if step.is_some() && keys == 0 {
            refuse("step", "`columns.sample` too, to tell the traces apart")
        } else if sample.len() > keys {
            refuse("sample", "no more names than `columns.sample` has")
        } else if is_response && (1..keys).contains(&sample.len()) {
            refuse("sample", "a name for each of `columns.sample`")
        } else if sample_from.is_some() && keys == 0 {
            refuse("sample_from", "`columns.sample` too, to name the keys")
        } else if layout.polar && !(is_long && self.site.len() == 2) {
            refuse("polar", "it for a response with two `site` columns")
        } else if site_tolerance.is_some() && !is_long {
            refuse("site_tolerance", "it for a response with `site` columns")
        } else if site_tolerance.is_some_and(|it| !(0.0..=limits::MAGNITUDE).contains(&it)) {
            refuse("site_tolerance", "a distance of 0 or more")
        } else if layout.sites_as_given && !is_long {
            refuse("sites_as_given", "it for a response with `site` columns")
        } else if layout.missing.as_ref().is_some_and(|codes| codes.len() > Self::MAX_CODES) {
            refuse("missing", &format!("at most {} numbers", Self::MAX_CODES))
        } else if layout.repeats.is_some() && !is_response {
            refuse("repeats", "it for the response")
        } else {
            Ok(())
        }
    }
}
