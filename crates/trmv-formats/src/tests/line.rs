//! Time, context, ids, events, fields and effects in JSON and NumPy files, and in the job's file.

use std::io::{Cursor, Write};

use serde_json::{Value, json};
use trmv_core::archive::{Budget, npy};
use trmv_core::{Event, Invalid, Time};

use super::{assert_says, from_json, from_parts};
use crate::{Submission, job_file};

/// Three samples of two sites × (dx, dy), with these fields besides.
fn job(more: Value) -> Result<Submission, Invalid> {
    let mut job = json!({
        "model": "m",
        "inputs": {"x": [[1, 0], [2, 1], [3, 0]]},
        "features": {"x": ["shift (nm)", "mag"]},
        "response": {"shape": [3, 2, 2], "data": Vec::from_iter(0..12)},
        "coordinates": {"0": [[10, 1], [30, 2]]},
    });
    job.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    from_json(job)
}

fn everything() -> Value {
    json!({
        "ids": ["a", 7, 9_007_199_254_740_993u64],
        "time": ["2026-03-01T00:00:00Z", "2026-03-01T00:00:01Z", "1970-01-01T01:00:02+01:00"],
        "context": {"tool": ["S1", " s 1", null], "chuck": [1, 1.0, "1.0"], "layer": "M1"},
        "events": [{"id": 4, "time": "2026-03-01", "context": {"tool": "s1"}}],
        "fields": {"0": [[8, 0], [33, 0]]},
        "effects": {"x": {"Shift": "k1", "1": {"term": "field.k3", "gain": -2}}},
    })
}

#[test]
fn json_gives_each_sample_its_covariates() {
    let data = job(everything()).unwrap().data;
    let (given, label) = (&data.inputs.covariates, |text: &str| Some(text.to_owned()));
    assert_eq!(data.ids.unwrap(), ["a", "7", "9007199254740993"]);
    assert_eq!(given.time.as_ref().unwrap()[2], Time::Unix(2.0));
    assert_eq!(given.context["tool"], [label("S1"), label("S1"), None]);
    assert_eq!(given.context["chuck"], vec![label("1"); 3]);
    assert_eq!(given.context["layer"], vec![label("M1"); 3]);
    assert_eq!(data.events, [Event::new("4", given.time.as_ref().unwrap()[0]).on("tool", "S1")]);
}

#[test]
fn every_spelling_of_effects_gives_the_same_maps() {
    let maps = json!([[[1, 0], [1, 0]], [[-4, 0], [6, 0]]]);
    let flat = json!({"shape": [2, 2, 2], "data": [1, 0, 1, 0, -4, 0, 6, 0]});
    let by_feature = json!({"0": maps[0], "mag": {"shape": [2, 2], "data": [-4, 0, 6, 0]}});
    for effects in [maps, flat, by_feature] {
        let found = job(json!({"effects": {"x": effects}})).unwrap().data.effects;
        assert_eq!(found, job(everything()).unwrap().data.effects);
    }
}

