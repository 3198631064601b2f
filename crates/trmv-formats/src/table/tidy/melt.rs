//! A response with a column for each wafer, or a grid of dies: its header holds samples or sites.

use trmv_core::Invalid;
use trmv_core::text::{list, quote};

use super::units::{convert_column, with_unit};
use super::{check_shared, room_for};
use crate::names::split_unit;
use crate::table::roles::Roles;
use crate::table::{Body, Table};

/// Gives each reading a row, with its old column's name as a cell. Says whether the table changed.
pub(super) fn melt(table: &mut Table, roles: &Roles) -> Result<bool, Invalid> {
    let (columns, layout) = (roles.columns, roles.layout);
    let places = [&columns.sample[..], &columns.site].concat();
    let lacking = table.lacking(&places);
    if !(layout.transposed && roles.is_long()) || (table.origin.is_later && lacking.is_empty()) {
        return Ok(false);
    }
    let setting = table.setting("transposed");
    let [label] = lacking[..] else {
        let (names, got) = (list(&places), list(table.header()));
        return Err(table.header_error(format!(
            "expected all but one of the columns {names}, as {setting} is set, got {got}"
        )));
    };
    let value = match (&layout.value, &columns.values[..]) {
        (Some(value), _) | (None, [value]) => value,
        _ => {
            let name = table.setting("name");
            let problem = format!(
                "expected one name, as {setting} is set; for several, also set {name} to the column that tells them apart"
            );
            return Err(Invalid::new("columns.values", problem));
        }
    };
    let named = [&places[..], &roles.covariates(), &columns.field, layout.name.as_slice()].concat();
    let ignored = table.matching(&columns.ignore)?.concat();
    let mut kept = [table.present(&named), ignored].concat();
    kept.sort_unstable();
    kept.dedup();
    let mut readings = table.other_columns(kept.iter().copied());
    readings.retain(|&column| !table.header()[column].is_empty());
    let value = unify_units(table, &readings, value)?;

    let is_sample = columns.sample.contains(label);
    let mut pairs = Vec::new();
    for (nth, &column) in readings.iter().enumerate() {
        let before = pairs.len();
        let rows = (0..table.len()).filter(|&row| !table.cell(row, column).is_unknown());
        pairs.extend(rows.map(|row| (row, nth)));
        // A sample with no readings is still a sample, while a die with none is off the wafer.
        pairs.extend((is_sample && pairs.len() == before).then_some((0, nth)));
    }
    if !is_sample {
        pairs.sort_unstable();
    }
    if pairs.is_empty() {
        let problem = format!("expected readings under the names of {}, got none", quote(label));
        return Err(table.at_header(problem));
    }
    let mut labels = Vec::new();
    for &column in &readings {
        let name = split_unit(&table.body.header[column]).0.trim();
        let cell = table.grid.derive(name, table.body.header_cell)?;
        labels.push(check_shared(table, cell)?);
    }
    let header = [table.names(&kept), vec![label.clone(), value]].concat();
    let cells = room_for(table, pairs.len(), header.len())?;
    let mut melted =
        Body { header, header_cell: table.body.header_cell, cells, anchors: Vec::new() };
    for (row, nth) in pairs {
        for &column in &kept {
            melted.cells.push(check_shared(table, table.id(row, column))?);
        }
        melted.cells.extend([labels[nth], table.id(row, readings[nth])]);
        melted.anchors.push(table.body.anchors[row]);
    }
    table.body = melted;
    Ok(true)
}

/// Converts `columns` to the first unit that any of them has, and gives `name` with that unit.
fn unify_units(table: &mut Table, columns: &[usize], name: &str) -> Result<String, Invalid> {
    let first = columns.iter().find_map(|&column| split_unit(&table.header()[column]).1);
    let Some(unit) = first.map(str::to_owned) else { return Ok(name.to_owned()) };
    columns.iter().try_for_each(|&column| convert_column(table, column, &unit))?;
    Ok(with_unit(name, &unit))
}
