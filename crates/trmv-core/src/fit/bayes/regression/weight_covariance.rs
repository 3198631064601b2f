//! The posterior covariance of the whitened weights of one pattern's *coupled* features, which are
//! those whose correlations the posterior keeps. A pattern is one output of the regression.
//!
//! Let `Z` be those features times their weights' prior standard deviations, with a row for each
//! unit, and `V` the units' covariance without them. The form *by features* is `(I + Zᵀ V⁻¹ Z)⁻¹`.
//! By Woodbury's identity it equals the form *by units*, `I − Zᵀ (V + Z Zᵀ)⁻¹ Z`, which is the
//! cheaper where there are more features than units.

use ndarray::{Array1, Array2};

use super::mixed_model::Design;
use crate::tensor::algebra::{flat, row};
use crate::tensor::kernels::{add_scaled, dot, row_squares};
use crate::tensor::lanes::{LANES, Lanes};
use crate::tensor::linalg::{Breakdown, gram, multiply, row_products, square_root};
use crate::tensor::panel::Panel;
use crate::tensor::processor::vectorised;
use crate::tensor::root::InverseRoot;

/// The form by units is a difference. It keeps half its digits while the weights' signal-to-noise
/// ratios add up to less than this.
const MAX_SIGNAL_TO_NOISE: f64 = 1e8;

/// One pattern's coupled features, each with its weight's prior standard deviation.
pub struct Coupling {
    pub features: Vec<usize>,
    pub std_devs: Vec<f64>,
    /// The sum of the weights' signal-to-noise ratios: the data's precision over the prior's.
    pub signal: f64,
}

pub enum WeightCovariance {
    /// The inverse Cholesky factor of the precision `I + Zᵀ V⁻¹ Z`.
    Root(InverseRoot),
    /// A row of `C` for each feature, where the covariance is `I − C Cᵀ`.
    Complement(Array2<f64>),
}

impl Coupling {
    pub fn is_cheaper_by_units(&self, units: usize) -> bool {
        self.features.len() > units && self.signal < MAX_SIGNAL_TO_NOISE
    }

    /// About how many multiplications either form takes.
    pub fn work(&self, units: usize) -> usize {
        (self.features.len().min(units) + 4).pow(2) * (self.features.len() + units)
    }

    /// The form by features, given two panels of so many `rows` with `aᵀ b = Fᵀ V⁻¹ F`, for the
    /// unscaled features `F`. Also returns a root of the covariance of the unwhitened weights,
    /// whose `log_det` is still that of the whitened precision.
    pub fn by_features(
        &self,
        (a, b): (&Panel, &Panel),
        rows: usize,
    ) -> Result<(WeightCovariance, InverseRoot), Breakdown> {
        let (size, std_devs) = (self.features.len(), &self.std_devs);
        let mut precision = Panel::zeros(size, size);
        precision.add_upper_product(size, (a, b), rows);
        // Rounding must not make a singular matrix indefinite.
        let rounding = 1e-15 * (size + 10) as f64;
        for (at, a) in std_devs.iter().enumerate() {
            let row = &mut precision.values_mut(at)[at..];
            row[0] += rounding * row[0];
            row.iter_mut().zip(&std_devs[at..]).for_each(|(value, b)| *value *= a * b);
            row[0] += 1.0;
        }
        let mut root = InverseRoot::of(precision, size)?;
        let weights = WeightCovariance::Root(root.clone());
        root.upper.scale_rows(std_devs);
        Ok((weights, root))
    }

    /// The form by units, given `V`. Also returns the inverse Cholesky factor of `V + Z Zᵀ`.
    pub fn by_units(
        &self,
        design: &Design,
        mut unit_covariance: Panel,
    ) -> Result<(WeightCovariance, InverseRoot), Breakdown> {
        let (count, units) = (self.features.len(), design.features.ncols());
        let mut scaled = Panel::zeros(count, units);
        for (at, (&feature, &std_dev)) in self.features.iter().zip(&self.std_devs).enumerate() {
            add_scaled(scaled.values_mut(at), std_dev, row(&design.features, feature));
        }
        unit_covariance.add_upper_product(units, (&scaled, &scaled), count);
        let root = InverseRoot::of(unit_covariance, units)?;
        Ok((
            WeightCovariance::Complement(
                root.times_root(&scaled, 0..count).to_array((count, units)),
            ),
            root,
        ))
    }
}

/// The unscaled coupled features of one pattern, with a row for each unit.
#[derive(Default)]
pub struct Features {
    pub values: Panel,
    places: Vec<usize>,
}

impl Features {
    /// Loads the features that a pattern couples, unless they are those of the pattern before.
    pub fn load(&mut self, design: &Design, coupling: &Coupling) {
        if self.places == coupling.features {
            return;
        }
        self.places.clone_from(&coupling.features);
        let columns = Vec::from_iter(self.places.chunks(LANES).map(|some| -> [_; LANES] {
            std::array::from_fn(|lane| row(&design.features, some[lane % some.len()]))
        }));
        self.values = Panel::from_rows(
            design.features.ncols(),
            self.places.len(),
            #[inline(always)]
            |unit, values| {
                for (values, [a, b, c, d, e, f, g, h]) in values.iter_mut().zip(&columns) {
                    *values = Lanes([
                        a[unit], b[unit], c[unit], d[unit], e[unit], f[unit], g[unit], h[unit],
                    ]);
                }
            },
        );
    }
}

impl WeightCovariance {
    pub fn variances(&self) -> Array1<f64> {
        match self {
            Self::Root(root) => row_squares(&root.upper.view(root.size())).into(),
            Self::Complement(rows) => 1.0 - row_products(rows, rows),
        }
    }

    pub fn covariance(&self) -> Array2<f64> {
        match self {
            Self::Root(root) => gram(&root.lower()),
            Self::Complement(rows) => Array2::eye(rows.nrows()) - multiply(rows, &rows.t()),
        }
    }

    /// A matrix `T` such that `Tᵀ T` is the covariance.
    pub fn root(&self) -> Result<Array2<f64>, Breakdown> {
        match self {
            Self::Root(root) => Ok(root.lower()),
            Self::Complement(_) => Ok(square_root(&self.covariance())?.reversed_axes()),
        }
    }

    /// The number of multiplications in [`Self::times`].
    pub fn work(&self) -> usize {
        match self {
            Self::Root(root) => 2 * root.size().pow(2),
            Self::Complement(rows) => 2 * rows.len(),
        }
    }

    /// The covariance times `x`.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let rows = match self {
            Self::Root(root) => return root.solve(x),
            Self::Complement(rows) => rows,
        };
        let (mut along, mut found) = (vec![0.0; rows.ncols()], x.to_vec());
        vectorised(
            #[inline(always)]
            || {
                let rows = flat(rows).chunks_exact(along.len());
                for (row, &x) in rows.clone().zip(x) {
                    add_scaled(&mut along, x, row);
                }
                for (row, found) in rows.zip(&mut found) {
                    *found -= dot(row, &along);
                }
            },
        );
        found
    }
}
