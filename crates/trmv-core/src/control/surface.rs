//! The response surface of a correction problem: each sample's residuals as a function of the moves,
//! and their Jacobians.
//!
//! A move changes the latent response through the scores and the stated effects. A process's links
//! then give the response, and a move of its duration changes those links.

use ndarray::{Array1, Array2, ArrayRef1, ArrayView1, Axis};

use super::correction::CorrectionProblem;
use crate::model::process::Links;
use crate::tensor::algebra::expand;
use crate::tensor::linalg::multiply;

impl CorrectionProblem<'_> {
    /// Whether the latent response may be nonlinear in some variable.
    pub(super) fn is_curved(&self) -> bool {
        !self.model.factors.kernels.is_empty() && self.loadings.iter().any(|&x| x != 0.0)
    }

    /// Whether the response is the latent one plus a constant, as it is unless the process has a rate.
    pub(super) fn is_additive(&self) -> bool {
        self.model.duration().is_none()
    }

    pub(super) fn is_linear(&self) -> bool {
        self.is_additive() && !self.is_curved()
    }

    /// Each sample's response less its target, after some moves.
    pub(super) fn residuals_at(&self, moves: &ArrayRef1<f64>) -> Array2<f64> {
        self.links_at(moves).responses(self.latent_at(moves)) - &self.targets
    }

    /// The transposed Jacobians after some moves: one for each sample, or for a linear model one for
    /// all. Each variable's row is the change of the response for a move of 1.
    pub(super) fn jacobians_at(&self, moves: &ArrayRef1<f64>) -> Vec<Array2<f64>> {
        let scores = &self.scores + &moves.dot(&self.loadings);
        let distinct = scores.outer_iter().take(if self.is_linear() { 1 } else { scores.nrows() });
        let mut jacobians = Vec::from_iter(distinct.map(|scores| self.latent_jacobian(&scores)));
        if !self.is_additive() {
            let (links, latent) = (self.links_at(moves), self.latent_at(moves));
            for (sample, (jacobian, latent)) in jacobians.iter_mut().zip(latent.rows()).enumerate()
            {
                *jacobian *= &links.slopes(sample, &latent);
                if let Some(at) = self.duration_variable() {
                    jacobian.row_mut(at).assign(&(links.rates(&latent) * self.variables[at].scale));
                }
            }
        }
        jacobians
    }

    pub(super) fn duration_variable(&self) -> Option<usize> {
        let duration = self.model.duration()?;
        self.variables.iter().position(|variable| variable.indices() == duration)
    }

    fn links_at(&self, moves: &ArrayRef1<f64>) -> Links {
        let mut links = self.links.clone();
        if let Some(at) = self.duration_variable() {
            links.durations += moves[at] * self.variables[at].scale;
        }
        links
    }

    fn latent_at(&self, moves: &ArrayRef1<f64>) -> Array2<f64> {
        let (factors, change, mut latent) =
            (&self.model.factors, moves.dot(&self.loadings), self.latent.clone());
        if change.iter().any(|&x| x != 0.0) {
            let regressors = |scores: Array2<f64>| factors.regressors(scores).values;
            let change = regressors(&self.scores + &change) - regressors(self.scores.clone());
            latent += &expand(&multiply(&change, &factors.core), &factors.bases);
        }
        for (variable, moved) in moves.iter().enumerate() {
            if let Some((map, scale)) = self.stated_effect(variable) {
                latent.scaled_add(moved * scale, &map);
            }
        }
        self.left_out.iter().for_each(|left_out| latent -= &moves.dot(left_out));
        latent
    }

    pub(super) fn latent_jacobian(&self, scores: &ArrayRef1<f64>) -> Array2<f64> {
        let factors = &self.model.factors;
        let mut jacobian =
            expand(&multiply(&self.loadings, &factors.jacobian(scores)), &factors.bases);
        for (variable, mut row) in jacobian.axis_iter_mut(Axis(0)).enumerate() {
            if let Some((map, scale)) = self.stated_effect(variable) {
                row.scaled_add(scale, &map);
            }
        }
        self.left_out.iter().for_each(|left_out| jacobian -= left_out);
        jacobian
    }

    /// A variable's stated effect for one unit of the feature, and its training standard deviation.
    fn stated_effect(&self, variable: usize) -> Option<(ArrayView1<'_, f64>, f64)> {
        let variable = &self.variables[variable];
        Some((self.model.effects.maps.row(variable.stated_effect?), variable.scale))
    }

    /// The factor on each entry's residual that makes a sum of squares the mean square error.
    pub(super) fn root_weights(&self) -> Array1<f64> {
        (&self.loss.weights / self.scores.nrows() as f64).sqrt()
    }
}
