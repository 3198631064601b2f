//! A response from a long table, with a row for each site, or a wide one, with a row for each sample.

use trmv_core::data::Repeats;
use trmv_core::tensor::check::check_shape;
use trmv_core::text::list;
use trmv_core::{Invalid, Measured};

use super::gaps::{Sizes, read_values};
use super::keys::Index;
use super::sites::Sites;
use super::words::{is_summary, words};
use super::{Table, repeats};

/// Samples × sites × `columns`, or with no `sites`, samples × `columns`. The `other` columns
/// have no role.
pub(super) fn read_response(
    table: &mut Table,
    columns: &[usize],
    samples: &Index,
    sites: Option<&Sites>,
    other: &[usize],
) -> Result<Measured, Invalid> {
    let site_count = sites.map(|sites| sites.labels.rows.len());
    let shape: Vec<usize> =
        [Some(samples.len()), site_count, Some(columns.len())].into_iter().flatten().collect();
    check_shape(&table.origin.field, &shape)?;
    let place = |row: usize| {
        samples.of_row[row] * site_count.unwrap_or(1) + sites.map_or(0, |sites| sites.of_row[row])
    };
    let numbers = read_values(table, columns, Sizes::Alike)?;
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

/// Warns of columns such as `mean` and `slot` that were taken for readings beside `Site 1`, `Site 2`….
pub(super) fn warn_of_odd_values(table: &mut Table, columns: &[usize]) {
    let is_numbered =
        |name: &String| words(name).last().is_some_and(|last| last.parse::<u32>().is_ok());
    let is_odd = |word: &String| {
        is_summary(word)
            || ["slot", "wafer", "lot", "sd", "cv", "uniformity"].contains(&word.as_str())
    };
    let (numbered, others): (Vec<String>, Vec<String>) =
        table.names(columns).into_iter().partition(is_numbered);
    let odd = Vec::from_iter(
        others.iter().filter(|name| is_summary(name) || words(name).iter().any(is_odd)),
    );
    if numbered.len() > 1 && !odd.is_empty() {
        let note = format!(
            "{} were taken for readings too; if they are not, name the readings in `values`, as in \"Site *\"",
            list(odd)
        );
        table.note(note);
    }
}
