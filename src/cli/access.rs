//! The flags that say who may call the service.

use std::net::SocketAddr;
use std::path::PathBuf;

use super::Failure;
use crate::http::{Access, Key, Origin};

// Keys are checked here and not by clap, whose messages would repeat them.
#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
pub(super) struct AccessArgs {
    /// A key that may look and predict. Repeat the flag, or separate keys by commas.
    #[arg(long, env = "TRMV_READ_KEY", value_name = "KEY", value_delimiter = ',')]
    #[arg(hide_env_values = true, allow_hyphen_values = true)]
    read_key: Vec<String>,
    /// A key that may also train, promote and delete.
    #[arg(long, env = "TRMV_WRITE_KEY", value_name = "KEY", value_delimiter = ',')]
    #[arg(hide_env_values = true, allow_hyphen_values = true)]
    write_key: Vec<String>,
    /// A file of read keys, one on each line.
    #[arg(long, env = "TRMV_READ_KEY_FILE", value_name = "PATH")]
    read_key_file: Option<PathBuf>,
    /// A file of write keys, one on each line.
    #[arg(long, env = "TRMV_WRITE_KEY_FILE", value_name = "PATH")]
    write_key_file: Option<PathBuf>,
    /// Listen beyond loopback with no keys, so that anyone on the network may do anything.
    #[arg(long, env = "TRMV_ALLOW_ANONYMOUS", value_parser = clap::builder::BoolishValueParser::new())]
    allow_anonymous: bool,
    /// A site whose pages may call the API, such as https://tools.example. May be repeated.
    #[arg(long, env = "TRMV_ALLOW_ORIGIN", value_name = "ORIGIN", value_delimiter = ',')]
    allow_origin: Vec<Origin>,
}

impl AccessArgs {
    /// For a worker, which has nothing to guard but its counts of jobs.
    pub fn for_probes(&self, address: SocketAddr) -> Result<Access, Failure> {
        Ok(Access {
            read_keys: keys("--read-key", &self.read_key, self.read_key_file.as_ref())?,
            write_keys: keys("--write-key", &self.write_key, self.write_key_file.as_ref())?,
            origins: self.allow_origin.clone(),
            is_local: address.ip().to_canonical().is_loopback(),
        })
    }

    pub fn for_api(&self, address: SocketAddr) -> Result<Access, Failure> {
        let access = self.for_probes(address)?;
        if !(access.is_local || access.has_keys() || self.allow_anonymous) {
            return Err(format!(
                "{address} is open to the network, and no key is set; \
                 give --write-key or --write-key-file, or else --allow-anonymous"
            )
            .into());
        }
        Ok(access)
    }
}

/// A blank key or an empty file is an error, since it would leave the service open by accident.
fn keys(flag: &str, given: &[String], file: Option<&PathBuf>) -> Result<Vec<Key>, Failure> {
    let mut keys = given.iter().map(|text| key(flag, text)).collect::<Result<Vec<_>, _>>()?;
    if let Some(path) = file {
        let source = format!("{flag}-file {}", path.display());
        let bytes = std::fs::read(path).map_err(|error| format!("{source}: {error}"))?;
        // This follows a byte order mark, as Notepad and PowerShell write them.
        let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
        for (number, line) in (1..).zip(text.replace("\r\n", "\n").split(['\n', '\r'])) {
            if !(line.trim().is_empty() || line.trim().starts_with('#')) {
                keys.push(key(&format!("{source}, line {number}"), line)?);
            }
        }
        if keys.len() == given.len() {
            return Err(format!("{source}: expected at least one key, got none").into());
        }
    }
    Ok(keys)
}

fn key(source: &str, text: &str) -> Result<Key, String> {
    let text = text.trim();
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(format!(
            "{source}: expected a key of ASCII characters with no spaces or line ends"
        ));
    }
    // `--write-key $UNSET --demo` must not make `--demo` the key.
    if text.starts_with("--") {
        return Err(format!("{source}: expected a key, got what looks like a flag"));
    }
    Ok(Key::new(text.as_bytes()))
}
