//! Columns that give the unit of a number in the same row, as in `wafer, parameter, value, unit`.
//! The unit moves to the number's header or label, and the cells in other units are marked.

use std::collections::HashMap;

use trmv_core::Invalid;
use trmv_core::text::quote;

use super::check_shared;
use super::units::{with_unit, without_brackets};
use crate::names::{fold, folded_key, split_unit};
use crate::table::number::{is_numeric, is_unknown};
use crate::table::roles::{Kind, Roles};
use crate::table::words::{axis, has_word, is_radius, words};
use crate::table::{BLANK, Table};
use crate::units::{Relation, Unit, is_unit, relate};

const NAMES: [&str; 4] = ["unit", "units", "uom", "einheit"];
/// Words beside "unit" that do not say whose unit it is, as in `Unit of Measure`.
const FILLERS: [&str; 14] = [
    "of",
    "measure",
    "measurement",
    "meas",
    "value",
    "result",
    "reading",
    "data",
    "eng",
    "engineering",
    "name",
    "param",
    "parameter",
    "mess",
];
const POSITIONS: [&str; 10] =
    ["x", "y", "xy", "coord", "coords", "coordinate", "coordinates", "pos", "position", "location"];
/// Spellings of units that are more often a shift, a statistic, a state or a country.
const UNCLEAR: [&str; 7] = ["PM", "min", "Min", "MIN", "IN", "US", "DAY"];
/// A column of units shows what it is within its first rows.
const MAX_ROWS: usize = 1000;
/// A table with more columns of units than this has only its first ones read.
const MAX_COLUMNS: usize = 256;

pub(super) fn lift_unit_columns(table: &mut Table, roles: &Roles) -> Result<(), Invalid> {
    let (columns, layout) = (roles.columns, roles.layout);
    let labels =
        [&columns.sample[..], &roles.covariates(), &columns.field, layout.name.as_slice()].concat();
    let taken = [
        table.present(&labels),
        table.present(roles.site()),
        table.matching(&columns.ignore)?.concat(),
    ];
    let free = table.other_columns(taken.concat());
    let stated = match table.origin.is_later {
        true => table.present(layout.unit.as_slice()),
        false => table.require(layout.unit.as_slice())?,
    };
    let pair = table.present(&[layout.name.as_slice(), layout.value.as_slice()].concat());
    let mut found = stated.clone();
    if found.is_empty() {
        let is_units = |&column: &usize| holds_units(table, column, pair.len() == 2);
        found.extend(free.iter().copied().filter(is_units).take(MAX_COLUMNS));
    }
    if found.is_empty() {
        return Ok(());
    }
    if let [name, value] = pair[..] {
        // Beside the unit of the value, there may be that of a limit or of a time.
        let units = *found.iter().find(|&&units| units == value + 1).unwrap_or(&found[0]);
        label_rows(table, (name, value), units)?;
        retire(table, units);
        return Ok(());
    }
    let named = table.matching(roles.measures()).unwrap_or_default().concat();
    let mut measures = if named.is_empty() { free } else { named };
    let step = table.present(layout.step.as_slice());
    measures.retain(|&column| is_numeric(table, column) && step != [column]);
    for &units in &found {
        let targets = match described_by(table, units, &measures, found.len()) {
            Some(target) => vec![target],
            None if !stated.is_empty() => {
                measures.iter().copied().filter(|&it| header_unit(table, it).is_none()).collect()
            }
            None if has_word(&table.header()[units], &POSITIONS) => positions(table, units, roles),
            None => undescribed(table, units, &measures, roles)?,
        };
        // A header that states its unit is not overruled by a column that was only guessed.
        let is_open = |&column: &usize| !stated.is_empty() || header_unit(table, column).is_none();
        let targets = Vec::from_iter(targets.into_iter().filter(is_open));
        for &target in &targets {
            let rows = Vec::from_iter(0..table.len());
            let own = header_unit(table, target).map(str::to_owned);
            let name = table.header()[target].clone();
            table.body.header[target] = unify(table, &rows, (target, units), &name, own)?;
        }
        if !targets.is_empty() {
            retire(table, units);
        }
    }
    Ok(())
}

