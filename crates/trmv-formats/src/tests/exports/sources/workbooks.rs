//! Formulas with no result, and cells that are shown as percentages.

use std::io::{Cursor, Read};

use super::super::packed::{sheet, workbook};
use super::*;

/// What Excel, and what the libraries that calculate nothing, say of a workbook's formulas.
const BY_EXCEL: &str = r#"<calcPr calcId="191029"/>"#;
const BY_A_LIBRARY: &str = r#"<calcPr calcId="124519" fullCalcOnLoad="1"/>"#;

/// Styles 1 to 3 are percentages, style 4 has only the sign of one, 5 is elapsed time and 6 a time of day.
const STYLES: &str = r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="0.0%;[Red]\-0.0%"/>
    <numFmt numFmtId="165" formatCode="0.0&quot;%&quot;"/></numFmts><cellXfs><xf numFmtId="0"/>
    <xf numFmtId="9"/><xf numFmtId="10"/><xf numFmtId="164"/><xf numFmtId="165"/>
    <xf numFmtId="46"/><xf numFmtId="21"/></cellXfs></styleSheet>"#;

/// A workbook of a CSV text, in which the cell `=7` is a formula with the result 7, `=` is one with
/// none, and `0.5@2` is a number in style 2.
fn book(csv: &str, calculation: &str) -> Vec<u8> {
    let mut rows = sheet(csv);
    for cell in csv.split([',', '\n']) {
        let xml = match (cell.strip_prefix('='), cell.split_once('@')) {
            (Some("''"), _) => r#" t="str"><f>A1</f><v></v>"#.to_owned(),
            (Some(result), _) => format!("><f>A1</f><v>{result}</v>"),
            (_, Some((number, style))) => format!(r#" s="{style}"><v>{number}</v>"#),
            _ => continue,
        };
        rows = rows.replace(&format!(r#" t="inlineStr"><is><t>{cell}</t></is>"#), &xml);
    }
    let mut plain =
        zip::ZipArchive::new(Cursor::new(workbook(&[("Data", &rows, "")], ""))).unwrap();
    let mut members = vec![("xl/styles.xml".to_owned(), STYLES.to_owned())];
    for index in 0..plain.len() {
        let (mut member, mut text) = (plain.by_index(index).unwrap(), String::new());
        member.read_to_string(&mut text).unwrap();
        let text = text.replace("</workbook>", &format!("{calculation}</workbook>"));
        members.push((member.name().unwrap().to_string(), text));
    }
    zipped(members.iter().map(|(name, text)| (&**name, text.as_bytes())))
}

fn with_doses(cell: impl Fn(usize) -> String) -> String {
    "wafer,dose,focus\n".to_owned() + &each_wafer(|w| format!("W{w},{},{}\n", cell(w), focus(w)))
}

#[test]
fn a_formula_with_no_result_is_refused_at_its_cell() {
    let words = "sheet \"Data\", line 4, column 3: expected a value, got a formula that was never";
    for (stored, calculation) in
        [("=0", BY_A_LIBRARY), ("=", BY_A_LIBRARY), ("=0", ""), ("=", BY_EXCEL)]
    {
        let file = book(&with_doses(|_| stored.to_owned()), calculation);
        assert_says(read(json!({}), &[x(file)]), words);
    }
    let one_reading = book(&readings().replace("45.25", "=0"), BY_A_LIBRARY);
    assert_says(read(json!({}), &[y(one_reading)]), "line 4, column 5: expected a value");
    let one_of_many =
        book(&with_doses(|w| format!("={}", if w == 1 { 0.0 } else { dose(w) })), BY_A_LIBRARY);
    assert_says(read(json!({}), &[x(one_of_many)]), words);
    let model = train(json!({}), &[]);
    assert_says(asked(&model, book("dose,focus\n30,1\n=,=\n31,2\n", BY_A_LIBRARY)), "line 5");
}

#[test]
fn a_formula_with_a_result_is_read_even_if_that_is_0_or_blank() {
    let model = train(json!({}), &[]);
    let calculated = book("dose,focus\n30,=0\n31,=''\n", BY_EXCEL);
    assert_eq!(
        format!("{:?}", numbers_asked(&model, calculated).unwrap()),
        "[30.0, 0.0, 31.0, NaN]"
    );
    let supplied = book("dose,focus\n30,=0\n31,=2\n32,=1\n", BY_A_LIBRARY);
    assert_eq!(numbers_asked(&model, supplied).unwrap(), [30.0, 0.0, 31.0, 2.0, 32.0, 1.0]);
}

#[test]
fn formulas_that_the_request_does_not_read_need_no_result() {
    let beside = readings().replace('\n', ",=0\n").replacen("=0", "radius", 1);
    assert_clean(read(json!({}), &[y(book(&beside, BY_A_LIBRARY))]), "");
    let below = book(&(settings() + "Mean,=0,=0\n"), BY_A_LIBRARY);
    assert_clean(read(json!({}), &[x(below)]), "line 10");
}

#[test]
fn a_percentage_is_the_number_that_the_sheet_shows() {
    for style in 1..=3 {
        let file = book(&with_doses(|w| format!("{}@{style}", dose(w) / 100.0)), BY_EXCEL);
        assert_clean(read(json!({}), &[x(file)]), "read as \"dose (%)\"");
    }
    let labelled = book(&with_doses(|w| format!("{}@4", dose(w))), BY_EXCEL);
    assert_clean(read(json!({}), &[x(labelled)]), "");
}

#[test]
fn a_later_percentage_is_read_on_the_scale_that_the_model_learnt() {
    let trained_on = |cell: fn(usize) -> String| train(json!({}), &[x(with_doses(cell))]);
    for (model, shown, expected) in [
        (trained_on(|w| format!("{}%", dose(w))), 33.0, 33.0),
        (trained_on(|w| dose(w).to_string()), 33.0, 33.0),
        (trained_on(|w| format!("0.3{w}")), 33.0, 0.33),
        (trained_on(|w| format!("0.3{w}")), 0.25, 0.25),
    ] {
        let csv = format!("dose,focus\n{shown}%,1\n0%,1\n").into_bytes();
        let sheet = book(&format!("dose,focus\n{}@2,1\n0@2,1\n", shown / 100.0), BY_EXCEL);
        for file in [csv, sheet] {
            assert_eq!(numbers_asked(&model, file).unwrap(), [expected, 1.0, 0.0, 1.0]);
        }
    }
}

#[test]
fn a_later_percentage_that_fits_both_scales_is_refused() {
    let fractions = with_doses(|w| format!("0.{}", w - 1));
    let model = train(json!({}), &[x(&*fractions)]);
    assert_says(asked(&model, "dose,focus\n1%,1\n"), "name the column \"dose (%)\"");
    assert_eq!(numbers_asked(&model, "dose (%),focus\n1%,1\n").unwrap(), [1.0, 1.0]);
    let model = train(json!({}), &[x(fractions.replace("dose", "dose (%)"))]);
    assert_says(asked(&model, book("dose (%),focus\n0.3@2,1\n", BY_EXCEL)), "may be fractions");
}

#[test]
fn later_readings_in_percent_are_fractions_if_those_of_training_were() {
    let in_form = |cell: fn(f64) -> String| {
        y("wafer,X,Y,cd\n".to_owned()
            + &each_reading(|w, s, at| format!("W{w},{at},{}\n", cell(cd(w, s)))))
    };
    let fractions = [in_form(|cd| format!("{cd}e-2"))];
    let model = train(json!({}), &fractions);
    let taken = |files: &[File]| super::super::later::taken(&model, files).unwrap();
    assert_eq!(taken(&[in_form(|cd| format!("{cd}%"))]), taken(&fractions));
}

#[test]
fn a_long_format_that_many_styles_share_is_refused_before_it_is_copied() {
    let styles = format!(
        r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="{}"/></numFmts><cellXfs>{}</cellXfs></styleSheet>"#,
        "0".repeat(20_000),
        r#"<xf numFmtId="164"/>"#.repeat(1000)
    );
    let file =
        zipped([("[Content_Types].xml", &b"<Types/>"[..]), ("xl/styles.xml", styles.as_bytes())]);
    assert!(tightly(file).unwrap_err().over_limit);
}

#[test]
fn elapsed_time_is_a_feature_in_seconds_and_a_time_of_day_is_none() {
    let styled = |style: usize| {
        let file = book(&with_doses(|w| format!("{}@{style}", w as f64 / 16.0)), BY_EXCEL);
        read(json!({}), &[x(file)]).unwrap()
    };
    assert_eq!(styled(5).features["x"], ["dose (s)", "focus"]);
    assert_eq!(styled(5).inputs.array("x").unwrap()[[0, 0]], 5400.0);
    assert_eq!(styled(6).features["x"], ["focus"]);
}