#[test]
fn a_fault_names_its_field_and_its_sample() {
    for (more, words) in [
        (json!({"time": [1, "soon", 3]}), r#"got "soon" for sample 1"#),
        (json!({"time": [1, 2, null]}), "got none for sample 2"),
        (json!({"time": [1, 2, "2026-03-01"]}), "got an RFC 3339 time for sample 2"),
        (json!({"time": [1, [2], 3]}), "time[1]: "),
        (json!({"time": [1, 2]}), "time: expected 3 times"),
        (json!({"context": {"tool": ["a"]}}), "context.tool: expected 3 labels"),
        (json!({"context": {"tool": ["a", true, "a"]}}), "context.tool[1]: "),
        (json!({"context": {"tool": ["a", "b".repeat(513), "a"]}}), "got 513 for sample 1"),
        (json!({"ids": [1, "1", 2]}), "for samples 0 and 1"),
        (json!({"groups": [1, null, 2]}), "groups[1]: expected text or a number, got none"),
        (json!({"time": 1, "events": [{"id": "a", "time": "x"}]}), "events[0].time: "),
        (json!({"fields": {"0": [[0, 0]]}}), "fields.0: expected 2 positions"),
        (json!({"effects": {"z": 1}}), "effects.z: expected one of the inputs"),
        (json!({"effects": {"x": [[1, 2]]}}), "effects.x: expected features × response"),
        (json!({"effects": {"x": {"2": "k1"}}}), "effects.x: expected indices below 2"),
        (json!({"effects": {"x": {"mag": "k21"}}}), "effects.x.mag: expected k1 to k20"),
        (json!({"effects": {"x": {"mag": "field.k3"}}}), "expected `fields`"),
        (json!({"effects": {"x": {"mag": {"term": "k1", "gain": "2"}}}}), "effects.x.mag.gain: "),
        (json!({"effects": {"x": {"mag": "k1", "1": "k2"}}}), "each feature once"),
    ] {
        assert_says(job(more), words);
    }
}

#[test]
fn what_is_past_a_limit_is_refused_before_it_is_built() {
    let columns = Value::from_iter((0..9).map(|column| (column.to_string(), "a")));
    let vast = json!({"shape": [2, 1 << 26], "indices": [], "values": []});
    for more in [json!({"context": columns}), json!({"effects": {"x": vast}})] {
        assert!(job(more).unwrap_err().over_limit);
    }
    // One long label stands for many copies of itself.
    let ones = vec![1; 1000];
    let body =
        json!({"model": "m", "inputs": {"x": ones}, "response": ones, "groups": "g".repeat(500)});
    let budget = Budget::new(usize::MAX, &|bytes| bytes < 400_000);
    assert_says(Submission::from_json(body.to_string().as_bytes(), &budget), "groups: needs");
}

#[test]
fn the_job_file_keeps_it_all() {
    let Submission { data, options, .. } = job(everything()).unwrap();
    assert_eq!(job_file::read(&job_file::write(&data, &options)).unwrap().0, data);
}

/// Lists of three, each with its NumPy type and its bytes.
fn archive(arrays: &[(&str, &str, Vec<u8>)]) -> Vec<u8> {
    let numbers = [1.0, 2.0, 3.0].map(f64::to_le_bytes).concat();
    let tensors = [("y", "<f8", numbers.clone()), ("x_x", "<f8", numbers)];
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, dtype, bytes) in tensors.iter().chain(arrays) {
        zip.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::DEFAULT).unwrap();
        zip.write_all(&[&npy::header(dtype, &[3])[..], bytes].concat()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn an_archive_gives_what_json_gives() {
    let expected = from_json(json!({
        "model": "m", "inputs": {"x": [1, 2, 3]}, "response": [1, 2, 3], "ids": ["a", "b", "c"],
        "time": ["1970-01-02", "1970-01-03", "1969-12-31"], "context": {"chuck": [1, null, 2]},
        "effects": {"x": [2]},
    }));
    let ticks = |day: i64| [day, 2 * day, -day].map(i64::to_le_bytes).concat();
    for (dtype, time) in [
        ("<M8[D]", ticks(1)),
        ("<M8[ns]", ticks(86_400_000_000_000)),
        ("|S10", b"1970-01-021970-01-031969-12-31".to_vec()),
    ] {
        let chuck = [1.0, f64::NAN, 2.0].map(f64::to_le_bytes).concat();
        let file = archive(&[
            ("id", "|S1", b"abc".into()),
            ("time", dtype, time),
            ("context_chuck", "<f8", chuck),
        ]);
        let spec = json!({"model": "m", "effects": {"x": [2]}});
        assert_eq!(from_parts(&spec, &[("arrays", &file)]).unwrap(), expected.clone().unwrap());
    }
}

#[test]
fn an_archive_with_unusable_times_says_why() {
    let ticks = [0, i64::MIN, 1].map(i64::to_le_bytes).concat();
    for (dtype, spec, words) in [
        ("<M8[s]", json!({"model": "m"}), "got none for sample 1"),
        ("<M8[M]", json!({"model": "m"}), "datetime64[s]"),
        ("<i8", json!({"model": "m", "time": [1, 2, 3]}), "time: expected it once"),
    ] {
        assert_says(
            from_parts(&spec, &[("arrays", &archive(&[("time", dtype, ticks.clone())]))]),
            words,
        );
    }
}
