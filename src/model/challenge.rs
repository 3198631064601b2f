//! Compares a new version, the challenger, with the champion that serves a running line.
//!
//! Both have learnt the model's whole log, and either may have been trained on its latest
//! observations. So each goes back through those, newest first, and predicts each before it learns it
//! again. A random walk and an Ornstein–Uhlenbeck process look the same in reverse, so each version
//! follows the drift as it would going forward, and neither gains from how it first met the samples.

use serde::{Deserialize, Serialize};

use super::{Model, Observation, PoorContext, Scrutiny, rounded, some_of};
use crate::data::{Inputs, Time, input_field};
use crate::tensor::algebra::unravel;
use crate::tensor::{Invalid, Measured};

/// Why a new version does not serve.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub(crate) struct Objection {
    pub code: ObjectionCode,
    /// What was seen, and what to do about it.
    pub detail: String,
    /// What it is about.
    pub field: String,
}

/// A kind of reason for which a new version does not serve. Later releases may add others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum ObjectionCode {
    /// It predicts the latest observations clearly worse than the serving version does.
    WorsePredictions,
    /// It does not know the effect of a setting that the serving version knows.
    UnknownEffect,
    /// It is poor in a context in which the serving version is not.
    PoorModel,
    /// The latest observations do not fit it, so the line's requests would not either.
    OtherLayout,
    /// The alias `production` holds another version.
    ProductionAlias,
}

/// One observation as the champion reads it, and as the challenger does if it can.
pub(crate) struct Trial {
    pub champion: (Inputs, Measured),
    pub challenger: Result<(Inputs, Measured), Invalid>,
}

/// What speaks against the challenger. The `trials` are the latest observations, newest first.
pub(crate) fn objections(
    champion: &Model,
    challenger: &Model,
    trials: Vec<Trial>,
) -> Vec<Objection> {
    let mut objections = match mean_squares(champion, challenger, trials) {
        Ok(errors) => Vec::from_iter(errors.and_then(Errors::objection)),
        Err(Invalid { field, problem, .. }) => {
            let detail = format!(
                "the latest observations do not fit it: {problem}. Promote it once the line sends what it takes"
            );
            return vec![Objection { code: ObjectionCode::OtherLayout, detail, field }];
        }
    };
    objections.extend(lost_effects(champion, challenger));
    objections.extend(new_stops(champion, challenger));
    objections
}

/// What would make the challenger withhold advice that the champion gives, and so stop the line.
fn new_stops(champion: &Model, challenger: &Model) -> impl Iterator<Item = Objection> {
    let contradiction = challenger.contradiction().filter(|_| champion.contradiction().is_none());
    let contradiction = contradiction.map(|(field, detail)| Objection {
        code: ObjectionCode::UnknownEffect,
        detail,
        field,
    });
    let (old, new) = (champion.report.poor_contexts(), challenger.report.poor_contexts());
    let is_within = |new: &PoorContext, old: &PoorContext| {
        old.context.iter().all(|(column, label)| new.context.get(column) == Some(label))
    };
    let newly_poor = new.iter().filter(|new| !old.iter().any(|old| is_within(new, old)));
    let named = Some(some_of(newly_poor.map(PoorContext::name))).filter(|names| !names.is_empty());
    let poor = named.map(|named| Objection {
        code: ObjectionCode::PoorModel,
        detail: format!("it would withhold advice for {named}, which it predicts clearly worse than their own mean does"),
        field: "context".to_owned(),
    });
    contradiction.into_iter().chain(poor)
}

/// Sums, over some samples, of each sample's mean squared error.
#[derive(Default)]
struct Errors {
    samples: f64,
    champion: f64,
    challenger: f64,
    /// What the champion expected its own to be.
    expected: f64,
}

