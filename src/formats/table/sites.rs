//! The sites of a long table, and their coordinates.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};

use ndarray::{Array2, ArrayRef2, Axis, s};

use super::Table;
use super::keys::Index;
use super::number::has_unit;
use crate::data::Keys;
use crate::formats::names::folded_key;
use crate::formats::text::{list, quote};
use crate::tensor::Invalid;

/// The distinct sites of a long table, sorted by their columns.
pub(super) struct Sites {
    pub labels: Keys,
    pub of_row: Vec<usize>,
    /// The numeric columns, and their values at each site.
    numeric: Vec<usize>,
    positions: Array2<f64>,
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
                None => Place::Text(folded_key(table.cell(row, *column))),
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
        Ok(Self {
            labels: Keys { columns: names.to_vec(), rows: labels },
            positions: numbers.select(Axis(0), &rows),
            numeric,
            of_row: spelling_of_row
                .into_iter()
                .map(|spelling| site_of_spelling[spelling])
                .collect(),
        })
    }

    /// The numeric columns, if they tell all sites apart.
    pub fn coordinates(&self) -> Option<Array2<f64>> {
        (!self.numeric.is_empty() && distinct(&self.positions) == self.positions.nrows())
            .then(|| self.positions.clone())
    }

    /// Why the coordinates may not be what the user meant.
    pub fn doubt(&self, table: &Table, columns: &[usize]) -> Option<String> {
        /// Sites this close, as a share of the widest extent, are one site that was found anew.
        const JITTER: f64 = 1e-3;
        let (sites, names) = (self.positions.nrows(), list(table.names(&self.numeric)));
        if let Some(&column) = columns.iter().find(|&&column| table.column(column).all(has_unit)) {
            let (name, cell) = (quote(&table.header[column]), quote(table.cell(0, column)));
            return Some(format!(
                "{name} has cells such as {cell}, so it names sites and is no coordinate; put the unit in the header"
            ));
        }
        if self.numeric.is_empty() {
            return None;
        }
        if distinct(&self.positions) < sites {
            return Some(format!(
                "several sites have the same {names}, so they have no coordinates; give each quantity a column of its own in `values`"
            ));
        }
        let is_serial = |&at: &usize| {
            let column = self.positions.slice(s![.., at..=at]);
            column.iter().all(|x| x.fract() == 0.0) && distinct(&column) == sites
        };
        if let Some(at) = (0..self.numeric.len()).find(is_serial).filter(|_| self.numeric.len() > 2)
        {
            let name = quote(&table.header[self.numeric[at]]);
            return Some(format!(
                "{name} was taken for a coordinate; if it only numbers the sites, leave it out of `site`"
            ));
        }
        let extent = |column: ndarray::ArrayView1<f64>| {
            column.fold(f64::MIN, |a, &b| a.max(b)) - column.fold(f64::MAX, |a, &b| a.min(b))
        };
        let step = JITTER * self.positions.map_axis(Axis(0), extent).fold(0.0, |a, &b| b.max(a));
        let places = distinct(&((&self.positions / step).round() + 0.0));
        (2 * sites > table.len() && 3 * places < sites).then(|| {
            format!("{names} give {sites} sites at about {places} places; round them, so that a site is the same in every sample")
        })
    }

    /// The same rows, at the sites of a trained model.
    pub fn among(self, known: &Keys, table: &Table, columns: &[usize]) -> Result<Self, Invalid> {
        let key = |cells: &Vec<String>| Vec::from_iter(cells.iter().map(|cell| folded_key(cell)));
        let places: HashMap<_, usize> = known.rows.iter().map(key).zip(0..).collect();
        let spellings = Index::of_spellings(table, columns)?;
        let place = |&row: &usize| {
            // As text first, since the model's `1.1` and `1.10` are two sites if they are names.
            let (cells, numbers) = (table.cells(row, columns), &self.labels.rows[self.of_row[row]]);
            let found = places.get(&key(&cells)).or_else(|| places.get(&key(numbers)));
            found.copied().ok_or_else(|| {
                let (names, cells) = (list(&known.columns), list(&cells));
                table.at_line(
                    table.line(row),
                    format!("expected one of the model's sites in {names}, got {cells}"),
                )
            })
        };
        let found: Vec<usize> = spellings.first_rows.iter().map(place).collect::<Result<_, _>>()?;
        let of_row = spellings.of_row.iter().map(|&spelling| found[spelling]).collect();
        Ok(Self {
            labels: known.clone(),
            of_row,
            numeric: Vec::new(),
            positions: Array2::zeros((known.rows.len(), 0)),
        })
    }
}

/// How many different rows there are.
fn distinct(positions: &ArrayRef2<f64>) -> usize {
    let bits = |row: ndarray::ArrayView1<f64>| row.iter().map(|x| x.to_bits()).collect();
    positions.rows().into_iter().map(bits).collect::<HashSet<Vec<u64>>>().len()
}

#[derive(PartialEq, PartialOrd)]
enum Place {
    Number(f64),
    Text(String),
}
