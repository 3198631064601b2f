//! What one cell holds: text, or a number that a workbook or a Parquet file stored as such.

use std::borrow::Cow;

use super::{Decimal, number, words};

/// The tests on a value never print a stored number.
#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Text(&'a str),
    /// Always finite.
    Number(f64),
}

impl<'a> Value<'a> {
    /// A number becomes the shortest text that reads back the same, with this decimal mark.
    pub fn text(self, mark: Decimal) -> Cow<'a, str> {
        let text = match self {
            Self::Text(text) => return text.into(),
            Self::Number(x) if x == 0.0 || (1e-7..1e21).contains(&x.abs()) => x.to_string(),
            Self::Number(x) => format!("{x:e}"),
        };
        if mark == Decimal::Comma { text.replace('.', ",").into() } else { text.into() }
    }

    pub fn as_text(self) -> Option<&'a str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    pub fn is_blank(self) -> bool {
        self.as_text() == Some("")
    }

    pub fn is_number(self) -> bool {
        self.as_text().is_none_or(number::is_number)
    }

    pub fn is_unknown(self) -> bool {
        self.as_text().is_some_and(number::is_unknown)
    }

    pub fn is_summary(self) -> bool {
        self.as_text().is_some_and(words::is_summary)
    }

    /// The number and the unit of a cell such as `31.5 mJ`.
    pub fn quantity(self) -> Option<(&'a str, &'a str)> {
        number::split_quantity(self.as_text()?)
    }

    pub fn has_unit(self) -> bool {
        self.quantity().is_some()
    }
}
