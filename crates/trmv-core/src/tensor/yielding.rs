//! Lets a thread that computes offer its core to others.
//!
//! Even at idle priority, a thread that Linux has picked keeps its core until the next tick, some
//! milliseconds later, while a request waits. So the kernels offer it back as they go.

use std::cell::Cell;
use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_micros(300);
/// About half a prediction's round trip, which is all that brief work should add to one.
const BRIEF_INTERVAL: Duration = Duration::from_micros(50);
/// On a busy machine each offer costs a whole turn, so work that somebody waits for stops offering.
const BRIEF: Duration = Duration::from_millis(10);
/// Reading the clock costs as much as a small kernel does.
const CALLS_FOR_A_LOOK: u32 = 8;

thread_local! {
    /// When this thread last yielded, and its calls since it looked at the clock.
    static LAST: Cell<Option<(Instant, u32)>> = const { Cell::new(None) };
    /// When it stops, if it yields only briefly.
    static END: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Turns yielding on, for a thread that works in idle time.
pub fn enable() {
    LAST.set(Some((Instant::now(), 0)));
}

/// Yields more often, but only early in `work`. It is for threads that otherwise never yield.
pub fn briefly<T>(work: impl FnOnce() -> T) -> T {
    enable();
    END.set(Some(Instant::now() + BRIEF));
    let done = work();
    LAST.set(None);
    done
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
    let now = Instant::now();
    let interval = match END.get() {
        None => INTERVAL,
        Some(end) if now < end => BRIEF_INTERVAL,
        Some(_) => return LAST.set(None),
    };
    if now - last >= interval {
        std::thread::yield_now();
        last = Instant::now();
    }
    LAST.set(Some((last, 0)));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn yields_after_a_while() -> bool {
        std::thread::sleep(BRIEF);
        yield_if_due();
        LAST.get().is_some()
    }

    #[test]
    fn brief_yielding_ends_with_its_work_or_its_time() {
        assert!(briefly(|| LAST.get().is_some()));
        assert!(LAST.get().is_none());
        assert!(!briefly(yields_after_a_while));
    }

    #[test]
    fn a_thread_that_works_in_idle_time_never_stops_yielding() {
        enable();
        assert!(yields_after_a_while());
    }
}
