//! Rotates and rescales one mode's components to speed up convergence, and prunes negligible ones.
//!
//! The mode's basis is `V = X · loadings`, where `X` has the Gaussian-process prior. The fit
//! `X · loadings · core` keeps its value when `X` or the core is multiplied by an invertible matrix
//! and the loadings make up for it, but the evidence lower bound changes. Transforming each side
//! until it looks like a draw from its prior gathers the signal into the fewest components
//! (Luttinen and Ilin, *Transformations in Variational Bayesian Factor Analysis to Speed Up
//! Learning*, 2010). Rotating each side until its precision is diagonal then makes the components
//! nearly independent, as the variational posterior takes them to be.

use ndarray::{Array1, Array2, Axis};

use super::data::ROUND_OFF_VARIANCE;
use super::packing::Packing;
use super::state::State;
use super::tuning::TUNING;
use crate::tensor::algebra::{leading_columns, mode_product, unfold};
use crate::tensor::linalg::{self, Breakdown, gram, multiply, sandwich};

impl State<'_> {
    /// Goes the share `step_size` of the way to the best transformation of one mode, and prunes its
    /// negligible components.
    pub fn rotate(&mut self, mode: usize, step_size: f64) -> Result<(), Breakdown> {
        let (ranks, basis) = (self.ranks(), &self.bases[mode]);
        if basis.is_scalar() {
            return Ok(());
        }
        // `X` takes a short step, as in EM: what the data leave undetermined counts as
        // pseudo-observations that agree with the present prior.
        let counts = &basis.regression.degrees_of_freedom;
        let pseudo_counts = counts.fold(0.0, |most: f64, &count| most.max(count)) + 1.0 - counts;
        let left =
            Root::new(&gram(&basis.regression.whitened()), counts, &pseudo_counts, step_size)?;
        // The core takes a long step, as in MacKay's fixed point: its pseudo-counts only keep the
        // matrix invertible.
        let counts = self.cores.degrees_of_freedom.view().insert_axis(Axis(0));
        let counts = unfold(&counts, &ranks, mode).sum_axis(Axis(1));
        let scatter = gram(&unfold(&self.cores.whitened(), &ranks, mode).t());
        let right = Root::new(&scatter, &counts, &((&counts + 1.0) * 1e-3), step_size)?;
        let mixing = Mixing { left, right };
        let (rotation, explained) = self.principal_components(mode, &mixing.right)?;
        let last_kept = explained
            .iter()
            .rposition(|&sum| sum > TUNING.negligible_component + self.round_off_sum_of_squares());
        let rank = match self.data.problem.options.ranks {
            Some(_) => ranks[mode],
            None => last_kept.map_or(1, |last| last + 1),
        };
        self.transform(mode, &mixing, &leading_columns(&rotation, rank))
    }

    /// What a mode's weakest component adds to the weighted sum of squares, and a state without it.
    pub fn without_weakest_component(&self, mode: usize) -> Result<(f64, Self), Breakdown> {
        let rank = self.bases[mode].rank();
        let mixing = Mixing { left: Root::identity(rank), right: Root::identity(rank) };
        let (rotation, explained) = self.principal_components(mode, &mixing.right)?;
        let weakest = (0..rank).min_by(|&a, &b| explained[a].total_cmp(&explained[b])).unwrap_or(0);
        let others: Vec<usize> = (0..rank).filter(|&r| r != weakest).collect();
        let mut smaller = self.clone();
        smaller.transform(mode, &mixing, &rotation.select(Axis(1), &others))?;
        Ok((explained[weakest], smaller))
    }

    /// The rotation that makes the columns of `V · core.root` orthogonal where they were measured,
    /// largest first, and what each rotated column adds to the weighted sum of squares.
    fn principal_components(
        &self,
        mode: usize,
        core: &Root,
    ) -> Result<(Array2<f64>, Array1<f64>), Breakdown> {
        let basis = &self.bases[mode];
        let shares = basis.shares.view().insert_axis(Axis(1));
        let moments = Packing::new(&[basis.rank()]).sum(&multiply(&shares.t(), &basis.moments));
        let rotation = linalg::eigen(&sandwich(&core.root, &moments))?.vectors;
        let sizes =
            basis.shares.dot(&multiply(&basis.mean, &multiply(&core.root, &rotation)).pow2());
        let precision = sandwich(&multiply(&rotation.t(), &core.inverse), &basis.precision);
        Ok((rotation, sizes * precision.diag()))
    }

    /// Applies the mixing to `X`, the loadings and the cores, and keeps the components that are the
    /// columns of `rotation`.
    fn transform(
        &mut self,
        mode: usize,
        Mixing { left, right }: &Mixing,
        rotation: &Array2<f64>,
    ) -> Result<(), Breakdown> {
        let (ranks, basis) = (self.ranks(), &mut self.bases[mode]);
        let (of_basis, of_core) =
            (multiply(&right.root, rotation), multiply(&rotation.t(), &right.inverse));
        let loadings = multiply(&multiply(&left.root, &basis.loadings), &of_basis);
        basis.precision = sandwich(&of_core, &basis.precision);
        let axes = linalg::svd(&multiply(&loadings, &linalg::square_root(&basis.precision)?))?.left;
        basis.loadings = multiply(&axes.t(), &loadings);
        basis.mix(&of_basis);
        let (mix, shares) = (multiply(&left.inverse, &axes), axes.pow2());
        basis
            .regression
            .transform_patterns(|rows| multiply(rows, &mix), |rows| multiply(rows, &shares));
        let shares = rotation.pow2();
        self.cores.transform_patterns(
            |rows| mode_product(rows, &ranks, mode, &of_core),
            |rows| mode_product(rows, &ranks, mode, &shares.t()),
        );
        Ok(())
    }

    /// The weighted sum of squares that floating-point error alone could give.
    fn round_off_sum_of_squares(&self) -> f64 {
        ROUND_OFF_VARIANCE * self.noise.weights.iter().sum::<f64>()
    }
}

/// `X ← X · left⁻¹`, `loadings ← left · loadings · right` and `core ← right⁻¹ · core`.
struct Mixing {
    left: Root,
    right: Root,
}

/// A symmetric root of a covariance matrix, and the inverse of that root.
struct Root {
    root: Array2<f64>,
    inverse: Array2<f64>,
}

impl Root {
    fn identity(size: usize) -> Self {
        Self { root: Array2::eye(size), inverse: Array2::eye(size) }
    }

    /// The power `step_size / 2` of the estimated covariance of some whitened components: their
    /// `scatter` matrix over their degrees of freedom `counts`, with `pseudo_counts` more
    /// observations of unit variance.
    fn new(
        scatter: &Array2<f64>,
        counts: &Array1<f64>,
        pseudo_counts: &Array1<f64>,
        step_size: f64,
    ) -> Result<Self, Breakdown> {
        let counts = (counts.mapv(|count| count.max(0.0)) + pseudo_counts).sqrt();
        let covariance = (scatter + &Array2::from_diag(pseudo_counts))
            / &counts
            / counts.view().insert_axis(Axis(1));
        let linalg::Eigen { values, vectors } = linalg::eigen(&covariance)?;
        let powers = values.mapv(|value| value.max(1e-12).powf(step_size / 2.0));
        Ok(Self {
            root: multiply(&(&vectors * &powers), &vectors.t()),
            inverse: multiply(&(&vectors / &powers), &vectors.t()),
        })
    }
}
