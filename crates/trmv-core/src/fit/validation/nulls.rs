//! Calibrates a test's p-values, by fitting an [`EmpiricalNull`] to its statistics on held-out
//! samples by maximum likelihood.

use statrs::distribution::{ChiSquared, ContinuousCDF};
use statrs::function::beta::ln_beta;

use crate::model::readings::{EmpiricalNull, Statistic};
use crate::tensor::{f_tail, min_and_max};

/// Fewer samples than this cannot show a distribution.
const MIN_SAMPLES: usize = 5;
/// The level at which Fisher's combination of the held-out p-values must reject the model's null.
const SIGNIFICANCE: f64 = 0.05;
/// The degrees of freedom to choose from. The last is as good as a fixed variance.
const DEGREES_OF_FREEDOM: [f64; 10] = [2.0, 3.0, 5.0, 8.0, 13.0, 20.0, 40.0, 80.0, 200.0, 1000.0];
/// A few samples seldom show a tail in full. So the heaviest one is taken whose log likelihood is
/// within this of the best, which is one standard error.
const TOLERANCE: f64 = 0.5;
/// A smaller statistic counts as this, since a few readings may be predicted exactly.
const MIN_VALUE: f64 = 1e-3;

/// The null that the `statistics` of sound samples follow. `None` if the model's own will do.
pub(super) fn fit(statistics: &[Statistic]) -> Option<EmpiricalNull> {
    let combined: f64 = statistics.iter().map(|it| -2.0 * it.p_value(None).max(1e-300).ln()).sum();
    let chi_squared = ChiSquared::new(2.0 * statistics.len() as f64).ok()?;
    if statistics.len() < MIN_SAMPLES || chi_squared.sf(combined) > SIGNIFICANCE {
        return None;
    }
    let (least, most) = min_and_max(statistics.iter().map(|it| it.value.max(MIN_VALUE).ln()));
    let fits = DEGREES_OF_FREEDOM.map(|df| {
        let null = |log_scale: f64| EmpiricalNull { scale: log_scale.exp(), df };
        let log_likelihood =
            |log_scale| statistics.iter().map(|it| log_density(it, null(log_scale))).sum::<f64>();
        // The largest of many squares lies far above their scale.
        let best = maximise(log_likelihood, [least - 10.0, most]);
        (null(best), log_likelihood(best))
    });
    let best = fits.iter().map(|fit| fit.1).fold(f64::MIN, f64::max);
    fits.into_iter().find(|fit| fit.1 >= best - TOLERANCE).map(|fit| fit.0)
}

/// The log density of a statistic's logarithm, up to a constant. The largest of `n` variates of the
/// distribution `F` has the density `n F^(n − 1) F′`.
fn log_density(statistic: &Statistic, EmpiricalNull { scale, df }: EmpiricalNull) -> f64 {
    let Statistic { terms, count, .. } = *statistic;
    let value = statistic.value.max(MIN_VALUE) / scale;
    let (a, b, odds) = (terms / 2.0, df / 2.0, terms * value / df);
    let of_one = a * odds.ln() - (a + b) * odds.ln_1p() - ln_beta(a, b);
    let tail = if count > 1.0 { f_tail(value, [terms, df]).unwrap_or(0.0) } else { 0.0 };
    of_one + (count - 1.0) * (-tail).ln_1p()
}

/// The maximum of a unimodal function within a range, by ternary search.
fn maximise(function: impl Fn(f64) -> f64, [mut low, mut high]: [f64; 2]) -> f64 {
    while high - low > 0.01 {
        let third = (high - low) / 3.0;
        match function(low + third) < function(high - third) {
            true => low += third,
            false => high -= third,
        }
    }
    low.midpoint(high)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tensor::tests::Draws;

    /// Mean squares of 20 normal variates, each over one of `df` more, times `scale`.
    fn statistics(scale: f64, df: usize) -> Vec<Statistic> {
        let mut draws = Draws::new(0);
        let mut mean_square = |terms: usize| draws.normals(terms, 1).pow2().sum() / terms as f64;
        let draw = |_| {
            let value = scale * mean_square(20) / mean_square(df);
            Statistic { value, terms: 20.0, count: 1.0, df: 1e5 }
        };
        (0..500).map(draw).collect()
    }

    #[test]
    fn the_scale_and_the_tail_are_recovered() {
        let null = fit(&statistics(3.0, 8)).unwrap();
        assert!((2.7..3.3).contains(&null.scale) && (5.0..=8.0).contains(&null.df), "{null:?}");
    }

    #[test]
    fn the_models_null_is_kept_if_it_is_not_too_narrow_or_the_samples_are_too_few() {
        assert_eq!(fit(&statistics(0.9, 1000)), None);
        assert_eq!(fit(&statistics(3.0, 8)[..MIN_SAMPLES - 1]), None);
    }
}
