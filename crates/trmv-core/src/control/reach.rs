//! The few directions in which some knobs can move a response.
//!
//! With `Φ` a column for each element of the core and for each known effect, and `Φᵀ W Φ = R Rᵀ`,
//! bringing `Φ c` close to `wanted` is bringing `Rᵀ c` close to `R⁺ Φᵀ W wanted`. So the size of the
//! problem does not depend on that of the response.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, concatenate, s};

use super::knob::Knob;
use crate::model::Model;
use crate::model::readings::principal;
use crate::tensor::algebra::{design, project};
use crate::tensor::linalg::{Breakdown, add_product, multiply, row_products};

/// Each has a column for each direction.
pub(super) struct Reach {
    /// A row for each element of the core. It is zero if every knob's effect is known.
    pub learnt: Array2<f64>,
    /// A row for each knob: the known effect of one training standard deviation, or zeros.
    pub known: Array2<f64>,
    /// A row for each sample.
    pub wanted: Array2<f64>,
}

impl Reach {
    pub fn new(
        model: &Model,
        knobs: &[Knob],
        wanted: &ArrayRef2<f64>,
        weights: &ArrayRef1<f64>,
    ) -> Result<Self, Breakdown> {
        let (bases, core) = (&model.factors.bases, model.factors.core.ncols());
        let rows: Vec<usize> = knobs.iter().filter_map(|knob| knob.effect).collect();
        let mut maps = Array2::zeros((rows.len(), weights.len()));
        maps.rows_mut().into_iter().zip(&rows).for_each(|(mut map, &row)| {
            map.assign(&model.effects.maps.row(row));
        });
        // The bases have columns of length 1. Maps in other units would be lost beside them.
        let lengths = row_products(&maps, &maps).sqrt().mapv(|length| length.max(1e-300));
        maps /= &lengths.view().insert_axis(Axis(1));
        let (weighted, aim) = (&maps * &weights.view(), &wanted.view() * &weights.view());
        let (mut gram, mut pull) = (multiply(&weighted, &maps.t()), multiply(&aim, &maps.t()));
        let has_learnt = rows.len() < knobs.len() || knobs.is_empty();
        if has_learnt {
            let cross = project(&weighted, bases);
            let upper = concatenate![Axis(1), gram, cross];
            let lower = concatenate![Axis(1), cross.t(), weighted_gram(model, weights)];
            gram = concatenate![Axis(0), upper, lower];
            pull = concatenate![Axis(1), pull, project(&aim, bases)];
        }
        let (axes, sizes) = principal(&gram)?;
        let (wanted, root) = (multiply(&pull, &axes) / &sizes, axes * sizes);
        let mut known = Array2::zeros((knobs.len(), root.ncols()));
        let stated =
            known.rows_mut().into_iter().zip(knobs).filter(|(_, knob)| knob.effect.is_some());
        for (at, (mut row, knob)) in stated.enumerate() {
            row.scaled_add(lengths[at] * knob.scale, &root.row(at));
        }
        let learnt = match has_learnt {
            true => root.slice_move(s![rows.len().., ..]),
            false => Array2::zeros((core, root.ncols())),
        };
        Ok(Self { learnt, known, wanted })
    }
}

/// `Φᵀ W Φ`, where `Φ` maps a core to the whole response.
fn weighted_gram(model: &Model, weights: &ArrayRef1<f64>) -> Array2<f64> {
    let size = model.factors.core.ncols();
    if weights.iter().all(|&weight| weight == weights[0]) {
        return Array2::eye(size) * weights[0];
    }
    let counted: Vec<u32> =
        (0..weights.len() as u32).filter(|&entry| weights[entry as usize] > 0.0).collect();
    let mut gram = Array2::zeros((size, size));
    for entries in counted.chunks(256) {
        let rows = design(&model.factors.bases, entries);
        let own = Array1::from_iter(entries.iter().map(|&entry| weights[entry as usize]));
        add_product(&mut gram, 1.0, &(&rows.t() * &own), &rows);
    }
    gram
}
