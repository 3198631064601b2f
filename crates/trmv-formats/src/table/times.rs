//! Each sample's time, from the rows of one table or several.

use trmv_core::data::Time;
use trmv_core::tensor::Invalid;
use trmv_core::text::quote;

use super::Table;
use super::covariates::Owners;
use super::number::{is_number, is_unknown};
use crate::covariates::time::{self, DateOrder};
use crate::{Cell, PerSample};

#[derive(Default)]
pub(super) struct Times {
    of_samples: Vec<Option<Time>>,
    /// Where a sample has no time, unless a later table gives it one.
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
        let is_numeric = table.column(column).all(|cell| is_unknown(cell) || is_number(cell));
        let numbers = is_numeric.then(|| table.numbers(&[column])).transpose()?;
        let (times, order) = (&mut self.of_samples, table.date_order(column));
        table.remember_date_order(order);
        times.resize(owners.samples, None);
        let mut clock = times.iter().flatten().next().map(|time| time.clock());
        let (mut last, mut differing) = (None, None);
        let is_in_utc = table.utc_columns.contains(&table.header()[column]);
        for &(row, sample) in &owners.of_rows {
            let cell = table.cell(row, column);
            let time = match (&numbers, last) {
                _ if is_unknown(cell) => continue,
                (Some(numbers), _) => Time::Number(numbers[row]),
                (None, Some((text, time))) if text == cell => time,
                (None, _) => {
                    self.is_local = self.is_local || !is_in_utc && time::is_local(cell);
                    table.time_at(row, column, order)?
                }
            };
            last = Some((cell, time));
            let clock = *clock.get_or_insert(time.clock());
            if clock != time.clock() {
                let problem = format!("expected {clock}, as in other rows, got {}", quote(cell));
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
        let is_step = table.present(table.layout.step.as_slice()) == [column];
        if let Some(row) = differing.filter(|_| !is_step) {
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

impl Table<'_> {
    /// What is stated goes before what the dates prove, and that before what a model remembers.
    pub(super) fn date_order(&self, column: usize) -> Option<DateOrder> {
        let known = self
            .layout
            .day_first
            .map(|it| if it { DateOrder::DayFirst } else { DateOrder::MonthFirst });
        let stated = known.filter(|_| !self.is_later);
        stated.or_else(|| DateOrder::proved_by(self.column(column))).or(known)
    }

    pub(super) fn remember_date_order(&mut self, order: Option<DateOrder>) {
        self.layout.day_first = order.map(|order| order == DateOrder::DayFirst);
    }

    pub(super) fn time_at(
        &self,
        row: usize,
        column: usize,
        order: Option<DateOrder>,
    ) -> Result<Time, Invalid> {
        let cell = self.cell(row, column);
        time::parse(cell, order).map_err(|problem| {
            let is_order = !self.is_later
                && order.is_none()
                && time::parse(cell, Some(DateOrder::DayFirst)).is_ok();
            let advice = if is_order {
                format!("; or set {}", self.setting("day_first"))
            } else {
                String::new()
            };
            self.at_cell(row, column, problem + &advice)
        })
    }
}
