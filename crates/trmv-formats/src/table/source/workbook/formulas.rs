//! Formulas that were never calculated. A library that writes a workbook leaves their results out,
//! or stores 0 and asks the program that opens the file to calculate them.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::io::{Read, Seek};

use calamine::{DataRef, XlsxCellReader, XlsxError};
use quick_xml::Reader;
use quick_xml::events::Event;
use trmv_core::text::quote;

use super::{Address, Row, cells};
use crate::table::Value;
use crate::table::roles::{Roles, Wanted};
use crate::table::source::header::Candidate;

/// The text of such a cell, where it does not stop the sheet from being read.
pub(super) const PLACEHOLDER: &str = "a formula that was never calculated";

/// Whether a workbook's `workbook.xml` says that its formulas were calculated when it was saved.
pub(super) fn were_calculated(xml: &[u8]) -> bool {
    let mut reader = Reader::from_reader(xml);
    loop {
        match reader.read_event() {
            Ok(Event::Start(tag) | Event::Empty(tag)) if tag.local_name().as_ref() == "calcPr" => {
                let flag = |name| {
                    let value = tag.try_get_attribute(name).ok()??.value;
                    Some(matches!(&*value, "1" | "true"))
                };
                return flag("fullCalcOnLoad") != Some(true)
                    && flag("calcOnSave") != Some(false)
                    && flag("calcCompleted") != Some(false);
            }
            Ok(Event::Eof) | Err(_) => return false,
            Ok(_) => {}
        }
    }
}

/// The addresses of a sheet's formulas that have no result, sorted.
///
/// Unless the workbook `was_calculated`, a 0 is a result only where other formulas of its column
/// have results near it, which show that the writer supplied them. In a sheet that `is_turned`, the
/// same goes for its row.
pub(super) fn uncalculated(
    mut reader: XlsxCellReader<impl Read + Seek>,
    was_calculated: bool,
    is_turned: bool,
) -> Result<Vec<Address>, XlsxError> {
    let series = |(row, column): Address| if is_turned { row } else { column };
    let (mut found, mut zeros, mut ranges) = (Vec::new(), Vec::new(), HashMap::new());
    while let Some(cell) = reader.next_cell_with_formula_metadata()? {
        match cell.value {
            _ if cell.formula.is_none() => {}
            DataRef::Empty => found.push(cell.pos),
            _ if was_calculated => {}
            DataRef::Float(0.0) => zeros.push(cell.pos),
            DataRef::DateTime(time) if time.as_f64() == 0.0 => zeros.push(cell.pos),
            DataRef::Float(result) => {
                let (low, high) = ranges.entry(series(cell.pos)).or_insert((result, result));
                (*low, *high) = (result.min(*low), result.max(*high));
            }
            _ => {}
        }
    }
    let is_near_zero = |&(low, high): &(f64, f64)| low.max(-high) <= high - low;
    zeros.retain(|&place| !ranges.get(&series(place)).is_some_and(is_near_zero));
    found.extend(zeros);
    found.sort_unstable();
    Ok(found)
}

/// The cells of a sheet that a request does not read, whose formulas need no result.
pub(super) struct Unread {
    /// The line of the header, counted from 1, or `None` if the layout may read any cell.
    header_line: Option<usize>,
    columns: Vec<bool>,
}

impl Unread {
    pub fn new(header: &Candidate, roles: &Roles) -> Self {
        let (layout, columns) = (roles.layout, roles.columns);
        let is_plain = !layout.transposed
            && layout.header.is_empty()
            && layout.name.is_none()
            && layout.sample_from.is_none();
        let (named, ignored) = (roles.named(), Wanted::new(&columns.ignore));
        let is_only_stars = |name: &String| !name.contains(char::is_alphanumeric);
        let reads_all = roles.measures().is_empty() || roles.measures().iter().any(is_only_stars);
        let is_unread = |name: &String| {
            !name.is_empty() && !named.has(name) && (!reads_all || ignored.has(name))
        };
        let columns = header.cells.iter().map(is_unread).collect();
        Self { header_line: is_plain.then_some(header.line), columns }
    }

    /// The column of the first of the `uncalculated` formulas that the request needs from a row.
    /// Titles, rows such as `Mean`, and cells beyond the header's last are not needed.
    pub fn first_needed(&self, uncalculated: &[Address], at: u32, row: &Row) -> Option<u32> {
        let from_here = &uncalculated[uncalculated.partition_point(|&(row, _)| row < at)..];
        let mut columns = from_here.iter().take_while(|it| it.0 == at).map(|it| it.1);
        let is_read = |&column: &u32| self.columns.get(column as usize) == Some(&false);
        let is_summary = || cells(row).find(|cell| !cell.is_blank()).is_some_and(Value::is_summary);
        match self.header_line.map(|header_line| (at as usize + 1).cmp(&header_line)) {
            None | Some(Ordering::Equal) => columns.next(),
            Some(Ordering::Less) => None,
            Some(Ordering::Greater) => columns.find(is_read).filter(|_| !is_summary()),
        }
    }
}

pub(super) fn problem(sheet: &str, (row, column): Address) -> String {
    let place = format!("sheet {}, line {}, column {}", quote(sheet), row as usize + 1, column + 1);
    let remedy = "open the workbook in Excel and save it, or write values in place of formulas";
    format!("{place}: expected a value, got {PLACEHOLDER}; {remedy}")
}