fn header_unit<'t>(table: &'t Table, column: usize) -> Option<&'t str> {
    split_unit(&table.header()[column]).1.filter(|unit| is_unit(unit))
}

fn unit_at<'t>(table: &'t Table, row: usize, column: usize) -> Option<&'t str> {
    table.cell(row, column).as_text().map(without_brackets).filter(|cell| !is_unknown(cell))
}

/// Whether a column is one of units. Beside labels and values, one that is called so need have none that is known.
fn holds_units(table: &Table, column: usize, is_beside_labels: bool) -> bool {
    let first = || table.column(column).take(MAX_ROWS);
    if first().any(|cell| cell.is_number() && cell.as_text() != Some("1")) {
        return false;
    }
    let mut cells = Vec::from_iter(
        (0..table.len().min(MAX_ROWS)).filter_map(|row| unit_at(table, row, column)),
    );
    cells.sort_unstable();
    cells.dedup();
    let known = cells.iter().filter(|cell| is_unit(cell)).count();
    // `A`, `C` and `A/1` name chucks more often than units.
    let is_sure = |cell: &&str| {
        let is_chuck = cell.chars().count() == 1
            || cell.split_once('/').is_some_and(|(_, below)| below.parse::<u32>().is_ok());
        is_unit(cell) && !is_chuck && !UNCLEAR.contains(cell)
    };
    let is_name = |cell: &&str| {
        cell.len() > 24
            || (cell.len() == 1 && cell.starts_with(char::is_alphabetic) && !is_unit(cell))
    };
    let is_numbered = |cell: &&str| cell.ends_with(char::is_numeric);
    match has_word(&table.header()[column], &NAMES) {
        _ if cells.is_empty() || cells.iter().any(is_name) => false,
        true => known > 0 || (is_beside_labels && !cells.iter().any(is_numbered)),
        false => {
            2 * known > cells.len()
                && cells.iter().any(is_sure)
                && (is_beside_labels || known == cells.len())
        }
    }
}

/// The measure whose unit a column gives: by its name, as in `dose unit`, or by standing just after it.
fn described_by(
    table: &Table,
    units: usize,
    measures: &[usize],
    unit_columns: usize,
) -> Option<usize> {
    let name = &table.header()[units];
    let mut stem = words(name);
    stem.retain(|word| !NAMES.contains(&word.as_str()));
    let stem = stem.concat();
    let is_called =
        |&column: &usize| !stem.is_empty() && fold(split_unit(&table.header()[column]).0) == stem;
    let subject = subject(name);
    let fits = |before: &usize| {
        let own = words(&table.header()[*before]);
        measures.contains(before)
            && subject
                .iter()
                .all(|word| own.iter().any(|it| it.starts_with(word) || word.starts_with(it)))
    };
    let before = units.checked_sub(1).filter(fits);
    measures
        .iter()
        .copied()
        .find(is_called)
        .or(before.filter(|_| measures.len() == 1 || unit_columns > 1))
}

/// The words that say whose unit a column gives, such as `xy` in `XY Unit`. A name such as `EU`, with no
/// word for a unit that we know, may itself be one, and so has no subject unless it speaks of positions.
fn subject(name: &str) -> Vec<String> {
    let mut words = words(name);
    let has_subject = has_word(name, &NAMES) || has_word(name, &POSITIONS);
    words.retain(|word| {
        let is_filler = NAMES.iter().chain(&FILLERS).any(|it| it == word);
        has_subject && !is_filler && word.parse::<u32>().is_err()
    });
    words
}

