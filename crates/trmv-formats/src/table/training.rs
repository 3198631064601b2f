//! Training data from a response table and input tables, joined on their key columns.

use std::collections::BTreeMap;

use trmv_core::archive::Budget;
use trmv_core::data::{Dataset, Labels, TableLayout, TableSettings};
use trmv_core::text::{list, quote, shorten};
use trmv_core::{Invalid, Measured};

use super::covariates::{CovariateColumns, Found};
use super::features::{numeric_columns, read_features};
use super::incoming::{at_places, find_names, read_maps, without_unit};
use super::join::{Join, Samples};
use super::pairing::{Pairing, Used};
use super::response::{check_all_were_read, read_response};
use super::roles::{Kind, Roles};
use super::sites::Sites;
use super::tidy::{self, require_or_advise};
use super::trace::read_trace;
use super::{Columns, Decimal, Dialect, Table, settings, statistics};
use crate::names::split_unit;
use crate::units::is_unit;
use crate::{GivenCovariates, Part, Tensor};

const NAME_THE_KEYS: &str = "name the `sample` columns to join on them, or `ignore` these";

/// Reads a request's tables one by one. The first sets the samples and their order.
pub(crate) struct TrainingTables<'a> {
    columns: &'a Columns,
    /// The layouts of the tables that have not been read yet.
    layouts: BTreeMap<String, TableLayout>,
    dialect: &'a Dialect,
    budget: &'a Budget<'a>,
    samples: Option<Samples>,
    /// For each sample, whether some input has no row for it.
    absent: Vec<bool>,
    /// Present if no `sample` columns are named, so that rows are paired in order.
    pairing: Option<Pairing>,
    sites: Option<Sites>,
    values: Vec<String>,
    /// The response's sheet and columns, which are no features if an input is the same table.
    response: (Option<String>, Vec<String>),
    covariates: CovariateColumns,
    /// For each name in `columns.ignore`, whether some table had it.
    ignored: Vec<bool>,
    settings: TableSettings,
    /// What to add to the error for a missing column, if some table's encoding was guessed.
    encoding_advice: String,
    warnings: Vec<String>,
}

/// What the tables said besides their tensors.
pub(crate) struct Described {
    pub data: Dataset,
    pub covariates: GivenCovariates,
    /// The samples to keep, if some lack an input.
    pub kept: Option<Vec<usize>>,
}

impl<'a> TrainingTables<'a> {
    pub fn new(
        columns: &'a Columns,
        layouts: BTreeMap<String, TableLayout>,
        dialect: &'a Dialect,
        budget: &'a Budget<'a>,
    ) -> Self {
        let (missing, encoding) = (dialect.missing, dialect.encoding.clone());
        let decimal_comma = dialect.decimal == Some(Decimal::Comma);
        let time_of_day_column = columns.time.as_slice().get(1).cloned();
        Self {
            columns,
            layouts,
            dialect,
            budget,
            samples: None,
            absent: Vec::new(),
            pairing: columns.sample.is_empty().then(Pairing::default),
            sites: None,
            values: Vec::new(),
            response: Default::default(),
            covariates: CovariateColumns::new(columns),
            ignored: vec![false; columns.ignore.len()],
            settings: TableSettings {
                missing,
                encoding,
                decimal_comma,
                time_of_day_column,
                ..TableSettings::default()
            },
            encoding_advice: String::new(),
            warnings: Vec::new(),
        }
    }

    /// Whether an input's rows are for whole lots, and so cannot say what the samples are.
    pub fn has_fewer_keys(&self, input: &str) -> bool {
        self.layouts
            .get(input)
            .is_some_and(|layout| (1..self.columns.sample.len()).contains(&layout.sample.len()))
    }

