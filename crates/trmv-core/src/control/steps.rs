//! Puts the variables that have a step on its multiples, by branch and bound.
//!
//! The search fixes one such variable after another, and solves for the rest as if they were continuous.
//! That cost bounds all below it, and is convex in the value that is fixed next. So each variable tries
//! its multiples outwards from its continuous optimum, and leaves a side at the first that is infeasible
//! or no better than the best so far (Schnorr and Euchner, *Lattice Basis Reduction*, 1994).

use ndarray::Array1;

use super::correction::CorrectionProblem;
use super::least_squares::LeastSquares;
use super::objective::Objective;
use crate::tensor::linalg::Breakdown;

/// How many multiples each side of a variable may try, in successive searches. The narrow ones come
/// first, so that a branch with no feasible point cannot use up all the work.
const WIDTHS: [usize; 4] = [1, 4, 32, usize::MAX];
/// The most continuous problems that one search solves, for `rms` and for the cone objectives. They
/// are divided by the cube of the number of variables over `USUAL_VARIABLES`, as each then costs more.
const MAX_SOLVES: [usize; 2] = [4000, 500];
const USUAL_VARIABLES: usize = 8;
/// The search also ends after so many solves that have not improved on its best. Where settings can make
/// up for each other, as three flows can, the bounds prune nothing, and the nearest multiples come first.
const MAX_FRUITLESS_SOLVES: usize = 200;

pub(super) struct StepSearch<'a> {
    problem: &'a CorrectionProblem<'a>,
    least_squares: &'a LeastSquares<'a>,
    /// The variables that have a step, in the order in which they are fixed.
    order: Vec<usize>,
    /// The best moves on the steps so far, with their cost.
    best: Option<(Array1<f64>, f64)>,
    solves_left: usize,
    /// The solves since `best` was found.
    fruitless_solves: usize,
    width: usize,
    /// Whether `width` has left out a multiple that might have been better.
    is_cut_short: bool,
}

impl<'a> StepSearch<'a> {
    /// The best moves on the steps, given the `continuous` optimum within `bounds`. `None` if the search
    /// finds none that keep the constraints.
    pub fn run(
        least_squares: &'a LeastSquares<'a>,
        continuous: Array1<f64>,
        bounds: &[(f64, f64)],
    ) -> Result<Option<Array1<f64>>, Breakdown> {
        let problem = least_squares.problem;
        let order = order(problem, &continuous, bounds);
        if order.is_empty() && problem.variables.iter().all(|variable| variable.step.is_none()) {
            return Ok(Some(continuous));
        }
        if !problem.constraints.is_kept(&continuous) {
            return Ok(None);
        }
        let most = MAX_SOLVES[usize::from(problem.loss.objective != Objective::Rms)];
        let affordable = most * USUAL_VARIABLES.pow(3) / bounds.len().max(USUAL_VARIABLES).pow(3);
        let solves_left = affordable.max(3 * order.len());
        let mut search = Self {
            problem,
            least_squares,
            order,
            best: None,
            solves_left,
            fruitless_solves: 0,
            width: 0,
            is_cut_short: true,
        };
        let rounded =
            problem.variables.iter().zip(&continuous).map(|(v, &x)| v.move_to_step(x, 0.0));
        let (rounded, least_cost) = (Array1::from_iter(rounded), problem.cost(&continuous));
        if problem.constraints.is_kept(&rounded) {
            search.best = Some((rounded.clone(), problem.cost(&rounded)));
        }
        for width in WIDTHS {
            if std::mem::take(&mut search.is_cut_short) {
                search.width = width;
                search.descend(0, (&continuous, least_cost), &mut bounds.to_vec())?;
            }
        }
        Ok(search.best.map(|(moves, _)| moves))
    }

    fn could_improve(&self, cost: f64) -> bool {
        self.best
            .as_ref()
            .is_none_or(|&(_, best)| cost < best * (1.0 - 1e-9) - self.problem.negligible_cost)
    }

