//! The overlay signature of the TRMV paper's appendix D: the coefficients of a cubic polynomial in
//! the site's position, fitted by least squares to each of dx and dy.

use ndarray::{Array1, Array2, Array3, ArrayRef2, ArrayRefD, Axis, arr2, concatenate, s};

use crate::data::cubic_terms;
use crate::model::Model;
use crate::model::readings::overflow_error;
use crate::tensor::algebra::mode_product;
use crate::tensor::linalg::{Breakdown, multiply, orthonormal, truncated_svd};
use crate::tensor::{Invalid, max_abs};

/// The number of terms of a cubic in two variables.
const TERMS: usize = 10;

/// The least-squares cubic through each sample's overlay, and its residual.
///
/// ```text
/// dx = k1 + k3 x + k5 y + k7 x² + k9 xy + k11 y² + k13 x³ + k15 x²y + k17 xy² + k19 y³
/// dy = k2 + k4 x + k6 y + k8 x² + k10 xy + k12 y² + k14 x³ + k16 x²y + k18 xy² + k20 y³
/// ```
///
/// `x` and `y` are the coordinates as they were given, so a term of degree n is in the response's
/// unit over the coordinates' unit to the nth power. The signature describes the error: a
/// correction is `−k`. x comes before y, unless the names of a table's columns say otherwise.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Signature {
    /// A row for each sample: k1 to k20.
    pub terms: Array2<f64>,
    /// For a model with exposure fields, the coefficients of a second cubic, in a site's position
    /// within its field. It is fitted together with `terms`. `field.k1` and `field.k2` are 0, since
    /// `k1` and `k2` hold every shift.
    pub field_terms: Option<Array2<f64>>,
    /// The overlay less the polynomials: samples × sites × 2.
    pub residual: Array3<f64>,
    /// Terms that the sites cannot tell from lower ones, and that are therefore 0.
    pub warnings: Vec<String>,
}

impl Model {
    /// The signatures of whole responses, samples first, such as [`Self::predict`] gives.
    /// The response must be sites × (dx, dy), and its sites must have 2-D coordinates.
    pub fn signature(&self, responses: &ArrayRefD<f64>) -> Result<Signature, Invalid> {
        let (sites, shape) = (self.layout.overlay_sites("signature")?, self.response_shape());
        if responses.shape().get(1..) != Some(shape)
            || responses.iter().any(|value| !value.is_finite())
        {
            let problem = format!(
                "expected samples of shape {shape:?} without gaps, got {:?}",
                responses.shape()
            );
            return Err(Invalid::new("response", problem));
        }
        let (mut basis, mut units) = scaled_terms(&sites.on_wafer);
        if let Some(in_field) = &sites.in_field {
            let (mut extra, extra_units) = scaled_terms(in_field);
            extra.column_mut(0).fill(0.0);
            (basis, units) =
                (concatenate![Axis(1), basis, extra], concatenate![Axis(0), units, extra_units]);
        }
        let (pseudo_inverse, aliased) =
            least_squares(&basis).map_err(overflow_error("signature"))?;

        let samples = responses.len_of(Axis(0));
        let overlay =
            responses.to_shape((samples, self.layout.size())).expect("the shape was checked");
        let coefficients = mode_product(&overlay, shape, 0, &pseudo_inverse);
        let residual = &overlay - mode_product(&coefficients, &[units.len(), 2], 0, &basis);
        let unscaled_terms = |first: usize| {
            Array2::from_shape_fn((samples, 2 * TERMS), |(sample, k)| {
                let column = 2 * first + (k ^ usize::from(sites.is_swapped));
                coefficients[(sample, column)] / units[column / 2]
            })
        };
        Ok(Signature {
            terms: unscaled_terms(0),
            field_terms: sites.in_field.is_some().then(|| unscaled_terms(TERMS)),
            residual: residual
                .into_shape_clone((samples, shape[0], 2))
                .expect("a row is one response"),
            warnings: aliasing_warning(&aliased).into_iter().collect(),
        })
    }
}

/// The design matrix of the cubic, with positions divided by the largest coordinate so that the fit
/// is well conditioned. Also the factor by which that divides each column.
fn scaled_terms(positions: &Array2<f64>) -> (Array2<f64>, Array1<f64>) {
    let radius = max_abs(positions).max(1e-60);
    let units = cubic_terms(&arr2(&[[radius, radius]])).remove_axis(Axis(0));
    (cubic_terms(&(positions / radius)), units)
}

fn aliasing_warning(aliased: &[usize]) -> Option<String> {
    let name = |&term: &usize| {
        let (prefix, k) = (if term < TERMS { "" } else { "field." }, 2 * (term % TERMS));
        format!("{prefix}k{}, {prefix}k{}", k + 1, k + 2)
    };
    let names: Vec<String> = aliased.iter().filter(|&&term| term != TERMS).map(name).collect();
    (!names.is_empty()).then(|| {
        let names = names.join(", ");
        format!("signature: the sites cannot tell {names} from lower terms, so they are 0")
    })
}

/// The pseudo-inverse that turns values at the sites into coefficients, and the *aliased* columns
/// of `basis`: those that depend linearly on earlier ones. Their coefficients are 0.
fn least_squares(basis: &ArrayRef2<f64>) -> Result<(Array2<f64>, Vec<usize>), Breakdown> {
    // Coordinates are rounded, so sites on one circle or line are so to a few digits only.
    let floor = 1e-5 * (basis.nrows() as f64).sqrt();
    let span = orthonormal(basis);
    let reduced = multiply(&span.t(), basis);
    let (mut kept, mut aliased) = (Vec::from_iter(0..basis.ncols()), Vec::new());
    let mut svd = truncated_svd(&reduced, floor)?;
    if svd.values.len() < kept.len() {
        kept.clear();
        for term in 0..basis.ncols() {
            kept.push(term);
            match truncated_svd(&reduced.select(Axis(1), &kept), floor)? {
                tried if tried.values.len() == kept.len() => svd = tried,
                _ => aliased.extend(kept.pop()),
            }
        }
    }
    let kept_inverse = multiply(&(svd.right / svd.values), &multiply(&span, &svd.left).t());
    let mut pseudo_inverse = Array2::zeros(basis.t().raw_dim());
    kept.iter()
        .zip(kept_inverse.rows())
        .for_each(|(&term, row)| pseudo_inverse.slice_mut(s![term, ..]).assign(&row));
    Ok((pseudo_inverse, aliased))
}
