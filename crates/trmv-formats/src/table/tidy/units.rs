//! Units, wherever a file has them. They end in the header, and a cell in any other is marked, to be
//! converted when its number is read.

use trmv_core::tensor::Invalid;
use trmv_core::text::{list, quote};

use crate::names::{BRACKETS, split_unit};
use crate::table::Table;
use crate::table::number::{is_number, is_unknown, split_quantity};
use crate::table::roles::{Kind, Roles, locate};
use crate::units::{Quantity, Relation, Unit, is_unit, relate};

pub(super) fn with_unit(name: &str, unit: &str) -> String {
    format!("{} ({unit})", split_unit(name).0.trim_end())
}

fn without_brackets(cell: &str) -> &str {
    let inside = |(open, close)| cell.strip_prefix(open)?.strip_suffix(close);
    BRACKETS.into_iter().find_map(inside).unwrap_or(cell).trim()
}

impl Table<'_> {
    /// A first row with no numbers and no keys, and with short texts above numbers.
    pub(super) fn lift_row_of_units(&mut self, roles: &Roles) -> Result<(), Invalid> {
        if self.len() < 2 || self.row(0).iter().any(|&cell| is_number(self.grid.text(cell))) {
            return Ok(());
        }
        let keys = self.present(&[&roles.columns.sample[..], &roles.layout.sample].concat());
        let is_keyless = |&column: &usize| {
            let cell = without_brackets(self.cell(0, column));
            is_unknown(cell)
                || cell == self.header()[column]
                || ["unit", "units"].contains(&&*cell.to_lowercase())
        };
        let holds_numbers = |column| {
            self.column(column).skip(1).find(|cell| !is_unknown(cell)).is_some_and(is_number)
        };
        let mut units = Vec::new();
        for column in self.other_columns(keys.iter().copied()) {
            if !is_keyless(&column) && holds_numbers(column) {
                units.push((column, without_brackets(self.cell(0, column)).to_owned()));
            }
        }
        let is_sure = units.iter().any(|(_, unit)| is_unit(unit));
        // A rule of dashes under the header says that no column has a unit.
        let is_rule = (0..self.width()).all(|column| is_keyless(&column));
        let is_short =
            is_rule || (!units.is_empty() && units.iter().all(|(_, unit)| unit.len() <= 24));
        if !(is_short && keys.iter().all(is_keyless) && (is_sure || !keys.is_empty())) {
            return Ok(());
        }
        for (column, unit) in units {
            let name = &self.header()[column];
            match split_unit(name).1 {
                Some(own) if is_unit(own) && relate(own, &unit) != Relation::Same => {
                    return Err(self.at_cell(
                        0,
                        column,
                        format!("expected the unit that the header has, got {}", quote(&unit)),
                    ));
                }
                Some(_) => {}
                None => self.body.header[column] = with_unit(name, &unit),
            }
        }
        self.remark(self.body.anchors[0], "was taken for the units of its columns");
        let texts = |row| self.row(row).iter().map(|&cell| self.grid.text(cell));
        self.retain_rows(&Vec::from_iter((0..self.len()).map(|row| texts(row).ne(texts(0)))));
        Ok(())
    }

    /// A column that cannot be given one unit is left as it is, and refused if it is read.
    pub(super) fn lift_units_from_cells(&mut self, roles: &Roles) -> Result<(), Invalid> {
        let columns = roles.columns;
        let named_sites = roles.trained.map_or(&[][..], |trained| &trained.named_sites);
        let labels = [
            &columns.sample[..],
            &columns.context,
            columns.group.as_slice(),
            &columns.field,
            named_sites,
        ]
        .concat();
        let (sites, mut lifted) = (self.present(roles.site()), Vec::new());
        let mut free = self.other_columns(
            [self.present(&labels), self.matching(&columns.ignore)?.concat()].concat(),
        );
        if roles.kind == Kind::Response && !columns.values.is_empty() {
            let stems =
                Vec::from_iter(columns.values.iter().map(|name| split_unit(name).0.to_owned()));
            let read = [
                self.matching(&stems).unwrap_or_default().concat(),
                self.present(&[roles.content(), roles.covariates()].concat()),
            ]
            .concat();
            let unread = self.other_columns(read);
            free.retain(|column| unread.binary_search(column).is_err());
        }
        for column in free {
            let Some(unit) = self.unit_of_cells(column) else { continue };
            let is_position =
                Unit::named(&unit).is_some_and(|unit| unit.quantity() != Quantity::Temperature);
            if sites.contains(&column) && !is_position {
                continue;
            }
            for row in 0..self.len() {
                let Some((number, own)) = split_quantity(self.cell(row, column)) else { continue };
                let (number, relation, at) =
                    (number.to_owned(), relate(own, &unit), row * self.width() + column);
                self.body.cells[at] = self.grid.derive(&number, self.body.cells[at])?;
                if let Relation::Convertible(own) = relation {
                    self.grid.set_unit(self.body.cells[at], own);
                }
            }
            if split_unit(&self.header()[column]).1.is_none() {
                self.body.header[column] = with_unit(&self.header()[column], &unit);
            }
            lifted.push(column);
        }
        if !lifted.is_empty() {
            self.warn(self.invalid(format!(
                "has units in its cells, which were read as {}",
                list(self.names(&lifted))
            )));
        }
        Ok(())
    }

    /// The unit that all of a column's cells convert to, if some of them have one.
    fn unit_of_cells(&self, column: usize) -> Option<String> {
        let mut units = self.column(column).filter_map(split_quantity).map(|(_, unit)| unit);
        let (first, stated) =
            (units.next()?, split_unit(&self.header()[column]).1.filter(|unit| is_unit(unit)));
        let (unit, mut last) = (stated.unwrap_or(first), None);
        let fits = |cell| match split_quantity(cell) {
            Some((_, own)) => {
                last.replace(own) == Some(own) || relate(own, unit) != Relation::Unrelated
            }
            None => is_unknown(cell) || (stated.is_some() && is_number(cell)),
        };
        self.column(column).all(fits).then(|| unit.to_owned())
    }

    /// Converts the columns whose unit is not the one that their name, or the model, asks for.
    pub(super) fn adopt_units(&mut self, roles: &Roles) -> Result<(), Invalid> {
        let mut names = [&roles.content()[..], roles.columns.time.as_slice()].concat();
        // A table for a model may hold several inputs, which each ask for their own.
        if self.is_later && roles.kind != Kind::Response && roles.layout.step.is_none() {
            names.drain(..roles.features.len());
        }
        let kept = |name: &String| roles.trained?.units.get(name).map(String::as_str);
        let units = Vec::from_iter(names.iter().map(|name| split_unit(name).1.or(kept(name))));
        self.adopt(&names, &units)
    }

    pub(in crate::table) fn adopt(
        &mut self,
        names: &[String],
        units: &[Option<&str>],
    ) -> Result<(), Invalid> {
        if units.iter().all(Option::is_none) {
            return Ok(());
        }
        let (columns, mut converted) = (locate(self.header(), names), Vec::new());
        // `temp (top)` is not `temp (base)` in another unit, if that is wanted too.
        let claimed: std::collections::HashSet<usize> =
            self.look_for(names)?.into_iter().flatten().collect();
        for ((column, exact), unit) in columns.into_iter().zip(self.look_for(names)?).zip(units) {
            let Some((column, unit)) = column.zip(*unit) else { continue };
            let (name, own) = (self.header()[column].clone(), split_unit(&self.header()[column]).1);
            let Some(own) =
                own.filter(|&own| own != unit && (exact.is_some() || !claimed.contains(&column)))
            else {
                continue;
            };
            if relate(own, unit) != Relation::Same {
                self.convert_column(column, unit)?;
                converted.push(format!("{} to {unit}", quote(&name)));
            }
            self.body.header[column] = with_unit(&name, unit);
        }
        if let Some(first) = converted.first() {
            let more = Some(converted.len() - 1)
                .filter(|&more| more > 0)
                .map(|more| format!(", and {more} more columns"));
            self.warn(self.invalid(format!("converted {first}{}", more.unwrap_or_default())));
        }
        Ok(())
    }

    /// Marks a column's cells as being in its header's unit, before they are given another header.
    pub(super) fn convert_column(&mut self, column: usize, unit: &str) -> Result<(), Invalid> {
        let (stem, Some(own)) = split_unit(&self.header()[column]) else { return Ok(()) };
        match relate(own, unit) {
            Relation::Same => {}
            Relation::Convertible(own) => {
                (0..self.len()).for_each(|row| self.grid.set_unit(self.id(row, column), own))
            }
            Relation::Unrelated => {
                let problem = format!(
                    "expected {} in {} or a unit that converts to it, got {}",
                    quote(stem.trim()),
                    quote(unit),
                    quote(own)
                );
                return Err(self.at_header(problem));
            }
        }
        Ok(())
    }
}
