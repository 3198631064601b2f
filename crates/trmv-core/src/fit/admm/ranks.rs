//! Where to truncate the HOSVD of the completed response.
//!
//! The completed response is the fit, plus the residuals on the measured entries. So its HOSVD has
//! the fit's components first and the residuals' next, and the truncation is placed where
//! components stop standing out from the noise of those residuals.

use ndarray::{Array2, ArrayRef2, Axis, concatenate};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Checkpoint;
use super::completion::{SPARE, runs};
use super::regression::Regression;
use super::response::Response;
use super::ridge::Ridge;
use crate::fit::FitError;
use crate::tensor::algebra::{flat, flat_mut, rank_for_share, split_at_mode};
use crate::tensor::iterative::inner;
use crate::tensor::limits;
use crate::tensor::linalg::{self, add_product, multiply};
use crate::tensor::subspace::{Basis, Subspace};

/// The unfolding, along one mode, of a tensor of the given sizes.
pub(super) fn unfolding(tensor: &[f64], sizes: &[usize], mode: usize) -> Array2<f64> {
    let mut matrix = Array2::zeros((sizes[mode], tensor.len() / sizes[mode]));
    let target = flat_mut(&mut matrix);
    runs(split_at_mode(sizes, mode)).for_each(|(run, to)| target[to].copy_from_slice(&tensor[run]));
    matrix
}

/// Bases of each mode's leading directions. The largest ranks give way if the core is too large.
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
    /// The fewest components that hold this share of each unfolding's energy.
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
    const WIDEST: usize = 64;
    let (mut directions, mut ranks) = (Vec::new(), Vec::new());
    for mode in 0..sizes.len() - 1 {
        let matrix = unfolding(full, sizes, mode);
        let (subspace, rank) = match truncation {
            Truncation::Ranks(ranks) => {
                let rank = ranks.get(mode).copied().unwrap_or(1);
                (Subspace::of(&matrix, rank + SPARE, super::POWER_STEPS, checkpoint)?, rank)
            }
            Truncation::Share(share) => {
                let subspace = Subspace::of(&matrix, WIDEST, super::POWER_STEPS, checkpoint)?;
                let mut energies = subspace.energies.clone();
                energies.push((inner(&matrix, &matrix) - energies.iter().sum::<f64>()).max(0.0));
                let rank = rank_for_share(&energies, share.min(1.0 - 1e-13)).min(subspace.width());
                (subspace, rank)
            }
        };
        directions.push(subspace.directions());
        ranks.push(rank);
    }
    Ok(truncate(&directions, ranks))
}

/// The part of some values at the measured entries that the scores could explain: a row for each
/// entry, and a column for each of the ridge's directions.
fn along_scores(
    response: &Response,
    ridge: &Ridge,
    values: impl IntoIterator<Item = f64>,
    checkpoint: Checkpoint,
) -> Result<Array2<f64>, FitError> {
    let fading = ridge.kept.sqrt();
    let (measured, mut values) = (&response.measured, values.into_iter());
    let mut along = Array2::zeros((measured.size(), ridge.kept.len().max(1)));
    for (sample, direction) in (&ridge.directions * &fading).rows().into_iter().enumerate() {
        checkpoint()?;

        for (&entry, value) in measured.sample(sample).entries.iter().zip(&mut values) {
            along
                .row_mut(entry as usize)
                .iter_mut()
                .zip(direction)
                .for_each(|(sum, u)| *sum += value * u);
        }
    }
    Ok(along)
}

/// The first bases: of the given ranks, or else with the components that stand out in the readings.
pub(super) fn first(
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
    let signal = along_scores(response, ridge, readings.iter().copied(), checkpoint)?;
    let sizes = [response.shape(), &[signal.ncols()]].concat();
    hosvd(flat(&signal), &sizes, Truncation::Ranks(ranks), checkpoint)
}

/// The fit's bases, with the components of its residuals that stand out. `None` if none does.
pub(super) fn grow(
    response: &Response,
    fit: &Regression,
    checkpoint: Checkpoint,
) -> Result<Option<Vec<Basis>>, FitError> {
    let residuals: Vec<f64> = response.residuals(&fit.fitted, fit.offset).collect();
    let grown = extend(response, &fit.ridge, &fit.bases, &residuals, checkpoint)?;
    Ok(grown.iter().zip(&fit.bases).any(|(new, old)| new.rank() > old.rank()).then_some(grown))
}

/// The bases, with the components that stand out in what they leave of the residuals.
///
/// Residuals with their signs shuffled show how large a component of mere noise can be, whatever
/// the pattern of gaps and however uneven the noise.
fn extend(
    response: &Response,
    ridge: &Ridge,
    bases: &[Basis],
    residuals: &[f64],
    checkpoint: Checkpoint,
) -> Result<Vec<Basis>, FitError> {
    const AT_ONCE: usize = 8;
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let shuffled =
        residuals.iter().map(|&residual| if random.random() { residual } else { -residual });
    let noise = along_scores(response, ridge, shuffled, checkpoint)?;
    let signal = along_scores(response, ridge, residuals.iter().copied(), checkpoint)?;
    let sizes = [response.shape(), &[signal.ncols()]].concat();
    let (mut directions, mut ranks) = (Vec::new(), Vec::new());
    for (mode, basis) in bases.iter().map(|basis| &basis.rows).enumerate() {
        let outside = |tensor: &ArrayRef2<f64>| {
            let mut matrix = unfolding(flat(tensor), &sizes, mode);
            let within = multiply(basis, &matrix);
            add_product(&mut matrix, -1.0, &basis.t(), &within);
            Subspace::of(&matrix, AT_ONCE, super::POWER_STEPS, checkpoint)
        };
        // The largest singular value of noise varies less, the larger the matrix.
        let longer_side = sizes[mode].max(signal.len() / sizes[mode]) as f64;
        let edge = outside(&noise)?.energies[0] * (1.0 + 4.0 / longer_side.sqrt());
        let candidates = outside(&signal)?;
        let new = candidates.energies.iter().take_while(|&&energy| energy > edge).count();
        ranks.push((basis.nrows() + new).clamp(1, sizes[mode]));
        directions.push(concatenate![Axis(0), basis.view(), candidates.directions()]);
    }
    Ok(truncate(&directions, ranks))
}

/// The fit's bases, without the components that noise of this variance could have made.
/// `None` if there are none. `reach` is the share of the fit's energy that is measured.
pub(super) fn prune(
    regression: &Regression,
    noise: f64,
    reach: f64,
) -> Result<Option<Vec<Basis>>, FitError> {
    let sizes = [&regression.ranks()[..], &[regression.cores.ncols()]].concat();
    let coefficients = regression.cores.nrows() as f64 * regression.ridge.freedom();
    let (mut bases, mut pruned) = (Vec::new(), false);
    for (mode, basis) in regression.bases.iter().enumerate() {
        let axes =
            linalg::eigen(&linalg::gram(&unfolding(flat(&regression.cores), &sizes, mode).t()))?;
        // Noise in an m × n matrix has no squared singular value above σ² (√m + √n)².
        let (rank, size) = basis.rows.dim();
        let edge = noise
            * (((size - rank + 1) as f64).sqrt() + (coefficients / rank as f64).sqrt()).powi(2);
        let least = (edge / reach).max(1e-14 * axes.values[0]);
        let kept = axes.values.iter().take_while(|&&energy| energy > least).count().max(1);
        pruned |= kept < rank;
        bases.push(Basis::spanning(&multiply(&axes.vectors.t(), &basis.rows), kept));
    }
    Ok(pruned.then_some(bases))
}
