//! The spellings of a tensor, read from text that is known to be valid JSON.

use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::quote;

use super::MAX_FIELDS;
use super::objects::{named_sample, numbers, object};
use crate::Tensor;

/// The tensor and its errors have no field name yet.
pub(super) fn tensor(json: &str) -> Result<Tensor, Invalid> {
    let mut scanner = Scanner { rest: json.as_bytes() };
    match (scanner.peek(), scanner.first_leaf()) {
        (b'{', _) => object(scanner.fields()?),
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

pub(super) fn invalid(problem: String) -> Invalid {
    Invalid::new("", problem)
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
            } else if values.len() == limits::READINGS {
                return Err(Invalid::too_large("", "values", limits::READINGS, "more"));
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

    fn fields(&mut self) -> Result<Vec<(String, Tensor)>, Invalid> {
        let mut fields = Vec::new();
        self.eat(b'{');
        while !self.eat(b'}') {
            if fields.len() == MAX_FIELDS {
                return Err(Invalid::too_large("", "fields", MAX_FIELDS, "more"));
            }
            let name = self.string();
            let value = self.nested().map_err(|error| {
                let problem = format!("{} in {}", error.problem, quote(&name));
                error.with_problem(problem)
            })?;
            fields.push((name, value));
        }
        Ok(fields)
    }

    /// An array of objects that all name the same features, in any order.
    fn named_samples(&mut self) -> Result<Tensor, Invalid> {
        self.eat(b'[');
        let mut first = named_sample(self.fields()?)?;
        let names = first.names.take().unwrap_or_default();
        let (mut values, mut samples) = (numbers(first), 1);
        while !self.eat(b']') {
            let place = || format!(" in sample {samples}");
            if self.peek() != b'{' {
                return Err(self.unexpected("an object", &place()));
            }
            let row = self.fields().and_then(named_sample).and_then(|row| row.arrange(&names));
            let row = row.map_err(|error| invalid(error.problem + &place()))?;
            values.extend(numbers(row));
            samples += 1;
        }
        let shape = vec![samples, names.len()];
        Ok(Tensor { names: Some(names), ..Tensor::dense("", shape, values) })
    }
}
