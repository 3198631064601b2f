//! What a request expects of one table, and finding those columns in it.

use std::collections::BTreeMap;

use trmv_core::Invalid;
use trmv_core::data::{SampleFrom, TableLayout};
use trmv_core::text::{list, quote};

use super::learnt::Learnt;
use super::{Columns, Dialect, Table};
use crate::names::{Names, fold, split_unit};

#[derive(Clone, Copy)]
pub(super) struct Roles<'a> {
    /// `response`, or an input's name.
    pub part: &'a str,
    pub kind: Kind,
    pub columns: &'a Columns,
    /// An input's features or channels, where they are known.
    pub features: &'a [String],
    pub layout: &'a TableLayout,
    pub dialect: &'a Dialect,
    pub trained: Option<&'a Trained>,
    /// Whether the table is read to show its columns, before any has a role.
    pub is_preview: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Response,
    Input,
    /// An input's table that may have the response's columns too.
    Both,
}

/// What a model knows of a table that is sent to it.
#[derive(Default)]
pub(super) struct Trained {
    pub units: BTreeMap<String, String>,
    /// Site columns whose cells are names, whatever they look like.
    pub named_sites: Vec<String>,
    pub encoding: Option<String>,
    pub learnt: Vec<Learnt>,
    pub decimal_comma: bool,
}

impl<'a> Roles<'a> {
    /// For a table that is sent to no model, and whose features are not known in advance.
    pub fn new(
        part: &'a str,
        kind: Kind,
        columns: &'a Columns,
        layout: &'a TableLayout,
        dialect: &'a Dialect,
    ) -> Self {
        Self {
            part,
            kind,
            columns,
            features: &[],
            layout,
            dialect,
            trained: None,
            is_preview: false,
        }
    }

    pub fn site(&self) -> &[String] {
        if self.kind == Kind::Input { &[] } else { &self.columns.site }
    }

    pub fn is_long(&self) -> bool {
        self.kind == Kind::Response && !self.columns.site.is_empty()
    }

    /// The columns of readings or of settings. Some may be patterns.
    pub fn measures(&self) -> &[String] {
        if self.kind == Kind::Response { &self.columns.values } else { self.features }
    }

    /// The measures, with the site or step columns that place a row within its sample.
    pub fn content(&self) -> Vec<String> {
        let site = if self.is_long() { self.site() } else { &[] };
        [site, self.layout.step.as_slice(), self.measures()].concat()
    }

    /// The columns that say when and where a sample was made.
    pub fn covariates(&self) -> Vec<String> {
        let Columns { time, context, group, .. } = self.columns;
        let whole = time.whole().filter(|_| time.as_slice().len() > 1);
        [time.as_slice(), whole.as_slice(), context, group.as_slice()].concat()
    }

    /// The names that tell a header from a title.
    pub fn wanted(&self) -> Wanted {
        let TableLayout { sample: renamed_keys, name, value, sample_from, .. } = self.layout;
        let mut names = [&self.content(), name.as_slice(), value.as_slice()].concat();
        if *sample_from != Some(SampleFrom::Title) {
            names.extend(self.columns.sample.iter().chain(renamed_keys).cloned());
        }
        Wanted::new(&names)
    }

    /// All the columns that the request gives a meaning.
    pub fn named(&self) -> Wanted {
        Wanted::new(&[self.wanted().names, self.covariates(), self.columns.field.clone()].concat())
    }

    /// Whether a file sent to a model already has the model's columns, and so needs no reshaping.
    pub fn is_plain(&self, header: &[String]) -> bool {
        let content = self.content();
        // A transposed table's row has a name too, and then its values.
        let is_data =
            content.len() == 1 && header.iter().any(|cell| super::number::is_number(cell));
        self.trained.is_some()
            && !(content.is_empty() || is_data)
            && locate(header, &content).iter().all(Option::is_some)
    }
}

/// Names and patterns, which match whatever the unit.
pub(super) struct Wanted {
    stems: std::collections::HashSet<String>,
    patterns: Vec<Pattern>,
    /// The names and patterns as the request spelt them.
    pub names: Vec<String>,
}

impl Wanted {
    pub fn new(names: &[String]) -> Self {
        // A pattern of stars alone would make a header of any row.
        let is_pattern =
            |name: &&String| name.contains('*') && name.contains(char::is_alphanumeric);
        let patterns = names.iter().filter(is_pattern).take(Columns::MAX_PATTERNS);
        Self {
            stems: names.iter().map(|name| fold(split_unit(name).0)).collect(),
            patterns: patterns.map(|name| Pattern::new(name)).collect(),
            names: names.to_vec(),
        }
    }

