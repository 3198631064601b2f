use std::time::Duration;

use super::units::*;

#[test]
fn units_have_their_usual_values() {
    let sizes = ["7", "2 KiB", "1.5mb", "3Gi"].map(size);
    assert_eq!(sizes, [7, 2048, 1_500_000, 3 << 30].map(Ok));
    let times = ["250ms", "30", "1.5m", "2h", "1d"].map(|text| duration(text).unwrap());
    assert_eq!(times.map(|time| time.as_millis()), [250, 30_000, 90_000, 7_200_000, 86_400_000]);
}

#[test]
fn a_time_may_have_several_units() {
    let times = ["1h30m", "1h 30m", "90 minutes", "PT1H30M", "1.5 hours"].map(duration);
    assert_eq!(times.map(Result::unwrap), [Duration::from_mins(90); 5]);
    assert_eq!(["1w1d", "7d 24h"].map(duration), ["8d", "8.0d"].map(duration));
}

#[test]
fn what_is_not_a_positive_amount_is_refused() {
    for text in ["", "0", "-1", "m", "NaN", "inf", "1e400", "3 furlongs", "1 month", "-1h30m"] {
        assert!(size(text).is_err() && duration(text).is_err(), "{text}");
    }
}
