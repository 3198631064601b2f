//! Binary replies, sent from the memory in which they were worked out.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use axum::body::{Bytes, HttpBody};
use hyper::body::{Frame, SizeHint};
use ndarray::ArrayD;

/// A body of known length that is sent piece by piece, and never joined.
pub(in crate::http) struct Pieces(pub VecDeque<Bytes>);

impl HttpBody for Pieces {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        Poll::Ready(self.0.pop_front().map(|piece| Ok(Frame::data(piece))))
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.0.iter().map(|piece| piece.len() as u64).sum())
    }
}

/// An array's values in row-major order. On a little-endian machine, nothing is copied.
pub(in crate::http) fn little_endian(array: ArrayD<f64>) -> Bytes {
    if cfg!(target_endian = "little") && array.is_standard_layout() {
        return Bytes::from_owner(Native(array));
    }
    array.iter().flat_map(|value| value.to_le_bytes()).collect()
}

struct Native(ArrayD<f64>);

impl AsRef<[u8]> for Native {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(self.0.as_slice().expect("the layout is standard"))
    }
}
