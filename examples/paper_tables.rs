//! Reproduces the paper's studies, and prints them as Markdown. See docs/paper.md.
//!
//! `cargo run --release --example paper_tables [SEEDS]` gives the median over that many seeds.

use std::error::Error;

use trmv::studies::{self, Sampling, Study, Surfaces, spe, tspe};
use trmv::{Invalid, Method, Options, Step};

/// The paper's Table III: for each σ, the TSPE of TRMV and of TC-MTOT at 60, 70, 80 and 90% missing.
const TABLE_III: [(f64, [(f64, f64); 4]); 6] = [
    (0.0, [(0.1398, 0.1399), (0.1400, 0.1401), (0.1406, 0.1407), (0.2093, 6.0722)]),
    (0.002, [(0.3631, 0.3684), (0.3633, 0.3760), (0.3635, 0.4087), (0.3643, 6.0727)]),
    (0.004, [(0.4079, 0.4145), (0.4081, 0.4240), (0.4083, 0.4652), (0.4093, 6.0734)]),
    (0.006, [(0.4396, 0.4473), (0.4398, 0.4583), (0.4401, 0.5058), (0.4412, 6.0743)]),
    (0.008, [(0.4653, 0.4739), (0.4655, 0.4862), (0.4658, 0.5392), (0.4671, 6.0753)]),
    (0.01, [(0.4874, 0.4968), (0.4876, 0.5102), (0.4880, 0.5680), (0.4893, 6.0766)]),
];
/// The one pair of figures that its text gives for the curves: uncorrelated, 80% missing.
const CURVES: (f64, f64) = (0.3382, 0.7206);

fn heading(title: &str) {
    println!("\n### {title}\n");
    println!("| Case | Missing | TRMV | Paper | TC-MTOT | Paper | TRMV's ranks, from iteration |");
    println!("|---|---|---|---|---|---|---|");
}

/// Each change of the ranks, with the iteration at which it came.
fn rank_path(history: &[Step]) -> String {
    let describe = |steps: &[Step]| {
        let ranks: Vec<String> = steps[0].ranks.iter().map(usize::to_string).collect();
        format!("{} from {}", ranks.join("×"), steps[0].iteration)
    };
    let changes: Vec<String> = history.chunk_by(|a, b| a.ranks == b.ranks).map(describe).collect();
    format!("{} to {}", changes.join(", "), history.len())
}

/// A method's median TSPE on the noisy test responses, and the history of that median fit.
fn score(method: Method, studies: &[Study]) -> Result<(f64, Vec<Step>), Box<dyn Error>> {
    let mut scores = Vec::new();
    for study in studies {
        let model = trmv::fit(&study.train, &Options::new(method))?;
        let error = spe(&study.test_noisy, &model.predict(&study.test_inputs)?.values);
        scores.push((tspe(error), model.report().history.clone()));
    }
    scores.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(scores.swap_remove(scores.len() / 2))
}

fn main() -> Result<(), Box<dyn Error>> {
    let seeds: std::num::NonZeroU64 = std::env::args().nth(1).as_deref().unwrap_or("1").parse()?;
    type Generator<'a> = &'a dyn Fn(Sampling) -> Result<Study, Invalid>;
    let row = |case: &str, percent: u32, paper: Option<(f64, f64)>, generate: Generator| {
        let study = |seed| generate(Sampling::new(seed).missing(f64::from(percent) / 100.0));
        let studies: Vec<Study> = (0..seeds.get()).map(study).collect::<Result<_, _>>()?;
        let ((trmv, history), (mtot, _)) =
            (score(Method::TrmvAdmm, &studies)?, score(Method::TcMtot, &studies)?);
        let published = |pick: fn((f64, f64)) -> f64| {
            paper.map_or("–".to_owned(), |pair| format!("{:.4}", pick(pair)))
        };
        let (first, second, path) =
            (published(|pair| pair.0), published(|pair| pair.1), rank_path(&history));
        println!("| {case} | {percent}% | {trmv:.4} | {first} | {mtot:.4} | {second} | {path} |");
        Ok::<(), Box<dyn Error>>(())
    };

    heading("Surfaces with noise (Table III)");
    for (noise, cells) in TABLE_III {
        for (percent, paper) in (60..).step_by(10).zip(cells) {
            let generate = |sampling: Sampling| {
                studies::surfaces(sampling.noise(noise), &Surfaces::noise_table())
            };
            row(&format!("σ = {noise}"), percent, Some(paper), &generate)?;
        }
    }
    heading("Curves (Figures 5 and 6)");
    for (correlation, percent) in [(0.0, 80), (0.0, 90), (0.5, 80), (0.5, 90)] {
        let paper = (correlation == 0.0 && percent == 80).then_some(CURVES);
        row(&format!("ρ = {correlation}"), percent, paper, &|sampling| {
            studies::curves(sampling, correlation)
        })?;
    }
    heading("Surfaces and overlay (Figures 8, 9, 10 and 12)");
    for percent in [80, 90] {
        row("60 × 40, rank 5", percent, None, &|sampling| {
            studies::surfaces(sampling, &Surfaces::default())
        })?;
        for rank in 3..=8 {
            let generate = |sampling| studies::surfaces(sampling, &Surfaces::rank_sweep(rank));
            row(&format!("20 × 30, rank {rank}"), percent, None, &generate)?;
        }
        row("Overlay", percent, None, &studies::overlay)?;
    }
    Ok(())
}
