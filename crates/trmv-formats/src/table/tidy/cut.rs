//! A block's header and rows, as a rectangle.

use std::collections::HashSet;
use std::ops::Range;

use trmv_core::Invalid;
use trmv_core::text::quote;

use super::blocks::Block;
use super::room_for;
use crate::table::number::{is_number, is_unknown};
use crate::table::roles::Roles;
use crate::table::words::pattern_of;
use crate::table::{BLANK, Body, Delimiter, Grid, Table, Value};

pub(super) fn cut(table: &mut Table, block: &Block, roles: &Roles) -> Result<(), Invalid> {
    let mut header = block.names.clone();
    while header.pop_if(|name| name.is_empty()).is_some() {}
    // Exports that were joined end to end repeat their header.
    let is_header = |&line: &usize| {
        let Some(first) = header.first() else { return false };
        // Only a name that ends in a digit can be a printed number, so other rows need no printing.
        let may_be = |cell: Value| cell.as_text().is_some() || first.ends_with(char::is_numeric);
        let names = header.iter().map(String::as_str);
        table.grid.values(line).take(1).all(may_be)
            && table.grid.texts(line).take(header.len()).eq(names)
    };
    let mut lines = Vec::from_iter(block.rows.clone().filter(|line| !is_header(line)));
    let is_wide = header.len() > 1 || block.is_turned;
    table.body = Body { header, header_cell: block.header_cell, ..Body::default() };
    if is_wide {
        drop_footer(table, &mut lines, roles);
    }
    if block.is_turned {
        let widest = lines.iter().map(|&line| filled_span(&table.grid, line).end).max();
        table.body.header = vec![String::new(); widest.unwrap_or(0)];
    } else {
        mend_header(table, &lines, roles);
    }
    // A table in a workbook need not begin in its first column.
    let unnamed = table.header().iter().take_while(|name| name.is_empty()).count();
    let margin =
        lines.iter().map(|&line| filled_span(&table.grid, line).start).fold(unnamed, usize::min);
    let (width, kept) = (table.width(), table.width() - margin);
    table.body.cells = room_for(table, lines.len(), kept)?;
    for line in lines {
        if is_row(table, line, width, block.is_turned)? {
            let cells = table.grid.line(line).skip(margin).chain(std::iter::repeat(BLANK));
            table.body.cells.extend(cells.take(kept));
            table.body.anchors.push(table.grid.line(line).start);
        }
    }
    table.body.header.drain(..margin);
    Ok(())
}

/// The columns from a line's first filled cell to its last.
fn filled_span(grid: &Grid, line: usize) -> Range<usize> {
    let (is_filled, mut cells) = (|cell| !grid.value(cell).is_blank(), grid.line(line));
    let start = cells.clone().position(is_filled).unwrap_or(0);
    start..cells.rposition(is_filled).map_or(0, |last| last + 1)
}

/// Drops lines of one cell after the last row. A sample with only its key, as in `W24,,`, stays.
fn drop_footer(table: &mut Table, lines: &mut Vec<usize>, roles: &Roles) {
    let grid = &table.grid;
    let is_data =
        |&&line: &&usize| grid.filled(line) > 1 && grid.values(line).any(Value::is_number);
    let Some(&usual) = lines.iter().find(is_data) else { return };
    let is_footer = |&&line: &&usize| match table.dialect.delimiter {
        Some(Delimiter::Space) => {
            let is_stray = |(cell, above): (Value, Value)| {
                above.is_number() && !(cell.is_number() || cell.is_unknown() || cell.has_unit())
            };
            grid.line(line).len() != grid.line(usual).len()
                || grid.values(line).zip(grid.values(usual)).any(is_stray)
        }
        _ if grid.filled(line) > 1 => false,
        _ => {
            let column = filled_span(&table.grid, line).start;
            let [cell, above] =
                [line, usual].map(|line| grid.texts(line).nth(column).unwrap_or_default());
            let is_like =
                is_number(&cell) || is_unknown(&cell) || pattern_of(&cell) == pattern_of(&above);
            roles.is_long() || above.is_empty() || !is_like
        }
    };
    let count = lines.iter().rev().take_while(is_footer).count();
    if let Some(&first) = lines.split_off(lines.len() - count).first() {
        let note = "was taken for a footer, and left out with what follows it";
        table.remark(table.grid.line(first).start, note);
    }
}

/// Removes a `#` before the first name, and adds a blank name for R's column of row names.
fn mend_header(table: &mut Table, lines: &[usize], roles: &Roles) {
    let header_cell = table.body.header_cell;
    if table.dialect.delimiter == Some(Delimiter::Space) {
        table.remark(header_cell, "has cells that only spaces part, and was read so");
    }
    if let [first, second, ..] = table.header()
        && let Some(name) =
            first.strip_prefix('#').map(str::trim_start).filter(|name| !name.is_empty())
        && !second.starts_with('#')
        && !roles.wanted().has(first)
    {
        table.body.header[0] = name.to_owned();
        table.remark(header_cell, "begins with #, which was taken for no part of a name");
    }
    if has_row_names(table, lines) {
        table.body.header.insert(0, String::new());
        let note = "is one cell short, so the first column was taken to have no name";
        table.remark(header_cell, note);
    }
}

fn has_row_names(table: &Table, lines: &[usize]) -> bool {
    let (grid, width, mut seen) = (&table.grid, table.width() + 1, HashSet::new());
    let is_named = |&line: &usize| {
        let name = grid.texts(line).next().unwrap_or_default();
        grid.line(line).len() == width && !name.is_empty() && seen.insert(name)
    };
    // With no decimal point anywhere, the extra cell may come from an unquoted decimal comma.
    let has_point =
        |&line: &usize| grid.texts(line).any(|cell| cell.contains('.') && is_number(&cell));
    table.dialect.delimiter.is_some()
        && lines.iter().all(is_named)
        && lines.iter().any(|&line| filled_span(&table.grid, line).end == width)
        && (table.dialect.delimiter != Some(Delimiter::Comma) || lines.iter().any(has_point))
}

/// Whether a line is a row of the table. A line whose cells may be in the wrong columns is refused.
fn is_row(table: &mut Table, line: usize, width: usize, is_turned: bool) -> Result<bool, Invalid> {
    let (cells, count) = (table.grid.line(line), table.grid.line(line).len());
    let extra = cells.clone().skip(width).find(|&cell| !table.grid.value(cell).is_blank());
    let extra = extra.map(|cell| quote(&table.grid.text(cell)));
    match (table.dialect.delimiter, extra) {
        (Some(Delimiter::Space), _) if count != width => {
            if !table.grid.values(line).any(Value::is_summary) {
                let problem = format!(
                    "expected {width} cells between spaces, got {count}; write a gap as N/A, and quote a cell that has spaces"
                );
                return Err(table.at(cells.start, problem));
            }
            table.remark(cells.start, super::summaries::NOTE);
            return Ok(false);
        }
        (Some(_), Some(extra)) => {
            let problem = format!(
                "expected {width} cells, as in the header, got also {extra}; a cell that holds the separator needs quotes"
            );
            return Err(table.at(cells.start, problem));
        }
        (Some(_), None) if count < width && !is_turned => table.remark(
            cells.start,
            "has fewer cells than the header; the last columns of such rows were read as blank",
        ),
        (None, Some(_)) => {
            let note = "has cells beyond the header's last, and all such were left out";
            table.remark(cells.start, note);
            return Ok(filled_span(&table.grid, line).start < width);
        }
        _ => {}
    }
    Ok(true)
}
