//! What a solved [`Regression`] says about each unit, and about its own prior.

use ndarray::{Array1, Array2, Axis, concatenate};

use super::blocks;
use super::evidence::Evidence;
use super::pairs::Pairs;
use super::prior::{Prior, Verdict, Verdicts};
use super::regression::{Covariance, Regression};
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat, flat_mut, matrix, matrix_mut, row};
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::linalg::{add_product, multiply, multiply_into, row_products, sum_of_squares};

pub struct Posterior {
    /// `E[x_i]`
    pub means: Array2<f64>,
    /// `E[x_i x_iᵀ]`, folded into [`Pairs`].
    pub moments: Array2<f64>,
    /// `E[u_i]`
    pub effects: Array2<f64>,
    /// For each element of `x`, how many of its coefficients and effects the data determine.
    pub determined: Array1<f64>,
    pub verdicts: Verdicts,
}

impl Posterior {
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

impl Regression<'_> {
    pub fn posterior(
        &self,
        evidence: &Evidence,
        coefficients: &Array2<f64>,
        pairs: &Pairs,
        monitor: &dyn Monitor,
    ) -> Result<Posterior, FitError> {
        let explained = multiply(self.design, coefficients);
        let pull = evidence.pull(&explained);
        let effects = self.own * &pull;
        let means = explained + &effects;
        let (moments, absorbed) = self.second_moments(evidence, &means, pairs, monitor)?;

        // What `u` can still explain, once `C` has taken its part.
        let available = evidence.total.diag().mapv(|precision| precision.max(0.0));
        let mut left = &available - &absorbed;
        left.zip_mut_with(&available, |left, available| *left = left.max(1e-3 * available));
        let own = Verdict {
            observed: sum_of_squares(&pull),
            expected: left.sum(),
            information: evidence.squared_norm * (left.sum() / available.sum()),
        };

        let Covariance { features, axes, variances, .. } = &self.covariance;
        let learnt = multiply(&features.vectors.pow2(), &(1.0 - variances));
        let determined = axes.vectors.pow2().dot(&learnt.sum_axis(Axis(0))) + self.own * left;
        let columns = self.column_verdicts(evidence, coefficients, &pull, &learnt);
        Ok(Posterior { means, moments, effects, determined, verdicts: Verdicts { columns, own } })
    }

    /// `E[x xᵀ] = x̂ x̂ᵀ + own · P + P Σ P`, where `Σ` is the covariance of `z_i C` and
    /// `P = I − own · G_i`. Also returns the diagonal of `Σ_i G_i Σ G_i`.
    fn second_moments(
        &self,
        evidence: &Evidence,
        means: &Array2<f64>,
        pairs: &Pairs,
        monitor: &dyn Monitor,
    ) -> Result<(Array2<f64>, Array1<f64>), FitError> {
        let (width, axes, along_axes) =
            (evidence.width(), &self.covariance.axes, self.covariance.unit_variances());
        // Each unit's `Σ` has its own variances, but all share one correlation matrix.
        let deviations = multiply(&along_axes, &axes.vectors.pow2().t()).sqrt();
        let typical = &axes.vectors * &evidence.traces.dot(&along_axes).sqrt();
        let lengths =
            row_products(&typical, &typical).mapv(|square| square.sqrt().max(f64::MIN_POSITIVE));
        let directions = typical / lengths.insert_axis(Axis(1));
        let correlation = multiply(&directions, &directions.t());

        let mut moments = Array2::zeros((means.nrows(), pairs.width()));
        let work = means.len() * width * if self.own > 0.0 { width + 8 } else { 8 };
        let parts = blocks::map_rows(&mut moments, work, |units, mut moments| {
            let (mut moment, mut room, mut absorbed) =
                (vec![0.0; width * width], vec![0.0; width * width], Array1::zeros(width));
            for (unit, packed) in units.zip(flat_mut(&mut moments).chunks_exact_mut(pairs.width()))
            {
                if monitor.cancelled() {
                    return Err(FitError::Cancelled);
                }
                let (mean, deviation) = (row(means, unit), row(&deviations, unit));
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
                if self.own > 0.0 {
                    add_own_effect(
                        &mut moment,
                        evidence.precision_of(unit),
                        self.own,
                        &mut room,
                        &mut absorbed,
                    );
                }
                moment
                    .chunks_exact_mut(width)
                    .zip(mean)
                    .for_each(|(row, &a)| add_scaled(row, a, mean));
                pairs.fold_into(&moment, packed);
            }
            Ok(absorbed)
        });
        let mut absorbed = parts
            .into_iter()
            .try_fold(Array1::zeros(width), |sum, part| part.map(|part| sum + part))?;
        if self.own == 0.0 {
            // It decides only whether to switch `u` on, so the Kronecker approximation will do.
            absorbed = axes
                .vectors
                .pow2()
                .dot(&(evidence.traces.pow2().dot(&along_axes) * axes.values.pow2()));
        }
        Ok((moments, absorbed))
    }

    /// `learnt` is, for each active column and axis, the share of the prior variance that the data removed.
    fn column_verdicts(
        &self,
        evidence: &Evidence,
        coefficients: &Array2<f64>,
        pull: &Array2<f64>,
        learnt: &Array2<f64>,
    ) -> Vec<Verdict> {
        let Covariance { active, deviations, .. } = &self.covariance;
        let mut verdicts = vec![Verdict::default(); self.design.ncols()];
        let off: Vec<usize> =
            (0..verdicts.len()).filter(|column| active.binary_search(column).is_err()).collect();
        let columns = self.design.select(Axis(1), &off);
        let gradient = multiply(&columns.t(), pull);
        for ((&column, gradient), left) in off
            .iter()
            .zip(gradient.rows())
            .zip(self.covariance.precision_left(&columns, &evidence.traces).rows())
        {
            verdicts[column] = Verdict {
                observed: gradient.dot(&gradient),
                expected: left.sum(),
                information: left.dot(&left),
            };
        }
        for ((&column, deviation), learnt) in active.iter().zip(deviations).zip(learnt.rows()) {
            let variance = deviation * deviation;
            verdicts[column] = Verdict {
                observed: sum_of_squares(coefficients.row(column)) / variance.powi(2),
                expected: learnt.sum() / variance,
                information: learnt.dot(&learnt) / variance.powi(2),
            };
        }
        verdicts
    }
}

/// `Σ ← P Σ P + own · P`, and adds the diagonal of `G Σ G` to `absorbed`.
fn add_own_effect(
    covariance: &mut [f64],
    g: &[f64],
    own: f64,
    room: &mut [f64],
    absorbed: &mut Array1<f64>,
) {
    let width = absorbed.len();
    multiply_into(
        &mut matrix_mut(room, width, width),
        &matrix(g, width, width),
        &matrix(covariance, width, width),
    );
    for ((absorbed, left), right) in
        absorbed.iter_mut().zip(room.chunks_exact(width)).zip(g.chunks_exact(width))
    {
        *absorbed += dot(left, right);
    }
    // With `room = P Σ + own · I`, the result is `room · P`.
    add_scaled(covariance, -own, room);
    covariance.iter_mut().step_by(width + 1).for_each(|variance| *variance += own);
    room.copy_from_slice(covariance);
    add_product(
        &mut matrix_mut(covariance, width, width),
        -own,
        &matrix(room, width, width),
        &matrix(g, width, width),
    );
}
