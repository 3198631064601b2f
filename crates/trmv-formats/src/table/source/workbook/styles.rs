//! Bounds a workbook's styles. calamine gives each style its own copy of its number format and of its
//! font's name, so a long one that many styles share takes far more room than the file does.

use quick_xml::Reader;
use quick_xml::events::Event;

/// The most bytes that those copies take, for the text of a `styles.xml`.
pub(super) fn memory_for_copies(xml: &[u8]) -> Result<usize, quick_xml::Error> {
    const TEXTS_IN_A_STYLE: usize = 4;
    let mut reader = Reader::from_reader(xml);
    // As lenient as calamine, so that no workbook that it reads is refused here.
    reader.config_mut().check_end_names = false;
    reader.config_mut().allow_unmatched_ends = true;
    let (mut styles, mut longest) = (0usize, 0);
    loop {
        match reader.read_event()? {
            Event::Start(tag) | Event::Empty(tag) => match tag.local_name().as_ref() {
                "xf" => styles += 1,
                "styleSheet" | "ext" => {}
                _ => longest = longest.max(tag.len()),
            },
            Event::Eof => return Ok(styles.saturating_mul(TEXTS_IN_A_STYLE * longest)),
            _ => {}
        }
    }
}
