//! A tensor as it was sent, and the checked forms that it can take.

use ndarray::ArrayD;
use trmv_core::archive::Budget;
use trmv_core::archive::npy::Numbers;
use trmv_core::tensor::algebra::unravel;
use trmv_core::tensor::check::{check_shape, dense_entries, entries};
use trmv_core::text::{list, quote};
use trmv_core::{Invalid, Measured};

use super::names::Names;

/// A tensor whose values agree with its shape. Nothing has been allocated for unlisted entries.
#[derive(Debug, Clone, PartialEq)]
pub struct Tensor {
    /// What messages call it.
    pub field: String,
    pub shape: Vec<usize>,
    pub values: Values,
    /// For samples that were sent with named features, a name for each index of the last axis.
    pub names: Option<Vec<String>>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Values {
    /// Every entry in row-major order, with NaN for a gap.
    Dense(Vec<f64>),
    /// Some entries with their row-major positions, in order of position.
    Listed(Vec<(usize, f64)>),
}

impl From<Numbers> for Tensor {
    fn from(Numbers { field, shape, values }: Numbers) -> Self {
        Self::dense(field, shape, values)
    }
}

impl Tensor {
    /// `values` must fill `shape`.
    pub fn dense(field: impl Into<String>, shape: Vec<usize>, values: Vec<f64>) -> Self {
        Self { field: field.into(), shape, values: Values::Dense(values), names: None }
    }

    pub fn invalid(&self, problem: impl Into<String>) -> Invalid {
        Invalid::new(&self.field, problem)
    }

    /// Gives the values, in row-major order, a shape that they must fill.
    pub fn reshape(mut self, shape: Vec<usize>) -> Result<Self, Invalid> {
        let fills = entries(&shape) == entries(&self.shape);
        if !(fills && (self.shape.len() <= 1 || self.shape == shape)) {
            let expected = entries(&shape).map_or("far more".to_owned(), |count| count.to_string());
            let got = match self.shape[..] {
                [count] => count.to_string(),
                _ => format!("an array of shape {:?}", self.shape),
            };
            let problem = format!("expected {expected} values for the shape {shape:?}, got {got}");
            return Err(self.invalid(problem));
        }
        self.shape = shape;
        Ok(self)
    }

    /// Puts named features in the order of `features`, all of which must be there and no other.
    /// A tensor with no names is taken to be in that order already.
    pub fn arrange(mut self, features: &[String]) -> Result<Self, Invalid> {
        let Some(names) = self.names.take().filter(|names| names != features) else {
            return Ok(self);
        };
        let order = Names::new(&names).find_all("feature", features);
        let order = order.map_err(|problem| self.invalid(problem))?;
        let mut unknown = vec![true; names.len()];
        order.iter().for_each(|&index| unknown[index] = false);
        if let Some(index) = unknown.iter().position(|&unknown| unknown) {
            let (known, got) = (list(features), quote(&names[index]));
            return Err(self.invalid(format!("expected only the features {known}, got {got}")));
        }
        if let Values::Dense(values) = &mut self.values {
            let rows = values.chunks_exact(names.len());
            *values = rows.flat_map(|row| order.iter().map(|&index| row[index])).collect();
        }
        Ok(self)
    }

    /// Every entry, with NaN for a gap.
    pub fn into_array(self, budget: &Budget) -> Result<ArrayD<f64>, Invalid> {
        let size = dense_entries(&self.field, &self.shape)?;
        let values = match self.values {
            Values::Dense(values) => values,
            Values::Listed(ref listed) => {
                if let Some(pair) = listed.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                    let index = unravel(pair[0].0, &self.shape);
                    let problem = format!("expected each entry once, got {index:?} again");
                    return Err(self.invalid(problem));
                }
                budget.hold(&self.field, size * size_of::<f64>())?;
                let mut values = vec![f64::NAN; size];
                listed.iter().for_each(|&(position, value)| values[position] = value);
                values
            }
        };
        Ok(ArrayD::from_shape_vec(self.shape, values).expect("the values fill the shape"))
    }

    /// The readings of a response whose first axis is the samples. A value that `mask` hides is
    /// not looked at.
    pub fn into_measured(self, mask: Option<Self>) -> Result<Measured, Invalid> {
        self.refuse_names()?;
        check_shape(&self.field, &self.shape)?;
        if let Some(mask) = &mask {
            mask.check_mask(&self.shape)?;
        }
        let shown = |&(position, _): &(usize, f64)| mask.as_ref().is_none_or(|m| m.shows(position));
        let measured = match self.values {
            Values::Dense(all) => {
                Measured::from_sorted(&self.shape, all.into_iter().enumerate().filter(shown))
            }
            Values::Listed(some) => {
                Measured::from_sorted(&self.shape, some.into_iter().filter(shown))
            }
        };
        measured.map_err(|invalid| invalid.with_field(self.field))
    }

    pub fn refuse_names(&self) -> Result<(), Invalid> {
        match &self.names {
            Some(names) => Err(self.invalid(format!(
                "expected nested arrays, or an object with `shape`, got the fields {}",
                list(names)
            ))),
            None => Ok(()),
        }
    }

    fn check_mask(&self, response: &[usize]) -> Result<(), Invalid> {
        self.refuse_names()?;
        if self.shape != response {
            let got = &self.shape;
            return Err(
                self.invalid(format!("expected the response's shape {response:?}, got {got:?}"))
            );
        }
        let unclear = |&(_, flag): &(usize, f64)| flag != 0.0 && flag != 1.0;
        let found = match &self.values {
            Values::Dense(flags) => flags.iter().copied().enumerate().find(unclear),
            Values::Listed(flags) => flags.iter().copied().find(unclear),
        };
        found.map_or(Ok(()), |(position, flag)| {
            let index = unravel(position, response);
            Err(self.invalid(format!("expected true, false, 1 or 0, got {flag} at {index:?}")))
        })
    }

    fn shows(&self, position: usize) -> bool {
        match &self.values {
            Values::Dense(flags) => flags[position] == 1.0,
            Values::Listed(flags) => flags
                .binary_search_by_key(&position, |&(position, _)| position)
                .is_ok_and(|found| flags[found].1 == 1.0),
        }
    }
}
