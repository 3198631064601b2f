//! From the bytes of a part to cells: its files, each file's format, and where its header is.

mod archive;
mod delimited;
pub(super) mod header;
mod parquet;
mod spaced;
mod workbook;

use std::borrow::Cow;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use trmv_core::archive::Budget;
use trmv_core::tensor::{Invalid, limits};

pub use self::archive::is_hidden;
use self::header::Head;
use super::roles::Roles;
use super::{Decimal, Table};
use crate::Part;

pub(super) struct File<'a> {
    pub name: Option<String>,
    pub bytes: Cow<'a, [u8]>,
}

/// The files of some parts, with each zip's members in its place.
pub(super) fn files<'a>(parts: &'a [Part], budget: &Budget) -> Result<Vec<File<'a>>, Invalid> {
    let mut files = Vec::new();
    for part in parts {
        match archive::members(part, budget).map_err(|error| part.blame(error))? {
            Some(members) => files.extend(members),
            None => files.push(File { name: part.file_name.clone(), bytes: (*part.bytes).into() }),
        }
        if files.len() > limits::FILES {
            return Err(Invalid::too_large(&part.name, "files", limits::FILES, "more"));
        }
    }
    Ok(files)
}

/// The sheets of a workbook that hold a table, each with the cells among its first rows. Any other
/// file has none.
pub(super) fn sheets(
    file: &File,
    field: &str,
    budget: &Budget,
) -> Result<Vec<(String, Head)>, Invalid> {
    match archive::is_zip(&file.bytes) {
        true => workbook::heads(field, &file.bytes, budget),
        false => Ok(Vec::new()),
    }
}

impl Table<'_> {
    /// Adds a file's cells to the grid. Gives their lines, and the first of them as text.
    pub(super) fn read_file(
        &mut self,
        file: &File,
        roles: &Roles,
    ) -> Result<(Range<usize>, Head), Invalid> {
        (self.file, self.sheet) = (file.name.clone(), None);
        let (first, bytes) = (self.grid.line_count(), &*file.bytes);
        let head = match bytes {
            _ if archive::is_zip(bytes) => self.read_workbook(bytes, roles)?,
            _ if roles.layout.sheet.is_some() && !self.is_later => {
                return Err(self
                    .invalid(format!("expected a workbook, as {} is set", self.setting("sheet"))));
            }
            _ if parquet::is_parquet(bytes) => self.read_parquet(bytes, roles)?,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                let problem = "expected CSV, .xlsx or Parquet, got an .xls or a locked workbook: save it as .xlsx";
                return Err(self.invalid(problem));
            }
            _ => self.read_text(bytes, roles)?,
        };
        Ok((first..self.grid.line_count(), head))
    }

    /// A stored number is written as its neighbours in text would be, and is never in doubt.
    fn stored_mark(&mut self) -> Decimal {
        *self.decimal.get_or_insert(Decimal::Point)
    }
}

/// The shortest text that reads back as the same number.
fn spell<T: std::fmt::Display + std::fmt::LowerExp + Into<f64> + Copy>(
    number: T,
    mark: Decimal,
) -> String {
    let size = number.into().abs();
    let is_extreme = size != 0.0 && !(1e-7..1e21).contains(&size);
    let text = if is_extreme { format!("{number:e}") } else { number.to_string() };
    if mark == Decimal::Comma { text.replace('.', ",") } else { text }
}

/// Runs another crate's parser, for which a damaged file may be a panic.
fn guarded<T>(
    field: &str,
    what: &str,
    parse: impl FnOnce() -> Result<T, Invalid>,
) -> Result<T, Invalid> {
    let damaged = |_| Err(Invalid::new(field, format!("expected {what}, got a damaged one")));
    catch_unwind(AssertUnwindSafe(parse)).unwrap_or_else(damaged)
}
