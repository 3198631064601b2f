//! Sums over the measured entries of Kronecker products with one factor from each mode. They give
//! the sufficient statistics of the samples' cores and of the bases, and the fitted values.
//!
//! Each mode `k` has a *table* `T_k` with a row for each index: the rows of its basis, or their
//! second moments. A reading at `(q_1, …, q_d)` has the design row `φ = T_1[q_1] ⊗ … ⊗ T_d[q_d]`.
//! Readings of one sample that differ only along one mode form a *fibre* and share all other
//! factors. So `φ` is never formed, and the cost grows with the readings, not the entries.

mod product;

use std::ops::Range;

use ndarray::Array2;

use self::product::{Product, RemainingModes, Workspace, scatter};
use super::parallel;
use crate::tensor::Measured;
use crate::tensor::algebra::{flat_mut, row, split_at_mode};
use crate::tensor::lanes::LANES;
use crate::tensor::panel::{Panel, TILE};
use crate::tensor::processor::vectorised;

/// The readings of each sample, grouped in fibres along the longest mode, which gives the fewest.
pub struct Fibres {
    mode: usize,
    /// Where each sample's fibres and readings begin, and where the last one's end.
    starts: Vec<(usize, usize)>,
    /// Each fibre's row-major position among the other modes.
    positions: Vec<u32>,
    /// The place of each reading in its fibre.
    members: Vec<Member>,
    /// The most fibres in one sample.
    max_fibres: usize,
}

#[derive(Clone, Copy)]
struct Member {
    /// The reading's fibre, numbered within its sample.
    fibre: u32,
    /// The reading's index along the fibre.
    index: u32,
}

impl Fibres {
    pub fn new(response: &Measured, shape: &[usize]) -> Self {
        let mode = (0..shape.len()).max_by_key(|&mode| shape[mode]).unwrap_or(0);
        let (before, size, after) = split_at_mode(shape, mode);
        let (mut starts, mut positions, mut members) =
            (vec![(0, 0)], Vec::new(), Vec::with_capacity(response.count()));
        // For each position among the other modes, the latest fibre that was begun there.
        let (mut last, size, after) = (vec![None; before * after], size as u32, after as u32);
        for sample in 0..response.samples() {
            let first = positions.len();
            for entry in response.sample(sample).entries {
                let (outer, inner) = (entry / after, entry % after);
                let position = outer / size * after + inner;
                let last = &mut last[position as usize];
                let fibre = last.filter(|&fibre| fibre >= first).unwrap_or_else(|| {
                    positions.push(position);
                    *last.insert(positions.len() - 1)
                });
                members.push(Member { fibre: (fibre - first) as u32, index: outer % size });
            }
            starts.push((positions.len(), members.len()));
        }
        let max_fibres = starts.windows(2).map(|pair| pair[1].0 - pair[0].0).max().unwrap_or(0);
        Self { mode, starts, positions, members, max_fibres }
    }

    /// For each sample, `Σ weight · φ` over its readings.
    pub fn sum_by_sample(&self, tables: &[&Array2<f64>], weights: &[f64]) -> Array2<f64> {
        let product = Product::new(tables, self.mode);
        let shape = (self.starts.len() - 1, product.places.len());
        parallel::build(shape, self.work(&product), |samples, mut sums| {
            let mut workspace = Workspace::new(&product, self.max_fibres);
            let sums = flat_mut(&mut sums).chunks_exact_mut(product.places.len());
            for (sample, sum) in samples.zip(sums) {
                vectorised(
                    #[inline(always)]
                    || {
                        self.sum_along(sample, &product, weights, &mut workspace.along);
                        workspace.join(&product, self.positions_of(sample), sum);
                    },
                );
            }
        })
    }

    /// For each index of a mode, `Σ weight · ∂⟨core, φ⟩ / ∂T[index]` over the readings at that
    /// index, where `core` is the row of `cores` that belongs to the reading's sample.
    pub fn sum_by_index(
        &self,
        mode: usize,
        tables: &[&Array2<f64>],
        weights: &[f64],
        cores: &Array2<f64>,
    ) -> Array2<f64> {
        let product = Product::new(tables, self.mode);
        let parts = parallel::map(cores.nrows(), self.work(&product), |samples| {
            let mut sums = Panel::zeros(tables[mode].nrows(), tables[mode].ncols());
            match mode == self.mode {
                true => self.add_along(&product, samples, weights, cores, &mut sums),
                false => self.add_across(&product, mode, samples, weights, cores, &mut sums),
            }
            sums.to_array(tables[mode].dim())
        });
        parts.into_iter().reduce(|sum, part| sum + part).expect("there are samples")
    }

