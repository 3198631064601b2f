//! Where the tables in a file begin and end.

use std::borrow::Cow;
use std::ops::Range;

use trmv_core::Invalid;
use trmv_core::data::SampleFrom;

use super::{titles, with_upper_names};
use crate::table::number::is_number;
use crate::table::roles::Roles;
use crate::table::source::header::{Candidate, Head};
use crate::table::words::pattern_of;
use crate::table::{CellId, Grid, Table};

/// One header with its title and its rows. The ranges are lines of the grid.
pub(super) struct Block {
    pub title: Range<usize>,
    pub names: Vec<String>,
    pub header_cell: CellId,
    pub rows: Range<usize>,
    /// Whether the block's rows are to become columns, in which case `names` is empty.
    pub is_turned: bool,
}

pub(super) fn find_blocks(
    table: &mut Table,
    lines: Range<usize>,
    head: &Head,
    roles: &Roles,
) -> Result<Vec<Block>, Invalid> {
    let (layout, found) = (roles.layout, &head.names().cells);
    let is_plain = roles.is_plain(found);
    let is_turned = layout.transposed && !roles.is_long() && !is_plain;
    let is_bare = !layout.header.is_empty() && !is_plain && *found != layout.header;
    let pivot = (!is_bare && !is_turned).then(|| pivot_at(head)).flatten();
    let first = match (is_bare, is_turned) {
        (true, _) => first_bare_row(head, layout.header.len()),
        (_, true) => first_turned_row(head, roles),
        _ => pivot.unwrap_or(head.header),
    };
    let number = head.rows[first].line;
    let start = table.grid.find_line(lines.clone(), number).min(lines.end - 1);
    let header_cell = table.grid.line(start).start;
    if let Some(line) = head.data_above(number).filter(|_| layout.sample_from.is_none()) {
        if has_rows_above(head, first) {
            let problem = format!(
                "is like the rows under the header on line {number}; move the header above all rows, or remove this one"
            );
            return Err(table.origin.at_line(line, problem));
        }
        let note = format!("has numbers, but was left out, as the header is on line {number}");
        table.warn(table.origin.at_line(line, note));
    }
    let block = |names, skipped: usize| {
        let rows = (start + skipped).min(lines.end)..lines.end;
        Block { title: lines.start..start, names, header_cell, rows, is_turned }
    };
    if is_bare {
        return Ok(vec![block(layout.header.clone(), 0)]);
    }
    if pivot.is_some() && start + 3 <= lines.end {
        let note = "begins the two rows of names of a pivot table, which were joined";
        table.remark(header_cell, note);
        return Ok(vec![block(pivot_names(&table.grid, start), 3)]);
    }
    if !is_turned && head.matches == 0 && is_data(head, !roles.wanted().names.is_empty()) {
        let setting = table.setting("header");
        let problem = format!(
            "expected a header that names the columns, got numbers; give the names in {setting}"
        );
        return Err(table.at(header_cell, problem));
    }
    let starts = match layout.sample_from {
        Some(SampleFrom::Title) => Vec::from_iter(
            (start..lines.end).filter(|&line| is_header_like(&table.grid, line, start)),
        ),
        _ => vec![start],
    };
    let (mut blocks, mut end) = (Vec::new(), lines.end);
    for (nth, &header) in starts.iter().enumerate().rev() {
        let title = match nth.checked_sub(1) {
            Some(before) => titles::above(&table.grid, starts[before]..header, roles),
            None => lines.start..header,
        };
        let names = table.grid.texts(header).take_while(|_| !is_turned).map(String::from).collect();
        let rows = header + usize::from(!is_turned)..std::mem::replace(&mut end, title.start);
        let header_cell = table.grid.line(header).start;
        blocks.push(Block { title, names, header_cell, rows, is_turned });
    }
    blocks.reverse();
    // A header of samples repeats a name where a wafer was measured again.
    if !layout.transposed {
        name_repeated_columns(&table.grid, &mut blocks);
    }
    Ok(blocks)
}

/// A block whose title has no line of names goes by that of the last block with the same header.
fn name_repeated_columns(grid: &Grid, blocks: &mut [Block]) {
    let mut last = None;
    for block in blocks {
        let texts =
            |line| Vec::from_iter(grid.texts(line).take(block.names.len()).map(String::from));
        if let Some(names) = with_upper_names(&block.names, block.title.clone().rev().map(texts)) {
            last = Some((block.names.clone(), names));
        }
        if let Some((_, names)) = last.as_ref().filter(|(written, _)| *written == block.names) {
            block.names.clone_from(names);
        }
    }
}

