//! Reads and writes `.kbb` files; docs/index-format.md gives the layout.
//!
//! Workers share the bits in *pieces* of one huge page, and read each piece a *chunk* at a time.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use flate2::Crc;

use super::trailer::{self, Provenance, Trailer};
use super::{BloomFilter, MAX_HASHES, MAX_K, Shape, count_set_bits};
use crate::bytes::{u32_at, u64_at};
use crate::error::invalid;
use crate::kmer::KmerMode;
use crate::pipeline::Pipeline;
use crate::sys::pages::{Access, HUGE_PAGE, Pages};

const HEADER_LEN: usize = 32;
/// The header's code for a size that is a power of two. A code of 0 is read as the same.
const SIZING_ROUNDED: u32 = 1;
/// The header's code for a size that was not rounded.
const SIZING_EXACT: u32 = 2;
/// Bytes examined at a time: they stay in the second-level cache between reading and counting.
const CHUNK: usize = 256 << 10;

/// An open `.kbb` file whose size agrees with its header. Its bits are checked each time they are
/// read in full, but not when they are mapped.
pub struct FilterFile {
    file: File,
    /// The offset in `file`, in bytes, at which the bits begin.
    bits_at: u64,
    /// The header's bytes, which the checksum covers.
    header: Vec<u8>,
    pub shape: Shape,
    /// The number of set bits, according to the header.
    pub set_bits: u64,
    trailer: Option<Trailer>,
}

/// The count of set bits and the checksum of one piece.
#[derive(Default)]
struct Digest {
    set_bits: u64,
    checksum: Crc,
}

impl Digest {
    fn add(&mut self, chunk: &[u8]) {
        self.set_bits += count_set_bits(chunk);
        self.checksum.update(chunk);
    }
}

impl FilterFile {
    pub fn open(file: File) -> io::Result<Self> {
        let len = file.metadata()?.len();
        Self::open_part(file, 0..len)
    }

    /// Opens a filter that takes up the bytes `part` of a larger file.
    pub fn open_part(file: File, part: Range<u64>) -> io::Result<Self> {
        let len = part.end - part.start;
        let header = read_up_to(&file, part.start, HEADER_LEN, part.end)?;
        let (mut shape, set_bits) = parse_header(&header)?;

        let tail_at = HEADER_LEN as u64 + shape.bytes();
        let tail = read_up_to(&file, part.start + tail_at, 8 + trailer::LEN + 1, part.end)?;
        let Some((hashes, trailer)) = tail.split_at_checked(8) else {
            let needed = tail_at + 8;
            return Err(invalid(format_args!(
                "truncated index: {len} bytes, but its header calls for {needed}"
            )));
        };
        shape.hashes = match usize::try_from(u64_at(hashes, 0)) {
            Ok(hashes @ 1..=MAX_HASHES) => hashes,
            _ => return Err(invalid("damaged index: impossible number of hash functions")),
        };
        let trailer = (!trailer.is_empty()).then(|| Trailer::parse(trailer)).transpose()?;
        Ok(Self { file, bits_at: part.start + HEADER_LEN as u64, header, shape, set_bits, trailer })
    }

    /// The trailer's version; `None` for a file of the C++ program, which has no trailer.
    pub fn format_version(&self) -> Option<u32> {
        self.trailer.as_ref().map(Trailer::version)
    }

    pub fn provenance(&self) -> Provenance {
        self.trailer.as_ref().map_or(Provenance::UNKNOWN, Trailer::provenance)
    }

    /// A quick test of equality: whether `other`, which must have the same shape, has as many set
    /// bits and the same first chunk.
    pub fn seems_equal_to(&self, other: &Self) -> io::Result<bool> {
        let mut starts = [(); 2].map(|()| vec![0; self.shape.bytes().min(CHUNK as u64) as usize]);
        self.read_bits(0, &mut starts[0]).and_then(|()| other.read_bits(0, &mut starts[1]))?;
        Ok(self.set_bits == other.set_bits && starts[0] == starts[1])
    }

    /// Checks every byte, using next to no memory.
    pub fn verify(&self, pipeline: Pipeline) -> io::Result<()> {
        let pieces = (0..self.shape.bytes()).step_by(HUGE_PAGE);
        self.check(pipeline.spread(pieces, || {
            let mut buffer = vec![0; CHUNK];
            move |offset| self.pass_through(offset, &mut buffer, |_, _| {})
        })?)
    }

