//! Reads tables with no `spec`, by guessing just enough of their layout to have rows under a header.

use std::collections::{BTreeMap, HashSet};

use trmv_core::Invalid;
use trmv_core::archive::Budget;
use trmv_core::data::{SampleFrom, TableLayout};
use trmv_core::text::{list, quote};

use super::vocabulary::{is_key, is_site};
use crate::Part;
use crate::names::folded_key;
use crate::table::number::is_numeric;
use crate::table::roles::{Kind, Roles};
use crate::table::source::header::Head;
use crate::table::source::{self, File};
use crate::table::tidy::{self, is_data, title_pairs};
use crate::table::{Columns, Dialect, Table};

pub(super) struct Glance<'a> {
    pub table: Table<'a>,
    pub is_response: bool,
    /// The key columns that came from titles or file names.
    pub added_keys: Vec<String>,
    pub sheets: Vec<String>,
    pub reasons: Vec<String>,
}

/// One part, and what has been guessed of it so far.
struct Guess<'p> {
    parts: &'p [Part<'p>],
    files: Vec<File<'p>>,
    layout: TableLayout,
    columns: Columns,
    reasons: Vec<String>,
}

impl<'a> Glance<'a> {
    /// Reads all `parts`, of which any response is the first. A `stated` sheet, or an input's
    /// `transposed`, overrides the guess.
    pub fn at_all(
        parts: &[Vec<Part>],
        stated: &BTreeMap<String, TableLayout>,
        dialect: &Dialect,
        budget: &'a Budget<'a>,
    ) -> Result<Vec<Self>, Invalid> {
        let (mut guesses, mut glances) = (Vec::<Guess>::new(), Vec::new());
        for parts in parts {
            let (layout, columns, reasons) = Default::default();
            let mut guess =
                Guess { parts, files: source::files(parts, budget)?, layout, columns, reasons };
            let sheets = guess.choose_sheet(&guesses, budget)?;
            if let Some(layout) = stated.get(parts[0].input().unwrap_or("response")) {
                guess.reasons.clear();
                guess.layout.sheet = layout.sheet.clone().or(guess.layout.sheet);
                guess.layout.transposed = layout.transposed && parts[0].input().is_some();
            }
            guess.find_blocks(dialect, budget)?;
            glances.push(Self { sheets, ..guess.read(dialect, budget)? });
            guesses.push(guess);
        }
        // The other tables show what a file's name stands for, and which samples to look for.
        let keyed =
            glances.iter().filter(|it| it.table.layout.sample_from != Some(SampleFrom::File));
        let keys = keyed.map(Self::keys).max_by_key(Vec::len);
        let response = Some(&glances[0]).filter(|first| first.is_response);
        let samples = response.and_then(|it| Some(it.cells_of(&it.keys().pop()?)));
        for (guess, glance) in guesses.iter_mut().zip(&mut glances) {
            let name_parts = guess.files[0].name.as_deref().map_or(0, |name| {
                name.rsplit('/').take(1).flat_map(|name| name.split('_')).count()
            });
            if let Some(keys) = keys.as_ref().filter(|keys| {
                !keys.is_empty() && guess.layout.sample_from == Some(SampleFrom::File)
            }) {
                guess.columns.sample =
                    keys[if name_parts == keys.len() { 0 } else { keys.len() - 1 }..].to_vec();
            } else if !(glance.is_response || stated.contains_key(&glance.table.origin.part))
                && samples.as_ref().is_some_and(|samples| covers(glance.table.header(), samples))
            {
                guess.layout.transposed = true;
                guess.reasons.push("has the response's samples along its header".to_owned());
            } else {
                continue;
            }
            *glance =
                Self { sheets: std::mem::take(&mut glance.sheets), ..guess.read(dialect, budget)? };
        }
        Ok(glances)
    }

    /// The columns that seem to identify a sample: those with such names, or else a first column of text.
    pub fn keys(&self) -> Vec<String> {
        let is_a_key = |name: &&String| is_key(name) || self.added_keys.contains(name);
        let (table, header) = (&self.table, self.table.header());
        let mut keys = Vec::from_iter(header.iter().filter(is_a_key).take(4).cloned());
        if keys.is_empty() && !header[0].is_empty() && !is_numeric(table, 0) && !is_site(&header[0])
        {
            keys.push(header[0].clone());
        }
        keys
    }

    /// A column's first distinct keys.
    pub fn cells_of(&self, name: &String) -> HashSet<String> {
        let column = self.table.present(std::slice::from_ref(name));
        let cells = column.into_iter().flat_map(|at| self.table.column_texts(at).take(10_000));
        cells.map(|cell| folded_key(&cell)).collect()
    }
}

