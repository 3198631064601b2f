//! One response mode's basis `V`, with its Gaussian-process prior.

use ndarray::{Array1, Array2, Axis, concatenate};

use super::evidence::{Evidence, measured_units};
use super::gauge::{Gauge, Usage};
use super::pairs::{Pairs, congruent, squares};
use super::prior::{Band, Prior};
use super::regression::{Regression, SWEEP_EFFORT};
use super::smooth::Expansion;
use crate::fit::{FitError, Monitor};
use crate::tensor::linalg::{multiply, sum_of_squares};

/// Column `r` is `strengths[r] · (Φ w + nugget)`, where `Φ` holds the smooth functions.
/// The strengths are the `√b` of the model, so that the core's prior treats all components alike.
pub struct Basis {
    /// `E[V]`: a row for each index.
    pub mean: Array2<f64>,
    /// `E[v vᵀ]` for each row `v`, as [`Pairs`].
    pub moments: Array2<f64>,
    pub strengths: Array1<f64>,
    pub expansion: Expansion,
    /// Its variances add up to 1.
    pub prior: Prior,
    /// `w`: a row for each smooth function.
    coefficients: Array2<f64>,
}

impl Basis {
    /// A basis with no columns yet, whose prior is partly smooth and partly nugget.
    pub fn new(expansion: Expansion) -> Self {
        let (size, functions) = expansion.functions.dim();
        let band = |columns: &std::ops::Range<usize>| Band {
            columns: columns.clone(),
            variance: (columns.end as f64 + 3.0).powi(-2),
        };
        let mut basis = Self {
            mean: Array2::zeros((size, 0)),
            moments: Array2::zeros((size, 0)),
            strengths: Array1::zeros(0),
            prior: Prior { bands: expansion.bands.iter().map(band).collect(), own: 0.1 },
            coefficients: Array2::zeros((functions, 0)),
            expansion,
        };
        basis.normalise_prior();
        basis
    }

    pub fn size(&self) -> usize {
        self.mean.nrows()
    }

    pub fn rank(&self) -> usize {
        self.mean.ncols()
    }

    /// Whether the columns span everything and have no smoothness to learn.
    pub fn is_complete(&self) -> bool {
        self.rank() == self.size() && self.prior.bands.is_empty()
    }

    /// Appends orthonormal `directions` as columns of the given strength, taking them as certain.
    pub fn extend(&mut self, directions: &Array2<f64>, strength: f64) {
        let (old, size) = (self.moments.ncols(), self.size() as f64);
        let columns = directions * (strength * size.sqrt());
        let append = |a: &Array2<f64>, b: &Array2<f64>| {
            concatenate![Axis(1), *a, *b].as_standard_layout().into_owned()
        };
        self.mean = append(&self.mean, &columns);
        self.coefficients = append(
            &self.coefficients,
            &Array2::zeros((self.coefficients.nrows(), columns.ncols())),
        );
        self.strengths = self
            .strengths
            .iter()
            .copied()
            .chain(std::iter::repeat_n(strength, columns.ncols()))
            .collect();
        let mut moments = squares(&self.mean);
        moments.slice_mut(ndarray::s![.., ..old]).assign(&self.moments);
        self.moments = moments;
    }

    /// Finds the posterior of `V` given `Σ E[a aᵀ]` and `Σ y E[a]` at each index, where a reading
    /// is `y = a · v`, and then learns the prior.
    pub fn update(
        &mut self,
        precision: &Array2<f64>,
        shift: Array2<f64>,
        monitor: &dyn Monitor,
    ) -> Result<Usage, FitError> {
        let pairs = Pairs::new(&[self.rank()]);
        let strengths = self.strengths.clone().insert_axis(Axis(0));
        let rescale = squares(&strengths) / pairs.multiplicity();
        let evidence = Evidence::new(
            &pairs,
            &(precision * &rescale),
            &(shift * &strengths),
            self.prior.own,
            monitor,
        )?;

        let regression = Regression::new(&self.expansion.functions, &self.prior, &evidence)?;
        regression.solve(&evidence, &mut self.coefficients, SWEEP_EFFORT);
        let posterior = regression.posterior(&evidence, &self.coefficients, &pairs, monitor)?;
        self.mean = &posterior.means * &strengths;
        self.moments = &posterior.moments * &rescale;

        let before = self.prior.clone();
        self.prior.learn_in_order(&posterior.verdicts, measured_units(precision));
        if self.prior_variance() == 0.0 {
            self.prior = before;
        }
        let whitened = posterior.whitened(&self.coefficients, &self.prior);
        self.normalise_prior();
        Ok(Usage::of_basis(&whitened, posterior.determined))
    }

    /// The [`Usage`] of a basis that [`is_complete`](Self::is_complete), and so needs no update.
    pub fn certain_usage(&self) -> Usage {
        Usage::of_basis(
            &(&self.mean / &self.strengths),
            Array1::from_elem(self.rank(), self.size() as f64),
        )
    }

    /// Takes new columns that are mixtures of the old ones.
    pub fn regauge(&mut self, gauge: &Gauge) {
        let mixing = &gauge.basis * &gauge.strengths / self.strengths.view().insert_axis(Axis(1));
        self.moments = congruent(&self.moments, &mixing);
        self.mean = multiply(&self.mean, &mixing);
        self.coefficients = multiply(&self.coefficients, &gauge.basis);
        self.strengths = gauge.strengths.clone();
    }

    /// The prior variance of an entry of `V ⋅ core`, for a core of unit variance.
    pub fn power(&self) -> f64 {
        sum_of_squares(&self.strengths)
    }

    fn prior_variance(&self) -> f64 {
        self.prior.variances().sum() + self.prior.own
    }

    /// Moves the prior's scale into the strengths.
    fn normalise_prior(&mut self) {
        let variance = self.prior_variance();
        self.prior.scale(variance.recip());
        self.strengths *= variance.sqrt();
        self.coefficients /= variance.sqrt();
    }
}
