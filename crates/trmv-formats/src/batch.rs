//! The samples of a request to a model, checked against that model.

use ndarray::{Array1, ArrayD, Axis};
use trmv_core::archive::Budget;
use trmv_core::data::{Inputs, check_ids, input_field};
use trmv_core::model::{InputBasis, Model};
use trmv_core::tensor::check::{check_shape, check_value, entries};
use trmv_core::text::{list, quote, shorten};
use trmv_core::{Invalid, Measured};

use super::json::{Fields, JsonTensor};
use super::names::{Names, split_unit};
use super::units::{Relation, relate};
use super::{GivenCovariates, Tensor};

/// A request's input tensors by name, in whichever format they came.
pub type Given = Vec<(String, Tensor)>;

pub fn check_inputs(inputs: Fields<JsonTensor>) -> Result<Given, Invalid> {
    let check = |(name, tensor): (String, JsonTensor)| {
        let tensor = tensor.check(input_field(&shorten(&name, 200)))?;
        Ok((name, tensor))
    };
    inputs.0.into_iter().map(check).collect()
}

/// A request's readings, in whichever format they came.
pub enum GivenResponse {
    /// With its mask.
    Tensor(Tensor, Option<Tensor>),
    Table(Measured),
}

impl GivenResponse {
    pub fn from_json(response: JsonTensor, mask: Option<JsonTensor>) -> Result<Self, Invalid> {
        Ok(Self::Tensor(
            response.check("response")?,
            mask.map(|mask| mask.check("mask")).transpose()?,
        ))
    }
}

/// Inputs with the names and shapes that a model needs.
pub struct Batch {
    pub inputs: Inputs,
    /// Whether this is one sample that came without the leading axis, and is answered without it.
    pub single: bool,
    /// Distinct, where the request names its samples.
    pub ids: Option<Vec<String>>,
}

impl Batch {
    /// The number of samples that the tensors claim to hold, before anything is done with them.
    pub fn claimed_samples(model: &Model, given: &Given) -> usize {
        let samples = |(name, tensor): &(String, Tensor)| {
            let input = model.inputs.iter().find(|input| input.name == *name)?;
            Some(entries(&tensor.shape)? / input.size())
        };
        given.iter().filter_map(samples).max().unwrap_or(0)
    }

    pub fn new(model: &Model, given: Given, budget: &Budget) -> Result<Self, Invalid> {
        let mut batch = Self { inputs: Inputs::new(), single: true, ids: None };
        for (name, mut tensor) in given {
            let Some(basis) = model.inputs.iter().find(|basis| basis.name == name) else {
                let known = list(model.inputs.iter().map(|basis| &basis.name));
                return Err(tensor.invalid(format!("expected one of the model's inputs {known}")));
            };
            if batch.inputs.get(&name).is_some() {
                return Err(tensor.invalid("expected each input once, got it again"));
            }
            check_units(model, basis, &tensor)?;
            tensor = in_feature_order(basis, tensor)?;
            batch.single &= add_sample_axis(&mut tensor, &basis.shape)?;
            batch.inputs = batch.inputs.with(name, tensor.into_array(budget)?)?;
        }
        match model.inputs.iter().find(|basis| batch.inputs.get(&basis.name).is_none()) {
            Some(basis) => Err(Invalid::new(
                input_field(&basis.name),
                format!("expected samples of shape {:?}, got no such input", basis.shape),
            )),
            None => Ok(batch),
        }
    }

    /// Adds the samples' times, context, groups and ids.
    pub fn with(
        self,
        model: &Model,
        covariates: GivenCovariates,
        budget: &Budget,
    ) -> Result<Self, Invalid> {
        let (inputs, ids) = covariates.apply(self.inputs, Some(model), budget)?;
        ids.as_deref().map(check_ids).transpose()?;
        Ok(Self { inputs, ids, ..self })
    }

    pub fn samples(&self) -> usize {
        self.inputs.samples()
    }

