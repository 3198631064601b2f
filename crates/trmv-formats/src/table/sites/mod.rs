//! The sites of a long table, and their coordinates.

mod doubts;
mod fields;
mod known;
mod merge;
mod nearest;
mod points;
mod shots;
#[cfg(test)]
mod tests;

use ndarray::{Array2, Axis, s};
use trmv_core::data::Keys;
use trmv_core::tensor::{Invalid, limits};

pub(super) use self::known::named_columns;
use self::merge::{Places, ranks};
use self::nearest::squared_distance;
pub(super) use self::points::angle_of;
use self::points::{Polar, points};
use super::Table;
use super::keys::Index;
use crate::names::folded_key;

/// The distinct sites of a long table, sorted by their columns.
pub(super) struct Sites {
    pub labels: Keys,
    pub of_row: Vec<usize>,
    /// Where the numeric columns tell all sites apart.
    pub coordinates: Option<Array2<f64>>,
    /// For each site, the centre of its exposure field.
    pub field_centres: Option<Array2<f64>>,
}

impl Sites {
    /// `names` is what the request calls the `columns`.
    pub fn new(
        table: &mut Table,
        columns: &[usize],
        names: &[String],
        samples: &Index,
    ) -> Result<Self, Invalid> {
        let is_numeric = |column: &usize| {
            let (numbers, texts) = table.census(*column);
            numbers > texts
        };
        let (numeric, text): (Vec<usize>, Vec<usize>) =
            columns.iter().copied().partition(is_numeric);
        let polar = Polar::of(table, columns, &numeric)?;
        let numbers = table.site_numbers(&numeric)?;
        let name_of_row =
            if text.is_empty() { vec![0; table.len()] } else { Index::new(table, &text)?.of_row };
        let points = points(&numbers, polar, &name_of_row);
        let (places, tolerance) = table.places(&points, samples)?;

        let mut rows = vec![0; places.len()];
        places.of_row.iter().enumerate().rev().for_each(|(row, &site)| rows[site] = row);
        let positions = places.points.slice(s![.., ..numeric.len()]).to_owned();
        // What each site's cells would be at its mean position.
        let mut numbers = numbers.select(Axis(0), &rows);
        for (site, mut own) in numbers.rows_mut().into_iter().enumerate() {
            let (mean, first) = (places.points.row(site).to_vec(), points.row(rows[site]).to_vec());
            if squared_distance(&mean, &first).sqrt() > 1e-6 * tolerance {
                let mean = polar.map_or(mean.clone(), |polar| polar.of_plane(&mean).to_vec());
                own.iter_mut()
                    .zip(mean)
                    .for_each(|(number, mean)| *number = rounded(mean, tolerance / 1e3));
            }
        }
        let (mut cells, mut sort_keys) =
            (vec![Vec::new(); rows.len()], vec![Vec::new(); rows.len()]);
        for column in columns {
            let (labels, ranks): (Vec<String>, _) =
                match numeric.iter().position(|own| own == column) {
                    Some(at) => {
                        let own = numbers.column(at).to_vec();
                        (
                            own.iter().map(f64::to_string).collect(),
                            ranks(&own, if polar.is_some() { 0.0 } else { tolerance }),
                        )
                    }
                    None => {
                        let own = Vec::from_iter(
                            rows.iter().map(|&row| table.cell(row, *column).to_owned()),
                        );
                        (own.clone(), alphabetical_ranks(&own))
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
        };
        sites.place_within_shots(table, &numeric);
        sites.doubt(table, columns, &numeric, samples);
        Ok(sites)
    }
}

impl Table<'_> {
    /// The sites that the rows' `points` stand for, and the tolerance within which any were joined.
    fn places(&mut self, points: &Array2<f64>, samples: &Index) -> Result<(Places, f64), Invalid> {
        const FOR_A_SITE: usize = 96;
        let (exact, setting) = (Places::distinct(points), self.setting("site_tolerance"));
        let tolerance =
            self.layout.site_tolerance.unwrap_or_else(|| exact.tolerance(&samples.of_row));
        let (places, tolerance) = match (tolerance > 0.0).then(|| exact.merged(tolerance)) {
            Some(Ok(merged)) if merged.len() < exact.len() => {
                let (before, after) = (exact.len(), merged.len());
                let note = format!(
                    "has {before} positions, which were taken for {after} sites, as they are within {tolerance:.3e}; {setting} sets that"
                );
                self.warn(self.invalid(note));
                self.layout.site_tolerance = Some(tolerance);
                (merged, tolerance)
            }
            Some(Err(row)) if self.layout.site_tolerance.is_some() => {
                let problem = format!(
                    "is joined by a chain of positions to a site that is further than {setting} away; lower that"
                );
                return Err(self.at_row(row, problem));
            }
            // By default, positions that run into one another are a continuum, and no jitter.
            _ => (exact, 0.0),
        };
        if places.len() > limits::SAMPLES {
            return Err(Invalid::too_large(&self.field, "sites", limits::SAMPLES, places.len()));
        }
        self.grid.budget.hold(&self.field, FOR_A_SITE * points.ncols() * places.len())?;
        Ok((places, tolerance))
    }
}

/// With no more decimals than `precision` needs.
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
