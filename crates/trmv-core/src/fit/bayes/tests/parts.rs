//! Tests of the solver's parts, one at a time, against dense algebra and closed forms.

use ndarray::linalg::kron;
use ndarray::{Array1, Array2, Axis, arr1};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use statrs::function::gamma::{digamma, ln_gamma};

use super::{assert_close, random};
use crate::fit::bayes::fibres::Fibres;
use crate::fit::bayes::packing::{Packing, congruent, outer_products};
use crate::fit::bayes::regression::{Block, Likelihood, Regression, Role, Score};
use crate::fit::bayes::relative_precision::RelativePrecisions;
use crate::fit::bayes::smooth::Expansion;
use crate::tensor::Measured;
use crate::tensor::algebra::design;
use crate::tensor::iterative::Effort;
use crate::tensor::linalg::{gram, invert_positive};

#[test]
fn sums_over_fibres_equal_sums_over_explicit_design_rows() {
    let mut draws = ChaCha8Rng::seed_from_u64(1);
    // The longest mode comes first, between and last, and some have more fibres than one batch holds.
    let cases: [(&[usize], &[usize]); 5] = [
        (&[11], &[9]),
        (&[7, 5], &[3, 2]),
        (&[5, 13], &[5, 10]),
        (&[9, 12, 10], &[2, 3, 5]),
        (&[3, 2, 4, 5], &[2, 2, 3, 1]),
    ];
    for (shape, ranks) in cases {
        let dense = random(&mut draws, 3, shape.iter().product());
        let mut dense = dense.mapv(|y| if y < 0.0 { f64::NAN } else { y });
        dense.row_mut(1).fill(f64::NAN);
        let dense = dense.into_shape_with_order([&[3], shape].concat()).unwrap();
        let response = Measured::from_dense(&dense).unwrap();
        let bases: Vec<_> =
            shape.iter().zip(ranks).map(|(&size, &rank)| random(&mut draws, size, rank)).collect();
        let (tables, cores) =
            (Vec::from_iter(&bases), random(&mut draws, 3, ranks.iter().product()));
        let (fibres, weights) = (Fibres::new(&response, shape), response.all().values);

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
        for mode in 0..shape.len() {
            // The weighted fit is linear in each table, so it equals its gradient times that table.
            let direction = random(&mut draws, shape[mode], ranks[mode]);
            let mut moved = tables.clone();
            moved[mode] = &direction;
            let value =
                Array1::from(fibres.evaluate(&moved, &cores)).dot(&ndarray::aview1(weights));
            let gradient = fibres.sum_by_index(mode, &tables, weights, &cores);
            assert_close([&(gradient * &direction).sum()], [&value]);
        }
    }
}

#[test]
fn packed_products_unpack_to_kronecker_products() {
    let mut draws = ChaCha8Rng::seed_from_u64(2);
    let (a, b, t) = (random(&mut draws, 1, 3), random(&mut draws, 1, 4), random(&mut draws, 4, 2));
    let full = Packing::new(&[3, 4]).sum(&kron(&outer_products(&a), &outer_products(&b)));
    assert_close(&full, &kron(&gram(&a), &gram(&b)));
    assert_close(&congruent(&outer_products(&b), &t), &outer_products(&b.dot(&t)));
}

#[test]
fn the_regression_finds_the_mean_of_the_dense_posterior() {
    let mut draws = ChaCha8Rng::seed_from_u64(3);
    // With one number for each unit, the covariance is exact too.
    for width in [1, 3] {
        let (z, shift) = (random(&mut draws, 9, 5) * 4.0, random(&mut draws, 9, width));
        let (mut regression, packing) = (Regression::new(9, width, 0.7), Packing::new(&[width]));
        let blocks = [(0..2, 3.0), (2..3, 0.0), (3..5, 0.4)];
        regression.append(
            &z,
            blocks.map(|(features, variance)| Block::new(features, variance, Role::Learnt)),
        );
        let rows = random(&mut draws, 9, width) * 6.0;
        let likelihood = Likelihood::new(
            &packing,
            &outer_products(&rows),
            &shift,
            &Array2::from_elem(shift.dim(), 0.7),
            &(),
        )
        .unwrap();
        let effort = Effort::new(100, 1e-12);
        let (posterior, _) = regression.update(&likelihood, effort, &()).unwrap();

        let among_units: Array2<f64> =
            (&z * &arr1(&[3.0, 3.0, 0.0, 0.4, 0.4])).dot(&z.t()) + Array2::<f64>::eye(9) * 0.7;
        let mut precision = invert_positive(&kron(&among_units, &Array2::eye(width))).unwrap();
        for (unit, row) in rows.axis_chunks_iter(Axis(0), 1).enumerate() {
            let block = unit * width..(unit + 1) * width;
            precision.slice_mut(ndarray::s![block.clone(), block]).scaled_add(1.0, &gram(&row));
        }
        let covariance = invert_positive(&precision).unwrap();
        assert_close(&posterior.means, &covariance.dot(&shift.flatten()));
        if width == 1 {
            assert_close(&posterior.variances(0), covariance.diag());
        }
    }
}

