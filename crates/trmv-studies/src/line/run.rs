//! What a fab records of a wafer, and the data set that such records make.

use ndarray::{Array1, Array2};
use trmv_core::{Dataset, Inputs, Invalid, Measured};

use super::{Plant, Wafer};

/// A wafer that has been exposed.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Run {
    /// What was known beforehand.
    pub wafer: Wafer,
    /// The settings that were applied.
    pub settings: Array1<f64>,
    /// The readings in order, each as its row-major entry in sites × 2 and its value. Empty if the
    /// wafer was not measured.
    pub readings: Vec<(usize, f64)>,
}

impl Wafer {
    /// The inputs `settings` and `alignment` of one sample, with its time, context and lot.
    pub fn inputs(&self, settings: &Array1<f64>) -> Result<Inputs, Invalid> {
        inputs(&[(self, settings)])
    }
}

impl Plant {
    /// The runs as training data, with the marks, the fields and what the settings do. It has no
    /// [`events`](Self::events), since a fab often keeps none.
    pub fn dataset(&self, runs: &[Run]) -> Result<Dataset, Invalid> {
        let sites = self.sites().nrows();
        let readings = runs.iter().enumerate().flat_map(|(sample, run)| {
            run.readings.iter().map(move |&(entry, value)| (2 * sites * sample + entry, value))
        });
        let response = Measured::from_sorted(&[runs.len(), sites, 2], readings)?;
        let wafers = Vec::from_iter(runs.iter().map(|run| (&run.wafer, &run.settings)));
        Dataset::new(inputs(&wafers)?, response)?
            .with_ids(runs.iter().map(|run| run.wafer.id.clone()).collect())?
            .with_coordinates(0, self.sites().clone())?
            .with_fields(0, self.fields().clone())?
            .with_effects("settings", &self.effects().view().into_dyn())
    }
}

/// The inputs of some wafers with their settings. `runs` must not be empty.
fn inputs(runs: &[(&Wafer, &Array1<f64>)]) -> Result<Inputs, Invalid> {
    let stack = |name: &str, rows: Vec<&Array1<f64>>| {
        let values = rows.iter().flat_map(|row| row.iter().copied()).collect();
        Array2::from_shape_vec((rows.len(), rows[0].len()), values)
            .map(Array2::into_dyn)
            .map_err(|_| Invalid::new(name, "expected the same number for each wafer"))
    };
    let wafers = || runs.iter().map(|run| run.0);
    let inputs = Inputs::new()
        .with("settings", stack("settings", runs.iter().map(|run| run.1).collect())?)?
        .with("alignment", stack("alignment", wafers().map(|wafer| &wafer.alignment).collect())?)?
        .with_time(wafers().map(|wafer| wafer.time))?
        .with_groups(wafers().map(|wafer| wafer.lot.clone()).collect())?;
    runs[0].0.context.keys().try_fold(inputs, |inputs, column| {
        inputs.with_context(column, wafers().map(|wafer| wafer.context.get(column)))
    })
}
