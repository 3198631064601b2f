//! Numbers that tools write where they have no reading, such as −9999 and 0.
//!
//! Any of them may also be a true number, so one counts as a code only where it lies far from the
//! other numbers of its column.

use std::collections::HashMap;

use trmv_core::Invalid;
use trmv_core::text::quote;

use super::Table;

/// A number this many widths outside the others is no part of their tail, as with Tukey's outer fence.
const FAR_WIDTHS: f64 = 3.0;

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
    /// The range without the lowest and the highest 1%, so that a stray low reading hides no dead site.
    ends: [f64; 2],
    /// The width of the middle 90%, which a few flyers do not stretch.
    bulk: f64,
    least_step: f64,
}

impl Spread {
    /// Among counts of 2 and 3, a 0 is far by their width, and yet only two steps away.
    const STEPS: f64 = 10.0;

    /// `None` for numbers that are too few or all alike, and so have no spread to judge by.
    pub fn of(mut numbers: Vec<f64>) -> Option<Self> {
        numbers.sort_unstable_by(f64::total_cmp);
        let count = Some(numbers.len()).filter(|&count| count >= 3)?;
        let steps = numbers.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0);
        Some(Self {
            range: [numbers[0], numbers[count - 1]],
            ends: [numbers[count / 100], numbers[count - 1 - count / 100]],
            bulk: numbers[count - 1 - count / 20] - numbers[count / 20],
            least_step: steps.reduce(f64::min)?,
        })
    }

    /// The spread of a model's `trained` range, if that is known, out to the numbers now `sent` to it.
    pub fn learnt(trained: [f64; 2], sent: &[f64]) -> Option<Self> {
        let numbers = || sent.iter().copied().chain(trained);
        let (range, are_counts) = (range_of(numbers()), numbers().all(|x| x.fract() == 0.0));
        let (bulk, least_step) = (trained[1] - trained[0], if are_counts { 1.0 } else { 0.0 });
        (bulk >= 0.0).then_some(Self { range, ends: range, bulk, least_step })
    }

    /// Whether a number that may be a code is too far out to be one more of these.
    pub fn excludes(&self, number: f64, code: Code) -> bool {
        match code {
            // Dead sites give 0 so often that one width is evidence enough.
            Code::Zero => self.is_beyond_bulk(number, self.bulk),
            // Tools write -1 only for quantities that cannot be negative.
            Code::MinusOne if self.range[0] <= 0.0 => false,
            // A long tail of counts passes through 99 and 999, so the whole range is the measure.
            _ => {
                beyond(number, self.range)
                    > (FAR_WIDTHS * self.bulk).max(Self::STEPS * self.least_step)
            }
        }
    }

    /// Whether a number is more than `distance` outside all but a few stray numbers.
    pub fn is_beyond_bulk(&self, number: f64, distance: f64) -> bool {
        beyond(number, self.ends) > distance.max(Self::STEPS * self.least_step)
    }
}

/// The positions or times in one column that are no codes.
struct Axis {
    range: [f64; 2],
    /// Whether all are multiples of 10, as the positions of a recipe in microns are.
    is_round: bool,
    /// How many rows have each of them, on average.
    rows_each: usize,
    /// How many rows have each code, by its bits.
    rows_of_codes: HashMap<u64, usize>,
}

impl Axis {
    /// A true position recurs on most wafers, so a code has under one in this many of the usual rows.
    const RARE_ONE_IN: usize = 4;

    fn of(numbers: impl Iterator<Item = f64>) -> Self {
        let (codes, mut others): (Vec<f64>, Vec<f64>) = numbers.partition(|&x| may_be_no_place(x));
        let (rows, mut rows_of_codes) = (others.len(), HashMap::new());
        codes.iter().for_each(|code| *rows_of_codes.entry(code.to_bits()).or_default() += 1);
        others.sort_unstable_by(f64::total_cmp);
        others.dedup();
        Self {
            range: range_of(others.iter().copied()),
            is_round: others.len() > 1 && others.iter().all(|x| x % 10.0 == 0.0),
            rows_each: rows / others.len().max(1),
            rows_of_codes,
        }
    }

    /// Whether a cell is a code. `is_twice` says that its row has the same number on another axis.
    fn has_code(&self, x: f64, is_twice: bool) -> bool {
        let Some(&rows) = self.rows_of_codes.get(&x.to_bits()) else { return false };
        let width = self.range[1] - self.range[0];
        match Code::of(x) {
            // In microns, -32768 is on the wafer, so it is known by not fitting the other positions.
            Some(Code::Sure) => {
                stands_alone(x, self.range)
                    || is_twice
                    || self.is_round
                    || Self::RARE_ONE_IN * rows < self.rows_each
            }
            // In millimetres, ±99 is on the wafer too, where the opposite edge is often measured as well.
            _ if x.abs() < 999.0 => {
                (x < 0.0 || is_twice)
                    && !self.rows_of_codes.contains_key(&(-x).to_bits())
                    && width > 0.0
                    && beyond(x, self.range) > FAR_WIDTHS * width
            }
            _ => stands_alone(x, self.range),
        }
    }
}

/// Whether a position or a time is spelt as a code is. 0 and −1 are ordinary positions.
fn may_be_no_place(x: f64) -> bool {
    x.abs() >= super::gaps::OVERFLOW || matches!(Code::of(x), Some(Code::Sure | Code::Short))
}

/// The first cell with a code in each row of `numbers` that has one, where the rows are positions or times.
pub(super) fn coded_places(numbers: &[f64], width: usize) -> Vec<usize> {
    if !numbers.iter().any(|&x| may_be_no_place(x)) {
        return Vec::new();
    }
    let axis = |at: usize| Axis::of(numbers[at..].iter().step_by(width).copied());
    let axes = Vec::from_iter((0..width).map(axis));
    let coded = |(row, cells): (usize, &[f64])| {
        let is_twice = |x: f64| cells.iter().filter(|&&it| it == x).count() > 1;
        let is_coded =
            |(&x, axis): (&f64, &Axis)| may_be_no_place(x) && axis.has_code(x, is_twice(x));
        Some(row * width + cells.iter().zip(&axes).position(is_coded)?)
    };
    numbers.chunks(width).enumerate().filter_map(coded).collect()
}

/// Refuses a code among the positions or times of a training table, unless its layout denies that there are codes.
pub(super) fn check_places(
    table: &Table,
    columns: &[usize],
    numbers: &[f64],
) -> Result<(), Invalid> {
    if table.origin.is_later || table.denies_codes() {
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
