//! The threads on which a worker's fits run.
//!
//! Each worker has a pool of its own. In a shared one, a thread that waits for part of its fit may take
//! up a long part of another, and the first could then neither finish nor be cancelled.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Barrier, Mutex, Once, PoisonError};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};
use tokio::sync::oneshot;
use trmv_core::fit::Monitor;
use trmv_core::model::Step;
use trmv_core::tensor::yielding;

use super::cpus::{Cpus, Share};
use super::progress::Progress;
use super::{FitSettings, Priority};
use crate::store::Failure;

/// The least and the most work that one rest makes up for.
const BETWEEN_RESTS: [Duration; 2] = [Duration::from_millis(5), Duration::from_millis(500)];

/// One worker's threads. They start with its first fit, and are kept so that the next finds their
/// memory ready.
pub(super) struct Threads {
    cpus: Arc<Cpus>,
    settings: FitSettings,
    pools: Mutex<Option<Pools>>,
}

struct Pools {
    fit: ThreadPool,
    waiter: Arc<ThreadPool>,
}

impl Threads {
    pub fn new(cpus: Arc<Cpus>, settings: FitSettings) -> Self {
        Self { cpus, settings, pools: Mutex::default() }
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
        let started = self.spawn(move |share| {
            let ended = catch_unwind(AssertUnwindSafe(|| work(&Paced { progress, share })));
            share.end();
            let ended = ended.unwrap_or_else(|panic| {
                let text = panic.downcast_ref::<String>().map(String::as_str);
                let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
                Err(Failure::Other(format!("the fit stopped on an internal error: {text}")))
            });
            sender.send(ended).ok();
        });
        async {
            started.map_err(|error| Failure::Other(format!("the fit got no threads: {error}")))?;
            receiver.await.expect("the pool runs all that it is given")
        }
    }

    /// Runs `lead`, which must end its share, on the first thread. The others help.
    fn spawn(
        &self,
        lead: impl FnOnce(&Share) + Send + 'static,
    ) -> Result<(), ThreadPoolBuildError> {
        let mut kept = self.pools.lock().unwrap_or_else(PoisonError::into_inner);
        let pools = kept.take().map_or_else(|| Pools::start(self.settings), Ok)?;
        let Pools { fit, waiter } = kept.insert(pools);
        let (share, lead) = (self.cpus.start_fit(), Mutex::new(Some(lead)));
        let (all_here, waiter) = (Barrier::new(fit.current_num_threads()), waiter.clone());
        fit.spawn_broadcast(move |thread| {
            // Otherwise a helper could take up a piece of the fit first, and wait for its turn with it.
            all_here.wait();
            match thread.index() {
                0 => {
                    lead.lock().ok().and_then(|mut lead| lead.take()).expect("it runs once")(&share)
                }
                _ => help(&share, &waiter),
            }
        });
        Ok(())
    }
}

impl Pools {
    fn start(settings: FitSettings) -> Result<Self, ThreadPoolBuildError> {
        let fit = ThreadPoolBuilder::new()
            .num_threads(settings.threads)
            .thread_name(|_| "trmv-fit".to_owned())
            .start_handler(move |_| set_priority(settings.priority));
        let waiter =
            ThreadPoolBuilder::new().num_threads(1).thread_name(|_| "trmv-wait".to_owned());
        Ok(Self { fit: fit.build()?, waiter: Arc::new(waiter.build()?) })
    }
}

/// A thread that waits on another pool works for its own meanwhile. So it returns from `install`
/// between two pieces of the fit, and can then sleep with nothing in its hands.
fn help(share: &Share, waiter: &ThreadPool) {
    while let Some(turn) = share.await_turn() {
        waiter.install(|| turn.await_recall());
    }
}

/// Passes a fit's calls on, and makes its threads rest there while it has more than its share.
struct Paced<'a> {
    progress: Arc<Progress>,
    share: &'a Share,
}

impl Monitor for Paced<'_> {
    fn step(&self, step: &Step) {
        self.progress.step(step);
    }

    fn cancelled(&self) -> bool {
        thread_local!(static RESTED: Cell<Instant> = Cell::new(Instant::now()));
        let ([least, most], work) = (BETWEEN_RESTS, RESTED.get().elapsed());
        if work >= least && !self.progress.cancelled() {
            self.share.rest_after(work.min(most));
            RESTED.set(Instant::now());
        }
        self.progress.cancelled()
    }
}

fn set_priority(priority: Priority) {
    static WARNING: Once = Once::new();
    if priority == Priority::Idle {
        yielding::enable();
        if let Err(error) = lower_priority() {
            WARNING.call_once(|| tracing::warn!(%error, "could not lower the priority of fits"));
        }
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
