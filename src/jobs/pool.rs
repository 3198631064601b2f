//! The threads on which one worker fits.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};
use tokio::sync::oneshot;

use super::{FitSettings, Priority};
use crate::tensor::yielding;

/// Each worker has a pool of its own. In a shared one, a thread that waits for part of its fit may
/// take up a whole other fit, and the first could then neither finish nor be cancelled.
pub(super) struct FitPool(ThreadPool);

impl FitPool {
    pub fn new(settings: FitSettings) -> Result<Self, ThreadPoolBuildError> {
        let builder = ThreadPoolBuilder::new()
            .num_threads(settings.threads)
            .thread_name(|_| "trmv-fit".to_owned())
            .start_handler(move |_| {
                if settings.priority == Priority::Idle {
                    yielding::enable();
                    if let Err(error) = lower_priority() {
                        tracing::warn!(%error, "could not lower the priority of fits");
                    }
                }
            });
        builder.build().map(Self)
    }

    /// Starts `work` at once. Its error, or the message of its panic, is the job's error.
    pub fn run<T: Send + 'static, F: FnOnce() -> Result<T, String> + Send + 'static>(
        &self,
        work: F,
    ) -> impl Future<Output = Result<T, String>> + use<T, F> {
        let (sender, receiver) = oneshot::channel();
        self.0.spawn(move || {
            let result = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
                let text = panic.downcast_ref::<String>().map(String::as_str);
                let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
                Err(format!("the fit stopped on an internal error: {text}"))
            });
            sender.send(result).ok();
        });
        async { receiver.await.expect("the pool runs all that it is given") }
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
