//! A simulated furnace for the tests of advice: three tubes that grow a film. A wafer runs every
//! hour, and its film is measured at seven sites.
//!
//! ```text
//! film = seed + 2 · minutes + 3 · (damp − 40) · profile + tube + product + wafer
//! ```
//!
//! `minutes` is the setting. `seed` (the thickness of the seed layer) and `damp` (the humidity) are
//! measured disturbances. `profile` rises from 0.5 to 1.5 across the sites. `tube` is a random
//! walk, `product` a constant, and `wafer` independent noise.

use ndarray::{Array1, Array2, ArrayD, arr0};
use trmv_core::{AdviceError, Bounds, Dataset, Effect, Goal, Inputs, Measured, Model, ReasonCode};

use super::sampling::Draws;

/// The film thickness that is wanted.
pub const TARGET: f64 = 300.0;
/// The growth of the film in a minute.
pub const RATE: f64 = 2.0;
const SITES: usize = 7;
const TUBES: usize = 3;

/// The state of the simulation.
#[derive(Clone)]
pub struct Furnace {
    /// The source of all its random numbers.
    pub draws: Draws,
    /// The standard deviation of a tube's random-walk step, which it takes with each of its wafers.
    pub drift: f64,
    /// The time of the last wafer. Raise it to simulate a shutdown.
    pub hours: f64,
    levels: [f64; TUBES],
}

/// One wafer: what is known before it runs, and what its readings will show.
#[derive(Clone)]
pub struct Wafer {
    /// When it runs, in hours.
    pub time: f64,
    /// `F0`, `F1` or `F2`. `None` simulates a missing label.
    pub tube: Option<String>,
    /// `P0` or `P1`.
    pub product: String,
    /// The thickness of the seed layer, about 150.
    pub seed: f64,
    /// The humidity, about 40.
    pub damp: f64,
    /// The setting: how long the film grows.
    pub minutes: f64,
    /// `tube + product + wafer`: the offset that only the readings show.
    offset: f64,
    noise: Array1<f64>,
}

impl Furnace {
    /// A furnace at hour 0. This `seed` is that of the random numbers.
    pub fn new(seed: u64) -> Self {
        Self { draws: Draws::new(seed), drift: 0.3, hours: 0.0, levels: [-12.0, 0.0, 15.0] }
    }

    /// The next wafer, with its minutes drawn at random.
    pub fn load(&mut self) -> Wafer {
        let (tube, product) = (self.draws.choose(TUBES, |_| 1.0), self.draws.choose(2, |_| 1.0));
        self.levels[tube] += self.drift * self.draws.normal();
        self.hours += 1.0;
        Wafer {
            time: self.hours,
            tube: Some(format!("F{tube}")),
            product: format!("P{product}"),
            seed: 150.0 + 10.0 * self.draws.normal(),
            damp: 40.0 + self.draws.normal(),
            minutes: 70.0 + 6.0 * self.draws.normal(),
            offset: self.levels[tube] + 20.0 * product as f64 + 0.8 * self.draws.normal(),
            noise: self.draws.normals(1, SITES).row(0).to_owned() * 0.3,
        }
    }

    /// The next `count` wafers, each run for the minutes that `set` gives it.
    pub fn history(
        &mut self,
        count: usize,
        mut set: impl FnMut(&Wafer, &mut Draws) -> f64,
    ) -> Vec<Wafer> {
        let run = |_| {
            let wafer = self.load();
            Wafer { minutes: set(&wafer, &mut self.draws), ..wafer }
        };
        (0..count).map(run).collect()
    }

    /// Wafers whose minutes varied freely.
    pub fn experiment(&mut self, count: usize) -> Vec<Wafer> {
        self.history(count, |wafer, _| wafer.minutes)
    }

    /// Wafers under a conventional controller: feed-forward from the seed layer, and an EWMA of
    /// this `weight` for each tube and product, whose readings come `delay` wafers late. `dither`
    /// is the standard deviation of independent noise that is added to the minutes.
    pub fn controlled(
        &mut self,
        count: usize,
        (weight, delay): (f64, usize),
        dither: f64,
    ) -> Vec<Wafer> {
        let mut levels = std::collections::BTreeMap::<_, f64>::new();
        let mut waiting = std::collections::VecDeque::new();
        self.history(count, |wafer, draws| {
            let thread = (wafer.tube.clone(), wafer.product.clone());
            let level = *levels.entry(thread.clone()).or_insert(wafer.offset);
            let minutes = (TARGET - wafer.seed - level) / RATE + dither * draws.normal();
            let measured = Wafer { minutes, ..wafer.clone() }.readings().sum() / SITES as f64;
            waiting.push_back((thread, measured - wafer.seed - RATE * minutes));
            if waiting.len() > delay {
                let (thread, measured) = waiting.pop_front().expect("some are waiting");
                levels.entry(thread).and_modify(|level| *level += weight * (measured - *level));
            }
            minutes
        })
    }

