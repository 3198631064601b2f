//! The samples of a request to a model, from tables of settings and of readings.

use std::collections::HashMap;

use trmv_core::archive::Budget;
use trmv_core::data::{Keys, PartSettings, TableLayout, id_of, input_field};
use trmv_core::model::{InputBasis, Model};
use trmv_core::tensor::{Invalid, Measured};
use trmv_core::text::{list, quote};

use super::covariates::CovariateColumns;
use super::gaps::Sizes;
use super::input_columns::{column_names, find_columns};
use super::join::{Join, Samples};
use super::pairing::{Pairing, Used};
use super::roles::{Kind, Roles};
use super::settings::recall;
use super::sites::Sites;
use super::{Columns, Dialect, Table};
use crate::{Cell, Given, Part, PerSample, Settings, Tensor};

/// Reads a request's tables one by one. The first sets the samples and their order.
pub(crate) struct RequestTables<'a> {
    model: &'a Model,
    columns: Columns,
    dialect: Dialect,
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
    covariates: CovariateColumns,
    warnings: Vec<String>,
}

impl<'a> RequestTables<'a> {
    pub fn new(model: &'a Model, tables: usize, dialect: &Dialect, budget: &'a Budget<'a>) -> Self {
        let (is_only_table, columns) = (tables == 1, Columns::of(model));
        Self {
            model,
            dialect: Dialect {
                missing: dialect.missing.or(model.layout.labels.tables.missing),
                ..dialect.clone()
            },
            budget,
            samples: None,
            is_only_table,
            pairing: (!is_only_table && columns.sample.is_empty()).then(Pairing::default),
            keys: None,
            ids: None,
            covariates: CovariateColumns::new(&columns),
            columns,
            warnings: Vec::new(),
        }
    }

    /// Whether a part had a row for each lot in training, and so should be read after the others.
    pub fn has_fewer_keys(&self, part: &str) -> bool {
        let habits = self.model.layout.labels.tables.parts.get(part);
        habits.is_some_and(|habits| {
            (1..self.columns.sample.len()).contains(&habits.layout.sample.len())
        })
    }

    /// Readings, from a table with the columns of the one that trained the model. It must come first.
    pub fn response(&mut self, parts: &[Part]) -> Result<Measured, Invalid> {
        let (columns, (habits, trained)) = (&self.columns.clone(), recall(self.model, "response"));
        let Columns { sample, site, values, .. } = columns;
        if values.is_empty() {
            let problem = "expected a .npy file, since the model was not trained on a table";
            return Err(Invalid::new(&parts[0].name, problem));
        }
        let (layout, dialect, trained) = (&habits.layout, &self.dialect, Some(&trained));
        let roles = Roles {
            part: "response",
            kind: Kind::Response,
            columns,
            features: &[],
            layout,
            dialect,
            trained,
        };
        let mut table = Table::read(parts, &roles, self.budget)?;
        let named = table.require(&[&sample[..], site, values].concat())?;
        let (keys, rest) = named.split_at(sample.len());
        let (site_columns, value_columns) = rest.split_at(site.len());
        self.check_pairing(&table)?;
        let samples = Samples::new(&table, keys)?;
        let known = self.model.layout.labels.sites.as_ref();
        let sites = known.map(|known| Sites::among(known, &mut table, site_columns)).transpose()?;
        let unread = table.other_columns(named.iter().copied());
        let readings = table.readings(value_columns, &samples.index, sites.as_ref(), &unread)?;
        let found = self.covariates.find(&table)?;
        self.covariates.read(&mut table, &found, |_| Ok(samples.own_rows()), self.budget)?;
        let ids = samples.keys.iter().map(|key| Cell::text(id_of(key)));
        self.ids = (!keys.is_empty()).then(|| PerSample::Each(ids.collect()));
        self.keys = (!keys.is_empty())
            .then(|| Keys { columns: sample.clone(), rows: samples.keys.clone() });
        self.samples = Some(samples);
        self.warnings.append(&mut table.warnings);
        Ok(readings)
    }

