//! Chooses the response's Tucker ranks and bases, by truncating a higher-order SVD (HOSVD).
//!
//! The user may give the ranks, or a share of the variance to keep. Otherwise a component is added
//! if its singular value exceeds those of the residuals with random signs, as in parallel analysis,
//! and dropped if it falls below the Marchenko–Pastur edge of the noise. An *energy* is a squared
//! singular value.

use ndarray::{Array2, ArrayRef2, Axis, concatenate};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Checkpoint;
use super::completion::{OVERSAMPLING, runs};
use super::regression::Regression;
use super::response::Response;
use super::ridge::Ridge;
use crate::fit::FitError;
use crate::tensor::algebra::{flat, flat_mut, rank_for_share, split_at_mode};
use crate::tensor::iterative::inner;
use crate::tensor::limits;
use crate::tensor::linalg::{self, multiply, remove_span};
use crate::tensor::subspace::{Basis, Subspace};

/// The unfolding, along one mode, of a tensor of the given sizes.
pub(super) fn unfolding(tensor: &[f64], sizes: &[usize], mode: usize) -> Array2<f64> {
    let mut matrix = Array2::zeros((sizes[mode], tensor.len() / sizes[mode]));
    let target = flat_mut(&mut matrix);
    runs(split_at_mode(sizes, mode)).for_each(|(run, to)| target[to].copy_from_slice(&tensor[run]));
    matrix
}

/// A basis of the leading directions of each mode. The largest ranks are lowered until the core is
/// within its size limit.
fn truncate(directions: &[Array2<f64>], mut ranks: Vec<usize>) -> Vec<Basis> {
    while ranks.iter().product::<usize>() > limits::CORE {
        *ranks.iter_mut().max().expect("there are modes") -= 1;
    }
    directions.iter().zip(ranks).map(|(leading, rank)| Basis::spanning(leading, rank)).collect()
}

/// How the paper truncates a HOSVD.
#[derive(Clone, Copy)]
pub(super) enum Truncation<'a> {
    Ranks(&'a [usize]),
    /// The fewest components that hold this share of each unfolding's sum of squares.
    Share(f64),
}

/// The bases of a truncated HOSVD of a full response.
pub(super) fn hosvd(
    full: &[f64],
    sizes: &[usize],
    truncation: Truncation,
    checkpoint: Checkpoint,
) -> Result<Vec<Basis>, FitError> {
    /// The highest rank that a share can ask of one mode.
    const MAX_RANK: usize = 64;
    let (mut directions, mut ranks) = (Vec::new(), Vec::new());
    for mode in 0..sizes.len() - 1 {
        let matrix = unfolding(full, sizes, mode);
        let (subspace, rank) = match truncation {
            Truncation::Ranks(ranks) => {
                let rank = ranks.get(mode).copied().unwrap_or(1);
                (Subspace::of(&matrix, rank + OVERSAMPLING, super::POWER_STEPS, checkpoint)?, rank)
            }
            Truncation::Share(share) => {
                let subspace = Subspace::of(&matrix, MAX_RANK, super::POWER_STEPS, checkpoint)?;
                let mut eigenvalues = subspace.eigenvalues.clone();
                eigenvalues
                    .push((inner(&matrix, &matrix) - eigenvalues.iter().sum::<f64>()).max(0.0));
                let rank =
                    rank_for_share(&eigenvalues, share.min(1.0 - 1e-13)).min(subspace.width());
                (subspace, rank)
            }
        };
        directions.push(subspace.directions());
        ranks.push(rank);
    }
    Ok(truncate(&directions, ranks))
}

/// The cross-products of `values`, one for each reading, with the left singular vectors of the
/// scores, each weighted by the root of its shrinkage factor. The result is entries × singular
/// vectors, and holds what a regression on the scores could explain.
fn score_cross_products(
    response: &Response,
    ridge: &Ridge,
    values: impl IntoIterator<Item = f64>,
    checkpoint: Checkpoint,
) -> Result<Array2<f64>, FitError> {
    let weights = ridge.shrinkage.sqrt();
    let (measured, mut values) = (&response.measured, values.into_iter());
    let mut products = Array2::zeros((measured.size(), ridge.shrinkage.len().max(1)));
    for (sample, direction) in (&ridge.directions * &weights).rows().into_iter().enumerate() {
        checkpoint()?;
        for (&entry, value) in measured.sample(sample).entries.iter().zip(&mut values) {
            products
                .row_mut(entry as usize)
                .iter_mut()
                .zip(direction)
                .for_each(|(sum, u)| *sum += value * u);
        }
    }
    Ok(products)
}

