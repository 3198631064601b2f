//! Symmetric matrices, stored as their lower triangles.
//!
//! A sum of Kronecker products `S_1 ⊗ … ⊗ S_d` of symmetric matrices needs one number for each
//! choice of a pair `a ≥ b` in every mode: about `2⁻ᵈ` of its entries.

use ndarray::Array2;

use crate::tensor::algebra::{flat, flat_mut};

/// For each entry of a full matrix over the core, where it is stored.
pub struct Pairs {
    places: Vec<u32>,
    width: usize,
}

impl Pairs {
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
        Self { places, width }
    }

    /// The full matrix of each row.
    pub fn unpack(&self, packed: &Array2<f64>) -> Array2<f64> {
        let mut full = Vec::with_capacity(packed.nrows() * self.places.len());
        for packed in flat(packed).chunks_exact(self.width) {
            full.extend(self.places.iter().map(|&place| packed[place as usize]));
        }
        Array2::from_shape_vec((packed.nrows(), self.places.len()), full)
            .expect("a row was made for each")
    }

    /// Adds up the entries that share a place, so that `⟨fold(M), S⟩ = ⟨M, unpack(S)⟩`.
    pub fn fold(&self, full: &Array2<f64>) -> Array2<f64> {
        let mut packed = Array2::zeros((full.nrows(), self.width));
        let rows = flat_mut(&mut packed).chunks_exact_mut(self.width);
        for (packed, full) in rows.zip(flat(full).chunks_exact(self.places.len())) {
            for (&place, value) in self.places.iter().zip(full) {
                packed[place as usize] += value;
            }
        }
        packed
    }

    /// For each place, how many entries share it.
    pub fn multiplicity(&self) -> Array2<f64> {
        self.fold(&Array2::ones((1, self.places.len())))
    }
}

/// `v vᵀ` for each row `v`, as its lower triangle.
pub fn squares(rows: &Array2<f64>) -> Array2<f64> {
    let rank = rows.ncols();
    let mut squares = Vec::with_capacity(rows.nrows() * rank * (rank + 1) / 2);
    for v in flat(rows).chunks_exact(rank) {
        (0..rank).for_each(|a| squares.extend(v[..=a].iter().map(|b| v[a] * b)));
    }
    Array2::from_shape_vec((rows.nrows(), rank * (rank + 1) / 2), squares)
        .expect("a row was made for each")
}
