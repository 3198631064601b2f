//! The samples of a request to a model, from tables of settings and of readings.

use std::collections::HashMap;

use trmv_core::archive::Budget;
use trmv_core::data::{Keys, PartSettings, TableLayout, id_of, input_field};
use trmv_core::model::{InputBasis, Model};
use trmv_core::text::{list, quote};
use trmv_core::{Invalid, Measured};

use super::codes::range_of;
use super::covariates::CovariateColumns;
use super::features::read_features;
use super::incoming::read_maps;
use super::input_columns::{column_names, find_columns};
use super::join::{Join, Samples};
use super::pairing::{Pairing, Used};
use super::response::read_response;
use super::roles::{Kind, Roles, Trained};
use super::settings::recall;
use super::sites::Sites;
use super::trace::read_trace;
use super::{Columns, Dialect, Table, tidy};
use crate::{Cell, Given, Part, PerSample, Settings, Tensor};

/// Reads a request's tables one by one. The first sets the samples and their order.
pub(crate) struct RequestTables<'a> {
    model: &'a Model,
    columns: Columns,
    dialect: Dialect,
    budget: &'a Budget<'a>,
    /// The first table's samples, if other tables must be joined to them.
    samples: Option<Samples>,
    is_only_table: bool,
    /// Present if there are several tables, and no keys to join them on.
    pairing: Option<Pairing>,
    /// The cells that a reply repeats for each sample.
    keys: Option<Keys>,
    /// The samples' ids, if the readings came with keys.
    ids: Option<PerSample>,
    covariates: CovariateColumns,
    warnings: Vec<String>,
}

