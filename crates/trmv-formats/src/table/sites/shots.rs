//! Four site columns, for a shot on the wafer and a die in the shot, as positions and fields.

use ndarray::{Array1, Array2, ArrayView1, Axis, stack};
use trmv_core::text::list;

use super::Sites;
use super::merge::Places;
use crate::names::split_unit;
use crate::table::Table;
use crate::table::words::{axis, is_shot, is_within_shot};
use crate::units::{Relation, Unit, relate};

impl Sites {
    pub(super) fn place_within_shots(&mut self, table: &mut Table, numeric: &[usize]) {
        let names = table.names(numeric);
        let (Some(numbers), Some([outer, inner])) = (&self.coordinates, pairs(&names)) else {
            return;
        };
        let pair = |columns: [usize; 2]| {
            numbers.select(Axis(1), &columns).as_standard_layout().into_owned()
        };
        let names_of = |columns: [usize; 2]| list(columns.map(|at| &names[at]));
        // A pair that tells all sites apart by itself is already their position on the wafer.
        let is_whole = |columns: &[usize; 2]| {
            !is_shot(&names[columns[0]])
                && Places::distinct(&pair(*columns)).len() == numbers.nrows()
        };
        let (positions, centres, note) = match [inner, outer].into_iter().find(is_whole) {
            Some(whole) => {
                let shots = Places::distinct(&pair(outer));
                let centres =
                    (whole == inner).then(|| super::fields::centres(&pair(whole), &shots.of_row));
                let note = format!("{} were taken for each site's position", names_of(whole));
                (pair(whole), centres, note)
            }
            None => {
                let [x, y] = [0, 1].map(|at| {
                    let within =
                        in_unit_of(numbers.column(inner[at]), &names[inner[at]], &names[outer[at]]);
                    along(numbers.column(outer[at]), within)
                });
                let how = if x.2 || y.2 { ", with the shots side by side" } else { "" };
                let note = format!(
                    "{} were taken for a shot, and {} for a place within it{how}",
                    names_of(outer),
                    names_of(inner)
                );
                (stack![Axis(1), x.0, y.0], Some(stack![Axis(1), x.1, y.1]), note)
            }
        };
        table.note(note);
        let standard = |points: Array2<f64>| points.as_standard_layout().into_owned();
        (self.coordinates, self.field_centres) = (Some(standard(positions)), centres.map(standard));
    }
}

/// The columns of the shot and of the place within it, each pair in the order that they were named.
fn pairs(names: &[String]) -> Option<[[usize; 2]; 2]> {
    let axes: [(usize, String); 4] = Vec::from_iter(names.iter().filter_map(|name| axis(name)))
        .try_into()
        .ok()
        .filter(|_| names.len() == 4)?;
    let is_pair = |a: usize, b: usize| axes[a].1 == axes[b].1 && axes[a].0 != axes[b].0;
    let ways = [[[0, 1], [2, 3]], [[0, 2], [1, 3]], [[0, 3], [1, 2]]];
    let mut pairs = ways.into_iter().find(|way| way.iter().all(|&[a, b]| is_pair(a, b)))?;
    if axes[pairs[0][0]].0 != axes[pairs[1][0]].0 {
        pairs[1].reverse();
    }
    let [first, second] = pairs.map(|pair| &names[pair[0]]);
    if (is_shot(second) && !is_shot(first)) || (is_within_shot(first) && !is_within_shot(second)) {
        pairs.reverse();
    }
    Some(pairs)
}

fn in_unit_of(values: ArrayView1<f64>, name: &str, other: &str) -> Array1<f64> {
    let units = split_unit(name).1.zip(split_unit(other).1);
    match units.and_then(|(from, to)| Some((relate(from, to), Unit::named(to)?))) {
        Some((Relation::Convertible(from), to)) => values.mapv(|value| from.convert(value, to)),
        _ => values.to_owned(),
    }
}

/// Along one axis: each site's position, its shot's centre, and whether the shots were only counted.
fn along(shots: ArrayView1<f64>, within: Array1<f64>) -> (Array1<f64>, Array1<f64>, bool) {
    let (low, high) =
        within.fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
    // Shots cannot overlap, so if they are no further apart than their dies, they are indices.
    let pitch = least_step(shots).filter(|&pitch| pitch <= high - low);
    let origins = match pitch {
        Some(pitch) => &shots * ((high - low + least_step(within.view()).unwrap_or(0.0)) / pitch),
        None => shots.to_owned(),
    };
    (&origins + &within, origins + (low + high) / 2.0, pitch.is_some())
}

/// The least step between distinct values, ignoring steps as small as jitter.
fn least_step(values: ArrayView1<f64>) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let steps = Vec::from_iter(sorted.windows(2).map(|pair| pair[1] - pair[0]));
    let jitter = super::merge::JITTER * steps.iter().copied().fold(0.0, f64::max);
    steps.into_iter().filter(|&step| step > jitter).reduce(f64::min)
}
