//! What Arrow, pandas and Spark note in a file's footer, because Parquet has no type for it: which
//! columns of whole numbers are durations, and an index that is only a range.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::file::metadata::FileMetaData;
use polars_arrow_format::ipc::planus::ReadAsRoot;
use polars_arrow_format::ipc::{MessageHeaderRef, MessageRef, TimeUnit, TypeRef};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use trmv_core::Invalid;

use super::damaged;
use super::times::{MICROSECOND, MILLISECOND, SECOND, tick_of_time};

pub(super) struct Annotations {
    /// For each column of durations by name, the nanoseconds in one of its ticks.
    pub ticks: HashMap<String, i128>,
    pub index: Option<RangeIndex>,
}

/// A pandas index whose numbers are in no column.
#[derive(Deserialize)]
pub(super) struct RangeIndex {
    name: Json,
    start: i64,
    stop: i64,
    step: i64,
}

#[derive(Default, Deserialize)]
struct Pandas {
    /// Each is a column's name, or a range.
    index_columns: Vec<Json>,
    columns: Vec<PandasColumn>,
}

#[derive(Deserialize)]
struct PandasColumn {
    name: Json,
    numpy_type: Json,
}

#[derive(Default, Deserialize)]
struct Spark {
    fields: Vec<SparkField>,
}

#[derive(Deserialize)]
struct SparkField {
    name: String,
    #[serde(rename = "type")]
    kind: Json,
}

impl Annotations {
    pub fn read(field: &str, file: &FileMetaData) -> Result<Self, Invalid> {
        let arrow = note(file, "ARROW:schema").map_or(Some(HashMap::new()), arrow_ticks);
        let mut ticks = arrow.ok_or_else(|| damaged(field, "its Arrow schema cannot be read"))?;
        let (pandas, spark): (Pandas, Spark) = (
            json_note(file, "pandas"),
            json_note(file, "org.apache.spark.sql.parquet.row.metadata"),
        );
        ticks.extend(spark.fields.into_iter().filter_map(SparkField::tick));
        ticks.extend(pandas.ticks(file));
        let index = pandas.index_columns.iter().find_map(|it| RangeIndex::deserialize(it).ok());
        // Each part of a partitioned frame notes the range of the whole frame.
        Ok(Self { ticks, index: index.filter(|index| index.len() == Some(file.num_rows().into())) })
    }
}

fn note<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    file.key_value_metadata()?.iter().find(|pair| pair.key == key)?.value.as_deref()
}

fn json_note<T: DeserializeOwned + Default>(file: &FileMetaData, key: &str) -> T {
    note(file, key).and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
}

/// The durations in a schema that is an Arrow message in Base64, or `None` if it is damaged.
fn arrow_ticks(schema: &str) -> Option<HashMap<String, i128>> {
    let bytes = BASE64_STANDARD.decode(schema).ok()?;
    // The message follows its length, and since Arrow 0.15 a mark before that.
    let message = bytes.strip_prefix(&[0xff; 4]).unwrap_or(&bytes).get(size_of::<u32>()..)?;
    let MessageHeaderRef::Schema(schema) =
        MessageRef::read_as_root(message).ok()?.header().ok()??
    else {
        return None;
    };
    let (mut ticks, mut bytes_left) = (HashMap::new(), bytes.len());
    for field in schema.fields().ok()?.into_iter().flatten() {
        let field = field.ok()?;
        let Ok(Some(TypeRef::Duration(duration))) = field.type_() else { continue };
        let tick = match duration.unit().ok()? {
            TimeUnit::Second => SECOND,
            TimeUnit::Millisecond => MILLISECOND,
            TimeUnit::Microsecond => MICROSECOND,
            TimeUnit::Nanosecond => 1,
        };
        // Any number of fields may point to one long name.
        let name = field.name().ok()?.unwrap_or_default();
        bytes_left = bytes_left.checked_sub(name.len())?;
        ticks.insert(name.to_owned(), tick);
    }
    Some(ticks)
}

impl Pandas {
    /// fastparquet stores a duration under the type of a time of day.
    fn ticks(&self, file: &FileMetaData) -> Vec<(String, i128)> {
        let all = file.schema_descr().columns().iter();
        let mut times: HashMap<&str, i128> =
            all.filter_map(|column| Some((column.name(), tick_of_time(column)?))).collect();
        let tick = |column: &PandasColumn| {
            column.numpy_type.as_str().filter(|kind| kind.starts_with("timedelta64"))?;
            let (name, tick) = times.remove_entry(column.name.as_str()?)?;
            Some((name.to_owned(), tick))
        };
        self.columns.iter().filter_map(tick).collect()
    }
}

impl SparkField {
    /// An interval such as `interval day to second` counts microseconds, whatever its ends.
    fn tick(self) -> Option<(String, i128)> {
        let largest = self.kind.as_str()?.strip_prefix("interval ")?.split(' ').next()?;
        ["day", "hour", "minute", "second"].contains(&largest).then_some((self.name, MICROSECOND))
    }
}

impl RangeIndex {
    /// The name is blank if the index has none.
    pub fn name(&self) -> String {
        match &self.name {
            Json::Null => String::new(),
            Json::String(name) => name.clone(),
            other => other.to_string(),
        }
    }

    /// Whether it counts the rows from 0, as the index of a new frame does.
    pub fn is_default(&self) -> bool {
        (self.start, self.step) == (0, 1)
    }

    pub fn at(&self, row: usize) -> i128 {
        i128::from(self.start) + i128::from(self.step) * row as i128
    }

    fn len(&self) -> Option<i128> {
        let [start, stop, step] = [self.start, self.stop, self.step].map(i128::from);
        Some((stop - start + step - step.signum()).checked_div(step)?.max(0))
    }
}