impl<'a> RequestTables<'a> {
    pub fn new(model: &'a Model, tables: usize, dialect: &Dialect, budget: &'a Budget<'a>) -> Self {
        let (is_only_table, columns) = (tables == 1, Columns::of(model));
        let missing = dialect.missing.or(model.layout.labels.tables.missing);
        Self {
            model,
            dialect: Dialect { missing, ..dialect.clone() },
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

    /// Whether a part should not say what the samples are: it had a row for each lot in training, or it
    /// holds the incoming maps, of which an export may have more than are asked about.
    pub fn comes_last(&self, part: &str) -> bool {
        let settings = self.model.layout.labels.tables.parts.get(part);
        let has_fewer_keys = settings.is_some_and(|settings| {
            (1..self.columns.sample.len()).contains(&settings.layout.sample.len())
        });
        has_fewer_keys || self.incoming_input().is_some_and(|name| input_field(name) == part)
    }

    /// The input that holds the process's incoming map, if training read it as a response.
    fn incoming_input(&self) -> Option<&'a str> {
        let name = self.model.process()?.incoming.as_deref()?;
        let settings = self.model.layout.labels.tables.parts.get(&input_field(name))?;
        (!settings.channels.is_empty() && settings.layout.step.is_none()).then_some(name)
    }

    /// Readings, from a table with the columns of the one that trained the model. It must come first.
    pub fn response(&mut self, parts: &[Part]) -> Result<Measured, Invalid> {
        let (columns, (settings, trained)) =
            (&self.columns.clone(), recall(self.model, "response"));
        let Columns { sample, site, values, .. } = columns;
        if values.is_empty() {
            let problem = "expected a .npy file, since the model was not trained on a table";
            return Err(Invalid::new(&parts[0].name, problem));
        }
        let roles =
            Roles::new("response", Kind::Response, columns, &settings.layout, &self.dialect);
        let roles = Roles { trained: Some(&trained), ..roles };
        let mut table = tidy::read(parts, &roles, self.budget)?;
        let named = table.require(&[&sample[..], site, values].concat())?;
        let (keys, rest) = named.split_at(sample.len());
        let (site_columns, value_columns) = rest.split_at(site.len());
        self.check_pairing(&table)?;
        let samples = Samples::new(&table, keys)?;
        let known = self.model.layout.labels.sites.as_ref();
        let sites = known.map(|known| Sites::among(known, &mut table, site_columns)).transpose()?;
        let unread = table.other_columns(named.iter().copied());
        let ranges = self.reading_ranges(values.len());
        let readings = read_response(
            &mut table,
            value_columns,
            &samples.index,
            sites.as_ref(),
            &unread,
            &ranges,
        )?;
        let found = self.covariates.find(&table)?;
        self.covariates.read(&mut table, &found, |_| Ok(samples.owners()))?;
        let ids = samples.keys.iter().map(|key| Cell::text(id_of(key)));
        self.ids = (!keys.is_empty()).then(|| PerSample::Each(ids.collect()));
        self.keys = (!keys.is_empty())
            .then(|| Keys { columns: sample.clone(), rows: samples.keys.clone() });
        self.samples = Some(samples);
        self.warnings.append(&mut table.origin.warnings);
        Ok(readings)
    }

    /// The range of the training readings of each of the response's `values`.
    fn reading_ranges(&self, values: usize) -> Vec<[f64; 2]> {
        let readings = &self.model.domain.readings;
        if readings.mode.is_some_and(|mode| mode + 1 == self.model.layout.shape.len()) {
            return readings.ranges.iter().map(|range| range.unwrap_or([f64::NAN; 2])).collect();
        }
        vec![range_of(readings.ranges.iter().flatten().flatten().copied()); values]
    }

    /// Some of the model's inputs, from one table.
    pub fn read(&mut self, parts: &[Part], inputs: &[InputBasis]) -> Result<Given, Invalid> {
        let (incoming, others): (Vec<_>, Vec<_>) =
            inputs.iter().partition(|input| self.incoming_input() == Some(&input.name));
        let Some(incoming) = incoming.first() else { return self.features(parts, &others, &[]) };
        let (settings, trained) = recall(self.model, &input_field(&incoming.name));
        let mut given = Given::new();
        if !others.is_empty() {
            // The table has a row for each site, so its rows are not its samples.
            self.is_only_table = false;
            given = self.features(
                parts,
                &others,
                &[&self.columns.site[..], &settings.channels].concat(),
            )?;
        }
        let columns = Columns { values: settings.channels, ..self.columns.clone() };
        let roles =
            Roles::new(&incoming.name, Kind::Response, &columns, &settings.layout, &self.dialect);
        let table = tidy::read(parts, &Roles { trained: Some(&trained), ..roles }, self.budget)?;
        given.push((incoming.name.clone(), self.incoming(table, &columns)?));
        Ok(given)
    }

    fn incoming(&mut self, mut table: Table, columns: &Columns) -> Result<Tensor, Invalid> {
        let (keys, site_columns) = (table.require(&columns.sample)?, table.require(&columns.site)?);
        self.check_pairing(&table)?;
        let samples_here = Samples::new(&table, &keys)?;
        let join = self.samples.get_or_insert(samples_here).join(&mut table, &keys)?;
        let known = self.model.layout.labels.sites.as_ref();
        let sites =
            known.map(|known| Sites::among(known, &mut table, &site_columns)).transpose()?;
        let maps = read_maps(
            &mut table,
            (&keys, &join),
            (&site_columns, sites.as_ref()),
            &columns.values,
        )?;
        if self.keys.is_none() && !keys.is_empty() {
            let rows = (0..join.samples()).map(|sample| table.texts(join.rows(sample)[0], &keys));
            self.keys = Some(Keys { columns: columns.sample.clone(), rows: rows.collect() });
        }
        self.warnings.append(&mut table.origin.warnings);
        Ok(maps)
    }

    /// Inputs that have a column for each feature or channel. The columns `of_incoming` are read later.
    fn features(
        &mut self,
        parts: &[Part],
        inputs: &[&InputBasis],
        of_incoming: &[String],
    ) -> Result<Given, Invalid> {
        let (mut table, settings) = self.read_table(parts, inputs)?;
        let sample = self.columns.sample[..table.keys.count].to_vec();
        // A lone table needs no keys, and may try several settings for one sample.
        let is_lone = self.is_only_table && table.layout.step.is_none();
        let keys = if is_lone {
            table.look_for(&sample)?.into_iter().flatten().collect()
        } else {
            table.require(&sample)?
        };
        self.check_pairing(&table)?;
        let samples_here = Samples::new(&table, &keys)?;
        let join = match is_lone {
            true => Join::of_rows(table.len()),
            false => self.samples.get_or_insert(samples_here).join(&mut table, &keys)?,
        };

        let found = self.covariates.find(&table)?;
        let taken: Vec<usize> = keys.iter().copied().chain(found.columns()).collect();
        let (mut given, mut owners) = (Vec::new(), HashMap::new());
        for (input, settings) in inputs.iter().zip(&settings) {
            table.layout.missing.clone_from(&settings.layout.missing);
            let step = table.require(table.layout.step.as_slice())?.pop();
            let columns = match step {
                Some(_) => table.require(&settings.channels)?,
                None => {
                    find_columns(&mut table, input, &settings.units, &taken, inputs.len() == 1)?
                }
            };
            for &column in columns.iter().chain(&step) {
                if let Some(other) = owners.insert(column, &input.name) {
                    return Err(shared_feature(&table, column, [other, &input.name]));
                }
            }
            let tensor = self.tensor(&mut table, input, (step, &columns), &join)?;
            given.push((input.name.clone(), tensor));
        }
        self.covariates.read(&mut table, &found, |table| join.owners(table))?;

        let mut others = table.other_columns(owners.into_keys().chain(table.present(of_incoming)));
        others.retain(|&column| !table.header()[column].is_empty());
        // If the table lacks a key, the reply repeats its other columns to identify the rows.
        let lacks_keys = keys.len() < sample.len().max(1) || table.keys.has_unnamed;
        let repeats_all = self.keys.is_none() && lacks_keys;
        let unused =
            Vec::from_iter(others.iter().copied().filter(|column| !taken.contains(column)));
        if !repeats_all && !unused.is_empty() {
            let note =
                format!("left out {}: the model has no such features", list(table.names(&unused)));
            table.note(note);
        }
        let (names, keys) =
            if repeats_all { (table.names(&others), others) } else { (sample, keys) };
        if self.keys.is_none() && !keys.is_empty() {
            let rows = (0..join.samples()).map(|sample| table.texts(join.rows(sample)[0], &keys));
            self.keys = Some(Keys { columns: names, rows: rows.collect() });
        }
        self.warnings.append(&mut table.origin.warnings);
        Ok(given)
    }

    /// The request's inputs, with all else that the tables said.
    pub fn finish(self, inputs: Given) -> Result<Settings, Invalid> {
        let mut covariates = self.covariates.finish()?;
        covariates.ids = self.ids;
        Ok(Settings { inputs, covariates, keys: self.keys, warnings: self.warnings })
    }

    /// A table of several inputs is read by their training layout only if all had the same one.
    fn read_table(
        &self,
        parts: &[Part],
        inputs: &[&InputBasis],
    ) -> Result<(Table<'a>, Vec<PartSettings>), Invalid> {
        let (settings, mut trained): (Vec<_>, Vec<Trained>) =
            inputs.iter().map(|input| recall(self.model, &input_field(&input.name))).unzip();
        trained[0].learnt = trained.iter_mut().flat_map(|it| it.learnt.drain(..)).collect();
        let first = &settings[0].layout;
        let plain = TableLayout { day_first: first.day_first, ..TableLayout::default() };
        let is_shared = settings.iter().all(|it| it.layout == *first)
            && (inputs.len() == 1 || first.step.is_none());
        let names = |(input, settings): (&InputBasis, &PartSettings)| match settings.layout.step {
            Some(_) => settings.channels.clone(),
            None => column_names(input).unwrap_or_default().to_vec(),
        };
        let roles = Roles {
            part: &inputs[0].name,
            kind: Kind::Both,
            columns: &self.columns,
            features: &Vec::from_iter(inputs.iter().copied().zip(&settings).flat_map(names)),
            layout: if is_shared { first } else { &plain },
            dialect: &self.dialect,
            trained: trained.first(),
            is_preview: false,
        };
        Ok((tidy::read(parts, &roles, self.budget)?, settings))
    }

    fn tensor(
        &self,
        table: &mut Table,
        input: &InputBasis,
        (step, columns): (Option<usize>, &[usize]),
        join: &Join,
    ) -> Result<Tensor, Invalid> {
        let mut ranges = vec![[f64::NAN; 2]; columns.len().max(1)];
        for (feature, (&low, &high)) in input.low.iter().zip(&input.high).enumerate() {
            let range = &mut ranges[feature % columns.len().max(1)];
            *range = range_of([range[0], range[1], low, high]);
        }
        let tensor = match (step, &input.shape[..]) {
            (Some(step), &[steps, channels]) if channels == columns.len() => {
                read_trace(table, (step, columns), join, Some(steps), &ranges)?
            }
            (Some(_), _) => {
                return Err(table
                    .invalid("expected an array, as the model's channels do not fit its input"));
            }
            (None, _) => read_features(table, columns, join, &ranges, &self.columns)?,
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
