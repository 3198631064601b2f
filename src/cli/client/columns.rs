//! The flags that say what the columns of training tables mean.

use serde_json::{Map, Value, json};

#[derive(clap::Args)]
#[command(next_help_heading = "The columns of CSV files")]
pub(super) struct ColumnArgs {
    /// The columns that identify a sample, in every file.
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    sample: Vec<String>,
    /// The columns that identify a site. Without them, the response has a row for each sample.
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    site: Vec<String>,
    /// The columns of readings.
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    values: Vec<String>,
    /// The column that names each sample's lot or other group.
    #[arg(long, value_name = "COLUMN")]
    group: Option<String>,
    /// The column that says when each sample was made, so that drift is learnt.
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// The columns that name each sample's tool, chuck, product and the like.
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    context: Vec<String>,
    /// The columns that identify a site's exposure field.
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    field: Vec<String>,
    /// Columns to leave out.
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    ignore: Vec<String>,
}

impl ColumnArgs {
    /// Those that were given, by their names in the API.
    pub fn fields(&self) -> Map<String, Value> {
        let Self { sample, site, values, group, time, context, field, ignore } = self;
        let all = json!({
            "sample": sample, "site": site, "values": values, "group": group,
            "time": time, "context": context, "field": field, "ignore": ignore,
        });
        let mut fields = all.as_object().cloned().unwrap_or_default();
        fields.retain(|_, names| !names.is_null() && *names != json!([]));
        fields
    }
}
