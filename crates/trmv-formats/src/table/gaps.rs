//! Marks and numbers that stand for a gap, such as `---`, 9.91e37 and −9999.

use trmv_core::tensor::Invalid;
use trmv_core::text::quote;

use super::Table;
use super::number::is_gap_mark;

/// Instruments give 9.9e37 and the like for a reading that failed, and no quantity is so large.
const OVERFLOW: f64 = 1e30;
/// NumPy's masked arrays are saved with this in their gaps. It may also be a doping in cm⁻³.
const FILL_VALUE: f64 = 1e20;
const FAR_BELOW_FILL: f64 = 1e14;

/// What else is known of how large some columns' numbers are.
#[derive(Clone, Copy)]
pub(super) enum Sizes<'a> {
    Unknown,
    /// They are readings, so a column of nothing but codes is judged by the others.
    Alike,
    /// The largest of each in training.
    Trained(&'a [f64]),
}

impl Table<'_> {
    /// [`Self::numbers`] for readings and settings, where codes are gaps too.
    pub(super) fn values(&mut self, columns: &[usize], sizes: Sizes) -> Result<Vec<f64>, Invalid> {
        let (mut values, width) = (self.written_numbers(columns)?, columns.len());
        values
            .iter_mut()
            .filter(|value| Some(**value) == self.missing)
            .for_each(|value| *value = f64::NAN);
        let fill_is_gap = fill_is_gap(&values, width, sizes);
        let mut first = None;
        for (at, value) in values.iter_mut().enumerate() {
            let is_code = value.abs() >= OVERFLOW || (is_fill(*value) && fill_is_gap[at % width]);
            if is_code
                || (first.is_none()
                    && value.is_nan()
                    && is_gap_mark(self.cell(at / width, columns[at % width])))
            {
                *value = f64::NAN;
                first.get_or_insert((at / width, columns[at % width]));
            }
        }
        if let Some((row, column)) = first {
            let note =
                format!("{} was read as a gap, as were all like it", quote(self.cell(row, column)));
            self.warn(self.at_cell(row, column, note));
        }
        self.doubt_code(&values, columns, is_all_nines, 3.0);
        // A model warns of settings outside its range by itself.
        if !matches!(sizes, Sizes::Trained(_)) {
            self.doubt_code(&values, columns, |value| value == 0.0, 1.0);
        }
        self.convert(columns, &mut values)?;
        Ok(values)
    }

    /// Warns of the first likely code that lies so many `ranges` from its column's other numbers.
    fn doubt_code(
        &mut self,
        values: &[f64],
        columns: &[usize],
        is_code: fn(f64) -> bool,
        ranges: f64,
    ) {
        if !values.iter().any(|&value| is_code(value)) {
            return;
        }
        let far_code = |(place, &column): (usize, &usize)| {
            let own = || values[place..].iter().step_by(columns.len()).copied();
            let others = own().filter(|&value| !value.is_nan() && !is_code(value));
            let (count, low, high) = others
                .fold((0, f64::MAX, f64::MIN), |(count, low, high), x| {
                    (count + 1, low.min(x), high.max(x))
                });
            let is_far =
                |code: f64| is_code(code) && (low - code).max(code - high) > ranges * (high - low);
            let row = (count >= 3 && low < high).then(|| own().position(is_far))??;
            Some((row, column, values[row * columns.len() + place]))
        };
        if let Some((row, column, code)) = columns.iter().enumerate().find_map(far_code) {
            let note = format!(
                "{code} was read as a number; if it stands for a gap, state it as `missing`"
            );
            self.warn(self.at_cell(row, column, note));
        }
    }
}

/// For each column, whether its other numbers are far below the fill value.
fn fill_is_gap(values: &[f64], width: usize, sizes: Sizes) -> Vec<bool> {
    let mut largest = vec![f64::NAN; width];
    for row in values.chunks(width.max(1)) {
        let ordinary =
            largest.iter_mut().zip(row).filter(|(_, x)| x.abs() < OVERFLOW && !is_fill(**x));
        ordinary.for_each(|(largest, x)| *largest = largest.max(x.abs()));
    }
    let of_all = largest.iter().copied().fold(f64::NAN, f64::max);
    let size = |(column, own): (usize, f64)| match sizes {
        Sizes::Trained(trained) => own.max(trained.get(column).copied().unwrap_or(f64::NAN)),
        Sizes::Alike if own.is_nan() => of_all,
        _ => own,
    };
    largest.into_iter().enumerate().map(|own| size(own) < FAR_BELOW_FILL).collect()
}

/// It may have been through single precision.
fn is_fill(value: f64) -> bool {
    (value.abs() / FILL_VALUE - 1.0).abs() < 1e-6
}

fn is_all_nines(value: f64) -> bool {
    [999.0, 9_999.0, 99_999.0, 999_999.0].contains(&value.abs())
}
