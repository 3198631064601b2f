//! A site that gives one number on every sample, whatever that number is, while the other sites vary.

use std::collections::HashMap;

use trmv_core::Invalid;

use super::Table;
use super::codes::{Spread, range_of};
use super::gaps::{Cells, Holds, doubt};

/// Fewer readings of a site may be equal by chance.
const MIN_READINGS: usize = 4;
/// Fewer live sites do not show how much a sample's readings differ.
const MIN_LIVE_SITES: usize = 3;

impl Cells<'_> {
    /// Refuses a training site whose one number lies apart from the other sites' readings. A count of 0,
    /// a reference site and a gauge's limit lie among or next to those, and are sound.
    pub(super) fn check_dead_sites(&self, table: &Table, columns: &[usize]) -> Result<(), Invalid> {
        let Holds::Readings { sample_of_row, site_of_row } = self.holds else { return Ok(()) };
        let width = self.width;
        let dead = match site_of_row {
            Some(site_of_row) => (0..width).find_map(|column| {
                self.dead_cell(self.column(column), |at| site_of_row[at / width], sample_of_row)
            }),
            None => {
                let cells = (0..self.values.len()).filter(|&at| !self.values[at].is_nan());
                self.dead_cell(cells, |at| at % width, sample_of_row)
            }
        };
        let fact = "is this site's reading on every sample, far from the other sites', which vary";
        dead.map_or(Ok(()), |at| Err(doubt(table, columns, at, fact)))
    }

    /// The first of one quantity's `cells` that is at a dead site.
    fn dead_cell(
        &self,
        cells: impl Iterator<Item = usize> + Clone,
        site_of: impl Fn(usize) -> usize,
        sample_of_row: &[usize],
    ) -> Option<usize> {
        let mut sites = vec![(0, [f64::NAN; 2]); cells.clone().map(&site_of).max()? + 1];
        for at in cells.clone() {
            let (count, range) = &mut sites[site_of(at)];
            (*count, *range) = (*count + 1, range_of([range[0], range[1], self.values[at]]));
        }
        let is_stuck =
            |&(count, [low, high]): &(usize, [f64; 2])| count >= MIN_READINGS && low == high;
        let stuck = sites.iter().filter(|site| is_stuck(site)).count();
        let live = sites.iter().filter(|(_, [low, high])| low < high).count();
        // Where most sites are constant, they pad a map to a rectangle or a curve to a length.
        if stuck == 0 || live < MIN_LIVE_SITES || live <= stuck {
            return None;
        }
        let others = cells.clone().filter(|&at| !is_stuck(&sites[site_of(at)]));
        let mut ranges: HashMap<usize, [f64; 2]> = HashMap::new();
        for at in others.clone() {
            let range = ranges.entry(sample_of_row[at / self.width]).or_insert([f64::NAN; 2]);
            *range = range_of([range[0], range[1], self.values[at]]);
        }
        // The width within a sample is not stretched by a second product with another mean.
        let mut widths = Vec::from_iter(ranges.values().map(|[low, high]| high - low));
        widths.sort_unstable_by(f64::total_cmp);
        let width = Some(*widths.get(widths.len() / 2)?).filter(|&width| width > 0.0)?;
        let spread = Spread::of(others.map(|at| self.values[at]).collect())?;
        let mut stuck_cells = cells.filter(|&at| is_stuck(&sites[site_of(at)]));
        stuck_cells.find(|&at| spread.is_beyond_bulk(self.values[at], width))
    }
}
