//! Checks each step of the published algorithm against that step's optimality condition.

use std::borrow::Cow;

use ndarray::{Array1, Array2, ArrayRef2, Axis, aview1};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::data::Layout;
use crate::fit::admm::completion::{Completion, Objective};
use crate::fit::admm::ranks::{Truncation, hosvd, unfolding};
use crate::fit::admm::regression::Regression;
use crate::fit::admm::response::Response;
use crate::fit::admm::ridge::Ridge;
use crate::fit::{FitError, Options, Problem};
use crate::tensor::algebra::{flat, matrix};
use crate::tensor::iterative::inner;
use crate::tensor::linalg::{orthonormal, svd};
use crate::tensor::subspace::Subspace;
use crate::tensor::{Measured, max_abs};

const SAMPLES: usize = 12;
const SHAPE: [usize; 3] = [5, 4, 3];
const ALPHA: [f64; 3] = [0.5, 0.3, 0.2];

fn no_cancel() -> Result<(), FitError> {
    Ok(())
}

fn random(seed: u64, rows: usize, columns: usize) -> Array2<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    Array2::from_shape_simple_fn((rows, columns), || random.random_range(-1.0..1.0))
}

/// Random readings of about half of the entries, and three random scores.
fn response() -> Response {
    let values = random(1, SAMPLES, 60)
        .mapv(|value| if (value * 1e3).sin() > 0.0 { value } else { f64::NAN });
    let dense = values.into_shape_with_order([&[SAMPLES], &SHAPE[..]].concat()).unwrap();
    Response::new(&Problem {
        links: &[],
        noise_covariate: Vec::new(),
        censoring: Vec::new(),
        units: Vec::new(),
        scores: random(2, SAMPLES, 3),
        inputs: &[],
        parts: &[],
        response: Cow::Owned(Measured::from_dense(&dense).unwrap()),
        layout: &Layout::new(&SHAPE),
        groups: None,
        history: Default::default(),
        options: &Options::default(),
        monitor: &(),
        is_auxiliary: false,
    })
}

/// `g` is a subgradient of the nuclear norm at `m` if `‖g‖₂ ≤ 1` and `⟨g, m⟩ = ‖m‖_*`.
#[track_caller]
fn assert_subgradient(g: &ArrayRef2<f64>, m: &ArrayRef2<f64>, tolerance: f64) {
    let (spectral, nuclear) = (svd(g).unwrap().values[0], svd(m).unwrap().values.sum());
    assert!(nuclear > 0.1, "a matrix of zeros would prove little");
    assert!(spectral <= 1.0 + tolerance, "{spectral}");
    assert!(
        (inner(g, m) - nuclear).abs() <= tolerance * nuclear,
        "{} is not {nuclear}",
        inner(g, m)
    );
}

/// A completion after some ADMM steps, so that its duals are not zero.
fn after_steps(response: &Response, objective: Objective, steps: usize) -> Completion {
    let mut completion = Completion::new(response, &ALPHA, &no_cancel).unwrap();
    (0..steps).for_each(|_| completion.step(response, objective, &no_cancel).unwrap());
    completion
}

#[test]
fn each_local_copy_makes_the_gradient_of_equation_13_vanish() {
    let (response, fitted) = (response(), random(3, 60, SAMPLES));
    for (has_fit, lambda, rho) in [(true, 9.0, 0.7), (true, 0.5, 0.1), (false, 9.0, 0.4)] {
        let objective =
            Objective { fitted: has_fit.then(|| flat(&fitted)), offset: 0.1, lambda, rho };
        let Completion { values, mut modes, mut copy, .. } = after_steps(&response, objective, 3);
        for (k, mode) in modes.iter_mut().enumerate() {
            mode.update_copy(&mut copy, &values, objective, &no_cancel).unwrap();
            let unfold = |tensor: &[f64]| unfolding(tensor, &response.sizes, k);
            let m = matrix(&copy, SHAPE[k], copy.len() / SHAPE[k]);
            let towards_fit = (unfold(flat(&fitted)) - m) * if has_fit { ALPHA[k] } else { 0.0 };
            let negative_gradient = towards_fit + (unfold(&mode.dual) + unfold(&values) - m) * rho;
            assert_subgradient(&(negative_gradient / (lambda * ALPHA[k])), &m, 1e-9);
        }
    }
}

#[test]
fn the_global_update_keeps_the_readings_and_solves_equation_c2_in_the_gaps() {
    let (response, fitted) = (response(), random(3, 60, SAMPLES));
    let objective = Objective { fitted: Some(flat(&fitted)), offset: 0.1, lambda: 2.0, rho: 0.7 };
    let (mut before, after) =
        (after_steps(&response, objective, 3), after_steps(&response, objective, 4));
    for (position, value) in response.readings() {
        assert_eq!(after.values[position], value - 0.1);
    }
    // Equation 18 makes each new dual `Θ_k + ρ (Y − M_k)`, which is a term of equation C2.
    for (k, (old, new)) in before.modes.iter_mut().zip(&after.modes).enumerate() {
        old.update_copy(&mut before.copy, &before.values, objective, &no_cancel).unwrap();
        let unfold = |tensor: &[f64]| unfolding(tensor, &response.sizes, k);
        let m = matrix(&before.copy, SHAPE[k], before.copy.len() / SHAPE[k]);
        assert!(
            max_abs(&(unfold(&old.dual) + unfold(&after.values) - m - unfold(&new.dual))) < 1e-12
        );
    }
    let mut sum =
        after.modes.iter().fold(Array1::zeros(60 * SAMPLES), |sum, mode| sum + aview1(&mode.dual));
    assert!(response.positions.iter().any(|&position| f64::abs(sum[position]) > 0.01));
    response.positions.iter().for_each(|&position| sum[position] = 0.0);
    assert!(max_abs(&sum.insert_axis(Axis(0))) < 1e-12);
}

