//! `recommend`, and the bounded least squares behind it.

use ndarray::{Array1, Array2, ArrayD, Axis, arr1, arr2};

use super::*;
use crate::control::bounded::solve;
use crate::control::{AdviceError, Bounds, Goal, Recommendation, Side};
use crate::tensor::algebra::expand;
use crate::tensor::linalg::truncated_svd;

/// The oracle for bounded least squares: tries every way to put each variable at a bound or to
/// leave it free, and takes the minimum-norm solution among the best.
fn brute_force(a: &Array2<f64>, b: &Array1<f64>, bounds: &[(f64, f64)]) -> Array1<f64> {
    let solve_face = |face: usize| {
        let choice = |j: usize| face / 3usize.pow(j as u32) % 3;
        let mut x =
            Array1::from_shape_fn(bounds.len(), |j| [0.0, bounds[j].0, bounds[j].1][choice(j)]);
        let free: Vec<usize> = (0..bounds.len()).filter(|&j| choice(j) == 0).collect();
        let svd = truncated_svd(&a.select(Axis(1), &free), 1e-10).unwrap();
        let best = svd.right.dot(&((b - a.dot(&x)).dot(&svd.left) / svd.values));
        free.iter().zip(best).for_each(|(&j, best)| x[j] = best);
        x
    };
    let allowed = |x: &Array1<f64>| {
        x.iter()
            .zip(bounds)
            .all(|(x, ends)| x.is_finite() && (ends.0 - 1e-10..=ends.1 + 1e-10).contains(x))
    };
    let candidates: Vec<_> =
        (0..3usize.pow(bounds.len() as u32)).map(solve_face).filter(allowed).collect();
    let error = |x: &Array1<f64>| (a.dot(x) - b).pow2().sum();
    let least = candidates.iter().map(error).fold(f64::INFINITY, f64::min);
    let ties = candidates.into_iter().filter(|x| error(x) <= least * (1.0 + 1e-12) + 1e-18);
    ties.min_by(|x, y| x.dot(x).total_cmp(&y.dot(y))).unwrap()
}

#[test]
fn the_active_set_finds_the_shortest_of_the_best_solutions_as_brute_force_does() {
    let mut draws = Draws::new(1);
    for case in 0..160 {
        let (rank, penalty) = (1 + case / 2 % 4, if case % 7 == 0 { 0.3 } else { 0.0 });
        let mut a = draws.normals(6, rank).dot(&draws.normals(rank, 4));
        if case % 3 == 0 {
            // Whole numbers give exact ties: twin columns, empty columns and degenerate corners.
            a = draws.normals(6, 4).round()
                * Array2::from_shape_fn((6, 1), |(i, _)| f64::from(i < rank));
        }
        let b = Array1::from_iter(draws.normals(6, 1)) * [0.5, 4.0][case % 2];
        let ends = |row: ndarray::ArrayView1<f64>| match (row[0] - 0.7, row[1].abs()) {
            (lower, width) if width < 0.1 => (lower, lower),
            (lower, width) if width > 1.5 => (lower, f64::INFINITY),
            (lower, width) => (lower, lower + 2.0 * width),
        };
        let bounds: Vec<_> = draws.normals(4, 2).rows().into_iter().map(ends).collect();
        let found = solve(&a, &b, penalty, &bounds).unwrap();
        let stacked = ndarray::concatenate![Axis(0), a, Array2::eye(4) * f64::sqrt(penalty)];
        let oracle =
            brute_force(&stacked, &ndarray::concatenate![Axis(0), b, Array1::zeros(4)], &bounds);
        assert!(distance(&found, &oracle) < 1e-6, "case {case}: {found} is not {oracle}");
    }
}

pub(super) fn adjusting(bounds: Bounds) -> Goal {
    Goal { adjust: [("settings".to_owned(), bounds)].into(), ..Goal::default() }
}

/// Bounds at `lower` and `upper` standard deviations from the training mean.
pub(super) fn within(lower: f64, upper: f64) -> Bounds {
    let ends = |end: f64| UNITS.map(|unit| (3.0 + end) * unit).to_vec();
    Bounds { lower: ends(lower), upper: ends(upper), ..Bounds::default() }
}

/// The advice for settings at their training mean, in standard deviations from it.
pub(super) fn advice(model: &Model, goal: &Goal) -> Array1<f64> {
    let advice = model.recommend(&settings(&Array2::zeros((1, 4))), goal).unwrap();
    &advice.inputs.get("settings").unwrap().values.row(0) / &arr1(&UNITS) - 3.0
}

pub(super) fn invalid_field(advice: Result<Recommendation, AdviceError>) -> String {
    match advice {
        Err(AdviceError::Invalid(invalid)) => invalid.field,
        other => panic!("{other:?}"),
    }
}

fn response_at(model: &Model, scores: [f64; 4]) -> ArrayD<f64> {
    model.predict(&settings(&arr2(&[scores]))).unwrap().values
}

