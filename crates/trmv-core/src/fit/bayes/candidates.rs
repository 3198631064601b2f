//! Finds candidates for new columns of the bases, by sign-flip parallel analysis of the residuals.
//!
//! The residuals, a matrix `E` of samples × entries with zeros at the gaps, are projected on a few
//! directions among the samples. The result is unfolded along a mode, and the span of that mode's
//! basis is removed. A principal axis of the rest is significant if its eigenvalue clearly exceeds
//! the largest that the same steps give after the residuals' signs are flipped at random. Flipping
//! keeps the residuals' sizes and gaps, but destroys their correlations.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::basis::Basis;
use super::data::Data;
use super::regression::Regression;
use super::terms::LineTerm;
use super::tuning::TUNING;
use crate::data::FEW_VALUES;
use crate::state_space::Scope;
use crate::state_space::smoother::Chain;
use crate::tensor::Measured;
use crate::tensor::algebra::{
    flat_mut, leading_columns, mode_product, principal_axes, principal_eigenvalues, rank_for_share,
    unfold,
};
use crate::tensor::kernels::add_scaled;
use crate::tensor::linalg::{
    self, Breakdown, Eigen, add_product, multiply, remove_span, row_norms,
};
use crate::tensor::panel::Panel;
use crate::tensor::processor::vectorised;
use crate::tensor::subspace::Subspace;

/// The directions among the samples on which the residuals are projected.
#[derive(Clone, Copy, PartialEq)]
pub enum Projection {
    /// The directions of the inputs and the context, which reveal components that those explain.
    Inputs,
    /// The residuals' leading principal directions, which reveal any variation between samples.
    Samples,
}

pub struct SignFlipTest<'a> {
    /// The residuals, each over the standard deviation of its noise.
    pub residuals: &'a Measured,
    pub bases: &'a [Basis],
    /// Orthonormal, centred columns with a row for each sample, from [`regressors`].
    pub regressors: &'a Array2<f64>,
}

/// Candidate columns for one mode's basis, by decreasing eigenvalue.
pub struct Candidates {
    pub projection: Projection,
    pub mode: usize,
    pub directions: Array2<f64>,
    /// How many of the leading directions pass the test.
    pub significant: usize,
}

impl SignFlipTest<'_> {
    /// The candidates that one projection gives for each mode whose basis is not yet of full rank.
    pub fn candidates(
        &self,
        projection: Projection,
        random: &mut ChaCha8Rng,
    ) -> Result<Vec<Candidates>, Breakdown> {
        let flip = |&value: &f64| if random.random() { value } else { -value };
        let flipped =
            self.residuals.with_values(self.residuals.all().values.iter().map(flip).collect());
        let (sums, flipped) =
            (self.sums(projection, self.residuals), self.sums(projection, &flipped));
        let mut found = Vec::new();
        for (mode, basis) in self
            .bases
            .iter()
            .enumerate()
            .filter(|(_, basis)| basis.rank() < basis.size() && !sums.is_empty())
        {
            // A component that pairs with the other modes' present components stands out far better
            // within their span. One that is new in every mode shows only outside it.
            let partial = |(k, other): (usize, &Basis)| {
                k != mode && (1..other.size()).contains(&other.rank())
            };
            for within in [false, true]
                .into_iter()
                .filter(|&within| !within || self.bases.iter().enumerate().any(partial))
            {
                let prepare = |sums: &Array2<f64>| {
                    filter_outside_basis(basis, self.unfolding(sums, mode, within))
                };
                let axes = leading_axes(&prepare(&sums))?;
                let critical = threshold(projection, &leading_eigenvalues(&prepare(&flipped))?);
                let significant =
                    axes.values.iter().take_while(|&&eigenvalue| eigenvalue > critical).count();
                found.push(Candidates { projection, mode, directions: axes.vectors, significant });
            }
        }
        Ok(found)
    }

    /// The projected residuals, with a row for each direction and a column for each entry.
    fn sums(&self, projection: Projection, residuals: &Measured) -> Array2<f64> {
        let weights = match projection {
            Projection::Inputs => self.regressors,
            Projection::Samples => &residual_directions(residuals),
        };
        let sums = sum_over_samples(residuals, weights);
        Array2::from_shape_fn((weights.ncols(), residuals.size()), |(at, entry)| {
            sums.values(entry)[at]
        })
    }

    /// Unfolds `sums` along a mode. If `within`, first projects each other mode on its basis.
    fn unfolding(&self, sums: &Array2<f64>, mode: usize, within: bool) -> Array2<f64> {
        let mut shape: Vec<usize> = self.bases.iter().map(Basis::size).collect();
        let mut sums = sums.clone();
        for (other, basis) in
            self.bases.iter().enumerate().filter(|&(other, _)| within && other != mode)
        {
            sums = mode_product(&sums, &shape, other, &linalg::orthonormal(&basis.mean).t());
            shape[other] = basis.rank();
        }
        unfold(&sums, &shape, mode)
    }
}

