//! Prints the accuracy table of docs/model.md: each method on data whose truth is known.
//!
//! `cargo run --release --example accuracy [SEEDS]` gives the median over that many seeds.

use std::error::Error;

use trmv::studies::{self, Fab, Sampling, Study, Surfaces, spe};
use trmv::{Invalid, Method, Model, Options};

type Case = (&'static str, Box<dyn Fn(Sampling) -> Result<Study, Invalid>>);

fn curves(name: &'static str, missing: f64, noise: f64) -> Case {
    (name, Box::new(move |sampling| studies::curves(sampling.missing(missing).noise(noise), 0.0)))
}

fn surfaces(name: &'static str, missing: f64, noise: f64, surfaces: Surfaces) -> Case {
    (
        name,
        Box::new(move |sampling| {
            studies::surfaces(sampling.missing(missing).noise(noise), &surfaces)
        }),
    )
}

fn fab(name: &'static str, fab: Fab) -> Case {
    (name, Box::new(move |sampling| studies::fab(sampling.missing(0.9).noise(0.2), &fab)))
}

fn cases() -> Vec<Case> {
    let three_modes = Surfaces::noise_table().response(&[12, 10, 14], 3);
    vec![
        curves("Curves, 80% missing", 0.8, 0.0),
        curves("Curves, 90% missing", 0.9, 0.0),
        surfaces("20 × 20, σ = 0.01, 90% missing", 0.9, 0.01, Surfaces::noise_table()),
        surfaces("20 × 20, σ = 0.01, 97% missing", 0.97, 0.01, Surfaces::noise_table()),
        surfaces("60 × 40, σ = 0.01, 99% missing", 0.99, 0.01, Surfaces::default()),
        surfaces("20 × 30 of rank 8, 90% missing", 0.9, 0.0, Surfaces::rank_sweep(8)),
        surfaces("12 × 10 × 14, 90% missing", 0.9, 0.0, three_modes),
        fab("Overlay, sites chosen at random", Fab::default()),
        fab("Overlay, the same sites on every wafer", Fab::default().fixed_plan()),
        fab("Overlay, 2% flyers", Fab::default().flyers(0.02)),
        fab("Overlay, with unexplained lot effects", Fab::default().lots(5, 0.3)),
    ]
}

fn error(model: &Model, study: &Study) -> Result<f64, Invalid> {
    Ok(spe(&study.test_clean, &model.predict(&study.test_inputs)?.values))
}

/// The share of new readings that fall within their 95% intervals.
fn coverage(model: &Model, study: &Study) -> Result<f64, Box<dyn Error>> {
    let prediction = model.predict_with_interval(&study.test_inputs, 0.95)?;
    let interval = prediction.interval.ok_or("the prediction has no interval")?;
    let ends = interval.lower.iter().zip(&interval.upper);
    let held =
        study.test_noisy.iter().zip(ends).filter(|(y, (lower, upper))| lower <= y && y <= upper);
    Ok(held.count() as f64 / study.test_noisy.len() as f64)
}

fn main() -> Result<(), Box<dyn Error>> {
    let seeds: u64 = std::env::args().nth(1).map_or(Ok(3), |seeds| seeds.parse())?;
    println!("| Case | `trmv-bayes` | Its 95% intervals hold | `trmv-admm` |\n|---|---|---|---|");
    for (name, generate) in cases() {
        let mut rows = Vec::new();
        for seed in 0..seeds.max(1) {
            let study = generate(Sampling::new(seed))?;
            let bayes = trmv::fit(&study.train, &Options::default())?;
            let admm = trmv::fit(&study.train, &Options::new(Method::TrmvAdmm))?;
            rows.push([error(&bayes, &study)?, coverage(&bayes, &study)?, error(&admm, &study)?]);
        }
        let [bayes, held, admm] = [0, 1, 2].map(|column| {
            rows.sort_by(|a, b| a[column].total_cmp(&b[column]));
            rows[rows.len() / 2][column]
        });
        println!("| {name} | {bayes:.1e} | {:.0}% | {admm:.1e} |", 100.0 * held);
    }
    Ok(())
}
