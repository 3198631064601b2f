//! Time, context and fields in tables.

use ndarray::arr2;
use serde_json::{Value, json};
use trmv_core::{Dataset, Invalid, Options, Time};

use super::{assert_says, from_parts};
use crate::job_file;

const READINGS: &str = "wafer,X,Y,shot,dx,Tool
A,0,0,1,0.1,S1
A,4,2,1,0.2,s1
A,1,1,1,0.2,
B,20,0,2,0.3,N/A
";
const SETTINGS: &str = "wafer,dose,hour,chuck,lot\nB,2,7.5,2,L2\nA,1,3,01,L1\n";

fn read(more: Value, readings: &str, settings: &str) -> Result<Dataset, Invalid> {
    let mut columns = json!({"sample": ["wafer"], "site": ["X", "Y"], "values": ["dx"]});
    columns.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    let files = [("response", readings.as_bytes()), ("inputs.x", settings.as_bytes())];
    from_parts(&json!({"model": "m", "columns": columns}), &files).map(|job| job.data)
}

fn roles() -> Value {
    json!({"time": "hour", "context": ["tool", "chuck"], "field": ["shot"], "group": "lot"})
}

#[test]
fn time_and_context_come_from_any_table_and_are_no_features() {
    let data = read(roles(), READINGS, SETTINGS).unwrap();
    let given = &data.inputs.covariates;
    assert_eq!(data.features["x"], ["dose"]);
    assert_eq!(given.time, Some(vec![Time::Number(3.0), Time::Number(7.5)]));
    assert_eq!(json!(given.context), json!({"tool": ["S1", null], "chuck": ["01", "2"]}));
    assert_eq!((data.id(1), &data.warnings[..]), (Some("B".to_owned()), &[][..]));
    assert_eq!(job_file::read(&job_file::write(&data, &Options::default())).unwrap().0, data);
}

#[test]
fn a_whole_number_names_the_same_sample_and_lot_with_or_without_its_point() {
    let (readings, settings) =
        ("wafer,X,Y,dx\n7.0,0,0,1\n7.10,0,0,2\n", "wafer,dose,lot\n7,1,3.0\n7.10,2,v1.0\n");
    let data = read(json!({"group": "lot"}), readings, settings).unwrap();
    assert_eq!([0, 1].map(|sample| data.id(sample).unwrap()), ["7", "7.10"]);
    assert_eq!(data.groups().unwrap(), ["3", "v1.0"]);
}

#[test]
fn a_field_is_centred_on_the_bounding_box_of_its_sites() {
    let centres = &read(roles(), READINGS, SETTINGS).unwrap().layout.fields[&0];
    assert_eq!(centres, arr2(&[[2.0, 1.0], [2.0, 1.0], [2.0, 1.0], [20.0, 0.0]]));
}

#[test]
fn a_sample_has_the_earliest_of_its_rows_times() {
    let readings = "wafer,X,Y,dx,at\nA,0,0,1,1/2/1970 0:01\nA,1,0,1,1/2/1970\nB,0,0,1,\n";
    let settings = "wafer,dose,at\nA,1,1/13/1970\nB,2,1970-01-01 00:00:05\n";
    // Each file must settle its own order of day and month.
    assert_says(
        read(json!({"time": "at"}), readings, settings),
        r#"line 2, column "at": expected a date with its year first"#,
    );
    let data = read(json!({"time": "at"}), &readings.replace("1/2/", "2.1."), settings).unwrap();
    assert_eq!(data.inputs.covariates.time, Some(vec![Time::Unix(86_400.0), Time::Unix(5.0)]));
    assert!(data.warnings[0].contains("each sample has its earliest"), "{:?}", data.warnings);
}

#[test]
fn a_fault_names_its_line_and_column() {
    for (from, to, words) in [
        (
            "0.2,s1",
            "0.2,S2",
            r#"line 3, column "Tool": expected "S1", as in this sample's other rows"#,
        ),
        ("B,20,0", "B,4,2", r#"line 5: expected the field "1", as this site has on line 3"#),
        ("7.5", "", r#"line 2, column "hour": expected a time, got a blank"#),
        ("7.5", "noon", r#"line 2, column "hour": expected a number, or a time"#),
        ("7.5", "2026-03-01", r#"line 3, column "hour": expected an RFC 3339 time"#),
        ("chuck", "stage", r#"columns.context: expected a column "chuck""#),
        ("hour", "day", r#"columns.time: expected a column "hour""#),
        ("shot", "die", r#"expected the column "shot""#),
    ] {
        assert_says(read(roles(), &READINGS.replace(from, to), &SETTINGS.replace(from, to)), words);
    }
    assert_says(read(json!({"site": [], "field": ["shot"]}), READINGS, SETTINGS), "columns.site");
}

#[test]
fn the_job_file_keeps_the_name_of_the_groups_column() {
    let mut data = read(json!({"group": "wafer"}), READINGS, SETTINGS).unwrap();
    data.layout.labels.group_column = Some("a column that is no key".to_owned());
    assert_eq!(job_file::read(&job_file::write(&data, &Options::default())).unwrap().0, data);
}
