//! The objectives `max`, `m3s` and `longest`, limits on moves, deadbands, and advice for several samples.

use ndarray::{ArrayD, ArrayRef, Axis, arr1, arr2};
use proptest::prelude::*;

use super::correction::{adjusting, advice, within};
use super::*;
use crate::control::{Bounds, Goal, Objective};
use crate::tensor::algebra::expand;

const OBJECTIVES: [Objective; 4] =
    [Objective::Rms, Objective::Max, Objective::M3s, Objective::Longest];

/// An objective computed straight from its definition, for a map of sites × 2.
fn measure(objective: Objective, map: &ArrayRef<f64, ndarray::IxDyn>) -> f64 {
    let of_component =
        |values: ndarray::ArrayViewD<f64>| values.mean().unwrap().abs() + 3.0 * values.std(1.0);
    match objective {
        Objective::Rms => map.pow2().mean().unwrap().sqrt(),
        Objective::Max => map.abs().fold(0.0, |max, &x| x.max(max)),
        Objective::Longest => map.pow2().sum_axis(Axis(1)).sqrt().fold(0.0, |max, &x| x.max(max)),
        Objective::M3s => map.axis_iter(Axis(1)).map(of_component).fold(0.0, f64::max),
    }
}

/// The minimum of a convex function on an interval, by golden-section search.
fn golden_section(function: &dyn Fn(f64) -> f64, mut low: f64, mut high: f64) -> f64 {
    for _ in 0..32 {
        let cut = 0.381_966 * (high - low);
        match function(low + cut) < function(high - cut) {
            true => high -= cut,
            false => low += cut,
        }
    }
    function(low.midpoint(high))
}

#[test]
fn each_objective_is_as_low_as_a_nested_line_search_finds() {
    let (model, mut draws) = (model(0.0).0, Draws::new(2));
    for case in 0..24 {
        let (objective, penalty) = (OBJECTIVES[case % 4], [0.0, 0.0, 0.05][case / 4 % 3]);
        let (limit, wafers) = ([0.1, 3.0][case / 12], 1 + case / 4 % 2);
        let mut current = draws.normals(wafers, 4);
        current.slice_mut(s![.., ..2]).fill(0.0);
        let target = ArrayD::from_elem(vec![], 0.3);
        let bounds = Bounds { fixed: vec![2, 3], ..within(-limit, limit) };
        let goal = Goal {
            objective,
            move_penalty: penalty,
            shared: true,
            target: Some(target),
            ..adjusting(bounds)
        };
        let base = model.predict(&settings(&current)).unwrap().values - 0.3;
        let slopes = model.unflatten(expand(&model.factors.core, &model.factors.bases));
        let cost = |a: f64, b: f64| {
            let maps =
                &slopes.index_axis(Axis(0), 0) * a + &slopes.index_axis(Axis(0), 1) * b + &base;
            let squares =
                Array1::from_iter(maps.outer_iter().map(|map| measure(objective, &map).powi(2)));
            let joint = match objective {
                Objective::Rms => squares.mean().unwrap(),
                _ => squares.fold(0.0, |max, &x| x.max(max)),
            };
            (joint, joint + penalty * (a * a + b * b))
        };
        let oracle =
            golden_section(&|a| golden_section(&|b| cost(a, b).1, -limit, limit), -limit, limit);
        let found = model.recommend(&settings(&current), &goal).unwrap();
        let moves = &found.inputs.get("settings").unwrap().values / &arr1(&UNITS) - 3.0;
        let (error, achieved) = cost(moves[(0, 0)], moves[(0, 1)]);
        assert!((achieved / oracle - 1.0).abs() < 1e-4, "case {case}: {achieved} is not {oracle}");
        assert!((found.error_after - error.sqrt()).abs() < 1e-9, "case {case}");
        assert_eq!(moves.slice(s![0, ..2]), moves.slice(s![-1, ..2]));
        assert!(distance(&moves.slice(s![.., 2..]), &current.slice(s![.., 2..])) < 1e-9);
    }
}

