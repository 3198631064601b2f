//! The directions in which curvature is looked for: the leading principal components of each *part*
//! of the inputs, such as one setting or one sensor's trace, as linear maps of the inputs' scores.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, s};

use crate::fit::Problem;
use crate::tensor::linalg::{multiply, sum_of_squares};

/// The most principal components of one part.
const MAX_COMPONENTS: usize = 16;
/// With more parts than this in all, each input counts as one.
pub const MAX_PARTS: usize = 48;

pub struct Axes {
    /// A row for each score, and a column for each direction.
    pub axes: Array2<f64>,
    /// The columns of each part, by decreasing variance. A part's variances add up to 1.
    pub parts: Vec<Range<usize>>,
    /// For each part, whether it hardly varied in the training data.
    pub are_near_constant: Vec<bool>,
}

impl Axes {
    pub fn new(problem: &Problem) -> Self {
        let axes = Array2::zeros((problem.scores.ncols(), 0));
        let mut all = Self { axes, parts: Vec::new(), are_near_constant: Vec::new() };
        if problem.parts.len() <= MAX_PARTS {
            for part in problem.parts {
                all.add(problem, part.input, part.loadings.view(), part.is_near_constant);
            }
        } else {
            for (input, scores) in problem.inputs.iter().enumerate() {
                all.add(problem, input, Array2::eye(scores.len()).view(), false);
            }
        }
        all
    }

    fn add(
        &mut self,
        problem: &Problem,
        input: usize,
        loadings: ArrayView2<f64>,
        is_near_constant: bool,
    ) {
        let count = loadings.ncols().min(MAX_COMPONENTS);
        let mut directions = Array2::zeros((self.axes.nrows(), count));
        directions
            .slice_mut(s![problem.inputs[input].clone(), ..])
            .assign(&loadings.slice(s![.., ..count]));
        let variance =
            sum_of_squares(&multiply(&problem.scores, &directions)) / problem.scores.nrows() as f64;
        // Standardised features have a variance of 1, so less than this is a constant's rounding.
        if variance > 1e-12 {
            self.parts.push(self.axes.ncols()..self.axes.ncols() + count);
            self.are_near_constant.push(is_near_constant);
            self.axes
                .append(Axis(1), (directions / variance.sqrt()).view())
                .expect("they act on the same scores");
        }
    }
}

/// At most `count` of the samples that have readings, evenly spaced.
pub fn evenly_spaced_samples(problem: &Problem, count: usize) -> Vec<usize> {
    let samples = problem.response.measured_samples();
    let count = count.min(samples.len());
    (0..count).map(|at| samples[at * samples.len() / count]).collect()
}
