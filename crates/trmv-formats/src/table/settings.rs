//! What a model keeps of how its tables were written, and what it then expects of later ones.

use trmv_core::Model;
use trmv_core::data::{PartSettings, TableSettings};

use super::learnt::Learnt;
use super::roles::{Trained, locate};
use super::sites::named_columns;
use super::{Columns, Table};
use crate::names::split_unit;

/// Records how a training table was written. `names` are the model's names for its columns.
pub(super) fn record(
    settings: &mut TableSettings,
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
        let unit = unit.or(is_angle.then_some("deg")).filter(|_| split_unit(name).1.is_none())?;
        Some((name.clone(), unit.to_owned()))
    };
    let units = names.iter().zip(locate(table.header(), &names)).filter_map(unit).collect();
    let part = PartSettings { layout: table.layout.clone(), units, channels };
    if part != PartSettings::default() {
        settings.parts.insert(table.origin.field.clone(), part);
    }
    // windows-1252 is the fallback of a guess, and so no evidence about later files.
    let page = table.dialect.code_page.map(|page| page.encoding);
    if let Some(page) = page.filter(|&page| page != encoding_rs::WINDOWS_1252) {
        settings.encoding.get_or_insert_with(|| page.name().to_owned());
    }
}

/// The settings of the training table that held `part`. The order of dates and the unit of time
/// come from any table, since the time column may have been in another.
pub(super) fn recall(model: &Model, part: &str) -> (PartSettings, Trained) {
    let (labels, tables) = (&model.layout.labels, &model.layout.labels.tables);
    let mut settings = tables.parts.get(part).cloned().unwrap_or_default();
    let elsewhere = tables.parts.values().find_map(|other| other.layout.day_first);
    settings.layout.day_first = settings.layout.day_first.or(elsewhere);
    let time_unit = |name: &String| {
        Some((name.clone(), tables.parts.values().find_map(|other| other.units.get(name))?.clone()))
    };
    settings.units.extend(labels.time_column.as_ref().and_then(time_unit));

    let sites = labels.sites.as_ref().filter(|_| part == "response");
    let trained = Trained {
        units: settings.units.clone(),
        named_sites: sites.map(named_columns).unwrap_or_default(),
        encoding: tables.encoding.clone(),
        learnt: Learnt::of_part(model, part, &settings),
        decimal_comma: tables.decimal_comma,
    };
    (settings, trained)
}
