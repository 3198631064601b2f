//! What a training request says about its tensors, whether they came as JSON or as files.

use std::collections::BTreeMap;

use ndarray::{Array2, Axis, Ix2};
use trmv_core::archive::Budget;
use trmv_core::text::quote;
use trmv_core::{Dataset, Invalid, Options, Process, ValueName};

use super::covariates::add_events;
use super::effects::JsonEffects;
use super::json::{Fields, JsonTensor};
use super::names::{Names, spell_feature};
use super::{EventRequest, GivenCovariates, Submission};

/// Declares a request to train a model, with the fields that its JSON and its form have in common.
///
/// A shared struct would need serde's `flatten`, which cannot hold a [`JsonTensor`].
macro_rules! training_request {
    ($(#[$about:meta])* pub struct $name:ident { $($fields:tt)* } features_doc = $features:tt) => {
        #[derive(serde::Deserialize, utoipa::ToSchema)]
        #[serde(deny_unknown_fields)]
        $(#[$about])*
        pub struct $name {
            /// The model's name.
            model: String,
            $($fields)*
            /// For some response modes, counted from 0, a number or a point for each index.
            #[schema(value_type = Option<BTreeMap<String, JsonTensor>>)]
            coordinates: Option<Fields<JsonTensor>>,
            /// For some of those modes, the centre of each index's exposure field.
            #[schema(value_type = Option<BTreeMap<String, JsonTensor>>)]
            fields: Option<Fields<JsonTensor>>,
            /// For each sample, a name that no other has. Reports and replies call it by that.
            ids: Option<PerSample>,
            /// For each sample, when it was made: an RFC 3339 time, or a number in any unit.
            time: Option<PerSample>,
            /// For columns such as the tool and the chuck, each sample's label, or `null` if it is unknown.
            #[schema(value_type = Option<BTreeMap<String, PerSample>>)]
            context: Option<Fields<PerSample>>,
            /// Maintenance and the like, which may have shifted the process. It needs `time`.
            events: Option<Vec<EventRequest>>,
            /// For some inputs, what their features are known to do. The others' effects are learnt.
            #[schema(value_type = Option<BTreeMap<String, JsonEffects>>)]
            effects: Option<Fields<JsonEffects>>,
            /// For a response that is an amount added or taken off, or that carries an incoming map.
            process: Option<Process>,
            /// For each sample, the lot or other group that it belongs to.
            groups: Option<PerSample>,
            #[doc = $features]
            #[schema(value_type = Option<BTreeMap<String, Vec<String>>>)]
            features: Option<Fields<Vec<String>>>,
            options: Option<Options>,
            /// So many of the latest samples, or below 1 that share of them, go to the model's log in place of the fit.
            /// They are then what `backtest` replays.
            #[schema(minimum = 0)]
            hold_out: Option<f64>,
        }

        impl $name {
            /// All that it says but its tensors. `features` stand for its own.
            fn take_description(&mut self, features: BTreeMap<String, Vec<String>>) -> Description {
                Description {
                    model: std::mem::take(&mut self.model),
                    covariates: GivenCovariates::from_json(
                        self.ids.take(),
                        self.time.take(),
                        self.context.take(),
                        self.groups.take(),
                    ),
                    features,
                    coordinates: self.coordinates.take(),
                    fields: self.fields.take(),
                    effects: self.effects.take(),
                    events: self.events.take(),
                    process: self.process.take(),
                    options: self.options.take().unwrap_or_default(),
                    hold_out: self.hold_out,
                }
            }
        }
    };
}

pub(super) use training_request;

pub(super) struct Description {
    pub model: String,
    pub covariates: GivenCovariates,
    pub features: BTreeMap<String, Vec<String>>,
    pub coordinates: Option<Fields<JsonTensor>>,
    pub fields: Option<Fields<JsonTensor>>,
    pub effects: Option<Fields<JsonEffects>>,
    pub events: Option<Vec<EventRequest>>,
    pub process: Option<Process>,
    pub options: Options,
    pub hold_out: Option<f64>,
}

impl Description {
    /// Effects and the process come last, since they may name features, coordinates and fields.
    pub fn submit(self, mut data: Dataset, budget: &Budget) -> Result<Submission, Invalid> {
        for (key, points) in self.coordinates.unwrap_or_default().0 {
            let (mode, positions) = read_points("coordinates", &key, points, budget)?;
            data = data.with_coordinates(mode, positions)?;
        }
        for (key, points) in self.fields.unwrap_or_default().0 {
            let (mode, centres) = read_points("fields", &key, points, budget)?;
            if data.layout.fields.contains_key(&mode) {
                let problem = "expected fields here or in `columns.field`, got both";
                return Err(Invalid::new("fields", problem));
            }
            data = data.with_fields(mode, centres)?;
        }
        let ids;
        (data.inputs, ids) = self.covariates.apply(data.inputs, None, budget)?;
        data = ids.into_iter().try_fold(data, Dataset::with_ids)?;
        for (input, names) in self.features {
            data = data.with_features(&input, names)?;
        }
        if let Some(events) = self.events {
            data = add_events(data, events, budget)?;
        }
        for (input, effects) in self.effects.unwrap_or_default().0 {
            data = effects.add_to(data, &input, budget)?;
        }
        let process = self.process.map(|process| respelt(process, &data));
        data = process.into_iter().try_fold(data, Dataset::with_process)?;
        let (data, hold_out) = super::hold_out::read(self.hold_out, data)?;
        Ok(Submission { model: self.model, data, options: self.options, hold_out })
    }
}

/// A process with its duration and its values spelt as the data spell them.
fn respelt(mut process: Process, data: &Dataset) -> Process {
    let inputs = Vec::from_iter(
        data.features.iter().map(|(input, names)| (input.as_str(), Names::new(names))),
    );
    process.duration = process.duration.map(|text| spell_feature(&inputs, &text));
    let values = &data.layout.labels.values;
    let known = Names::new(values);
    for value in process.values.iter_mut().flatten() {
        if let ValueName::Name(name) = value
            && let Ok(Some(found)) = known.find(name)
        {
            name.clone_from(&values[found]);
        }
    }
    process
}

/// A response mode, and a row for each of its indices.
fn read_points(
    name: &str,
    key: &str,
    points: JsonTensor,
    budget: &Budget,
) -> Result<(usize, Array2<f64>), Invalid> {
    let Some(mode) = key.parse::<usize>().ok().filter(|mode| mode.to_string() == key) else {
        let problem =
            format!("expected the number of a response mode, such as \"0\", got {}", quote(key));
        return Err(Invalid::new(name, problem));
    };
    let field = format!("{name}.{mode}");
    let points = points.check(&field)?;
    points.refuse_names()?;
    let mut points = points.into_array(budget)?;
    if points.ndim() == 1 {
        points.insert_axis_inplace(Axis(1));
    }
    let problem = "expected a list with a number or a point for each index";
    Ok((mode, points.into_dimensionality::<Ix2>().map_err(|_| Invalid::new(field, problem))?))
}
