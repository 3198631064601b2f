//! The posterior mean of the weights, for all patterns together.
//!
//! The unknown is `W / √a`: a row for each active feature, then for each node of each active chain.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use super::{Chain, Covariance, Likelihood, Regression};
use crate::fit::bayes::parallel::{self, multiply};
use crate::tensor::algebra::{flat, flat_mut};
use crate::tensor::iterative::{Effort, conjugate_gradients};

/// The map from the unknown to what it gives each unit.
struct Whitened<'a> {
    covariance: &'a Covariance,
    features: Array2<f64>,
    /// `√a` for each active feature and pattern.
    deviations: Array2<f64>,
    /// The same where a feature is coupled, and else 0.
    coupled: Array2<f64>,
    chains: Vec<Active<'a>>,
    rows: usize,
}

struct Active<'a> {
    /// Its place among the prior's processes.
    index: usize,
    chain: &'a Chain,
    rows: Range<usize>,
    deviations: Array1<f64>,
}

impl Regression {
    /// Moves `E[W]` towards its optimum, by conjugate gradients. Each of their steps raises the
    /// objective, and the covariance is their preconditioner.
    pub fn solve(&mut self, likelihood: &Likelihood, covariance: &Covariance, effort: Effort) {
        self.solve_for(&likelihood.shift, likelihood, covariance, effort);
    }

    /// The same for other readings at the same entries, which give this `shift`.
    pub fn solve_for(
        &mut self,
        shift: &Array2<f64>,
        likelihood: &Likelihood,
        covariance: &Covariance,
        effort: Effort,
    ) {
        let (active, patterns) = (&covariance.active, self.patterns());
        let map = Whitened::new(&self.prior, &self.design.features, covariance);
        let mut whitened = Array2::zeros((map.rows, patterns));
        whitened
            .slice_mut(s![..active.len(), ..])
            .assign(&(self.weights.select(Axis(0), active) / &map.deviations));
        for own in map.chains.iter().filter(|own| !self.innovations[own.index].is_empty()) {
            let innovations = &self.innovations[own.index] / &own.deviations;
            whitened.slice_mut(s![own.rows.clone(), ..]).assign(&innovations);
        }
        let (mut pulled, mut gathered) =
            (Array2::zeros(shift.dim()), Array2::zeros(whitened.dim()));
        map.add_gathered(shift, &mut gathered);
        conjugate_gradients(
            &mut whitened,
            &gathered,
            effort,
            |w, out| {
                likelihood.times(&map.values(w), &mut pulled);
                out.assign(w);
                map.add_gathered(&pulled, out);
            },
            |residual, out| map.precondition(residual, out),
        );
        self.weights.fill(0.0);
        let solved = &whitened.slice(s![..active.len(), ..]) * &map.deviations;
        active.iter().zip(solved.rows()).for_each(|(&f, own)| self.weights.row_mut(f).assign(&own));
        self.innovations.fill(Array2::zeros((0, patterns)));
        for own in &map.chains {
            self.innovations[own.index] = own.innovations(&whitened);
        }
    }
}

impl Active<'_> {
    fn innovations(&self, whitened: &ArrayRef2<f64>) -> Array2<f64> {
        let mut innovations = whitened.slice(s![self.rows.clone(), ..]).to_owned();
        innovations *= &self.deviations;
        innovations
    }
}

/// What a pass over the chains costs, in multiplications. It waits for memory more than it computes.
fn work(chains: &[&Active], values: usize) -> usize {
    16 * chains.len() * values
}

/// `out += Φ √a w`
fn add_values(chains: &[&Active], whitened: &ArrayRef2<f64>, out: &mut Array2<f64>) {
    let accumulate = |own: &&Active| {
        own.chain.accumulate(&whitened.slice(s![own.rows.clone(), ..]), &own.deviations.to_vec())
    };
    let work = work(chains, out.len());
    let values = parallel::map_each(chains, work, accumulate);
    parallel::map_rows(out, work, |units, mut out| {
        for (own, values) in chains.iter().zip(&values) {
            own.chain.add_to_units(values, units.start, &mut out);
        }
    });
}

