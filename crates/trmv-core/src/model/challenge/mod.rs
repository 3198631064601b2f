//! Compares a new version, the challenger, with the champion that serves a running line.
//!
//! Both have learnt the model's whole log, and either may have been trained on its latest
//! observations. So each goes back through those, newest first, and predicts each before it learns it
//! again. A random walk and an Ornstein–Uhlenbeck process look the same in reverse, so each version
//! follows the drift as it would going forward, and neither gains from how it first met the samples.

mod effects;

use serde::{Deserialize, Serialize};

use super::{Model, Observation, PoorContext, Scrutiny, rounded, some_of};
use crate::data::{Inputs, Time, context_field};
use crate::tensor::algebra::unravel;
use crate::tensor::{Invalid, Measured};

/// Why a new version does not serve.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Objection {
    pub code: ObjectionCode,
    /// What was seen, and what to do about it.
    pub detail: String,
    /// What it is about.
    pub field: String,
}

/// A kind of reason for which a new version does not serve. Later releases may add others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ObjectionCode {
    /// It predicts the latest observations clearly worse than the serving version does.
    WorsePredictions,
    /// It does not know the effect of a setting that the serving version knows.
    UnknownEffect,
    /// Its effect of a setting has another sign or size than the one that the serving version knows.
    OtherEffect,
    /// It is poor in a context in which the serving version is not.
    PoorModel,
    /// The latest observations do not fit it, so the line's requests would not either.
    OtherLayout,
    /// The alias `production` holds another version.
    ProductionAlias,
}

/// One observation as the champion reads it, and as the challenger does if it can.
pub struct Trial {
    pub champion: (Inputs, Measured),
    pub challenger: Result<(Inputs, Measured), Invalid>,
}

/// What speaks against the challenger. The `trials` are the latest observations, newest first.
pub fn objections(champion: &Model, challenger: &Model, trials: Vec<Trial>) -> Vec<Objection> {
    let errors = check_context(champion, challenger, &trials);
    let errors = match errors.and_then(|()| mean_squares(champion, challenger, trials)) {
        Ok(errors) => errors,
        Err(Invalid { field, problem, .. }) => {
            let detail = format!(
                "it cannot learn from the latest observations ({field}: {problem}). Train it with the \
                 serving version's layout, or promote it if the line sends what it takes"
            );
            return vec![Objection { code: ObjectionCode::OtherLayout, detail, field }];
        }
    };
    let mut objections = Vec::from_iter(errors.as_ref().and_then(Errors::objection));
    objections.extend(effects::lost(champion, challenger));
    let predicts_better = errors.is_some_and(|errors| errors.is_clearly_better());
    objections.extend(effects::changed(champion, challenger, predicts_better));
    objections.extend(new_stops(champion, challenger));
    objections
}

/// Refuses a challenger with a new context column that the line does not send.
fn check_context(champion: &Model, challenger: &Model, trials: &[Trial]) -> Result<(), Invalid> {
    let Some(Ok((inputs, _))) = trials.first().map(|newest| &newest.challenger) else {
        return Ok(());
    };
    let is_lacking = |column: &&String| {
        let labels = inputs.covariates.context.get(*column);
        !champion.context_columns().contains(column) && labels.is_none_or(|own| own[0].is_none())
    };
    match challenger.context_columns().iter().find(is_lacking) {
        Some(column) => Err(Invalid::new(context_field(column), "expected a label, got none")),
        None => Ok(()),
    }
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
    /// The factor by which one mean square may exceed another by chance: three standard errors, each
    /// `√(2 / n)` of it. That is a quarter more error on 64 samples, and half as much again on 12.
    fn chance(&self) -> f64 {
        1.0 + 3.0 * (2.0 / self.samples).sqrt()
    }

    fn is_clearly_better(&self) -> bool {
        self.challenger * self.chance() < self.champion
    }

    fn objection(&self) -> Option<Objection> {
        // The champion's expectation counts as one more sample, so that a few lucky ones set no standard.
        let standard = (self.champion + self.expected / self.samples) / (self.samples + 1.0);
        let found = self.challenger / self.samples;
        (found > standard * self.chance()).then(|| {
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
        let covariates = &mut inputs.covariates;
        // A lot's own effect has been learnt from these very readings.
        covariates.groups = None;
        if let Some((times, latest)) = covariates.time.as_mut().zip(self.latest) {
            let age = *self.newest.get_or_insert(times[0].value()) - times[0].value();
            times[0] = times[0].clock().at(latest.value() + age);
        }
        let mut verdicts = self.model.observe_with(&inputs, readings, Scrutiny::NoPValue)?.samples;
        Ok(verdicts.remove(0))
    }
}
