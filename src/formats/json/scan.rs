//! The spellings of a tensor, read from text that is known to be valid JSON.

use std::collections::HashSet;

use crate::formats::Tensor;
use crate::formats::tensor::{Values, entries};
use crate::formats::text::quote;
use crate::tensor::{Invalid, limits};

/// The tensor and its errors have no field name yet.
pub(super) fn tensor(json: &str) -> Result<Tensor, Invalid> {
    let mut scanner = Scanner { rest: json.as_bytes() };
    match (scanner.peek(), scanner.first_leaf()) {
        (b'{', _) => scanner.object(),
        (_, (1, b'{')) => scanner.named_samples(),
        _ => scanner.nested(),
    }
}

/// The length of the string that `json` begins with, quotes included.
pub(super) fn string_length(json: &[u8]) -> usize {
    let mut at = 1;
    while at < json.len() && json[at] != b'"' {
        at += if json[at] == b'\\' { 2 } else { 1 };
    }
    json.len().min(at + 1)
}

fn invalid(problem: String) -> Invalid {
    Invalid::new("", problem)
}

/// Whole numbers that are not negative, as a shape or an index must be.
fn whole(number: f64) -> Option<usize> {
    (number >= 0.0 && number == number as usize as f64).then_some(number as usize)
}

struct Scanner<'a> {
    rest: &'a [u8],
}

