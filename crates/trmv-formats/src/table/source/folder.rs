//! A table that Spark, Hive or the like wrote as a folder: its rows are in several parts, and a
//! folder such as `lot=L7/` gives a column to all the rows under it.

use percent_encoding::percent_decode_str;
use trmv_core::Invalid;

use super::File;

/// What a file's path says about its table.
#[derive(Default)]
pub(in crate::table) struct Place {
    /// If the file is a part of a table, the folders above it less those that name a column.
    table: Option<String>,
    /// The name and the cell of each column that a folder gives.
    pub columns: Vec<(String, String)>,
}

impl Place {
    /// `is_marked` says that the file came with a mark such as `_SUCCESS`, which only a table's
    /// folder has.
    pub(super) fn of(path: &str, is_marked: bool) -> Self {
        let (folders, name) = path.rsplit_once('/').unwrap_or(("", path));
        let columns = Vec::from_iter(folders.split('/').filter_map(column_of));
        let is_part = is_marked || !columns.is_empty() || is_name_of_part(name);
        let others = folders.split('/').filter(|folder| column_of(folder).is_none());
        Self { table: is_part.then(|| Vec::from_iter(others).join("/")), columns }
    }

    pub(super) fn is_part(&self) -> bool {
        self.table.is_some()
    }
}

/// Whether the files are all parts of one table, as opposed to a table each.
pub(in crate::table) fn are_parts(files: &[File]) -> bool {
    files.iter().all(|file| file.place.is_part() && file.place.table == files[0].place.table)
}

/// The folders of two tables, if the files are all parts but not of the same one.
pub(in crate::table) fn two_tables<'a>(files: &'a [File]) -> Option<[&'a str; 2]> {
    let tables: Vec<&str> =
        files.iter().map(|it| it.place.table.as_deref()).collect::<Option<_>>()?;
    Some([tables.first()?, tables.iter().find(|table| **table != tables[0])?])
}

/// Whether the files of a folder with this name belong to the table of the folder above it.
pub fn is_within_table(folder: &str) -> bool {
    column_of(folder).is_some() || is_log(folder)
}

/// Whether some of the paths of a form or a zip show that they are a table's folder.
pub(super) fn is_marked<'a>(
    field: &str,
    paths: impl Iterator<Item = &'a str> + Clone,
) -> Result<bool, Invalid> {
    let mut names = paths.flat_map(|path| path.split('/'));
    if names.clone().any(is_log) {
        let problem = "expected a folder of tables, got a Delta Lake or Hudi table, which keeps deleted rows; export it as Parquet";
        return Err(Invalid::new(field, problem));
    }
    Ok(names.any(is_mark))
}

/// Puts the parts of a table in the order in which they were written, with `part.2` before
/// `part.10`. A zip lists its files in any order.
pub(super) fn sort_parts(files: &mut [File]) {
    if are_parts(files) {
        files.sort_by_cached_key(|file| {
            let names = file.name.as_deref().unwrap_or_default().split('/');
            Vec::from_iter(names.map(|name| (name.len(), name.to_owned())))
        });
    }
}

/// Whether a path is that of a file which such programs keep beside a table's parts.
pub(super) fn is_beside_parts(path: &str) -> bool {
    path.ends_with(".crc") || path.ends_with("_$folder$") || path.split('/').any(is_mark)
}

fn is_mark(name: &str) -> bool {
    const NAMES: [&str; 5] =
        ["_SUCCESS", "_metadata", "_common_metadata", "_spark_metadata", "_temporary"];
    NAMES.contains(&name) || name.starts_with("_started_") || name.starts_with("_committed_")
}

/// Whether a name is that of the log of Delta Lake or Hudi. Their folders keep rows that were since
/// changed or deleted, and only the log says which.
fn is_log(name: &str) -> bool {
    matches!(name, "_delta_log" | ".hoodie")
}

/// The name and the cell in a folder's name such as `time=08%3A30`.
fn column_of(folder: &str) -> Option<(String, String)> {
    let (name, cell) = folder.split_once('=').filter(|(name, _)| !name.is_empty())?;
    let decode = |text: &str| {
        let decoded = percent_decode_str(text).decode_utf8();
        decoded.as_deref().unwrap_or(text).trim().to_owned()
    };
    // The gap is spelt out, because a blank key may be filled from the row above.
    let is_gap = matches!(cell, "" | "__HIVE_DEFAULT_PARTITION__");
    Some((decode(name), if is_gap { "null".to_owned() } else { decode(cell) }))
}

/// Whether a file has a name that a program gives to parts: `part-0` of Spark and Arrow, `part.0`
/// of Dask, `data_0.parquet` of DuckDB, `000000_0` of Hive, or pyarrow's random name before `-0`.
fn is_name_of_part(name: &str) -> bool {
    let is_numbered = |start: &str| {
        name.strip_prefix(start)
            .is_some_and(|rest| rest.starts_with(|it: char| it.is_ascii_digit()))
    };
    let begins_with_digits = |count: usize, radix: u32, end: char| {
        let digits = name.split_once(end).map_or("", |(digits, _)| digits);
        digits.len() == count && digits.chars().all(|digit| digit.is_digit(radix))
    };
    let is_parquet = name.ends_with(".parquet");
    is_numbered("part-")
        || is_numbered("part.")
        || (is_parquet && (is_numbered("data_") || begins_with_digits(32, 16, '-')))
        || (!name.contains('.') && begins_with_digits(6, 10, '_'))
}
