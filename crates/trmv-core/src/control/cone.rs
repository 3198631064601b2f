//! The step of some knobs that minimises the largest figure of some pools, on a linear model.
//!
//! ```text
//! minimise t² + TIE · rms² + penalty ‖x + d‖²   where   t ≥ scale · (±mean + 3σ) for each pool
//! ```
//!
//! Each `σ` is the norm of something linear in the step `d`, so this is a cone program. Few pools
//! bind, so it is solved on the worst few, and those that then turn out worse are added.

use std::collections::BTreeSet;

use clarabel::algebra::CscMatrix;
use clarabel::solver::SupportedConeT::{NonnegativeConeT, SecondOrderConeT, ZeroConeT};
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SupportedConeT};
use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, concatenate, s};

use super::objective::{Aim, Pool, SIGMAS};
use crate::tensor::algebra::matrix;
use crate::tensor::linalg::{Breakdown, multiply, square_root};

/// The worst site leaves most knobs free, such as all of dy while it is a dx. This much of the mean
/// square error settles them, and raises `t` by under half of it.
pub(super) const TIE: f64 = 1e-4;
/// On the scaled step, so that knobs which do the same share it.
const RIDGE: f64 = 1e-9;
/// In scaled units: a bound beyond the first is none, and a step within the second of one is on it.
const FAR: f64 = 1e6;
const NEAR: f64 = 1e-6;
const MOST_ROUNDS: usize = 30;

/// In the units of the scaled step, so that the cost is about 1 and each slope at most 1.
pub(super) struct Program<'a> {
    pub aim: &'a Aim,
    /// A row for each sample: its response less the target.
    pub misses: Array2<f64>,
    /// Knobs × entries. There is one for all samples, or one for each.
    pub slopes: Vec<Array2<f64>>,
    /// The penalty is `Σ stiffness · (offset + d)²`.
    pub stiffness: Array1<f64>,
    pub offset: Array1<f64>,
    pub bounds: Vec<(f64, f64)>,
    /// A row for each weighted sum of the step that must be 0.
    pub kept: Array2<f64>,
}

/// `b − A v` must lie in the cones, where `v` is the step and then `t`.
#[derive(Default)]
struct Constraints {
    /// Those of `A`, one after another.
    rows: Vec<f64>,
    b: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

impl Program<'_> {
    /// Within the bounds, and equal to one that it lies on.
    pub fn solve(&self) -> Result<Array1<f64>, Breakdown> {
        let (cost, knobs) = (self.cost(), self.bounds.len());
        let (mut constraints, mut held) = (self.bounding(), BTreeSet::new());
        let (mut step, mut t) = (Array1::zeros(knobs), f64::NEG_INFINITY);
        for _ in 0..MOST_ROUNDS {
            let mut worse = self.figures(&step);
            worse.retain(|(pool, figure)| *figure > t + 1e-8 && !held.contains(pool));
            worse.sort_by(|a, b| b.1.total_cmp(&a.1));
            if worse.is_empty() {
                break;
            }
            for &((sample, pool), _) in worse.iter().take(4 * knobs + 16) {
                let (slopes, miss) = (self.slopes_of(sample), self.misses.row(sample));
                constraints.hold(&self.aim.pools[pool], slopes, &miss)?;
                held.insert((sample, pool));
            }
            let solved = constraints.minimise(&cost)?;
            (step, t) = (solved.slice(s![..knobs]).to_owned(), solved[knobs]);
        }
        let settle = |(&step, &(lower, upper)): (&f64, &(f64, f64))| match step {
            _ if step <= lower + NEAR => lower,
            _ if step >= upper - NEAR => upper,
            _ => step,
        };
        Ok(step.iter().zip(&self.bounds).map(settle).collect())
    }

    fn slopes_of(&self, sample: usize) -> &Array2<f64> {
        &self.slopes[sample % self.slopes.len()]
    }

    /// That of each sample's each pool, after a step.
    fn figures(&self, step: &Array1<f64>) -> Vec<((usize, usize), f64)> {
        let of_sample = |sample: usize| {
            let miss = step.dot(self.slopes_of(sample)) + self.misses.row(sample);
            let pools = self.aim.pools.iter().enumerate();
            pools.map(move |(at, pool)| ((sample, at), pool.figure(&miss)))
        };
        (0..self.misses.nrows()).flat_map(of_sample).collect()
    }

