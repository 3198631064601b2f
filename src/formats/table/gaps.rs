//! Numbers that stand for a gap, such as −9999.

use super::Table;
use crate::tensor::Invalid;

impl Table {
    /// [`Self::numbers`] for readings and settings, where the stated code is a gap too.
    pub(super) fn values(&mut self, columns: &[usize]) -> Result<Vec<f64>, Invalid> {
        let mut values = self.numbers(columns)?;
        values
            .iter_mut()
            .filter(|value| Some(**value) == self.missing)
            .for_each(|value| *value = f64::NAN);
        let width = columns.len();
        let is_unstated_code = |&place: &usize| {
            let column = values[place..].iter().step_by(width).filter(|value| !value.is_nan());
            let (codes, others): (Vec<f64>, Vec<f64>) =
                column.partition(|&&value| is_all_nines(value));
            let (low, high) = others
                .iter()
                .fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
            let is_far = |code: &f64| (low - code).max(code - high) > 3.0 * (high - low);
            others.len() >= 3 && low < high && codes.iter().any(is_far)
        };
        if values.iter().any(|&value| is_all_nines(value))
            && let Some(place) = (0..width).find(is_unstated_code)
            && let Some(row) = (0..self.len()).find(|row| is_all_nines(values[row * width + place]))
        {
            let note = format!(
                "{} was read as a number; if it stands for a gap, state it as `missing`",
                values[row * width + place]
            );
            self.warn(self.at_cell(row, columns[place], note));
        }
        Ok(values)
    }
}

fn is_all_nines(value: f64) -> bool {
    [999.0, 9_999.0, 99_999.0, 999_999.0].contains(&value.abs())
}
