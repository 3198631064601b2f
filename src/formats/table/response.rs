//! A response from a long table, with a row for each site, or a wide one, with a row for each sample.

use super::Table;
use super::keys::Index;
use super::sites::Sites;
use crate::formats::text::list;
use crate::tensor::check::check_shape;
use crate::tensor::{Invalid, Measured};

impl Table {
    /// Samples × sites × `columns`, or with no `sites`, samples × `columns`.
    pub(super) fn readings(
        &mut self,
        columns: &[usize],
        samples: &Index,
        sites: Option<&Sites>,
    ) -> Result<Measured, Invalid> {
        let site_count = sites.map(|sites| sites.labels.rows.len());
        let shape: Vec<usize> =
            [Some(samples.len()), site_count, Some(columns.len())].into_iter().flatten().collect();
        check_shape(&self.field, &shape)?;
        let place = |row: usize| {
            samples.of_row[row] * site_count.unwrap_or(1)
                + sites.map_or(0, |sites| sites.of_row[row])
        };
        let numbers = self.values(columns)?;
        let mut rows: Vec<(usize, usize)> = (0..self.len()).map(|row| (place(row), row)).collect();
        rows.sort_unstable();

        let (mut repeats, mut first_repeat, mut values) = (0, None, Vec::new());
        let cells = rows
            .chunk_by(|a, b| a.0 == b.0)
            .flat_map(|same| (0..columns.len()).map(move |k| (same, k)));
        let means = cells.map(|(same, column)| {
            let read = same.iter().map(|&(_, row)| (numbers[row * columns.len() + column], row));
            values.clear();
            values.extend(read.filter(|(value, _)| !value.is_nan()));
            if let [(_, first), (_, again), ..] = values[..] {
                repeats += 1;
                first_repeat.get_or_insert((first, again));
                // The order of the rows must not reach the last digit.
                values.sort_by(|a, b| a.0.total_cmp(&b.0));
            }
            let mean = values.iter().map(|&(value, _)| value).sum::<f64>() / values.len() as f64;
            (same[0].0 * columns.len() + column, mean)
        });
        let measured = Measured::from_sorted(&shape, means)?;
        if measured.count() == 0 {
            let names = list(self.names(columns));
            return Err(self.invalid(format!("expected some readings in {names}, got only blanks")));
        }
        if let Some((first, again)) = first_repeat {
            let note = format!(
                "repeats a reading of line {}; in all, {repeats} entries were measured more than once, and each was averaged",
                self.line(first)
            );
            self.warn(self.at_line(self.line(again), note));
        }
        Ok(measured)
    }
}
