//! Which of a Parquet file's columns the table has, in what order, and under what names.

use parquet::basic::{ConvertedType, Type};
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::ColumnDescriptor;
use trmv_core::Invalid;
use trmv_core::text::{list, quote};

use super::annotations::{Annotations, RangeIndex};
use super::times::{self, Durations};
use super::values::Column;
use crate::names::split_unit;
use crate::table::roles::{Roles, Wanted, locate};
use crate::table::source::delimited::clean;
use crate::table::{Decimal, Origin};

pub(super) struct Header {
    /// The name of any `index`, and then those of the `columns`.
    pub names: Vec<String>,
    pub index: Option<RangeIndex>,
    /// The flat columns, each with its place in the file.
    pub columns: Vec<(usize, Column)>,
    /// Whether the request names `sample` columns, and all of them are among the `names`.
    pub has_keys: bool,
}

impl Header {
    /// `is_part` says that the file is one of several that hold a table.
    pub fn read(
        file: &FileMetaData,
        is_part: bool,
        roles: &Roles,
        origin: &mut Origin,
    ) -> Result<Self, Invalid> {
        let Annotations { ticks, index } = Annotations::read(&origin.field, file)?;
        let (all, mut names, mut columns) = (file.schema_descr().columns(), Vec::new(), Vec::new());
        let learnt = roles.trained.iter().flat_map(|trained| &trained.learnt);
        let unitless = learnt.filter(|it| it.unit.is_none()).flat_map(|it| it.names.clone());
        let unitless = Wanted::new(&Vec::from_iter(unitless));
        for at in flat_columns(file, origin) {
            let (schema, mut name) = (all[at].clone(), name_of(&all[at]).to_owned());
            let tick = match (schema.converted_type(), schema.physical_type()) {
                (ConvertedType::INTERVAL, _) => Some(times::MILLISECOND),
                (_, Type::INT32 | Type::INT64) => ticks.get(schema.name()).copied(),
                _ => None,
            };
            if tick.is_some() && unitless.has(&name) && split_unit(&name).1.is_none() {
                return Err(Invalid::new(&origin.field, lacks_unit(&name)));
            }
            let durations = tick.map(|tick| Durations::new(tick, &mut name));
            let mark = roles.dialect.decimal.unwrap_or(Decimal::Point);
            columns.push((at, Column { schema, durations, mark }));
            names.push(name);
        }
        let renamed = &roles.layout.sample;
        let keys = if renamed.is_empty() { &roles.columns.sample } else { renamed };
        let lacks_key = |names: &[String]| locate(names, keys).contains(&None);
        // A range mostly just numbers the rows, and must not pass for a feature or a reading. So it
        // is a column only where the request names it, or where it may be the key that the table lacks.
        let is_named = |name: &str| {
            roles.is_preview
                || roles.named().has(name)
                || Wanted::new(&roles.columns.ignore).has(name)
        };
        let index = index.filter(|index| match index.name() {
            name if name.is_empty() => !is_part && !index.is_default() && lacks_key(&names),
            name => is_named(&name) && !names.contains(&name),
        });
        names.splice(..0, index.iter().map(|index| clean(&index.name()).to_owned()));
        Ok(Self { has_keys: !keys.is_empty() && !lacks_key(&names), names, index, columns })
    }

    /// The names of the columns whose times are in UTC.
    pub fn utc_columns(&self) -> Vec<String> {
        let schemas = self.columns.iter().map(|(_, column)| &column.schema);
        schemas.filter(|it| times::is_in_utc(it)).map(|it| name_of(it).to_owned()).collect()
    }
}

fn lacks_unit(name: &str) -> String {
    let [name, example] = [name, &format!("{name} (s)")].map(quote);
    format!(
        "expected numbers in {name}, which the model learnt with no unit, got durations; \
         name the column with the unit of training, as in {example}"
    )
}

/// The places of the columns with one value in a row. The others are left out with a warning.
fn flat_columns(file: &FileMetaData, origin: &mut Origin) -> Vec<usize> {
    let all = file.schema_descr().columns();
    let is_flat = |&at: &usize| all[at].path().parts().len() == 1 && all[at].max_rep_level() == 0;
    let (mut flat, nested): (Vec<usize>, Vec<usize>) = (0..all.len()).partition(is_flat);
    if !nested.is_empty() {
        let names = list(nested.iter().map(|&at| &all[at].path().parts()[0]));
        let note = format!("left out {names}: only columns with one value in a row are used");
        if !origin.warnings.iter().any(|warning| warning.ends_with(&note)) {
            origin.warnings.push(origin.invalid(note).to_string());
        }
    }
    // pandas puts an index with no name last, where a CSV file has it first.
    flat.sort_by_key(|&at| !is_unnamed_index(&all[at]));
    flat
}

fn is_unnamed_index(column: &ColumnDescriptor) -> bool {
    column.name().starts_with("__index_level_")
}

fn name_of(column: &ColumnDescriptor) -> &str {
    if is_unnamed_index(column) { "" } else { clean(column.name()) }
}
