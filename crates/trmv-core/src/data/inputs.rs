//! The named input tensors of a batch of samples.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayD, Axis};

use super::Covariates;
use crate::tensor::check::{check_shape, check_value};
use crate::tensor::{Invalid, limits};

/// Named input tensors with the same number of samples, and each sample's time, context and group.
///
/// NaN marks a gap. The tensors are kept in order of name, so the order in which they were given has
/// no effect. One of them must be given before a time, a context or groups are.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Inputs {
    tensors: BTreeMap<String, Input>,
    #[doc(hidden)]
    pub covariates: Covariates,
}

/// One input tensor, for all samples.
#[derive(Debug, Clone, PartialEq)]
pub struct Input {
    /// The shape of one sample.
    pub shape: Vec<usize>,
    /// Samples × features, in row-major order. NaN marks a missing value.
    pub values: Array2<f64>,
}

/// How messages refer to an input.
pub fn input_field(name: &str) -> String {
    format!("inputs.{name}")
}

impl Inputs {
    /// No inputs yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an input whose first axis is the samples, or replaces the one of that name.
    pub fn with(mut self, name: impl Into<String>, values: ArrayD<f64>) -> Result<Self, Invalid> {
        let name = name.into();
        check_name("inputs", &name)?;
        let field = input_field(&name);
        let (samples, size) = check_shape(&field, values.shape())?;
        if self.covariates != Covariates::default() && samples != self.samples() {
            let problem = format!("expected {} samples, as before, got {samples}", self.samples());
            return Err(Invalid::new(field, problem));
        }
        self.tensors.remove(&name);
        if self.tensors.len() == limits::INPUTS {
            return Err(Invalid::too_large("inputs", "inputs", limits::INPUTS, "more"));
        }
        if let Some((other, _)) = self.iter().next().filter(|_| samples != self.samples()) {
            let problem = format!(
                "expected {} samples, as in {}, got {samples}",
                self.samples(),
                input_field(other)
            );
            return Err(Invalid::new(field, problem));
        }
        let shape = values.shape().to_vec();
        let values = if values.is_standard_layout() {
            values
        } else {
            values.as_standard_layout().into_owned()
        };
        let values = values.into_shape_with_order((samples, size)).expect("the layout is standard");
        for (position, &value) in crate::tensor::algebra::flat(&values).iter().enumerate() {
            check_value(&field, value, position, &shape)?;
        }
        self.tensors.insert(name, Input { shape: shape[1..].to_vec(), values });
        Ok(self)
    }

    /// The number of samples.
    pub fn samples(&self) -> usize {
        self.tensors.values().next().map_or(0, |input| input.values.nrows())
    }

    /// The names of the inputs, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.tensors.keys().map(String::as_str)
    }

    /// An input's values, samples first.
    pub fn array(&self, name: &str) -> Option<ndarray::ArrayViewD<'_, f64>> {
        let input = self.get(name)?;
        let shape = [&[self.samples()], &input.shape[..]].concat();
        input.values.view().into_shape_with_order(shape).ok()
    }

    /// The input of this name.
    #[doc(hidden)]
    pub fn get(&self, name: &str) -> Option<&Input> {
        self.tensors.get(name)
    }

    /// Each input with its name, in order of name.
    #[doc(hidden)]
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Input)> {
        self.tensors.iter().map(|(name, input)| (name.as_str(), input))
    }

    /// The values of the input with this index in order of name.
    pub(crate) fn values(&self, input: usize) -> &Array2<f64> {
        &self.tensors.values().nth(input).expect("it is an input's index").values
    }

    /// [`Self::values`], to be changed.
    pub(crate) fn values_mut(&mut self, input: usize) -> &mut Array2<f64> {
        &mut self.tensors.values_mut().nth(input).expect("it is an input's index").values
    }

    /// The given samples, in the given order.
    #[doc(hidden)]
    pub fn select(&self, samples: &[usize]) -> Self {
        let select = |input: &Input| Input {
            shape: input.shape.clone(),
            values: input.values.select(Axis(0), samples).as_standard_layout().into_owned(),
        };
        let tensors = self.tensors.iter().map(|(name, input)| (name.clone(), select(input)));
        Self { tensors: tensors.collect(), covariates: self.covariates.select(samples) }
    }
}

pub(super) fn check_name(field: &str, name: &str) -> Result<(), Invalid> {
    const LONGEST: usize = 128;
    if name.is_empty() || name.len() > LONGEST || name.contains(char::is_control) {
        let shown: String = name.chars().take(LONGEST).collect();
        let problem = format!(
            "expected names of 1 to {LONGEST} bytes with no control characters, got {shown:?}"
        );
        return Err(Invalid::new(field, problem));
    }
    Ok(())
}
