//! The simulation studies of the TRMV paper: its procedures A (curve on curves) and B (tensor on
//! tensors), and the overlay of its appendix D.

use std::f64::consts::TAU;

use ndarray::{Array1, Array2, Axis, concatenate, s};
use trmv_core::Invalid;
use trmv_core::tensor::algebra::{core_size, expand};
use trmv_core::tensor::check::check_shape;
use trmv_core::tensor::linalg::{add_product, gram, multiply};

use super::fab::{marks, polynomials};
use super::sampling::Process;
use super::{Sampling, Study};

/// Procedure A: two smooth input curves, `x1` and `x2`, with this `correlation`, give a response
/// curve of rank 6. Each curve has 100 points.
///
/// `y(t) = Σ_j ∫ B_j(s, t) x_j(s) ds`, where `B_j = ¼ Σ_k ψ_kj(s) γ_kj(t)` has three terms. The
/// inputs are Gaussian processes with a squared-exponential kernel, and `ψ` and `γ` with a Matérn
/// one.
pub fn curves(sampling: Sampling, correlation: f64) -> Result<Study, Invalid> {
    const POINTS: usize = 100;
    const TERMS: usize = 3;
    if !(-1.0..=1.0).contains(&correlation) {
        let problem = format!("expected a number from -1 to 1, got {correlation}");
        return Err(Invalid::new("correlation", problem));
    }
    let (samples, mut draws) = sampling.begin()?;
    let (s, t) = (Array1::linspace(0.0, 2.0, POINTS), Array1::linspace(0.0, 1.0, POINTS));
    let squared_exponential = |distance: f64| (-2.0 * distance * distance).exp();
    let matern = |distance: f64| {
        let r = 20.0 * distance;
        (1.0 + r + r * r / 3.0) * (-r).exp()
    };
    let first = draws.paths(samples, &s, squared_exponential);
    let independent =
        draws.paths(samples, &s, squared_exponential) * (1.0 - correlation * correlation).sqrt();
    let second = independent + correlation * &first;
    let step = s[1] - s[0];
    let integrals = [&first, &second]
        .map(|curve| multiply(curve, &draws.paths(TERMS, &s, matern).t()) * (step / 4.0));
    let process = Process {
        cores: concatenate![Axis(1), integrals[0], integrals[1]],
        bases: vec![draws.paths(2 * TERMS, &t, matern).reversed_axes()],
        inputs: vec![("x1".to_owned(), first.into_dyn()), ("x2".to_owned(), second.into_dyn())],
    };
    process.measure_at_random(sampling, &mut draws)
}

/// The sizes and ranks of procedure B.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Surfaces {
    inputs: Vec<Vec<usize>>,
    input_rank: usize,
    response: Vec<usize>,
    rank: usize,
}

impl Default for Surfaces {
    /// Figures 7 to 9: a curve of 60 and an image of 50 × 50, of rank 3, give 60 × 40 of rank 5.
    fn default() -> Self {
        Self {
            inputs: vec![vec![60], vec![50, 50]],
            input_rank: 3,
            response: vec![60, 40],
            rank: 5,
        }
    }
}

impl Surfaces {
    /// Table III: a curve of 40 and an image of 40 × 20, of rank 3, give 20 × 20 of rank 3.
    pub fn noise_table() -> Self {
        Self::default().inputs(&[&[40], &[40, 20]], 3).response(&[20, 20], 3)
    }

    /// Figure 10: a curve of 30 and an image of 20 × 20, of rank 2, give 20 × 30 of this rank.
    pub fn rank_sweep(rank: usize) -> Self {
        Self::default().inputs(&[&[30], &[20, 20]], 2).response(&[20, 30], rank)
    }

    /// The shape of each input, and the rank of all their modes.
    pub fn inputs(self, shapes: &[&[usize]], rank: usize) -> Self {
        Self {
            inputs: shapes.iter().map(|shape| shape.to_vec()).collect(),
            input_rank: rank,
            ..self
        }
    }

    /// The shape of the response, and the rank of all its modes.
    pub fn response(self, shape: &[usize], rank: usize) -> Self {
        Self { response: shape.to_vec(), rank, ..self }
    }
}

/// Procedure B: inputs `x1`, `x2`, … and a response, each a Tucker tensor whose bases are
/// sinusoids. The response's core is a random linear function of the inputs' cores.
pub fn surfaces(sampling: Sampling, sizes: &Surfaces) -> Result<Study, Invalid> {
    /// The paper states no scale for the response, but the noisy rows of its Table III imply this.
    const ROOT_MEAN_SQUARE: f64 = 1.13;
    let (samples, mut draws) = sampling.begin()?;

    let bases = fourier_bases("response", &sizes.response, sizes.rank)?;
    let (mut inputs, mut cores) = (Vec::new(), Array2::zeros((samples, core_size(&bases))));
    for (number, shape) in (1..).zip(&sizes.inputs) {
        let input_bases = fourier_bases("inputs", shape, sizes.input_rank)?;
        let scores = draws.normals(samples, core_size(&input_bases));
        add_product(&mut cores, 1.0, &scores, &draws.normals(scores.ncols(), core_size(&bases)));
        let values =
            expand(&scores, &input_bases).into_shape_clone([&[samples], &shape[..]].concat());
        inputs.push((format!("x{number}"), values.expect("a row is one sample")));
    }
    let grams: Vec<_> = bases.iter().map(|basis| gram(basis)).collect();
    let entries = samples * sizes.response.iter().product::<usize>();
    let mean_square = (expand(&cores, &grams) * &cores).sum() / entries as f64;
    cores *= ROOT_MEAN_SQUARE / mean_square.sqrt().max(f64::MIN_POSITIVE);
    Process { inputs, cores, bases }.measure_at_random(sampling, &mut draws)
}

/// For each mode, the columns `cos 2πx`, `sin 4πx`, `cos 6πx`, … on a grid over (0, 1].
fn fourier_bases(field: &str, shape: &[usize], rank: usize) -> Result<Vec<Array2<f64>>, Invalid> {
    check_shape(field, &[&[1], shape].concat())?;
    if rank == 0 || shape.iter().any(|&size| rank > size) {
        let problem = format!("expected a rank from 1 to the least size of {shape:?}, got {rank}");
        return Err(Invalid::new(field, problem));
    }
    let basis = |&size: &usize| {
        Array2::from_shape_fn((size, rank), |(point, wave)| {
            let phase = TAU * ((wave + 1) * (point + 1)) as f64 / size as f64;
            if wave % 2 == 0 { phase.cos() } else { phase.sin() }
        })
    };
    Ok(shape.iter().map(basis).collect())
}

/// Appendix D: `settings` are the linear signature k1 to k6, and give (dx, dy) at 307 sites.
pub fn overlay(sampling: Sampling) -> Result<Study, Invalid> {
    let (samples, mut draws) = sampling.begin()?;
    let signatures = draws.normals(samples, 6);
    let process = Process {
        inputs: vec![("settings".to_owned(), signatures.clone().into_dyn())],
        cores: signatures,
        bases: vec![polynomials(&marks(307)).slice(s![.., ..3]).to_owned(), Array2::eye(2)],
    };
    process.measure_at_random(sampling, &mut draws)
}