    /// The readings of these same samples.
    pub fn response(&self, model: &Model, response: GivenResponse) -> Result<Measured, Invalid> {
        let shaped = |mut tensor: Tensor| {
            tensor.refuse_names()?;
            add_sample_axis(&mut tensor, model.response_shape())?;
            if tensor.shape[0] != self.samples() {
                let (expected, got) = (self.samples(), tensor.shape[0]);
                return Err(tensor
                    .invalid(format!("expected {expected} samples, as in the inputs, got {got}")));
            }
            Ok(tensor)
        };
        match response {
            GivenResponse::Tensor(values, mask) => {
                shaped(values)?.into_measured(mask.map(shaped).transpose()?)
            }
            GivenResponse::Table(readings) => Ok(readings),
        }
    }
}

impl JsonTensor {
    /// One response, with the samples' axis. One number stands for every entry, and a gap is NaN.
    pub fn like_response(self, field: &str, model: &Model) -> Result<ArrayD<f64>, Invalid> {
        Self::spread_over_response(self.check(field)?, field, model)
    }

    /// The same, but it may also be a list with one number for each index of the response's last mode.
    pub fn like_response_or_values(
        self,
        field: &str,
        model: &Model,
    ) -> Result<ArrayD<f64>, Invalid> {
        Self::spread_over_values(self.check(field)?, field, model)
    }

    /// The same, or for a batch of several `samples`, a list with one of those for each.
    pub(super) fn like_target(self, model: &Model, samples: usize) -> Result<ArrayD<f64>, Invalid> {
        let (tensor, shape) = (self.check("target")?, model.response_shape());
        let (values, ones) = (&shape[shape.len().saturating_sub(1)..], vec![1; shape.len()]);
        let broadcasts = |each: &[usize]| {
            each.len() == shape.len() && each.iter().zip(shape).all(|(a, b)| *a == 1 || a == b)
        };
        let each = match tensor.shape.split_first() {
            Some((&count, each))
                if count == samples && (each.is_empty() || each == values || broadcasts(each)) =>
            {
                each.to_vec()
            }
            _ => return Self::spread_over_values(tensor, "target", model),
        };
        if samples > 1 && (tensor.shape == shape || tensor.shape == values) {
            let all = tensor.clone().into_array(&Budget::unlimited())?;
            // A list for each value, as of (dx, dy), goes before one for each sample.
            if tensor.shape != shape || all.iter().all(|it| Some(it) == all.first()) {
                return Self::spread_over_values(tensor, "target", model);
            }
            return Err(tensor.invalid(format!(
                "expected a shape that tells one target for all {samples} samples from one for each, got {:?}, \
                 which could be either. Give {:?} for all, or {:?} or {:?} for each",
                tensor.shape,
                [&[1], shape].concat(),
                [&[samples], &ones[..]].concat(),
                [&[samples], shape].concat()
            )));
        }
        tensor.refuse_names()?;
        // The request's size was checked, and has room for a response for each sample.
        let targets = tensor.into_array(&Budget::unlimited())?;
        let full = [&[samples], &ones[each.len()..], &each[..]].concat();
        Ok(targets.into_shape_with_order(full).expect("only axes of length 1 were added"))
    }

    fn spread_over_values(
        tensor: Tensor,
        field: &str,
        model: &Model,
    ) -> Result<ArrayD<f64>, Invalid> {
        let shape = model.response_shape();
        if shape.len() < 2 || tensor.shape != shape[shape.len() - 1..] {
            return Self::spread_over_response(tensor, field, model);
        }
        let values = tensor.spread_over(&shape[shape.len() - 1..])?;
        let values = Array1::from_iter(values.iter().copied().cycle().take(model.layout.size()));
        Ok(model.unflatten(values.insert_axis(Axis(0))))
    }

    fn spread_over_response(
        tensor: Tensor,
        field: &str,
        model: &Model,
    ) -> Result<ArrayD<f64>, Invalid> {
        let shape = model.response_shape();
        let values = tensor.spread_over(shape)?;
        values
            .iter()
            .enumerate()
            .try_for_each(|(at, &value)| check_value(field, value, at, shape))?;
        Ok(model.unflatten(values.insert_axis(Axis(0))))
    }

