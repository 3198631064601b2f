//! Zip files: a folder of tables, or a workbook.

use std::io::{self, Cursor, Read, Write};

use trmv_core::archive::{Budget, is_archive};
use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::{quote, shorten};
use zip::ZipArchive;

use super::File;
use super::folder::{self, Place};
use crate::Part;

const MAX_DEPTH: usize = 64;
/// Bytes to claim for the column that a folder may give, besides its text.
const FOR_A_FOLDER: usize = 64;

pub(super) struct Zip<'a> {
    field: &'a str,
    archive: ZipArchive<Cursor<&'a [u8]>>,
    /// Each member's name, and the size that it claims.
    pub members: Vec<(String, usize)>,
}

impl<'a> Zip<'a> {
    pub fn open(field: &'a str, bytes: &'a [u8], budget: &Budget) -> Result<Self, Invalid> {
        // Opening holds the whole directory. A Mac adds a hidden member beside each file.
        const FOR_A_MEMBER: usize = 512;
        let entries = bytes.windows(4).filter(|mark| mark == b"PK\x01\x02").count();
        if entries > 3 * limits::FILES {
            return Err(Invalid::too_large(field, "files", limits::FILES, "more"));
        }
        budget.hold(field, FOR_A_MEMBER * entries)?;
        let archive = ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(field, error))?;
        let member = |(index, name): (usize, Result<_, _>)| {
            let size = archive.by_index_data(index)?.size();
            let size = usize::try_from(size).unwrap_or(usize::MAX);
            Ok((String::from(name?).replace('\\', "/"), size))
        };
        let members: zip::result::ZipResult<_> =
            archive.file_names().enumerate().map(member).collect();
        let members = members.map_err(|error| damaged(field, error))?;
        Ok(Self { field, archive, members })
    }

    fn is_workbook(&self) -> bool {
        let marks = ["[Content_Types].xml", "mimetype", "Index/Document.iwa"];
        let is_mark = |name: &str| marks.iter().any(|mark| name.eq_ignore_ascii_case(mark));
        self.members.iter().any(|(name, _)| is_mark(name))
    }

    /// Counts every member against the cap, before any is inflated.
    pub fn count_against(&self, budget: &Budget) -> Result<(), Invalid> {
        self.members.iter().try_for_each(|&(_, size)| budget.inflate(self.field, size))
    }

    /// Inflates a member, which must have the size that it claims.
    pub fn inflate(&mut self, index: usize, out: &mut impl Write) -> Result<(), Invalid> {
        let (field, (name, size)) = (self.field, &self.members[index]);
        let member = self.archive.by_index(index).map_err(|error| damaged(field, error))?;
        match io::copy(&mut member.take((*size as u64).saturating_add(1)), out) {
            Ok(got) if got == *size as u64 => Ok(()),
            Ok(_) => {
                Err(damaged(field, format!("{} is not of the size that it claims", quote(name))))
            }
            Err(error) => Err(damaged(field, error)),
        }
    }
}

fn damaged(field: &str, cause: impl std::fmt::Display) -> Invalid {
    Invalid::new(field, format!("expected a whole zip file or workbook: {cause}"))
}

/// The files in a zip, or `None` if the part is a workbook or no zip at all.
pub(super) fn members(part: &Part, budget: &Budget) -> Result<Option<Vec<File<'static>>>, Invalid> {
    if !is_archive(&part.bytes) {
        return Ok(None);
    }
    let field = &part.name;
    let mut zip = Zip::open(field, &part.bytes, budget)?;
    if zip.is_workbook() {
        return Ok(None);
    }
    if zip.archive.has_duplicate_names() {
        return Err(Invalid::new(field, "expected each file once in the zip, got a repeated name"));
    }
    let is_marked = folder::is_marked(field, zip.members.iter().map(|(path, _)| &**path))?;
    zip.count_against(budget)?;
    let mut files = Vec::new();
    for (index, (name, size)) in zip.members.clone().into_iter().enumerate() {
        if is_hidden(&name) || folder::is_beside_parts(&name) {
            continue;
        }
        if name.ends_with(".npy") {
            let problem = "expected a table or a .npy file; a .npz is the part `arrays`";
            return Err(Invalid::new(field, problem));
        }
        // A path may be far longer than the name that is kept, and each of its folders a column.
        let depth = name.matches('/').count();
        if depth > MAX_DEPTH {
            return Err(Invalid::too_large(field, "folders in a path", MAX_DEPTH, depth));
        }
        budget.hold(field, size.saturating_add(name.len() + FOR_A_FOLDER * depth))?;
        let place = Place::of(&name, is_marked);
        // Spark writes an empty file for a part with no rows.
        if size == 0 && place.is_part() {
            continue;
        }
        let mut bytes = Vec::with_capacity(size);
        zip.inflate(index, &mut bytes)?;
        if let std::borrow::Cow::Owned(unpacked) = budget.gunzip(field, &bytes)? {
            bytes = unpacked;
        }
        let name = shorten(&name, Part::LONGEST_FILE_NAME).into_owned();
        files.push(File { name: Some(name), bytes: bytes.into(), place });
    }
    if files.is_empty() {
        return Err(Invalid::new(field, "expected a table, got a zip with no files"));
    }
    Ok(Some(files))
}

/// Whether a path is a folder, or a file that macOS, Windows or Excel leaves in folders.
pub fn is_hidden(path: &str) -> bool {
    const LITTER: [&str; 3] = ["__MACOSX", "Thumbs.db", "desktop.ini"];
    let hides = |name: &str| {
        (name.starts_with('.') && !matches!(name, "." | ".."))
            || name.starts_with("~$")
            || LITTER.iter().any(|hidden| hidden.eq_ignore_ascii_case(name))
    };
    path.ends_with('/') || path.split('/').any(hides)
}
