//! Bounded least squares by an active set, with the shortest solution among ties.
//!
//! The shortest minimiser of `‖A x − b‖` is the limit of those of `‖A x − b‖² + ε ‖x‖²` as `ε`
//! falls to 0. The method is Stark and Parker's, carried out in that limit: the free variables get
//! their least-norm solution, and a bound is judged by the error first and by the length second.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, s};

use crate::tensor::linalg::{self, Breakdown, Svd};

/// What rounding may leave of a quantity that should be 0, beside the size of its terms.
const ROUNDING: f64 = 1e-11;

/// The SVD of `a`, without singular values up to `floor`.
pub(super) fn truncated_svd(a: &ArrayRef2<f64>, floor: f64) -> Result<Svd, Breakdown> {
    let Svd { left, values, right } = match a.dim() {
        (rows @ 0, columns) | (rows, columns @ 0) => Svd {
            left: Array2::zeros((rows, 0)),
            values: Array1::zeros(0),
            right: Array2::zeros((columns, 0)),
        },
        _ => linalg::svd(a)?,
    };
    let rank = values.iter().take_while(|&&value| value > floor).count();
    Ok(Svd {
        left: left.slice_move(s![.., ..rank]),
        values: values.slice_move(s![..rank]),
        right: right.slice_move(s![.., ..rank]),
    })
}

/// The shortest `x` that minimises `‖a x − b‖² + penalty ‖x‖²` within its bounds, which may be infinite.
/// A variable at a bound equals it exactly.
pub(super) fn solve(
    a: &ArrayRef2<f64>,
    b: &ArrayRef1<f64>,
    penalty: f64,
    bounds: &[(f64, f64)],
) -> Result<Array1<f64>, Breakdown> {
    search(a, None, b, penalty, bounds)
}

/// [`solve`], for a matrix that is already decomposed. Unless a bound binds, that is all it needs.
pub(super) fn solve_decomposed(
    Svd { left, values, right }: Svd,
    b: &ArrayRef1<f64>,
    penalty: f64,
    bounds: &[(f64, f64)],
) -> Result<Array1<f64>, Breakdown> {
    let a = (&right * &values).reversed_axes();
    let whole = Svd { left: Array2::eye(values.len()), values, right };
    search(&a, Some(whole), &b.dot(&left), penalty, bounds)
}

fn search(
    a: &ArrayRef2<f64>,
    whole: Option<Svd>,
    b: &ArrayRef1<f64>,
    penalty: f64,
    bounds: &[(f64, f64)],
) -> Result<Array1<f64>, Breakdown> {
    let mut search = Search {
        a,
        whole,
        b,
        penalty,
        bounds,
        size: linalg::sum_of_squares(a.iter()).sqrt(),
        x: bounds.iter().map(|&(lower, upper)| 0f64.clamp(lower, upper)).collect(),
        free: vec![true; bounds.len()],
    };
    // Each turn lowers the objective or changes the basis at a corner. Only rounding could make
    // that go round in circles, and then `x` is already as good as rounding can tell.
    for _ in 0..10 * (bounds.len() + 5) {
        let face = search.descend()?;
        match search.worst_bound(&face) {
            Some(variable) => search.free[variable] = true,
            None => break,
        }
    }
    Ok(search.x)
}

struct Search<'a> {
    a: &'a ArrayRef2<f64>,
    /// Its SVD, where that is known, until the first face takes it.
    whole: Option<Svd>,
    b: &'a ArrayRef1<f64>,
    penalty: f64,
    bounds: &'a [(f64, f64)],
    /// `‖a‖`
    size: f64,
    /// Always within the bounds.
    x: Array1<f64>,
    free: Vec<bool>,
}

/// The free variables, and the SVD of their columns.
struct Face {
    variables: Vec<usize>,
    svd: Svd,
}

impl Search<'_> {
    /// Moves the free variables to their best values, and holds each that meets a bound on the way.
    fn descend(&mut self) -> Result<Face, Breakdown> {
        loop {
            let variables: Vec<usize> = (0..self.x.len()).filter(|&j| self.free[j]).collect();
            let svd = match self.whole.take() {
                Some(whole) => whole,
                None => truncated_svd(&self.a.select(Axis(1), &variables), ROUNDING * self.size)?,
            };
            let mut held = self.x.clone();
            variables.iter().for_each(|&j| held[j] = 0.0);
            let gains = svd.values.mapv(|value| value / (value * value + self.penalty));
            let best = svd.right.dot(&((self.b - self.a.dot(&held)).dot(&svd.left) * gains));

            let slack = ROUNDING * best.dot(&best).sqrt();
            let blocked = variables.iter().zip(&best).filter_map(|(&j, &best)| {
                let bound = best.clamp(self.bounds[j].0, self.bounds[j].1);
                ((best - bound).abs() > slack)
                    .then(|| ((bound - self.x[j]) / (best - self.x[j]), j, bound))
            });
            let first = blocked.min_by(|a, b| a.0.total_cmp(&b.0));
            for (&j, &best) in variables.iter().zip(&best) {
                let moved =
                    first.map_or(best, |(share, ..)| self.x[j] + share * (best - self.x[j]));
                self.x[j] = moved.clamp(self.bounds[j].0, self.bounds[j].1);
            }
            match first {
                Some((_, j, bound)) => (self.x[j], self.free[j]) = (bound, false),
                None => return Ok(Face { variables, svd }),
            }
        }
    }

    /// The held variable that gains most by leaving its bound, if any gains.
    fn worst_bound(&self, Face { variables, svd }: &Face) -> Option<usize> {
        let steepest = |gradient: Array1<f64>, noise: f64| {
            let held =
                (0..self.x.len()).filter(|&j| !self.free[j] && self.bounds[j].0 < self.bounds[j].1);
            let gains = held.map(|j| {
                (j, if self.x[j] == self.bounds[j].0 { -gradient[j] } else { gradient[j] })
            });
            gains
                .filter(|&(_, gain)| gain > noise)
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .map(|(j, _)| j)
        };
        let length = self.x.dot(&self.x).sqrt();
        let of_error = (self.a.dot(&self.x) - self.b).dot(self.a) + self.penalty * &self.x;
        let noise = 1e-3 * ROUNDING * self.size * (self.b.dot(self.b).sqrt() + self.size * length);
        steepest(of_error.clone(), noise).or_else(|| {
            // The slope of ½‖x‖² where the free variables make up for a held one's move.
            let prices =
                svd.left.dot(&(self.x.select(Axis(0), variables).dot(&svd.right) / &svd.values));
            let mut of_length = &self.x - prices.dot(self.a);
            of_length
                .zip_mut_with(&of_error, |slope, error| *slope *= f64::from(error.abs() <= noise));
            steepest(of_length, 1e2 * ROUNDING * length)
        })
    }
}
