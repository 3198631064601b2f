//! The files that a command names.

use std::convert::Infallible;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use reqwest::blocking::multipart::{Form, Part};
use serde_json::{Map, Value};
use trmv_core::tensor::limits;
use trmv_formats::json;
use trmv_formats::table::{is_hidden, is_within_table};

use crate::cli::Failure;

/// `FILE`, or `NAME=FILE`.
#[derive(Clone)]
pub(super) struct InputFile {
    pub name: Option<String>,
    pub path: PathBuf,
}

impl FromStr for InputFile {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(match text.split_once('=').filter(|_| !Path::new(text).exists()) {
            Some((name, path)) => Self { name: Some(name.to_owned()), path: path.into() },
            None => Self { name: None, path: text.into() },
        })
    }
}

impl InputFile {
    /// The part for this input, which by default has the file's name up to its first dot.
    fn part_name(&self) -> String {
        let stem = || self.path.file_prefix().unwrap_or_default().to_string_lossy().into_owned();
        format!("inputs.{}", self.name.clone().unwrap_or_else(stem))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "CSV files that are unclear by themselves")]
pub(super) struct CsvArgs {
    /// The decimal mark.
    #[arg(long, value_name = "MARK", value_parser = [".", ","])]
    decimal: Option<String>,
    /// What separates cells.
    #[arg(long, value_name = "MARK", value_parser = [",", ";", "|", "tab", "space"])]
    delimiter: Option<String>,
    /// The code page of files that are not Unicode, such as shift_jis.
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// A number that stands for a gap, such as -9999.
    #[arg(long, value_name = "NUMBER", allow_negative_numbers = true)]
    missing: Option<f64>,
}

impl CsvArgs {
    /// Those that were given, by their names in the API.
    pub fn fields(&self) -> Map<String, Value> {
        let all = [
            ("decimal", &self.decimal),
            ("delimiter", &self.delimiter),
            ("encoding", &self.encoding),
        ];
        all.into_iter()
            .filter_map(|(name, value)| Some((name.to_owned(), value.as_deref()?.into())))
            .chain(self.missing.map(|code| ("missing".to_owned(), code.into())))
            .collect()
    }
}

/// A file's contents. `-` is standard input.
pub(super) fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    let read = match path == Path::new("-") {
        true => std::io::stdin().read_to_end(&mut bytes).map(|_| bytes),
        false => std::fs::read(path),
    };
    read.map_err(|error| format!("cannot read {}: {error}", path.display()).into())
}

pub(super) fn read_object(path: &Path) -> Result<Map<String, Value>, Failure> {
    Ok(json::read_part(&path.to_string_lossy(), &read(path)?)?)
}

/// An empty form. Its parts' names are sent as they are, since they hold the names of inputs.
pub(super) fn form() -> Form {
    Form::new().percent_encode_noop()
}

pub(super) fn add_inputs(form: Form, inputs: &[InputFile]) -> Result<Form, Failure> {
    inputs.iter().try_fold(form, |form, input| add(form, &input.part_name(), &input.path))
}

/// Adds a file to a form, or each file of a folder that is not hidden. The service's messages call a
/// file by the name that is sent with it.
pub(super) fn add(form: Form, name: &str, path: &Path) -> Result<Form, Failure> {
    let files = match path.is_dir() {
        true => files_in(path)?,
        false => vec![(name_of(path), path.to_owned())],
    };
    files.into_iter().try_fold(form, |form, (file_name, path)| {
        Ok(form.part(name.to_owned(), Part::bytes(read(&path)?).file_name(file_name)))
    })
}

/// A folder's files and those under folders such as `lot=L7`, in order. Each has its path within the
/// folder, from which the service takes a column.
fn files_in(top: &Path) -> Result<Vec<(String, PathBuf)>, Failure> {
    let (mut files, mut folders) = (Vec::new(), vec![(String::new(), top.to_owned())]);
    // Links may lead in circles, so the folders are counted too.
    for _ in 0..limits::FILES {
        let Some((above, folder)) = folders.pop() else { break };
        let unreadable = |error| format!("cannot read {}: {error}", folder.display());
        for entry in std::fs::read_dir(&folder).map_err(unreadable)? {
            let path = entry.map_err(unreadable)?.path();
            let name = name_of(&path);
            if path.is_dir() && is_within_table(&name) {
                folders.push((format!("{above}{name}/"), path));
            } else if path.is_file() && !is_hidden(&name) {
                files.push((format!("{above}{name}"), path));
            }
        }
        if files.len() > limits::FILES {
            break;
        }
    }
    let (place, most) = (top.display(), limits::FILES);
    if files.len() > most || !folders.is_empty() {
        return Err(
            format!("expected at most {most} files and folders in {place}, got more").into()
        );
    }
    if files.is_empty() {
        return Err(format!("expected files in {place}, got none").into());
    }
    files.sort();
    Ok(files)
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}
