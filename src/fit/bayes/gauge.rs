//! Chooses, among the many factorisations of one fit, the one that the priors like best.
//!
//! `V · core` is unchanged by `V → V T, core → T⁻¹ core`. Taking the `T` that makes both look like
//! draws from their priors, with a diagonal of strengths between them, gathers the signal into the
//! fewest components. That is what makes the rank settle in a few sweeps.

use ndarray::{Array1, Array2, Axis};

use crate::tensor::algebra::leading_columns;
use crate::tensor::linalg::{self, Breakdown, gram, multiply};

/// How one factor uses a mode's components.
pub struct Usage {
    /// `Xᵀ X`, for its posterior mean `X` in units of the prior's standard deviation.
    energy: Array2<f64>,
    /// For each component, the number of coefficients that the data determine, which is what its
    /// energy would be if the prior were right.
    pub determined: Array1<f64>,
    /// For each component, the number of coefficients that are taken to agree with the prior.
    inertia: Array1<f64>,
}

/// New components: `basis` mixes the whitened columns of `V`, and `core` mixes the core's slices.
pub struct Gauge {
    pub basis: Array2<f64>,
    pub core: Array2<f64>,
    pub strengths: Array1<f64>,
}

impl Usage {
    /// A basis moves cautiously, as in EM: what the data leave open votes for the present prior.
    pub fn of_basis(whitened: &Array2<f64>, determined: Array1<f64>) -> Self {
        let most = determined.iter().fold(0.0, |most: f64, &count| most.max(count));
        Self {
            energy: gram(whitened),
            inertia: determined.mapv(|count| most + 1.0 - count),
            determined,
        }
    }

    /// The core moves boldly, as in MacKay's fixed point: its inertia only keeps `L` invertible.
    pub fn of_core(whitened: &Array2<f64>, determined: Array1<f64>) -> Self {
        Self {
            energy: gram(whitened),
            inertia: determined.mapv(|count| 1e-3 * (1.0 + count)),
            determined,
        }
    }

    /// `L` and `L⁻¹`, where `L Lᵀ` is the covariance that the components appear to have.
    fn root(&self) -> Result<(Array2<f64>, Array2<f64>), Breakdown> {
        let count = (&self.determined + &self.inertia).sqrt();
        let covariance = (&self.energy + &Array2::from_diag(&self.inertia))
            / &count
            / count.view().insert_axis(Axis(1));
        let spectrum = linalg::eigen(&covariance)?;
        let deviations = spectrum.values.mapv(|value| value.max(1e-12).sqrt());
        Ok((&spectrum.vectors * &deviations, (&spectrum.vectors / &deviations).reversed_axes()))
    }
}

impl Gauge {
    /// `V D core = (V L_V⁻ᵀ) (L_Vᵀ D L_C) (L_C⁻¹ core)`, and the middle factor is made diagonal.
    pub fn balance(
        basis: &Usage,
        strengths: &Array1<f64>,
        core: &Usage,
    ) -> Result<Self, Breakdown> {
        let ((basis_root, basis_inverse), (core_root, core_inverse)) =
            (basis.root()?, core.root()?);
        let middle = linalg::svd(&multiply(&(&basis_root.t() * strengths), &core_root))?;
        Ok(Self {
            basis: multiply(&basis_inverse.t(), &middle.left),
            core: multiply(&core_inverse.t(), &middle.right),
            strengths: middle.values,
        })
    }

    /// Keeps the strongest `rank` components.
    pub fn truncate(&mut self, rank: usize) {
        self.basis = leading_columns(&self.basis, rank);
        self.core = leading_columns(&self.core, rank);
        self.strengths = self.strengths.iter().copied().take(rank).collect();
    }
}
