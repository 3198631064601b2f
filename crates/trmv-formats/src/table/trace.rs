//! An input from a table with a row for each step of a trace, and a column for each channel.

use trmv_core::Invalid;
use trmv_core::tensor::check::dense_entries;
use trmv_core::text::list;

use super::gaps::{Holds, read_values};
use super::join::Join;
use super::keys::no_key;
use super::number::read_numbers;
use super::tidy::duration_in_seconds;
use super::times::{date_order, remember_date_order, time_at};
use super::{Table, Value};
use crate::Tensor;

/// Samples × steps × channels, with each sample resampled at even intervals over its span. In
/// training `steps` is `None`, and the median number of steps is used.
pub(super) fn read_trace(
    table: &mut Table,
    (step, channels): (usize, &[usize]),
    join: &Join,
    steps: Option<usize>,
    trained: &[[f64; 2]],
) -> Result<Tensor, Invalid> {
    join.claim(table, size_of::<usize>() * (1 + channels.len()))?;
    let (places, values) =
        (read_steps(table, step, join)?, read_values(table, channels, Holds::Trace, trained)?);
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
    let size = dense_entries(&table.origin.field, &shape)?;
    table.grid.hold(size * size_of::<f64>())?;

    let (mut trace, width) = (vec![f64::NAN; size], channels.len());
    for (rows, out) in samples.iter().zip(trace.chunks_mut(steps * width)) {
        let (Some(&first), Some(&last)) = (rows.first(), rows.last()) else { continue };
        for channel in 0..width {
            let mean = |same: &[usize]| {
                let channel_values = same.iter().map(|row| values[row * width + channel]);
                let known = channel_values.filter(|x| !x.is_nan());
                let (count, sum) = known.fold((0.0, 0.0), |(count, sum), x| (count + 1.0, sum + x));
                (count > 0.0)
                    .then(|| (share(places[same[0]], places[first], places[last]), sum / count))
            };
            let points = Vec::from_iter(rows.chunk_by(is_tie).filter_map(mean));
            for (nth, value) in out[channel..].iter_mut().step_by(width).enumerate() {
                let end = if places[first] == places[last] { 0 } else { steps - 1 };
                *value = interpolate(&points, share(nth as f64, 0.0, end as f64));
            }
        }
        if out.iter().all(|value| value.is_nan()) {
            let names = list(table.names(channels));
            let problem = format!("expected values in some of {names}, got only blanks");
            return Err(table.at_row(first, problem));
        }
    }
    if let Some(pair) =
        samples.iter().flat_map(|rows| rows.windows(2)).find(|pair| is_tie(&pair[0], &pair[1]))
    {
        let note = format!(
            "repeats the step of {}, and all such were averaged; if the wafer was reworked, add a `sample` column that tells its runs apart",
            table.place(pair[0])
        );
        table.warn(table.at_row(pair[1], note));
    }
    Ok(Tensor::dense(&table.origin.field, shape, trace))
}

/// Each row's place along its trace: a number, a time, or a stopwatch's `0:01:30`.
fn read_steps(table: &mut Table, column: usize, join: &Join) -> Result<Vec<f64>, Invalid> {
    if let Some(row) = table.column(column).position(Value::is_unknown) {
        return Err(no_key(table, row, column));
    }
    if table.column(column).all(Value::is_number) {
        return read_numbers(table, &[column]);
    }
    let in_seconds = |cell| stopwatch(cell).or_else(|| duration_in_seconds(cell));
    if let Some(seconds) = table.column(column).map(in_seconds).collect::<Option<Vec<f64>>>() {
        const HALF_A_DAY: f64 = 43_200.0;
        let mut pairs = (0..join.samples()).flat_map(|sample| join.rows(sample).windows(2));
        let wrap = pairs.find(|pair| seconds[pair[0]] - seconds[pair[1]] > HALF_A_DAY);
        let problem = "expected a date too, as this trace runs past midnight";
        return wrap.map_or(Ok(seconds), |pair| Err(table.at_cell(pair[1], column, problem)));
    }
    let order = date_order(table, column);
    remember_date_order(table, order);
    (0..table.len())
        .map(|row| time_at(table, row, column, order).map(|time| time.value()))
        .collect()
}

fn stopwatch(cell: Value) -> Option<f64> {
    let parts: Vec<f64> =
        cell.as_text()?.splitn(3, ':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let is_sound = parts.len() > 1 && parts.iter().all(|part| (0.0..1e9).contains(part));
    is_sound.then(|| parts.iter().zip([3600.0, 60.0, 1.0]).map(|(part, size)| part * size).sum())
}

/// The median, rounded up.
fn median(mut counts: Vec<usize>) -> usize {
    counts.sort_unstable();
    (counts[(counts.len() - 1) / 2] + counts[counts.len() / 2]).div_ceil(2)
}

fn share(value: f64, start: f64, end: f64) -> f64 {
    if start == end { 0.0 } else { (value - start) / (end - start) }
}

/// Interpolates linearly between sorted points. Outside them is a gap, which the model fills.
fn interpolate(points: &[(f64, f64)], at: f64) -> f64 {
    let next = points.partition_point(|point| point.0 < at);
    match (points[..next].last(), points.get(next)) {
        (_, Some(&(x, y))) if x == at => y,
        (Some(&(x0, y0)), Some(&(x1, y1))) => y0 + (y1 - y0) * share(at, x0, x1),
        _ => f64::NAN,
    }
}
