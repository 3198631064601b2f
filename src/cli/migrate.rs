//! `trmv migrate`

use super::Failure;
use crate::store::{self, Location, Store};

// Not parsed by clap, whose message would repeat the password.
#[derive(clap::Args)]
pub(super) struct MigrateArgs {
    /// The SQLite database, as sqlite://PATH. It is only read. Stop its service first.
    #[arg(long, env = "TRMV_FROM", value_name = "URL", hide_env_values = true)]
    from: String,
    /// An empty PostgreSQL database, as postgres://USER:PASSWORD@HOST/NAME.
    #[arg(long, env = "TRMV_TO", value_name = "URL", hide_env_values = true)]
    to: String,
}

pub(super) async fn migrate(args: MigrateArgs) -> Result<(), Failure> {
    let from: Location = args.from.parse().map_err(|error| format!("--from: {error}"))?;
    let to: Location = args.to.parse().map_err(|error| format!("--to: {error}"))?;
    let Location::Sqlite(file) = &from else {
        return Err("--from: expected a SQLite file; move PostgreSQL with pg_dump".into());
    };
    if matches!(to, Location::Sqlite(_)) {
        return Err("--to: expected PostgreSQL; copy SQLite with `trmv backup`".into());
    }
    file.get_filename().metadata().map_err(|error| format!("cannot read {from}: {error}"))?;
    let target = Store::open(&to).await.map_err(|error| format!("cannot open {to}: {error}"))?;

    // A snapshot is upgraded to this release's tables, so that the source stays as it is.
    let folder = tempfile::tempdir().map_err(|error| format!("{error}; set TMPDIR"))?;
    let path = folder.path().join("trmv.db");
    store::back_up(file, &path).await.map_err(|error| {
        format!("cannot take a snapshot of {from} in {}: {error}", std::env::temp_dir().display())
    })?;
    let snapshot = Store::open(&Location::of_file(&path)).await;
    let snapshot = snapshot.map_err(|error| format!("cannot open {from}: {error}"))?;
    let is_in_use = snapshot.was_lately_served().await?;
    let copied = snapshot.copy_to(&target).await;
    snapshot.close().await;

    for (table, rows) in copied.map_err(|error| format!("cannot copy {from} to {to}: {error}"))? {
        println!("{rows:>9}  {table}");
    }
    println!("copied {from} to {to}, and verified every row");
    if is_in_use {
        eprintln!(
            "warning: a service had {from} open seconds before the copy; if it is still running, \
             what it has stored since is not in {to}"
        );
    }
    Ok(())
}
