//! Reading, predicting and advising, without the network. `benches/compare` measures with it.

use std::fmt::Write;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use serde_json::json;
use trmv::ndarray::{Array, ArrayD, Dimension};
use trmv::studies::{self, Line, Sampling, ThreadedEwma};
use trmv::{Dataset, Goal, Inputs, Objective, Options, PlanGoal, PlanSize};
use trmv_core::archive::{ArchiveWriter, Budget};
use trmv_formats::json::Nested;
use trmv_formats::{Part, Submission};

/// Numbers with all of their digits.
fn numbers(shape: &[usize]) -> ArrayD<f64> {
    let values = (0..shape.iter().product()).map(|n: usize| (n as f64).sin());
    Array::from_shape_vec(shape, values.collect()).expect("the values fill the shape")
}

fn read_json(body: &[u8]) -> Dataset {
    Submission::from_json(body, &Budget::unlimited()).expect("the request is valid").data
}

fn read_parts(parts: &[(&str, &[u8])]) -> Dataset {
    let budget = Budget::unlimited();
    let part = |&(name, bytes)| Part::new(name, None, bytes, &budget).expect("it is not packed");
    Submission::from_parts(parts.iter().map(part).collect(), &budget)
        .expect("the request is valid")
        .data
}

fn text(array: &ArrayD<f64>) -> String {
    serde_json::to_string(&Nested(array.clone())).expect("it is a tensor")
}

