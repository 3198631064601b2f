//! Simulates the lots of a lithography line, one after another.
//!
//! A wafer's overlay is the sum of the errors of its tool, chuck, product and lot, linear terms of
//! its own, and the effects of its settings. A tool's error is a random walk that jumps at
//! maintenance.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Array3};
use trmv_core::Event;

use super::marks::{Marks, WAFER_SETTINGS};
use super::{Line, Run, ThreadedEwma};
use crate::sampling::Draws;

const LOT_SIZE: usize = 4;
/// The sizes of a lot's and a wafer's random errors, and of the alignment's and the gauge's noise.
const LOT_SPREAD: f64 = 0.15;
const WAFER_SPREAD: f64 = 0.3;
const ALIGNMENT_NOISE: f64 = 0.15;
const GAUGE_NOISE: f64 = 0.2;

/// A running [`Line`].
#[derive(Debug, Clone)]
pub struct Plant {
    line: Line,
    pub(super) marks: Marks,
    draws: Draws,
    tools: Vec<Tool>,
    /// Each product's error, and the marks that it measures.
    products: Vec<(Array2<f64>, Vec<usize>)>,
    time: f64,
    lots: usize,
    events: Vec<Event>,
}

#[derive(Debug, Clone)]
struct Tool {
    error: Array2<f64>,
    chucks: [Array2<f64>; 2],
    /// A shape that drifts, and that no setting can correct.
    ripple: Array2<f64>,
}

/// What a controller may know of a wafer before it is exposed.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Wafer {
    /// A unique id.
    pub id: String,
    /// The name of its lot.
    pub lot: String,
    /// When it is exposed, in hours.
    pub time: f64,
    /// Its `tool`, `chuck` and `product`.
    pub context: BTreeMap<String, String>,
    /// The scanner's noisy measurement of the wafer's own linear terms.
    pub alignment: Array1<f64>,
}

impl Plant {
    pub(super) fn new(line: Line, seed: u64) -> Self {
        let (marks, mut draws) = (Marks::new(line.fields), Draws::new(seed));
        let [tool_spread, chuck_spread, product_spread] = line.spreads;
        let tool = |_| Tool {
            error: (marks.correctable(&mut draws) + 0.15 * marks.ripple(&mut draws)) * tool_spread,
            chucks: [(); 2]
                .map(|()| (marks.correctable(&mut draws) + marks.bumps(&mut draws)) * chuck_spread),
            ripple: marks.ripple(&mut draws),
        };
        let tools = (0..line.tools).map(tool).collect();
        let product = |_| {
            let error = marks.correctable(&mut draws) + 0.4 * marks.edge_and_reticle(&mut draws);
            (error * product_spread, draws.subset(marks.sites.nrows(), line.measured))
        };
        let products = (0..line.products).map(product).collect();
        Self { line, marks, draws, tools, products, time: 0.0, lots: 0, events: Vec::new() }
    }

    /// The position (x, y) of each mark, in mm.
    pub fn sites(&self) -> &Array2<f64> {
        &self.marks.sites
    }

    /// The centre of each mark's field.
    pub fn fields(&self) -> &Array2<f64> {
        &self.marks.fields
    }

    /// Settings × sites × 2: what one unit of each setting does.
    pub fn effects(&self) -> &Array3<f64> {
        &self.marks.effects
    }

    /// The maintenance so far.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// Exposes the next lot with the settings that `advise` gives each wafer. With each run comes its
    /// true overlay, as sites × 2, which no real controller sees.
    pub fn next_lot(
        &mut self,
        mut advise: impl FnMut(&Wafer) -> Array1<f64>,
    ) -> Vec<(Run, Array2<f64>)> {
        self.wait();
        let tool = self.draws.choose(self.line.tools, |_| 1.0);
        let product = self.draws.choose(self.line.products, |nth| 1.0 / (nth + 1) as f64);
        self.maintain(tool);
        let common = self.marks.correctable(&mut self.draws) * LOT_SPREAD
            + &self.tools[tool].error
            + &self.products[product].0;
        let expose = |slot: usize| {
            let normals = self.draws.normals(2, WAFER_SETTINGS);
            let distortion = &normals.row(0) * WAFER_SPREAD;
            let labels = [("tool", "T", tool), ("chuck", "C", slot % 2), ("product", "P", product)];
            let label = |(column, letter, nth): (&str, &str, usize)| {
                (column.to_owned(), format!("{letter}{}", nth + 1))
            };
            let wafer = Wafer {
                id: format!("L{}-{}", self.lots, slot + 1),
                lot: format!("L{}", self.lots),
                time: self.time + slot as f64 / 100.0,
                context: labels.into_iter().map(label).collect(),
                alignment: &distortion + &normals.row(1) * ALIGNMENT_NOISE,
            };
            let settings = advise(&wafer);
            let overlay = self.marks.effect_of(distortion)
                + &common
                + &self.tools[tool].chucks[slot % 2]
                + self.marks.effect_of(settings.iter().copied());
            let plan = if slot < LOT_SIZE / 2 { &self.products[product].1[..] } else { &[] };
            let readings = measure(&overlay, plan, self.line.flyers, &mut self.draws);
            (Run { wafer, settings, readings }, overlay)
        };
        (0..LOT_SIZE).map(expose).collect()
    }

    /// The measured runs of the next lots, under a controller that learns from each lot at once.
    pub fn history(&mut self, lots: usize, controller: &mut ThreadedEwma) -> Vec<Run> {
        let mut past = Vec::new();
        for _ in 0..lots {
            let runs = self.next_lot(|wafer| controller.advise(wafer));
            for (run, _) in runs.into_iter().filter(|(run, _)| !run.readings.is_empty()) {
                controller.learn(self, &run);
                past.push(run);
            }
        }
        past
    }

    /// Lets time pass until the next lot, while the tools drift.
    fn wait(&mut self) {
        let hours = 0.05 + self.draws.normals(1, 2).pow2().sum() / 2.0;
        (self.time, self.lots) = (self.time + hours, self.lots + 1);
        for tool in &mut self.tools {
            let step = self.line.drift * hours.sqrt();
            tool.error.scaled_add(step, &self.marks.correctable(&mut self.draws));
            tool.error.scaled_add(0.1 * step * self.draws.normal(), &tool.ripple);
        }
    }

    fn maintain(&mut self, tool: usize) {
        if self.draws.happens(self.line.maintenance) {
            self.tools[tool].error += &self.marks.correctable(&mut self.draws);
            let event = Event::new(format!("before L{}", self.lots), self.time);
            self.events.push(event.on("tool", format!("T{}", tool + 1)));
        }
    }
}

/// Noisy readings of dx and dy at the sites of `plan`, each with its row-major entry.
fn measure(
    overlay: &Array2<f64>,
    plan: &[usize],
    flyers: f64,
    draws: &mut Draws,
) -> Vec<(usize, f64)> {
    let entries = plan.iter().flat_map(|site| [2 * site, 2 * site + 1]);
    let read = |entry: usize| {
        let error = GAUGE_NOISE * draws.normal() + draws.flyer(flyers).unwrap_or(0.0);
        (entry, overlay[(entry / 2, entry % 2)] + error)
    };
    entries.map(read).collect()
}
