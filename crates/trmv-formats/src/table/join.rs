//! The samples of a request, and their rows in each of its tables.

use std::collections::HashSet;

use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::quote;

use super::Table;
use super::covariates::Owners;
use super::keys::{Index, push_key};
use crate::names::folded_key;

/// The samples as the first table has them. Other tables are joined to it.
pub(super) struct Samples {
    pub index: Index,
    /// Each sample's key cells, as they are first spelt.
    pub keys: Vec<Vec<String>>,
    lines: Vec<usize>,
    source: String,
    /// The first table's header and the name of its `transposed` setting, for advice in errors.
    header: Vec<String>,
    transposed: String,
    has_row_numbers: bool,
}

/// A table's rows, grouped by key. Where it has a row for each lot, samples share a key.
pub(super) struct Join {
    /// Key `k` has `rows[starts[k]..starts[k + 1]]`.
    rows: Vec<usize>,
    starts: Vec<usize>,
    key_of_sample: Vec<Option<usize>>,
}

impl Join {
    /// Each row is a sample.
    pub fn of_rows(count: usize) -> Self {
        Self {
            rows: (0..count).collect(),
            starts: (0..=count).collect(),
            key_of_sample: (0..count).map(Some).collect(),
        }
    }

    fn new(index: &Index, key_of_sample: Vec<Option<usize>>) -> Self {
        let mut rows = Vec::from_iter(0..index.of_row.len());
        rows.sort_by_key(|&row| index.of_row[row]);
        let starts = (0..=index.len())
            .map(|key| rows.partition_point(|&row| index.of_row[row] < key))
            .collect();
        Self { rows, starts, key_of_sample }
    }

    pub fn samples(&self) -> usize {
        self.key_of_sample.len()
    }

    /// A sample's rows in the file's order, or none if the table lacks the sample.
    pub fn rows(&self, sample: usize) -> &[usize] {
        self.key_of_sample[sample]
            .map_or(&[], |key| &self.rows[self.starts[key]..self.starts[key + 1]])
    }

    /// Claims memory for each pair of a sample and a row. Shared keys can make very many pairs.
    pub fn claim(&self, table: &Table, for_a_row: usize) -> Result<(), Invalid> {
        let count: usize = (0..self.samples()).map(|sample| self.rows(sample).len()).sum();
        table.grid.limit("rows, over all samples", limits::READINGS, count)?;
        table.grid.hold(count * for_a_row)
    }

    pub fn owners(&self, table: &Table) -> Result<Owners, Invalid> {
        self.claim(table, size_of::<(usize, usize)>())?;
        let rows = |sample| self.rows(sample).iter().map(move |&row| (row, sample));
        let mut of_rows = Vec::from_iter((0..self.samples()).flat_map(rows));
        of_rows.sort_unstable();
        Ok(Owners { of_rows, samples: self.samples() })
    }
}

impl Samples {
    pub fn new(table: &Table, columns: &[usize]) -> Result<Self, Invalid> {
        let index = Index::new(table, columns)?;
        let line = |&row: &usize| table.grid.position(table.body.anchors[row]).line;
        Ok(Self {
            keys: index.first_rows.iter().map(|&row| table.texts(row, columns)).collect(),
            lines: index.first_rows.iter().map(line).collect(),
            source: table.origin.name().to_owned(),
            header: table.header().to_vec(),
            transposed: table.setting("transposed"),
            has_row_numbers: has_row_numbers(table, columns),
            index,
        })
    }

    /// The sample of each row of the first table.
    pub fn owners(&self) -> Owners {
        let of_rows = self.index.of_row.iter().copied().enumerate().collect();
        Owners { of_rows, samples: self.keys.len() }
    }

