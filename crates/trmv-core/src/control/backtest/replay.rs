//! The model's own run through a history: it hears of each event, learns the readings as they arrive, and advises
//! each request.
//!
//! It learns from the samples as they really ran. In a closed loop it would see other settings and other readings,
//! but the same residuals, as far as the effects are right.

use super::timeline::{LastSettings, Request, Timeline};
use crate::control::recommend::Batch;
use crate::control::{AdviceError, Reason};
use crate::data::Inputs;
use crate::model::{GoOn, Model, PValues};
use crate::tensor::Invalid;
use crate::tensor::algebra::{design, unravel};
use crate::tensor::linalg::multiply;

pub(super) struct Replay {
    /// What became of each request.
    pub fates: Vec<Fate>,
    /// Each reading under the advice.
    pub readings: Vec<f64>,
    /// For each sample, whether the model could learn nothing from it.
    pub is_set_aside: Vec<bool>,
    /// For each reading, whether it was a flyer.
    pub is_flyer: Vec<bool>,
}

pub(super) enum Fate {
    Advised,
    Withheld(Vec<Reason>),
    Refused(Invalid),
}

/// The model, and how much of the history it has met.
struct Learner<'a> {
    model: Model,
    timeline: &'a Timeline<'a>,
    events: usize,
    samples: usize,
}

impl Replay {
    pub fn run(trained: &Model, timeline: &Timeline, go_on: GoOn) -> Result<Self, Invalid> {
        let response = &timeline.response;
        let mut replay = Self {
            fates: Vec::with_capacity(timeline.requests.len()),
            readings: response.all().values.to_vec(),
            is_set_aside: vec![false; response.samples()],
            is_flyer: vec![false; response.count()],
        };
        let mut learner = Learner { model: trained.clone(), timeline, events: 0, samples: 0 };
        let mut last = LastSettings::new(timeline);
        for request in &timeline.requests {
            learner.catch_up((request.time, request.arrived), &mut replay, go_on)?;
            let (model, applied) = (&learner.model, timeline.inputs_of(request));
            let mut start = applied.clone();
            last.restore(timeline, request, &mut start);
            let batch = Batch::of_all(&timeline.aims[request.aim].goal, &start);
            let outcome = model.guarded_inputs(&start, batch, go_on).and_then(|advised| {
                model.move_readings(
                    (timeline, request),
                    [&applied, &advised],
                    &mut replay.readings,
                )?;
                Ok(advised)
            });
            go_on()?;
            replay.fates.push(match outcome {
                Ok(advised) => {
                    last.remember(timeline, request, &advised);
                    Fate::Advised
                }
                Err(AdviceError::Withheld(reasons)) => Fate::Withheld(reasons),
                Err(AdviceError::Invalid(invalid)) => Fate::Refused(invalid),
            });
        }
        learner.catch_up((f64::INFINITY, response.samples()), &mut replay, go_on)?;
        Ok(replay)
    }
}

impl Learner<'_> {
    /// Announces the events up to a `time`, and learns the samples that have `arrived`.
    fn catch_up(
        &mut self,
        (time, arrived): (f64, usize),
        replay: &mut Replay,
        go_on: GoOn,
    ) -> Result<(), Invalid> {
        let Timeline { applied, response, events, .. } = self.timeline;
        // A model with no time cannot place an event among its samples.
        let has_clock = self.model.clock().is_some();
        for event in
            events[self.events..].iter().take_while(|it| has_clock && it.time.value() <= time)
        {
            self.model.announce(event)?;
            self.events += 1;
        }
        while self.samples < arrived {
            go_on()?;
            let sample = [self.samples];
            let judged = self.model.observe_with(
                &applied.select(&sample),
                &response.select(&sample),
                PValues::Skip,
            );
            let judged = judged.ok().and_then(|mut all| all.samples.pop());
            replay.is_set_aside[self.samples] = judged.as_ref().is_none_or(|it| it.is_set_aside);
            let suspects = judged.map_or(Vec::new(), |it| it.suspects);
            let readings = response.range(self.samples).zip(response.sample(self.samples).iter());
            for (reading, (entry, _)) in readings.filter(|_| !suspects.is_empty()) {
                let index = unravel(entry, response.shape());
                replay.is_flyer[reading] = suspects.iter().any(|suspect| suspect.entry == index);
            }
            self.samples += 1;
        }
        Ok(())
    }
}

impl Model {
    /// Moves a request's part of all `readings` by the effect of running the `advised` inputs in place of the `applied` ones. For
    /// a process with a rate, each reading keeps its own rate, apart from the effects on that rate.
    pub(super) fn move_readings(
        &self,
        (timeline, request): (&Timeline, &Request),
        [applied, advised]: [&Inputs; 2],
        readings: &mut [f64],
    ) -> Result<(), Invalid> {
        let (before, after) = (self.score(applied)?, self.score(advised)?);
        let (cores, settings) = (
            multiply(&(&after.values - &before.values), &self.factors.core),
            &after.settings - &before.settings,
        );
        for (row, &sample) in request.samples.iter().enumerate() {
            let readings = &mut readings[timeline.response.range(sample)];
            let measured = timeline.response.sample(sample);
            let learnt = design(&self.factors.bases, measured.entries).dot(&cores.row(row));
            for (((entry, value), learnt), moved) in measured.iter().zip(learnt).zip(readings) {
                let latent = before.links.at(row, entry).latent(value);
                let effect = learnt + self.effects.at(&settings.row(row), entry);
                *moved = after.links.at(row, entry).response(latent + effect);
            }
        }
        Ok(())
    }
}
