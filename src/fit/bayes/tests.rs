//! The solver's parts, each against dense algebra or a closed form.

use ndarray::{Array1, Array2, Axis, linalg::kron};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::evidence::Evidence;
use super::fibres::Fibres;
use super::pairs::{Pairs, congruent, squares};
use super::prior::{Band, Prior, Verdict};
use super::regression::Regression;
use super::smooth::Expansion;
use crate::tensor::Measured;
use crate::tensor::algebra::design;
use crate::tensor::iterative::Effort;
use crate::tensor::linalg::{gram, invert_positive, solve_positive};

fn random(draws: &mut ChaCha8Rng, rows: usize, columns: usize) -> Array2<f64> {
    Array2::from_shape_simple_fn((rows, columns), || draws.random::<f64>() - 0.5)
}

#[track_caller]
fn assert_close<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    expected: impl IntoIterator<Item = &'a f64>,
) {
    let (found, expected) = (Vec::from_iter(found), Vec::from_iter(expected));
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.into_iter().zip(expected) {
        assert!((found - expected).abs() < 1e-8, "{found} is not {expected}");
    }
}

#[test]
fn sums_over_fibres_equal_sums_over_explicit_design_rows() {
    let mut draws = ChaCha8Rng::seed_from_u64(1);
    // More fibres than one batch holds, along the short modes.
    let (shape, ranks) = ([3, 90, 4], [2, 3, 2]);
    let dense = random(&mut draws, 3, 1080).mapv(|y| if y < 0.0 { f64::NAN } else { y });
    let response =
        Measured::from_dense(&dense.into_shape_with_order(vec![3, 3, 90, 4]).unwrap()).unwrap();
    let bases: Vec<_> =
        shape.iter().zip(ranks).map(|(&size, rank)| random(&mut draws, size, rank)).collect();
    let (tables, cores, weights) =
        (Vec::from_iter(&bases), random(&mut draws, 3, 12), response.all().values);

    for mode in 0..3 {
        let fibres = Fibres::new(&response, &shape, mode);
        let (sums, fitted) =
            (fibres.sum_by_sample(&tables, weights), fibres.evaluate(&tables, &cores));
        for sample in 0..3 {
            let rows = design(&bases, response.sample(sample).entries);
            assert_close(
                sums.row(sample),
                &ndarray::aview1(response.sample(sample).values).dot(&rows),
            );
            assert_close(&fitted[response.range(sample)], &rows.dot(&cores.row(sample)));
        }
        // The weighted fit is linear in each table, so it equals its gradient times that table.
        let direction = random(&mut draws, shape[mode], ranks[mode]);
        let mut moved = tables.clone();
        moved[mode] = &direction;
        let value = Array1::from(fibres.evaluate(&moved, &cores)).dot(&ndarray::aview1(weights));
        assert_close(
            [&(fibres.sum_by_index(&tables, weights, &cores) * &direction).sum()],
            [&value],
        );
    }
}

#[test]
fn packed_products_unpack_to_kronecker_products() {
    let mut draws = ChaCha8Rng::seed_from_u64(2);
    let (a, b, t) = (random(&mut draws, 1, 3), random(&mut draws, 1, 4), random(&mut draws, 4, 2));
    let mut full = vec![0.0; 144];
    Pairs::new(&[3, 4])
        .unpack_into(kron(&squares(&a), &squares(&b)).as_slice().unwrap(), &mut full);
    assert_close(&full, &kron(&gram(&a), &gram(&b)));
    assert_close(&congruent(&squares(&b), &t), &squares(&b.dot(&t)));
}

/// Solves for `C` and every `u_i` as one dense Gaussian, and returns the mean and covariance of `x`.
fn dense_posterior(
    z: &Array2<f64>,
    prior: &Prior,
    precisions: &[Array2<f64>],
    shift: &Array2<f64>,
) -> (Array2<f64>, Array2<f64>) {
    let (units, width) = shift.dim();
    let among_units = (z * &prior.variances()).dot(&z.t()) + Array2::<f64>::eye(units) * prior.own;
    let mut precision = invert_positive(&kron(&among_units, &Array2::eye(width))).unwrap();
    for (unit, g) in precisions.iter().enumerate() {
        let block = unit * width..(unit + 1) * width;
        precision.slice_mut(ndarray::s![block.clone(), block]).scaled_add(1.0, g);
    }
    let mean = solve_positive(&precision, &shift.to_shape((units * width, 1)).unwrap()).unwrap();
    (mean, invert_positive(&precision).unwrap())
}

#[test]
fn the_regression_finds_the_mean_of_the_dense_posterior() {
    let mut draws = ChaCha8Rng::seed_from_u64(3);
    let bands = [(0..2, 3.0), (2..3, 0.0), (3..5, 0.4)]
        .map(|(columns, variance)| Band { columns, variance });
    let prior = Prior { bands: bands.to_vec(), own: 0.7 };
    // With one number for each unit, the covariance is exact too.
    for width in [1, 3] {
        let (z, shift) = (random(&mut draws, 9, 5), random(&mut draws, 9, width));
        let precisions: Vec<_> =
            (0..9).map(|_| gram(&random(&mut draws, 2, width)) * 20.0).collect();
        let flat = Array2::from_shape_vec(
            (9, width * width),
            precisions.iter().flatten().copied().collect(),
        )
        .unwrap();
        let pairs = Pairs::unpacked(width);
        let evidence = Evidence::new(&pairs, &flat, &shift, prior.own, &()).unwrap();
        let (regression, mut core) =
            (Regression::new(&z, &prior, &evidence).unwrap(), Array2::zeros((5, width)));
        regression.solve(&evidence, &mut core, Effort { steps: 100, reduction: 1e-12 });
        let posterior = regression.posterior(&evidence, &core, &pairs, &()).unwrap();

        let (mean, covariance) = dense_posterior(&z, &prior, &precisions, &shift);
        assert_close(&posterior.means, &mean);
        if width == 1 {
            assert_close(&(posterior.moments - mean.pow2()), covariance.diag());
        }
    }
}

#[test]
fn a_variance_settles_where_the_closed_form_puts_it() {
    // 400 coefficients, each measured once with unit noise: the best variance is mean(y²) − 1.
    let settle = |mean_square: f64, start: f64| {
        (0..60).fold(start, |v: f64, _| {
            let left = 1.0 / (1.0 + v);
            Verdict {
                observed: 400.0 * mean_square * left * left,
                expected: 400.0 * left,
                information: 400.0 * left * left,
            }
            .revise(v)
        })
    };
    assert_close([&settle(5.0, 100.0), &settle(5.0, 0.0)], [&4.0, &4.0]);
    assert_eq!(settle(0.9, 1.0), 0.0, "it is switched off");
    assert_eq!(settle(1.05, 0.0), 0.0, "chance does not switch it on");
}

#[test]
fn smooth_functions_are_orthogonal_and_begin_with_the_cubics() {
    let positions = random(&mut ChaCha8Rng::seed_from_u64(4), 150, 2) * 300.0;
    let Expansion { functions, bands } = Expansion::new(&positions, 0).unwrap();
    assert_eq!(bands[..4], [0..1, 1..3, 3..6, 6..10]);
    assert_close(&(gram(&functions) / 150.0), &Array2::eye(functions.ncols()));
    let cubic = positions.map_axis(Axis(1), |p| (p[0] * p[0] * p[1] - 9.0 * p[1]) / 1e6);
    assert!(cubic.dot(&functions).iter().skip(10).all(|weight| weight.abs() < 1e-9));
}
