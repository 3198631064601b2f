//! An overlay study with what a real fab adds to the paper's: physical units, a constant
//! fingerprint, sampling plans, flyers (outliers) and lots.
//!
//! A wafer's overlay is a cubic in the site's position for each of dx and dy. Its 20 coefficients,
//! k1 to k20, are the wafer's *signature*.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, Axis, arr1, concatenate, s};
use trmv_core::Invalid;
use trmv_core::data::{Dataset, Labels};
use trmv_core::tensor::check::check_shape;
use trmv_core::tensor::linalg::{add_product, multiply};

use super::sampling::{Draws, Process, check_share, check_size};
use super::{Sampling, Study};

/// The wafer's radius, in mm.
pub(super) const RADIUS: f64 = 150.0;
/// The scanner's corrections: the name, the usual value, and the change that moves the edge 1 nm.
/// They act on the signature's terms k1 to k6, in that order.
const SETTINGS: [(&str, f64, f64); 6] = [
    ("shift_x_nm", 12.0, 1.0),
    ("shift_y_nm", -8.0, 1.0),
    ("scale_x_ppb", 50.0, 1e3 / RADIUS),
    ("skew_y_urad", 0.0, 1.0 / RADIUS),
    ("skew_x_urad", 0.0, 1.0 / RADIUS),
    ("scale_y_ppb", -30.0, 1e3 / RADIUS),
];

/// What a fab adds to the paper's overlay study. By default: 307 sites, chosen afresh for each
/// wafer, with no flyers, no wafer effect and no lots.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fab {
    sites: usize,
    settings: usize,
    fixed_plan: bool,
    flyers: f64,
    wafer_effect: f64,
    /// The wafers in a lot, and the size of the lot effect.
    lots: Option<(usize, f64)>,
    /// The lengths of the traces `lens_heat` and `humidity`. With 0, `humidity` is left out.
    traces: (usize, usize),
}

impl Default for Fab {
    fn default() -> Self {
        Self {
            sites: 307,
            settings: SETTINGS.len(),
            fixed_plan: false,
            flyers: 0.0,
            wafer_effect: 0.0,
            lots: None,
            traces: (50, 50),
        }
    }
}

impl Fab {
    /// The number of sites on a wafer.
    pub fn sites(self, sites: usize) -> Self {
        Self { sites, ..self }
    }

    /// The number of settings, 6 or more. Those past the sixth act on the higher-order terms.
    pub fn settings(self, settings: usize) -> Self {
        Self { settings, ..self }
    }

    /// Measures the same sites on every wafer.
    pub fn fixed_plan(self) -> Self {
        Self { fixed_plan: true, ..self }
    }

    /// The share of training readings that are off by 10 to 50 nm.
    pub fn flyers(self, flyers: f64) -> Self {
        Self { flyers, ..self }
    }

    /// Gives each wafer linear terms of this size, in nm, that no input explains.
    pub fn wafer_effect(self, wafer_effect: f64) -> Self {
        Self { wafer_effect, ..self }
    }

    /// Groups the wafers into lots. A lot shares most of its traces, and linear terms of the size
    /// `effect`, in nm, that no input explains. No lot has both training and test wafers.
    pub fn lots(self, wafers: usize, effect: f64) -> Self {
        Self { lots: Some((wafers, effect)), ..self }
    }

    fn check(&self) -> Result<(), Invalid> {
        check_shape("sites", &[1, self.sites, 2])?;
        check_shape("settings", &[1, self.settings])?;
        if self.settings < SETTINGS.len() {
            let problem = format!("expected {} or more, got {}", SETTINGS.len(), self.settings);
            return Err(Invalid::new("settings", problem));
        }
        if let Some((wafers, effect)) = self.lots {
            check_shape("lots", &[wafers])?;
            check_size("lots", effect)?;
        }
        check_size("wafer_effect", self.wafer_effect)?;
        check_share("flyers", self.flyers)
    }

    /// The row-major positions of the training readings. A site gives both dx and dy.
    fn plan(&self, sampling: Sampling, draws: &mut Draws) -> Vec<usize> {
        let (mut sites, mut positions) = (Vec::new(), Vec::new());
        for wafer in 0..sampling.train {
            if sites.is_empty() || !self.fixed_plan {
                sites = draws.subset(self.sites, sampling.measured(self.sites));
            }
            let firsts = sites.iter().map(|site| 2 * (wafer * self.sites + site));
            positions.extend(firsts.flat_map(|dx| [dx, dx + 1]));
        }
        positions
    }
}