/// The starting bases: of the given ranks, or else with the readings' components that exceed noise.
pub(super) fn initial_bases(
    response: &Response,
    ridge: &Ridge,
    ranks: Option<&[usize]>,
    checkpoint: Checkpoint,
) -> Result<Vec<Basis>, FitError> {
    let readings = response.measured.all().values;
    let Some(ranks) = ranks else {
        let none: Vec<_> = response
            .shape()
            .iter()
            .map(|&size| Basis::spanning(&Array2::zeros((0, size)), 0))
            .collect();
        return extend(response, ridge, &none, readings, checkpoint);
    };
    let signal = score_cross_products(response, ridge, readings.iter().copied(), checkpoint)?;
    let sizes = [response.shape(), &[signal.ncols()]].concat();
    hosvd(flat(&signal), &sizes, Truncation::Ranks(ranks), checkpoint)
}

/// The fit's bases plus the components of its residuals that exceed noise. `None` if none does.
pub(super) fn grow(
    response: &Response,
    fit: &Regression,
    checkpoint: Checkpoint,
) -> Result<Option<Vec<Basis>>, FitError> {
    let residuals: Vec<f64> = response.residuals(&fit.fitted, fit.offset).collect();
    let grown = extend(response, &fit.ridge, &fit.bases, &residuals, checkpoint)?;
    Ok(grown.iter().zip(&fit.bases).any(|(new, old)| new.rank() > old.rank()).then_some(grown))
}

/// Extends each basis by the components of the residuals, orthogonal to it, that exceed noise.
///
/// The same residuals with random signs show how large a component of pure noise can be, whatever
/// the pattern of missing entries and however unequal the noise variances.
fn extend(
    response: &Response,
    ridge: &Ridge,
    bases: &[Basis],
    residuals: &[f64],
    checkpoint: Checkpoint,
) -> Result<Vec<Basis>, FitError> {
    const MAX_NEW_COMPONENTS: usize = 8;
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let sign_flipped =
        residuals.iter().map(|&residual| if random.random() { residual } else { -residual });
    let noise = score_cross_products(response, ridge, sign_flipped, checkpoint)?;
    let signal = score_cross_products(response, ridge, residuals.iter().copied(), checkpoint)?;
    let sizes = [response.shape(), &[signal.ncols()]].concat();
    let (mut directions, mut ranks) = (Vec::new(), Vec::new());
    for (mode, basis) in bases.iter().map(|basis| &basis.rows).enumerate() {
        let outside = |tensor: &ArrayRef2<f64>| {
            let mut matrix = unfolding(flat(tensor), &sizes, mode);
            remove_span(&mut matrix, &basis.t());
            Subspace::of(&matrix, MAX_NEW_COMPONENTS, super::POWER_STEPS, checkpoint)
        };
        // The largest singular value of noise varies less in a larger matrix, so the margin falls.
        let longer_side = sizes[mode].max(signal.len() / sizes[mode]) as f64;
        let edge = outside(&noise)?.eigenvalues[0] * (1.0 + 4.0 / longer_side.sqrt());
        let candidates = outside(&signal)?;
        let new = candidates.eigenvalues.iter().take_while(|&&energy| energy > edge).count();
        ranks.push((basis.nrows() + new).clamp(1, sizes[mode]));
        directions.push(concatenate![Axis(0), basis.view(), candidates.directions()]);
    }
    Ok(truncate(&directions, ranks))
}

/// The fit's bases without the components that noise of variance `noise` could have made, or `None`
/// if all stay. `observed_share` is the share of the fit's sum of squares on measured entries.
pub(super) fn prune(
    regression: &Regression,
    noise: f64,
    observed_share: f64,
) -> Result<Option<Vec<Basis>>, FitError> {
    let sizes = [&regression.ranks()[..], &[regression.cores.ncols()]].concat();
    let coefficients = regression.cores.nrows() as f64 * regression.ridge.df();
    let (mut bases, mut pruned) = (Vec::new(), false);
    for (mode, basis) in regression.bases.iter().enumerate() {
        let axes =
            linalg::eigen(&linalg::gram(&unfolding(flat(&regression.cores), &sizes, mode).t()))?;
        // The largest squared singular value of an m × n matrix of noise is about σ² (√m + √n)².
        let (rank, size) = basis.rows.dim();
        let edge = noise
            * (((size - rank + 1) as f64).sqrt() + (coefficients / rank as f64).sqrt()).powi(2);
        let threshold = (edge / observed_share).max(1e-14 * axes.values[0]);
        let new_rank = axes.values.iter().take_while(|&&energy| energy > threshold).count().max(1);
        pruned |= new_rank < rank;
        bases.push(Basis::spanning(&multiply(&axes.vectors.t(), &basis.rows), new_rank));
    }
    Ok(pruned.then_some(bases))
}
