//! Symmetric matrices, stored as their lower triangles.
//!
//! A sum of Kronecker products `S_1 ⊗ … ⊗ S_d` of symmetric matrices needs one number for each
//! choice of a pair `a ≥ b` in every mode: about `2⁻ᵈ` of its entries.

use ndarray::Array2;

use crate::tensor::algebra::{flat, flat_mut};
use crate::tensor::linalg::multiply_into;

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

    /// For matrices that are stored in full.
    pub fn unpacked(side: usize) -> Self {
        Self { places: (0..(side * side) as u32).collect(), width: side * side }
    }

    /// The length of a stored matrix.
    pub fn width(&self) -> usize {
        self.width
    }

    pub fn unpack_into(&self, packed: &[f64], full: &mut [f64]) {
        full.iter_mut().zip(&self.places).for_each(|(full, &place)| *full = packed[place as usize]);
    }

    /// Adds up the entries that share a place, so that `⟨fold(M), S⟩ = ⟨M, unpack(S)⟩`.
    pub fn fold_into(&self, full: &[f64], packed: &mut [f64]) {
        full.iter().zip(&self.places).for_each(|(full, &place)| packed[place as usize] += full);
    }

    /// For each place, how many entries share it.
    pub fn multiplicity(&self) -> Array2<f64> {
        let mut counts = Array2::zeros((1, self.width));
        self.fold_into(&vec![1.0; self.places.len()], flat_mut(&mut counts));
        counts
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

/// `Tᵀ S T` for each row `S`, all as lower triangles.
pub fn congruent(packed: &Array2<f64>, t: &Array2<f64>) -> Array2<f64> {
    let (old, new) = t.dim();
    let (from, to) = (Pairs::new(&[old]), Pairs::new(&[new]));
    let (mut before, mut half, mut after) =
        (Array2::zeros((old, old)), Array2::zeros((old, new)), Array2::zeros((new, new)));
    let mut result = Array2::zeros((packed.nrows(), to.width));
    for (packed, result) in
        flat(packed).chunks_exact(from.width).zip(flat_mut(&mut result).chunks_exact_mut(to.width))
    {
        from.unpack_into(packed, flat_mut(&mut before));
        multiply_into(&mut half, &before, t);
        multiply_into(&mut after, &t.t(), &half);
        to.fold_into(flat(&after), result);
    }
    result / to.multiplicity()
}
