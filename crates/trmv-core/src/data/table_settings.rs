//! Settings that say how to read a user's tables. A model stores those of its training tables, so
//! that later tables are read in the same way.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// How one table is laid out, where that is not a header with rows under it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TableLayout {
    /// A workbook's sheet. By default, the only one that has the named columns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<String>,
    /// The columns' names, for a file without them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub header: Vec<String>,
    /// Swaps rows and columns. In a response with `site`, the header's other cells instead fill the
    /// one `sample` or `site` column that the file lacks.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub transposed: bool,
    /// A column whose labels each become a column, filled from `value`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The column with the values of those labels.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// The column with the unit of each row's numbers. By default it is found by its cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// In a trace with a row for each step, the column that orders them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<String>,
    /// This table's own names for `columns.sample`, or for the first of them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sample: Vec<String>,
    /// Where the samples' keys are, if no column holds them.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(inline)]
    pub sample_from: Option<SampleFrom>,
    /// The two `site` columns are a radius and an angle.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub polar: bool,
    /// Positions this close are one site. By default, 1% of the least distance within a sample.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site_tolerance: Option<f64>,
    /// Takes every numeric `site` column for a coordinate as it is, though the columns look polar,
    /// or seem to number the sites or to have two origins.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub sites_as_given: bool,
    /// The numbers that stand for a gap in this table. An empty list says that none does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing: Option<Vec<f64>>,
    /// How several readings of one site are combined. By default, by their mean.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(inline)]
    pub repeats: Option<Repeats>,
    /// Whether `03/04/2026` is in April. By default, the column's other dates decide.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub day_first: Option<bool>,
}

/// Where the samples' keys are: in the files' names, or in lines above each block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SampleFrom {
    /// In the name of each file.
    File,
    /// In a line above each block of rows.
    Title,
}

/// What stands for several readings of one site.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Repeats {
    /// The mean of the readings.
    Mean,
    /// The median of the readings.
    Median,
    /// The reading that comes first in the table.
    First,
    /// The reading that comes last in the table.
    Last,
}

/// What later tables are taken to share with those that trained a model.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
#[schema(as = TableHabits)]
pub struct TableSettings {
    /// The number that stands for a gap.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing: Option<f64>,
    /// The code page of text that is not Unicode.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    /// Whether the training request stated that the decimal mark is a comma.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub decimal_comma: bool,
    /// The column with the time of day, if the time column has only the date.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_of_day_column: Option<String>,
    /// For `response` and `inputs.NAME`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub parts: BTreeMap<String, PartSettings>,
}

/// The settings of one training table, which later tables for the same part are taken to share.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
#[schema(as = PartHabits)]
pub struct PartSettings {
    /// How the table is laid out.
    pub layout: TableLayout,
    /// The unit of each column whose name in the model lacks it.
    pub units: BTreeMap<String, String>,
    /// The columns of a trace, or of an incoming map.
    pub channels: Vec<String>,
}

impl TableSettings {
    /// Whether every setting has its default.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}
