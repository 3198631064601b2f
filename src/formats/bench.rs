//! A way in to the readers and writers for benches/serving.rs. It is no part of the library's API.

use ndarray::ArrayD;

use super::numpy::ArchiveWriter;
use super::{Budget, Part, Submission, json};
use crate::data::Dataset;

/// The data of a valid training request in JSON.
pub fn read_json(body: &[u8]) -> Dataset {
    Submission::from_json(body, &Budget::unlimited()).expect("the request is valid").data
}

/// The data of a valid training request in named parts.
pub fn read_parts(parts: &[(&str, &[u8])]) -> Dataset {
    let parts = parts.iter().map(|&(name, bytes)| Part {
        name: name.to_owned(),
        file_name: None,
        bytes: bytes.into(),
    });
    Submission::from_parts(parts.collect(), &Budget::unlimited())
        .expect("the request is valid")
        .data
}

/// A tensor as nested arrays.
pub fn write_json(tensor: &ArrayD<f64>) -> Vec<u8> {
    let mut text = Vec::new();
    json::write_tensor(&mut text, tensor);
    text
}

/// Named arrays as a `.npz` file.
pub fn write_npz(arrays: &[(&str, &ArrayD<f64>)]) -> Vec<u8> {
    let mut archive = ArchiveWriter::new(0);
    arrays.iter().for_each(|(name, array)| archive.floats(name, array));
    archive.finish()
}
