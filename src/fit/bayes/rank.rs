//! Grows the ranks from below. Sweeps prune whatever was added in vain.

use ndarray::{Array2, Axis, concatenate, s};
use rand_chacha::ChaCha8Rng;

use super::basis::Basis;
use super::growth::{Candidates, Search, View, regressors};
use super::level::Fingerprint;
use super::sweep::State;
use crate::tensor::algebra::{leading_columns, transform};
use crate::tensor::limits;
use crate::tensor::linalg::{self, Breakdown};

/// The bytes that the samples' matrices over the core may take, in each copy.
pub const MATRIX_MEMORY: usize = 512 << 20;

impl State<'_> {
    /// Adds the components that the residuals call for, and `spare` more in each mode.
    /// Returns whether there were any.
    pub fn grow(&mut self, spare: usize, random: &mut ChaCha8Rng) -> Result<bool, Breakdown> {
        let scaled = self
            .residuals
            .iter()
            .zip(&self.noise.weights)
            .map(|(residual, weight)| residual * weight.sqrt());
        let residuals = self.problem.response.with_values(scaled.collect());
        let inputs = self
            .problem
            .inputs
            .iter()
            .map(|range| self.problem.scores.slice(s![.., range.clone()]));
        let regressors = regressors(residuals.samples(), inputs)?;
        let search = Search { residuals: &residuals, bases: &self.bases, regressors: &regressors };

        let mut found = Vec::new();
        for view in [View::Inputs, View::Mean, View::Samples] {
            found.push(search.look(view, random)?);
        }
        let count =
            |view: View| found[view as usize].iter().map(|mode| mode.significant).sum::<usize>();
        let (by_inputs, by_mean, by_samples) =
            (count(View::Inputs), count(View::Mean), count(View::Samples));
        let mut ranks = self.ranks();
        let mut additions = Vec::new();
        for (mode, basis) in self.bases.iter().enumerate() {
            let views = found.iter().map(|view| &view[mode]);
            let called_for = views.clone().map(|view| view.significant).max().unwrap_or(0);
            let wanted = match &self.problem.options.ranks {
                Some(fixed) => fixed.get(mode).unwrap_or(&1) - basis.rank(),
                None if basis.rank() == 0 && basis.prior.bands.is_empty() => basis.size(),
                None => {
                    (called_for + spare).min(basis.rank().max(8)).min(basis.size() - basis.rank())
                }
            };
            let others: usize =
                (0..ranks.len()).filter(|&k| k != mode).map(|k| ranks[k].max(1)).product();
            let room = (self.largest_core() / others).saturating_sub(basis.rank());
            let count =
                if self.problem.options.ranks.is_some() { wanted } else { wanted.min(room) };
            ranks[mode] += count.max(usize::from(basis.rank() == 0));
            additions.push(new_directions(basis, views, ranks[mode] - basis.rank()));
        }
        if ranks == self.ranks() {
            return Ok(false);
        }
        self.extend(&additions);
        if by_mean > 0 {
            self.fingerprint = Fingerprint::none(self.fingerprint.mean.len());
        }
        if self.design.prior.own == 0.0 && by_samples > by_inputs.max(by_mean) {
            self.design.prior.own = 0.1 * self.design.power();
        }
        Ok(true)
    }

    /// The most entries that the core may have.
    pub fn largest_core(&self) -> usize {
        limits::CORE
            .min((MATRIX_MEMORY / size_of::<f64>() / self.problem.response.samples()).isqrt())
    }

    /// Appends columns, strong enough to explain all that now passes for noise.
    fn extend(&mut self, additions: &[Array2<f64>]) {
        let old = self.ranks();
        let powers: Vec<f64> = self
            .bases
            .iter()
            .map(|basis| if basis.rank() > 0 { basis.power() } else { 1.0 })
            .collect();
        let whole = powers.iter().product::<f64>() * self.design.power();
        let unexplained =
            if old.contains(&0) || whole == 0.0 { 1.0 } else { self.noise.variance / whole };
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
        self.core = transform(&self.core, paddings.iter().map(|padding| padding.view()));
    }
}

/// `count` orthonormal directions outside the basis, from the view that found the most.
fn new_directions<'a>(
    basis: &Basis,
    views: impl Iterator<Item = &'a Candidates> + Clone,
    count: usize,
) -> Array2<f64> {
    let mut views: Vec<&Candidates> = views.collect();
    views.sort_by_key(|view| std::cmp::Reverse(view.significant));
    let mut all = basis.mean.clone();
    for view in views {
        all = concatenate![Axis(1), all, leading_columns(&view.directions, count)];
    }
    // QR completes the set with arbitrary directions where there are too few.
    all = concatenate![Axis(1), all, Array2::zeros((basis.size(), count))];
    linalg::orthonormal(&leading_columns(&all, basis.rank() + count))
        .slice(s![.., basis.rank()..])
        .to_owned()
}
