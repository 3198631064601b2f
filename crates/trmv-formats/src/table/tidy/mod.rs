//! From the files of one part to one tidy table.
//!
//! Each file has one block of rows, or one for each sample. The steps on the left make a table of a
//! block. Those are stacked, and the steps on the right give a row to each reading or sample.
//!
//! | For each block | Then |
//! |---|---|
//! | [`blocks`]: where it begins and ends | [`stack`]: all blocks under one header |
//! | [`cut`]: its header and rows, less any footer | [`summaries`]: no rows of statistics |
//! | [`short_rows`]: no cells that moved left | [`merged`]: keys in every row |
//! | [`turn`]: rows for columns | [`melt`]: a column of readings |
//! | [`units`]: a row of them | [`unplaced`]: no rows with a code for a position |
//! | [`key_columns`]: its keys, from wherever they are | [`date_and_time`]: one column of times |
//! | [`folders`]: the columns that they name | [`unit_columns`]: none beside the numbers |
//! | | [`spread`]: a column for each label |
//! | | [`durations`]: in seconds |
//! | | [`percentages`]: on the model's scale |
//! | | [`units`]: none in cells, and the model's in the header |

mod advice;
mod blocks;
mod cut;
mod date_and_time;
mod durations;
mod folders;
mod key_columns;
mod melt;
mod merged;
mod percentages;
mod short_rows;
mod spread;
mod stack;
mod summaries;
mod titles;
mod turn;
mod unit_columns;
mod units;
mod unplaced;
mod upper_names;

use trmv_core::archive::Budget;
use trmv_core::tensor::{Invalid, limits};

pub(super) use self::advice::{advice_on_rows, require_or_advise};
pub(super) use self::blocks::is_data;
pub(super) use self::durations::seconds as duration_in_seconds;
pub(super) use self::titles::{is_key_title, pairs as title_pairs};
pub(super) use self::units::adopt;
pub(super) use self::upper_names::with_upper_names;
use super::roles::Roles;
use super::source::{self, File};
use super::{Body, CellId, Decimal, FileDialect, Grid, KeyColumns, Origin, Table};
use crate::Part;

/// The table in some `parts`, which all have one name.
pub(super) fn read<'a>(
    parts: &[Part],
    roles: &Roles,
    budget: &'a Budget<'a>,
) -> Result<Table<'a>, Invalid> {
    let (field, files) = (&parts[0].name, source::files(parts, budget)?);
    folders::check(field, &files, roles)?;
    let mut table = stacked(field, &files, roles, budget)?;
    if melt::melt(&mut table, roles)? {
        summaries::drop_summaries(&mut table, roles);
    }
    unplaced::drop_unplaced(&mut table, roles)?;
    date_and_time::join_date_and_time(&mut table, roles)?;
    unit_columns::lift_unit_columns(&mut table, roles)?;
    spread::spread(&mut table, roles)?;
    durations::count_durations(&mut table, roles)?;
    percentages::match_training(&mut table, roles)?;
    units::lift_units_from_cells(&mut table, roles)?;
    units::adopt_units(&mut table, roles)?;
    Ok(table)
}

/// The table in some `files`, without the steps that need to know what its columns mean.
pub(super) fn read_for_preview<'a>(
    field: &str,
    files: &[File],
    roles: &Roles,
    budget: &'a Budget<'a>,
) -> Result<Table<'a>, Invalid> {
    let mut table = stacked(field, files, roles, budget)?;
    units::lift_units_from_cells(&mut table, roles)?;
    Ok(table)
}

/// All blocks of all files under one header, with keys in every row.
fn stacked<'a>(
    field: &str,
    files: &[File],
    roles: &Roles,
    budget: &'a Budget<'a>,
) -> Result<Table<'a>, Invalid> {
    let mut table = empty(field, roles, budget);
    if files.len() > 1 && roles.layout.sample_from.is_none() && !source::are_parts(files) {
        let (count, setting) = (files.len(), table.setting("sample_from"));
        return Err(table.invalid(format!(
            "expected one file, got {count}; if each holds a sample, train with {setting} set to \"file\""
        )));
    }
    let mut bodies = Vec::new();
    for file in files {
        let Table { grid, origin, dialect, .. } = &mut table;
        let (lines, head) = source::read(file, roles, grid, origin, dialect)?;
        let blocks = blocks::find_blocks(&mut table, lines, &head, roles)?;
        let mut shared = titles::SharedTitle::of(&table.grid, &blocks, roles);
        for block in blocks {
            cut::cut(&mut table, &block, roles)?;
            if block.is_turned {
                turn::turn(&mut table)?;
            } else {
                short_rows::check_short_rows(&table)?;
            }
            units::lift_row_of_units(&mut table, roles)?;
            folders::add_from_folders(&mut table, file, roles)?;
            key_columns::find_keys(&mut table, &block, &mut shared, roles)?;
            bodies.push(std::mem::take(&mut table.body));
        }
    }
    table.origin.file.take_if(|_| files.len() > 1);
    stack::stack(&mut table, bodies, roles)?;
    summaries::drop_summaries(&mut table, roles);
    merged::fill_merged(&mut table, roles);
    Ok(table)
}

pub(super) fn empty<'a>(field: &str, roles: &Roles, budget: &'a Budget<'a>) -> Table<'a> {
    let (decimal, missing) = (roles.dialect.decimal, roles.dialect.missing);
    let was_decimal_comma = roles.trained.is_some_and(|trained| trained.decimal_comma);
    Table {
        grid: Grid::new(field, decimal.unwrap_or(Decimal::Point), budget),
        body: Body::default(),
        origin: Origin::new(field, roles),
        dialect: FileDialect { decimal, was_decimal_comma, missing, ..FileDialect::default() },
        layout: roles.layout.clone(),
        keys: KeyColumns { count: roles.columns.sample.len(), has_unnamed: false },
    }
}

/// Room for a table's cells. Reshaping can make many more than the files had.
fn room_for(table: &Table, rows: usize, columns: usize) -> Result<Vec<CellId>, Invalid> {
    const FOR_A_CELL: usize = size_of::<CellId>() + size_of::<f64>();
    table.grid.limit("columns", limits::COLUMNS, columns)?;
    let cells = rows.saturating_mul(columns);
    table.grid.limit("cells", limits::READINGS, cells)?;
    table.grid.hold(FOR_A_CELL * cells)?;
    Ok(Vec::with_capacity(cells))
}

/// Refuses a long cell that many rows will share, since its text is copied for each row.
fn check_shared(table: &Table, cell: CellId) -> Result<CellId, Invalid> {
    let (most, got) = (limits::LABEL_BYTES, table.grid.value(cell).as_text().map_or(0, str::len));
    let refuse = || table.at(cell, format!("expected a key of at most {most} bytes, got {got}"));
    if got > most { Err(refuse()) } else { Ok(cell) }
}

fn retain_rows(table: &mut Table, keep: &[bool]) {
    let (width, mut cells, mut rows) = (table.width(), 0.., keep.iter());
    table.body.cells.retain(|_| cells.next().is_some_and(|cell: usize| keep[cell / width]));
    table.body.anchors.retain(|_| rows.next() == Some(&true));
}
