//! Products between one sample's core and the Kronecker factors of its fibres.
//!
//! A *fibre* is a sample's readings that differ only in their index along one mode. Each mode has a
//! *table* with a row for each index. A reading's design row is the Kronecker product of a factor
//! *along* the fibre, which is a row of that mode's table, and a factor *across*, which is the
//! product of the other tables' rows and is shared by the whole fibre. The core is handled as a
//! matrix between the two.

use ndarray::Array2;

use crate::tensor::algebra::{design_row, split_at_mode};
use crate::tensor::kernels::dot;
use crate::tensor::lanes::{LANES, Lanes, add_scaled};
use crate::tensor::panel::{Panel, TILE};

/// The most fibres whose factors across are held at once.
const BATCH: usize = 64;

/// The modes' tables, split into the one along the fibres and the `others`.
pub struct Product<'a> {
    pub table: Panel,
    pub others: Vec<&'a Array2<f64>>,
    /// The only other table, if there is just one.
    only: Option<Panel>,
    /// The number of columns of the table along the fibres; the product of those numbers over the
    /// later modes; and their product over all other modes.
    pub along: usize,
    after: usize,
    pub across: usize,
    /// For each element of a core, its offset in a panel with a row for each column across.
    pub places: Vec<u32>,
}

impl<'a> Product<'a> {
    pub fn new(tables: &[&'a Array2<f64>], mode: usize) -> Self {
        let widths: Vec<usize> = tables.iter().map(|table| table.ncols()).collect();
        let (before, along, after) = split_at_mode(&widths, mode);
        let others = [&tables[..mode], &tables[mode + 1..]].concat();
        let (table, only) =
            (Panel::of(tables[mode]), (others.len() == 1).then(|| Panel::of(others[0])));
        let stride = LANES * table.width();
        let mut product =
            Self { table, others, only, along, after, across: before * after, places: Vec::new() };
        product.places = product.places(|a, b| b * stride + a);
        product
    }

    /// For each element of a core, `place(column along, column across)`.
    pub fn places(&self, place: impl Fn(usize, usize) -> usize) -> Vec<u32> {
        let mut places = Vec::with_capacity(self.along * self.across);
        for first in (0..self.across).step_by(self.after.max(1)) {
            for a in 0..self.along {
                places.extend((first..first + self.after).map(|b| place(a, b) as u32));
            }
        }
        places
    }

    /// Writes the factor across for the fibre at each of the `positions`, a row each.
    #[inline(always)]
    fn fill_across(&self, positions: &[u32], across: &mut Panel) {
        for (at, &position) in positions.iter().enumerate() {
            match &self.only {
                Some(only) => copy(only.row(position as usize), across.row_mut(at)),
                None => design_row(
                    self.others.iter().copied(),
                    position as usize,
                    across.values_mut(at),
                ),
            }
        }
    }
}

#[inline(always)]
fn copy(from: &[Lanes], to: &mut [Lanes]) {
    // Most rows are too short to be worth a call.
    match (from, &mut *to) {
        ([from], [to]) => *to = *from,
        _ => to.copy_from_slice(from),
    }
}

#[inline(always)]
pub fn scatter(core: &[f64], places: &[u32], panel: &mut Panel) {
    let panel = panel.flat_mut();
    core.iter().zip(places).for_each(|(&value, &place)| panel[place as usize] = value);
}

/// Working space for one sample.
pub struct Workspace {
    /// A row for each fibre.
    pub along: Panel,
    /// A row for each fibre of a batch.
    across: Panel,
    /// The core, with a row for each column across and a column for each column along.
    core: Panel,
}

impl Workspace {
    pub fn new(product: &Product, fibres: usize) -> Self {
        Self {
            along: Panel::zeros(fibres, product.along),
            across: Panel::zeros(fibres.min(BATCH), product.across),
            core: Panel::zeros(product.across, product.along),
        }
    }

    /// `core = Σ along ⊗ across` over the fibres.
    #[inline(always)]
    pub fn join(&mut self, product: &Product, positions: &[u32], core: &mut [f64]) {
        self.core.clear(product.across);
        for (first, positions) in (0..).step_by(BATCH).zip(positions.chunks(BATCH)) {
            product.fill_across(positions, &mut self.across);
            if first > 0 {
                self.along.move_up(first..first + positions.len());
            }
            for row in (0..product.across).step_by(TILE) {
                for at in (0..self.core.width()).map(|column| (row, column)) {
                    let tile = self.across.transposed_times(&self.along, at, 0..positions.len());
                    self.core.add(at, 1.0, tile);
                }
            }
        }
        let panel = self.core.flat_mut();
        core.iter_mut().zip(&product.places).for_each(|(value, &at)| *value = panel[at as usize]);
    }

    /// `along = ⟨core, across⟩` for each fibre.
    #[inline(always)]
    pub fn contract(&mut self, product: &Product, positions: &[u32], core: &[f64]) {
        scatter(core, &product.places, &mut self.core);
        for (first, positions) in (0..).step_by(BATCH).zip(positions.chunks(BATCH)) {
            product.fill_across(positions, &mut self.across);
            for row in (0..positions.len()).step_by(TILE) {
                for column in 0..self.core.width() {
                    let tile = self.across.times(&self.core, (row, column), 0..product.across);
                    self.along.set((first + row, column), tile);
                }
            }
        }
    }
}

/// The modes across the fibres, without the *target* mode, for whose indices sums are wanted.
pub struct RemainingModes<'a> {
    tables: Vec<&'a Array2<f64>>,
    /// The size of the target mode, and the number of positions in the modes after it.
    size: usize,
    stride: usize,
    /// The number of columns of the target mode's table, and their product over the later tables.
    width: usize,
    after: usize,
    /// Working space for the Kronecker product of the tables' rows.
    factors: Vec<f64>,
}

impl<'a> RemainingModes<'a> {
    pub fn new(across: &[&'a Array2<f64>], target: usize) -> Self {
        let (tables, later) =
            ([&across[..target], &across[target + 1..]].concat(), &across[target + 1..]);
        Self {
            size: across[target].nrows(),
            stride: later.iter().map(|table| table.nrows()).product(),
            width: across[target].ncols(),
            after: later.iter().map(|table| table.ncols()).product(),
            factors: vec![0.0; tables.iter().map(|table| table.ncols()).product()],
            tables,
        }
    }

    /// Contracts a fibre's vector `across` with the fibre's rows of the remaining tables, and adds
    /// the result to the row of `sums` for the fibre's index in the target mode.
    #[inline(always)]
    pub fn add_contracted(&mut self, position: usize, across: &[Lanes], sums: &mut Panel) {
        if self.tables.is_empty() {
            return add_scaled(sums.row_mut(position), Lanes::all(1.0), across);
        }
        let (outer, inner) = (position / self.stride, position % self.stride);
        let rest = outer / self.size * self.stride + inner;
        design_row(self.tables.iter().copied(), rest, &mut self.factors);
        let (sums, across): (_, &[f64]) =
            (sums.values_mut(outer % self.size), bytemuck::cast_slice(across));
        let slabs = across.chunks_exact(self.width * self.after);
        for (factors, slab) in self.factors.chunks_exact(self.after).zip(slabs) {
            for (sum, values) in sums.iter_mut().zip(slab.chunks_exact(self.after)) {
                *sum += dot(values, factors);
            }
        }
    }
}
