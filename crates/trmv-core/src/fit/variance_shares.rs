//! Variance decomposition for the report: the share of the between-sample variance that is due to
//! each term of the model, and the share of the explained variance that is due to each input.
//!
//! A term's variance is that of its fitted values over the training samples, averaged over the
//! response's entries. Covariances between terms are ignored, so correlated terms split their
//! common part in the way that the prior split their weights.

use ndarray::{Array1, Array2, Axis, s};

use super::{Estimate, Problem};
use crate::model::{
    Effects, FeatureShare, InputBasis, InputShare, TermKind, TermShare, Wear, score_rms,
};
use crate::tensor::linalg::{add_product, multiply, row_products, sum_of_squares};

pub(super) struct VarianceDecomposition<'a> {
    problem: &'a Problem<'a>,
    inputs: &'a [InputBasis],
    estimate: &'a Estimate,
    /// The variance of each input's linear term, and then of each wear's.
    linear: Vec<f64>,
    /// The variance of all nonlinear terms together.
    curved: f64,
    /// `Σ S Sᵀ` over a subsample, where `S` (scores × patterns) is the nonlinear terms' Jacobian.
    gradient_moments: Array2<f64>,
}

impl<'a> VarianceDecomposition<'a> {
    pub fn new(problem: &'a Problem, inputs: &'a [InputBasis], estimate: &'a Estimate) -> Self {
        /// The Jacobian is evaluated at no more than this many evenly spaced samples.
        const GRADIENT_SAMPLES: usize = 64;
        let (factors, (samples, scores)) = (&estimate.factors, problem.scores.dim());
        let mut regressors = factors.regressors(problem.scores.clone()).values;
        regressors -= &regressors.mean_axis(Axis(0)).expect("there are samples");
        let variance_of = |rows: std::ops::Range<usize>| {
            let cores = multiply(
                &regressors.slice(s![.., rows.clone()]),
                &factors.core.slice(s![rows, ..]),
            );
            sum_of_squares(&cores) / samples as f64 / problem.response.size() as f64
        };
        let mut gradient_moments = Array2::zeros((scores, scores));
        if !factors.kernels.is_empty() {
            for point in problem.scores.slice(s![..;samples.div_ceil(GRADIENT_SAMPLES), ..]).rows()
            {
                let slopes = factors.curved_jacobian(&point);
                add_product(&mut gradient_moments, 1.0, &slopes, &slopes.t());
            }
        }
        let linear = problem.inputs.iter().cloned().map(variance_of).collect();
        Self {
            problem,
            inputs,
            estimate,
            linear,
            curved: variance_of(scores..regressors.ncols()),
            gradient_moments,
        }
    }

    /// Each term's share of the total variance. `noise` is the mean noise variance of a reading.
    pub fn by_term(&self, wear: &[Wear], noise: f64) -> Vec<TermShare> {
        let Estimate { factors, uncertainty, filter, line_variances, .. } = self.estimate;
        let between_groups = self.estimate.between_group_variance;
        let unexplained = uncertainty.sample.diag().sum() / self.problem.response.size() as f64;
        let linear = self
            .inputs
            .iter()
            .zip(&self.linear)
            .map(|(input, &variance)| (&*input.name, TermKind::Linear, variance));
        let names = Vec::from_iter(wear.iter().map(|wear| match wear.columns.is_empty() {
            true => "wear".to_owned(),
            false => wear.columns.join(" × "),
        }));
        let of_wear = names.iter().zip(&self.linear[self.inputs.len()..]).filter(|it| *it.1 > 0.0);
        let of_wear = of_wear.map(|(name, &variance)| (&**name, TermKind::Wear, variance));
        let within = if filter.is_some() { unexplained } else { unexplained - between_groups };
        let of_line = line_variances.iter().map(|term| (&*term.name, term.kind, term.share));
        let curved =
            (!factors.kernels.is_empty()).then_some(("curved", TermKind::Curved, self.curved));
        let others = [
            (between_groups > 0.0).then_some(("group", TermKind::Group, between_groups)),
            Some(("sample", TermKind::Sample, within.max(0.0))),
            Some(("noise", TermKind::Noise, noise)),
        ];
        let terms: Vec<_> = linear
            .chain(curved)
            .chain(of_line)
            .chain(of_wear)
            .chain(others.into_iter().flatten())
            .collect();
        let shares = normalised(terms.iter().map(|term| term.2).collect());
        let describe = |(&(name, kind, _), share): (&(&str, _, _), f64)| TermShare {
            name: name.to_owned(),
            kind,
            share,
        };
        terms.iter().zip(shares).map(describe).collect()
    }

    /// Each input's share of the explained variance: that of its linear term and its known effects,
    /// plus a part of the nonlinear terms' variance in proportion to its mean squared gradient.
    /// Named features split their input's share by their squared slopes. `settings` holds the
    /// values of the features with known effects, samples × features.
    pub fn by_input(&self, effects: &Effects, settings: &Array2<f64>) -> Vec<InputShare> {
        let known = settings.var_axis(Axis(0), 0.0) * row_products(&effects.maps, &effects.maps)
            / self.problem.response.size() as f64;
        let factors = &self.estimate.factors;

        let sizes = score_rms(self.inputs, self.problem.scores.ncols());
        let curved = normalised(sizes.pow2() * self.gradient_moments.diag()) * self.curved;
        let scores = self.inputs.iter().map(InputBasis::score_count).sum::<usize>();
        let linear: f64 = self.linear[..self.inputs.len()].iter().sum();
        let total =
            (linear + curved.slice(s![..scores]).sum() + known.sum()).max(f64::MIN_POSITIVE);
        let describe = |(at, input): (usize, &InputBasis)| {
            let (scores, linear) = (&self.problem.inputs[at], &self.linear[at]);
            let stated = |feature| effects.row_of((at, feature)).map_or(0.0, |row| known[row]);
            let (core, curved) = (
                factors.core.slice(s![scores.clone(), ..]),
                curved.slice(s![scores.clone()]).sum(),
            );
            let features = input.features.as_ref().map(|names| {
                let loadings = input.loadings().reversed_axes();
                let slopes = multiply(&loadings, &core);
                let weighted_loadings = multiply(
                    &loadings,
                    &self.gradient_moments.slice(s![scores.clone(), scores.clone()]),
                );
                let parts = normalised(row_products(&slopes, &slopes)) * *linear
                    + normalised(
                        row_products(&weighted_loadings, &loadings).mapv(|part| part.max(0.0)),
                    ) * curved
                    + Array1::from_shape_fn(names.len(), stated);
                let describe = |(name, part): (&String, f64)| FeatureShare {
                    name: name.clone(),
                    share: part / total,
                };
                names.iter().zip(parts).map(describe).collect()
            });
            let metrics = factors
                .kernels
                .iter()
                .flat_map(|kernel| kernel.metric.slice(s![scores.clone(), ..]));
            InputShare {
                input: input.name.clone(),
                share: (linear + curved + effects.of_input(at).map(stated).sum::<f64>()) / total,
                dropped: metrics.chain(core).all(|&weight| weight == 0.0)
                    && effects.of_input(at).next().is_none(),
                features: features.unwrap_or_default(),
            }
        };
        self.inputs.iter().enumerate().map(describe).collect()
    }
}

fn normalised(parts: Array1<f64>) -> Array1<f64> {
    let total = parts.sum();
    if total > 0.0 { parts / total } else { parts }
}
