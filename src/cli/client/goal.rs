//! The flags that say what advice should reach, and within which limits.

use serde_json::{Map, Value, json};

use crate::cli::Failure;

#[derive(clap::Args)]
pub(super) struct GoalArgs {
    /// The inputs that may move. By default those of the model's policy.
    #[arg(long, value_name = "INPUT", value_delimiter = ',')]
    adjust: Vec<String>,
    /// The error to minimise: the root mean square, the worst entry, |mean| + 3σ, or the longest (dx, dy).
    #[arg(long, value_parser = ["rms", "max", "m3s", "longest"])]
    objective: Option<String>,
    /// The value that every entry should have. It may be left out only where 0 lies among the
    /// training readings.
    #[arg(long, value_name = "NUMBER", allow_negative_numbers = true, value_parser = finite)]
    target: Option<f64>,
    /// A least value.
    #[arg(long, value_name = "LIMIT", value_parser = limit)]
    lower: Vec<Limit>,
    /// A greatest value.
    #[arg(long, value_name = "LIMIT", value_parser = limit)]
    upper: Vec<Limit>,
    /// A largest move from the current value.
    #[arg(long, value_name = "LIMIT", value_parser = limit)]
    max_move: Vec<Limit>,
    /// The tool's resolution, of which the advice is a multiple.
    #[arg(long, value_name = "LIMIT", value_parser = limit)]
    step: Vec<Limit>,
    /// A move below which a feature stays as it is.
    #[arg(long, value_name = "LIMIT", value_parser = limit)]
    deadband: Vec<Limit>,
    /// A feature that stays as it is. May be repeated.
    #[arg(long, value_name = "INPUT.FEATURE")]
    fixed: Vec<String>,
    /// Give all samples one set of settings.
    #[arg(long)]
    shared: bool,
    /// Reasons to withhold advice that you take upon yourself, such as new_label.
    #[arg(long, value_name = "REASON", value_delimiter = ',')]
    accept: Vec<String>,
}

/// An input or one of its features, and a number.
type Limit = (String, f64);

pub(super) fn finite(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or_else(|| "expected a number".into())
}

fn limit(text: &str) -> Result<Limit, String> {
    let (name, number) =
        text.rsplit_once('=').ok_or("expected INPUT=NUMBER or INPUT.FEATURE=NUMBER")?;
    Ok((name.to_owned(), finite(number)?))
}

impl GoalArgs {
    /// Those that were given, by their names in the API.
    pub fn fields(&self) -> Result<Map<String, Value>, Failure> {
        let mut adjust = Map::from_iter(self.adjust.iter().map(|name| (name.clone(), json!({}))));
        let limits = [
            ("lower", &self.lower),
            ("upper", &self.upper),
            ("max_move", &self.max_move),
            ("deadband", &self.deadband),
            ("step", &self.step),
        ];
        for (part, (name, number)) in
            limits.iter().flat_map(|&(part, all)| all.iter().map(move |limit| (part, limit)))
        {
            let (input, feature) = self.split(part, name)?;
            let given = &mut adjust[input][part];
            match feature {
                None if given.is_null() => *given = json!(number),
                Some(feature) if !given.is_number() => given[feature] = json!(number),
                _ => {
                    let flag = part.replace('_', "-");
                    return Err(format!(
                        "--{flag}: expected one number for all of {input:?}, or numbers by feature"
                    )
                    .into());
                }
            }
        }
        for name in &self.fixed {
            let (input, feature) = self.split("fixed", name)?;
            let feature = feature.ok_or("--fixed: expected INPUT.FEATURE")?;
            let mut fixed = adjust[input]["fixed"].as_array().cloned().unwrap_or_default();
            fixed.push(json!(feature));
            adjust[input]["fixed"] = fixed.into();
        }
        let flags = [
            ("adjust", (!adjust.is_empty()).then(|| adjust.into())),
            ("objective", self.objective.as_deref().map(Value::from)),
            ("target", self.target.map(Value::from)),
            ("accept", (!self.accept.is_empty()).then(|| self.accept.clone().into())),
            ("shared", self.shared.then(|| true.into())),
        ];
        Ok(flags.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect())
    }

    /// The adjusted input that a name begins with, and any feature after it. Both may have dots.
    fn split<'a>(&self, part: &str, name: &'a str) -> Result<(&'a str, Option<&'a str>), Failure> {
        let split = |input: &String| match name.strip_prefix(input.as_str())? {
            "" => Some((name, None)),
            rest => Some((&name[..input.len()], Some(rest.strip_prefix('.')?))),
        };
        self.adjust.iter().filter_map(split).max_by_key(|(input, _)| input.len()).ok_or_else(|| {
            format!(
                "--{}: expected an input that --adjust names, got {name:?}",
                part.replace('_', "-")
            )
            .into()
        })
    }
}
