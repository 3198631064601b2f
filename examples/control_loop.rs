//! Keeps a simulated, drifting scanner on target through the HTTP API. See docs/control.md.
//!
//! Start the service, and then run `cargo run --release --example control_loop [URL]`.
//! It trains a model named `control-loop` there. `TRMV_KEY` holds a write key, if one is needed.

use std::error::Error;

use rand::seq::index;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::{Value, json};
use trmv::ndarray::{Array1, Array2, Axis, arr1};

const WAFERS: usize = 200;
/// The wafer before which maintenance knocks the stage out of line.
pub const KNOCK: usize = 120;
const MEASURED_SITES: usize = 12;
/// How far each setting can go either way, in nm at the wafer's edge.
const REACH: f64 = 12.0;
/// The share of one wafer's surprise that is put down to drift.
const GAIN: f64 = 0.3;
const ALARM: f64 = 0.001;

/// The settings are the linear terms k1 to k6. The lens's heat magnifies and bows the field.
struct Scanner {
    /// A row for each site: x and y, in mm.
    sites: Array2<f64>,
    /// What the settings are off by. The controller never sees it.
    drift: Array1<f64>,
    random: ChaCha8Rng,
}

impl Scanner {
    fn new(seed: u64) -> Self {
        let grid = (-7..=7).flat_map(|row| {
            (-7..=7).map(move |column| [column, row].map(|at| 20.0 * f64::from(at)))
        });
        let sites: Vec<[f64; 2]> = grid.filter(|[x, y]| x.hypot(*y) < 145.0).collect();
        Self {
            sites: sites.into(),
            drift: Array1::zeros(6),
            random: ChaCha8Rng::seed_from_u64(seed),
        }
    }

    fn normals(&mut self, count: usize, size: f64) -> Array1<f64> {
        Array1::from_shape_simple_fn(count, || size * self.random.sample::<f64, _>(StandardNormal))
    }

    /// The true overlay (dx, dy) at each site, in nm, of a wafer with its own linear distortion.
    fn expose(&self, settings: &Array1<f64>, heat: f64, distortion: &Array1<f64>) -> Array2<f64> {
        let k = settings + &self.drift + distortion;
        Array2::from_shape_fn(self.sites.raw_dim(), |(site, axis)| {
            let at = [0, 1].map(|axis| self.sites[(site, axis)] / 150.0);
            let linear = k[axis] + k[2 + axis] * at[0] + k[4 + axis] * at[1];
            linear
                + heat * at[axis] * (1.0 + 0.3 * at[0].hypot(at[1]).powi(2))
                + 0.5 * at[0] * at[1]
        })
    }

    /// Noisy readings of a few sites, one in 500 of them wild, as the API takes them.
    fn measure(&mut self, overlay: &Array2<f64>, sites: usize) -> Value {
        let mut readings = vec![[None; 2]; overlay.nrows()];
        for site in index::sample(&mut self.random, overlay.nrows(), sites) {
            let noisy = self.normals(2, 0.2) + overlay.row(site);
            let flyer = if self.random.random_bool(0.004) { 25.0 } else { 0.0 };
            readings[site] = [Some(noisy[0] + flyer), Some(noisy[1])];
        }
        json!(readings)
    }
}

struct Service<'a> {
    url: &'a str,
    client: reqwest::blocking::Client,
}

impl Service<'_> {
    /// A POST if there is a body, else a GET.
    fn call(&self, path: &str, body: Option<Value>) -> Result<Value, Box<dyn Error>> {
        let url = format!("{}/api/v1/{path}", self.url.trim_end_matches('/'));
        let mut request =
            body.map_or_else(|| self.client.get(&url), |body| self.client.post(&url).json(&body));
        if let Ok(key) = std::env::var("TRMV_KEY") {
            request = request.bearer_auth(key);
        }
        match request.send()? {
            reply if reply.status().is_success() => Ok(reply.json()?),
            reply => Err(format!("{path}: {}", reply.text()?).into()),
        }
    }

    /// Trains on a designed experiment: 120 wafers with scattered settings and 20 sites each.
    fn train(&self, scanner: &mut Scanner) -> Result<u64, Box<dyn Error>> {
        let (mut settings, mut heats, mut readings) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..120 {
            let (setting, heat) = (scanner.normals(6, 2.0), scanner.normals(1, 1.0)[0]);
            let distortion = scanner.normals(6, 0.15);
            readings.push(scanner.measure(&scanner.expose(&setting, heat, &distortion), 20));
            settings.push(setting.to_vec());
            heats.push(heat);
        }
        let sites: Vec<Vec<f64>> =
            scanner.sites.rows().into_iter().map(|site| site.to_vec()).collect();
        let body = json!({
            "model": "control-loop",
            "inputs": {"settings": settings, "heat": heats},
            "response": readings,
            "coordinates": {"0": sites},
        });
        let mut job = self.call("jobs", Some(body))?;
        while job["status"] == "queued" || job["status"] == "running" {
            job = self
                .call(&format!("jobs/{}?wait=30", job["id"].as_str().unwrap_or_default()), None)?;
        }
        Ok(job["version"].as_u64().ok_or_else(|| format!("the fit failed: {}", job["error"]))?)
    }
}

