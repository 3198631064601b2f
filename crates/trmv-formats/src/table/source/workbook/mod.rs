//! A sheet of an `.xlsx` workbook, read as a stream: a range would be as large as its farthest cell.

mod formulas;
mod percent;
mod styles;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Cursor};

use calamine::{
    DataRef, Dimensions, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxCellReader,
    XlsxError,
};
use trmv_core::Invalid;
use trmv_core::archive::Budget;
use trmv_core::text::{list, quote, shorten};

use self::formulas::{PLACEHOLDER, Unread};
use super::archive::Zip;
use super::header::{self, Head};
use super::{Stored, foreign, guarded};
use crate::names::Names;
use crate::table::roles::Roles;
use crate::table::{Decimal, Grid, Origin, Value};

pub(super) const WHAT: &str = "an .xlsx workbook";
const MAX_SHEETS: usize = 256;
/// Excel's own limit.
const MAX_COLUMNS: u32 = 1 << 14;

type Cell<'a> = Stored<Cow<'a, str>>;
/// A cell's row and column, counted from 0.
type Address = (u32, u32);
/// The cells of a row by their columns.
type Row<'a> = BTreeMap<u32, Cell<'a>>;

struct Workbook<'a> {
    field: &'a str,
    book: Xlsx<Cursor<&'a [u8]>>,
    budget: &'a Budget<'a>,
    /// Bytes of text so far. Any number of cells may share one long string.
    written: usize,
    /// Whether the workbook says that its formulas were calculated when it was saved.
    was_calculated: bool,
}

/// What a pass over a sheet looks at besides the values. calamine gives a cell with its formula or
/// with its style, but not with both.
#[derive(Clone, Copy)]
enum Pass<'a> {
    /// Formulas, so that a row of them counts as a row though none has a result.
    Head,
    /// Styles, and the places of the formulas that an earlier pass found to have no result.
    Body { uncalculated: &'a [Address], mark: Decimal },
}

/// The name and the first rows of each visible sheet that has rows.
pub(super) fn heads(
    field: &str,
    bytes: &[u8],
    budget: &Budget,
) -> Result<Vec<(String, Head)>, Invalid> {
    let mut origin = Origin { field: field.to_owned(), ..Origin::default() };
    guarded(&mut origin, WHAT, |_| Workbook::open(field, bytes, budget)?.heads(None))
}

impl<'a> Workbook<'a> {
    fn open(field: &'a str, bytes: &'a [u8], budget: &'a Budget<'a>) -> Result<Self, Invalid> {
        let mut zip = Zip::open(field, bytes, budget)?;
        if let Some(problem) = foreign::problem_with_document(&zip.members) {
            return Err(Invalid::new(field, problem));
        }
        zip.count_against(budget)?;
        for (name, size) in &zip.members {
            // calamine keeps all strings and styles, which take so much more room than their XML.
            let name = name.to_lowercase();
            let growth = [("styles.xml", 64), ("sharedstrings.xml", 4), (".xml", 1), (".rels", 4)];
            let growth = growth.iter().find(|(end, _)| name.ends_with(end)).map_or(1, |it| it.1);
            budget.hold(field, size.saturating_mul(growth))?;
        }
        let mut was_calculated = false;
        for index in 0..zip.members.len() {
            let (path, mut xml) = (zip.members[index].0.to_lowercase(), Vec::new());
            if path.ends_with("styles.xml") {
                zip.inflate(index, &mut xml)?;
                let copies = styles::memory_for_copies(&xml);
                budget.hold(field, copies.map_err(|error| damaged(field, error))?)?;
            } else if path.rsplit('/').next() == Some("workbook.xml") {
                zip.inflate(index, &mut xml)?;
                was_calculated = formulas::were_calculated(&xml);
            } else {
                zip.inflate(index, &mut io::sink())?;
            }
        }
        let book = Xlsx::new(Cursor::new(bytes)).map_err(|error| damaged(field, error))?;
        let sheets = book.sheets_metadata().len();
        if sheets > MAX_SHEETS {
            return Err(Invalid::too_large(field, "sheets", MAX_SHEETS, sheets));
        }
        Ok(Self { field, book, budget, written: 0, was_calculated })
    }

    /// The first rows of one sheet, or of all that are visible.
    fn heads(&mut self, only: Option<&str>) -> Result<Vec<(String, Head)>, Invalid> {
        let mut heads = Vec::new();
        for sheet in self.book.sheets_metadata().to_vec() {
            let is_shown =
                only.map_or(sheet.visible == SheetVisible::Visible, |name| name == sheet.name);
            let mut head = Head::default();
            if is_shown && sheet.typ == SheetType::WorkSheet {
                self.rows(&sheet.name, Pass::Head, |line, row| {
                    Ok(head.add(line as usize + 1, cells(row).map(|it| it.text(Decimal::Point))))
                })?;
            }
            heads.extend((!head.rows.is_empty()).then_some((sheet.name, head)));
        }
        Ok(heads)
    }

