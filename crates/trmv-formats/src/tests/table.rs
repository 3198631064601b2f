//! Tables that must be read. The oracle is the same data as JSON.

use encoding_rs::{SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
use proptest::prelude::*;
use serde_json::{Value, json};
use trmv_core::{Dataset, Invalid};

use super::{assert_says, damage, damaged, from_json, from_parts, seeded, utf16};

pub const LONG: &str = "lot,wafer,X,dx\nA,1,10,0.5\nA,1,-5,1.5\nA,2,10,2.5\nB,1,-5,3.5\n";
pub const SHEET: &str = "lot,wafer,dose\nB,1,33\nA,1,31\nA,2,32\n";

pub fn long() -> Value {
    json!({"sample": ["lot", "wafer"], "site": ["X"], "values": ["dx"], "group": "lot"})
}

pub fn read(columns: Value, y: impl AsRef<[u8]>, x: impl AsRef<[u8]>) -> Result<Dataset, Invalid> {
    let files = [("response", y.as_ref()), ("inputs.x", x.as_ref())];
    from_parts(&json!({"model": "m", "columns": columns}), &files).map(|job| job.data)
}

/// The readings of a wide table with one column, whose cells are separated by `;`.
fn cells(cells: &str, csv: Value) -> Result<Vec<f64>, Invalid> {
    let rows = |name: &str, cells: &str| {
        let rows = cells.split(';').enumerate().map(|(id, cell)| format!("{id};{cell}\n"));
        format!("id;{name}\n{}", rows.collect::<String>())
    };
    let (y, x) = (rows("y", cells), rows("x", &vec!["1"; cells.split(';').count()].join(";")));
    let spec = json!({"model": "m", "columns": {"sample": ["id"], "values": ["y"]}, "csv": csv});
    let job = from_parts(&spec, &[("response", y.as_bytes()), ("inputs.x", x.as_bytes())])?;
    Ok(job.data.response.all().values.to_vec())
}

#[derive(Debug, Clone)]
struct Style {
    delimiter: &'static str,
    line_end: &'static str,
    title: &'static str,
    gap: &'static str,
    encoding: u8,
    flags: [bool; 6],
}

fn styles() -> impl Strategy<Value = Style> {
    let one_of = |choices: &'static [&'static str]| prop::sample::select(choices);
    let titles = &["", "Report (µm)\n\n", "sep=;\n", "Lot,A\nTool;7\n\"Made by, and for\"\tus\n"];
    let gaps = &["", "N/A", "NaN", "#N/A", "n/a"];
    (
        one_of(&[",", ";", "\t", "|"]),
        one_of(&["\n", "\r\n", "\r", "\n\n"]),
        one_of(titles),
        one_of(gaps),
        0..5u8,
        any::<[bool; 6]>(),
    )
        .prop_map(|(delimiter, line_end, title, gap, encoding, flags)| Style {
            delimiter,
            line_end,
            title,
            gap,
            encoding,
            flags,
        })
}