#[test]
fn algorithm_2_converges_to_the_optimum_of_problem_9() {
    let (response, fitted, lambda, rho) = (response(), random(3, 60, SAMPLES), 1.5, 0.5);
    let objective = Objective { fitted: Some(flat(&fitted)), offset: 0.0, lambda, rho };
    let Completion { values, modes, .. } = after_steps(&response, objective, 200);
    // The duals add up to 0 in the gaps, so this is the whole of the optimality condition.
    for (k, mode) in modes.iter().enumerate() {
        let unfold = |tensor: &[f64]| unfolding(tensor, &response.sizes, k);
        let negative_gradient =
            unfold(flat(&fitted)) - unfold(&values) + unfold(&mode.dual) * (rho / ALPHA[k]);
        assert_subgradient(&(negative_gradient / lambda), &unfold(&values), 1e-7);
    }
}

#[test]
fn a_narrow_subspace_thresholds_as_the_full_svd_does_where_the_rest_vanishes_or_is_flat() {
    let (left, right) = (orthonormal(&random(4, 40, 40)), orthonormal(&random(5, 90, 40)));
    let with = |values: Array1<f64>| (&left * &values).dot(&right.t());
    for (rest, threshold) in [(0.3, 1.0), (2.0, 1.0)] {
        let values = Array1::from_shape_fn(40, |k| if k < 4 { 50.0 - k as f64 } else { rest });
        let (mut found, mut subspace) = (with(values.clone()), Subspace::new((40, 90), 8));
        (0..5).for_each(|_| subspace.follow(&found, &no_cancel).unwrap());
        subspace.shrink(&mut found, threshold, &no_cancel).unwrap();
        assert!(
            max_abs(&(found - with(values.mapv(|value| f64::max(value - threshold, 0.0))))) < 1e-9
        );
    }
}

#[test]
fn the_b_update_ends_at_a_stationary_point_of_equation_19() {
    let (response, mut full) = (response(), random(6, 60, SAMPLES) + 3.0);
    let bases = hosvd(
        flat(&random(7, 60, SAMPLES)),
        &response.sizes,
        Truncation::Ranks(&[2, 2, 3]),
        &no_cancel,
    );
    let mut fit =
        Regression::new(Ridge::new(&response.scores, true).unwrap(), bases.unwrap(), &no_cancel)
            .unwrap();
    for _ in 0..1500 {
        full -= fit.sweep(flat(&full), &no_cancel).unwrap();
    }
    let residual = &full - &matrix(&fit.fitted, 60, SAMPLES);
    assert!(residual.sum().abs() < 1e-7, "the offset");
    for (k, basis) in fit.bases.iter().enumerate() {
        let unfold = |tensor: &[f64]| unfolding(tensor, &response.sizes, k);
        assert!(
            max_abs(&(basis.rows.dot(&basis.rows.t()) - Array2::<f64>::eye(basis.rank()))) < 1e-12
        );
        assert!(
            max_abs(&unfold(flat(&residual)).dot(&unfold(&fit.fitted).t())) < 1e-7,
            "basis {k}"
        );
    }
    let design = fit
        .bases
        .iter()
        .fold(Array2::eye(1), |all, basis| ndarray::linalg::kron(&all, &basis.rows));
    assert!(max_abs(&design.dot(&residual).dot(&response.scores)) < 1e-9, "the cores");
}

#[test]
fn the_ridge_solves_its_normal_equations_and_vanishes_on_exact_data() {
    let (scores, truth) = (random(8, 30, 6) + 2.0, random(9, 4, 6));
    let mut ridge = Ridge::new(&scores, true).unwrap();
    let exact = truth.dot(&scores.t()) + 5.0;
    ridge.tune(&exact, 1.0);
    assert!((ridge.df() - 7.0).abs() < 1e-9);

    let noisy = exact + random(10, 4, 30) * 3.0;
    ridge.tune(&noisy, 1.0);
    let coefficients =
        ridge.to_coefficients.dot(&(noisy.dot(&ridge.directions) * &ridge.shrinkage).t());
    let (at_zero, slopes) = coefficients.view().split_at(Axis(0), 1);
    let residual = noisy.t().to_owned() - scores.dot(&slopes) - at_zero;
    let penalties = scores.t().dot(&residual) / slopes;
    assert!(
        penalties[(0, 0)] > 0.1 && max_abs(&(&penalties - penalties[(0, 0)])) < 1e-8,
        "{penalties}"
    );
    assert!(residual.sum().abs() < 1e-9);
}
