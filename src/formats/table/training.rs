//! Training data from a response table and input tables, joined on their key columns.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::keys::{Index, Samples, folded};
use super::number::is_gap;
use super::pairing::{Pairing, Used};
use super::sites::Sites;
use super::{Dialect, Table};
use crate::data::{Dataset, Labels};
use crate::formats::text::quote;
use crate::formats::{Budget, Part, Tensor};
use crate::tensor::{Invalid, Measured};

const NAME_THE_KEYS: &str = "name the `sample` columns to join on them, or `ignore` these";

/// What the columns of the tables mean. Names match whatever their case, spaces and units.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Columns {
    /// The columns that identify a sample, in every table. Without them, rows are paired in order.
    pub sample: Vec<String>,
    /// The response's columns that identify a site. Without them, that table is wide.
    pub site: Vec<String>,
    /// The response's columns of readings. In a wide table, all other columns by default.
    pub values: Vec<String>,
    /// The column, in any table, that says which lot or other group a sample belongs to.
    pub group: Option<String>,
    /// Columns to leave out, wherever they are.
    pub ignore: Vec<String>,
}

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
    groups: Option<Vec<String>>,
    /// For each name in `columns.ignore`, whether some table had it.
    ignored: Vec<bool>,
    warnings: Vec<String>,
}

impl<'a> TrainingTables<'a> {
    pub fn new(columns: &'a Columns, dialect: &'a Dialect, budget: &'a Budget<'a>) -> Self {
        let ignored = vec![false; columns.ignore.len()];
        let (values, warnings) = Default::default();
        Self {
            columns,
            dialect,
            budget,
            samples: None,
            pairing: columns.sample.is_empty().then(Pairing::default),
            sites: None,
            values,
            groups: None,
            ignored,
            warnings,
        }
    }

    pub fn response(&mut self, part: &Part) -> Result<Measured, Invalid> {
        let Columns { sample, site, values, .. } = self.columns;
        for (name, list) in [("sample", sample), ("values", values)] {
            if list.is_empty() && !site.is_empty() {
                let problem =
                    "expected one or more columns, as a table with `site` columns needs them";
                return Err(Invalid::new(format!("columns.{name}"), problem));
            }
        }
        let wanted = [&sample[..], site, values].concat();
        let mut table = Table::read(part, self.dialect, &wanted, self.budget)?;
        let found = table.require(&wanted)?;
        let (keys, rest) = found.split_at(sample.len());
        let (site_columns, value_columns) = rest.split_at(site.len());
        let samples = Samples::new(&table, keys)?;
        let (group, others) = self.sort_out(&table, keys)?;
        if let Some(group) = group {
            self.take_groups(
                &table,
                group,
                samples.index.of_row.iter().copied().enumerate(),
                samples.keys.len(),
            )?;
        }
        if !site.is_empty() {
            let sites = self.sites.insert(Sites::new(&mut table, site_columns, site)?);
            if let Some(doubt) = sites.doubt(&table, site_columns) {
                table.warn(table.invalid(doubt));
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
        let (group, others) = self.sort_out(&table, &keys)?;
        let columns = match features.filter(|features| !features.is_empty()) {
            Some(features) => table.require(features)?,
            None => table.numeric_columns(&others, false)?,
        };
        let samples = match self.samples.take() {
            Some(samples) => samples,
            None => Samples::new(&table, &keys)?,
        };
        let (tensor, rows) = table.features(&columns, Some((&samples, &keys)))?;
        if let Some(pairing) = &mut self.pairing {
            pairing.check(&table, &others, Used::Features(&columns), NAME_THE_KEYS)?;
        }
        if let Some(group) = group {
            self.take_groups(&table, group, rows.iter().copied().zip(0..), rows.len())?;
        }
        self.samples = Some(samples);
        self.warnings.append(&mut table.warnings);
        Ok(tensor)
    }

    /// Adds what the tables said about the data.
    pub fn describe(self, mut data: Dataset) -> Result<Dataset, Invalid> {
        let Columns { sample, site, values, group, ignore } = self.columns;
        let lacking = |field: &str, name: &str| {
            let problem = format!("expected a column {} in some table, got none", quote(name));
            Err(Invalid::new(format!("columns.{field}"), problem))
        };
        let unused = [
            ("sample", sample.first().filter(|_| self.samples.is_none())),
            ("site", site.first().filter(|_| self.sites.is_none())),
            ("values", values.first().filter(|_| self.values.is_empty())),
            ("group", group.as_ref().filter(|_| self.groups.is_none())),
            ("ignore", self.ignored.iter().position(|found| !found).map(|at| &ignore[at])),
        ];
        if let Some((field, name)) =
            unused.into_iter().find_map(|(field, name)| Some((field, name?)))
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
        if let Some(groups) = self.groups {
            data = data.with_groups(groups)?;
        }
        data.warnings.extend(self.warnings);
        let keys = self.samples.filter(|_| !sample.is_empty()).map(|samples| samples.keys);
        data.with_labels(
            Labels { sample_columns: sample.clone(), sites, values: self.values },
            keys,
        )
    }

    /// A table's group column, and the columns that are neither that, nor keys, nor ignored.
    fn sort_out(
        &mut self,
        table: &Table,
        keys: &[usize],
    ) -> Result<(Option<usize>, Vec<usize>), Invalid> {
        let group = table.look_for(self.columns.group.as_slice())?.pop().flatten();
        let ignored = table.look_for(&self.columns.ignore)?;
        self.ignored.iter_mut().zip(&ignored).for_each(|(found, here)| *found |= here.is_some());
        let taken = keys.iter().copied().chain(group).chain(ignored.into_iter().flatten());
        Ok((group, table.other_columns(taken)))
    }

    /// Reads each sample's group from its rows, which must agree with all that came before.
    fn take_groups(
        &mut self,
        table: &Table,
        column: usize,
        rows_and_samples: impl Iterator<Item = (usize, usize)>,
        samples: usize,
    ) -> Result<(), Invalid> {
        let index = Index::new(table, &[column])?;
        let groups = self.groups.get_or_insert_with(|| vec![String::new(); samples]);
        for (row, sample) in rows_and_samples {
            // One spelling stands for all of a group's.
            let (group, known) =
                (table.cell(index.first_rows[index.of_row[row]], column), &mut groups[sample]);
            if known.is_empty() {
                known.push_str(group);
            } else if known != group && folded(known) != folded(group) {
                let problem = format!(
                    "expected {}, as in this sample's other rows, got {}",
                    quote(known),
                    quote(group)
                );
                return Err(table.at_cell(row, column, problem));
            }
        }
        Ok(())
    }
}
