//! What a solved [`Regression`] says about each unit, and about its own prior.

use ndarray::{Array1, Array2, Axis, concatenate};

use super::blocks;
use super::evidence::Evidence;
use super::prior::{Prior, Verdict, Verdicts};
use super::regression::Regression;
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat, flat_mut, matrix_mut};
use crate::tensor::iterative::inner;
use crate::tensor::linalg::{multiply, multiply_into, row_products, sum_of_squares};

pub struct Posterior {
    /// `E[x_i]`
    pub means: Array2<f64>,
    /// `E[x_i x_iᵀ]`, flattened.
    pub moments: Array2<f64>,
    /// `E[u_i]`
    pub effects: Array2<f64>,
    /// For each element of `x`, how many of its coefficients and effects the data determine.
    pub determined: Array1<f64>,
    pub verdicts: Verdicts,
}

impl Posterior {
    pub fn new(
        regression: &Regression,
        evidence: &Evidence,
        design: &Array2<f64>,
        coefficients: &Array2<f64>,
        own: f64,
        monitor: &dyn Monitor,
    ) -> Result<Self, FitError> {
        let explained = multiply(design, coefficients);
        let pull = evidence.pull(&explained);
        let effects = own * &pull;
        let means = explained + &effects;
        let along_axes = regression.unit_variances();
        let (moments, absorbed) =
            second_moments(regression, evidence, &along_axes, &means, own, monitor)?;

        // What `u` can still explain, once `C` has taken its part.
        let available = evidence.diagonals().sum_axis(Axis(0)).mapv(|precision| precision.max(0.0));
        let mut left = &available - &absorbed;
        left.zip_mut_with(&available, |left, available| *left = left.max(1e-3 * available));
        let own_verdict = Verdict {
            observed: sum_of_squares(&pull),
            expected: left.sum(),
            information: inner(&evidence.precision, &evidence.precision)
                * (left.sum() / available.sum()),
        };

        let learnt = regression.variances.mapv(|variance| 1.0 - variance);
        let learnt = multiply(&regression.features.vectors.pow2(), &learnt);
        let determined = regression.axes.vectors.pow2().dot(&learnt.sum_axis(Axis(0))) + own * left;
        let columns = column_verdicts(regression, design, coefficients, &pull, &learnt);
        Ok(Self {
            means,
            moments,
            effects,
            determined,
            verdicts: Verdicts { columns, own: own_verdict },
        })
    }

    /// All coefficients and effects, each divided by its prior standard deviation.
    pub fn whitened(&self, coefficients: &Array2<f64>, prior: &Prior) -> Array2<f64> {
        let inverse = |variance: f64| if variance > 0.0 { variance.sqrt().recip() } else { 0.0 };
        let coefficients = coefficients * &prior.variances().mapv(inverse).insert_axis(Axis(1));
        if prior.own == 0.0 {
            return coefficients;
        }
        let effects = &self.effects * inverse(prior.own);
        concatenate![Axis(0), coefficients, effects].as_standard_layout().into_owned()
    }
}

