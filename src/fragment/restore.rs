//! Puts what `ropebwt3 mem` printed for fragments back into the names and coordinates of the reads.

use memchr::{memchr, memchr2_iter, memrchr};

use crate::bytes::{parse_number, push_number};

/// Whether some lines are MEMs, or the output of `ropebwt3 mem --gap`, which has the fragment's
/// length where a MEM has its count. One MEM may have that count by chance, so only all lines
/// together can tell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum LineVerdict {
    #[default]
    NoLines,
    /// The lines could be either. There is just one, whose count is its fragment's length. Or all
    /// have that count and fill fragments of one length, as would the MEMs of equally long reads
    /// that occur just so often.
    Doubtful {
        /// The fragment's length, which is also the count.
        length: u64,
        /// Whether the line's range covers at least nine tenths of the fragment.
        fills_fragment: bool,
    },
    /// Every line's count is its fragment's length, too often for chance.
    Gaps,
    /// Some line has another count, or lists places.
    Mems,
}

impl LineVerdict {
    /// The verdict on these lines and `later` ones together.
    pub fn and(self, later: Self) -> Self {
        match (self, later) {
            (Self::Mems, _) | (_, Self::Mems) => Self::Mems,
            (Self::NoLines, only) | (only, Self::NoLines) => only,
            (Self::Doubtful { fills_fragment: true, .. }, _) if self == later => self,
            _ => Self::Gaps,
        }
    }
}

/// Appends `lines` of `ropebwt3 mem` output to `out`, with the reads' names and coordinates in
/// place of the fragments', and returns the verdict on them. A line ends in LF, CR or both, and is
/// written with LF. A last line with no end is silently left out. Blank lines, trailing white space
/// and byte order marks are dropped.
///
/// Stops at a line that cannot be interpreted, and returns its number, from 0, and the reason. The
/// lines before it stay in `out`.
pub fn restore_lines(out: &mut Vec<u8>, lines: &[u8]) -> Result<LineVerdict, (u64, &'static str)> {
    let mut verdict = LineVerdict::NoLines;
    let mut start = 0;
    let mut index = 0;
    for end in memchr2_iter(b'\n', b'\r', lines) {
        let line = lines[start..end].trim_ascii_end();
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        if !line.is_empty() {
            verdict = verdict.and(restore_line(out, line).map_err(|cause| (index, cause))?);
        }
        index += u64::from(!lines[end..].starts_with(b"\r\n"));
        start = end + 1;
    }
    Ok(verdict)
}

/// Appends `line` and a line end to `out`, with the label `NAME:START-END` turned into `NAME`, and
/// the match's start and end moved by START - 1. Returns the verdict on that line alone. Fails,
/// appending nothing, if the line is malformed, is from `--cov` or `hapdiv`, or has a match that is
/// empty or outside its fragment.
fn restore_line(out: &mut Vec<u8>, line: &[u8]) -> Result<LineVerdict, &'static str> {
    const NOT_A_MEM: &str = "expected a name, start, end and count, separated by tabs \
        (--cov output cannot be restored; use `kebab-stream mem --cov`)";
    let (label, rest) = split_at_tab(line).ok_or(NOT_A_MEM)?;
    let (start, rest) = split_at_tab(rest).ok_or(NOT_A_MEM)?;
    let (end, rest) = split_at_tab(rest).ok_or(NOT_A_MEM)?;
    let (count, places) = split_at_tab(rest).unwrap_or((rest, b""));
    let [Some(start), Some(end), Some(count)] = [start, end, count].map(parse_number) else {
        return Err("the start, end and count must be whole numbers");
    };
    // After a MEM's count come only the number of its places, and those.
    if split_at_tab(places).is_some()
        && places.split(|&byte| byte == b'\t').all(|cell| parse_number(cell).is_some())
    {
        return Err(
            "this is no MEM, but as `ropebwt3 hapdiv` prints a window; run that on whole reads",
        );
    }
    let (name, offset, length) = parse_label(label)
        .ok_or("the name does not end in :START-END; is this the output for whole reads, or already fixed?")?;
    if start >= end || end > length {
        return Err("the match does not lie within the fragment that its name gives");
    }
    out.extend_from_slice(name);
    push_number(out, b'\t', offset + start);
    push_number(out, b'\t', offset + end);
    out.push(b'\t');
    out.extend_from_slice(rest);
    out.push(b'\n');
    Ok(match count == length && places.is_empty() {
        true => {
            LineVerdict::Doubtful { length, fills_fragment: length - (end - start) <= length / 10 }
        }
        false => LineVerdict::Mems,
    })
}

