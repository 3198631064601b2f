//! Compares a new version, the challenger, with the champion that serves a running line, by their
//! one-step prediction errors on the latest observations and by what they know of the settings'
//! effects.
//!
//! Both have learnt the model's whole log, and either may have been trained on its latest
//! observations. So each version goes back through those observations, newest first, and predicts
//! each one before learning it again. A random walk and an Ornstein–Uhlenbeck process look the same
//! in reverse, so each version follows the drift as it would going forward, and neither gains from
//! how it first met the samples.

mod effects;

use serde::{Deserialize, Serialize};

use super::{Model, Observation, PValues, PoorContext, rounded, some_of};
use crate::data::{Inputs, Time, context_field};
use crate::tensor::algebra::unravel;
use crate::tensor::{Invalid, Measured};

/// Why a new version does not serve.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Objection {
    /// The kind of reason.
    pub code: ObjectionCode,
    /// What was seen, and what to do about it.
    pub detail: String,
    /// The field of a request that the reason concerns, such as `response` or an input.
    pub field: String,
}

/// A kind of reason for which a new version does not serve. Later releases may add others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ObjectionCode {
    /// The new version predicts the latest observations clearly worse than the serving version does.
    WorsePredictions,
    /// The new version does not know the effect of a setting that the serving version knows, or its
    /// training data contradict a stated effect.
    UnknownEffect,
    /// The effect of a setting has another sign or size in the new version than in the serving version.
    OtherEffect,
    /// The new version is poor in a context in which the serving version is not.
    PoorModel,
    /// The serving version has an open step alarm, and the new version would give advice in its context.
    OpenAlarm,
    /// The latest observations or the policy do not fit the new version, so the line's requests would not either.
    OtherLayout,
    /// The alias `production` holds another version.
    ProductionAlias,
}

/// One observation, decoded for each of the two versions.
pub struct Trial {
    /// The inputs and readings in the champion's layout.
    pub champion: (Inputs, Measured),
    /// The inputs and readings in the challenger's layout, or why they do not fit it.
    pub challenger: Result<(Inputs, Measured), Invalid>,
}

/// The reasons why the challenger should not serve. The `trials` are the latest observations,
/// newest first.
pub fn objections(champion: &Model, challenger: &Model, mut trials: Vec<Trial>) -> Vec<Objection> {
    trials.retain(|trial| champion.check_times(&trial.champion.0.covariates).is_ok());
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
    let mut objections = Vec::from_iter(errors.as_ref().and_then(SquaredErrors::objection));
    objections.extend(effects::lost(champion, challenger));
    let predicts_better = errors.is_some_and(|errors| errors.is_clearly_better());
    objections.extend(effects::changed(champion, challenger, predicts_better));
    objections.extend(newly_withheld(champion, challenger));
    objections.extend(lost_alarm(champion, challenger));
    objections
}

/// Refuses a challenger with a new context column that the line does not send.
fn check_context(champion: &Model, challenger: &Model, trials: &[Trial]) -> Result<(), Invalid> {
    let Some(Ok((inputs, _))) = trials.first().map(|newest| &newest.challenger) else {
        return Ok(());
    };
    let is_lacking = |column: &&String| {
        let labels = inputs.covariates.context.get(*column);
        !champion.context_columns().contains(column)
            && labels.is_none_or(|labels| labels[0].is_none())
    };
    match challenger.context_columns().iter().find(is_lacking) {
        Some(column) => Err(Invalid::new(context_field(column), "expected a label, got none")),
        None => Ok(()),
    }
}