    /// Searches below a node, whose first `depth` variables are fixed in `bounds`, and which has this
    /// continuous optimum.
    fn descend(
        &mut self,
        depth: usize,
        (moves, cost): (&Array1<f64>, f64),
        bounds: &mut [(f64, f64)],
    ) -> Result<(), Breakdown> {
        let Some(&at) = self.order.get(depth) else {
            if self.could_improve(cost) {
                (self.best, self.fruitless_solves) = (Some((moves.clone(), cost)), 0);
            }
            return Ok(());
        };
        let (variable, range) = (&self.problem.variables[at], bounds[at]);
        // The nearest multiple is the first of its side, and the next lies on the other side.
        let toward = if variable.move_to_step(moves[at], 0.0) >= moves[at] { 1.0 } else { -1.0 };
        let mut sides = vec![(0.0, toward), (-toward, -toward)];
        for _ in 0..self.width {
            for (offset, direction) in std::mem::take(&mut sides) {
                let fixed = variable.move_to_step(moves[at], offset);
                let is_in_range =
                    offset == 0.0 || fixed != variable.move_to_step(moves[at], offset - direction);
                if !is_in_range || !self.could_improve(cost) {
                    continue;
                }
                bounds[at] = (fixed, fixed);
                if let Some((moves, cost)) =
                    self.solve(moves, bounds)?.filter(|it| self.could_improve(it.1))
                {
                    self.descend(depth + 1, (&moves, cost), bounds)?;
                    sides.push((offset + direction, direction));
                }
            }
            if sides.is_empty() {
                break;
            }
        }
        self.is_cut_short |= !sides.is_empty();
        bounds[at] = range;
        Ok(())
    }

    /// The continuous optimum near `start`, with its cost. `None` if the bounds allow none, or if the
    /// search is to stop.
    fn solve(
        &mut self,
        start: &Array1<f64>,
        bounds: &[(f64, f64)],
    ) -> Result<Option<(Array1<f64>, f64)>, Breakdown> {
        self.fruitless_solves += usize::from(self.best.is_some());
        if self.solves_left == 0
            || self.fruitless_solves > MAX_FRUITLESS_SOLVES
            || (self.problem.go_on)().is_err()
        {
            return Ok(None);
        }
        self.solves_left -= 1;
        let start = self.problem.constraints.nearest(start, bounds)?;
        if !self.problem.constraints.is_kept(&start) {
            return Ok(None);
        }
        let moves = self.problem.continuous(self.least_squares, bounds, Some(start))?;
        let cost = self.problem.cost(&moves);
        Ok(self.problem.constraints.is_kept(&moves).then_some((moves, cost)))
    }
}

/// The variables that have a step and room to move. Those whose step changes the response most come
/// first, so that finer ones can make up for them. Those in constraints come last, by the size of their
/// step, so that the finest is the one that must complete a sum.
fn order(problem: &CorrectionProblem, moves: &Array1<f64>, bounds: &[(f64, f64)]) -> Vec<usize> {
    let has_step =
        |&at: &usize| problem.variables[at].step.is_some() && bounds[at].0 < bounds[at].1;
    let mut order = Vec::from_iter((0..bounds.len()).filter(has_step));
    if order.len() > 1 {
        let squares = problem.jacobians_at(moves)[0].pow2().dot(&problem.loss.weights);
        let key = |at: usize| {
            let (variable, is_constrained) =
                (&problem.variables[at], problem.constraints.involves(at));
            let per_unit = if is_constrained { 1.0 } else { squares[at].sqrt() / variable.scale };
            (is_constrained, -per_unit * variable.step.unwrap_or(0.0))
        };
        order.sort_by(|&a, &b| key(a).0.cmp(&key(b).0).then(key(a).1.total_cmp(&key(b).1)));
    }
    order
}
