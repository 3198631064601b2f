//! Controls a simulated lithography line with two calls, beside threaded EWMA. See docs/control.md.
//!
//! Start the service, and then run `cargo run --release --example control_loop [URL]`.
//! It replaces the model named `control-loop` there. `TRMV_KEY` holds a write key, if one is needed.

use std::error::Error;

use reqwest::Method;
use serde_json::{Value, json};
use trmv::ndarray::{Array1, Array2, ArrayRef2, Axis};
use trmv::studies::{Line, Plant, Run, ThreadedEwma, Wafer};

type Outcome<T> = Result<T, Box<dyn Error>>;

const MODEL: &str = "models/control-loop";
/// The weight of the controller that ran the line while its history was made.
const OLD_WEIGHT: f64 = 0.4;

pub struct Service<'a> {
    url: &'a str,
    client: reqwest::blocking::Client,
}

impl<'a> Service<'a> {
    pub fn new(url: &'a str) -> Outcome<Self> {
        let client = reqwest::blocking::Client::builder().no_proxy().timeout(None).build()?;
        Ok(Self { url: url.trim_end_matches('/'), client })
    }

    fn request(&self, method: Method, path: &str) -> reqwest::blocking::RequestBuilder {
        let request = self.client.request(method, format!("{}/api/v1/{path}", self.url));
        match std::env::var("TRMV_KEY") {
            Ok(key) => request.bearer_auth(key),
            Err(_) => request,
        }
    }

    fn post(&self, path: &str, body: &Value) -> Outcome<Value> {
        match self.request(Method::POST, path).json(body).send()? {
            reply if reply.status().is_success() => Ok(reply.json()?),
            reply => Err(format!("{path}: {}", reply.text()?).into()),
        }
    }

    /// The history was made under a controller, so the job states what the settings do.
    fn train(&self, plant: &Plant, past: &[Run]) -> Outcome<()> {
        // The observations of an earlier run would belong to this name too.
        self.request(Method::DELETE, MODEL).send()?;
        let mut body = samples(plant, past);
        body["model"] = json!("control-loop");
        body["coordinates"] = json!({"0": rows(plant.sites())});
        body["fields"] = json!({"0": rows(plant.fields())});
        let effects = Vec::from_iter(plant.effects().outer_iter().map(|map| rows(&map)));
        body["effects"] = json!({"settings": effects});
        let mut job = self.post("jobs", &body)?;
        while job["status"] == "queued" || job["status"] == "running" {
            let path = format!("jobs/{}?wait=30", job["id"].as_str().unwrap_or_default());
            job = self.request(Method::GET, &path).send()?.json()?;
        }
        match job["status"] == "succeeded" {
            true => Ok(()),
            false => Err(format!("the fit failed: {}", job["error"]).into()),
        }
    }

    /// The first call: before a wafer is exposed.
    fn recommend(&self, wafer: &Wafer, settings: usize) -> Outcome<Array1<f64>> {
        let body = json!({
            "time": wafer.time,
            "context": wafer.context,
            "groups": wafer.lot,
            "inputs": {"settings": vec![0.0; settings], "alignment": wafer.alignment.to_vec()},
            "adjust": {"settings": {}},
            // A product's first lot runs as its send-ahead lot.
            "accept": ["new_label"],
        });
        let mut advice = self.post(&format!("{MODEL}/recommend"), &body)?;
        Ok(Array1::from_vec(serde_json::from_value(advice["inputs"]["settings"].take())?))
    }

    /// The second call: when readings come.
    fn observe(&self, plant: &Plant, runs: &[Run]) -> Outcome<()> {
        self.post(&format!("{MODEL}/observations"), &samples(plant, runs)).map(drop)
    }
}

fn rows(matrix: &ArrayRef2<f64>) -> Vec<Vec<f64>> {
    matrix.rows().into_iter().map(|row| row.to_vec()).collect()
}

