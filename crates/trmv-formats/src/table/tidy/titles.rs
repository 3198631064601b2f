//! Lines such as `Wafer: W07` above a block.

use std::ops::Range;

use trmv_core::data::SampleFrom;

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

pub(super) fn is_called(name: &str, wanted: &str) -> bool {
    fold(split_unit(name).0) == fold(split_unit(wanted).0)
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
