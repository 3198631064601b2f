//! Where a table came from, which every error and warning about it names.

use std::fmt::Display;

use trmv_core::Invalid;

use super::grid::Position;
use super::roles::Roles;

#[derive(Default)]
pub(super) struct Origin {
    /// The part of the request that held the table, such as `inputs.x`.
    pub field: String,
    /// The name of that part in `layout`, such as `x`.
    pub part: String,
    /// The name of the file that is being read; afterwards, of the table's only file.
    pub file: Option<String>,
    pub sheet: Option<String>,
    /// Whether the table was sent to a trained model, as opposed to a training job.
    pub is_later: bool,
    /// Whether the table's rows are the file's columns.
    pub is_turned: bool,
    /// What the user should know about how the table was read, worded and placed as errors are.
    pub warnings: Vec<String>,
}

impl Origin {
    pub fn new(field: &str, roles: &Roles) -> Self {
        let (field, part) = (field.to_owned(), roles.part.to_owned());
        Self { field, part, is_later: roles.trained.is_some(), ..Self::default() }
    }

    /// What messages about other tables call this one.
    pub fn name(&self) -> &str {
        self.file.as_deref().unwrap_or(&self.field)
    }

    /// The full name of one of this table's layout settings.
    pub fn setting(&self, name: &str) -> String {
        format!("`layout.{}.{name}`", self.part)
    }

    pub fn invalid(&self, problem: impl Display) -> Invalid {
        let file = self.file.as_ref().map_or(String::new(), |file| format!("{file}: "));
        Invalid::new(&self.field, format!("{file}{problem}"))
    }

    /// An error at a line of the file that is being read.
    pub fn at_line(&self, line: usize, problem: impl Display) -> Invalid {
        self.at(Position { file: self.file.as_deref(), line, column: 1 }, "", problem)
    }

    /// `column` is the text that follows the line's number, if any.
    pub fn at(&self, position: Position, column: &str, problem: impl Display) -> Invalid {
        let file = position.file.map_or(String::new(), |file| format!("{file}, "));
        Invalid::new(&self.field, format!("{file}line {}{column}: {problem}", position.line))
    }

    /// Warns at a line, unless another line, block or file has already earned the same `note`.
    pub fn remark(&mut self, position: Position, note: &str) {
        if !self.warnings.iter().any(|warning| warning.ends_with(note)) {
            self.warnings.push(self.at(position, "", note).to_string());
        }
    }
}
