//! Each sample's time, context and group, from whichever tables have those columns.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};

use trmv_core::data::strip_point_zero;
use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::quote;

use super::keys::Index;
use super::time_columns::TimeColumns;
use super::times::Times;
use super::{Columns, Table};
use crate::names::folded_key;
use crate::{Cell, GivenCovariates, PerSample};

/// The names of the columns, and what the tables so far have said of each sample.
#[derive(Default)]
pub(super) struct CovariateColumns {
    time: TimeColumns,
    context: Vec<String>,
    group: Option<String>,
    times: Option<Times>,
    labels: BTreeMap<String, Vec<Option<String>>>,
    groups: Option<Vec<Option<String>>>,
}

/// The positions of the time, context and group columns in one table.
pub(super) struct Found {
    time: Option<usize>,
    /// The date and the time of day, from which `time` was made.
    time_parts: Vec<usize>,
    context: Vec<Option<usize>>,
    group: Option<usize>,
}

impl Found {
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.context
            .iter()
            .chain([&self.time, &self.group])
            .flatten()
            .chain(&self.time_parts)
            .copied()
    }
}

/// Pairs of a row and a sample that the row describes, and the number of samples.
pub(super) struct Owners {
    pub of_rows: Vec<(usize, usize)>,
    pub samples: usize,
}

impl CovariateColumns {
    pub fn new(columns: &Columns) -> Self {
        let Columns { time, context, group, .. } = columns.clone();
        Self { time, context, group, ..Self::default() }
    }

    pub fn find(&self, table: &Table) -> Result<Found, Invalid> {
        let one = |name: &Option<String>| Ok(table.look_for(name.as_slice())?.pop().flatten());
        let context = table.look_for(&self.context)?;
        let time_parts = table.present(self.time.as_slice());
        Ok(Found { time: one(&self.time.whole())?, time_parts, context, group: one(&self.group)? })
    }

    pub fn read(
        &mut self,
        table: &mut Table,
        found: &Found,
        owners: impl FnOnce(&Table) -> Result<Owners, Invalid>,
    ) -> Result<(), Invalid> {
        if found.columns().next().is_none() {
            return Ok(());
        }
        let owners = owners(table)?;
        table.grid.hold(16 * table.len() + 64 * owners.samples * found.columns().count())?;
        if let Some(column) = found.time {
            self.times.get_or_insert_default().read(table, column, &owners)?;
        }
        for (name, column) in self.context.iter().zip(&found.context) {
            let Some(column) = *column else { continue };
            let labels = self.labels.entry(name.clone()).or_default();
            let label =
                |row| (!table.cell(row, column).is_unknown()).then(|| table.text(row, column));
            agree(labels, table, column, &owners, label)?;
        }
        if let Some(column) = found.group {
            // `L7` and `l7` are one group, which takes its first spelling.
            let index = Index::new(table, &[column])?;
            let spelling = |&row: &usize| strip_point_zero(&table.text(row, column)).to_owned();
            let spellings = Vec::from_iter(index.first_rows.iter().map(spelling));
            let group = |row: usize| Some(Cow::from(&spellings[index.of_row[row]]));
            agree(self.groups.get_or_insert_default(), table, column, &owners, group)?;
        }
        Ok(())
    }

    /// A column that no table had, with the field of `columns` that names it.
    pub fn lacking(&self) -> Option<(&'static str, &String)> {
        let context = self.context.iter().find(|name| !self.labels.contains_key(*name));
        let all = [
            ("time", self.time.as_slice().first().filter(|_| self.times.is_none())),
            ("context", context),
            ("group", self.group.as_ref().filter(|_| self.groups.is_none())),
        ];
        all.into_iter().find_map(|(field, name)| Some((field, name?)))
    }

    /// Whether some context column has no label in common between two sets of samples.
    pub fn separates(&self, sets: &[Vec<bool>; 2]) -> bool {
        self.labels.values().any(|labels| {
            let [one, other] = sets.each_ref().map(|set| {
                let members = labels.iter().zip(set).filter(|(_, is_in)| **is_in);
                HashSet::<_>::from_iter(members.map(|(label, _)| label.as_deref().map(folded_key)))
            });
            one.is_disjoint(&other)
        })
    }

    pub fn finish(self) -> Result<GivenCovariates, Invalid> {
        let texts = |texts: Vec<Option<String>>| {
            let cells = texts.into_iter().map(|text| text.map_or(Cell::Null, Cell::text));
            PerSample::Each(cells.collect())
        };
        Ok(GivenCovariates {
            ids: None,
            time: self.times.map(Times::finish).transpose()?,
            context: self.labels.into_iter().map(|(name, labels)| (name, texts(labels))).collect(),
            groups: self.groups.map(texts),
        })
    }
}

/// Gives each sample the label in its rows, which must agree with earlier rows and tables.
fn agree<'a>(
    labels: &mut Vec<Option<String>>,
    table: &Table,
    column: usize,
    owners: &Owners,
    label_of: impl Fn(usize) -> Option<Cow<'a, str>>,
) -> Result<(), Invalid> {
    labels.resize(owners.samples, None);
    for &(row, sample) in &owners.of_rows {
        let Some(label) = label_of(row) else { continue };
        let label = &*label;
        let known = labels[sample].get_or_insert_with(|| label.to_owned());
        let problem = if label.len() > limits::LABEL_BYTES {
            format!("expected at most {} bytes, got {}", limits::LABEL_BYTES, label.len())
        } else if known != label && folded_key(known) != folded_key(label) {
            disagreement(known, label)
        } else {
            continue;
        };
        return Err(table.at_cell(row, column, problem));
    }
    Ok(())
}

pub(super) fn disagreement(known: &str, got: &str) -> String {
    format!("expected {}, as in this sample's other rows, got {}", quote(known), quote(got))
}
