//! Known effects: linear effects of input features on the response that the user states, and that a
//! fit takes as given. This file checks them and adds them to a [`Dataset`].

use std::collections::BTreeMap;

use ndarray::{Array1, ArrayD, ArrayRefD};

use super::{Dataset, Input, input_field};
use crate::tensor::Invalid;
use crate::tensor::algebra::unravel;
use crate::tensor::limits::{self, MAGNITUDE};

/// The change of the response for one unit of a feature.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Effect {
    /// A tensor of the response's shape.
    Map(ArrayD<f64>),
    /// A term of the overlay [`Signature`](crate::Signature), times a gain.
    Term {
        /// `k1` to `k20`, or `field.k1` to `field.k20`.
        term: String,
        /// The term's change for one unit of the feature.
        gain: f64,
    },
}

/// Known effects, by input name and feature index: the change of the flattened response per unit.
pub type KnownEffects = BTreeMap<String, BTreeMap<usize, Array1<f64>>>;

impl Dataset {
    /// States what every feature of an input does: features × response, or the input's own shape
    /// followed by the response's.
    pub fn with_effects(mut self, input: &str, maps: &ArrayRefD<f64>) -> Result<Self, Invalid> {
        let (tensor, response) = (self.affecting_input(input)?, &self.layout.shape[..]);
        let count = tensor.values.ncols();
        let flat = [&[count], response].concat();
        if maps.shape() != flat && maps.shape() != [&tensor.shape[..], response].concat() {
            let problem =
                format!("expected features × response, of shape {flat:?}, got {:?}", maps.shape());
            return Err(Invalid::new(format!("effects.{input}"), problem));
        }
        let maps = maps.to_shape(flat).expect("the shape was checked");
        for (feature, map) in maps.outer_iter().enumerate() {
            self = self.with_effect(input, feature, Effect::Map(map.to_owned()))?;
        }
        Ok(self)
    }

    /// States the effect of one feature, given by its row-major index. The fit then learns no other
    /// effect of that feature.
    ///
    /// A named term needs the sites' coordinates, and a field term their fields, to be given first.
    pub fn with_effect(
        mut self,
        input: &str,
        feature: usize,
        effect: Effect,
    ) -> Result<Self, Invalid> {
        self.state(input, feature, effect).map(|()| self)
    }

    /// [`Self::with_effect`], in place. After an error, nothing has changed.
    pub(crate) fn state(
        &mut self,
        input: &str,
        feature: usize,
        effect: Effect,
    ) -> Result<(), Invalid> {
        let values = &self.affecting_input(input)?.values;
        if feature >= values.ncols() {
            let problem = format!("expected a feature below {}, got {feature}", values.ncols());
            return Err(Invalid::new(format!("effects.{input}"), problem));
        }
        let name = self.features.get(input).map(|names| names[feature].clone());
        let field = format!("effects.{input}.{}", name.unwrap_or_else(|| feature.to_string()));
        if let Some(sample) = values.column(feature).iter().position(|value| value.is_nan()) {
            let problem = format!(
                "expected a value for each sample, since {field} is known, got a gap in {}",
                self.sample_label(sample)
            );
            return Err(Invalid::new(input_field(input), problem));
        }
        let count = 1 + self.effects.values().map(BTreeMap::len).sum::<usize>();
        let most = limits::EFFECTS.min(limits::EFFECT_VALUES / self.layout.size());
        if count > most {
            return Err(Invalid::too_large("effects", "known features", most, "more"));
        }
        let map = self.map_of(&field, effect)?;
        self.effects.entry(input.to_owned()).or_default().insert(feature, map);
        Ok(())
    }

    fn affecting_input(&self, input: &str) -> Result<&Input, Invalid> {
        self.inputs.get(input).ok_or_else(|| {
            let known: Vec<&str> = self.inputs.names().collect();
            Invalid::new(
                format!("effects.{input}"),
                format!("expected one of the inputs {known:?}"),
            )
        })
    }

    fn map_of(&self, field: &str, effect: Effect) -> Result<Array1<f64>, Invalid> {
        let shape = &self.layout.shape;
        let map = match effect {
            Effect::Term { term, gain } => self.layout.overlay_term(field, &term)? * gain,
            Effect::Map(map) if map.shape() == shape => map.iter().copied().collect(),
            Effect::Map(map) => {
                let problem =
                    format!("expected the response's shape {shape:?}, got {:?}", map.shape());
                return Err(Invalid::new(field, problem));
            }
        };
        match map.iter().position(|value| value.is_nan() || value.abs() > MAGNITUDE) {
            None => Ok(map),
            Some(entry) => {
                let (value, index) = (map[entry], unravel(entry, shape));
                let problem = format!(
                    "expected finite numbers within ±{MAGNITUDE:e}, got {value:e} at {index:?}"
                );
                Err(Invalid::new(field, problem))
            }
        }
    }
}
