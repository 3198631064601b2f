//! Random effects as sparse features: an effect for each label, which may move with time.
//!
//! Each label has a Gauss–Markov chain of *nodes*. Each unit of the regression, such as a sample,
//! takes the value of one node:
//!
//! ```text
//! value_k = persistence_k · value_{k−1} + std_dev_k · w_k
//! ```
//!
//! The innovations `w` are regression weights with one prior variance, and `Φ` is the linear map
//! from them to the units' values. A static effect has one node for each label, and a random walk
//! has a persistence of 1.

use ndarray::{Array2, ArrayRef2};

use crate::state_space::evolution::{Evolution, Lapse};
use crate::tensor::algebra::{flat, flat_mut};
use crate::tensor::kernels::add_scaled;
use crate::tensor::processor::vectorised;

pub struct Chain {
    /// Sorted by label, and by time within each label.
    pub nodes: Vec<Node>,
    /// Each unit's node.
    pub node_of: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Node {
    /// The label's number, counted from 0.
    pub label: usize,
    /// The autoregressive coefficient. It is 0 at a label's first node.
    pub persistence: f64,
    pub std_dev: f64,
}

impl Chain {
    /// A process for each label, whose units `by_label` lists in order of time. `lapse` gives what
    /// lies between two units, or before a label's first. A unit shares the node of an earlier one
    /// if the process cannot have changed between them, or they are within the time `resolution`.
    pub fn new(
        evolution: Evolution,
        by_label: &[Vec<usize>],
        lapse: impl Fn(Option<usize>, usize) -> Lapse,
        resolution: f64,
    ) -> Self {
        let mut chain =
            Self { nodes: Vec::new(), node_of: vec![0; by_label.iter().map(Vec::len).sum()] };
        for (label, units) in by_label.iter().enumerate() {
            let mut last = None;
            for &unit in units {
                let lapse = lapse(last, unit);
                let (persistence, variance) = match last {
                    None => (0.0, evolution.prior_variance(lapse)),
                    Some(_) => (evolution.persistence(lapse), evolution.innovation_variance(lapse)),
                };
                if last.is_none() || (variance > 0.0 && lapse.time > resolution) {
                    chain.nodes.push(Node { label, persistence, std_dev: variance.sqrt() });
                    last = Some(unit);
                }
                chain.node_of[unit] = chain.nodes.len() - 1;
            }
        }
        chain
    }

    pub fn labels(&self) -> usize {
        self.nodes.last().map_or(0, |node| node.label + 1)
    }

    /// The number of times that a label's effect changes.
    pub fn transitions(&self) -> usize {
        self.nodes.len() - self.labels()
    }

    /// Whether each label has one effect, of the prior's variance, for all time.
    pub fn is_static(&self) -> bool {
        self.labels() == self.nodes.len() && self.nodes.iter().all(|node| node.std_dev == 1.0)
    }

    /// Orders chains from the simple to the flexible: static ones by their number of labels, and
    /// those that move with time by [`Self::effective_size`], as if each label had one more value.
    pub fn flexibility(&self) -> f64 {
        self.effective_size() + if self.is_static() { 0.0 } else { self.labels() as f64 }
    }

    /// Whether this chain could stand in for a `coarser` one that is static, as lots can for their
    /// tools: all units of one of its labels share a node of the other.
    pub fn refines(&self, coarser: &Self) -> bool {
        let mut coarser_node = vec![None; self.labels()];
        let mut pairs = self.node_of.iter().zip(&coarser.node_of);
        coarser.is_static()
            && pairs.all(|(&node, other)| {
                coarser_node[self.nodes[node].label].get_or_insert(other) == &other
            })
    }

    /// `out += Φ w`, with a row of `innovations` for each node and a row of `out` for each unit.
    pub fn add_values(&self, innovations: &ArrayRef2<f64>, out: &mut ArrayRef2<f64>) {
        let values = self.accumulate(innovations, &vec![1.0; out.ncols()]);
        self.add_to_units(&values, 0, out);
    }

    /// Each node's value, for the innovations `innovations[k, r] · scales[r]`.
    pub fn accumulate(&self, innovations: &ArrayRef2<f64>, scales: &[f64]) -> Array2<f64> {
        let mut values = Vec::with_capacity(innovations.len());
        let mut value = vec![0.0; scales.len()];
        vectorised(
            #[inline(always)]
            || {
                for (node, row) in self.nodes.iter().zip(flat(innovations).chunks(scales.len())) {
                    for ((value, innovation), scale) in value.iter_mut().zip(row).zip(scales) {
                        *value = node.persistence * *value + node.std_dev * (scale * innovation);
                    }
                    values.extend_from_slice(&value);
                }
            },
        );
        Array2::from_shape_vec(innovations.dim(), values).expect("each node has an innovation")
    }

    /// Adds to each unit's row of `out` the `values` of its node. `out` starts at unit `first`.
    pub fn add_to_units(&self, values: &Array2<f64>, first: usize, out: &mut ArrayRef2<f64>) {
        let (width, values) = (out.ncols(), flat(values));
        let units = flat_mut(out).chunks_exact_mut(width).zip(&self.node_of[first..]);
        vectorised(
            #[inline(always)]
            || {
                for (unit, &k) in units {
                    add_scaled(unit, 1.0, &values[k * width..][..width]);
                }
            },
        );
    }

    /// `Φᵀ x`, with a row of `x` for each unit.
    pub fn gather(&self, x: &ArrayRef2<f64>) -> Array2<f64> {
        let (width, mut sums) = (x.ncols(), Array2::zeros((self.nodes.len(), x.ncols())));
        if width == 0 {
            return sums;
        }
        let (values, mut carried) = (flat_mut(&mut sums), vec![0.0; width]);
        vectorised(
            #[inline(always)]
            || {
                for (unit, &k) in flat(x).chunks_exact(width).zip(&self.node_of) {
                    add_scaled(&mut values[k * width..][..width], 1.0, unit);
                }
                for (node, row) in self.nodes.iter().zip(values.chunks_exact_mut(width)).rev() {
                    for (value, carried) in row.iter_mut().zip(&mut carried) {
                        let sum = *value + *carried;
                        (*value, *carried) = (node.std_dev * sum, node.persistence * sum);
                    }
                }
            },
        );
        sums
    }

    /// The mean prior variance of the units' values, for innovations of variance 1.
    pub fn mean_variance(&self) -> f64 {
        let variances = self.nodes.iter().scan(0.0, |variance, node| {
            *variance = *variance * node.persistence.powi(2) + node.std_dev.powi(2);
            Some(*variance)
        });
        let variances: Vec<f64> = variances.collect();
        self.node_of.iter().map(|&k| variances[k]).sum::<f64>() / self.node_of.len() as f64
    }

    /// `Σ std_dev²`, which is roughly the number of independent values under the prior: one for
    /// each label, and more for each correlation time that the label lasts.
    pub fn effective_size(&self) -> f64 {
        self.nodes.iter().map(|node| node.std_dev.powi(2)).sum()
    }
}
