//! Lines such as `Wafer: W07` above a block.

use std::ops::Range;

use trmv_core::data::SampleFrom;

use crate::names::{fold, split_unit};
use crate::table::Grid;
use crate::table::number::is_number;
use crate::table::roles::Roles;

/// The most cells of a title that are looked at.
const WIDEST: usize = 32;

/// The names and values in a line: `KEY: VALUE`, `KEY = VALUE` or two cells, once or more.
pub(in crate::table) fn pairs<'a>(cells: impl Iterator<Item = &'a str>) -> Vec<(String, String)> {
    let cells = Vec::from_iter(cells.take(WIDEST).filter(|cell| !cell.is_empty()));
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
    roles.layout.sample_from == Some(SampleFrom::Title)
        && names_a_key(cells.iter().map(String::as_str), roles)
}

fn names_a_key<'a>(cells: impl Iterator<Item = &'a str>, roles: &Roles) -> bool {
    let keys = || roles.columns.sample.iter().chain(&roles.layout.sample);
    pairs(cells).iter().any(|(name, _)| keys().any(|key| is_called(name, key)))
}

/// Of the lines from one header up to the next, those that are the next one's title.
pub(super) fn above(grid: &Grid, lines: Range<usize>, roles: &Roles) -> Range<usize> {
    let first_text = |line| grid.texts(line).find(|cell| !cell.is_empty()).unwrap_or_default();
    let begin_with_numbers = is_number(first_text(lines.start + 1));
    let is_title = |&line: &usize| {
        let is_text = !is_number(first_text(line));
        grid.filled(line) == 1
            || (is_text && begin_with_numbers)
            || !grid.texts(line).any(is_number)
            || grid.texts(line).any(|cell| cell.ends_with([':', '=']))
            || names_a_key(grid.texts(line), roles)
    };
    let count = (lines.start + 1..lines.end).rev().take_while(is_title).count();
    lines.end - count..lines.end
}
