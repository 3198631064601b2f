//! Lays the scores of all inputs and of the wear side by side, as the design matrix of a fit.

use std::ops::Range;

use ndarray::{Array2, Axis};

use super::inputs::Encoded;
use super::problem::Part;
use crate::data::Dataset;
use crate::model::{InputBasis, Wear};

pub(super) struct Design {
    pub bases: Vec<InputBasis>,
    pub wear: Vec<Wear>,
    /// A row for each sample.
    pub scores: Array2<f64>,
    /// The columns of `scores` for each input, and then for each wear.
    pub ranges: Vec<Range<usize>>,
    pub parts: Vec<Part>,
}

impl Design {
    pub fn new(data: &Dataset, encoded: Vec<Encoded>) -> Self {
        let (bases, wear, ranges, parts) = Default::default();
        let scores = Array2::zeros((data.inputs.samples(), 0));
        let mut design = Self { bases, wear, scores, ranges, parts };
        for Encoded { basis, scores, parts } in encoded {
            design.bases.push(basis);
            design.add(&scores, parts);
        }
        for (wear, scores) in super::wear::candidates(data) {
            design.wear.push(wear);
            design.add(&scores.insert_axis(Axis(1)), vec![(Array2::eye(1), false)]);
        }
        design.scores = design.scores.as_standard_layout().into_owned();
        design
    }

    /// Appends the `scores` of one input or wear. Its `parts` are as in [`Encoded::parts`].
    fn add(&mut self, scores: &Array2<f64>, parts: Vec<(Array2<f64>, bool)>) {
        let (input, first) = (self.ranges.len(), self.scores.ncols());
        let part = |(loadings, is_near_constant)| Part { input, loadings, is_near_constant };
        self.parts.extend(parts.into_iter().map(part));
        self.ranges.push(first..first + scores.ncols());
        self.scores.append(Axis(1), scores.view()).expect("all have the same samples");
    }
}
