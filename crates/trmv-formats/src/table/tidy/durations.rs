//! Durations such as `0:01:30` among settings or readings, which become seconds.

use trmv_core::Invalid;

use super::units::with_unit;
use crate::names::split_unit;
use crate::table::roles::{Kind, Roles, Wanted};
use crate::table::words::has_word;
use crate::table::{Table, Value};
use crate::units::{Quantity, Unit};

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;

/// Gives each column of durations numbers, in the unit of time that its name has or else in seconds.
pub(super) fn count_durations(table: &mut Table, roles: &Roles) -> Result<(), Invalid> {
    let Roles { columns, layout, .. } = roles;
    let labels = [&columns.sample[..], &roles.covariates(), roles.site(), layout.step.as_slice()];
    let taken = [table.present(&labels.concat()), table.matching(&columns.ignore)?.concat()];
    let measures = Wanted::new(roles.measures());
    let takes_all = roles.measures().is_empty() && roles.kind != Kind::Response;
    for column in table.other_columns(taken.concat()) {
        let name = table.header()[column].clone();
        let cells = || table.column(column).filter(|cell| !cell.is_unknown());
        if cells().next().is_none() || !cells().all(|cell| seconds(cell).is_some()) {
            continue;
        }
        let stated = split_unit(&name).1;
        let unit = stated.and_then(Unit::named).filter(|unit| unit.quantity() == Quantity::Time);
        let is_wanted = measures.has(&name)
            || (takes_all && (unit.is_some() || is_no_time_of_day(table, column)));
        // A model that learnt bare numbers may have learnt minutes, so the cells stay, and are refused.
        let lacks_unit = stated.is_none()
            && (roles.trained.iter().flat_map(|trained| &trained.learnt))
                .any(|learnt| learnt.unit.is_none() && Wanted::new(&learnt.names).has(&name));
        if !is_wanted || lacks_unit {
            continue;
        }
        for row in 0..table.len() {
            let Some(seconds) = seconds(table.cell(row, column)) else { continue };
            let units = Unit::named("s").zip(unit);
            let number = units.map_or(seconds, |(second, unit)| second.convert(seconds, unit));
            let at = row * table.width() + column;
            table.body.cells[at] = table.grid.derive_number(number, table.body.cells[at])?;
        }
        if stated.is_none() && !name.is_empty() {
            table.body.header[column] = with_unit(&name, "s");
        }
    }
    Ok(())
}

/// Whether a column's name or cells rule out a time of day, which is spelt the same.
fn is_no_time_of_day(table: &Table, column: usize) -> bool {
    let name = &table.header()[column];
    let longest = table.column(column).filter_map(seconds).fold(0.0, f64::max);
    let counts_days = |cell: Value| cell.as_text().is_some_and(|text| text.contains("day"));
    // A training set is hardly ever made wholly within the hour after midnight.
    let is_short = longest < HOUR && !has_word(name, &["clock", "start", "end", "timestamp"]);
    is_short
        || longest >= DAY
        || has_word(name, &["duration", "elapsed"])
        || table.column(column).any(counts_days)
}

/// The seconds of `0:01:30.5`, or of pandas' `0 days 00:01:30.5`. `1:30` may be hours or minutes.
pub(in crate::table) fn seconds(cell: Value) -> Option<f64> {
    let text = cell.as_text()?;
    let (days, clock) = text.split_once(" days ").unwrap_or(("0", text));
    let (hours, rest) = clock.split_once(':')?;
    let (minutes, rest) = rest.split_once(':')?;
    let (seconds, fraction) = rest.split_once(['.', ',']).unwrap_or((rest, "0"));
    let whole = |digits: &str| digits.parse::<u32>().ok().map(u64::from);
    let below_60 = |digits: &str| whole(digits).filter(|&number| number < 60);
    let total =
        ((whole(days)? * 24 + whole(hours)?) * 60 + below_60(minutes)?) * 60 + below_60(seconds)?;
    // Parsing the whole decimal gives the same float as a file that has the seconds as a number.
    let is_digits = fraction.bytes().all(|byte| byte.is_ascii_digit());
    format!("{total}.{fraction}").parse().ok().filter(|_| is_digits)
}
