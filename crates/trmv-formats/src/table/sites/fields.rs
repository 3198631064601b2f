//! The exposure fields of a long table's sites.

use ndarray::{Array2, ArrayRef2, Axis, Zip};
use trmv_core::Invalid;
use trmv_core::text::list;

use super::Sites;
use crate::table::Table;
use crate::table::keys::Index;

impl Sites {
    /// For each site, the centre of the bounding box of all the sites in its field.
    pub fn find_fields(&mut self, table: &Table, columns: &[usize]) -> Result<(), Invalid> {
        let Some(positions) = &self.coordinates else {
            let problem = "expected `site` columns that give each site a position, got only names";
            return Err(Invalid::new("columns.field", problem));
        };
        let fields = Index::new(table, columns)?;
        let mut first_rows = vec![None; positions.nrows()];
        for (row, &site) in self.of_row.iter().enumerate() {
            let first = *first_rows[site].get_or_insert(row);
            if fields.of_row[first] != fields.of_row[row] {
                let [expected, got] = [first, row].map(|row| list(table.texts(row, columns)));
                let problem = format!(
                    "expected the field {expected}, as this site has on {}, got {got}",
                    table.place(first)
                );
                return Err(table.at_row(row, problem));
            }
        }
        let of_site: Vec<usize> =
            first_rows.into_iter().flatten().map(|row| fields.of_row[row]).collect();
        self.field_centres = Some(centres(positions, &of_site));
        Ok(())
    }
}

pub(super) fn centres(positions: &ArrayRef2<f64>, field_of_site: &[usize]) -> Array2<f64> {
    let [low, high] = [f64::min, f64::max].map(|pick| corners(positions, field_of_site, pick));
    ((low + high) / 2.0).select(Axis(0), field_of_site)
}

/// A row for each field. There are no more fields than sites.
fn corners(positions: &ArrayRef2<f64>, fields: &[usize], pick: fn(f64, f64) -> f64) -> Array2<f64> {
    let mut corners = Array2::from_elem(positions.raw_dim(), f64::NAN);
    for (position, &field) in positions.rows().into_iter().zip(fields) {
        Zip::from(corners.row_mut(field)).and(position).for_each(|end, &x| *end = pick(*end, x));
    }
    corners
}
