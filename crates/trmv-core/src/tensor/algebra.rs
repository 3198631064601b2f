//! Unfoldings, mode products and Tucker bases.
//!
//! A *batch* is a matrix with one flattened tensor in each row.

use ndarray::{Array1, Array2, ArrayRef, ArrayRef2, ArrayView2, ArrayViewMut2, Dimension, s};

use super::linalg::{self, Breakdown, Eigen};

/// The product of the sizes before `mode`, its size, and the product of those after it. Any tensor
/// can be read as a three-way tensor of that shape.
pub(crate) fn split_at_mode(shape: &[usize], mode: usize) -> (usize, usize, usize) {
    (shape[..mode].iter().product(), shape[mode], shape[mode + 1..].iter().product())
}

/// The index along each mode of the entry at a row-major position.
pub fn unravel(mut entry: usize, shape: &[usize]) -> Vec<usize> {
    let mut index = vec![0; shape.len()];
    for (index, size) in index.iter_mut().zip(shape).rev() {
        (entry, *index) = (entry / size, entry % size);
    }
    index
}

/// Row-major `data` as a matrix.
pub(crate) fn matrix(data: &[f64], rows: usize, columns: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((rows, columns), data).expect("the slice fills the shape")
}

pub(crate) fn matrix_mut(data: &mut [f64], rows: usize, columns: usize) -> ArrayViewMut2<'_, f64> {
    ArrayViewMut2::from_shape((rows, columns), data).expect("the slice fills the shape")
}

/// The entries of an array that this crate allocated, and so laid out in row-major order.
pub(crate) fn flat<D: Dimension>(a: &ArrayRef<f64, D>) -> &[f64] {
    a.as_slice().expect("the matrix is row-major")
}

pub(crate) fn flat_mut<D: Dimension>(a: &mut ArrayRef<f64, D>) -> &mut [f64] {
    a.as_slice_mut().expect("the matrix is row-major")
}

#[inline]
pub(crate) fn row(a: &ArrayRef2<f64>, index: usize) -> &[f64] {
    a.row(index).to_slice().expect("the matrix is row-major")
}

/// The unfolding of a batch along a mode of its tensors: a row for each index of that mode.
pub fn unfold(batch: &ArrayRef2<f64>, shape: &[usize], mode: usize) -> Array2<f64> {
    let (before, size, after) = split_at_mode(shape, mode);
    let before = before * batch.nrows();
    let blocks = batch.to_shape((before, size, after)).expect("rows have the given shape");
    let moved = blocks.view().permuted_axes([1, 0, 2]).as_standard_layout().into_owned();
    moved.into_shape_with_order((size, before * after)).expect("the layout is standard")
}

/// `X ×_mode factor` for each tensor `X` of the batch: that mode gets the size `factor.nrows()`.
pub(crate) fn mode_product(
    batch: &ArrayRef2<f64>,
    shape: &[usize],
    mode: usize,
    factor: &ArrayRef2<f64>,
) -> Array2<f64> {
    let (before, size, after) = split_at_mode(shape, mode);
    let (batch, new_size) = (batch.as_standard_layout(), factor.nrows());
    let mut out = Array2::zeros((batch.nrows(), before * new_size * after));
    if out.is_empty() || size == 0 {
        return out;
    }
    let (source, target, blocks) = (flat(&batch), flat_mut(&mut out), batch.nrows() * before);
    if after == 1 {
        let mut target = matrix_mut(target, blocks, new_size);
        linalg::multiply_into(&mut target, &matrix(source, blocks, size), &factor.t());
    } else {
        let sources = source.chunks_exact(size * after);
        for (source, target) in sources.zip(target.chunks_exact_mut(new_size * after)) {
            let mut target = matrix_mut(target, new_size, after);
            linalg::multiply_into(&mut target, factor, &matrix(source, size, after));
        }
    }
    out
}

/// `X ×_1 F_1 … ×_d F_d` for each tensor `X` of the batch.
pub(crate) fn transform<'a>(
    batch: &ArrayRef2<f64>,
    factors: impl IntoIterator<Item = ArrayView2<'a, f64>>,
) -> Array2<f64> {
    let mut factors: Vec<_> = factors.into_iter().enumerate().collect();
    let mut shape: Vec<usize> = factors.iter().map(|(_, factor)| factor.ncols()).collect();
    // Modes that shrink the most go first, which keeps the partial results small.
    factors.sort_by(|(_, a), (_, b)| (a.nrows() * b.ncols()).cmp(&(b.nrows() * a.ncols())));
    let mut result: Option<Array2<f64>> = None;
    for (mode, factor) in factors {
        result = Some(mode_product(result.as_deref().unwrap_or(batch), &shape, mode, &factor));
        shape[mode] = factor.nrows();
    }
    result.unwrap_or_else(|| batch.as_standard_layout().into_owned())
}

