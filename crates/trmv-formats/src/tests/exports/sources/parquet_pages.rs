//! Text in the delta encodings, and how far it may inflate.

use parquet::basic::Encoding;
use parquet::file::properties::WriterVersion;
use proptest::prelude::*;

use super::*;
use crate::tests::{damage, damaged, seeded};

const ENCODINGS: [Encoding; 2] = [Encoding::DELTA_LENGTH_BYTE_ARRAY, Encoding::DELTA_BYTE_ARRAY];

fn keys_in(encoding: Encoding) -> WriterPropertiesBuilder {
    WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_column_encoding("wafer".into(), encoding)
}

#[test]
fn text_is_read_in_each_delta_encoding_and_page_version() {
    for encoding in ENCODINGS {
        for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
            let keys = vec![("binary wafer (UTF8)", wafer_names())];
            assert_clean(
                tightly(settings_after(keys, keys_in(encoding).set_writer_version(version))),
                "",
            );
        }
    }
}

#[test]
fn a_prefix_that_repeats_past_the_limit_is_refused() {
    let keys = Values::Bytes(vec![vec![b'W'; 20_000]; 1000]);
    let file = parquet_of(&[("binary wafer (UTF8)", keys)], keys_in(Encoding::DELTA_BYTE_ARRAY));
    assert!(file.len() < 1 << 19);
    assert!(tightly(file).unwrap_err().over_limit);
}

#[test]
fn a_list_of_more_lengths_than_its_page_has_values_is_refused() {
    for encoding in ENCODINGS {
        let mut file =
            settings_after(vec![("binary wafer (UTF8)", wafer_names())], keys_in(encoding));
        // Blocks of 128 numbers in 4 miniblocks, and then the count, which becomes 2^35 - 1.
        let list = file.windows(4).position(|bytes| bytes == [0x80, 1, 4, WAFERS as u8]).unwrap();
        file[list + 3..][..5].copy_from_slice(&[0xff, 0xff, 0xff, 0xff, 0x7f]);
        assert_says(tightly(file), "the lengths of its text cannot be read");
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn damage_to_delta_text_is_blamed_on_its_file(encoding in 0..2usize, edits in damage(any::<u8>())) {
        let file = settings_after(vec![("binary wafer (UTF8)", wafer_names())], keys_in(ENCODINGS[encoding]));
        if let Err(error) = tightly(damaged(&file, &edits)) {
            prop_assert!(error.field.starts_with("inputs.x") || error.field == "features.x", "{error}");
        }
    }
}
