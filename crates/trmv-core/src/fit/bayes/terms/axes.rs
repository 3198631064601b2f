//! The directions among the scores in which curvature is looked for.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, s};

use crate::fit::Problem;
use crate::tensor::linalg::{multiply, sum_of_squares};

/// The most principal components of one part.
const MOST_COMPONENTS: usize = 16;
/// With more parts than this in all, each input counts as one.
pub const MOST_PARTS: usize = 48;

pub struct Axes {
    /// A column for each direction.
    pub axes: Array2<f64>,
    /// The columns of each part of the inputs, strongest first. Their variances add up to 1.
    pub parts: Vec<Range<usize>>,
    /// For each part, whether it hardly varied.
    pub are_quiet: Vec<bool>,
}

impl Axes {
    pub fn new(problem: &Problem) -> Self {
        let axes = Array2::zeros((problem.scores.ncols(), 0));
        let mut all = Self { axes, parts: Vec::new(), are_quiet: Vec::new() };
        if problem.parts.len() <= MOST_PARTS {
            for part in problem.parts {
                all.add(problem, part.input, part.loadings.view(), part.is_quiet);
            }
        } else {
            for (input, scores) in problem.inputs.iter().enumerate() {
                all.add(problem, input, Array2::eye(scores.len()).view(), false);
            }
        }
        all
    }

    fn add(&mut self, problem: &Problem, input: usize, loadings: ArrayView2<f64>, is_quiet: bool) {
        let count = loadings.ncols().min(MOST_COMPONENTS);
        let mut own = Array2::zeros((self.axes.nrows(), count));
        own.slice_mut(s![problem.inputs[input].clone(), ..])
            .assign(&loadings.slice(s![.., ..count]));
        let energy =
            sum_of_squares(&multiply(&problem.scores, &own)) / problem.scores.nrows() as f64;
        // Standardised features have a variance of 1, so this little is a constant's rounding.
        if energy > 1e-12 {
            self.parts.push(self.axes.ncols()..self.axes.ncols() + count);
            self.are_quiet.push(is_quiet);
            self.axes
                .append(Axis(1), (own / energy.sqrt()).view())
                .expect("they act on the same scores");
        }
    }
}

/// At most `count` of the samples that have readings, evenly spaced.
pub fn some_samples(problem: &Problem, count: usize) -> Vec<usize> {
    let response = &problem.response;
    let samples =
        Vec::from_iter((0..response.samples()).filter(|&i| !response.range(i).is_empty()));
    let count = count.min(samples.len());
    (0..count).map(|at| samples[at * samples.len() / count]).collect()
}
