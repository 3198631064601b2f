//! A first look at some tables, with a proposal for their columns and layouts.

mod glance;
mod matching;
mod proposal;
mod vocabulary;

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};
use trmv_core::Invalid;
use trmv_core::archive::Budget;
use trmv_core::data::TableLayout;
use utoipa::ToSchema;

use self::glance::Glance;
use self::proposal::Proposal;
use super::number::census;
use super::{Delimiter, Dialect, Table};
use crate::Part;
use crate::json::Fields;
use crate::part::{by_name, take_spec};

/// Rows and columns beyond these are not looked at to find how a table repeats.
const MAX_ROWS: usize = 20_000;
const MAX_COLUMNS: usize = 64;

/// What the first table holds, which is the response if there is one.
#[derive(Serialize, ToSchema)]
#[schema(as = TablePreview)]
pub struct Preview {
    #[serde(flatten)]
    first: Look,
    /// The same for the other tables, by their inputs' names.
    others: BTreeMap<String, Look>,
    proposal: Proposal,
}

/// What counts of a form's part `spec`. A job's has more, and may be sent as it is.
#[derive(Default, Deserialize)]
struct Spec {
    layout: Option<Fields<TableLayout>>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = TableLook)]
struct Look {
    columns: Vec<Column>,
    /// The number of rows under the header, not counting empty ones.
    row_count: usize,
    /// The cells of the first ten rows.
    rows: Vec<Vec<String>>,
    /// The line that the header is on, counted from 1.
    header_line: usize,
    /// Null for a workbook or a Parquet file.
    delimiter: Option<Delimiter>,
    /// `Unicode`, or the name of a code page.
    encoding: &'static str,
    /// A workbook's sheets that hold something.
    sheets: Vec<String>,
    warnings: Vec<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = TableColumn)]
struct Column {
    name: String,
    /// Whether it holds numbers, and more of them than text.
    numeric: bool,
    /// The number of cells that are blank or `N/A`.
    gaps: usize,
}

impl Preview {
    /// A part named `inputs.NAME` is an input, and one of any other name the response.
    pub fn new(mut parts: Vec<Part>, dialect: &Dialect, budget: &Budget) -> Result<Self, Invalid> {
        let spec: Option<Spec> =
            if parts.len() > 1 { take_spec(&mut parts, budget)? } else { None };
        let stated = spec.unwrap_or_default().layout.unwrap_or_default().0;
        let mut parts = by_name(parts)?;
        let count = parts.len();
        parts.retain(|files| count == 1 || !files[0].is_array());
        if parts.is_empty() || parts.iter().filter(|files| files[0].input().is_none()).count() > 1 {
            let problem = format!(
                "expected one file, or tables in `response` and `inputs.NAME`, got {count} parts"
            );
            return Err(Invalid::new("body", problem));
        }
        parts.sort_by_key(|files| files[0].input().is_some());
        let glances = Glance::at_all(&parts, &stated, dialect, budget)?;
        let others =
            glances[1..].iter().map(|glance| (glance.table.origin.part.clone(), Look::of(glance)));
        Ok(Self {
            first: Look::of(&glances[0]),
            others: others.collect(),
            proposal: Proposal::new(&glances),
        })
    }
}

impl Look {
    const ROWS: usize = 10;

    fn of(Glance { table, sheets, .. }: &Glance) -> Self {
        let all = table.other_columns([]);
        Self {
            columns: all.iter().map(|&column| describe(table, column)).collect(),
            row_count: table.len(),
            rows: (0..table.len().min(Self::ROWS)).map(|row| table.texts(row, &all)).collect(),
            header_line: table.grid.position(table.body.header_cell).line,
            delimiter: table.dialect.delimiter,
            encoding: table.dialect.code_page.map_or("Unicode", |page| page.encoding.name()),
            sheets: sheets.clone(),
            warnings: table.origin.warnings.clone(),
        }
    }
}

fn describe(table: &Table, column: usize) -> Column {
    let (numbers, texts) = census(table, column);
    let name = table.header()[column].clone();
    Column { name, numeric: numbers > texts, gaps: table.len() - numbers - texts }
}

/// How many different rows the columns have.
fn distinct(table: &Table, columns: &[usize]) -> usize {
    let row = |row| Vec::from_iter(columns.iter().map(|&column| table.text(row, column)));
    (0..table.len().min(MAX_ROWS)).map(row).collect::<HashSet<_>>().len()
}
