//! Bounded least squares by an active set, with the minimum-norm solution among ties.
//!
//! The minimum-norm minimiser of `‖A x − b‖` is the limit of the minimisers of
//! `‖A x − b‖² + ε ‖x‖²` as `ε` falls to 0. The method is Stark and Parker's bounded-variable least
//! squares, carried out in that limit. The free variables get their minimum-norm solution. A
//! variable leaves its bound if that lowers the residual, or else `‖x‖` at the same residual.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis};

use crate::tensor::linalg::{self, Breakdown, Svd, truncated_svd};

/// A quantity counts as 0 if it is below this share of the size of its terms.
const TOLERANCE: f64 = 1e-11;

/// The minimum-norm `x` that minimises `‖a x − b‖² + penalty ‖x‖²` within `bounds`, which may be
/// infinite. A variable at a bound equals that bound exactly.
pub(super) fn solve(
    a: &ArrayRef2<f64>,
    b: &ArrayRef1<f64>,
    penalty: f64,
    bounds: &[(f64, f64)],
) -> Result<Array1<f64>, Breakdown> {
    solve_active_set(a, None, b, penalty, bounds)
}

/// [`solve`], given the SVD of `a`. No further SVD is needed unless a bound becomes active.
pub(super) fn solve_decomposed(
    Svd { left, values, right }: Svd,
    b: &ArrayRef1<f64>,
    penalty: f64,
    bounds: &[(f64, f64)],
) -> Result<Array1<f64>, Breakdown> {
    let a = (&right * &values).reversed_axes();
    let full_svd = Svd { left: Array2::eye(values.len()), values, right };
    solve_active_set(&a, Some(full_svd), &b.dot(&left), penalty, bounds)
}

fn solve_active_set(
    a: &ArrayRef2<f64>,
    full_svd: Option<Svd>,
    b: &ArrayRef1<f64>,
    penalty: f64,
    bounds: &[(f64, f64)],
) -> Result<Array1<f64>, Breakdown> {
    let mut solver = ActiveSet {
        a,
        full_svd,
        b,
        penalty,
        bounds,
        norm: linalg::sum_of_squares(a.iter()).sqrt(),
        x: bounds.iter().map(|&(lower, upper)| 0f64.clamp(lower, upper)).collect(),
        free: vec![true; bounds.len()],
    };
    // Each iteration lowers the objective, or changes the active set at a degenerate corner. Only
    // rounding could make that cycle, and then `x` is already optimal to within rounding.
    for _ in 0..10 * (bounds.len() + 5) {
        let face = solver.minimise_on_face()?;
        match solver.variable_to_release(&face) {
            Some(variable) => solver.free[variable] = true,
            None => break,
        }
    }
    Ok(solver.x)
}

struct ActiveSet<'a> {
    a: &'a ArrayRef2<f64>,
    /// The SVD of `a`, if the caller has it. The first iteration, with all variables free, takes
    /// it.
    full_svd: Option<Svd>,
    b: &'a ArrayRef1<f64>,
    penalty: f64,
    bounds: &'a [(f64, f64)],
    /// The Frobenius norm of `a`.
    norm: f64,
    /// The current iterate, which is always within the bounds.
    x: Array1<f64>,
    free: Vec<bool>,
}

/// The free variables, and the SVD of their columns.
struct Face {
    variables: Vec<usize>,
    svd: Svd,
}

impl ActiveSet<'_> {
    /// Minimises over the free variables. If the line to their minimum crosses a bound, the iterate
    /// stops there, that variable becomes active, and the others are solved again.
    fn minimise_on_face(&mut self) -> Result<Face, Breakdown> {
        loop {
            let variables: Vec<usize> = (0..self.x.len()).filter(|&j| self.free[j]).collect();
            let svd = match self.full_svd.take() {
                Some(full_svd) => full_svd,
                None => truncated_svd(&self.a.select(Axis(1), &variables), TOLERANCE * self.norm)?,
            };
            let mut active = self.x.clone();
            variables.iter().for_each(|&j| active[j] = 0.0);
            let inverses = svd.values.mapv(|value| value / (value * value + self.penalty));
            let optimum =
                svd.right.dot(&((self.b - self.a.dot(&active)).dot(&svd.left) * inverses));

            let tolerance = TOLERANCE * optimum.dot(&optimum).sqrt();
            let blocking = variables.iter().zip(&optimum).filter_map(|(&j, &optimum)| {
                let bound = optimum.clamp(self.bounds[j].0, self.bounds[j].1);
                ((optimum - bound).abs() > tolerance)
                    .then(|| ((bound - self.x[j]) / (optimum - self.x[j]), j, bound))
            });
            let first = blocking.min_by(|a, b| a.0.total_cmp(&b.0));
            for (&j, &optimum) in variables.iter().zip(&optimum) {
                let moved = first
                    .map_or(optimum, |(fraction, ..)| self.x[j] + fraction * (optimum - self.x[j]));
                self.x[j] = moved.clamp(self.bounds[j].0, self.bounds[j].1);
            }
            match first {
                Some((_, j, bound)) => (self.x[j], self.free[j]) = (bound, false),
                None => return Ok(Face { variables, svd }),
            }
        }
    }

    /// The active variable whose release lowers the objective fastest. `None` at the optimum.
    fn variable_to_release(&self, Face { variables, svd }: &Face) -> Option<usize> {
        let steepest = |gradient: Array1<f64>, tolerance: f64| {
            let active =
                (0..self.x.len()).filter(|&j| !self.free[j] && self.bounds[j].0 < self.bounds[j].1);
            let gains = active.map(|j| {
                (j, if self.x[j] == self.bounds[j].0 { -gradient[j] } else { gradient[j] })
            });
            gains
                .filter(|&(_, gain)| gain > tolerance)
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .map(|(j, _)| j)
        };
        let x_norm = self.x.dot(&self.x).sqrt();
        let error_gradient = (self.a.dot(&self.x) - self.b).dot(self.a) + self.penalty * &self.x;
        let tolerance =
            1e-3 * TOLERANCE * self.norm * (self.b.dot(self.b).sqrt() + self.norm * x_norm);
        steepest(error_gradient.clone(), tolerance).or_else(|| {
            // The reduced gradient of ½‖x‖², where the free variables compensate for an active
            // variable's move. It decides only for variables that leave the error unchanged.
            let multipliers =
                svd.left.dot(&(self.x.select(Axis(0), variables).dot(&svd.right) / &svd.values));
            let mut norm_gradient = &self.x - multipliers.dot(self.a);
            norm_gradient.zip_mut_with(&error_gradient, |slope, error| {
                *slope *= f64::from(error.abs() <= tolerance)
            });
            steepest(norm_gradient, 1e2 * TOLERANCE * x_norm)
        })
    }
}