    pub fn response(&mut self, parts: &[Part]) -> Result<Measured, Invalid> {
        let Columns { sample, site, values, field, .. } = self.columns;
        for (name, list) in [("sample", sample), ("values", values)] {
            if list.is_empty() && !site.is_empty() {
                let problem =
                    "expected one or more columns, as a table with `site` columns needs them";
                return Err(Invalid::new(format!("columns.{name}"), problem));
            }
        }
        let layout = self.take_layout("response", true)?;
        let roles = Roles::new("response", Kind::Response, self.columns, &layout, self.dialect);
        let mut table = tidy::read(parts, &roles, self.budget)?;
        let places = table.present(&[&sample[..], site, field].concat());
        let (found, others) = self.sort_out(&table, &places)?;
        self.values = table.expand(values, &others)?;
        let named = require_or_advise(&table, &[&sample[..], site, &self.values].concat(), &roles)?;
        let (keys, rest) = named.split_at(sample.len());
        let (site_columns, value_columns) = rest.split_at(site.len());
        let samples = Samples::new(&table, keys)?;
        self.covariates.read(&mut table, &found, |_| Ok(samples.owners()))?;
        if !site.is_empty() {
            let sites =
                self.sites.insert(Sites::new(&mut table, site_columns, site, &samples.index)?);
            if !field.is_empty() {
                sites.find_fields(&table, &table.require(field)?)?;
            }
        }
        let mut value_columns = match values[..] {
            [] => numeric_columns(&mut table, &others, true)?,
            _ => value_columns.to_vec(),
        };
        let mut names: BTreeMap<usize, String> = match values[..] {
            [] => value_columns.iter().copied().zip(table.names(&value_columns)).collect(),
            _ => value_columns.iter().copied().zip(std::mem::take(&mut self.values)).collect(),
        };
        let mut derived = Vec::new();
        if site.is_empty() {
            let in_full = Vec::from_iter(table.look_for(values)?.into_iter().flatten());
            let unread =
                Vec::from_iter(others.iter().copied().filter(|it| !names.contains_key(it)));
            let chosen = (&in_full[..], !values.is_empty());
            derived = statistics::set_aside(&mut table, &mut value_columns, chosen, &unread)?;
        }
        self.values = value_columns.iter().filter_map(|column| names.remove(column)).collect();
        let value_columns = &value_columns[..];
        let unread = table.other_columns(named.iter().chain(value_columns).copied());
        let readings = read_response(
            &mut table,
            value_columns,
            &samples.index,
            self.sites.as_ref(),
            &unread,
            &[],
        )?;
        if !site.is_empty() {
            check_all_were_read(&table, value_columns, &readings)?;
        }
        if let Some(pairing) = &mut self.pairing {
            pairing.check(&table, &others, Used::Readings(value_columns), NAME_THE_KEYS)?;
        }
        let read = [
            &site[..],
            field,
            &self.values,
            &table.names(&derived),
            layout.name.as_slice(),
            layout.value.as_slice(),
        ]
        .concat();
        self.response = (table.origin.sheet.clone(), read);
        settings::record(
            &mut self.settings,
            &table,
            &[&site[..], &self.values].concat(),
            self.columns,
            Vec::new(),
        );
        self.samples = Some(samples);
        self.warnings.append(&mut table.origin.warnings);
        Ok(readings)
    }

    /// `features` are the columns to use, where the request names them. `is_response` says that the
    /// files are the response's too.
    pub fn input(
        &mut self,
        parts: &[Part],
        features: &[String],
        is_response: bool,
    ) -> Result<Tensor, Invalid> {
        let name = parts[0].input().unwrap_or_default();
        let layout = self.take_layout(name, false)?;
        let kind = if is_response { Kind::Both } else { Kind::Input };
        let roles =
            Roles { features, ..Roles::new(name, kind, self.columns, &layout, self.dialect) };
        let mut table = tidy::read(parts, &roles, self.budget)?;
        let sample = &self.columns.sample[..table.keys.count];
        let named = require_or_advise(&table, &[sample, layout.step.as_slice()].concat(), &roles)?;
        let (keys, step) = named.split_at(sample.len());
        let mut taken = [&named[..], &table.present(&self.columns.sample)].concat();
        if is_response && table.origin.sheet == self.response.0 {
            let shared = table.present(&self.response.1);
            let note =
                "is the response's table too, so its `site` and `values` columns are no features";
            if features.is_empty() && !shared.is_empty() {
                table.note(note);
            }
            taken.extend(shared);
        }
        let (found, others) = self.sort_out(&table, &taken)?;
        let columns = match features {
            [] => numeric_columns(&mut table, &others, false)?,
            _ => require_or_advise(&table, features, &roles)?,
        };
        let samples = match self.samples.take() {
            Some(samples) => samples,
            None if keys.len() < self.columns.sample.len() => {
                let problem = "expected every `sample` column, as no other table has them";
                return Err(table.at_header(problem));
            }
            None => Samples::new(&table, keys)?,
        };
        let join = samples.join(&mut table, keys)?;
        let tensor = match *step {
            [step] => read_trace(&mut table, (step, &columns), &join, None, &[])?,
            _ => read_features(&mut table, &columns, &join, &[], self.columns)?,
        };
        if let Some(pairing) = &mut self.pairing {
            pairing.check(&table, &others, Used::Features(&columns), NAME_THE_KEYS)?;
        }
        self.covariates.read(&mut table, &found, |table| join.owners(table))?;
        self.note_absent(&join);
        let channels = if step.is_empty() { Vec::new() } else { table.names(&columns) };
        settings::record(&mut self.settings, &table, features, self.columns, channels);
        self.samples = Some(samples);
        self.warnings.append(&mut table.origin.warnings);
        Ok(tensor)
    }

