//! Finds out why a file is no use as an index, so that the error names the true remedy.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::fs::FileExt;

use super::fmd::{self, BLOCK_LEN, FmdHeader, HEADER_LEN};
use crate::bwt::{LETTERS, SENTINEL};
use crate::error::invalid;
use crate::records::starts_as_sequences;
use crate::stream::{Content, Decoder};

const BUILD: &str = "`ropebwt3 build -d -o ref.fmd ref.fa`";

/// The error for a file that lacks the magic bytes of an `.fmd`, with advice that suits its
/// content.
pub fn not_an_fmd(file: &File, name: &str) -> io::Error {
    let advice = || {
        let mut file = file.try_clone()?;
        file.rewind()?;
        let mut decoder = Decoder::new(file, name.to_owned(), 1);
        let content = decoder.content()?;
        let has_sequences =
            content == Content::Bam || starts_as_sequences(&mut decoder).unwrap_or(false);
        let mut head = Vec::new();
        decoder.binary().take(64).read_to_end(&mut head)?;
        let unpack = if decoder.is_packed() { "unpack it with `gunzip`, then " } else { "" };
        io::Result::Ok(match content {
            Content::Packed { format, unpacker } => {
                Some(format!("this is {format} data; unpack it into a file with `{unpacker}`"))
            }
            Content::Fmd | Content::Prepared | Content::OtherIndex(_) | Content::Tar => {
                content.advice(name, decoder.is_packed())
            }
            _ if has_sequences => Some(format!(
                "not an .fmd index, nor a .kbx, but sequences; name the index first, or make one with `kebab-stream prepare -o db {name}`"
            )),
            _ if head.is_empty() => Some(format!("the file is empty; did {BUILD} fail?")),
            _ if head.trim_ascii_end().iter().all(|letter| LETTERS.contains(letter)) => {
                Some(format!(
                    "not an .fmd index; if this is a BWT as plain text, {unpack}convert it with `ropebwt3 plain2fmd`"
                ))
            }
            _ => None,
        })
    };
    invalid(
        advice().ok().flatten().unwrap_or(
            "not an .fmd index, nor a .kbx; make one with `kebab-stream prepare -o db ref.fa`"
                .to_owned(),
        ),
    )
}

/// The error for an index whose two strands do not agree.
pub fn unequal_strands(file: &File, header: &FmdHeader) -> io::Error {
    invalid(if has_empty_string(file, header).unwrap_or(false) {
        "the reference has an empty record, which spoils ropebwt3's index; \
        remove it (`seqkit seq -m 1`) and build the index again"
    } else {
        "the index does not hold both strands; build it without ropebwt3's -R and -F"
    })
}

/// Whether some string has no bases. The symbols of the first rows are the strings' last bases, so
/// a sentinel among them shows an empty string.
fn has_empty_string(file: &File, header: &FmdHeader) -> io::Result<bool> {
    let strings = header.counts[SENTINEL];
    let mut row = 0;
    let mut runs = Vec::new();
    for offset in (0..header.data_len).step_by(BLOCK_LEN) {
        let mut bytes = [0; 2 * BLOCK_LEN];
        let len = (header.data_len - offset).min(bytes.len() as u64) as usize;
        file.read_exact_at(&mut bytes[..len], HEADER_LEN as u64 + offset)?;
        fmd::decode_block(&bytes, row, &mut runs)?;
        for run in runs.drain(..) {
            if row >= strings || run % 8 == SENTINEL as u64 {
                return Ok(row < strings);
            }
            row = run >> 3;
        }
    }
    Ok(false)
}
