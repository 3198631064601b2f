//! The simulated line that `trmv serve --demo` trains on and then observes.

use trmv_core::Invalid;
use trmv_core::data::{Dataset, Event, Labels};

use super::{Line, Run, ThreadedEwma};

const SETTINGS: [&str; 10] = [
    "shift_x",
    "shift_y",
    "scale_x",
    "skew_y",
    "skew_x",
    "scale_y",
    "field_scale_x",
    "field_skew_y",
    "field_skew_x",
    "field_scale_y",
];

/// A history to train on, and what happened after it.
pub struct DemoLine {
    /// The training data.
    pub history: Dataset,
    /// The measured runs after training, to be posted as observations.
    pub later: Vec<Run>,
    /// The maintenance during the later runs.
    pub events: Vec<Event>,
}

/// 80 lots to train on and then 100 more, all under threaded EWMA. Times are in hours.
pub fn demo_line() -> Result<DemoLine, Invalid> {
    const SLIP: f64 = 6.0;
    let (mut plant, mut controller) =
        (Line::default().maintenance(0.02).start(3)?, ThreadedEwma::new(0.4));
    let past = plant.history(80, &mut controller);
    let labels =
        Labels { values: vec!["dx (nm)".to_owned(), "dy (nm)".to_owned()], ..Labels::default() };
    let history =
        plant.dataset(&past)?.with_labels(labels, None)?.with_events(plant.events().to_vec())?;
    let history = history.with_features("settings", SETTINGS.map(str::to_owned).to_vec())?;
    let past_events = plant.events().len();
    let mut later = plant.history(100, &mut controller);
    // One wafer slipped on its chuck, so that there is an alarm to look at.
    let slipped = later.len() * 2 / 3;
    later[slipped].readings.iter_mut().for_each(|(_, value)| *value += SLIP);
    Ok(DemoLine { history, later, events: plant.events()[past_events..].to_vec() })
}
