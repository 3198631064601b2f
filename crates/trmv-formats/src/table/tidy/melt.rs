//! A response with a column for each wafer, or a grid of dies: its header holds samples or sites.

use trmv_core::tensor::Invalid;
use trmv_core::text::{list, quote};

use crate::names::split_unit;
use crate::table::number::is_unknown;
use crate::table::roles::Roles;
use crate::table::{Body, Table};

impl Table<'_> {
    /// Gives each reading a row, with its column's name in a new column. Says whether it applied.
    pub(super) fn melt(&mut self, roles: &Roles) -> Result<bool, Invalid> {
        let (columns, layout) = (roles.columns, roles.layout);
        let places = [&columns.sample[..], &columns.site].concat();
        let lacking = self.lacking(&places);
        if !(layout.transposed && roles.is_long()) || (self.is_later && lacking.is_empty()) {
            return Ok(false);
        }
        let setting = self.setting("transposed");
        let [label] = lacking[..] else {
            let (names, got) = (list(&places), list(self.header()));
            return Err(self.no_column(format!(
                "expected all but one of the columns {names}, as {setting} is set, got {got}"
            )));
        };
        let value = match (&layout.value, &columns.values[..]) {
            (Some(value), _) | (None, [value]) => value,
            _ => {
                let name = self.setting("name");
                let problem = format!(
                    "expected one name, as {setting} is set; for several, also set {name} to the column that tells them apart"
                );
                return Err(Invalid::new("columns.values", problem));
            }
        };
        let named =
            [&places[..], &roles.covariates(), &columns.field, layout.name.as_slice()].concat();
        let ignored = self.matching(&columns.ignore)?.concat();
        let mut kept = [self.present(&named), ignored].concat();
        kept.sort_unstable();
        kept.dedup();
        let mut readings = self.other_columns(kept.iter().copied());
        readings.retain(|&column| !self.header()[column].is_empty());
        let value = self.unify_units(&readings, value)?;

        let is_sample = columns.sample.contains(label);
        let mut pairs = Vec::new();
        for (nth, &column) in readings.iter().enumerate() {
            let (before, rows) = (pairs.len(), 0..self.len());
            pairs.extend(
                rows.filter(|&row| !is_unknown(self.cell(row, column))).map(|row| (row, nth)),
            );
            // A sample with no readings is still a sample, while a die with none is off the wafer.
            pairs.extend((is_sample && pairs.len() == before).then_some((0, nth)));
        }
        if !is_sample {
            pairs.sort_unstable();
        }
        if pairs.is_empty() {
            return Err(self.at_header(format!(
                "expected readings under the names of {}, got none",
                quote(label)
            )));
        }
        let mut labels = Vec::new();
        for &column in &readings {
            let cell = self
                .grid
                .derive(split_unit(&self.body.header[column]).0.trim(), self.body.header_cell)?;
            labels.push(self.check_shared(cell)?);
        }
        let header = [self.names(&kept), vec![label.clone(), value]].concat();
        let cells = self.room_for(pairs.len(), header.len())?;
        let mut melted =
            Body { header, header_cell: self.body.header_cell, cells, anchors: Vec::new() };
        for (row, nth) in pairs {
            for &column in &kept {
                melted.cells.push(self.check_shared(self.id(row, column))?);
            }
            melted.cells.extend([labels[nth], self.id(row, readings[nth])]);
            melted.anchors.push(self.body.anchors[row]);
        }
        self.body = melted;
        Ok(true)
    }

    /// The name for the cells of these columns, with the first unit that any of them has.
    fn unify_units(&mut self, columns: &[usize], name: &str) -> Result<String, Invalid> {
        let first = columns
            .iter()
            .find_map(|&column| split_unit(&self.header()[column]).1)
            .map(str::to_owned);
        let Some(unit) = first else { return Ok(name.to_owned()) };
        columns.iter().try_for_each(|&column| self.convert_column(column, &unit))?;
        Ok(super::units::with_unit(name, &unit))
    }
}