    /// For each reading, `⟨core, φ⟩` with the core of its sample.
    pub fn evaluate(&self, tables: &[&Array2<f64>], cores: &Array2<f64>) -> Vec<f64> {
        let product = Product::new(tables, self.mode);
        let parts = parallel::map(cores.nrows(), self.work(&product), |samples| {
            let (mut workspace, first) =
                (Workspace::new(&product, self.max_fibres), self.starts[samples.start].1);
            let mut values = vec![0.0; self.starts[samples.end].1 - first];
            for sample in samples {
                let values = &mut values[self.starts[sample].1 - first..];
                vectorised(
                    #[inline(always)]
                    || {
                        workspace.contract(&product, self.positions_of(sample), row(cores, sample));
                        workspace.along.dot_rows(
                            &product.table,
                            values.iter_mut().zip(self.members_of(sample)),
                        );
                    },
                );
            }
            values
        });
        parts.concat()
    }

    /// [`Self::sum_by_index`] for the mode along which the fibres run.
    fn add_along(
        &self,
        product: &Product,
        samples: Range<usize>,
        weights: &[f64],
        cores: &Array2<f64>,
        sums: &mut Panel,
    ) {
        let mut workspace = Workspace::new(product, self.max_fibres);
        for sample in samples {
            vectorised(
                #[inline(always)]
                || {
                    workspace.contract(product, self.positions_of(sample), row(cores, sample));
                    let readings =
                        weights[self.readings_of(sample)].iter().zip(self.members_of(sample));
                    sums.add_rows(
                        &workspace.along,
                        readings.map(|(&weight, (fibre, index))| (index, weight, fibre)),
                    );
                },
            );
        }
    }

    /// [`Self::sum_by_index`] for any other mode, in which all readings of a fibre share one index.
    fn add_across(
        &self,
        product: &Product,
        mode: usize,
        samples: Range<usize>,
        weights: &[f64],
        cores: &Array2<f64>,
        sums: &mut Panel,
    ) {
        let mode_among_others = mode - usize::from(mode > self.mode);
        let mut along = Panel::zeros(self.max_fibres, product.along);
        let (mut core, mut across) =
            (Panel::zeros(product.along, product.across), Panel::zeros(TILE, product.across));
        let places = product.places(|a, b| a * LANES * core.width() + b);
        let mut rest = RemainingModes::new(&product.others, mode_among_others);
        for sample in samples {
            vectorised(
                #[inline(always)]
                || {
                    self.sum_along(sample, product, weights, &mut along);
                    scatter(row(cores, sample), &places, &mut core);
                    let positions = self.positions_of(sample).chunks(TILE);
                    for (first, positions) in (0..).step_by(TILE).zip(positions) {
                        for column in 0..core.width() {
                            let tile = along.times(&core, (first, column), 0..product.along);
                            across.set((0, column), tile);
                        }
                        for (at, &position) in positions.iter().enumerate() {
                            rest.add_contracted(position as usize, across.row(at), sums);
                        }
                    }
                },
            );
        }
    }

    /// For each fibre of a sample, `Σ weight · T[index]` over its readings.
    #[inline(always)]
    fn sum_along(&self, sample: usize, product: &Product, weights: &[f64], along: &mut Panel) {
        along.clear(self.positions_of(sample).len());
        let readings = weights[self.readings_of(sample)].iter().zip(self.members_of(sample));
        along.add_rows(
            &product.table,
            readings.map(|(&weight, (fibre, index))| (fibre, weight, index)),
        );
    }

    /// The fibre and the index of each of a sample's readings.
    #[inline(always)]
    fn members_of(&self, sample: usize) -> impl Iterator<Item = (usize, usize)> {
        self.members[self.readings_of(sample)]
            .iter()
            .map(|member| (member.fibre as usize, member.index as usize))
    }

    #[inline(always)]
    fn positions_of(&self, sample: usize) -> &[u32] {
        &self.positions[self.starts[sample].0..self.starts[sample + 1].0]
    }

    #[inline(always)]
    fn readings_of(&self, sample: usize) -> Range<usize> {
        self.starts[sample].1..self.starts[sample + 1].1
    }

    /// The cost of a pass, in multiplications, for dividing it among threads.
    fn work(&self, product: &Product) -> usize {
        // A reading is fetched on its own, which costs several times what a matrix product does.
        4 * self.members.len() * (product.along + LANES)
            + self.positions.len() * product.places.len()
    }
}
