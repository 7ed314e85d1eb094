//! Knows file formats by their first bytes, and what to do about those that we do not read.

const TAR_MAGIC_AT: usize = 257;
const TAR_MAGIC: &[u8] = b"ustar";
/// The number of bytes that settles any format. So does a line end, which no signature holds.
pub const LONGEST: usize = TAR_MAGIC_AT + TAR_MAGIC.len();

/// What an input holds, once gzip and UTF-16 are off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// Text, or anything else that has no signature.
    Text,
    Bam,
    Cram,
    Sra,
    Tar,
    /// A compression that we do not read, and a command that undoes it in a pipe.
    Packed {
        format: &'static str,
        unpacker: &'static str,
    },
    /// ropebwt3's `.fmd` index.
    Fmd,
    /// Our own `.kbx` index.
    Prepared,
    /// Another of ropebwt3's formats, by its usual suffix.
    OtherIndex(&'static str),
}

impl Content {
    /// Tells the content from its first bytes. Signatures that start with letters are matched in
    /// full, or a read's name could pass for one.
    pub fn of(head: &[u8]) -> Self {
        let packed = |format, unpacker| Self::Packed { format, unpacker };
        let is_bzip2_block =
            |rest: &[u8]| rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8P\x90");
        match head {
            [b'B', b'A', b'M', 1, ..] => Self::Bam,
            [b'C', b'R', b'A', b'M', 2..=4, ..] => Self::Cram,
            [b'N', b'C', b'B', b'I', b'.', b's', b'r', b'a', 0x88 | 0x05, ..] => Self::Sra,
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..] if is_bzip2_block(rest) => {
                packed("bzip2", "bzcat")
            }
            [0xFD, b'7', b'z', b'X', b'Z', ..] => packed("xz", "xzcat"),
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50, 0x2A, 0x4D, 0x18, ..] => {
                packed("zstd", "zstdcat")
            }
            [0x04, 0x22, 0x4D, 0x18, ..] => packed("lz4", "lz4cat"),
            [b'P', b'K', 3, 4, ..] => packed("zip", "unzip -p"),
            [b'R', b'L', b'D', 3, ..] => Self::Fmd,
            [b'K', b'E', b'B', b'A', b'B', b'K', b'B', b'X', _, 0, ..] => Self::Prepared,
            [b'R', b'B', 2, ..] => Self::OtherIndex(".fmr"),
            [b'B', b'R', b'E', 1, ..] => Self::OtherIndex(".bre"),
            _ if is_tar(head) => Self::Tar,
            _ => Self::Text,
        }
    }

    /// Advice for a file that was to be a table, where that differs from [`Self::advice`].
    pub fn advice_for_table(self) -> Option<&'static str> {
        matches!(self, Self::Packed { format: "zip", .. })
            .then_some("this is a workbook or other zip data; save the table as CSV or TSV")
    }

    /// What the user should do to a file of this kind, named `name`, that was to be text.
    pub fn advice(self, name: &str, is_gzipped: bool) -> Option<String> {
        let unpacked = name.strip_suffix(".gz").unwrap_or("FILE");
        let convert = |name| format!("convert it with `ropebwt3 build -i {name} -d -o OUT.fmd`");
        let advice = match self {
            Self::Text => return None,
            Self::Bam => "this is BAM, which holds reads and is not wanted here",
            Self::Cram => "this is CRAM; pipe it through `samtools fastq`",
            Self::Sra => "this is an SRA archive; pipe it through `fastq-dump -Z`",
            Self::Tar => {
                "this is a tar archive; unpack it with `tar -xf`, and name the files in it"
            }
            Self::Packed { format, unpacker } => {
                &format!("this is {format} data; pipe it through `{unpacker}`")
            }
            Self::Fmd if is_gzipped => "this is a gzipped .fmd index; unpack it with `gunzip`",
            Self::Fmd => {
                "this is a ropebwt3 index, which is read only as a plain file, by `mem`, `build` or `prepare`"
            }
            Self::Prepared if is_gzipped => "this is a gzipped .kbx index; unpack it with `gunzip`",
            Self::Prepared => {
                "this is a prepared index, which serves as the index of `mem` or `classify`, or as -i"
            }
            Self::OtherIndex(format) if is_gzipped => &format!(
                "this is ropebwt3's {format} format, gzipped; unpack it with `gunzip`, then {}",
                convert(unpacked)
            ),
            Self::OtherIndex(format) => {
                &format!("this is ropebwt3's {format} format; {}", convert(name))
            }
        };
        Some(advice.to_owned())
    }
}

/// Whether `head` starts a tar archive. The zero bytes that pad the first file's name tell one from
/// text that happens to have "ustar" at that offset.
fn is_tar(head: &[u8]) -> bool {
    head.get(TAR_MAGIC_AT..LONGEST) == Some(TAR_MAGIC) && head[..TAR_MAGIC_AT].contains(&0)
}