#[test]
fn settings_that_the_worst_entry_leaves_free_still_correct_the_rest() {
    let mut model = model(0.0).0;
    // The first setting moves dx alone, and the second dy, whose error is far the smaller.
    model.factors.core =
        Array2::from_shape_fn((4, 12), |(row, at)| f64::from(row == at && row < 2));
    let mut mean = expand(&model.factors.core, &model.factors.bases).row(1).to_owned() * 0.7;
    (mean[0], mean[2]) = (9.0, -9.0);
    model.factors.mean = mean;
    for objective in [Objective::Max, Objective::M3s] {
        let moves = advice(&model, &Goal { objective, ..adjusting(Bounds::default()) });
        assert!((moves[1] + 0.7).abs() < 1e-3 && moves[2].abs() < 1e-12, "{objective:?} {moves}");
    }
}

#[test]
fn a_weight_counts_for_the_worst_entry_as_it_does_in_a_square() {
    let mut model = model(0.0).0;
    model.factors.core = Array2::from_shape_fn((4, 12), |at| f64::from(at == (0, 0)));
    let shift = expand(&model.factors.core, &model.factors.bases)[(0, 0)];
    model.factors.mean.fill(50.0);
    (model.factors.mean[0], model.factors.mean[2]) = (0.0, 3.0);
    let mut weights = ArrayD::zeros(vec![SITES, 2]);
    (weights[[0, 0]], weights[[1, 0]]) = (4.0, 1.0);
    let goal =
        Goal { objective: Objective::Max, weights: Some(weights), ..adjusting(Bounds::default()) };
    // 2 · |x| = |3 + x| at x = −1.
    assert!((advice(&model, &goal)[0] * shift + 1.0).abs() < 1e-5);
}

#[test]
fn a_step_within_its_deadband_stays_and_the_others_make_up_for_it() {
    let model = model(0.0).0;
    for objective in OBJECTIVES {
        let with = |bounds| advice(&model, &Goal { objective, ..adjusting(bounds) });
        let free = with(Bounds::default());
        let deadband =
            |factor: f64| vec![f64::NAN, f64::NAN, free[2].abs() * UNITS[2] * factor, 0.0];
        let held = with(Bounds { deadband: deadband(1.01), ..Bounds::default() });
        assert!(distance(&held, &with(Bounds { fixed: vec![2], ..Bounds::default() })) < 1e-4);
        assert!(
            held[2].abs() < 1e-12 && distance(&held.slice(s![..2]), &free.slice(s![..2])) > 1e-4
        );
        assert_eq!(with(Bounds { deadband: deadband(0.99), ..Bounds::default() }), free);
        // Bounds take precedence over a deadband.
        let pushed = with(Bounds { deadband: vec![1e9; 4], ..within(1e-3, 9.0) });
        assert!(pushed.iter().all(|&moved| moved > 0.999e-3), "{pushed}");
    }
}

#[test]
fn several_samples_get_what_each_would_get_alone() {
    let (model, current) = (model(0.0).0, Draws::new(3).normals(3, 4));
    for objective in OBJECTIVES {
        let bounds =
            Bounds { max_move: UNITS.map(|unit| 0.4 * unit).to_vec(), ..Bounds::default() };
        let goal = Goal { objective, ..adjusting(bounds) };
        let all = model.recommend(&settings(&current), &goal).unwrap();
        for sample in 0..3 {
            let alone =
                model.recommend(&settings(&current.select(Axis(0), &[sample])), &goal).unwrap();
            assert!((alone.error_after - all.samples[sample].error_after).abs() < 1e-7);
            let binding = all.binding.iter().filter(|b| b.sample == Some(sample));
            assert!(binding.map(|b| b.value).eq(alone.binding.iter().map(|b| b.value)));
        }
        assert!(!all.binding.is_empty());
    }
}

#[test]
fn moves_that_contradict_the_bounds_are_refused_by_feature() {
    let (model, current) = (model(0.0).0, settings(&arr2(&[[0.0; 4], [0.0, 2.0, 0.0, 0.0]])));
    let steps = |step: f64| vec![f64::NAN, step, f64::NAN, f64::NAN];
    for (bounds, shared, words) in [
        (Bounds { max_move: steps(0.5), ..within(-1.0, 1.0) }, false, "\"b\" of sample 1"),
        (Bounds { max_move: steps(0.5), ..Bounds::default() }, true, "share a value"),
        (Bounds { max_move: steps(-1.0), ..Bounds::default() }, false, "got -1.0 for \"b\""),
        (Bounds { deadband: vec![1.0], ..Bounds::default() }, false, "deadband: expected 4"),
    ] {
        let refusal = model.recommend(&current, &Goal { shared, ..adjusting(bounds) }).unwrap_err();
        assert!(refusal.to_string().contains(words), "{refusal}");
    }
}

