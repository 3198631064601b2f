//! The loss that advice minimises: a measure of the residual `r = response − target`.
//!
//! With weights `w` on the entries of the response, `rms` is `√(Σ w r²)`. The other objectives are
//! the largest of several terms, each `scale · (|mean| + 3σ)` of `r` over some entries, or the length of
//! `r` at one site.

use ndarray::{Array1, Array2, ArrayRef1, ArrayView1};
use serde::{Deserialize, Serialize};

/// The measure of error that the advice minimises. Later releases may add others.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Objective {
    /// The root mean square error.
    #[default]
    Rms,
    /// The largest error of any entry.
    Max,
    /// The largest `|mean| + 3σ` among the components, such as dx and dy.
    M3s,
    /// The greatest length of any site's (dx, dy).
    Longest,
}

/// The `3` in `|mean| + 3σ`.
pub(super) const SIGMAS: f64 = 3.0;

/// A target, and the measure of a response's distance from it.
pub(super) struct Loss {
    pub objective: Objective,
    /// One row for all samples, or a row for each.
    targets: Array2<f64>,
    /// Each entry's share of the squared error. They add up to 1.
    pub shares: Array1<f64>,
    /// `w`: each entry's share, times the square of the factor that converts
    /// the entry to the common unit.
    pub weights: Array1<f64>,
    /// The error is the largest of these terms. `rms` has none.
    pub terms: Vec<LossTerm>,
}

/// `scale · (|mean| + 3σ)` of the residuals of some entries. `m3s` has a term for each component.
/// `max` has one for each entry, whose `σ` is 0.
pub(super) struct LossTerm {
    /// The index and the weight of each entry. For a mean, the weights add up to 1.
    pub entries: Vec<(usize, f64)>,
    pub scale: f64,
    /// Whether the term is `scale · √(Σ weight · r²)` instead, as those of `longest` are.
    pub is_length: bool,
}

impl Loss {
    /// The `weights` add up to 1, and `factors` convert each entry's residual to the common unit.
    /// `components` is the size of the response's last mode if that holds components such as dx and
    /// dy, and otherwise 1.
    pub fn new(
        objective: Objective,
        targets: Array2<f64>,
        (weights, factors): (Array1<f64>, Array1<f64>),
        components: usize,
    ) -> Self {
        let weighted_entries = |first: usize, step: usize| {
            let all = weights.iter().copied().enumerate().skip(first).step_by(step);
            all.filter(|&(_, weight)| weight > 0.0)
        };
        let largest = weights.fold(0.0, |largest, weight| weight.max(largest));
        let terms = match objective {
            Objective::Rms => Vec::new(),
            Objective::Max => {
                // The weights apply to squared errors, so an absolute error takes their root.
                let entry_term = |(entry, weight): (usize, f64)| LossTerm {
                    entries: vec![(entry, 1.0)],
                    scale: (weight / largest).sqrt() * factors[entry],
                    is_length: false,
                };
                weighted_entries(0, 1).map(entry_term).collect()
            }
            Objective::Longest => {
                let site_term = |first: usize| {
                    let entries = [first, first + 1]
                        .map(|at| (at, weights[at] / largest * factors[at].powi(2)));
                    let entries =
                        Vec::from_iter(entries.into_iter().filter(|&(_, weight)| weight > 0.0));
                    (!entries.is_empty()).then_some(LossTerm {
                        entries,
                        scale: 1.0,
                        is_length: true,
                    })
                };
                (0..weights.len()).step_by(2).filter_map(site_term).collect()
            }
            Objective::M3s => {
                let component_term = |component: usize| {
                    let total: f64 = weighted_entries(component, components).map(|(_, w)| w).sum();
                    let entries =
                        weighted_entries(component, components).map(|(at, w)| (at, w / total));
                    let entries = Vec::from_iter(entries);
                    let squares = entries.iter().map(|&(at, share)| share * factors[at].powi(2));
                    (total > 0.0).then_some(LossTerm {
                        scale: squares.sum::<f64>().sqrt(),
                        entries,
                        is_length: false,
                    })
                };
                (0..components).filter_map(component_term).collect()
            }
        };
        Self { objective, targets, weights: &weights * factors.pow2(), shares: weights, terms }
    }

    /// The error of one sample, from its response less the target.
    pub fn error(&self, residual: &ArrayRef1<f64>) -> f64 {
        match self.objective {
            Objective::Rms => residual.pow2().dot(&self.weights).sqrt(),
            _ => self.terms.iter().map(|term| term.value(residual)).fold(0.0, f64::max),
        }
    }

    pub fn target(&self, sample: usize) -> ArrayView1<'_, f64> {
        self.targets.row(sample % self.targets.nrows())
    }

    /// A row with the target of each of some samples.
    pub fn targets_of(&self, samples: &[usize]) -> Array2<f64> {
        let shape = (samples.len(), self.weights.len());
        Array2::from_shape_fn(shape, |(at, entry)| self.target(samples[at])[entry])
    }
}

impl LossTerm {
    pub fn value(&self, residual: &ArrayRef1<f64>) -> f64 {
        if self.is_length {
            let squares = self.entries.iter().map(|&(at, weight)| weight * residual[at].powi(2));
            return self.scale * squares.sum::<f64>().sqrt();
        }
        let mean: f64 = self.entries.iter().map(|&(entry, share)| share * residual[entry]).sum();
        let squares = self.entries.iter().map(|&(at, share)| share * (residual[at] - mean).powi(2));
        self.scale
            * (mean.abs() + SIGMAS * (squares.sum::<f64>() * self.bessel_correction()).sqrt())
    }

    /// `1 / (1 − Σ w²)`, which turns the weighted mean square about the mean into an unbiased `σ²`.
    /// With equal weights it is `n / (n − 1)`, as in `evaluate`. It is 0 for a single entry.
    pub fn bessel_correction(&self) -> f64 {
        let denominator = 1.0 - self.entries.iter().map(|(_, share)| share * share).sum::<f64>();
        if denominator > 1e-12 { denominator.recip() } else { 0.0 }
    }
}