    /// A process's incoming map, whose sites are added to those of the `response`, which has been read from a
    /// table. `named` has its column for each value, where the request names them. `is_response` says that
    /// the files are the response's too.
    pub fn incoming(
        &mut self,
        parts: &[Part],
        named: Option<Vec<String>>,
        is_response: bool,
        response: &mut Measured,
    ) -> Result<Tensor, Invalid> {
        let name = parts[0].input().unwrap_or_default();
        let wanted = Vec::from_iter(
            named.as_ref().unwrap_or(&self.values).iter().map(|it| without_unit(it)),
        );
        let columns = Columns { values: wanted.clone(), ..self.columns.clone() };
        let layout = self.take_layout(name, true)?;
        let roles = Roles::new(name, Kind::Response, &columns, &layout, self.dialect);
        let mut table = tidy::read(parts, &roles, self.budget)?;
        let is_shared = is_response && table.origin.sheet == self.response.0;
        if wanted.len() != self.values.len() || (is_shared && named.is_none()) {
            let problem =
                format!("expected the incoming map's column for each of {}", list(&self.values));
            return Err(Invalid::new(format!("features.{name}"), problem));
        }
        let Columns { sample, site, .. } = self.columns;
        let places = require_or_advise(&table, &[&sample[..], site].concat(), &roles)?;
        let (keys, site_columns) = places.split_at(sample.len());
        let others = self.sort_out(&table, &places)?.1;
        let names = match named {
            Some(_) => table.require(&wanted).map(|_| wanted)?,
            None => find_names(&mut table, wanted, &others)?,
        };
        let units =
            Vec::from_iter(site.iter().chain(&self.values).map(|name| self.response_unit(name)));
        let content = [&site[..], &names].concat();
        tidy::adopt(&mut table, &content, &Vec::from_iter(units.iter().map(Option::as_deref)))?;

        let join =
            self.samples.as_ref().expect("the response has set them").join(&mut table, keys)?;
        if let Some(sites) = &mut self.sites {
            let own = Samples::new(&table, keys)?.index;
            let places = sites.add(&mut table, site_columns, &own)?;
            *response = at_places(response, &places, sites.labels.rows.len())?;
        }
        let maps =
            read_maps(&mut table, (keys, &join), (site_columns, self.sites.as_ref()), &names)?;
        if let Some(pairing) = &mut self.pairing {
            pairing.check(
                &table,
                &others,
                Used::Readings(&table.present(&names)),
                NAME_THE_KEYS,
            )?;
        }
        self.note_absent(&join);
        settings::record(&mut self.settings, &table, &[], &Columns::default(), names);
        let recorded = self.settings.parts.get_mut(&table.origin.field).expect("it has channels");
        recorded.units =
            content.into_iter().zip(units).filter_map(|(name, unit)| Some((name, unit?))).collect();
        self.warnings.append(&mut table.origin.warnings);
        Ok(maps)
    }

    /// The unit of one of the response's columns, if its name or its header stated one.
    fn response_unit(&self, name: &str) -> Option<String> {
        let in_header = || self.settings.parts.get("response")?.units.get(name).cloned();
        split_unit(name).1.filter(|unit| is_unit(unit)).map(str::to_owned).or_else(in_header)
    }

