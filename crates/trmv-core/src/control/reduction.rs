//! Reduces the weighted least-squares problem of advice to the few directions in which the
//! manipulated variables can move the response.
//!
//! A change of the response is `Φ c`, where `Φ` has a column for each stated effect and for each
//! element of the core. Let `W` hold the entries' weights, `t` be the wanted change, and
//! `Φᵀ W Φ = R Rᵀ`. Then `‖Φ c − t‖²`, weighted by `W`, is `‖Rᵀ c − R⁺ Φᵀ W t‖²` plus a constant.
//! So the size of the problem does not depend on the size of the response.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, concatenate, s};

use super::variable::ManipulatedVariable;
use crate::model::Model;
use crate::model::readings::principal_components;
use crate::tensor::algebra::{design, project};
use crate::tensor::linalg::{Breakdown, add_product, multiply, row_norms};

/// Each matrix has a column for each column of `R`.
pub(super) struct ReducedProblem {
    /// The rows of `R` for the elements of the core. Zero if every variable's effect is stated.
    pub core_map: Array2<f64>,
    /// A row for each variable: its stated effect for one training standard deviation, or zeros.
    pub stated_effects: Array2<f64>,
    /// A row for each sample: `R⁺ Φᵀ W t`.
    pub targets: Array2<f64>,
}

impl ReducedProblem {
    pub fn new(
        model: &Model,
        variables: &[ManipulatedVariable],
        changes: &ArrayRef2<f64>,
        weights: &ArrayRef1<f64>,
    ) -> Result<Self, Breakdown> {
        let (bases, core) = (&model.factors.bases, model.factors.core.ncols());
        let rows: Vec<usize> = variables.iter().filter_map(|v| v.stated_effect).collect();
        let mut maps = Array2::zeros((rows.len(), weights.len()));
        maps.rows_mut().into_iter().zip(&rows).for_each(|(mut map, &row)| {
            map.assign(&model.effects.maps.row(row));
        });
        // Normalise the stated effects, as the bases are. Otherwise the rank cut-off below could
        // drop directions merely because of their units.
        let norms = row_norms(&maps);
        maps /= &norms;
        let (weighted, weighted_changes) =
            (&maps * &weights.view(), &changes.view() * &weights.view());
        let (mut gram, mut rhs) =
            (multiply(&weighted, &maps.t()), multiply(&weighted_changes, &maps.t()));
        let has_learnt = rows.len() < variables.len() || variables.is_empty();
        if has_learnt {
            let cross = project(&weighted, bases);
            let upper = concatenate![Axis(1), gram, cross];
            let lower = concatenate![Axis(1), cross.t(), weighted_gram(model, weights)];
            gram = concatenate![Axis(0), upper, lower];
            rhs = concatenate![Axis(1), rhs, project(&weighted_changes, bases)];
        }
        let (axes, sigmas) = principal_components(&gram)?;
        let (targets, root) = (multiply(&rhs, &axes) / &sigmas, axes * sigmas);
        let mut stated_effects = Array2::zeros((variables.len(), root.ncols()));
        let stated = stated_effects
            .rows_mut()
            .into_iter()
            .zip(variables)
            .filter(|(_, v)| v.stated_effect.is_some());
        for (at, (mut row, variable)) in stated.enumerate() {
            row.scaled_add(norms[(at, 0)] * variable.scale, &root.row(at));
        }
        let core_map = match has_learnt {
            true => root.slice_move(s![rows.len().., ..]),
            false => Array2::zeros((core, root.ncols())),
        };
        Ok(Self { core_map, stated_effects, targets })
    }
}

/// `Φᵀ W Φ`, where `Φ` maps a core to the whole response.
fn weighted_gram(model: &Model, weights: &ArrayRef1<f64>) -> Array2<f64> {
    let size = model.factors.core.ncols();
    if weights.iter().all(|&weight| weight == weights[0]) {
        return Array2::eye(size) * weights[0];
    }
    let weighted_entries: Vec<u32> =
        (0..weights.len() as u32).filter(|&entry| weights[entry as usize] > 0.0).collect();
    let mut gram = Array2::zeros((size, size));
    for entries in weighted_entries.chunks(256) {
        let rows = design(&model.factors.bases, entries);
        let chunk_weights = Array1::from_iter(entries.iter().map(|&entry| weights[entry as usize]));
        add_product(&mut gram, 1.0, &(&rows.t() * &chunk_weights), &rows);
    }
    gram
}