    /// Some of the model's inputs, from one table.
    pub fn read(&mut self, parts: &[Part], inputs: &[InputBasis]) -> Result<Given, Invalid> {
        let (mut table, habits) = self.read_table(parts, inputs)?;
        let sample = self.columns.sample[..table.key_count].to_vec();
        // A lone table needs no keys, and may try several settings for one sample.
        let is_lone = self.is_only_table && table.layout.step.is_none();
        let keys = if is_lone {
            table.look_for(&sample)?.into_iter().flatten().collect()
        } else {
            table.require(&sample)?
        };
        self.check_pairing(&table)?;
        let own_samples = Samples::new(&table, &keys)?;
        let join = match is_lone {
            true => Join::of_rows(table.len()),
            false => self.samples.get_or_insert(own_samples).join(&mut table, &keys)?,
        };

        let found = self.covariates.find(&table)?;
        let taken: Vec<usize> = keys.iter().copied().chain(found.columns()).collect();
        let (mut given, mut owners) = (Vec::new(), HashMap::new());
        for (input, habits) in inputs.iter().zip(&habits) {
            let step = table.require(table.layout.step.as_slice())?.pop();
            let columns = match step {
                Some(_) => table.require(&habits.channels)?,
                None => find_columns(&mut table, input, &habits.units, &taken, inputs.len() == 1)?,
            };
            for &column in columns.iter().chain(&step) {
                if let Some(other) = owners.insert(column, &input.name) {
                    return Err(shared_feature(&table, column, [other, &input.name]));
                }
            }
            given.push((
                input.name.clone(),
                self.tensor(&mut table, input, (step, &columns), &join)?,
            ));
        }
        self.covariates.read(&mut table, &found, |table| join.owners(table), self.budget)?;

        let mut others = table.other_columns(owners.into_keys());
        others.retain(|&column| !table.header()[column].is_empty());
        // Where it lacks a key, whatever else its rows say may identify them.
        let lacks_keys = keys.len() < sample.len().max(1) || table.has_unnamed_key;
        let repeats_all = self.keys.is_none() && lacks_keys;
        let unused =
            Vec::from_iter(others.iter().copied().filter(|column| !taken.contains(column)));
        if !repeats_all && !unused.is_empty() {
            let note =
                format!("left out {}: the model has no such features", list(table.names(&unused)));
            table.warn(table.invalid(note));
        }
        let (names, keys) =
            if repeats_all { (table.names(&others), others) } else { (sample, keys) };
        if self.keys.is_none() && !keys.is_empty() {
            let rows = (0..join.samples()).map(|sample| table.cells(join.rows(sample)[0], &keys));
            self.keys = Some(Keys { columns: names, rows: rows.collect() });
        }
        self.warnings.append(&mut table.warnings);
        Ok(given)
    }

    /// The request's inputs, with all else that the tables said.
    pub fn finish(self, inputs: Given) -> Result<Settings, Invalid> {
        let mut covariates = self.covariates.finish()?;
        covariates.ids = self.ids;
        Ok(Settings { inputs, covariates, keys: self.keys, warnings: self.warnings })
    }

    /// A table of several inputs has their layout only if they all had the same.
    fn read_table(
        &self,
        parts: &[Part],
        inputs: &[InputBasis],
    ) -> Result<(Table<'a>, Vec<PartSettings>), Invalid> {
        let (habits, trained): (Vec<_>, Vec<_>) =
            inputs.iter().map(|input| recall(self.model, &input_field(&input.name))).unzip();
        let first = &habits[0].layout;
        let plain = TableLayout { day_first: first.day_first, ..TableLayout::default() };
        let is_shared = habits.iter().all(|own| own.layout == *first)
            && (inputs.len() == 1 || first.step.is_none());
        let names = |(input, habits): (&InputBasis, &PartSettings)| match habits.layout.step {
            Some(_) => habits.channels.clone(),
            None => column_names(input).unwrap_or_default().to_vec(),
        };
        let roles = Roles {
            part: &inputs[0].name,
            kind: Kind::Both,
            columns: &self.columns,
            features: &Vec::from_iter(inputs.iter().zip(&habits).flat_map(names)),
            layout: if is_shared { first } else { &plain },
            dialect: &self.dialect,
            trained: trained.first(),
        };
        Ok((Table::read(parts, &roles, self.budget)?, habits))
    }

    fn tensor(
        &self,
        table: &mut Table,
        input: &InputBasis,
        (step, columns): (Option<usize>, &[usize]),
        join: &Join,
    ) -> Result<Tensor, Invalid> {
        let mut largest = vec![0.0; columns.len().max(1)];
        for (feature, (low, high)) in input.low.iter().zip(&input.high).enumerate() {
            let own = &mut largest[feature % columns.len().max(1)];
            *own = low.abs().max(high.abs()).max(*own);
        }
        let tensor = match (step, &input.shape[..]) {
            (Some(step), &[steps, channels]) if channels == columns.len() => {
                table.trace((step, columns), join, Some(steps), Sizes::Trained(&largest))?
            }
            (Some(_), _) => {
                return Err(table
                    .invalid("expected an array, as the model's channels do not fit its input"));
            }
            (None, _) => table.features(columns, join, Sizes::Trained(&largest), &self.columns)?,
        };
        Ok(Tensor { shape: [&[join.samples()], &input.shape[..]].concat(), names: None, ..tensor })
    }

    fn check_pairing(&mut self, table: &Table) -> Result<(), Invalid> {
        let Some(pairing) = &mut self.pairing else { return Ok(()) };
        let advice =
            "put the rows in the same order, since the model was trained with no `sample` columns";
        pairing.check(table, &table.other_columns([]), Used::Features(&[]), advice)
    }
}

fn shared_feature(table: &Table, column: usize, inputs: [&String; 2]) -> Invalid {
    let name = &table.header()[column];
    let [first, second] = inputs.map(|input| quote(&format!("{input}.{name}")));
    table.at_header(format!(
        "two inputs have the feature {}: name its columns {first} and {second}",
        quote(name)
    ))
}
