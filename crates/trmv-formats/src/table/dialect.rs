//! What a file may leave unclear about itself: its encoding, separator and decimal mark.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    BIG5, EUC_KR, Encoding, GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252,
};
use serde::{Deserialize, Serialize};
use trmv_core::text::quote;
use utoipa::{IntoParams, ToSchema};

use super::roles::Trained;
use crate::text::{self, NotUnicode};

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

pub(super) struct Decoded<'a> {
    pub text: Cow<'a, str>,
    pub encoding: &'static str,
    /// The first line that is not UTF-8, where the code page had to be guessed.
    pub guessed_at: Option<usize>,
}

impl Dialect {
    /// `wanted` are names that the file should hold.
    pub(super) fn decode<'a>(
        &self,
        bytes: &'a [u8],
        wanted: &[String],
        trained: Option<&Trained>,
    ) -> Result<Decoded<'a>, String> {
        let stated = self.encoding.as_deref().map(|label| {
            code_page(label).ok_or_else(|| {
                format!(
                    "expected an `encoding` such as \"windows-1252\" or \"shift_jis\", got {}",
                    quote(label)
                )
            })
        });
        match (text::decode(bytes), stated.transpose()?) {
            (Ok(text), _) => Ok(Decoded { text, encoding: "Unicode", guessed_at: None }),
            (Err(NotUnicode::Broken(encoding)), _) => {
                Err(format!("expected text, got broken {encoding}"))
            }
            (Err(NotUnicode::Legacy { line }), stated) => {
                let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
                if let Some(text) = stated.map_or_else(|| mend_stray_bytes(bytes), |_| None) {
                    let encoding = "UTF-8 with stray bytes of windows-1252";
                    return Ok(Decoded { text: text.into(), encoding, guessed_at: Some(line) });
                }
                let encoding = stated.unwrap_or_else(|| guess(bytes, wanted, trained));
                let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
                let name = encoding.name();
                let text =
                    text.ok_or_else(|| format!("expected {name} text, got bytes that it lacks"))?;
                Ok(Decoded { text, encoding: name, guessed_at: stated.is_none().then_some(line) })
            }
        }
    }
}

pub(super) fn code_page(label: &str) -> Option<&'static Encoding> {
    // Windows' and Python's names for the East Asian code pages are not web labels.
    match label.to_ascii_lowercase().as_str() {
        "cp932" => Some(SHIFT_JIS),
        "cp936" => Some(GBK),
        "cp949" => Some(EUC_KR),
        "cp950" => Some(BIG5),
        label => Encoding::for_label_no_replacement(label.as_bytes()),
    }
}

/// UTF-8 into which a few letters of a code page were pasted. A whole file in a code page has far
/// more bytes that break the rules of UTF-8 than letters that keep them by chance.
fn mend_stray_bytes(bytes: &[u8]) -> Option<String> {
    let chunks = || bytes.utf8_chunks();
    let letters: usize =
        chunks().map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count()).sum();
    let strays: usize = chunks().map(|chunk| chunk.invalid().len()).sum();
    let pieces = chunks().flat_map(|chunk| {
        [chunk.valid().into(), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0]
    });
    (letters > 2 * strays).then(|| pieces.collect())
}

/// The code page in which the file holds most of the wanted names and of a model's labels. Among
/// equals it is that of the training files, then the one that the text reads best in.
/// Digits and separators are the same in all of them, so a wrong guess can only garble text.
fn guess(bytes: &[u8], wanted: &[String], trained: Option<&Trained>) -> &'static Encoding {
    let first = bytes.iter().position(|byte| !byte.is_ascii()).unwrap_or(0);
    let start = &bytes[first.saturating_sub(1 << 10)..bytes.len().min(first + (1 << 16))];
    let known = wanted.iter().chain(trained.iter().flat_map(|trained| &trained.labels));
    let telling = known.filter(|name| !name.is_ascii()).take(64).map(|name| name.to_lowercase());
    let telling = Vec::from_iter(telling);
    let missing = |encoding: &&'static Encoding| {
        let text = encoding.decode_without_bom_handling(start).0.to_lowercase();
        telling.iter().filter(|&name| !text.contains(name)).count()
    };
    let habit = trained.and_then(|trained| code_page(trained.encoding.as_deref()?));
    let usual = [WINDOWS_1252, SHIFT_JIS, GBK, BIG5, EUC_KR, WINDOWS_1251, WINDOWS_1250];
    let is_sound = |own: &&'static Encoding| {
        own.decode_without_bom_handling_and_without_replacement(bytes).is_some()
    };
    let likely = habit
        .into_iter()
        .chain(by_letters(start))
        .filter(|own| own.is_ascii_compatible() && is_sound(own));
    likely.chain(usual).min_by_key(missing).unwrap_or(WINDOWS_1252)
}

/// The code page of words in another script. A stray `µ` or `é` is too little to go by.
fn by_letters(bytes: &[u8]) -> Option<&'static Encoding> {
    let is_word = |run: &[u8]| run.iter().filter(|byte| !byte.is_ascii()).count() >= 3;
    bytes.windows(5).find(|run| is_word(run))?;
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, false);
    Some(detector.guess(None, Utf8Detection::Deny))
}
