//! Users' text as it appears in messages: quoted, and cut to a bounded length.

use std::borrow::Cow;

/// The start of a text that may be too long for a message.
pub fn shorten(text: &str, most: usize) -> Cow<'_, str> {
    match text.char_indices().nth(most) {
        Some((end, _)) => Cow::Owned(format!("{}…", &text[..end])),
        None => Cow::Borrowed(text),
    }
}

/// A user's text, quoted for a message.
pub fn quote(text: &str) -> String {
    format!("{:?}", shorten(text, 60))
}

/// The first of a user's names, quoted for a message.
pub fn list<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    const MOST: usize = 20;
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(MOST).map(|name| quote(name.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
