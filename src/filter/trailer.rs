//! The trailer that this program appends to the `.kbb` file of the C++ program, `kebab`: a version,
//! how the filter was built, and a checksum. `kebab` ignores it.

use std::io;

use flate2::Crc;

use crate::bytes::{u32_at, u64_at};
use crate::error::invalid;

const MAGIC: &[u8; 8] = b"KEBABSTR";
const VERSION: u32 = 1;
/// The trailer's size in bytes.
pub const LEN: usize = 48;
const CHECKSUM_AT: usize = LEN - 4;

/// How a filter came to be. No query depends on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Provenance {
    /// The number of distinct k-mers that the filter was sized for; 0 if unknown.
    pub expected_kmers: u64,
    /// Whether `expected_kmers` is an estimate by HyperLogLog.
    pub estimated: bool,
    /// The false-positive rate that the filter was sized for; 0 if unknown.
    pub wanted_rate: f64,
    /// Bases of reference read; 0 if unknown.
    pub bases: u64,
    /// Whether `merge` wrote the file.
    pub merged: bool,
}

impl Provenance {
    pub const UNKNOWN: Self =
        Self { expected_kmers: 0, estimated: false, wanted_rate: 0.0, bases: 0, merged: false };

    /// The provenance of the union of two filters. It keeps the sizing if they agree on that, and
    /// the sum of their bases if both are known.
    pub fn united_with(self, other: Self) -> Self {
        let same_sizing =
            (self.expected_kmers, self.wanted_rate) == (other.expected_kmers, other.wanted_rate);
        let bases = if self.bases > 0 && other.bases > 0 {
            self.bases.saturating_add(other.bases)
        } else {
            0
        };
        Self { bases, ..if same_sizing { self } else { Self::UNKNOWN } }
    }
}

pub struct Trailer([u8; LEN]);

impl Trailer {
    /// `body` is the checksum of all that precedes the trailer.
    pub fn new(provenance: Provenance, body: Crc) -> Self {
        let flags = u64::from(provenance.estimated) | u64::from(provenance.merged) << 1;
        let mut bytes = [0; LEN];
        bytes[..8].copy_from_slice(MAGIC);
        bytes[8..12].copy_from_slice(&VERSION.to_le_bytes());
        let fields =
            [flags, provenance.expected_kmers, provenance.wanted_rate.to_bits(), provenance.bases];
        bytes[12..CHECKSUM_AT].copy_from_slice(fields.map(u64::to_le_bytes).as_flattened());
        let checksum = Self(bytes).checksum(body);
        bytes[CHECKSUM_AT..].copy_from_slice(&checksum.to_le_bytes());
        Self(bytes)
    }

    /// Parses all that follows the C++ program's part of the file. The first `LEN + 1` bytes of
    /// that are enough.
    pub fn parse(bytes: &[u8]) -> io::Result<Self> {
        if !bytes.starts_with(&MAGIC[..bytes.len().min(MAGIC.len())]) {
            return Err(invalid("damaged index: unknown bytes follow the filter"));
        }
        match bytes.get(8..12).map(|version| u32_at(version, 0)) {
            Some(version) if version > VERSION => Err(invalid(format_args!(
                "index format version {version} is newer than this program's ({VERSION}); upgrade kebab-stream"
            ))),
            _ if bytes.len() < LEN => Err(invalid("truncated index: the trailer is cut short")),
            _ => bytes
                .try_into()
                .map(Self)
                .map_err(|_| invalid("damaged index: bytes follow the trailer")),
        }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn version(&self) -> u32 {
        u32_at(&self.0, 8)
    }

    pub fn provenance(&self) -> Provenance {
        let [flags, expected_kmers, rate, bases] = [12, 20, 28, 36].map(|at| u64_at(&self.0, at));
        let estimated = flags & 1 != 0;
        let merged = flags & 2 != 0;
        Provenance { expected_kmers, estimated, wanted_rate: f64::from_bits(rate), bases, merged }
    }

    /// Whether the stored checksum is right, given the checksum of all that precedes the trailer.
    pub fn vouches_for(&self, body: Crc) -> bool {
        self.checksum(body) == u32_at(&self.0, CHECKSUM_AT)
    }

    /// Extends the CRC-32 `body` over the trailer's own fields.
    fn checksum(&self, mut body: Crc) -> u32 {
        body.update(&self.0[..CHECKSUM_AT]);
        body.sum()
    }
}