    fn note_absent(&mut self, join: &Join) {
        self.absent.resize(join.samples(), false);
        for (sample, absent) in self.absent.iter_mut().enumerate() {
            *absent |= join.rows(sample).is_empty();
        }
    }

    /// Adds what the tables said about the response, and gives what they said about the samples.
    pub fn describe(self, mut data: Dataset) -> Result<Described, Invalid> {
        self.check_all_was_used()?;
        let Columns { sample, group, time, .. } = self.columns;
        let mut site_labels = None;
        if let Some(Sites { labels, coordinates, field_centres, offset_grids, .. }) = self.sites {
            if let Some(grids) = offset_grids.filter(|it| !self.covariates.separates(&it.samples)) {
                return Err(grids.refusal);
            }
            data =
                coordinates.into_iter().try_fold(data, |data, it| data.with_coordinates(0, it))?;
            data = field_centres.into_iter().try_fold(data, |data, it| data.with_fields(0, it))?;
            site_labels = Some(labels);
        }
        data.warnings.extend(self.warnings);
        let keys = self.samples.filter(|_| !sample.is_empty()).map(|samples| samples.keys);
        let labels = Labels {
            sample_columns: sample.clone(),
            sites: site_labels,
            values: self.values,
            time_column: time.as_slice().first().cloned(),
            group_column: group.clone(),
            tables: self.settings,
        };
        let kept = Vec::from_iter((0..self.absent.len()).filter(|&sample| !self.absent[sample]));
        if 2 * kept.len() < self.absent.len() {
            let (got, all) = (kept.len(), self.absent.len());
            let problem = format!(
                "expected a row in every table for half the samples or more, got {got} of {all}"
            );
            return Err(Invalid::new("inputs", problem));
        }
        let kept = self.absent.contains(&true).then_some(kept);
        let data = data.with_labels(labels, keys)?;
        Ok(Described { data, covariates: self.covariates.finish()?, kept })
    }

    fn check_all_was_used(&self) -> Result<(), Invalid> {
        let Columns { sample, site, values, ignore, .. } = self.columns;
        let unused = [
            ("sample", sample.first().filter(|_| self.samples.is_none())),
            ("site", site.first().filter(|_| self.sites.is_none())),
            ("values", values.first().filter(|_| self.values.is_empty())),
            ("ignore", self.ignored.iter().position(|found| !found).map(|at| &ignore[at])),
        ];
        let unused = unused.into_iter().find_map(|(field, name)| Some((field, name?)));
        if let Some((field, name)) = unused.or(self.covariates.lacking()) {
            let problem = format!("expected a column {} in some table, got none", quote(name));
            return Err(Invalid::new(format!("columns.{field}"), problem + &self.encoding_advice));
        }
        if let Some(part) = self.layouts.keys().next() {
            let problem = "expected `response` or the name of an input, and a table in that part";
            return Err(Invalid::new(format!("layout.{}", shorten(part, 200)), problem));
        }
        if self.dialect.missing.is_some() && self.samples.is_none() {
            let problem = "expected a table for it to apply to; in an array, a gap is NaN";
            return Err(Invalid::new("csv.missing", problem));
        }
        Ok(())
    }

    fn take_layout(&mut self, part: &str, is_response: bool) -> Result<TableLayout, Invalid> {
        let layout = self.layouts.remove(part).unwrap_or_default();
        self.columns.check_layout(part, is_response, &layout).map(|()| layout)
    }

    /// A table's time, context and group, and the columns that have no role.
    fn sort_out(&mut self, table: &Table, taken: &[usize]) -> Result<(Found, Vec<usize>), Invalid> {
        let found = self.covariates.find(table)?;
        if let Some(advice) = table.dialect.encoding_advice() {
            self.encoding_advice = advice;
        }
        let ignored = table.matching(&self.columns.ignore)?;
        self.ignored.iter_mut().zip(&ignored).for_each(|(found, here)| *found |= !here.is_empty());
        let taken = taken.iter().copied().chain(found.columns());
        let others = table.other_columns(taken.chain(ignored.into_iter().flatten()));
        Ok((found, others))
    }
}
