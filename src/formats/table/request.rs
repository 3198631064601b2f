//! The samples of a request to a model, from tables of settings and of readings.

use std::collections::HashMap;

use super::circumstances::{CircumstanceColumns, Owners};
use super::input_columns::{column_names, find_columns};
use super::keys::Samples;
use super::pairing::{Pairing, Used};
use super::sites::Sites;
use super::{Dialect, Table};
use crate::data::{Keys, Labels, id_of};
use crate::formats::text::{list, quote};
use crate::formats::{Budget, Cell, Given, Part, PerSample, Settings, Tensor};
use crate::model::{InputBasis, Model};
use crate::tensor::{Invalid, Measured};

/// Reads a request's tables one by one. The first sets the samples and their order.
pub(crate) struct RequestTables<'a> {
    model: &'a Model,
    dialect: &'a Dialect,
    budget: &'a Budget<'a>,
    /// Present where there are several tables to join.
    samples: Option<Samples>,
    is_only_table: bool,
    /// Where there are several tables, and no keys to join them on.
    pairing: Option<Pairing>,
    /// The cells that a reply repeats for each sample.
    keys: Option<Keys>,
    /// Where readings came with keys, which then tell the samples apart.
    ids: Option<PerSample>,
    circumstances: CircumstanceColumns,
    warnings: Vec<String>,
}

impl<'a> RequestTables<'a> {
    pub fn new(
        model: &'a Model,
        tables: usize,
        dialect: &'a Dialect,
        budget: &'a Budget<'a>,
    ) -> Self {
        let is_only_table = tables == 1;
        Self {
            model,
            dialect,
            budget,
            samples: None,
            is_only_table,
            pairing: (!is_only_table && model.layout.labels.sample_columns.is_empty())
                .then(Pairing::default),
            keys: None,
            ids: None,
            circumstances: CircumstanceColumns::of(model),
            warnings: Vec::new(),
        }
    }

    /// Readings, from a table with the columns of the one that trained the model. It must come first.
    pub fn response(&mut self, part: &Part) -> Result<Measured, Invalid> {
        let Labels { sample_columns, sites, values, .. } = &self.model.layout.labels;
        if values.is_empty() {
            let problem = "expected a .npy file, since the model was not trained on a table";
            return Err(Invalid::new(&part.name, problem));
        }
        let site_names = sites.as_ref().map_or(&[][..], |sites| &sites.columns);
        let wanted = [sample_columns, site_names, values].concat();
        let mut table = Table::read(part, self.dialect, &wanted, self.budget)?;
        let found = table.require(&wanted)?;
        let (keys, rest) = found.split_at(sample_columns.len());
        let (site_columns, value_columns) = rest.split_at(site_names.len());
        self.check_pairing(&table)?;
        let samples = Samples::new(&table, keys)?;
        let sites = match sites {
            Some(known) => Some(Sites::new(&mut table, site_columns, site_names)?.among(
                known,
                &table,
                site_columns,
            )?),
            None => None,
        };
        let readings = table.readings(value_columns, &samples.index, sites.as_ref())?;
        let found = self.circumstances.find(&table)?;
        self.circumstances.read(&mut table, &found, |_| Ok(samples.own_rows()), self.budget)?;
        let ids = samples.keys.iter().map(|key| Cell::text(id_of(key)));
        self.ids = (!keys.is_empty()).then(|| PerSample::Each(ids.collect()));
        self.keys = (!keys.is_empty())
            .then(|| Keys { columns: sample_columns.clone(), rows: samples.keys.clone() });
        self.samples = Some(samples);
        self.warnings.append(&mut table.warnings);
        Ok(readings)
    }

