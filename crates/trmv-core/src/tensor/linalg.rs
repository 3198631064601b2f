//! faer's kernels on ndarray's matrices.
//!
//! Everything here runs on the calling thread, so results do not depend on the number of cores.

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Accum, MatMut, MatRef, Par, Side};
use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

/// A decomposition met a matrix that rounding or overflow had ruined.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the {0} decomposition broke down")]
pub struct Breakdown(pub &'static str);

/// `A = vectors · diag(values) · vectorsᵀ`, largest value first.
pub struct Eigen {
    pub values: Array1<f64>,
    pub vectors: Array2<f64>,
}

/// `A = left · diag(values) · rightᵀ`, thin, largest value first.
pub(crate) struct Svd {
    pub left: Array2<f64>,
    pub values: Array1<f64>,
    pub right: Array2<f64>,
}

pub(crate) fn view(a: &ArrayRef2<f64>) -> MatRef<'_, f64> {
    let strides = a.strides();
    // SAFETY: pointer, shape and strides describe one array, which stays borrowed.
    unsafe { MatRef::from_raw_parts(a.as_ptr(), a.nrows(), a.ncols(), strides[0], strides[1]) }
}

pub(crate) fn view_mut(a: &mut ArrayRef2<f64>) -> MatMut<'_, f64> {
    let ((rows, columns), down, across) = (a.dim(), a.strides()[0], a.strides()[1]);
    // SAFETY: pointer, shape and strides describe one array, which stays borrowed exclusively, and
    // ndarray gives a mutable array no two indices for one entry.
    unsafe { MatMut::from_raw_parts_mut(a.as_mut_ptr(), rows, columns, down, across) }
}

fn owned(a: MatRef<'_, f64>) -> Array2<f64> {
    let mut copy = Array2::zeros((a.nrows(), a.ncols()));
    view_mut(&mut copy).copy_from(a);
    copy
}

fn gemm(out: &mut ArrayRef2<f64>, how: Accum, a: &ArrayRef2<f64>, b: &ArrayRef2<f64>, by: f64) {
    // faer's kernels want a column-major result, so they are given `outᵀ = bᵀ aᵀ`.
    let (out, a, b) = (view_mut(out), view(a), view(b));
    faer::linalg::matmul::matmul(
        out.transpose_mut(),
        how,
        b.transpose(),
        a.transpose(),
        by,
        Par::Seq,
    );
}

/// `out = a b`
pub(crate) fn multiply_into(out: &mut ArrayRef2<f64>, a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) {
    gemm(out, Accum::Replace, a, b, 1.0);
}

/// `out += by · a b`
pub fn add_product(out: &mut ArrayRef2<f64>, by: f64, a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) {
    gemm(out, Accum::Add, a, b, by);
}

