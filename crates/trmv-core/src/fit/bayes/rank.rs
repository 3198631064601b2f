//! Grows the ranks from below. The objective judges what is added.

use ndarray::{Array2, Axis, concatenate, s};
use rand_chacha::ChaCha8Rng;

use super::basis::Basis;
use super::growth::{Candidates, Search, View};
use super::state::State;
use super::terms::most_curved;
use crate::data::FEW_VALUES;
use crate::fit::FitError;
use crate::model::noise::KNEE;
use crate::tensor::algebra::{leading_columns, transform};
use crate::tensor::{limits, linalg};

/// The most values that one square matrix for each sample, or for each index of a mode, may take.
const MATRIX_VALUES: usize = 1 << 25;
/// The most values that the covariances of all patterns' weights may take.
pub const COVARIANCE_VALUES: usize = 1 << 27;
/// A search may double a rank, or add this many components.
const FIRST_STEP: usize = 8;

/// The largest core, or rank, that can be afforded with `count` samples, or indices.
pub fn widest(count: usize) -> usize {
    limits::CORE.min((MATRIX_VALUES / count).isqrt())
}

impl State<'_> {
    /// Adds the components that the residuals call for, and says whether there were any.
    pub fn grow(&mut self, random: &mut ChaCha8Rng) -> Result<bool, FitError> {
        if self.data.problem.options.ranks.is_some() && self.cores.patterns() > 0 {
            return Ok(false);
        }
        let found = self.search(random)?;
        let mut ranks = self.ranks();
        let mut additions = Vec::new();
        for (mode, basis) in self.bases.iter().enumerate() {
            let candidates = || found.iter().filter(|candidates| candidates.mode == mode);
            ranks[mode] = self.next_rank(
                mode,
                &ranks,
                candidates().next().map_or(0, |best| best.significant),
            );
            let offered = self.offered_along(mode).into_iter();
            let views = offered.chain(candidates().map(|view| &view.directions));
            additions.push(new_directions(basis, views, ranks[mode] - basis.rank()));
        }
        if ranks == self.ranks() {
            return Ok(false);
        }
        // A component that no input explains can live only if `u` is there to carry it.
        let unexplained =
            found.first().is_some_and(|best| best.view == View::Samples && best.significant > 0);
        let (power, own) = (self.cores.power(), &mut self.cores.prior_mut().own.shared);
        if power == 0.0 {
            *own = 1.0;
        } else if unexplained && *own == 0.0 {
            *own = 0.1 * power;
        }
        self.extend(&additions);
        Ok(true)
    }

    /// The span of the known effects, which a basis begins with unless its rank is fixed.
    fn offered_along(&self, mode: usize) -> Option<&Array2<f64>> {
        let is_free = self.bases[mode].rank() == 0 && self.data.problem.options.ranks.is_none();
        is_free.then(|| &self.offered[mode])
    }

    /// What each view of the residuals suggests, the most fruitful first.
    fn search(&self, random: &mut ChaCha8Rng) -> Result<Vec<Candidates>, FitError> {
        // Clipped, so that flyers do not hide a pattern, and a pattern does not pass for flyers.
        let clipped = self.noise.deviations(self.data).map(|z| z.clamp(-KNEE, KNEE));
        let residuals = self.data.problem.response.with_values(clipped.collect());
        let regressors = &self.search_regressors;
        let search = Search { residuals: &residuals, bases: &self.bases, regressors };
        let mut found = Vec::new();
        for view in [View::Inputs, View::Samples] {
            self.data.problem.check_cancelled()?;
            found.extend(search.look(view, random)?);
        }
        found.sort_by_key(|candidates| std::cmp::Reverse(candidates.significant));
        Ok(found)
    }

    /// A mode's rank, once the components that are `called_for` have been added as far as they fit.
    fn next_rank(&self, mode: usize, ranks: &[usize], called_for: usize) -> usize {
        if let Some(fixed) = &self.data.problem.options.ranks {
            return fixed.get(mode).copied().unwrap_or(1);
        }
        let (rank, size) = (ranks[mode], self.bases[mode].size());
        let wanted = match rank {
            0 if size <= FEW_VALUES => size,
            // The first search sees the weaker components least well, so it gets one to spare.
            0 => FIRST_STEP.min(called_for + 1) + self.offered[mode].ncols(),
            _ => rank + called_for.min(rank.max(FIRST_STEP)),
        };
        let others: usize = (0..ranks.len())
            .filter(|&other| other != mode)
            .map(|other| ranks[other].max(1))
            .product();
        let problem = self.data.problem;
        let features = self.cores.weights.nrows()
            + if self.kernels.is_empty() { most_curved(problem.options) } else { 0 };
        let patterns =
            widest(problem.response.samples()).min(COVARIANCE_VALUES / features.max(1).pow(2));
        let affordable = widest(size).min(patterns / others);
        wanted.min(size).min(affordable).max(rank).max(1)
    }

    /// Appends columns, strong enough to explain all that now passes for noise.
    fn extend(&mut self, additions: &[Array2<f64>]) {
        let old = self.ranks();
        let powers: Vec<f64> = self
            .bases
            .iter()
            .map(|basis| if basis.rank() > 0 { basis.power() } else { 1.0 })
            .collect();
        let whole = powers.iter().product::<f64>() * self.cores.power();
        let unexplained = self.noise.level / whole;
        for ((basis, directions), power) in self.bases.iter_mut().zip(additions).zip(powers) {
            basis.extend(
                directions,
                (unexplained * power / directions.ncols().max(1) as f64).sqrt(),
            );
        }
        let padding = |(&old, basis): (&usize, &Basis)| {
            Array2::from_shape_fn((basis.rank(), old), |(a, b)| f64::from(a == b))
        };
        let paddings: Vec<Array2<f64>> = old.iter().zip(&self.bases).map(padding).collect();
        let pad =
            |rows: &Array2<f64>| transform(rows, paddings.iter().map(|padding| padding.view()));
        self.cores.remix(pad, pad);
    }
}

/// `count` orthonormal directions outside the basis, from the first views that have any.
fn new_directions<'a>(
    basis: &Basis,
    views: impl Iterator<Item = &'a Array2<f64>>,
    count: usize,
) -> Array2<f64> {
    let mut all = basis.mean.clone();
    for view in views {
        all = concatenate![Axis(1), all, leading_columns(view, count)];
    }
    // QR completes the set with arbitrary directions where there are too few.
    all = concatenate![Axis(1), all, Array2::zeros((basis.size(), count))];
    linalg::orthonormal(&leading_columns(&all, basis.rank() + count))
        .slice(s![.., basis.rank()..])
        .to_owned()
}
