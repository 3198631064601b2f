//! A model whose Gaussian is known exactly, so that dense algebra and simulation can be oracles.

mod noise;
mod readings;

use ndarray::{Array1, Array2, ArrayRef, Dimension, s};

use crate::data::{Inputs, Layout, cubic_terms};
use crate::model::{Factors, InputBasis, Method, Model, Report, Uncertainty};
use crate::tensor::Measured;
use crate::tensor::linalg::{gram, orthonormal};
use crate::tensor::tests::Draws;

pub(crate) const SITES: usize = 40;
pub(crate) const NOISE: f64 = 0.2;
/// The training standard deviations of the four settings. Each training mean is three times as large.
pub(crate) const UNITS: [f64; 4] = [1e3, 1.0, 1e-3, 1.0];

/// A model of 40 sites × 2 with a core of 6 × 2, and a square root of the covariance of its
/// samples' random effects. Those lie in three directions, with the scale `effect`.
pub(crate) fn model(effect: f64) -> (Model, Array2<f64>) {
    let mut draws = Draws::new(0);
    let (sites, units) = (draws.normals(SITES, 2) * 60.0, Array1::from_iter(UNITS));
    let settings = InputBasis {
        gap_limits: Default::default(),
        name: "settings".to_owned(),
        shape: vec![4],
        features: Some(["a", "b", "c", "d"].map(String::from).to_vec()),
        centre: &units * 3.0,
        low: &units * 0.0,
        high: &units * 6.0,
        scale: units,
        bases: Vec::new(),
        rotation: Array2::eye(4),
        score_rms: Array1::ones(4),
        novelty: 0.0,
    };
    let factors = Factors {
        kernels: Vec::new(),
        mean: Array1::from_iter(draws.normals(SITES, 2)),
        core: draws.normals(4, 12) * 2.0,
        bases: vec![orthonormal(&cubic_terms(&sites).slice(s![.., ..6])), Array2::eye(2)],
    };
    let root = draws.normals(3, 12) * effect;
    let uncertainty = Uncertainty {
        nulls: Default::default(),
        sample: gram(&root),
        coefficient: Array2::eye(12) * (2.0 * SITES as f64 / 12.0),
        leverage: Array2::zeros((5, 5)),
        entry: Array1::zeros(2 * SITES),
        noise: Array1::from_elem(2 * SITES, NOISE * NOISE),
    };
    let mut layout = Layout::new(&[SITES, 2]);
    layout.set_coordinates(0, sites).unwrap();
    let unknown_effects = Some(Vec::new());
    let report =
        Report { samples: 100_000, readings: 1_000_000, unknown_effects, ..Report::default() };
    (Model::new(Method::TrmvAdmm, vec![settings], layout, factors, uncertainty, report), root)
}

/// Inputs that lie these many standard deviations from the training mean.
pub(crate) fn settings(scores: &Array2<f64>) -> Inputs {
    Inputs::new().with("settings", ((scores + 3.0) * Array1::from_iter(UNITS)).into_dyn()).unwrap()
}

/// The first `count` entries of each row, as readings.
pub(crate) fn first_entries(model: &Model, rows: &Array2<f64>, count: usize) -> Measured {
    let mut rows = rows.clone();
    rows.slice_mut(s![.., count..]).fill(f64::NAN);
    Measured::from_dense(&model.unflatten(rows)).unwrap()
}

/// The largest difference of two arrays, entry by entry in row-major order.
pub(crate) fn distance<A: Dimension, B: Dimension>(
    a: &ArrayRef<f64, A>,
    b: &ArrayRef<f64, B>,
) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}
