//! What a model keeps of how its tables were written, and what it then expects of later ones.

use trmv_core::data::{PartSettings, TableSettings};
use trmv_core::model::Model;

use super::roles::{Trained, locate};
use super::sites::named_columns;
use super::{Columns, Dialect, Table};
use crate::names::split_unit;

pub(super) struct Habits(TableSettings);

impl Habits {
    pub fn new(dialect: &Dialect) -> Self {
        Self(TableSettings {
            missing: dialect.missing,
            encoding: dialect.encoding.clone(),
            ..Default::default()
        })
    }

    /// `names` are what the model will call some of the table's columns.
    pub fn note(
        &mut self,
        table: &Table,
        names: &[String],
        columns: &Columns,
        channels: Vec<String>,
    ) {
        let names = [names, columns.time.as_slice()].concat();
        let unit = |(name, column): (&String, Option<usize>)| {
            let unit = split_unit(&table.header()[column?]).1;
            // An angle with no unit is in degrees, so a later one in radians must be converted.
            let is_angle = table.layout.polar
                && Some(name) == columns.site.get(super::sites::angle_of(&columns.site));
            let unit =
                unit.or(is_angle.then_some("deg")).filter(|_| split_unit(name).1.is_none())?;
            Some((name.clone(), unit.to_owned()))
        };
        let units = names.iter().zip(locate(table.header(), &names)).filter_map(unit).collect();
        let own = PartSettings { layout: table.layout.clone(), units, channels };
        if own != PartSettings::default() {
            self.0.parts.insert(table.field.clone(), own);
        }
        // The Western code page is the last resort anyway, and is often a guess.
        let page = table.code_page.map(|page| page.encoding);
        if let Some(page) = page.filter(|&page| page != encoding_rs::WINDOWS_1252) {
            self.0.encoding.get_or_insert_with(|| page.name().to_owned());
        }
    }

    pub fn finish(self) -> TableSettings {
        self.0
    }
}

/// The habits of the table that held `part`. Its times may have been in any other.
pub(super) fn recall(model: &Model, part: &str) -> (PartSettings, Trained) {
    let (labels, tables) = (&model.layout.labels, &model.layout.labels.tables);
    let mut own = tables.parts.get(part).cloned().unwrap_or_default();
    own.layout.day_first = own
        .layout
        .day_first
        .or_else(|| tables.parts.values().find_map(|other| other.layout.day_first));
    let time_unit = |name: &String| {
        Some((name.clone(), tables.parts.values().find_map(|other| other.units.get(name))?.clone()))
    };
    own.units.extend(labels.time_column.as_ref().and_then(time_unit));

    let trained = Trained {
        units: own.units.clone(),
        named_sites: labels
            .sites
            .as_ref()
            .filter(|_| part == "response")
            .map(named_columns)
            .unwrap_or_default(),
        encoding: tables.encoding.clone(),
    };
    (own, trained)
}
