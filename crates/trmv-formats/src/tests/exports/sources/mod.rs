//! What a file's format stores in its own way must read as the CSV file of the same table does.
//! tests/python has the files that real writers make.

mod folders;
mod foreign;
mod parquet_pages;
mod parquet_types;
mod workbooks;

use std::cell::Cell;
use std::sync::Arc;

use parquet::column::writer::ColumnWriter;
use parquet::data_type::Int96;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use trmv_core::Model;

use super::later::train;
use super::packed::zipped;
use super::*;
use crate::Settings;
use crate::table::Dialect;
use crate::tests::assert_says;

/// The values of a Parquet column. NaN and empty bytes are nulls.
enum Values {
    Doubles(Vec<f64>),
    Longs(Vec<i64>),
    Bytes(Vec<Vec<u8>>),
    Int96s(Vec<Int96>),
}

fn of_wafers<T>(value: impl Fn(usize) -> T) -> Vec<T> {
    (1..=WAFERS).map(value).collect()
}

fn wafer_names() -> Values {
    Values::Bytes(of_wafers(|w| format!("W{w}").into_bytes()))
}

fn with_note(key: &str, note: impl ToString) -> WriterPropertiesBuilder {
    let pair = KeyValue::new(key.to_owned(), note.to_string());
    WriterProperties::builder().set_key_value_metadata(Some(vec![pair]))
}

/// A file of some columns, each declared as in `double dose`.
fn parquet_of(columns: &[(&str, Values)], properties: WriterPropertiesBuilder) -> Vec<u8> {
    let fields = String::from_iter(columns.iter().map(|(field, _)| format!("optional {field};")));
    let schema = Arc::new(parse_message_type(&format!("message m {{ {fields} }}")).unwrap());
    let mut file =
        SerializedFileWriter::new(Vec::new(), schema, properties.build().into()).unwrap();
    let mut group = file.next_row_group().unwrap();
    for (_, values) in columns {
        let mut column = group.next_column().unwrap().unwrap();
        match (column.untyped(), values) {
            (ColumnWriter::DoubleColumnWriter(writer), Values::Doubles(all)) => {
                let (known, levels) = without_nulls(all, |it| it.is_nan());
                writer.write_batch(&known, Some(&levels), None)
            }
            (ColumnWriter::Int64ColumnWriter(writer), Values::Longs(all)) => {
                writer.write_batch(all, Some(&vec![1; all.len()]), None)
            }
            (ColumnWriter::Int96ColumnWriter(writer), Values::Int96s(all)) => {
                writer.write_batch(all, Some(&vec![1; all.len()]), None)
            }
            (ColumnWriter::ByteArrayColumnWriter(writer), Values::Bytes(all)) => {
                let (known, levels) = without_nulls(all, Vec::is_empty);
                let known = Vec::from_iter(known.into_iter().map(Into::into));
                writer.write_batch(&known, Some(&levels), None)
            }
            _ => panic!("the values are not of the column's type"),
        }
        .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

fn without_nulls<T: Clone>(all: &[T], is_null: fn(&T) -> bool) -> (Vec<T>, Vec<i16>) {
    let known = all.iter().filter(|it| !is_null(it)).cloned().collect();
    (known, all.iter().map(|it| i16::from(!is_null(it))).collect())
}

/// The clean settings, after these columns.
fn settings_after(
    mut columns: Vec<(&str, Values)>,
    properties: WriterPropertiesBuilder,
) -> Vec<u8> {
    columns.push(("double dose", Values::Doubles(of_wafers(dose))));
    columns.push(("double focus", Values::Doubles(of_wafers(focus))));
    parquet_of(&columns, properties)
}

/// With a cap of 1 MiB on what is inflated, and of 8 MiB on memory.
fn tightly(file: Vec<u8>) -> Result<Dataset, Invalid> {
    let held = Cell::new(0usize);
    let reserve = |bytes: usize| {
        held.set(held.get().saturating_add(bytes));
        held.get() < 8 << 20
    };
    read_within(json!({}), &[x(file)], &Budget::new(1 << 20, &reserve))
}

/// What a model takes from one file of settings.
fn asked(model: &Model, file: impl Into<Vec<u8>>) -> Result<Settings, Invalid> {
    let (files, budget) = ([x(file)], Budget::unlimited());
    Settings::read(model, parts(&files, &budget)?, &Dialect::default(), &budget)
}

/// The numbers of those settings, row by row.
fn numbers_asked(model: &Model, file: impl Into<Vec<u8>>) -> Result<Vec<f64>, Invalid> {
    let array = asked(model, file)?.inputs.remove(0).1.into_array(&Budget::unlimited())?;
    Ok(array.iter().copied().collect())
}
