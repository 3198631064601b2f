//! Proposes larger Tucker ranks, by appending to each mode's basis the directions that are
//! significant in the residuals, as far as memory allows. The caller keeps a proposal only if it
//! raises the evidence lower bound.
//!
//! The product of the ranks is the number of *patterns*, the elements of a sample's core.

use ndarray::{Array2, Axis, concatenate, s};
use rand_chacha::ChaCha8Rng;

use super::basis::Basis;
use super::candidates::{Candidates, Projection, SignFlipTest};
use super::curvature::MAX_CURVED_FEATURES;
use super::regression::MAX_COVARIANCE_VALUES;
use super::state::State;
use super::tuning::TUNING;
use crate::data::FEW_VALUES;
use crate::fit::FitError;
use crate::model::noise::KNEE;
use crate::tensor::algebra::{leading_columns, transform};
use crate::tensor::{limits, linalg};

/// The most values that one square matrix for each sample, or for each index of a mode, may take.
const MAX_MATRIX_VALUES: usize = 1 << 25;

/// The largest core for `count` samples, or rank for `count` indices, that memory allows.
pub fn max_rank(count: usize) -> usize {
    limits::CORE.min((MAX_MATRIX_VALUES / count).isqrt())
}

impl State<'_> {
    /// Appends the components that are significant in the residuals, and says if any rank grew.
    pub fn grow(&mut self, random: &mut ChaCha8Rng) -> Result<bool, FitError> {
        if self.data.problem.options.ranks.is_some() && self.cores.patterns() > 0 {
            return Ok(false);
        }
        let found = self.find_candidates(random)?;
        let mut ranks = self.ranks();
        let mut additions = Vec::new();
        for (mode, basis) in self.bases.iter().enumerate() {
            let candidates = || found.iter().filter(|candidates| candidates.mode == mode);
            ranks[mode] = self.next_rank(
                mode,
                &ranks,
                candidates().next().map_or(0, |best| best.significant),
            );
            let initial = self.initial_directions(mode).into_iter();
            let sources = initial.chain(candidates().map(|set| &set.directions));
            additions.push(new_directions(basis, sources, ranks[mode] - basis.rank()));
        }
        if ranks == self.ranks() {
            return Ok(false);
        }
        // A component that no input explains survives only if the samples' random effects are on.
        let unexplained = found
            .first()
            .is_some_and(|best| best.projection == Projection::Samples && best.significant > 0);
        let (total_variance, effect_variance) =
            (self.cores.total_variance(), &mut self.cores.prior_mut().random_effect.shared);
        if total_variance == 0.0 {
            *effect_variance = 1.0;
        } else if unexplained && *effect_variance == 0.0 {
            *effect_variance = TUNING.initial_random_effect_share * total_variance;
        }
        self.extend(&additions);
        Ok(true)
    }

    /// The span of the known effects, with which an empty basis begins unless its rank is fixed.
    fn initial_directions(&self, mode: usize) -> Option<&Array2<f64>> {
        let is_free = self.bases[mode].rank() == 0 && self.data.problem.options.ranks.is_none();
        is_free.then(|| &self.known_effect_spans[mode])
    }

    /// The candidates from each projection, sorted by falling number of significant directions.
    fn find_candidates(&self, random: &mut ChaCha8Rng) -> Result<Vec<Candidates>, FitError> {
        // Winsorise, so that outliers do not hide a component, nor a component pass for outliers.
        let clipped =
            self.noise.standardised_residuals(self.data).into_iter().map(|z| z.clamp(-KNEE, KNEE));
        let residuals = self.data.problem.response.with_values(clipped.collect());
        let regressors = &self.search_regressors;
        let test = SignFlipTest { residuals: &residuals, bases: &self.bases, regressors };
        let mut found = Vec::new();
        for projection in [Projection::Inputs, Projection::Samples] {
            self.data.problem.check_cancelled()?;
            found.extend(test.candidates(projection, random)?);
        }
        found.sort_by_key(|candidates| std::cmp::Reverse(candidates.significant));
        Ok(found)
    }

    /// A mode's new rank, after adding as many of the `significant` components as the limits allow.
    fn next_rank(&self, mode: usize, ranks: &[usize], significant: usize) -> usize {
        if let Some(fixed) = &self.data.problem.options.ranks {
            return fixed.get(mode).copied().unwrap_or(1);
        }
        let (rank, size) = (ranks[mode], self.bases[mode].size());
        let wanted = match rank {
            0 if size <= FEW_VALUES => size,
            // The first search sees the weaker components least well, so it gets one to spare.
            0 => TUNING.rank_increment.min(significant + 1) + self.known_effect_spans[mode].ncols(),
            _ => rank + significant.min(rank.max(TUNING.rank_increment)),
        };
        let others: usize = (0..ranks.len())
            .filter(|&other| other != mode)
            .map(|other| ranks[other].max(1))
            .product();
        let problem = self.data.problem;
        let features = self.cores.weights.nrows()
            + usize::from(self.kernels.is_empty() && problem.options.curvature == Some(true))
                * MAX_CURVED_FEATURES;
        let patterns = max_rank(problem.response.samples())
            .min(MAX_COVARIANCE_VALUES / features.max(1).pow(2));
        let affordable = max_rank(size).min(patterns / others);
        wanted.min(size).min(affordable).max(rank).max(1)
    }

    /// Appends columns to each basis, scaled so that they could explain all the present noise.
    fn extend(&mut self, additions: &[Array2<f64>]) {
        let old = self.ranks();
        let variances: Vec<f64> = self
            .bases
            .iter()
            .map(|basis| if basis.rank() > 0 { basis.total_variance() } else { 1.0 })
            .collect();
        let total_variance = variances.iter().product::<f64>() * self.cores.total_variance();
        let noise_ratio = self.noise.level / total_variance;
        for ((basis, directions), variance) in self.bases.iter_mut().zip(additions).zip(variances) {
            basis.extend(
                directions,
                (noise_ratio * variance / directions.ncols().max(1) as f64).sqrt(),
            );
        }
        let padding = |(&old, basis): (&usize, &Basis)| {
            Array2::from_shape_fn((basis.rank(), old), |(a, b)| f64::from(a == b))
        };
        let paddings: Vec<Array2<f64>> = old.iter().zip(&self.bases).map(padding).collect();
        let pad =
            |rows: &Array2<f64>| transform(rows, paddings.iter().map(|padding| padding.view()));
        self.cores.transform_patterns(pad, pad);
    }
}

/// `count` orthonormal directions orthogonal to the basis, taken from the `sources` in order.
fn new_directions<'a>(
    basis: &Basis,
    sources: impl Iterator<Item = &'a Array2<f64>>,
    count: usize,
) -> Array2<f64> {
    let mut all = basis.mean.clone();
    for source in sources {
        all = concatenate![Axis(1), all, leading_columns(source, count)];
    }
    // QR completes the set with arbitrary directions where there are too few.
    all = concatenate![Axis(1), all, Array2::zeros((basis.size(), count))];
    linalg::orthonormal(&leading_columns(&all, basis.rank() + count))
        .slice(s![.., basis.rank()..])
        .to_owned()
}
