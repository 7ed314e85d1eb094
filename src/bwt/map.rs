//! A static map with predecessor search, from a few of very many numbers to other numbers, in
//! little more than the bits of the values.
//!
//! Keys are split as in Elias-Fano coding. A key's high bits choose a *bucket*. Its low bits and
//! its value make one *record*, and the records are in the order of the keys. With 4 low bits:
//!
//! ```text
//! entries                      3 -> a   9 -> b   37 -> c
//! records                      (3, a)   (9, b)   (5, c)
//! first record of each bucket  0  2  2  3, and then the end, 3
//! ```
//!
//! Key 20 belongs in bucket 1, whose records 2..2 are none. So the key before it is that of record
//! 1, with the value b.
//!
//! The table holds the number of records and of low bits, the first record of each bucket, and then
//! the records; the last two in as few whole bytes as they need. A spare word ends it.

use std::hint::select_unpredictable;
use std::io;
use std::ops::Range;

use crate::bytes::u64_at;
use crate::error::invalid;
use crate::sys::cpu::prefetch;
use crate::sys::pages::Pages;

/// The bytes of the number of records and the number of low bits, 8 each.
const HEADER_LEN: usize = 16;
/// The mean number of records in a bucket, over all keys up to their limit, is about one to two
/// times this. It is less where `Limits::most_low_bits` caps the low bits.
const RECORDS_IN_BUCKET: u64 = 4;
/// How many searches [`SparseMap::search_each`] does together.
const AT_ONCE: usize = 64;

pub struct SparseMap {
    table: Pages,
    layout: MapLayout,
}

/// A binary search for the greatest key that is at most `key`, within its bucket.
#[derive(Clone, Copy, Default)]
pub struct Lookup {
    key: u64,
    /// The indexes of the bucket's records are `first..end`.
    first: u64,
    end: u64,
    /// The number of records in the whole map whose keys are known to be at most `key`.
    count: u64,
    /// The greatest record that this key could have: its low bits, with all bits of the value set.
    greatest: u64,
}

impl AsMut<Self> for Lookup {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

impl Lookup {
    #[inline(always)]
    pub fn of(key: u64) -> Self {
        Self { key, ..Self::default() }
    }

    #[inline(always)]
    pub fn key(self) -> u64 {
        self.key
    }

    /// Once the search is done, the number of keys in the map that are at most its own.
    #[inline(always)]
    pub fn count(self) -> u64 {
        self.count
    }
}

/// Inclusive upper bounds on a map's keys and values, which set the widths of its fields. Any
/// higher bits of a value, or of a key that is looked up, are ignored. A key that is stored must
/// have none.
#[derive(Clone, Copy)]
pub struct Limits {
    pub key: u64,
    pub value: u64,
}

impl Limits {
    /// The same `limit` for keys and for values.
    pub fn both(limit: u64) -> Self {
        Self { key: limit, value: limit }
    }

    /// The most low bits that a key can have, as a record must fit in a word.
    fn most_low_bits(self) -> u32 {
        bits_of(self.key).min(u64::BITS - bits_of(self.value))
    }
}

#[derive(Clone, Copy)]
struct MapLayout {
    /// The number of records.
    len: u64,
    key_bits: u32,
    low_bits: u32,
    value_bits: u32,
    /// The index of each bucket's first record, and then `len`.
    firsts: Column,
    records: Column,
}

/// An array of numbers of `width` bytes each, which starts at byte `at` of the table.
#[derive(Clone, Copy)]
struct Column {
    at: usize,
    width: usize,
    mask: u64,
}

impl Column {
    /// Makes a column for numbers of so many `bits`, rounded up to whole bytes and at least one.
    fn new(at: usize, bits: u32) -> Self {
        let width = bits.div_ceil(8).max(1);
        Self { at, width: width as usize, mask: u64::MAX >> (64 - 8 * width) }
    }

    /// The byte of the table at which the number at `index` starts.
    #[inline(always)]
    fn offset(self, index: u64) -> usize {
        self.at + self.width * index as usize
    }

    /// The offset of the number before that at `index`. For 0 it is that of whatever comes before
    /// the column, which is at least the table's header.
    #[inline(always)]
    fn offset_before(self, index: u64) -> usize {
        self.offset(index) - self.width
    }

    #[inline(always)]
    fn get(self, table: &[u8], index: u64) -> u64 {
        u64_at(table, self.offset(index)) & self.mask
    }

