//! The rows of a later table, at the sites of a trained model.

use std::cell::LazyCell;
use std::collections::HashMap;

use ndarray::Array2;
use trmv_core::Invalid;
use trmv_core::data::Keys;
use trmv_core::tensor::limits::MAGNITUDE;
use trmv_core::text::list;

use super::Sites;
use super::merge::{JITTER, Places};
use super::nearest::Tree;
use super::points::{APART, Polar, points, site_numbers};
use crate::names::folded_key;
use crate::table::Table;
use crate::table::keys::key_cell;

/// A site column's numbers, or `None` if it holds names. As names, `1.1` and `1.10` differ.
pub(super) fn numbers_in(known: &Keys, column: usize) -> Option<Vec<f64>> {
    let number = |cell: &str| cell.parse().ok().filter(|x: &f64| x.abs() <= MAGNITUDE);
    known.rows.iter().map(|row| number(&row[column])).collect()
}

pub(in crate::table) fn named_columns(known: &Keys) -> Vec<String> {
    let named = (0..known.columns.len()).filter(|&column| numbers_in(known, column).is_none());
    named.map(|column| known.columns[column].clone()).collect()
}

impl Sites {
    /// Gives each row the nearest of the `known` sites, within the tolerance.
    pub fn among(known: &Keys, table: &mut Table, columns: &[usize]) -> Result<Self, Invalid> {
        let found = find_among(known, table, columns)?;
        let site = |(row, found): (usize, Option<usize>)| {
            found.ok_or_else(|| {
                let (names, cells) = (list(&known.columns), list(table.texts(row, columns)));
                let problem = format!("expected one of the model's sites in {names}, got {cells}");
                table.at_row(row, problem)
            })
        };
        let of_row = found.into_iter().enumerate().map(site).collect::<Result<_, _>>()?;
        Ok(Self {
            labels: known.clone(),
            of_row,
            coordinates: None,
            field_centres: None,
            offset_grids: None,
        })
    }
}

/// For each row, the nearest of the `known` sites, if one is within the tolerance.
pub(super) fn find_among(
    known: &Keys,
    table: &mut Table,
    columns: &[usize],
) -> Result<Vec<Option<usize>>, Invalid> {
    let numbers = Vec::from_iter((0..columns.len()).map(|column| numbers_in(known, column)));
    let (numeric, text): (Vec<usize>, Vec<usize>) =
        (0..columns.len()).partition(|&at| numbers[at].is_some());
    let (numbers, mut names) = (Vec::from_iter(numbers.into_iter().flatten()), HashMap::new());
    let mut number_of = |folded: Vec<String>| {
        let next = names.len();
        *names.entry(folded).or_insert(next)
    };
    let folded = |row: &Vec<String>| text.iter().map(|&at| folded_key(&row[at])).collect();
    let known_names = Vec::from_iter(known.rows.iter().map(folded).map(&mut number_of));
    let name = |row| {
        let keys = text.iter().map(|&at| Ok(folded_key(&key_cell(table, row, columns[at])?)));
        keys.collect::<Result<_, Invalid>>().map(&mut number_of)
    };
    let row_names: Vec<usize> = (0..table.len()).map(name).collect::<Result<_, Invalid>>()?;

    let numeric = Vec::from_iter(numeric.into_iter().map(|at| columns[at]));
    let polar = Polar::of(table, columns, &numeric)?;
    let places = Places::distinct(&points(&site_numbers(table, &numeric)?, polar, &row_names));
    let shape = (known.rows.len(), numbers.len());
    let known_numbers = Array2::from_shape_fn(shape, |(site, at)| numbers[at][site]);
    let sites = points(&known_numbers, polar, &known_names);
    let tree = Tree::new(sites.view(), 0..sites.nrows());
    let tolerance = LazyCell::new(|| {
        let by_spacing = || {
            let least = tree.least_distance(APART);
            (least < APART / 2.0).then_some(JITTER * least)
        };
        // A lone site has no spacing, but must still be found after the rounding of a change of
        // unit.
        let rounding = 1e-12 * known_numbers.fold(0.0, |most: f64, x| most.max(x.abs()));
        let tolerance = table.layout.site_tolerance.or_else(by_spacing);
        tolerance.unwrap_or(0.0).clamp(rounding, MAGNITUDE)
    });
    let find = |point: ndarray::ArrayView1<f64>| {
        let (site, distance) = tree.nearest(&point.to_vec(), APART / 2.0, None)?;
        (distance == 0.0 || distance <= *tolerance).then_some(site)
    };
    let found = Vec::from_iter(places.points.rows().into_iter().map(find));
    Ok(places.of_row.iter().map(|&place| found[place]).collect())
}
