//! What needs no setting, and what the rules for it must leave alone.

use serde_json::json;

use super::*;
use crate::tests::{assert_says, from_json};

fn plainly(file: File) -> Result<Dataset, Invalid> {
    read(json!({}), &[file])
}

fn wide(header: &str, more: impl Fn(usize) -> String) -> File {
    let row = |w| format!("W{w},{},{}{}\n", cd(w, 0), cd(w, 1), more(w));
    y(format!("wafer,Site 1,Site 2{header}\n{}", each_wafer(row)))
}

#[test]
fn marks_and_overflow_codes_are_gaps() {
    for code in ["*", "---", ".", "9.91e37", "-199.999E+99", "1e+20", "1.00000002e20"] {
        assert_clean(plainly(y(format!("{}W1,0,0,{code}\n", readings()))), "was read as a gap");
    }
    let doped = settings().replace(",-6\n", ",1e20\n").replace(",-3\n", ",2e18\n");
    assert_eq!(plainly(x(doped)).unwrap().inputs.array("x").unwrap()[[0, 1]], 1e20);
    let dead = read(json!({"site": [], "values": []}), &[wide(",Site 3", |_| ",1e20".to_owned())])
        .unwrap();
    assert_eq!(dead.response.count(), 2 * WAFERS);
}

#[test]
fn merged_keys_are_filled_unless_that_repeats_a_reading() {
    let key = |w, s| if s == 0 { format!("W{w}") } else { String::new() };
    let merged =
        HEADER.to_owned() + &each_reading(|w, s, at| format!("{},{at},{}\n", key(w, s), cd(w, s)));
    assert_clean(plainly(y(&*merged)), "merged cells");
    assert_clean(plainly(y(merged.replace("W3,", ",Mean,,7\nW3,"))), "statistics");
    assert_says(plainly(y(merged.replace("W3", ""))), "line 3, column \"wafer\": expected a key");
    assert_says(
        plainly(y(readings().replacen("W3", "", 1))),
        "line 10, column \"wafer\": expected a key",
    );
}

#[test]
fn statistics_and_footers_are_left_out() {
    assert_clean(
        plainly(y(readings().replace("W2,-50", "W1,3 Sigma,,0.4\nW2,-50"))),
        "line 6: is a row of statistics",
    );
    assert_clean(plainly(x(settings() + "TOTAL:,99,99\n")), "statistics");
    assert_clean(
        plainly(y(readings() + "\nEnd of report,,,\nPage 1 of 1\n")),
        "line 27: was taken for a footer",
    );
    assert_clean(plainly(x(settings() + "Printed by LIMS,,\n")), "footer");
    let unmeasured = y(format!(
        "wafer,a,b\n{}W6,,\n",
        (1..6).map(|w| format!("W{w},1,{w}\n")).collect::<String>()
    ));
    assert_eq!(
        read(json!({"site": [], "values": []}), &[unmeasured]).unwrap().response.samples(),
        6
    );
    let named = format!("wafer,X,cd\n{}", each_wafer(|w| format!("W{w},min,1\nW{w},max,{w}\n")));
    assert_eq!(read(json!({"site": ["X"]}), &[y(named)]).unwrap().response.count(), 12);
}

#[test]
fn spaces_part_cells_as_pandas_numpy_and_r_print_them() {
    let aligned = readings().replace(',', "   ");
    assert_clean(plainly(y(&*aligned)), "spaces");
    assert_clean(plainly(y(format!("Report\n# {aligned}Page 1 of 1\n"))), "footer");
    assert_clean(plainly(y(aligned.replace('.', ","))), "spaces");
    assert_says(
        plainly(y(aligned.replace("   45.25", ""))),
        "line 2: expected 4 cells between spaces, got 3",
    );
    let r = each_wafer(|w| format!("\"W{w}\" {} {}\n", dose(w), focus(w)));
    assert_clean(plainly(x(format!("\"exposure dose\" \"focus\"\n{r}"))), "one cell short");
    let saved = each_wafer(|w| format!("{w}.000000000000000000e+00,{},{}\n", dose(w), focus(w)));
    assert_clean(
        read(
            json!({}),
            &[y(readings().replace('W', "")), x(format!("# wafer,dose,focus\n{saved}"))],
        ),
        "begins with #",
    );
}

#[test]
fn a_decimal_comma_without_quotes_is_not_taken_for_a_short_header() {
    let sheet = format!("wafer,dose\n{}", each_wafer(|w| format!("W{w},30,{w}\n")));
    assert_says(plainly(x(sheet)), "a cell that holds the separator needs quotes");
}

#[test]
fn pandas_indices_and_pivots_are_read() {
    assert_clean(plainly(x(&settings()["wafer".len()..])), "taken for \"wafer\"");
    let rows = each_wafer(|w| format!("W{w},{},{}\n", cd(w, 0), cd(w, 1)));
    for upper in [",cd,cd", ",cd,"] {
        let data = read(
            json!({"site": [], "values": []}),
            &[y(format!("{upper}\nsite,7,9\nwafer,,\n{rows}"))],
        )
        .unwrap();
        assert_eq!(
            (&data.layout.labels.values, data.response.count()),
            (&vec!["cd 7".to_owned(), "cd 9".to_owned()], 12)
        );
    }
}

