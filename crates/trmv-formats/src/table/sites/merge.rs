//! A gauge finds each site anew on each wafer, and reports where. Those positions are one site.

use ndarray::{Array2, Axis};

use super::nearest::{Tree, squared_distance};
use super::points::APART;

/// The default tolerance, as a share of the least distance between two sites.
pub(super) const JITTER: f64 = 0.01;

/// Points, each of which stands for some rows of a table.
pub(super) struct Places {
    pub points: Array2<f64>,
    pub of_row: Vec<usize>,
}

impl Places {
    /// The distinct rows, in lexical order.
    pub fn distinct(rows: &Array2<f64>) -> Self {
        let all = Tree::new(rows.view(), []);
        let mut order = Vec::from_iter(0..rows.nrows());
        order.sort_unstable_by(|&a, &b| {
            all.point(a).partial_cmp(all.point(b)).expect("they are finite")
        });
        let (mut of_row, mut firsts) = (vec![0; rows.nrows()], Vec::new());
        for same in order.chunk_by(|&a, &b| all.point(a) == all.point(b)) {
            same.iter().for_each(|&row| of_row[row] = firsts.len());
            firsts.push(same[0]);
        }
        Self { points: rows.select(Axis(0), &firsts).as_standard_layout().into_owned(), of_row }
    }

    pub fn len(&self) -> usize {
        self.points.nrows()
    }

    /// The default tolerance, or 0 where that would join nothing.
    pub fn tolerance(&self, sample_of_row: &[usize]) -> f64 {
        let closest = Tree::new(self.points.view(), 0..self.len()).least_distance(APART);
        let mut pairs =
            Vec::from_iter(sample_of_row.iter().copied().zip(self.of_row.iter().copied()));
        pairs.sort_unstable();
        pairs.dedup();
        let mut least = APART;
        for sample in pairs.chunk_by(|a, b| a.0 == b.0) {
            least = Tree::new(self.points.view(), sample.iter().map(|pair| pair.1))
                .least_distance(least);
            if JITTER * least < closest {
                return 0.0;
            }
        }
        if least < APART / 2.0 { JITTER * least } else { 0.0 }
    }

    /// Joins points that are within `tolerance` of one another, at the mean of their rows. An error
    /// is a row that a chain of such points has left further than that from its mean.
    pub fn merged(&self, tolerance: f64) -> Result<Self, usize> {
        let mut weights = vec![0.0; self.len()];
        self.of_row.iter().for_each(|&point| weights[point] += 1.0);
        let (mut tree, width) = (Tree::new(self.points.view(), 0..self.len()), self.points.ncols());
        let (mut site_of_point, mut means, mut members) =
            (vec![None; self.len()], Vec::new(), Vec::new());
        for seed in 0..self.len() {
            if site_of_point[seed].is_some() {
                continue;
            }
            members.clear();
            tree.take_near(tree.point(seed), tolerance, &mut members);
            let mut next = 0;
            while let Some(&member) = members.get(next) {
                tree.take_near(tree.point(member), tolerance, &mut members);
                next += 1;
            }
            members.sort_unstable();
            let total: f64 = members.iter().map(|&member| weights[member]).sum();
            // About the seed, so that an axis on which all agree keeps its value exactly.
            let mean = |axis: usize| {
                let offset = |&member: &usize| {
                    weights[member] * (tree.point(member)[axis] - tree.point(seed)[axis])
                };
                tree.point(seed)[axis] + members.iter().map(offset).sum::<f64>() / total
            };
            let mean = Vec::from_iter((0..width).map(mean));
            if let Some(far) = members.iter().find(|&&member| {
                squared_distance(tree.point(member), &mean) > tolerance * tolerance
            }) {
                return Err(self.of_row.iter().position(|point| point == far).unwrap_or(0));
            }
            members.iter().for_each(|&member| site_of_point[member] = Some(means.len() / width));
            means.extend(mean);
        }
        Ok(Self {
            points: Array2::from_shape_vec((means.len() / width, width), means)
                .expect("each has each axis"),
            of_row: self.of_row.iter().filter_map(|&point| site_of_point[point]).collect(),
        })
    }
}

/// Each value's rank, where those that are within `tolerance` of the one before share it.
pub(super) fn ranks(values: &[f64], tolerance: f64) -> Vec<usize> {
    let mut order = Vec::from_iter(0..values.len());
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let mut ranks = vec![0; values.len()];
    for (rank, same) in order.chunk_by(|&a, &b| values[b] - values[a] <= tolerance).enumerate() {
        same.iter().for_each(|&at| ranks[at] = rank);
    }
    ranks
}