    fn set(self, table: &mut [u8], index: u64, number: u64) {
        table[self.offset(index)..][..self.width]
            .copy_from_slice(&number.to_le_bytes()[..self.width]);
    }
}

impl MapLayout {
    fn new(limits: Limits, len: u64, low_bits: u32) -> Self {
        let [key_bits, value_bits] = [limits.key, limits.value].map(bits_of);
        let firsts = Column::new(HEADER_LEN, bits_of(len));
        let buckets = 1 << (key_bits - low_bits);
        let records = Column::new(firsts.offset(buckets + 1), low_bits + value_bits);
        Self { len, key_bits, low_bits, value_bits, firsts, records }
    }

    /// The layout of `len` records whose buckets hold about [`RECORDS_IN_BUCKET`] each.
    fn best(limits: Limits, len: u64) -> Self {
        let low_bits = bits_of(limits.key.saturating_mul(RECORDS_IN_BUCKET) / len.max(1));
        Self::new(limits, len, low_bits.min(limits.most_low_bits()))
    }

    /// The number of the bucket of `key`, which indexes `firsts`.
    #[inline(always)]
    fn bucket_of(self, key: u64) -> u64 {
        low(key, self.key_bits) >> self.low_bits
    }

    /// The size of the table. A spare word at its end lets any record be read as a whole word.
    fn bytes(self) -> u64 {
        self.records.offset(self.len) as u64 + 8
    }
}

/// The bits that it takes to write `number`, which are none for 0.
fn bits_of(number: u64) -> u32 {
    u64::BITS - number.leading_zeros()
}

impl SparseMap {
    /// The bytes of a map of `len` entries.
    pub fn bytes_for(limits: Limits, len: u64) -> u64 {
        MapLayout::best(limits, len).bytes()
    }

    /// About the most entries that fit in so many `bytes`.
    pub fn most_within(limits: Limits, bytes: u64) -> u64 {
        let guess = bytes / 2 + 1;
        (guess as f64 * bytes as f64 / Self::bytes_for(limits, guess) as f64) as u64
    }

    /// Makes the map of `entries`, which are keys with their values, sorted by key.
    pub fn new(entries: &[(u64, u64)], limits: Limits) -> io::Result<Self> {
        Self::collect(entries.iter().copied(), entries.len() as u64, limits)
    }

    /// Makes a map of this one's entries and of `further` ones, which are sorted by key. A key that
    /// is in both keeps its value.
    pub fn merged(&self, mut further: Vec<(u64, u64)>, limits: Limits) -> io::Result<Self> {
        further.retain(|&(key, _)| !matches!(self.result(self.search(key)), Some((_, true))));
        let len = self.len() + further.len() as u64;
        let (mut own, mut further) = (self.entries().peekable(), further.into_iter().peekable());
        let next = || {
            let is_first = |entry: &(u64, u64)| further.peek().is_none_or(|other| entry < other);
            own.next_if(is_first).or_else(|| further.next())
        };
        Self::collect(std::iter::from_fn(next), len, limits)
    }

    /// Like [`Self::new`], for `entries` that are not in memory. There must be exactly `len`.
    pub fn collect(
        entries: impl Iterator<Item = (u64, u64)>,
        len: u64,
        limits: Limits,
    ) -> io::Result<Self> {
        let layout = MapLayout::best(limits, len);
        let MapLayout { key_bits, low_bits, value_bits, firsts, records, .. } = layout;
        let mut table = Pages::zeroed(layout.bytes())?;
        table[..HEADER_LEN]
            .copy_from_slice([len, low_bits.into()].map(u64::to_le_bytes).as_flattened());
        let mut next_bucket = 0;
        for (index, (key, value)) in (0..).zip(entries) {
            (next_bucket..=key >> low_bits)
                .for_each(|bucket| firsts.set(&mut table, bucket, index));
            next_bucket = (key >> low_bits) + 1;
            records.set(
                &mut table,
                index,
                low(key, low_bits) << value_bits | low(value, value_bits),
            );
        }
        (next_bucket..=1 << (key_bits - low_bits))
            .for_each(|bucket| firsts.set(&mut table, bucket, len));
        Ok(Self { table, layout })
    }

    /// Stores a number of the caller's in the table's spare word, which is otherwise 0.
    pub fn with_note(mut self, note: u64) -> Self {
        *self.table.last_chunk_mut().expect("there is a spare word") = note.to_le_bytes();
        self
    }

    /// What [`Self::with_note`] stored in a saved `table`.
    pub fn note_in(table: &[u8]) -> u64 {
        table.last_chunk().map_or(0, |&word| u64::from_le_bytes(word))
    }

    /// The bytes to save.
    pub fn table(&self) -> &[u8] {
        &self.table
    }

