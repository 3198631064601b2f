//! Loops over many small vectors and matrices, where a call into a matrix library for each one
//! would cost more than its arithmetic.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::{Mat, MatMut, Par};

use super::linalg::{Breakdown, log_determinant};

/// Runs `work` with AVX2 where this processor has it. AVX-512 made fits no faster, and a line's slower.
/// Only what is inlined into `work` benefits, and the results are the same on every processor.
#[inline(always)]
pub(crate) fn vectorised(work: impl FnOnce()) {
    super::yielding::tick();
    faer::traits::pulp::Arch::new().dispatch(work);
}

/// `sum += by · values`
#[inline(always)]
pub(crate) fn add_scaled(sum: &mut [f64], by: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += by * value);
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate partial sums let the compiler use vector instructions.
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        (0..4).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    a_rest
        .iter()
        .zip(b_rest)
        .fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

/// `out_i = A_i x_i` for many symmetric matrices of one size, laid end to end.
pub(crate) fn symmetric_times(matrices: &[f64], x: &[f64], out: &mut [f64], size: usize) {
    vectorised(
        #[inline(always)]
        || {
            let vectors = x.chunks_exact(size).zip(out.chunks_exact_mut(size));
            for (matrix, (x, out)) in matrices.chunks_exact(size * size).zip(vectors) {
                // Each entry of the lower triangle serves twice, so only half the matrix is fetched.
                for (i, row) in matrix.chunks_exact(size).enumerate() {
                    add_scaled(&mut out[..i], x[i], &row[..i]);
                    out[i] = dot(&row[..=i], &x[..=i]);
                }
            }
        },
    );
}

/// Inverts one positive definite matrix after another, without allocating.
pub(crate) struct Cholesky {
    lower: Mat<f64>,
    scratch: MemBuffer,
}

impl Cholesky {
    pub fn new(size: usize) -> Self {
        let factor =
            llt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default());
        let scratch =
            MemBuffer::new(factor.or(llt::inverse::inverse_scratch::<f64>(size, Par::Seq)));
        Self { lower: Mat::zeros(size, size), scratch }
    }

    /// `b ← a⁻¹ b` and `a ← a⁻¹`, and returns `ln det a`. Solving keeps digits that multiplying by
    /// the inverse would lose.
    pub fn solve_and_invert(&mut self, a: &mut [f64], b: &mut [f64]) -> Result<f64, Breakdown> {
        let size = b.len();
        if size == 1 {
            (a[0], b[0]) = (a[0].recip(), b[0] / a[0]);
            return Ok(-a[0].ln());
        }
        let (mut matrix, stack) =
            (MatMut::from_column_major_slice_mut(a, size, size), MemStack::new(&mut self.scratch));
        self.lower.copy_from(&matrix);
        llt::factor::cholesky_in_place(
            self.lower.as_mut(),
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .map_err(|_| Breakdown("Cholesky"))?;
        llt::solve::solve_in_place(
            self.lower.as_ref(),
            MatMut::from_column_major_slice_mut(b, size, 1),
            Par::Seq,
            stack,
        );
        llt::inverse::inverse(matrix.as_mut(), self.lower.as_ref(), Par::Seq, stack);
        for (i, j) in (0..size).flat_map(|i| (0..i).map(move |j| (i, j))) {
            a[i * size + j] = a[j * size + i];
        }
        Ok(log_determinant(self.lower.as_ref()))
    }
}
