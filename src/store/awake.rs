//! Time limits that a pause of the process does not use up.

use std::time::Duration;

/// The most that one pause counts for.
const STEP: Duration = Duration::from_millis(500);

/// Waits until this process has run for `time`, however long it is stopped or frozen meanwhile.
pub(crate) async fn sleep_awake(mut time: Duration) {
    while !time.is_zero() {
        let step = time.min(STEP);
        tokio::time::sleep(step).await;
        time -= step;
    }
}
