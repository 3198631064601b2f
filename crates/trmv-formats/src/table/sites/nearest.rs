//! Points that are near a point: a k-d tree (Bentley 1975), in any number of dimensions.

use std::ops::Range;

use ndarray::ArrayView2;

pub(super) struct Tree<'a> {
    coordinates: &'a [f64],
    dimensions: usize,
    /// The middle of any range that the search comes to splits the rest of it.
    nodes: Vec<Node>,
}

#[derive(Clone, Copy)]
struct Node {
    point: u32,
    axis: u8,
    is_taken: bool,
    /// How many of its range's points have not been taken.
    left: u32,
}

pub(super) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

impl<'a> Tree<'a> {
    /// Of some of the rows of `points`.
    pub fn new(points: ArrayView2<'a, f64>, rows: impl IntoIterator<Item = usize>) -> Self {
        let node = |row| Node { point: row as u32, axis: 0, is_taken: false, left: 0 };
        let coordinates = points.to_slice().expect("points are laid out row by row");
        let mut tree = Self {
            coordinates,
            dimensions: points.ncols(),
            nodes: rows.into_iter().map(node).collect(),
        };
        tree.split(0..tree.nodes.len());
        tree
    }

    pub fn point(&self, row: usize) -> &'a [f64] {
        &self.coordinates[row * self.dimensions..][..self.dimensions]
    }

    /// The nearest point but `except`, with its distance, if that is `within` or less.
    pub fn nearest(
        &self,
        point: &[f64],
        within: f64,
        except: Option<usize>,
    ) -> Option<(usize, f64)> {
        let mut best = (None, within * within);
        self.search(0..self.nodes.len(), point, except, &mut best);
        best.0.map(|row| (row, best.1.sqrt()))
    }

    /// The least distance between two of its points, if that is less than `bound`.
    pub fn least_distance(&self, bound: f64) -> f64 {
        self.nodes.iter().map(|node| node.point as usize).fold(bound, |least, row| {
            self.nearest(self.point(row), least, Some(row)).map_or(least, |(_, distance)| distance)
        })
    }

    /// Moves the points that are this near, and have not been taken before, to `taken`.
    pub fn take_near(&mut self, point: &[f64], within: f64, taken: &mut Vec<usize>) {
        self.take(0..self.nodes.len(), point, within, taken);
    }

    fn split(&mut self, range: Range<usize>) {
        if range.is_empty() {
            return;
        }
        let (coordinates, dimensions, nodes) =
            (self.coordinates, self.dimensions, &mut self.nodes[range.clone()]);
        let along = |node: &Node, axis: usize| coordinates[node.point as usize * dimensions + axis];
        let extent = |axis| {
            let values = nodes.iter().map(|node| along(node, axis));
            values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
        };
        let widest =
            (0..dimensions).map(|axis| (extent(axis), axis)).max_by(|a, b| a.0.total_cmp(&b.0));
        let (axis, half) = (widest.map_or(0, |(_, axis)| axis), nodes.len() / 2);
        nodes.select_nth_unstable_by(half, |a, b| along(a, axis).total_cmp(&along(b, axis)));
        (nodes[half].axis, nodes[half].left) = (axis as u8, range.len() as u32);
        self.split(range.start..range.start + half);
        self.split(range.start + half + 1..range.end);
    }

    /// A range's middle, the point's distance from its plane, and the halves, the nearer first.
    fn sides(&self, range: Range<usize>, point: &[f64]) -> Option<(usize, f64, [Range<usize>; 2])> {
        let middle = range.start + range.len() / 2;
        let node = self.nodes.get(middle).filter(|node| !range.is_empty() && node.left > 0)?;
        let offset =
            point[usize::from(node.axis)] - self.point(node.point as usize)[usize::from(node.axis)];
        let (below, above) = (range.start..middle, middle + 1..range.end);
        Some((middle, offset.abs(), if offset < 0.0 { [below, above] } else { [above, below] }))
    }

    fn search(
        &self,
        range: Range<usize>,
        point: &[f64],
        except: Option<usize>,
        best: &mut (Option<usize>, f64),
    ) {
        let Some((middle, offset, [near, far])) = self.sides(range, point) else { return };
        let row = self.nodes[middle].point as usize;
        let distance = squared_distance(point, self.point(row));
        if distance <= best.1 && Some(row) != except {
            *best = (Some(row), distance);
        }
        self.search(near, point, except, best);
        if offset * offset <= best.1 {
            self.search(far, point, except, best);
        }
    }

    fn take(&mut self, range: Range<usize>, point: &[f64], within: f64, taken: &mut Vec<usize>) {
        let Some((middle, offset, [near, far])) = self.sides(range, point) else { return };
        let (before, Node { point: row, is_taken, .. }) = (taken.len(), self.nodes[middle]);
        if !is_taken && squared_distance(point, self.point(row as usize)) <= within * within {
            self.nodes[middle].is_taken = true;
            taken.push(row as usize);
        }
        self.take(near, point, within, taken);
        if offset <= within {
            self.take(far, point, within, taken);
        }
        self.nodes[middle].left -= (taken.len() - before) as u32;
    }
}
