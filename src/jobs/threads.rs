//! The threads on which a worker's fits run.
//!
//! Each worker has a pool of its own. In a shared one, a thread that waits for part of its fit may take
//! up a long part of another, and the first could then neither finish nor be cancelled.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Once, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};
use tokio::sync::oneshot;
use trmv_core::{Monitor, Step};

use super::progress::Progress;
use super::{FitSettings, Priority};
use crate::store::Failure;

/// One worker's threads. They start with its first fit, and are kept so that the next finds their
/// memory ready.
pub(super) struct Threads {
    settings: FitSettings,
    pool: OnceLock<ThreadPool>,
}

impl Threads {
    pub fn new(settings: FitSettings) -> Self {
        Self { settings, pool: OnceLock::new() }
    }

    /// Starts `work`, which must end before the next is given. A panic in it is the job's failure.
    pub fn run<T, F>(
        &self,
        progress: Arc<Progress>,
        work: F,
    ) -> impl Future<Output = Result<T, Failure>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce(&dyn Monitor) -> Result<T, Failure> + Send + 'static,
    {
        let (sender, receiver) = oneshot::channel();
        let monitor = Yielding { progress, priority: self.settings.priority };
        let task = move || {
            let ended = catch_unwind(AssertUnwindSafe(|| work(&monitor))).unwrap_or_else(|panic| {
                let text = panic.downcast_ref::<String>().map(String::as_str);
                let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
                Err(Failure::Other(format!("the fit stopped on an internal error: {text}")))
            });
            sender.send(ended).ok();
        };
        let started = self.pool().map(|pool| pool.spawn(task));
        async {
            started.map_err(|error| Failure::Other(format!("the fit got no threads: {error}")))?;
            receiver.await.expect("the pool runs all that it is given")
        }
    }

    fn pool(&self) -> Result<&ThreadPool, ThreadPoolBuildError> {
        if let Some(pool) = self.pool.get() {
            return Ok(pool);
        }
        let FitSettings { threads, priority, .. } = self.settings;
        let pool = ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|_| "trmv-fit".to_owned())
            .start_handler(move |_| set_priority(priority))
            .build()?;
        Ok(self.pool.get_or_init(|| pool))
    }
}

/// Passes a fit's calls on to its [`Progress`], and yields the core at each check for cancellation.
///
/// Even at idle priority, a thread that Linux has picked keeps its core until the next tick, some
/// milliseconds later, while a request waits.
struct Yielding {
    progress: Arc<Progress>,
    priority: Priority,
}

impl Monitor for Yielding {
    fn step(&self, step: &Step) {
        self.progress.step(step);
    }

    fn cancelled(&self) -> bool {
        if self.priority == Priority::Idle {
            std::thread::yield_now();
        }
        self.progress.cancelled()
    }
}

fn set_priority(priority: Priority) {
    static WARNING: Once = Once::new();
    if priority == Priority::Idle
        && let Err(error) = lower_priority()
    {
        WARNING.call_once(|| tracing::warn!(%error, "could not lower the priority of fits"));
    }
}

/// Lets requests take the CPU from this thread at once.
///
/// The lowest `nice` is not enough: it still earns 1.5% of a busy core, in slices of milliseconds.
#[cfg(target_os = "linux")]
fn lower_priority() -> std::io::Result<()> {
    // On Linux this affects the calling thread alone. It serves where a sandbox refuses the rest.
    rustix::process::setpriority_process(None, 19)?;
    // SAFETY: zeros are a valid `sched_param`, which the call only reads, and this thread exists.
    let code = unsafe {
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_IDLE, &std::mem::zeroed())
    };
    if code == 0 { Ok(()) } else { Err(std::io::Error::from_raw_os_error(code)) }
}

#[cfg(not(target_os = "linux"))]
fn lower_priority() -> std::io::Result<()> {
    Ok(())
}
