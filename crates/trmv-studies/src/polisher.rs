//! A simulated oxide polisher with two platens, three zones of pressure and three products.
//!
//! ```text
//! after = before − (seconds − DEAD_TIME) · RATE · density · (pressure / 4 psi)^(5/6) · exp(platen + pad + slurry + wafer)
//! ```
//!
//! The power of the pressure is that of Tseng and Wang (J. Electrochem. Soc. 144, 1997). A site's
//! pressure is interpolated between those of the zones. A new pad breaks in within a few wafers and
//! then glazes, fastest at the edge. The slurry's strength is an autoregression. The film is measured
//! at five sites before polishing, and at nine after it, of which only the centre is the same.

use ndarray::{Array1, Array2, Axis, arr0, arr1, stack};
use trmv_core::{
    AdviceError, Bounds, Constraint, Dataset, Event, Goal, Inputs, Measured, Model, Process,
};

use super::sampling::Draws;

/// Each site's position, in mm. The first five are measured before polishing.
pub const SITES: [[f64; 2]; 13] = [
    [-140.0, 0.0],
    [0.0, -110.0],
    [0.0, 75.0],
    [125.0, 0.0],
    [0.0, 0.0],
    [-100.0, 100.0],
    [-70.0, -70.0],
    [-35.0, 35.0],
    [0.0, -145.0],
    [0.0, 120.0],
    [50.0, -50.0],
    [80.0, 80.0],
    [145.0, 0.0],
];
/// The features of the input `recipe`: seconds, and three pressures in psi.
pub const RECIPE: [&str; 4] = ["seconds", "centre", "middle", "edge"];
/// Each product's name, incoming film and target in nm, and the factor of its pattern density on the rate.
pub const PRODUCTS: [(&str, f64, f64, f64); 3] =
    [("logic", 1200.0, 800.0, 1.0), ("memory", 950.0, 750.0, 0.8), ("sensor", 1600.0, 900.0, 1.15)];
/// What [`Wafer::goal`] asks for, as a policy in JSON.
pub const POLICY: &str = r#"{
  "adjust": {"recipe": {"lower": [20, 3.5, 3.5, 3.5], "upper": [300, 4.5, 4.5, 4.5], "step": [0.1, 0.01, 0.01, 0.01]}},
  "constraints": [{"sum": {"recipe.centre": 1, "recipe.middle": 1, "recipe.edge": 1}, "equals": 12}],
  "rules": [
    {"when": {"product": "logic"}, "target": 800},
    {"when": {"product": "memory"}, "target": 750},
    {"when": {"product": "sensor"}, "target": 900}
  ]
}
"#;

const CENTRE: usize = 4;
/// In nm/s, at the nominal pressure.
const RATE: f64 = 4.0;
const PRESSURE: f64 = 4.0;
/// The seconds that the head takes to reach its pressure.
const DEAD_TIME: f64 = 1.5;
const LOT: usize = 4;

/// The state of the simulation.
#[derive(Clone)]
pub struct Polisher {
    draws: Draws,
    platens: [Platen; 2],
    slurry: f64,
    /// The platen, the product and the film's offset of the lot that is running.
    lot: (usize, usize, f64),
    wafers: usize,
    /// Each change of a pad so far.
    pub events: Vec<Event>,
}

#[derive(Clone)]
struct Platen {
    /// The logarithm of its factor on each site's rate.
    profile: Array1<f64>,
    /// The wafers that its pad has polished.
    age: usize,
}

/// One wafer: what is known before it runs, and what its readings will show.
#[derive(Clone)]
pub struct Wafer {
    /// Its place in the line's history, which is also its time.
    pub number: usize,
    /// 0 or 1.
    pub platen: usize,
    /// An index into [`PRODUCTS`].
    pub product: usize,
    /// The wafers that the pad has polished before it.
    pub pad_age: usize,
    /// The values of [`RECIPE`].
    pub recipe: Array1<f64>,
    /// The readings of the incoming film, with NaN at the sites that are not measured.
    pub before: Array1<f64>,
    film: Array1<f64>,
    log_factors: Array1<f64>,
    noise: Array1<f64>,
}

/// Each site's distance from the centre, as a share of the wafer's radius.
fn radii() -> Array1<f64> {
    SITES.iter().map(|[x, y]| x.hypot(*y) / 150.0).collect()
}