impl Scanner<'_> {
    /// Moves to the next token. In valid JSON, commas and colons say no more than spaces do.
    fn peek(&mut self) -> u8 {
        while let [b',' | b':' | ..=b' ', rest @ ..] = self.rest {
            self.rest = rest;
        }
        self.rest.first().copied().unwrap_or(0)
    }

    fn eat(&mut self, token: u8) -> bool {
        let found = self.peek() == token;
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    /// How many arrays open here, and the token that follows them.
    fn first_leaf(&self) -> (usize, u8) {
        let (mut ahead, mut depth) = (Scanner { rest: self.rest }, 0);
        while ahead.eat(b'[') {
            depth += 1;
        }
        (depth, ahead.peek())
    }

    fn unexpected(&mut self, expected: &str, place: &str) -> Invalid {
        let got = match self.peek() {
            b'[' => "an array".to_owned(),
            b'{' => "an object".to_owned(),
            b'"' => format!("the text {}", quote(&self.string())),
            b'n' => "null".to_owned(),
            _ => "a single value".to_owned(),
        };
        invalid(format!("expected {expected}, got {got}{place}"))
    }

    fn string(&mut self) -> String {
        let (json, rest) = self.rest.split_at(string_length(self.rest));
        self.rest = rest;
        // Half a surrogate pair is valid syntax, but no text.
        serde_json::from_slice(json).unwrap_or_else(|_| String::from_utf8_lossy(json).into_owned())
    }

    fn number(&mut self) -> Option<f64> {
        let (value, length) = match self.peek() {
            b'n' => (f64::NAN, 4),
            b't' => (1.0, 4),
            b'f' => (0.0, 5),
            _ => fast_float2::parse_partial(self.rest).ok()?,
        };
        self.rest = &self.rest[length..];
        Some(value)
    }

    /// A number, or arrays of them to any depth.
    fn nested(&mut self) -> Result<Tensor, Invalid> {
        let (order, _) = self.first_leaf();
        if order > limits::ORDER + 1 {
            return Err(Invalid::too_large("", "nested arrays", limits::ORDER + 1, order));
        }
        let (mut shape, mut values) = (vec![None; order], Vec::new());
        self.block(&mut shape, &mut Vec::new(), &mut values)?;
        Ok(Tensor::dense("", shape.into_iter().flatten().collect(), values))
    }

    /// The part of a tensor at `index`. The first array at each depth sets that axis of `shape`.
    fn block(
        &mut self,
        shape: &mut [Option<usize>],
        index: &mut Vec<usize>,
        values: &mut Vec<f64>,
    ) -> Result<(), Invalid> {
        const NUMBER: &str = "a number or null";
        let Some((size, inner)) = shape.split_first_mut() else {
            values.push(self.number().ok_or_else(|| self.unexpected("a tensor", ""))?);
            return Ok(());
        };
        if !self.eat(b'[') {
            return Err(self.unexpected("an array", &format!(" at {index:?}")));
        }
        let mut count = 0;
        while !self.eat(b']') {
            if !inner.is_empty() {
                index.push(count);
                self.block(inner, index, values)?;
                index.pop();
            } else if let Some(value) = self.number() {
                values.push(value);
            } else {
                index.push(count);
                return Err(self.unexpected(NUMBER, &format!(" at {index:?}")));
            }
            count += 1;
        }
        match *size.get_or_insert(count) {
            size if size == count => Ok(()),
            size => Err(invalid(format!(
                "expected {size} items, as in the arrays before it, got {count} at {index:?}"
            ))),
        }
    }

    /// A tensor with a declared shape, or one sample with named features.
    fn object(&mut self) -> Result<Tensor, Invalid> {
        let mut fields = self.fields()?;
        if fields.iter().all(|(_, value)| value.shape.is_empty()) {
            let (names, values) = features(fields)?;
            return Ok(Tensor {
                names: Some(names),
                ..Tensor::dense("", vec![values.len()], values)
            });
        }
        let mut take = |name: &str| {
            let found = fields.iter().position(|(key, _)| key == name)?;
            Some(fields.swap_remove(found).1)
        };
        let parts = (take("shape"), take("data"), take("indices"), take("values"));
        const SPELLINGS: &str = "`shape` with `data`, or `shape` with `indices` and `values`";
        if let Some((unknown, _)) = fields.first() {
            return Err(invalid(format!(
                "expected {SPELLINGS}, or a number for each feature, got the field {}",
                quote(unknown)
            )));
        }
        match parts {
            (Some(shape), Some(data), None, None) => data.reshape(sizes(shape)?),
            (Some(shape), None, Some(indices), Some(values)) => {
                listed(sizes(shape)?, indices, values)
            }
            _ => Err(invalid(format!("expected {SPELLINGS}"))),
        }
    }

    fn fields(&mut self) -> Result<Vec<(String, Tensor)>, Invalid> {
        let mut fields = Vec::new();
        self.eat(b'{');
        while !self.eat(b'}') {
            let name = self.string();
            let value = self.nested().map_err(|error| Invalid {
                problem: format!("{} in {}", error.problem, quote(&name)),
                ..error
            })?;
            fields.push((name, value));
        }
        Ok(fields)
    }

    /// An array of objects that all name the same features, in any order.
    fn named_samples(&mut self) -> Result<Tensor, Invalid> {
        self.eat(b'[');
        let (names, mut values) = features(self.fields()?)?;
        let mut samples = 1;
        while !self.eat(b']') {
            let place = || format!(" in sample {samples}");
            if self.peek() != b'{' {
                return Err(self.unexpected("an object", &place()));
            }
            let row = self.fields().and_then(features).and_then(|(given, row)| {
                Tensor { names: Some(given), ..Tensor::dense("", vec![row.len()], row) }
                    .arrange(&names)
            });
            let row = row.map_err(|error| invalid(error.problem + &place()))?;
            values.extend(numbers(row));
            samples += 1;
        }
        let shape = vec![samples, names.len()];
        Ok(Tensor { names: Some(names), ..Tensor::dense("", shape, values) })
    }
}

fn numbers(tensor: Tensor) -> Vec<f64> {
    match tensor.values {
        Values::Dense(values) => values,
        Values::Listed(_) => unreachable!("nested arrays are dense"),
    }
}

/// The names and values of one sample's features.
fn features(fields: Vec<(String, Tensor)>) -> Result<(Vec<String>, Vec<f64>), Invalid> {
    let mut seen = HashSet::new();
    for (name, value) in &fields {
        if !value.shape.is_empty() || !seen.insert(name) {
            return Err(invalid(format!("expected one number for {}, got several", quote(name))));
        }
    }
    if fields.is_empty() {
        return Err(invalid("expected a tensor, got an empty object".to_owned()));
    }
    Ok(fields.into_iter().map(|(name, value)| (name, numbers(value)[0])).unzip())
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
