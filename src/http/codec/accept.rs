//! Chooses a reply's media type by the header `Accept`, as in RFC 9110, section 12.5.1.

use std::cmp::Reverse;

use axum::http::{HeaderMap, header};

/// The offer that the client likes best. The first stands in where it likes none, or all alike.
pub(in crate::http) fn negotiate<T: Copy>(headers: &HeaderMap, offers: &[(&str, T)]) -> T {
    let values = headers.get_all(header::ACCEPT).iter().filter_map(|value| value.to_str().ok());
    let ranges: Vec<_> = values.flat_map(|value| value.split(',')).map(Range::parse).collect();
    let liking = |offer: &str| {
        let matches = ranges.iter().enumerate().filter_map(|(place, range)| {
            Some((range.precision_for(offer)?, range.thousandths, Reverse(place)))
        });
        // The most precise range gives the quality. Precision and place then break ties.
        let (precision, thousandths, place) = matches.max()?;
        (thousandths > 0).then_some((thousandths, precision, place))
    };
    let best = offers.iter().min_by_key(|(offer, _)| Reverse(liking(offer)));
    best.expect("something is offered").1
}

struct Range<'a> {
    media_type: &'a str,
    thousandths: u16,
}

impl<'a> Range<'a> {
    fn parse(text: &'a str) -> Self {
        let mut pieces = text.split(';').map(str::trim);
        let media_type = pieces.next().unwrap_or_default();
        let quality = pieces.filter_map(|piece| piece.split_once('=')).find_map(|(name, value)| {
            value.trim().parse::<f32>().ok().filter(|_| name.trim().eq_ignore_ascii_case("q"))
        });
        Self { media_type, thousandths: (1e3 * quality.unwrap_or(1.0)).round() as u16 }
    }

    /// 2 if it names the offer, 1 for `text/*` or the like, and 0 for `*/*`.
    fn precision_for(&self, offer: &str) -> Option<u8> {
        match self.media_type.strip_suffix("/*") {
            Some("*") => Some(0),
            Some(kind) => offer.split_once('/')?.0.eq_ignore_ascii_case(kind).then_some(1),
            None => self.media_type.eq_ignore_ascii_case(offer).then_some(2),
        }
    }
}
