//! Heteroscedastic noise: a relative precision for each index of a mode, or for each label of a
//! context column, which is then that column's index.
//!
//! Each index has `λ ~ Gamma(ν, ν)`, by shape and rate. Given its `n` readings, whose squared
//! residuals add up to `S` when scaled by all other factors of the precision, the optimal
//! variational posterior is `Gamma(ν + n/2, ν + S/2)`. `ν` is chosen by marginal likelihood.

use std::sync::Arc;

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
    /// The precisions stay equal unless the marginal likelihood gains more than `penalty`, the log
    /// prior odds against their differing.
    pub fn learn(sums: &Array1<f64>, counts: &Array1<f64>, penalty: f64) -> Self {
        let at = |shape: f64| {
            let constant = shape * shape.ln() - ln_gamma(shape);
            let evidence = Zip::from(sums).and(counts).fold(0.0, |total, sum, count| {
                let posterior = shape + count / 2.0;
                total + constant + ln_gamma(posterior) - posterior * (shape + sum / 2.0).ln()
            });
            (shape, evidence - penalty)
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

/// The relative precision of each *cell*, which is an entry or a sample, as a product of factors. A
/// cell has an index in each factor.
#[derive(Clone)]
pub struct Factors {
    pub each: Vec<RelativePrecisions>,
    /// `Π E λ` for each cell.
    pub product: Arc<Array1<f64>>,
}

impl Factors {
    /// Equal precisions in so many `cells`, for factors with these numbers of indices.
    pub fn equal(cells: usize, sizes: impl Iterator<Item = usize>) -> Self {
        let each = sizes.map(RelativePrecisions::equal).collect();
        Self { each, product: Arc::new(Array1::ones(cells)) }
    }

    pub fn log_evidence(&self) -> f64 {
        self.each.iter().map(|factor| factor.log_evidence).sum()
    }

    /// Updates each factor in turn, given each cell's weighted sum of squares and its count of
    /// readings. `index(factor, cell)` places the cells. Returns the ratio by which each cell's
    /// precision changed.
    pub fn update(
        &mut self,
        [mut sums, counts]: [Array1<f64>; 2],
        index: impl Fn(usize, usize) -> usize,
        penalty: f64,
    ) -> Array1<f64> {
        // Normalise, so that `λ` does not take up an error in the noise's level, which has its own update.
        sums *= counts.sum() / sums.sum();
        let mut change = Array1::<f64>::ones(sums.len());
        for (at, factor) in self.each.iter_mut().enumerate() {
            let [mut index_sums, mut index_counts] =
                [(); 2].map(|()| Array1::<f64>::zeros(factor.means.len()));
            for (cell, sum) in sums.iter().enumerate() {
                index_sums[index(at, cell)] += sum * change[cell];
                index_counts[index(at, cell)] += counts[cell];
            }
            let before = factor.means.clone();
            *factor = RelativePrecisions::learn(&(index_sums / &before), &index_counts, penalty);
            let ratios = &factor.means / before;
            change.indexed_iter_mut().for_each(|(cell, change)| *change *= ratios[index(at, cell)]);
        }
        self.product = Arc::new(&*self.product * &change);
        change
    }
}
