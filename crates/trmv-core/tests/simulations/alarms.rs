//! The alarms that stand open, on the simulated lines. `--nocapture` prints the figures of docs/alarms.md.

use std::collections::BTreeMap;

use trmv_core::model::file;
use trmv_core::{AlarmKind, Event, Model, OpenAlarm};
use trmv_studies::furnace::{Furnace, Wafer, dataset, stated};
use trmv_studies::polisher::{self, Polisher};
use trmv_studies::sampling::Draws;
use trmv_studies::{Line, ThreadedEwma};

use crate::fit::trained;

/// The standard deviation of a furnace's reading about its one-step prediction.
const SIGMA: f64 = 1.05;

#[derive(Clone)]
struct Watched {
    furnace: Furnace,
    model: Model,
}

impl Watched {
    /// A furnace whose tubes `drift` so much with each wafer.
    fn new(seed: u64, drift: f64) -> Self {
        let mut furnace = with!(Furnace::new(seed), drift = drift);
        Self { model: trained(&stated(&furnace.experiment(300), [1.0, 1.0])), furnace }
    }

    /// Observes a wafer, with each reading changed by its site and its value.
    fn observe(
        &mut self,
        wafer: &Wafer,
        mut change: impl FnMut(usize, f64) -> f64,
    ) -> Vec<OpenAlarm> {
        let response = dataset(std::slice::from_ref(wafer)).response;
        let response =
            response.with_values(response.all().iter().map(|(at, y)| change(at, y)).collect());
        self.model.observe(&wafer.inputs(), &response).unwrap();
        self.model.open_alarms()
    }

    /// Runs until so many wafers `are_faulty`. Each of those is shifted by what `fault` gives for its number among
    /// them. Gives the alarms after each of them.
    fn run(
        &mut self,
        count: usize,
        is_faulty: fn(&Wafer) -> bool,
        mut fault: impl FnMut(usize) -> f64,
    ) -> Vec<Vec<OpenAlarm>> {
        let mut alarms = Vec::new();
        while alarms.len() < count {
            let wafer = self.furnace.load();
            let shift = if is_faulty(&wafer) { fault(alarms.len()) } else { 0.0 };
            let open = self.observe(&wafer, |_, y| y + shift);
            alarms.extend(is_faulty(&wafer).then_some(open));
        }
        alarms
    }

    fn service(&mut self, tube: &str) {
        self.model
            .announce(&Event::new("service", self.furnace.hours + 0.5).on("tube", tube))
            .unwrap();
    }
}

fn in_f1(wafer: &Wafer) -> bool {
    wafer.tube.as_deref() == Some("F1")
}

/// Such as `noisy P1 F1`.
fn names(alarms: &[OpenAlarm]) -> Vec<String> {
    let name = |it: &OpenAlarm| {
        it.context.values().fold(it.kind.to_string(), |all, label| all + " " + label)
    };
    alarms.iter().map(name).collect()
}

/// The least, the median and the greatest number of faulty wafers until the first alarm of a kind.
fn delays(runs: &[Vec<Vec<OpenAlarm>>], kind: AlarmKind) -> [usize; 3] {
    let delay = |run: &Vec<Vec<OpenAlarm>>| {
        run.iter().position(|open| open.iter().any(|it| it.kind == kind))
    };
    let mut delays =
        Vec::from_iter(runs.iter().map(|run| delay(run).map_or(usize::MAX, |at| at + 1)));
    delays.sort_unstable();
    [0, delays.len() / 2, delays.len() - 1].map(|at| delays[at])
}

/// Counts the alarms that open.
#[derive(Default, Debug)]
struct Openings {
    samples: usize,
    open: Vec<String>,
    counts: BTreeMap<AlarmKind, usize>,
}

impl Openings {
    fn add(&mut self, alarms: &[OpenAlarm]) {
        let now = names(alarms);
        for (alarm, _) in alarms.iter().zip(&now).filter(|(_, name)| !self.open.contains(name)) {
            *self.counts.entry(alarm.kind).or_default() += 1;
        }
        (self.samples, self.open) = (self.samples + 1, now);
    }

    fn assert_rare(&self, line: &str) {
        println!("{line}: {:?} in {} healthy wafers", self.counts, self.samples);
        assert!(self.counts.values().sum::<usize>() * 2000 <= self.samples, "{line}: {self:?}");
    }
}

#[test]
fn healthy_furnaces_seldom_raise_an_alarm() {
    for drift in [0.0, 0.3] {
        let mut openings = Openings::default();
        for seed in 0..20 {
            Watched::new(seed, drift)
                .run(1000, |_| true, |_| 0.0)
                .iter()
                .for_each(|open| openings.add(open));
        }
        openings.assert_rare(&format!("furnace with a drift of {drift}"));
    }
}