/// What would make the challenger withhold advice that the champion gives, and so stop the line.
fn newly_withheld(champion: &Model, challenger: &Model) -> impl Iterator<Item = Objection> {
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

/// An open alarm of the champion that the challenger lacks, as when it was trained on those wafers.
fn lost_alarm(champion: &Model, challenger: &Model) -> Option<Objection> {
    let contexts = |model: &Model| {
        let filter = model.filter.iter();
        Vec::from_iter(filter.flat_map(|filter| {
            filter.alarms_at(f64::INFINITY).map(|alarm| filter.name_context(&alarm.labels))
        }))
    };
    let kept = contexts(challenger);
    let lost = contexts(champion).into_iter().find(|context| !kept.contains(context))?;
    let detail = format!(
        "it would give advice for {lost}, where the serving version has an open step alarm. Settle that \
         alarm and train again, or promote this version if it is right about that step"
    );
    Some(Objection { code: ObjectionCode::OpenAlarm, detail, field: "context".to_owned() })
}

/// Sums, over some samples, of each sample's mean squared error.
#[derive(Default)]
struct SquaredErrors {
    samples: f64,
    champion: f64,
    challenger: f64,
    /// The mean squared errors that the champion expected to make.
    expected: f64,
}

/// Both versions' one-step errors, or `None` if no sample could be scored. It is an error if the
/// challenger refuses a sample that the champion accepts.
fn mean_squares(
    champion: &Model,
    challenger: &Model,
    trials: Vec<Trial>,
) -> Result<Option<SquaredErrors>, Invalid> {
    let (factors, shape) = (champion.unit_factors(), champion.response_shape());
    let (mut champion, mut challenger) = (Reversed::new(champion), Reversed::new(challenger));
    let mut errors = SquaredErrors::default();
    for trial in trials {
        let (inputs, readings) = trial.champion;
        let Ok(of_champion) = champion.observe(inputs, &readings) else { continue };
        let (inputs, same_readings) = trial.challenger?;
        let of_challenger = challenger.observe(inputs, &same_readings)?;
        // No version could predict a wild sample or a flyer. Both leave out the same readings.
        if !of_champion.is_sound() {
            continue;
        }
        let is_flyer =
            |entry| of_champion.suspects.iter().any(|flyer| flyer.entry == unravel(entry, shape));
        let entries = readings.all().entries.iter().map(|&entry| entry as usize).enumerate();
        let inliers = Vec::from_iter(entries.filter(|&(_, entry)| !is_flyer(entry)));
        let mean_square = |Observation { residuals, .. }: &Observation| {
            let squares =
                inliers.iter().map(|&(at, entry)| (residuals[at] * factors[entry]).powi(2));
            squares.sum::<f64>() / inliers.len() as f64
        };
        errors.samples += 1.0;
        errors.champion += mean_square(&of_champion);
        errors.challenger += mean_square(&of_challenger);
        errors.expected += of_champion.expected_rmse.unwrap_or(0.0).powi(2);
    }
    Ok((errors.samples > 0.0).then_some(errors))
}

impl SquaredErrors {
    /// The factor by which one mean square may exceed another by chance: three standard errors,
    /// each `√(2 / n)` of the mean square. In root mean square, that is a quarter more on 64
    /// samples, and half as much again on 12.
    fn critical_ratio(&self) -> f64 {
        1.0 + 3.0 * (2.0 / self.samples).sqrt()
    }

    fn is_clearly_better(&self) -> bool {
        self.challenger * self.critical_ratio() < self.champion
    }

    fn objection(&self) -> Option<Objection> {
        // The champion's expected error counts as one more sample, so that a few lucky samples do
        // not set the standard.
        let standard = (self.champion + self.expected / self.samples) / (self.samples + 1.0);
        let mean_square = self.challenger / self.samples;
        (mean_square > standard * self.critical_ratio()).then(|| {
            let [new, old] = [mean_square, self.champion / self.samples].map(|square| rounded(square.sqrt(), 3));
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
    /// The true time of the first sample given. Times are reflected so that this one falls at `latest`.
    newest: Option<f64>,
    /// The time of the model's latest sample before the reversal.
    latest: Option<Time>,
    /// The last sample's reflected time less its true one. The wear's events have been moved as far,
    /// so that the sample keeps its true age.
    shift: f64,
}

impl Reversed {
    fn new(model: &Model) -> Self {
        let mut model = model.clone();
        // Events that lie ahead in true time would be met by the reversed samples.
        model.filter.iter_mut().for_each(|filter| filter.announced.clear());
        Self { latest: model.latest_time(), model, newest: None, shift: 0.0 }
    }

    fn observe(&mut self, mut inputs: Inputs, readings: &Measured) -> Result<Observation, Invalid> {
        let covariates = &mut inputs.covariates;
        // The group's effect has been learnt from these very readings, so it must not be used.
        covariates.groups = None;
        if let Some((times, latest)) = covariates.time.as_mut().zip(self.latest) {
            let age = *self.newest.get_or_insert(times[0].value()) - times[0].value();
            let shift = latest.value() + age - times[0].value();
            self.model.shift_wear(shift - std::mem::replace(&mut self.shift, shift));
            times[0] = times[0].clock().at(latest.value() + age);
        }
        let mut observations = self.model.observe_with(&inputs, readings, PValues::Skip)?.samples;
        Ok(observations.remove(0))
    }
}
