//! Documents and pictures that are sent as tables.

use super::*;

#[test]
fn a_file_that_is_no_table_is_told_what_it_is() {
    let office = |member| zipped([("[Content_Types].xml", &b"<Types/>"[..]), (member, b"")]);
    let ods = zipped([("mimetype", &b"application/vnd.oasis.opendocument.spreadsheet"[..])]);
    let files: [(&[u8], &str); 11] = [
        (br#"[{"wafer":"W1","cd":45}]"#, ".json"),
        (&ods, ".ods"),
        (&office("word/document.xml"), "a Word document"),
        (&office("xl/workbook.bin"), ".xlsb"),
        (b"%PDF-1.4\n1 0 obj\n<< /Type /Catalog >>\nendobj\n", ".pdf"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", ".png"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF\0\x01", ".jpg"),
        (b"II*\0\x08\0\0\0\x0b\0\0\x01", ".tif"),
        (b"<svg width=\"1\"></svg>", ".svg"),
        (b"<html><table><tr><td>1</td></tr></table></html>", ".html"),
        (b"ARROW1\0\0\xff\xff\xff\xff\x08\x01\0\0", "a binary file"),
    ];
    let model = train(json!({}), &[]);
    for (file, kind) in files {
        for words in [kind, "not a table that we read"] {
            assert_says(read(json!({}), &[y(file)]), words);
            assert_says(asked(&model, file), words);
            assert_says(super::super::proposals::propose(&[y(file)]), words);
        }
    }
}

#[test]
fn a_header_that_begins_as_some_format_does_is_still_a_header() {
    for name in ["BM", "MZ", "GIF", "ID3", "BZh", "%! of spec"] {
        let text = settings().replace("\nW", "\nnote,W");
        assert_clean(read(json!({}), &[x(format!("{name},{text}"))]), "left out");
    }
}
