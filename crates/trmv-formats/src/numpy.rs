//! An array of times or of labels.

use std::io::Read;

use trmv_core::archive::Budget;
use trmv_core::archive::npy::Array;
use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::quote;

use crate::covariates::time::{SECOND, seconds};
use crate::{Cell, PerSample};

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

/// Text, numbers or datetime64: a list, or one for all samples. NaN and NaT are unknown.
pub(crate) fn cells(
    mut array: Array<&mut dyn Read>,
    budget: &Budget,
) -> Result<PerSample, Invalid> {
    let count = match array.shape[..] {
        [] => None,
        [count @ 1..=limits::SAMPLES] => Some(count),
        [count] if count > 0 => {
            return Err(Invalid::too_large(array.field, "samples", limits::SAMPLES, count));
        }
        _ => {
            let problem = format!("expected a list, got the shape {:?}", array.shape);
            return Err(Invalid::new(array.field, problem));
        }
    };
    budget.hold(array.field, count.unwrap_or(1) * size_of::<Cell>())?;
    let mut cells: Vec<Cell> = if array.code.starts_with("M8") {
        let unit = nanoseconds_per_tick(&array)?;
        array.code = "i8".to_owned();
        let date = |ticks: String| match ticks.parse::<i64>() {
            Ok(i64::MIN) | Err(_) => Cell::Null,
            Ok(ticks) => Cell::LocalDate(seconds(i128::from(ticks) * unit)),
        };
        array.labels(budget)?.into_iter().map(date).collect()
    } else if array.code.starts_with('f') {
        array.numbers(budget)?.values.into_iter().map(Cell::number).collect()
    } else {
        array.labels(budget)?.into_iter().map(Cell::text).collect()
    };
    Ok(if count.is_some() { PerSample::Each(cells) } else { PerSample::Same(cells.remove(0)) })
}

fn nanoseconds_per_tick(array: &Array<&mut dyn Read>) -> Result<i128, Invalid> {
    let known = UNITS.iter().find(|(unit, _)| array.code == format!("M8[{unit}]"));
    known.map(|&(_, nanoseconds)| nanoseconds).ok_or_else(|| {
        let problem = format!(
            "expected datetime64 in a unit from weeks to nanoseconds, got {}: \
                 use `.astype('datetime64[s]')`",
            quote(&array.code)
        );
        Invalid::new(array.field, problem)
    })
}
