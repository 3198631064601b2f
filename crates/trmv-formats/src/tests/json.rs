use ndarray::{ArrayD, Dimension};
use proptest::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};
use trmv_core::archive::Budget;
use trmv_core::{Invalid, Measured};

use super::{assert_says, damage, damaged, from_json, seeded, utf16};
use crate::Submission;
use crate::json::{JsonTensor, Nested, read};

fn parse(tensor: &str) -> Result<ArrayD<f64>, Invalid> {
    #[derive(Deserialize)]
    struct Body {
        t: JsonTensor,
    }
    let body: Body = read(format!(r#"{{"t": {tensor}}}"#).as_bytes())?;
    body.t.check("t")?.into_array(&Budget::unlimited())
}

fn arrays(values: impl Strategy<Value = f64> + Clone) -> impl Strategy<Value = ArrayD<f64>> {
    prop::collection::vec(1..4usize, 1..5).prop_flat_map(move |shape| {
        let values = prop::collection::vec(values.clone(), shape.iter().product::<usize>());
        values.prop_map(move |values| ArrayD::from_shape_vec(shape.clone(), values).unwrap())
    })
}

fn written(array: &ArrayD<f64>) -> String {
    serde_json::to_string(&Nested(array.clone())).unwrap()
}

fn leaves(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().unwrap()],
        |items| items.iter().flat_map(leaves).collect(),
    )
}

