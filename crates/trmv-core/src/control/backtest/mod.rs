//! A back-test: what a line's history would have been under this model's advice, and under threaded EWMA. See
//! docs/backtest.md.
//!
//! Each sample gets advice from the readings that had arrived by its time. Its own readings are then moved by
//! the effect of the difference between that advice and what was applied. All that the settings do not explain,
//! such as drift and noise, stays as it really was.

mod ewma;
mod figures;
mod replay;
mod timeline;

use std::collections::BTreeMap;

use serde::Serialize;

pub use self::figures::{ComponentFigures, Figures, Performance};
use self::replay::{Fate, Replay};
use self::timeline::Timeline;
use super::{AdviceError, PartialGoal, Policy, Reason, ReasonCode};
use crate::data::Dataset;
use crate::model::{GoOn, Model};
use crate::tensor::Invalid;

/// Three ways to have run the same samples. All figures are of readings, with the gauge's noise and offset.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Backtest {
    /// The readings as they were measured.
    pub as_run: Performance,
    /// The readings under this model's advice. A sample whose advice is withheld counts as it ran.
    pub advised: Performance,
    /// The readings under threaded EWMA, with its best weight in hindsight.
    pub ewma: Performance,
    /// That weight, of the newest sample in a thread's average.
    pub ewma_weight: f64,
    /// The context columns whose labels make a thread.
    pub ewma_threads: Vec<String>,
    /// The advice that would have been withheld.
    pub withheld: Withheld,
    /// The samples that count in no figure, and other reasons for care.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// How often advice would have been withheld.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Withheld {
    /// The number of samples.
    pub samples: usize,
    /// The number for each reason. A sample may have several.
    pub reasons: BTreeMap<ReasonCode, usize>,
}

impl Model {
    /// Back-tests on a `history` that this model has not learnt, with its events. Each sample's goal is made as in
    /// [`Self::recommend_under`].
    ///
    /// `delay` is the time that readings take to arrive, or for a model with no time a number of samples. Without
    /// it, a group's readings arrive after its last sample.
    ///
    /// The test rests on the settings' effects. If those are unknown for most samples, it is withheld.
    pub fn backtest(
        &self,
        history: &Dataset,
        policy: &Policy,
        request: &PartialGoal,
        delay: Option<f64>,
    ) -> Result<Backtest, AdviceError> {
        self.backtest_while(history, (policy, request), delay, &|| Ok(()))
    }

    /// [`Self::backtest`], which asks at each sample whether to `go_on`.
    #[doc(hidden)]
    pub fn backtest_while(
        &self,
        history: &Dataset,
        goal: (&Policy, &PartialGoal),
        delay: Option<f64>,
        go_on: GoOn,
    ) -> Result<Backtest, AdviceError> {
        let timeline = Timeline::new(self, history, goal, delay)?;
        let replay = Replay::run(self, &timeline, go_on)?;
        let (withheld, mut warnings) = tally(&timeline, &replay)?;
        let ewma = ewma::run(self, &timeline, &replay, go_on)?;
        let counted = timeline.requests.iter().zip(&replay.fates);
        let counted = counted.filter(|(_, fate)| !matches!(fate, Fate::Refused(_)));
        let counted =
            counted.flat_map(|(request, _)| request.samples.iter().map(|&at| (at, request.aim)));
        let counted = Vec::from_iter(counted.filter(|&(sample, _)| !replay.is_set_aside[sample]));
        let [as_run, advised, by_ewma] =
            [timeline.response.all().values, &replay.readings, &ewma.readings]
                .map(|readings| Performance::of(self, &timeline, &counted, readings));
        let (Some(as_run), Some(advised), Some(by_ewma)) = (as_run, advised, by_ewma) else {
            let problem =
                "expected some readings that have a target and are not set aside, got none";
            return Err(Invalid::new("observations", problem).into());
        };
        warnings.extend(delay.is_none().then(|| {
            "delay: none was given, so each lot's readings arrive as soon as it ends. If they take longer, \
             `advised` and `ewma` are too good"
                .to_owned()
        }));
        warnings.extend(self.clock().is_none().then(|| {
            "this version has no time, so the samples were replayed in the order of their ids. If they ran in \
             another order, train with `time`"
                .to_owned()
        }));
        Ok(Backtest {
            as_run,
            advised,
            ewma: by_ewma,
            ewma_weight: ewma.weight,
            ewma_threads: timeline.thread_columns,
            withheld,
            warnings,
        })
    }
}

/// Counts the withheld advice, and warns if it is over a tenth, and of the samples that count in no figure. It is an error if most samples
/// could not be advised.
fn tally(timeline: &Timeline, replay: &Replay) -> Result<(Withheld, Vec<String>), AdviceError> {
    let (mut withheld, mut unknown) = (Withheld::default(), Vec::new());
    let (mut asked, mut refused) = (timeline.refusals.len(), Vec::from_iter(&timeline.refusals));
    for (request, fate) in timeline.requests.iter().zip(&replay.fates) {
        let samples = request.samples.len();
        asked += samples;
        match fate {
            Fate::Advised => {}
            Fate::Refused(invalid) => refused.extend(std::iter::repeat_n(invalid, samples)),
            Fate::Withheld(reasons) => {
                withheld.samples += samples;
                for same in reasons.chunk_by(|a, b| a.code == b.code) {
                    *withheld.reasons.entry(same[0].code).or_default() += samples;
                    if same[0].code == ReasonCode::UnknownEffect && unknown.is_empty() {
                        unknown = same.to_vec();
                    }
                }
            }
        }
    }
    if 2 * refused.len() > asked {
        return Err(refused[0].clone().into());
    }
    if withheld.reasons.get(&ReasonCode::UnknownEffect).is_some_and(|&count| 2 * count > asked) {
        return Err(AdviceError::Withheld(unknown));
    }
    let set_aside = replay.is_set_aside.iter().filter(|&&it| it).count();
    let left_out = [
        (
            timeline.early_samples,
            "they came before the last training sample's readings had arrived".to_owned(),
        ),
        (set_aside, "they had a wild input or lay far beyond the history".to_owned()),
        (
            refused.len(),
            refused
                .first()
                .map(|first| format!("they could not be advised, as for {first}"))
                .unwrap_or_default(),
        ),
    ];
    let warnings = left_out.into_iter().filter(|&(count, _)| count > 0);
    let warnings = warnings.map(|(count, cause)| {
        format!("the figures leave out {count} of the samples, since {cause}")
    });
    let example = replay.fates.iter().rev().find_map(|fate| match fate {
        Fate::Withheld(reasons) if 10 * withheld.samples > asked => reasons.first(),
        _ => None,
    });
    let example = example.map(|Reason { code, detail, .. }| {
        format!("much advice was withheld, the last for `{code}`: {detail}. To test the advice all the same, give the code in `accept`")
    });
    Ok((withheld, warnings.chain(example).collect()))
}
