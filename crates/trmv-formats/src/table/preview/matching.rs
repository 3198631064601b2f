//! Which columns of two tables hold the same keys, whatever they are called.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::vocabulary::{is_context, is_coordinate, is_field, is_key, is_serial, is_site, is_step};
use super::{MAX_COLUMNS, MAX_ROWS};
use crate::names::folded_key;
use crate::table::Table;
use crate::table::number::approximate;
use crate::table::words::{is_angle, is_radius};

/// The most columns that identify a sample.
const MAX_KEYS: usize = 4;
/// Columns whose cells overlap a key's are tried together with the other keys, up to this many.
const MAX_CANDIDATES: usize = 4;

/// The columns of a table that may hold keys: those of text or of whole numbers.
pub(super) struct KeyCells<'t> {
    table: &'t Table<'t>,
    columns: Vec<Column>,
}

struct Column {
    place: usize,
    /// A hash of each of the first rows' cells, as keys are compared.
    cells: Vec<u64>,
    distinct: HashSet<u64>,
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// The distinct combinations of some columns' cells.
fn combinations(columns: &[&Column]) -> HashSet<u64> {
    let rows = columns.first().map_or(0, |column| column.cells.len());
    (0..rows)
        .map(|row| columns.iter().fold(0, |all, column| hash((all, column.cells[row]))))
        .collect()
}

impl<'t> KeyCells<'t> {
    pub fn of(table: &'t Table<'t>) -> Self {
        let may_be_key = |&place: &usize| {
            let is_whole = |cell| approximate(cell).is_none_or(|number: f64| number.fract() == 0.0);
            is_key(&table.header()[place]) || table.column(place).take(MAX_ROWS).all(is_whole)
        };
        let column = |place: usize| {
            let cells = Vec::from_iter(
                table.column_texts(place).take(MAX_ROWS).map(|cell| hash(folded_key(&cell))),
            );
            Column { place, distinct: cells.iter().copied().collect(), cells }
        };
        Self {
            table,
            columns: (0..table.width().min(MAX_COLUMNS)).filter(may_be_key).map(column).collect(),
        }
    }

    fn name(&self, column: &Column) -> &String {
        &self.table.header()[column.place]
    }

    fn named(&self, name: &String) -> Option<&Column> {
        let place = self.table.present(std::slice::from_ref(name)).pop()?;
        self.columns.iter().find(|column| column.place == place)
    }

    /// How many of `ours` this table has as `theirs`, if that is most of them.
    fn shared(&self, ours: &HashSet<u64>, theirs: &HashSet<u64>) -> Option<usize> {
        // The first rows of a long trace hold only its first samples.
        let wanted =
            if self.table.len() > MAX_ROWS { ours.len().min(theirs.len()) } else { ours.len() };
        Some(ours.intersection(theirs).count()).filter(|&count| 2 * count > wanted)
    }

    /// The input's names for the first of the `keys`, as far as it has them. A column of the same name
    /// is taken unless another has the key's cells and it has not.
    pub fn names_in(&self, input: &Self, keys: &[String]) -> Vec<String> {
        let (mut ours, mut theirs, mut names) = (Vec::new(), Vec::new(), Vec::new());
        for key in keys {
            let found = self
                .named(key)
                .and_then(|own| Some((own, self.partner(input, own, (&ours, &theirs))?)));
            match found {
                Some((own, partner)) => {
                    let is_namesake = input.named(key).is_some_and(|it| it.place == partner.place);
                    let name = input.name(partner);
                    names.push(if is_namesake || name.is_empty() { key } else { name }.clone());
                    ours.push(own);
                    theirs.push(partner);
                }
                None if input.table.lacking(std::slice::from_ref(key)).is_empty() => {
                    names.push(key.clone())
                }
                None => break,
            }
        }
        names
    }

