//! Training data from a response table and input tables, joined on their key columns.

use ndarray::Array2;

use super::circumstances::{CircumstanceColumns, Found};
use super::keys::Samples;
use super::number::is_gap;
use super::pairing::{Pairing, Used};
use super::sites::Sites;
use super::{Columns, Dialect, Table};
use crate::data::{Dataset, Labels};
use crate::formats::text::quote;
use crate::formats::{Budget, GivenCircumstances, Part, Tensor};
use crate::tensor::{Invalid, Measured};

const NAME_THE_KEYS: &str = "name the `sample` columns to join on them, or `ignore` these";

/// Reads a request's tables one by one. The first sets the samples and their order.
pub(crate) struct TrainingTables<'a> {
    columns: &'a Columns,
    dialect: &'a Dialect,
    budget: &'a Budget<'a>,
    samples: Option<Samples>,
    /// Where no `sample` columns are named.
    pairing: Option<Pairing>,
    sites: Option<Sites>,
    values: Vec<String>,
    field_centres: Option<Array2<f64>>,
    circumstances: CircumstanceColumns,
    /// For each name in `columns.ignore`, whether some table had it.
    ignored: Vec<bool>,
    warnings: Vec<String>,
}

impl<'a> TrainingTables<'a> {
    pub fn new(columns: &'a Columns, dialect: &'a Dialect, budget: &'a Budget<'a>) -> Self {
        let ignored = vec![false; columns.ignore.len()];
        let Columns { time, context, group, .. } = columns.clone();
        let (values, warnings) = Default::default();
        Self {
            columns,
            dialect,
            budget,
            samples: None,
            pairing: columns.sample.is_empty().then(Pairing::default),
            sites: None,
            values,
            field_centres: None,
            circumstances: CircumstanceColumns::new(time, context, group),
            ignored,
            warnings,
        }
    }

    pub fn response(&mut self, part: &Part) -> Result<Measured, Invalid> {
        let Columns { sample, site, values, field, .. } = self.columns;
        for (name, list) in [("sample", sample), ("values", values)] {
            if list.is_empty() && !site.is_empty() {
                let problem =
                    "expected one or more columns, as a table with `site` columns needs them";
                return Err(Invalid::new(format!("columns.{name}"), problem));
            }
        }
        let wanted = [&sample[..], site, values].concat();
        let mut table = Table::read(part, self.dialect, &wanted, self.budget)?;
        let named = table.require(&wanted)?;
        let (keys, rest) = named.split_at(sample.len());
        let (site_columns, value_columns) = rest.split_at(site.len());
        let samples = Samples::new(&table, keys)?;
        let (found, others) = self.sort_out(&table, keys)?;
        self.circumstances.read(&mut table, &found, |_| Ok(samples.own_rows()), self.budget)?;
        if !site.is_empty() {
            let sites = self.sites.insert(Sites::new(&mut table, site_columns, site)?);
            if let Some(doubt) = sites.doubt(&table, site_columns) {
                table.warn(table.invalid(doubt));
            }
            if !field.is_empty() {
                self.field_centres = Some(sites.field_centres(&table, &table.require(field)?)?);
            }
        }
        let value_columns =
            if values.is_empty() { &table.numeric_columns(&others, true)? } else { value_columns };
        self.values = if values.is_empty() { table.names(value_columns) } else { values.clone() };
        let readings = table.readings(value_columns, &samples.index, self.sites.as_ref())?;
        let is_blank = |column: &&usize| !site.is_empty() && table.column(**column).all(is_gap);
        if let Some(&blank) = value_columns.iter().find(is_blank) {
            let note = format!(
                "{} has no readings, so its predictions mean nothing",
                quote(&table.header[blank])
            );
            table.warn(table.invalid(note));
        }
        if let Some(pairing) = &mut self.pairing {
            pairing.check(&table, &others, Used::Readings(value_columns), NAME_THE_KEYS)?;
        }
        self.samples = Some(samples);
        self.warnings.append(&mut table.warnings);
        Ok(readings)
    }

