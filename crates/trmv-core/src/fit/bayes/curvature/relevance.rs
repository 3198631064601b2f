//! Automatic relevance determination for the kernel on all inputs: learns an inverse squared length
//! scale, the *relevance*, for each part of the inputs.
//!
//! A bowl has no slope, so the linear terms cannot tell which parts matter. With the others held
//! fixed, one pattern (one element of the samples' cores) is a Gaussian process observed with known
//! noise. The leading patterns' joint marginal likelihood is maximised on a subset of the samples
//! (Rasmussen and Williams, *Gaussian Processes for Machine Learning*, 5.1 and equation 5.9).

use ndarray::{Array1, Array2, Axis, s};

use super::axes::{Axes, evenly_spaced_samples};
use crate::fit::FitError;
use crate::fit::bayes::state::State;
use crate::fit::bayes::sweep::CoreUpdate;
use crate::model::kernel_matrix;
use crate::state_space::Scope;
use crate::tensor::algebra::{flat_mut, row};
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::linalg::{Breakdown, add_product, gram, multiply};
use crate::tensor::panel::Panel;
use crate::tensor::root::InverseRoot;
use crate::tensor::tasks::map_tasks;

const MAX_SAMPLES: usize = 256;
const STEPS: usize = 25;
/// The prior standard deviation of a relevance's logarithm.
const PRIOR_STD_DEV: f64 = 2.0;
/// A part whose log relevance ends below this is left out. The prior of a part that hardly varied
/// is centred lower still.
const IRRELEVANT: f64 = -7.0;

/// The kernel's metric, and a prior variance for its features. `None` if there is nothing to learn from.
pub fn learn(state: &State, cores: &CoreUpdate) -> Result<Option<(Array2<f64>, f64)>, FitError> {
    let problem = state.data.problem;
    let samples = evenly_spaced_samples(problem, MAX_SAMPLES);
    let Axes { axes, parts: ranges, are_near_constant } = Axes::new(problem);
    let kernels = chain_kernels(state, &samples);
    let patterns = Vec::from_iter(
        cores
            .leading_patterns()
            .into_iter()
            .map(|r| PatternData::new(state, cores, &samples, &kernels, r)),
    );
    if ranges.is_empty() || patterns.is_empty() {
        return Ok(None);
    }
    let points = multiply(&problem.scores.select(Axis(0), &samples), &axes);
    let weigh = |columns: &Array2<f64>, logs: &[f64]| {
        let each = ranges
            .iter()
            .zip(logs)
            .flat_map(|(range, log)| range.clone().map(move |_| (log / 2.0).exp()));
        columns * &Array1::from_iter(each)
    };

    let equal_share = -(ranges.len() as f64).ln();
    let mut relevances = Rprop::new(vec![equal_share; ranges.len()]);
    let mut scales = vec![Rprop::new(vec![-0.5; PatternData::SCALES]); patterns.len()];
    for _ in 0..STEPS {
        problem.check_cancelled()?;
        let points = weigh(&points, &relevances.values);
        let kernel_matrix = kernel_matrix(&points, &points);
        let steps = map_tasks(patterns.iter().zip(&mut scales), |(pattern, scales)| {
            pattern.step(&kernel_matrix, scales)
        });
        let gradients: Vec<Array2<f64>> = steps.into_iter().collect::<Result<_, _>>()?;
        let upper = gradients
            .into_iter()
            .reduce(|sum, gradient| sum + gradient)
            .expect("there are patterns")
            * kernel_matrix;
        let kernel_gradient = (&upper + &upper.t()) / 2.0;
        // The gradient in each axis's log relevance: `−½ Σ_ij kernel_gradient_ij (x_i − x_j)²`.
        let by_axis = ((multiply(&kernel_gradient, &points)
            - &points * &kernel_gradient.sum_axis(Axis(1)).insert_axis(Axis(1)))
            * &points)
            .sum_axis(Axis(0));
        let gradient = ranges.iter().zip(&relevances.values).zip(&are_near_constant).map(
            |((range, log), &is_near_constant)| {
                let centre =
                    if is_near_constant { IRRELEVANT - PRIOR_STD_DEV } else { equal_share };
                by_axis.slice(s![range.clone()]).sum() - (log - centre) / PRIOR_STD_DEV.powi(2)
            },
        );
        relevances.step(&Vec::from_iter(gradient));
    }
    let variances = patterns.iter().zip(&scales).map(|(pattern, scales)| {
        pattern.residual_variance * scales.values[PatternData::CURVED].exp()
    });
    let variance = variances.sum::<f64>() / state.cores.patterns() as f64;
    let relevant = ranges.iter().zip(&relevances.values).filter(|(_, log)| **log > IRRELEVANT);
    let kept: Vec<usize> = relevant.flat_map(|(range, _)| range.clone()).collect();
    let metric = weigh(&axes, &relevances.values).select(Axis(1), &kept);
    Ok((!kept.is_empty()).then(|| (metric.as_standard_layout().into_owned(), variance)))
}

/// For each active chain, its index and its covariance among the `samples` at a variance of 1.
fn chain_kernels(state: &State, samples: &[usize]) -> Vec<(usize, Array2<f64>)> {
    let indicator = |(sample, at): (usize, usize)| f64::from(samples[at] == sample);
    let indicators = || Array2::from_shape_fn((state.data.order.len(), samples.len()), indicator);
    let processes = state.cores.prior.processes.iter().enumerate();
    let on = processes.filter(|(_, process)| process.variance.is_on());
    on.map(|(at, process)| (at, gram(&process.chain.gather(&indicators())))).collect()
}

