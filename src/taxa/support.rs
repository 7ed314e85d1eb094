//! Finds the taxa in which MEMs occur, from all their places.

use std::collections::HashMap;
use std::io;
use std::ops::Range;

use super::Taxa;
use super::tree::Taxon;
use crate::bwt::Rows;
use crate::mem::{Mem, Placer};

/// A MEM with this many places is a repeat, which other reads will have too.
const REMEMBERED_FROM: u64 = if cfg!(test) { 3 } else { 64 };
/// Bounds on memory: the taxa kept from earlier batches, and the places listed at a time.
const MOST_REMEMBERED: usize = if cfg!(test) { 40 } else { 1 << 18 };
const PLACES_AT_ONCE: u64 = if cfg!(test) { 10 } else { 1 << 16 };

/// So many places of a MEM are looked at, first few and then many, for one that has a taxon.
const PLACES_TRIED: [u64; 3] = [2, 256, 1 << 16];

/// One worker's sets of taxa.
pub struct Support<'a> {
    placer: Placer<'a>,
    taxa: &'a Taxa,
    /// Each is a sorted part of `members`.
    sets: Vec<Range<usize>>,
    members: Vec<Taxon>,
    repeats: HashMap<Rows, usize>,
    /// The MEMs of the sets that have been promised and not yet found.
    asked: Vec<Mem>,
    /// Answers of [`Self::has_any_taxon`]; `None` if every record has one.
    has_any: Option<HashMap<Rows, bool>>,
}

impl<'a> Support<'a> {
    pub fn new(placer: Placer<'a>, taxa: &'a Taxa) -> Self {
        Self {
            placer,
            taxa,
            sets: Vec::new(),
            members: Vec::new(),
            repeats: HashMap::new(),
            asked: Vec::new(),
            has_any: (taxa.records_without_taxon() > 0).then(HashMap::new),
        }
    }

    /// Earlier sets may be gone after this.
    pub fn start_batch(&mut self) {
        self.asked.clear();
        if self.repeats.is_empty() || self.sets.len() + self.members.len() > MOST_REMEMBERED {
            self.sets.clear();
            self.members.clear();
            self.repeats.clear();
        }
    }

    /// The number of the set that will hold a MEM's taxa.
    pub fn ask(&mut self, mem: Mem) -> usize {
        let next = self.sets.len() + self.asked.len();
        let is_repeat = mem.rows.len() >= REMEMBERED_FROM;
        let set = if is_repeat { *self.repeats.entry(mem.rows).or_insert(next) } else { next };
        self.asked.extend((set == next).then_some(mem));
        set
    }

    /// Fills the sets that were asked for.
    pub fn find(&mut self, text: &[u8]) -> io::Result<()> {
        let mut left = &self.asked[..];
        let mut taxa = Vec::new();
        while !left.is_empty() {
            let mut places = 0;
            let fits = |mem: &&Mem| {
                places += mem.rows.len();
                places <= PLACES_AT_ONCE
            };
            let (mems, rest) = left.split_at(left.iter().take_while(fits).count().max(1));
            let found = self.placer.place(text, mems, u64::MAX);
            // A set that was never filled must not be remembered.
            let mut places = found.inspect_err(|_| self.repeats.clear())?.iter();
            for mem in mems {
                let own = places.by_ref().take(mem.rows.len() as usize);
                taxa.extend(own.filter_map(|place| self.taxa.of_record[place.record]));
                taxa.sort_unstable();
                taxa.dedup();
                self.sets.push(self.members.len()..self.members.len() + taxa.len());
                self.members.append(&mut taxa);
            }
            left = rest;
        }
        Ok(())
    }

    /// For a MEM with too many places to list.
    pub fn has_any_taxon(&mut self, text: &[u8], mem: Mem) -> io::Result<bool> {
        let Some(known) = &mut self.has_any else { return Ok(true) };
        if let Some(&answer) = known.get(&mem.rows) {
            return Ok(answer);
        } else if known.len() > MOST_REMEMBERED {
            known.clear();
        }
        let mut answer = false;
        for most in PLACES_TRIED {
            let places = self.placer.place(text, &[mem], most)?;
            answer = places.iter().any(|place| self.taxa.of_record[place.record].is_some());
            if answer || most >= mem.rows.len() {
                break;
            }
        }
        known.insert(mem.rows, answer);
        Ok(answer)
    }

    pub fn taxa(&self, set: usize) -> &[Taxon] {
        &self.members[self.sets[set].clone()]
    }
}
