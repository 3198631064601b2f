//! Samples whose positions are measured from another origin, or in another unit, than the others'.

use std::cmp::Reverse;

use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::Sites;
use super::merge::{JITTER, Places};
use super::nearest::Tree;
use super::points::APART;
use crate::table::codes::range_of;
use crate::table::keys::Index;

/// Sets of fewer sites, drawn at random from a grid, are copies of one another by chance.
const MIN_SITES: usize = 3;
/// The units of length that get confused differ by at least 10, while sampling plans differ by less.
const MIN_SCALE: f64 = 9.0;

/// Some samples, and the sites that they have among them.
struct Plan {
    has_sample: Vec<bool>,
    sites: Vec<usize>,
    rows: usize,
    low: Array1<f64>,
    high: Array1<f64>,
}

/// Samples whose sites are displaced from those of the usual samples.
pub(super) struct Displaced {
    /// The first row of such a sample.
    pub row: usize,
    /// Which samples are the usual ones, and which are displaced.
    pub samples: [Vec<bool>; 2],
    /// Whether the shift is within the sites' spacing, as that between the grids of two products is.
    pub is_slight: bool,
}

impl Sites {
    pub(super) fn displaced(&self, positions: &Array2<f64>, samples: &Index) -> Option<Displaced> {
        let plan = |has_sample: Vec<bool>| self.plan(positions, samples, has_sample);
        let unlinked = || {
            let set_of_site = self.linked_sites(positions.nrows(), samples);
            let sets =
                Vec::from_iter(samples.first_rows.iter().map(|&row| set_of_site[self.of_row[row]]));
            let [usual, other] = two_commonest(&sets, |_, _| true)?.map(plan);
            (usual.lies_apart(&other) || usual.has_copy(&other, positions))
                .then_some([usual, other])
        };
        // An origin that moved by a multiple of the pitch leaves some sites in common.
        let boxed = || {
            // Curves are often measured over windows of one length that overlap.
            if positions.ncols() < 2 {
                return None;
            }
            let boxes = Places::distinct(&self.bounding_boxes(positions, samples));
            let size = |at: usize| {
                let corners = boxes.points.row(at);
                let (low, high) = corners.split_at(Axis(0), positions.ncols());
                &high - &low
            };
            let is_alike =
                |usual: usize, other: usize| scale_between(&size(usual), &size(other)).is_some();
            let [usual, other] = two_commonest(&boxes.of_row, is_alike)?.map(plan);
            // Sparse random plans have all sorts of boxes, so no two of them hold most rows.
            let is_usual = 2 * (usual.rows + other.rows) > self.of_row.len();
            // A small patch of a grid is a copy of the grid in another unit, but has no sites of its own.
            let is_own = other.sites.iter().any(|site| usual.sites.binary_search(site).is_err());
            (is_usual
                && is_own
                && other.sites.len() > MIN_SITES
                && usual.has_copy(&other, positions))
            .then_some([usual, other])
        };
        let is_displaced = |[usual, other]: &[Plan; 2]| {
            // Wafers with a few sites each, drawn at random, share none by chance.
            other.sites.len() >= MIN_SITES
                && usual.rows >= 2 * usual.sites.len()
                && !usual.is_concentric(other)
                && (!usual.takes_turns(other, positions)
                    || self.is_off_centre(usual, positions, samples))
        };
        let [usual, other] =
            unlinked().filter(is_displaced).or_else(|| boxed().filter(is_displaced))?;
        Some(Displaced {
            row: samples.first_rows[other.has_sample.iter().position(|&has| has)?],
            is_slight: usual.scale_from(&other) == 1.0
                && usual.shift_from(&other) <= usual.tree(positions).least_distance(APART),
            samples: [usual.has_sample, other.has_sample],
        })
    }

    /// Whether some sample's map is centred on 0 while all sites together are not. Plans that share out
    /// a wafer lie around its centre together, so the other samples are then measured from elsewhere.
    fn is_off_centre(&self, usual: &Plan, positions: &Array2<f64>, samples: &Index) -> bool {
        let spacing = usual.tree(positions).least_distance(APART);
        let is_off = positions.columns().into_iter().any(|axis| {
            let [low, high] = range_of(axis.iter().copied());
            (low + high).abs() / 2.0 > spacing
        });
        let is_centred = |corners: ArrayView1<f64>| {
            let (low, high) = corners.split_at(Axis(0), positions.ncols());
            low.iter().zip(high).all(|(low, high)| (low + high).abs() < JITTER * (high - low))
        };
        is_off && self.bounding_boxes(positions, samples).rows().into_iter().any(is_centred)
    }

    fn plan(&self, positions: &Array2<f64>, samples: &Index, has_sample: Vec<bool>) -> Plan {
        let own =
            self.of_row.iter().zip(&samples.of_row).filter(|&(_, &sample)| has_sample[sample]);
        let mut sites = Vec::from_iter(own.map(|(&site, _)| site));
        let rows = sites.len();
        sites.sort_unstable();
        sites.dedup();
        let points = positions.select(Axis(0), &sites);
        let [low, high] = [f64::min, f64::max]
            .map(|pick| points.fold_axis(Axis(0), f64::NAN, |&a, &b| pick(a, b)));
        Plan { has_sample, sites, rows, low, high }
    }

    /// A row for each sample: its least coordinates, then its greatest.
    fn bounding_boxes(&self, positions: &Array2<f64>, samples: &Index) -> Array2<f64> {
        let width = positions.ncols();
        let mut boxes = Array2::from_elem((samples.len(), 2 * width), f64::NAN);
        for (&site, &sample) in self.of_row.iter().zip(&samples.of_row) {
            for (axis, &x) in positions.row(site).iter().enumerate() {
                boxes[[sample, axis]] = x.min(boxes[[sample, axis]]);
                boxes[[sample, width + axis]] = x.max(boxes[[sample, width + axis]]);
            }
        }
        boxes
    }