/// The coordinates whose unit a column such as `XY Unit` or `X unit` gives.
fn positions(table: &Table, units: usize, roles: &Roles) -> Vec<usize> {
    let name = &table.header()[units];
    let names_both = has_word(name, &["x"]) && has_word(name, &["y"]);
    let wanted = axis(name).filter(|_| !names_both).map(|(axis, _)| axis);
    let is_described = |&column: &usize| {
        let name = &table.header()[column];
        let fits = match axis(name) {
            Some((axis, _)) => wanted.is_none_or(|wanted| wanted == axis),
            None => wanted.is_none() && is_radius(name),
        };
        fits && is_numeric(table, column)
    };
    table.present(roles.site()).into_iter().filter(is_described).collect()
}

/// The measures to convert by a column that does not say which it describes. It may be that of the
/// positions, or of only one reading of several.
fn undescribed(
    table: &Table,
    units: usize,
    measures: &[usize],
    roles: &Roles,
) -> Result<Vec<usize>, Invalid> {
    let mut cells = (0..table.len()).filter_map(|row| Some((row, unit_at(table, row, units)?)));
    let Some((_, first)) = cells.next() else { return Ok(Vec::new()) };
    let bare = Vec::from_iter(
        measures.iter().copied().filter(|&column| header_unit(table, column).is_none()),
    );
    // An input that shares the response's table leaves that column to the response.
    let is_shared = roles.kind == Kind::Both && !table.present(&roles.columns.values).is_empty();
    if bare.is_empty() || is_shared {
        return Ok(Vec::new());
    }
    if let Some((row, other)) =
        cells.find(|(_, unit)| *unit != first && relate(unit, first) != Relation::Same)
    {
        let remedy = match table.origin.is_later {
            true => "put the unit in the header or in the cell of each number".to_owned(),
            false => format!(
                "if it is the unit of all the numbers in its row, name it in {}, and else `ignore` it",
                table.setting("unit")
            ),
        };
        let problem = format!(
            "has both {} and {}, and it is unclear which columns they are the units of; {remedy}",
            quote(first),
            quote(other)
        );
        return Err(table.at_cell(row, units, problem));
    }
    // A model knows its columns' units, so one that converts from this unit is described by it.
    let Some(trained) = roles.trained else { return Ok(Vec::new()) };
    let quantity = |unit: &str| Unit::named(unit).map(Unit::quantity);
    let is_alike = |unit: &str| quantity(unit).is_some() && quantity(unit) == quantity(first);
    let unit = |name: &&String| {
        split_unit(name).1.or(trained.units.get(*name).map(String::as_str)).is_some_and(is_alike)
    };
    let is_after_sites = table.present(roles.site()).iter().any(|site| site + 1 == units);
    let alike = table.present(&Vec::from_iter(roles.measures().iter().filter(unit).cloned()));
    if is_after_sites {
        return Ok(Vec::new());
    }
    if subject(&table.header()[units]).is_empty() {
        return Ok(alike);
    }
    // A name such as `Stage Unit` may speak of something else, which matters only if the units differ.
    let differs = |name: &&String| {
        let learnt = split_unit(name).1.or(trained.units.get(*name).map(String::as_str));
        learnt.is_some_and(|learnt| matches!(relate(first, learnt), Relation::Convertible(_)))
            && table.present(std::slice::from_ref(*name)).iter().any(|it| bare.contains(it))
    };
    let Some(name) = roles.measures().iter().find(differs) else { return Ok(Vec::new()) };
    let [units, first, name] = [&table.header()[units], first, name].map(quote);
    Err(table.at_header(format!(
        "{units} has {first}, and it is unclear whether that is the unit of {name}; put the unit in the header of {name}"
    )))
}

/// Gives each label in the column `name` its unit.
fn label_rows(
    table: &mut Table,
    (name, value): (usize, usize),
    units: usize,
) -> Result<(), Invalid> {
    table.grid.hold(size_of::<usize>() * table.len())?;
    let (mut places, mut labels) = (HashMap::new(), Vec::<Vec<usize>>::new());
    for row in (0..table.len()).filter(|&row| !table.cell(row, name).is_unknown()) {
        let place =
            *places.entry(fold(&folded_key(&table.text(row, name)))).or_insert(labels.len());
        labels.resize(labels.len().max(place + 1), Vec::new());
        labels[place].push(row);
    }
    for rows in labels {
        let label = table.text(rows[0], name).into_owned();
        let own = split_unit(&label).1.filter(|unit| is_unit(unit)).map(str::to_owned);
        let renamed = unify(table, &rows, (value, units), &label, own)?;
        if renamed != label {
            let cell = table.grid.derive(&renamed, table.id(rows[0], name))?;
            let (cell, width) = (check_shared(table, cell)?, table.width());
            rows.iter().for_each(|row| table.body.cells[row * width + name] = cell);
        }
    }
    Ok(())
}

