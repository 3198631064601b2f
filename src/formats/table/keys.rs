//! The cells that say which sample or site a row belongs to.

use std::collections::HashMap;

use super::Table;
use super::circumstances::Owners;
use super::number::is_gap;
use crate::formats::names::fold_key;
use crate::formats::text::quote;
use crate::tensor::{Invalid, limits};

type Spell = fn(&str, &mut String);

/// The distinct keys of a table, in order of first appearance.
#[derive(Default)]
pub(super) struct Index {
    pub by_key: HashMap<String, usize>,
    /// The row in which each key first appears.
    pub first_rows: Vec<usize>,
    /// For each row, which key it has.
    pub of_row: Vec<usize>,
}

impl Index {
    /// With no columns, each row is a key of its own.
    pub fn new(table: &Table, columns: &[usize]) -> Result<Self, Invalid> {
        Self::by(table, columns, fold_key)
    }

    /// As [`Self::new`], but only the very same spelling is the same key.
    pub fn of_spellings(table: &Table, columns: &[usize]) -> Result<Self, Invalid> {
        Self::by(table, columns, |cell, key| key.push_str(cell))
    }

    fn by(table: &Table, columns: &[usize], spell: Spell) -> Result<Self, Invalid> {
        let (mut index, mut key) = (Self::default(), String::new());
        for row in 0..table.len() {
            table.key(row, columns, spell, &mut key)?;
            let found = index.by_key.get(&key).copied().unwrap_or_else(|| {
                index.by_key.insert(key.clone(), index.len());
                index.first_rows.push(row);
                index.len() - 1
            });
            if index.len() > limits::SAMPLES {
                return Err(Invalid::too_large(
                    &table.field,
                    "distinct keys",
                    limits::SAMPLES,
                    "more",
                ));
            }
            index.of_row.push(found);
        }
        Ok(index)
    }

    pub fn len(&self) -> usize {
        self.first_rows.len()
    }
}

/// The samples of a request, as the first of its tables has them. Other tables are joined to it.
pub(super) struct Samples {
    pub index: Index,
    /// Each sample's key cells, as they are first spelt.
    pub keys: Vec<Vec<String>>,
    lines: Vec<usize>,
    source: String,
}

impl Samples {
    pub fn new(table: &Table, columns: &[usize]) -> Result<Self, Invalid> {
        let index = Index::new(table, columns)?;
        Ok(Self {
            keys: index.first_rows.iter().map(|&row| table.cells(row, columns)).collect(),
            lines: index.first_rows.iter().map(|&row| table.line(row)).collect(),
            source: table.name().to_owned(),
            index,
        })
    }

    /// The sample of each row of `table` that has one.
    pub fn owners(&self, table: &Table, columns: &[usize]) -> Result<Owners, Invalid> {
        let (mut of_rows, mut key) = (Vec::new(), String::new());
        for row in 0..table.len() {
            table.key(row, columns, fold_key, &mut key)?;
            of_rows.extend(self.index.by_key.get(&key).map(|&sample| (row, sample)));
        }
        Ok(Owners { of_rows, samples: self.keys.len() })
    }

    /// The same for the table that the samples came from.
    pub fn own_rows(&self) -> Owners {
        let of_rows = self.index.of_row.iter().copied().enumerate().collect();
        Owners { of_rows, samples: self.keys.len() }
    }

    /// For each sample, its row in `table`. A sample's rows must all be `alike`.
    pub fn join(
        &self,
        table: &mut Table,
        columns: &[usize],
        alike: impl Fn(usize, usize) -> bool,
    ) -> Result<Vec<usize>, Invalid> {
        if columns.is_empty() && table.len() != self.keys.len() {
            let (expected, source, got) = (self.keys.len(), &self.source, table.len());
            let problem = format!(
                "expected {expected} rows, as in {source}, got {got}; name the `sample` columns to join on them"
            );
            return Err(table.invalid(problem));
        }
        let (mut rows, mut unused) = (vec![None; self.keys.len()], Vec::new());
        let mut key = String::new();
        for row in 0..table.len() {
            table.key(row, columns, fold_key, &mut key)?;
            let Some(&sample) = self.index.by_key.get(&key) else {
                unused.push(row);
                continue;
            };
            let first = *rows[sample].get_or_insert(row);
            if !alike(first, row) {
                let (sample, line) =
                    (table.describe(columns, &self.keys[sample]), table.line(first));
                let problem = format!(
                    "expected one row for {sample}, got other values on line {line} too; \
                    leave out the columns that vary within a sample, or give each point of a trace a column"
                );
                return Err(table.at_line(table.line(row), problem));
            }
        }
        if let Some(sample) = rows.iter().position(Option::is_none) {
            let others = match rows.iter().filter(|row| row.is_none()).count() - 1 {
                0 => String::new(),
                count => format!(", nor for {count} more samples"),
            };
            let (line, source) = (self.lines[sample], &self.source);
            let is_plain = self.keys[sample].iter().all(|cell| cell.is_ascii());
            let advice =
                if is_plain { "" } else { "; if that key is garbled, state the `encoding`" };
            let sample = table.describe(columns, &self.keys[sample]);
            return Err(table.invalid(format!(
                "has no row for {sample}, which is on line {line} of {source}{others}{advice}"
            )));
        }
        if let Some(&first) = unused.first() {
            let (count, source) = (unused.len(), &self.source);
            let note = format!(
                "{count} rows, from this one on, have keys that {source} lacks, and were left out"
            );
            table.warn(table.at_line(table.line(first), note));
        }
        Ok(rows.into_iter().flatten().collect())
    }
}

impl Table {
    /// Writes a row's key, none of whose cells may be blank.
    fn key(
        &self,
        row: usize,
        columns: &[usize],
        spell: Spell,
        key: &mut String,
    ) -> Result<(), Invalid> {
        key.clear();
        if columns.is_empty() {
            key.push_str(&row.to_string());
        }
        for &column in columns {
            spell(self.key_cell(row, column)?, key);
            key.push('\0');
        }
        Ok(())
    }

    pub(super) fn key_cell(&self, row: usize, column: usize) -> Result<&str, Invalid> {
        let got = match self.cell(row, column) {
            "" => "a blank".to_owned(),
            cell if is_gap(cell) => quote(cell),
            cell => return Ok(cell),
        };
        Err(self.at_cell(
            row,
            column,
            format!("expected a key, got {got}; fill it in, or remove the row"),
        ))
    }

    pub(super) fn cells(&self, row: usize, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|&column| self.cell(row, column).to_owned()).collect()
    }

    /// Such as `lot "7", wafer "12"`.
    fn describe(&self, columns: &[usize], key: &[String]) -> String {
        let name =
            |(&column, cell): (&usize, &String)| format!("{} {}", self.header[column], quote(cell));
        columns.iter().zip(key).map(name).collect::<Vec<_>>().join(", ")
    }
}
