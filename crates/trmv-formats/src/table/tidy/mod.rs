//! From the files of one part to one tidy table.
//!
//! Each file has one block of rows, or one for each sample. The steps on the left make a table of a
//! block. Those are stacked, and the steps on the right give a row to each reading or sample.
//!
//! | For each block | Then |
//! |---|---|
//! | [`blocks`]: where it begins and ends | [`stack`]: all blocks under one header |
//! | [`cut`]: its header and rows, less any footer | [`summaries`]: no rows of statistics |
//! | [`turn`]: rows for columns | [`merged`]: keys in every row |
//! | [`key_columns`]: its keys, from wherever they are | [`melt`]: a column of readings |
//! | [`units`]: a row of them | [`spread`]: a column for each label |
//! | | [`units`]: none in cells, and the model's in the header |

mod advice;
mod blocks;
mod cut;
mod key_columns;
mod melt;
mod merged;
mod spread;
mod stack;
mod summaries;
mod titles;
mod turn;
mod units;

use std::ops::Range;

use trmv_core::archive::Budget;
use trmv_core::tensor::{Invalid, limits};

pub(super) use self::blocks::is_data;
pub(super) use self::titles::{is_key_title, pairs as title_pairs};
use super::roles::Roles;
use super::source::header::Head;
use super::source::{
    File, {self},
};
use super::{Body, CellId, Grid, Table};
use crate::Part;

impl<'a> Table<'a> {
    /// `parts` all have one name.
    pub(super) fn read(
        parts: &[Part],
        roles: &Roles,
        budget: &'a Budget<'a>,
    ) -> Result<Self, Invalid> {
        Self::of_files(&parts[0].name, &source::files(parts, budget)?, roles, budget)
    }

    pub(super) fn of_files(
        field: &str,
        files: &[File],
        roles: &Roles,
        budget: &'a Budget<'a>,
    ) -> Result<Self, Invalid> {
        let mut table = Self::empty(field, roles, budget);
        if files.len() > 1 && roles.layout.sample_from.is_none() {
            let (count, setting) = (files.len(), table.setting("sample_from"));
            return Err(table.invalid(format!(
                "expected one file, got {count}; if each holds a sample, train with {setting} set to \"file\""
            )));
        }
        let mut blocks = Vec::new();
        for file in files {
            let (lines, head) = table.read_file(file, roles)?;
            table.cut_blocks(lines, &head, roles, &mut blocks)?;
        }
        table.file = table.file.take().filter(|_| files.len() == 1);
        table.stack(blocks, roles)?;
        table.drop_summaries(roles);
        table.fill_merged(roles);
        if table.melt(roles)? {
            table.drop_summaries(roles);
        }
        table.spread(roles)?;
        table.lift_units_from_cells(roles)?;
        table.adopt_units(roles)?;
        Ok(table)
    }

    pub(super) fn empty(field: &str, roles: &Roles, budget: &'a Budget<'a>) -> Self {
        Self {
            grid: Grid::new(field, budget),
            body: Body::default(),
            field: field.to_owned(),
            part: roles.part.to_owned(),
            file: None,
            sheet: None,
            layout: roles.layout.clone(),
            is_later: roles.trained.is_some(),
            is_turned: false,
            key_count: roles.columns.sample.len(),
            has_unnamed_key: false,
            code_page: None,
            delimiter: None,
            decimal: roles.dialect.decimal,
            missing: roles.dialect.missing,
            utc_columns: Vec::new(),
            warnings: Vec::new(),
        }
    }

    fn cut_blocks(
        &mut self,
        lines: Range<usize>,
        head: &Head,
        roles: &Roles,
        blocks: &mut Vec<Body>,
    ) -> Result<(), Invalid> {
        for block in self.blocks(lines, head, roles)? {
            self.cut(&block, roles)?;
            if block.is_turned {
                self.turn()?;
            }
            self.lift_row_of_units(roles)?;
            self.find_keys(&block, roles)?;
            blocks.push(std::mem::take(&mut self.body));
        }
        Ok(())
    }

    /// Room for a table's cells. Reshaping can make many more than the files had.
    fn room_for(&self, rows: usize, columns: usize) -> Result<Vec<CellId>, Invalid> {
        const FOR_A_CELL: usize = size_of::<CellId>() + size_of::<f64>();
        if columns > limits::COLUMNS {
            return Err(Invalid::too_large(&self.field, "columns", limits::COLUMNS, columns));
        }
        let cells = rows.saturating_mul(columns);
        if cells > limits::READINGS {
            return Err(Invalid::too_large(&self.field, "cells", limits::READINGS, cells));
        }
        self.grid.budget.hold(&self.field, FOR_A_CELL * cells)?;
        Ok(Vec::with_capacity(cells))
    }

    /// A cell that many rows share is read for each, so it may be no longer than a label.
    fn check_shared(&self, cell: CellId) -> Result<CellId, Invalid> {
        match self.grid.text(cell).len() {
            ..=limits::LABEL_BYTES => Ok(cell),
            got => Err(self.at(
                cell,
                "",
                format!("expected a key of at most {} bytes, got {got}", limits::LABEL_BYTES),
            )),
        }
    }

    fn retain_rows(&mut self, keep: &[bool]) {
        let (width, mut cells, mut rows) = (self.width(), 0.., keep.iter());
        self.body.cells.retain(|_| cells.next().is_some_and(|cell: usize| keep[cell / width]));
        self.body.anchors.retain(|_| rows.next() == Some(&true));
    }
}
