//! Completes observations that leave something out, from the advice on record for their ids.

use std::collections::HashMap;

use trmv_core::archive::Budget;
use trmv_core::{Invalid, Model};
use trmv_formats::json::LONGEST_NUMBER;
use trmv_formats::observation_file::{self, Naming};
use trmv_formats::{CheckedObservations, GivenObservations, spelt_as};

use crate::http::ApiError;
use crate::http::codec::ModelRequest;
use crate::store::Entry;

/// What is stored for the ids of a request.
#[derive(Default)]
pub(super) struct Records {
    /// The ids, unless the request needs no record.
    ids: Option<Vec<String>>,
    advice: HashMap<String, String>,
    /// The observations that the advised samples already have.
    standing: HashMap<String, Entry>,
}

impl Records {
    pub async fn look_up(
        call: &ModelRequest,
        name: &str,
        given: &GivenObservations,
    ) -> Result<Self, ApiError> {
        let (model, store) = (&call.version.model, &call.state.store);
        let Some(ids) = given.settings.ids_to_look_up(model) else {
            return Ok(Self::default());
        };
        let features = model.feature_count();
        call.payload.lease.reserve(ids.len() * (features * LONGEST_NUMBER + 512))?;
        let advice = store.advice_summaries(name, &ids).await?;
        let mut standing = HashMap::new();
        for ids in Vec::from_iter(advice.keys()).chunks(Self::AT_ONCE) {
            let entries = store.observations(name, ids).await?;
            call.payload.lease.reserve(entries.iter().map(|entry| entry.body.len()).sum())?;
            standing.extend(entries.into_iter().map(|entry| (entry.id.clone(), entry)));
        }
        Ok(Self { ids: Some(ids), advice, standing })
    }

    /// The observations that are read before their memory is claimed.
    const AT_ONCE: usize = 64;

    pub fn fill_and_check(
        self,
        mut given: GivenObservations,
        model: &Model,
        naming: &Naming,
        budget: &Budget,
    ) -> Result<CheckedObservations, Invalid> {
        let Some(ids) = self.ids else {
            return given.check(model, naming, budget);
        };
        let taken = given.settings.fill_from(model, &ids, &self.advice, budget)?;
        let checked = given.check(model, naming, budget)?;
        // The values are compared as they are stored, whichever version they were posted to.
        let any = Naming::default();
        for new in &checked.samples {
            if let Some(old) = self.standing.get(&new.id) {
                let labels = spelt_as(model, &old.context);
                let (standing, _) = observation_file::read(&old.body, old.time, &labels, &any)?;
                let (filled, _) = observation_file::read(&new.file, new.time, &new.context, &any)?;
                taken.check_agrees(&new.id, &filled, &standing)?;
            }
        }
        Ok(checked)
    }
}
