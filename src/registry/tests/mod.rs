//! Fixtures and the oracle for the registry's tests. They run on SQLite, or on PostgreSQL when
//! `TRMV_TEST_POSTGRES` names a server.

mod cache;
mod rebuild;
mod replays;

use std::sync::LazyLock;

use ndarray::{ArrayD, arr2};
use trmv_core::{Dataset, Inputs, Measured, Model, Observation, Options};
use trmv_formats::observation_file;

use super::*;
use crate::store::tests::{Database, open};
use crate::store::{Entry, Kind, NewVersion, PRODUCTION};

const TOOLS: [&str; 3] = ["A", "B", "C"];

/// The input, the tool and the readings of a wafer from a drifting line with three tools. Some
/// wafers are wild, far beyond the history, or have a dead sensor or a site that has moved. Each of those
/// makes the filter's state depend on the order of the wafers.
fn wafer(time: f64, seed: u32) -> (f64, &'static str, [f64; 4]) {
    let noise = |n: u32| (f64::from(seed * 7 + n).powi(2) * 0.37).sin();
    let (x, tool) = (noise(0), seed as usize % 3);
    let level = x + tool as f64 + (time / 9.0).sin() + if seed % 23 == 22 { 9.0 } else { 0.0 };
    let level = level + if (50..60).contains(&(seed % 70)) { 500.0 } else { 0.0 };
    let moved = |site: u32| 2.0 * f64::from(site == 2 && time > 200.0);
    let readings =
        [1, 2, 3, 4].map(|site| level * f64::from(site) + moved(site) + 0.1 * noise(site));
    (if (40..45).contains(&(seed % 70)) { 9999.0 } else { x }, TOOLS[tool], readings)
}

fn samples(wafers: &[(f64, u32)]) -> (Inputs, Measured) {
    let made = Vec::from_iter(wafers.iter().map(|&(time, seed)| wafer(time, seed)));
    let x = ArrayD::from_shape_fn(vec![made.len(), 1], |at| made[at[0]].0);
    let inputs = Inputs::new().with("x", x).unwrap();
    let inputs = inputs.with_time(wafers.iter().map(|&(time, _)| time)).unwrap();
    let inputs = inputs.with_context("tool", made.iter().map(|wafer| Some(wafer.1))).unwrap();
    let readings = arr2(&Vec::from_iter(made.iter().map(|wafer| wafer.2)));
    (inputs, Measured::from_dense(&readings.into_dyn()).unwrap())
}

/// Version 1 was trained on the ids 0 to 17, and version 2 on 0 to 21.
static VERSIONS: LazyLock<[Model; 2]> = LazyLock::new(|| {
    [18, 22].map(|count| {
        let (inputs, response) = samples(&Vec::from_iter((0..count).map(|n| (n.into(), n))));
        let ids = (0..count).map(|n| n.to_string()).collect();
        let data = Dataset::new(inputs, response).unwrap().with_ids(ids).unwrap();
        trmv_core::fit(&data, &Options::default()).unwrap()
    })
});

fn observation(id: u32, time: f64, seed: u32) -> Entry {
    let (inputs, response) = samples(&[(time, seed)]);
    Entry {
        kind: Kind::Observation,
        id: id.to_string(),
        time: Some(time.into()),
        context: [("tool".to_owned(), wafer(time, seed).1.to_owned())].into(),
        body: observation_file::write(&inputs, &response, 0, &Naming::default()),
        is_postdated: false,
    }
}

/// Observations whose ids are their times.
fn run(ids: std::ops::Range<u32>) -> Vec<Entry> {
    ids.map(|id| observation(id, id.into(), id)).collect()
}

async fn with_versions(database: &Database) -> Store {
    let store = open(database).await;
    for model in &*VERSIONS {
        store.publish("m", &NewVersion::of(model)).await.unwrap();
    }
    store
}

async fn post(registry: &Registry, entries: Vec<Entry>) -> Receipt {
    registry.post(&registry.learner("m", None).await.unwrap(), entries).await.unwrap()
}

/// The oracle: a version that learns the log's current entries from scratch, with no store and no
/// checkpoint. Also returns the diagnostics of each observation, by id.
fn rebuild<'a>(
    number: i64,
    standing: impl IntoIterator<Item = &'a Entry>,
) -> (Model, HashMap<String, Observation>) {
    let mut model = model_file::read(&model_file::write(&VERSIONS[number as usize - 1])).unwrap();
    let (mut entries, mut diagnostics) = (Vec::from_iter(standing), HashMap::new());
    let order = |entry: &Entry| {
        let id: u32 = entry.id.parse().unwrap();
        (entry.time.unwrap().value(), entry.kind == Kind::Observation, id)
    };
    entries.sort_by(|a, b| order(a).partial_cmp(&order(b)).unwrap());
    for entry in entries {
        // An entry whose time cannot be true is set aside.
        if let Some(event) = entry.to_event() {
            model.announce(&event).ok();
        } else if !model.has_learnt(&entry.id) {
            let Entry { body, time, context, .. } = entry;
            let (inputs, response) =
                observation_file::read(body, *time, context, &Naming::default()).unwrap();
            let observed = model.observe(&inputs, &response).into_iter().flat_map(|it| it.samples);
            diagnostics.extend(observed.map(|diagnostic| (entry.id.clone(), diagnostic)));
        }
    }
    (model, diagnostics)
}

/// A model's file holds its whole state, so models with equal files always give equal replies.
fn are_equal(a: &Model, b: &Model) -> bool {
    model_file::write(a) == model_file::write(b)
}
