use proptest::prelude::*;
use serde_json::json;
use trmv_core::Time;

use super::seeded;
use crate::JsonTime;
use crate::covariates::time::{DateOrder, parse};

/// `date -u -d 2026-03-14T14:05:00Z +%s`
const AFTERNOON: f64 = 1_773_497_100.0;

#[test]
fn the_usual_spellings_of_an_instant_agree() {
    for text in [
        "2026-03-14T14:05:00Z",
        "2026-03-14t14:05:00z",
        "2026-03-14T23:05:00+09:00",
        "2026-03-14 09:05:00 -0500",
        "2026-03-14 14:05:00",
        "2026-03-14 14:05:00.000 UTC",
        "2026-03-14T14:05",
        "2026/3/14 14:05",
        "14.03.2026 14:05",
        "14/03/2026 14:05:00",
        "3/14/2026 2:05 PM",
        "2026/03/14 9:05:00 -0500",
        "2026-03-14 02:05:00 PM +00:00",
        "3/14/2026 11:05PM +09",
        "3/14/2026, 2:05:00\u{202f}PM",
        "14.03.2026 19:35 GMT+5:30",
        "2026-03-14 15:05:00,000 +0100 UTC",
        "14 Mar 2026 14:05",
        "14-MAR-2026 14:05:00",
    ] {
        assert_eq!(parse(text, None), Ok(Time::Unix(AFTERNOON)), "{text}");
    }
    assert_eq!(parse("2026-03-14", None), Ok(Time::Unix(AFTERNOON - 50_700.0)));
    assert_eq!(parse("2026-03-14 14:05:00.25", None), Ok(Time::Unix(AFTERNOON + 0.25)));
    assert_eq!(parse(" 20260314 ", None), Ok(Time::Number(20_260_314.0)));
}

#[test]
fn what_is_no_time_is_refused() {
    for text in [
        "",
        "yesterday",
        "inf",
        "2026-02-30",
        "2026-03-14 25:00",
        "3/14/26",
        "14:05",
        "2026-03-14 2:05 PM +25:00",
        "2026-03-14 2:05 PM +",
        "2026-03-14 14:05 CET",
    ] {
        assert!(parse(text, None).unwrap_err().contains("such as 2026-03-01T14:05:00Z"), "{text}");
    }
}

#[test]
fn an_ambiguous_date_takes_its_order_from_the_others() {
    assert!(parse("03/04/2026", None).unwrap_err().contains("(2026-04-03 or 2026-03-04)"));
    for (other, expected) in [("25/04/2026 9:00", "2026-04-03"), ("3/25/2026", "2026-03-04")] {
        let order = DateOrder::proved_by(["03/04/2026", other]);
        assert_eq!(parse("03/04/2026", order), parse(expected, None));
    }
    assert!(parse("25/04/2026", Some(DateOrder::MonthFirst)).is_err());
}

#[test]
fn a_reply_spells_a_time_as_a_request_does() {
    let times = [Time::Unix(AFTERNOON + 0.1), Time::Number(2.5), Time::Unix(1e30)].map(JsonTime);
    assert_eq!(json!(times), json!(["2026-03-14T14:05:00.1Z", 2.5, 1e30]));
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_text_is_a_finite_time_or_is_refused(text in "[-+0-9]{1,5}[-/.][0-9é]{1,3}[-/.][-0-9]{1,5}([ T][-+0-9:.Zé PM]{0,12})?") {
        if let Ok(time) = parse(&text, DateOrder::proved_by([text.as_str()])) {
            prop_assert!(time.value().is_finite());
        }
    }
}

#[test]
fn a_date_is_local_unless_it_has_an_offset_or_says_utc() {
    use crate::covariates::time::is_local;
    for text in ["2026-03-14", "2026-03-14T14:05", "14-MAR-2026 14:05:00", "3/14/2026 2:05 PM"] {
        assert!(is_local(text), "{text}");
    }
    for text in [
        "2026-03-14T14:05:00Z",
        "20260314T140500Z",
        "14/03/2026 09:05 -0500",
        "2026-03-14 14:05 UTC",
        "17.5",
    ] {
        assert!(!is_local(text), "{text}");
    }
}
