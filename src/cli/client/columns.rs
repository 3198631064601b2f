//! The flags that say what the columns of training tables mean.

use serde_json::{Map, Value, json};

use super::goal::finite;

#[derive(clap::Args)]
#[command(next_help_heading = "The columns of tables (lists are quoted as CSV is)")]
pub(super) struct ColumnArgs {
    /// The columns that identify a sample, in every file.
    #[arg(long, value_name = "COLUMNS", value_parser = names)]
    sample: Vec<Names>,
    /// The columns that identify a site. Without them, the response has a row for each sample.
    #[arg(long, value_name = "COLUMNS", value_parser = names)]
    site: Vec<Names>,
    /// The columns of readings. A * is any run of characters.
    #[arg(long, value_name = "COLUMNS", value_parser = names)]
    values: Vec<Names>,
    /// The column that names each sample's lot or other group.
    #[arg(long, value_name = "COLUMN")]
    group: Option<String>,
    /// The column that says when each sample was made, so that drift is learnt. Or two, of the date
    /// and the time of day.
    #[arg(long, value_name = "COLUMN[,COLUMN]", value_parser = names)]
    time: Option<Names>,
    /// The columns that name each sample's tool, chuck, product and the like.
    #[arg(long, value_name = "COLUMNS", value_parser = names)]
    context: Vec<Names>,
    /// The columns that identify a site's exposure field.
    #[arg(long, value_name = "COLUMNS", value_parser = names)]
    field: Vec<Names>,
    /// Columns to leave out. A * is any run of characters.
    #[arg(long, value_name = "COLUMNS", value_parser = names)]
    ignore: Vec<Names>,
    /// How one file is laid out, such as response.sheet=Data or settings.transposed=true. PART is
    /// response or an input's name. response.missing=0,-1 lists codes for a gap, and
    /// response.missing= says that there are none. Repeat it for each setting.
    #[arg(long, value_name = "PART.SETTING=VALUE", value_parser = setting)]
    layout: Vec<Setting>,
}

/// The names in one flag.
#[derive(Clone)]
struct Names(Vec<String>);

#[derive(Clone)]
struct Setting {
    part: String,
    name: String,
    value: Value,
}

fn names(text: &str) -> Result<Names, csv::Error> {
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(text.as_bytes());
    let rows: Vec<csv::StringRecord> = reader.records().collect::<Result<_, _>>()?;
    Ok(Names(rows.iter().flatten().map(str::to_owned).collect()))
}

/// The service checks the setting's name and its value.
fn setting(text: &str) -> Result<Setting, String> {
    let split =
        text.split_once('=').and_then(|(path, value)| Some((path.rsplit_once('.')?, value)));
    let ((part, name), value) =
        split.ok_or("expected PART.SETTING=VALUE, such as response.sheet=Data")?;
    let value = match name {
        "header" | "sample" => json!(names(value).map_err(|error| error.to_string())?.0),
        "transposed" | "polar" | "sites_as_given" | "day_first" => {
            json!(value.to_lowercase().parse::<bool>().map_err(|_| "expected true or false")?)
        }
        "site_tolerance" => json!(finite(value)?),
        "missing" => {
            let codes = value.split(',').map(str::trim).filter(|code| !code.is_empty());
            json!(codes.map(finite).collect::<Result<Vec<_>, _>>()?)
        }
        _ => json!(value),
    };
    Ok(Setting { part: part.to_owned(), name: name.to_owned(), value })
}

impl ColumnArgs {
    /// Those that were given, by their names in the API.
    pub fn fields(&self) -> Map<String, Value> {
        let Self { sample, site, values, group, time, context, field, ignore, .. } = self;
        let all =
            |lists: &[Names]| Value::from_iter(lists.iter().flat_map(|names| names.0.clone()));
        let time = time.as_ref().map(|Names(names)| match &names[..] {
            [only] => json!(only),
            both => json!(both),
        });
        let all = json!({
            "sample": all(sample), "site": all(site), "values": all(values), "group": group,
            "time": time, "context": all(context), "field": all(field), "ignore": all(ignore),
        });
        let mut fields = all.as_object().cloned().unwrap_or_default();
        fields.retain(|_, names| !names.is_null() && *names != json!([]));
        fields
    }

    /// Each part's settings, on top of those that it has in `given`.
    pub fn layouts(&self, given: Option<&Value>) -> Map<String, Value> {
        let mut layouts = Map::new();
        for Setting { part, name, value } in &self.layout {
            let before = || {
                given.and_then(|given| given.get(part)).filter(|stated| stated.is_object()).cloned()
            };
            layouts.entry(part).or_insert_with(|| before().unwrap_or(json!({})))[name] =
                value.clone();
        }
        layouts
    }
}
