//! What a file may leave unclear about itself: its encoding, separator and decimal mark.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{BIG5, EUC_KR, Encoding, GBK, SHIFT_JIS, UTF_8, WINDOWS_1252};
use serde::{Deserialize, Serialize};
use trmv_core::text::quote;
use utoipa::{IntoParams, ToSchema};

use crate::text;

/// How to read CSV files. Whatever is left out is found from each file.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Dialect {
    /// The code page of files that are not Unicode, such as `shift_jis` or `windows-1251`.
    pub encoding: Option<String>,
    /// What separates the cells of a row.
    #[param(inline)]
    pub delimiter: Option<Delimiter>,
    /// The decimal mark.
    #[param(inline)]
    pub decimal: Option<Decimal>,
    /// A number that stands for a gap among readings and settings, such as -9999.
    pub missing: Option<f64>,
}

/// What separates the cells of a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Serialize, Deserialize, ToSchema)]
pub enum Delimiter {
    #[serde(rename = "tab", alias = "\t")]
    Tab,
    #[serde(rename = ";")]
    Semicolon,
    #[serde(rename = "|")]
    Bar,
    #[serde(rename = ",")]
    Comma,
    #[serde(rename = "space", alias = " ")]
    Space,
}

impl Delimiter {
    /// Commas and spaces come last, as they also occur in cells.
    pub(super) const ALL: [Self; 5] =
        [Self::Tab, Self::Semicolon, Self::Bar, Self::Comma, Self::Space];

    pub(super) fn byte(self) -> u8 {
        match self {
            Self::Tab => b'\t',
            Self::Semicolon => b';',
            Self::Bar => b'|',
            Self::Comma => b',',
            Self::Space => b' ',
        }
    }
}

/// The decimal mark. The other of the two may then separate thousands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum Decimal {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

/// The legacy encoding that a file was read in.
#[derive(Clone, Copy)]
pub(crate) struct CodePage {
    pub encoding: &'static Encoding,
    /// The first line that is not UTF-8, if the request did not state the encoding.
    pub guessed_at: Option<usize>,
}

/// How the files of one table turned out to be written: the stated [`Dialect`], and what was found.
#[derive(Default)]
pub(super) struct FileDialect {
    /// `None` for Unicode.
    pub code_page: Option<CodePage>,
    /// `None` for a workbook or a Parquet file.
    pub delimiter: Option<Delimiter>,
    /// `None` where the numbers themselves must show the decimal mark.
    pub decimal: Option<Decimal>,
    /// Whether the table is for a model whose training request stated a decimal comma.
    pub was_decimal_comma: bool,
    /// The number that stands for a gap, if the user stated one.
    pub missing: Option<f64>,
    /// The columns whose dates are in UTC by the file's schema, though their cells do not say so.
    pub utc_columns: Vec<String>,
}

impl FileDialect {
    /// An ending for an error about the header, which a wrong code page would have garbled.
    pub fn encoding_advice(&self) -> Option<String> {
        let CodePage { encoding, guessed_at } = self.code_page?;
        let name = encoding.name();
        Some(match guessed_at {
            Some(_) => format!(
                "; the text was guessed to be {name}, so if names look wrong, state the `encoding`"
            ),
            None => format!(
                "; the text was read as {name}, so if names look wrong, check the `encoding`"
            ),
        })
    }
}

impl Dialect {
    /// A file's text, and its code page unless it is Unicode. `trained` is a model's code page.
    pub(crate) fn decode<'a>(
        &self,
        bytes: &'a [u8],
        trained: Option<&str>,
    ) -> Result<(Cow<'a, str>, Option<CodePage>), String> {
        let expected = "expected an `encoding` such as \"windows-1252\" or \"shift_jis\"";
        let known =
            |label| code_page(label).ok_or_else(|| format!("{expected}, got {}", quote(label)));
        let stated = self.encoding.as_deref().map(known).transpose()?;
        let has_mark = Encoding::for_bom(bytes).is_some();
        let page = match (text::first_line_not_utf8(bytes), stated) {
            _ if has_mark => None,
            // ASCII in UTF-16 is also valid UTF-8, so only its NULs show that `encoding` applies.
            (None, _) if !text::starts_with_nuls(bytes) => None,
            (_, Some(encoding)) => Some(CodePage { encoding, guessed_at: None }),
            (guessed_at, None) => Some(CodePage { encoding: guess(bytes, trained), guessed_at }),
        };
        let remedy = if has_mark { "" } else { ", or state its true `encoding`" };
        let text = text::decode(bytes, page.map_or(UTF_8, |page| page.encoding));
        Ok((text.map_err(|got| format!("expected text, got {got}{remedy}"))?, page))
    }
}

fn code_page(label: &str) -> Option<&'static Encoding> {
    // Windows' and Python's names for the East Asian code pages are not web labels.
    match label.to_ascii_lowercase().as_str() {
        "cp932" => Some(SHIFT_JIS),
        "cp936" => Some(GBK),
        "cp949" => Some(EUC_KR),
        "cp950" => Some(BIG5),
        label => Encoding::for_label_no_replacement(label.as_bytes()),
    }
}

/// The code page of a model's training tables if the bytes are valid in it, or else chardetng's guess.
fn guess(bytes: &[u8], trained: Option<&str>) -> &'static Encoding {
    // Almost any bytes are valid UTF-16, so only a file with its NULs is taken for it.
    let is_wide = text::starts_with_nuls(bytes);
    let fits =
        |page: &&'static Encoding| page.is_ascii_compatible() != is_wide && !page.decode(bytes).2;
    trained.and_then(code_page).filter(fits).unwrap_or_else(|| {
        // The detector is slow, and learns nothing from ASCII.
        let first = Encoding::ascii_valid_up_to(bytes);
        let sample = &bytes[first.saturating_sub(1 << 10)..bytes.len().min(first + (1 << 16))];
        // The detector needs words: it takes a lone `µm` of windows-1252 for a Big5 character.
        if !sample.windows(5).any(|run| run.iter().filter(|byte| !byte.is_ascii()).count() >= 3) {
            return WINDOWS_1252;
        }
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(sample, false);
        detector.guess(None, Utf8Detection::Deny)
    })
}
