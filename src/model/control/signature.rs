//! The overlay signature of the paper's appendix D: a cubic polynomial for each of dx and dy.

use ndarray::{Array2, Array3, ArrayRef2, ArrayRefD, Axis, arr2, s};

use super::bounded::truncated_svd;
use super::overflowed;
use crate::model::Model;
use crate::tensor::Invalid;
use crate::tensor::algebra::mode_product;
use crate::tensor::linalg::{Breakdown, multiply, orthonormal};

/// The powers of x and y in `[1, x, y, x², xy, y², x³, x²y, xy², y³]`.
const POWERS: [(i32, i32); 10] =
    [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0), (2, 1), (1, 2), (0, 3)];

/// The least-squares cubic through each sample's overlay, and what it leaves.
///
/// ```text
/// dx = k1 + k3 x + k5 y + k7 x² + k9 xy + k11 y² + k13 x³ + k15 x²y + k17 xy² + k19 y³
/// dy = k2 + k4 x + k6 y + k8 x² + k10 xy + k12 y² + k14 x³ + k16 x²y + k18 xy² + k20 y³
/// ```
///
/// `x` and `y` are the coordinates as they were given, so a term of degree n is in the response's
/// unit over the coordinates' unit to the nth power. It describes the error: a correction is `−k`.
/// x comes before y, unless the names of a table's columns say otherwise.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Signature {
    /// A row for each sample: k1 to k20.
    pub terms: Array2<f64>,
    /// The overlay less the polynomial: samples × sites × 2.
    pub residual: Array3<f64>,
    /// Terms that the sites cannot tell from lower ones, and that are therefore 0.
    pub warnings: Vec<String>,
}

/// A row for each position (x, y), with the polynomial's ten terms there.
pub(crate) fn cubic_terms(positions: &ArrayRef2<f64>) -> Array2<f64> {
    Array2::from_shape_fn((positions.nrows(), POWERS.len()), |(site, term)| {
        positions[(site, 0)].powi(POWERS[term].0) * positions[(site, 1)].powi(POWERS[term].1)
    })
}

impl Model {
    /// The signatures of whole responses, samples first, such as [`Self::predict`] gives.
    /// The response must be sites × (dx, dy), and its sites must have 2-D coordinates.
    pub fn signature(&self, responses: &ArrayRefD<f64>) -> Result<Signature, Invalid> {
        let (mut positions, shape) = (self.overlay_sites()?.view(), self.response_shape());
        let labels = &self.layout.labels;
        if labels.sites.as_ref().is_some_and(|sites| has_y_before_x(&sites.columns)) {
            positions.invert_axis(Axis(1));
        }
        if responses.shape().get(1..) != Some(shape)
            || responses.iter().any(|value| !value.is_finite())
        {
            let problem = format!(
                "expected samples of shape {shape:?} without gaps, got {:?}",
                responses.shape()
            );
            return Err(Invalid::new("response", problem));
        }
        // In units of the radius all terms are of a size, and the fit is well conditioned.
        let radius = positions.fold(1e-60, |most: f64, position| most.max(position.abs()));
        let basis = cubic_terms(&(&positions / radius));
        let (solver, lost) = least_squares(&basis).map_err(overflowed("signature"))?;

        let samples = responses.len_of(Axis(0));
        let overlay =
            responses.to_shape((samples, self.layout.size())).expect("the shape was checked");
        let mut terms = mode_product(&overlay, shape, 0, &solver);
        let residual = &overlay - mode_product(&terms, &[POWERS.len(), 2], 0, &basis);
        if has_y_before_x(&labels.values) {
            terms = terms.select(Axis(1), &Vec::from_iter((0..20).map(|k| k ^ 1)));
        }
        terms /= &cubic_terms(&arr2(&[[radius, radius]]))
            .select(Axis(1), &Vec::from_iter((0..20).map(|k| k / 2)));
        let lost: Vec<String> =
            lost.iter().map(|term| format!("k{}, k{}", 2 * term + 1, 2 * term + 2)).collect();
        let warning = || {
            format!(
                "signature: the sites cannot tell {} from lower terms, so they are 0",
                lost.join(", ")
            )
        };
        Ok(Signature {
            terms,
            residual: residual
                .into_shape_clone((samples, shape[0], 2))
                .expect("a row is one response"),
            warnings: (!lost.is_empty()).then(warning).into_iter().collect(),
        })
    }

    fn overlay_sites(&self) -> Result<&Array2<f64>, Invalid> {
        let (shape, positions) = (self.response_shape(), self.layout.coordinates.get(&0));
        positions.filter(|positions| matches!(shape, [_, 2]) && positions.ncols() == 2).ok_or_else(|| {
            let has = positions.map_or("no".to_owned(), |positions| format!("{}-D", positions.ncols()));
            let problem = format!(
                "expected a response of sites × 2 whose sites have 2-D coordinates, got the shape {shape:?} with {has} coordinates"
            );
            Invalid::new("signature", problem)
        })
    }
}

/// Whether a table had its columns the other way round, as in `dy, dx` or `Die Y, Die X`.
fn has_y_before_x(names: &[String]) -> bool {
    let is_y_and_x = |first: &str, second: &str| {
        let (first, second) = (first.to_lowercase(), second.to_lowercase());
        first.chars().zip(second.chars()).find(|(a, b)| a != b) == Some(('y', 'x'))
    };
    names.windows(2).any(|pair| is_y_and_x(&pair[0], &pair[1]))
}

/// The matrix that gives the columns' coefficients, and the columns that depend on earlier ones.
fn least_squares(basis: &ArrayRef2<f64>) -> Result<(Array2<f64>, Vec<usize>), Breakdown> {
    // Coordinates are rounded, so sites on one circle or line are so to a few digits only.
    let floor = 1e-5 * (basis.nrows() as f64).sqrt();
    let span = orthonormal(basis);
    let within = multiply(&span.t(), basis);
    let (mut kept, mut lost) = (Vec::from_iter(0..basis.ncols()), Vec::new());
    let mut svd = truncated_svd(&within, floor)?;
    if svd.values.len() < kept.len() {
        kept.clear();
        for term in 0..basis.ncols() {
            kept.push(term);
            match truncated_svd(&within.select(Axis(1), &kept), floor)? {
                tried if tried.values.len() == kept.len() => svd = tried,
                _ => lost.extend(kept.pop()),
            }
        }
    }
    let found = multiply(&(svd.right / svd.values), &multiply(&span, &svd.left).t());
    let mut solver = Array2::zeros(basis.t().raw_dim());
    kept.iter()
        .zip(found.rows())
        .for_each(|(&term, row)| solver.slice_mut(s![term, ..]).assign(&row));
    Ok((solver, lost))
}
