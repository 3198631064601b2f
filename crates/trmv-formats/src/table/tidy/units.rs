//! Moves units to the header from wherever a file has them. A cell in another unit than its
//! header's is marked, and converted when its number is read.

use trmv_core::Invalid;
use trmv_core::text::{list, quote};

use super::retain_rows;
use crate::names::{BRACKETS, split_unit};
use crate::table::number::is_unknown;
use crate::table::roles::{Kind, Roles, locate};
use crate::table::{Columns, Table, Value};
use crate::units::{Quantity, Relation, Unit, is_unit, relate};

pub(super) fn with_unit(name: &str, unit: &str) -> String {
    format!("{} ({unit})", split_unit(name).0.trim_end())
}

pub(super) fn without_brackets(cell: &str) -> &str {
    let inside = |(open, close)| cell.strip_prefix(open)?.strip_suffix(close);
    BRACKETS.into_iter().find_map(inside).unwrap_or(cell).trim()
}

/// Moves a row of units to the header: a first row with no keys, and short texts above numbers.
pub(super) fn lift_row_of_units(table: &mut Table, roles: &Roles) -> Result<(), Invalid> {
    if table.len() < 2 || table.row(0).iter().any(|&cell| table.grid.value(cell).is_number()) {
        return Ok(());
    }
    let keys = table.present(&[&roles.columns.sample[..], &roles.layout.sample].concat());
    let top = |column| without_brackets(table.cell(0, column).as_text().unwrap_or_default());
    let is_keyless = |&column: &usize| {
        let cell = top(column);
        is_unknown(cell)
            || cell == table.header()[column]
            || ["unit", "units"].contains(&&*cell.to_lowercase())
    };
    let holds_numbers = |column| {
        table.column(column).skip(1).find(|cell| !cell.is_unknown()).is_some_and(Value::is_number)
    };
    let mut units = Vec::new();
    for column in table.other_columns(keys.iter().copied()) {
        if !is_keyless(&column) && holds_numbers(column) {
            units.push((column, top(column).to_owned()));
        }
    }
    let is_sure = units.iter().any(|(_, unit)| is_unit(unit));
    // A rule of dashes under the header says that no column has a unit.
    // In Parquet such a row is one of gaps, which must keep its place.
    let is_parquet = table.dialect.delimiter.is_none() && table.origin.sheet.is_none();
    let is_rule = !is_parquet && (0..table.width()).all(|column| is_keyless(&column));
    let is_short = is_rule || (!units.is_empty() && units.iter().all(|(_, unit)| unit.len() <= 24));
    if !(is_short && keys.iter().all(is_keyless) && (is_sure || !keys.is_empty())) {
        return Ok(());
    }
    for (column, unit) in units {
        let name = &table.header()[column];
        match split_unit(name).1 {
            Some(stated) if is_unit(stated) && relate(stated, &unit) != Relation::Same => {
                let problem =
                    format!("expected the unit that the header has, got {}", quote(&unit));
                return Err(table.at_cell(0, column, problem));
            }
            Some(_) => {}
            None => table.body.header[column] = with_unit(name, &unit),
        }
    }
    table.remark(table.body.anchors[0], "was taken for the units of its columns");
    let texts = |row| table.row(row).iter().map(|&cell| table.grid.value(cell).as_text());
    let keep = Vec::from_iter((0..table.len()).map(|row| texts(row).ne(texts(0))));
    retain_rows(table, &keep);
    Ok(())
}

/// Moves units from cells to the header. A column of unrelated units stays, and is refused if read.
pub(super) fn lift_units_from_cells(table: &mut Table, roles: &Roles) -> Result<(), Invalid> {
    let columns = roles.columns;
    let named_sites = roles.trained.map_or(&[][..], |trained| &trained.named_sites);
    let Columns { sample, context, group, field, .. } = columns;
    let labels = [&sample[..], context, group.as_slice(), field, named_sites].concat();
    let (sites, mut lifted) = (table.present(roles.site()), Vec::new());
    let ignored = table.matching(&columns.ignore)?.concat();
    let mut free = table.other_columns([table.present(&labels), ignored].concat());
    if roles.kind == Kind::Response && !columns.values.is_empty() {
        let stems = Vec::from_iter(columns.values.iter().map(|name| split_unit(name).0.to_owned()));
        let values = table.matching(&stems).unwrap_or_default().concat();
        let named = table.present(&[roles.content(), roles.covariates()].concat());
        let unread = table.other_columns([values, named].concat());
        free.retain(|column| unread.binary_search(column).is_err());
    }
    for column in free {
        let Some(unit) = unit_of_cells(table, column) else { continue };
        let is_position =
            Unit::named(&unit).is_some_and(|unit| unit.quantity() != Quantity::Temperature);
        if sites.contains(&column) && !is_position {
            continue;
        }
        for row in 0..table.len() {
            let Some((number, written)) = table.cell(row, column).quantity() else { continue };
            let (number, relation, at) =
                (number.to_owned(), relate(written, &unit), row * table.width() + column);
            table.body.cells[at] = table.grid.derive(&number, table.body.cells[at])?;
            if let Relation::Convertible(written) = relation {
                table.grid.set_unit(table.body.cells[at], written);
            }
        }
        if split_unit(&table.header()[column]).1.is_none() {
            table.body.header[column] = with_unit(&table.header()[column], &unit);
        }
        lifted.push(column);
    }
    if !lifted.is_empty() {
        table.note(format!(
            "has units in its cells, which were read as {}",
            list(table.names(&lifted))
        ));
    }
    Ok(())
}

