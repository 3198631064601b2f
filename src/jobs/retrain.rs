//! A job that fits a version's training data again, with what its model has observed since.

use std::collections::{BTreeMap, HashSet};

use sha2::{Digest, Sha256};
use trmv_core::data::{Dataset, Event, Observed, Time, Window};
use trmv_core::model::line::LearntIds;
use trmv_core::{Invalid, Model, fit};
use trmv_formats::observation_file::Naming;
use trmv_formats::{Spellings, job_file};

use super::new_job;
use crate::registry::{self, Version};
use crate::store::{Entry, Idempotency, Kind, NewJob, Store, StoreError};

/// All that is stored of what a version is to be retrained on.
pub(crate) struct Retraining {
    job_file: Vec<u8>,
    observations: Vec<Entry>,
    events: BTreeMap<String, Event>,
    retracted_observations: HashSet<String>,
    retracted_events: HashSet<String>,
}

impl Retraining {
    /// `reserve` claims memory. A change that comes meanwhile may be missed, and the new version then
    /// learns it from the log.
    pub async fn read<E: From<StoreError>>(
        store: &Store,
        version: &Version,
        page_length: usize,
        reserve: impl Fn(usize) -> Result<(), E>,
    ) -> Result<Self, E> {
        /// Each byte is decoded, joined to the others and encoded again.
        const COPIES: usize = 4;
        let (name, number) = (&version.name, version.number);
        let gone = || StoreError::CannotRetrain { model: name.clone(), number };
        let job_file = match store.training_data(version.job.as_ref().ok_or_else(gone)?).await {
            Err(StoreError::DataGone(_)) => Err(gone()),
            read => read,
        }?;
        reserve(COPIES * job_file.len())?;
        let (mut observations, mut events) = (Vec::new(), BTreeMap::new());
        for entry in store.whole_log(name, page_length, |bytes| reserve(COPIES * bytes)).await?.1 {
            match entry.to_event() {
                Some(event) => drop(events.insert(entry.id, event)),
                None => observations.push(entry),
            }
        }
        let retracted = async |kind| store.retracted_ids(name, kind).await.map(HashSet::from_iter);
        Ok(Self {
            job_file,
            observations,
            events,
            retracted_observations: retracted(Kind::Observation).await?,
            retracted_events: retracted(Kind::Event).await?,
        })
    }

    /// `present` is the version once it has learnt the log.
    pub fn into_job(
        mut self,
        (version, present): (&Version, &Version),
        window: Option<Window>,
        held_out: usize,
        key: Option<String>,
    ) -> Result<NewJob, Invalid> {
        let (old, options) = job_file::read(&self.job_file)?;
        let set_aside = self.set_aside(version, present);
        self.observations.retain(|entry| !set_aside.contains(&entry.id));
        let mut spellings = Spellings::default();
        let observed = self.observations.iter_mut().map(|entry| &mut entry.context);
        for context in observed.chain(self.events.values_mut().map(|event| &mut event.context)) {
            spellings.unify(&version.model, context);
        }
        let (mut added, misfits) = self.usable(&old, &present.model);
        // What this version was trained on stays in the fit, in its latest form.
        let new = added
            .iter()
            .rev()
            .take_while(|observed| !version.model.has_learnt(&observed.id))
            .count();
        if held_out > new {
            let problem = format!(
                "expected at most the {new} latest observations that are new to this version, got {held_out}"
            );
            return Err(Invalid::new("hold_out", problem));
        }
        added.truncate(added.len() - held_out);
        // A sample that is dated some hours ahead stays in the log. In the fit it would make the
        // wafers of those hours old ones.
        let now = Time::now();
        let is_ahead = |time: &Time| time.clock() == now.clock() && time.value() > now.value();
        added.retain(|new| {
            version.model.has_learnt(&new.id)
                || !new.inputs.covariates.time.iter().flatten().any(is_ahead)
        });
        let unnamed = |sample: usize| format!("v{}#{sample}", version.number);
        let (mut data, outside) =
            old.amended((&added, &self.retracted_observations), window, unnamed)?;
        fit::inherit(&mut data, &present.model, &old);
        data.warnings.extend((!set_aside.is_empty()).then(|| {
            format!("{} observations were left out, since they had a wild input or lay far beyond the history", set_aside.len())
        }));
        data.warnings.extend((misfits > 0).then(|| {
            format!("{misfits} observations were left out, since they do not fit this version")
        }));

        // What is too old for the window must not come back from the log.
        let mut passed_over = LearntIds::clone(&version.model.learnt);
        passed_over.samples.extend(outside);
        let kept: HashSet<&String> = data.ids.iter().flatten().collect();
        let retracted = &self.retracted_observations;
        passed_over.samples.retain(|id| !kept.contains(id) && !retracted.contains(id));
        let events = self.events_of(&old, &data, window.is_some(), &mut passed_over);
        let data = data.with_events(events)?;
        // The fingerprint leaves out the data, since the log may have grown when the request is repeated.
        let request = format!("{}\0retrain {window:?} {held_out}", version.name);
        let idempotency =
            key.map(|key| Idempotency { key, fingerprint: Sha256::digest(request).to_vec() });
        let file = job_file::write_with(&data, &options, &passed_over, 0);
        new_job(version.name.clone(), (data, options), file, idempotency)
    }

