//! The samples of a request to a model, sent as files.

use trmv_core::archive::{Archive, Budget};
use trmv_core::data::Keys;
use trmv_core::text::list;
use trmv_core::{Invalid, Model};

use super::json::{Fields, JsonTensor};
use super::part::{by_name, take, take_files};
use super::table::{Dialect, RequestTables};
use super::upload::{archive_response, read_array};
use super::{Given, GivenCovariates, GivenResponse, Part, check_inputs};

/// A request's inputs, and what its files said besides.
#[derive(Default)]
pub struct Settings {
    pub inputs: Given,
    pub covariates: GivenCovariates,
    /// The cells that identify each sample, where they came from a table.
    pub keys: Option<Keys>,
    pub warnings: Vec<String>,
}

impl Settings {
    pub fn from_json(
        inputs: Fields<JsonTensor>,
        covariates: GivenCovariates,
    ) -> Result<Self, Invalid> {
        Ok(Self { inputs: check_inputs(inputs)?, covariates, ..Self::default() })
    }

    /// A part named `inputs.NAME` holds that input. One named `inputs`, `arrays` or `body` holds all.
    pub fn read(
        model: &Model,
        parts: Vec<Part>,
        dialect: &Dialect,
        budget: &Budget,
    ) -> Result<Self, Invalid> {
        let parts = by_name(parts)?;
        let tables = RequestTables::new(model, count_tables(&parts), dialect, budget);
        Self::from_parts(model, parts, tables, budget, |_| Ok(()))
    }

    /// The same with readings: the parts `response` and `mask`, or an archive's `y` and `mask`.
    pub fn read_with_response(
        model: &Model,
        mut parts: Vec<Part>,
        dialect: &Dialect,
        budget: &Budget,
    ) -> Result<(Self, GivenResponse), Invalid> {
        let mut mask = take(&mut parts, "mask")?;
        let mut parts = by_name(parts)?;
        let mut tables = RequestTables::new(model, count_tables(&parts), dialect, budget);
        let mut response = match take_files(&mut parts, "response").as_deref() {
            Some([part]) if part.is_array() => {
                let mask = mask.take().map(|mask| read_array(&mask, budget));
                Some(GivenResponse::Tensor(read_array(part, budget)?, mask.transpose()?))
            }
            Some([part]) if part.is_archive() => {
                let problem = "expected a table or a .npy file; a .npz holds the inputs too, and is the part `inputs`";
                return Err(Invalid::new("response", problem));
            }
            Some(files) => Some(GivenResponse::Table(tables.response(files)?)),
            None if parts.iter().flatten().any(Part::is_archive) => None,
            None => {
                return Err(Invalid::new("response", "expected this part, or a .npz with `y`"));
            }
        };
        if mask.is_some() {
            return Err(Invalid::new("mask", "expected this part only beside a .npy response"));
        }
        let take_response = |archive: &mut Archive| {
            if response.is_none() {
                let (values, mask) = archive_response(archive)?;
                response = Some(GivenResponse::Tensor(values, mask));
            }
            Ok(())
        };
        let settings = Self::from_parts(model, parts, tables, budget, take_response)?;
        Ok((settings, response.expect("a part or an archive gave it")))
    }

    /// `take_first` may take arrays from an archive before the inputs are. An archive is opened only
    /// once, since opening counts it against the budget.
    fn from_parts(
        model: &Model,
        mut parts: Vec<Vec<Part>>,
        mut tables: RequestTables,
        budget: &Budget,
        mut take_first: impl FnMut(&mut Archive) -> Result<(), Invalid>,
    ) -> Result<Self, Invalid> {
        let (mut given, mut from_archives) = (Given::new(), GivenCovariates::default());
        let known = || list(model.inputs.iter().map(|input| &input.name));
        parts.sort_by_key(|files| tables.comes_last(&files[0].name));
        for files in &parts {
            let part = &files[0];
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
                _ if part.is_archive() => {
                    let read =
                        Archive::open(&part.name, &part.bytes, budget).and_then(|mut archive| {
                            take_first(&mut archive)?;
                            archive_inputs(model, archive)
                        });
                    let (inputs, covariates) = read.map_err(|error| part.blame(error))?;
                    given.extend(inputs);
                    from_archives.merge(covariates)?;
                }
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
                _ => given.extend(tables.read(files, inputs)?),
            }
        }
        let mut settings = tables.finish(given)?;
        settings.covariates.merge(from_archives)?;
        Ok(settings)
    }
}

fn count_tables(parts: &[Vec<Part>]) -> usize {
    parts.iter().filter(|files| files[0].is_table()).count()
}

/// An input is `x_NAME`, as in training, or plain `NAME`. A training file can be sent as it is.
fn archive_inputs(
    model: &Model,
    mut archive: Archive,
) -> Result<(Given, GivenCovariates), Invalid> {
    let is_input = |name: &str| model.inputs.iter().any(|input| input.name == name);
    let (members, mut given) = (archive.names(), Given::new());
    for member in &members {
        let has_other_meaning = ["y", "mask", "group", "id", "time"].contains(&member.as_str())
            || member.starts_with("context_");
        let name = match member.strip_prefix("x_") {
            Some(name) if is_input(name) => name,
            _ if has_other_meaning
                && (!is_input(member) || members.contains(&format!("x_{member}"))) =>
            {
                continue;
            }
            _ => member,
        };
        given.push((name.to_owned(), archive.numbers(member)?.into()));
    }
    Ok((given, GivenCovariates::from_archive(&mut archive)?))
}