/// The eigenvalue that a candidate must exceed, given those of the sign-flipped residuals.
///
/// The largest of `m` comparable eigenvalues fluctuates by about `m^(−2/3)` of itself, which is the
/// Tracy–Widom scale. Here `m` is the effective number `(Σ λ)² / Σ λ²`. The margin is only a few
/// such fluctuations: a false candidate costs a few sweeps, and a missed one is lost.
fn threshold(projection: Projection, flipped: &Array1<f64>) -> f64 {
    let comparable = flipped.sum().powi(2) / flipped.dot(flipped);
    let margin = match projection {
        Projection::Inputs => TUNING.eigenvalue_margin,
        Projection::Samples => TUNING.fitted_eigenvalue_margin,
    };
    flipped[0] * (1.0 + margin * comparable.max(4.0).powf(-2.0 / 3.0))
}

/// The leading principal directions, among the samples, of the inputs' scores and the indicators of
/// the context's labels. Each input and each context column is scaled to count alike.
pub fn regressors(data: &Data) -> Result<Array2<f64>, Breakdown> {
    let (problem, samples) = (data.problem, data.problem.response.samples());
    let inputs = problem.inputs.iter().map(|range| problem.scores.slice(s![.., range.clone()]));
    let is_context = |term: &&LineTerm| {
        matches!(&term.scope, Scope::Context(c) if c.len() == 1) && term.chain.is_static()
    };
    let context = data.line_terms.iter().filter(is_context).map(|term| indicators(&term.chain));
    let context = Vec::from_iter(context);
    let blocks = inputs.chain(context.iter().map(|indicators| indicators.view()));
    let mut all = Array2::zeros((samples, 0));
    for block in blocks {
        let centred = &block - &block.mean_axis(Axis(0)).expect("there are samples");
        let largest =
            centred.columns().into_iter().map(|column| column.dot(&column)).fold(0.0, f64::max);
        if largest > 0.0 {
            all = concatenate![
                Axis(1),
                all,
                centred
                    .slice(s![.., ..block.ncols().min(4 * TUNING.max_regressors)])
                    .mapv(|x| x / largest.sqrt())
            ];
        }
    }
    if all.is_empty() {
        return Ok(all);
    }
    let Eigen { values, vectors } = principal_axes(&all)?;
    Ok(leading_columns(
        &vectors,
        rank_for_share(&values.to_vec(), TUNING.regressor_share)
            .min(TUNING.max_regressors)
            .min(samples.div_ceil(3)),
    ))
}

/// Orthonormal directions along a mode that span the known effects of the settings. Errors tend to
/// lie where a machine has settings to correct them, so a basis starts with these directions.
pub fn known_effect_span(data: &Data, mode: usize) -> Result<Array2<f64>, Breakdown> {
    const MAX_DIRECTIONS: usize = 24;
    let maps = &*data.problem.history.effects;
    if maps.iter().all(|&value| value == 0.0) || data.shape[mode] <= FEW_VALUES {
        return Ok(Array2::zeros((data.shape[mode], 0)));
    }

    let axes = leading_axes(&unfold(&(maps / row_norms(maps)), &data.shape, mode))?;
    let count =
        axes.values.iter().take_while(|&&eigenvalue| eigenvalue > 1e-8 * axes.values[0]).count();
    Ok(leading_columns(&axes.vectors, count.min(MAX_DIRECTIONS)))
}

/// An indicator column over the samples for each of the commonest labels of a static chain.
fn indicators(chain: &Chain) -> Array2<f64> {
    let mut counts = vec![0; chain.nodes.len()];
    chain.node_of.iter().for_each(|&node| counts[node] += 1);
    let mut labels = Vec::from_iter(0..counts.len());
    labels.sort_by_key(|&label| std::cmp::Reverse(counts[label]));
    labels.truncate(TUNING.max_regressors);
    let indicator = |(sample, at): (usize, usize)| f64::from(chain.node_of[sample] == labels[at]);
    Array2::from_shape_fn((chain.node_of.len(), labels.len()), indicator)
}