/// One pattern as a Gaussian-process regression: a pseudo-observation of it for each sample, with
/// the variance of that observation's noise.
struct PatternData {
    targets: Array1<f64>,
    noise: Array1<f64>,
    /// The variance that the present terms leave unexplained.
    residual_variance: f64,
    /// The prior covariance among the samples from the present terms: from all but the group
    /// effects, and from the group effects, which a sample of a new group does not share.
    terms: [Array2<f64>; 2],
}

impl PatternData {
    /// The number of log hyperparameters. They scale, in order, the two matrices of `terms`, the
    /// kernel, the samples' random effects, and the noise, which may be hiding curvature too.
    const SCALES: usize = 5;
    /// The position of the kernel's scale among the hyperparameters.
    const CURVED: usize = 2;

    fn new(
        state: &State,
        cores: &CoreUpdate,
        samples: &[usize],
        kernels: &[(usize, Array2<f64>)],
        r: usize,
    ) -> Self {
        let CoreUpdate { likelihood, posterior, .. } = cores;
        let (regression, residual_variance) = (&state.cores, cores.residual_variance(r));
        let features = regression.design.features.select(Axis(1), samples);
        let mut terms = [(); 2].map(|()| Array2::zeros((samples.len(), samples.len())));
        for block in &regression.prior.blocks {
            let rows = features.slice(s![block.features.clone(), ..]);
            add_product(&mut terms[0], block.variance.of_pattern(r), &rows.t(), &rows);
        }
        for (at, kernel) in kernels {
            let sum = &mut terms[usize::from(state.data.line_terms[*at].scope == Scope::Group)];
            sum.scaled_add(regression.prior.processes[*at].variance.of_pattern(r), kernel);
        }
        let variances = likelihood
            .diagonals
            .row(r)
            .select(Axis(0), samples)
            .mapv(|precision| precision.recip().min(1e6 * residual_variance));
        let (gradients, effect_variance) =
            (posterior.gradients.column(r), regression.prior.random_effect.of_pattern(r));
        Self {
            targets: (&posterior.means.column(r) - &regression.random_effects.column(r))
                .select(Axis(0), samples)
                + gradients.select(Axis(0), samples) * &variances,
            noise: variances
                .mapv(|variance| (variance - effect_variance).max(1e-6 * residual_variance)),
            residual_variance,
            terms,
        }
    }

    /// Takes one step of the pattern's log hyperparameters `scales`, and returns the gradient of
    /// the log marginal likelihood in the upper triangle of `kernel_matrix`.
    fn step(
        &self,
        kernel_matrix: &Array2<f64>,
        scales: &mut Rprop,
    ) -> Result<Array2<f64>, Breakdown> {
        let [shared_scale, group_scale, curved, effect_variance, noise_scale] =
            std::array::from_fn(|at| scales.values[at].exp());
        let (curved, effect_variance) =
            (curved * self.residual_variance, effect_variance * self.residual_variance / 4.0);
        let size = self.targets.len();
        let mut covariance = Panel::zeros(size, size);
        let kernels = |at: usize| {
            [kernel_matrix, &self.terms[0], &self.terms[1]].map(|all| &row(all, at)[at..])
        };
        for (at, noise) in self.noise.iter().enumerate() {
            let (sums, [kernel, shared, group]) =
                (&mut covariance.values_mut(at)[at..], kernels(at));
            for (sum, (kernel, (shared, group))) in
                sums.iter_mut().zip(kernel.iter().zip(shared.iter().zip(group)))
            {
                *sum = self.residual_variance
                    + curved * kernel
                    + shared_scale * shared
                    + group_scale * group;
            }
            sums[0] += 1e-10 * sums[0] + noise_scale * noise + effect_variance;
        }
        let root = InverseRoot::of(covariance, size)?;
        let (alpha, inverse) = (root.solve(&self.targets.to_vec()), root.inverse());
        let (mut kernel_gradient, mut gradient) =
            (Array2::zeros((size, size)), [0.0; Self::SCALES]);
        for (at, upper) in flat_mut(&mut kernel_gradient).chunks_exact_mut(size).enumerate() {
            // An entry above the diagonal stands for two.
            let (upper, alphas) = (&mut upper[at..], alpha[at..].iter());
            for (upper, (other, inverse)) in
                upper.iter_mut().zip(alphas.zip(&inverse.values(at)[at..]))
            {
                *upper = curved * (alpha[at] * other - inverse);
            }
            upper[0] /= 2.0;
            let [of_kernel, shared, group] = kernels(at).map(|kernel| dot(upper, kernel));
            // Each element is right only up to a positive factor, which Rprop ignores.
            add_scaled(
                &mut gradient,
                1.0,
                &[shared, group, of_kernel, upper[0], upper[0] * self.noise[at]],
            );
        }
        scales.step(&gradient);
        Ok(kernel_gradient)
    }
}

/// Rprop: gradient ascent by the gradient's signs alone, so that no step size needs setting
/// (Riedmiller and Braun, *A Direct Adaptive Method for Faster Backpropagation Learning*, 1993).
#[derive(Clone)]
struct Rprop {
    values: Vec<f64>,
    /// Each value's last move.
    moves: Vec<f64>,
}

impl Rprop {
    fn new(values: Vec<f64>) -> Self {
        Self { moves: vec![0.0; values.len()], values }
    }

    fn step(&mut self, gradient: &[f64]) {
        for ((value, last), derivative) in self.values.iter_mut().zip(&mut self.moves).zip(gradient)
        {
            *last = match *last * derivative {
                0.0 => 0.5 * derivative.signum(),
                agreement if agreement > 0.0 => (1.2 * *last).clamp(-0.7, 0.7),
                _ => -0.5 * *last,
            };
            *value += *last;
        }
    }
}