    /// The observations that the version set aside. Only a replay tells which they are.
    fn set_aside(&self, version: &Version, present: &Version) -> HashSet<String> {
        if present.stats.set_aside == 0 {
            return HashSet::new();
        }
        let events = Vec::from_iter(self.events.values().cloned().map(Entry::from));
        let mut entries = Vec::from_iter(self.observations.iter().chain(&events));
        entries.sort_by_cached_key(|entry| entry.position());
        registry::set_aside(version.model.clone(), entries.into_iter())
    }

    /// The observations to add, and the number of those that do not fit.
    fn usable(&self, old: &Dataset, model: &Model) -> (Vec<Observed>, usize) {
        let trained_on: HashSet<String> =
            (0..old.inputs.samples()).filter_map(|sample| old.id(sample)).collect();
        let (naming, mut added, mut misfits) = (Naming::of(model), Vec::new(), 0);
        for entry @ Entry { id, context, .. } in &self.observations {
            let was_passed_over = model.has_learnt(id) && !trained_on.contains(id);
            if was_passed_over || self.retracted_observations.contains(id) {
                continue;
            }
            match registry::read_observation(entry, context, &naming) {
                Ok((inputs, response)) if model.check_observations(&inputs, &response).is_ok() => {
                    added.push(Observed { id: id.clone(), inputs, response })
                }
                _ => misfits += 1,
            }
        }
        (added, misfits)
    }

    /// The events to train on. Those after the last sample are left to the log.
    fn events_of(
        &self,
        old: &Dataset,
        new: &Dataset,
        has_window: bool,
        passed_over: &mut LearntIds,
    ) -> Vec<Event> {
        let times = new.inputs.covariates.time.as_deref().unwrap_or_default();
        let Some((first, last)) = times.first().zip(times.last()) else { return Vec::new() };
        let stands = |event: &&Event| {
            !self.retracted_events.contains(&event.id) && !self.events.contains_key(&event.id)
        };
        old.events.iter().for_each(|event| _ = passed_over.events.remove(&event.id));
        passed_over.events.retain(|id| !self.retracted_events.contains(id));
        let logged = self.events.values().filter(|event| {
            let is_new = !passed_over.events.contains(&event.id);
            is_new && new.accepts_event(event) && event.time.value() <= last.value()
        });
        let all = old.events.iter().filter(stands).chain(logged).cloned();
        let (early, kept): (Vec<_>, _) =
            all.partition(|event| has_window && event.time.value() < first.value());
        passed_over.events.extend(early.into_iter().map(|event| event.id));
        kept
    }
}
