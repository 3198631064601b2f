//! Files that are not tables that we read, and what to tell whoever sent one.

use encoding_rs::Encoding;

use crate::table::Dialect;

const EXPECTED: &str = "expected CSV, .xlsx or Parquet";

/// The problem with a file that is neither a zip nor Parquet, unless it may be delimited text.
pub(super) fn problem_with_file(bytes: &[u8], dialect: &Dialect) -> Option<String> {
    if bytes.starts_with(&[0xd0, 0xcf, 0x11, 0xe0]) {
        return Some(format!("{EXPECTED}, got an .xls or a locked workbook: save it as .xlsx"));
    }
    // A picture in SVG need not begin as XML does.
    if bytes.trim_ascii_start().starts_with(b"<svg") {
        return Some(not_a_table("a file of type .svg"));
    }
    let mut marks = bytes.iter().filter(|byte| !byte.is_ascii_whitespace());
    if matches!(
        [marks.next(), marks.next()],
        [Some(b'['), Some(b'{' | b'[')] | [Some(b'{'), Some(b'"')]
    ) {
        return Some(not_a_table("a file of type .json"));
    }
    let start = &bytes[..bytes.len().min(512)];
    let (has_nul, has_control) = (start.contains(&0), start.iter().any(|it| (1..=8).contains(it)));
    let may_be_utf16 = Encoding::for_bom(bytes).is_some() || dialect.encoding.is_some();
    // Some marks are a few letters, as a bitmap's `BM` is, and a header may begin with those too.
    let is_sure = |extension: &&str| match *extension {
        "pdf" => bytes.trim_ascii_start().starts_with(b"%PDF") || has_nul,
        "ps" => bytes.starts_with(b"%!PS"),
        "html" | "xml" | "rtf" => true,
        _ => has_nul || has_control,
    };
    match infer::get(bytes).map(|kind| kind.extension()).filter(is_sure) {
        Some(extension) => Some(not_a_table(&format!("a file of type .{extension}"))),
        // UTF-16 with no mark and UTF-32 have a NUL at their start, and their own message.
        None if has_nul
            && has_control
            && !may_be_utf16
            && !start.iter().take(4).any(|&it| it == 0) =>
        {
            Some(not_a_table("a binary file"))
        }
        None => None,
    }
}

/// The problem with a zip that is an office document, unless it may be an `.xlsx` workbook.
pub(super) fn problem_with_document(members: &[(String, usize)]) -> Option<String> {
    // Told by their members, since `infer` knows them only with the members in their usual order.
    const KINDS: [(&str, &str); 5] = [
        ("mimetype", "an OpenDocument file such as .ods"),
        ("xl/workbook.bin", "an .xlsb workbook"),
        ("Index/Document.iwa", "a Numbers or Pages document"),
        ("word/document.xml", "a Word document"),
        ("ppt/presentation.xml", "a PowerPoint presentation"),
    ];
    let (_, kind) = KINDS.iter().find(|(mark, _)| members.iter().any(|(name, _)| name == mark))?;
    Some(not_a_table(kind))
}

fn not_a_table(kind: &str) -> String {
    format!(
        "{EXPECTED}, got {kind}, which is not a table that we read; save its table as one of those"
    )
}
