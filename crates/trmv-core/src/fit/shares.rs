//! Divides the variation between samples among a model's terms, and among its inputs.
//!
//! A term's variation is its own variance over the training samples, in a typical entry. Correlated
//! terms divide what they have in common as the prior saw fit.

use ndarray::{Array1, Array2, Axis, s};

use super::{Estimate, Problem};
use crate::model::{Effects, FeatureShare, InputBasis, InputShare, TermKind, TermShare};
use crate::tensor::linalg::{add_product, multiply, row_products, sum_of_squares};

pub(super) struct Variations<'a> {
    problem: &'a Problem<'a>,
    inputs: &'a [InputBasis],
    estimate: &'a Estimate,
    /// That of each input's linear term.
    linear: Vec<f64>,
    curved: f64,
    /// `Σ S Sᵀ` over some samples, where `S` has the curved terms' slope in each score.
    steepness: Array2<f64>,
}

impl<'a> Variations<'a> {
    pub fn new(problem: &'a Problem, inputs: &'a [InputBasis], estimate: &'a Estimate) -> Self {
        /// The slopes are looked at in so many samples.
        const LOOKS: usize = 64;
        let (factors, (samples, scores)) = (&estimate.factors, problem.scores.dim());
        let mut regressors = factors.regressors(problem.scores.clone()).values;
        regressors -= &regressors.mean_axis(Axis(0)).expect("there are samples");
        let variation = |rows: std::ops::Range<usize>| {
            let cores = multiply(
                &regressors.slice(s![.., rows.clone()]),
                &factors.core.slice(s![rows, ..]),
            );
            sum_of_squares(&cores) / samples as f64 / problem.response.size() as f64
        };
        let mut steepness = Array2::zeros((scores, scores));
        if !factors.kernels.is_empty() {
            for at in problem.scores.slice(s![..;samples.div_ceil(LOOKS), ..]).rows() {
                let slopes = factors.curved_slopes(&at);
                add_product(&mut steepness, 1.0, &slopes, &slopes.t());
            }
        }
        let linear = problem.inputs.iter().cloned().map(variation).collect();
        Self {
            problem,
            inputs,
            estimate,
            linear,
            curved: variation(scores..regressors.ncols()),
            steepness,
        }
    }

    /// `noise` is the variance of a typical reading.
    pub fn by_term(&self, noise: f64) -> Vec<TermShare> {
        let Estimate { factors, uncertainty, between_groups, line, line_variations, .. } =
            self.estimate;
        let unexplained = uncertainty.sample.diag().sum() / self.problem.response.size() as f64;
        let linear = self
            .inputs
            .iter()
            .zip(&self.linear)
            .map(|(input, &own)| (&*input.name, TermKind::Linear, own));
        let within = if line.is_some() { unexplained } else { unexplained - between_groups };
        let of_line = line_variations.iter().map(|term| (&*term.name, term.kind, term.share));
        let curved =
            (!factors.kernels.is_empty()).then_some(("curved", TermKind::Curved, self.curved));
        let others = [
            (*between_groups > 0.0).then_some(("group", TermKind::Group, *between_groups)),
            Some(("sample", TermKind::Sample, within.max(0.0))),
            Some(("noise", TermKind::Noise, noise)),
        ];
        let terms: Vec<_> =
            linear.chain(curved).chain(of_line).chain(others.into_iter().flatten()).collect();
        let shares = normalised(terms.iter().map(|term| term.2).collect());
        let describe = |(&(name, kind, _), share): (&(&str, _, _), f64)| TermShare {
            name: name.to_owned(),
            kind,
            share,
        };
        terms.iter().zip(shares).map(describe).collect()
    }

    /// Each input has its linear term, and a part of the curved ones by its mean squared slope.
    /// Its features divide both by theirs. A known feature has the variation of its stated effect.
    pub fn by_input(&self, effects: &Effects, settings: &Array2<f64>) -> Vec<InputShare> {
        let known = settings.var_axis(Axis(0), 0.0) * row_products(&effects.maps, &effects.maps)
            / self.problem.response.size() as f64;
        let factors = &self.estimate.factors;
        let spreads =
            Array1::from_iter(self.inputs.iter().flat_map(|input| input.spread.iter().copied()));
        let curved = normalised(spreads.pow2() * self.steepness.diag()) * self.curved;
        let total =
            (self.linear.iter().sum::<f64>() + curved.sum() + known.sum()).max(f64::MIN_POSITIVE);
        let describe = |(at, input): (usize, &InputBasis)| {
            let (scores, linear) = (&self.problem.inputs[at], &self.linear[at]);
            let stated = |feature| effects.row_of(at, feature).map_or(0.0, |row| known[row]);
            let (core, curved) = (
                factors.core.slice(s![scores.clone(), ..]),
                curved.slice(s![scores.clone()]).sum(),
            );
            let features = input.features.as_ref().map(|names| {
                let loadings = input.loadings().reversed_axes();
                let slopes = multiply(&loadings, &core);
                let bends =
                    multiply(&loadings, &self.steepness.slice(s![scores.clone(), scores.clone()]));
                let parts = normalised(row_products(&slopes, &slopes)) * *linear
                    + normalised(row_products(&bends, &loadings).mapv(|part| part.max(0.0)))
                        * curved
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
