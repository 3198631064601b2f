//! Gives a block the `sample` columns: from columns of other names or of none, from its title, or
//! from its file's name.

use trmv_core::Invalid;
use trmv_core::data::SampleFrom;
use trmv_core::text::{list, quote};

use super::blocks::Block;
use super::titles::{Entry, SharedTitle};
use super::{check_shared, room_for, titles};
use crate::table::roles::{Roles, locate};
use crate::table::{CellId, Table};

pub(super) fn find_keys(
    table: &mut Table,
    block: &Block,
    shared: &mut SharedTitle,
    roles: &Roles,
) -> Result<(), Invalid> {
    let (sample, layout) = (&roles.columns.sample[..], roles.layout);
    let has_them = table.origin.is_later && table.lacking(sample).is_empty();
    let keys = if layout.sample.is_empty() || has_them {
        sample
    } else {
        &layout.sample[..layout.sample.len().min(sample.len())]
    };
    table.keys.count = keys.len();
    if let Some(source) = layout.sample_from {
        add_from_title(table, block, shared, keys, roles)?;
        let lacking = table.lacking(keys);
        // A model's later table may try settings for no sample in particular.
        let is_optional = table.origin.is_later && !roles.is_long() && table.origin.file.is_none();
        match (source, lacking.first()) {
            (SampleFrom::File, Some(_)) if !is_optional => add_from_file_name(table, &lacking)?,
            (SampleFrom::Title, Some(name)) if !table.origin.is_later && !layout.transposed => {
                let line = format!("{name}: …");
                let problem = format!("expected a line such as {} above this header", quote(&line));
                return Err(table.at_header(problem));
            }
            _ => {}
        }
    }
    let is_melted = layout.transposed && roles.is_long() && !roles.is_plain(table.header());
    if let ([name], Some(""), false) =
        (&table.lacking(keys)[..], table.header().first().map(String::as_str), is_melted)
    {
        let note = format!("has an unnamed first column, which was taken for {}", quote(name));
        table.remark(table.body.header_cell, &note);
        (table.body.header[0], table.keys.has_unnamed) = ((*name).clone(), true);
    }
    if keys == &sample[..keys.len()] { Ok(()) } else { rename_keys(table, keys, roles) }
}

/// Adds a column for each wanted key, covariate or feature that only the block's title gives, or the
/// title that it shares with other blocks.
fn add_from_title(
    table: &mut Table,
    block: &Block,
    shared: &mut SharedTitle,
    keys: &[String],
    roles: &Roles,
) -> Result<(), Invalid> {
    let is_titled = roles.layout.sample_from == Some(SampleFrom::Title);
    let names = [if is_titled { keys } else { &[] }, &roles.covariates(), roles.features].concat();
    let mut lacking = table.lacking(&names);
    lacking.dedup();
    let mut found = titles::entries(&table.grid, block);
    shared.update(&found);
    found.retain(|entry| {
        lacking.extract_if(.., |wanted| titles::is_called(&entry.name, wanted)).count() > 0
    });
    for entry in lacking.into_iter().filter_map(|name| shared.get(name)) {
        // A key may be the group too, and so be wanted twice.
        if found.iter().all(|known| known.name != entry.name) {
            found.push(entry.clone());
        }
    }
    let add = |Entry { name, value, line }| {
        Ok((name, table.grid.derive(&value, table.grid.line(line).start)?))
    };
    let added = found.into_iter().map(add).collect::<Result<_, Invalid>>()?;
    add_columns(table, added)
}

fn add_from_file_name(table: &mut Table, keys: &[&String]) -> Result<(), Invalid> {
    let setting = table.setting("sample_from");
    let stem = table.origin.file.as_deref().map(stem).filter(|stem| !stem.is_empty());
    let Some(stem) = stem.map(str::to_owned) else {
        let problem = format!("expected a file with a name, as {setting} is \"file\"");
        return Err(table.invalid(problem));
    };
    let cells = if keys.len() == 1 { vec![&stem[..]] } else { stem.split('_').collect() };
    if cells.len() != keys.len() {
        let problem =
            format!("expected a name with {} parted by `_`, got {}", list(keys), quote(&stem));
        return Err(table.invalid(problem));
    }
    let add = |(&name, cell): (&&String, &str)| {
        Ok((name.clone(), table.grid.derive(cell.trim(), table.body.header_cell)?))
    };
    let added = keys.iter().zip(cells).map(add).collect::<Result<_, Invalid>>()?;
    add_columns(table, added)
}

/// Appends columns that each have the same cell in all rows.
pub(super) fn add_columns(table: &mut Table, added: Vec<(String, CellId)>) -> Result<(), Invalid> {
    if added.is_empty() {
        return Ok(());
    }
    let shared: Vec<CellId> =
        added.iter().map(|&(_, cell)| check_shared(table, cell)).collect::<Result<_, _>>()?;
    let mut cells = room_for(table, table.len(), table.width() + added.len())?;
    (0..table.len()).for_each(|row| cells.extend(table.row(row).iter().chain(&shared)));
    table.body.cells = cells;
    table.body.header.extend(added.into_iter().map(|(name, _)| name));
    Ok(())
}

/// Renames the key columns `names` to the `sample` columns, and drops others of those names.
fn rename_keys(table: &mut Table, names: &[String], roles: &Roles) -> Result<(), Invalid> {
    let sample = &roles.columns.sample;
    let Some(keys) = locate(table.header(), names).into_iter().collect::<Option<Vec<usize>>>()
    else {
        if table.origin.is_later || (roles.layout.transposed && roles.is_long()) {
            return Ok(());
        }
        let (names, setting, got) = (list(names), table.setting("sample"), list(table.header()));
        let problem = format!("expected the columns {names} of {setting}, got {got}");
        return Err(table.header_error(problem));
    };
    // A key that is also the group or a context must stay under its first name as well.
    let (displaced, still_named) = (table.present(sample), table.present(&roles.covariates()));
    let gone = keys.iter().filter(|key| !still_named.contains(key)).chain(&displaced);
    let others = table.other_columns(gone.copied());
    let mut cells = room_for(table, table.len(), keys.len() + others.len())?;
    for row in 0..table.len() {
        cells.extend(keys.iter().chain(&others).map(|&column| table.id(row, column)));
    }
    (table.body.header, table.body.cells) =
        ([&sample[..names.len()], &table.names(&others)].concat(), cells);
    Ok(())
}

/// A file's name less its folders and extension. `L7.03` has none, and `W1.csv.gz` has two.
fn stem(path: &str) -> &str {
    let name = path.rsplit(['/', '\\']).next().unwrap_or(path);
    let name = name.strip_suffix(".gz").unwrap_or(name);
    let split = name.rsplit_once('.').filter(|(_, end)| end.starts_with(char::is_alphabetic));
    split.map_or(name, |(stem, _)| stem)
}
