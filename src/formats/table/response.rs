//! A response from a long table, with a row for each site, or a wide one, with a row for each sample.

use std::cmp::Ordering;
use std::collections::HashSet;

use ndarray::{Array2, Axis};

use super::Table;
use super::keys::{Index, fold};
use crate::data::Keys;
use crate::formats::text::list;
use crate::tensor::check::check_shape;
use crate::tensor::{Invalid, Measured};

/// The distinct sites of a long table, sorted by their columns.
pub(super) struct Sites {
    pub labels: Keys,
    /// The numeric columns, where they tell all sites apart.
    pub coordinates: Option<Array2<f64>>,
    of_row: Vec<usize>,
}

impl Sites {
    /// `names` is what the request calls the `columns`.
    pub fn new(table: &mut Table, columns: &[usize], names: &[String]) -> Result<Self, Invalid> {
        // Most sites are spelt the same each time, so only the spellings need be sorted.
        let Index { first_rows: spellings, of_row: spelling_of_row, .. } =
            Index::of_spellings(table, columns)?;
        let is_numeric = |column: &usize| {
            let (numbers, texts) = table.census(*column);
            numbers > texts
        };
        let numeric: Vec<usize> = columns.iter().copied().filter(is_numeric).collect();
        let numbers =
            Array2::from_shape_vec((table.len(), numeric.len()), table.numbers(&numeric)?);
        let numbers = numbers.expect("each row has each column") + 0.0;
        let place = |row: usize| -> Vec<Place> {
            let cell = |column: &usize| match numeric.iter().position(|numeric| numeric == column) {
                Some(at) => Place::Number(numbers[(row, at)]),
                None => {
                    let mut text = String::new();
                    fold(table.cell(row, *column), &mut text);
                    Place::Text(text)
                }
            };
            columns.iter().map(cell).collect()
        };
        let mut places: Vec<_> =
            spellings.iter().enumerate().map(|(k, &row)| (place(row), k)).collect();
        places.sort_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));

        let (mut rows, mut labels, mut site_of_spelling) =
            (Vec::new(), Vec::new(), vec![0; places.len()]);
        for (site, same) in places.chunk_by(|a, b| a.0 == b.0).enumerate() {
            same.iter().for_each(|&(_, spelling)| site_of_spelling[spelling] = site);
            let (place, row) = (&same[0].0, spellings[same[0].1]);
            let label = |(place, &column): (&Place, &usize)| match place {
                Place::Number(number) => number.to_string(),
                Place::Text(_) => table.cell(row, column).to_owned(),
            };
            labels.push(place.iter().zip(columns).map(label).collect());
            rows.push(row);
        }
        let positions = numbers.select(Axis(0), &rows);
        let distinct: HashSet<Vec<u64>> = positions
            .rows()
            .into_iter()
            .map(|row| row.iter().map(|x| x.to_bits()).collect())
            .collect();
        Ok(Self {
            labels: Keys { columns: names.to_vec(), rows: labels },
            coordinates: (!numeric.is_empty() && distinct.len() == rows.len()).then_some(positions),
            of_row: spelling_of_row
                .into_iter()
                .map(|spelling| site_of_spelling[spelling])
                .collect(),
        })
    }
}

#[derive(PartialEq, PartialOrd)]
enum Place {
    Number(f64),
    Text(String),
}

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
        let numbers = self.numbers(columns)?;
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
