//! Each sample's time, from the rows of one table or several.

use trmv_core::text::quote;
use trmv_core::{Invalid, Time};

use super::codes::coded_places;
use super::covariates::Owners;
use super::number::read_numbers;
use super::{Table, Value};
use crate::covariates::time::{self, DateOrder};
use crate::{Cell, PerSample};

#[derive(Default)]
pub(super) struct Times {
    of_samples: Vec<Option<Time>>,
    /// The error for the first sample with no time, which a later table may still give it.
    first_blank: Option<Invalid>,
    /// Whether some date has no offset from UTC.
    is_local: bool,
}

impl Times {
    /// A gauge stamps each site as it reaches it, so a sample has the earliest of its rows' times.
    pub fn read(
        &mut self,
        table: &mut Table,
        column: usize,
        owners: &Owners,
    ) -> Result<(), Invalid> {
        // Numbers follow the file's decimal mark.
        let is_numeric = table.column(column).all(|cell| cell.is_unknown() || cell.is_number());
        let numbers = is_numeric.then(|| read_numbers(table, &[column])).transpose()?;
        // Hours and run numbers do reach 999 after a pause, but no time lies that far before all others.
        let is_code = |numbers: &Vec<f64>| {
            coded_places(numbers, 1).into_iter().find(|&row| numbers[row] < 0.0)
        };
        if let Some(row) = numbers.as_ref().and_then(is_code) {
            let got = quote(&table.text(row, column));
            let problem = format!(
                "expected a time, got {got}, which seems to be a code for a gap; fill it in, or remove the row"
            );
            return Err(table.at_cell(row, column, problem));
        }
        let (times, order) = (&mut self.of_samples, date_order(table, column));
        remember_date_order(table, order);
        times.resize(owners.samples, None);
        let mut clock = times.iter().flatten().next().map(|time| time.clock());
        let (mut last, mut differing) = (None, None);
        let is_in_utc = table.dialect.utc_columns.contains(&table.header()[column]);
        for &(row, sample) in &owners.of_rows {
            let cell = table.cell(row, column);
            let time = match (&numbers, last) {
                _ if cell.is_unknown() => continue,
                (Some(numbers), _) => Time::Number(numbers[row]),
                (None, Some((text, time))) if Some(text) == cell.as_text() => time,
                (None, _) => {
                    let is_local = || !is_in_utc && time::is_local(&table.text(row, column));
                    self.is_local = self.is_local || is_local();
                    time_at(table, row, column, order)?
                }
            };
            last = cell.as_text().map(|text| (text, time));
            let clock = *clock.get_or_insert(time.clock());
            if clock != time.clock() {
                let got = quote(&table.text(row, column));
                let problem = format!("expected {clock}, as in other rows, got {got}");
                return Err(table.at_cell(row, column, problem));
            }
            let known = times[sample].get_or_insert(time);
            if *known != time {
                differing.get_or_insert(row);
                *known = clock.at(known.value().min(time.value()));
            }
        }
        let blank = owners.of_rows.iter().find(|&&(_, sample)| times[sample].is_none());
        let problem = "expected a time, got a blank; fill it in, or remove the row";
        self.first_blank = blank.map(|&(row, _)| table.at_cell(row, column, problem));
        if let Some(row) = differing.filter(|_| table.layout.step.is_none()) {
            let note =
                "differs from the time in this sample's other rows; each sample has its earliest";
            table.warn(table.at_cell(row, column, note));
        }
        Ok(())
    }

    pub fn finish(self) -> Result<PerSample, Invalid> {
        self.first_blank.map_or(Ok(()), Err)?;
        let cell = |time: Option<Time>| match time {
            Some(Time::Unix(seconds)) if self.is_local => Cell::LocalDate(seconds),
            time => time.map_or(Cell::Null, Cell::from),
        };
        Ok(PerSample::Each(self.of_samples.into_iter().map(cell).collect()))
    }
}

/// The stated order of day and month; or else the one that the dates prove; or else the model's.
pub(super) fn date_order(table: &Table, column: usize) -> Option<DateOrder> {
    let order = |day_first| if day_first { DateOrder::DayFirst } else { DateOrder::MonthFirst };
    let known = table.layout.day_first.map(order);
    let stated = known.filter(|_| !table.origin.is_later);
    stated
        .or_else(|| DateOrder::proved_by(table.column(column).filter_map(Value::as_text)))
        .or(known)
}

pub(super) fn remember_date_order(table: &mut Table, order: Option<DateOrder>) {
    table.layout.day_first = order.map(|order| order == DateOrder::DayFirst);
}

pub(super) fn time_at(
    table: &Table,
    row: usize,
    column: usize,
    order: Option<DateOrder>,
) -> Result<Time, Invalid> {
    let cell = &*table.text(row, column);
    time::parse(cell, order).map_err(|problem| {
        let is_order = !table.origin.is_later
            && order.is_none()
            && time::parse(cell, Some(DateOrder::DayFirst)).is_ok();
        let advice = is_order.then(|| format!("; or set {}", table.setting("day_first")));
        table.at_cell(row, column, problem + &advice.unwrap_or_default())
    })
}