/// The unit that all of a column's cells convert to, if some of them have one.
fn unit_of_cells(table: &Table, column: usize) -> Option<String> {
    let mut units = table.column(column).filter_map(Value::quantity).map(|(_, unit)| unit);
    let (first, stated) =
        (units.next()?, split_unit(&table.header()[column]).1.filter(|unit| is_unit(unit)));
    let (unit, mut last) = (stated.unwrap_or(first), None);
    let all_fit = table.column(column).all(|cell| match cell.quantity() {
        Some((_, written)) => {
            last.replace(written) == Some(written) || relate(written, unit) != Relation::Unrelated
        }
        None => cell.is_unknown() || (stated.is_some() && cell.is_number()),
    });
    all_fit.then(|| unit.to_owned())
}

/// Converts the columns whose unit is not the one that their name, or the model, asks for.
pub(super) fn adopt_units(table: &mut Table, roles: &Roles) -> Result<(), Invalid> {
    let mut names = [&roles.content()[..], roles.columns.time.as_slice()].concat();
    // A table for a model may hold several inputs, so `find_columns` converts each input's
    // features.
    if table.origin.is_later && roles.kind != Kind::Response && roles.layout.step.is_none() {
        names.drain(..roles.features.len());
    }
    let kept = |name: &String| roles.trained?.units.get(name).map(String::as_str);
    let units = Vec::from_iter(names.iter().map(|name| split_unit(name).1.or(kept(name))));
    adopt(table, &names, &units)
}

pub(in crate::table) fn adopt(
    table: &mut Table,
    names: &[String],
    units: &[Option<&str>],
) -> Result<(), Invalid> {
    if units.iter().all(Option::is_none) {
        return Ok(());
    }
    let (columns, mut converted) = (locate(table.header(), names), Vec::new());
    // `temp (top)` is not `temp (base)` in another unit, if that is wanted too.
    let claimed: std::collections::HashSet<usize> =
        table.look_for(names)?.into_iter().flatten().collect();
    for ((column, exact), unit) in columns.into_iter().zip(table.look_for(names)?).zip(units) {
        let Some((column, unit)) = column.zip(*unit) else { continue };
        let (name, written) =
            (table.header()[column].clone(), split_unit(&table.header()[column]).1);
        let Some(written) = written
            .filter(|&written| written != unit && (exact.is_some() || !claimed.contains(&column)))
        else {
            continue;
        };
        if relate(written, unit) != Relation::Same {
            convert_column(table, column, unit)?;
            converted.push(format!("{} to {unit}", quote(&name)));
        }
        table.body.header[column] = with_unit(&name, unit);
    }
    if let Some(first) = converted.first() {
        let more = converted.len() - 1;
        let more = if more > 0 { format!(", and {more} more columns") } else { String::new() };
        table.note(format!("converted {first}{more}"));
    }
    Ok(())
}

/// Marks a column's cells as being in its header's unit, before they are given another header.
pub(super) fn convert_column(table: &mut Table, column: usize, unit: &str) -> Result<(), Invalid> {
    let (stem, Some(written)) = split_unit(&table.header()[column]) else { return Ok(()) };
    match relate(written, unit) {
        Relation::Same => {}
        Relation::Convertible(written) => {
            (0..table.len()).for_each(|row| table.grid.set_unit(table.id(row, column), written))
        }
        Relation::Unrelated => {
            let [stem, unit, got] = [stem.trim(), unit, written].map(quote);
            let problem =
                format!("expected {stem} in {unit} or a unit that converts to it, got {got}");
            return Err(table.header_error(problem));
        }
    }
    Ok(())
}