/// `E[x xᵀ] = x̂ x̂ᵀ + own · P + P Σ P`, where `Σ` is the covariance of `z_i C` and
/// `P = I − own · G_i`. Also returns the diagonal of `Σ_i G_i Σ G_i`.
fn second_moments(
    regression: &Regression,
    evidence: &Evidence,
    along_axes: &Array2<f64>,
    means: &Array2<f64>,
    own: f64,
    monitor: &dyn Monitor,
) -> Result<(Array2<f64>, Array1<f64>), FitError> {
    let (width, axes) = (evidence.width(), &regression.axes);
    // Each unit has its own variances, but all share one correlation matrix.
    let deviations = multiply(along_axes, &axes.vectors.pow2().t()).sqrt();
    let typical = &axes.vectors * &regression.weights.dot(along_axes).sqrt();
    let lengths =
        row_products(&typical, &typical).mapv(|square| square.sqrt().max(f64::MIN_POSITIVE));
    let directions = typical / lengths.insert_axis(Axis(1));
    let correlation = multiply(&directions, &directions.t());

    let mut moments = Array2::zeros(evidence.precision.dim());
    let coupled = own > 0.0 && !regression.active.is_empty();
    let work = moments.len() * if coupled { width + 8 } else { 8 };
    let parts = blocks::map_rows(&mut moments, work, |units, mut moments| {
        let (mut half, mut keep) =
            (Array2::zeros((width, width)), Array2::<f64>::zeros((width, width)));
        let mut absorbed = Array1::<f64>::zeros(width);
        for (unit, moment) in units.zip(flat_mut(&mut moments).chunks_exact_mut(width * width)) {
            if monitor.cancelled() {
                return Err(FitError::Cancelled);
            }
            let (mean, deviation) = (
                &flat(means)[unit * width..][..width],
                &flat(&deviations)[unit * width..][..width],
            );
            for ((row, correlation), a) in moment
                .chunks_exact_mut(width)
                .zip(flat(&correlation).chunks_exact(width))
                .zip(deviation)
            {
                row.iter_mut()
                    .zip(correlation)
                    .zip(deviation)
                    .for_each(|((entry, correlation), b)| *entry = a * b * correlation);
            }
            if own > 0.0 {
                let (g, mut covariance) =
                    (evidence.precision_of(unit), matrix_mut(moment, width, width));
                keep.zip_mut_with(&g, |keep, g| *keep = -own * g);
                keep.diag_mut().mapv_inplace(|keep| keep + 1.0);
                if coupled {
                    multiply_into(&mut half, &g, &covariance);
                    ndarray::Zip::from(&mut absorbed)
                        .and(half.rows())
                        .and(g.rows())
                        .for_each(|sum, half, g| *sum += half.dot(&g));
                    half.zip_mut_with(&covariance, |half, covariance| {
                        *half = covariance - own * *half
                    });
                    multiply_into(&mut covariance, &half, &keep);
                }
                covariance.scaled_add(own, &keep);
            }
            for (row, a) in moment.chunks_exact_mut(width).zip(mean) {
                row.iter_mut().zip(mean).for_each(|(entry, b)| *entry += a * b);
            }
        }
        Ok(absorbed)
    });
    let mut absorbed = Array1::zeros(width);
    for part in parts {
        absorbed += &part?;
    }
    if own == 0.0 {
        absorbed = axes
            .vectors
            .pow2()
            .dot(&(regression.weights.pow2().dot(along_axes) * axes.values.pow2()));
    }
    Ok((moments, absorbed))
}

/// `learnt` is, for each active column and axis, the share of the prior variance that the data removed.
fn column_verdicts(
    regression: &Regression,
    design: &Array2<f64>,
    coefficients: &Array2<f64>,
    pull: &Array2<f64>,
    learnt: &Array2<f64>,
) -> Vec<Verdict> {
    let gradient = multiply(&design.t(), pull);
    let precision = multiply(&regression.weights.view().insert_axis(Axis(0)), &design.pow2());
    let spread = sum_of_squares(&regression.axes.values);
    let switched_off = |(gradient, &precision): (ndarray::ArrayView1<f64>, &f64)| Verdict {
        observed: gradient.dot(&gradient),
        expected: precision,
        information: precision * precision * spread,
    };
    let mut verdicts: Vec<Verdict> =
        gradient.rows().into_iter().zip(&precision).map(switched_off).collect();
    for ((&column, deviation), learnt) in
        regression.active.iter().zip(&regression.deviations).zip(learnt.rows())
    {
        let variance = deviation * deviation;
        verdicts[column] = Verdict {
            observed: sum_of_squares(coefficients.row(column)) / variance.powi(2),
            expected: learnt.sum() / variance,
            information: learnt.dot(&learnt) / variance.powi(2),
        };
    }
    verdicts
}
