//! Heteroscedastic noise: a relative precision for each index of one mode.
//!
//! Each index has `λ ~ Gamma(ν, ν)`, by shape and rate. Given its `n` readings, whose squared
//! residuals add up to `S` when scaled by all other factors of the precision, the optimal
//! variational posterior is `Gamma(ν + n/2, ν + S/2)`. `ν` is chosen by marginal likelihood.

use ndarray::{Array1, Zip};
use statrs::function::gamma::ln_gamma;

#[derive(Clone)]
pub struct RelativePrecisions {
    /// `E λ`
    pub means: Array1<f64>,
    /// `Σ n/2 · E ln λ − KL(q ‖ prior)`: the part of the objective that is due to `λ`, apart from
    /// the squared residuals that `E λ` weights.
    pub log_evidence: f64,
}

impl RelativePrecisions {
    /// Equal noise at every index, which is the limit of a large `ν`.
    pub fn equal(size: usize) -> Self {
        Self { means: Array1::ones(size), log_evidence: 0.0 }
    }

    /// The posterior for each index's `S` in `sums` and `n` in `counts`, at the best `ν` on a grid.
    /// The precisions stay equal if that has the higher marginal likelihood.
    pub fn learn(sums: &Array1<f64>, counts: &Array1<f64>) -> Self {
        let at = |shape: f64| {
            let constant = shape * shape.ln() - ln_gamma(shape);
            let evidence = Zip::from(sums).and(counts).fold(0.0, |total, sum, count| {
                let posterior = shape + count / 2.0;
                total + constant + ln_gamma(posterior) - posterior * (shape + sum / 2.0).ln()
            });
            (shape, evidence)
        };
        let shapes = (0..8).map(|step| 0.5 * 2.5f64.powi(step));
        let (shape, evidence) =
            shapes.map(at).max_by(|a, b| a.1.total_cmp(&b.1)).expect("there are some");
        if evidence <= -sums.sum() / 2.0 {
            return Self::equal(sums.len());
        }
        let means = (counts / 2.0 + shape) / (sums / 2.0 + shape);
        Self { log_evidence: evidence + means.dot(sums) / 2.0, means }
    }
}
