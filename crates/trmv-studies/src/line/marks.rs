//! The overlay marks on a wafer, the effects of the scanner's settings on them, and random error
//! maps of several physical shapes. Each map is sites × (dx, dy).

use std::f64::consts::TAU;

use ndarray::{Array1, Array2, Array3, Axis};

use crate::fab::{RADIUS, marks};
use crate::sampling::Draws;

pub(super) const MARKS_PER_FIELD: usize = OFFSETS.len();
/// The positions of a field's marks about its centre, in units of the field's half-width.
const OFFSETS: [[f64; 2]; 5] = [[-1.0, -0.8], [0.8, -1.0], [0.0, 0.0], [-0.8, 1.0], [1.0, 0.8]];
/// The first `WAFER_SETTINGS` settings move the wafer's linear terms, and the rest each field's.
pub(super) const WAFER_SETTINGS: usize = 6;
pub(super) const SETTINGS: usize = 10;

#[derive(Debug, Clone)]
pub(super) struct Marks {
    pub sites: Array2<f64>,
    /// The centre of each site's field.
    pub fields: Array2<f64>,
    /// Settings × sites × 2. One unit of a setting moves the wafer's or a field's edge by 1.
    pub effects: Array3<f64>,
}

impl Marks {
    pub fn new(count: usize) -> Self {
        let half_width = 0.6 * RADIUS / (count as f64).sqrt();
        let centres = marks(count) * (1.0 - half_width / RADIUS);
        let of_site =
            Vec::from_iter((0..count * MARKS_PER_FIELD).map(|site| site / MARKS_PER_FIELD));
        let fields = centres.select(Axis(0), &of_site);
        let offset = |(site, axis): (usize, usize)| OFFSETS[site % MARKS_PER_FIELD][axis];
        let sites = &fields + Array2::from_shape_fn(fields.dim(), offset) * half_width;
        let effect = |(setting, site, component): (usize, usize, usize)| match setting / 2 {
            _ if setting % 2 != component => 0.0,
            0 => 1.0,
            term @ (1 | 2) => sites[(site, term - 1)] / RADIUS,
            term => offset((site, term - 3)),
        };
        let effects = Array3::from_shape_fn((SETTINGS, sites.nrows(), 2), effect);
        Self { sites, fields, effects }
    }

    /// The map that the settings cause at these values. Any settings beyond those given are 0.
    pub fn effect_of(&self, settings: impl IntoIterator<Item = f64>) -> Array2<f64> {
        let mut map = Array2::zeros(self.sites.dim());
        for (setting, effect) in settings.into_iter().zip(self.effects.outer_iter()) {
            map.scaled_add(setting, &effect);
        }
        map
    }

    /// A random error that the settings can remove. Field terms are a third the size of wafer
    /// terms.
    pub fn correctable(&self, draws: &mut Draws) -> Array2<f64> {
        let size = |setting| if setting < WAFER_SETTINGS { 0.8 } else { 0.27 };
        self.effect_of((0..SETTINGS).map(|setting| size(setting) * draws.normal()))
    }

    /// Three local shifts, as particles on a chuck cause.
    pub fn bumps(&self, draws: &mut Draws) -> Array2<f64> {
        let mut map = Array2::zeros(self.sites.dim());
        for _ in 0..3 {
            let (centre, shift) = (60.0 * draws.normals(1, 2), draws.normals(1, 2));
            let distances = (&self.sites - &centre).pow2().sum_axis(Axis(1)).sqrt();
            map += &(distances.mapv(|d| (d / 35.0).cosh().recip()).insert_axis(Axis(1)) * &shift);
        }
        map
    }

    /// A ripple along the radius with a twist, as an uneven hotplate leaves.
    pub fn ripple(&self, draws: &mut Draws) -> Array2<f64> {
        let (phase, radial, tangential) = (TAU * draws.normal(), draws.normal(), draws.normal());
        let wave = |radius: f64| (1.2 * TAU * radius / RADIUS + phase).sin() * radius / RADIUS;
        self.polar(|radius| [radial * wave(radius), tangential * wave(radius)])
    }

    /// A roll-off in the last millimetres, and a reticle's error, which every field repeats.
    pub fn edge_and_reticle(&self, draws: &mut Draws) -> Array2<f64> {
        let (edge, reticle) = (2.0 * draws.normal(), 0.4 * draws.normals(MARKS_PER_FIELD, 2));
        let within = Vec::from_iter((0..self.sites.nrows()).map(|site| site % MARKS_PER_FIELD));
        self.polar(|radius| [edge * ((radius - RADIUS) / 15.0).exp(), 0.0])
            + reticle.select(Axis(0), &within)
    }

    /// The map with the radial and the tangential component that `parts` gives for each radius.
    fn polar(&self, parts: impl Fn(f64) -> [f64; 2]) -> Array2<f64> {
        Array2::from_shape_fn(self.sites.dim(), |(site, axis)| {
            let (x, y) = (self.sites[(site, 0)], self.sites[(site, 1)]);
            let [radial, tangential] = parts(x.hypot(y));
            [radial * x - tangential * y, radial * y + tangential * x][axis] / x.hypot(y).max(1.0)
        })
    }

    /// The settings whose effects best fit some readings, by least squares.
    pub fn fit(&self, readings: &[(usize, f64)]) -> Array1<f64> {
        let design = Array2::from_shape_fn((readings.len(), SETTINGS), |(at, setting)| {
            self.effects[(setting, readings[at].0 / 2, readings[at].0 % 2)]
        });
        // A small ridge leaves a setting at 0 if the measured marks say nothing of it.
        let normal = design.t().dot(&design) + Array2::<f64>::eye(SETTINGS) * 1e-6;
        let inverse = trmv_core::tensor::linalg::invert_positive(&normal).expect("it has a ridge");
        inverse.dot(&Array1::from_iter(readings.iter().map(|reading| reading.1)).dot(&design))
    }
}
