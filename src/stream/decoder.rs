//! Tells from an input's first bytes how it is packed, and unpacks it or says what would.

use std::io::{self, Read};

use super::gzip::{self, Gunzip};
use super::lookahead::Lookahead;
use super::utf16::Utf16;
use crate::error::invalid;

const SIGNATURE_LEN: usize = 5;
/// Twice-gzipped UTF-16 is an accident that happens; a gzip file that holds itself is a trap.
const MAX_LAYERS: usize = 4;

/// First bytes of formats that we do not read, with what to do about each.
const FOREIGN: &[(&[u8], &str)] = &[
    (b"BZh", "bzip2 data; pipe it through `bzcat`"),
    (b"\xfd7zXZ", "xz data; pipe it through `xzcat`"),
    (b"\x28\xb5\x2f\xfd", "zstd data; pipe it through `zstdcat`"),
    (b"\x50\x2a\x4d\x18", "zstd data; pipe it through `zstdcat`"),
    (b"\x04\x22\x4d\x18", "lz4 data; pipe it through `lz4cat`"),
    (b"PK\x03\x04", "a zip archive; pipe it through `unzip -p`"),
    (b"BAM\x01", "BAM; pipe it through `samtools fastq`"),
    (b"CRAM\x02", "CRAM; pipe it through `samtools fastq`"),
    (b"CRAM\x03", "CRAM; pipe it through `samtools fastq`"),
    (b"CRAM\x04", "CRAM; pipe it through `samtools fastq`"),
    (b"NCBI.", "an SRA archive; pipe it through `fastq-dump -Z`"),
    (b"RLD\x03", "a ropebwt3 index, which is read only as a plain file, by `mem` or `build`"),
    (b"RB\x02", "a ropebwt3 .fmr index; convert it with `ropebwt3 build -i FILE -d -o OUT.fmd`"),
    (b"BRE\x01", "a ropebwt3 .bre index; convert it with `ropebwt3 build -i FILE -d -o OUT.fmd`"),
];

/// An input's text. Nothing is read before the first call of `read`.
pub struct Decoder {
    stream: Lookahead,
    name: String,
    threads: usize,
    layers: usize,
    is_text: bool,
}

impl Decoder {
    pub fn new(raw: impl Read + Send + 'static, name: String, threads: usize) -> Self {
        Self { stream: Lookahead::new(raw), name, threads, layers: 0, is_text: false }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    fn peel_layer(&mut self) -> io::Result<()> {
        let head = self.stream.peek(SIGNATURE_LEN)?;
        if let Some((_, advice)) = FOREIGN.iter().find(|(signature, _)| head.starts_with(signature))
        {
            return Err(invalid(format_args!("this is {advice}")));
        }
        let utf16 = Utf16::byte_order(head);
        if utf16.is_none() && !head.starts_with(&gzip::MAGIC) {
            self.is_text = true;
            return Ok(());
        }
        self.layers += 1;
        if self.layers > MAX_LAYERS {
            return Err(invalid("compressed too many times over; pipe it through `zcat`"));
        }
        let packed = std::mem::replace(&mut self.stream, Lookahead::new(io::empty()));
        self.stream = match utf16 {
            Some(order) => Lookahead::new(Utf16::new(packed, order)),
            None => Lookahead::new(Gunzip::new(packed, self.threads)),
        };
        Ok(())
    }
}

impl Read for Decoder {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !self.is_text {
            self.peel_layer()?;
        }
        self.stream.read(out)
    }
}
