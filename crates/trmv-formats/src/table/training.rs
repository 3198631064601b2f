//! Training data from a response table and input tables, joined on their key columns.

use std::collections::BTreeMap;

use trmv_core::archive::Budget;
use trmv_core::data::{Dataset, Labels, TableLayout};
use trmv_core::tensor::{Invalid, Measured};
use trmv_core::text::{quote, shorten};

use super::covariates::{CovariateColumns, Found};
use super::gaps::Sizes;
use super::join::Samples;
use super::number::is_unknown;
use super::pairing::{Pairing, Used};
use super::roles::{Kind, Roles};
use super::settings::Habits;
use super::sites::Sites;
use super::{CodePage, Columns, Dialect, Table};
use crate::{GivenCovariates, Part, Tensor};

const NAME_THE_KEYS: &str = "name the `sample` columns to join on them, or `ignore` these";

/// Reads a request's tables one by one. The first sets the samples and their order.
pub(crate) struct TrainingTables<'a> {
    columns: &'a Columns,
    /// Of the tables that are still to come.
    layouts: BTreeMap<String, TableLayout>,
    dialect: &'a Dialect,
    budget: &'a Budget<'a>,
    samples: Option<Samples>,
    /// For each sample, whether some input has no row for it.
    absent: Vec<bool>,
    /// Where no `sample` columns are named.
    pairing: Option<Pairing>,
    sites: Option<Sites>,
    values: Vec<String>,
    /// The response's sheet, and its columns that are no features in the same table.
    response: (Option<String>, Vec<String>),
    covariates: CovariateColumns,
    /// For each name in `columns.ignore`, whether some table had it.
    ignored: Vec<bool>,
    habits: Habits,
    /// What to add to the error for a missing column, if some table's encoding was guessed.
    encoding_advice: String,
    warnings: Vec<String>,
}

/// What the tables said besides their tensors.
pub(crate) struct Described {
    pub data: Dataset,
    pub covariates: GivenCovariates,
    /// Where some samples lack an input, the others.
    pub kept: Option<Vec<usize>>,
}

impl<'a> TrainingTables<'a> {
    pub fn new(
        columns: &'a Columns,
        layouts: BTreeMap<String, TableLayout>,
        dialect: &'a Dialect,
        budget: &'a Budget<'a>,
    ) -> Self {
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
            habits: Habits::new(dialect),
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
        let roles = self.roles("response", Kind::Response, &[], &layout);
        let mut table = Table::read(parts, &roles, self.budget)?;
        let places = table.present(&[&sample[..], site, field].concat());
        let (found, others) = self.sort_out(&table, &places)?;
        self.values = table.expand(values, &others)?;
        let named = table.require_or_advise(&[&sample[..], site, &self.values].concat(), &roles)?;
        let (keys, rest) = named.split_at(sample.len());
        let (site_columns, value_columns) = rest.split_at(site.len());
        let samples = Samples::new(&table, keys)?;
        self.covariates.read(&mut table, &found, |_| Ok(samples.own_rows()), self.budget)?;
        if !site.is_empty() {
            let sites =
                self.sites.insert(Sites::new(&mut table, site_columns, site, &samples.index)?);
            if !field.is_empty() {
                sites.find_fields(&table, &table.require(field)?)?;
            }
        }
        let value_columns =
            if values.is_empty() { &table.numeric_columns(&others, true)? } else { value_columns };
        if values.is_empty() {
            self.values = table.names(value_columns);
            table.doubt_values(value_columns);
        }
        let unread = table.other_columns(named.iter().chain(value_columns).copied());
        let readings =
            table.readings(value_columns, &samples.index, self.sites.as_ref(), &unread)?;
        let is_blank = |column: &&usize| !site.is_empty() && table.column(**column).all(is_unknown);
        if let Some(&blank) = value_columns.iter().find(is_blank) {
            let note = format!(
                "{} has no readings, so its predictions mean nothing",
                quote(&table.header()[blank])
            );
            table.warn(table.invalid(note));
        }
        if let Some(pairing) = &mut self.pairing {
            pairing.check(&table, &others, Used::Readings(value_columns), NAME_THE_KEYS)?;
        }
        let own = [&site[..], field, &self.values, layout.name.as_slice(), layout.value.as_slice()]
            .concat();
        self.response = (table.sheet.clone(), own);
        self.habits.note(&table, &[&site[..], &self.values].concat(), self.columns, Vec::new());
        self.samples = Some(samples);
        self.warnings.append(&mut table.warnings);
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
        let roles =
            self.roles(name, if is_response { Kind::Both } else { Kind::Input }, features, &layout);
        let mut table = Table::read(parts, &roles, self.budget)?;
        let sample = &self.columns.sample[..table.key_count];
        let named = table.require_or_advise(&[sample, layout.step.as_slice()].concat(), &roles)?;
        let (keys, step) = named.split_at(sample.len());
        let mut taken = [&named[..], &table.present(&self.columns.sample)].concat();
        if is_response && table.sheet == self.response.0 {
            let shared = table.present(&self.response.1);
            let note =
                "is the response's table too, so its `site` and `values` columns are no features";
            table.warnings.extend(
                (features.is_empty() && !shared.is_empty())
                    .then(|| table.invalid(note).to_string()),
            );
            taken.extend(shared);
        }
        let (found, others) = self.sort_out(&table, &taken)?;
        let columns = match features {
            [] => table.numeric_columns(&others, false)?,
            _ => table.require_or_advise(features, &roles)?,
        };
        let samples = match self.samples.take() {
            Some(samples) => samples,
            None if keys.len() < self.columns.sample.len() => {
                return Err(
                    table.at_header("expected every `sample` column, as no other table has them")
                );
            }
            None => Samples::new(&table, keys)?,
        };
        let join = samples.join(&mut table, keys)?;
        let tensor = match *step {
            [step] => table.trace((step, &columns), &join, None, Sizes::Unknown)?,
            _ => table.features(&columns, &join, Sizes::Unknown, self.columns)?,
        };
        if let Some(pairing) = &mut self.pairing {
            pairing.check(&table, &others, Used::Features(&columns), NAME_THE_KEYS)?;
        }
        self.covariates.read(&mut table, &found, |table| join.owners(table), self.budget)?;
        self.absent.resize(join.samples(), false);
        self.absent
            .iter_mut()
            .enumerate()
            .for_each(|(sample, absent)| *absent |= join.rows(sample).is_empty());
        let channels = if step.is_empty() { Vec::new() } else { table.names(&columns) };
        self.habits.note(&table, features, self.columns, channels);
        self.samples = Some(samples);
        self.warnings.append(&mut table.warnings);
        Ok(tensor)
    }

