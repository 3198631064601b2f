//! A line at a fab's size, a long life of observations, and a long back-test. It fails if a target is missed.
//!
//! `cargo bench --bench line` runs all parts, and `-- size`, `-- soak` or `-- backtest` one. Memory is read as
//! Linux reports it.

use std::error::Error;
use std::process::ExitCode;
use std::time::Instant;

use ndarray_npy::ReadNpyExt;
use trmv::ndarray::{Array1, Array3};
use trmv::studies::{Line, Plant, ThreadedEwma};
use trmv::{Bounds, Measured, Model, Options, PartialGoal, Policy};
use trmv_core::model::PValues;

/// Whether its targets were met.
type Verdict = Result<bool, Box<dyn Error>>;

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let chosen = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with('-')));
    let mut is_met = true;
    for (name, part) in [("size", size as fn() -> Verdict), ("soak", soak), ("backtest", backtest)]
    {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            is_met &= part()?;
        }
    }
    Ok(if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn at_most(what: &str, figure: f64, limit: f64) -> bool {
    let is_met = figure <= limit;
    println!("{what}: {figure:.3}, at most {limit}: {}\n", if is_met { "met" } else { "MISSED" });
    is_met
}

/// 40 of 1,000 sites on each wafer, from 10 tools × 2 chucks × 200 products.
fn size() -> Verdict {
    println!(
        "| Wafers | Time | Peak memory | Held-out error | Next 1,000 wafers |\n|---|---|---|---|---|"
    );
    let mut seconds = Vec::new();
    for wafers in [2_000, 20_000] {
        let mut plant = Line::default().tools(10).products(200).sites(200, 40).start(1)?;
        let past = plant.history(wafers / 2, &mut ThreadedEwma::new(0.4));
        let (data, start) = (plant.dataset(&past)?, Instant::now());
        drop(past);
        let mut model = trmv::fit(&data, &Options::default())?;
        let (taken, peak) = (start.elapsed().as_secs_f64(), peak_mib()?);
        let error = model.report().validation.as_ref().ok_or("it was not validated")?.rmse;
        let (next, _) = observe(&mut model, &mut plant, 1000)?;
        println!("| {wafers} | {taken:.0} s | {peak:.0} MiB | {error:.3} | {next:.3} |");
        seconds.push(taken);
    }
    let is_linear = at_most("Ten times the wafers, in time", seconds[1] / seconds[0], 12.0);
    Ok(at_most("Peak memory in GiB", peak_mib()? / 1024.0, 2.0) && is_linear)
}

fn peak_mib() -> Result<f64, Box<dyn Error>> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM")?;
    Ok(peak.trim_end_matches("kB").trim().parse::<f64>()? / 1024.0)
}

/// A million observations of a small line that drifts and is serviced unannounced, with no refit.
fn soak() -> Verdict {
    const STAGE: usize = 200_000;
    let mut plant = Line::default().products(4).sites(6, 12).start(1)?;
    let past = plant.history(300, &mut ThreadedEwma::new(0.4));
    let mut model = trmv::fit(&plant.dataset(&past)?, &Options::default())?;
    println!(
        "| Observations | Each | Error | Expected | Least eigenvalue |\n|---|---|---|---|---|"
    );
    let (mut stages, mut is_sound) = (Vec::new(), true);
    for stage in 1..=5 {
        let start = Instant::now();
        let (error, expected) = observe(&mut model, &mut plant, STAGE)?;
        let each = 1e6 * start.elapsed().as_secs_f64() / STAGE as f64;
        let least = least_eigenvalue(&model)?;
        println!("| {} | {each:.0} µs | {error:.3} | {expected:.3} | {least:.1e} |", stage * STAGE);
        is_sound &= least > 0.0;
        stages.push((each, error / expected));
    }
    println!("Every covariance is positive definite: {is_sound}\n");
    let (first, last) = (stages[0], stages[4]);
    let is_steady = at_most("The last stage's cost over the first's", last.0 / first.0, 2.0);
    let worst = stages.iter().map(|(_, ratio)| ratio.max(ratio.recip())).fold(1.0, f64::max);
    Ok(at_most("The factor between error and expected", worst, 1.1) && is_steady && is_sound)
}

/// A back-test of 20,000 wafers, beside learning them one by one as a server does when it replays its log.
fn backtest() -> Verdict {
    let (mut plant, mut ewma) = (Line::default().start(1)?, ThreadedEwma::new(0.4));
    let past = plant.history(300, &mut ewma);
    let model = trmv::fit(&plant.dataset(&past)?, &Options::default())?;
    let later = plant.history(10_000, &mut ewma);
    let (history, mut learner, start) = (plant.dataset(&later)?, model.clone(), Instant::now());
    for sample in 0..later.len() {
        let (inputs, response) =
            (history.inputs().select(&[sample]), history.response().select(&[sample]));
        learner.observe_with(&inputs, &response, PValues::Skip)?;
    }
    let (replayed, mut goal) = (start.elapsed().as_secs_f64(), PartialGoal::default());
    goal.adjust.insert("settings".to_owned(), Bounds::default());
    let start = Instant::now();
    let test = model.backtest(&history, &Policy::default(), &goal, Some(2.0))?;
    let tested = start.elapsed().as_secs_f64();
    println!(
        "Replayed in {replayed:.1} s and tested in {tested:.1} s, with advice withheld for {}",
        test.withheld.samples
    );
    Ok(at_most("The back-test over the replay", tested / replayed, 3.0))
}

/// Learns so many more measured wafers. Gives their one-step error, and what the model expected.
fn observe(
    model: &mut Model,
    plant: &mut Plant,
    wafers: usize,
) -> Result<(f64, f64), Box<dyn Error>> {
    let (shape, settings) = ([1, plant.sites().nrows(), 2], plant.effects().dim().0);
    let (mut squares, mut expected) = (0.0, 0.0);
    let lots = std::iter::repeat_with(|| plant.next_lot(|_| Array1::zeros(settings)));
    for (run, _) in lots.flatten().filter(|(run, _)| !run.readings.is_empty()).take(wafers) {
        let inputs = run.wafer.inputs(&run.settings)?;
        let seen = model.observe(&inputs, &Measured::from_readings(&shape, run.readings)?)?;
        squares += seen.samples[0].rmse.ok_or("no error")?.powi(2);
        expected += seen.samples[0].expected_rmse.ok_or("no error")?.powi(2);
    }
    Ok([squares, expected].map(|sum| (sum / wafers as f64).sqrt()).into())
}

/// The least eigenvalue among the correlation matrices of the exported state. A weight that is
/// known exactly has no correlations.
fn least_eigenvalue(model: &Model) -> Result<f64, Box<dyn Error>> {
    let file = tempfile::NamedTempFile::new()?;
    model.save(file.path())?;
    let mut archive = zip::ZipArchive::new(std::fs::File::open(file.path())?)?;
    let covariances = Array3::<f64>::read_npy(archive.by_name("line_covariance.npy")?)?;
    let mut least = f64::INFINITY;
    for covariance in covariances.outer_iter() {
        let free =
            Vec::from_iter((0..covariance.nrows()).filter(|&at| covariance[(at, at)] != 0.0));
        let correlations = faer::Mat::from_fn(free.len(), free.len(), |i, j| {
            let (i, j) = (free[i], free[j]);
            covariance[(i, j)] / (covariance[(i, i)] * covariance[(j, j)]).abs().sqrt()
        });
        let values = correlations.self_adjoint_eigenvalues(faer::Side::Lower);
        least = values.map_err(|error| format!("{error:?}"))?.into_iter().fold(least, f64::min);
    }
    Ok(least)
}