/// `None` if no sample could be scored. An error is why the challenger cannot take one.
fn mean_squares(
    champion: &Model,
    challenger: &Model,
    trials: Vec<Trial>,
) -> Result<Option<Errors>, Invalid> {
    let (factors, shape) = (champion.unit_factors(), champion.response_shape());
    let (mut champion, mut challenger) = (Reversed::new(champion), Reversed::new(challenger));
    let mut errors = Errors::default();
    for trial in trials {
        let (inputs, readings) = trial.champion;
        let Ok(verdict) = champion.observe(inputs, &readings) else { continue };
        let (inputs, same_readings) = trial.challenger?;
        let other = challenger.observe(inputs, &same_readings)?;
        // No version could predict a wild sample or a flyer. Both leave out the same readings.
        if !verdict.is_sound() {
            continue;
        }
        let is_flyer =
            |entry| verdict.suspects.iter().any(|own| own.entry == unravel(entry, shape));
        let entries = readings.all().entries.iter().map(|&entry| entry as usize).enumerate();
        let sound = Vec::from_iter(entries.filter(|&(_, entry)| !is_flyer(entry)));
        let mean_square = |own: &Observation| {
            let squares =
                sound.iter().map(|&(at, entry)| (own.residuals[at] * factors[entry]).powi(2));
            squares.sum::<f64>() / sound.len() as f64
        };
        errors.samples += 1.0;
        errors.champion += mean_square(&verdict);
        errors.challenger += mean_square(&other);
        errors.expected += verdict.expected_rmse.unwrap_or(0.0).powi(2);
    }
    Ok((errors.samples > 0.0).then_some(errors))
}

impl Errors {
    fn objection(self) -> Option<Objection> {
        /// The challenger's mean square may be larger by this many of its standard errors, which is
        /// `√(2 / n)` of it: a quarter more error on 64 samples, and half as much again on 12.
        const DEVIATIONS: f64 = 3.0;
        // The champion's expectation counts as one more sample, so that a few lucky ones set no standard.
        let standard = (self.champion + self.expected / self.samples) / (self.samples + 1.0);
        let found = self.challenger / self.samples;
        (found > standard * (1.0 + DEVIATIONS * (2.0 / self.samples).sqrt())).then(|| {
            let [new, old] = [found, self.champion / self.samples].map(|own| rounded(own.sqrt(), 3));
            let detail = format!(
                "its error on the latest {} observations is {new}, and the serving version's is {old}. \
                 Check its training data and its report",
                self.samples
            );
            Objection { code: ObjectionCode::WorsePredictions, detail, field: "response".to_owned() }
        })
    }
}

/// A model that learns samples in reverse order of time.
struct Reversed {
    model: Model,
    /// The time of the first sample that it was given, which becomes that of the model's latest.
    newest: Option<f64>,
    latest: Option<Time>,
}

impl Reversed {
    fn new(model: &Model) -> Self {
        let mut model = model.clone();
        // Events that lie ahead in true time would be met by the reversed samples.
        model.line.iter_mut().for_each(|line| line.announced.clear());
        Self { latest: model.latest_time(), model, newest: None }
    }

    fn observe(&mut self, mut inputs: Inputs, readings: &Measured) -> Result<Observation, Invalid> {
        let circumstances = &mut inputs.circumstances;
        // A lot's own effect has been learnt from these very readings.
        circumstances.groups = None;
        if let Some((times, latest)) = circumstances.time.as_mut().zip(self.latest) {
            let age = *self.newest.get_or_insert(times[0].value()) - times[0].value();
            times[0] = times[0].clock().at(latest.value() + age);
        }
        let mut verdicts = self.model.observe_with(&inputs, readings, Scrutiny::NoPValue)?.samples;
        Ok(verdicts.remove(0))
    }
}

/// An objection for each input with features whose effects only the champion knows.
fn lost_effects(champion: &Model, challenger: &Model) -> Vec<Objection> {
    let is_same = |at: usize| {
        let (old, new) = (&champion.inputs[at], challenger.inputs.get(at));
        new.is_some_and(|new| new.name == old.name && new.shape == old.shape)
    };
    let shared = champion.possible_settings().filter(|&(input, _)| is_same(input));
    let lost = shared.filter_map(|place| Some((place, why_lost(champion, challenger, place)?)));
    let describe = |lost: &[((usize, usize), &str)]| {
        let (basis, cause) = (&champion.inputs[lost[0].0.0], lost[0].1);
        let named = some_of(lost.iter().map(|&((_, feature), _)| basis.label(feature)));
        let detail = format!(
            "the serving version knows the effect of {named}, and this one does not: {cause}. \
             Use `retrain`, which keeps what is known, or train again with `effects` stated"
        );
        Objection { code: ObjectionCode::UnknownEffect, detail, field: input_field(&basis.name) }
    };
    Vec::from_iter(lost).chunk_by(|a, b| a.0.0 == b.0.0).map(describe).collect()
}

