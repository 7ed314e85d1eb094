//! The lines of a text, whatever ends them.

use std::io::{self, Read};

use memchr::memchr2;

use crate::error::invalid;
use crate::stream::Decoder;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// The limit in bytes on a line, or on a row of several lines. A line is checked only between
/// reads, so a slightly longer one may pass.
pub const MAX_LINE: usize = 2 << 20;
/// The most bytes that are read at a time.
const BUFFER_BYTES: usize = 256 << 10;

/// Gives `take` the number, from 1, and the text of each line, without its end and any byte order
/// mark. Lines end in LF, CRLF or CR; what follows the last end is a line, even if empty. Stops at
/// an error from `take`, or at a line over [`MAX_LINE`], and puts the line's number in the message.
pub fn for_each_line(
    input: &mut Decoder,
    mut take: impl FnMut(u64, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut buffer = vec![0; MAX_LINE + BUFFER_BYTES];
    // The length of the unfinished line at the start of the buffer.
    let mut held = 0;
    let mut number = 1;
    let mut after_carriage_return = false;
    let located = |number, cause: io::Error| invalid(format_args!("line {number}: {cause}"));
    let mut hand_over = |number, line: &[u8]| {
        let line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
        take(number, line).map_err(|cause| located(number, cause))
    };
    loop {
        let new = match input.read(&mut buffer[held..held + BUFFER_BYTES]) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => continue,
            outcome => outcome?,
        };
        let mut rest = &buffer[..held + new];
        let mut searched = held;
        while let Some(end) = memchr2(b'\n', b'\r', &rest[searched..]).map(|len| searched + len) {
            if !(after_carriage_return && end == 0 && rest[0] == b'\n') {
                hand_over(number, &rest[..end])?;
                number += 1;
            }
            after_carriage_return = rest[end] == b'\r';
            rest = &rest[end + 1..];
            searched = 0;
        }
        if new == 0 {
            input.check_end(rest.is_empty())?;
            return hand_over(number, rest);
        } else if rest.len() > MAX_LINE {
            return Err(located(number, invalid("it is longer than 2 MiB; is this a table?")));
        }
        let kept = held + new - rest.len()..held + new;
        held = kept.len();
        buffer.copy_within(kept, 0);
    }
}