#[test]
fn orthogonal_features_are_left_independent_only_where_that_costs_next_to_nothing() {
    let mut draws = ChaCha8Rng::seed_from_u64(5);
    let Expansion { functions, .. } = Expansion::new(&random(&mut draws, 60, 1), 0).unwrap();
    let (perturbation, shift) = (random(&mut draws, 60, 1), random(&mut draws, 60, 1));
    let perturbation = &perturbation / perturbation.pow2().sum().sqrt();
    for (unevenness, is_independent) in [(0.45, true), (0.9, false)] {
        let precisions = (&perturbation * unevenness + 1.0) * 50.0;
        let likelihood = Likelihood::new(
            &Packing::new(&[1]),
            &precisions,
            &shift,
            &Array2::zeros(shift.dim()),
            &(),
        )
        .unwrap();
        let [exact, approximate] = [false, true].map(|is_orthogonal| {
            let mut regression = Regression::new(60, 1, 0.0);
            regression.append(&functions, [Block::new(0..functions.ncols(), 1.0, Role::Learnt)]);
            regression.is_orthogonal = is_orthogonal;
            regression.update(&likelihood, Effort::new(100, 1e-12), &()).unwrap();
            regression
        });
        assert_eq!(approximate.is_coupled(0, 0), !is_independent);
        assert_close(&approximate.weights, &exact.weights);
        assert!((-1e-9..0.1).contains(&(approximate.complexity() - exact.complexity())));
    }
}

#[test]
fn relative_precisions_have_the_bound_of_their_gamma_posterior() {
    let counts = arr1(&[30.0_f64, 8.0, 50.0, 0.0]);
    assert_eq!(
        RelativePrecisions::learn(&arr1(&[33.0, 6.0, 49.0, 0.0]), &counts, 0.0).means,
        Array1::<f64>::ones(4)
    );
    let sums = arr1(&[5.0, 40.0, 43.0, 0.0]);
    let precisions = RelativePrecisions::learn(&sums, &counts, 0.0);
    let prior = (counts[0] - precisions.means[0] * sums[0]) / 2.0 / (precisions.means[0] - 1.0);
    let part = |(n, sum): (&f64, &f64)| -> f64 {
        let (shape, rate) = (prior + n / 2.0, prior + sum / 2.0);
        let divergence = (shape - prior) * digamma(shape) - ln_gamma(shape)
            + ln_gamma(prior)
            + prior * (rate / prior).ln()
            + shape * (prior - rate) / rate;
        n / 2.0 * (digamma(shape) - rate.ln()) - divergence
    };
    assert_close([&precisions.log_evidence], [&counts.iter().zip(&sums).map(part).sum::<f64>()]);
}

#[test]
fn a_variance_settles_where_the_closed_form_puts_it() {
    // 400 coefficients, each measured once with unit noise: the best variance is mean(y²) − 1.
    let settle = |mean_square: f64, start: f64| {
        (0..60).fold(start, |v: f64, _| {
            let marginal_precision = 1.0 / (1.0 + v);
            Score {
                observed: 400.0 * mean_square * marginal_precision * marginal_precision,
                expected: 400.0 * marginal_precision,
                information: 400.0 * marginal_precision * marginal_precision,
            }
            .next_variance(v, 1.0, 0.0)
        })
    };
    assert_close([&settle(5.0, 100.0), &settle(5.0, 0.0)], [&4.0, &4.0]);
    assert_eq!(settle(0.9, 1.0), 0.0, "it is switched off");
    assert_eq!(settle(1.05, 0.0), 0.0, "chance does not switch it on");
}

#[test]
fn smooth_functions_are_orthogonal_and_begin_with_the_cubics() {
    let positions = random(&mut ChaCha8Rng::seed_from_u64(4), 150, 2) * 300.0;
    let Expansion { functions, bands, .. } = Expansion::new(&positions, 0).unwrap();
    assert_eq!(bands[..4], [0..1, 1..3, 3..6, 6..10]);
    assert_close(&(gram(&functions) / 150.0), &Array2::eye(functions.ncols()));
    let cubic = positions.map_axis(Axis(1), |p| (p[0] * p[0] * p[1] - 9.0 * p[1]) / 1e6);
    assert!(cubic.dot(&functions).iter().skip(10).all(|weight| weight.abs() < 1e-9));
}