#[test]
fn weights_a_penalty_and_bounds_give_the_optimum_of_the_dense_problem() {
    let ((model, _), mut draws) = (model(0.0), Draws::new(2));
    let mut target = Array1::from_iter(response_at(&model, [2.0, -0.2, -1.5, 0.1]))
        + draws.normals(1, 80).row(0);
    let mut weights = Array1::from_iter(draws.normals(1, 80)).abs();
    target[7] = f64::NAN;
    let shaped = |flat: &Array1<f64>| Some(flat.to_shape(vec![SITES, 2]).unwrap().to_owned());
    let goal = Goal {
        target: shaped(&target),
        weights: shaped(&weights),
        move_penalty: 0.05,
        ..adjusting(within(-1.0, 1.0))
    };

    (target[7], weights[7]) = (0.0, 0.0);
    let roots = (&weights / weights.sum()).sqrt();
    let effects = expand(&model.factors.core, &model.factors.bases) * &roots;
    let rhs = (target - &model.factors.mean) * roots;
    let a = ndarray::concatenate![Axis(0), effects.t(), Array2::eye(4) * f64::sqrt(0.05)];
    let oracle =
        brute_force(&a, &ndarray::concatenate![Axis(0), rhs, Array1::zeros(4)], &[(-1.0, 1.0); 4]);
    assert!(distance(&advice(&model, &goal), &oracle) < 1e-9);

    let found = model.recommend(&settings(&Array2::zeros((1, 4))), &goal).unwrap();
    assert!((found.error_before - rhs.dot(&rhs).sqrt()).abs() < 1e-9);
    assert!((found.error_after - (oracle.dot(&effects) - rhs).pow2().sum().sqrt()).abs() < 1e-9);
    let binding: Vec<_> = found
        .binding
        .iter()
        .map(|bound| (bound.feature.as_deref(), bound.side, bound.value))
        .collect();
    assert_eq!(binding, [(Some("a"), Side::Upper, 4e3), (Some("c"), Side::Lower, 2e-3)]);
}

#[test]
fn settings_that_do_the_same_share_the_move_and_one_that_does_nothing_stays() {
    let (mut model, _) = model(0.0);
    let first = model.factors.core.row(0).to_owned();
    model.factors.core.row_mut(2).assign(&first);
    model.factors.core.row_mut(3).mapv_inplace(|slope| slope * 1e-10);
    let target = Some(response_at(&model, [2.0, 1.0, 0.0, 0.0]) + 1e-9);
    let with = |bounds| advice(&model, &Goal { target: target.clone(), ..adjusting(bounds) });
    assert!(distance(&with(Bounds::default()), &arr1(&[1.0, 1.0, 1.0, 0.0])) < 1e-7);
    let capped = Bounds { upper: vec![3.5e3, f64::NAN, f64::NAN, f64::NAN], ..Bounds::default() };
    assert!(distance(&with(capped), &arr1(&[0.5, 1.0, 1.5, 0.0])) < 1e-7);
    assert!(
        distance(
            &with(Bounds { fixed: vec![2], ..within(0.5, 9.0) }),
            &arr1(&[2.0, 1.0, 0.0, 0.5])
        ) < 1e-7
    );
    assert!(
        distance(&with(Bounds { fixed: vec![0, 1, 2, 3], ..Bounds::default() }), &Array1::zeros(4))
            < 1e-12
    );
}

#[test]
fn feedback_cancels_a_drift_that_showed_on_a_wafer_run_with_other_settings() {
    let (model, _) = model(0.0);
    let drifted = model.factors.respond(&arr2(&[[1.0, 2.0, 1.0, -1.0]]).dot(&model.factors.core))
        + Draws::new(3).normals(1, 80) * NOISE;
    let feedback =
        Some((settings(&arr2(&[[1.0, 0.0, 1.0, 0.0]])), first_entries(&model, &drifted, 60)));
    let goal = Goal {
        target: Some(response_at(&model, [0.0; 4])),
        feedback,
        ..adjusting(Bounds::default())
    };
    assert!(distance(&advice(&model, &goal), &arr1(&[0.0, -2.0, 0.0, 1.0])) < 0.15);
}

#[test]
fn advice_beyond_the_training_range_names_the_feature() {
    let (model, _) = model(0.0);
    let warnings = |far| {
        let goal = Goal {
            target: Some(response_at(&model, [0.0, far, 0.0, 0.0])),
            ..adjusting(Bounds::default())
        };
        model.recommend(&settings(&Array2::zeros((1, 4))), &goal).unwrap().warnings
    };
    assert!(warnings(2.9).is_empty() && warnings(3.1)[0].contains("\"b\" of inputs.settings"));
}

#[test]
fn a_goal_that_makes_no_sense_names_its_field() {
    let (model, _) = model(0.0);
    let free = || adjusting(Bounds::default());
    let all = |value| Some(ndarray::arr0(value).into_dyn());
    for (goal, field) in [
        (Goal::default(), "adjust"),
        (Goal { adjust: [("dose".to_owned(), Bounds::default())].into(), ..free() }, "adjust.dose"),
        (adjusting(within(1.0, -1.0)), "adjust.settings"),
        (adjusting(within(f64::INFINITY, f64::INFINITY)), "adjust.settings.lower"),
        (adjusting(Bounds { upper: vec![1.0], ..Bounds::default() }), "adjust.settings.upper"),
        (adjusting(Bounds { fixed: vec![4], ..Bounds::default() }), "adjust.settings.fixed"),
        (Goal { target: Some(ArrayD::zeros(vec![3])), ..free() }, "target"),
        (Goal { target: all(1e59), ..free() }, "target"),
        (Goal { weights: all(-1.0), ..free() }, "weights"),
        (Goal { weights: all(0.0), ..free() }, "weights"),
        (Goal { move_penalty: f64::NAN, ..free() }, "move_penalty"),
    ] {
        assert_eq!(invalid_field(model.recommend(&settings(&Array2::zeros((1, 4))), &goal)), field);
    }
    let many = settings(&Array2::zeros((1001, 4)));
    assert_eq!(invalid_field(model.recommend(&many, &free())), "inputs");
}