#[test]
fn the_range_of_the_error_holds_its_share_of_true_wafers() {
    let ((model, root), mut draws) = (model(3.0), Draws::new(4));
    for objective in OBJECTIVES {
        let goal = Goal { objective, interval: Some(0.8), ..adjusting(Bounds::default()) };
        let found = model.recommend(&settings(&Array2::zeros((1, 4))), &goal).unwrap();
        let [low, high] = found.samples[0].error_range.unwrap();
        let deviations = expand(&draws.normals(2000, 3).dot(&root), &model.factors.bases);
        let wafers = model.unflatten(deviations) + &found.prediction;
        let held = wafers.outer_iter().filter(|map| (low..high).contains(&measure(objective, map)));
        let share = held.count() as f64 / 2000.0;
        assert!((share - 0.8).abs() < 0.05, "{objective:?}: {share}");
        assert_eq!(
            found.interval,
            model.predict_with_interval(&found.inputs, 0.8).unwrap().interval
        );
    }
}

fn sizes() -> impl Strategy<Value = Vec<f64>> {
    let size =
        prop_oneof![Just(f64::NAN), Just(0.0), (-12.0..12.0).prop_map(|e| 10f64.powf(e)), 0.0..3.0];
    proptest::collection::vec(size, 4)
}

proptest! {
    #[test]
    fn advice_is_finite_and_within_its_bounds_and_never_does_harm(
        (below, above, max_move, deadband) in (sizes(), sizes(), sizes(), sizes()),
        (seed, objective, wafers, shared) in (0..1000u64, 0..3usize, 1..4usize, any::<bool>()),
        (target, penalty, twins) in (-20.0..40.0f64, prop_oneof![Just(f64::NEG_INFINITY), -20.0..20.0], any::<bool>()),
    ) {
        let (mut model, mut draws) = (model(0.0).0, Draws::new(seed));
        if twins {
            let first = model.factors.core.row(0).to_owned();
            model.factors.core.row_mut(1).assign(&first);
            model.factors.core.row_mut(2).fill(0.0);
        }
        let current = settings(&draws.normals(1, 4).broadcast((wafers, 4)).unwrap().to_owned());
        let from = current.get("settings").unwrap().values.row(0).to_owned();
        let (lower, upper) = ((&from - arr1(&below)).to_vec(), (&from + arr1(&above)).to_vec());
        let bounds = Bounds { lower, upper, max_move, deadband, ..Bounds::default() };
        let target = Some(draws.normals(SITES, 2).into_dyn() * 10f64.powf(target));
        let (objective, move_penalty) = (OBJECTIVES[objective], 10f64.powf(penalty));
        let accept = [crate::control::ReasonCode::FarAdvice].into();
        let goal = Goal { objective, shared, target, move_penalty, accept, ..adjusting(bounds.clone()) };
        let found = match model.recommend(&current, &goal) {
            Ok(found) => found,
            Err(refusal) => {
                prop_assert!(refusal.to_string().contains("usable size"), "{}", refusal);
                return Ok(());
            }
        };
        for ((_, at), &value) in found.inputs.get("settings").unwrap().values.indexed_iter() {
            // A comparison with NaN, which is no limit, is false.
            let (step, slack) = ((value - from[at]).abs(), 1e-12 * value.abs().max(from[at].abs()));
            let is_out = value < bounds.lower[at] || value > bounds.upper[at];
            let is_off = step > bounds.max_move[at] + slack || (step > slack && step < bounds.deadband[at] - slack);
            prop_assert!(value.is_finite() && !is_out && !is_off, "{} at {}", value, at);
        }
        prop_assert!(found.error_after <= found.error_before * (1.0 + 1e-4), "{:?}", found.samples);
    }
}
