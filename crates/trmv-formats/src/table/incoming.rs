//! A process's incoming map, from a table that is laid out as a response is.
//!
//! Its time and context columns are not read, since they tell of the earlier measurement.

use trmv_core::tensor::check::dense_entries;
use trmv_core::text::list;
use trmv_core::{Invalid, Measured};

use super::Table;
use super::features::numeric_columns;
use super::join::{Join, Samples};
use super::response::read_response;
use super::roles::locate;
use super::sites::Sites;
use crate::Tensor;
use crate::names::split_unit;
use crate::units::is_unit;

/// A column's name without its unit, which the incoming table need not share with the response.
pub(super) fn without_unit(name: &str) -> String {
    match split_unit(name) {
        (stem, Some(unit)) if is_unit(unit) => stem.trim_end().to_owned(),
        _ => name.to_owned(),
    }
}

/// The name of the table's column for each of the response's values. By default those are the values'
/// own `names`. A lone value may also be in the only column of numbers among the `free` ones.
pub(super) fn find_names(
    table: &mut Table,
    names: Vec<String>,
    free: &[usize],
) -> Result<Vec<String>, Invalid> {
    if !table.present(&names).is_empty() {
        return Ok(names);
    }
    match (&names[..], &numeric_columns(table, free, false)?[..]) {
        ([_], &[only]) => Ok(vec![without_unit(&table.header()[only])]),
        _ => {
            let field = table.origin.field.replacen("inputs", "features", 1);
            Err(table.header_error(format!(
                "expected the response's columns {}, got {}; name the incoming map's own columns in `{field}`",
                list(&names),
                list(table.header())
            )))
        }
    }
}

/// The maps of the samples of a `join`, each of the response's `shape`. A value whose column the table
/// lacks has only gaps.
pub(super) fn read_maps(
    table: &mut Table,
    (keys, join): (&[usize], &Join),
    (site_columns, sites): (&[usize], Option<&Sites>),
    names: &[String],
) -> Result<Tensor, Invalid> {
    let found = locate(table.header(), names).into_iter().enumerate();
    let (values, columns): (Vec<usize>, Vec<usize>) =
        found.filter_map(|(value, column)| Some((value, column?))).unzip();
    if columns.is_empty() {
        table.require(names)?;
    }
    let own = Samples::new(table, keys)?.index;
    let unread = table.other_columns([keys, site_columns, &columns].concat());
    let readings: Measured = read_response(table, &columns, &own, sites, &unread, &[])?;

    let site_count = sites.map(|sites| sites.labels.rows.len());
    let shape =
        Vec::from_iter([Some(join.samples()), site_count, Some(names.len())].into_iter().flatten());
    let size = dense_entries(&table.origin.field, &shape)?;
    table.grid.hold(size * size_of::<f64>())?;
    let mut maps = vec![f64::NAN; size];
    for (sample, map) in maps.chunks_mut(size / join.samples()).enumerate() {
        let Some(&row) = join.rows(sample).first() else { continue };
        for (entry, reading) in readings.sample(own.of_row[row]).iter() {
            map[entry / columns.len() * names.len() + values[entry % columns.len()]] = reading;
        }
    }
    Ok(Tensor::dense(&table.origin.field, shape, maps))
}

/// The readings of samples × sites × values, with site `s` moved to `places[s]` among so many `sites`.
pub(super) fn at_places(
    response: &Measured,
    places: &[usize],
    sites: usize,
) -> Result<Measured, Invalid> {
    let values = response.size() / places.len();
    let of_sample = |sample: usize| {
        response.sample(sample).iter().map(move |(entry, reading)| {
            ((sample * sites + places[entry / values]) * values + entry % values, reading)
        })
    };
    let mut readings = Vec::from_iter((0..response.samples()).flat_map(of_sample));
    readings.sort_by_key(|&(position, _)| position);
    Measured::from_sorted(&[response.samples(), sites, values], readings)
}