    /// Reads the bits into memory, and checks them.
    pub fn load(&self, pipeline: Pipeline) -> io::Result<BloomFilter> {
        let mut filter = BloomFilter::empty(self.shape)?;
        self.check(pipeline.spread(pieces_of(&mut filter), || {
            |(piece, offset): (&mut [u8], u64)| {
                let mut digest = Digest::default();
                for (chunk, offset) in piece.chunks_mut(CHUNK).zip((offset..).step_by(CHUNK)) {
                    self.read_bits(offset, chunk)?;
                    digest.add(chunk);
                }
                Ok(digest)
            }
        })?)?;
        Ok(filter)
    }

    /// Loads the bits, or maps them without a check, as `access` says.
    pub fn load_by(&self, access: Access, pipeline: Pipeline) -> io::Result<BloomFilter> {
        if access == Access::Read {
            return self.load(pipeline);
        }
        let bytes = Pages::of_file(&self.file, self.bits_at..self.bits_at + self.shape.bytes())?;
        Ok(BloomFilter { shape: self.shape, bytes })
    }

    /// Adds this file's k-mers to `filter`, which must have the same shape. After an error,
    /// `filter` may hold damaged bits.
    pub fn unite_into(&self, filter: &mut BloomFilter, pipeline: Pipeline) -> io::Result<()> {
        if self.shape != filter.shape {
            return Err(invalid("its parameters differ from the other filters'"));
        }
        self.check(pipeline.spread(pieces_of(filter), || {
            let mut buffer = vec![0; CHUNK];
            move |(piece, offset): (&mut [u8], u64)| {
                self.pass_through(offset, &mut buffer, |at, chunk| {
                    piece[at..].iter_mut().zip(chunk).for_each(|(target, byte)| *target |= byte);
                })
            }
        })?)
    }

    /// Reads the piece that starts `offset` bytes into the bits. Gives `take` each chunk, with the
    /// chunk's offset within the piece.
    fn pass_through(
        &self,
        offset: u64,
        buffer: &mut [u8],
        mut take: impl FnMut(usize, &[u8]),
    ) -> io::Result<Digest> {
        let len = (self.shape.bytes() - offset).min(HUGE_PAGE as u64) as usize;
        let mut digest = Digest::default();
        for at in (0..len).step_by(CHUNK) {
            let chunk = &mut buffer[..CHUNK.min(len - at)];
            self.read_bits(offset + at as u64, chunk)?;
            digest.add(chunk);
            take(at, chunk);
        }
        Ok(digest)
    }

    /// Compares the digests of all pieces, in order, with the header's count and the trailer's
    /// checksum.
    fn check(&self, pieces: Vec<Digest>) -> io::Result<()> {
        let counted: u64 = pieces.iter().map(|piece| piece.set_bits).sum();
        if counted != self.set_bits {
            return Err(invalid(format_args!(
                "damaged index: {counted} bits are set, but its header says {}",
                self.set_bits
            )));
        }
        let mut checksum = Crc::new();
        checksum.update(&self.header);
        pieces.iter().for_each(|piece| checksum.combine(&piece.checksum));
        checksum.update(&(self.shape.hashes as u64).to_le_bytes());
        if self.trailer.as_ref().is_some_and(|trailer| !trailer.vouches_for(checksum)) {
            return Err(invalid("damaged index: wrong checksum"));
        }
        Ok(())
    }

    fn read_bits(&self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        self.file.read_exact_at(into, self.bits_at + offset)
    }
}

/// Cuts the filter's bytes into pieces, each with its offset, so that no two workers share a huge
/// page.
fn pieces_of(filter: &mut BloomFilter) -> impl Iterator<Item = (&mut [u8], u64)> {
    filter.bytes.chunks_mut(HUGE_PAGE).zip((0..).step_by(HUGE_PAGE))
}

impl BloomFilter {
    /// Writes the `.kbb` file, and returns the number of set bits.
    pub fn save(&self, provenance: Provenance, mut out: impl Write) -> io::Result<u64> {
        let shape = self.shape;
        let set_bits = count_set_bits(&self.bytes);
        let sizing = if shape.rounded { SIZING_ROUNDED } else { SIZING_EXACT };
        let header = [
            &sizing.to_le_bytes()[..],
            &(shape.k as u64).to_le_bytes(),
            &(shape.mode as u32).to_le_bytes(),
            &shape.bits.to_le_bytes(),
            &set_bits.to_le_bytes(),
        ];
        let mut checksum = Crc::new();
        for part in [&header.concat()[..], &self.bytes, &(shape.hashes as u64).to_le_bytes()] {
            for chunk in part.chunks(HUGE_PAGE) {
                checksum.update(chunk);
                out.write_all(chunk)?;
            }
        }
        out.write_all(Trailer::new(provenance, checksum).bytes())?;
        Ok(set_bits)
    }
}

