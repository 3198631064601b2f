//! The layout of a response tensor: its shape, the positions of its indices in space or time, and
//! the names that a user's table gave to its entries.

use std::collections::BTreeMap;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::TableSettings;
use crate::tensor::Invalid;
use crate::tensor::limits::MAGNITUDE;

/// The shape of one sample's response, where its entries lie, and what they are called.
#[derive(Debug, Clone, PartialEq)]
pub struct Layout {
    /// The size of each mode.
    pub shape: Vec<usize>,
    /// For some modes, a row with the position of each index.
    pub coordinates: BTreeMap<usize, Array2<f64>>,
    /// For some of those modes, a row with the centre of each index's exposure field.
    pub fields: BTreeMap<usize, Array2<f64>>,
    /// The names from the training table, if the data came from one.
    pub labels: Labels,
}

/// The names that a table gave to a response, so that replies can be tables like it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
pub struct Labels {
    /// The columns that identify a sample.
    pub sample_columns: Vec<String>,
    /// The columns that identify a site, and their cells for each index of mode 0.
    pub sites: Option<Keys>,
    /// A name for each index of the last mode, or none.
    pub values: Vec<String>,
    /// The column with each sample's time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_column: Option<String>,
    /// The column with each sample's group.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group_column: Option<String>,
    /// How the training tables were written, for reading later ones.
    #[serde(skip_serializing_if = "TableSettings::is_empty")]
    pub tables: TableSettings,
}

/// Key columns of a table, and their cells in each row.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Keys {
    /// The names of the key columns.
    pub columns: Vec<String>,
    /// For each row, its cell in each key column.
    pub rows: Vec<Vec<String>>,
}

impl Labels {
    /// The unit that a table gave for one of the `values`: in its header, or at the end of its name.
    pub fn unit_of(&self, value: usize) -> Option<&str> {
        let name = self.values.get(value)?;
        let in_header =
            self.tables.parts.get("response").and_then(|settings| settings.units.get(name));
        let in_name = || Some(name.strip_suffix([')', ']'])?.rsplit_once(['(', '['])?.1.trim());
        in_header.map(String::as_str).or_else(in_name)
    }
}

impl Keys {
    /// A single key column, `id`, that holds these ids.
    pub fn of_ids(ids: Vec<String>) -> Self {
        Self { columns: vec!["id".to_owned()], rows: ids.into_iter().map(|id| vec![id]).collect() }
    }
}

impl Layout {
    /// The most numbers in one position.
    const MAX_DIMENSIONS: usize = 8;

    /// A layout of this shape, with no coordinates and no names.
    pub fn new(shape: &[usize]) -> Self {
        let (coordinates, fields) = Default::default();
        Self { shape: shape.to_vec(), coordinates, fields, labels: Labels::default() }
    }

    /// The number of entries of one sample.
    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    /// Gives each index of a mode a position, a row of `positions`, and rechecks the mode's fields.
    pub fn set_coordinates(&mut self, mode: usize, positions: Array2<f64>) -> Result<(), Invalid> {
        self.check_positions(&format!("coordinates.{mode}"), mode, &positions)?;
        self.coordinates.insert(mode, positions.as_standard_layout().into_owned());
        self.fields.remove(&mode).map_or(Ok(()), |centres| self.set_fields(mode, centres))
    }

    /// Gives each index of a mode the centre of its exposure field. The mode must have coordinates.
    pub fn set_fields(&mut self, mode: usize, centres: Array2<f64>) -> Result<(), Invalid> {
        let field = format!("fields.{mode}");
        self.check_positions(&field, mode, &centres)?;
        let problem = match self.coordinates.get(&mode).map(|positions| positions.ncols()) {
            None => format!("expected `coordinates` for mode {mode} too, got none"),
            Some(dimensions) if dimensions != centres.ncols() => format!(
                "expected {dimensions} numbers in a centre, as in the coordinates, got {}",
                centres.ncols()
            ),
            Some(_) => {
                self.fields.insert(mode, centres.as_standard_layout().into_owned());
                return Ok(());
            }
        };
        Err(Invalid::new(field, problem))
    }

    /// Each index's position from the centre of its field, where the mode has fields.
    pub fn within_fields(&self, mode: usize) -> Option<Array2<f64>> {
        Some(self.coordinates.get(&mode)? - self.fields.get(&mode)?)
    }

    fn check_positions(
        &self,
        field: &str,
        mode: usize,
        positions: &Array2<f64>,
    ) -> Result<(), Invalid> {
        let invalid = |problem| Err(Invalid::new(field, problem));
        let Some(&size) = self.shape.get(mode) else {
            return invalid(format!(
                "expected one of the response's {} modes, counted from 0",
                self.shape.len()
            ));
        };
        let (count, dimensions) = positions.dim();
        if count != size {
            return invalid(format!("expected {size} positions, one for each index, got {count}"));
        }
        if !(1..=Self::MAX_DIMENSIONS).contains(&dimensions) {
            return invalid(format!(
                "expected 1 to {} numbers in a position, got {dimensions}",
                Self::MAX_DIMENSIONS
            ));
        }
        let unusable = |x: &f64| x.is_nan() || x.abs() > MAGNITUDE;
        if let Some(((index, _), x)) = positions.indexed_iter().find(|(_, x)| unusable(x)) {
            return invalid(format!(
                "expected finite numbers within ±{MAGNITUDE:e}, got {x:e} at index {index}"
            ));
        }
        Ok(())
    }

    /// Sets the names, which must match the sizes of the first and the last mode.
    pub fn set_labels(&mut self, labels: Labels) -> Result<(), Invalid> {
        let sites_fit = labels.sites.as_ref().is_none_or(|sites| {
            self.shape.first() == Some(&sites.rows.len())
                && sites.rows.iter().all(|row| row.len() == sites.columns.len())
        });
        let values_fit =
            labels.values.is_empty() || labels.values.len() == *self.shape.last().unwrap_or(&1);
        if !(sites_fit && values_fit) {
            return Err(Invalid::new(
                "labels",
                format!("expected labels for a response of shape {:?}", self.shape),
            ));
        }
        self.labels = labels;
        Ok(())
    }
}
