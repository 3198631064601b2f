//! Interpolation between scattered points by the cubic polyharmonic spline (Duchon, *Splines Minimizing
//! Rotation-Invariant Semi-Norms in Sobolev Spaces*, 1977). On a line it is the natural cubic spline.
//!
//! ```text
//! f(x) = Σ_j a_j ‖x − x_j‖³ + b₀ + bᵀx,     with Σ a_j = 0 and Σ a_j x_j = 0
//! ```

use ndarray::{Array2, ArrayRef2, Axis, concatenate, s};

use super::linalg::{Breakdown, Eigen, eigen, multiply};

/// A row for each of the `points`, with the weight of each of the `known` points in its value. The known
/// points may lie on a line or repeat, since the system is solved by its pseudoinverse.
pub(crate) fn spline_weights(
    known: &ArrayRef2<f64>,
    points: &ArrayRef2<f64>,
) -> Result<Array2<f64>, Breakdown> {
    let centre = known.mean_axis(Axis(0)).expect("some points are known");
    let size = (&known.view() - &centre).fold(f64::MIN_POSITIVE, |most, x| x.abs().max(most));
    let [known, points] = [known, points].map(|all| (&all.view() - &centre) / size);
    let terms_at = |points: &Array2<f64>| {
        let cube = |(a, b)| (&points.row(a) - &known.row(b)).pow2().sum().powf(1.5);
        let cubes = Array2::from_shape_fn((points.nrows(), known.nrows()), cube);
        concatenate![Axis(1), cubes, Array2::ones((points.nrows(), 1)), *points]
    };
    let (count, top) = (known.nrows(), terms_at(&known));
    let mut system = Array2::zeros((top.ncols(), top.ncols()));
    system.slice_mut(s![..count, ..]).assign(&top);
    system.slice_mut(s![.., ..count]).assign(&top.t());
    let Eigen { values, vectors } = eigen(&system)?;
    let largest = values.fold(0.0, |most, value| value.abs().max(most));
    let inverses =
        values.mapv(|value| if value.abs() > 1e-12 * largest { value.recip() } else { 0.0 });
    Ok(multiply(
        &(multiply(&terms_at(&points), &vectors) * inverses),
        &vectors.slice(s![..count, ..]).t(),
    ))
}
