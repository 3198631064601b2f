//! The polynomial model of lithographic overlay, for a response of sites × (dx, dy).
//!
//! Each of dx and dy is a cubic in a site's position (x, y). The terms `k1, k3, …, k19` are the ten
//! monomials of dx, and `k2, k4, …, k20` those of dy. `field.k1` to `field.k20` are the same terms
//! in the position within an exposure field.

use ndarray::{Array1, Array2, ArrayRef2, Axis};

use super::Layout;
use crate::tensor::Invalid;

/// The powers of x and y in `[1, x, y, x², xy, y², x³, x²y, xy², y³]`.
const POWERS: [(i32, i32); 10] =
    [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0), (2, 1), (1, 2), (0, 3)];

/// The design matrix of a cubic: a row for each position (x, y), with the ten monomials there.
pub fn cubic_terms(positions: &ArrayRef2<f64>) -> Array2<f64> {
    Array2::from_shape_fn((positions.nrows(), POWERS.len()), |(site, term)| {
        positions[(site, 0)].powi(POWERS[term].0) * positions[(site, 1)].powi(POWERS[term].1)
    })
}

/// Where the sites are, as (x, y).
pub struct OverlaySites {
    /// Each site's position on the wafer.
    pub on_wafer: Array2<f64>,
    /// Each site's position relative to the centre of its exposure field, if fields were given.
    pub in_field: Option<Array2<f64>>,
    /// Whether the response has dy before dx.
    pub is_swapped: bool,
}

impl Layout {
    /// The sites' positions, with x first. Fails unless the response is sites × 2 with 2-D
    /// coordinates. `field` names the part of the request that the error is reported against.
    pub fn overlay_sites(&self, field: &str) -> Result<OverlaySites, Invalid> {
        let (shape, positions) = (&self.shape[..], self.coordinates.get(&0));
        let is_plane = |positions: &&Array2<f64>| matches!(shape, [_, 2]) && positions.ncols() == 2;
        let Some(on_wafer) = positions.filter(is_plane) else {
            let has = positions.map_or("no".to_owned(), |given| format!("{}-D", given.ncols()));
            let problem = format!(
                "expected a response of sites × 2 whose sites have 2-D coordinates, got the shape {shape:?} with {has} coordinates"
            );
            return Err(Invalid::new(field, problem));
        };
        let x_first = |mut positions: Array2<f64>| {
            if self.labels.sites.as_ref().is_some_and(|sites| has_y_before_x(&sites.columns)) {
                positions.invert_axis(Axis(1));
            }
            positions
        };
        Ok(OverlaySites {
            on_wafer: x_first(on_wafer.clone()),
            in_field: self.within_fields(0).map(x_first),
            is_swapped: has_y_before_x(&self.labels.values),
        })
    }

    /// The flattened map of a term such as `k3` or `field.k3`.
    pub fn overlay_term(&self, field: &str, term: &str) -> Result<Array1<f64>, Invalid> {
        let name = term.strip_prefix("field.").unwrap_or(term);
        let Some(k) = (0..2 * POWERS.len()).find(|k| name == format!("k{}", k + 1)) else {
            let shown: String = term.chars().take(40).collect();
            let problem = format!("expected k1 to k20, or field.k1 to field.k20, got {shown:?}");
            return Err(Invalid::new(field, problem));
        };
        let sites = self.overlay_sites(field)?;
        let positions = if name == term { Some(sites.on_wafer) } else { sites.in_field };
        let lacking = || Invalid::new(field, format!("expected `fields` for {term}, got none"));
        let (terms, component) =
            (cubic_terms(&positions.ok_or_else(lacking)?), (k % 2) ^ usize::from(sites.is_swapped));
        let value = |entry| if entry % 2 == component { terms[(entry / 2, k / 2)] } else { 0.0 };
        Ok(Array1::from_shape_fn(self.size(), value))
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