    /// Adds what the tables said about the response, and gives what they said about the samples.
    pub fn describe(self, mut data: Dataset) -> Result<Described, Invalid> {
        self.check_all_was_used()?;
        let Columns { sample, group, time, .. } = self.columns;
        let mut site_labels = None;
        if let Some(Sites { labels, coordinates, field_centres, .. }) = self.sites {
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
            time_column: time.clone(),
            group_column: group.clone(),
            tables: self.habits.finish(),
        };
        let kept = Vec::from_iter((0..self.absent.len()).filter(|&sample| !self.absent[sample]));
        if 2 * kept.len() < self.absent.len() {
            let problem = format!(
                "expected a row in every table for half the samples or more, got {} of {}",
                kept.len(),
                self.absent.len()
            );
            return Err(Invalid::new("inputs", problem));
        }
        let kept = self.absent.contains(&true).then_some(kept);
        Ok(Described {
            data: data.with_labels(labels, keys)?,
            covariates: self.covariates.finish()?,
            kept,
        })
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
            return Err(Invalid::new(
                "csv.missing",
                "expected a table for it to apply to; in an array, a gap is NaN",
            ));
        }
        Ok(())
    }

    fn take_layout(&mut self, part: &str, is_response: bool) -> Result<TableLayout, Invalid> {
        let layout = self.layouts.remove(part).unwrap_or_default();
        self.columns.check_layout(part, is_response, &layout).map(|()| layout)
    }

    fn roles<'r>(
        &self,
        part: &'r str,
        kind: Kind,
        features: &'r [String],
        layout: &'r TableLayout,
    ) -> Roles<'r>
    where
        'a: 'r,
    {
        Roles {
            part,
            kind,
            columns: self.columns,
            features,
            layout,
            dialect: self.dialect,
            trained: None,
        }
    }

    /// A table's time, context and group, and the columns that have no role.
    fn sort_out(&mut self, table: &Table, taken: &[usize]) -> Result<(Found, Vec<usize>), Invalid> {
        let found = self.covariates.find(table)?;
        if let Some(advice) = table.code_page.and_then(CodePage::advice) {
            self.encoding_advice = advice;
        }
        let ignored = table.matching(&self.columns.ignore)?;
        self.ignored.iter_mut().zip(&ignored).for_each(|(found, here)| *found |= !here.is_empty());
        let taken = taken.iter().copied().chain(found.columns());
        let others = table.other_columns(taken.chain(ignored.into_iter().flatten()));
        Ok((found, others))
    }
}