impl Polisher {
    /// A polisher that has run no wafer. The `seed` is that of the random numbers.
    pub fn new(seed: u64) -> Self {
        let mut draws = Draws::new(seed);
        let platens = [(-0.04, 20), (0.05, 55)].map(|(level, age)| Platen {
            profile: radii().pow2() * 0.03 * draws.normal() + level,
            age,
        });
        Self { draws, platens, slurry: 0.0, lot: (0, 0, 0.0), wafers: 0, events: Vec::new() }
    }

    /// The next wafer, with a nominal recipe.
    pub fn load(&mut self) -> Wafer {
        let (number, draws, radii) = (self.wafers, &mut self.draws, radii());
        if number.is_multiple_of(LOT) {
            self.lot = (draws.choose(2, |_| 1.0), draws.choose(3, |_| 1.0), 25.0 * draws.normal());
            self.slurry = 0.9 * self.slurry + 0.003 * draws.normal();
        }
        let (at, product, offset) = self.lot;
        let platen = &mut self.platens[at];
        if number.is_multiple_of(LOT) && platen.age >= 60 && draws.happens(0.3) {
            platen.age = 0;
            let mut event = Event::new(format!("pad-{number}"), number as f64 - 0.5);
            event.context.insert("platen".to_owned(), format!("P{at}"));
            self.events.push(event);
        }
        let age = platen.age as f64;
        let pad = (radii.powi(4) + 1.0) * (-0.001 * age) - 0.01 * (-age / 4.0).exp();
        let dome = radii.pow2() * (4.0 * draws.normal() - 15.0);
        let film = dome + PRODUCTS[product].1 + offset + 5.0 * draws.normal();
        let mut gauge = |is_measured: fn(usize) -> bool| {
            Array1::from_shape_fn(SITES.len(), |site| {
                if is_measured(site) { 0.8 * draws.normal() } else { f64::NAN }
            })
        };
        let (before, noise) = (gauge(|site| site <= CENTRE) + &film, gauge(|site| site >= CENTRE));
        let wafer = Wafer {
            number,
            platen: at,
            product,
            pad_age: platen.age,
            recipe: arr1(&[100.0, PRESSURE, PRESSURE, PRESSURE]),
            before,
            film,
            log_factors: pad + &platen.profile + self.slurry + 0.003 * draws.normal(),
            noise,
        };
        (platen.age, self.wafers) = (platen.age + 1, number + 1);
        wafer
    }

    /// The next `count` wafers under a conventional controller: an EWMA of the rate for each platen and
    /// product sets the seconds. The pressures are dithered, so their effects can be learnt.
    pub fn history(&mut self, count: usize) -> Vec<Wafer> {
        let mut rates = [PRODUCTS.map(|product| RATE * product.3); 2];
        let run = |_| {
            let mut wafer = self.load();
            let (rate, before) = (&mut rates[wafer.platen][wafer.product], mean(&wafer.before));
            let [inner, outer] = [(); 2].map(|()| (10.0 * self.draws.normal()).round() / 100.0);
            let seconds = (10.0 * (before - wafer.target()) / *rate).round() / 10.0;
            wafer.recipe =
                arr1(&[seconds, PRESSURE + inner, PRESSURE - inner - outer, PRESSURE + outer]);
            *rate += 0.4 * ((before - mean(&wafer.readings())) / seconds - *rate);
            wafer
        };
        (0..count).map(run).collect()
    }

    /// Closes the loop for `count` wafers: the model hears of each new pad, advises each wafer, and then
    /// observes its readings. `has_counter` says whether it takes the input `pad_age`.
    pub fn run(
        &mut self,
        model: &mut Model,
        count: usize,
        has_counter: bool,
    ) -> Result<Vec<Wafer>, AdviceError> {
        let run = |_| {
            let (announced, mut wafer) = (self.events.len(), self.load());
            self.events[announced..]
                .iter()
                .try_for_each(|event| model.announce(event).map(drop))?;
            let advice = model
                .recommend(&inputs(std::slice::from_ref(&wafer), has_counter), &wafer.goal())?;
            wafer.recipe =
                advice.inputs.array("recipe").expect("it is an input").iter().copied().collect();
            let wafers = std::slice::from_ref(&wafer);
            model.observe(&inputs(wafers, has_counter), &response(wafers))?;
            Ok(wafer)
        };
        (0..count).map(run).collect()
    }

    /// Some wafers as training data, with the process stated and the pad changes as events.
    pub fn dataset(&self, wafers: &[Wafer], has_counter: bool) -> Dataset {
        Dataset::new(inputs(wafers, has_counter), response(wafers))
            .and_then(|data| data.with_features("recipe", RECIPE.map(str::to_owned).to_vec()))
            .and_then(|data| data.with_coordinates(0, Array2::from(SITES.to_vec())))
            .and_then(|data| data.with_ids(wafers.iter().map(Wafer::id).collect()))
            .and_then(|data| data.with_events(self.events.clone()))
            .and_then(|data| {
                data.with_process(Process::removal("recipe.seconds").with_incoming("before"))
            })
            .expect("the wafers were polished")
    }
}

