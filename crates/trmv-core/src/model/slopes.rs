//! What a model has learnt of one feature's effect, and how sure it is of that.
//!
//! A move changes the regressors by `Δ`, and so the core by `Δ C`. The posterior of `C` gives that
//! change a covariance, and Wald's test compares the two.

use ndarray::{Array1, Array2, ArrayRef1, Axis, s};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::readings::principal;
use super::{Model, score_ranges};
use crate::tensor::algebra::expand;
use crate::tensor::linalg::{gram, row_products, sum_of_squares};

/// An effect this small beside that of all inputs is within a fit's rounding, and counts as none.
pub(crate) const NO_EFFECT: f64 = 1e-7;

/// How often an effect that is only noise may pass for a real one.
const FALSE_EFFECTS: f64 = 1e-3;

/// Whether a change with this square and variance is known to a quarter of itself, at two standard errors.
pub(crate) fn is_precise(square: f64, variance: f64) -> bool {
    square > 64.0 * variance
}

/// The regressors of one sample as one feature passes through its training range.
pub(crate) struct Sweep {
    /// A row each for the low end, the middle and the high end.
    regressors: Array2<f64>,
    /// The width of the range, in the feature's own unit.
    width: f64,
}

impl Model {
    /// A row for each feature: the change of the scores when it moves by one training standard
    /// deviation. A feature with a stated effect has zeros. They must be in order of input.
    pub(crate) fn loadings(&self, features: &[(usize, usize)]) -> Array2<f64> {
        let ranges: Vec<_> = score_ranges(&self.inputs).collect();
        let mut all = Array2::zeros((features.len(), self.scores()));
        let mut rows = all.rows_mut().into_iter();
        for own in features.chunk_by(|a, b| a.0 == b.0) {
            let loadings = self.inputs[own[0].0].loadings();
            for (&(input, feature), mut row) in own.iter().zip(&mut rows) {
                if !self.effects.is_stated((input, feature)) {
                    row.slice_mut(s![ranges[input].clone()]).assign(&loadings.column(feature));
                }
            }
        }
        all
    }

    /// The sweep of a feature with this `loading`, for a sample with these `scores` and that `value`.
    pub(crate) fn sweep(
        &self,
        ((input, feature), loading): ((usize, usize), &ArrayRef1<f64>),
        (scores, value): (&ArrayRef1<f64>, f64),
    ) -> Sweep {
        let basis = &self.inputs[input];
        let (low, high) = (basis.low[feature], basis.high[feature]);
        let moves =
            (ndarray::arr1(&[low, low.midpoint(high), high]) - value) / basis.scale[feature];
        let scores = moves.insert_axis(Axis(1)) * loading.view() + scores.view();
        Sweep { regressors: self.factors.regressors(scores).values, width: high - low }
    }

    /// The sweep of a feature while all others are at their centres.
    pub(crate) fn central_sweep(&self, (input, feature): (usize, usize)) -> Sweep {
        let (loadings, scores) = (self.loadings(&[(input, feature)]), Array1::zeros(self.scores()));
        let centre = self.inputs[input].centre[feature];
        self.sweep(((input, feature), &loadings.row(0)), (&scores, centre))
    }

    /// Whether the response changes along a sweep by more than the model's own uncertainty.
    pub(crate) fn shows_effect(&self, sweep: &Sweep) -> bool {
        self.changes(sweep).any(|change| self.is_significant(&change))
    }

    /// Whether it changes so plainly that the size of the change is known too, though its variance
    /// be `inflation` times what the model takes it for.
    pub(crate) fn shows_plain_effect(&self, sweep: &Sweep, inflation: f64) -> bool {
        self.changes(sweep).any(|change| {
            let (square, variance) = self.change_squares(&change);
            is_precise(square, inflation * variance)
        })
    }

    /// The changes of the regressors in which an effect can show. A bowl is level from end to end.
    fn changes(&self, sweep: &Sweep) -> impl Iterator<Item = Array1<f64>> {
        let is_curved = !self.factors.kernels.is_empty();
        [sweep.rise()].into_iter().chain(is_curved.then(|| sweep.bend()))
    }

