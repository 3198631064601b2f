//! From the bytes of a part to cells: its files, each file's format, and where its header is.

mod archive;
mod delimited;
mod folder;
mod foreign;
pub(super) mod header;
mod parquet;
mod spaced;
mod workbook;

use std::borrow::Cow;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use trmv_core::archive::{Budget, is_archive};
use trmv_core::tensor::{Invalid, limits};

pub use self::archive::is_hidden;
use self::folder::Place;
pub use self::folder::is_within_table;
pub(super) use self::folder::{are_parts, two_tables};
use self::header::Head;
use super::roles::Roles;
use super::{Decimal, FileDialect, Grid, Origin, Value};
use crate::Part;

pub(super) struct File<'a> {
    pub name: Option<String>,
    pub bytes: Cow<'a, [u8]>,
    pub place: Place,
}

/// The files of some parts, with each zip's members in its place.
pub(super) fn files<'a>(parts: &'a [Part], budget: &Budget) -> Result<Vec<File<'a>>, Invalid> {
    let Some(field) = parts.first().map(|part| &part.name) else { return Ok(Vec::new()) };
    let is_marked = folder::is_marked(field, parts.iter().flat_map(|it| it.file_name.as_deref()))?;
    let mut files = Vec::new();
    for part in parts {
        match archive::members(part, budget).map_err(|error| part.blame(error))? {
            Some(members) => files.extend(members),
            None => files.extend(loose_file(part, is_marked)?),
        }
        if files.len() > limits::FILES {
            return Err(Invalid::too_large(&part.name, "files", limits::FILES, "more"));
        }
    }
    if files.is_empty() {
        return Err(Invalid::new(field, "expected a table, got a folder with no rows"));
    }
    folder::sort_parts(&mut files);
    // Footers are read one at a time, so a folder of many parts needs room only for the largest.
    let footer = files.iter().map(|file| parquet::memory_for_footer(&file.bytes)).max();
    budget.hold(field, footer.unwrap_or(0))?;
    Ok(files)
}

/// A file that came in no zip, unless it is one with no rows that Spark leaves in a table's folder.
fn loose_file<'a>(part: &'a Part, is_marked: bool) -> Result<Option<File<'a>>, Invalid> {
    let path = part.file_name.as_deref().unwrap_or_default();
    // A form's reader shortens a long name, which may lose the columns of its last folders.
    if path.contains('=') && path.chars().count() > Part::LONGEST_FILE_NAME {
        let most = Part::LONGEST_FILE_NAME;
        let problem =
            format!("expected a path of at most {most} characters; send the folder as a zip");
        return Err(part.blame(Invalid::new(&part.name, problem)));
    }
    let place = Place::of(path, is_marked);
    let has_no_rows = folder::is_beside_parts(path) || (part.bytes.is_empty() && place.is_part());
    let name = part.file_name.clone();
    Ok((!has_no_rows).then(|| File { name, bytes: (*part.bytes).into(), place }))
}

/// The sheets of a workbook that hold a table, each with the cells among its first rows. Any other
/// file has none.
pub(super) fn sheets(
    file: &File,
    field: &str,
    budget: &Budget,
) -> Result<Vec<(String, Head)>, Invalid> {
    match is_archive(&file.bytes) {
        true => workbook::heads(field, &file.bytes, budget),
        false => Ok(Vec::new()),
    }
}

/// Appends a file's cells to the grid. Gives their lines, and the first rows as text.
pub(super) fn read(
    file: &File,
    roles: &Roles,
    grid: &mut Grid,
    origin: &mut Origin,
    dialect: &mut FileDialect,
) -> Result<(Range<usize>, Head), Invalid> {
    (origin.file, origin.sheet) = (file.name.clone(), None);
    let (first, bytes) = (grid.line_count(), &*file.bytes);
    let is_text = !is_archive(bytes) && !parquet::is_parquet(bytes);
    if is_text && let Some(problem) = foreign::problem_with_file(bytes, roles.dialect) {
        return Err(origin.invalid(problem));
    }
    let head = match bytes {
        _ if is_archive(bytes) => {
            guarded(origin, workbook::WHAT, |origin| workbook::read(bytes, roles, grid, origin))?
        }
        _ if roles.layout.sheet.is_some() && !origin.is_later => {
            let setting = origin.setting("sheet");
            return Err(origin.invalid(format!("expected a workbook, as {setting} is set")));
        }
        _ if parquet::is_parquet(bytes) => {
            let read = |origin: &mut Origin| parquet::read(file, roles, grid, origin);
            let (head, utc_columns) = guarded(origin, parquet::WHAT, read)?;
            dialect.utc_columns.extend(utc_columns);
            head
        }
        _ => {
            let (head, page) = delimited::read(bytes, roles, grid, origin)?;
            (dialect.delimiter, dialect.code_page) = (head.delimiter, page.or(dialect.code_page));
            head
        }
    };
    // Text beside stored numbers has a decimal point, unless the request states a comma.
    dialect.decimal = dialect.decimal.or(head.delimiter.is_none().then_some(Decimal::Point));
    Ok((first..grid.line_count(), head))
}

/// A cell of a workbook or of a Parquet file, on its way to the grid.
#[derive(Clone)]
enum Stored<T> {
    Text(T),
    Number(f64),
}

impl<T: From<String>> Stored<T> {
    /// A whole number that a float would round stays text, since it may be a key.
    fn integer(number: i128) -> Self {
        let is_exact = number.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS;
        if is_exact { Self::Number(number as f64) } else { Self::Text(number.to_string().into()) }
    }
}

impl Stored<Cow<'_, str>> {
    fn value(&self) -> Value<'_> {
        match *self {
            Self::Text(ref text) => Value::Text(delimited::clean(text)),
            Self::Number(number) if number.is_finite() => Value::Number(number),
            Self::Number(number) if number.is_nan() => Value::Text("NaN"),
            Self::Number(number) => Value::Text(if number > 0.0 { "inf" } else { "-inf" }),
        }
    }
}

/// Runs another crate's parser, which may panic on a damaged file. Errors gain the file's name.
fn guarded<T>(
    origin: &mut Origin,
    what: &str,
    parse: impl FnOnce(&mut Origin) -> Result<T, Invalid>,
) -> Result<T, Invalid> {
    match catch_unwind(AssertUnwindSafe(|| parse(origin))) {
        Ok(read) => read.map_err(|error| {
            let located = origin.invalid(&error.problem).problem;
            error.with_field(&origin.field).with_problem(located)
        }),
        Err(_) => Err(origin.invalid(format!("expected {what}, got a damaged one"))),
    }
}