/// The mean of the readings that are not gaps.
fn mean(readings: &Array1<f64>) -> f64 {
    Array1::from_iter(readings.iter().copied().filter(|it| !it.is_nan())).mean().unwrap_or(f64::NAN)
}

impl Wafer {
    /// Its lot and its slot, such as `L12/3`.
    pub fn id(&self) -> String {
        format!("{}/{}", self.lot(), self.number % LOT + 1)
    }

    fn lot(&self) -> String {
        format!("L{}", self.number / LOT + 1)
    }

    /// The thickness that is wanted.
    pub fn target(&self) -> f64 {
        PRODUCTS[self.product].2
    }

    /// The true thickness at each site after polishing.
    pub fn after(&self) -> Array1<f64> {
        let (recipe, rate) = (&self.recipe, RATE * PRODUCTS[self.product].3);
        let pressures = radii().mapv(|radius| match 2.0 * radius {
            inner @ ..1.0 => recipe[1] + inner * (recipe[2] - recipe[1]),
            outer => recipe[2] + (outer - 1.0) * (recipe[3] - recipe[2]),
        });
        let factors = (pressures / PRESSURE).powf(5.0 / 6.0) * self.log_factors.exp();
        &self.film - factors * rate * (recipe[0] - DEAD_TIME)
    }

    /// The readings after polishing, with NaN at the sites that are not measured.
    pub fn readings(&self) -> Array1<f64> {
        self.after() + &self.noise
    }

    /// Its product's target, within the tool's bounds and steps, and with the pressures' mean held.
    pub fn goal(&self) -> Goal {
        let (mut goal, mut bounds) = (Goal::default(), Bounds::default());
        (bounds.lower, bounds.upper) = (vec![20.0, 3.5, 3.5, 3.5], vec![300.0, 4.5, 4.5, 4.5]);
        bounds.step = vec![0.1, 0.01, 0.01, 0.01];
        goal.adjust.insert("recipe".to_owned(), bounds);
        let zones = RECIPE[1..].iter().map(|zone| (format!("recipe.{zone}"), 1.0));
        goal.constraints.push(Constraint::equal(zones, 3.0 * PRESSURE));
        goal.target = Some(arr0(self.target()).into_dyn());
        goal
    }
}

fn rows(wafers: &[Wafer], row: fn(&Wafer) -> Array1<f64>) -> ndarray::ArrayD<f64> {
    let rows = Vec::from_iter(wafers.iter().map(row));
    stack(Axis(0), &Vec::from_iter(rows.iter().map(|row| row.view())))
        .expect("there are wafers")
        .into_dyn()
}

/// The wafers' inputs, times, lots and context. With `has_counter`, the pad's age is an input.
pub fn inputs(wafers: &[Wafer], has_counter: bool) -> Inputs {
    let ages = has_counter
        .then(|| Array1::from_iter(wafers.iter().map(|it| it.pad_age as f64)).into_dyn());
    (Inputs::new().with("recipe", rows(wafers, |it| it.recipe.clone())))
        .and_then(|all| all.with("before", rows(wafers, |it| it.before.clone())))
        .and_then(|all| ages.into_iter().try_fold(all, |all, ages| all.with("pad_age", ages)))
        .and_then(|all| all.with_time(wafers.iter().map(|it| it.number as f64)))
        .and_then(|all| all.with_groups(wafers.iter().map(Wafer::lot).collect()))
        .and_then(|all| {
            all.with_context("platen", wafers.iter().map(|it| Some(format!("P{}", it.platen))))
        })
        .and_then(|all| {
            all.with_context("product", wafers.iter().map(|it| Some(PRODUCTS[it.product].0)))
        })
        .expect("each has a value for each wafer")
}

/// The wafers' readings after polishing.
pub fn response(wafers: &[Wafer]) -> Measured {
    Measured::from_dense(&rows(wafers, Wafer::readings)).expect("the readings are finite")
}

/// The root mean square of some wafers' true films less their targets, over the sites that are measured
/// after polishing.
pub fn error(wafers: &[Wafer]) -> f64 {
    let squares =
        |wafer: &Wafer| mean(&(wafer.after() + &wafer.noise * 0.0 - wafer.target()).pow2());
    mean(&wafers.iter().map(squares).collect()).sqrt()
}
