//! A guess at `spec.columns` and `spec.layout`, from the tables' names and from how their rows repeat.

use std::collections::{BTreeMap, HashSet};

use serde::Serialize;
use trmv_core::data::{Clock, TableLayout};
use trmv_core::tensor::limits;
use trmv_core::text::{list, quote};
use utoipa::ToSchema;

use super::glance::{Glance, covers};
use super::matching::KeyCells;
use super::vocabulary::{
    is_context, is_coordinate, is_field, is_group, is_key, is_serial, is_site, is_step,
};
use super::{MAX_COLUMNS, MAX_ROWS, distinct};
use crate::covariates::time::{self, DateOrder};
use crate::names::folded_key;
use crate::table::number::{is_numeric, is_unknown};
use crate::table::statistics::{Findings, examine};
use crate::table::time_columns::TimeColumns;
use crate::table::times::date_order;
use crate::table::words::{is_angle, is_radius};
use crate::table::{Columns, Table};

/// A guess, to check and then to put in a job's `spec`. Training never applies it by itself.
#[derive(Default, Serialize, ToSchema)]
#[schema(as = TableProposal)]
pub(super) struct Proposal {
    columns: Columns,
    layout: BTreeMap<String, TableLayout>,
    /// A sentence for each choice.
    reasons: Vec<String>,
}

impl Proposal {
    pub fn new(glances: &[Glance]) -> Self {
        let mut proposal = Self::default();
        for Glance { table, reasons, .. } in glances {
            proposal.layout.insert(table.origin.part.clone(), table.layout.clone());
            reasons.iter().for_each(|reason| proposal.explain(table, reason));
        }
        let inputs = &glances[usize::from(glances[0].is_response)..];
        proposal.find_keys(&glances[0], inputs);
        glances.iter().for_each(|glance| proposal.find_covariates(glance));
        if glances[0].is_response {
            proposal.find_readings(&glances[0].table);
        }
        inputs.iter().for_each(|input| proposal.find_rows(&input.table, &glances[0].table));
        proposal.layout.retain(|_, layout| *layout != TableLayout::default());
        proposal
    }

    fn explain(&mut self, table: &Table, reason: impl std::fmt::Display) {
        self.reasons.push(format!("{} {reason}.", table.origin.name()));
    }

    fn layout_of(&mut self, table: &Table) -> &mut TableLayout {
        self.layout.entry(table.origin.part.clone()).or_default()
    }

    /// A table's key columns, by whichever names it has for them.
    fn keys_of(&self, table: &Table) -> Vec<usize> {
        let stated = self
            .layout
            .get(&table.origin.part)
            .map(|layout| &layout.sample)
            .filter(|stated| !stated.is_empty());
        table.present(stated.unwrap_or(&self.columns.sample))
    }

    /// The named columns that have no role yet.
    fn free(&self, table: &Table) -> Vec<usize> {
        let Columns { site, time, context, group, field, ignore, .. } = &self.columns;
        let taken = table
            .present(&[site, time.as_slice(), context, group.as_slice(), field, ignore].concat());
        let mut free = table.other_columns([taken, self.keys_of(table)].concat());
        free.retain(|&column| !table.header()[column].is_empty());
        free
    }

    fn find_keys(&mut self, first: &Glance, inputs: &[Glance]) {
        let (table, mut keys) = (&first.table, first.keys());
        let along_header = |input: &Glance| {
            Some(input.keys()).filter(|keys| {
                keys.last().is_some_and(|key| covers(table.header(), &input.cells_of(key)))
            })
        };
        if let Some(theirs) = inputs.iter().find_map(along_header).filter(|_| first.is_response) {
            (keys, self.layout_of(table).transposed) = (theirs, true);
            self.explain(table, "has the samples of the inputs along its header");
        }
        let (ours, theirs) =
            (KeyCells::of(table), Vec::from_iter(inputs.iter().map(|it| KeyCells::of(&it.table))));
        if !self.layout_of(table).transposed {
            ours.complete(&mut keys, &theirs);
        }
        // A key that no input has is needed only if the others cannot tell the samples apart.
        for key in keys.clone() {
            let others = Vec::from_iter(keys.iter().filter(|&other| *other != key).cloned());
            let is_needless =
                distinct(table, &table.present(&others)) == distinct(table, &table.present(&keys));
            // A setting may have the key's few numbers by chance, but not beside the same other keys.
            let last = [&others[..], std::slice::from_ref(&key)].concat();
            let lacks_it = |input| {
                ours.names_in(input, &last[others.len()..]).is_empty()
                    || ours.names_in(input, &last).len() == others.len()
            };
            if is_needless && !others.is_empty() && theirs.iter().any(lacks_it) {
                keys = others;
            }
        }
        for (input, cells) in inputs.iter().zip(&theirs).filter(|_| !keys.is_empty()) {
            let names = ours.names_in(cells, &keys);
            if names.is_empty() {
                let (key, setting) = (quote(&keys[0]), input.table.setting("sample"));
                let reason = format!("has nothing like {key}, so name its keys in {setting}");
                self.explain(&input.table, reason);
            } else if names != keys {
                self.explain(&input.table, format!("has {} for its keys", list(&names)));
                self.layout_of(&input.table).sample = names;
            }
        }
        match keys.is_empty() {
            true => self.explain(
                table,
                "has no column that seems to name its samples, so rows would be paired in order",
            ),
            false => self.explain(table, format!("seems to identify a sample by {}", list(&keys))),
        }
        self.columns.sample = keys;
    }

