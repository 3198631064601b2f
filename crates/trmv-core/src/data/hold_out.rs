//! Splits the latest samples off a data set, so that a model can be judged on samples that it was not trained on.

use super::{Dataset, Event, Inputs};
use crate::tensor::{Invalid, Measured};

/// The latest samples of a data set, in order of time, and the events that came after the others.
#[derive(Debug, Clone, PartialEq)]
pub struct HeldOut {
    /// Each sample's id.
    pub ids: Vec<String>,
    /// The samples' inputs and covariates.
    pub inputs: Inputs,
    /// Their readings.
    pub response: Measured,
    /// In order of time.
    pub events: Vec<Event>,
}

impl Dataset {
    /// This data set without its `count` latest samples, and those samples. Without a time, the latest are the last.
    /// Every sample must have an id.
    #[doc(hidden)]
    pub fn hold_out(mut self, count: usize) -> Result<(Self, HeldOut), Invalid> {
        let mut kept = self.in_time_order();
        if !(1..kept.len()).contains(&count) {
            let problem = format!(
                "expected 1 to {}, to leave some samples for the fit, got {count}",
                kept.len() - 1
            );
            return Err(Invalid::new("hold_out", problem));
        }
        let latest = kept.split_off(kept.len() - count);
        let ids = |samples: &[usize]| {
            let ids: Option<Vec<String>> = samples.iter().map(|&sample| self.id(sample)).collect();
            ids.ok_or_else(|| Invalid::new("ids", "expected ids with `hold_out`, got none"))
        };
        let end =
            self.inputs.covariates.time.as_ref().map(|times| times[kept[kept.len() - 1]].value());
        kept.sort_unstable();
        let (kept_ids, latest_ids) = (ids(&kept)?, ids(&latest)?);
        let earlier_events = self.events.partition_point(|event| Some(event.time.value()) <= end);
        let held_out = HeldOut {
            ids: latest_ids,
            inputs: self.inputs.select(&latest),
            response: self.response.select(&latest),
            events: self.events.split_off(earlier_events),
        };
        self.ids = self.ids.map(|_| kept_ids);
        Ok((self.of_samples(&kept)?, held_out))
    }
}