    /// The places of a sheet's formulas that have no result, sorted.
    fn uncalculated(&mut self, sheet: &str, roles: &Roles) -> Result<Vec<Address>, Invalid> {
        let is_turned = roles.layout.transposed && !roles.is_long();
        let reader = self.book.worksheet_cells_reader(sheet);
        let found =
            reader.and_then(|it| formulas::uncalculated(it, self.was_calculated, is_turned));
        found.map_err(|error| damaged(self.field, error))
    }

    /// Gives `take` each row that has cells, counted from 0, for as long as it wants more.
    fn rows(
        &mut self,
        sheet: &str,
        pass: Pass,
        mut take: impl FnMut(u32, &mut Row) -> Result<bool, Invalid>,
    ) -> Result<(), Invalid> {
        let field = self.field;
        let mut reader =
            self.book.worksheet_cells_reader(sheet).map_err(|error| damaged(field, error))?;
        let (mut row, mut line) = (Row::new(), 0);
        self.written = 0;
        let is_percent = match pass {
            Pass::Head => Vec::new(),
            Pass::Body { .. } => Vec::from_iter(reader.styles().iter().map(percent::is_percent)),
        };
        while let Some(((at, column), value)) =
            next_cell(&mut reader, pass, &is_percent).map_err(|error| damaged(field, error))?
        {
            match &value {
                Stored::Text(text) if text.is_empty() => continue,
                Stored::Text(text) => self.written += text.len(),
                Stored::Number(_) => {}
            }
            if at < line || column >= MAX_COLUMNS {
                return Err(damaged(field, "a cell is out of its place"));
            }
            if at > line && !row.is_empty() && !take(line, &mut std::mem::take(&mut row))? {
                return Ok(());
            }
            self.budget.check_size(field, self.written)?;
            line = at;
            row.insert(column, value);
        }
        if row.is_empty() { Ok(()) } else { take(line, &mut row).map(drop) }
    }
}

fn damaged(field: &str, cause: impl ToString) -> Invalid {
    Invalid::new(field, format!("expected {WHAT}: {}", shorten(&cause.to_string(), 200)))
}

fn cells<'a>(row: &'a Row) -> impl Iterator<Item = Value<'a>> {
    let width = row.last_key_value().map_or(0, |(last, _)| last + 1);
    (0..width).map(|column| row.get(&column).map_or(Value::Text(""), Stored::value))
}

/// The next cell's address, and what it holds. `is_percent` has an entry for each style.
fn next_cell<'a>(
    reader: &mut XlsxCellReader<'a, Cursor<&[u8]>>,
    pass: Pass,
    is_percent: &[bool],
) -> Result<Option<(Address, Cell<'a>)>, XlsxError> {
    let placeholder = || Stored::Text(PLACEHOLDER.into());
    let Pass::Body { uncalculated, mark } = pass else {
        return Ok(reader.next_cell_with_formula_metadata()?.map(|cell| match cell.value {
            DataRef::Empty if cell.formula.is_some() => (cell.pos, placeholder()),
            value => (cell.pos, stored(&value)),
        }));
    };
    Ok(reader.next_cell_with_style_id()?.map(|(cell, style)| {
        let value = match stored(cell.get_value()) {
            _ if uncalculated.binary_search(&cell.get_position()).is_ok() => placeholder(),
            Stored::Number(x) if is_percent.get(style) == Some(&true) && x.is_finite() => {
                Stored::Text(percent::text(x, mark).into())
            }
            value => value,
        };
        (cell.get_position(), value)
    }))
}

fn stored<'a>(value: &DataRef<'a>) -> Cell<'a> {
    Stored::Text(match value {
        DataRef::Empty => "".into(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone().into()
        }
        DataRef::Int(number) => return Stored::integer((*number).into()),
        DataRef::Float(number) => return Stored::Number(*number),
        DataRef::Bool(flag) => flag.to_string().into(),
        DataRef::DateTime(time) => time_text(time).into(),
        DataRef::Error(error) => error.to_string().into(),
    })
}

fn time_text(time: &ExcelDateTime) -> String {
    if time.is_duration() || time.as_f64() < 1.0 {
        let millis = (time.as_f64().abs() * 86_400_000.0).round() as u64;
        let (sign, seconds) = (if time.as_f64() < 0.0 { "-" } else { "" }, millis / 1000);
        let (hours, minutes) = (seconds / 3600, seconds / 60 % 60);
        let rest = format!("{minutes:02}:{:02}.{:03}", seconds % 60, millis % 1000);
        // A format such as `[h]:mm` counts elapsed time. It is spelt as pandas does, which no time of day is.
        return match time.is_duration() && sign.is_empty() {
            true => format!("{} days {:02}:{rest}", hours / 24, hours % 24),
            false => format!("{sign}{hours:02}:{rest}"),
        };
    }
    // A date that is a key must be spelt as a CSV file would have it.
    match time.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, 0) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, milli) => {
            let fraction = if milli == 0 { String::new() } else { format!(".{milli:03}") };
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}{fraction}")
        }
    }
}