    fn find_covariates(&mut self, Glance { table, is_response, .. }: &Glance) {
        let keys = self.keys_of(table);
        let all = table.other_columns([]);
        let samples = distinct(table, if keys.is_empty() { &all } else { &keys });
        let is_steady = |column: usize| {
            keys.is_empty() || distinct(table, &[&keys[..], &[column]].concat()) == samples
        };
        let group = (0..table.width())
            .find(|&column| is_group(&table.header()[column]) && is_steady(column));
        if let Some(column) = group.filter(|&column| {
            self.columns.group.is_none() && (2..samples).contains(&distinct(table, &[column]))
        }) {
            self.columns.group = Some(table.header()[column].clone());
            let name = table.quoted(column);
            let note = format!("has several samples in each {name}, so that is their group");
            self.explain(table, note);
        }
        for column in self.free(table).into_iter().take(MAX_COLUMNS) {
            let (name, quoted) = (&table.header()[column], table.quoted(column));
            let first = table.column_texts(column).find(|cell| !is_unknown(cell));
            let is_date = |order| {
                let time = first.as_ref().and_then(|cell| time::parse(cell, Some(order)).ok());
                time.is_some_and(|time| time.clock() == Clock::Calendar)
            };
            if self.columns.time.as_slice().is_empty()
                && (is_date(DateOrder::DayFirst) || is_date(DateOrder::MonthFirst))
                && (*is_response || is_steady(column))
            {
                let is_unread = |cell: &str| time::parse(cell, None).is_err() && !is_unknown(cell);
                let mut reason = format!("has dates in {quoted}, from which drift can be learnt");
                if date_order(table, column).is_none()
                    && table.column_texts(column).any(|cell| is_unread(&cell))
                {
                    reason +=
                        &format!("; they fit both orders, so set {}", table.setting("day_first"));
                }
                let is_clock = |&other: &usize| {
                    let clock = table.column_texts(other).find(|cell| !is_unknown(cell));
                    first.as_ref().zip(clock).is_some_and(|(date, clock)| {
                        !time::has_time_of_day(date)
                            && clock.contains(':')
                            && time::on_date(date, &clock).is_some()
                    })
                };
                // Only a neighbour is taken, since a duration such as `0:01:30` looks the same.
                let beside = [column + 1, column.wrapping_sub(1)]
                    .into_iter()
                    .filter(|&other| other < table.width());
                let clock = beside
                    .into_iter()
                    .find(|other| is_clock(other) && (*is_response || is_steady(*other)));
                self.explain(table, reason);
                self.columns.time = TimeColumns::new(
                    Some(name.clone()),
                    clock.map(|at| table.header()[at].clone()),
                );
            } else if is_context(name)
                && is_steady(column)
                && self.columns.context.len() < limits::CONTEXT_COLUMNS
            {
                let note = format!("has {quoted}, which seems to be a category and no quantity");
                self.explain(table, note);
                self.columns.context.push(name.clone());
            } else if (is_serial(name) || is_key(name)) && is_numeric(table, column) {
                self.explain(table, format!("has {quoted}, which seems only to number its rows"));
                self.columns.ignore.push(name.clone());
            }
        }
    }

    fn find_readings(&mut self, table: &Table) {
        let (keys, is_transposed) = (self.keys_of(table), self.layout_of(table).transposed);
        let named = |is: &dyn Fn(&str) -> bool| {
            Vec::from_iter(
                self.free(table).into_iter().filter(|&column| is(&table.header()[column])),
            )
        };
        let (mut sites, [radius, angle]) =
            (named(&is_coordinate), [named(&is_radius), named(&is_angle)]);
        let (fields, labels) = (named(&is_field), named(&|name| is_site(name) || is_step(name)));
        let is_polar = sites.len() < 2 && radius.len() == 1 && angle.len() == 1;
        if is_polar {
            sites = [radius, angle].concat();
        } else if sites.is_empty() {
            sites.extend(labels.first());
        }
        let is_long = is_transposed
            || (!keys.is_empty() && distinct(table, &keys) < table.len().min(MAX_ROWS));
        if !is_long || sites.is_empty() {
            return self.find_wide_readings(table);
        }
        self.columns.site = table.names(&sites);
        self.layout_of(table).polar = is_polar;
        let (names, how) =
            (list(&self.columns.site), if is_polar { " by radius and angle" } else { "" });
        self.explain(table, format!("has a row for each site, which {names} seem to place{how}"));
        if !fields.is_empty() && sites.iter().all(|&column| is_numeric(table, column)) {
            self.columns.field = table.names(&fields);
            let names = list(&self.columns.field);
            self.explain(table, format!("has each site's exposure field in {names}"));
        }
        if is_transposed {
            self.columns.values = vec!["value".to_owned()];
            return;
        }
        // Settings are the same at all of a sample's sites, and a site's own number is the same in all samples.
        let varies = |column: usize, within: &[usize]| {
            distinct(table, &[within, &[column]].concat()) > distinct(table, within)
        };
        let (mut free, places) = (self.free(table), [&keys[..], &sites].concat());
        free.retain(|column| !labels.contains(column));
        let is_reading = |(nth, column): &(usize, usize)| {
            is_numeric(table, *column)
                && (*nth >= MAX_COLUMNS || (varies(*column, &keys) && varies(*column, &sites)))
        };
        let values = Vec::from_iter(
            free.iter().copied().enumerate().filter(is_reading).map(|(_, column)| column),
        );
        let labels = self.spread(table, &places, &free, &values);
        self.columns.values = labels.unwrap_or_else(|| table.names(&values));
        let names = list(&self.columns.values);
        let how = "which vary from site to site and from sample to sample";
        self.explain(table, format!("has readings in {names}, {how}"));
    }

