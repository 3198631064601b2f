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
                let Some(joined) = on_date(&day, time_of_day) else {
                    let [day, time_of_day] = [&*day, time_of_day].map(quote);
                    let problem = format!(
                        "expected a date and a time of day, in the order of `columns.time`, got {day} and {time_of_day}"
                    );
                    return Err(table.at_cell(row, date, problem));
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
