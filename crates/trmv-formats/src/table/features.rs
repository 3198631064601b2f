//! An input from a table with a row for each sample and a column for each feature.

use std::collections::HashSet;

use trmv_core::Invalid;
use trmv_core::tensor::check::dense_entries;
use trmv_core::text::{list, quote};

use super::gaps::{Holds, read_values};
use super::join::{Join, describe};
use super::number::census;
use super::tidy::advice_on_rows;
use super::{Columns, Table};
use crate::Tensor;

/// The `columns` that have a name and some number. The others are left out with a warning. A column
/// with no values at all is kept if `keep_empty`.
pub(super) fn numeric_columns(
    table: &mut Table,
    columns: &[usize],
    keep_empty: bool,
) -> Result<Vec<usize>, Invalid> {
    let (mut kept, mut skipped, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    let mut text = None;
    for &column in columns {
        let name = &table.body.header[column];
        match (census(table, column), name.is_empty()) {
            ((0, 0), true) => {}
            // pandas and R write their row numbers in a first column with no name.
            (_, true) if column == 0 => skipped.push("the unnamed first column".to_owned()),
            (_, true) => {
                let problem = format!("expected a name for column {}, got a blank", column + 1);
                return Err(table.at_header(problem));
            }
            // Cells with units that do not convert: keep the column, so that reading it says so.
            ((0, 1..), _) if table.column(column).all(|it| it.is_unknown() || it.has_unit()) => {
                kept.push(column)
            }
            ((0, texts), _) if texts > 0 || !keep_empty => {
                let known = || table.column(column).find(|cell| !cell.is_unknown())?.as_text();
                text = text.or_else(|| known().map(quote));
                skipped.push(name.clone());
            }
            _ if !seen.insert(name) => {
                let problem = format!("expected each column once, got {} again", quote(name));
                return Err(table.at_header(problem));
            }
            _ => kept.push(column),
        }
    }
    if kept.is_empty() {
        let got = list(table.header());
        let problem = format!("expected a column of numbers besides the keys, got {got}");
        return Err(table.at_header(problem));
    }
    if !skipped.is_empty() {
        let example = text.map_or(String::new(), |cell| format!(", and {cell} is no number"));
        table.note(format!(
            "left out {}: only named columns of numbers are used{example}",
            list(&skipped)
        ));
    }
    Ok(kept)
}

/// Samples × `columns`. A sample's rows must agree, and a sample with no row has only gaps.
pub(super) fn read_features(
    table: &mut Table,
    columns: &[usize],
    join: &Join,
    trained: &[[f64; 2]],
    roles: &Columns,
) -> Result<Tensor, Invalid> {
    let mut sample_of_row = vec![None; table.len()];
    for sample in 0..join.samples() {
        join.rows(sample).iter().for_each(|&row| sample_of_row[row] = Some(sample));
    }
    let holds = Holds::Settings { sample_of_row: &sample_of_row };
    let (numbers, width) = (read_values(table, columns, holds, trained)?, columns.len());
    let shape = vec![join.samples(), width];
    let size = dense_entries(&table.origin.field, &shape)?;
    if join.samples() > table.len() {
        join.claim(table, width * size_of::<f64>())?;
    }
    let values = |row: usize| &numbers[row * width..][..width];
    let is_filled = |&&row: &&usize| values(row).iter().any(|value| !value.is_nan());
    let mut features = vec![f64::NAN; size];
    for (sample, out) in features.chunks_mut(width).enumerate() {
        // An export may give the settings only in the first of a sample's rows.
        let mut rows = join.rows(sample).iter().filter(is_filled).copied();
        let Some(first) = rows.next() else {
            let Some(&blank) = join.rows(sample).first() else { continue };
            let names = list(table.names(columns));
            return Err(table
                .at_row(blank, format!("expected a value in some of {names}, got only blanks")));
        };
        let differs = |&row: &usize| {
            values(row).iter().zip(values(first)).any(|(a, b)| a.total_cmp(b).is_ne())
        };
        if let Some(row) = rows.find(differs) {
            let keys = table.present(&roles.sample[..table.keys.count]);
            let (sample, place) =
                (describe(table, &keys, &table.texts(first, &keys)), table.place(first));
            let problem = format!(
                "expected one row for {sample}, got other values on {place} too; {}",
                advice_on_rows(table, roles)
            );
            return Err(table.at_row(row, problem));
        }
        out.copy_from_slice(values(first));
    }
    let names = Some(table.names(columns));
    Ok(Tensor { names, ..Tensor::dense(&table.origin.field, shape, features) })
}
