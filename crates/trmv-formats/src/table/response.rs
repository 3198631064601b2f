//! A response from a long table, with a row for each site, or a wide one, with a row for each sample.

use trmv_core::data::Repeats;
use trmv_core::tensor::check::check_shape;
use trmv_core::text::list;
use trmv_core::{Invalid, Measured};

use super::gaps::{Holds, read_values};
use super::keys::Index;
use super::sites::Sites;
use super::{Table, repeats};

/// Samples × sites × `columns`, or with no `sites`, samples × `columns`. The `other` columns
/// have no role. `trained` has the range of each column's readings in training, where it is known.
pub(super) fn read_response(
    table: &mut Table,
    columns: &[usize],
    samples: &Index,
    sites: Option<&Sites>,
    other: &[usize],
    trained: &[[f64; 2]],
) -> Result<Measured, Invalid> {
    let site_count = sites.map(|sites| sites.labels.rows.len());
    let shape: Vec<usize> =
        [Some(samples.len()), site_count, Some(columns.len())].into_iter().flatten().collect();
    check_shape(&table.origin.field, &shape)?;
    let place = |row: usize| {
        samples.of_row[row] * site_count.unwrap_or(1) + sites.map_or(0, |sites| sites.of_row[row])
    };
    let site_of_row = sites.map(|sites| &sites.of_row[..]);
    let holds = Holds::Readings { sample_of_row: &samples.of_row, site_of_row };
    let numbers = read_values(table, columns, holds, trained)?;
    let mut rows: Vec<(usize, usize)> = (0..table.len()).map(|row| (place(row), row)).collect();
    rows.sort_unstable();

    let rule = table.layout.repeats.unwrap_or(Repeats::Mean);
    let (mut repeats, mut first_repeat, mut values) = (0, None, Vec::new());
    let cells = rows
        .chunk_by(|a, b| a.0 == b.0)
        .flat_map(|same| (0..columns.len()).map(move |k| (same, k)));
    let combined = cells.map(|(same, column)| {
        let value = |row: usize| numbers[row * columns.len() + column];
        let mut read = same.iter().map(|&(_, row)| row).filter(|&row| !value(row).is_nan());
        values.clear();
        values.extend(read.clone().map(value));
        if let Some(pair) = read.next().zip(read.next()) {
            repeats += 1;
            first_repeat.get_or_insert(pair);
        }
        (same[0].0 * columns.len() + column, repeats::combine(rule, &mut values))
    });
    let measured = Measured::from_sorted(&shape, combined)?;
    if measured.count() == 0 {
        let names = list(table.names(columns));
        return Err(table.invalid(format!("expected some readings in {names}, got only blanks")));
    }
    if let Some((first, again)) = first_repeat {
        if table.layout.repeats.is_none() {
            let readings = (&numbers[..], columns.len());
            repeats::check_repeats(table, &rows, site_count.unwrap_or(1), readings, other)?;
        }
        let (place, outcome) = (table.place(first), repeats::outcome(rule));
        let note = format!(
            "repeats a reading of {place}; in all, {repeats} entries were measured more than once, and {outcome}"
        );
        table.warn(table.at_row(again, note));
    }
    Ok(measured)
}

/// Refuses a column of a long training table that has no readings, since a model would make up its predictions.
pub(super) fn check_all_were_read(
    table: &Table,
    columns: &[usize],
    readings: &Measured,
) -> Result<(), Invalid> {
    let mut is_read = vec![false; columns.len()];
    for sample in 0..readings.samples() {
        readings.sample(sample).iter().for_each(|(entry, _)| is_read[entry % columns.len()] = true);
    }
    let Some(blank) = is_read.iter().position(|&is_read| !is_read) else { return Ok(()) };
    let name = table.quoted(columns[blank]);
    Err(table.at_header(format!(
        "{name} has no readings, so it cannot be predicted; leave it out of `values`"
    )))
}