/// The same 100 wafers × 307 sites × 2 in each format.
fn reading(c: &mut Criterion) {
    let (x, y) = (numbers(&[100, 6]), numbers(&[100, 307, 2]));
    let job = |response: String| {
        format!(r#"{{"model":"m","inputs":{{"x":{}}},"response":{response}}}"#, text(&x))
    };
    let indices: Vec<_> = y.indexed_iter().map(|(index, _)| index.slice().to_vec()).collect();
    let listed = json!({"shape": y.shape(), "indices": indices, "values": y.as_slice()});
    let (nested, listed) = (job(text(&y)), job(listed.to_string()));

    let (mut long, mut sheet) = ("wafer,site,dx,dy\n".to_owned(), "wafer,dose\n".to_owned());
    for wafer in 0..100 {
        writeln!(sheet, "{wafer},{}", x[[wafer, 0]]).expect("a string takes any text");
        for site in 0..307 {
            let (dx, dy) = (y[[wafer, site, 0]], y[[wafer, site, 1]]);
            writeln!(long, "{wafer},{site},{dx},{dy}").expect("a string takes any text");
        }
    }
    let spec =
        br#"{"model":"m","columns":{"sample":["wafer"],"site":["site"],"values":["dx","dy"]}}"#;
    let tables =
        [("spec", &spec[..]), ("response", long.as_bytes()), ("inputs.x", sheet.as_bytes())];
    let mut archive = ArchiveWriter::new(0);
    archive.floats("x_x", &x);
    archive.floats("y", &y);
    let archive = archive.finish();
    let arrays = [("spec", &br#"{"model":"m"}"#[..]), ("arrays", &archive)];

    let mut group = c.benchmark_group("read");
    group.throughput(Throughput::Elements(y.len() as u64));
    group.bench_function("nested JSON", |b| b.iter(|| read_json(nested.as_bytes())));
    group.bench_function("listed JSON", |b| b.iter(|| read_json(listed.as_bytes())));
    group.bench_function("long CSV", |b| b.iter(|| read_parts(&tables)));
    group.bench_function("npz", |b| b.iter(|| read_parts(&arrays)));
    let plain = text(&y);
    group.bench_function("serde_json into vectors, to compare", |b| {
        b.iter(|| serde_json::from_str::<Vec<Vec<Vec<f64>>>>(&plain).expect("it is a tensor"));
    });
}

fn predicting(c: &mut Criterion) {
    let study =
        studies::overlay(Sampling::new(1).missing(0.8).noise(0.2)).expect("the study is valid");
    let model = trmv::fit(&study.train, &Options::default()).expect("the study can be fitted");
    let mut group = c.benchmark_group("predict");
    for samples in [1, 10_000] {
        let inputs =
            Inputs::new().with("settings", numbers(&[samples, 6])).expect("they are finite");
        group.throughput(Throughput::Elements(samples as u64));
        group.bench_function(format!("{samples} wafers"), |b| {
            b.iter(|| model.predict(&inputs).expect("the inputs suit the model"));
        });
        group.bench_function(format!("{samples} wafers with intervals"), |b| {
            b.iter(|| {
                model.predict_with_interval(&inputs, 0.95).expect("the inputs suit the model")
            });
        });
    }
}

/// On a line of 5,000 sites × 2 with 10 settings, beside a prediction of the same model.
fn advising(c: &mut Criterion) {
    let mut plant = Line::default().sites(1000, 40).start(1).expect("the line is valid");
    let past = plant.history(100, &mut ThreadedEwma::new(0.4));
    let data = plant.dataset(&past).expect("the runs are valid");
    let model = trmv::fit(&data, &Options::default()).expect("the line can be fitted");
    let inputs = past[199].wafer.inputs(&past[0].settings).expect("the run is valid");
    let mut group = c.benchmark_group("advise");
    group.sample_size(10);
    group.bench_function("predict", |b| b.iter(|| model.predict(&inputs).expect("it is valid")));
    for objective in [Objective::Rms, Objective::Max, Objective::M3s] {
        let mut goal = Goal::default();
        goal.adjust.insert("settings".to_owned(), Default::default());
        goal.objective = objective;
        group.bench_function(format!("recommend {objective:?}"), |b| {
            b.iter(|| model.recommend(&inputs, &goal).expect("it is valid"));
        });
    }
    let mut goal = PlanGoal::new(PlanSize::Count(50));
    goal.context = past[199].wafer.context.clone();
    group.bench_function("plan 50 sites", |b| b.iter(|| model.plan(&goal).expect("it is valid")));
}

/// Ten times the rows, in the layouts that cost most to reshape.
fn reshaping(c: &mut Criterion) {
    const SITES: usize = 100;
    let mut group = c.benchmark_group("reshape");
    group.sample_size(10);
    for wafers in [500, 5_000] {
        let rows = |row: &dyn Fn(usize, usize, f64) -> String| -> String {
            (0..wafers * SITES).map(|n| row(n / SITES, n % SITES, (n as f64).sin())).collect()
        };
        let plain = rows(&|w, s, y| format!("W{w},{},{},{y:.4}\n", s / 10, s % 10));
        let jitter =
            rows(&|w, s, y| format!("W{w},{:.6},{},{y:.4}\n", (s / 10) as f64 + y / 1e3, s % 10));
        let stages = rows(&|w, s, y| format!("W{w},{},0,{},{y:.4}\n", s / 2, ["pre", "cd"][s % 2]));
        let title = |w, s| if s == 0 { format!("Wafer: W{w}\nX,Y,cd\n") } else { String::new() };
        let blocks = rows(&|w, s, y| format!("{}{s},0,{y:.4} nm\n", title(w, s)));
        let sheet: String = (0..wafers).map(|w| format!("W{w},{w}\n")).collect();
        let sheet = format!("wafer,dose\n{sheet}");
        for (name, layout, table) in [
            ("plain", json!({}), format!("wafer,X,Y,cd\n{plain}")),
            ("jitter", json!({}), format!("wafer,X,Y,cd\n{jitter}")),
            (
                "stages",
                json!({"name": "stage", "value": "y"}),
                format!("wafer,X,Y,stage,y\n{stages}"),
            ),
            ("blocks", json!({"sample_from": "title"}), blocks),
        ] {
            let columns = json!({"sample": ["wafer"], "site": ["X", "Y"], "values": ["cd"]});
            let spec = json!({"model": "m", "columns": columns, "layout": {"response": layout}})
                .to_string();
            let parts = [
                ("spec", spec.as_bytes()),
                ("response", table.as_bytes()),
                ("inputs.x", sheet.as_bytes()),
            ];
            group.bench_function(format!("{name} {}", wafers * SITES), |b| {
                b.iter(|| read_parts(&parts))
            });
        }
    }
}

// As in the binary: large replies spend much of their time in the allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

criterion_group!(benches, reading, reshaping, predicting, advising);
criterion_main!(benches);
