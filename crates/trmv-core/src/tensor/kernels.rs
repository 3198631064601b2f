//! Loops over many small vectors and matrices, where a call into a matrix library for each one
//! would cost more than its arithmetic.

use ndarray::ArrayRef2;

use super::algebra::flat;
use super::lanes::Lanes;
use super::processor::vectorised;

/// `sum += by · values`
#[inline(always)]
pub(crate) fn add_scaled(sum: &mut [f64], by: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += by * value);
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate partial sums let the compiler use vector instructions.
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks(), b.as_chunks());
    let mut sums = Lanes::default();
    for (&a, &b) in a_blocks.iter().zip(b_blocks) {
        sums += Lanes(a) * Lanes(b);
    }
    a_rest.iter().zip(b_rest).fold(sums.sum(), |sum, (a, b)| sum + a * b)
}

/// The sum of squares of each row.
pub(crate) fn row_squares(rows: &ArrayRef2<f64>) -> Vec<f64> {
    let mut sums = vec![0.0; rows.nrows()];
    vectorised(
        #[inline(always)]
        || {
            for (sum, row) in sums.iter_mut().zip(flat(rows).chunks_exact(rows.ncols().max(1))) {
                *sum = dot(row, row);
            }
        },
    );
    sums
}

/// `eˣ` for `x ≤ 0`, to within a few units of the last place, and 0 where it is below 10⁻⁴³.
///
/// Unlike the C library's `exp`, this has no branch, so a loop over it can be [`vectorised`]. It
/// computes `2ᵏ eʳ` with `|r| ≤ ½ ln 2` (Cody and Waite, *Software Manual for the Elementary
/// Functions*, 1980).
#[inline(always)]
pub(crate) fn decay(x: f64) -> f64 {
    /// Adding this constant rounds a number to an integer, which the low bits of the sum then hold.
    const SHIFT: f64 = 1.5 * (1_u64 << 52) as f64;
    /// `ln 2` as a sum of two parts. The first has so few bits that its multiples are exact.
    const LN_2: [f64; 2] = [0.693_359_375, -2.121_944_400_546_905_8e-4];
    let shifted = x * std::f64::consts::LOG2_E + SHIFT;
    let r = (x - (shifted - SHIFT) * LN_2[0]) - (shifted - SHIFT) * LN_2[1];
    let mut series = 1.0;
    for term in [13.0, 12.0, 11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
        series = 1.0 + series * (r * (1.0 / term));
    }
    let power = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    if x < -100.0 { 0.0 } else { series * power }
}