    /// Takes back a saved map, given the `limits` that it was made with. Fails if its header does
    /// not fit those or its size, or claims more than `limits.key` entries. That keeps look-ups
    /// within the table; nothing else is checked.
    pub fn from_table(table: Pages, limits: Limits) -> io::Result<Self> {
        let layout = table.get(..HEADER_LEN).and_then(|header| {
            let [len, low_bits] = [u64_at(header, 0), u64_at(header, 8)];
            let is_possible = len <= limits.key && low_bits <= limits.most_low_bits().into();
            is_possible.then(|| MapLayout::new(limits, len, low_bits as u32))
        });
        match layout.filter(|layout| layout.bytes() == table.len() as u64) {
            Some(layout) => Ok(Self { table, layout }),
            None => {
                Err(invalid("damaged index: one of its maps is not of the size that it claims"))
            }
        }
    }

    /// Reduces `number` to the width of a value. A negative distance can thus be stored as a value,
    /// and added with wrapping.
    #[inline(always)]
    pub fn wrap(&self, number: u64) -> u64 {
        low(number, self.layout.value_bits)
    }

    /// Searches for one key, and waits for each cache miss.
    #[inline(always)]
    pub fn search(&self, key: u64) -> Lookup {
        let mut lookup = self.start(key);
        for power in (0..bits_of(lookup.end - lookup.first)).rev() {
            self.pass_over(1 << power, &mut lookup);
        }
        lookup
    }

    /// Stage one of the three that do the searches of a few dozen `items` in lockstep, so that their
    /// cache misses overlap: prefetches the bounds of their buckets.
    #[inline(always)]
    pub fn request_buckets(&self, items: &mut [impl AsMut<Lookup>]) {
        let firsts = self.layout.firsts;
        for item in items {
            let bucket = self.layout.bucket_of(item.as_mut().key);
            prefetch(&self.table, firsts.offset(bucket));
            // The second bound is read as a whole word, which often reaches into the next line.
            prefetch(&self.table, firsts.offset(bucket + 1) + 7);
        }
    }

    /// Stage two: prefetches the records of the buckets. Each page is first requested in a short
    /// loop, as only then do the page-table look-ups overlap.
    #[inline(always)]
    pub fn request_records(&self, items: &mut [impl AsMut<Lookup>]) {
        let records = self.layout.records;
        for item in &mut *items {
            *item.as_mut() = self.start(item.as_mut().key);
        }
        for item in &mut *items {
            let Lookup { first, end, .. } = *item.as_mut();
            prefetch(&self.table, records.offset((first + end) / 2));
        }
        for item in items {
            // Keys come in clusters, so many a bucket takes three or four cache lines.
            let Lookup { first, end, .. } = *item.as_mut();
            let (start, end) = (records.offset_before(first), records.offset(end));
            let third = (end - start) / 3;
            for at in [start, start + third, end - third, end] {
                prefetch(&self.table, at);
            }
        }
    }

    /// Stage three: finishes the searches. All take as many steps as the longest, so that no branch
    /// is mispredicted.
    #[inline(always)]
    pub fn finish(&self, items: &mut [impl AsMut<Lookup>]) {
        let mut sizes = 0;
        for item in &mut *items {
            sizes |= item.as_mut().end - item.as_mut().first;
        }
        for power in (0..bits_of(sizes)).rev() {
            for item in &mut *items {
                self.pass_over(1 << power, item.as_mut());
            }
        }
    }

    /// Does all three stages of any number of `lookups`, for a caller with no work to put between.
    #[inline(always)]
    pub fn search_each(&self, lookups: &mut [Lookup]) {
        for some in lookups.chunks_mut(AT_ONCE) {
            self.request_buckets(some);
            self.request_records(some);
            self.finish(some);
        }
    }

    /// The value that a finished search has found, and whether it is that of the very key sought.
    /// `None` if all keys are greater.
    #[inline(always)]
    pub fn result(&self, Lookup { key, first, count, .. }: Lookup) -> Option<(u64, bool)> {
        let index = count.checked_sub(1)?;
        let is_exact = (count > first) & (self.low_key(index) == low(key, self.layout.low_bits));
        Some((self.value(index), is_exact))
    }

    /// A search with all of the bucket of `key` in doubt.
    #[inline(always)]
    fn start(&self, key: u64) -> Lookup {
        let MapLayout { len, low_bits, value_bits, firsts, .. } = self.layout;
        let bucket = self.layout.bucket_of(key);
        let end = firsts.get(&self.table, bucket + 1).min(len);
        let first = firsts.get(&self.table, bucket).min(end);
        let greatest = low(key, low_bits) << value_bits | low(u64::MAX, value_bits);
        Lookup { key, first, end, count: first, greatest }
    }

