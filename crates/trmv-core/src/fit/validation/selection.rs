//! Chooses among a fit's candidate models by their held-out errors: how far to shrink the slopes,
//! and whether to keep the curves.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayRef2, Axis};

use super::scoring::HeldOutError;
use crate::fit::slope_scale::Rule;

/// Curves count as harmless up to this ratio of held-out sums of squares. The evidence is for them,
/// and they suffer more than slopes do from a fold's having fewer samples.
const TOLERATED_LOSS: f64 = 1.05;

/// A candidate model, by its place in a table with a column for each shrinkage. The first row is
/// the fit with the highest objective. If that has curves, a second row is the fit without them.
pub(super) type Candidate = (usize, usize);

/// The best of the candidates, whose `errors` are given row by row. Also errors without selection
/// bias: each unit's errors are those of the candidate that the other units would choose.
pub(super) fn choose(
    errors: &[Vec<Vec<HeldOutError>>],
    rule: Rule,
) -> (Candidate, Vec<HeldOutError>) {
    let zeros = Array2::<f64>::zeros((errors.len(), errors[0].len()));
    let mut losses = BTreeMap::new();
    for (row, column) in ndarray::indices_of(&zeros) {
        for of_unit in errors[row][column].chunk_by(|a, b| a.unit == b.unit) {
            let loss: f64 = of_unit.iter().map(|case| case.error.powi(2)).sum();
            losses.entry(of_unit[0].unit).or_insert_with(|| zeros.clone())[(row, column)] += loss;
        }
    }
    let total = losses.values().fold(zeros, |total, of_unit| total + of_unit);
    let by_others = |(&unit, of_unit): (&usize, &Array2<f64>)| {
        (unit, best(&(&total - of_unit), losses.len() - 1, rule))
    };
    let choices: BTreeMap<usize, Candidate> = losses.iter().map(by_others).collect();
    let unbiased = errors[0][0].iter().enumerate().map(|(at, case)| {
        let (row, column) = choices[&case.unit];
        errors[row][column][at]
    });
    (best(&total, losses.len(), rule), unbiased.collect())
}

/// The best candidate, from each one's sum of squares over so many `units`.
fn best(losses: &ArrayRef2<f64>, units: usize, rule: Rule) -> Candidate {
    let rows = losses.axis_iter(Axis(0)).enumerate();
    let shrunk = rows.map(|(row, losses)| (row, rule.choose(&losses, units)));
    match Vec::from_iter(shrunk)[..] {
        [curved, linear] if losses[curved] > TOLERATED_LOSS * losses[linear] => linear,
        ref candidates => candidates[0],
    }
}

#[cfg(test)]
mod tests {
    use ndarray::arr2;

    use super::*;

    #[test]
    fn curves_are_dropped_only_if_their_best_shrinkage_does_harm() {
        let best = |losses: &Array2<f64>, units| best(losses, units, Rule { trusts_minimum: true });
        assert_eq!(best(&arr2(&[[1.2, 1.1], [1.0, 1.3]]), 100), (1, 0));
        assert_eq!(best(&arr2(&[[1.2, 1.04], [1.0, 1.3]]), 100), (0, 1));
        assert_eq!(best(&arr2(&[[1.0, 1.3]]), 100), (0, 0));
    }
}
