//! Tables that must be refused, with the file, line and column.

use serde_json::json;

use super::assert_says;
use super::table::{LONG, SHEET, long, read};

#[test]
fn a_fault_in_the_response_is_placed_whatever_the_line_ends() {
    for (from, to, words) in [
        ("2.5", "ca. 2", r#"line 6, column "dx": expected a number, a blank or N/A, got "ca. 2""#),
        ("2.5", "#DIV/0!", r#"line 6, column "dx": expected a number"#),
        ("2.5", "inf", r#"line 6, column "dx": expected a finite number"#),
        ("2.5", "2,5", r#"line 6: expected 4 cells, as in the header, got also "5""#),
        ("2.5", "\"2.5", "line 6: expected the quote that opens a cell to close it"),
        ("A,2", ",2", r#"line 6, column "lot": expected a key, got a blank"#),
        ("A,2,10", "A,2,N/A", r#"line 6, column "X": expected a key, got "N/A""#),
        ("A,2,10", "A,2,1O", r#"line 6, column "X": expected a number"#),
        ("dx", "dz", r#"line 3: expected the column "dx", got "lot", "wafer", "X", "dz""#),
        ("dx", "dx (nm),dx (um)", r#"line 3: expected one match for "dx""#),
    ] {
        for line_end in ["\n", "\r\n", "\r"] {
            let y = format!("Title\n\n{}", LONG.replace(from, to)).replace('\n', line_end);
            assert_says(read(long(), y, SHEET), &format!("response: y.csv, {words}"));
        }
    }
}

#[test]
fn a_fault_in_the_settings_is_placed() {
    for (from, to, words) in [
        (
            "A,1,31\nA,2,32\n",
            "",
            r#"x.csv: has no row for lot "A", wafer "1", which is on line 2 of y.csv"#,
        ),
        ("32", "", r#"x.csv, line 4: expected a value in some of "dose", got only blanks"#),
        ("32", "high", r#"x.csv, line 4, column "dose": expected a number"#),
        (
            "32",
            "32\na,2,30",
            r#"x.csv, line 5: expected one row for lot "A", wafer "2", got other values on line 4"#,
        ),
        ("A,2", "A,", r#"x.csv, line 4, column "wafer": expected a key"#),
        (SHEET, "lot,wafer,dose\n", "x.csv, line 1: expected rows under this header"),
        (SHEET, "1,2\n3,4\n", "x.csv, line 1: expected a header"),
        (SHEET, "", "x.csv: expected a table, got an empty file"),
        (SHEET, "PK\x03\x04", "x.csv: expected a whole zip file or workbook"),
    ] {
        assert_says(read(long(), LONG, SHEET.replace(from, to)), &format!("inputs.x: {words}"));
    }
}

#[test]
fn two_stray_quotes_do_not_swallow_the_rows_between_them() {
    let y = "lot,wafer,X,dx,note\nA,1,10,0.5,\"odd\nA,2,10,2.5,\nB,1,-5,3.5,12\"\n";
    assert_says(read(long(), y, SHEET), "y.csv, line 2: expected the quote");
}

#[test]
fn columns_that_mean_nothing_are_refused() {
    let with = |name: &str, value| {
        let mut columns = long();
        columns[name] = value;
        read(columns, LONG, SHEET)
    };
    assert_says(with("group", json!("batch")), r#"columns.group: expected a column "batch""#);
    assert_says(
        with("group", json!("X")),
        r#"line 3, column "X": expected "10", as in this sample's other rows"#,
    );
    assert_says(with("ignore", json!(["run"])), "columns.ignore");
    assert_says(with("values", json!([])), "columns.values: expected one or more");
    assert_says(with("values", json!(["x"])), r#"expected a column each for "X" and "x""#);
    assert_says(with("sites", json!([])), "columns.sites: unknown field");
}