    /// Counts so many `more` records, or all that are left in the bucket, if the last of them has at
    /// most the key sought.
    #[inline(always)]
    fn pass_over(&self, more: u64, lookup: &mut Lookup) {
        let (records, further) = (self.layout.records, lookup.end.min(lookup.count + more));
        let last = u64_at(&self.table, records.offset_before(further)) & records.mask;
        lookup.count = select_unpredictable(last <= lookup.greatest, further, lookup.count);
    }

    /// All keys with their values, in order.
    pub fn entries(&self) -> impl Iterator<Item = (u64, u64)> {
        self.entries_of(0..1 << (self.layout.key_bits - self.layout.low_bits))
    }

    /// Those of the [`Self::entries`] whose keys are among `keys`, which must not be empty.
    #[inline(always)]
    pub fn entries_within(&self, keys: Range<u64>) -> impl Iterator<Item = (u64, u64)> {
        let [first, last] = [keys.start, keys.end - 1].map(|key| self.layout.bucket_of(key));
        self.entries_of(first..last + 1).filter(move |(key, _)| keys.contains(key))
    }

    #[inline(always)]
    fn entries_of(&self, buckets: Range<u64>) -> impl Iterator<Item = (u64, u64)> {
        buckets.map(|bucket| bucket << self.layout.low_bits).flat_map(move |high| {
            let Lookup { first, end, .. } = self.start(high);
            // A damaged bucket could have more records than keys.
            let end = end.min(first + (1 << self.layout.low_bits));
            (first..end).map(move |index| (high | self.low_key(index), self.value(index)))
        })
    }

    pub fn len(&self) -> u64 {
        self.layout.len
    }

    /// The value of the record at `index`, in the order of the keys.
    #[inline(always)]
    pub fn value(&self, index: u64) -> u64 {
        self.wrap(self.layout.records.get(&self.table, index))
    }

    /// The low bits of the key of the record at `index`.
    #[inline(always)]
    fn low_key(&self, index: u64) -> u64 {
        self.layout.records.get(&self.table, index) >> self.layout.value_bits
    }
}

#[inline(always)]
fn low(number: u64, bits: u32) -> u64 {
    number & ((1 << bits) - 1)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::testing::cases;

    #[test]
    fn a_damaged_bucket_has_no_more_entries_than_keys() {
        let entries = Vec::from_iter((0..1000).map(|key| (key, 1)));
        let mut map = SparseMap::new(&entries, Limits::both(1000)).unwrap();
        let MapLayout { firsts, low_bits, .. } = map.layout;
        firsts.set(&mut map.table, 900 >> low_bits, 0);
        assert_eq!(map.entries_within(900..901).count(), 1);
    }

    #[test]
    fn look_ups_equal_those_of_a_tree_for_numbers_of_any_size() {
        cases(300, |rng| {
            let limit = 2 + (rng.u64(..1 << 42) >> rng.u32(..42));
            let limits = Limits { key: limit, value: rng.choice([2, 300, limit]).unwrap() };
            let cluster = rng.u64(..limit);
            let mut plain = BTreeMap::new();
            for _ in 0..rng.usize(..400) {
                let key =
                    if rng.bool() { rng.u64(..limit) } else { (cluster + rng.u64(..300)) % limit };
                plain.insert(key, rng.u64(..limits.value));
            }
            let entries: Vec<_> = plain.clone().into_iter().collect();
            let map =
                SparseMap::from_table(SparseMap::new(&entries, limits).unwrap().table, limits)
                    .unwrap();
            assert_eq!(Vec::from_iter(map.entries()), entries);
            let some = cluster..limit.min(cluster + 1 + (rng.u64(..limit) >> rng.u32(..42)));
            let within = plain.range(some.clone()).map(|(&key, &value)| (key, value));
            assert!(map.entries_within(some).eq(within));
            let further = BTreeMap::from_iter((0..rng.usize(..50)).map(|_| {
                let key = (cluster + (rng.u64(..limit) >> rng.u32(..42))) % limit;
                (key, rng.u64(..limits.value))
            }));
            let merged = map.merged(Vec::from_iter(further.clone()), limits).unwrap();
            assert!(
                merged.entries().eq(BTreeMap::from_iter(further.into_iter().chain(plain.clone())))
            );
            let near = plain.keys().flat_map(|&key| [key.saturating_sub(1), key, key + 1]);
            let keys = near.chain([0, limit, rng.u64(..limit)]);
            let mut lookups = Vec::from_iter(keys.map(Lookup::of));
            map.search_each(&mut lookups);
            for lookup @ Lookup { key, .. } in lookups {
                let expected =
                    plain.range(..=key).next_back().map(|(&found, &value)| (value, found == key));
                assert_eq!([map.result(lookup), map.result(map.search(key))], [expected; 2]);
            }
        });
    }
}
