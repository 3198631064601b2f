//! One measured sample, as a model's log stores it beside its id, time and context.
//!
//! It is the length of a JSON header, that header, each input's values, and then each reading's
//! entry and value, all little-endian. Every spelling of the same sample gives the same bytes.

use std::collections::BTreeMap;

use ndarray::ArrayD;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use trmv_core::data::{Inputs, Time, input_field};
use trmv_core::{Invalid, Measured, Model};

#[derive(Serialize, Deserialize)]
struct Header {
    /// The shape of each.
    inputs: BTreeMap<String, Vec<usize>>,
    response: Vec<usize>,
    group: Option<String>,
    naming: Naming,
}

/// Digests of what a version says its features and its response's entries are. Two versions with
/// the same shapes may still mean different things by them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Naming(BTreeMap<String, String>);

impl Naming {
    pub fn of(model: &Model) -> Self {
        let (mut naming, labels) = (Self::default(), &model.layout.labels);
        for input in model.inputs.iter() {
            naming.add(input_field(&input.name), input.features.as_ref());
        }
        naming.add("sites".to_owned(), labels.sites.as_ref().map(|sites| &sites.rows));
        naming.add("values".to_owned(), Some(&labels.values).filter(|names| !names.is_empty()));
        for (mode, positions) in &model.layout.coordinates {
            naming.add(format!("coordinates.{mode}"), Some(Vec::from_iter(positions)));
        }
        naming
    }

    fn add(&mut self, field: String, names: Option<impl Serialize>) {
        let json = names.map(|names| serde_json::to_vec(&names).expect("they are lists"));
        self.0.extend(json.map(|json| (field, short_digest(&json, 6))));
    }

    /// Compares only the fields that both this version and the posted observations state.
    fn check(&self, posted: &Self) -> Result<(), Invalid> {
        let differs =
            |(field, ours): &(&String, _)| posted.0.get(*field).is_some_and(|it| it != *ours);
        self.0.iter().find(differs).map_or(Ok(()), |(field, _)| {
            Err(Invalid::new(field, "expected this version's, got those of another version"))
        })
    }
}

/// The first bytes of a hash, in hexadecimal.
pub(crate) fn short_digest(bytes: &[u8], length: usize) -> String {
    Sha256::digest(bytes).iter().take(length).map(|byte| format!("{byte:02x}")).collect()
}

pub fn write(inputs: &Inputs, response: &Measured, sample: usize, naming: &Naming) -> Vec<u8> {
    let header = Header {
        inputs: inputs.iter().map(|(name, input)| (name.to_owned(), input.shape.clone())).collect(),
        response: response.shape().to_vec(),
        group: inputs.covariates.groups.as_ref().map(|groups| groups[sample].clone()),
        naming: naming.clone(),
    };
    let header = serde_json::to_vec(&header).expect("its keys are text");
    let mut file = [&(header.len() as u32).to_le_bytes()[..], &header].concat();
    for (_, input) in inputs.iter() {
        // A gap has many bit patterns, and zero has two.
        let plain = |value: &f64| if value.is_nan() { f64::NAN } else { value + 0.0 };
        file.extend(input.values.row(sample).iter().map(plain).flat_map(f64::to_le_bytes));
    }
    for (entry, value) in response.sample(sample).iter() {
        file.extend((entry as u32).to_le_bytes());
        file.extend(value.to_le_bytes());
    }
    file
}

/// Refuses a sample that was posted to a version with another `naming`.
pub fn read(
    file: &[u8],
    time: Option<Time>,
    context: &BTreeMap<String, String>,
    naming: &Naming,
) -> Result<(Inputs, Measured), Invalid> {
    let damaged = || Invalid::new("observation", "expected a stored sample, got a damaged one");
    let (length, rest) = file.split_first_chunk().ok_or_else(damaged)?;
    let length = u32::from_le_bytes(*length) as usize;
    let (header, mut rest) = rest.split_at_checked(length).ok_or_else(damaged)?;
    let header: Header = serde_json::from_slice(header).map_err(|_| damaged())?;

    let mut inputs = Inputs::new();
    for (name, shape) in header.inputs {
        let bytes = shape.iter().try_fold(size_of::<f64>(), |bytes, &size| bytes.checked_mul(size));
        let values = bytes.and_then(|bytes| rest.split_off(..bytes)).ok_or_else(damaged)?;
        let values = values.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
        let values = ArrayD::from_shape_vec([&[1], &shape[..]].concat(), values);
        inputs = inputs.with(name, values.map_err(|_| damaged())?)?;
    }
    let readings = rest.as_chunks::<12>().0.iter().map(|&[a, b, c, d, value @ ..]| {
        (u32::from_le_bytes([a, b, c, d]) as usize, f64::from_le_bytes(value))
    });
    let response = Measured::from_sorted(&[&[1], &header.response[..]].concat(), readings)?;

    naming.check(&header.naming)?;
    if let Some(time) = time {
        inputs = inputs.with_time([time])?;
    }
    if let Some(group) = header.group {
        inputs = inputs.with_groups(vec![group])?;
    }
    for (column, label) in context {
        inputs = inputs.with_context(column, [Some(label)])?;
    }
    Ok((inputs, response))
}