/// Cells that are merged down a column. Only the top one holds the value.
struct Merges {
    /// The merges that have not begun, in reverse order so that the next one can be popped.
    ahead: Vec<Dimensions>,
    /// For each column that is within a merge, the merge's last row and its value.
    open: BTreeMap<u32, (u32, Cell<'static>)>,
}

impl Merges {
    fn new(mut ahead: Vec<Dimensions>) -> Self {
        ahead.retain(|region| region.end.0 > region.start.0);
        ahead.sort_by_key(|region| std::cmp::Reverse(region.start));
        Self { ahead, open: BTreeMap::new() }
    }

    /// Fills a row's merged cells from above, and says whether it has any.
    fn fill(&mut self, line: u32, row: &mut Row) -> bool {
        self.open.retain(|_, (last, _)| *last >= line);
        let has_filled = !self.open.is_empty();
        for (&column, (_, value)) in &self.open {
            row.entry(column).or_insert_with(|| value.clone());
        }
        while let Some(Dimensions { start, end }) =
            self.ahead.pop_if(|region| region.start.0 <= line)
        {
            let value = row.get(&start.1).filter(|_| start.0 == line).map(|value| match value {
                Stored::Text(text) => Stored::Text(text.to_string().into()),
                Stored::Number(number) => Stored::Number(*number),
            });
            self.open.extend(value.map(|value| (start.1, (end.0, value))));
        }
        has_filled
    }
}

/// Appends the cells of the right sheet to the grid, and gives its first rows.
pub(super) fn read(
    bytes: &[u8],
    roles: &Roles,
    grid: &mut Grid,
    origin: &mut Origin,
) -> Result<Head, Invalid> {
    let field = origin.field.clone();
    let mut book = Workbook::open(&field, bytes, grid.budget)?;
    let (sheet, head) = choose_sheet(&mut book, roles, origin)?;
    let regions = book.book.merge_cells_by_sheet_name(&sheet);
    let mut merges = Merges::new(regions.map_err(|error| damaged(&field, error))?);
    let file = origin.file.as_ref().map_or(String::new(), |file| format!("{file}, "));
    grid.begin_file(Some(format!("{file}sheet {}", quote(&sheet))));
    let mut first_merged = None;
    let (uncalculated, unread) =
        (&book.uncalculated(&sheet, roles)?, Unread::new(head.names(), roles));
    let mark = roles.dialect.decimal.unwrap_or(Decimal::Point);
    book.rows(&sheet, Pass::Body { uncalculated, mark }, |line, row| {
        if let Some(column) = unread.first_needed(uncalculated, line, row) {
            return Err(Invalid::new(&field, formulas::problem(&sheet, (line, column))));
        }
        if merges.fill(line, row) {
            first_merged.get_or_insert(grid.line_count());
        }
        grid.add_line(line as usize + 1, cells(row)).map(|()| true)
    })?;
    if let Some(line) = first_merged.filter(|&line| line < grid.line_count()) {
        let note = "has merged cells, which were filled from above";
        origin.remark(grid.position(grid.line(line).start), note);
    }
    origin.sheet = Some(sheet);
    Ok(head)
}

/// The sheet that the layout names, or else the only one that has the wanted columns.
fn choose_sheet(
    book: &mut Workbook,
    roles: &Roles,
    origin: &Origin,
) -> Result<(String, Head), Invalid> {
    let (names, wanted, setting) =
        (book.book.sheet_names(), roles.wanted(), origin.setting("sheet"));
    let refuse = |problem: String| Err(Invalid::new(&origin.field, problem));
    let named = roles.layout.sheet.as_ref().map(|name| (name, Names::new(&names).find(name)));
    let only = match named {
        Some((_, Ok(Some(at)))) => Some(names[at].as_str()),
        // A later workbook may call its sheets after another week.
        Some((name, _)) if !origin.is_later => {
            let (name, got) = (quote(name), list(&names));
            return refuse(format!("expected the sheet {name} of {setting}, got {got}"));
        }
        _ => None,
    };
    let with_header = |(name, head)| Some((name, header::find(vec![head], roles, &wanted)?));
    let mut sheets: Vec<(String, Head)> =
        book.heads(only)?.into_iter().filter_map(with_header).collect();
    let fit =
        |head: &Head| (head.matches, head.rows.len() > head.header + 1, head.usual_width() > 1);
    let best = sheets.iter().map(|(_, head)| fit(head)).max();
    sheets.retain(|(_, head)| Some(fit(head)) == best);
    match sheets.len() {
        0 => refuse("expected a table, got an empty sheet".to_owned()),
        1 => Ok(sheets.remove(0)),
        _ => {
            let names = list(sheets.iter().map(|(name, _)| name));
            refuse(format!("expected one sheet that fits, got {names}; name it in {setting}"))
        }
    }
}
