//! The tensors that are spelt as objects. Each field has been read as nested arrays.

use std::collections::HashSet;

use trmv_core::tensor::check::entries;
use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::quote;

use super::scan::invalid;
use crate::Tensor;
use crate::tensor::Values;

/// A tensor with a declared shape, one sample with named features, or a column for each feature.
pub(super) fn object(mut fields: Vec<(String, Tensor)>) -> Result<Tensor, Invalid> {
    if fields.iter().all(|(_, value)| value.shape.is_empty()) {
        return named_sample(fields);
    }
    if !fields.iter().any(|(name, _)| name == "shape") {
        return columns(fields);
    }
    let mut take = |name: &str| {
        let found = fields.iter().position(|(key, _)| key == name)?;
        Some(fields.swap_remove(found).1)
    };
    let parts = (take("shape"), take("data"), take("indices"), take("values"));
    const SPELLINGS: &str = "`shape` with `data`, or `shape` with `indices` and `values`";
    if let Some((unknown, _)) = fields.first() {
        return Err(invalid(format!("expected {SPELLINGS}, got the field {}", quote(unknown))));
    }
    match parts {
        (Some(shape), Some(data), None, None) => data.reshape(sizes(shape)?),
        (Some(shape), None, Some(indices), Some(values)) => listed(sizes(shape)?, indices, values),
        _ => Err(invalid(format!("expected {SPELLINGS}"))),
    }
}

/// Samples × features, from a list of values for each feature.
pub(crate) fn columns(fields: Vec<(String, Tensor)>) -> Result<Tensor, Invalid> {
    let (samples, mut seen) = (
        fields.iter().find_map(|(_, column)| column.shape.first().copied()).unwrap_or(0),
        HashSet::new(),
    );
    for (name, column) in &fields {
        if !seen.insert(name) {
            return Err(invalid(format!("expected each feature once, got {} again", quote(name))));
        }
        if column.shape != [samples] && column.shape != [samples, 1] {
            return Err(invalid(format!(
                "expected `shape` with `data`, or a list of {samples} numbers for each feature, got the shape {:?} for {}",
                column.shape,
                quote(name)
            )));
        }
    }
    let (names, columns): (Vec<String>, Vec<Vec<f64>>) =
        fields.into_iter().map(|(name, column)| (name, numbers(column))).unzip();
    let values =
        (0..samples).flat_map(|sample| columns.iter().map(move |column| column[sample])).collect();
    Ok(Tensor { names: Some(names), ..Tensor::dense("", vec![samples, columns.len()], values) })
}

/// Whole numbers that are not negative, as a shape or an index must be.
fn whole(number: f64) -> Option<usize> {
    (number >= 0.0 && number == number as usize as f64).then_some(number as usize)
}

pub(super) fn numbers(tensor: Tensor) -> Vec<f64> {
    match tensor.values {
        Values::Dense(values) => values,
        Values::Listed(_) => unreachable!("nested arrays are dense"),
    }
}

/// One sample with a number for each named feature.
pub(super) fn named_sample(fields: Vec<(String, Tensor)>) -> Result<Tensor, Invalid> {
    let mut seen = HashSet::new();
    for (name, value) in &fields {
        if !value.shape.is_empty() || !seen.insert(name) {
            return Err(invalid(format!("expected one number for {}, got several", quote(name))));
        }
    }
    if fields.is_empty() {
        return Err(invalid("expected a tensor, got an empty object".to_owned()));
    }
    let (names, values): (Vec<_>, Vec<_>) =
        fields.into_iter().map(|(name, value)| (name, numbers(value)[0])).unzip();
    Ok(Tensor { names: Some(names), ..Tensor::dense("", vec![values.len()], values) })
}

fn sizes(shape: Tensor) -> Result<Vec<usize>, Invalid> {
    let is_list = shape.shape.len() == 1;
    let sizes: Option<Vec<usize>> = numbers(shape).into_iter().map(whole).collect();
    match sizes.filter(|_| is_list) {
        Some(sizes) if sizes.len() > limits::ORDER + 1 => {
            Err(Invalid::too_large("", "axes in `shape`", limits::ORDER + 1, sizes.len()))
        }
        Some(sizes) => Ok(sizes),
        None => Err(invalid("expected `shape` to be a list of whole numbers".to_owned())),
    }
}

fn listed(shape: Vec<usize>, indices: Tensor, values: Tensor) -> Result<Tensor, Invalid> {
    if entries(&shape).is_none() {
        let got = format!("the shape {shape:?}");
        return Err(Invalid::too_large("", "entries in a sample", limits::SAMPLE_ENTRIES, got));
    }
    let order = shape.len();
    let fits = match (&indices.shape[..], &values.shape[..]) {
        (&[rows], &[count]) => rows == count && (order == 1 || count == 0),
        (&[rows, columns], &[count]) => rows == count && columns == order,
        _ => false,
    };
    if !fits {
        return Err(invalid(format!(
            "expected a list of `values` and an index of {order} numbers for each, got `values` of \
             shape {:?} and `indices` of shape {:?}",
            values.shape, indices.shape
        )));
    }
    let indices = numbers(indices);
    let place = |(row, value)| {
        let index: &[f64] = &indices[row * order..][..order];
        let position = index.iter().zip(&shape).try_fold(0, |position, (&at, &size)| {
            whole(at).filter(|&at| at < size).map(|at| position * size + at)
        });
        position.map(|position| (position, value)).ok_or_else(|| {
            invalid(format!(
                "expected indices inside the shape {shape:?}, got {index:?} in row {row}"
            ))
        })
    };
    let mut listed: Vec<(usize, f64)> =
        numbers(values).into_iter().enumerate().map(place).collect::<Result<_, _>>()?;
    listed.sort_unstable_by_key(|&(position, _)| position);
    Ok(Tensor { field: String::new(), shape, values: Values::Listed(listed), names: None })
}
