//! The sites of a long table, and their coordinates.

mod checks;
mod fields;
mod known;
mod merge;
mod nearest;
mod origin;
mod points;
mod shots;
#[cfg(test)]
mod tests;
mod union;

use ndarray::{Array2, Axis, s};
use trmv_core::data::Keys;
use trmv_core::tensor::{Invalid, limits};

use self::checks::OffsetGrids;
pub(super) use self::known::named_columns;
use self::merge::{Places, ranks};
use self::nearest::squared_distance;
pub(super) use self::points::angle_of;
use self::points::{Polar, points, site_numbers};
use super::Table;
use super::keys::Index;
use super::number::is_numeric;
use crate::names::folded_key;

/// The distinct sites of a long table, sorted by their columns.
pub(super) struct Sites {
    pub labels: Keys,
    pub of_row: Vec<usize>,
    /// Each site's position, if the numeric columns tell all sites apart.
    pub coordinates: Option<Array2<f64>>,
    /// For each site, the centre of its exposure field.
    pub field_centres: Option<Array2<f64>>,
    /// To be settled once every sample's context is known.
    pub offset_grids: Option<OffsetGrids>,
}

impl Sites {
    /// `names` is what the request calls the `columns`.
    pub fn new(
        table: &mut Table,
        columns: &[usize],
        names: &[String],
        samples: &Index,
    ) -> Result<Self, Invalid> {
        let (numeric, text): (Vec<usize>, Vec<usize>) =
            columns.iter().partition(|&&column| is_numeric(table, column));
        let polar = Polar::of(table, columns, &numeric)?;
        let numbers = site_numbers(table, &numeric)?;
        let name_of_row =
            if text.is_empty() { vec![0; table.len()] } else { Index::new(table, &text)?.of_row };
        let points = points(&numbers, polar, &name_of_row);
        let (places, tolerance) = find_places(table, &points, samples)?;

        let mut rows = vec![0; places.len()];
        places.of_row.iter().enumerate().rev().for_each(|(row, &site)| rows[site] = row);
        let positions = places.points.slice(s![.., ..numeric.len()]).to_owned();
        // What each site's cells would be at its mean position.
        let mut numbers = numbers.select(Axis(0), &rows);
        for (site, mut cells) in numbers.rows_mut().into_iter().enumerate() {
            let (mean, first) = (places.points.row(site).to_vec(), points.row(rows[site]).to_vec());
            if squared_distance(&mean, &first).sqrt() > 1e-6 * tolerance {
                let mean = polar.map_or(mean.clone(), |polar| polar.of_plane(&mean).to_vec());
                cells
                    .iter_mut()
                    .zip(mean)
                    .for_each(|(x, mean)| *x = rounded(mean, tolerance / 1e3));
            }
        }
        let (mut cells, mut sort_keys) =
            (vec![Vec::new(); rows.len()], vec![Vec::new(); rows.len()]);
        for column in columns {
            let (labels, ranks) = match numeric.iter().position(|it| it == column) {
                Some(at) => {
                    let along = numbers.column(at).to_vec();
                    let ranks = ranks(&along, if polar.is_some() { 0.0 } else { tolerance });
                    (Vec::from_iter(along.iter().map(f64::to_string)), ranks)
                }
                None => {
                    let text = |&row: &usize| table.text(row, *column).into_owned();
                    let labels = Vec::from_iter(rows.iter().map(text));
                    (labels.clone(), alphabetical_ranks(&labels))
                }
            };
            cells.iter_mut().zip(labels).for_each(|(cells, label)| cells.push(label));
            sort_keys.iter_mut().zip(ranks).for_each(|(key, rank)| key.push(rank));
        }
        let mut order = Vec::from_iter(0..rows.len());
        order.sort_by_key(|&site| &sort_keys[site]);
        let mut sorted = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &site)| sorted[site] = place);

        let positions = positions.select(Axis(0), &order).as_standard_layout().into_owned();
        let is_placed = !numeric.is_empty() && Places::distinct(&positions).len() == order.len();
        let mut sites = Self {
            labels: Keys {
                columns: names.to_vec(),
                rows: order.iter().map(|&site| std::mem::take(&mut cells[site])).collect(),
            },
            of_row: places.of_row.iter().map(|&site| sorted[site]).collect(),
            coordinates: is_placed.then_some(positions),
            field_centres: None,
            offset_grids: None,
        };
        let numeric = sites.drop_site_number(table, numeric, samples)?;
        sites.place_within_shots(table, &numeric);
        sites.check(table, columns, &numeric, samples)?;
        Ok(sites)
    }
}

/// The sites that the rows' `points` stand for, and the tolerance within which any were joined.
fn find_places(
    table: &mut Table,
    points: &Array2<f64>,
    samples: &Index,
) -> Result<(Places, f64), Invalid> {
    const FOR_A_SITE: usize = 96;
    let (exact, setting) = (Places::distinct(points), table.setting("site_tolerance"));
    let tolerance = table.layout.site_tolerance.unwrap_or_else(|| exact.tolerance(&samples.of_row));
    let (places, tolerance) = match (tolerance > 0.0).then(|| exact.merged(tolerance)) {
        Some(Ok(merged)) if merged.len() < exact.len() => {
            let (before, after) = (exact.len(), merged.len());
            let note = format!(
                "has {before} positions, which were taken for {after} sites, as they are within {tolerance:.3e}; {setting} sets that"
            );
            table.note(note);
            table.layout.site_tolerance = Some(tolerance);
            (merged, tolerance)
        }
        Some(Err(row)) if table.layout.site_tolerance.is_some() => {
            let problem = format!(
                "is joined by a chain of positions to a site that is further than {setting} away; lower that"
            );
            return Err(table.at_row(row, problem));
        }
        // By default, positions that run into one another are a continuum, and no jitter.
        _ => (exact, 0.0),
    };
    table.grid.limit("sites", limits::SAMPLES, places.len())?;
    table.grid.hold(FOR_A_SITE * points.ncols() * places.len())?;
    Ok((places, tolerance))
}

/// Rounds a number to the decimals that `precision` needs.
fn rounded(number: f64, precision: f64) -> f64 {
    let decimals = (-precision.log10()).ceil().clamp(0.0, 300.0) as usize;
    format!("{number:.decimals$}").parse().unwrap_or(number) + 0.0
}

fn alphabetical_ranks(labels: &[String]) -> Vec<usize> {
    let keys = Vec::from_iter(labels.iter().map(|label| folded_key(label)));
    let mut sorted = keys.clone();
    sorted.sort_unstable();
    keys.iter().map(|key| sorted.partition_point(|other| other < key)).collect()
}
