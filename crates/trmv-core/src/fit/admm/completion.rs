//! The paper's Algorithm 2: low-rank tensor completion by consensus ADMM, with a local copy `M_k`
//! of the response for each mode `k`.
//!
//! ```text
//! minimise Σ_k α_k (λ ‖M_k‖_* + ½ ‖M_k − A‖²)   subject to   Y = M_k,   Y = Y₀ on Ω
//! ```
//!
//! `Y` is the completed response, `Y₀` holds the readings at the measured entries `Ω`, and `A` is
//! the regression's fit. `‖M_k‖_*` is the nuclear norm of the mode-`k` unfolding, and `α_k` is its
//! weight. `Θ_k` is the dual variable of `Y = M_k`, and `ρ` is the augmented Lagrangian's penalty.

use std::ops::Range;

use super::response::Response;
use super::{Checkpoint, zeros};
use crate::fit::FitError;
use crate::tensor::algebra::{matrix_mut, split_at_mode};
use crate::tensor::subspace::Subspace;

/// The number of singular vectors that are tracked beyond the rank that is wanted.
pub(super) const OVERSAMPLING: usize = 5;

/// The parameters of one ADMM step.
#[derive(Clone, Copy)]
pub(super) struct Objective<'a> {
    /// `A`. Without it, the nuclear norm alone is minimised.
    pub fitted: Option<&'a [f64]>,
    /// The constant that is subtracted from the readings first.
    pub offset: f64,
    pub lambda: f64,
    pub rho: f64,
}

/// The ADMM variables of one mode `k`.
pub(super) struct ModeState {
    /// The tensor's shape as (product of earlier sizes, size of mode `k`, product of later sizes).
    split: (usize, usize, usize),
    pub alpha: f64,
    /// The scaled dual variable `Θ_k / ρ`.
    pub dual: Vec<f64>,
    /// The leading singular subspace of the unfolding, which warm-starts the next step.
    pub subspace: Subspace,
}

pub(super) struct Completion {
    /// `Y`, less the offset.
    pub values: Vec<f64>,
    /// `Y` before the last step.
    pub previous: Vec<f64>,
    pub modes: Vec<ModeState>,
    /// One `M_k` at a time, unfolded.
    pub copy: Vec<f64>,
}

/// The `α_k` of a response's modes: the given weights or equal ones, scaled to add up to 1.
pub(super) fn mode_weights(given: Option<&[f64]>, modes: usize) -> Vec<f64> {
    let weights =
        given.filter(|given| given.len() == modes).map_or(vec![1.0; modes], <[f64]>::to_vec);
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// Each contiguous run of a tensor, and the run of its unfolding that holds the same entries.
pub(super) fn runs(
    (before, size, after): (usize, usize, usize),
) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    let run = move |number: usize| number * after..(number + 1) * after;
    (0..before * size).map(move |at| (run(at), run(at % size * before + at / size)))
}

impl Completion {
    /// Starts from the readings, with zeros at the missing entries. Only the first `alpha.len()`
    /// modes get a copy.
    pub fn new(
        response: &Response,
        alpha: &[f64],
        checkpoint: Checkpoint,
    ) -> Result<Self, FitError> {
        let zeros = || zeros(response.entries(), checkpoint);
        let mode = |(mode, &alpha): (usize, &f64)| {
            let split = split_at_mode(&response.sizes, mode);
            let subspace = Subspace::new((split.1, split.0 * split.2), 2 * OVERSAMPLING);
            Ok(ModeState { split, alpha, dual: zeros()?, subspace })
        };
        let modes = alpha.iter().enumerate().map(mode).collect::<Result<_, FitError>>()?;
        Ok(Self {
            values: response.zero_filled(checkpoint)?,
            previous: zeros()?,
            modes,
            copy: zeros()?,
        })
    }

    /// One update of the local copies, the global response and the duals.
    pub fn step(
        &mut self,
        response: &Response,
        objective: Objective,
        checkpoint: Checkpoint,
    ) -> Result<(), FitError> {
        std::mem::swap(&mut self.values, &mut self.previous);
        self.values.fill(0.0);
        let share = 1.0 / self.modes.len() as f64;
        for mode in &mut self.modes {
            mode.update_copy(&mut self.copy, &self.previous, objective, checkpoint)?;
            // Equation 17, `Y = mean_k (M_k − Θ_k / ρ)`, and the `− M_k` term of equation 18.
            for (run, unfolded) in runs(mode.split) {
                let duals_and_copies = mode.dual[run.clone()].iter_mut().zip(&self.copy[unfolded]);
                for (value, (dual, copy)) in self.values[run].iter_mut().zip(duals_and_copies) {
                    *dual -= copy;
                    *value -= share * *dual;
                }
            }
        }
        for (position, value) in response.readings() {
            self.values[position] = value - objective.offset;
        }
        for mode in &mut self.modes {
            checkpoint()?;
            mode.dual.iter_mut().zip(&self.values).for_each(|(dual, value)| *dual += value);
        }
        Ok(())
    }

    /// The root mean square difference between the readings and the last mode's copy of them.
    pub fn primal_residual(&self, response: &Response) -> f64 {
        let (before, size, after) = self.modes.last().expect("there are modes").split;
        let square = |&position: &usize| {
            let (run, within) = (position / after, position % after);
            let copy = self.copy[(run % size * before + run / size) * after + within];
            (self.values[position] - copy).powi(2)
        };
        (response.positions.iter().map(square).sum::<f64>() / response.positions.len() as f64)
            .sqrt()
    }
}

impl ModeState {
    /// Equation 14: `M_k` is `(α A + ρ Y + Θ) / (α + ρ)` with its singular values soft-thresholded
    /// at `λ α / (α + ρ)`. Without `A`, it is `Y + Θ / ρ` thresholded at `λ α / ρ`.
    pub fn update_copy(
        &mut self,
        copy: &mut [f64],
        values: &[f64],
        Objective { fitted, lambda, rho, .. }: Objective,
        checkpoint: Checkpoint,
    ) -> Result<(), FitError> {
        checkpoint()?;
        let fit_weight = if fitted.is_some() { self.alpha } else { 0.0 };
        let (fitted, fit_share) = (fitted.unwrap_or(values), fit_weight / (fit_weight + rho));
        for (run, unfolded) in runs(self.split) {
            let operands =
                values[run.clone()].iter().zip(&self.dual[run.clone()]).zip(&fitted[run]);
            for (copy, ((value, dual), fitted)) in copy[unfolded].iter_mut().zip(operands) {
                *copy = fit_share * fitted + (1.0 - fit_share) * (value + dual);
            }
        }
        let mut unfolding = matrix_mut(copy, self.split.1, self.split.0 * self.split.2);
        self.subspace.shrink(&mut unfolding, lambda * self.alpha / (fit_weight + rho), checkpoint)
    }
}