    pub fn has(&self, cell: &str) -> bool {
        let is_stem = || self.stems.contains(&fold(split_unit(cell).0));
        !cell.is_empty() && (is_stem() || self.patterns.iter().any(|pattern| pattern.matches(cell)))
    }
}

/// A name in which `*` is any run of characters.
struct Pattern(String);

impl Pattern {
    fn new(name: &str) -> Self {
        Self(fold(name))
    }

    fn matches(&self, name: &str) -> bool {
        let fits = |name: &str| {
            let (name, mut pieces) = (fold(name), self.0.split('*'));
            let rest = name.strip_prefix(pieces.next()?)?.strip_suffix(pieces.next_back()?)?;
            pieces.try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1)).map(drop)
        };
        !name.is_empty() && fits(name).or_else(|| fits(split_unit(name).0)).is_some()
    }
}

/// For each name, its column if just one has that name, in whichever unit.
pub(super) fn locate(header: &[String], names: &[String]) -> Vec<Option<usize>> {
    if names.is_empty() {
        return Vec::new();
    }
    let header = Names::new(header);
    let find = |name: &str| header.find(name).ok().flatten();
    names.iter().map(|name| find(name).or_else(|| find(split_unit(name).0))).collect()
}

/// Finding columns by name.
impl Table<'_> {
    /// The columns with these names, all of which must be there.
    pub(super) fn require(&self, names: &[String]) -> Result<Vec<usize>, Invalid> {
        let found = Names::new(self.header()).find_all("column", names);
        found.map_err(|problem| self.header_error(problem))
    }

    /// For each name, its column if there is one.
    pub(super) fn look_for(&self, names: &[String]) -> Result<Vec<Option<usize>>, Invalid> {
        let header = Names::new(self.header());
        let found: Result<_, String> = names.iter().map(|name| header.find(name)).collect();
        found.map_err(|problem| self.at_header(problem))
    }

    /// The columns other than those that already have a meaning.
    pub(super) fn other_columns(&self, taken: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut free = vec![true; self.width()];
        taken.into_iter().for_each(|column| free[column] = false);
        (0..free.len()).filter(|&column| free[column]).collect()
    }

    /// The columns of those `names` that the table has, in whichever unit.
    pub(super) fn present(&self, names: &[String]) -> Vec<usize> {
        locate(self.header(), names).into_iter().flatten().collect()
    }

    pub(super) fn lacking<'n>(&self, names: &'n [String]) -> Vec<&'n String> {
        let found = names.iter().zip(locate(self.header(), names));
        found.filter_map(|(name, column)| column.is_none().then_some(name)).collect()
    }

    /// For each name or pattern, the columns that it stands for, in the file's order.
    pub(super) fn matching(&self, names: &[String]) -> Result<Vec<Vec<usize>>, Invalid> {
        let columns = |(name, found): (&String, Option<usize>)| match found {
            None if name.contains('*') => {
                let pattern = Pattern::new(name);
                let matches = |&column: &usize| pattern.matches(&self.header()[column]);
                (0..self.width()).filter(matches).collect()
            }
            found => Vec::from_iter(found),
        };
        Ok(names.iter().zip(self.look_for(names)?).map(columns).collect())
    }

    /// The names, with each pattern replaced by those of the `free` columns that it matches.
    pub(super) fn expand(&self, names: &[String], free: &[usize]) -> Result<Vec<String>, Invalid> {
        let mut is_free = vec![false; self.width()];
        free.iter().for_each(|&column| is_free[column] = true);
        let exact = self.look_for(names)?;
        exact.iter().flatten().for_each(|&column| is_free[column] = false);
        let mut expanded = Vec::new();
        for ((name, exact), mut columns) in names.iter().zip(exact).zip(self.matching(names)?) {
            if exact.is_some() || !name.contains('*') {
                expanded.push(name.clone());
                continue;
            }
            if columns.is_empty() {
                let (name, got) = (quote(name), list(self.header()));
                return Err(self.header_error(format!("expected a column like {name}, got {got}")));
            }
            columns.retain(|&column| std::mem::take(&mut is_free[column]));
            expanded.extend(self.names(&columns));
        }
        Ok(expanded)
    }
}
