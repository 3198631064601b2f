//! A table with a row for each parameter or stage: its labels become columns.

use std::collections::HashMap;

use trmv_core::Invalid;

use super::{advice_on_rows, room_for};
use crate::covariates::time::{self, DateOrder};
use crate::names::{fold, folded_key, split_unit};
use crate::table::covariates::disagreement;
use crate::table::keys::{Index, key_cell};
use crate::table::number::is_unknown;
use crate::table::roles::{Kind, Roles};
use crate::table::times::date_order;
use crate::table::{BLANK, Body, CellId, Table};
use crate::units::Unit;

pub(super) fn spread(table: &mut Table, roles: &Roles) -> Result<(), Invalid> {
    let (columns, layout) = (roles.columns, roles.layout);
    let names = [layout.name.as_slice(), layout.value.as_slice()].concat();
    let is_needless = table.origin.is_later
        && (roles.is_plain(table.header()) || !table.lacking(&names).is_empty());
    if names.len() < 2 || is_needless {
        return Ok(());
    }
    let stems = Vec::from_iter(names.iter().map(|name| split_unit(name).0.to_owned()));
    let found = table.require(&names).or_else(|error| table.require(&stems).map_err(|_| error))?;
    let (name, value) = (found[0], found[1]);
    let sites = if roles.kind == Kind::Response { roles.site() } else { &[] };
    let keys = table
        .present(&[&columns.sample[..table.keys.count], sites, layout.step.as_slice()].concat());
    let named =
        table.present(&[&roles.covariates()[..], &columns.field, roles.measures()].concat());
    let ignored = table.matching(&columns.ignore)?.concat();
    let mut kept = [&keys[..], &named, &ignored].concat();
    kept.sort_unstable();
    kept.dedup();
    kept.retain(|column| ![name, value].contains(column));

    let (mut labels, mut label_of_row) = labels_in(table, name, value)?;
    let groups = match keys.is_empty() {
        true => vec![0; table.len()],
        false => Index::unbounded(table, &keys)?.of_row,
    };
    merge_units(table, (&mut labels, &mut label_of_row), &groups, value);
    let rows = rows_for(table, &groups, &label_of_row, value, roles)?;
    let mut first_rows = Vec::new();
    for (row, &to) in rows.iter().enumerate() {
        first_rows.extend((to == first_rows.len()).then_some(row));
    }
    let header = [table.names(&kept), labels].concat();
    let (width, mut cells) = (header.len(), room_for(table, first_rows.len(), header.len())?);
    cells.resize(first_rows.len() * width, BLANK);
    let time = table.present(columns.time.whole().as_slice()).pop();
    let time_parts = table.present(columns.time.as_slice());
    let order = time.and_then(|column| date_order(table, column));
    for (row, &to) in rows.iter().enumerate() {
        let (shared, spread) = cells[to * width..][..width].split_at_mut(kept.len());
        for (cell, &column) in shared.iter_mut().zip(&kept) {
            *cell = match table.id(row, column) {
                new if table.grid.value(*cell).is_unknown() => new,
                _ if keys.contains(&column) || !named.contains(&column) => continue,
                new if Some(column) == time => earlier_time(table, *cell, new, order),
                _ if time_parts.contains(&column) => continue,
                _ => agreed(table, *cell, row, column)?,
            };
        }
        if table.grid.value(spread[label_of_row[row]]).is_unknown() {
            spread[label_of_row[row]] = table.id(row, value);
        }
    }
    let anchors = first_rows.iter().map(|&row| table.body.anchors[row]).collect();
    table.body = Body { header, header_cell: table.body.header_cell, cells, anchors };
    Ok(())
}

/// The distinct labels, and each row's index among them. Labels with no unit take that of `value`.
fn labels_in(
    table: &Table,
    name: usize,
    value: usize,
) -> Result<(Vec<String>, Vec<usize>), Invalid> {
    let (mut labels, mut places) = (Vec::new(), HashMap::new());
    let unit = split_unit(&table.header()[value]).1;
    let place = |row| {
        let label = &*key_cell(table, row, name)?;
        Ok(*places.entry(fold(&folded_key(label))).or_insert_with(|| {
            let unit = unit.filter(|_| split_unit(label).1.is_none());
            labels.push(unit.map_or(label.to_owned(), |unit| super::units::with_unit(label, unit)));
            labels.len() - 1
        }))
    };
    let of_row = (0..table.len()).map(place).collect::<Result<_, Invalid>>()?;
    Ok((labels, of_row))
}

