//! A row with too few cells, which may lack its last ones or have lost one in the middle.

use trmv_core::Invalid;
use trmv_core::text::quote;

use crate::table::codes::{beyond, range_of};
use crate::table::number::approximate;
use crate::table::{BLANK, Table};

/// How many short rows are checked, and against how many whole ones.
const MAX_SHORT: usize = 200;
const MAX_WHOLE: usize = 1000;

/// Refuses a short row whose last number is unlike those of its column, and like those of the table's
/// last column. Its cells have then moved left.
pub(super) fn check_short_rows(table: &Table) -> Result<(), Invalid> {
    let Some(last) = table.width().checked_sub(1).filter(|_| table.dialect.delimiter.is_some())
    else {
        return Ok(());
    };
    let is_short = |row: &usize| table.id(*row, last) == BLANK;
    let whole = Vec::from_iter((0..table.len()).filter(|row| !is_short(row)).take(MAX_WHOLE));
    let fits = |number: f64, column: usize| {
        let mut others =
            Vec::from_iter(whole.iter().filter_map(|&row| approximate(table.cell(row, column))));
        let (count, [low, high]) = (others.len(), range_of(others.iter().copied()));
        others.sort_unstable_by(f64::total_cmp);
        others.dedup();
        // A column that repeats each of its numbers many times, as positions do, has no others.
        let has_levels = 5 * others.len() <= count;
        (count >= 3).then(|| {
            if has_levels {
                others.contains(&number)
            } else {
                beyond(number, [low, high]) <= high - low
            }
        })
    };
    for row in (0..table.len()).filter(is_short).take(MAX_SHORT) {
        let Some(column) = table.row(row).iter().rposition(|&cell| cell != BLANK) else { continue };
        let Some(number) = approximate(table.cell(row, column)) else { continue };
        if column > 0 && fits(number, column) == Some(false) && fits(number, last) == Some(true) {
            let (cell, name, width) =
                (quote(&table.text(row, column)), table.quoted(last), table.width());
            return Err(table.at_cell(row, column, format!(
                "expected {width} cells, got {}, and {cell} seems to belong to {name}; write a blank cell for each gap", column + 1
            )));
        }
    }
    Ok(())
}