    /// Some of the model's inputs, from one table.
    pub fn read(&mut self, part: &Part, inputs: &[InputBasis]) -> Result<Given, Invalid> {
        let key_names = &self.model.layout.labels.sample_columns;
        let names = inputs.iter().flat_map(|input| column_names(input).into_iter().flatten());
        let wanted: Vec<String> = names.chain(key_names).cloned().collect();
        let mut table = Table::read(part, self.dialect, &wanted, self.budget)?;
        // A lone table needs no keys, and may try several settings for one sample.
        let (names, keys): (Vec<String>, Vec<usize>) = if self.is_only_table {
            let found = key_names.iter().zip(table.look_for(key_names)?);
            found.filter_map(|(name, column)| Some((name.clone(), column?))).unzip()
        } else {
            (key_names.clone(), table.require(key_names)?)
        };
        self.check_pairing(&table)?;
        let first_rows = Samples::new(&table, &keys)?;
        if !self.is_only_table && self.samples.is_none() {
            self.samples = Some(first_rows);
        }

        let found = self.circumstances.find(&table)?;
        let taken: Vec<usize> = keys.iter().copied().chain(found.columns()).collect();
        let (mut given, mut rows, mut owners) = (Vec::new(), Vec::new(), HashMap::new());
        for input in inputs {
            let columns = find_columns(&mut table, input, &taken, inputs.len() == 1)?;
            for &column in &columns {
                if let Some(other) = owners.insert(column, &input.name) {
                    let (name, input) = (&table.header[column], &input.name);
                    let (ours, theirs) =
                        (quote(&format!("{input}.{name}")), quote(&format!("{other}.{name}")));
                    let problem = format!(
                        "two inputs have the feature {}: name its columns {theirs} and {ours}",
                        quote(name)
                    );
                    return Err(table.at_line(table.header_line, problem));
                }
            }
            let tensor;
            (tensor, rows) = table
                .features(&columns, self.samples.as_ref().map(|samples| (samples, &keys[..])))?;
            let shape = [&[rows.len()], &input.shape[..]].concat();
            given.push((input.name.clone(), Tensor { shape, names: None, ..tensor }));
        }

        let owners_of_rows = |table: &Table| match &self.samples {
            Some(samples) => samples.owners(table, &keys),
            None => {
                Ok(Owners { of_rows: rows.iter().copied().zip(0..).collect(), samples: rows.len() })
            }
        };
        self.circumstances.read(&mut table, &found, owners_of_rows, self.budget)?;

        let mut others = table.other_columns(keys.iter().chain(owners.keys()).copied());
        others.retain(|&column| !table.header[column].is_empty());
        let unused: Vec<usize> =
            others.iter().copied().filter(|column| !taken.contains(column)).collect();
        let (names, keys) = match (self.keys.is_none() && keys.is_empty(), unused.is_empty()) {
            // With no known keys, whatever else the rows say identifies them.
            (true, _) => (table.names(&others), others),
            (false, true) => (names, keys),
            (false, false) => {
                let note = format!(
                    "left out {}: the model has no such features",
                    list(table.names(&unused))
                );
                table.warn(table.invalid(note));
                (names, keys)
            }
        };
        if self.keys.is_none() && !keys.is_empty() {
            self.keys = Some(Keys {
                columns: names,
                rows: rows.iter().map(|&row| table.cells(row, &keys)).collect(),
            });
        }
        self.warnings.append(&mut table.warnings);
        Ok(given)
    }

    /// The request's inputs, with all else that the tables said.
    pub fn finish(self, inputs: Given) -> Result<Settings, Invalid> {
        let mut circumstances = self.circumstances.finish()?;
        circumstances.ids = self.ids;
        Ok(Settings { inputs, circumstances, keys: self.keys, warnings: self.warnings })
    }

    fn check_pairing(&mut self, table: &Table) -> Result<(), Invalid> {
        let Some(pairing) = &mut self.pairing else { return Ok(()) };
        let advice =
            "put the rows in the same order, since the model was trained with no `sample` columns";
        pairing.check(table, &table.other_columns([]), Used::Features(&[]), advice)
    }
}