    /// Union-find: each site's representative, where two sites are linked if one sample has both.
    fn linked_sites(&self, sites: usize, samples: &Index) -> Vec<usize> {
        let mut parents = Vec::from_iter(0..sites);
        let root = |parents: &mut [usize], mut site: usize| {
            while parents[site] != site {
                parents[site] = parents[parents[site]];
                site = parents[site];
            }
            site
        };
        for (&site, &sample) in self.of_row.iter().zip(&samples.of_row) {
            let site = root(&mut parents, site);
            let first = root(&mut parents, self.of_row[samples.first_rows[sample]]);
            parents[site.max(first)] = site.min(first);
        }
        (0..sites).map(|site| root(&mut parents, site)).collect()
    }
}

/// Which samples have the commonest label, and which have the commonest other label that `goes_with` it.
fn two_commonest(
    labels: &[usize],
    goes_with: impl Fn(usize, usize) -> bool,
) -> Option<[Vec<bool>; 2]> {
    let mut counts = vec![0; labels.iter().max()? + 1];
    labels.iter().for_each(|&label| counts[label] += 1);
    let rank = |&(sample, &label): &(usize, &usize)| (counts[label], Reverse(sample));
    let usual = *labels.iter().enumerate().max_by_key(rank)?.1;
    let others =
        labels.iter().enumerate().filter(|&(_, &label)| label != usual && goes_with(usual, label));
    let other = *others.max_by_key(rank)?.1;
    Some([usual, other].map(|wanted| labels.iter().map(|&label| label == wanted).collect()))
}

/// The factor from the `other` size to the `usual`, if it is 1 or a change of unit, and holds on every axis.
fn scale_between(usual: &Array1<f64>, other: &Array1<f64>) -> Option<f64> {
    let ratio = usual.sum() / other.sum();
    let scale = if ratio.max(ratio.recip()) >= MIN_SCALE { ratio } else { 1.0 };
    let fits = |(usual, other): (&f64, &f64)| (usual - other * scale).abs() <= 1e-3 * usual;
    (ratio.is_normal() && usual.iter().zip(other).all(fits)).then_some(scale)
}

impl Plan {
    fn tree<'a>(&self, positions: &'a Array2<f64>) -> Tree<'a> {
        Tree::new(positions.view(), self.sites.iter().copied())
    }

    fn lies_apart(&self, other: &Self) -> bool {
        (0..self.low.len())
            .any(|axis| self.high[axis] < other.low[axis] || other.high[axis] < self.low[axis])
    }

    /// Whether two plans in one unit have one centre, as a grid and the points between its sites have.
    fn is_concentric(&self, other: &Self) -> bool {
        let offset = (&self.low + &self.high - &other.low - &other.high) / 2.0;
        let size = &self.high - &self.low;
        self.scale_from(other) == 1.0
            && offset.iter().zip(&size).all(|(offset, size)| offset.abs() <= 1e-3 * size)
    }

    /// How far the two plans' lowest corners lie apart, on the axis where that is most.
    fn shift_from(&self, other: &Self) -> f64 {
        (&self.low - &other.low).fold(0.0, |most: f64, x| most.max(x.abs()))
    }

    fn scale_from(&self, other: &Self) -> f64 {
        scale_between(&(&self.high - &self.low), &(&other.high - &other.low)).unwrap_or(1.0)
    }

    /// Whether nine in ten of the other's sites land on these, once its corner is moved to this one's.
    fn has_copy(&self, other: &Self, positions: &Array2<f64>) -> bool {
        let (tree, scale) = (self.tree(positions), self.scale_from(other));
        let tolerance = JITTER * tree.least_distance(APART);
        let lands = |&&site: &&usize| {
            let moved = (&positions.row(site) - &other.low) * scale + &self.low;
            tree.nearest(&moved.to_vec(), tolerance, None).is_some()
        };
        10 * other.sites.iter().filter(lands).count() >= 9 * other.sites.len()
    }

    /// Whether two plans share out one grid: the samples alternate between them, and their sites are
    /// interleaved or side by side, or further plans adjoin them and have a third of the samples.
    /// An origin that moves stays where it is.
    fn takes_turns(&self, other: &Self, positions: &Array2<f64>) -> bool {
        let mut turns =
            Vec::from_iter(self.has_sample.iter().zip(&other.has_sample).filter(|(a, b)| a != b));
        turns.dedup();
        let tree = self.tree(positions);
        let spacing = tree.least_distance(APART);
        let is_next_to = |&site: &usize| {
            tree.nearest(tree.point(site), (1.0 + JITTER) * spacing, None).is_some()
        };
        // Two plans that fill in one another's gaps keep half the spacing between them.
        let is_crowded = |&site: &usize| {
            tree.nearest(tree.point(site), (0.5 - JITTER) * spacing, None).is_some()
        };
        let is_interleaved =
            self.shift_from(other) <= spacing && !other.sites.iter().any(is_crowded);
        let is_beside = self.lies_apart(other) && other.sites.iter().any(is_next_to);
        let in_either = self.has_sample.iter().chain(&other.has_sample).filter(|&&has| has).count();
        let mut foreign =
            (0..positions.nrows()).filter(|site| self.sites.binary_search(site).is_err());
        let has_more_plans =
            3 * in_either <= 2 * self.has_sample.len() && foreign.any(|site| is_next_to(&site));
        // One wafer with another origin makes three runs of samples.
        turns.len() > 3
            && self.scale_from(other) == 1.0
            && (is_interleaved || is_beside || has_more_plans)
    }
}
