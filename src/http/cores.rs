//! Runs the work of requests off the async threads, so that small requests never wait for large ones.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::Semaphore;

use super::ApiError;

/// How long a piece of work may take.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cost {
    /// Less than a change of thread would, so it is done in place.
    Trivial,
    /// As long as a few wafers take. A line is waiting for such work.
    Small,
    /// Any longer.
    Large,
}

/// A queue for small work, and one for large. Each may use every core.
pub(crate) struct Cores {
    small: Arc<Semaphore>,
    large: Arc<Semaphore>,
}

/// Tells work whether its client is still there.
#[derive(Default)]
pub(crate) struct Client {
    has_left: AtomicBool,
}

/// A request's future is dropped when its client hangs up, and this with it.
struct Presence(Arc<Client>);

impl Client {
    pub fn has_left(&self) -> bool {
        self.has_left.load(Ordering::Relaxed)
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        self.0.has_left.store(true, Ordering::Relaxed);
    }
}

impl Cores {
    pub fn new() -> Self {
        // Two at least, so that one long request never holds up all the others.
        let cores = std::thread::available_parallelism().map_or(1, usize::from).max(2);
        Self { small: Arc::new(Semaphore::new(cores)), large: Arc::new(Semaphore::new(cores)) }
    }

    /// Runs `work` when its queue has a core free.
    pub async fn run<T: Send + 'static>(
        &self,
        cost: Cost,
        work: impl FnOnce(&Client) -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        let queue = match cost {
            Cost::Trivial => return work(&Client::default()),
            Cost::Small => &self.small,
            Cost::Large => &self.large,
        };
        let core = queue.clone().acquire_owned().await.map_err(ApiError::internal)?;
        let presence = Presence(Arc::default());
        let client = presence.0.clone();
        // The work holds the core, since it goes on until it notices that its client has left.
        let work = move || (work(&client), core).0;
        tokio::task::spawn_blocking(work).await.map_err(ApiError::internal)?
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn small_work_passes_large_work_which_ends_when_its_clients_leave() {
        let cores = Cores::new();
        let endless = |client: &Client| {
            while !client.has_left() {
                std::thread::yield_now();
            }
            Ok(())
        };
        let count = cores.large.available_permits() + 1;
        let mut large =
            Vec::from_iter((0..count).map(|_| Box::pin(cores.run(Cost::Large, endless))));
        assert!(large.iter_mut().all(|request| request.now_or_never().is_none()));
        assert_eq!(cores.large.available_permits(), 0);
        assert!(matches!(cores.run(Cost::Small, |_| Ok(1)).await, Ok(1)));
        drop(large);
        assert!(matches!(cores.run(Cost::Large, |_| Ok(2)).await, Ok(2)));
    }
}
