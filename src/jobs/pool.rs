//! The threads on which one worker fits.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};
use tokio::sync::oneshot;

use super::FitSettings;

/// Each worker has a pool of its own. In a shared one, a thread that waits for part of its fit may
/// take up a whole other fit, and the first could then neither finish nor be cancelled.
pub(super) struct FitPool(ThreadPool);

impl FitPool {
    pub fn new(settings: FitSettings) -> Result<Self, ThreadPoolBuildError> {
        let builder = ThreadPoolBuilder::new()
            .num_threads(settings.threads)
            .thread_name(|_| "trmv-fit".to_owned())
            .start_handler(move |_| lower_priority(settings.nice));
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

/// Lets requests take the CPU from fits. Only Linux gives each thread a priority of its own.
fn lower_priority(nice: i32) {
    #[cfg(target_os = "linux")]
    {
        use rustix::process::{getpriority_process, setpriority_process};
        let thread = Some(rustix::thread::gettid());
        let lowered = getpriority_process(thread)
            .and_then(|current| setpriority_process(thread, current.max(nice)));
        if let Err(error) = lowered {
            tracing::warn!(%error, "could not lower the priority of fits");
        }
    }
    #[cfg(not(target_os = "linux"))]
    let _ = nice;
}