fn split_at_tab(text: &[u8]) -> Option<(&[u8], &[u8])> {
    memchr(b'\t', text).map(|tab| (&text[..tab], &text[tab + 1..]))
}

/// Parses `NAME:START-END` into the read's name, which may hold colons itself, the fragment's
/// offset in the read, from 0, and the fragment's length. START and END count from 1, and END is
/// included. `None` for any other form, for a START of 0, or if the length would be negative.
fn parse_label(label: &[u8]) -> Option<(&[u8], u64, u64)> {
    let (name, range) = label.split_at(memrchr(b':', label)?);
    let dash = range.iter().position(|&byte| byte == b'-')?;
    let offset = parse_number(&range[1..dash])?.checked_sub(1)?;
    Some((name, offset, parse_number(&range[dash + 1..])?.checked_sub(offset)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn restored(line: &str) -> Result<String, &'static str> {
        let mut out = Vec::new();
        let outcome = restore_line(&mut out, line.as_bytes());
        assert!(outcome.is_ok() || out.is_empty());
        outcome.map(|_| String::from_utf8(out).unwrap())
    }

    #[test]
    fn colons_and_further_columns_survive() {
        assert_eq!(
            restored("a:1-2:11-60\t5\t50\t2\t1\tx:+:7").unwrap(),
            "a:1-2\t15\t60\t2\t1\tx:+:7\n"
        );
        assert_eq!(restored(":1-9\t0\t9\t1").unwrap(), "\t0\t9\t1\n");
    }

    #[test]
    fn every_line_ending_ends_a_line_and_counts_once() {
        for ending in ["\n", "\r\n", "\r"] {
            let lines = ["a:3-9\t0\t5\t1\t1\tx", "", "b:2-9\t0\t5\t1", "bad", ""].join(ending);
            let mut out = Vec::new();
            assert_eq!(restore_lines(&mut out, lines.as_bytes()).unwrap_err().0, 3);
            assert_eq!(out, b"a\t2\t7\t1\t1\tx\nb\t1\t6\t1\n");
        }
    }

    #[test]
    fn gaps_are_told_from_mems_by_all_lines_together() {
        for (lines, expected) in [
            (
                "a:1-40\t0\t40\t40\nb:2-41\t1\t40\t40\n",
                LineVerdict::Doubtful { length: 40, fills_fragment: true },
            ),
            ("a:1-40\t0\t40\t40\nb:1-41\t0\t41\t41\n", LineVerdict::Gaps),
            ("a:1-90\t40\t50\t90\n", LineVerdict::Doubtful { length: 90, fills_fragment: false }),
            ("a:1-90\t0\t9\t90\na:1-90\t50\t90\t90\n", LineVerdict::Gaps),
            ("a:1-90\t40\t50\t90\nb:1-40\t0\t40\t39\n", LineVerdict::Mems),
            ("a:1-40\t0\t9\t40\t1\tx:+:7\n", LineVerdict::Mems),
        ] {
            assert_eq!(restore_lines(&mut Vec::new(), lines.as_bytes()), Ok(expected), "{lines}");
        }
    }

    #[test]
    fn a_line_that_is_not_a_fragments_mem_is_refused() {
        for line in [
            "read\t0\t9\t1",
            "r:1-9\t9\t9",
            "r:1-99\t0\t31\t1\t0\t1\t0\t0\t0\t0\t0\t0",
            "r:1-9 0 9 1",
            "r:0-9\t0\t9\t1",
            "r:9-1\t0\t1\t1",
            "r:1-9\t0\t10\t1",
            "r:1-9\t5\t5\t1",
            "r:1-9\t0\t9\t",
            "r:1-9\t-1\t9\t1",
            "r:1-99999999999999999999\t0\t9\t1",
        ] {
            assert!(restored(line).is_err(), "{line}");
        }
    }
}
