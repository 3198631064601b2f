//! Threaded EWMA, the run-to-run controller that fabs commonly use, as a baseline.
//!
//! After each measured wafer, `average += weight · (needed − average)`. `needed` is the settings
//! that would have cancelled the wafer's correctable error, by least squares on its readings.

use std::collections::BTreeMap;

use ndarray::Array1;

use super::marks::SETTINGS;
use super::{Plant, Run, Wafer};

/// A reading whose residual from the least-squares fit exceeds this, in nm, is a flyer.
const FLYER_THRESHOLD: f64 = 5.0;

/// A moving average of the best settings for each *thread*: each tool, chuck and product together.
/// A new thread begins at the mean of the others on its tool and chuck.
#[derive(Debug, Clone, PartialEq)]
pub struct ThreadedEwma {
    weight: f64,
    /// By tool and chuck, and then by product.
    threads: BTreeMap<[String; 2], BTreeMap<String, Array1<f64>>>,
}

impl ThreadedEwma {
    /// `weight` is the weight of the newest wafer in the average. At 0 the settings stay at zero.
    pub fn new(weight: f64) -> Self {
        Self { weight, threads: BTreeMap::new() }
    }

    /// The same averages, with another weight from now on.
    pub fn with_weight(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    /// The settings for a wafer.
    pub fn advise(&self, wafer: &Wafer) -> Array1<f64> {
        let (stage, product) = thread(wafer);
        let zeros = Array1::zeros(SETTINGS);
        let Some(products) = self.threads.get(&stage) else { return zeros };
        let mean =
            || products.values().fold(zeros, |sum, average| sum + average) / products.len() as f64;
        products.get(&product).cloned().unwrap_or_else(mean)
    }

    /// Learns from a run, if it was measured.
    pub fn learn(&mut self, plant: &Plant, run: &Run) {
        if run.readings.is_empty() || self.weight == 0.0 {
            return;
        }
        let needed = &run.settings - correctable(plant, run.readings.clone());
        let (stage, product) = thread(&run.wafer);
        let average = self.threads.entry(stage).or_default().entry(product);
        let average = average.or_insert_with(|| needed.clone());
        *average += &((needed - &*average) * self.weight);
    }
}

fn thread(wafer: &Wafer) -> ([String; 2], String) {
    let label = |column: &str| wafer.context.get(column).cloned().unwrap_or_default();
    (["tool", "chuck"].map(label), label("product"))
}

/// The settings whose effects best fit the readings. The worst flyer is dropped and the fit
/// repeated, until no flyer is left.
fn correctable(plant: &Plant, mut readings: Vec<(usize, f64)>) -> Array1<f64> {
    loop {
        let terms = plant.marks.fit(&readings);
        let fitted = plant.marks.effect_of(terms.iter().copied());
        let residual = |at: usize| {
            let (entry, value) = readings[at];
            (value - fitted[(entry / 2, entry % 2)]).abs()
        };
        let worst = (0..readings.len()).max_by(|&a, &b| residual(a).total_cmp(&residual(b)));
        match worst.filter(|&at| residual(at) > FLYER_THRESHOLD) {
            Some(at) => readings.remove(at),
            None => return terms,
        };
    }
}
