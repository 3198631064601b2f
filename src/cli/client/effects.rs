//! The flags that state what some settings are known to do.

use std::path::PathBuf;

use serde_json::{Map, Value, json};

use super::files;
use crate::cli::Failure;

#[derive(clap::Args)]
#[command(next_help_heading = "Known effects")]
pub(super) struct EffectArgs {
    /// A JSON file with the request's `effects`, such as {"settings": {"shift_x": "k1"}}.
    #[arg(long, value_name = "FILE")]
    effects: Option<PathBuf>,
    /// One feature's overlay term, such as settings.shift_x=k1 or settings.mag=-0.001*field.k3.
    /// Repeat it for each.
    #[arg(long = "effect", value_name = "INPUT.FEATURE=[GAIN*]TERM", value_parser = named_term)]
    terms: Vec<NamedTerm>,
}

#[derive(Clone)]
struct NamedTerm {
    input: String,
    feature: String,
    effect: Value,
}

fn named_term(text: &str) -> Result<NamedTerm, &'static str> {
    const EXPECTED: &str = "expected INPUT.FEATURE=TERM, or INPUT.FEATURE=GAIN*TERM";
    let (name, effect) = text.rsplit_once('=').ok_or(EXPECTED)?;
    let (input, feature) = name.split_once('.').ok_or(EXPECTED)?;
    let (gain, term) = match (effect.split_once('*'), effect.strip_prefix('-')) {
        (Some((gain, term)), _) => (gain.trim().parse().unwrap_or(f64::NAN), term),
        (None, Some(term)) => (-1.0, term),
        (None, None) => (1.0, effect),
    };
    let effect = json!({"term": term.trim(), "gain": gain});
    let named = NamedTerm { input: input.to_owned(), feature: feature.to_owned(), effect };
    gain.is_finite().then_some(named).ok_or(EXPECTED)
}

impl EffectArgs {
    /// Each input's effects, by its name.
    pub fn fields(&self) -> Result<Map<String, Value>, Failure> {
        let mut effects =
            self.effects.as_deref().map(files::read_object).transpose()?.unwrap_or_default();
        for NamedTerm { input, feature, effect } in &self.terms {
            let features = effects.entry(input).or_insert_with(|| json!({})).as_object_mut();
            features
                .ok_or("--effect: expected an input that --effects does not give as one tensor")?
                .insert(feature.clone(), effect.clone());
        }
        Ok(effects)
    }
}
