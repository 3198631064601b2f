//! An input from a table with a row for each step of a trace, and a column for each channel.

use trmv_core::tensor::Invalid;
use trmv_core::tensor::check::dense_entries;
use trmv_core::text::list;

use super::Table;
use super::gaps::Sizes;
use super::join::Join;
use super::number::{is_number, is_unknown};
use crate::Tensor;

impl Table<'_> {
    /// Samples × steps × channels, each sample at even shares of its own span. Training has the
    /// median number of `steps`.
    pub(super) fn trace(
        &mut self,
        (step, channels): (usize, &[usize]),
        join: &Join,
        steps: Option<usize>,
        sizes: Sizes,
    ) -> Result<Tensor, Invalid> {
        join.claim(self, size_of::<usize>() * (1 + channels.len()))?;
        let (places, values) = (self.steps(step, join)?, self.values(channels, sizes)?);
        let in_order = |sample| {
            let mut rows = join.rows(sample).to_vec();
            rows.sort_by(|&a, &b| places[a].total_cmp(&places[b]));
            rows
        };
        let samples = Vec::from_iter((0..join.samples()).map(in_order));
        let is_tie = |a: &usize, b: &usize| places[*a] == places[*b];
        let counts = samples.iter().map(|rows| rows.chunk_by(is_tie).count());
        let steps = steps.unwrap_or_else(|| median(counts.filter(|&count| count > 0).collect()));
        let shape = vec![samples.len(), steps, channels.len()];
        let size = dense_entries(&self.field, &shape)?;
        self.grid.budget.hold(&self.field, size * size_of::<f64>())?;

        let (mut trace, width) = (vec![f64::NAN; size], channels.len());
        for (rows, own) in samples.iter().zip(trace.chunks_mut(steps * width)) {
            let (Some(&first), Some(&last)) = (rows.first(), rows.last()) else { continue };
            for channel in 0..width {
                let mean = |same: &[usize]| {
                    let known = same
                        .iter()
                        .map(|row| values[row * width + channel])
                        .filter(|x| !x.is_nan());
                    let (count, sum) =
                        known.fold((0.0, 0.0), |(count, sum), x| (count + 1.0, sum + x));
                    (count > 0.0)
                        .then(|| (share(places[same[0]], places[first], places[last]), sum / count))
                };
                let points = Vec::from_iter(rows.chunk_by(is_tie).filter_map(mean));
                for (nth, value) in own[channel..].iter_mut().step_by(width).enumerate() {
                    let at = if places[first] == places[last] {
                        0.0
                    } else {
                        share(nth as f64, 0.0, (steps - 1) as f64)
                    };
                    *value = interpolate(&points, at);
                }
            }
            if own.iter().all(|value| value.is_nan()) {
                let names = list(self.names(channels));
                return Err(self.at_row(
                    first,
                    format!("expected values in some of {names}, got only blanks"),
                ));
            }
        }
        if let Some(pair) =
            samples.iter().flat_map(|rows| rows.windows(2)).find(|pair| is_tie(&pair[0], &pair[1]))
        {
            let note = format!(
                "repeats the step of {}, and all such were averaged; if the wafer was reworked, add a `sample` column that tells its runs apart",
                self.place(pair[0])
            );
            self.warn(self.at_row(pair[1], note));
        }
        Ok(Tensor::dense(&self.field, shape, trace))
    }

    /// Each row's place along its trace: a number, a time, or a stopwatch's `0:01:30`.
    fn steps(&mut self, column: usize, join: &Join) -> Result<Vec<f64>, Invalid> {
        if let Some(row) = self.column(column).position(is_unknown) {
            return Err(self.no_key(row, column));
        }
        if self.column(column).all(is_number) {
            return self.numbers(&[column]);
        }
        if let Some(seconds) = self.column(column).map(stopwatch).collect::<Option<Vec<f64>>>() {
            const HALF_A_DAY: f64 = 43_200.0;
            let mut pairs = (0..join.samples()).flat_map(|sample| join.rows(sample).windows(2));
            return match pairs.find(|pair| seconds[pair[0]] - seconds[pair[1]] > HALF_A_DAY) {
                Some(pair) => Err(self.at_cell(
                    pair[1],
                    column,
                    "expected a date too, as this trace runs past midnight",
                )),
                None => Ok(seconds),
            };
        }
        let order = self.date_order(column);
        self.remember_date_order(order);
        (0..self.len())
            .map(|row| self.time_at(row, column, order).map(|time| time.value()))
            .collect()
    }
}

fn stopwatch(cell: &str) -> Option<f64> {
    let parts: Vec<f64> =
        cell.splitn(3, ':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let is_sound = parts.len() > 1 && parts.iter().all(|part| (0.0..1e9).contains(part));
    is_sound.then(|| parts.iter().zip([3600.0, 60.0, 1.0]).map(|(part, size)| part * size).sum())
}

/// Rounded up.
fn median(mut counts: Vec<usize>) -> usize {
    counts.sort_unstable();
    (counts[(counts.len() - 1) / 2] + counts[counts.len() / 2]).div_ceil(2)
}

fn share(value: f64, start: f64, end: f64) -> f64 {
    if start == end { 0.0 } else { (value - start) / (end - start) }
}

/// Linearly between sorted points. Beyond them is a gap, which the model fills from the rest.
fn interpolate(points: &[(f64, f64)], at: f64) -> f64 {
    let next = points.partition_point(|point| point.0 < at);
    match (points[..next].last(), points.get(next)) {
        (_, Some(&(x, y))) if x == at => y,
        (Some(&(x0, y0)), Some(&(x1, y1))) => y0 + (y1 - y0) * share(at, x0, x1),
        _ => f64::NAN,
    }
}
