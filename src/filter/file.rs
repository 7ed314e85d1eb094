//! Reads and writes `.kbb` files; docs/index-format.md gives the layout.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

use flate2::Crc;

use super::trailer::{self, Provenance, Trailer};
use super::{Filter, MAX_HASHES, MAX_K, Shape, count_set_bits};
use crate::bytes::{u32_at, u64_at};
use crate::error::invalid;
use crate::kmer::Mode;
use crate::pipeline::Pipeline;

const HEADER_LEN: usize = 32;
const SIZING_ROUNDED: u32 = 1;
const SIZING_EXACT: u32 = 2;
/// Bytes examined at a time: they stay in the second-level cache between reading and counting.
const CHUNK: usize = 256 << 10;
/// A thread is worth starting for this many bytes, and no two then share a huge page.
const SHARE_UNIT: u64 = 2 << 20;

/// An index whose every byte has been checked, using next to no memory.
pub struct IndexFile {
    file: File,
    pipeline: Pipeline,
    header: Vec<u8>,
    pub shape: Shape,
    pub set_bits: u64,
    trailer: Option<Trailer>,
}

impl IndexFile {
    pub fn verify(file: File, pipeline: Pipeline) -> io::Result<Self> {
        let index = Self::read_ends(file, pipeline)?;
        let mut checksum = Crc::new();
        checksum.update(&index.header);
        let counted = index.count_and_sum(&mut checksum)?;
        let claimed = index.set_bits;
        checksum.update(&(index.shape.hashes as u64).to_le_bytes());
        if counted != claimed {
            return Err(invalid(format_args!(
                "damaged index: {counted} bits are set, but its header says {claimed}"
            )));
        }
        if index.trailer.as_ref().is_some_and(|trailer| !trailer.vouches_for(checksum)) {
            return Err(invalid("damaged index: wrong checksum"));
        }
        Ok(index)
    }

    /// The parameters that a file claims, without a look at its bits.
    pub fn peek_shape(file: File) -> io::Result<Shape> {
        Ok(Self::read_ends(file, Pipeline::ALONE)?.shape)
    }

    fn read_ends(file: File, pipeline: Pipeline) -> io::Result<Self> {
        let len = file.metadata()?.len();
        let header = read_up_to(&file, 0, HEADER_LEN, len)?;
        let (mut shape, set_bits) = parse_header(&header)?;

        let tail_at = HEADER_LEN as u64 + shape.bytes();
        let tail = read_up_to(&file, tail_at, 8 + trailer::LEN + 1, len)?;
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
        Ok(Self { file, pipeline, header, shape, set_bits, trailer })
    }

    /// `None` for a file of the C++ program, which has no trailer.
    pub fn format_version(&self) -> Option<u32> {
        self.trailer.as_ref().map(Trailer::version)
    }

    pub fn provenance(&self) -> Provenance {
        self.trailer.as_ref().map_or(Provenance::UNKNOWN, Trailer::provenance)
    }

    pub fn load(&self) -> io::Result<Filter> {
        let mut filter = Filter::empty(self.shape)?;
        self.for_shares_of(&mut filter, |offset, share| self.read_bits(offset, share))?;
        Ok(filter)
    }

    /// Adds this file's k-mers to a filter of the same shape.
    pub fn unite_into(&self, filter: &mut Filter) -> io::Result<()> {
        if self.shape != filter.shape {
            return Err(invalid("its parameters differ from the other filters'"));
        }
        self.for_shares_of(filter, |offset, share| {
            let mut targets = share.chunks_mut(CHUNK);
            self.for_chunks(offset, targets.size_hint().0, |chunk| {
                for (target, byte) in targets.next().into_iter().flatten().zip(chunk) {
                    *target |= byte;
                }
            })
        })
    }

    fn count_and_sum(&self, checksum: &mut Crc) -> io::Result<u64> {
        let share = self.share_len();
        let shares = self.pipeline.spread((0..self.shape.bytes()).step_by(share), || {
            |offset| {
                let mut count = 0;
                let mut checksum = Crc::new();
                self.for_chunks(offset, share / CHUNK, |chunk| {
                    count += count_set_bits(chunk);
                    checksum.update(chunk);
                })?;
                Ok((count, checksum))
            }
        })?;
        shares.iter().for_each(|(_, share)| checksum.combine(share));
        Ok(shares.iter().map(|(count, _)| count).sum())
    }

    fn for_shares_of(
        &self,
        filter: &mut Filter,
        work: impl Fn(u64, &mut [u8]) -> io::Result<()> + Sync,
    ) -> io::Result<()> {
        let share = self.share_len();
        let shares = (0..).step_by(share).zip(filter.bytes.chunks_mut(share));
        self.pipeline.spread(shares, || |(offset, share)| work(offset, share)).map(drop)
    }

    fn share_len(&self) -> usize {
        self.shape.bytes().div_ceil(self.pipeline.workers as u64).next_multiple_of(SHARE_UNIT)
            as usize
    }

    fn for_chunks(
        &self,
        offset: u64,
        chunks: usize,
        mut take: impl FnMut(&[u8]),
    ) -> io::Result<()> {
        let mut buffer = vec![0; CHUNK];
        for offset in (offset..self.shape.bytes()).step_by(CHUNK).take(chunks) {
            let chunk = &mut buffer[..(self.shape.bytes() - offset).min(CHUNK as u64) as usize];
            self.read_bits(offset, chunk)?;
            take(chunk);
        }
        Ok(())
    }

    fn read_bits(&self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        self.file.read_exact_at(into, HEADER_LEN as u64 + offset)
    }
}

impl Filter {
    /// Writes the index and returns the number of set bits.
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
            for chunk in part.chunks(SHARE_UNIT as usize) {
                checksum.update(chunk);
                out.write_all(chunk)?;
            }
        }
        out.write_all(Trailer::new(provenance, checksum).bytes())?;
        Ok(set_bits)
    }
}

/// Gives the shape, but for its number of hash functions, and the number of set bits.
fn parse_header(header: &[u8]) -> io::Result<(Shape, u64)> {
    let parse = || {
        let header = header.get(..HEADER_LEN)?;
        let sizing = u32_at(header, 0);
        let k = u64_at(header, 4);
        let bits = u64_at(header, 16);
        let mode = *Mode::ALL.get(u32_at(header, 12) as usize)?;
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
                "not a KeBaB index but gzip data; if it holds one, unpack it with `gunzip`"
            }
            _ => "not a KeBaB index, or its header is damaged; make one with `kebab-stream build`",
        })
    })
}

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

    fn saved(filter: &Filter) -> Vec<u8> {
        let mut bytes = Vec::new();
        filter.save(PROVENANCE, &mut bytes).unwrap();
        bytes
    }

    fn refusal(bytes: &[u8]) -> Option<String> {
        IndexFile::verify(file_holding(bytes), Pipeline::ALONE).err().map(|error| error.to_string())
    }

    fn small_index() -> Vec<u8> {
        let shape = Shape { k: 5, mode: Mode::Canonical, bits: 256, hashes: 2, rounded: true };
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
                IndexFile::verify(file, Pipeline { workers: rng.usize(1..6), pinned: false })
                    .unwrap()
            });
            assert_eq!((first.shape, first.provenance()), (shape, PROVENANCE));
            let mut united = first.load().unwrap();
            second.unite_into(&mut united).unwrap();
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
