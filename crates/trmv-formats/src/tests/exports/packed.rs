//! Workbooks, Parquet files and zips: what they hold, and how far they may inflate.
//! tests/python has those that pandas writes.

use std::cell::Cell;
use std::io::{Cursor, Write};
use std::sync::Arc;

use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArrayType, DoubleType};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use serde_json::json;
use zip::write::SimpleFileOptions;

use super::*;
use crate::tests::assert_says;

pub(super) fn zipped<'a>(files: impl IntoIterator<Item = (&'a str, &'a [u8])>) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// The rows of a sheet with these cells, from B3 on.
pub(super) fn sheet(csv: &str) -> String {
    let cell = |row: usize, (column, cell): (char, &str)| match cell.parse::<f64>() {
        _ if cell.is_empty() => String::new(),
        Ok(_) => format!(r#"<c r="{column}{row}"><v>{cell}</v></c>"#),
        Err(_) => format!(r#"<c r="{column}{row}" t="inlineStr"><is><t>{cell}</t></is></c>"#),
    };
    let row = |(row, line): (usize, &str)| {
        format!(
            "<row>{}</row>",
            ('B'..).zip(line.split(',')).map(|it| cell(row, it)).collect::<String>()
        )
    };
    (3..).zip(csv.lines()).map(row).collect()
}

/// Each sheet's name, its rows, and what follows them.
pub(super) fn workbook(sheets: &[(&str, &str, &str)], shared: &str) -> Vec<u8> {
    const KIND: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let each = |text: &dyn Fn(usize, &str) -> String| {
        sheets.iter().enumerate().map(|(n, sheet)| text(n, sheet.0)).collect::<String>()
    };
    let links = each(&|n, _| {
        format!(r#"<Relationship Id="r{n}" Type="{KIND}/worksheet" Target="worksheets/{n}.xml"/>"#)
    });
    let names = each(&|n, name| format!(r#"<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>"#));
    let mut members = vec![
        ("[Content_Types].xml".to_owned(), "<Types/>".to_owned()),
        (
            "_rels/.rels".to_owned(),
            format!(
                r#"<Relationships><Relationship Id="w" Type="{KIND}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
            ),
        ),
        (
            "xl/_rels/workbook.xml.rels".to_owned(),
            format!("<Relationships>{links}</Relationships>"),
        ),
        (
            "xl/workbook.xml".to_owned(),
            format!(r#"<workbook xmlns:r="{KIND}"><sheets>{names}</sheets></workbook>"#),
        ),
        ("xl/sharedStrings.xml".to_owned(), format!("<sst><si><t>{shared}</t></si></sst>")),
    ];
    let body = |(n, (_, rows, after)): (usize, &(&str, &str, &str))| {
        (
            format!("xl/worksheets/{n}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData>{after}</worksheet>"),
        )
    };
    members.extend(sheets.iter().enumerate().map(body));
    zipped(members.iter().map(|(name, text)| (&**name, text.as_bytes())))
}

pub(super) fn parquet(keys: &[&str], columns: [&[f64]; 2]) -> Vec<u8> {
    let schema =
        "message m { required binary wafer (UTF8); required double dose; required double focus; }";
    let mut file = SerializedFileWriter::new(
        Vec::new(),
        Arc::new(parse_message_type(schema).unwrap()),
        Default::default(),
    )
    .unwrap();
    let mut group = file.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column
        .typed::<ByteArrayType>()
        .write_batch(&Vec::from_iter(keys.iter().map(|&key| key.into())), None, None)
        .unwrap();
    column.close().unwrap();
    for values in columns {
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<DoubleType>().write_batch(values, None, None).unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

pub(super) fn settings_as_parquet() -> Vec<u8> {
    let [doses, foci] =
        [dose, focus].map(|of: fn(usize) -> f64| Vec::from_iter((1..=WAFERS).map(of)));
    parquet(&["W1", "W2", "W3", "W4", "W5", "W6"], [&doses, &foci])
}

/// With a cap of 1 MiB on what is inflated, and of 8 MiB on memory.
fn tightly(file: File) -> Result<Dataset, Invalid> {
    let held = Cell::new(0usize);
    let reserve = |bytes: usize| {
        held.replace(held.get().saturating_add(bytes)).saturating_add(bytes) < 8 << 20
    };
    read_within(json!({}), &[file], &Budget::new(1 << 20, &reserve))
}

#[test]
fn the_sheet_is_the_only_one_that_fits_or_the_one_that_is_named() {
    let (data, wrong) =
        (sheet(&format!("Report\n{}", readings())), sheet(&readings().replace("45", "54")));
    assert_clean(
        read(
            json!({}),
            &[y(workbook(&[("Notes", &sheet(&settings()), ""), ("Data", &data, "")], ""))],
        ),
        "",
    );
    let two = [y(workbook(&[("Monday", &wrong, ""), ("Tuesday", &data, "")], ""))];
    assert_says(
        read(json!({}), &two),
        "got \"Monday\", \"Tuesday\"; name it in `layout.response.sheet`",
    );
    assert_clean(read(layout("response", json!({"sheet": "tuesday"})), &two), "");
    let faulty = workbook(&[("Data", &sheet(&readings().replace("45.25", "bad")), "")], "");
    assert_says(read(json!({}), &[y(faulty)]), "y.csv, sheet \"Data\", line 4, column \"cd (nm)\"");
}

#[test]
fn a_merged_setting_holds_for_all_its_rows_and_a_far_cell_costs_nothing() {
    let rows =
        sheet(&settings().replace("32.5", "")) + r#"<row><c r="XFD1048576"><v>1</v></c></row>"#;
    let data = tightly(x(workbook(
        &[("Data", &rows, r#"<mergeCells><mergeCell ref="C4:C5"/></mergeCells>"#)],
        "",
    )))
    .unwrap();
    assert_eq!(data.inputs.array("x").unwrap()[[1, 0]], dose(1));
    assert_warns(&data, "line 5: has merged cells");
}

#[test]
fn a_stored_number_is_never_in_doubt() {
    let book = workbook(&[("Data", &sheet(&settings().replace("31.5", "1.234")), "")], "");
    for csv in [json!({}), json!({"decimal": ","})] {
        let data = read(
            json!({"csv": csv}),
            &[y(workbook(&[("y", &sheet(&readings()), "")], "")), x(&*book)],
        )
        .unwrap();
        assert_eq!(data.inputs.array("x").unwrap()[[0, 0]], 1.234);
    }
}

#[test]
fn stored_numbers_keep_their_decimals_and_whole_keys_all_their_digits() {
    let schema = "message m { required int64 wafer; required float dose; required int32 focus (DECIMAL(9,2)); }";
    let schema = Arc::new(parse_message_type(schema).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    // The keys lie on both sides of 2^53, past which a float skips odd numbers.
    let keys = Vec::from_iter((-2..4).map(|offset| (1i64 << 53) + offset));
    while let Some(mut column) = group.next_column().unwrap() {
        match column.untyped() {
            ColumnWriter::Int64ColumnWriter(it) => it.write_batch(&keys, None, None),
            ColumnWriter::FloatColumnWriter(it) => it.write_batch(&[0.1; WAFERS], None, None),
            ColumnWriter::Int32ColumnWriter(it) => it.write_batch(&[-115; WAFERS], None, None),
            _ => unreachable!(),
        }
        .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    let rows = each_reading(|w, s, at| format!("{},{at},{}\n", keys[w - 1], cd(w, s)));
    let data = read(json!({}), &[y(HEADER.to_owned() + &rows), x(file.into_inner().unwrap())]);
    assert!(data.unwrap().inputs.array("x").unwrap().iter().eq(&[0.1, -1.15].repeat(WAFERS)));
}

#[test]
fn a_parquet_file_is_read_and_one_cut_short_is_named() {
    let file = settings_as_parquet();
    assert_clean(tightly(x(&*file)), "");
    assert_says(
        tightly(x(&file[..file.len() - 9])),
        "x.csv: expected a Parquet file: it is cut short",
    );
}

#[test]
fn what_would_inflate_past_the_limits_is_refused() {
    let (blanks, long) = (vec![b' '; 2 << 20], "W".repeat(100_000));
    let shared = r#"<row><c t="s"><v>0</v></c><c><v>1</v></c></row>"#.repeat(1000);
    let far = (10..500)
        .map(|row| format!(r#"<row><c r="XFD{row}"><v>1</v></c></row>"#))
        .collect::<String>();
    let mut lying = zipped([("a.csv", &blanks[..])]);
    let claims = Vec::from_iter(
        (0..lying.len() - 3).filter(|&at| lying[at..at + 4] == (2u32 << 20).to_le_bytes()),
    );
    claims.into_iter().for_each(|at| lying[at + 1..at + 3].copy_from_slice(&[1, 0]));
    assert_says(tightly(x(lying)), "whole zip file");
    for bomb in [
        zipped([("a.csv", &blanks[..])]),
        workbook(&[("a", std::str::from_utf8(&blanks).unwrap(), "")], ""),
        workbook(&[("a", &shared, "")], &long),
        workbook(&[("a", &(sheet(&settings()).replace(" r=", " q=") + &far), "")], ""),
        parquet(&[&*long; 100], [&[0.0; 100]; 2]),
        parquet(&vec!["W"; 200_000], [&vec![0.0; 200_000]; 2]),
    ] {
        assert!(bomb.len() < 1 << 19);
        assert!(tightly(x(bomb)).unwrap_err().over_limit);
    }
}

#[test]
fn a_schema_of_any_depth_is_refused_before_it_is_built() {
    // Version 1, and a list of 2^14 elements that are each a group named `a` with one child.
    let footer =
        [&b"\x15\x02\x19\xfc\x80\x80\x01"[..], &b"\x35\x00\x18\x01a\x15\x02\x00".repeat(1 << 14)]
            .concat();
    let file = [b"PAR1", &footer[..], &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat();
    assert_says(read(json!({}), &[x(file)]), "at most 64 nested columns, got 16384");
}
