//! The sites of two training tables together, where a film is measured at other sites before a process
//! than after it.

use ndarray::{Axis, concatenate};
use trmv_core::Invalid;
use trmv_core::text::list;

use super::known::{find_among, numbers_in};
use super::merge::ranks;
use super::{Sites, alphabetical_ranks};
use crate::table::Table;
use crate::table::keys::Index;

impl Sites {
    /// Adds those sites of another `table` that are not among these, and sorts all anew. `of_row` is then
    /// that table's. Returns the new place of each earlier site.
    pub fn add(
        &mut self,
        table: &mut Table,
        columns: &[usize],
        samples: &Index,
    ) -> Result<Vec<usize>, Invalid> {
        let (count, found) = (self.labels.rows.len(), find_among(&self.labels, table, columns)?);
        let Some(first_new) = found.iter().position(Option::is_none) else {
            self.of_row = found.into_iter().flatten().collect();
            return Ok((0..count).collect());
        };
        let mut other = Self::new(table, columns, &self.labels.columns, samples)?;
        // An incoming map may have two products' grids only if the response has them.
        if let Some(grids) = other.offset_grids.take().filter(|_| self.offset_grids.is_none()) {
            return Err(grids.refusal);
        }
        // A field's centre follows from all its sites, so a new site would move it.
        let dimensions = |sites: &Self| sites.coordinates.as_ref().map(|it| it.ncols());
        if self.field_centres.is_some() || dimensions(self) != dimensions(&other) {
            let problem = format!(
                "expected one of the response's sites, got {}; to add a site, give it a blank reading in the response",
                list(table.texts(first_new, columns))
            );
            return Err(table.at_row(first_new, problem));
        }
        let new_rows = (0..table.len()).filter(|&row| found[row].is_none());
        let mut added = Vec::from_iter(new_rows.map(|row| other.of_row[row]));
        added.sort_unstable();
        added.dedup();
        self.labels.rows.extend(added.iter().map(|&site| other.labels.rows[site].clone()));
        let order = self.order(table.layout.site_tolerance.unwrap_or(0.0));
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &site)| places[site] = place);

        self.labels.rows = order.iter().map(|&site| self.labels.rows[site].clone()).collect();
        if let Some((ours, theirs)) = self.coordinates.as_mut().zip(other.coordinates) {
            let all = concatenate![Axis(0), *ours, theirs.select(Axis(0), &added)];
            *ours = all.select(Axis(0), &order).as_standard_layout().into_owned();
        }
        let site_of = |(found, own): (Option<usize>, usize)| {
            places[found.unwrap_or_else(|| count + added.partition_point(|&site| site < own))]
        };
        self.of_row = found.into_iter().zip(other.of_row).map(site_of).collect();
        places.truncate(count);
        Ok(places)
    }

    /// The sites in the order of their cells, in which numbers within `tolerance` count as equal.
    fn order(&self, tolerance: f64) -> Vec<usize> {
        let ranks_in = |column: usize| match numbers_in(&self.labels, column) {
            Some(numbers) => ranks(&numbers, tolerance),
            None => alphabetical_ranks(&Vec::from_iter(
                self.labels.rows.iter().map(|row| row[column].clone()),
            )),
        };
        let by_column = Vec::from_iter((0..self.labels.columns.len()).map(ranks_in));
        let mut order = Vec::from_iter(0..self.labels.rows.len());
        order.sort_by_cached_key(|&site| Vec::from_iter(by_column.iter().map(|it| it[site])));
        order
    }
}
