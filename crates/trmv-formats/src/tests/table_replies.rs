//! Tables that we write. The oracle is the csv crate.

use ndarray::ArrayD;
use proptest::prelude::*;
use trmv_core::Prediction;
use trmv_core::archive::Budget;
use trmv_core::data::{Keys, Layout};

use super::seeded;
use crate::table;

fn written(layout: &Layout, keys: Option<&Keys>, values: Vec<f64>) -> String {
    let values = ArrayD::from_shape_vec([&[1], &layout.shape[..]].concat(), values).unwrap();
    let mut prediction = Prediction::default();
    prediction.values = values;
    String::from_utf8(
        table::write::prediction(layout, keys, &prediction, &Budget::unlimited()).unwrap(),
    )
    .unwrap()
}

fn cells(text: &str, delimiter: u8) -> Vec<String> {
    let mut builder = csv::ReaderBuilder::new();
    let reader =
        builder.has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    reader
        .into_records()
        .flat_map(|row| row.unwrap().iter().map(str::to_owned).collect::<Vec<_>>())
        .collect()
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn no_text_begins_a_formula_under_any_separator_and_none_is_lost(text in "[-=+@,;\t\r\n\" aé(]{1,8}") {
        let mut layout = Layout::new(&[]);
        layout.labels.values = vec![text.clone()];
        let keys = Keys { columns: vec![text.clone()], rows: vec![vec![text.clone()]] };
        let table = written(&layout, Some(&keys), vec![-1.5]);
        for cell in [b',', b';', b'\t'].into_iter().flat_map(|delimiter| cells(&table, delimiter)) {
            prop_assert!(cell == "-1.5" || !cell.trim_start().starts_with(['=', '+', '-', '@']), "{cell:?} in {table:?}");
        }
        let plain: Vec<String> = cells(&table, b',').iter().map(|cell| cell.replace('\'', "")).collect();
        prop_assert_eq!(plain, [&text, &text, &text, "-1.5"]);
    }
}

#[test]
fn a_response_with_no_labels_has_indices_and_positions() {
    let mut layout = Layout::new(&[2, 1]);
    layout.set_coordinates(0, ndarray::array![[-1.0, 2.5], [3.0, 4.0]]).unwrap();
    let expected =
        "sample,index_0,x_0,y_0,index_1,prediction\r\n0,0,-1,2.5,0,7.0\r\n0,1,3,4,0,-8.5\r\n";
    assert_eq!(written(&layout, None, vec![7.0, -8.5]), expected);
}