/// Why the challenger does not know an effect that the champion does, if that is so.
fn why_lost(champion: &Model, challenger: &Model, place: (usize, usize)) -> Option<&'static str> {
    let is_hidden = |model: &Model| model.confounding(place).filter(|_| !model.is_share(place));
    if is_hidden(champion).is_some() {
        return None;
    }
    // A weak effect may vanish from another fit by chance, but a plain one does not.
    let is_plain = match champion.effects.row_of(place.0, place.1) {
        Some(row) => champion.effects.maps.row(row).iter().any(|&change| change != 0.0),
        None => champion.shows_plain_effect(&champion.central_sweep(place)),
    };
    // A champion from before format 3 does not say whether a slope near zero was ever identified.
    if !is_plain && !champion.is_examined(place.0) {
        return None;
    }
    if let Some(confounding) = is_hidden(challenger) {
        return Some(confounding.explanation());
    }
    let is_learnt = challenger.effects.row_of(place.0, place.1).is_none();
    let is_gone = || {
        !challenger.is_share(place) && !challenger.shows_effect(&challenger.central_sweep(place))
    };
    (is_plain && is_learnt && is_gone()).then_some("no effect shows in its training data")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Dataset;
    use crate::fit::{Options, fit};
    use crate::studies::furnace::{Furnace, Wafer, dataset, stated};

    fn codes(champion: &Model, challenger: &Model, observed: &[Wafer]) -> Vec<ObjectionCode> {
        let trial = |wafer: &Wafer| {
            let Dataset { inputs, response, .. } = dataset(std::slice::from_ref(wafer));
            Trial {
                champion: (inputs.clone(), response.clone()),
                challenger: Ok((inputs, response)),
            }
        };
        let trials = observed.iter().rev().take(64).map(trial).collect();
        objections(champion, challenger, trials).iter().map(|own| own.code).collect()
    }

    fn trained(data: &Dataset) -> Model {
        fit(data, &Options::default()).unwrap()
    }

    #[test]
    fn a_sound_retraining_passes_and_one_that_is_biased_blind_or_contradicted_does_not() {
        for seed in 0..6 {
            let mut line = Furnace::new(seed);
            line.drift = [0.1, 1.0][seed as usize % 2];
            let past = line.experiment(120);
            let mut champion = trained(&stated(&past, [1.0, 1.0]));
            let observed = line.run(&mut champion, 120).unwrap();
            let all = [&past[..], &observed].concat();
            let judge = |data: Dataset| codes(&champion, &trained(&data), &observed);
            assert_eq!(judge(stated(&all, [1.0, 1.0])), [], "seed {seed}");
            assert_eq!(judge(dataset(&all)), [], "seed {seed}");

            let mut biased = stated(&all, [1.0, 1.0]);
            let readings = biased.response.all().values.iter().map(|reading| reading + 15.0);
            biased.response = biased.response.with_values(readings.collect());
            assert_eq!(judge(biased), [ObjectionCode::WorsePredictions], "seed {seed}");
            for data in [dataset(&observed), stated(&all, [-1.0, 1.0])] {
                assert!(judge(data).contains(&ObjectionCode::UnknownEffect), "seed {seed}");
            }
        }
    }

    #[test]
    fn a_version_that_would_stop_a_context_waits() {
        let mut line = Furnace::new(0);
        let mut champion = trained(&dataset(&line.experiment(120)));
        let observed = line.run(&mut champion, 10).unwrap();
        let mut challenger = champion.clone();
        let context = [("tube".to_owned(), "F1".to_owned())].into();
        challenger.report.poor_contexts =
            Some(vec![PoorContext { context, rmse: 9.0, baseline_rmse: 1.0 }]);
        assert_eq!(codes(&champion, &challenger, &observed), [ObjectionCode::PoorModel]);
        assert_eq!(codes(&challenger, &challenger, &observed), []);
    }
}
