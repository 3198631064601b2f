//! An input from a table with a row for each sample and a column for each feature.

use std::collections::HashSet;

use super::Table;
use super::keys::Samples;
use super::number::{has_unit, is_gap};
use crate::formats::Tensor;
use crate::formats::text::{list, quote};
use crate::tensor::Invalid;

impl Table {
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
            let name = &self.header[column];
            match (self.census(column), name.is_empty()) {
                ((0, 0), true) => {}
                // pandas and R write their row numbers in a first column with no name.
                (_, true) if column == 0 => skipped.push("the unnamed first column".to_owned()),
                (_, true) => {
                    let problem = format!("expected a name for column {}, got a blank", column + 1);
                    return Err(self.at_line(self.header_line, problem));
                }
                // It is a column of numbers, and reading it will say what is wrong with them.
                ((0, 1..), _) if self.column(column).all(|cell| is_gap(cell) || has_unit(cell)) => {
                    kept.push(column)
                }
                ((0, texts), _) if texts > 0 || !keep_empty => {
                    text =
                        text.or_else(|| self.column(column).find(|cell| !is_gap(cell)).map(quote));
                    skipped.push(name.clone());
                }
                _ if !seen.insert(name) => {
                    let problem = format!("expected each column once, got {} again", quote(name));
                    return Err(self.at_line(self.header_line, problem));
                }
                _ => kept.push(column),
            }
        }
        if kept.is_empty() {
            let problem = format!(
                "expected a column of numbers besides the keys, got {}",
                list(&self.header)
            );
            return Err(self.at_line(self.header_line, problem));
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

    /// The `columns` of each sample's row, found by the `keys`; with no `samples`, of every row.
    /// Also gives those rows.
    pub(super) fn features(
        &mut self,
        columns: &[usize],
        samples: Option<(&Samples, &[usize])>,
    ) -> Result<(Tensor, Vec<usize>), Invalid> {
        let numbers = self.values(columns)?;
        let values = |row: usize| &numbers[row * columns.len()..][..columns.len()];
        let alike = |a, b| values(a).iter().zip(values(b)).all(|(a, b)| a.total_cmp(b).is_eq());
        let rows = match samples {
            Some((samples, keys)) => samples.join(self, keys, alike)?,
            None => (0..self.len()).collect(),
        };
        if let Some(&row) = rows.iter().find(|&&row| values(row).iter().all(|value| value.is_nan()))
        {
            let names = list(self.names(columns));
            return Err(self.at_line(
                self.line(row),
                format!("expected a value in some of {names}, got only blanks"),
            ));
        }
        let shape = vec![rows.len(), columns.len()];
        let tensor = Tensor::dense(
            &self.field,
            shape,
            rows.iter().flat_map(|&row| values(row)).copied().collect(),
        );
        Ok((Tensor { names: Some(self.names(columns)), ..tensor }, rows))
    }
}
