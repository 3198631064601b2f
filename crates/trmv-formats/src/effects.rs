//! Known effects in JSON: a whole input's as one tensor, or feature by feature.

use std::collections::HashSet;

use ndarray::ArrayD;
use serde::Deserialize;
use serde_json::value::RawValue;
use trmv_core::archive::Budget;
use trmv_core::tensor::check::entries;
use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::{list, quote, shorten};
use trmv_core::{Dataset, Effect};
use utoipa::openapi::schema::{AnyOfBuilder, ObjectBuilder, Type};
use utoipa::openapi::{Ref, RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::Names;
use super::json::{Fields, JsonTensor, read_raw};

/// One input's effects. They stay text until the data says what they may be.
#[derive(Deserialize)]
#[serde(transparent)]
pub(crate) struct JsonEffects(Box<RawValue>);

/// An overlay term, times a gain.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = EffectTerm)]
struct Term {
    term: String,
    gain: Option<f64>,
}

type Members = Fields<Box<RawValue>>;

impl JsonEffects {
    pub(super) fn add_to(
        self,
        mut data: Dataset,
        input: &str,
        budget: &Budget,
    ) -> Result<Dataset, Invalid> {
        let field = format!("effects.{}", shorten(input, 200));
        let Some(size) = data.inputs.get(input).map(|input| input.values.ncols()) else {
            let problem = format!("expected one of the inputs {}", list(data.inputs.names()));
            return Err(Invalid::new(field, problem));
        };
        let Some(members) = members(&field, &self.0)?.filter(|members| !is_tensor(members)) else {
            if size == 1 && self.0.get().starts_with('"') {
                return data.with_effect(input, 0, effect(&field, &self.0, budget)?);
            }
            return data.with_effects(input, &tensor(&field, &self.0, budget)?);
        };
        if members.0.len() > limits::EFFECTS {
            let got = members.0.len();
            return Err(Invalid::too_large(field, "known features", limits::EFFECTS, got));
        }
        let names = data.features.get(input).cloned().unwrap_or_default();
        let (known, mut seen) = (Names::new(&names), HashSet::new());
        for (name, json) in members.0 {
            let found = known.find(&name).map_err(|problem| Invalid::new(&field, problem))?;
            let Some(feature) = found.or_else(|| name.parse().ok().filter(|&index| index < size))
            else {
                let or_names = match names.is_empty() {
                    true => String::new(),
                    false => format!(", or some of the names {}", list(&names)),
                };
                let problem =
                    format!("expected indices below {size}{or_names}, got {}", quote(&name));
                return Err(Invalid::new(field, problem));
            };
            let field = format!("{field}.{}", shorten(&name, 200));
            if !seen.insert(feature) {
                return Err(Invalid::new(field, "expected each feature once, got it again"));
            }
            // The map, and its copy in the job's file.
            budget.hold(&field, 2 * data.layout.size() * size_of::<f64>())?;
            data = data.with_effect(input, feature, effect(&field, &json, budget)?)?;
        }
        Ok(data)
    }
}

fn members(field: &str, json: &RawValue) -> Result<Option<Members>, Invalid> {
    json.get().starts_with('{').then(|| read_raw(field, json)).transpose()
}

/// A feature may be called `shape` too, but hardly beside one called `data` or `indices`.
fn is_tensor(Fields(members): &Members) -> bool {
    members.get("shape").is_some_and(|shape| shape.get().starts_with('['))
        && (members.contains_key("data") || members.contains_key("indices"))
}

fn effect(field: &str, json: &RawValue, budget: &Budget) -> Result<Effect, Invalid> {
    if json.get().starts_with('"') {
        return Ok(Effect::Term { term: read_raw(field, json)?, gain: 1.0 });
    }
    if members(field, json)?.is_some_and(|members| !is_tensor(&members)) {
        let Term { term, gain } = read_raw(field, json)?;
        return Ok(Effect::Term { term, gain: gain.unwrap_or(1.0) });
    }
    tensor(field, json, budget).map(Effect::Map)
}

fn tensor(field: &str, json: &RawValue, budget: &Budget) -> Result<ArrayD<f64>, Invalid> {
    let tensor = read_raw::<JsonTensor>(field, json)?.check(field)?;
    tensor.refuse_names()?;
    if entries(&tensor.shape).is_none_or(|count| count > limits::EFFECT_VALUES) {
        let got = format!("the shape {:?}", tensor.shape);
        return Err(Invalid::too_large(field, "values", limits::EFFECT_VALUES, got));
    }
    tensor.into_array(budget)
}

impl PartialSchema for JsonEffects {
    fn schema() -> RefOr<Schema> {
        let tensor = || Ref::from_schema_name(JsonTensor::name());
        let name = || ObjectBuilder::new().schema_type(Type::String);
        let term = Ref::from_schema_name(Term::name());
        let effect = AnyOfBuilder::new().item(name()).item(term).item(tensor()).build();
        let by_feature = ObjectBuilder::new()
            .title(Some("Effects by feature"))
            .additional_properties(Some(RefOr::T(Schema::AnyOf(effect))));
        let spellings = AnyOfBuilder::new().item(by_feature).item(tensor()).description(Some(
            "The change of the response for one unit of each feature: a tensor of features × \
             response, or for some features by name or index, a tensor or an overlay term from \
             `k1` to `k20` and `field.k1` to `field.k20`.",
        ));
        Schema::AnyOf(spellings.build()).into()
    }
}

impl ToSchema for JsonEffects {
    fn name() -> std::borrow::Cow<'static, str> {
        "Effects".into()
    }

    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        schemas.push((Term::name().into(), Term::schema()));
    }
}
