//! The flags that state a process with a rate, or with an incoming film.

use serde_json::{Map, Value};

#[derive(clap::Args)]
#[command(next_help_heading = "Polishing, etching and deposition")]
pub(super) struct ProcessArgs {
    /// Whether the response is the incoming film plus a rate times a duration, less that, or plus the model.
    #[arg(long, value_name = "KIND", value_parser = ["growth", "removal", "carry"])]
    process: Option<String>,
    /// The feature that holds the duration, such as recipe.seconds.
    #[arg(long, value_name = "INPUT.FEATURE")]
    duration: Option<String>,
    /// The input that holds the incoming film, in a file that is laid out as the response is.
    #[arg(long, value_name = "INPUT")]
    incoming: Option<String>,
    /// The values that are amounts, by name or by index from 0. The others stay additive. By default all.
    #[arg(long, value_name = "VALUES", value_delimiter = ',')]
    amounts: Vec<String>,
}

impl ProcessArgs {
    /// Those that were given, by their names in the API.
    pub fn fields(&self) -> Map<String, Value> {
        let value = |text: &String| {
            text.parse::<usize>().map_or_else(|_| text.as_str().into(), Value::from)
        };
        let values = (!self.amounts.is_empty()).then(|| self.amounts.iter().map(value).collect());
        let texts =
            [("kind", &self.process), ("duration", &self.duration), ("incoming", &self.incoming)];
        let all = texts.map(|(name, text)| (name, text.as_deref().map(Value::from)));
        let all = all.into_iter().chain([("values", values)]);
        all.filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
    }
}
