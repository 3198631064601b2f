//! From bytes to text, in whichever Unicode encoding they are.

use std::borrow::Cow;

use encoding_rs::{UTF_16BE, UTF_16LE};

/// Why bytes are not Unicode text.
pub(super) enum NotUnicode {
    /// They are not UTF-8 from this line on, and so perhaps in a legacy code page.
    Legacy { line: usize },
    /// They begin as the named encoding, and then break its rules.
    Broken(&'static str),
}

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
pub(super) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, NotUnicode> {
    let utf16 = |encoding: &'static encoding_rs::Encoding, bytes| {
        let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
        text.ok_or(NotUnicode::Broken("UTF-16"))
    };
    match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes),
        [0xff, 0xfe, rest @ ..] => utf16(UTF_16LE, rest),
        [0xfe, 0xff, rest @ ..] => utf16(UTF_16BE, rest),
        // With no mark, the zero byte of a first character in ASCII gives the order away.
        [1..=0x7f, 0, ..] => utf16(UTF_16LE, bytes),
        [0, 1..=0x7f, ..] => utf16(UTF_16BE, bytes),
        _ => match std::str::from_utf8(bytes) {
            Ok(text) => Ok(Cow::Borrowed(text.trim_start_matches('\u{feff}'))),
            Err(error) => {
                let ends = bytes[..error.valid_up_to()].iter().filter(|&&byte| byte == b'\n');
                Err(NotUnicode::Legacy { line: ends.count() + 1 })
            }
        },
    }
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<Cow<'_, str>, NotUnicode> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect();
    text.filter(|_| rest.is_empty()).map(Cow::Owned).ok_or(NotUnicode::Broken("UTF-32"))
}

/// How often a byte occurs. Counts that fit a byte let the compiler use its widest instructions.
pub(super) fn count(bytes: &[u8], wanted: u8) -> usize {
    let in_chunk = |chunk: &[u8]| {
        chunk.iter().fold(0u8, |count, &byte| count.wrapping_add(u8::from(byte == wanted)))
    };
    bytes.chunks(128).map(|chunk| usize::from(in_chunk(chunk))).sum()
}
