//! Rows of nulls, durations, an index that is only a range, long decimals and far dates.

use num_bigint::BigInt;

use super::*;

const SPARK: &str = "org.apache.spark.sql.parquet.row.metadata";

fn plain(columns: &[(&str, Values)]) -> Vec<u8> {
    parquet_of(columns, WriterProperties::builder())
}

/// The keys that a model's reply would give to a file with this column of keys.
fn keys_of(field: &str, keys: Values) -> Vec<String> {
    let file = settings_after(vec![(field, keys)], WriterProperties::builder());
    asked(&train(json!({}), &[]), file).unwrap().keys.unwrap().rows.concat()
}

#[test]
fn a_row_of_only_nulls_keeps_its_place_among_rows_that_are_paired_in_order() {
    let spec = json!({"sample": [], "site": [], "values": []});
    for gap in 1..=WAFERS {
        let column =
            |site| Values::Doubles(of_wafers(|w| if w == gap { f64::NAN } else { cd(w, site) }));
        let row = |w| {
            if w == gap { "NA,NA\n".to_owned() } else { format!("{},{}\n", cd(w, 0), cd(w, 1)) }
        };
        let [from_parquet, from_csv] = [
            plain(&[("double a", column(0)), ("double b", column(1))]),
            ("a,b\n".to_owned() + &each_wafer(row)).into_bytes(),
        ]
        .map(|file| numbers(&read(spec.clone(), &[y(file)]).unwrap()));
        assert_eq!(from_parquet, from_csv);
    }
}

#[test]
fn a_row_of_only_nulls_is_never_dropped_from_a_request() {
    let model = train(json!({}), &[]);
    for gap in 1..=WAFERS {
        let column = || Values::Doubles(of_wafers(|w| if w == gap { f64::NAN } else { 1.0 }));
        let keys =
            Values::Bytes(of_wafers(|w| if w == gap { vec![] } else { vec![b'a' + w as u8] }));
        let columns =
            [("binary wafer (UTF8)", keys), ("double dose", column()), ("double focus", column())];
        for columns in [&columns[..], &columns[1..]] {
            assert_says(asked(&model, plain(columns)), &format!("line {}", gap + 1));
        }
    }
}

fn with_spark_durations(name: &str, seconds: impl Fn(usize) -> f64) -> Vec<u8> {
    let columns = [
        ("binary wafer (UTF8)", wafer_names()),
        (&format!("int64 {name}"), Values::Longs(of_wafers(|w| (seconds(w) * 1e6) as i64))),
        ("double focus", Values::Doubles(of_wafers(focus))),
    ];
    let schema = json!({"fields": [{"name": name, "type": "interval day to second"}]});
    parquet_of(&columns, with_note(SPARK, schema))
}

#[test]
fn a_duration_is_in_seconds_and_converts_to_the_models_unit() {
    assert_clean(read(json!({}), &[x(with_spark_durations("bake", dose))]), "");
    let model = train(json!({}), &[x(settings().replace("dose (mJ)", "bake (min)"))]);
    assert_eq!(numbers_asked(&model, with_spark_durations("bake", |_| 90.0)).unwrap()[0], 1.5);
}

#[test]
fn a_duration_needs_a_unit_in_its_name_if_the_model_learnt_none() {
    let model = train(json!({}), &[x(settings().replace("dose (mJ)", "bake"))]);
    assert_says(asked(&model, with_spark_durations("bake", dose)), "as in \"bake (s)\"");
    let named = with_spark_durations("bake[ms]", |_| 1.5);
    assert_eq!(numbers_asked(&model, named).unwrap()[0], 1500.0);
}

fn with_range(name: Value, [start, stop, step]: [i64; 3]) -> WriterPropertiesBuilder {
    let index = json!({"kind": "range", "name": name, "start": start, "stop": stop, "step": step});
    with_note("pandas", json!({"index_columns": [index], "columns": []}))
}

#[test]
fn a_range_index_gives_the_keys() {
    let numbered = |key: fn(usize) -> usize| {
        y(HEADER.to_owned() + &each_reading(|w, s, at| format!("{},{at},{}\n", key(w), cd(w, s))))
    };
    let named = settings_after(vec![], with_range(json!("wafer"), [10, 61, 10]));
    assert_clean(read(json!({}), &[numbered(|w| 10 * w), x(&*named)]), "");
    let proposal = super::super::proposals::propose(&[numbered(|w| 10 * w), x(named)]).unwrap();
    assert_eq!(proposal["columns"]["sample"], json!(["wafer"]));
    let unnamed = settings_after(vec![], with_range(Value::Null, [1, 7, 1]));
    assert_clean(read(json!({}), &[numbered(|w| w), x(unnamed)]), "unnamed first column");
}

#[test]
fn a_range_index_that_the_request_does_not_name_is_no_feature() {
    let keys = vec![("binary wafer (UTF8)", wafer_names())];
    assert_clean(
        read(json!({}), &[x(settings_after(keys, with_range(json!("row"), [0, 6, 1])))]),
        "",
    );
}

#[test]
fn the_range_index_of_a_larger_frame_is_not_used() {
    let part = settings_after(vec![], with_range(json!("wafer"), [1, 13, 1]));
    assert_says(read(json!({}), &[x(part)]), "\"wafer\"");
}

#[test]
fn a_long_decimal_keeps_all_its_digits() {
    let unscaled = |w: usize| 123_456_789_012_345_678_900_i128 + w as i128;
    let bytes = || Values::Bytes(of_wafers(|w| BigInt::from(unscaled(w)).to_signed_bytes_be()));
    assert_eq!(
        keys_of("binary wafer (DECIMAL(38,0))", bytes()),
        of_wafers(|w| unscaled(w).to_string())
    );
    assert_eq!(keys_of("binary wafer (DECIMAL(38,3))", bytes())[1], "123456789012345678.902");
    let longs = Values::Longs(of_wafers(|w| -(900_000_000_000_000_000 + w as i64)));
    assert_eq!(keys_of("int64 wafer (DECIMAL(18,0))", longs)[0], "-900000000000000001");
}

#[test]
fn an_int96_date_is_right_in_any_century() {
    // The Julian days of 1600-01-01, 2000-01-01 and 9999-12-31, each at 1 second past midnight.
    let days = [2_305_448, 2_451_545, 5_373_484];
    let dates = Values::Int96s(of_wafers(|w| vec![1_000_000_000, 0, days[(w - 1) % 3]].into()));
    assert_eq!(
        keys_of("int96 wafer", dates)[..3],
        ["1600-01-01 00:00:01", "2000-01-01 00:00:01", "9999-12-31 00:00:01"]
    );
}

#[test]
fn keys_that_are_no_text_stay_apart() {
    let keys = Values::Bytes(of_wafers(|w| vec![0xf8 + w as u8]));
    assert_eq!(keys_of("binary wafer", keys)[..2], ["0xf9", "0xfa"]);
}
