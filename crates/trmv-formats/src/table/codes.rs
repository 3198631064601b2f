//! Numbers that tools write where they have no reading, such as −9999 and 0.
//!
//! Any of them may also be a true number, so one counts as a code only where it lies far from the
//! other numbers of its column.

use trmv_core::Invalid;
use trmv_core::text::quote;

use super::Table;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Code {
    /// Such as −999, 9999 and −32768, which a true outlier hits only by a rare chance.
    Sure,
    /// 99, −99 and 999, which a count with a long tail does reach.
    Short,
    Zero,
    MinusOne,
}

impl Code {
    /// The kind of code that a number may be, as the file has it.
    pub fn of(written: f64) -> Option<Self> {
        // The gap of well logs, and the ends of 16-bit and 32-bit integers.
        const OTHERS: [f64; 8] = [
            -999.25,
            -32768.0,
            -32767.0,
            32767.0,
            65535.0,
            -2147483648.0,
            2147483647.0,
            4294967295.0,
        ];
        const POWERS: [f64; 9] = [1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10];
        let is_all_nines = || {
            let next = POWERS.iter().find(|&&power| written.abs() < power);
            let short_by = next.map_or(f64::NAN, |power| power - written.abs());
            [1.0, 0.1, 0.01, 1e-3, 1e-4].iter().any(|last| (short_by / last - 1.0).abs() < 1e-6)
        };
        match written {
            0.0 => Some(Self::Zero),
            -1.0 => Some(Self::MinusOne),
            _ if written.abs() < 99.0 || !(OTHERS.contains(&written) || is_all_nines()) => None,
            _ if written <= -999.0 || written >= 9999.0 => Some(Self::Sure),
            _ => Some(Self::Short),
        }
    }
}

/// The least and the greatest of some numbers. Both are NaN if there are none.
pub(super) fn range_of(numbers: impl IntoIterator<Item = f64>) -> [f64; 2] {
    numbers.into_iter().fold([f64::NAN; 2], |[low, high], x| [low.min(x), high.max(x)])
}

/// How far a number lies outside a range. It is negative inside, and NaN if the range is unknown.
pub(super) fn beyond(number: f64, [low, high]: [f64; 2]) -> f64 {
    (low - number).max(number - high)
}

/// Whether no other number comes within half a code's size. A thickness of 9999 Å has neighbours.
pub(super) fn stands_alone(code: f64, others: [f64; 2]) -> bool {
    beyond(code, others) > code.abs() / 2.0
}

/// How the numbers that are no codes are spread.
pub(super) struct Spread {
    range: [f64; 2],
    /// The width of the middle 90%, which a few flyers do not stretch.
    bulk: f64,
    least_step: f64,
    pub count: usize,
    pub distinct: usize,
}

impl Spread {
    /// `None` for numbers that are too few or all alike, and so have no spread to judge by.
    pub fn of(mut numbers: Vec<f64>) -> Option<Self> {
        numbers.sort_unstable_by(f64::total_cmp);
        let count = Some(numbers.len()).filter(|&count| count >= 3)?;
        let steps = numbers.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0);
        Some(Self {
            range: [numbers[0], numbers[count - 1]],
            bulk: numbers[count - 1 - count / 20] - numbers[count / 20],
            least_step: steps.clone().reduce(f64::min)?,
            count,
            distinct: steps.count() + 1,
        })
    }

    /// Whether a number that may be a code is too far out to be one more of these.
    pub fn excludes(&self, number: f64, code: Code) -> bool {
        // Dead sites give 0 so often that a smaller distance is evidence enough.
        let widths = if code == Code::Zero { 1.0 } else { 3.0 };
        // Among counts of 2 and 3, a 0 is far by their width, and yet only two steps away.
        const STEPS: f64 = 10.0;
        // Tools write -1 only for quantities that cannot be negative.
        (code != Code::MinusOne || self.range[0] > 0.0)
            && beyond(number, self.range) > (widths * self.bulk).max(STEPS * self.least_step)
    }
}

/// The first cell with a code in each row of `numbers` that has one, where the rows are positions or
/// times. A 0 is an ordinary position.
pub(super) fn coded_places(numbers: &[f64], width: usize) -> Vec<usize> {
    let is_code =
        |x: f64| x.abs() >= super::gaps::OVERFLOW || (x.abs() >= 999.0 && Code::of(x).is_some());
    if !numbers.iter().any(|&x| is_code(x)) {
        return Vec::new();
    }
    let others = |at: usize| numbers[at..].iter().step_by(width).copied().filter(|&x| !is_code(x));
    let ranges = Vec::from_iter((0..width).map(|at| range_of(others(at))));
    let coded = |(row, cells): (usize, &[f64])| {
        // In microns, -32768 is on the wafer. Both x and y at that very number is still no chance.
        let is_twice = |x: f64| {
            Code::of(x) == Some(Code::Sure) && cells.iter().filter(|&&it| it == x).count() > 1
        };
        let is_coded =
            |(&x, &range): (&f64, &[f64; 2])| is_code(x) && (stands_alone(x, range) || is_twice(x));
        Some(row * width + cells.iter().zip(&ranges).position(is_coded)?)
    };
    numbers.chunks(width).enumerate().filter_map(coded).collect()
}

/// Refuses a code among the positions or times of a training table, unless its layout lists the codes.
pub(super) fn check_places(
    table: &Table,
    columns: &[usize],
    numbers: &[f64],
) -> Result<(), Invalid> {
    if table.origin.is_later || table.layout.missing.is_some() {
        return Ok(());
    }
    let Some(&at) = coded_places(numbers, columns.len()).first() else { return Ok(()) };
    let (row, column) = (at / columns.len(), columns[at % columns.len()]);
    let (cell, setting) = (quote(&table.text(row, column)), table.setting("missing"));
    Err(table.at_cell(row, column, format!(
        "{cell} seems to be a code for an unknown position; to leave out such rows, list it in {setting}, \
         and if it is a true position, set that to an empty list"
    )))
}
