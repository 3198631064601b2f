//! The inputs of a prediction, sent as files.

use super::numpy::Archive;
use super::table::{Dialect, RequestTables};
use super::text::list;
use super::upload::read_array;
use super::{Budget, Given, Part};
use crate::data::Keys;
use crate::model::Model;
use crate::tensor::Invalid;

/// A request's inputs, and what its files said besides.
#[derive(Default)]
pub(crate) struct Settings {
    pub inputs: Given,
    /// The cells that identify each sample, where they came from a table.
    pub keys: Option<Keys>,
    pub warnings: Vec<String>,
}

impl Settings {
    /// A part named `inputs.NAME` holds that input. One named `inputs`, `arrays` or `body` holds all.
    pub fn read(
        model: &Model,
        parts: &[Part],
        dialect: &Dialect,
        budget: &Budget,
    ) -> Result<Self, Invalid> {
        let table_count =
            parts.iter().filter(|part| !part.is_array() && !part.is_archive()).count();
        let mut tables = RequestTables::new(model, table_count, dialect, budget);
        let mut given = Given::new();
        let known = || list(model.inputs.iter().map(|input| &input.name));
        for part in parts {
            let named = model.inputs.iter().find(|input| Some(input.name.as_str()) == part.input());
            let inputs = match named {
                Some(input) => std::slice::from_ref(input),
                None if ["inputs", "arrays", "body"].contains(&part.name.as_str()) => &model.inputs,
                None => {
                    let problem = format!(
                        "expected the part `inputs`, or `inputs.NAME` for each of {}",
                        known()
                    );
                    return Err(Invalid::new(&part.name, problem));
                }
            };
            match inputs {
                _ if part.is_archive() => given
                    .extend(from_archive(model, part, budget).map_err(|error| part.blame(error))?),
                [input] if part.is_array() => {
                    given.push((input.name.clone(), read_array(part, budget)?))
                }
                _ if part.is_array() => {
                    let problem = format!(
                        "expected a .npz with `x_NAME` for each of {}, got one array",
                        known()
                    );
                    return Err(Invalid::new(&part.name, problem));
                }
                _ => given.extend(tables.read(part, inputs)?),
            }
        }
        Ok(Self { inputs: given, keys: tables.keys, warnings: tables.warnings })
    }
}

/// An input is `x_NAME`, as in training, or plain `NAME`. A training file can be sent as it is.
fn from_archive(model: &Model, part: &Part, budget: &Budget) -> Result<Given, Invalid> {
    let mut archive = Archive::open(&part.name, &part.bytes, budget)?;
    let is_input = |name: &str| model.inputs.iter().any(|input| input.name == name);
    let mut given = Given::new();
    for member in archive.names() {
        let name = match member.strip_prefix("x_") {
            Some(name) if is_input(name) => name,
            _ if ["y", "mask", "group"].contains(&member.as_str())
                && (!is_input(&member) || archive.has(&format!("x_{member}"))) =>
            {
                continue;
            }
            _ => &member,
        };
        given.push((name.to_owned(), archive.numbers(&member)?));
    }
    Ok(given)
}