impl Style {
    fn save(&self, header: &[&str], rows: &[(String, Vec<f64>)]) -> Vec<u8> {
        let [decimal_comma, capitals, spaces, quotes, trailing, reversed] = self.flags;
        let number = |x: &f64| match (x.is_nan(), decimal_comma) {
            (true, _) => self.gap.to_owned(),
            (_, true) => format!("{x:.4}").replace('.', ","),
            _ => format!("{x:.4}"),
        };
        let row = |(key, numbers): &(String, Vec<f64>)| {
            [key.clone()].into_iter().chain(numbers.iter().map(number)).collect()
        };
        let lines = [header.iter().map(|&name| name.to_owned()).collect()]
            .into_iter()
            .chain(rows.iter().map(row));
        let line = |cells: Vec<String>| {
            let dress = |cell: String| {
                let cell = if capitals { cell.to_ascii_uppercase() } else { cell };
                let cell = if spaces { format!(" {cell} ") } else { cell };
                if quotes || cell.contains(self.delimiter) { format!("\"{cell}\"") } else { cell }
            };
            let mut cells: Vec<String> = cells.into_iter().map(dress).collect();
            if reversed {
                cells.reverse();
            }
            cells.extend(trailing.then(String::new));
            cells.join(self.delimiter) + "\n"
        };
        let text = (self.title.to_owned() + &lines.map(line).collect::<String>())
            .replace('\n', self.line_end);
        match self.encoding {
            0 => text.into_bytes(),
            1 => format!("\u{feff}{text}").into_bytes(),
            2 => utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
            3 => utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
            _ => WINDOWS_1252.encode(&text).0.into_owned(),
        }
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn tables_saved_in_any_two_styles_give_the_data_that_json_does(
        styles in (styles(), styles()),
        readings in prop::collection::vec(prop::option::weighted(0.8, -99_999..99_999), 3 * 4 * 2 - 1),
        order in Just((0..4).collect::<Vec<usize>>()).prop_shuffle(),
    ) {
        let readings = [Some(1)].into_iter().chain(readings);
        let readings: Vec<f64> = readings.map(|y| y.map_or(f64::NAN, |y| f64::from(y) / 16.0)).collect();
        let sites = [[-9.5, 2.0], [-9.5, 10.0], [0.0, 0.25], [1200.0, -1.0]];
        let x = [[1.5, -2.0], [2.5, 7.0], [1000.125, 0.0]];
        let rows = order.iter().flat_map(|&site| (0..3).map(move |wafer| (wafer, site))).map(|(wafer, site)| {
            (format!("wé {wafer}"), [&sites[site][..], &readings[(wafer * 4 + site) * 2..][..2]].concat())
        });
        let y = styles.0.save(&["Lot", "X (mm)", "Y [mm]", "dx", "d_y"], &rows.collect::<Vec<_>>());
        let sheet = [2, 0, 1].map(|wafer| (format!("wé{wafer}"), x[wafer].to_vec()));
        let sheet = styles.1.save(&["lot", "dose (mJ)", "focus"], &sheet);
        let features = json!({"x": ["dose", "focus"]});
        let columns = json!({"sample": ["lot"], "site": ["x", "y"], "values": ["dx", "d y"]});
        let spec = json!({"model": "m", "columns": columns, "features": features});
        let found = from_parts(&spec, &[("response", &y), ("inputs.x", &sheet)]).unwrap().data;
        let expected = from_json(json!({
            "model": "m", "inputs": {"x": x}, "response": {"shape": [3, 4, 2], "data": readings},
            "coordinates": {"0": sites},
        })).unwrap().data;
        prop_assert_eq!(found.inputs, expected.inputs);
        prop_assert_eq!(found.response, expected.response);
        prop_assert_eq!(found.layout.coordinates, expected.layout.coordinates);
    }

    #[test]
    fn a_number_with_thousands_reads_as_the_standard_library_reads_it_plain(
        number in r"-?[1-9][0-9]{0,2}(_[0-9]{3}){0,3}(\.[0-9]{1,5})?",
        (thousands, decimal) in prop::sample::select(&[(",", "."), (".", ","), ("\u{a0}", ","), ("'", "."), ("", ",")][..]),
    ) {
        let cell = number.replace('.', decimal).replace('_', thousands);
        let expected: f64 = number.replace('_', "").parse().unwrap();
        prop_assert_eq!(cells(&cell, json!({"decimal": decimal})).unwrap(), [expected]);
    }

    #[test]
    fn a_damaged_table_is_read_or_refused_with_its_name(
        edits in damage(prop::sample::select(&b",;\t\"\r\n .-e019xN\0\xff"[..])),
    ) {
        for result in [read(long(), damaged(LONG.as_bytes(), &edits), SHEET), read(long(), LONG, damaged(SHEET.as_bytes(), &edits))] {
            prop_assert!(result.as_ref().err().is_none_or(|error| error.problem.contains(".csv")), "{result:?}");
        }
    }
}

#[test]
fn the_other_numbers_of_a_file_settle_a_doubtful_one() {
    assert_eq!(cells("1,234;0,5", json!({})).unwrap(), [1.234, 0.5]);
    assert_eq!(cells("1,234;2,000.5;−3", json!({})).unwrap(), [1234.0, 2000.5, -3.0]);
    assert_eq!(cells("1.234;1.000.000", json!({})).unwrap(), [1234.0, 1e6]);
    assert_eq!(cells("1,5E-3;TRUE", json!({})).unwrap(), [0.0015, 1.0]);
    for unsettled in ["7;1,234", "0.5;1,234", "0,5;1.234"] {
        assert_says(cells(unsettled, json!({})), "y.csv, line 3, column \"y\": \"1");
        assert_says(cells(unsettled, json!({})), "is ambiguous: it may be 1.234 or 1234");
    }
    assert_says(
        cells("0.5;2,5", json!({})),
        "expected the decimal mark of \"0.5\" on line 2, got \"2,5\"",
    );
}

#[test]
fn a_long_table_keeps_its_keys_labels_and_groups() {
    let data = read(long(), LONG.replace("A,2", "a,02"), SHEET.replace("A,1", "A,1.0")).unwrap();
    assert_eq!(data.keys.clone().unwrap(), [["A", "1"], ["a", "02"], ["B", "1"]]);
    assert_eq!(data.groups().unwrap(), ["A", "A", "B"]);
    assert_eq!(data.layout.labels.sites.unwrap().rows, [["-5"], ["10"]]);
    assert_eq!(data.inputs.array("x").unwrap().as_slice().unwrap(), [31.0, 32.0, 33.0]);
    assert_eq!(
        (data.response.shape(), data.response.all().values),
        (&[2, 1][..], &[1.5, 0.5, 2.5, 3.5][..])
    );
    assert!(data.warnings.is_empty());
}

#[test]
fn sites_with_names_are_sorted_and_have_no_coordinates() {
    let data = read(long(), LONG.replace("10", "edge").replace("-5", "Centre"), SHEET).unwrap();
    assert_eq!(data.layout.labels.sites.unwrap().rows, [["Centre"], ["edge"]]);
    assert!(data.layout.coordinates.is_empty());
}

#[test]
fn a_wide_table_has_an_entry_for_each_column_of_numbers() {
    let y = "lot,wafer,400,410,420,note\nA,1,1,,,fine\nA,2,3,4,,\nB,1,,6,,odd\n";
    let data = read(json!({"sample": ["lot", "wafer"]}), y, SHEET).unwrap();
    assert_eq!(data.layout.labels.values, ["400", "410", "420"]);
    assert_eq!(
        data.response.to_dense(0.0),
        ndarray::array![[1.0, 0.0, 0.0], [3.0, 4.0, 0.0], [0.0, 6.0, 0.0]]
    );
}

#[test]
fn the_group_text_and_ignored_columns_of_a_sheet_are_no_features() {
    let sheet = ",lot,wafer,Batch,recipe,dose,run,focus\n0,A,1,7,hot,31,1,\n1,A,2,7,hot,32,2,5\n2,B,1,8,cold,33,3,6\n";
    let columns = json!({"sample": ["lot", "wafer"], "site": ["X"], "values": ["dx"], "group": "batch", "ignore": ["run"]});
    let data = read(columns, LONG, sheet).unwrap();
    assert_eq!(data.features["x"], ["dose", "focus"]);
    assert_eq!(data.groups().unwrap(), ["7", "7", "8"]);
    assert!(data.inputs.array("x").unwrap()[[0, 1]].is_nan());
    assert!(
        data.warnings[0].contains(r#"left out "the unnamed first column", "recipe""#),
        "{:?}",
        data.warnings
    );
}

#[test]
fn repeats_are_averaged_and_spare_settings_left_out_with_a_warning_each() {
    let data =
        read(long(), format!("{LONG}{LONG}A,1,10.0,2\n"), format!("{SHEET}C,1,34\n")).unwrap();
    assert_eq!(data.response.all().values, [1.5, 1.0, 2.5, 3.5]);
    assert!(
        data.warnings[0].contains("y.csv, line 8: repeats a reading of line 3; in all, 4 entries")
    );
    assert!(data.warnings[1].contains("x.csv, line 5: 1 rows"));
}

#[test]
fn a_code_page_is_guessed_and_a_wrong_guess_is_named() {
    let columns = |name| json!({"sample": ["lot", "wafer"], "site": ["X"], "values": [name]});
    let western = ["d (µm)", "T (°C)", "d (Å)"].map(|name| (WINDOWS_1252, name));
    for (encoding, name) in
        [(SHIFT_JIS, "膜の厚さ"), (WINDOWS_1251, "Сдвиг")].into_iter().chain(western)
    {
        let data = read(columns(name), encoding.encode(&LONG.replace("dx", name)).0, SHEET);
        assert!(data.unwrap().warnings[0].contains(encoding.name()), "{name}");
    }
    let wrong = read(columns("厚"), SHIFT_JIS.encode(&LONG.replace("dx", "厚")).0, SHEET);
    assert_says(wrong, "guessed to be windows-1252, so if names look wrong, state the `encoding`");
}

#[test]
fn utf32_is_refused_and_so_is_utf16_with_no_mark_unless_it_is_stated() {
    let utf32 =
        |unit: fn(u32) -> [u8; 4]| "\u{feff}lot".chars().flat_map(|it| unit(it.into())).collect();
    let (little, big) = (utf16(LONG, u16::to_le_bytes), utf16(LONG, u16::to_be_bytes));
    let spec = json!({"model": "m", "columns": long(), "csv": {"encoding": "utf-16le"}});
    from_parts(&spec, &[("response", &little), ("inputs.x", SHEET.as_bytes())]).unwrap();
    let swapped = from_parts(&spec, &[("response", &big), ("inputs.x", SHEET.as_bytes())]);
    assert_says(swapped, "the text was read as UTF-16LE");
    let (again, _) = crate::table::Dialect::default().decode(&little, Some("UTF-16LE")).unwrap();
    assert_eq!(again, LONG, "a model reads the encoding that it was trained on");
    for bytes in [little, big, utf32(u32::to_le_bytes), utf32(u32::to_be_bytes)] {
        assert_says(read(long(), bytes, SHEET), "no byte-order mark; save the file as UTF-8");
    }
    read(long(), LONG.replace('\n', "\0\0\n"), SHEET).unwrap();
}

#[test]
fn a_unit_that_a_wrong_guess_garbles_is_refused_with_the_guess() {
    let table = encoding_rs::SHIFT_JIS.encode("lot,wafer,site,cd (μm)\nA,1,1,2\n").0;
    let columns = json!({"sample": ["lot", "wafer"], "site": ["site"], "values": ["cd (μm)"]});
    assert_says(read(columns, table, SHEET), "guessed to be windows-1252");
}

#[test]
fn a_key_joins_however_its_accents_are_stored() {
    let y = LONG.replace('A', "é").replace('B', "ü");
    let data = read(long(), y, SHEET.replace('A', "E\u{301}").replace('B', "Ü")).unwrap();
    assert_eq!(data.groups().unwrap(), ["é", "é", "ü"]);
}

#[test]
fn data_above_the_header_is_not_left_out_in_silence() {
    let data = read(long(), format!("C,1,10,9\n{LONG}"), format!("Tool,7\n{SHEET}")).unwrap();
    assert_eq!(data.warnings.len(), 1);
    assert!(data.warnings[0].starts_with("response: y.csv, line 1: has numbers, but was left out"));
}
