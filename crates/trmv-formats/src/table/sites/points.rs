//! Each row's site as a point, whether its columns hold positions, names or both.

use ndarray::{Array2, Axis, concatenate};
use trmv_core::Invalid;
use trmv_core::text::quote;

use crate::names::split_unit;
use crate::table::Table;
use crate::table::codes::check_places;
use crate::table::keys::no_key;
use crate::table::number::read_numbers;
use crate::table::words::{is_angle, is_radius};
use crate::units::{Quantity, Unit};

/// Sites of different names lie this far apart along a last axis, so that no tolerance joins them.
pub(super) const APART: f64 = 1e100;
const MAX_NUMBERS: usize = 8;

/// A radius and an angle, anticlockwise from x.
#[derive(Clone, Copy)]
pub(super) struct Polar {
    /// Which of the two columns is the angle, and how much of it makes a turn.
    angle: usize,
    turn: f64,
}

/// Which of two columns is the angle: the second, unless their names say otherwise.
pub(in crate::table) fn angle_of(names: &[String]) -> usize {
    usize::from(!matches!(names, [first, second] if is_angle(first) || is_radius(second)))
}

impl Polar {
    /// `None` unless the table's layout is polar.
    pub fn of(
        table: &Table,
        columns: &[usize],
        numeric: &[usize],
    ) -> Result<Option<Self>, Invalid> {
        if !table.layout.polar {
            return Ok(None);
        }
        let setting = table.setting("polar");
        if (columns.len(), numeric.len()) != (2, 2) {
            let problem = format!("expected numbers in two `site` columns, as {setting} is set");
            return Err(table.at_header(problem));
        }
        let angle = angle_of(&table.names(columns));
        let name = &table.header()[columns[angle]];
        let unit = Unit::named(split_unit(name).1.unwrap_or("deg"))
            .filter(|unit| unit.quantity() == Quantity::Angle);
        let turn = unit.zip(Unit::named("deg")).map(|(unit, degree)| degree.convert(360.0, unit));
        let (expected, got) = ("an angle in degrees or radians", quote(name));
        let problem = || format!("expected {expected}, as {setting} is set, got {got}");
        Ok(Some(Self { angle, turn: turn.ok_or_else(|| table.at_header(problem()))? }))
    }

    fn to_plane(self, numbers: &[f64]) -> [f64; 2] {
        let turns = (numbers[self.angle] / self.turn).rem_euclid(1.0);
        let (sin, cos) = (turns * std::f64::consts::TAU).sin_cos();
        // So that a quarter turn is on its axis exactly.
        [cos, sin].map(|along| (along * 1e15).round() / 1e15 * numbers[1 - self.angle] + 0.0)
    }

    pub fn of_plane(self, point: &[f64]) -> [f64; 2] {
        let mut numbers = [point[0].hypot(point[1]); 2];
        numbers[self.angle] =
            (point[1].atan2(point[0]) / std::f64::consts::TAU).rem_euclid(1.0) * self.turn;
        numbers
    }
}

/// The numbers of some site columns, of which no cell may be blank.
pub(super) fn site_numbers(table: &mut Table, columns: &[usize]) -> Result<Array2<f64>, Invalid> {
    if columns.len() > MAX_NUMBERS {
        let got = columns.len();
        return Err(Invalid::too_large("columns.site", "columns of numbers", MAX_NUMBERS, got));
    }
    // Room for the points, their order and their sites.
    table.grid.hold(table.len() * (32 + 16 * columns.len()))?;
    let numbers = read_numbers(table, columns)?;
    if let Some(gap) = numbers.iter().position(|number| number.is_nan()) {
        return Err(no_key(table, gap / columns.len(), columns[gap % columns.len()]));
    }
    check_places(table, columns, &numbers)?;
    Ok(Array2::from_shape_vec((table.len(), columns.len()), numbers)
        .expect("each row has each column")
        + 0.0)
}

/// Each row's point. `names` has an index for each row that identifies its site's cells of text.
pub(super) fn points(numbers: &Array2<f64>, polar: Option<Polar>, names: &[usize]) -> Array2<f64> {
    let names = Array2::from_shape_fn((numbers.nrows(), 1), |(row, _)| names[row] as f64 * APART);
    let mut points = concatenate![Axis(1), *numbers, names].as_standard_layout().into_owned();
    if let Some(polar) = polar {
        for mut point in points.rows_mut() {
            [point[0], point[1]] = polar.to_plane(&[point[0], point[1]]);
        }
    }
    points
}
