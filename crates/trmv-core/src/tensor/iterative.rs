//! Solvers that need only products with a matrix, for systems too large to factor.

use ndarray::{Array2, ArrayRef2, Zip};

/// When [`conjugate_gradients`] stops.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub steps: usize,
    /// The factor by which the preconditioned residual must fall.
    pub reduction: f64,
    /// The solver also stops once about this much is left to gain in `b·x − ½ x·A x`.
    pub negligible: f64,
}

impl Effort {
    pub const fn new(steps: usize, reduction: f64) -> Self {
        Self { steps, reduction, negligible: 0.0 }
    }
}

/// Moves `x` towards the solution of `A x = b`, for a positive definite `A`.
///
/// The unknown is a matrix, read as one long vector. `apply(v, out)` writes `A v`, and
/// `precondition(r, out)` writes an approximation of `A⁻¹ r`.
pub(crate) fn conjugate_gradients(
    x: &mut ArrayRef2<f64>,
    b: &ArrayRef2<f64>,
    effort: Effort,
    mut apply: impl FnMut(&ArrayRef2<f64>, &mut ArrayRef2<f64>),
    mut precondition: impl FnMut(&ArrayRef2<f64>, &mut ArrayRef2<f64>),
) {
    let mut image = Array2::zeros(x.raw_dim());
    let mut direction = image.clone();
    if x.iter().any(|&value| value != 0.0) {
        apply(x, &mut image);
    }
    let mut residual = b - &*image;
    precondition(&residual, &mut direction);
    let mut size = inner(&residual, &direction);
    let small_enough = size * effort.reduction.powi(2);
    for taken in 0..effort.steps {
        if size <= small_enough || (taken > 0 && size / 2.0 <= effort.negligible) {
            break;
        }
        apply(&direction, &mut image);
        let step = size / inner(&direction, &image);
        if !(step.is_finite() && step > 0.0) {
            break;
        }
        x.scaled_add(step, &direction);
        residual.scaled_add(-step, &image);
        precondition(&residual, &mut image);
        let before = std::mem::replace(&mut size, inner(&residual, &image));
        direction.zip_mut_with(&image, |old, new| *old = new + size / before * *old);
    }
}

/// The Frobenius inner product `Σ a_ij b_ij`.
pub(crate) fn inner(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> f64 {
    match (a.as_slice(), b.as_slice()) {
        (Some(a), Some(b)) => ndarray::aview1(a).dot(&ndarray::aview1(b)),
        _ => Zip::from(a).and(b).fold(0.0, |sum, a, b| sum + a * b),
    }
}