/// The number of elements of a core: the product of the bases' ranks.
pub fn core_size(bases: &[Array2<f64>]) -> usize {
    bases.iter().map(|basis| basis.ncols()).product()
}

/// From cores to full tensors: `×_k V_k` in every mode.
pub fn expand(cores: &ArrayRef2<f64>, bases: &[Array2<f64>]) -> Array2<f64> {
    transform(cores, bases.iter().map(|basis| basis.view()))
}

/// From full tensors to cores: `×_k V_kᵀ` in every mode.
pub(crate) fn project(batch: &ArrayRef2<f64>, bases: &[Array2<f64>]) -> Array2<f64> {
    transform(batch, bases.iter().map(|basis| basis.t()))
}

/// The row of `V_1 ⊗ … ⊗ V_d` that maps a core to one entry of the full tensor.
pub(crate) fn design_row<'a>(
    bases: impl IntoIterator<Item = &'a Array2<f64>, IntoIter: DoubleEndedIterator>,
    mut entry: usize,
    out: &mut [f64],
) {
    out[0] = 1.0;
    let mut filled = 1;
    for basis in bases.into_iter().rev() {
        let row = basis.row(entry % basis.nrows());
        entry /= basis.nrows();
        match row.as_slice() {
            Some(row) if filled == 1 => {
                let scale = out[0];
                out.iter_mut().zip(row).for_each(|(out, weight)| *out = scale * weight);
            }
            _ => {
                let (first, rest) = out.split_at_mut(filled);
                for (block, weight) in rest.chunks_exact_mut(filled).zip(row.iter().skip(1)) {
                    block.iter_mut().zip(&*first).for_each(|(out, first)| *out = weight * first);
                }
                first.iter_mut().for_each(|first| *first *= row[0]);
            }
        }
        filled *= row.len();
    }
}

/// [`design_row`] for several entries.
pub(crate) fn design(bases: &[Array2<f64>], entries: &[u32]) -> Array2<f64> {
    let width = core_size(bases);
    let mut rows = Array2::zeros((entries.len(), width));
    for (row, &entry) in flat_mut(&mut rows).chunks_exact_mut(width).zip(entries) {
        design_row(bases, entry as usize, row);
    }
    rows
}

/// The squared singular values and the left singular vectors of a matrix.
///
/// Both come from the smaller of the two Gram matrices, which is quicker than an SVD but loses half
/// the digits. Axes whose eigenvalue is only rounding error are left out, but one is always kept.
pub fn principal_axes(a: &ArrayRef2<f64>) -> Result<Eigen, Breakdown> {
    const ROUNDING: f64 = 1e-13;
    let Eigen { values, vectors } = linalg::eigen(&short_gram(a))?;
    let kept = values.iter().take_while(|&&value| value > ROUNDING * values[0]).count().max(1);
    let vectors = vectors.slice(s![.., ..kept]);
    Ok(Eigen {
        values: values.slice(s![..kept]).mapv(|value| value.max(0.0)),
        vectors: if vectors.nrows() == a.nrows() {
            vectors.as_standard_layout().into_owned()
        } else {
            linalg::orthonormal(&linalg::multiply(a, &vectors))
        },
    })
}

/// The eigenvalues of [`principal_axes`], with none left out. They cost far less than the axes do.
pub(crate) fn principal_eigenvalues(a: &ArrayRef2<f64>) -> Result<Array1<f64>, Breakdown> {
    linalg::eigenvalues(&short_gram(a))
}

fn short_gram(a: &ArrayRef2<f64>) -> Array2<f64> {
    if a.nrows() <= a.ncols() { linalg::gram(&a.t()) } else { linalg::gram(a) }
}

/// The fewest leading `eigenvalues` that hold `share` of the sum of all.
pub(crate) fn rank_for_share(eigenvalues: &[f64], share: f64) -> usize {
    let wanted = share * eigenvalues.iter().sum::<f64>();
    let mut held = 0.0;
    let enough = eigenvalues.iter().position(|eigenvalue| {
        held += eigenvalue;
        held >= wanted
    });
    enough.map_or(eigenvalues.len(), |last| last + 1)
}

/// The first `count` columns, or all of them if there are fewer.
pub(crate) fn leading_columns(a: &ArrayRef2<f64>, count: usize) -> Array2<f64> {
    a.slice(s![.., ..count.min(a.ncols())]).as_standard_layout().into_owned()
}

/// The bases of a truncated HOSVD. `rank(mode, eigenvalues)` says how many components to keep.
pub(crate) fn hosvd(
    batch: &ArrayRef2<f64>,
    shape: &[usize],
    rank: impl Fn(usize, &[f64]) -> usize,
) -> Result<Vec<Array2<f64>>, Breakdown> {
    (0..shape.len())
        .map(|mode| {
            let axes = principal_axes(&unfold(batch, shape, mode))?;
            Ok(leading_columns(&axes.vectors, rank(mode, &axes.values.to_vec())))
        })
        .collect()
}
