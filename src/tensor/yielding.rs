//! Lets a thread that works in idle time offer its core to others.
//!
//! Even at idle priority, a thread that Linux has picked keeps its core until the next tick, some
//! milliseconds later, while a request waits. So the kernels offer it back as they go.

use std::cell::Cell;
use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_micros(300);
/// Reading the clock costs as much as a small kernel does.
const CALLS_FOR_A_LOOK: u32 = 8;

thread_local! {
    /// When this thread last yielded, and its calls since it looked at the clock.
    static LAST: Cell<Option<(Instant, u32)>> = const { Cell::new(None) };
}

/// Turns yielding on, for this thread.
pub(crate) fn enable() {
    LAST.set(Some((Instant::now(), 0)));
}

/// For a loop of small steps.
#[inline]
pub(crate) fn tick() {
    match LAST.get() {
        Some((last, calls @ ..CALLS_FOR_A_LOOK)) => LAST.set(Some((last, calls + 1))),
        _ => yield_if_due(),
    }
}

/// For a step that may be long.
pub(crate) fn yield_if_due() {
    let Some((mut last, _)) = LAST.get() else { return };
    if last.elapsed() >= INTERVAL {
        std::thread::yield_now();
        last = Instant::now();
    }
    LAST.set(Some((last, 0)));
}
