//! The linear maps and preconditioner for the conjugate-gradient solve of a regression's weights.
//!
//! The unknown is the whitened weights `w = W / √a`, where `a` is their prior variance. It has a
//! row for each active feature, then for each node of each active chain, and a column for each
//! pattern (each output of the regression). `Φ` maps weights to the units' values.

use std::ops::Range;

use bytemuck::cast_slice_mut;
use ndarray::{Array1, Array2, ArrayRef2, ArrayViewMut2, Axis, s};

use super::chain_covariance::ChainFilters;
use super::covariance::Covariance;
use super::prior::Prior;
use crate::fit::bayes::parallel::{self, multiply};
use crate::state_space::smoother::Chain;
use crate::tensor::algebra::{flat, flat_mut};
use crate::tensor::lanes::{self, LANES, Lanes};
use crate::tensor::linalg;

pub struct Whitened<'a> {
    covariance: &'a Covariance,
    features: Array2<f64>,
    /// `√a` for each active feature and pattern.
    pub std_devs: Array2<f64>,
    /// `√a` where a feature is coupled, which means that its covariances are kept, and else 0.
    coupled: Array2<f64>,
    pub chains: Vec<ActiveChain<'a>>,
    pub rows: usize,
}

pub struct ActiveChain<'a> {
    /// The chain's index among the prior's processes.
    pub index: usize,
    chain: &'a Chain,
    pub rows: Range<usize>,
    pub std_devs: Array1<f64>,
}

impl ActiveChain<'_> {
    pub fn innovations(&self, whitened: &ArrayRef2<f64>) -> Array2<f64> {
        let mut innovations = whitened.slice(s![self.rows.clone(), ..]).to_owned();
        innovations *= &self.std_devs;
        innovations
    }
}

impl<'a> Whitened<'a> {
    pub fn new(prior: &'a Prior, features: &Array2<f64>, covariance: &'a Covariance) -> Self {
        let (mut rows, mut chains) = (covariance.active.len(), Vec::new());
        for (index, process) in
            prior.processes.iter().enumerate().filter(|(_, process)| process.variance.is_on())
        {
            let (chain, std_devs) = (&*process.chain, process.variance.by_pattern().sqrt());
            chains.push(ActiveChain {
                index,
                chain,
                rows: rows..rows + chain.nodes.len(),
                std_devs,
            });
            rows += chain.nodes.len();
        }
        Self {
            features: features.select(Axis(0), &covariance.active),
            std_devs: covariance.std_devs.t().as_standard_layout().into_owned(),
            coupled: covariance.coupled_std_devs(),
            covariance,
            chains,
            rows,
        }
    }

    /// `Φ √a w`: each unit's value under the `whitened` weights.
    pub fn values(&self, whitened: &ArrayRef2<f64>) -> Array2<f64> {
        let weights = &whitened.slice(s![..self.features.nrows(), ..]) * &self.std_devs;
        let mut values = multiply(&self.features.t(), &weights);
        let accumulate = |active: &ActiveChain| {
            active
                .chain
                .accumulate(&whitened.slice(s![active.rows.clone(), ..]), &active.std_devs.to_vec())
        };
        let work = self.work(values.len());
        let by_node = parallel::map_each(&self.chains, work, accumulate);
        parallel::map_rows(&mut values, work, |units, mut values| {
            for (active, by_node) in self.chains.iter().zip(&by_node) {
                active.chain.add_to_units(by_node, units.start, &mut values);
            }
        });
        values
    }

    /// `out += √a Φᵀ x`
    pub fn add_transposed(&self, x: &ArrayRef2<f64>, out: &mut ArrayRef2<f64>) {
        let dense = multiply(&self.features, x) * &self.std_devs;
        out.slice_mut(s![..dense.nrows(), ..]).scaled_add(1.0, &dense);
        let gather = |active: &ActiveChain| active.chain.gather(x) * &active.std_devs;
        let gathered = parallel::map_each(&self.chains, self.work(x.len()), gather);
        for (active, gathered) in self.chains.iter().zip(gathered) {
            out.slice_mut(s![active.rows.clone(), ..]).scaled_add(1.0, &gathered);
        }
    }

    /// The cost of a pass over the chains, in multiplications. Most of it is waiting for memory.
    fn work(&self, values: usize) -> usize {
        16 * self.chains.len() * values
    }

