//! Numbers that stand for a gap, and true numbers that look like them.

use serde_json::json;

use super::later::{taken, train};
use super::*;
use crate::tests::assert_says;

/// The clean readings, and one more of a site that has its own.
fn with_reading(cell: &str) -> [File; 1] {
    [y(format!("{}W1,0,0,{cell}\n", readings()))]
}

fn missing(codes: Value) -> Value {
    layout("response", json!({"missing": codes}))
}

fn doses(cells: &[&str]) -> Result<Vec<f64>, Invalid> {
    let rows = |cell: &dyn Fn(usize) -> String| {
        (0..cells.len()).map(|w| format!("W{w},{}\n", cell(w))).collect::<String>()
    };
    let files = [
        y("wafer,cd\n".to_owned() + &rows(&|w| format!("4{w}"))),
        x("wafer,dose\n".to_owned() + &rows(&|w| cells[w].to_owned())),
    ];
    let data = read(json!({"site": []}), &files)?;
    Ok(data.inputs.array("x").unwrap().iter().copied().collect())
}

#[test]
fn a_code_that_stands_alone_is_a_gap() {
    for code in [
        "-9999",
        "-999",
        "-999.25",
        "-999.9",
        "9999",
        "-9999.99",
        "999999",
        "-32768",
        "65535",
        "2147483647",
    ] {
        assert_clean(read(json!({}), &with_reading(code)), "was read as a gap");
    }
    let kept = read(missing(json!([])), &with_reading("-9999")).unwrap();
    assert_eq!(kept.response.to_dense(0.0)[(0, 2)], (cd(1, 2) - 9999.0) / 2.0);
    let sheet = read(json!({}), &[x(settings().replace(",-3\n", ",-9999\n"))]).unwrap();
    assert!(sheet.inputs.array("x").unwrap()[[1, 1]].is_nan());
}

#[test]
fn a_code_among_numbers_of_its_size_is_a_number() {
    assert_eq!(doses(&["9990", "10020", "9999", "9950"]).unwrap()[2], 9999.0);
    assert_eq!(doses(&["9700", "9810", "9999", "9950"]).unwrap()[2], 9999.0);
    assert_eq!(doses(&["4096", "8192", "32768", "2048"]).unwrap()[2], 32768.0);
    assert_eq!(doses(&["2", "3", "0", "2.5", "3.5", "2.25"]).unwrap()[2], 0.0);
    assert_eq!(doses(&["-0.21", "0.13", "-1", "0.12", "0.05"]).unwrap()[2], -1.0);
}

#[test]
fn a_far_number_that_may_be_true_must_be_declared() {
    for code in [0, -1, 999, -99] {
        let files = with_reading(&code.to_string());
        assert_says(read(json!({}), &files), "line 26, column \"cd (nm)\"");
        assert_says(read(json!({}), &files), "`layout.response.missing`");
        assert_clean(read(missing(json!([code])), &files), "");
        let kept = read(missing(json!([])), &files).unwrap();
        assert_eq!(kept.response.to_dense(0.0)[(0, 2)], (cd(1, 2) + f64::from(code)) / 2.0);
    }
    assert_says(
        read(json!({}), &[y(readings().replace("45.25", "0").replacen("45.5\n", "4000\n", 1))]),
        "`layout.response.missing`",
    );
}

#[test]
fn the_codes_of_the_readings_leave_the_settings_and_positions_alone() {
    let [readings] = with_reading("0");
    let data =
        read(missing(json!([0])), &[readings, x(settings().replace(",-3\n", ",0\n"))]).unwrap();
    assert_eq!((data.inputs.array("x").unwrap()[[1, 1]], data.response.count()), (0.0, 24));
}

#[test]
fn a_site_that_is_dead_on_every_wafer_is_judged_by_the_others() {
    let wide = |dead: &str| {
        let row = |w| format!("W{w},{},{},{dead}\n", cd(w, 0), cd(w, 1));
        read(
            json!({"site": [], "values": []}),
            &[y("wafer,Site 1,Site 2,Site 3\n".to_owned() + &each_wafer(row))],
        )
    };
    assert_eq!(wide("-9999").unwrap().response.count(), 2 * WAFERS);
    assert_says(wide("0"), "`layout.response.missing`");
}

#[test]
fn a_setting_that_is_switched_off_is_0_and_a_sensor_that_dropped_out_is_asked_about() {
    assert_says(doses(&["110.2", "110.9", "0", "109.4", "110.1", "111.3"]), "`layout.x.missing`");
    assert_eq!(doses(&["100", "105", "0", "100", "105", "0", "105"]).unwrap()[2], 0.0);
    assert_says(doses(&["110.2", "0", "0", "109.4", "110.1", "111.3"]), "`layout.x.missing`");
    let steps = |w| {
        (0..9)
            .map(|t| {
                format!(
                    "W{w},{t},{}\n",
                    if t == 0 { 0.0 } else { 500.0 + (w * 9 + t) as f64 / 8.0 }
                )
            })
            .collect()
    };
    let trace = read(
        layout("x", json!({"step": "t"})),
        &[x("wafer,t,power\n".to_owned() + &each_wafer(steps))],
    );
    assert_eq!(trace.unwrap().inputs.array("x").unwrap()[[0, 0, 0]], 0.0);
}

#[test]
fn a_model_knows_a_code_by_the_numbers_that_it_was_trained_on() {
    let model = train(json!({}), &[]);
    for code in ["-9999", "0", "999"] {
        assert_eq!(taken(&model, &with_reading(code)), taken(&model, &[]), "{code}");
    }
    let lone = |focus: &str| {
        let files = [
            y(HEADER.to_owned() + "W1,0,0,45\n"),
            x(format!("wafer,dose,focus (pm)\nW1,33,{focus}\n")),
        ];
        taken(&model, &files).unwrap()
    };
    assert_eq!(lone("-999999"), lone(""));
    // 9999 pm is within the range of training, and 0 may be tried.
    assert!(lone("9999").contains("9.999000000") && lone("0") != lone(""));
    let with_zeros = train(missing(json!([])), &[]);
    assert_ne!(taken(&with_zeros, &with_reading("0")), taken(&with_zeros, &[]));
}

#[test]
fn a_code_for_a_position_is_refused_until_it_is_stated() {
    for (place, code) in [("-32768,-32768", -32768.0), ("0,9999", 9999.0), ("9.91e37,0", 9.91e37)] {
        let files = [y(format!("{}W4,{place},45\n", readings()))];
        assert_says(read(json!({}), &files), "line 26");
        assert_says(read(json!({}), &files), "code for an unknown position");
        assert_clean(read(missing(json!([code])), &files), "has a code for its position");
        assert_clean(read(json!({"csv": {"missing": code}}), &files), "were left out");
    }
    let microns = |place: &str| {
        [y(format!("{}W4,{place},45\nW4,70000,70000,45\n", readings().replace("50,", "50000,")))]
    };
    assert_says(read(json!({}), &microns("-32768,-32768")), "\"-32768\"");
    assert_says(read(json!({}), &microns("-32768,0")), "\"-32768\"");
    assert_eq!(
        read(missing(json!([])), &microns("-32768,-32768")).unwrap().response.shape(),
        [6, 1]
    );
}

#[test]
fn a_code_for_a_time_is_refused() {
    let sheet = "wafer,dose,run\n".to_owned()
        + &each_wafer(|w| format!("W{w},{},{}\n", dose(w), if w == 3 { -9999 } else { w as i32 }));
    assert_says(
        read(json!({"time": "run"}), &[x(sheet)]),
        "line 4, column \"run\": expected a time",
    );
}