    /// `features` are the columns to use, where the request names them.
    pub fn input(
        &mut self,
        part: &Part,
        features: Option<&Vec<String>>,
    ) -> Result<Tensor, Invalid> {
        let sample = &self.columns.sample;
        let wanted = [&sample[..], features.map_or(&[], Vec::as_slice)].concat();
        let mut table = Table::read(part, self.dialect, &wanted, self.budget)?;
        let keys = table.require(sample)?;
        let (found, others) = self.sort_out(&table, &keys)?;
        let columns = match features.filter(|features| !features.is_empty()) {
            Some(features) => table.require(features)?,
            None => table.numeric_columns(&others, false)?,
        };
        let samples = match self.samples.take() {
            Some(samples) => samples,
            None => Samples::new(&table, &keys)?,
        };
        let (tensor, _) = table.features(&columns, Some((&samples, &keys)))?;
        if let Some(pairing) = &mut self.pairing {
            pairing.check(&table, &others, Used::Features(&columns), NAME_THE_KEYS)?;
        }
        let owners = |table: &Table| samples.owners(table, &keys);
        self.circumstances.read(&mut table, &found, owners, self.budget)?;
        self.samples = Some(samples);
        self.warnings.append(&mut table.warnings);
        Ok(tensor)
    }

    /// Adds what the tables said about the response, and gives what they said about the samples.
    pub fn describe(self, mut data: Dataset) -> Result<(Dataset, GivenCircumstances), Invalid> {
        let Columns { sample, site, values, group, time, ignore, .. } = self.columns;
        let lacking = |field: &str, name: &str| {
            let problem = format!("expected a column {} in some table, got none", quote(name));
            Err(Invalid::new(format!("columns.{field}"), problem))
        };
        let unused = [
            ("sample", sample.first().filter(|_| self.samples.is_none())),
            ("site", site.first().filter(|_| self.sites.is_none())),
            ("values", values.first().filter(|_| self.values.is_empty())),
            ("ignore", self.ignored.iter().position(|found| !found).map(|at| &ignore[at])),
        ];
        if let Some((field, name)) = unused
            .into_iter()
            .find_map(|(field, name)| Some((field, name?)))
            .or(self.circumstances.lacking())
        {
            return lacking(field, name);
        }
        if self.dialect.missing.is_some() && self.samples.is_none() {
            return Err(Invalid::new(
                "csv.missing",
                "expected a table for it to apply to; in an array, a gap is NaN",
            ));
        }
        let (coordinates, sites) =
            self.sites.map(|sites| (sites.coordinates(), sites.labels)).unzip();
        if let Some(coordinates) = coordinates.flatten() {
            data = data.with_coordinates(0, coordinates)?;
        }
        if let Some(centres) = self.field_centres {
            data = data.with_fields(0, centres)?;
        }
        data.warnings.extend(self.warnings);
        let keys = self.samples.filter(|_| !sample.is_empty()).map(|samples| samples.keys);
        let labels = Labels {
            sample_columns: sample.clone(),
            sites,
            values: self.values,
            time_column: time.clone(),
            group_column: group.clone(),
        };
        Ok((data.with_labels(labels, keys)?, self.circumstances.finish()?))
    }

    /// A table's time, context and group, and the columns that have no role.
    fn sort_out(&mut self, table: &Table, keys: &[usize]) -> Result<(Found, Vec<usize>), Invalid> {
        let found = self.circumstances.find(table)?;
        let ignored = table.look_for(&self.columns.ignore)?;
        self.ignored.iter_mut().zip(&ignored).for_each(|(found, here)| *found |= here.is_some());
        let taken = keys.iter().copied().chain(found.columns());
        let others = table.other_columns(taken.chain(ignored.into_iter().flatten()));
        Ok((found, others))
    }
}