/// Marks the cells of `value` in some `rows` for conversion to the unit that their `name` has as its
/// `own`, or else to the first row's. Returns the name with that unit.
fn unify(
    table: &mut Table,
    rows: &[usize],
    (value, units): (usize, usize),
    name: &str,
    own: Option<String>,
) -> Result<String, Invalid> {
    let rows =
        Vec::from_iter(rows.iter().copied().filter(|&row| !table.cell(row, value).is_unknown()));
    let first = || rows.iter().find_map(|&row| unit_at(table, row, units)).map(str::to_owned);
    let Some(unit) = own.clone().or_else(first) else { return Ok(name.to_owned()) };
    let is_letter = |unit: &str| matches!(unit.as_bytes(), [b'A'..=b'Z']);
    let letter = first().filter(|first| is_letter(first) && table.layout.unit.is_none());
    let (mut blank, mut is_mixed) = (None, false);
    for row in rows {
        let Some(written) = unit_at(table, row, units) else {
            blank.get_or_insert(row);
            continue;
        };
        if let Some(letter) = letter.as_deref().filter(|&it| is_letter(written) && it != written) {
            let remedy = match table.origin.is_later {
                true => {
                    "put them in the cell of each number, and else remove the column".to_owned()
                }
                false => format!(
                    "name the column in {}, and else `ignore` it or name it in `context`",
                    table.setting("unit")
                ),
            };
            let [letter, written] = [letter, written].map(quote);
            let problem = format!(
                "has both {letter} and {written}, which may name chambers; if they are units, {remedy}"
            );
            return Err(table.at_cell(row, units, problem));
        }
        match if written == unit { Relation::Same } else { relate(written, &unit) } {
            Relation::Same => {}
            Relation::Convertible(written) => {
                is_mixed = true;
                table.grid.set_unit(table.id(row, value), written);
            }
            Relation::Unrelated => {
                let remedy = match table.layout.name {
                    Some(_) => String::new(),
                    None => format!(
                        "if the rows are different quantities, set {}, and ",
                        table.setting("name")
                    ),
                };
                let [name, unit, got] = [name, &unit, written].map(quote);
                let problem = format!(
                    "expected {name} in {unit} or a unit that converts to it, got {got}; {remedy}if this column holds no units, `ignore` it"
                );
                return Err(table.at_cell(row, units, problem));
            }
        }
    }
    if let Some(row) = blank.filter(|_| is_mixed && own.is_none()) {
        let problem = format!("expected a unit, as {} has several, got a blank", quote(name));
        return Err(table.at_cell(row, units, problem));
    }
    Ok(match split_unit(name).1 {
        _ if own.is_some() => name.to_owned(),
        None => with_unit(name, &unit),
        Some(written) if relate(written, &unit) == Relation::Same => name.to_owned(),
        // Brackets that hold no unit, as in `temp (top)`, are part of the name that `spec` gives.
        Some(_) if is_mixed => format!("{name} ({unit})"),
        Some(_) => name.to_owned(),
    })
}

/// Blanks a column that has been read, so that no later step takes it for a label or a feature.
fn retire(table: &mut Table, units: usize) {
    let note = format!(
        "has units in the column {}, which were applied to the numbers of each row",
        table.quoted(units)
    );
    table.remark(table.body.header_cell, &note);
    let width = table.width();
    table.body.header[units].clear();
    table.body.cells[units..].iter_mut().step_by(width).for_each(|cell| *cell = BLANK);
}
