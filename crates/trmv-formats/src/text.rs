//! From bytes to text. encoding_rs does the decoding.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};

/// Decodes by the byte-order mark, or else as `encoding`. Valid UTF-8 is not copied.
/// An error says what was found in place of text, and what to do about it.
pub(super) fn decode<'a>(
    bytes: &'a [u8],
    encoding: &'static Encoding,
) -> Result<Cow<'a, str>, String> {
    let (text, encoding, is_malformed) = encoding.decode(bytes);
    let got = if starts_with_nuls(text.as_bytes()) {
        "NUL characters, as in UTF-32 or in UTF-16 with no byte-order mark".to_owned()
    } else if !is_malformed {
        return Ok(text);
    } else if encoding == UTF_8 {
        format!("another encoding at line {}", first_line_not_utf8(bytes).unwrap_or(1))
    } else {
        format!("bytes that are not {}", encoding.name())
    };
    Err(format!("{got}; save the file as UTF-8"))
}

/// The most memory that [`decode`] can take. A byte of a code page may become three of UTF-8.
pub(super) fn decoded_size(bytes: &[u8]) -> usize {
    if Encoding::utf8_valid_up_to(bytes) == bytes.len() { 0 } else { 3 * bytes.len() }
}

/// Whether there is a NUL in the first four bytes, as in UTF-32, or in UTF-16 that begins with ASCII.
/// Later NULs may be an instrument's padding.
pub(super) fn starts_with_nuls(bytes: &[u8]) -> bool {
    bytes.iter().take(4).any(|&byte| byte == 0)
}

/// Counted from 1, and `None` for valid UTF-8.
pub(super) fn first_line_not_utf8(bytes: &[u8]) -> Option<usize> {
    let valid = Encoding::utf8_valid_up_to(bytes);
    (valid < bytes.len()).then(|| count(&bytes[..valid], b'\n') + 1)
}

/// How often a byte occurs. Counts that fit a byte let the compiler use its widest instructions.
pub(super) fn count(bytes: &[u8], wanted: u8) -> usize {
    let in_chunk = |chunk: &[u8]| {
        chunk.iter().fold(0u8, |count, &byte| count.wrapping_add(u8::from(byte == wanted)))
    };
    bytes.chunks(128).map(|chunk| usize::from(in_chunk(chunk))).sum()
}