/// Makes one label of `focus (nm)` and `focus (um)`, unless some group of rows has both.
fn merge_units(
    table: &mut Table,
    (labels, of_row): (&mut Vec<String>, &mut [usize]),
    groups: &[usize],
    value: usize,
) {
    let units = Vec::from_iter(labels.iter().map(|label| Unit::named(split_unit(label).1?)));
    let mut firsts = HashMap::new();
    let first_alike = |(at, label): (usize, &String)| {
        let key = |unit: Unit| (fold(split_unit(label).0), unit.quantity() as u8);
        units[at].map_or(at, |unit| *firsts.entry(key(unit)).or_insert(at))
    };
    let first = Vec::from_iter(labels.iter().enumerate().map(first_alike));
    if first.iter().copied().eq(0..labels.len()) {
        return;
    }
    let (mut seen, mut stays_apart) = (HashMap::new(), vec![false; labels.len()]);
    for (&group, &label) in groups.iter().zip(&*of_row) {
        stays_apart[first[label]] |= *seen.entry((group, first[label])).or_insert(label) != label;
    }
    let (mut kept, mut places) = (Vec::new(), Vec::new());
    for (at, label) in labels.drain(..).enumerate() {
        let is_kept = first[at] == at || stays_apart[first[at]];
        places.push(if is_kept { kept.len() } else { places[first[at]] });
        kept.extend(is_kept.then_some(label));
    }
    for (row, label) in of_row.iter_mut().enumerate() {
        if let Some(unit) =
            units[*label].filter(|_| first[*label] != *label && !stays_apart[first[*label]])
        {
            table.grid.set_unit(table.id(row, value), unit);
        }
        *label = places[*label];
    }
    *labels = kept;
}

/// Each row's place in the new table. A reading that is repeated gets a further row.
fn rows_for(
    table: &Table,
    groups: &[usize],
    labels: &[usize],
    value: usize,
    roles: &Roles,
) -> Result<Vec<usize>, Invalid> {
    table.grid.hold(96 * table.len())?;
    let (mut earlier, mut places) = (HashMap::<_, (usize, usize)>::new(), HashMap::new());
    let key = |row| folded_key(&table.text(row, value));
    let mut place = |row: usize| {
        let mut nth = 0;
        if !table.cell(row, value).is_unknown() {
            let (first, count) = earlier.entry((groups[row], labels[row])).or_insert((row, 0));
            if roles.kind == Kind::Response {
                (nth, *count) = (*count, *count + 1);
            } else if *first != row && key(*first) != key(row) {
                let problem = format!(
                    "expected one value of each label for a sample, got another on {}; {}",
                    table.place(*first),
                    advice_on_rows(table, roles.columns)
                );
                return Err(table.at_cell(row, value, problem));
            }
        }
        let next = places.len();
        Ok(*places.entry((groups[row], nth)).or_insert(next))
    };
    (0..table.len()).map(&mut place).collect()
}

/// The earlier of two cells of times. An unreadable time wins, so that it is refused later.
fn earlier_time(table: &Table, one: CellId, other: CellId, order: Option<DateOrder>) -> CellId {
    let (ours, theirs) = (&*table.grid.text(one), &*table.grid.text(other));
    let read = |text| time::parse(text, order).map_or(f64::NEG_INFINITY, |time| time.value());
    if ours == theirs || is_unknown(theirs) || read(ours) <= read(theirs) { one } else { other }
}

fn agreed(table: &Table, known: CellId, row: usize, column: usize) -> Result<CellId, Invalid> {
    let (ours, theirs) = (&*table.grid.text(known), &*table.text(row, column));
    if ours == theirs || is_unknown(theirs) || folded_key(ours) == folded_key(theirs) {
        return Ok(known);
    }
    Err(table.at_cell(row, column, disagreement(ours, theirs)))
}
