//! Packed storage of symmetric matrices, and of sums of their Kronecker products.
//!
//! One symmetric matrix is stored as its lower triangle, row by row. A sum of products
//! `S_1 ⊗ … ⊗ S_d` of symmetric matrices needs one number for each choice of a pair `a ≥ b` in
//! every mode, which is about `2⁻ᵈ` of its entries.

use ndarray::{Array2, Axis};

use crate::tensor::algebra::{flat, flat_mut};
use crate::tensor::lanes::{LANES, Lanes, dot, interleave, separate};
use crate::tensor::processor::vectorised;
use crate::tensor::triangle::Triangle;

/// The map from the entries of a full `side × side` matrix to their places in packed storage.
pub struct Packing {
    places: Vec<u32>,
    side: usize,
    width: usize,
}

impl Packing {
    pub fn new(ranks: &[usize]) -> Self {
        let (mut places, mut side, mut width) = (vec![0], 1, 1);
        for &rank in ranks {
            let (count, grown) = (rank * (rank + 1) / 2, side * rank);
            let pair = |a: usize, b: usize| a.max(b) * (a.max(b) + 1) / 2 + a.min(b);
            let mut next = Vec::with_capacity(grown * grown);
            for (outer, a) in
                places.chunks_exact(side).flat_map(|row| (0..rank).map(move |a| (row, a)))
            {
                next.extend(outer.iter().flat_map(|place| {
                    (0..rank).map(move |b| place * count as u32 + pair(a, b) as u32)
                }));
            }
            (places, side, width) = (next, grown, width * count);
        }
        Self { places, side, width }
    }

    /// The length of a stored matrix.
    pub fn width(&self) -> usize {
        self.width
    }

    /// For each row of the full matrix, the places of its entries up to the diagonal.
    #[inline(always)]
    fn rows(&self) -> impl Iterator<Item = &[u32]> {
        self.places.chunks_exact(self.side).enumerate().map(|(r, places)| &places[..=r])
    }

    #[inline(always)]
    pub fn unpack(&self, packed: &[Lanes]) -> Triangle {
        let mut full = Triangle::new(self.side);
        for (r, places) in self.rows().enumerate() {
            for (value, &place) in full.row_mut(r).iter_mut().zip(places) {
                *value = packed[place as usize];
            }
        }
        full
    }

    /// Adds `fold(full)` to `packed`. Folding sums the entries that share a place, so that
    /// `⟨fold(M), S⟩ = ⟨M, unpack(S)⟩`.
    #[inline(always)]
    pub fn fold_into(&self, full: &Triangle, packed: &mut [Lanes]) {
        for (r, places) in self.rows().enumerate() {
            let row = full.row(r);
            for (&value, &place) in row[..r].iter().zip(places) {
                packed[place as usize] += value + value;
            }
            packed[places[r] as usize] += row[r];
        }
    }

    /// [`Self::fold_into`] for a diagonal matrix.
    #[inline(always)]
    pub fn fold_diagonal_into(&self, diagonal: &[Lanes], packed: &mut [Lanes]) {
        for (r, places) in self.rows().enumerate() {
            packed[places[r] as usize] += diagonal[r];
        }
    }

    /// [`Self::fold_into`] for `x xᵀ`.
    #[inline(always)]
    pub fn fold_square_into(&self, x: &[Lanes], packed: &mut [Lanes]) {
        for (r, places) in self.rows().enumerate() {
            let twice = x[r] + x[r];
            for (&x, &place) in x[..r].iter().zip(places) {
                packed[place as usize] += twice * x;
            }
            packed[places[r] as usize] += x[r] * x[r];
        }
    }

    /// The sum of the packed matrices in the rows of `packed`, as a full matrix.
    pub fn sum(&self, packed: &Array2<f64>) -> Array2<f64> {
        let (sum, side) = (packed.sum_axis(Axis(0)), self.side);
        Array2::from_shape_fn((side, side), |(a, b)| sum[self.places[a * side + b] as usize])
    }

    /// For each place, how many entries share it.
    pub fn multiplicity(&self) -> Array2<f64> {
        let mut counts = Array2::zeros((1, self.width));
        self.places.iter().for_each(|&place| counts[(0, place as usize)] += 1.0);
        counts
    }
}

/// `v vᵀ` for each row `v`, as its lower triangle.
pub fn outer_products(rows: &Array2<f64>) -> Array2<f64> {
    let rank = rows.ncols();
    let mut products = Vec::with_capacity(rows.nrows() * rank * (rank + 1) / 2);
    for v in flat(rows).chunks_exact(rank) {
        (0..rank).for_each(|a| products.extend(v[..=a].iter().map(|b| v[a] * b)));
    }
    Array2::from_shape_vec((rows.nrows(), rank * (rank + 1) / 2), products)
        .expect("a row was made for each")
}

/// The congruence transform `Tᵀ S T` of each row `S`, all as lower triangles.
pub fn congruent(packed: &Array2<f64>, t: &Array2<f64>) -> Array2<f64> {
    let (old, new) = t.dim();
    let (mut input, mut out) = (Triangle::new(old), Triangle::new(new));
    let mut result = Array2::zeros((packed.nrows(), out.values().len()));
    let columns = Vec::from_iter(t.t().iter().map(|&value| Lanes::all(value)));
    let mut half = vec![Lanes::default(); old];
    let results = flat_mut(&mut result).chunks_mut(LANES * out.values().len());
    for (packed, result) in flat(packed).chunks(LANES * input.values().len()).zip(results) {
        vectorised(
            #[inline(always)]
            || {
                interleave(packed, input.values_mut());
                for (b, column) in columns.chunks_exact(old).enumerate() {
                    input.times(column, &mut half);
                    for (value, other) in out.row_mut(b).iter_mut().zip(columns.chunks_exact(old)) {
                        *value = dot(&half, other);
                    }
                }
                separate(out.values(), result);
            },
        );
    }
    result
}