    /// Closes the loop for `count` wafers: each runs with the model's advice, and the model then
    /// observes its readings.
    pub fn run(&mut self, model: &mut Model, count: usize) -> Result<Vec<Wafer>, AdviceError> {
        let run = |_| {
            let wafer = self.load().advised(model, &goal())?;
            let data = dataset(std::slice::from_ref(&wafer));
            model.observe(data.inputs(), data.response())?;
            Ok(wafer)
        };
        (0..count).map(run).collect()
    }
}

impl Wafer {
    /// The true thickness at each site, without the gauge's noise.
    pub fn film(&self) -> Array1<f64> {
        let level = self.seed + RATE * self.minutes + self.offset;
        Array1::linspace(0.5, 1.5, SITES) * 3.0 * (self.damp - 40.0) + level
    }

    fn readings(&self) -> Array1<f64> {
        self.film() + &self.noise
    }

    /// The wafer's inputs, time and context, as a request of one sample.
    pub fn inputs(&self) -> Inputs {
        inputs(std::slice::from_ref(self))
    }

    /// The same wafer with the minutes that a model advises.
    pub fn advised(self, model: &Model, goal: &Goal) -> Result<Self, AdviceError> {
        let advice = model.recommend(&self.inputs(), goal)?;
        Ok(Self { minutes: advice.inputs.array("minutes").expect("it is an input").sum(), ..self })
    }

    /// The reasons for which a model withholds its advice.
    pub fn reasons(&self, model: &Model, goal: &Goal) -> Vec<ReasonCode> {
        match model.recommend(&self.inputs(), goal) {
            Ok(_) => Vec::new(),
            Err(AdviceError::Withheld(reasons)) => {
                reasons.iter().map(|reason| reason.code).collect()
            }
            Err(error) => panic!("{error}"),
        }
    }
}

fn inputs(wafers: &[Wafer]) -> Inputs {
    let column = |value: fn(&Wafer) -> f64| Array1::from_iter(wafers.iter().map(value)).into_dyn();
    (Inputs::new().with("seed", column(|wafer| wafer.seed)))
        .and_then(|inputs| inputs.with("damp", column(|wafer| wafer.damp)))
        .and_then(|inputs| inputs.with("minutes", column(|wafer| wafer.minutes)))
        .and_then(|inputs| inputs.with_time(wafers.iter().map(|wafer| wafer.time)))
        .and_then(|inputs| {
            inputs.with_context("tube", wafers.iter().map(|wafer| wafer.tube.as_ref()))
        })
        .and_then(|all| {
            all.with_context("product", wafers.iter().map(|wafer| Some(&wafer.product)))
        })
        .expect("each has a value for each wafer")
}

/// The wafers and their noisy readings as training data.
pub fn dataset(wafers: &[Wafer]) -> Dataset {
    let readings = wafers.iter().flat_map(Wafer::readings).collect();
    let readings = Array2::from_shape_vec((wafers.len(), SITES), readings).expect("each has a row");
    let response = Measured::from_dense(&readings.into_dyn()).expect("the readings are finite");
    Dataset::new(inputs(wafers), response).expect("there are wafers")
}

/// Training data that state the effects of the minutes and of the seed layer. Each stated effect is
/// the true one times its factor, so `[1.0, 1.0]` is correct.
pub fn stated(wafers: &[Wafer], [minutes, seed]: [f64; 2]) -> Dataset {
    let flat = |change: f64| Effect::Map(ArrayD::from_elem(vec![SITES], change));
    (dataset(wafers).with_effect("minutes", 0, flat(RATE * minutes)))
        .and_then(|data| data.with_effect("seed", 0, flat(seed)))
        .expect("they are inputs")
}

/// The goal of bringing the film to its target by the minutes alone, with no limits.
pub fn goal() -> Goal {
    let mut goal = Goal::default();
    goal.adjust.insert("minutes".to_owned(), Bounds::default());
    goal.target = Some(arr0(TARGET).into_dyn());
    goal
}

/// The root mean square of some wafers' true films less the target.
pub fn error(wafers: &[Wafer]) -> f64 {
    let squares = wafers.iter().map(|wafer| (wafer.film() - TARGET).pow2().sum());
    (squares.sum::<f64>() / (SITES * wafers.len()) as f64).sqrt()
}
