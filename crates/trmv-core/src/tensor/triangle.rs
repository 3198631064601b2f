//! Eight symmetric matrices of one size, one in each lane.
//!
//! For a small matrix, a call into a matrix library costs more than the arithmetic. Here the
//! textbook loops run on eight matrices at once, and so on full vectors whatever the size.

use ndarray::Array2;

use super::lanes::{LANES, Lanes, add_scaled, dot};
use super::linalg::{self, Breakdown};

/// Eight matrices of more rows than this outgrow the cache. For operations of cubic cost, such
/// matrices go to the matrix library one by one.
const LARGE: usize = 96;

/// The lower triangles of the eight matrices, row by row.
pub(crate) struct Triangle {
    values: Vec<Lanes>,
    size: usize,
}

#[inline(always)]
fn start_of(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Triangle {
    pub fn new(size: usize) -> Self {
        Self { values: vec![Lanes::default(); start_of(size)], size }
    }

    /// `P D Pᵀ`, for a square `P` that is given row by row, and a diagonal `D`.
    #[inline(always)]
    pub fn sandwich(p: &[Lanes], diagonal: &[Lanes]) -> Self {
        let size = diagonal.len();
        let mut result = Self::new(size);
        if size > LARGE {
            for lane in 0..LANES {
                let matrix = Array2::from_shape_fn((size, size), |(a, b)| p[a * size + b].0[lane]);
                let scales = Array2::from_shape_fn((1, size), |(_, b)| diagonal[b].0[lane]);
                result.set_lane(lane, &linalg::multiply(&(&matrix * &scales), &matrix.t()));
            }
            return result;
        }
        let row = |at: usize| &p[at.min(size - 1) * size..][..size];
        // Compute blocks of 2 × 2, which halves the loads from memory.
        for (a, b) in (0..size).step_by(2).flat_map(|a| (0..=a).step_by(2).map(move |b| (a, b))) {
            let (left, right) = ([row(a), row(a + 1)], [row(b), row(b + 1)]);
            let mut sums = [[Lanes::default(); 2]; 2];
            for k in 0..size {
                let (upper, lower) = (left[0][k] * diagonal[k], left[1][k] * diagonal[k]);
                sums[0] = [sums[0][0] + upper * right[0][k], sums[0][1] + upper * right[1][k]];
                sums[1] = [sums[1][0] + lower * right[0][k], sums[1][1] + lower * right[1][k]];
            }
            for (a, sums) in (a..size).zip(sums) {
                result.row_mut(a)[b..].iter_mut().zip(sums).for_each(|(value, sum)| *value = sum);
            }
        }
        result
    }

    pub fn values(&self) -> &[Lanes] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [Lanes] {
        &mut self.values
    }

    /// A row, up to the diagonal.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Lanes] {
        &self.values[start_of(row)..][..=row]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [Lanes] {
        &mut self.values[start_of(row)..][..=row]
    }

    #[inline(always)]
    pub fn at(&mut self, a: usize, b: usize) -> &mut Lanes {
        &mut self.values[start_of(a.max(b)) + a.min(b)]
    }

    /// Visits each value of a row of the whole matrix, with its column.
    #[inline(always)]
    fn for_row(&mut self, row: usize, mut visit: impl FnMut(usize, &mut Lanes)) {
        for (column, value) in self.row_mut(row).iter_mut().enumerate() {
            visit(column, value);
        }
        let mut at = start_of(row) + row;
        for column in row + 1..self.size {
            at += column;
            visit(column, &mut self.values[at]);
        }
    }

    /// Multiplies the row and the column at `index` by `by`.
    #[inline(always)]
    pub fn scale(&mut self, index: usize, by: f64) {
        if by != 1.0 {
            self.for_row(index, |_, value| *value *= Lanes::all(by));
            *self.at(index, index) *= Lanes::all(by);
        }
    }

    #[inline(always)]
    pub fn add_row_to(&mut self, index: usize, sums: &mut [Lanes]) {
        self.for_row(index, |column, value| sums[column] += *value);
    }

    #[inline(always)]
    pub fn subtract_from_row_and_column(&mut self, index: usize, values: &[Lanes]) {
        self.for_row(index, |column, value| *value -= values[column]);
        *self.at(index, index) -= values[index];
    }

    /// Subtracts `a bᵀ`, which must be symmetric, from as many leading rows as `a` has.
    #[inline(always)]
    pub fn subtract_product(&mut self, a: &[Lanes], b: &[Lanes]) {
        for (row, &a) in a.iter().enumerate() {
            for (value, &b) in self.row_mut(row).iter_mut().zip(b) {
                *value -= a * b;
            }
        }
    }

    /// `out = A x`, where `A` is as many leading rows and columns as `x` has.
    #[inline(always)]
    pub fn times(&self, x: &[Lanes], out: &mut [Lanes]) {
        for (row, &x_row) in x.iter().enumerate() {
            let values = self.row(row);
            let mut sum = values[row] * x_row;
            for ((out, &value), &other) in out[..row].iter_mut().zip(values).zip(x) {
                *out += value * x_row;
                sum += value * other;
            }
            out[row] = sum;
        }
    }

    /// `b ← A⁻¹ b` and `A ← A⁻¹` for a positive definite `A`, and returns `ln det A`. Solving keeps
    /// digits that multiplying by the inverse would lose.
    ///
    /// Elimination runs from the last row up, which gives `A = Lᵀ D L`. The inverse then grows from
    /// the first row down (Erisman and Tinney, *On Computing Certain Elements of the Inverse of a
    /// Sparse Matrix*, 1975).
    #[inline(always)]
    pub fn solve_and_invert(&mut self, b: &mut [Lanes]) -> Result<Lanes, Breakdown> {
        if self.size > LARGE {
            return self.solve_and_invert_each(b);
        }
        let (mut room, zero) = (vec![Lanes::default(); 2 * self.size], Lanes::default());
        let ((multipliers, other), mut log_det) = (room.split_at_mut(self.size), zero);
        for k in (0..self.size).rev() {
            let pivot = *self.at(k, k);
            let inverse = pivot.recip();
            for ((value, multiplier), other) in
                self.row_mut(k).iter_mut().zip(&mut *multipliers).zip(&mut *other)
            {
                (*other, *multiplier) = (*value, *value * inverse);
                *value = *multiplier;
            }
            self.subtract_product(&multipliers[..k], other);
            let carried = zero - b[k];
            add_scaled(&mut b[..k], carried, multipliers);
            *self.at(k, k) = inverse;
            log_det += Lanes(pivot.0.map(f64::ln));
        }
        if !log_det.sum().is_finite() {
            return Err(Breakdown("Cholesky"));
        }
        for k in 0..self.size {
            self.times(&self.row(k)[..k], other);
            let (multipliers, diagonal) = self.row_mut(k).split_at_mut(k);
            b[k] = b[k] * diagonal[0] - dot(multipliers, b);
            diagonal[0] += dot(multipliers, other);
            multipliers.iter_mut().zip(&*other).for_each(|(value, &other)| *value = zero - other);
        }
        Ok(log_det)
    }

    fn solve_and_invert_each(&mut self, b: &mut [Lanes]) -> Result<Lanes, Breakdown> {
        let (size, mut log_det) = (self.size, Lanes::default());
        for lane in 0..LANES {
            let matrix = Array2::from_shape_fn((size, size), |(a, b)| self.at(a, b).0[lane]);
            let given = Array2::from_shape_fn((size, 1), |(a, _)| b[a].0[lane]);
            let (inverse, solved);
            (inverse, solved, log_det.0[lane]) = linalg::solve_and_invert(&matrix, &given)?;
            self.set_lane(lane, &inverse);
            b.iter_mut().zip(solved).for_each(|(b, solved)| b.0[lane] = solved);
        }
        Ok(log_det)
    }

    fn set_lane(&mut self, lane: usize, matrix: &Array2<f64>) {
        for (at, row) in matrix.rows().into_iter().enumerate() {
            self.row_mut(at).iter_mut().zip(row).for_each(|(value, &entry)| value.0[lane] = entry);
        }
    }
}