/// Whether data lies above the header, as in a file that was sorted with it. A row of limits or of
/// wavelengths has numbers too, but no key like those below, and there are few such rows.
fn has_rows_above(head: &Head, header: usize) -> bool {
    let Some(below) = head.rows.get(header + 1).filter(|row| row.has_numbers()) else {
        return false;
    };
    let is_like = |(cell, below): (&String, &String)| match is_number(below) {
        true => is_number(cell),
        false => cell.len() == below.len() && pattern_of(cell) == pattern_of(below),
    };
    let is_row = |row: &&Candidate| {
        row.cells.len() == below.cells.len() && row.cells.iter().zip(&below.cells).all(is_like)
    };
    let has_key =
        below.cells.iter().any(|cell| !is_number(cell) && cell.contains(char::is_numeric));
    head.rows[..header].iter().filter(is_row).count() >= if has_key { 1 } else { 4 }
}

/// Grids of dies may differ in their columns, so a later header need only begin as the first does.
fn is_header_like(grid: &Grid, line: usize, first: usize) -> bool {
    let start = |line| {
        let (at, cell) = grid.values(line).enumerate().take(4).find(|(_, it)| !it.is_blank())?;
        Some((at, cell.as_text()?))
    };
    let is_alike = start(line).zip(start(first)).is_some_and(|(later, first)| {
        later.0 == first.0 && later.1.eq_ignore_ascii_case(first.1) && !is_number(later.1)
    });
    line == first || is_alike
}

fn pivot_names(grid: &Grid, top: usize) -> Vec<String> {
    let keys = grid.texts(top + 2).take_while(|cell| !cell.is_empty());
    let mut names = Vec::from_iter(keys.map(String::from));
    let (mut uppers, mut upper) = (grid.texts(top).skip(names.len()), Cow::from(""));
    for lower in grid.texts(top + 1).skip(names.len()).take_while(|cell| !cell.is_empty()) {
        // A workbook merges the cells of the upper row.
        upper = uppers.next().filter(|cell| !cell.is_empty()).unwrap_or(upper);
        names.push(format!("{} {lower}", &upper[..upper.floor_char_boundary(200)]));
    }
    names
}

/// The first of pandas' three rows: upper names that repeat, lower names, and the keys' names alone.
fn pivot_at(head: &Head) -> Option<usize> {
    let is_pivot = |&top: &usize| {
        let Some([upper, lower, keys]) = head.rows.get(top..top + 3) else { return false };
        let count = keys.cells.iter().take_while(|cell| !cell.is_empty()).count();
        let named = lower.cells.iter().skip(count).take_while(|cell| !cell.is_empty()).count();
        let upper_name = |at: usize| upper.cells.get(count + at).map_or("", String::as_str);
        let repeats = |at| {
            upper_name(at).is_empty()
                || (0..at.min(64)).any(|before| upper_name(before) == upper_name(at))
        };
        count > 0
            && keys.filled() == count
            && !keys.has_numbers()
            && upper.cells.iter().take(count).all(String::is_empty)
            && !upper_name(0).is_empty()
            && (1..named).any(repeats)
    };
    (head.header.saturating_sub(2)..=head.header).find(is_pivot)
}

/// The first row with numbers that is about as wide as the names given for it.
fn first_bare_row(head: &Head, width: usize) -> usize {
    let is_row =
        |row: &Candidate| row.cells.len() >= width && 2 * row.filled() > width && row.has_numbers();
    head.rows.iter().position(is_row).or_else(|| head.by_shape(|_| false)).unwrap_or(0)
}

/// Any row of a transposed table may have had the wanted name, so those above it may belong too.
fn first_turned_row(head: &Head, roles: &Roles) -> usize {
    let (wanted, usual) = (roles.wanted(), head.names().filled());
    let belongs = |row: &&Candidate| {
        let is_named =
            row.cells.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| wanted.has(cell));
        row.filled() > 1
            && (is_named || 2 * row.filled() > usual)
            && !titles::is_key_title(&row.cells, roles)
    };
    head.header - head.rows[..head.header].iter().rev().take_while(belongs).count()
}

/// Whether the row that should be the header is like the one below it. `lot, 400, 410` is not.
pub(in crate::table) fn is_data(head: &Head, lacks_names: bool) -> bool {
    let (row, below) = (head.names(), head.rows.get(head.header + 1));
    let is_like = |(at, cell): (usize, &String)| {
        let below = below.and_then(|below| below.cells.get(at));
        let is_same_kind = |below: &String| match cell.contains(char::is_numeric) {
            true => pattern_of(cell) == pattern_of(below) || lacks_names,
            false => cell == below,
        };
        cell.is_empty()
            || is_number(cell)
            || below.is_some_and(|below| !is_number(below) && is_same_kind(below))
    };
    row.has_numbers() && row.cells.iter().enumerate().all(is_like)
}