/// `a b`
pub fn multiply(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> Array2<f64> {
    let mut out = Array2::zeros((a.nrows(), b.ncols()));
    multiply_into(&mut out, a, b);
    out
}

/// `aᵀ a`
pub fn gram(a: &ArrayRef2<f64>) -> Array2<f64> {
    multiply(&a.t(), a)
}

/// `ln det (L Lᵀ)`, for a triangular `L`.
pub(crate) fn log_determinant(root: MatRef<'_, f64>) -> f64 {
    root.diagonal().column_vector().iter().map(|pivot| 2.0 * pivot.ln()).sum()
}

/// `t s tᵀ`: the covariance of `t x`, where `x` has covariance `s`.
pub(crate) fn sandwich(t: &ArrayRef2<f64>, s: &ArrayRef2<f64>) -> Array2<f64> {
    multiply(&multiply(t, s), &t.t())
}

/// The eigendecomposition of a symmetric matrix.
pub(crate) fn eigen(a: &ArrayRef2<f64>) -> Result<Eigen, Breakdown> {
    let n = a.nrows();
    if n == 0 {
        return Ok(Eigen { values: Array1::zeros(0), vectors: Array2::zeros((0, 0)) });
    }
    let found = view(a).self_adjoint_eigen(Side::Lower).map_err(|_| Breakdown("eigenvalue"))?;
    let (values, vectors) = (found.S(), found.U());
    Ok(Eigen {
        values: Array1::from_shape_fn(n, |k| values[n - 1 - k]),
        vectors: owned(vectors.reverse_cols()),
    })
}

/// The eigenvalues of a symmetric matrix, largest first.
pub(crate) fn eigenvalues(a: &ArrayRef2<f64>) -> Result<Array1<f64>, Breakdown> {
    let values =
        view(a).self_adjoint_eigenvalues(Side::Lower).map_err(|_| Breakdown("eigenvalue"))?;
    Ok(values.into_iter().rev().collect())
}

/// A matrix `L` with `L Lᵀ = a`, for a covariance matrix that may be singular.
pub fn square_root(a: &ArrayRef2<f64>) -> Result<Array2<f64>, Breakdown> {
    let Eigen { values, vectors } = eigen(a)?;
    Ok(vectors * values.mapv(|value| value.max(0.0).sqrt()))
}

pub(crate) fn svd(a: &ArrayRef2<f64>) -> Result<Svd, Breakdown> {
    let found = view(a).thin_svd().map_err(|_| Breakdown("singular value"))?;
    Ok(Svd {
        left: owned(found.U()),
        values: found.S().column_vector().iter().copied().collect(),
        right: owned(found.V()),
    })
}

/// The SVD of `a`, without singular values up to `floor`.
pub(crate) fn truncated_svd(a: &ArrayRef2<f64>, floor: f64) -> Result<Svd, Breakdown> {
    let Svd { left, values, right } = match a.dim() {
        (rows @ 0, columns) | (rows, columns @ 0) => Svd {
            left: Array2::zeros((rows, 0)),
            values: Array1::zeros(0),
            right: Array2::zeros((columns, 0)),
        },
        _ => svd(a)?,
    };
    let rank = values.iter().take_while(|&&value| value > floor).count();
    Ok(Svd {
        left: left.slice_move(s![.., ..rank]),
        values: values.slice_move(s![..rank]),
        right: right.slice_move(s![.., ..rank]),
    })
}

/// Leaves the part of each column that is orthogonal to the orthonormal columns of `span`.
pub(crate) fn remove_span(columns: &mut ArrayRef2<f64>, span: &ArrayRef2<f64>) {
    let overlap = multiply(&span.t(), columns);
    add_product(columns, -1.0, span, &overlap);
}

/// Orthonormal columns whose span holds the columns of `a`.
pub(crate) fn orthonormal(a: &ArrayRef2<f64>) -> Array2<f64> {
    owned(view(a).qr().compute_thin_Q().as_ref())
}

/// `a⁻¹ b`, for a positive definite `a`.
pub(crate) fn solve_positive(
    a: &ArrayRef2<f64>,
    b: &ArrayRef2<f64>,
) -> Result<Array2<f64>, Breakdown> {
    let factor = view(a).llt(Side::Lower).map_err(|_| Breakdown("Cholesky"))?;
    Ok(owned(factor.solve(view(b)).as_ref()))
}

/// `a⁻¹`, for a positive definite `a`.
pub fn invert_positive(a: &ArrayRef2<f64>) -> Result<Array2<f64>, Breakdown> {
    let factor = view(a).llt(Side::Lower).map_err(|_| Breakdown("Cholesky"))?;
    Ok(owned(factor.inverse().as_ref()))
}

/// `a⁻¹`, `a⁻¹ b` and `ln det a`, for a positive definite `a`.
pub(crate) fn solve_and_invert(
    a: &ArrayRef2<f64>,
    b: &ArrayRef2<f64>,
) -> Result<(Array2<f64>, Array2<f64>, f64), Breakdown> {
    let factor = view(a).llt(Side::Lower).map_err(|_| Breakdown("Cholesky"))?;
    let (inverse, solved) = (factor.inverse(), factor.solve(view(b)));
    Ok((owned(inverse.as_ref()), owned(solved.as_ref()), log_determinant(factor.L())))
}

/// The diagonal of `a bᵀ`, without the rest of it.
pub(crate) fn row_products(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> Array1<f64> {
    a.axis_iter(Axis(0)).zip(b.axis_iter(Axis(0))).map(|(a, b)| a.dot(&b)).collect()
}

/// The norm of each row, as a column by which `a` can be divided: a row of zeros gets a tiny norm.
pub(crate) fn row_norms(a: &ArrayRef2<f64>) -> Array2<f64> {
    row_products(a, a).sqrt().mapv(|norm| norm.max(1e-300)).insert_axis(Axis(1))
}

pub(crate) fn sum_of_squares<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().map(|value| value * value).sum()
}

/// A row-major copy of an array, with a slice of zeros before `index` along an `axis`.
pub(crate) fn insert_zeros<D: ndarray::RemoveAxis>(
    array: &ndarray::ArrayRef<f64, D>,
    axis: ndarray::Axis,
    index: usize,
) -> ndarray::Array<f64, D> {
    let mut shape = array.raw_dim();
    shape[axis.index()] += 1;
    let (mut larger, (before, after)) =
        (ndarray::Array::zeros(shape), array.view().split_at(axis, index));
    larger.slice_axis_mut(axis, (..index).into()).assign(&before);
    larger.slice_axis_mut(axis, (index + 1..).into()).assign(&after);
    larger
}
