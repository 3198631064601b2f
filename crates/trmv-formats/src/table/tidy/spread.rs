//! A table with a row for each parameter or stage: its labels become columns.

use std::collections::HashMap;

use trmv_core::tensor::Invalid;
use trmv_core::text::quote;

use crate::covariates::time::{self, DateOrder};
use crate::names::{fold, folded_key, split_unit};
use crate::table::keys::Index;
use crate::table::number::is_unknown;
use crate::table::roles::{Kind, Roles};
use crate::table::{BLANK, Body, CellId, Table};

impl Table<'_> {
    pub(super) fn spread(&mut self, roles: &Roles) -> Result<(), Invalid> {
        let (columns, layout) = (roles.columns, roles.layout);
        let names = [layout.name.as_slice(), layout.value.as_slice()].concat();
        let is_needless =
            self.is_later && (roles.is_plain(self.header()) || !self.lacking(&names).is_empty());
        if names.len() < 2 || is_needless {
            return Ok(());
        }
        let stems = Vec::from_iter(names.iter().map(|name| split_unit(name).0.to_owned()));
        let (name, value) = self
            .require(&names)
            .or_else(|error| self.require(&stems).map_err(|_| error))
            .map(|at| (at[0], at[1]))?;
        let sites = if roles.kind == Kind::Response { roles.site() } else { &[] };
        let keys = self
            .present(&[&columns.sample[..self.key_count], sites, layout.step.as_slice()].concat());
        let named =
            self.present(&[&roles.covariates()[..], &columns.field, roles.measures()].concat());
        let ignored = self.matching(&columns.ignore)?.concat();
        let mut kept = [&keys[..], &named, &ignored].concat();
        kept.sort_unstable();
        kept.dedup();
        kept.retain(|column| ![name, value].contains(column));

        let (labels, label_of_row) = self.labels_in(name, value)?;
        let groups = match keys.is_empty() {
            true => vec![0; self.len()],
            false => Index::unbounded(self, &keys)?.of_row,
        };
        let rows = self.rows_for(&groups, &label_of_row, value, roles)?;
        let mut first_rows = Vec::new();
        for (row, &to) in rows.iter().enumerate() {
            first_rows.extend((to == first_rows.len()).then_some(row));
        }
        let header = [self.names(&kept), labels].concat();
        let (width, mut cells) = (header.len(), self.room_for(first_rows.len(), header.len())?);
        cells.resize(first_rows.len() * width, BLANK);
        let time = self.present(columns.time.as_slice()).pop();
        let order = time.and_then(|column| self.date_order(column));
        for (row, &to) in rows.iter().enumerate() {
            let (own, spread) = cells[to * width..][..width].split_at_mut(kept.len());
            for (cell, &column) in own.iter_mut().zip(&kept) {
                *cell = match self.id(row, column) {
                    new if is_unknown(self.grid.text(*cell)) => new,
                    _ if keys.contains(&column) || !named.contains(&column) => continue,
                    new if Some(column) == time => self.earlier(*cell, new, order),
                    _ => self.agreed(*cell, row, column)?,
                };
            }
            if is_unknown(self.grid.text(spread[label_of_row[row]])) {
                spread[label_of_row[row]] = self.id(row, value);
            }
        }
        let anchors = first_rows.iter().map(|&row| self.body.anchors[row]).collect();
        self.body = Body { header, header_cell: self.body.header_cell, cells, anchors };
        Ok(())
    }

    /// The distinct labels, with the unit of the `value` column if they lack one, and each row's.
    fn labels_in(&self, name: usize, value: usize) -> Result<(Vec<String>, Vec<usize>), Invalid> {
        let (mut labels, mut places) = (Vec::new(), HashMap::new());
        let unit = split_unit(&self.header()[value]).1;
        let place = |row| {
            let label = self.key_cell(row, name)?;
            Ok(*places.entry(fold(&folded_key(label))).or_insert_with(|| {
                let unit = unit.filter(|_| split_unit(label).1.is_none());
                labels.push(
                    unit.map_or(label.to_owned(), |unit| super::units::with_unit(label, unit)),
                );
                labels.len() - 1
            }))
        };
        let of_row = (0..self.len()).map(place).collect::<Result<_, Invalid>>()?;
        Ok((labels, of_row))
    }

    /// Each row's place in the new table. A reading that is repeated gets a further row.
    fn rows_for(
        &self,
        groups: &[usize],
        labels: &[usize],
        value: usize,
        roles: &Roles,
    ) -> Result<Vec<usize>, Invalid> {
        self.grid.budget.hold(&self.field, 96 * self.len())?;
        let (mut earlier, mut places) = (HashMap::<_, (usize, usize)>::new(), HashMap::new());
        let mut place = |row: usize| {
            let mut nth = 0;
            if !is_unknown(self.cell(row, value)) {
                let (first, count) = earlier.entry((groups[row], labels[row])).or_insert((row, 0));
                if roles.kind == Kind::Response {
                    (nth, *count) = (*count, *count + 1);
                } else if folded_key(self.cell(*first, value)) != folded_key(self.cell(row, value))
                {
                    let problem = format!(
                        "expected one value of each label for a sample, got another on {}; {}",
                        self.place(*first),
                        self.advice_on_rows(roles.columns)
                    );
                    return Err(self.at_cell(row, value, problem));
                }
            }
            let next = places.len();
            Ok(*places.entry((groups[row], nth)).or_insert(next))
        };
        (0..self.len()).map(&mut place).collect()
    }

    /// A time that cannot be read is kept, to be refused with the rest.
    fn earlier(&self, one: CellId, other: CellId, order: Option<DateOrder>) -> CellId {
        let [ours, theirs] = [one, other].map(|cell| self.grid.text(cell));
        let read = |text| time::parse(text, order).map_or(f64::NEG_INFINITY, |time| time.value());
        if ours == theirs || is_unknown(theirs) || read(ours) <= read(theirs) { one } else { other }
    }

    fn agreed(&self, known: CellId, row: usize, column: usize) -> Result<CellId, Invalid> {
        let (ours, theirs) = (self.grid.text(known), self.cell(row, column));
        if ours == theirs || is_unknown(theirs) || folded_key(ours) == folded_key(theirs) {
            return Ok(known);
        }
        let problem = format!(
            "expected {}, as in this sample's other rows, got {}",
            quote(ours),
            quote(theirs)
        );
        Err(self.at_cell(row, column, problem))
    }
}
