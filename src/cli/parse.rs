//! Reads the flags and the variables.

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Arg, CommandFactory, FromArgMatches};

use super::Cli;

/// Exits with a message if they are wrong.
pub(super) fn parse() -> Cli {
    let command = Cli::command().mut_subcommands(|command| command.mut_args(ignore_empty_variable));
    let cli = command.try_get_matches().and_then(|matches| Cli::from_arg_matches(&matches));
    cli.unwrap_or_else(|error| hide_stray_secret(error).exit())
}

/// Compose and Kubernetes pass a variable that has no value as an empty one. Where going on without
/// it would leave the service open, or its data in the wrong place, it stays an error.
fn ignore_empty_variable(arg: Arg) -> Arg {
    let Some(name) = arg.get_env().and_then(|name| name.to_str()) else { return arg };
    let is_vital =
        name == "TRMV_DATABASE" || name.contains("READ_KEY") || name.contains("WRITE_KEY");
    let is_empty = std::env::var_os(name).is_some_and(|value| value.is_empty());
    if is_empty && !is_vital { arg.env(None) } else { arg }
}

/// In `--write-key A B`, or for a URL that lacks its flag, the word that clap would repeat is a secret.
fn hide_stray_secret(mut error: clap::Error) -> clap::Error {
    let is_telling = |word: &str| word.contains("-key") || word.contains("://");
    let has_secret = std::env::args_os().any(|word| is_telling(&word.to_string_lossy()));
    let is_word = |stray: &ContextValue| !stray.to_string().starts_with("--");
    if has_secret
        && error.kind() == ErrorKind::UnknownArgument
        && error.get(ContextKind::InvalidArg).is_some_and(is_word)
    {
        error.insert(
            ContextKind::InvalidArg,
            ContextValue::String("(hidden, as it may be a secret)".to_owned()),
        );
    }
    error
}
