//! Orthonormal bases and leading singular subspaces that are updated in place.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_left_in_place_scratch as reflect_scratch,
    apply_block_householder_sequence_on_the_left_in_place_with_conj as reflect,
};
use faer::linalg::qr::no_pivoting::factor::{qr_in_place, qr_in_place_scratch};
use faer::{ColMut, Conj, Mat, Par};
use ndarray::{Array2, ArrayRef2, Axis, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::iterative::inner;
use super::linalg::{Breakdown, add_product, multiply, multiply_into, view, view_mut};

/// Orthonormal rows. A basis of the whole space is the identity.
pub(crate) struct Basis {
    pub rows: Array2<f64>,
    /// The rows that [`Self::orthonormalise`] reads, and overwrites.
    pub spanning: Array2<f64>,
    reflections: Mat<f64>,
    scratch: MemBuffer,
}

impl Basis {
    /// A basis of the given rank whose first rows span the first rows of `leading`.
    /// Any further ones are random.
    pub fn spanning(leading: &ArrayRef2<f64>, rank: usize) -> Self {
        let mut basis = Self::unfinished(leading, rank);
        basis.orthonormalise();
        basis
    }

    /// [`Self::spanning`] before it orthonormalises: the field `spanning` is set, and `rows` is
    /// zero.
    fn unfinished(leading: &ArrayRef2<f64>, rank: usize) -> Self {
        let (size, mut random) = (leading.ncols(), ChaCha8Rng::seed_from_u64(rank as u64));
        let given = |at| leading.get(at).copied();
        let spanning = Array2::from_shape_fn((rank, size), |at| {
            given(at).unwrap_or_else(|| random.random::<f64>() - 0.5)
        });
        let needed = qr_in_place_scratch::<f64>(size, rank, 1, Par::Seq, Default::default());
        Self {
            rows: Array2::zeros((rank, size)),
            spanning,
            reflections: Mat::zeros(1, rank),
            scratch: MemBuffer::new(needed.or(reflect_scratch::<f64>(size, 1, rank))),
        }
    }

    pub fn rank(&self) -> usize {
        self.rows.nrows()
    }

    pub fn is_full(&self) -> bool {
        self.rows.is_square()
    }

    /// Makes `rows` a basis of the rows of `spanning`.
    pub fn orthonormalise(&mut self) {
        self.rows.fill(0.0);
        self.rows.diag_mut().fill(1.0);
        if self.is_full() || self.rows.is_empty() {
            return;
        }
        let (stack, factored) = (MemStack::new(&mut self.scratch), view_mut(&mut self.spanning));
        qr_in_place(
            factored.transpose_mut(),
            self.reflections.as_mut(),
            Par::Seq,
            stack,
            Default::default(),
        );
        let (factored, rows) = (view(&self.spanning).transpose(), view_mut(&mut self.rows));
        reflect(
            factored,
            self.reflections.as_ref(),
            Conj::No,
            rows.transpose_mut(),
            Par::Seq,
            stack,
        );
    }
}

/// The leading left singular vectors of a matrix that changes little from one call to the next.
///
/// One step of subspace iteration in each call tracks them, at a cost in proportion to the matrix's
/// size.
pub(crate) struct Subspace {
    basis: Basis,
    /// The matrix, projected on `basis`.
    image: Array2<f64>,
    gram: Array2<f64>,
    /// The squared singular values, largest first.
    pub eigenvalues: Vec<f64>,
    /// A row for each singular vector, in the coordinates of `basis`.
    axes: Array2<f64>,
    scratch: MemBuffer,
}

impl Subspace {
    /// Follows up to `width` directions of a matrix of this shape, starting at random.
    pub fn new((rows, columns): (usize, usize), width: usize) -> Self {
        Self::starting_from(&Array2::zeros((0, rows)), columns, width)
    }

    fn starting_from(leading: &ArrayRef2<f64>, columns: usize, width: usize) -> Self {
        Self::with_basis(Basis::spanning(leading, width.min(leading.ncols())), columns)
    }

    fn with_basis(basis: Basis, columns: usize) -> Self {
        let width = basis.rank();
        let needed = evd::self_adjoint_evd_scratch::<f64>(
            width,
            ComputeEigenvectors::Yes,
            Par::Seq,
            Default::default(),
        );
        Self {
            basis,
            image: Array2::zeros((width, columns)),
            gram: Array2::zeros((width, width)),
            eigenvalues: vec![0.0; width],
            axes: Array2::eye(width),
            scratch: MemBuffer::new(needed),
        }
    }

    /// The leading subspace of a fixed matrix, by `steps` power iterations from a random start
    /// (Halko, Martinsson and Tropp, *Finding Structure with Randomness*, 2011, algorithm 4.4).
    pub fn of<E: From<Breakdown>>(
        matrix: &ArrayRef2<f64>,
        width: usize,
        steps: usize,
        checkpoint: &dyn Fn() -> Result<(), E>,
    ) -> Result<Self, E> {
        let (rows, columns) = matrix.dim();
        let mut basis = Basis::unfinished(&Array2::zeros((0, rows)), width.min(rows));
        match basis.is_full() {
            true => basis.orthonormalise(),
            // The first power step needs only the span of the random rows, and orthonormalises
            // them.
            false => basis.rows.assign(&basis.spanning),
        }
        let mut subspace = Self::with_basis(basis, columns);
        for _ in 0..if subspace.basis.is_full() { 1 } else { steps } {
            subspace.follow(matrix, checkpoint)?;
        }
        Ok(subspace)
    }

    pub fn width(&self) -> usize {
        self.eigenvalues.len()
    }

    pub fn set_width(&mut self, width: usize) {
        if width.min(self.basis.rows.ncols()) != self.width() {
            *self = Self::starting_from(&self.directions(), self.image.ncols(), width);
        }
    }

    /// A row for each singular vector, largest first.
    pub fn directions(&self) -> Array2<f64> {
        multiply(&self.axes, &self.basis.rows)
    }

    /// One power step, and the singular values within the new subspace.
    pub fn follow<E: From<Breakdown>>(
        &mut self,
        matrix: &ArrayRef2<f64>,
        checkpoint: &dyn Fn() -> Result<(), E>,
    ) -> Result<(), E> {
        if !self.basis.is_full() {
            multiply_into(&mut self.image, &self.basis.rows, matrix);
            checkpoint()?;
            multiply_into(&mut self.basis.spanning, &self.image, &matrix.t());
            self.basis.orthonormalise();
            checkpoint()?;
        }
        multiply_into(&mut self.image, &self.basis.rows, matrix);
        checkpoint()?;
        multiply_into(&mut self.gram, &self.image, &self.image.t());
        evd::self_adjoint_evd(
            view(&self.gram),
            ColMut::from_slice_mut(&mut self.eigenvalues).as_diagonal_mut(),
            Some(view_mut(&mut self.axes).transpose_mut()),
            Par::Seq,
            MemStack::new(&mut self.scratch),
            Default::default(),
        )
        .map_err(|_| Breakdown("eigenvalue"))?;
        self.eigenvalues.reverse();
        self.eigenvalues.iter_mut().for_each(|eigenvalue| *eigenvalue = eigenvalue.max(0.0));
        self.gram.assign(&self.axes.slice(s![..;-1, ..]));
        std::mem::swap(&mut self.gram, &mut self.axes);
        checkpoint()
    }

    /// Singular value thresholding, the TRMV paper's Proposition 1: lowers each singular value of
    /// `matrix` by `by`, to no less than 0.
    ///
    /// The singular values outside the subspace are lowered as if they were all equal. That is
    /// exact when they all vanish, when they are equal, as those of noise nearly are, and as `by`
    /// goes to 0.
    pub fn shrink<E: From<Breakdown>>(
        &mut self,
        matrix: &mut ArrayRef2<f64>,
        by: f64,
        checkpoint: &dyn Fn() -> Result<(), E>,
    ) -> Result<(), E> {
        self.follow(matrix, checkpoint)?;
        let kept_share =
            |eigenvalue: f64| if eigenvalue > by * by { 1.0 - by / eigenvalue.sqrt() } else { 0.0 };
        let rest = match matrix.nrows().min(matrix.ncols()).saturating_sub(self.width()) {
            0 => 0.0,
            count => {
                let squares = inner(matrix, matrix) - self.eigenvalues.iter().sum::<f64>();
                kept_share(squares.max(0.0) / count as f64)
            }
        };
        // `matrix ← rest · matrix + Σ_i (kept_i − rest) u_i u_iᵀ matrix`
        self.gram.fill(0.0);
        for (axis, &eigenvalue) in self.axes.axis_chunks_iter(Axis(0), 1).zip(&self.eigenvalues) {
            add_product(&mut self.gram, kept_share(eigenvalue) - rest, &axis.t(), &axis);
        }
        multiply_into(&mut self.basis.spanning, &self.gram, &self.basis.rows);
        *matrix *= rest;
        add_product(matrix, 1.0, &self.basis.spanning.t(), &self.image);
        checkpoint()
    }
}
