//! Lines such as `Wafer: W07` above a block.

use std::collections::HashMap;
use std::ops::Range;

use trmv_core::data::SampleFrom;

use super::blocks::Block;
use crate::names::{fold, split_unit};
use crate::table::roles::Roles;
use crate::table::{Grid, Value};

/// The most cells of a title that are looked at.
const WIDEST: usize = 32;

/// The names and values in a line: `KEY: VALUE`, `KEY = VALUE` or two cells, once or more.
pub(in crate::table) fn pairs(
    cells: impl Iterator<Item = impl AsRef<str>>,
) -> Vec<(String, String)> {
    let cells = Vec::from_iter(cells.take(WIDEST));
    let cells: Vec<&str> = cells.iter().map(AsRef::as_ref).filter(|it| !it.is_empty()).collect();
    // Spaces may have parted `Wafer ID: W 07`.
    let ends_name = |cell: &&&str| cell.ends_with([':', '=']);
    let joined = (cells.iter().filter(ends_name).count() == 1).then(|| cells.join(" "));
    let (mut cells, mut pairs) =
        (joined.as_deref().map_or(cells, |line| vec![line]).into_iter(), Vec::new());
    while let Some(cell) = cells.next() {
        let (name, value) = cell.split_once([':', '=']).unwrap_or((cell, ""));
        let value = Some(value.trim()).filter(|value| !value.is_empty()).or_else(|| cells.next());
        pairs.extend(
            value.map(|value| (name.trim_start_matches('#').trim().to_owned(), value.to_owned())),
        );
    }
    pairs
}

fn stem(name: &str) -> String {
    fold(split_unit(name).0)
}

pub(super) fn is_called(name: &str, wanted: &str) -> bool {
    stem(name) == stem(wanted)
}

/// A name and its value, with the line of the grid that gives them.
#[derive(Clone)]
pub(super) struct Entry {
    pub name: String,
    pub value: String,
    pub line: usize,
}

/// The entries of a block's title, from the nearest to its header upwards.
pub(super) fn entries(grid: &Grid, block: &Block) -> Vec<Entry> {
    const MAX_LINES: usize = 200;
    let of_line = |line| {
        pairs(grid.texts(line)).into_iter().map(move |(name, value)| Entry { name, value, line })
    };
    block.title.clone().rev().take(MAX_LINES).flat_map(of_line).collect()
}

/// What a file says once for many blocks, as a gauge gives the lot and the time above a cassette's wafers.
#[derive(Default)]
pub(super) struct SharedTitle(HashMap<String, Entry>);

impl SharedTitle {
    /// The entries above the first sample's own key. One that most blocks repeat belongs to each
    /// block alone, so a block that lacks it has no value.
    pub fn of(grid: &Grid, blocks: &[Block], roles: &Roles) -> Self {
        let key = roles.layout.sample.last().or(roles.columns.sample.last());
        let ([first, _, ..], Some(key)) = (blocks, key) else { return Self::default() };
        let title = entries(grid, first);
        let key_line =
            title.iter().find(|entry| is_called(&entry.name, key)).map_or(0, |entry| entry.line);
        let above = title
            .into_iter()
            .rev()
            .filter(|entry| entry.line < key_line && !is_called(&entry.name, key));
        let mut shared: HashMap<_, _> =
            above.map(|entry| (stem(&entry.name), (entry, 0))).collect();
        for entry in blocks.iter().flat_map(|block| entries(grid, block)) {
            shared.entry(stem(&entry.name)).and_modify(|(_, count)| *count += 1);
        }
        shared.retain(|_, (_, count)| 2 * *count <= blocks.len());
        Self(shared.into_iter().map(|(name, (entry, _))| (name, entry)).collect())
    }

    /// Takes up the new values in a block's title, as at the start of the next cassette.
    pub fn update(&mut self, title: &[Entry]) {
        for entry in title.iter().rev() {
            self.0.entry(stem(&entry.name)).and_modify(|known| *known = entry.clone());
        }
    }

    pub fn get(&self, name: &str) -> Option<&Entry> {
        self.0.get(&stem(name))
    }
}

/// Whether a row gives a sample's key, where titles do so.
pub(in crate::table) fn is_key_title(cells: &[String], roles: &Roles) -> bool {
    roles.layout.sample_from == Some(SampleFrom::Title) && names_a_key(cells.iter(), roles)
}

fn names_a_key(cells: impl Iterator<Item = impl AsRef<str>>, roles: &Roles) -> bool {
    let keys = || roles.columns.sample.iter().chain(&roles.layout.sample);
    pairs(cells).iter().any(|(name, _)| keys().any(|key| is_called(name, key)))
}

/// The title of the next block, among the `lines` from one header up to the next.
pub(super) fn above(grid: &Grid, lines: Range<usize>, roles: &Roles) -> Range<usize> {
    let begins_with_number =
        |line| grid.values(line).find(|cell| !cell.is_blank()).is_some_and(Value::is_number);
    let begin_with_numbers = begins_with_number(lines.start + 1);
    let is_title = |&line: &usize| {
        let is_text = !begins_with_number(line);
        grid.filled(line) == 1
            || (is_text && begin_with_numbers)
            || !grid.values(line).any(Value::is_number)
            || grid.texts(line).any(|cell| cell.ends_with([':', '=']))
            || names_a_key(grid.texts(line), roles)
    };
    let count = (lines.start + 1..lines.end).rev().take_while(is_title).count();
    lines.end - count..lines.end
}
