//! Each reader against a writer or a library that shares no code with it, and against damage.

mod exports;
mod json;
mod line;
mod numpy;
mod settings;
mod stored;
mod table;
mod table_faults;
mod table_line;
mod table_replies;
mod table_slips;
mod time;
mod units;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use trmv_core::Invalid;
use trmv_core::archive::Budget;

use super::{Part, Submission};

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..Default::default()
    }
}

/// A few edits to make to a file, with bytes from `alphabet`.
fn damage(alphabet: impl Strategy<Value = u8>) -> impl Strategy<Value = Vec<(Index, u8, u8)>> {
    prop::collection::vec((any::<Index>(), 0..3u8, alphabet), 1..4)
}

fn damaged(file: &[u8], edits: &[(Index, u8, u8)]) -> Vec<u8> {
    let mut file = file.to_vec();
    for &(place, kind, byte) in edits {
        let at = place.index(file.len());
        match kind {
            0 => file[at] = byte,
            1 => file.insert(at, byte),
            _ => drop(file.remove(at)),
        }
    }
    file
}

fn from_json(body: impl ToString) -> Result<Submission, Invalid> {
    Submission::from_json(body.to_string().as_bytes(), &Budget::unlimited())
}

/// Parts by name. The response is called `y.csv`, and every other file `x.csv`.
fn from_parts(spec: &serde_json::Value, files: &[(&str, &[u8])]) -> Result<Submission, Invalid> {
    let (spec, budget) = (spec.to_string(), Budget::unlimited());
    let mut parts = vec![Part::new("spec", None, spec.as_bytes(), &budget)?];
    for &(name, bytes) in files {
        let file_name = if name == "response" { "y.csv" } else { "x.csv" };
        parts.push(Part::new(name, Some(file_name.to_owned()), bytes, &budget)?);
    }
    Submission::from_parts(parts, &budget)
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[track_caller]
fn assert_says<T>(result: Result<T, Invalid>, words: &str) {
    let message = result.err().map_or("no error".to_owned(), |error| error.to_string());
    assert!(message.contains(words), "expected {words:?} in: {message}");
}
