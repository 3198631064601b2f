//! How many fewer sites a plan needs for the same overlay, on the simulated line. See docs/plans.md.
//!
//! Run it with `cargo run --release --example sampling_plan`. It needs no service.

use std::error::Error;

use rand::seq::index;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use trmv::ndarray::{Array1, Array2, Axis};
use trmv::studies::{Line, Plant, ThreadedEwma, Wafer};
use trmv::{Goal, Invalid, Measured, Model, Options, PlanGoal, PlanSize};

const LOTS: usize = 200;
const GAUGE_NOISE: f64 = 0.2;
const SEEDS: u64 = 3;

/// How the sites of each measured wafer are chosen.
#[derive(Clone, Copy)]
enum Choice {
    /// Afresh for each wafer.
    Random,
    /// The same for all, each as far as can be from those before it.
    Spread,
    Planned,
}

fn spread(sites: &Array2<f64>, count: usize) -> Vec<usize> {
    let (mut chosen, mut distances) = (vec![0], Array1::from_elem(sites.nrows(), f64::INFINITY));
    while let Some(&last) = chosen.last().filter(|_| chosen.len() < count) {
        let from_last = (sites - &sites.row(last)).pow2().sum_axis(Axis(1));
        distances.zip_mut_with(&from_last, |least, distance| *least = least.min(*distance));
        chosen.extend((0..sites.nrows()).max_by(|&a, &b| distances[a].total_cmp(&distances[b])));
    }
    chosen
}

fn planned(model: &Model, wafer: &Wafer, count: usize) -> Result<Vec<usize>, Invalid> {
    let mut goal = PlanGoal::new(PlanSize::Count(count));
    (goal.time, goal.context) = (Some(wafer.time.into()), wafer.context.clone());
    Ok(model.plan(&goal)?.plans.remove(0).sites)
}

/// The mean true `|mean| + 3σ` of the worse component, with half of the wafers measured at `count` sites.
fn overlay(
    mut plant: Plant,
    mut model: Model,
    choice: Choice,
    count: usize,
) -> Result<f64, Invalid> {
    let (mut goal, mut random) = (Goal::default(), ChaCha8Rng::seed_from_u64(0));
    goal.adjust.insert("settings".to_owned(), Default::default());
    let (zeros, mut figures) = (Array1::zeros(plant.effects().dim().0), Vec::new());
    for _ in 0..LOTS {
        let lot = plant.next_lot(|wafer| {
            let inputs = wafer.inputs(&zeros).expect("there is a setting for each effect");
            let advised = model.recommend(&inputs, &goal).expect("the line is healthy").inputs;
            advised.array("settings").into_iter().flatten().copied().collect()
        });
        for (run, truth) in lot {
            let m3s = truth
                .map_axis(Axis(0), |site| site.mean().unwrap_or(0.0).abs() + 3.0 * site.std(1.0));
            figures.push(m3s[0].max(m3s[1]));
            if run.readings.is_empty() {
                continue;
            }
            let sites = match choice {
                Choice::Random => index::sample(&mut random, truth.nrows(), count).into_vec(),
                Choice::Spread => spread(plant.sites(), count),
                Choice::Planned => planned(&model, &run.wafer, count)?,
            };
            let entries = sites.iter().flat_map(|site| [2 * site, 2 * site + 1]);
            let read = |entry: usize| {
                let noise: f64 = random.sample(StandardNormal);
                (entry, truth[(entry / 2, entry % 2)] + GAUGE_NOISE * noise)
            };
            let readings =
                Measured::from_readings(&[1, truth.nrows(), 2], entries.map(read).collect())?;
            model.observe(&run.wafer.inputs(&run.settings)?, &readings)?;
        }
    }
    Ok(figures.iter().sum::<f64>() / figures.len() as f64)
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut lines = Vec::new();
    for seed in 0..SEEDS {
        let mut plant = Line::default().start(seed)?;
        let past = plant.history(LOTS, &mut ThreadedEwma::new(0.4));
        lines.push((trmv::fit(&plant.dataset(&past)?, &Options::default())?, plant));
    }
    println!("| Sites | At random | Evenly spread | Planned |\n|---|---|---|---|");
    for count in [2, 3, 4, 6, 8, 12, 16, 30] {
        print!("| {count} |");
        for choice in [Choice::Random, Choice::Spread, Choice::Planned] {
            let each = lines
                .iter()
                .map(|(model, plant)| overlay(plant.clone(), model.clone(), choice, count));
            print!(" {:.3} |", each.sum::<Result<f64, _>>()? / SEEDS as f64);
        }
        println!();
    }
    Ok(())
}
