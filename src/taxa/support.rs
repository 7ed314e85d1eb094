//! Finds the set of taxa in which each MEM occurs: document listing, with taxa for documents.
//!
//! The [`Tracer`] gets what tags it can from the index's sampled document array. The rows that it
//! leaves, a MEM's *rests*, are placed one by one, and their records give their taxa.
//!
//! For each batch, call [`Support::start_batch`], then [`Support::ask`] for each MEM, and then
//! [`Support::find`], which places many MEMs together. [`Support::taxa`] then gives the sets.

use std::collections::HashMap;
use std::io;
use std::ops::Range;

use super::Taxa;
use super::tree::Taxon;
use crate::bwt::{Bwt, SaInterval, Tracer};
use crate::fragment::Span;
use crate::mem::{FoundMem, Notes, Placer};
use crate::scale::{Scale, Scaled};

/// A MEM with this many places to list is a repeat. Other reads will have it too, so its set is
/// remembered.
const REMEMBERED_FROM: Scaled<u64> = Scaled { real: 64, miniature: 3 };
/// The most sets and members that are kept from earlier batches. It also bounds the answers that
/// [`Support::has_any_taxon`] keeps.
const MOST_REMEMBERED: Scaled<usize> = Scaled { real: 1 << 18, miniature: 40 };
/// To bound memory, MEMs are placed in groups that end once they have this many places.
const PLACES_AT_ONCE: Scaled<u64> = Scaled { real: 1 << 16, miniature: 10 };
/// A group also ends once its patterns have this many letters.
const LETTERS_AT_ONCE: usize = 1 << 20;

/// How many places of a MEM are searched for one that has a taxon: first few, and then many.
const PLACES_TRIED: [u64; 3] = [2, 256, 1 << 16];

impl Taxa {
    /// What a search should note if its MEMs' taxa are to be found.
    pub fn notes(&self) -> Notes {
        self.tags.as_ref().map_or(Notes::Nothing, |tags| Notes::Watched(tags.marked()))
    }
}

/// One worker's sets of taxa.
pub struct Support<'a> {
    tracer: Tracer<'a>,
    placer: Placer<'a>,
    taxa: &'a Taxa,
    /// Each set of taxa, as a sorted range of `members`.
    sets: Vec<Range<usize>>,
    members: Vec<Taxon>,
    /// The number of each repeat's set, by the repeat's rows.
    repeats: HashMap<SaInterval, usize>,
    /// The MEMs that need new sets, as indexes into the batch's MEMs, in the order of those sets'
    /// numbers.
    asked: Vec<usize>,
    /// The rests that are being placed, each as a MEM whose span lies in `letters`.
    patterns: Vec<FoundMem>,
    /// The bases of each pattern: those that the tracer put in front, and then the MEM's own.
    letters: Vec<u8>,
    /// The answers of [`Self::has_any_taxon`] by a MEM's rows; `None` if every record has a taxon.
    has_any: Option<HashMap<SaInterval, bool>>,
    scale: Scale,
}

impl<'a> Support<'a> {
    pub fn new(bwt: &'a Bwt, placer: Placer<'a>, taxa: &'a Taxa, scale: Scale) -> Self {
        Self {
            tracer: Tracer::new(bwt, taxa.tags.as_ref(), scale),
            scale,
            placer,
            taxa,
            sets: Vec::new(),
            members: Vec::new(),
            repeats: HashMap::new(),
            asked: Vec::new(),
            patterns: Vec::new(),
            letters: Vec::new(),
            has_any: (taxa.records_without_taxon() > 0).then(HashMap::new),
        }
    }

    /// Looks up the tags of `mems`. From now on a MEM is known by its index in `mems`, and the
    /// numbers of earlier sets may be void.
    pub fn start_batch(&mut self, mems: &[FoundMem]) {
        self.tracer.trace(mems, |mem| [mem.rows, mem.last_watched]);
        // After an error in the last batch, `repeats` may name sets that were never filled.
        let has_failed = self.asked.drain(..).len() > 0;
        if has_failed
            || self.repeats.is_empty()
            || self.sets.len() + self.members.len() > MOST_REMEMBERED.at(self.scale)
        {
            self.sets.clear();
            self.members.clear();
            self.repeats.clear();
        }
    }

    /// The number of places that have to be listed to find a MEM's taxa: the rows of its rests. It
    /// is the same even if the MEM's set is remembered.
    pub fn cost(&self, mem: usize) -> u64 {
        self.tracer.rests(mem).map(|(rows, _)| rows.len()).sum()
    }

