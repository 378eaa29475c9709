//! Joins the lines of a long number, which `bc` and `dc` end in a backslash.

use std::io;

use crate::platform::lines::{Line, Unreadable};

/// The number of a line's first part, and its text or why it has none.
type Joined = (u64, Result<String, String>);

/// `lines`, joined up to `longest` bytes. No part of a refused line is ever passed on by itself.
pub(super) fn continued(
    mut lines: impl Iterator<Item = io::Result<Line>>,
    longest: usize,
) -> impl Iterator<Item = io::Result<Joined>> {
    std::iter::from_fn(move || {
        let first = lines.next()?;
        Some(first.and_then(|first| Ok((first.number, join(first, &mut lines, longest)?))))
    })
}

fn join(
    mut part: Line,
    rest: &mut impl Iterator<Item = io::Result<Line>>,
    longest: usize,
) -> io::Result<Result<String, String>> {
    let mut whole = String::new();
    loop {
        let text = match part.text {
            Ok(text) => text,
            Err(cause) => return Ok(Err(cause.to_string())),
        };
        // A comment does not go on, and neither does a row that ends in a path.
        let is_number =
            |start: &&str| !start.ends_with(char::is_alphabetic) && !start.starts_with('#');
        let start = text.strip_suffix('\\').filter(is_number);
        if whole.is_empty() && start.is_none() {
            return Ok(Ok(text));
        }
        if whole.len() <= longest {
            whole.push_str(start.unwrap_or(&text));
        }
        part = match start.and_then(|_| rest.next()) {
            Some(next) => next?,
            None if start.is_some() => {
                return Ok(Err("it ends in a backslash, but no line follows".into()));
            }
            None if whole.len() > longest => {
                return Ok(Err(Unreadable::TooLong(longest).to_string()));
            }
            None => return Ok(Ok(whole)),
        };
    }
}