    /// `out` = the pattern-by-pattern posterior covariance of the whitened weights, times `x`.
    pub fn precondition(&self, x: &ArrayRef2<f64>, out: &mut ArrayRef2<f64>) {
        let Some(kalman) = &self.covariance.kalman else {
            return self.covariance.times(0, &x.t(), &mut out.view_mut().reversed_axes());
        };
        let slots: usize = kalman.schedules.iter().map(|s| s.active + s.active_chains).sum();
        let work = x.ncols() * self.features.ncols() * (8 * slots + self.features.nrows());
        let runs = parallel::map(kalman.filters.len(), work, |runs| {
            Vec::from_iter(runs.map(|run| self.precondition_run(kalman, run, x)))
        });
        let runs = Vec::from_iter(runs.iter().flatten());
        for (at, row) in flat_mut(out).chunks_exact_mut(x.ncols()).enumerate() {
            lanes::join(runs.iter().map(|run| run[at]), row);
        }
    }

    /// [`Self::precondition`] for one run of patterns, whose filters stay in the cache throughout.
    ///
    /// Let `Z` and `Φ` be the whitened features and chains, `x` and `x'` their rows of the
    /// argument, `V` the units' covariance under the chains and the noise, and `A = I + Zᵀ V⁻¹ Z`.
    /// By the inverse of a partitioned matrix, the features get `y = A⁻¹ (x − Zᵀ V⁻¹ Φ x')` and the
    /// chains `y' = x' − Φᵀ V⁻¹ (Φ x' + Z y)`.
    fn precondition_run(
        &self,
        kalman: &ChainFilters,
        run: usize,
        x: &ArrayRef2<f64>,
    ) -> Vec<Lanes> {
        let (first, (count, units)) = (run * LANES, self.features.dim());
        let mut rows =
            Vec::from_iter(flat(x).chunks_exact(x.ncols()).map(|row| Lanes::load(row, first)));
        let filters = kalman.schedules.iter().zip(&kalman.filters[run]);
        for (index, (schedule, filter)) in filters.enumerate() {
            let chains = Vec::from_iter(schedule.chains.iter().filter_map(|&at| {
                let active = self.chains.iter().find(|active| active.index == at)?;
                Some((active.rows.clone(), Lanes::of(first, x.ncols(), |r| active.std_devs[r])))
            }));
            let innovations = |rows: &[Lanes]| {
                let unwhiten = |(range, std_devs): &(Range<usize>, Lanes)| {
                    Vec::from_iter(rows[range.clone()].iter().map(|&row| row * *std_devs))
                };
                Vec::from_iter(chains.iter().map(unwhiten))
            };
            let mut values = vec![Lanes::default(); units];
            if index == 0 && count > 0 {
                filter.solve(schedule, &mut values, &mut innovations(&rows));
                self.solve_features(first, &mut rows[..count], &mut values);
            }
            let mut gradients = innovations(&rows);
            filter.solve(schedule, &mut values, &mut gradients);
            for ((range, std_devs), gradients) in chains.into_iter().zip(gradients) {
                rows[range].iter_mut().zip(gradients).for_each(|(row, g)| *row -= std_devs * g);
            }
        }
        rows
    }

    /// `x ← A⁻¹ (x − Zᵀ values)` and then `values ← Z x`, for the run of patterns from `first` on.
    fn solve_features(&self, first: usize, x: &mut [Lanes], values: &mut [Lanes]) {
        let coupled = self.coupled.slice(s![.., first..]);
        let coupled = coupled.slice_axis(Axis(1), (..coupled.ncols().min(LANES)).into());
        let (mut x, mut values) = (columns(x, coupled.ncols()), columns(values, coupled.ncols()));
        let right_side = &x - linalg::multiply(&self.features, &values) * coupled;
        self.covariance.times(first, &right_side.t(), &mut x.view_mut().reversed_axes());
        linalg::multiply_into(&mut values, &self.features.t(), &(&x * &coupled));
    }
}

/// The first `count` lanes of the `rows`, as the columns of a matrix.
fn columns(rows: &mut [Lanes], count: usize) -> ArrayViewMut2<'_, f64> {
    let all = ArrayViewMut2::from_shape((rows.len(), LANES), cast_slice_mut(rows));
    all.expect("each row has all lanes").slice_move(s![.., ..count])
}
