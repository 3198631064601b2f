//! `trmv serve` and `trmv worker`

use std::net::{SocketAddr, ToSocketAddrs};

use super::node::{Node, NodeArgs, bind};
use super::{Failure, demo, units};
use crate::http::{self, AppState, Budget, Limits};
use crate::registry::Registry;

#[derive(clap::Args)]
pub(super) struct ListenArgs {
    /// The address and port of the service.
    #[arg(long, env = "TRMV_LISTEN", value_name = "ADDRESS", default_value = "127.0.0.1:8080")]
    #[arg(value_parser = address)]
    pub listen: SocketAddr,
}

#[derive(clap::Args)]
pub(super) struct ServeArgs {
    #[command(flatten)]
    address: ListenArgs,
    /// Add three simulated models, unless there are such: `demo`, the running `line`, and the polisher `polish`.
    #[arg(long, env = "TRMV_DEMO", value_parser = clap::builder::BoolishValueParser::new())]
    demo: bool,
    /// The largest request body, as sent and once inflated.
    #[arg(long, env = "TRMV_MAX_BODY", value_name = "SIZE", default_value = "1GiB")]
    #[arg(value_parser = units::size)]
    max_body: usize,
    /// What all bodies and large replies under way may hold together. Past it, 429.
    #[arg(long, env = "TRMV_UPLOAD_MEMORY", value_name = "SIZE", default_value = "2GiB")]
    #[arg(value_parser = units::size)]
    upload_memory: usize,
    /// What loaded models may hold together. Past it, the least recently used is unloaded.
    #[arg(long, env = "TRMV_MODEL_MEMORY", value_name = "SIZE", default_value = "1GiB")]
    #[arg(value_parser = units::size)]
    model_memory: usize,
    /// The most jobs that may be waiting. Past it, 429.
    #[arg(long, env = "TRMV_MAX_QUEUE", value_name = "N", default_value = "1000")]
    max_queue: std::num::NonZeroUsize,
    #[command(flatten)]
    node: NodeArgs,
}

#[derive(clap::Args)]
pub(super) struct WorkerArgs {
    /// Where to answer /healthz, /readyz and /metrics [default: nowhere]
    #[arg(long, env = "TRMV_LISTEN", value_name = "ADDRESS", value_parser = address)]
    listen: Option<SocketAddr>,
    #[command(flatten)]
    node: NodeArgs,
}

pub(super) async fn serve(args: ServeArgs) -> Result<(), Failure> {
    let access = args.node.access.for_api(args.address.listen)?;
    let listener = bind(args.address.listen).await?;
    let node = Node::start(&args.node).await?;
    if args.demo {
        demo::prepare(&node.health, args.node.workers() > 0).await?;
    }
    let limits = Limits {
        body: args.max_body.min(args.upload_memory),
        budget: Budget::new(args.upload_memory),
        queue: args.max_queue.get(),
        patience: args.node.client_timeout,
    };
    let registry = Registry::open(node.health.store.clone(), args.model_memory).await?;
    let state = AppState::new(registry, node.health.clone(), limits);
    node.serve(listener, http::service(state.clone(), access))?;
    node.run_in_background(async move { state.registry.follow().await });
    node.run_to_end().await;
    Ok(())
}

pub(super) async fn work(args: WorkerArgs) -> Result<(), Failure> {
    if args.node.workers() == 0 {
        return Err("--workers: expected 1 or more, since a worker does nothing else".into());
    }
    let probes = match args.listen {
        Some(address) => Some((args.node.access.for_probes(address)?, bind(address).await?)),
        None => None,
    };
    let node = Node::start(&args.node).await?;
    if let Some((access, listener)) = probes {
        node.serve(listener, http::probes(node.health.clone(), access))?;
    }
    node.run_to_end().await;
    Ok(())
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| "expected an address and a port, such as 127.0.0.1:8080".to_owned())
}
