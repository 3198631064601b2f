//! An input from a table with a row for each sample and a column for each feature.

use std::collections::HashSet;

use trmv_core::tensor::Invalid;
use trmv_core::tensor::check::dense_entries;
use trmv_core::text::{list, quote};

use super::gaps::Sizes;
use super::join::{Join, describe};
use super::number::{has_unit, is_unknown};
use super::{Columns, Table};
use crate::Tensor;

impl Table<'_> {
    /// Those of `columns` that have a name and some number. The user hears of the rest.
    /// A column with no values at all is kept if `keep_empty`.
    pub(super) fn numeric_columns(
        &mut self,
        columns: &[usize],
        keep_empty: bool,
    ) -> Result<Vec<usize>, Invalid> {
        let (mut kept, mut skipped, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        let mut text = None;
        for &column in columns {
            let name = &self.body.header[column];
            match (self.census(column), name.is_empty()) {
                ((0, 0), true) => {}
                // pandas and R write their row numbers in a first column with no name.
                (_, true) if column == 0 => skipped.push("the unnamed first column".to_owned()),
                (_, true) => {
                    let problem = format!("expected a name for column {}, got a blank", column + 1);
                    return Err(self.at_header(problem));
                }
                // It is a column of numbers, and reading it will say what is wrong with them.
                ((0, 1..), _)
                    if self.column(column).all(|cell| is_unknown(cell) || has_unit(cell)) =>
                {
                    kept.push(column)
                }
                ((0, texts), _) if texts > 0 || !keep_empty => {
                    text = text
                        .or_else(|| self.column(column).find(|cell| !is_unknown(cell)).map(quote));
                    skipped.push(name.clone());
                }
                _ if !seen.insert(name) => {
                    let problem = format!("expected each column once, got {} again", quote(name));
                    return Err(self.at_header(problem));
                }
                _ => kept.push(column),
            }
        }
        if kept.is_empty() {
            let problem = format!(
                "expected a column of numbers besides the keys, got {}",
                list(self.header())
            );
            return Err(self.at_header(problem));
        }
        if !skipped.is_empty() {
            let example = text.map_or(String::new(), |cell| format!(", and {cell} is no number"));
            self.warn(self.invalid(format!(
                "left out {}: only named columns of numbers are used{example}",
                list(&skipped)
            )));
        }
        Ok(kept)
    }

    /// The `columns` of each sample, whose rows must agree. One that has no row has only gaps.
    pub(super) fn features(
        &mut self,
        columns: &[usize],
        join: &Join,
        sizes: Sizes,
        roles: &Columns,
    ) -> Result<Tensor, Invalid> {
        let (numbers, width) = (self.values(columns, sizes)?, columns.len());
        let shape = vec![join.samples(), width];
        let size = dense_entries(&self.field, &shape)?;
        if join.samples() > self.len() {
            join.claim(self, width * size_of::<f64>())?;
        }
        let values = |row: usize| &numbers[row * width..][..width];
        let is_filled = |&&row: &&usize| values(row).iter().any(|value| !value.is_nan());
        let mut features = vec![f64::NAN; size];
        for (sample, own) in features.chunks_mut(width).enumerate() {
            // An export may give the settings only in the first of a sample's rows.
            let mut rows = join.rows(sample).iter().filter(is_filled).copied();
            let Some(first) = rows.next() else {
                let Some(&blank) = join.rows(sample).first() else { continue };
                let names = list(self.names(columns));
                return Err(self.at_row(
                    blank,
                    format!("expected a value in some of {names}, got only blanks"),
                ));
            };
            let differs = |&row: &usize| {
                values(row).iter().zip(values(first)).any(|(a, b)| a.total_cmp(b).is_ne())
            };
            if let Some(row) = rows.find(differs) {
                let keys = self.present(&roles.sample[..self.key_count]);
                let (sample, place) =
                    (describe(self, &keys, &self.cells(first, &keys)), self.place(first));
                let problem = format!(
                    "expected one row for {sample}, got other values on {place} too; {}",
                    self.advice_on_rows(roles)
                );
                return Err(self.at_row(row, problem));
            }
            own.copy_from_slice(values(first));
        }
        Ok(Tensor {
            names: Some(self.names(columns)),
            ..Tensor::dense(&self.field, shape, features)
        })
    }
}