    fn find_wide_readings(&mut self, table: &Table) {
        let mut values = self.free(table);
        values.retain(|&column| is_numeric(table, column));
        let Findings { mut odd, doubtful, strangers, .. } = examine(table, &values, &[], &[]);
        odd.extend(doubtful);
        let count = values.len() - odd.len() - strangers.len();
        self.explain(table, format!("has a row for each sample, with readings in {count} columns"));
        if !odd.is_empty() {
            self.columns.ignore.extend(table.names(&odd));
            let names = list(table.names(&odd));
            self.explain(
                table,
                format!("has statistics or labels in {names}, which are no readings"),
            );
        }
        if !strangers.is_empty() {
            self.columns.ignore.extend(table.names(&strangers));
            let names = list(table.names(&strangers));
            self.explain(
                table,
                format!(
                    "has {names} beside its numbered sites; name any that was measured in `values`"
                ),
            );
        }
    }

    /// An input with several rows for a sample lists its parameters, is a trace, or is the response too.
    fn find_rows(&mut self, table: &Table, first: &Table) {
        let (keys, free) = (self.keys_of(table), self.free(table));
        let is_response =
            table.origin.part != first.origin.part && table.header() == first.header();
        let samples = distinct(table, &keys);
        if keys.is_empty() || samples == table.len().min(MAX_ROWS) {
            return;
        }
        if is_response {
            let values = table.present(&self.columns.values);
            let varies =
                |&column: &usize| distinct(table, &[&keys[..], &[column]].concat()) > samples;
            let others = free
                .into_iter()
                .filter(|column| !values.contains(column) && is_numeric(table, *column));
            let others = table.names(&Vec::from_iter(others.take(MAX_COLUMNS).filter(varies)));
            if !others.is_empty() {
                let names = list(&others);
                let reason =
                    format!("has {names}, which vary within a sample and so are no settings");
                self.explain(table, reason);
            }
            return self.columns.ignore.extend(others);
        }
        let step = free.iter().copied().find(|&column| is_step(&table.header()[column]));
        if let Some(step) = step {
            self.layout_of(table).step = Some(table.header()[step].clone());
            let name = table.quoted(step);
            let reason =
                format!("has many rows for a sample, and seems to be a trace along {name}");
            self.explain(table, reason);
        }
        let is_number = |&column: &usize| Some(column) != step && is_numeric(table, column);
        let numbers = Vec::from_iter(free.iter().copied().filter(is_number));
        self.spread(table, &[&keys[..], step.as_slice()].concat(), &free, &numbers);
    }

    /// Proposes `name` and `value` if a column of text tells apart the rows of each place, and just
    /// one column has numbers. Gives the labels in the column of text.
    fn spread(
        &mut self,
        table: &Table,
        places: &[usize],
        free: &[usize],
        numbers: &[usize],
    ) -> Option<Vec<String>> {
        let (&[value], rows) = (numbers, table.len().min(MAX_ROWS)) else { return None };
        let tells_apart = |&&column: &&usize| {
            !is_numeric(table, column)
                && distinct(table, &[places, &[column]].concat()) == rows
                && 2 * distinct(table, &[column]) <= rows
        };
        let name = free.iter().take(MAX_COLUMNS).find(tells_apart);
        let name = *name.filter(|_| 3 * distinct(table, places) <= 2 * rows)?;
        let layout = self.layout_of(table);
        (layout.name, layout.value) =
            (Some(table.header()[name].clone()), Some(table.header()[value].clone()));
        let reason =
            format!("says in {} what each row's {} is", table.quoted(name), table.quoted(value));
        self.explain(table, reason);
        let (mut seen, labels) = (HashSet::new(), table.column_texts(name).take(rows));
        Some(labels.filter(|label| seen.insert(folded_key(label))).map(String::from).collect())
    }
}