/// The leading eigenvectors of `E Eᵀ` without its diagonal, centred, by subspace iteration.
fn residual_directions(residuals: &Measured) -> Array2<f64> {
    let (samples, count) =
        (residuals.samples(), TUNING.residual_directions.min(residuals.samples()));
    let mut directions = starting_vectors(samples, count);
    for _ in 0..4 {
        let sums = sum_over_samples(residuals, &directions);
        for (sample, row) in flat_mut(&mut directions).chunks_exact_mut(count).enumerate() {
            let (mut product, mut diagonal) = ([0.0; TUNING.residual_directions], 0.0);
            for (entry, residual) in residuals.sample(sample).iter() {
                add_scaled(&mut product, residual, &sums.row(entry)[0].0);
                diagonal += residual * residual;
            }
            // The diagonal of `E Eᵀ` is mostly noise, and says nothing of a shared pattern.
            row.iter_mut()
                .zip(product)
                .for_each(|(weight, product)| *weight = product - diagonal * *weight);
        }
        directions -= &directions.mean_axis(Axis(0)).expect("there are samples");
        directions = linalg::orthonormal(&directions);
    }
    directions
}

/// `Eᵀ weights`, where `E` has a row of residuals for each sample.
fn sum_over_samples(residuals: &Measured, weights: &Array2<f64>) -> Panel {
    let (mut sums, weights) = (Panel::zeros(residuals.size(), weights.ncols()), Panel::of(weights));
    for sample in 0..residuals.samples() {
        vectorised(
            #[inline(always)]
            || {
                let readings = residuals.sample(sample).iter();
                sums.add_rows(
                    &weights,
                    readings.map(|(entry, residual)| (entry, residual, sample)),
                );
            },
        );
    }
    sums
}

/// Shrinks an unfolding in the directions where the basis's prior expects little, which are mostly
/// the rough ones, and then removes the span of the basis.
fn filter_outside_basis(basis: &Basis, unfolding: Array2<f64>) -> Array2<f64> {
    let (size, Regression { design, prior, .. }) = (basis.size() as f64, &basis.regression);
    let gain = |variance: f64| (variance / (variance + 1.0)).sqrt();
    let nugget = prior.random_effect.shared.max(0.1);
    let extra = prior.blocks.iter().flat_map(|band| {
        let extra = (gain(size * band.variance.shared + nugget) - gain(nugget)) / size;
        band.features.clone().map(move |_| extra)
    });
    let smooth =
        multiply(&design.features, &unfolding) * Array1::from_iter(extra).insert_axis(Axis(1));
    let mut filtered = unfolding * gain(nugget);
    add_product(&mut filtered, 1.0, &design.features.t(), &smooth);
    if basis.rank() > 0 {
        remove_span(&mut filtered, &linalg::orthonormal(&basis.mean));
    }
    filtered
}

/// The principal axes of a matrix, or of a large one the first few, by subspace iteration.
fn leading_axes(matrix: &Array2<f64>) -> Result<Eigen, Breakdown> {
    if is_small(matrix) {
        return principal_axes(matrix);
    }
    let found = Subspace::of(matrix, TUNING.max_axes, 3, &|| Ok::<_, Breakdown>(()))?;
    Ok(Eigen { vectors: found.directions().reversed_axes(), values: found.eigenvalues.into() })
}

/// The eigenvalues of [`leading_axes`], without the vectors.
fn leading_eigenvalues(matrix: &Array2<f64>) -> Result<Array1<f64>, Breakdown> {
    match is_small(matrix) {
        true => principal_eigenvalues(matrix),
        false => leading_axes(matrix).map(|axes| axes.values),
    }
}

fn is_small(matrix: &Array2<f64>) -> bool {
    matrix.nrows().min(matrix.ncols()) <= 4 * TUNING.max_axes
}

/// Deterministic columns that look random, from which to start a subspace iteration.
fn starting_vectors(rows: usize, columns: usize) -> Array2<f64> {
    Array2::from_shape_fn((rows, columns), |(i, j)| ((1 + i * i * (j + 1) + j) as f64).sin())
}
