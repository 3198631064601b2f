//! Tables as fabs export them. Each case rewrites one clean data set, and must read the same.

mod campaign;
mod codes;
mod fuzz;
mod gauges;
mod later;
mod layouts;
mod packed;
mod plain;
mod proposals;
mod sites;
mod sources;

use serde_json::{Value, json};
use trmv_core::archive::Budget;
use trmv_core::{Dataset, Invalid};

use crate::{Part, Submission};

const WAFERS: usize = 6;
const SITES: [[f64; 2]; 4] = [[-50.0, 0.0], [0.0, -50.0], [0.0, 0.0], [0.0, 50.0]];
const HEADER: &str = "wafer,X (mm),Y (mm),cd (nm)\n";

/// A part's name, its file's, and the bytes.
type File = (&'static str, String, Vec<u8>);

fn cd(wafer: usize, site: usize) -> f64 {
    45.0 + wafer as f64 * (1.0 + site as f64) / 4.0
}

fn dose(wafer: usize) -> f64 {
    30.5 + wafer as f64
}

fn focus(wafer: usize) -> f64 {
    (wafer * wafer) as f64 - 7.0
}

fn each_wafer(text: impl Fn(usize) -> String) -> String {
    (1..=WAFERS).map(text).collect()
}

/// One wafer's rows, by its number, the site's, and the site's cells.
fn rows_of(wafer: usize, row: impl Fn(usize, usize, String) -> String) -> String {
    SITES.iter().enumerate().map(|(site, [x, y])| row(wafer, site, format!("{x},{y}"))).collect()
}

fn each_reading(row: impl Fn(usize, usize, String) -> String) -> String {
    each_wafer(|wafer| rows_of(wafer, &row))
}

fn readings() -> String {
    HEADER.to_owned() + &each_reading(|w, s, at| format!("W{w},{at},{}\n", cd(w, s)))
}

fn settings() -> String {
    "wafer,dose (mJ),focus (nm)\n".to_owned()
        + &each_wafer(|w| format!("W{w},{},{}\n", dose(w), focus(w)))
}

fn y(bytes: impl Into<Vec<u8>>) -> File {
    ("response", "y.csv".to_owned(), bytes.into())
}

fn x(bytes: impl Into<Vec<u8>>) -> File {
    ("inputs.x", "x.csv".to_owned(), bytes.into())
}

fn parts<'a>(files: &'a [File], budget: &Budget) -> Result<Vec<Part<'a>>, Invalid> {
    files
        .iter()
        .map(|(part, name, bytes)| Part::new(*part, Some(name.clone()), bytes, budget))
        .collect()
}

/// The clean job, but for these files and for `more` in its spec.
fn read_within(more: Value, files: &[File], budget: &Budget) -> Result<Dataset, Invalid> {
    let mut spec = json!({"model": "m", "columns": {"sample": ["wafer"], "site": ["X", "Y"], "values": ["cd"]}});
    for (name, value) in more.as_object().into_iter().flatten() {
        match spec["columns"].get(name).is_some()
            || ["time", "context", "group", "ignore"].contains(&name.as_str())
        {
            true => spec["columns"][name] = value.clone(),
            false => spec[name] = value.clone(),
        }
    }
    let clean = [y(readings()), x(settings())]
        .into_iter()
        .filter(|clean| files.iter().all(|file| file.0 != clean.0));
    let spec = ("spec", String::new(), spec.to_string().into_bytes());
    let files = Vec::from_iter(files.iter().cloned().chain(clean).chain([spec]));
    Submission::from_parts(parts(&files, budget)?, budget).map(|job| job.data)
}

fn read(more: Value, files: &[File]) -> Result<Dataset, Invalid> {
    read_within(more, files, &Budget::unlimited())
}

fn layout(part: &str, settings: Value) -> Value {
    json!({"layout": {part: settings}})
}

/// Everything that a fit sees.
fn numbers(data: &Dataset) -> String {
    format!("{:.9?}", (&data.inputs, &data.response, &data.layout.coordinates, &data.layout.fields))
}

/// Also that some warning has these words, or with none, that there is no warning.
#[track_caller]
fn assert_clean(data: Result<Dataset, Invalid>, warning: &str) {
    let data = data.unwrap();
    assert_eq!(numbers(&data), numbers(&read(json!({}), &[]).unwrap()));
    assert_warns(&data, warning);
}

#[track_caller]
fn assert_warns(data: &Dataset, words: &str) {
    let is_said = if words.is_empty() {
        data.warnings.is_empty()
    } else {
        data.warnings.iter().any(|it| it.contains(words))
    };
    assert!(is_said, "expected {words:?} in {:?}", data.warnings);
}

#[test]
fn the_clean_files_hold_the_numbers_that_they_were_made_from() {
    let data = read(json!({}), &[]).unwrap();
    assert!(
        data.response
            .all()
            .values
            .iter()
            .copied()
            .eq((1..=WAFERS).flat_map(|w| (0..4).map(move |s| cd(w, s))))
    );
    assert!(
        data.inputs
            .array("x")
            .unwrap()
            .iter()
            .copied()
            .eq((1..=WAFERS).flat_map(|w| [dose(w), focus(w)]))
    );
    assert_eq!(data.layout.coordinates[&0], ndarray::arr2(&SITES));
}