/// `out += by · √a Φᵀ x`
fn add_gathered(chains: &[&Active], by: f64, x: &ArrayRef2<f64>, out: &mut ArrayRef2<f64>) {
    let gathered = parallel::map_each(chains, work(chains, x.len()), |own| own.chain.gather(x));
    for (own, gathered) in chains.iter().zip(gathered) {
        let (scales, mut out) =
            ((by * &own.deviations).to_vec(), out.slice_mut(s![own.rows.clone(), ..]));
        let rows = flat_mut(&mut out).chunks_exact_mut(scales.len());
        for (out, sums) in rows.zip(flat(&gathered).chunks_exact(scales.len())) {
            out.iter_mut()
                .zip(sums)
                .zip(&scales)
                .for_each(|((out, sum), scale)| *out += scale * sum);
        }
    }
}

impl<'a> Whitened<'a> {
    fn new(prior: &'a super::Prior, features: &Array2<f64>, covariance: &'a Covariance) -> Self {
        let (mut rows, mut chains) = (covariance.active.len(), Vec::new());
        for (index, own) in
            prior.processes.iter().enumerate().filter(|(_, own)| own.variance.is_on())
        {
            let (chain, deviations) = (&*own.chain, own.variance.by_pattern().sqrt());
            chains.push(Active { index, chain, rows: rows..rows + chain.nodes.len(), deviations });
            rows += chain.nodes.len();
        }
        Self {
            features: features.select(Axis(0), &covariance.active),
            deviations: covariance.deviations.t().as_standard_layout().into_owned(),
            coupled: covariance.coupled_deviations(),
            covariance,
            chains,
            rows,
        }
    }

    fn values(&self, whitened: &ArrayRef2<f64>) -> Array2<f64> {
        let weights = &whitened.slice(s![..self.features.nrows(), ..]) * &self.deviations;
        let mut values = multiply(&self.features.t(), &weights);
        add_values(&Vec::from_iter(&self.chains), whitened, &mut values);
        values
    }

    /// Adds the transpose of [`Self::values`], applied to `x`.
    fn add_gathered(&self, x: &ArrayRef2<f64>, out: &mut ArrayRef2<f64>) {
        let dense = multiply(&self.features, x) * &self.deviations;
        out.slice_mut(s![..dense.nrows(), ..]).scaled_add(1.0, &dense);
        add_gathered(&Vec::from_iter(&self.chains), 1.0, x, out);
    }

    /// Multiplies by the covariance. By the inverse of a partitioned matrix, that gives the features
    /// `y = A⁻¹ (x − Zᵀ V⁻¹ Φ x')` and the chains `y' = x' − Φᵀ V⁻¹ (Φ x' + Z y)`.
    fn precondition(&self, x: &ArrayRef2<f64>, out: &mut ArrayRef2<f64>) {
        let (covariance, count) = (self.covariance, self.features.nrows());
        let dense = |given: &ArrayRef2<f64>, out: &mut ArrayRef2<f64>| {
            covariance.times(&given.t(), &mut out.slice_mut(s![..count, ..]).reversed_axes());
        };
        let Some(chained) = &covariance.chained else { return dense(x, out) };
        out.assign(x);
        for (index, schedule) in chained.schedules.iter().enumerate() {
            let is_own = |own: &&Active| schedule.chains.iter().any(|&(at, _)| at == own.index);
            let mut values = Array2::zeros((self.features.ncols(), x.ncols()));
            let chains = Vec::from_iter(self.chains.iter().filter(is_own));
            add_values(&chains, x, &mut values);
            if index == 0 && count > 0 {
                let coupled = &self.coupled;
                let taken = multiply(&self.features, &chained.solve(0, &values)) * coupled;
                dense(&(&x.slice(s![..count, ..]) - taken), out);
                values += &multiply(&self.features.t(), &(coupled * &out.slice(s![..count, ..])));
            }
            add_gathered(&chains, -1.0, &chained.solve(index, &values), out);
        }
    }
}