    /// The input's column that has most of `own`'s cells, in the same rows as the keys matched so far.
    fn partner<'i>(
        &self,
        input: &'i Self,
        own: &Column,
        (ours, theirs): (&[&Column], &[&'i Column]),
    ) -> Option<&'i Column> {
        let namesake = input.named(self.name(own)).map(|column| column.place);
        let rank = |column: &Column| {
            let name = input.name(column);
            let extra = column.distinct.difference(&own.distinct).count();
            (Some(column.place) != namesake, is_serial(name), extra, !is_key(name))
        };
        let overlaps = |column: &&Column| {
            theirs.iter().all(|taken| taken.place != column.place)
                && input.shared(&own.distinct, &column.distinct).is_some()
                // A constant number, such as a lot called 1, would match any setting that is ever 1.
                && (own.distinct.len() > 1 || column.distinct.len() == 1 || Some(column.place) == namesake)
        };
        let mut candidates = Vec::from_iter(input.columns.iter().filter(overlaps));
        candidates.sort_by_cached_key(|column| rank(column));
        let wanted = combinations(&[ours, &[own]].concat());
        let score = |column: &'i Column| {
            let count = input.shared(&wanted, &combinations(&[theirs, &[column]].concat()))?;
            Some(((Some(column.place) == namesake, count), column))
        };
        let scored = candidates.into_iter().take(MAX_CANDIDATES).rev().filter_map(score);
        scored.max_by_key(|&(score, _)| score).map(|(_, column)| column)
    }

    /// Adds to the `keys` the columns that tell more samples apart, and that an input has too or that
    /// explain why sites repeat. The keys are then in the table's order.
    pub fn complete(&self, keys: &mut Vec<String>, inputs: &[Self]) {
        let is_place =
            |name: &str| is_coordinate(name) || is_site(name) || is_radius(name) || is_angle(name);
        let has_role = |name: &str| {
            is_place(name) || is_step(name) || is_context(name) || is_field(name) || is_serial(name)
        };
        let mut places = self.table.other_columns([]);
        places.retain(|&place| is_place(&self.table.header()[place]));
        places.truncate(MAX_KEYS);
        // An input that is the same table has every column, key or not.
        let inputs = Vec::from_iter(
            inputs.iter().filter(|input| input.table.header() != self.table.header()),
        );
        while keys.len() < MAX_KEYS {
            let Some(known) = keys.iter().map(|key| self.named(key)).collect::<Option<Vec<_>>>()
            else {
                return;
            };
            let samples = combinations(&known).len().max(1);
            let free = self
                .columns
                .iter()
                .filter(|column| !self.name(column).is_empty() && !has_role(self.name(column)));
            let mut splitting = Vec::from_iter(
                free.map(|column| (combinations(&[&known[..], &[column]].concat()).len(), column)),
            );
            splitting.retain(|&(count, _)| count > samples);
            splitting.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
            let with =
                |column: &Column| [&keys[..], std::slice::from_ref(self.name(column))].concat();
            let is_in_an_input = |column: &&Column| {
                let is_in = |input: &&Self| {
                    let matched = |name: &String| input.named(name).or(input.columns.first());
                    let names = self.names_in(input, &with(column));
                    // A column of the same name, such as a film's earlier thickness, may have other cells.
                    let last = names.get(keys.len()).and_then(matched);
                    last.is_some_and(|theirs| {
                        input.shared(&column.distinct, &theirs.distinct).is_some()
                    })
                };
                inputs.iter().any(is_in)
            };
            let overlaps = |column: &&Column| {
                let has = |input: &&Self| {
                    input
                        .columns
                        .iter()
                        .any(|it| input.shared(&column.distinct, &it.distinct).is_some())
                };
                inputs.iter().any(has)
            };
            let candidates = splitting.iter().map(|&(_, column)| column);
            let shared =
                candidates.clone().filter(overlaps).take(2 * MAX_CANDIDATES).find(is_in_an_input);
            let by_repeats =
                || candidates.clone().find(|column| self.explains_repeats(&known, column, &places));
            let Some(column) = shared.or_else(by_repeats) else { return };
            *keys = with(column);
            keys.sort_by_key(|key| self.named(key).map(|column| column.place));
        }
    }

    /// Whether the sites at `places` repeat within the `keys`, and a column numbers the blocks of rows in which they do not.
    fn explains_repeats(&self, keys: &[&Column], column: &Column, places: &[usize]) -> bool {
        let with = [keys, &[column]].concat();
        let rows = column.cells.len();
        let starts = (0..rows)
            .filter(|&row| row == 0 || with.iter().any(|it| it.cells[row] != it.cells[row - 1]));
        let blocks = starts.count();
        let distinct = |keys: &[&Column]| {
            super::distinct(
                self.table,
                &[Vec::from_iter(keys.iter().map(|it| it.place)), places.to_vec()].concat(),
            )
        };
        // Two or three blocks are more likely stages or retests of one wafer.
        !places.is_empty()
            && column.distinct.len() > 3
            && self.table.text(0, column.place).contains(char::is_numeric)
            && blocks == combinations(&with).len()
            && 2 * blocks <= rows
            && 2 * distinct(keys) <= rows
            && distinct(&with) == rows
    }
}
