//! The rows of a later table, at the sites of a trained model.

use std::cell::LazyCell;
use std::collections::HashMap;

use ndarray::Array2;
use trmv_core::data::Keys;
use trmv_core::tensor::Invalid;
use trmv_core::tensor::limits::MAGNITUDE;
use trmv_core::text::list;

use super::Sites;
use super::merge::{JITTER, Places};
use super::nearest::Tree;
use super::points::{APART, Polar, points};
use crate::names::folded_key;
use crate::table::Table;

/// A column's numbers, unless it has names. Among those, `1.1` and `1.10` are two.
fn numbers_in(known: &Keys, column: usize) -> Option<Vec<f64>> {
    known
        .rows
        .iter()
        .map(|row| row[column].parse().ok().filter(|x: &f64| x.abs() <= MAGNITUDE))
        .collect()
}

pub(in crate::table) fn named_columns(known: &Keys) -> Vec<String> {
    let named = (0..known.columns.len()).filter(|&column| numbers_in(known, column).is_none());
    named.map(|column| known.columns[column].clone()).collect()
}

impl Sites {
    /// Each row goes to the nearest site within the tolerance.
    pub fn among(known: &Keys, table: &mut Table, columns: &[usize]) -> Result<Self, Invalid> {
        let numbers = Vec::from_iter((0..columns.len()).map(|column| numbers_in(known, column)));
        let (numeric, text): (Vec<usize>, Vec<usize>) =
            (0..columns.len()).partition(|&at| numbers[at].is_some());
        let (numbers, mut names) = (Vec::from_iter(numbers.into_iter().flatten()), HashMap::new());
        let mut number_of = |cells: Vec<&str>| {
            let next = names.len();
            *names.entry(Vec::from_iter(cells.into_iter().map(folded_key))).or_insert(next)
        };
        let known_names = Vec::from_iter(
            known.rows.iter().map(|row| number_of(text.iter().map(|&at| &*row[at]).collect())),
        );
        let name = |row| {
            Ok(number_of(
                text.iter()
                    .map(|&at| table.key_cell(row, columns[at]))
                    .collect::<Result<_, _>>()?,
            ))
        };
        let own_names: Vec<usize> = (0..table.len()).map(name).collect::<Result<_, Invalid>>()?;

        let numeric = Vec::from_iter(numeric.into_iter().map(|at| columns[at]));
        let polar = Polar::of(table, columns, &numeric)?;
        let own = Places::distinct(&points(&table.site_numbers(&numeric)?, polar, &own_names));
        let known_numbers =
            Array2::from_shape_fn((known.rows.len(), numbers.len()), |(site, at)| {
                numbers[at][site]
            });
        let sites = points(&known_numbers, polar, &known_names);
        let tree = Tree::new(sites.view(), 0..sites.nrows());
        let tolerance = LazyCell::new(|| {
            let by_spacing = || {
                Some(tree.least_distance(APART))
                    .filter(|&least| least < APART / 2.0)
                    .map(|least| JITTER * least)
            };
            // A lone site has no spacing, but a conversion must still find it.
            let rounding = 1e-12 * known_numbers.fold(0.0, |most: f64, x| most.max(x.abs()));
            table
                .layout
                .site_tolerance
                .or_else(by_spacing)
                .unwrap_or(0.0)
                .clamp(rounding, MAGNITUDE)
        });
        let find = |point: ndarray::ArrayView1<f64>| {
            let (site, distance) = tree.nearest(&point.to_vec(), APART / 2.0, None)?;
            (distance == 0.0 || distance <= *tolerance).then_some(site)
        };
        let found = Vec::from_iter(own.points.rows().into_iter().map(find));
        let site = |(row, &place): (usize, &usize)| {
            found[place].ok_or_else(|| {
                let (names, cells) = (list(&known.columns), list(table.cells(row, columns)));
                table.at_row(
                    row,
                    format!("expected one of the model's sites in {names}, got {cells}"),
                )
            })
        };
        let of_row = own.of_row.iter().enumerate().map(site).collect::<Result<_, _>>()?;
        Ok(Self { labels: known.clone(), of_row, coordinates: None, field_centres: None })
    }
}