/// Measured wafers, as both a job and `observations` take them.
fn samples(plant: &Plant, runs: &[Run]) -> Value {
    let each = |field: &dyn Fn(&Run) -> Value| Value::from_iter(runs.iter().map(field));
    let label = |column: &str| each(&|run| json!(run.wafer.context[column]));
    let readings = |run: &Run| {
        let mut map = vec![[None; 2]; plant.sites().nrows()];
        run.readings.iter().for_each(|&(entry, value)| map[entry / 2][entry % 2] = Some(value));
        json!(map)
    };
    json!({
        "ids": each(&|run| json!(run.wafer.id)),
        "time": each(&|run| json!(run.wafer.time)),
        "groups": each(&|run| json!(run.wafer.lot)),
        "context": {"tool": label("tool"), "chuck": label("chuck"), "product": label("product")},
        "inputs": {
            "settings": each(&|run| json!(run.settings.to_vec())),
            "alignment": each(&|run| json!(run.wafer.alignment.to_vec())),
        },
        "response": each(&readings),
    })
}

/// Mean true overlay, as `|mean| + 3σ` in nm of the worse of dx and dy.
#[derive(Debug)]
pub struct Comparison {
    pub uncontrolled: f64,
    /// With the weight that did best in hindsight.
    pub ewma: f64,
    pub trmv: f64,
}

fn mean_overlay(wafers: &[(Run, Array2<f64>)]) -> f64 {
    let of_wafer = |overlay: &Array2<f64>| {
        let figures = overlay
            .map_axis(Axis(0), |values| values.mean().unwrap_or(0.0).abs() + 3.0 * values.std(1.0));
        figures[0].max(figures[1])
    };
    wafers.iter().map(|(_, overlay)| of_wafer(overlay)).sum::<f64>() / wafers.len() as f64
}

fn under_ewma(mut plant: Plant, mut ewma: ThreadedEwma, lots: usize) -> f64 {
    let mut wafers = Vec::new();
    for _ in 0..lots {
        let lot = plant.next_lot(|wafer| ewma.advise(wafer));
        lot.iter().for_each(|(run, _)| ewma.learn(&plant, run));
        wafers.extend(lot);
    }
    mean_overlay(&wafers)
}

fn under_trmv(mut plant: Plant, service: &Service, lots: usize) -> Outcome<f64> {
    let (mut wafers, settings) = (Vec::new(), plant.effects().len_of(Axis(0)));
    for _ in 0..lots {
        let mut failure = None;
        let lot = plant.next_lot(|wafer| {
            service.recommend(wafer, settings).unwrap_or_else(|error| {
                failure = Some(error);
                Array1::zeros(settings)
            })
        });
        failure.map_or(Ok(()), Err)?;
        let measured = lot.iter().map(|(run, _)| run).filter(|run| !run.readings.is_empty());
        service.observe(&plant, &Vec::from_iter(measured.cloned()))?;
        wafers.extend(lot);
    }
    Ok(mean_overlay(&wafers))
}

/// Trains on a `history` of so many lots under EWMA. Each controller then runs the same `lots`.
pub fn compare(service: &Service, line: Line, history: usize, lots: usize) -> Outcome<Comparison> {
    let (mut plant, mut ewma) = (line.start(1)?, ThreadedEwma::new(OLD_WEIGHT));
    let past = plant.history(history, &mut ewma);
    service.train(&plant, &past)?;
    let tuned = |weight| under_ewma(plant.clone(), ewma.clone().with_weight(weight), lots);
    Ok(Comparison {
        uncontrolled: under_ewma(plant.clone(), ThreadedEwma::new(0.0), lots),
        ewma: [0.1, 0.2, 0.3, 0.5, 0.7, 0.9].map(tuned).into_iter().fold(f64::INFINITY, f64::min),
        trmv: under_trmv(plant, service, lots)?,
    })
}

fn main() -> Outcome<()> {
    let url = std::env::args().nth(1).unwrap_or_else(|| "http://127.0.0.1:8080".to_owned());
    let (service, usual) = (Service::new(&url)?, Line::default());
    let cases = [
        ("3 tools, 6 products", usual, 200),
        ("25 products", usual.products(25), 200),
        ("A history of 40 lots", usual, 40),
        ("Three times the drift", usual.drift(0.3), 200),
        (
            "One steady tool and product",
            usual.tools(1).products(1).drift(0.0).maintenance(0.0),
            200,
        ),
    ];
    println!("| Line | No control | Threaded EWMA | trmv | Over EWMA |\n|---|---|---|---|---|");
    for (name, line, history) in cases {
        let Comparison { uncontrolled, ewma, trmv } = compare(&service, line, history, 200)?;
        println!("| {name} | {uncontrolled:.2} | {ewma:.2} | {trmv:.2} | {:.2} |", trmv / ewma);
    }
    Ok(())
}
