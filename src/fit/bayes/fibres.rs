//! Sums over the readings of products that take one factor from each mode.
//!
//! Each mode has a *table* with a row for each index: the rows of its basis, or their second
//! moments. A reading at `(q_1, …, q_d)` stands for the row `φ = T_1[q_1] ⊗ … ⊗ T_d[q_d]`. Readings
//! that differ only along one mode form a *fibre* and share all other factors, so `φ` is never
//! formed, and the cost grows with the number of readings and not with the number of entries.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis};

use super::parallel;
use crate::tensor::Measured;
use crate::tensor::algebra::{self, design_row, flat, flat_mut, matrix, matrix_mut, split_at_mode};
use crate::tensor::kernels::{add_scaled, dot, vectorised};
use crate::tensor::linalg::{add_product, multiply_into};

/// The most fibres that are worked on at once.
const BATCH: usize = 128;

/// The readings of each sample, sorted into fibres along one mode.
pub struct Fibres {
    mode: usize,
    /// Sample `i` has the fibres `samples[i]..samples[i + 1]`.
    samples: Vec<usize>,
    fibres: Vec<Fibre>,
    members: Vec<Member>,
}

struct Fibre {
    /// Its row-major position among the other modes.
    position: u32,
    members: Range<u32>,
}

#[derive(Clone, Copy)]
struct Member {
    /// Its index along the fibre.
    index: u32,
    /// Its place among all readings.
    reading: u32,
}

impl Fibres {
    pub fn new(response: &Measured, shape: &[usize], mode: usize) -> Self {
        let (_, size, after) = split_at_mode(shape, mode);
        let (size, after) = (size as u32, after as u32);
        let (mut samples, mut fibres, mut members) =
            (vec![0], Vec::new(), Vec::with_capacity(response.count()));
        let mut placed = Vec::new();
        for sample in 0..response.samples() {
            placed.clear();
            placed.extend(response.sample(sample).entries.iter().zip(response.range(sample)).map(
                |(entry, reading)| {
                    let position = entry / (size * after) * after + entry % after;
                    (position, Member { index: entry / after % size, reading: reading as u32 })
                },
            ));
            placed.sort_by_key(|&(position, _)| position);
            for fibre in placed.chunk_by(|a, b| a.0 == b.0) {
                let start = members.len() as u32;
                members.extend(fibre.iter().map(|&(_, member)| member));
                fibres.push(Fibre { position: fibre[0].0, members: start..members.len() as u32 });
            }
            samples.push(fibres.len());
        }
        Self { mode, samples, fibres, members }
    }

    /// For each sample, `Σ weight · φ` over its readings.
    pub fn sum_by_sample(&self, tables: &[&Array2<f64>], weights: &[f64]) -> Array2<f64> {
        let product = Product::new(tables, self.mode);
        let mut sums = Array2::zeros((self.samples.len() - 1, product.width()));
        parallel::map_rows(&mut sums, self.work(&product), |samples, mut sums| {
            let mut room = Room::new(&product);
            for (sample, sum) in samples.zip(flat_mut(&mut sums).chunks_exact_mut(product.width()))
            {
                for fibres in self.batches(sample) {
                    vectorised(
                        #[inline(always)]
                        || {
                            for (fibre, along) in
                                fibres.iter().zip(room.along.chunks_exact_mut(product.along))
                            {
                                along.fill(0.0);
                                for member in self.members_of(fibre) {
                                    add_scaled(
                                        along,
                                        weights[member.reading as usize],
                                        product.row(member.index),
                                    );
                                }
                            }
                        },
                    );
                    room.join(&product, fibres, sum);
                }
            }
        });
        sums
    }

    /// For each index of the mode, `Σ weight · ∂⟨core, φ⟩ / ∂T[index]` over the readings at that
    /// index, where `core` is the row of `cores` that belongs to the reading's sample.
    pub fn sum_by_index(
        &self,
        tables: &[&Array2<f64>],
        weights: &[f64],
        cores: &Array2<f64>,
    ) -> Array2<f64> {
        let product = Product::new(tables, self.mode);
        let parts = parallel::map(cores.nrows(), self.work(&product), |samples| {
            let mut sums = Array2::zeros(tables[self.mode].dim());
            let rows = flat_mut(&mut sums);
            self.visit(
                &product,
                cores,
                samples,
                #[inline(always)]
                |member, along| {
                    let row = &mut rows[member.index as usize * along.len()..][..along.len()];
                    add_scaled(row, weights[member.reading as usize], along);
                },
            );
            sums
        });
        parts.into_iter().reduce(|sum, part| sum + part).expect("there are samples")
    }

    /// For each reading, `⟨core, φ⟩` with the core of its sample.
    pub fn evaluate(&self, tables: &[&Array2<f64>], cores: &Array2<f64>) -> Vec<f64> {
        let product = Product::new(tables, self.mode);
        let first_reading = |sample: usize| {
            self.fibres
                .get(self.samples[sample])
                .map_or(self.members.len(), |fibre| fibre.members.start as usize)
        };
        let parts = parallel::map(cores.nrows(), self.work(&product), |samples| {
            let first = first_reading(samples.start);
            let mut values = vec![0.0; first_reading(samples.end) - first];
            self.visit(
                &product,
                cores,
                samples,
                #[inline(always)]
                |member, along| {
                    values[member.reading as usize - first] = dot(along, product.row(member.index));
                },
            );
            values
        });
        parts.concat()
    }

