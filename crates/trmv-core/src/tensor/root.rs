//! The inverse of a positive definite matrix's Cholesky factor, and what is computed from it.

use std::ops::Range;

use ndarray::Array2;

use super::lanes::{LANES, Lanes, add_scaled, dot, scale};
use super::linalg::Breakdown;
use super::panel::{Panel, TILE, Tile};
use super::processor::vectorised;

/// The upper triangular `U` with `U Uᵀ = A⁻¹`, for a positive definite `A`.
#[derive(Clone)]
pub(crate) struct InverseRoot {
    pub upper: Panel,
    size: usize,
    /// `ln det A`
    pub log_det: f64,
}

impl InverseRoot {
    /// Only the upper triangle of `a` matters.
    pub fn of(mut a: Panel, size: usize) -> Result<Self, Breakdown> {
        let (mut upper, mut pivots) = (Panel::zeros(size, size), vec![0.0; size]);
        for first in (0..size).step_by(TILE) {
            vectorised(
                #[inline(always)]
                || factor_rows(&mut a, first, &mut pivots),
            );
        }
        let log_det = 2.0 * pivots.iter().map(|pivot| pivot.ln()).sum::<f64>();
        if !log_det.is_finite() {
            return Err(Breakdown("Cholesky"));
        }
        for first in (0..size).step_by(TILE).rev() {
            vectorised(
                #[inline(always)]
                || invert_rows(&a, first, &pivots, &mut upper),
            );
        }
        Ok(Self { upper, size, log_det })
    }

    /// `Uᵀ`
    pub fn lower(&self) -> Array2<f64> {
        self.transposed().to_array((self.size, self.size))
    }

    fn transposed(&self) -> Panel {
        let mut lower = Panel::zeros(self.size, self.size);
        for first in (0..self.size).step_by(LANES) {
            let rows: [_; LANES] =
                std::array::from_fn(|lane| self.upper.values((first + lane).min(self.size - 1)));
            let is_row = Lanes(std::array::from_fn(|lane| f64::from(first + lane < self.size)));
            for column in first..self.size {
                lower.row_mut(column)[first / LANES] = is_row * Lanes(rows.map(|row| row[column]));
            }
        }
        lower
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// `A⁻¹`. Only its upper triangle is complete.
    pub fn inverse(&self) -> Panel {
        let (lower, mut inverse) = (self.transposed(), Panel::zeros(self.size, self.size));
        for column in 0..self.size.div_ceil(LANES) {
            vectorised(
                #[inline(always)]
                || {
                    for row in (0..self.size.min((column + 1) * LANES)).step_by(TILE) {
                        let (at, below) = ((row, column), column * LANES..self.size);
                        inverse.set(at, lower.transposed_times(&lower, at, below));
                    }
                },
            );
        }
        inverse
    }

    /// `A⁻¹ b`
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        let (mut half, mut solved) =
            (vec![Lanes::default(); self.upper.width()], vec![0.0; self.size]);
        vectorised(
            #[inline(always)]
            || {
                for (at, &b) in b.iter().enumerate() {
                    add_scaled(
                        &mut half[at / LANES..],
                        Lanes::all(b),
                        &self.upper.row(at)[at / LANES..],
                    );
                }
                for (at, solved) in solved.iter_mut().enumerate().rev() {
                    *solved = dot(&self.upper.row(at)[at / LANES..], &half[at / LANES..]).sum();
                }
            },
        );
        solved
    }

    /// These `rows` of `X U`. The first must be a multiple of [`TILE`].
    pub fn times_root(&self, x: &Panel, rows: Range<usize>) -> Panel {
        let (first, mut spread) = (rows.start, Panel::zeros(rows.len(), self.size));
        self.for_tiles(
            x,
            rows,
            #[inline(always)]
            |(row, column), tile| spread.set((row - first, column), tile),
        );
        spread
    }

    /// Adds the squared norm of each row of `X U` to its element of `sums`, where `X` is `rows`.
    pub fn add_squares(&self, rows: &Panel, sums: &mut [f64]) {
        let mut squares = vec![Tile::default(); sums.len().div_ceil(TILE)];
        self.for_tiles(
            rows,
            0..sums.len(),
            #[inline(always)]
            |(row, _), tile| {
                for (sum, x) in squares[row / TILE].iter_mut().zip(tile) {
                    *sum += x * x;
                }
            },
        );
        sums.iter_mut().zip(squares.as_flattened()).for_each(|(sum, square)| *sum += square.sum());
    }

    /// Visits the tiles of `X U`.
    #[inline(always)]
    fn for_tiles(
        &self,
        x: &Panel,
        rows: Range<usize>,
        mut visit: impl FnMut((usize, usize), Tile),
    ) {
        /// The number of rows that use a column of `U` while that column is in the cache.
        const BATCH: usize = 64;
        for first in rows.clone().step_by(BATCH) {
            for column in 0..self.size.div_ceil(LANES) {
                let to_diagonal = 0..self.size.min((column + 1) * LANES);
                vectorised(
                    #[inline(always)]
                    || {
                        for row in (first..rows.end.min(first + BATCH)).step_by(TILE) {
                            let at = (row, column);
                            visit(at, x.times(&self.upper, at, to_diagonal.clone()));
                        }
                    },
                );
            }
        }
    }
}

/// Turns one tile's rows of `A` into those of `R`, where `Rᵀ R = A`, given the rows above.
#[inline(always)]
fn factor_rows(a: &mut Panel, first: usize, pivots: &mut [f64]) {
    let (end, diagonal) = (pivots.len().min(first + TILE), first / LANES);
    for column in diagonal..a.width() {
        let known = a.transposed_times(a, (first, column), 0..first);
        a.add((first, column), -1.0, known);
    }
    for (row, pivot) in (first..).zip(&mut pivots[first..end]) {
        *pivot = a.values(row)[row].sqrt();
        scale(&mut a.row_mut(row)[diagonal..], Lanes::all(pivot.recip()));
        for below in row + 1..end {
            a.add_row(below, -a.values(row)[below], row, diagonal);
        }
    }
}

/// Finds one tile's rows of `R⁻¹`, given the rows below.
#[inline(always)]
fn invert_rows(factor: &Panel, first: usize, pivots: &[f64], inverse: &mut Panel) {
    let (end, diagonal) = (pivots.len().min(first + TILE), first / LANES);
    for column in diagonal..factor.width() {
        let below = end..pivots.len().min((column + 1) * LANES);
        let known = factor.times(inverse, (first, column), below);
        inverse.add((first, column), -1.0, known);
    }
    for row in (first..end).rev() {
        inverse.values_mut(row)[row] = 1.0;
        for below in row + 1..end {
            inverse.add_row(row, -factor.values(row)[below], below, diagonal);
        }
        scale(&mut inverse.row_mut(row)[diagonal..], Lanes::all(pivots[row].recip()));
    }
}