#[test]
fn units_in_cells_or_under_the_header_are_the_columns() {
    let cells = |cell: &dyn Fn(usize) -> String| {
        x(format!(
            "wafer,dose,focus\n{}",
            each_wafer(|w| format!("W{w},{},{}\n", cell(w), focus(w)))
        ))
    };
    let mixed = |w| if w == 2 { format!("{} J", dose(w) / 1e3) } else { format!("{}mJ", dose(w)) };
    assert_clean(plainly(cells(&mixed)), "\"dose (mJ)\"");
    assert_says(
        plainly(cells(&|w| format!("30 {}", ["mJ", "Torr"][w % 2]))),
        "column \"dose\": expected units that convert",
    );
    assert_says(
        plainly(cells(&|w| ["30", "31 mJ"][w % 2].to_owned())),
        "column \"dose\": expected units",
    );
    assert_eq!(plainly(cells(&|w| format!("{w}A"))).unwrap().features["x"], ["focus"]);
    let data = plainly(y(readings().replace(HEADER, "wafer,X,Y,cd\n,[mm],mm,nm\n")));
    assert_eq!(data.clone().unwrap().layout.labels.tables.parts["response"].units["cd"], "nm");
    assert_clean(data, "line 2: was taken for the units");
}

#[test]
fn wide_brackets_and_digits_and_a_rule_under_the_header_change_nothing() {
    assert_clean(
        plainly(y(readings().replace("(mm)", "（mm）").replace("45.25", "４５．２５"))),
        "",
    );
    assert_clean(plainly(x(settings().replacen("\n", "\n-----,-,---\n", 1))), "line 2");
}

#[test]
fn a_unit_that_the_spec_names_is_converted_to() {
    let microns = "wafer,X,Y,cd (µm)\n".to_owned()
        + &each_reading(|w, s, at| format!("W{w},{at},{}\n", cd(w, s) / 1e3));
    assert_clean(
        read(json!({"values": ["cd (nm)"]}), &[y(&*microns)]),
        "converted \"cd (µm)\" to nm",
    );
    assert_says(
        read(json!({"values": ["cd (s)"]}), &[y(microns)]),
        "expected \"cd\" in \"s\" or a unit that converts to it, got \"µm\"",
    );
}

#[test]
fn one_export_is_both_the_response_and_an_input() {
    let both = "wafer,X,Y,cd,dose,focus\n".to_owned()
        + &each_reading(|w, s, at| format!("W{w},{at},{},{},{}\n", cd(w, s), dose(w), focus(w)));
    let both = both.replace("W2,-50", "W1,Mean,,46,,\nW2,-50");
    assert_clean(read(json!({}), &[y(&*both), x(both)]), "are no features");
    let earlier = x(settings().replace("dose", "cd"));
    assert_eq!(plainly(earlier).unwrap().features["x"], ["cd (mJ)", "focus (nm)"]);
}

#[test]
fn a_few_samples_with_no_settings_are_left_out_of_everything() {
    let without = |text: String, wafers: &[&str]| {
        text.lines()
            .filter(|line| !wafers.iter().any(|it| line.starts_with(it)))
            .map(|line| format!("{line}\n"))
            .collect::<String>()
    };
    let data =
        read(json!({"ids": ["a", "b", "c", "d", "e", "f"]}), &[x(without(settings(), &["W2"]))])
            .unwrap();
    assert_eq!(numbers(&data), numbers(&plainly(y(without(readings(), &["W2"]))).unwrap()));
    assert_eq!(
        (data.ids.clone().unwrap().concat(), &*data.keys.clone().unwrap()[1][0]),
        ("acdef".to_owned(), "W3")
    );
    assert_warns(&data, "has no row for wafer \"W2\"");
    assert_says(
        plainly(x(without(settings(), &["W1", "W2", "W3", "W4"]))),
        "nor for 3 more samples",
    );
}

#[test]
fn stars_match_columns_and_statistics_beside_sites_are_left_out() {
    let file = [wide(",mean,slot", |w| format!(",46,{w}"))];
    assert_warns(
        &read(json!({"site": [], "values": []}), &file).unwrap(),
        "\"mean\", \"slot\": statistics and labels are no readings",
    );
    for columns in [
        json!({"site": [], "values": ["site*"]}),
        json!({"site": [], "values": ["*"], "ignore": ["me*n", "s*t"]}),
    ] {
        assert_eq!(read(columns, &file).unwrap().layout.labels.values, ["Site 1", "Site 2"]);
    }
    let starred = [wide(",Site*", |_| ",1".to_owned())];
    assert_eq!(
        read(json!({"site": [], "values": ["Site*"]}), &starred).unwrap().layout.labels.values,
        ["Site*"]
    );
    assert_says(
        read(json!({"site": [], "values": ["die*"]}), &file),
        "expected a column like \"die*\"",
    );
}

#[test]
fn json_may_give_columns_and_a_lot_with_any_space() {
    let job = |x| {
        from_json(json!({"model": "m", "inputs": {"x": x}, "response": [1, 2], "groups": ["lot 1", "lot\u{a0}1\u{a0}"]})).map(|job| job.data)
    };
    let data = job(json!({"dose": [30, 31], "focus": [0, 5]})).unwrap();
    assert_eq!(data, job(json!([{"dose": 30, "focus": 0}, {"dose": 31, "focus": 5}])).unwrap());
    assert_eq!(data.groups().unwrap(), ["lot 1", "lot 1"]);
    assert_says(
        job(json!({"dose": [30, 31], "focus": [0]})),
        "a list of 2 numbers for each feature",
    );
}