    /// Calls `visit` for each reading, with its sample's core contracted over the other modes.
    fn visit(
        &self,
        product: &Product,
        cores: &Array2<f64>,
        samples: Range<usize>,
        mut visit: impl FnMut(Member, &[f64]),
    ) {
        let mut room = Room::new(product);
        for (sample, fibres) in
            samples.flat_map(|sample| self.batches(sample).map(move |fibres| (sample, fibres)))
        {
            room.contract(product, fibres, algebra::row(cores, sample));
            vectorised(
                #[inline(always)]
                || {
                    for (fibre, along) in fibres.iter().zip(room.along.chunks_exact(product.along))
                    {
                        for &member in self.members_of(fibre) {
                            visit(member, along);
                        }
                    }
                },
            );
        }
    }

    fn batches(&self, sample: usize) -> impl Iterator<Item = &[Fibre]> {
        self.fibres[self.samples[sample]..self.samples[sample + 1]].chunks(BATCH)
    }

    fn members_of(&self, fibre: &Fibre) -> &[Member] {
        &self.members[fibre.members.start as usize..fibre.members.end as usize]
    }

    fn work(&self, product: &Product) -> usize {
        // A reading is fetched on its own, which costs several times what a matrix product does.
        8 * self.members.len() * product.along + self.fibres.len() * product.width()
    }
}

/// The tables, split into the one along the fibres and those across them.
struct Product<'a> {
    table: &'a [f64],
    others: Vec<&'a Array2<f64>>,
    /// The widths of the tables before, along and after the fibres' mode.
    before: usize,
    along: usize,
    after: usize,
}

impl<'a> Product<'a> {
    fn new(tables: &[&'a Array2<f64>], mode: usize) -> Self {
        let widths: Vec<usize> = tables.iter().map(|table| table.ncols()).collect();
        let (before, along, after) = split_at_mode(&widths, mode);
        let others = [&tables[..mode], &tables[mode + 1..]].concat();
        Self { table: flat(tables[mode]), others, before, along, after }
    }

    fn across(&self) -> usize {
        self.before * self.after
    }

    fn width(&self) -> usize {
        self.across() * self.along
    }

    #[inline(always)]
    fn row(&self, index: u32) -> &[f64] {
        &self.table[index as usize * self.along..][..self.along]
    }
}

/// Working space for one batch: for each fibre, its factors along and across.
struct Room {
    along: Vec<f64>,
    across: Vec<f64>,
}

impl Room {
    fn new(product: &Product) -> Self {
        Self {
            along: vec![0.0; BATCH * product.along],
            across: vec![0.0; BATCH * product.across()],
        }
    }

    /// `core += Σ along ⊗ across` over the fibres.
    fn join(&mut self, product: &Product, fibres: &[Fibre], core: &mut [f64]) {
        let &Product { along: width, after, .. } = product;
        let across = fill_across(&mut self.across, product, fibres);
        let along = matrix(&self.along[..fibres.len() * width], fibres.len(), width);
        if after == 1 {
            return add_product(
                &mut matrix_mut(core, product.before, width),
                1.0,
                &across.t(),
                &along,
            );
        }
        for (slab, across) in
            core.chunks_exact_mut(width * after).zip(across.axis_chunks_iter(Axis(1), after))
        {
            add_product(&mut matrix_mut(slab, width, after), 1.0, &along.t(), &across);
        }
    }

    /// `along = ⟨core, across⟩` for each fibre.
    fn contract(&mut self, product: &Product, fibres: &[Fibre], core: &[f64]) {
        let &Product { along: width, after, .. } = product;
        let across = fill_across(&mut self.across, product, fibres);
        let mut along = matrix_mut(&mut self.along[..fibres.len() * width], fibres.len(), width);
        if after == 1 {
            return multiply_into(&mut along, &across, &matrix(core, product.before, width));
        }
        along.fill(0.0);
        for (slab, across) in
            core.chunks_exact(width * after).zip(across.axis_chunks_iter(Axis(1), after))
        {
            add_product(&mut along, 1.0, &across, &matrix(slab, width, after).t());
        }
    }
}

fn fill_across<'a>(
    room: &'a mut [f64],
    product: &Product,
    fibres: &[Fibre],
) -> ArrayView2<'a, f64> {
    let room = &mut room[..fibres.len() * product.across()];
    for (fibre, row) in fibres.iter().zip(room.chunks_exact_mut(product.across())) {
        match product.others[..] {
            [only] => row.copy_from_slice(algebra::row(only, fibre.position as usize)),
            _ => design_row(product.others.iter().copied(), fibre.position as usize, row),
        }
    }
    matrix(room, fibres.len(), product.across())
}