#[test]
fn healthy_polishers_seldom_raise_an_alarm() {
    let mut openings = Openings::default();
    for seed in 0..8 {
        let (mut tool, has_counter) = (Polisher::new(seed), seed % 2 == 0);
        let past = tool.history(400);
        let (mut model, announced) =
            (trained(&tool.dataset(&past, has_counter)), tool.events.len());
        let later = tool.history(1000);
        tool.events[announced..].iter().for_each(|event| drop(model.announce(event).unwrap()));
        for wafer in later.chunks(1) {
            model
                .observe(&polisher::inputs(wafer, has_counter), &polisher::response(wafer))
                .unwrap();
            openings.add(&model.open_alarms());
        }
    }
    openings.assert_rare("polisher");
}

#[test]
fn healthy_lithography_lines_seldom_raise_an_alarm() {
    let mut openings = Openings::default();
    for seed in 0..8 {
        let (mut plant, mut ewma) =
            (Line::default().sites(12, 20).start(seed).unwrap(), ThreadedEwma::new(0.4));
        let past = plant.history(150, &mut ewma);
        let data = plant.dataset(&past).unwrap().with_events(plant.events().to_vec()).unwrap();
        let (mut model, announced) = (trained(&data), plant.events().len());
        let later = plant.history(500, &mut ewma);
        plant.events()[announced..].iter().for_each(|event| drop(model.announce(event).unwrap()));
        for run in later.chunks(1) {
            let data = plant.dataset(run).unwrap();
            model.observe(&data.inputs, &data.response).unwrap();
            openings.add(&model.open_alarms());
        }
    }
    openings.assert_rare("lithography");
}

#[test]
fn a_noisy_tube_is_named_soon_and_for_as_long_as_it_lasts() {
    for (factor, most) in [(6.0_f64, 15), (3.0, 60)] {
        let run = |seed| {
            let (mut line, mut draws) = (Watched::new(seed, 0.3), Draws::new(seed + 100));
            let run =
                line.run(150, in_f1, |_| (factor * factor - 1.0).sqrt() * SIGMA * draws.normal());
            let status = line.model.status();
            let open = names(&status.alarms);
            // Near its threshold, an alarm may name only one of the tube's products.
            assert!(
                open == ["noisy F1"] || (factor < 4.0 && open.iter().all(|it| it.ends_with("F1"))),
                "{open:?}"
            );
            let ratio = |tube: &str| {
                let level = &status.context["tube"][tube];
                level.recent_rmse.unwrap() / level.usual_rmse.unwrap()
            };
            assert!(ratio("F1") > 0.4 * factor && ratio("F0") < 0.6 * ratio("F1"), "{status:?}");
            assert!(status.retraining.would_help || open.is_empty());
            assert_eq!(file::read(&file::write(&line.model)).unwrap().status(), status);
            let repaired = line.run(40, in_f1, |_| 0.0).remove(39);
            assert!(repaired.iter().all(|it| it.kind != AlarmKind::Noisy), "seed {seed}");
            run
        };
        let runs = Vec::from_iter((0..10).map(run));
        let later = Vec::from_iter(runs.iter().flat_map(|run| &run[50..]));
        let is_open = |open: &Vec<OpenAlarm>| open.iter().any(|it| it.kind == AlarmKind::Noisy);
        let share = later.iter().filter(|it| is_open(it)).count() as f64 / later.len() as f64;
        let delays = delays(&runs, AlarmKind::Noisy);
        println!(
            "{factor} times the noise: {delays:?} wafers, and then open for a share of {share}"
        );
        assert!(delays[2] <= most && share > 0.85);
    }
}

#[test]
fn a_noisy_tube_widens_its_own_intervals_and_disturbs_no_other() {
    for (seed, factor) in [(0, 6.0), (1, 6.0), (2, 15.0), (3, 15.0)] {
        let (mut line, mut draws) = (Watched::new(seed, 0.3), Draws::new(seed + 100));
        let mut healthy = line.clone();
        healthy.run(150, in_f1, |_| 0.0);
        let run = line.run(150, in_f1, |_| factor * SIGMA * draws.normal());
        let blamed = run[30..].iter().flatten().filter(|it| it.kind == AlarmKind::Noisy);
        assert!(blamed.into_iter().all(|it| it.context["tube"] == "F1"), "seed {seed}");
        let wafer = line.furnace.load();
        let figures = |line: &Watched, tube: &str| {
            let inputs = with!(wafer.clone(), tube = Some(tube.to_owned())).inputs();
            let interval =
                line.model.predict_with_interval(&inputs, 0.9).unwrap().interval.unwrap();
            let error = line.model.status().context["tube"][tube].recent_rmse.unwrap();
            [(interval.upper - interval.lower).sum(), error]
        };
        let ratios = |tube| [0, 1].map(|at| figures(&line, tube)[at] / figures(&healthy, tube)[at]);
        println!("{factor} times the noise: F1 {:?}, F0 {:?}", ratios("F1"), ratios("F0"));
        assert!(ratios("F1")[0] > factor / 2.5, "seed {seed}");
        assert!(ratios("F0").iter().all(|&ratio| ratio < 1.4), "seed {seed}");
    }
}

