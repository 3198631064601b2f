//! The units and sizes of the numbers that a model learnt, by column. They show on what scale to read
//! a later file's percentages and durations.

use std::collections::BTreeMap;

use trmv_core::Model;
use trmv_core::data::{PartSettings, input_field};

use super::Columns;
use super::input_columns::column_names;
use crate::names::split_unit;

/// One column of a training table.
pub(super) struct Learnt {
    /// The names that a later table may give the column.
    pub names: Vec<String>,
    pub unit: Option<String>,
    /// The least and the greatest magnitude of its numbers. A model keeps no range of its readings, so
    /// theirs is estimated from the sites' means and the spread about them.
    pub sizes: (f64, f64),
}

impl Learnt {
    /// The columns of readings or settings that `part` had, and the time column.
    pub fn of_part(model: &Model, part: &str, settings: &PartSettings) -> Vec<Self> {
        let (labels, units) = (&model.layout.labels, &settings.units);
        let mut columns = match model.inputs.iter().find(|it| input_field(&it.name) == part) {
            Some(input) => {
                let names = match &settings.channels[..] {
                    [] => column_names(input).unwrap_or_default(),
                    channels => channels,
                };
                let ranges = input.low.iter().copied().zip(input.high.iter().copied());
                let mut columns = Self::in_turn(names, units, ranges);
                for Self { names, .. } in &mut columns {
                    names.push(format!("{}.{}", input.name, names[0]));
                }
                columns
            }
            None => {
                let validation = model.report.validation.as_ref();
                let spread = validation.map_or(f64::INFINITY, |it| 2.0 * it.baseline_rmse);
                let ranges = model.factors.mean.iter().map(|mean| (mean - spread, mean + spread));
                Self::in_turn(&Columns::of(model).values, units, ranges)
            }
        };
        let any_size = std::iter::once((0.0, f64::INFINITY));
        columns.extend(Self::in_turn(labels.time_column.as_slice(), units, any_size));
        columns
    }

    /// `ranges` has the range of each entry of a tensor whose last axis is the `names`.
    fn in_turn(
        names: &[String],
        units: &BTreeMap<String, String>,
        ranges: impl Iterator<Item = (f64, f64)>,
    ) -> Vec<Self> {
        let mut columns = Vec::from_iter(names.iter().map(|name| Self {
            names: vec![name.clone()],
            unit: split_unit(name).1.map(str::to_owned).or_else(|| units.get(name).cloned()),
            sizes: (f64::INFINITY, 0.0),
        }));
        for (at, (low, high)) in (0..names.len()).cycle().zip(ranges) {
            let (least, most) = &mut columns[at].sizes;
            *least = least.min(low.max(-high).max(0.0));
            *most = most.max(high.max(-low));
        }
        columns
    }
}