/// Whether most of some keys, of which there are several, are among the `cells`.
pub(super) fn covers(
    cells: impl IntoIterator<Item = impl AsRef<str>>,
    keys: &HashSet<String>,
) -> bool {
    let folded = cells.into_iter().map(|cell| folded_key(cell.as_ref()));
    let found: HashSet<String> = folded.filter(|cell| keys.contains(cell)).collect();
    found.len() > 1 && 2 * found.len() > keys.len()
}

impl Guess<'_> {
    fn roles<'r>(&'r self, dialect: &'r Dialect) -> Roles<'r> {
        let (part, kind) =
            self.parts[0].input().map_or(("response", Kind::Response), |name| (name, Kind::Input));
        Roles { is_preview: true, ..Roles::new(part, kind, &self.columns, &self.layout, dialect) }
    }

    fn read<'a>(&self, dialect: &Dialect, budget: &'a Budget<'a>) -> Result<Glance<'a>, Invalid> {
        let roles = self.roles(dialect);
        Ok(Glance {
            table: tidy::read_for_preview(&self.parts[0].name, &self.files, &roles, budget)?,
            is_response: roles.kind == Kind::Response,
            added_keys: self.columns.sample.clone(),
            sheets: Vec::new(),
            reasons: self.reasons.clone(),
        })
    }

    /// Picks the sheet with most rows of numbers that no earlier part took, and gives all the
    /// names.
    fn choose_sheet(&mut self, earlier: &[Self], budget: &Budget) -> Result<Vec<String>, Invalid> {
        let sheets = source::sheets(&self.files[0], &self.parts[0].name, budget)
            .map_err(|error| self.parts[0].blame(error))?;
        let is_taken = |name: &String| {
            earlier.iter().any(|other| {
                other.layout.sheet.as_ref() == Some(name)
                    && other.files[0].bytes == self.files[0].bytes
            })
        };
        let rank = |(name, head): &&(String, Head)| {
            let rows = head.rows.iter().filter(|row| row.has_numbers()).count();
            (rows > 0, !is_taken(name), rows)
        };
        let names = Vec::from_iter(sheets.iter().map(|(name, _)| name.clone()));
        if let Some((best, _)) = sheets.iter().rev().max_by_key(rank).filter(|_| sheets.len() > 1) {
            let note = format!(
                "has the sheets {}, and {} seems to be its table",
                list(&names),
                quote(best)
            );
            self.reasons.push(note);
            self.layout.sheet = Some(best.clone());
        }
        Ok(names)
    }

    /// Guesses whether the header is missing or repeats under titles, and whether files are
    /// samples.
    fn find_blocks(&mut self, dialect: &Dialect, budget: &Budget) -> Result<(), Invalid> {
        let roles = self.roles(dialect);
        let mut table = tidy::empty(&self.parts[0].name, &roles, budget);
        let Table { grid, origin, dialect, .. } = &mut table;
        let (_, head) = source::read(&self.files[0], &roles, grid, origin, dialect)?;
        let names_in =
            |at: usize| title_pairs(head.rows[at].cells.iter()).into_iter().map(|it| it.0);
        let titles = Vec::from_iter((0..head.header).flat_map(names_in));
        let again = (head.header + 2..head.rows.len())
            .find(|&at| head.rows[at].cells == head.names().cells);
        let repeated =
            again.iter().flat_map(|&at| (at.saturating_sub(head.header)..at).flat_map(names_in));
        let repeated = Vec::from_iter(repeated.filter(|name| titles.contains(name)));
        let mut keys = Vec::from_iter(repeated.iter().filter(|name| is_key(name)).cloned());
        keys.extend(repeated.first().filter(|_| keys.is_empty()).cloned());
        if !keys.is_empty() {
            self.reasons.push(format!("repeats its header under lines that give {}", list(&keys)));
            (self.layout.sample_from, self.columns.sample) = (Some(SampleFrom::Title), keys);
        } else if self.files.len() > 1 && !source::are_parts(&self.files) {
            let note =
                format!("has {} files, which seem to be named for their samples", self.files.len());
            self.reasons.push(note);
            (self.layout.sample_from, self.columns.sample) =
                (Some(SampleFrom::File), vec!["wafer".to_owned()]);
        }
        if is_data(&head, false) {
            let note = "begins with data, so it needs a `header`; put your own names in it";
            self.reasons.push(note.to_owned());
            self.layout.header =
                (1..=head.usual_width()).map(|nth| format!("column {nth}")).collect();
        }
        Ok(())
    }
}
