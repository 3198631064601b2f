//! A request to a model: reading it, and choosing the thread on which to answer it.

use std::cell::Cell;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use trmv_core::Model;
use trmv_core::archive::{Budget, is_archive, npy};
use trmv_core::tensor::{Invalid, limits};
use trmv_formats::table::Dialect;
use trmv_formats::{Batch, Given, GivenCovariates, Part, json};

use super::form::{FORM, Upload};
use super::{Choice, Payload};
use crate::http::{ApiError, AppState, Client, Cost};
use crate::registry::Version;

/// Bytes to read, and values to work out, that take about half a millisecond. Less than that is
/// done on the async thread, since a change of thread would be a large part of its time.
const LIGHT_BODY: usize = 64 << 10;
const LIGHT_WORK: usize = 16_000;
/// The same that take some tens of milliseconds, and so count as small. So does any work on a few samples.
const SMALL_BODY: usize = 4 << 20;
const SMALL_WORK: usize = 2_000_000;
const FEW_SAMPLES: usize = 4;

/// The version that a request chose, and its body.
pub(in crate::http) struct ModelRequest {
    pub state: AppState,
    pub version: Arc<Version>,
    pub payload: Payload,
}

impl ModelRequest {
    pub async fn new(
        state: AppState,
        model: &str,
        choice: Choice,
        payload: Payload,
    ) -> Result<Self, ApiError> {
        Ok(Self { version: choice.get(&state, model).await?, state, payload })
    }

    /// Gives `read` the parts of a form, or the one file that is the body.
    pub async fn read_files<T: Send + 'static>(
        &self,
        dialect: Dialect,
        read: fn(&Model, Vec<Part>, &Dialect, &Budget) -> Result<T, Invalid>,
    ) -> Result<T, ApiError> {
        let (version, upload) = (self.version.clone(), Upload::of(&self.payload));
        let read = move |budget: &Budget| {
            upload.read(budget, |parts| read(&version.model, parts, &dialect, budget))
        };
        // Any other file may be compressed, and then its size says nothing.
        let cost = if npy::is_array(&self.payload.bytes) {
            self.payload.cost()
        } else {
            self.payload.cost_if_packed()
        };
        self.payload.work(&self.state, cost, read).await
    }

    /// Reads the body as JSON.
    pub async fn read<T: DeserializeOwned + Send + 'static>(&self) -> Result<T, ApiError> {
        self.payload.expect_json("application/json")?;
        let bytes = self.payload.bytes.clone();
        let read = move |budget: &Budget| json::read_within("body", &bytes, budget);
        self.payload.work(&self.state, self.payload.cost(), read).await
    }

    /// Answers in any format, once the inputs have been checked against the model.
    ///
    /// `weight` is roughly how many predictions' work one sample costs.
    pub async fn respond<T: Send + 'static>(
        self,
        inputs: Given,
        covariates: GivenCovariates,
        weight: usize,
        respond: impl FnOnce(&Version, Batch, &Budget) -> Result<T, Invalid> + Send + 'static,
    ) -> Result<T, ApiError> {
        let Self { state, version, payload } = self;
        let (model, samples) = (&version.model, Batch::claimed_samples(&version.model, &inputs));
        let features = model.feature_count();
        let values = samples.min(limits::SAMPLES) * (model.layout.size() + features);
        // The covariances' share, which is all of the work where the core is large.
        let fixed = model.uncertainty.sample.len() / 4;
        let cost = payload.cost().max(match (values + fixed).saturating_mul(weight) {
            ..=LIGHT_WORK => Cost::Trivial,
            work if work <= SMALL_WORK || samples <= FEW_SAMPLES => Cost::Small,
            _ => Cost::Large,
        });
        let work = move |budget: &Budget| {
            let batch = Batch::new(&version.model, inputs, budget)?;
            version.model.check_reply_size(batch.samples())?;
            budget.hold("inputs", values * weight.min(4) * size_of::<f64>())?;
            respond(&version, batch.with(&version.model, covariates, budget)?, budget)
        };
        payload.work(&state, cost, work).await
    }
}

/// The cost of reading bytes that may unpack to many times their size.
pub(super) fn cost_of_packed(bytes: &[u8]) -> Cost {
    if bytes.len() <= LIGHT_BODY { Cost::Small } else { Cost::Large }
}

impl Payload {
    /// The cost of reading the body.
    pub(in crate::http) fn cost(&self) -> Cost {
        match self.bytes.len() {
            ..=LIGHT_BODY => Cost::Trivial,
            bytes if bytes <= SMALL_BODY => Cost::Small,
            _ => Cost::Large,
        }
    }

    /// The same for a file that may be compressed.
    pub(in crate::http) fn cost_if_packed(&self) -> Cost {
        cost_of_packed(&self.bytes)
    }

    /// Whether the body is a file or a form. Otherwise it must be JSON.
    pub(in crate::http) fn is_file(&self) -> Result<bool, ApiError> {
        const TYPES: [&str; 13] = [
            "text/csv",
            "text/tab-separated-values",
            // What a browser on Windows calls a CSV file.
            "application/vnd.ms-excel",
            "application/csv",
            "application/x-npy",
            "application/x-npz",
            "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
            "application/vnd.apache.parquet",
            "application/x-zip-compressed",
            "application/zip",
            "application/gzip",
            "application/octet-stream",
            FORM,
        ];
        if TYPES.contains(&self.media_type.as_str())
            || npy::is_array(&self.bytes)
            || is_archive(&self.bytes)
            || self.bytes.starts_with(b"PAR1")
        {
            return Ok(true);
        }
        self.expect_json("JSON, text/csv, application/x-npy, application/x-npz or a form")
            .map(|()| false)
    }

    /// curl calls any body a form, and a browser calls it text, unless they are told otherwise.
    pub(in crate::http) fn expect_json(&self, accepted: &str) -> Result<(), ApiError> {
        match self.media_type.as_str() {
            "application/json" | "" | "application/x-www-form-urlencoded" | "text/plain" => Ok(()),
            other if other.ends_with("+json") => Ok(()),
            other => Err(ApiError::unsupported_media(accepted, other)),
        }
    }

    /// Runs `work` within this request's share of memory, on the thread that its `cost` calls for.
    /// Once the client has left, the budget refuses all, which ends the work.
    pub(in crate::http) async fn work<T: Send + 'static>(
        &self,
        state: &AppState,
        cost: Cost,
        work: impl FnOnce(&Budget) -> Result<T, Invalid> + Send + 'static,
    ) -> Result<T, ApiError> {
        let (lease, cap) = (self.lease.clone(), state.limits.body);
        let budgeted = move |client: &Client| {
            // The lease knows whether to say "too large" or "try again", and the formats do not.
            let refusal = Cell::new(None);
            let reserve = |bytes| {
                !client.has_left()
                    && lease.reserve(bytes).map_err(|error| refusal.set(Some(error))).is_ok()
            };
            work(&Budget::new(cap, &reserve))
                .map_err(|invalid| refusal.take().unwrap_or_else(|| invalid.into()))
        };
        state.cores.run(cost, budgeted).await
    }
}