/// Overlay (dx, dy) in nm, at sites whose coordinates are in mm.
///
/// The named `settings` move the linear terms, the trace `lens_heat` moves the quadratic and cubic
/// ones, and the trace `humidity` moves nothing. A gauge's noise is about 0.2 nm.
pub fn fab(sampling: Sampling, fab: &Fab) -> Result<Study, Invalid> {
    fab.check()?;
    let (wafers, mut draws) = sampling.begin()?;
    let (lot_size, lot_effect) = fab.lots.unwrap_or((1, 0.0));
    let lot = |wafer: usize| match wafer.checked_sub(sampling.train) {
        None => wafer / lot_size,
        Some(later) => sampling.train.div_ceil(lot_size) + later / lot_size,
    };
    let lots: Vec<usize> = (0..wafers).map(lot).collect();
    // Four fifths of a trace's variance is shared by the wafers of its lot.
    let by_lot = |shared: Array2<f64>, individual: Array2<f64>| {
        (2.0 * shared.select(Axis(0), &lots) + individual) / 5f64.sqrt()
    };

    let moves = draws.normals(wafers, fab.settings);
    let heat = by_lot(draws.normals(wafers, 2), draws.normals(wafers, 2));
    let mut signatures = Array2::zeros((wafers, 20)) + draws.normals(1, 20);
    let (mut linear, mut higher) = signatures.view_mut().split_at(Axis(1), 6);
    linear += &moves.slice(s![.., ..6]);
    linear.scaled_add(fab.wafer_effect, &draws.normals(wafers, 6));
    linear.scaled_add(lot_effect, &draws.normals(wafers, 6).select(Axis(0), &lots));
    let causes = concatenate![Axis(1), heat, moves.slice(s![.., 6..])];
    let strength = (0.5 / causes.ncols() as f64).sqrt();
    add_product(&mut higher, strength, &causes, &draws.normals(causes.ncols(), 14));

    let (names, settings) = in_physical_units(moves);
    let time = Array1::linspace(1.0 / fab.traces.0 as f64, 1.0, fab.traces.0);
    let warming = ndarray::stack![
        Axis(0),
        time.mapv(|t: f64| 1.0 - (-4.0 * t).exp()),
        time.mapv(|t: f64| (PI * t).sin())
    ];
    let lens = 22.0 + 0.05 * multiply(&heat, &warming) + 0.001 * draws.normals(wafers, time.len());
    let mut inputs = vec![("settings", settings), ("lens_heat", lens)];
    if fab.traces.1 > 0 {
        let time = Array1::linspace(0.0, 1.0, fab.traces.1);
        let mut weather = || draws.paths(wafers, &time, |lag| (-8.0 * lag * lag).exp());
        inputs.push(("humidity", 45.0 + by_lot(weather(), weather())));
    }

    let sites = marks(fab.sites);
    let process = Process {
        inputs: inputs.into_iter().map(|(name, x)| (name.to_owned(), x.into_dyn())).collect(),
        cores: signatures,
        bases: vec![polynomials(&sites), Array2::eye(2)],
    };
    let mut study =
        process.measure(sampling, &fab.plan(sampling, &mut draws), fab.flyers, &mut draws)?;
    study.train = study.train.with_coordinates(0, sites)?.with_features("settings", names)?;
    if fab.lots.is_some() {
        let labels = lots[..sampling.train].iter().map(|lot| format!("lot-{}", lot + 1));
        study.train = study.train.with_groups(labels.collect())?;
    }
    Ok(study)
}

/// The settings' names, and their values for moves that are given in nm at the wafer's edge.
fn in_physical_units(mut moves: Array2<f64>) -> (Vec<String>, Array2<f64>) {
    let mut names = Vec::new();
    for (index, mut setting) in moves.columns_mut().into_iter().enumerate() {
        match SETTINGS.get(index) {
            Some(&(name, usual, unit)) => {
                setting.mapv_inplace(|moved| usual + unit * moved);
                names.push(name.to_owned());
            }
            None => names.push(format!("lens_{}", index + 1 - SETTINGS.len())),
        }
    }
    (names, moves)
}

/// The data of `trmv serve --demo`: 200 wafers in 20 lots, each with 31 of its 307 sites measured.
///
/// The inputs are the six named `settings`, and `lens_heat`: three temperatures near 22 °C.
pub fn demo() -> Dataset {
    let sampling = Sampling::new(1).samples(200, 1).noise(0.2);
    let plant =
        Fab { traces: (3, 0), ..Fab::default() }.flyers(0.001).wafer_effect(0.2).lots(10, 0.1);
    let named = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
    let labels = Labels { values: named(&["dx", "dy"]), ..Labels::default() };
    fab(sampling, &plant)
        .and_then(|study| {
            study.train.with_features("lens_heat", named(&["early", "middle", "late"]))
        })
        .and_then(|data| data.with_labels(labels, None))
        .expect("the demo's settings are valid")
}

/// The positions, in mm, of the `count` marks of a rectangular grid that are nearest the centre.
/// The grid's pitch is such that they fill the wafer, and they are listed row by row.
pub(super) fn marks(count: usize) -> Array2<f64> {
    const USED_RADIUS: f64 = RADIUS - 5.0;
    /// An exposure field is 26 mm wide and 33 mm high.
    const ASPECT: f64 = 33.0 / 26.0;
    let half_width = (count as f64).sqrt() as i32 + 2;
    let mut cells: Vec<(i32, i32)> = (-half_width..=half_width)
        .flat_map(|row| (-half_width..=half_width).map(move |column| (row, column)))
        .collect();
    let distance = |&(row, column): &(i32, i32)| f64::from(column).hypot(ASPECT * f64::from(row));
    cells.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    cells.truncate(count);
    let pitch = USED_RADIUS / cells.last().map_or(1.0, distance).max(1.0);
    cells.sort_unstable();
    let micrometres = Array2::from_shape_fn((count, 2), |(site, axis)| {
        1e3 * pitch * f64::from([cells[site].1, cells[site].0][axis])
    }) * arr1(&[1.0, ASPECT]);
    micrometres.round() / 1e3
}

/// The paper's `[1, x, y, x², xy, y², x³, x²y, xy², y³]` at each site, with the radius as the unit.
pub(super) fn polynomials(sites: &Array2<f64>) -> Array2<f64> {
    trmv_core::data::cubic_terms(&(sites / RADIUS))
}