fn job(response: &str, rest: &str) -> String {
    format!(r#"{{"model": "m", "inputs": {{"x": [1, 2]}}, "response": {response}{rest}}}"#)
}

#[test]
fn arrays_nest_at_any_depth_even_when_empty() {
    fn nested(shape: &[usize], value: f64) -> Value {
        shape
            .split_first()
            .map_or(value.into(), |(&count, inner)| vec![nested(inner, value); count].into())
    }
    for shape in [&[][..], &[0], &[2, 0, 3], &[5], &[3, 2], &[2, 1, 2, 3, 1]] {
        assert_eq!(written(&ArrayD::from_elem(shape, 0.25)), nested(shape, 0.25).to_string());
    }
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn every_finite_number_reads_back_to_the_same_bits_here_and_in_serde_json(
        array in arrays(any::<u64>().prop_map(f64::from_bits).prop_filter("finite", |x| x.is_finite())),
    ) {
        let value: Value = serde_json::from_str(&written(&array)).unwrap();
        let bits: Vec<u64> = array.iter().map(|x| x.to_bits()).collect();
        prop_assert_eq!(&leaves(&value).iter().map(|x| x.to_bits()).collect::<Vec<_>>(), &bits);
        prop_assert_eq!(parse(&format!("{value:#}")).unwrap().mapv(f64::to_bits), array.mapv(f64::to_bits));
    }

    #[test]
    fn any_json_number_reads_as_the_standard_library_reads_it(
        text in r"-?(0|[1-9][0-9]{0,25})(\.[0-9]{1,25})?([eE][+-]?[0-9]{1,3})?",
    ) {
        prop_assert_eq!(parse(&format!("[{text}]")).unwrap()[0].to_bits(), text.parse::<f64>().unwrap().to_bits());
    }

    #[test]
    fn every_spelling_of_a_response_gives_the_readings_of_the_dense_array(
        mut y in arrays(prop_oneof![Just(f64::NAN), -1e9..1e9]),
    ) {
        *y.first_mut().unwrap() = 1.0;
        let (shape, nested) = (y.shape(), written(&y));
        let mut seen: Vec<_> = y.indexed_iter().filter(|(_, y)| !y.is_nan()).collect();
        seen.reverse();
        let indices: Vec<&[usize]> = seen.iter().map(|(index, _)| index.slice()).collect();
        let values: Vec<f64> = seen.iter().map(|&(_, &value)| value).collect();
        let flags = written(&y.mapv(|y| f64::from(!y.is_nan())));
        let sparse_flags = json!({"shape": shape, "indices": indices, "values": vec![true; values.len()]});
        for (response, mask) in [
            (nested.clone(), "null".to_owned()),
            (nested.replace("null", "NaN"), "null".to_owned()),
            (json!({"data": y.iter().collect::<Vec<_>>(), "shape": shape}).to_string(), "null".to_owned()),
            (json!({"shape": shape, "indices": indices, "values": values}).to_string(), "null".to_owned()),
            (nested.replace("null", "-Infinity"), flags.replace("0.0", "false").replace("1.0", "true")),
            (nested.replace("null", "1e999"), flags),
            (nested.replace("null", "7"), sparse_flags.to_string()),
        ] {
            let x = json!(vec![0.5; shape[0]]);
            let body = format!(r#"{{"model": "m", "inputs": {{"x": {x}}}, "response": {response}, "mask": {mask}}}"#);
            prop_assert_eq!(from_json(body).unwrap().data.response, Measured::from_dense(&y).unwrap());
        }
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn a_damaged_request_is_read_only_if_serde_json_finds_it_well_formed(
        edits in damage(prop::sample::select(&br#"[]{},:"\ -.0129eEntf"#[..])),
    ) {
        let body = br#"{"model":"m","inputs":{"a":[{"p":1,"q":null},{"q":2,"p":3}],"b":{"shape":[2,1],"data":[1,2]}},
            "response":{"shape":[2,2],"indices":[[0,1],[1,0]],"values":[1.5,2e3]},"mask":[[true,1],[1,false]]}"#;
        let body = damaged(body, &edits);
        if Submission::from_json(&body, &Budget::unlimited()).is_ok() {
            prop_assert!(serde_json::from_slice::<serde::de::IgnoredAny>(&body).is_ok());
        }
    }
}

#[test]
fn a_fault_is_named_with_its_field_and_place() {
    for (response, rest, words) in [
        (
            "[[1, 2], [3]]",
            "",
            "response: expected 2 items, as in the arrays before it, got 1 at [1]",
        ),
        (
            r#"[[1], ["2"]]"#,
            "",
            r#"response: expected a number or null, got the text "2" at [1, 0]"#,
        ),
        ("[[1], 2]", "", "response: expected an array, got a single value at [1]"),
        ("[1, Infinity]", "", "response: expected finite numbers"),
        ("[[], []]", "", "response: expected no empty axis"),
        (
            &format!("{}1{}", "[".repeat(99_999), "]".repeat(99_999)),
            "",
            "response: expected at most 9 nested",
        ),
        (
            r#"{"shape": [2, 3], "data": [1]}"#,
            "",
            "response: expected 6 values for the shape [2, 3], got 1",
        ),
        (r#"{"shape": [2, 1e18, 1e18], "data": [1]}"#, "", "response: expected far more values"),
        (
            r#"{"shape": [2.5], "data": [1, 2]}"#,
            "",
            "response: expected `shape` to be a list of whole",
        ),
        (r#"{"shape": [2], "dta": [1, 2]}"#, "", r#"got the field "dta""#),
        (
            r#"{"shape": [2, 9e6], "indices": [], "values": []}"#,
            "",
            "response: expected at most 4194304",
        ),
        (r#"{"shape": [2, 2], "indices": [[0, 2]], "values": [1]}"#, "", "inside the shape [2, 2]"),
        (r#"{"shape": [2], "indices": [[1], [1]], "values": [1, 2]}"#, "", "got [1] again"),
        ("[1, 2]", r#", "mask": [1, 2]"#, "mask: expected true, false, 1 or 0, got 2 at [1]"),
        ("[1, 2]", r#", "mask": [1]"#, "mask: expected the response's shape [2], got [1]"),
        ("[1, 2]", r#", "grops": []"#, "grops: unknown field `grops`"),
        ("[1, NaN]", r#", "options": {"lamda": 1}"#, "options.lamda: unknown field"),
        ("[1, 2]", r#", "groups": ["a", null]"#, "groups[1]: expected text or a number"),
        (
            "[1, 2]",
            r#", "features": {"x": ["a"], "x": ["b"]}"#,
            r#"features: expected each name once"#,
        ),
        (
            "[1, 2]",
            r#", "coordinates": {"x": [1]}"#,
            "coordinates: expected the number of a response mode",
        ),
        ("[1, 2]", ",", "body: expected valid JSON: trailing comma at line 1"),
    ] {
        assert_says(from_json(job(response, rest)), words);
    }
}

#[test]
fn a_listed_response_takes_no_memory_for_its_gaps() {
    let body =
        job(r#"{"shape": [2, 2048, 2048], "indices": [[1, 2047, 2047]], "values": [3]}"#, "");
    let refuse_large = |bytes: usize| bytes < 1024;
    let data = Submission::from_json(body.as_bytes(), &Budget::new(0, &refuse_large)).unwrap().data;
    assert_eq!(data.response.sample(1).iter().collect::<Vec<_>>(), [(2048 * 2048 - 1, 3.0)]);
    // An input must be dense, so its memory is asked for first.
    let body =
        body.replace("[1, 2]", r#"{"shape": [2, 4000000], "indices": [[0, 0]], "values": [1]}"#);
    assert_says(
        Submission::from_json(body.as_bytes(), &Budget::new(0, &refuse_large)),
        "inputs.x: needs",
    );
}

#[test]
fn json_is_utf8_or_utf16_with_a_mark() {
    let text = job("[1, NaN]", r#", "groups": ["NaN µ \" Infinity", 7.0]"#);
    let expected = from_json(&text).unwrap();
    assert_eq!(expected.data.groups().unwrap(), ["NaN µ \" Infinity", "7"]);
    let marked = format!("\u{feff}{text}\r\n");
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
    ] {
        assert_eq!(Submission::from_json(&bytes, &Budget::unlimited()).unwrap(), expected);
    }
    let utf32 = marked.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect();
    for bytes in [utf16(&text, u16::to_le_bytes), utf32] {
        assert_says(Submission::from_json(&bytes, &Budget::unlimited()), "got NUL characters");
    }
    let legacy = encoding_rs::WINDOWS_1252.encode(&text).0;
    assert_says(Submission::from_json(&legacy, &Budget::unlimited()), "another encoding at line 1");
}

#[test]
fn samples_as_objects_give_what_arrays_with_feature_names_do() {
    let with = |x| {
        from_json(
            json!({"model": "m", "inputs": {"x": x}, "response": [1, 2], "features": {"x": ["b", "a"]}}),
        )
    };
    assert_eq!(
        with(json!([{"a": 1, "b": 2}, {"a": 3, "b": 4}])).unwrap(),
        with(json!([[2, 1], [4, 3]])).unwrap()
    );
    assert_says(
        with(json!([{"a": 1, "b": 2}, {"a": 3}])),
        r#"expected the feature "b", got "a" in sample 1"#,
    );
}

#[test]
fn memory_is_claimed_for_text_that_must_be_decoded() {
    let body = job("[1, 2]", &" ".repeat(100_000));
    let budget = Budget::new(usize::MAX, &|bytes| bytes < 100_000);
    assert!(Submission::from_json(body.as_bytes(), &budget).is_ok());
    let wide = utf16(&format!("\u{feff}{body}"), u16::to_le_bytes);
    assert_says(Submission::from_json(&wide, &budget), "bytes of memory");
}
