//! Makes an `.fmd` of every string so many times over, by lengthening each run of another. That
//! gives an index of any size, though not of more variety.

use crate::Result;

const HEADER_WORDS: usize = 10;
const BLOCK_WORDS: usize = 8;
/// In the last block of so many, the last word stays empty.
const CHUNK_BLOCKS: usize = 1 << 20;

type Counts = [u64; 6];

pub fn stretch(from: &str, times: u64, to: &str) -> Result<()> {
    let bytes = std::fs::read(from)?;
    let word = |bytes: &[u8]| u64::from_le_bytes(std::array::from_fn(|index| bytes[index]));
    let words: Vec<_> = bytes.chunks_exact(8).map(word).collect();
    let data = &words[HEADER_WORDS..][..words[2] as usize / 8];
    let mut writer = Writer::default();
    for block in data.chunks_exact(BLOCK_WORDS) {
        let mut bit = 64 * [2, 4, 7][(block[0] >> 62) as usize];
        let mut take = |count: u32| {
            let word = |index: usize| u128::from(block.get(index).copied().unwrap_or(0));
            let window = ((word(bit / 64) << 64 | word(bit / 64 + 1)) << (bit % 64) >> 64) as u64;
            bit += count as usize;
            window
        };
        while let zeros @ ..6 = take(0).leading_zeros() {
            let width = (take(2 * zeros + 1) >> (63 - 2 * zeros)) as u32;
            let run = (1 << 63 | take(width + 2) >> 1) >> (61 - width);
            writer.push(run as usize % 8, times * (run >> 3));
        }
    }
    let words = writer.finish(words[0]);
    Ok(std::fs::write(to, words.into_iter().flat_map(u64::to_le_bytes).collect::<Vec<_>>())?)
}

#[derive(Default)]
struct Writer {
    words: Vec<u64>,
    /// The next bit to write, and the end of the current block's room.
    bit: usize,
    limit: usize,
    totals: Counts,
    /// The counts before each block.
    starts: Vec<Counts>,
}

impl Writer {
    fn push(&mut self, symbol: usize, length: u64) {
        let width = length.ilog2() + 1;
        let code =
            (u64::from(width) << (width - 1) | length ^ 1 << (width - 1)) << 3 | symbol as u64;
        let len = (2 * width.ilog2() + width + 3) as usize;
        if self.bit + len >= self.limit {
            self.begin_block();
        }
        let placed = u128::from(code) << (128 - len - self.bit % 64);
        self.words[self.bit / 64] |= (placed >> 64) as u64;
        if let Some(next) = self.words.get_mut(self.bit / 64 + 1) {
            *next |= placed as u64;
        }
        self.bit += len;
        self.totals[symbol] += length;
    }

    fn begin_block(&mut self) {
        let before = self.starts.last().copied().unwrap_or_default();
        let counts: Counts = std::array::from_fn(|symbol| self.totals[symbol] - before[symbol]);
        let total = counts.iter().sum();
        let kind = usize::from(total >= 1 << 14) + usize::from(total >= 1 << 30);
        let start = self.words.len();
        self.words.resize(start + BLOCK_WORDS, 0);
        for (bit, count) in (0..).step_by(16 << kind).zip([total].into_iter().chain(counts)) {
            self.words[start + bit / 64] |= count << (bit % 64);
        }
        self.words[start] |= (kind as u64) << 62;
        self.starts.push(self.totals);
        self.bit = 64 * (start + [2, 4, 7][kind]);
        self.limit =
            64 * (self.words.len() - usize::from(self.starts.len().is_multiple_of(CHUNK_BLOCKS)));
    }

    fn finish(mut self, signature: u64) -> Vec<u64> {
        self.begin_block();
        self.words.truncate(self.bit / 64);
        let symbols: u64 = self.totals.iter().sum();
        let spacing = 16 << (symbols / self.starts.len() as u64).ilog2();
        let frames = symbols.div_ceil(spacing) + 1;
        let mut file = vec![signature, 0, 8 * self.words.len() as u64, frames];
        file.extend(self.totals.into_iter().chain(self.words));
        let mut block = 0;
        for frame in 0..frames {
            while self
                .starts
                .get(block + 1)
                .is_some_and(|next| next.iter().sum::<u64>() < frame * spacing)
            {
                block += 1;
            }
            file.extend([(BLOCK_WORDS * block) as u64].into_iter().chain(self.starts[block]));
        }
        file
    }
}