    /// A value for each feature of one sample of an input, flattened. One number stands for every
    /// feature. A gap, or a feature that an object leaves out, is NaN. Values may be infinite.
    pub fn like_input(
        self,
        field: &str,
        model: &Model,
        input: &InputBasis,
    ) -> Result<Array1<f64>, Invalid> {
        let mut tensor = self.check(field)?;
        check_units(model, input, &tensor)?;
        let Some(names) = tensor.names.take() else { return tensor.spread_over(&input.shape) };
        let features = feature_names(input, &tensor)?;
        let places = Names::new(features).find_all("feature", &names);
        let places = places.map_err(|_| {
            tensor.invalid(format!(
                "expected some of the features {}, got {}",
                list(features),
                list(&names)
            ))
        })?;
        let mut values = Array1::from_elem(input.size(), f64::NAN);
        for (place, value) in places.into_iter().zip(tensor.spread_over(&[names.len()])?) {
            values[place] = value;
        }
        Ok(values)
    }
}

impl Tensor {
    fn spread_over(self, shape: &[usize]) -> Result<Array1<f64>, Invalid> {
        self.refuse_names()?;
        let got = &self.shape[..];
        if !(got.is_empty() || got == shape || got.split_first() == Some((&1, shape))) {
            return Err(
                self.invalid(format!("expected one number or the shape {shape:?}, got {got:?}"))
            );
        }
        // The model bounds its size.
        let values = self.into_array(&Budget::unlimited())?;
        Ok(values.iter().copied().cycle().take(shape.iter().product()).collect())
    }
}

fn feature_names<'a>(input: &'a InputBasis, tensor: &Tensor) -> Result<&'a [String], Invalid> {
    input.features.as_deref().ok_or_else(|| {
        let shape = &input.shape;
        tensor.invalid(format!("expected arrays of shape {shape:?}, as its features have no names"))
    })
}

/// Refuses `focus (um)` for a feature that the model calls `focus`, and learnt in nm.
fn check_units(model: &Model, input: &InputBasis, tensor: &Tensor) -> Result<(), Invalid> {
    let stated = tensor.names.iter().flatten().filter_map(|name| Some((name, split_unit(name).1?)));
    let stated = Vec::from_iter(stated);
    let settings = (!stated.is_empty())
        .then(|| model.layout.labels.tables.parts.get(&input_field(&input.name)));
    let Some((settings, features)) = settings.flatten().zip(input.features.as_ref()) else {
        return Ok(());
    };
    let names = Names::new(features);
    for (name, unit) in stated {
        let learnt =
            names.find(name).ok().flatten().and_then(|at| settings.units.get(&features[at]));
        if let Some(learnt) = learnt.filter(|learnt| relate(unit, learnt) != Relation::Same) {
            return Err(tensor.invalid(format!(
                "expected the unit {} of the model, got {}",
                quote(learnt),
                quote(name)
            )));
        }
    }
    Ok(())
}

/// Gives samples with named features the order and the shape of the model's input.
fn in_feature_order(input: &InputBasis, tensor: Tensor) -> Result<Tensor, Invalid> {
    if tensor.names.is_none() {
        return Ok(tensor);
    }
    let features = feature_names(input, &tensor)?;
    let mut tensor = tensor.arrange(features)?;
    tensor.shape.pop();
    tensor.shape.extend(&input.shape);
    Ok(tensor)
}

/// Checks for samples of the given shape. Says whether it was one sample without the leading axis.
fn add_sample_axis(tensor: &mut Tensor, sample: &[usize]) -> Result<bool, Invalid> {
    let single = tensor.shape == sample;
    if single {
        tensor.shape.insert(0, 1);
    } else if tensor.shape.get(1..) != Some(sample) {
        return Err(tensor.invalid(format!(
            "expected one sample of shape {sample:?}, or a list of them, got the shape {:?}",
            tensor.shape
        )));
    }
    check_shape(&tensor.field, &tensor.shape)?;
    Ok(single)
}
