//! Learns how much each part of the inputs counts in the curved terms' kernel.
//!
//! A bowl has no slope, so the linear terms cannot tell. With the other patterns held still, one
//! pattern's cores are a Gaussian process observed with known noise. Their log evidence is climbed
//! for the leading patterns together, on a bounded number of samples (Rasmussen and Williams,
//! *Gaussian Processes for Machine Learning*, 5.1 and equation 5.9).

use ndarray::{Array1, Array2, Axis, s};

use super::axes::{Axes, some_samples};
use crate::fit::FitError;
use crate::fit::bayes::state::State;
use crate::fit::bayes::sweep::Cores;
use crate::model::line::Scope;
use crate::model::similarities;
use crate::tensor::algebra::{flat_mut, row};
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::linalg::{Breakdown, add_product, gram, multiply};
use crate::tensor::panel::Panel;
use crate::tensor::root::InverseRoot;
use crate::tensor::tasks::map_tasks;

const MOST_SAMPLES: usize = 256;
const STEPS: usize = 25;
/// The prior standard deviation of a relevance's logarithm.
const PRIOR_SPREAD: f64 = 2.0;
/// A part whose log relevance is below this is left out. A quiet part's prior is centred beneath it.
const IRRELEVANT: f64 = -7.0;

/// The kernel's metric, and a prior variance for its features. `None` if there is nothing to learn from.
pub fn learn(state: &State, cores: &Cores) -> Result<Option<(Array2<f64>, f64)>, FitError> {
    let problem = state.data.problem;
    let samples = some_samples(problem, MOST_SAMPLES);
    let Axes { axes, parts: ranges, are_quiet } = Axes::new(problem);
    let kernels = chain_kernels(state, &samples);
    let patterns = Vec::from_iter(
        cores
            .leading_patterns()
            .into_iter()
            .map(|r| Pattern::new(state, cores, &samples, &kernels, r)),
    );
    if ranges.is_empty() || patterns.is_empty() {
        return Ok(None);
    }
    let places = multiply(&problem.scores.select(Axis(0), &samples), &axes);
    let weigh = |columns: &Array2<f64>, logs: &[f64]| {
        let each = ranges
            .iter()
            .zip(logs)
            .flat_map(|(range, log)| range.clone().map(move |_| (log / 2.0).exp()));
        columns * &Array1::from_iter(each)
    };

    let even = -(ranges.len() as f64).ln();
    let mut relevances = Rprop::new(vec![even; ranges.len()]);
    let mut scales = vec![Rprop::new(vec![-0.5; Pattern::SCALES]); patterns.len()];
    for _ in 0..STEPS {
        problem.check_cancelled()?;
        let places = weigh(&places, &relevances.values);
        let near = similarities(&places, &places);
        let steps =
            map_tasks(patterns.iter().zip(&mut scales), |(own, scales)| own.step(&near, scales));
        let slopes: Vec<Array2<f64>> = steps.into_iter().collect::<Result<_, _>>()?;
        let upper =
            slopes.into_iter().reduce(|sum, slope| sum + slope).expect("there are patterns") * near;
        let slope = (&upper + &upper.t()) / 2.0;
        // −½ Σ_ij slope_ij (x_i − x_j)², for each axis.
        let by_axis = ((multiply(&slope, &places)
            - &places * &slope.sum_axis(Axis(1)).insert_axis(Axis(1)))
            * &places)
            .sum_axis(Axis(0));
        let gradient = ranges.iter().zip(&relevances.values).zip(&are_quiet).map(
            |((range, log), &is_quiet)| {
                let centre = if is_quiet { IRRELEVANT - PRIOR_SPREAD } else { even };
                by_axis.slice(s![range.clone()]).sum() - (log - centre) / PRIOR_SPREAD.powi(2)
            },
        );
        relevances.step(&Vec::from_iter(gradient));
    }
    let variances = patterns
        .iter()
        .zip(&scales)
        .map(|(pattern, scales)| pattern.spread * scales.values[Pattern::CURVED].exp());
    let variance = variances.sum::<f64>() / state.cores.patterns() as f64;
    let relevant = ranges.iter().zip(&relevances.values).filter(|(_, log)| **log > IRRELEVANT);
    let kept: Vec<usize> = relevant.flat_map(|(range, _)| range.clone()).collect();
    let metric = weigh(&axes, &relevances.values).select(Axis(1), &kept);
    Ok((!kept.is_empty()).then(|| (metric.as_standard_layout().into_owned(), variance)))
}

/// For each chain that is on, its place and its covariance among some samples, at a variance of 1.
fn chain_kernels(state: &State, samples: &[usize]) -> Vec<(usize, Array2<f64>)> {
    let marker = |(sample, at): (usize, usize)| f64::from(samples[at] == sample);
    let markers = || Array2::from_shape_fn((state.data.order.len(), samples.len()), marker);
    let on = state.cores.prior.processes.iter().enumerate().filter(|(_, own)| own.variance.is_on());
    on.map(|(at, own)| (at, gram(&own.chain.gather(&markers())))).collect()
}