/// Returns the shape and the number of set bits. The shape's `hashes` is left 0, as the file stores
/// that number after the bits.
fn parse_header(header: &[u8]) -> io::Result<(Shape, u64)> {
    let parse = || {
        let header = header.get(..HEADER_LEN)?;
        let sizing = u32_at(header, 0);
        let k = u64_at(header, 4);
        let bits = u64_at(header, 16);
        let mode = *KmerMode::ALL.get(u32_at(header, 12) as usize)?;
        let rounded = sizing != SIZING_EXACT;
        let possible = sizing <= SIZING_EXACT
            && (1..=MAX_K as u64).contains(&k)
            && if rounded { bits.is_power_of_two() } else { bits > 0 };
        possible
            .then(|| (Shape { k: k as usize, mode, bits, hashes: 0, rounded }, u64_at(header, 24)))
    };
    parse().ok_or_else(|| {
        invalid(match header {
            [0x1F, 0x8B, ..] => {
                "not a KeBaB index but gzip data; if it holds one, unpack it with `gunzip`, and if a reference, give it to `kebab-stream build`"
            }
            _ => "not a KeBaB index, or its header is damaged; make one with `kebab-stream build`",
        })
    })
}

/// Reads `wanted` bytes at `offset`, or as many of them as lie before `file_len`.
fn read_up_to(file: &File, offset: u64, wanted: usize, file_len: u64) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; file_len.saturating_sub(offset).min(wanted as u64) as usize];
    file.read_exact_at(&mut bytes, offset)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cases, file_holding, filter_of, random_bases, random_shape};

    const PROVENANCE: Provenance = Provenance {
        expected_kmers: 7,
        estimated: true,
        wanted_rate: 0.25,
        bases: 99,
        merged: false,
    };

    fn saved(filter: &BloomFilter) -> Vec<u8> {
        let mut bytes = Vec::new();
        filter.save(PROVENANCE, &mut bytes).unwrap();
        bytes
    }

    fn refusal(bytes: &[u8]) -> Option<String> {
        let open = || FilterFile::open(file_holding(bytes));
        let refusal = open().and_then(|index| index.verify(Pipeline::ALONE)).err();
        assert_eq!(
            open().and_then(|index| index.load(Pipeline::ALONE)).is_err(),
            refusal.is_some()
        );
        refusal.map(|error| error.to_string())
    }

    fn small_index() -> Vec<u8> {
        let shape = Shape { k: 5, mode: KmerMode::Canonical, bits: 256, hashes: 2, rounded: true };
        saved(&filter_of(shape, &[b"GATTACAGATTTCAGGCA"]))
    }

    #[test]
    fn any_number_of_threads_loads_and_unites_what_was_saved() {
        cases(12, |rng| {
            let shape =
                Shape { bits: rng.u64(1..70_000_000), rounded: false, ..random_shape(rng, 100) };
            let halves = [random_bases(rng, 50_000), random_bases(rng, 50_000)];
            let [first, second] = [0, 1].map(|half| {
                let file = file_holding(&saved(&filter_of(shape, &[&halves[half]])));
                FilterFile::open(file).unwrap()
            });
            assert_eq!((first.shape, first.provenance()), (shape, PROVENANCE));
            let pipeline = Pipeline { workers: rng.usize(1..6), ..Pipeline::ALONE };
            first.verify(pipeline).unwrap();
            let mut united = first.load(pipeline).unwrap();
            second.unite_into(&mut united, pipeline).unwrap();
            assert!(united.bytes[..] == filter_of(shape, &halves).bytes[..]);
        });
    }

    #[test]
    fn every_flipped_bit_is_refused() {
        let index = small_index();
        for bit in 0..index.len() * 8 {
            let mut damaged = index.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(refusal(&damaged).is_some(), "bit {bit}");
        }
    }

    #[test]
    fn every_cut_is_refused_but_the_one_that_leaves_a_whole_cpp_index() {
        let index = small_index();
        let whole: Vec<_> =
            (0..=index.len()).filter(|&len| refusal(&index[..len]).is_none()).collect();
        assert_eq!(whole, [index.len() - trailer::LEN, index.len()]);
    }

    #[test]
    fn a_newer_version_says_so_whatever_its_length() {
        let mut index = small_index();
        let version_at = index.len() - trailer::LEN + 8;
        index[version_at] = 2;
        for len in [version_at + 4, index.len(), index.len() + 100] {
            index.resize(len, 0);
            assert!(refusal(&index).unwrap().contains("version 2 is newer"));
        }
    }
}