    /// `P` and `q` of `½ vᵀ P v + qᵀ v`, which is half the cost.
    fn cost(&self) -> (CscMatrix<f64>, Vec<f64>) {
        let knobs = self.bounds.len();
        let (mut p, mut q) = (Array2::eye(knobs + 1), Array1::zeros(knobs + 1));
        let mut of_step = Array2::from_diag(&(&self.stiffness + RIDGE));
        let mut pull = &self.stiffness * &self.offset;
        for (first, slopes) in self.slopes.iter().enumerate() {
            let own = self.misses.slice(s![first..;self.slopes.len(), ..]);
            let weighted = slopes * &self.aim.weights * (TIE / self.slopes.len() as f64);
            of_step += &multiply(&weighted, &slopes.t());
            pull += &weighted.dot(&own.mean_axis(Axis(0)).expect("there are samples"));
        }
        p.slice_mut(s![..knobs, ..knobs]).assign(&of_step);
        q.slice_mut(s![..knobs]).assign(&pull);
        (sparse(&p).to_triu(), q.to_vec())
    }

    fn bounding(&self) -> Constraints {
        let (mut constraints, knobs) = (Constraints::default(), self.bounds.len());
        for (knob, &(lower, upper)) in self.bounds.iter().enumerate() {
            for (sign, room) in [(-1.0, -lower), (1.0, upper)].into_iter().filter(|own| own.1 < FAR)
            {
                constraints.rows.extend((0..=knobs).map(|at| sign * f64::from(at == knob)));
                constraints.b.push(room);
                constraints.cones.push(NonnegativeConeT(1));
            }
        }
        for row in self.kept.rows() {
            let length = row.dot(&row).sqrt().max(f64::MIN_POSITIVE);
            constraints.rows.extend(row.iter().map(|weight| weight / length).chain([0.0]));
            constraints.b.push(0.0);
            constraints.cones.push(ZeroConeT(1));
        }
        constraints
    }
}

impl Constraints {
    /// Requires `t ∓ scale · mean ≥ 3 · scale · σ`.
    fn hold(
        &mut self,
        pool: &Pool,
        slopes: &Array2<f64>,
        miss: &ArrayRef1<f64>,
    ) -> Result<(), Breakdown> {
        let (entries, shares): (Vec<usize>, Vec<f64>) = pool.entries.iter().copied().unzip();
        let (shares, knobs) = (Array1::from(shares), slopes.nrows());
        // A column for each entry: its miss is that column times `[d, 1]`.
        let miss = miss.select(Axis(0), &entries).insert_axis(Axis(0));
        let affine = concatenate![Axis(0), slopes.select(Axis(1), &entries), miss] * pool.scale;
        let mean = affine.dot(&shares);
        let mut spread = Array2::zeros((knobs + 1, 0));
        if pool.unbias() > 0.0 {
            let centred = affine - mean.view().insert_axis(Axis(1));
            let variance = multiply(&(&centred * &shares), &centred.t()) * pool.unbias();
            spread = square_root(&variance)? * SIGMAS;
        }
        for sign in [1.0, -1.0] {
            self.rows.extend(mean.iter().take(knobs).map(|slope| sign * slope).chain([-1.0]));
            self.b.push(-sign * mean[knobs]);
            for own in spread.columns() {
                self.rows.extend(own.iter().take(knobs).map(|slope| -slope).chain([0.0]));
                self.b.push(own[knobs]);
            }
            self.cones.push(match spread.ncols() {
                0 => NonnegativeConeT(1),
                more => SecondOrderConeT(1 + more),
            });
        }
        Ok(())
    }

    /// Its last iterate serves even where it stopped short, since the caller judges each step.
    fn minimise(&self, (p, q): &(CscMatrix<f64>, Vec<f64>)) -> Result<Array1<f64>, Breakdown> {
        let failed = Breakdown("cone program");
        let a = sparse(&matrix(&self.rows, self.b.len(), q.len()));
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: 1e-11,
            tol_gap_rel: 1e-11,
            ..DefaultSettings::default()
        };
        let Ok(mut solver) = DefaultSolver::new(p, q, &a, &self.b, &self.cones, settings) else {
            return Err(failed);
        };
        solver.solve();
        let solved = Array1::from(solver.solution.x);
        if solved.iter().all(|value| value.is_finite()) { Ok(solved) } else { Err(failed) }
    }
}

fn sparse(dense: &ArrayRef2<f64>) -> CscMatrix<f64> {
    let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    for column in dense.columns() {
        for (row, &value) in column.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            rows.push(row);
            values.push(value);
        }
        starts.push(rows.len());
    }
    CscMatrix::new(dense.nrows(), dense.ncols(), starts, rows, values)
}
