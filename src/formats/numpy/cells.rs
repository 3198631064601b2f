//! An array of times or of labels.

use std::io::Read;

use super::npy::Array;
use crate::formats::circumstances::time::seconds;
use crate::formats::text::quote;
use crate::formats::{Budget, Cell, PerSample};
use crate::tensor::{Invalid, limits};

const SECOND: i128 = 1_000_000_000;
/// The units of a datetime64 that have a fixed length, in nanoseconds.
const UNITS: [(&str, i128); 8] = [
    ("W", 604_800 * SECOND),
    ("D", 86_400 * SECOND),
    ("h", 3600 * SECOND),
    ("m", 60 * SECOND),
    ("s", SECOND),
    ("ms", 1_000_000),
    ("us", 1000),
    ("ns", 1),
];

impl<R: Read> Array<'_, R> {
    /// Text, numbers or datetime64: a list, or one for all samples. NaN and NaT are unknown.
    pub fn cells(mut self, budget: &Budget) -> Result<PerSample, Invalid> {
        let count = match self.shape[..] {
            [] => None,
            [count @ 1..=limits::SAMPLES] => Some(count),
            [count] if count > 0 => {
                return Err(Invalid::too_large(self.field, "samples", limits::SAMPLES, count));
            }
            _ => {
                let problem = format!("expected a list, got the shape {:?}", self.shape);
                return Err(Invalid::new(self.field, problem));
            }
        };
        budget.hold(self.field, count.unwrap_or(1) * size_of::<Cell>())?;
        let mut cells: Vec<Cell> = if self.code.starts_with("M8") {
            let unit = self.unit()?;
            self.code = "i8".to_owned();
            let date = |ticks: String| match ticks.parse::<i64>() {
                Ok(i64::MIN) | Err(_) => Cell::Null,
                Ok(ticks) => Cell::LocalDate(seconds(i128::from(ticks) * unit)),
            };
            self.labels(budget)?.into_iter().map(date).collect()
        } else if self.code.starts_with('f') {
            self.numbers(budget)?.into_array(budget)?.into_iter().map(Cell::number).collect()
        } else {
            self.labels(budget)?.into_iter().map(Cell::text).collect()
        };
        Ok(if count.is_some() { PerSample::Each(cells) } else { PerSample::Same(cells.remove(0)) })
    }

    fn unit(&self) -> Result<i128, Invalid> {
        let known = UNITS.iter().find(|(unit, _)| self.code == format!("M8[{unit}]"));
        known.map(|&(_, nanoseconds)| nanoseconds).ok_or_else(|| {
            let problem = format!(
                "expected datetime64 in a unit from weeks to nanoseconds, got {}: \
                 use `.astype('datetime64[s]')`",
                quote(&self.code)
            );
            Invalid::new(self.field, problem)
        })
    }
}