/// One pattern's cores, as if each sample had measured its own directly.
struct Pattern {
    targets: Array1<f64>,
    noise: Array1<f64>,
    /// The variance that is left to explain.
    spread: f64,
    /// The covariance that the present terms give: those that a new sample has, and the others.
    terms: [Array2<f64>; 2],
}

impl Pattern {
    /// The logarithms of: the factors on the two kinds of terms, the kernel's variance, `u`'s,
    /// and the factor on the noise, which may be hiding curvature too.
    const SCALES: usize = 5;
    const CURVED: usize = 2;

    fn new(
        state: &State,
        cores: &Cores,
        samples: &[usize],
        kernels: &[(usize, Array2<f64>)],
        r: usize,
    ) -> Self {
        let Cores { likelihood, posterior, .. } = cores;
        let (regression, spread) = (&state.cores, cores.unexplained(r));
        let features = regression.design.features.select(Axis(1), samples);
        let mut terms = [(); 2].map(|()| Array2::zeros((samples.len(), samples.len())));
        for block in &regression.prior.blocks {
            let rows = features.slice(s![block.features.clone(), ..]);
            add_product(&mut terms[0], block.variance.by_pattern()[r], &rows.t(), &rows);
        }
        for (at, kernel) in kernels {
            let sum = &mut terms[usize::from(state.data.line_terms[*at].scope == Scope::Group)];
            sum.scaled_add(regression.prior.processes[*at].variance.by_pattern()[r], kernel);
        }
        let variances = likelihood
            .diagonals
            .row(r)
            .select(Axis(0), samples)
            .mapv(|precision| precision.recip().min(1e6 * spread));
        let (gradients, own) =
            (posterior.gradients.column(r), regression.prior.own.by_pattern()[r]);
        Self {
            targets: (&posterior.means.column(r) - &regression.effects.column(r))
                .select(Axis(0), samples)
                + gradients.select(Axis(0), samples) * &variances,
            noise: variances.mapv(|variance| (variance - own).max(1e-6 * spread)),
            spread,
            terms,
        }
    }

    /// Moves its own scales uphill, and returns the log evidence's gradient in the upper
    /// triangle of the kernel's values.
    fn step(&self, near: &Array2<f64>, scales: &mut Rprop) -> Result<Array2<f64>, Breakdown> {
        let [known, unknown, curved, own, louder] =
            std::array::from_fn(|at| scales.values[at].exp());
        let (curved, own) = (curved * self.spread, own * self.spread / 4.0);
        let size = self.targets.len();
        let mut covariance = Panel::zeros(size, size);
        let kernels =
            |at: usize| [near, &self.terms[0], &self.terms[1]].map(|all| &row(all, at)[at..]);
        for (at, noise) in self.noise.iter().enumerate() {
            let (sums, [near, first, second]) = (&mut covariance.values_mut(at)[at..], kernels(at));
            for (sum, (near, (first, second))) in
                sums.iter_mut().zip(near.iter().zip(first.iter().zip(second)))
            {
                *sum = self.spread + curved * near + known * first + unknown * second;
            }
            sums[0] += 1e-10 * sums[0] + louder * noise + own;
        }
        let root = InverseRoot::of(covariance, size)?;
        let (pull, inverse) = (root.solve(&self.targets.to_vec()), root.inverse());
        let (mut slope, mut gradient) = (Array2::zeros((size, size)), [0.0; Self::SCALES]);
        for (at, slope) in flat_mut(&mut slope).chunks_exact_mut(size).enumerate() {
            // An entry above the diagonal stands for two.
            let (slope, pulls) = (&mut slope[at..], pull[at..].iter());
            for (slope, (other, inverse)) in
                slope.iter_mut().zip(pulls.zip(&inverse.values(at)[at..]))
            {
                *slope = curved * (pull[at] * other - inverse);
            }
            slope[0] /= 2.0;
            let [near, first, second] = kernels(at).map(|kernel| dot(slope, kernel));
            add_scaled(
                &mut gradient,
                1.0,
                &[first, second, near, slope[0], slope[0] * self.noise[at]],
            );
        }
        scales.step(&gradient);
        Ok(slope)
    }
}

/// Climbs by the signs of a gradient alone, so no scale needs setting (Riedmiller and Braun, *A
/// Direct Adaptive Method for Faster Backpropagation Learning*, 1993).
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
        for ((value, last), slope) in self.values.iter_mut().zip(&mut self.moves).zip(gradient) {
            *last = match *last * slope {
                0.0 => 0.5 * slope.signum(),
                agreement if agreement > 0.0 => (1.2 * *last).clamp(-0.7, 0.7),
                _ => -0.5 * *last,
            };
            *value += *last;
        }
    }
}
