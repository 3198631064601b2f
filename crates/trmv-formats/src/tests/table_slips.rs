//! Tables that can be read, but not as their author meant.

use serde_json::{Value, json};

use super::table::{LONG, SHEET, long, read};
use super::{assert_says, from_json, from_parts};

#[track_caller]
fn assert_warns(columns: Value, y: &str, words: &str) {
    let warnings = read(columns, y, SHEET).unwrap().warnings;
    assert!(warnings.iter().any(|warning| warning.contains(words)), "{warnings:?}");
}

fn with_sites(site: &[&str]) -> Value {
    json!({"sample": ["lot", "wafer"], "site": site, "values": ["dx"]})
}

#[test]
fn rows_are_not_paired_in_order_against_their_keys() {
    let y = "lot,a,b\nA,1,2\nB,3,5\nC,4,7\n";
    assert_says(read(json!({}), y, "Lot,dose\nB,31\nA,30\nC,32\n"), "has the same \"Lot\"");
    assert!(read(json!({}), y, "lot,dose\nA,30\nB,31\nC,32\n").is_ok());
    let chucks = "chuck,a\n0,1\n1,2\n0,3\n1,5\n";
    assert!(read(json!({"values": ["a"]}), chucks, "chuck,dose\n1,3\n1,4\n0,5\n0,7\n").is_ok());
    // The same names with other numbers are a measurement from before the process.
    assert!(read(json!({}), y, "a,b\n3,2\n1,9\n8,7\n").is_ok());
}

#[test]
fn a_key_is_not_both_a_feature_and_a_reading() {
    let (y, x) = ("wafer,a\n1,5\n2,7\n", "wafer,dose\n1,30\n2,31\n");
    assert_says(read(json!({}), y, x), "name the `sample` columns");
    assert_eq!(read(json!({"ignore": ["wafer"]}), y, x).unwrap().features["x"], ["dose"]);
}

#[test]
fn a_code_for_a_gap_is_found_and_can_be_stated() {
    let y = LONG.replace("2.5", "-9999");
    assert_warns(long(), &y, "line 4, column \"dx\": \"-9999\" was read as a gap");
    let spec = json!({"model": "m", "columns": long(), "csv": {"missing": -9999}});
    let files = [("response", y.as_bytes()), ("inputs.x", SHEET.as_bytes())];
    let data = from_parts(&spec, &files).unwrap().data;
    assert_eq!((data.response.all().values, data.warnings.len()), (&[1.5, 0.5, 3.5][..], 0));
    let thicknesses = LONG
        .replace(",2.5", ",999")
        .replace(",0.5", ",990")
        .replace(",1.5", ",995")
        .replace(",3.5", ",1003");
    assert!(read(long(), thicknesses, SHEET).unwrap().warnings.is_empty());
}

#[test]
fn sites_that_lose_or_spoil_their_coordinates_are_pointed_out() {
    let with_units = LONG.replace(",10,", ",10 V,").replace(",-5,", ",-5 V,");
    assert_warns(long(), &with_units, "\"X\" has cells such as \"10 V\"");
    let tidy = "lot,wafer,X,what,dx\nA,1,0,dx,1\nA,1,0,dy,2\nA,2,5,dx,3\nB,1,5,dy,4\n";
    assert_warns(with_sites(&["X", "what"]), tidy, "several sites have the same \"X\"");
    let numbered = "lot,wafer,no,X,Y,dx\nA,1,1,0,0,1\nA,2,2,0,5,2\nB,1,3,5,5,3\n";
    let data = read(with_sites(&["no", "X", "Y"]), numbered, SHEET).unwrap();
    assert_eq!(data.layout.coordinates[&0], ndarray::array![[0.0, 0.0], [0.0, 5.0], [5.0, 5.0]]);
    let row = |n: usize| {
        let x = 100.0 * (n % 2) as f64 + 1e-4 * n as f64;
        format!("{},{x:.4},1\n", ["A,1", "A,2", "B,1"][n % 3])
    };
    let jittered = format!("lot,wafer,X,dx\n{}", (0..12).map(row).collect::<String>());
    assert_says(read(long(), &jittered, SHEET), "12 sites at about 2 places; if they jitter");
    let groups_of_marks = format!("lot,wafer,X,dx\n{}", (0..24).map(row).collect::<String>());
    assert_eq!(read(long(), groups_of_marks, SHEET).unwrap().response.shape(), [24, 1]);
}

#[test]
fn a_column_with_no_readings_is_refused() {
    let columns = json!({"sample": ["lot", "wafer"], "site": ["X"], "values": ["dx", "dy"]});
    assert_says(
        read(columns, LONG.replace('\n', ",\n").replace("dx,", "dx,dy"), SHEET),
        "\"dy\" has no readings",
    );
}

#[test]
fn a_wrong_type_is_told_in_the_terms_of_json() {
    let job =
        |options| json!({"model": "m", "inputs": {"x": [1]}, "response": [1], "options": options});
    assert_says(from_json(job(json!({"ranks": 3}))), "expected an array");
    assert_says(from_json(job(json!({"seed": "one"}))), "expected a whole number from 0");
}