    /// The change of the response for one unit of the feature, from one end of a sweep to the other.
    pub(crate) fn slope(&self, sweep: &Sweep) -> Array1<f64> {
        let core = (sweep.rise() / sweep.width).dot(&self.factors.core).insert_axis(Axis(0));
        expand(&core, &self.factors.bases).remove_axis(Axis(0))
    }

    /// The change of the response for one unit of a feature, be it stated or learnt.
    pub(crate) fn effect_map(&self, (input, feature): (usize, usize)) -> Array1<f64> {
        match self.effects.row_of(input, feature) {
            Some(row) => self.effects.maps.row(row).to_owned(),
            None => self.slope(&self.central_sweep((input, feature))),
        }
    }

    /// Whether one slope can stand for a learnt effect, which must then bend little beside its rise.
    pub(crate) fn is_straight(&self, place: (usize, usize)) -> bool {
        const MOST_BEND: f64 = 0.1;
        let sweep = self.central_sweep(place);
        let [bend, rise] = [sweep.bend(), sweep.rise()].map(|own| self.change_squares(&own).0);
        (bend / rise).sqrt() <= MOST_BEND
    }

    /// For a change of the regressors, a typical entry's squared change and the variance of that change.
    pub(crate) fn change_squares(&self, change: &ArrayRef1<f64>) -> (f64, f64) {
        let (core, entries) = (change.dot(&self.factors.core), self.layout.size() as f64);
        // A feature that the fit dropped keeps a slope of rounding errors, which has no variance.
        if core.dot(&core) <= NO_EFFECT.powi(2) * sum_of_squares(&self.factors.core) {
            return (0.0, 0.0);
        }
        let (leverage, tracked) = self.change_variances(change);
        let of_line = self.line.as_ref().map_or(0.0, |line| {
            tracked.dot(&row_products(&line.dynamics.patterns, &line.dynamics.patterns))
        });
        (core.dot(&core) / entries, leverage + of_line / entries)
    }

    /// The change's leverage, and its variance in each pattern of the slopes that the line tracks.
    fn change_variances(&self, change: &ArrayRef1<f64>) -> (f64, Array1<f64>) {
        let leverage = self.uncertainty.leverage.slice(s![1.., 1..]).dot(change).dot(change);
        let tracked = self.line.as_ref().map(|line| {
            let features = change.dot(&line.dynamics.directions.slice(s![1.., ..]));
            line.weights.variances(&line.dynamics, &[], &features)
        });
        (leverage.max(0.0), tracked.unwrap_or_default())
    }

    fn is_significant(&self, change: &ArrayRef1<f64>) -> bool {
        /// Past this ratio of a square to its variance, no test is needed.
        const PLAIN: f64 = 25.0;
        let (square, variance) = self.change_squares(change);
        if square == 0.0 || square > PLAIN * variance {
            return square > 0.0;
        }
        let (leverage, tracked) = self.change_variances(change);
        let mut covariance = &self.uncertainty.coefficient * leverage;
        if let Some(line) = &self.line {
            covariance += &gram(&(&line.dynamics.patterns * &tracked.sqrt().insert_axis(Axis(1))));
        }
        let Ok((axes, deviations)) = principal(&covariance) else { return false };
        let squares = (change.dot(&self.factors.core).dot(&axes) / deviations).pow2();
        let p_value = |square: f64, freedom: usize| {
            ChiSquared::new(freedom as f64).map_or(1.0, |null| null.sf(square.clamp(0.0, 1e100)))
        };
        // Wald's test dilutes an effect that lies in one pattern of many. Bonferroni's finds it.
        let strongest = p_value(squares.fold(0.0, |most, &own| own.max(most)), 1);
        p_value(squares.sum(), squares.len()).min(strongest * squares.len() as f64) < FALSE_EFFECTS
    }
}

impl Sweep {
    fn rise(&self) -> Array1<f64> {
        &self.regressors.row(2) - &self.regressors.row(0)
    }

    fn bend(&self) -> Array1<f64> {
        (&self.regressors.row(0) + &self.regressors.row(2)) / 2.0 - self.regressors.row(1)
    }
}
