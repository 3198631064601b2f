//! A block's header and rows, as a rectangle.

use std::collections::HashSet;
use std::ops::Range;

use trmv_core::tensor::Invalid;
use trmv_core::text::quote;

use super::blocks::Block;
use crate::table::number::{has_unit, is_number, is_unknown};
use crate::table::roles::Roles;
use crate::table::words::{is_summary, pattern_of};
use crate::table::{BLANK, Body, Delimiter, Table};

impl Table<'_> {
    pub(super) fn cut(&mut self, block: &Block, roles: &Roles) -> Result<(), Invalid> {
        let mut header = block.names.clone();
        while header.pop_if(|name| name.is_empty()).is_some() {}
        // Exports that were joined end to end repeat their header.
        let is_header = |&line: &usize| {
            !header.is_empty() && self.grid.texts(line).take(header.len()).eq(&header)
        };
        let mut lines = Vec::from_iter(block.rows.clone().filter(|line| !is_header(line)));
        let is_wide = header.len() > 1 || block.is_turned;
        self.body = Body { header, header_cell: block.header_cell, ..Body::default() };
        if is_wide {
            self.drop_footer(&mut lines, roles);
        }
        if block.is_turned {
            let widest = lines.iter().map(|&line| self.ink(line).end).max();
            self.body.header = vec![String::new(); widest.unwrap_or(0)];
        } else {
            self.mend_header(&lines, roles);
        }
        // A table in a workbook need not begin in its first column.
        let unnamed = self.header().iter().take_while(|name| name.is_empty()).count();
        let margin = lines.iter().map(|&line| self.ink(line).start).fold(unnamed, usize::min);
        let (width, kept) = (self.width(), self.width() - margin);
        self.body.cells = self.room_for(lines.len(), kept)?;
        for line in lines {
            if self.fits(line, width, block.is_turned)? {
                let cells = self.grid.line(line).skip(margin).chain(std::iter::repeat(BLANK));
                self.body.cells.extend(cells.take(kept));
                self.body.anchors.push(self.grid.line(line).start);
            }
        }
        self.body.header.drain(..margin);
        Ok(())
    }

    /// From a line's first cell that holds something to its last.
    fn ink(&self, line: usize) -> Range<usize> {
        let is_filled = |cell| !self.grid.text(cell).is_empty();
        let cells = self.grid.line(line);
        cells.clone().position(is_filled).unwrap_or(0)
            ..cells.clone().rposition(is_filled).map_or(0, |last| last + 1)
    }

    /// Lines of one cell after the last row. A sample with only its key, such as `W24,,`, is a row.
    fn drop_footer(&mut self, lines: &mut Vec<usize>, roles: &Roles) {
        let grid = &self.grid;
        let Some(&usual) =
            lines.iter().find(|&&line| grid.filled(line) > 1 && grid.texts(line).any(is_number))
        else {
            return;
        };
        let is_footer = |&&line: &&usize| match self.delimiter {
            Some(Delimiter::Space) => {
                let is_stray = |(cell, above)| {
                    is_number(above) && !(is_number(cell) || is_unknown(cell) || has_unit(cell))
                };
                grid.line(line).len() != grid.line(usual).len()
                    || grid.texts(line).zip(grid.texts(usual)).any(is_stray)
            }
            _ if grid.filled(line) > 1 => false,
            _ => {
                let column = self.ink(line).start;
                let [cell, above] =
                    [line, usual].map(|line| grid.texts(line).nth(column).unwrap_or_default());
                let is_like =
                    is_number(cell) || is_unknown(cell) || pattern_of(cell) == pattern_of(above);
                roles.is_long() || above.is_empty() || !is_like
            }
        };
        let count = lines.iter().rev().take_while(is_footer).count();
        if let Some(&first) = lines.split_off(lines.len() - count).first() {
            self.remark(
                self.grid.line(first).start,
                "was taken for a footer, and left out with what follows it",
            );
        }
    }

    /// A comment mark before the names, and R's column of row names.
    fn mend_header(&mut self, lines: &[usize], roles: &Roles) {
        let header_cell = self.body.header_cell;
        if self.delimiter == Some(Delimiter::Space) {
            self.remark(header_cell, "has cells that only spaces part, and was read so");
        }
        if let [first, second, ..] = self.header()
            && let Some(name) =
                first.strip_prefix('#').map(str::trim_start).filter(|name| !name.is_empty())
            && !second.starts_with('#')
            && !roles.wanted().has(first)
        {
            self.body.header[0] = name.to_owned();
            self.remark(header_cell, "begins with #, which was taken for no part of a name");
        }
        if self.has_row_names(lines) {
            self.body.header.insert(0, String::new());
            self.remark(
                header_cell,
                "is one cell short, so the first column was taken to have no name",
            );
        }
    }

    fn has_row_names(&self, lines: &[usize]) -> bool {
        let (grid, width, mut seen) = (&self.grid, self.width() + 1, HashSet::new());
        let is_named = |&line: &usize| {
            let name = grid.texts(line).next().unwrap_or_default();
            grid.line(line).len() == width && !name.is_empty() && seen.insert(name)
        };
        // Else each row may have a decimal comma that lacks its quotes.
        let has_point =
            |&line: &usize| grid.texts(line).any(|cell| cell.contains('.') && is_number(cell));
        self.delimiter.is_some()
            && lines.iter().all(is_named)
            && lines.iter().any(|&line| self.ink(line).end == width)
            && (self.delimiter != Some(Delimiter::Comma) || lines.iter().any(has_point))
    }

    /// Whether a line is a row of the table. One that is neither that nor harmless is refused.
    fn fits(&mut self, line: usize, width: usize, is_turned: bool) -> Result<bool, Invalid> {
        let (cells, count) = (self.grid.line(line), self.grid.line(line).len());
        let extra = self.grid.texts(line).skip(width).find(|cell| !cell.is_empty()).map(quote);
        match (self.delimiter, extra) {
            (Some(Delimiter::Space), _) if count != width => {
                if !self.grid.texts(line).any(is_summary) {
                    let problem = format!(
                        "expected {width} cells between spaces, got {count}; write a gap as N/A, and quote a cell that has spaces"
                    );
                    return Err(self.at(cells.start, "", problem));
                }
                self.remark(cells.start, super::summaries::NOTE);
                return Ok(false);
            }
            (Some(_), Some(extra)) => {
                let problem = format!(
                    "expected {width} cells, as in the header, got also {extra}; a cell that holds the separator needs quotes"
                );
                return Err(self.at(cells.start, "", problem));
            }
            (Some(_), None) if count < width && !is_turned => self.remark(
                cells.start,
                "has fewer cells than the header; the last columns of such rows were read as blank",
            ),
            (None, Some(_)) => {
                self.remark(
                    cells.start,
                    "has cells beyond the header's last, and all such were left out",
                );
                return Ok(self.ink(line).start < width);
            }
            _ => {}
        }
        Ok(true)
    }
}
