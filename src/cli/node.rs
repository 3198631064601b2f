//! What a server and a worker have in common: the database, the fits, and an orderly end.

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::time::Duration;

use axum::Router;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::access::AccessArgs;
use super::{Failure, telemetry, units};
use crate::http::{self, Health};
use crate::jobs::{FitSettings, Priority, Worker};
use crate::store::{Location, Retention, Store};

#[derive(clap::Args)]
pub(super) struct DatabaseArgs {
    /// sqlite://PATH for one machine, or postgres://USER:PASSWORD@HOST/NAME for several.
    #[arg(long, env = "TRMV_DATABASE", value_name = "URL", default_value = "sqlite://trmv.db")]
    #[arg(hide_env_values = true)]
    database: String,
}

#[derive(clap::Args)]
pub(super) struct NodeArgs {
    #[command(flatten)]
    database: DatabaseArgs,
    /// How many jobs to fit at once. With 0 it fits none [default: one for each core, up to 4]
    #[arg(long, env = "TRMV_WORKERS", value_name = "N")]
    workers: Option<u8>,
    /// The most threads for one fit. Fits that run together share the cores [default: one for each core]
    #[arg(long, env = "TRMV_FIT_THREADS", value_name = "N")]
    fit_threads: Option<NonZeroUsize>,
    /// The priority of those threads, on Linux.
    #[arg(long, env = "TRMV_FIT_PRIORITY", value_name = "PRIORITY", default_value = "idle")]
    fit_priority: Priority,
    /// A fit that runs longer fails.
    #[arg(long, env = "TRMV_FIT_TIMEOUT", value_name = "TIME", default_value = "1h")]
    #[arg(value_parser = units::duration)]
    fit_timeout: Duration,
    /// A job fails once this many workers have died while running it.
    #[arg(long, env = "TRMV_MAX_ATTEMPTS", value_name = "N", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(i64).range(1..))]
    max_attempts: i64,
    /// Delete a job's training data this long after it ends, such as 90d [default: never]
    #[arg(long, env = "TRMV_EXPIRE_DATA_AFTER", value_name = "TIME")]
    #[arg(value_parser = units::duration)]
    expire_data_after: Option<Duration>,
    /// Forget an observation this long after it is received, such as 365d [default: never]
    #[arg(long, env = "TRMV_EXPIRE_OBSERVATIONS_AFTER", value_name = "TIME")]
    #[arg(value_parser = units::duration)]
    expire_observations_after: Option<Duration>,
    /// Delete a record of advice this long after it is made, such as 365d [default: never]
    #[arg(long, env = "TRMV_EXPIRE_ADVICE_AFTER", value_name = "TIME")]
    #[arg(value_parser = units::duration)]
    expire_advice_after: Option<Duration>,
    /// How long a client may stay silent, or leave a reply unread.
    #[arg(long, env = "TRMV_CLIENT_TIMEOUT", value_name = "TIME", default_value = "75s")]
    #[arg(value_parser = units::duration)]
    pub client_timeout: Duration,
    /// How long requests under way may take to finish after SIGTERM.
    #[arg(long, env = "TRMV_SHUTDOWN_TIMEOUT", value_name = "TIME", default_value = "20s")]
    #[arg(value_parser = units::duration)]
    shutdown_timeout: Duration,
    #[command(flatten)]
    pub access: AccessArgs,
    #[command(flatten)]
    logs: telemetry::LogArgs,
}

/// A running process.
pub(super) struct Node<'a> {
    args: &'a NodeArgs,
    pub health: Health,
    /// What must finish before the process may end.
    tasks: TaskTracker,
}

impl DatabaseArgs {
    /// Not parsed by clap, whose message would repeat the password.
    pub fn location(&self) -> Result<Location, Failure> {
        Ok(self.database.parse().map_err(|error| format!("--database: {error}"))?)
    }
}

impl NodeArgs {
    pub fn workers(&self) -> usize {
        self.workers.map_or_else(|| cores().min(4), usize::from)
    }
}

impl<'a> Node<'a> {
    /// Opens the database, and starts the workers.
    pub async fn start(args: &'a NodeArgs) -> Result<Self, Failure> {
        telemetry::start_logs(&args.logs);
        let (metrics, location) = (telemetry::start_metrics()?, args.database.location()?);
        let shutdown = CancellationToken::new();
        cancel_on_signal(shutdown.clone())?;
        let opened = shutdown.run_until_cancelled(Store::open(&location)).await;
        let store = opened
            .ok_or("stopped before the database answered")?
            .map_err(|error| format!("cannot open {location}: {error}"))?;
        let node = Self {
            args,
            health: Health { store, metrics, shutdown, registry: None },
            tasks: TaskTracker::new(),
        };

        let store = node.health.store.clone();
        let keep = Retention {
            data: args.expire_data_after,
            observations: args.expire_observations_after,
            advice: args.expire_advice_after,
        };
        node.run_in_background(async move { store.keep_up(keep).await });
        let settings = FitSettings {
            threads: args.fit_threads.map_or_else(cores, usize::from),
            priority: args.fit_priority,
            time_limit: args.fit_timeout,
            attempts: args.max_attempts,
        };
        for _ in 0..args.workers() {
            let Health { store, shutdown, .. } = node.health.clone();
            node.tasks.spawn(Worker::new(store, settings, shutdown).run());
        }
        tracing::info!(database = %location, workers = args.workers(), "started");
        Ok(node)
    }

    /// Runs a task that is simply dropped at shutdown.
    pub fn run_in_background(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.health.shutdown.clone().run_until_cancelled_owned(task));
    }

    pub fn serve(&self, listener: TcpListener, router: Router) -> Result<(), Failure> {
        tracing::info!(url = format!("http://{}", listener.local_addr()?), "listening");
        let shutdown = self.health.shutdown.clone();
        self.tasks.spawn(http::serve(listener, router, self.args.client_timeout, shutdown));
        Ok(())
    }

    /// Waits for a signal, and then for requests to drain and for jobs to be handed back.
    pub async fn run_to_end(self) {
        self.health.shutdown.cancelled().await;
        tracing::info!("shutting down");
        self.tasks.close();
        let drain = async {
            self.tasks.wait().await;
            self.health.store.close().await;
        };
        if tokio::time::timeout(self.args.shutdown_timeout, drain).await.is_err() {
            tracing::warn!("gave up waiting for requests under way");
        }
    }
}

pub(super) async fn bind(address: SocketAddr) -> Result<TcpListener, Failure> {
    // Under the usual limit of 1,024 files, idle clients could leave none for the database.
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let maximum = getrlimit(Resource::Nofile).maximum;
        setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).ok();
    }
    let listener = TcpListener::bind(address).await;
    Ok(listener.map_err(|error| format!("cannot listen on {address}: {error}"))?)
}

/// Those that the affinity mask and the cgroup's quota allow.
fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

fn cancel_on_signal(shutdown: CancellationToken) -> std::io::Result<()> {
    #[cfg(unix)]
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    #[cfg(windows)]
    let mut terminate = tokio::signal::windows::ctrl_shutdown()?;
    tokio::spawn(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            Ok(()) = tokio::signal::ctrl_c() => {}
        }
        shutdown.cancel();
    });
    Ok(())
}
