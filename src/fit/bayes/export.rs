//! From the posterior, in standardised units, to the model's factors and uncertainty.

use ndarray::{Array1, Array2, Axis, s};

use super::pairs::squares;
use super::state::State;
use super::sweep::CoreFit;
use crate::fit::Estimate;
use crate::model::{Factors, Step, Uncertainty};
use crate::tensor::algebra::{expand, transform};
use crate::tensor::linalg::{self, multiply, sandwich, sum_of_squares};

impl State<'_> {
    pub fn export(&self, fit: &CoreFit, history: Vec<Step>, converged: bool) -> Estimate {
        let (size, scores) = (self.problem.response.size(), self.problem.scores.ncols());
        let by_entry = |value: &dyn Fn(usize) -> f64| Array1::from_shape_fn(size, value);
        let scales = self.units.scales();

        // `V_k = Q_k R_k` in the readings' units, and `to_model` applies `R_1 ⊗ … ⊗ R_d` to a core.
        let mut scaled: Vec<Array2<f64>> = self.means().into_iter().cloned().collect();
        let channels = &mut scaled[self.units.mode.unwrap_or(0)];
        *channels *= &Array2::from_shape_fn((self.units.channels(), 1), |(channel, _)| {
            self.units.scale(channel)
        });
        let modes = self.problem.response.shape().len();
        let bases: Vec<Array2<f64>> =
            scaled[..modes].iter().map(|basis| linalg::orthonormal(basis)).collect();
        bases.iter().zip(&mut scaled).for_each(|(q, v)| *v = multiply(&q.t(), v));
        let to_model = expand(&Array2::eye(self.core.ncols()), &scaled);

        let core = multiply(&self.core, &to_model);
        let level = by_entry(&|entry| {
            self.offsets[self.units.channel(entry)] + self.fingerprint.mean[entry]
        });
        let intercept = expand(&core.slice(s![..1, ..]), &bases).remove_axis(Axis(0));
        let mean = self.units.centres() + level * &scales + intercept;

        let (coefficient, leverage) = self.coefficient_doubt(fit, &to_model);
        let typical = sum_of_squares(&to_model) / size as f64;
        let residuals = self
            .entries()
            .iter()
            .zip(&self.residuals)
            .map(|(&entry, r)| r * scales[entry as usize]);
        Estimate {
            factors: Factors { mean, core: core.slice(s![1..1 + scores, ..]).to_owned(), bases },
            uncertainty: Uncertainty {
                sample: sandwich(&to_model.t(), &self.unexplained(fit)),
                coefficient,
                leverage,
                entry: (self.basis_doubt(fit) + &self.fingerprint.doubt) * scales.pow2(),
                noise: by_entry(&|entry| self.noise.variance_at(entry)) * scales.pow2(),
            },
            novelty: self.design.inputs().iter().map(|input| input.variance * typical).collect(),
            residuals: residuals.collect(),
            history,
            converged,
            warnings: Vec::new(),
        }
    }

    /// The covariance of a new sample's `u`, with its group's effect.
    ///
    /// The sweeps give `u` the same shape as `C`. One EM step lets it take a shape of its own, held
    /// back as if there were one more sample, agreeing with the prior, for each element of the core.
    fn unexplained(&self, fit: &CoreFit) -> Array2<f64> {
        let (own, (samples, width)) = (self.design.prior.own, fit.posterior.effects.dim());
        let available = &fit.evidence.total;
        let left =
            fit.posterior.verdicts.own.expected / available.diag().sum().max(f64::MIN_POSITIVE);
        let surprise = linalg::gram(&fit.posterior.effects) - available * (own * own * left);
        Array2::eye(width) * (own + self.design.groups().variance)
            + surprise / (samples + width) as f64
    }

    /// The posterior covariance of `C` as one Kronecker product, of a factor over the core and one
    /// over the intercept and the scores.
    fn coefficient_doubt(
        &self,
        fit: &CoreFit,
        to_model: &Array2<f64>,
    ) -> (Array2<f64>, Array2<f64>) {
        let (covariance, size) = (&fit.covariance, self.problem.response.size() as f64);
        let axes = multiply(&to_model.t(), &covariance.axes.vectors);
        let shape =
            sandwich(&axes, &Array2::from_diag(&covariance.unit_variances().sum_axis(Axis(0))));
        let trace = shape.diag().sum();
        let coefficient = if trace > 0.0 {
            shape / trace
        } else {
            Array2::eye(axes.nrows()) / axes.nrows() as f64
        } * size;

        let along_features =
            (covariance.variances.dot(&axes.pow2().sum_axis(Axis(0))) / size).sqrt();
        let mut root = Array2::zeros((self.core.nrows(), covariance.active.len()));
        for ((&column, deviation), row) in covariance
            .active
            .iter()
            .zip(&covariance.deviations)
            .zip(covariance.features.vectors.rows())
        {
            root.row_mut(column).assign(&(&row * *deviation * &along_features));
        }
        (coefficient, linalg::gram(&root.slice(s![..=self.problem.scores.ncols(), ..]).t()))
    }

    /// For each entry, the variance that a typical sample's fit owes to the doubt about the bases.
    fn basis_doubt(&self, fit: &CoreFit) -> Array1<f64> {
        let typical = fit
            .posterior
            .moments
            .mean_axis(Axis(0))
            .expect("there are samples")
            .insert_axis(Axis(0));
        let certain: Vec<Array2<f64>> = self.means().into_iter().map(squares).collect();
        let doubt = transform(&typical, self.moments().into_iter().map(|moments| moments.view()))
            - expand(&typical, &certain);
        doubt.remove_axis(Axis(0)).mapv(|variance| variance.max(0.0))
    }
}
