//! Matrices whose rows are whole [`Lanes`], for products that are too small or too triangular for a
//! matrix library to be quick. A product is made tile by tile, and a tile stays in registers.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use ndarray::{Array2, ArrayRef2, ArrayView2};

use super::algebra::matrix;
use super::lanes::{LANES, Lanes, add_scaled, dot, scale};
use super::processor::{register_width, vectorised};

/// The number of rows in a tile. A tile is one [`Lanes`] wide.
pub(crate) const TILE: usize = 4;
pub(crate) type Tile = [Lanes; TILE];

/// A row-major matrix, padded with extra rows and columns so that it holds whole tiles.
#[derive(Clone, Default)]
pub(crate) struct Panel {
    lanes: Vec<Lanes>,
    /// The length of a row, in [`Lanes`].
    width: usize,
}

impl Panel {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let width = width_for(columns);
        Self { lanes: vec![Lanes::default(); rows.next_multiple_of(TILE) * width], width }
    }

    /// Calls `fill` with each row's index and that row, which starts as zeros. Rows are zeroed in
    /// small batches, so that a large panel passes through the cache only once.
    #[inline(always)]
    pub fn from_rows(
        rows: usize,
        columns: usize,
        mut fill: impl FnMut(usize, &mut [Lanes]),
    ) -> Self {
        const BATCH: usize = 8 * TILE;
        let (width, whole) = (width_for(columns), rows.next_multiple_of(TILE));
        let mut panel = Self { lanes: Vec::with_capacity(whole * width), width };
        for first in (0..rows).step_by(BATCH) {
            panel.lanes.resize(whole.min(first + BATCH) * width, Lanes::default());
            vectorised(
                #[inline(always)]
                || {
                    for row in first..rows.min(first + BATCH) {
                        fill(row, panel.row_mut(row));
                    }
                },
            );
        }
        panel
    }

    pub fn of(matrix: &ArrayRef2<f64>) -> Self {
        let (mut panel, columns) = (Self::zeros(matrix.nrows(), matrix.ncols()), matrix.ncols());
        for (at, row) in matrix.as_standard_layout().rows().into_iter().enumerate() {
            panel.values_mut(at)[..columns].copy_from_slice(row.as_slice().expect("it is a row"));
        }
        panel
    }

    pub fn diagonal(values: &[f64]) -> Self {
        let mut panel = Self::zeros(values.len(), values.len());
        values.iter().enumerate().for_each(|(at, &value)| panel.values_mut(at)[at] = value);
        panel
    }

    pub fn to_array(&self, (rows, columns): (usize, usize)) -> Array2<f64> {
        let mut values = Vec::with_capacity(rows * columns);
        (0..rows).for_each(|row| values.extend_from_slice(&self.values(row)[..columns]));
        Array2::from_shape_vec((rows, columns), values).expect("it has whole rows")
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Lanes] {
        &self.lanes[row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [Lanes] {
        &mut self.lanes[row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn values(&self, row: usize) -> &[f64] {
        cast_slice(self.row(row))
    }

    #[inline(always)]
    pub fn values_mut(&mut self, row: usize) -> &mut [f64] {
        cast_slice_mut(self.row_mut(row))
    }

    /// The first `rows` rows, with their padding.
    pub fn view(&self, rows: usize) -> ArrayView2<'_, f64> {
        matrix(cast_slice(&self.lanes[..rows * self.width]), rows, self.width * LANES)
    }

    /// All rows end to end, with their padding.
    #[inline(always)]
    pub fn flat_mut(&mut self) -> &mut [f64] {
        cast_slice_mut(&mut self.lanes)
    }

    /// Sets the first `rows` rows to zero.
    #[inline(always)]
    pub fn clear(&mut self, rows: usize) {
        self.lanes[..rows * self.width].fill(Lanes::default());
    }

    /// Copies these `rows` over the first rows of the panel.
    pub fn move_up(&mut self, rows: Range<usize>) {
        self.lanes.copy_within(rows.start * self.width..rows.end * self.width, 0);
    }

    /// The tile of `self · other` at a row and a column of [`Lanes`], summed over `inner` alone.
    #[inline(always)]
    pub fn times(&self, other: &Self, (row, column): (usize, usize), inner: Range<usize>) -> Tile {
        let stride = LANES * self.width;
        other.sum_outer(column, (self, row * stride, [stride, 1]), inner)
    }

    /// [`Self::times`] for `selfᵀ · other`.
    #[inline(always)]
    pub fn transposed_times(
        &self,
        other: &Self,
        (row, column): (usize, usize),
        inner: Range<usize>,
    ) -> Tile {
        other.sum_outer(column, (self, row, [1, LANES * self.width]), inner)
    }

    /// `tile[i] = Σ_k left[first + i · down + k · along] · self[k, column]`
    #[inline(always)]
    fn sum_outer(
        &self,
        column: usize,
        (left, first, [down, along]): (&Self, usize, [usize; 2]),
        inner: Range<usize>,
    ) -> Tile {
        let (left, mut sums): (&[f64], _) = (cast_slice(&left.lanes), Tile::default());
        let Some(last) = inner.clone().last() else { return sums };
        assert!(first + (TILE - 1) * down + last * along < left.len());
        assert!(last * self.width + column < self.lanes.len());
        // SAFETY: both indices rise with `i < TILE` and `k ≤ last`, and their greatest values were just
        // checked. A check in each turn of the loop would cost as much as its work.
        let factors = |k: usize| unsafe {
            let entry = |i: usize| *left.get_unchecked(first + i * down + k * along);
            (
                [entry(0), entry(1), entry(2), entry(3)],
                *self.lanes.get_unchecked(k * self.width + column),
            )
        };
        let register = register_width();
        if register == LANES {
            // Each of the four sums would wait on its previous addition, so every second `k` goes
            // to four more sums.
            let (mut odd, mut k) = (Tile::default(), inner.start);
            while k < last {
                (sums, odd) = (add_fused(sums, factors(k)), add_fused(odd, factors(k + 1)));
                k += 2;
            }
            if k == last {
                sums = add_fused(sums, factors(k));
            }
            return [sums[0] + odd[0], sums[1] + odd[1], sums[2] + odd[2], sums[3] + odd[3]];
        }
        if register > 1 {
            for k in inner {
                sums = add_fused(sums, factors(k));
            }
        } else {
            for k in inner {
                let ([a, b, c, d], right) = factors(k);
                let term = |by: f64| Lanes::all(by) * right;
                sums = [sums[0] + term(a), sums[1] + term(b), sums[2] + term(c), sums[3] + term(d)];
            }
        }
        sums
    }

    #[inline(always)]
    pub fn set(&mut self, (row, column): (usize, usize), tile: Tile) {
        for (at, lanes) in tile.into_iter().enumerate() {
            self.lanes[(row + at) * self.width + column] = lanes;
        }
    }

    #[inline(always)]
    pub fn add(&mut self, (row, column): (usize, usize), by: f64, tile: Tile) {
        for (at, lanes) in tile.into_iter().enumerate() {
            self.lanes[(row + at) * self.width + column] += Lanes::all(by) * lanes;
        }
    }

    /// `row[to] += by · row[from]`, from a column of [`Lanes`] on.
    #[inline(always)]
    pub fn add_row(&mut self, to: usize, by: f64, from: usize, column: usize) {
        let tail = |row: usize| row * self.width + column..(row + 1) * self.width;
        let [to, from] = self.lanes.get_disjoint_mut([tail(to), tail(from)]).expect("they differ");
        add_scaled(to, Lanes::all(by), from);
    }

    /// `self[to] += by · other[from]` for each `(to, by, from)`. The panels must be equally wide.
    #[inline(always)]
    pub fn add_rows(&mut self, other: &Self, terms: impl Iterator<Item = (usize, f64, usize)>) {
        // Most rows are too short to pay for a loop.
        if self.width == 1 {
            let (sums, rows) = (&mut self.lanes[..], &other.lanes[..]);
            for (to, by, from) in terms {
                sums[to] += Lanes::all(by) * rows[from];
            }
        } else {
            let (sums, rows, width) = (&mut self.lanes[..], &other.lanes[..], self.width);
            for (to, by, from) in terms {
                add_scaled(
                    &mut sums[to * width..][..width],
                    Lanes::all(by),
                    &rows[from * width..][..width],
                );
            }
        }
    }

    /// `product = self[a] · other[b]` for each `(product, (a, b))`. The panels must be equally
    /// wide.
    #[inline(always)]
    pub fn dot_rows<'a>(
        &self,
        other: &Self,
        pairs: impl Iterator<Item = (&'a mut f64, (usize, usize))>,
    ) {
        let (left, right, width) = (&self.lanes[..], &other.lanes[..], self.width);
        if width == 1 {
            for (product, (a, b)) in pairs {
                *product = (left[a] * right[b]).sum();
            }
        } else {
            for (product, (a, b)) in pairs {
                *product = dot(&left[a * width..][..width], &right[b * width..][..width]).sum();
            }
        }
    }

    /// Multiplies each of the leading rows by its factor.
    pub fn scale_rows(&mut self, factors: &[f64]) {
        vectorised(
            #[inline(always)]
            || {
                for (row, &by) in factors.iter().enumerate() {
                    scale(self.row_mut(row), Lanes::all(by));
                }
            },
        );
    }

    /// Adds `aᵀ b` to the upper triangle of the first `rows` rows. `a` and `b` have `depth` rows.
    pub fn add_upper_product(&mut self, rows: usize, (a, b): (&Self, &Self), depth: usize) {
        /// The number of rows of `a` and `b` that are summed over at once, while they are in the
        /// cache.
        const BATCH: usize = 128;
        for inner in (0..depth).step_by(BATCH).map(|first| first..depth.min(first + BATCH)) {
            for column in 0..self.width {
                vectorised(
                    #[inline(always)]
                    || {
                        for row in (0..rows.min((column + 1) * LANES)).step_by(TILE) {
                            let tile = a.transposed_times(b, (row, column), inner.clone());
                            self.add((row, column), 1.0, tile);
                        }
                    },
                );
            }
        }
    }
}

fn width_for(columns: usize) -> usize {
    let width = columns.div_ceil(LANES);
    // If a long row's stride were a multiple of 4, a column would crowd into a few of the cache's
    // sets.
    width + usize::from(width >= 12 && width.is_multiple_of(4))
}

/// `tile + left ⊗ right`
#[inline(always)]
fn add_fused([p, q, r, s]: Tile, ([a, b, c, d], right): ([f64; TILE], Lanes)) -> Tile {
    [p.add_fused(a, right), q.add_fused(b, right), r.add_fused(c, right), s.add_fused(d, right)]
}