    /// Finds each sample's rows in `table`, whose key `columns` may be only the first few keys.
    /// Training goes on without a few samples that the table lacks.
    pub fn join(&self, table: &mut Table, columns: &[usize]) -> Result<Join, Invalid> {
        if columns.is_empty() {
            let (expected, source, got) = (self.keys.len(), &self.source, table.len());
            let problem = format!(
                "expected {expected} rows, as in {source}, got {got}; name the `sample` columns to join on them"
            );
            return (expected == got)
                .then(|| Join::of_rows(got))
                .ok_or_else(|| table.invalid(problem));
        }
        let columns = &columns[..columns.len().min(self.keys[0].len())];
        let (index, mut key) = (Index::unbounded(table, columns)?, String::new());
        let find = |cells: &Vec<String>| {
            key.clear();
            cells[..columns.len()].iter().for_each(|cell| push_key(cell, &mut key));
            index.by_key.get(&key).copied()
        };
        let join = Join::new(&index, self.keys.iter().map(find).collect());
        self.check_absent(table, columns, &join)?;
        let mut is_used = vec![false; index.len()];
        join.key_of_sample.iter().flatten().for_each(|&key| is_used[key] = true);
        let mut unused = (0..table.len()).filter(|&row| !is_used[index.of_row[row]]);
        if let Some(first) = unused.next() {
            let (count, source) = (unused.count() + 1, &self.source);
            let note = format!(
                "{count} rows, from this one on, have keys that {source} lacks, and were left out"
            );
            table.warn(table.at_row(first, note));
        }
        Ok(join)
    }

    fn check_absent(
        &self,
        table: &mut Table,
        columns: &[usize],
        join: &Join,
    ) -> Result<(), Invalid> {
        let mut absent = (0..join.samples()).filter(|&sample| join.rows(sample).is_empty());
        let Some(first) = absent.next() else { return Ok(()) };
        let more = absent.count();
        let others =
            if more == 0 { String::new() } else { format!(", nor for {more} more samples") };
        let (sample, line, source) =
            (describe(table, columns, &self.keys[first]), self.lines[first], &self.source);
        let fact = format!("has no row for {sample}, which is on line {line} of {source}{others}");
        // Row numbers from 0 would join each wafer, counted from 1, to its neighbour's row.
        if self.has_row_numbers || has_row_numbers(table, columns) {
            let setting = table.setting("sample");
            return Err(table.invalid(format!(
                "{fact}; the unnamed first column that was taken for the key only counts the rows from 0, \
                 so add the keys, or name their column in {setting}"
            )));
        }
        if !table.origin.is_later && 2 * (more + 1) <= join.samples() {
            table.note(format!("{fact}; such samples were left out"));
            return Ok(());
        }
        let lie_along = |header: &[String], keys: &mut dyn Iterator<Item = String>| {
            let names: HashSet<String> = header.iter().map(|name| folded_key(name)).collect();
            let found = Vec::from_iter(keys.take(100).map(|key| names.contains(&key)));
            2 * found.iter().filter(|&&is_found| is_found).count() > found.len()
        };
        let last = columns.len() - 1;
        let mut our_keys = self.keys.iter().map(|key| folded_key(&key[last]));
        let mut their_keys = table.column_texts(columns[last]).map(|key| folded_key(&key));
        let advice = if lie_along(table.header(), &mut our_keys) {
            format!("; its header has their keys, so set {}", table.setting("transposed"))
        } else if lie_along(&self.header, &mut their_keys) {
            format!("; the header of {source} has its keys, so set {}", self.transposed)
        } else if self.keys[first].iter().any(|cell| !cell.is_ascii()) {
            "; if that key is garbled, state the `encoding`".to_owned()
        } else {
            String::new()
        };
        Err(table.invalid(fact + &advice))
    }
}

/// Whether a key came from an unnamed column that counts the rows from 0, as pandas writes by default.
fn has_row_numbers(table: &Table, keys: &[usize]) -> bool {
    let counts = |&key: &usize| {
        table.column_texts(key).enumerate().all(|(row, cell)| cell.parse() == Ok(row))
    };
    table.keys.has_unnamed && keys.iter().any(counts)
}

/// A sample's key for a message, such as `lot "7", wafer "12"`.
pub(super) fn describe(table: &Table, columns: &[usize], key: &[String]) -> String {
    let name =
        |(&column, cell): (&usize, &String)| format!("{} {}", table.header()[column], quote(cell));
    columns.iter().zip(key).map(name).collect::<Vec<_>>().join(", ")
}
