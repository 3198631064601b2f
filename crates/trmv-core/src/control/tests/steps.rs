//! Advice keeps its bounds, steps and constraints, and is the best that does.

use ndarray::{ArrayD, Axis};
use proptest::prelude::*;

use super::*;
use crate::control::{AdviceError, Bounds, Constraint, Goal, Objective};
use crate::data::{Dataset, Process};
use crate::fit::{Options, fit};

const STEPS: [f64; 3] = [0.5, 0.1, 0.25];

fn recipes(values: &Array2<f64>) -> Inputs {
    Inputs::new().with("recipe", values.clone().into_dyn()).unwrap()
}

/// Models of a film at 4 × 2 entries, from three settings near 10: an additive one, and one in which the
/// first setting is a duration.
static MODELS: std::sync::LazyLock<[Model; 2]> = std::sync::LazyLock::new(|| {
    let mut draws = Draws::new(11);
    let (settings, maps, noise) =
        (draws.normals(90, 3), draws.normals(3, 8), draws.normals(90, 8) * 0.01);
    let rates = (settings.slice(s![.., 1..]).dot(&maps.slice(s![1.., ..])) * 0.1 + &noise).exp();
    let (added, grown) =
        (settings.dot(&maps) + &noise + 10.0, rates * (&settings.slice(s![.., ..1]) + 10.0));
    let data = |films: Array2<f64>| {
        let films = films.into_shape_with_order(vec![90, 4, 2]).unwrap();
        Dataset::new(recipes(&(&settings + 10.0)), Measured::from_dense(&films).unwrap()).unwrap()
    };
    let options = Options { curvature: Some(false), ..Options::default() };
    [data(added), data(grown).with_process(Process::growth("recipe.0")).unwrap()]
        .map(|data| fit(&data, &options).unwrap())
});

/// Every multiple of the steps within the bounds.
fn lattice(Bounds { lower, upper, .. }: &Bounds) -> Vec<[f64; 3]> {
    let along = |at: usize| {
        let all = (0..200).map(move |count| f64::from(count) * STEPS[at]);
        all.filter(move |value| (lower[at] - 1e-9..=upper[at] + 1e-9).contains(value))
    };
    along(0).flat_map(|a| along(1).flat_map(move |b| along(2).map(move |c| [a, b, c]))).collect()
}

fn keeps(constraint: &Constraint, recipe: &[f64]) -> bool {
    let sum: f64 = constraint.sum.values().zip(recipe).map(|(weight, value)| weight * value).sum();
    constraint.equals.or(constraint.lower).is_none_or(|least| sum > least - 1e-7)
        && constraint.equals.or(constraint.upper).is_none_or(|most| sum < most + 1e-7)
}

fn error(objective: Objective, misses: &ndarray::ArrayRefD<f64>) -> f64 {
    let greatest = |values: ArrayD<f64>| values.fold(0.0, |most, &it| it.max(most));
    match objective {
        Objective::Max => greatest(misses.abs()),
        Objective::Longest => greatest(misses.pow2().sum_axis(Axis(1)).sqrt()),
        _ => misses.pow2().mean().unwrap().sqrt(),
    }
}

fn constraints() -> impl Strategy<Value = Vec<Constraint>> {
    let constraint = ([-1..3, -1..3, 1..3], -20..20, 0..3).prop_map(|(weights, offset, kind)| {
        let value = 10.0 * f64::from(weights.iter().sum::<i32>()) + f64::from(offset) / 10.0;
        let sum =
            weights.into_iter().enumerate().map(|(at, it)| (format!("recipe.{at}"), it.into()));
        match kind {
            0 => Constraint::equal(sum, value),
            1 => Constraint::within(sum, None, Some(value)),
            _ => Constraint::within(sum, Some(value), Some(value + 0.7)),
        }
    });
    prop::collection::vec(constraint, 0..3)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(300))]

    #[test]
    fn advice_is_the_best_on_the_steps_or_names_a_true_conflict(
        lower in [8.5..10.3, 8.5..10.3, 8.5..10.3f64],
        widths in [0.0..3.0, 0.0..3.0, 0.0..3.0f64],
        constraints in constraints(),
        target in 8.0..12.0f64,
        which in 0..2usize,
        objective in prop::sample::select(&[Objective::Rms, Objective::Max, Objective::Longest][..]),
    ) {
        let upper = lower.iter().zip(widths).map(|(lower, width)| lower + width).collect();
        let bounds = Bounds { lower: lower.to_vec(), upper, step: STEPS.to_vec(), ..Bounds::default() };
        let mut allowed = lattice(&bounds);
        allowed.retain(|recipe| constraints.iter().all(|it| keeps(it, recipe)));
        let goal = Goal {
            adjust: [("recipe".to_owned(), bounds)].into(),
            target: Some(ArrayD::from_elem(vec![], target)),
            constraints,
            objective,
            ..Goal::default()
        };
        let model = &MODELS[which];
        match model.recommend(&recipes(&Array2::from_elem((1, 3), 10.03)), &goal) {
            Ok(advice) => {
                let advised = advice.inputs.array("recipe").unwrap();
                let is_advised = |recipe: &[f64; 3]| recipe.iter().zip(&advised).all(|(a, b)| (a - b).abs() < 1e-9);
                prop_assert!(allowed.iter().any(is_advised), "{advised}");
                let misses = model.predict(&recipes(&Array2::from(allowed))).unwrap().values - target;
                let least = misses.outer_iter().map(|it| error(objective, &it)).fold(f64::MAX, f64::min);
                prop_assert!(advice.error_after < 1.002 * least, "{} is not {least}", advice.error_after);
            }
            Err(AdviceError::Invalid(conflict)) => {
                prop_assert!(allowed.is_empty(), "{conflict}, though {:?} would do", allowed[0]);
                prop_assert!(conflict.field.starts_with("adjust") || conflict.field == "constraints");
            }
            Err(withheld) => prop_assert!(false, "{withheld}"),
        }
    }

    #[test]
    fn advice_without_steps_is_no_worse_than_any_on_them(
        constraints in constraints(),
        target in 8.0..12.0f64,
        which in 0..2usize,
    ) {
        let bounds = Bounds { lower: vec![9.0; 3], upper: vec![11.0; 3], ..Bounds::default() };
        let mut allowed = lattice(&bounds);
        allowed.retain(|recipe| constraints.iter().all(|it| keeps(it, recipe)));
        let (adjust, wanted) = ([("recipe".to_owned(), bounds)].into(), Some(ArrayD::from_elem(vec![], target)));
        let goal = Goal { adjust, target: wanted, constraints, ..Goal::default() };
        let Ok(advice) = MODELS[which].recommend(&recipes(&Array2::from_elem((1, 3), 10.0)), &goal) else {
            prop_assert!(allowed.is_empty());
            return Ok(());
        };
        let advised = Vec::from_iter(advice.inputs.array("recipe").unwrap().iter().copied());
        prop_assert!(advised.iter().all(|value| (9.0..=11.0).contains(value)));
        prop_assert!(goal.constraints.iter().all(|it| keeps(it, &advised)), "{advised:?}");
        if !allowed.is_empty() {
            let misses = MODELS[which].predict(&recipes(&Array2::from(allowed))).unwrap().values - target;
            prop_assert!(misses.outer_iter().all(|it| advice.error_after < 1.0001 * error(Objective::Rms, &it)));
        }
    }
}
