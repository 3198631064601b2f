//! Gives a block the columns that its file's folders name, as in `lot=L7/part-0.parquet`.

use trmv_core::Invalid;
use trmv_core::text::quote;

use super::key_columns::add_columns;
use crate::table::Table;
use crate::table::roles::Roles;
use crate::table::source::{File, two_tables};

/// A column that the file has too is taken from the file.
pub(super) fn add_from_folders(
    table: &mut Table,
    file: &File,
    roles: &Roles,
) -> Result<(), Invalid> {
    let columns = &file.place.columns;
    if columns.is_empty() {
        return Ok(());
    }
    let names = Vec::from_iter(columns.iter().map(|(name, _)| name.clone()));
    let lacking = table.lacking(&names);
    // Files that are each a sample may lie in any folder, so they gain only columns that are named.
    let named = roles.named();
    let is_used = |name: &String| roles.layout.sample_from.is_none() || named.has(name);
    let mut added = Vec::new();
    for (name, cell) in columns.iter().filter(|(name, _)| lacking.contains(&name) && is_used(name))
    {
        added.push((name.clone(), table.grid.derive(cell, table.body.header_cell)?));
    }
    add_columns(table, added)
}

/// Refuses the parts of several tables, and rows that are to be paired in order though folders have
/// sorted them by some column.
pub(super) fn check(field: &str, files: &[File], roles: &Roles) -> Result<(), Invalid> {
    if let Some(folders) = two_tables(files).filter(|_| roles.layout.sample_from.is_none()) {
        let [first, second] = folders.map(quote);
        return Err(Invalid::new(
            field,
            format!(
                "expected the parts of one table, got parts in {first} and in {second}; \
             if such folders give a column, name them like `lot=L7`"
            ),
        ));
    }
    let is_regrouped = files.iter().any(|file| file.place.columns != files[0].place.columns);
    if is_regrouped && roles.columns.sample.is_empty() && roles.layout.sample_from.is_none() {
        let problem = "expected `columns.sample`, since rows that are in folders such as `lot=L7` have lost their order";
        return Err(Invalid::new(field, problem));
    }
    Ok(())
}
