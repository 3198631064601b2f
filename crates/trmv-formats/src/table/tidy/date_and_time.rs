//! A column of whole times, from one of dates and one of times of day.

use trmv_core::Invalid;
use trmv_core::text::quote;

use super::room_for;
use crate::covariates::time::{has_time_of_day, on_date};
use crate::table::roles::Roles;
use crate::table::{BLANK, Table};

/// Adds the column that `TimeColumns::whole` names. The two columns stay, as either may be a key or a
/// step too. A table whose dates have their time of day needs no second column.
pub(super) fn join_date_and_time(table: &mut Table, roles: &Roles) -> Result<(), Invalid> {
    let time = &roles.columns.time;
    let (names @ [_, clock_name], Some(whole)) = (time.as_slice(), time.whole()) else {
        return Ok(());
    };
    let [Some(date), clock] = table.look_for(names)?[..] else { return Ok(()) };
    let mut cells = room_for(table, table.len(), table.width() + 1)?;
    let mut last = None;
    let digits = clock.map_or(Digits::Unclear, |clock| Digits::of(table, clock));
    for row in 0..table.len() {
        let (day, id) = (table.text(row, date), table.id(row, date));
        let texts = (day.to_string(), clock.map(|clock| table.text(row, clock).into_owned()));
        let is_blank = |column: usize| table.cell(row, column).is_unknown();
        let cell = match (&texts.1, &last) {
            _ if is_blank(date) || clock.is_some_and(is_blank) => BLANK,
            (_, Some((before, cell))) if *before == texts => *cell,
            (None, _) if has_time_of_day(&day) => id,
            (None, _) => {
                let problem =
                    format!("expected the column {} beside this date, got none", quote(clock_name));
                return Err(table.at_cell(row, date, problem));
            }
            (Some(time_of_day), _) => {
                let Some(joined) = on_date(&day, &digits.in_full(time_of_day)) else {
                    let has_date = on_date(&day, "0:00").is_some();
                    let [day, got] = [&*day, time_of_day].map(quote);
                    return Err(match clock.filter(|_| has_date) {
                        Some(clock) => table.at_cell(row, clock, format!(
                            "expected a time of day such as 14:05 or 140500, got {got}"
                        )),
                        None => table.at_cell(row, date, format!(
                            "expected a date and a time of day, in the order of `columns.time`, got {day} and {got}"
                        )),
                    });
                };
                table.grid.derive(&joined, id)?
            }
        };
        last = Some((texts, cell));
        cells.extend(table.row(row).iter().chain([&cell]));
    }
    table.body.cells = cells;
    table.body.header.push(whole);
    Ok(())
}

/// What a column's times of day mean where they are only digits. By itself, `905` may be 09:05 or 00:09:05.
#[derive(Clone, Copy)]
enum Digits {
    /// Some cell has five or six digits, so shorter ones have lost their leading zeros.
    WithSeconds,
    /// All cells have four digits and some begin with 0, so none has lost any.
    WithoutSeconds,
    Unclear,
}

impl Digits {
    fn of(table: &Table, column: usize) -> Self {
        let cells = || table.column_texts(column).filter(|cell| is_digits(cell));
        if cells().any(|cell| (5..=6).contains(&cell.len())) {
            Self::WithSeconds
        } else if cells().all(|cell| cell.len() == 4) && cells().any(|cell| cell.starts_with('0')) {
            Self::WithoutSeconds
        } else {
            Self::Unclear
        }
    }

    fn in_full(self, cell: &str) -> String {
        match self {
            Self::WithSeconds if is_digits(cell) => format!("{cell:0>6}"),
            Self::WithoutSeconds if is_digits(cell) => format!("{cell}00"),
            _ => cell.to_owned(),
        }
    }
}

fn is_digits(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit())
}
