//! Warnings about sites that can be read, but perhaps not as their author meant.

use ndarray::{Array2, Axis};
use trmv_core::text::{list, quote};

use super::Sites;
use super::merge::{JITTER, Places};
use super::nearest::Tree;
use super::points::APART;
use crate::table::keys::Index;
use crate::table::words::{is_angle, is_radius};
use crate::table::{Table, Value};

impl Sites {
    pub(super) fn warn(
        &self,
        table: &mut Table,
        columns: &[usize],
        numeric: &[usize],
        samples: &Index,
    ) {
        let placed = self.coordinates.as_ref();
        let warnings = [
            self.odd_columns(table, columns, numeric),
            placed.and_then(|positions| jitter(table, numeric, positions)),
            placed.and_then(|positions| self.moved_origin(table, positions, samples)),
        ];
        warnings.into_iter().flatten().for_each(|warning| table.note(warning));
    }

    fn odd_columns(&self, table: &Table, columns: &[usize], numeric: &[usize]) -> Option<String> {
        let names = table.names(numeric);
        if let Some(&column) =
            columns.iter().find(|&&column| table.column(column).all(Value::has_unit))
        {
            let (name, cell) = (table.quoted(column), quote(&table.text(0, column)));
            return Some(format!(
                "{name} has cells such as {cell}, so it names sites and is no coordinate; put the unit in the header"
            ));
        }
        let Some(positions) = &self.coordinates else {
            return (!numeric.is_empty()).then(|| {
                format!("several sites have the same {}, so they have no coordinates; give each quantity a column of its own in `values`", list(&names))
            });
        };
        let has = |test: fn(&str) -> bool| names.iter().any(|name| test(name));
        if !table.layout.polar && has(is_radius) && has(is_angle) {
            let (names, setting) = (list(&names), table.setting("polar"));
            return Some(format!(
                "{names} were taken for x and y; if they are `polar`, set {setting}"
            ));
        }
        let is_serial = |&at: &usize| {
            let column = positions.select(Axis(1), &[at]);
            column.iter().all(|x| x.fract() == 0.0)
                && Places::distinct(&column).len() == positions.nrows()
        };
        let at = (0..positions.ncols()).find(is_serial).filter(|_| positions.ncols() > 2)?;
        Some(format!(
            "{} was taken for a coordinate; if it only numbers the sites, leave it out of `site`",
            quote(&names[at])
        ))
    }

    /// Warns of two sets of samples that share no site, and lie apart or are shifted copies.
    /// Alternating sampling plans share no site either, but overlap and differ in shape.
    fn moved_origin(
        &self,
        table: &Table,
        positions: &Array2<f64>,
        samples: &Index,
    ) -> Option<String> {
        let set_of_site = self.linked_sites(positions.nrows(), samples);
        let mut rows_of_set = vec![0; positions.nrows()];
        self.of_row.iter().for_each(|&site| rows_of_set[set_of_site[site]] += 1);
        let mut sets = Vec::from_iter((0..positions.nrows()).filter(|&set| rows_of_set[set] > 0));
        sets.sort_by_key(|&set| std::cmp::Reverse(rows_of_set[set]));
        let sites_of = |set: usize| {
            Vec::from_iter((0..positions.nrows()).filter(|&site| set_of_site[site] == set))
        };
        let (usual, other) = (sites_of(*sets.first()?), sites_of(*sets.get(1)?));
        // Wafers with a few sites each, drawn at random, share none by chance.
        if other.len() < 3 || rows_of_set[sets[0]] < 2 * usual.len() {
            return None;
        }
        let corner = |sites: &[usize], pick: fn(f64, f64) -> f64| {
            positions.select(Axis(0), sites).fold_axis(Axis(0), f64::NAN, |&a, &b| pick(a, b))
        };
        let [low, other_low] = [&usual, &other].map(|sites| corner(sites, f64::min));
        let [high, other_high] = [&usual, &other].map(|sites| corner(sites, f64::max));
        let is_apart =
            (0..low.len()).any(|axis| high[axis] < other_low[axis] || other_high[axis] < low[axis]);
        let (tree, shift) = (Tree::new(positions.view(), usual.iter().copied()), &low - &other_low);
        let tolerance = JITTER * tree.least_distance(APART);
        let lands = |&&site: &&usize| {
            tree.nearest(&(&positions.row(site) + &shift).to_vec(), tolerance, None).is_some()
        };
        let is_copy = 10 * other.iter().filter(lands).count() >= 9 * other.len();
        let row = self.of_row.iter().position(|&site| set_of_site[site] == sets[1]);
        let row = row.filter(|_| is_apart || is_copy)?;
        Some(format!(
            "has samples, such as that of {}, that share no site with the others, and whose sites are displaced; \
             if the origin moved, give the `site` columns one origin",
            table.place(row)
        ))
    }

    /// Union-find: each site's representative, where two sites are linked if one sample has both.
    fn linked_sites(&self, sites: usize, samples: &Index) -> Vec<usize> {
        let mut parents = Vec::from_iter(0..sites);
        let root = |parents: &mut [usize], mut site: usize| {
            while parents[site] != site {
                parents[site] = parents[parents[site]];
                site = parents[site];
            }
            site
        };
        for (&site, &sample) in self.of_row.iter().zip(&samples.of_row) {
            let site = root(&mut parents, site);
            let first = root(&mut parents, self.of_row[samples.first_rows[sample]]);
            parents[site.max(first)] = site.min(first);
        }
        (0..sites).map(|site| root(&mut parents, site)).collect()
    }
}

/// Warns if most rows have distinct positions, which yet fall in few cells of a coarse grid.
fn jitter(table: &Table, numeric: &[usize], positions: &Array2<f64>) -> Option<String> {
    let sites = Some(positions.nrows()).filter(|sites| 2 * sites > table.len())?;
    let extent = |column: ndarray::ArrayView1<f64>| {
        column.fold(f64::MIN, |a, &b| a.max(b)) - column.fold(f64::MAX, |a, &b| a.min(b))
    };
    let widest = Some(positions.map_axis(Axis(0), extent).fold(0.0, |a, &b| b.max(a)))
        .filter(|widest| widest.is_normal())?;
    let places = |cells: f64| Places::distinct(&((positions / widest * cells).round() + 0.0)).len();
    // A dense scan fills more cells with each finer grid, while clusters do not.
    let (coarse, middle, fine) = (places(10.0), places(50.0), places(1000.0));
    let count = if 3 * fine < sites {
        fine
    } else {
        Some(middle).filter(|&middle| 3 * middle < sites && middle <= 4 * coarse)?
    };
    let (names, setting) = (list(table.names(numeric)), table.setting("site_tolerance"));
    Some(format!(
        "{names} give {sites} sites at about {count} places; if they jitter, set {setting}"
    ))
}
