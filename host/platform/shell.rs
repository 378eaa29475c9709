//! Words for commands that a user will paste into a shell.

use std::path::Path;

/// `word`, in quotes unless it needs none.
pub(crate) fn quoted(word: &Path) -> String {
    let text = word.to_string_lossy();
    if cfg!(windows) { for_windows(&text) } else { for_posix(&text) }
}

fn is_plain(text: &str, marks: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || marks.contains(c))
}

fn for_posix(text: &str) -> String {
    if is_plain(text, "/._-+=:,") {
        return text.into();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// cmd and PowerShell both take double quotes, which no name of a file can hold. Within them cmd still
/// expands `%NAME%` and PowerShell `$NAME`, and no escape suits both.
fn for_windows(text: &str) -> String {
    if is_plain(text, r"\/._-+=:") {
        return text.into();
    }
    // A program reads a backslash before the last quote as an escape, unless it is doubled.
    let backslashes: &str = &text[text.trim_end_matches('\\').len()..];
    format!("\"{text}{backslashes}\"")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_shell_gets_its_own_quotes() {
        for (word, posix, windows) in [
            ("runs/a-1", "runs/a-1", "runs/a-1"),
            (r"C:\runs\a", r"'C:\runs\a'", r"C:\runs\a"),
            (r"Ada's runs\", r"'Ada'\''s runs\'", r#""Ada's runs\\""#),
            ("2^64", "'2^64'", "\"2^64\""),
            ("1,000", "1,000", "\"1,000\""),
            ("", "''", "\"\""),
        ] {
            assert_eq!((&*for_posix(word), &*for_windows(word)), (posix, windows));
        }
    }
}