#[test]
fn a_tube_that_runs_away_is_still_followed() {
    for (seed, pace) in [(0, 1.0), (1, 1.0), (0, 2.5), (1, 2.5)] {
        let mut line = Watched::new(seed, 0.3);
        line.run(100, in_f1, |at| pace * SIGMA * at as f64);
        let error = line.model.status().context["tube"]["F1"].recent_rmse.unwrap() / SIGMA;
        println!("{pace} σ a wafer: an error of {error:.1} σ");
        assert!(error < 12.0 * pace, "seed {seed}: {error}");
    }
}

#[test]
fn an_alarm_names_the_narrowest_context_that_explains_it() {
    type Case = (fn(&Wafer) -> bool, &'static [&'static str]);
    let cases: [Case; 4] = [
        (|wafer| in_f1(wafer) && wafer.product == "P1", &["noisy P1 F1"]),
        (|wafer| wafer.product == "P0", &["noisy P0"]),
        (|wafer| !in_f1(wafer), &["noisy F0", "noisy F2"]),
        (|_| true, &["noisy"]),
    ];
    for seed in 0..3 {
        let line = Watched::new(seed, 0.3);
        for (is_faulty, expected) in cases {
            let mut draws = Draws::new(seed + 100);
            let run = line.clone().run(100, is_faulty, |_| 5.0 * SIGMA * draws.normal());
            assert_eq!(names(&run[99]), expected, "seed {seed}");
        }
    }
}

#[test]
fn a_slow_ramp_is_a_drift_though_the_model_follows_it() {
    for wafers in [50, 300] {
        let run = |seed| {
            let mut line = Watched::new(seed, 0.0);
            let run = line
                .run(2 * wafers, in_f1, |at| 6.0 * SIGMA * (at as f64 / wafers as f64).min(1.5));
            let drifts =
                names(&run[2 * wafers - 1]).into_iter().filter(|it| it.starts_with("drift"));
            assert_eq!(Vec::from_iter(drifts), ["drift F1"], "seed {seed}");
            line.service("F1");
            assert_eq!(line.run(40, in_f1, |_| 0.0)[39], [], "seed {seed}");
            run
        };
        let delays = delays(&Vec::from_iter((0..10).map(run)), AlarmKind::Drift);
        println!("a ramp of 6 σ in {wafers} wafers: {delays:?} wafers");
        assert!(delays[1] <= wafers);
    }
}

#[test]
fn announced_maintenance_and_a_new_product_are_no_drift() {
    for seed in 0..5 {
        let mut line = Watched::new(seed, 0.0);
        line.service("F1");
        assert!(
            line.clone().run(100, in_f1, |_| 8.0 * SIGMA).iter().all(Vec::is_empty),
            "seed {seed}"
        );
        for wafer in 0..400 {
            let (product, shift) = [("new", 15.0), ("newer", -20.0)][wafer / 200];
            let mut wafer = line.furnace.load();
            let is_new = wafer.product == "P1" && wafer.time % 2.0 == 0.0;
            if is_new {
                wafer.product = product.to_owned();
            }
            let shift = shift * f64::from(is_new) + 8.0 * SIGMA * f64::from(in_f1(&wafer));
            assert_eq!(line.observe(&wafer, |_, y| y + shift), [], "seed {seed}");
        }
    }
}

#[test]
fn a_stuck_site_is_an_alarm_until_it_moves_again() {
    let run = |seed| {
        let (mut line, mut run) = (Watched::new(seed, 0.3), Vec::new());
        for _ in 0..20 {
            let wafer = line.furnace.load();
            run.push(line.observe(&wafer, |site, y| if site == 3 { 301.5 } else { y }));
        }
        assert!(names(&run[19]).contains(&"stuck_gauge".to_owned()), "seed {seed}: {:?}", run[19]);
        assert_eq!(line.run(30, |_| true, |_| 0.0)[29], [], "seed {seed}");
        run
    };
    let delays = delays(&Vec::from_iter((0..5).map(run)), AlarmKind::StuckGauge);
    println!("a stuck site: {delays:?} wafers");
    assert!(delays[2] <= 10);
}

#[test]
fn one_wild_wafer_raises_no_alarm_and_asks_for_no_retraining() {
    let mut line = Watched::new(0, 0.3);
    line.run(60, |_| true, |at| if at == 55 { 40.0 } else { 0.0 });
    let status = line.model.status();
    assert_eq!((status.alarms, status.retraining.would_help), (Vec::new(), false));
}
