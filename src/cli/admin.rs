//! `trmv backup` and `trmv health`

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Failure;
use super::node::DatabaseArgs;
use super::serve::ListenArgs;
use crate::store::{self, Location};

#[derive(clap::Args)]
pub(super) struct BackupArgs {
    #[command(flatten)]
    database: DatabaseArgs,
    /// The file to write, which must not exist.
    copy: PathBuf,
}

#[derive(clap::Args)]
pub(super) struct HealthArgs {
    #[command(flatten)]
    address: ListenArgs,
}

pub(super) async fn back_up(BackupArgs { database, copy }: BackupArgs) -> Result<(), Failure> {
    let location = database.location()?;
    let Location::Sqlite(source) = &location else {
        return Err("--database: expected a SQLite file; back PostgreSQL up with pg_dump".into());
    };
    if copy.try_exists()? {
        return Err(format!("{} exists already; a backup never overwrites", copy.display()).into());
    }
    // Under another name until it is whole, so that half a copy is never taken for a backup.
    let partial =
        format!("{}.{}.partial", std::path::absolute(&copy)?.display(), std::process::id());
    let write = async {
        create_like(source.get_filename(), Path::new(&partial))?;
        store::back_up(source, Path::new(&partial)).await?;
        Ok::<_, Failure>(settle(Path::new(&partial), &copy)?)
    };
    if let Err(error) = write.await {
        std::fs::remove_file(&partial).ok();
        return Err(format!("cannot copy {location} to {}: {error}", copy.display()).into());
    }
    println!("copied {location} to {}", copy.display());
    Ok(())
}

/// Makes an empty file that nobody may read who may not read `source`.
fn create_like(source: &Path, file: &Path) -> std::io::Result<()> {
    let (mut options, source) = (std::fs::File::options(), source.metadata()?);
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
        options.mode((source.mode() & 0o666) | 0o600);
    }
    options.write(true).create_new(true).open(file).map(drop)
}

/// Gives a file its name, and waits until both are on the disk.
fn settle(partial: &Path, copy: &Path) -> std::io::Result<()> {
    std::fs::File::options().write(true).open(partial)?.sync_all()?;
    std::fs::rename(partial, copy)?;
    match partial.parent() {
        Some(folder) if cfg!(unix) => std::fs::File::open(folder)?.sync_all(),
        _ => Ok(()),
    }
}

pub(super) fn check_health(args: &HealthArgs) -> Result<(), Failure> {
    let mut address = args.address.listen;
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
    }
    let client = reqwest::blocking::Client::builder().no_proxy().timeout(Duration::from_secs(4));
    let reply = client.build()?.get(format!("http://{address}/readyz")).send();
    reply.map_err(|_| format!("nothing answers at {address}"))?.error_for_status()?;
    Ok(())
}