    /// Returns the number of the set that will hold a MEM's taxa after [`Self::find`]. `rows` are
    /// the MEM's own, by which a repeat is recognised.
    pub fn ask(&mut self, mem: usize, rows: SaInterval) -> usize {
        let next = self.sets.len() + self.asked.len();
        let is_repeat = self.cost(mem) >= REMEMBERED_FROM.at(self.scale);
        let set = if is_repeat { *self.repeats.entry(rows).or_insert(next) } else { next };
        self.asked.extend((set == next).then_some(mem));
        set
    }

    /// Fills the sets that were asked for. `mems` are those given to [`Self::start_batch`], and
    /// their spans lie in `text`. Call it once a batch.
    pub fn find(&mut self, text: &[u8], mems: &[FoundMem]) -> io::Result<()> {
        let mut done = 0;
        while done < self.asked.len() {
            let some = done..done + self.gather_patterns(done, text, mems);
            done = some.end;
            self.fill_sets(some)?;
        }
        self.asked.clear();
        Ok(())
    }

    /// Fills `patterns` with the rests of one group of MEMs, which starts at `asked[first]`.
    /// Returns the number of MEMs in the group.
    fn gather_patterns(&mut self, first: usize, text: &[u8], mems: &[FoundMem]) -> usize {
        let Self { tracer, asked, patterns, letters, scale, .. } = self;
        patterns.clear();
        letters.clear();
        let (mut taken, mut places) = (0, 0);
        for &mem in &asked[first..] {
            let own = mems[mem].span;
            for (rows, before) in tracer.rests(mem) {
                let start = letters.len() as u32;
                letters.extend_from_slice(before);
                mems[mem].spell(text, letters);
                patterns
                    .push(FoundMem::new(Span { start, end: letters.len() as u32, ..own }, rows));
                places += rows.len();
            }
            taken += 1;
            if places >= PLACES_AT_ONCE.at(*scale) || letters.len() >= LETTERS_AT_ONCE {
                break;
            }
        }
        taken
    }

    /// Places `patterns`, and adds a set for each MEM of their group, which is this range of
    /// `asked`.
    fn fill_sets(&mut self, asked: Range<usize>) -> io::Result<()> {
        let mut places = self.placer.place(&self.letters, &self.patterns, u64::MAX)?.iter();
        let mut taxa = Vec::new();
        for &mem in &self.asked[asked] {
            for tag in self.tracer.tags(mem) {
                taxa.extend(self.taxa.taxon_of(tag)?);
            }
            for (rows, _) in self.tracer.rests(mem) {
                let own = places.by_ref().take(rows.len() as usize);
                taxa.extend(own.filter_map(|place| self.taxa.of_record[place.record]));
            }
            taxa.sort_unstable();
            taxa.dedup();
            self.sets.push(self.members.len()..self.members.len() + taxa.len());
            self.members.append(&mut taxa);
        }
        Ok(())
    }

    /// Whether a MEM occurs in any record that has a taxon, as far as [`PLACES_TRIED`] of its
    /// places show. The vote asks this of the MEMs that a read or pair has left once it has used up
    /// `--max-places`: such a MEM votes for the root if so, and otherwise not at all.
    ///
    /// True at once if every record has a taxon. Answers are remembered by the MEM's rows. The
    /// MEM's span lies in `text`.
    pub fn has_any_taxon(&mut self, text: &[u8], mem: FoundMem) -> io::Result<bool> {
        let Some(known) = &mut self.has_any else { return Ok(true) };
        if let Some(&answer) = known.get(&mem.rows) {
            return Ok(answer);
        } else if known.len() > MOST_REMEMBERED.at(self.scale) {
            known.clear();
        }
        self.letters.clear();
        mem.spell(text, &mut self.letters);
        let pattern = FoundMem::new(Span { start: 0, end: mem.span.len(), ..mem.span }, mem.rows);
        let mut answer = false;
        for most in PLACES_TRIED {
            let places = self.placer.place(&self.letters, &[pattern], most)?;
            answer = places.iter().any(|place| self.taxa.of_record[place.record].is_some());
            if answer || most >= mem.rows.len() {
                break;
            }
        }
        known.insert(mem.rows, answer);
        Ok(answer)
    }

    /// The taxa, sorted and distinct, of a `set` that [`Self::ask`] gave and [`Self::find`] has
    /// filled. Empty if the MEM occurs only in records without a taxon.
    pub fn taxa(&self, set: usize) -> &[Taxon] {
        &self.members[self.sets[set].clone()]
    }
}