/// How one wafer came out. Overlay is `|mean| + 3σ` in nm, of the worse of dx and dy.
pub struct Wafer {
    pub uncontrolled: f64,
    pub controlled: f64,
    pub alarm: bool,
}

fn mean_plus_three_sigma(overlay: &Array2<f64>) -> f64 {
    let figures = overlay
        .map_axis(Axis(0), |values| values.mean().unwrap_or(0.0).abs() + 3.0 * values.std(1.0));
    figures[0].max(figures[1])
}

fn advised_settings(advice: &Value) -> Result<Array1<f64>, serde_json::Error> {
    serde_json::from_value(advice["inputs"]["settings"].clone()).map(Array1::from_vec)
}

/// Trains a model on the service at `url`, and runs production under its control.
pub fn run(url: &str, seed: u64) -> Result<Vec<Wafer>, Box<dyn Error>> {
    let service = Service { url, client: reqwest::blocking::Client::builder().no_proxy().build()? };
    let mut scanner = Scanner::new(seed);
    let version = service.train(&mut scanner)?;
    let ask = |route, body| {
        service.call(&format!("models/control-loop/{route}?version={version}"), Some(body))
    };

    // The model knows the scanner as it was in training. So it is always given the *effective*
    // settings: those on the dials, plus the drift that has been seen so far.
    let (mut seen_drift, mut effective) = (Array1::zeros(6), Array1::zeros(6));
    let mut wafers = Vec::new();
    for wafer in 0..WAFERS {
        let creep = scanner.normals(6, 0.04) + arr1(&[0.01, -0.015, 0.01, 0.0, 0.0, 0.005]);
        scanner.drift += &creep;
        scanner.drift[0] += if wafer == KNOCK { 3.0 } else { 0.0 };
        // The lens warms up in the course of each lot of 25.
        let heat = 1.5 - 3.0 * (-((wafer % 25) as f64) / 8.0).exp();
        let inputs = |settings: &Array1<f64>| json!({"settings": settings.to_vec(), "heat": heat});

        // Recommend the best settings for this wafer's heat, and apply them.
        let bounds = json!({"lower": (&seen_drift - REACH).to_vec(), "upper": (&seen_drift + REACH).to_vec()});
        let request = json!({"inputs": inputs(&effective), "adjust": {"settings": bounds}});
        effective = advised_settings(&ask("recommend", request)?)?;
        let distortion = scanner.normals(6, 0.15);
        let overlay = scanner.expose(&(&effective - &seen_drift), heat, &distortion);

        // Measure a few sites, and evaluate them. A flyer is the gauge's fault, not the scanner's.
        let readings = scanner.measure(&overlay, MEASURED_SITES);
        let verdict = ask("evaluate", json!({"inputs": inputs(&effective), "response": readings}))?;
        let verdict = &verdict["samples"][0];
        let alarm = verdict["p_value"].as_f64() < Some(ALARM) && verdict["suspects"] == json!([]);

        // What the settings should have been, given those readings, shows the drift.
        let request =
            json!({"inputs": inputs(&effective), "response": readings, "adjust": {"settings": {}}});
        let in_hindsight = advised_settings(&ask("recommend", request)?)?;
        seen_drift.scaled_add(if alarm { 1.0 } else { GAIN }, &(&effective - &in_hindsight));

        wafers.push(Wafer {
            uncontrolled: mean_plus_three_sigma(&scanner.expose(
                &Array1::zeros(6),
                heat,
                &distortion,
            )),
            controlled: mean_plus_three_sigma(&overlay),
            alarm,
        });
    }
    Ok(wafers)
}

/// The mean overlay without control, and with it.
pub fn averages(wafers: &[Wafer]) -> (f64, f64) {
    let mean = |part: fn(&Wafer) -> f64| wafers.iter().map(part).sum::<f64>() / wafers.len() as f64;
    (mean(|wafer| wafer.uncontrolled), mean(|wafer| wafer.controlled))
}

fn main() -> Result<(), Box<dyn Error>> {
    let url = std::env::args().nth(1).unwrap_or_else(|| "http://127.0.0.1:8080".to_owned());
    let wafers = run(&url, 1)?;
    println!("True overlay, |mean| + 3σ in nm\n\n  wafers  no control  control  alarms at");
    for (first, lot) in (1..).step_by(25).zip(wafers.chunks(25)) {
        let alarms: Vec<usize> =
            (first..).zip(lot).filter(|(_, wafer)| wafer.alarm).map(|(at, _)| at).collect();
        let (without, with) = averages(lot);
        println!("{first:>4}–{:<3} {without:>11.2} {with:>8.2}  {alarms:?}", first + lot.len() - 1);
    }
    let (without, with) = averages(&wafers);
    println!(
        "     all {without:>11.2} {with:>8.2}\n\nThe stage was knocked before wafer {}.",
        KNOCK + 1
    );
    Ok(())
}
