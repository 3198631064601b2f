//! Bounds on the memory that a small upload can ask for.

use std::borrow::Cow;
use std::cell::Cell;
use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use crate::tensor::Invalid;

/// A cap on the bytes that one request may decompress to, and a way to claim some of the memory
/// that all requests share.
pub struct Budget<'a> {
    cap: usize,
    inflated: Cell<usize>,
    reserve: &'a dyn Fn(usize) -> bool,
}

impl<'a> Budget<'a> {
    /// `reserve(bytes)` says whether that much more memory may be used.
    pub fn new(cap: usize, reserve: &'a dyn Fn(usize) -> bool) -> Self {
        Self { cap, inflated: Cell::new(0), reserve }
    }

    /// A budget with no limit, for files that the service wrote itself.
    pub fn unlimited() -> Self {
        Self::new(usize::MAX, &|_| true)
    }

    /// Claims memory that is about to be allocated.
    pub fn hold(&self, field: &str, bytes: usize) -> Result<(), Invalid> {
        if (self.reserve)(bytes) {
            return Ok(());
        }
        let problem = format!("needs {bytes} bytes of memory, which are not free");
        Err(Invalid { over_limit: true, ..Invalid::new(field, problem) })
    }

    /// Fails if the budget has been withdrawn, as when nobody waits for the result any more.
    pub fn check(&self) -> Result<(), Invalid> {
        self.hold("body", 0)
    }

    /// Counts bytes that are about to be unpacked against the cap.
    pub fn inflate(&self, field: &str, bytes: usize) -> Result<(), Invalid> {
        self.inflated.set(self.inflated.get().saturating_add(bytes));
        self.check_size(field, self.inflated.get())
    }

    /// Checks the size of another form of the same data, such as a workbook's cells, against the
    /// cap.
    pub fn check_size(&self, field: &str, bytes: usize) -> Result<(), Invalid> {
        if bytes > self.cap {
            return Err(Invalid::too_large(field, "bytes once inflated", self.cap, "more"));
        }
        Ok(())
    }

    /// The contents of a gzip file. Any other file is given back as it is.
    pub fn gunzip<'b>(&self, field: &str, bytes: &'b [u8]) -> Result<Cow<'b, [u8]>, Invalid> {
        if !bytes.starts_with(&[0x1f, 0x8b]) {
            return Ok(Cow::Borrowed(bytes));
        }
        self.unpack(field, "a whole gzip file", || Ok(MultiGzDecoder::new(bytes))).map(Cow::Owned)
    }

    /// Reads the whole of a stream that does not state its size. `what` names the expected kind of
    /// stream, for an error message.
    pub fn unpack<R: Read>(
        &self,
        field: &str,
        what: &str,
        open: impl Fn() -> io::Result<R>,
    ) -> Result<Vec<u8>, Invalid> {
        let damaged = |error| Invalid::new(field, format!("expected {what}: {error}"));
        // The first pass only counts the bytes, so a stream that exceeds the cap costs no memory.
        let most = (self.cap.saturating_sub(self.inflated.get()) as u64).saturating_add(1);
        let size = open().and_then(|stream| io::copy(&mut stream.take(most), &mut io::sink()));
        let size = size.map_err(damaged)? as usize;
        self.inflate(field, size)?;
        self.hold(field, size)?;
        let mut contents = vec![0; size];
        open().and_then(|mut stream| stream.read_exact(&mut contents)).map_err(damaged)?;
        Ok(contents)
    }
}
