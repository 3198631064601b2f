//! Symmetric matrices, stored as their lower triangles.
//!
//! A sum of Kronecker products `S_1 ⊗ … ⊗ S_d` of symmetric matrices needs one number for each
//! choice of a pair `a ≥ b` in every mode: about `2⁻ᵈ` of its entries.

use ndarray::{Array2, Axis};

use crate::tensor::algebra::{flat, flat_mut, matrix};
use crate::tensor::linalg::multiply;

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

    /// [`Self::fold_into`] for a diagonal matrix.
    pub fn fold_diagonal_into(&self, diagonal: &[f64], packed: &mut [f64]) {
        let places = self.places.iter().step_by(diagonal.len() + 1);
        diagonal.iter().zip(places).for_each(|(value, &place)| packed[place as usize] += value);
    }

    /// [`Self::fold_into`] for `x xᵀ`.
    pub fn fold_square_into(&self, x: &[f64], packed: &mut [f64]) {
        for (r, places) in self.places.chunks_exact(x.len()).enumerate() {
            let twice = 2.0 * x[r];
            x[..r].iter().zip(places).for_each(|(x, &place)| packed[place as usize] += twice * x);
            packed[places[r] as usize] += x[r] * x[r];
        }
    }

    /// The full matrix of the sum of some stored ones.
    pub fn sum(&self, packed: &Array2<f64>) -> Array2<f64> {
        let side = self.places.len().isqrt();
        let mut full = Array2::zeros((side, side));
        self.unpack_into(&packed.sum_axis(Axis(0)).to_vec(), flat_mut(&mut full));
        full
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
    /// So many matrices are multiplied at once, as one tall one.
    const BATCH: usize = 64;
    let (old, new) = t.dim();
    let (from, to) = (Pairs::new(&[old]), Pairs::new(&[new]));
    let mut result = Vec::with_capacity(packed.nrows() * to.width);
    for batch in flat(packed).chunks(BATCH * from.width) {
        let count = batch.len() / from.width;
        let mut full = Array2::zeros((count * old, old));
        for (packed, full) in
            batch.chunks_exact(from.width).zip(flat_mut(&mut full).chunks_exact_mut(old * old))
        {
            from.unpack_into(packed, full);
        }
        // Row `b · count + i` of `both` is row `b` of matrix `i`.
        let half = multiply(&t.t(), &full.t());
        let both = multiply(&matrix(flat(&half), new * count, old), t);
        for (i, b) in (0..count).flat_map(|i| (0..new).map(move |b| (i, b))) {
            result.extend_from_slice(&flat(&both)[(b * count + i) * new..][..=b]);
        }
    }
    Array2::from_shape_vec((packed.nrows(), to.width), result).expect("a row was made for each")
}
