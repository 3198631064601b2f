//! Sites that can be read, but not as their author meant.

use ndarray::{Array2, Axis};
use trmv_core::Invalid;
use trmv_core::text::{list, quote};

use super::Sites;
use super::merge::Places;
use crate::table::codes::range_of;
use crate::table::keys::Index;
use crate::table::words::{axis, has_word, is_angle, is_radius};
use crate::table::{Table, Value};

/// Two grids that are slightly offset. They are sound if they are those of two products, which a context
/// column in any of the tables may show.
pub(in crate::table) struct OffsetGrids {
    pub refusal: Invalid,
    /// For each grid, which samples have it.
    pub samples: [Vec<bool>; 2],
}

impl Sites {
    /// Takes out of the coordinates a column that only numbers the sites. Returns the other `numeric` columns.
    pub(super) fn drop_site_number(
        &mut self,
        table: &mut Table,
        mut numeric: Vec<usize>,
        samples: &Index,
    ) -> Result<Vec<usize>, Invalid> {
        let is_open = numeric.len() > 2 && !table.layout.sites_as_given;
        let Some(positions) = self.coordinates.as_ref().filter(|_| is_open) else {
            return Ok(numeric);
        };
        let places = |axes: &[usize]| {
            Places::distinct(&positions.select(Axis(1), axes).as_standard_layout().into_owned())
        };
        let without = |at: usize| Vec::from_iter((0..numeric.len()).filter(|&other| other != at));
        let visits = |places: &Places| {
            count_visits(self.of_row.iter().map(|&site| places.of_row[site]), samples)
        };
        let all = count_visits(self.of_row.iter().copied(), samples);
        // A site's number is whole and small, and says nothing within a sample that its position does not.
        let is_number = |&at: &usize| {
            let (name, column) = (&table.header()[numeric[at]], positions.column(at));
            let [low, high] = range_of(column.iter().copied());
            axis(name).is_none()
                && !has_word(name, &["z"])
                && column.iter().all(|x| x.fract() == 0.0)
                && (1.0..(10 * positions.nrows()) as f64).contains(&(high - low))
                && (all > samples.len() || places(&[at]).len() == positions.nrows())
                && [places(&[at]), places(&without(at))].iter().all(|places| visits(places) == all)
        };
        let Some(at) = (0..numeric.len()).find(is_number) else { return Ok(numeric) };
        let name = table.quoted(numeric[at]);
        if places(&without(at)).len() < positions.nrows() {
            let setting = table.setting("sites_as_given");
            return Err(table.at_header(format!(
                "{name} seems to number each sample's readings, and would make several sites of one position; \
                 leave it out of `site`, or if it is a coordinate, set {setting}"
            )));
        }
        self.coordinates =
            Some(positions.select(Axis(1), &without(at)).as_standard_layout().into_owned());
        table.note(format!("{name} only numbers the sites, so it is no coordinate"));
        numeric.remove(at);
        Ok(numeric)
    }

    /// Refuses positions that would give a wrong map, and warns of sites that have none.
    pub(super) fn check(
        &mut self,
        table: &mut Table,
        columns: &[usize],
        numeric: &[usize],
        samples: &Index,
    ) -> Result<(), Invalid> {
        let names = table.names(numeric);
        if let Some(&column) =
            columns.iter().find(|&&column| table.column(column).all(Value::has_unit))
        {
            let (name, cell) = (table.quoted(column), quote(&table.text(0, column)));
            table.note(format!(
                "{name} has cells such as {cell}, so it names sites and is no coordinate; put the unit in the header"
            ));
        } else if self.coordinates.is_none() && !numeric.is_empty() {
            table.note(format!("several sites have the same {}, so they have no coordinates; give each quantity a column of its own in `values`", list(&names)));
        }
        let Some(positions) = self.coordinates.as_ref().filter(|_| !table.layout.sites_as_given)
        else {
            return Ok(());
        };
        let [polar, as_given, tolerance] =
            ["polar", "sites_as_given", "site_tolerance"].map(|name| table.setting(name));
        let has = |test: fn(&str) -> bool| names.iter().any(|name| test(name));
        if !table.layout.polar && names.len() == 2 && has(is_radius) && has(is_angle) {
            return Err(table.at_header(format!(
                "{} seem to be a radius and an angle; if so, name only them in `site` and set {polar}, and if not, set {as_given}", list(&names)
            )));
        }
        if let Some(count) =
            self.jitter(positions, samples).filter(|_| table.layout.site_tolerance != Some(0.0))
        {
            let (names, sites) = (list(&names), positions.nrows());
            return Err(table.at_header(format!(
                "{names} give {sites} sites at about {count} places; if they jitter, set {tolerance} to more than \
                 they do, and if each is a site of its own, set that to 0"
            )));
        }
        let Some(displaced) = self.displaced(positions, samples) else { return Ok(()) };
        let refusal = table.at_row(displaced.row, format!(
            "begins a sample whose sites are displaced from those of most others; give the `site` columns one origin \
             and one unit, or if the samples were measured at different places, set {as_given}"
        ));
        if !displaced.is_slight {
            return Err(refusal);
        }
        self.offset_grids = Some(OffsetGrids { refusal, samples: displaced.samples });
        Ok(())
    }

    /// The number of places, if most rows have distinct positions which yet fall in few cells of a coarse grid.
    fn jitter(&self, positions: &Array2<f64>, samples: &Index) -> Option<usize> {
        let sites = Some(positions.nrows()).filter(|sites| 2 * sites > self.of_row.len())?;
        let extents =
            positions.columns().into_iter().map(|column| range_of(column.iter().copied()));
        let widest = Some(extents.fold(0.0, |widest, [low, high]| (high - low).max(widest)))
            .filter(|widest| widest.is_normal())?;
        let places = |cells: f64| Places::distinct(&((positions / widest * cells).round() + 0.0));
        // A dense scan fills more cells with each finer grid, while clusters do not.
        let (coarse, middle, fine) = (places(10.0), places(50.0), places(1000.0));
        let is_sparse = middle.len()
            <= (4 * coarse.len()).min(25usize.saturating_pow(positions.ncols() as u32));
        let cells = if 3 * fine.len() < sites && 2 * places(3000.0).len() <= 3 * fine.len() {
            fine
        } else {
            Some(middle).filter(|middle| 3 * middle.len() < sites && is_sparse)?
        };
        // A cluster that one sample visits more than twice is a group of marks, and no single site.
        let visits = count_visits(self.of_row.iter().map(|&site| cells.of_row[site]), samples);
        (2 * visits >= count_visits(self.of_row.iter().copied(), samples)).then_some(cells.len())
    }
}

/// How many distinct pairs of a sample and a place the rows have.
fn count_visits(place_of_row: impl Iterator<Item = usize>, samples: &Index) -> usize {
    let mut pairs = Vec::from_iter(samples.of_row.iter().copied().zip(place_of_row));
    pairs.sort_unstable();
    pairs.dedup();
    pairs.len()
}
