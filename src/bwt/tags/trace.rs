//! Follows patterns' rows back until their tags are known. They come apart where strains differ.

use std::ops::Range;

use super::{DocumentArray, MANY, Tag, are_known};
use crate::bwt::{Bwt, LETTERS, LineGuess, SENTINEL, SaInterval, Symbol};
use crate::scale::{Scale, Scaled};
use crate::sys::cpu::{Cpu, hot_loop};

/// Patterns that are followed together, and parts whose cache misses overlap.
const GROUP: usize = 256;
const AT_ONCE: usize = 32;
/// A part of many rows is given up when it has been marked so often with no tag kept.
const MOST_MISSES: u8 = 3;
/// The steps of all a pattern's parts: at least this, and more the more places they could spare.
const LEAST_EFFORT: Scaled<u64> = Scaled { real: 256, miniature: 20 };
const MOST_EFFORT: u64 = 1 << 14;
/// The step before a pattern's first.
const NO_STEP: u32 = u32::MAX;

/// Some of a pattern's rows, after some steps back.
#[derive(Clone, Copy)]
struct Part {
    rows: SaInterval,
    /// Within its group.
    pattern: u16,
    misses: u8,
    last_step: u32,
}

impl Part {
    fn whole(pattern: u16, rows: SaInterval) -> Self {
        Self { rows, pattern, misses: 0, last_step: NO_STEP }
    }
}

/// The rows of a pattern with some letters in front, whose places have to be listed.
struct Rest {
    pattern: u16,
    rows: SaInterval,
    letters: Range<usize>,
}

/// One worker's means of finding tags. Without any, each pattern is its own rest.
pub struct Tracer<'a> {
    bwt: &'a Bwt,
    tags: Option<&'a DocumentArray>,
    found: Vec<Tag>,
    /// Those of this group, with their patterns and with repeats.
    noted: Vec<(u16, Tag)>,
    rests: Vec<Rest>,
    letters: Vec<u8>,
    /// Where those of each pattern start in `found` and `rests`, and then where they all end.
    starts: Vec<[usize; 2]>,
    /// Those that go on.
    parts: Vec<Part>,
    /// The step before each, and its letter.
    steps: Vec<(u32, u8)>,
    efforts: [u64; GROUP],
    scale: Scale,
}

impl<'a> Tracer<'a> {
    pub fn new(bwt: &'a Bwt, tags: Option<&'a DocumentArray>, scale: Scale) -> Self {
        Self {
            bwt,
            tags,
            found: Vec::new(),
            noted: Vec::new(),
            rests: Vec::new(),
            letters: Vec::new(),
            starts: Vec::new(),
            parts: Vec::new(),
            steps: Vec::new(),
            efforts: [0; GROUP],
            scale,
        }
    }

    /// `rows_of` gives a pattern's rows and those of its witness, which may be none. Earlier
    /// patterns are forgotten, and what comes of one does not depend on the others.
    pub fn trace<T>(&mut self, patterns: &[T], rows_of: impl Fn(&T) -> [SaInterval; 2]) {
        self.found.clear();
        self.rests.clear();
        self.letters.clear();
        self.starts = vec![[0, 0]];
        for group in patterns.chunks(GROUP) {
            let mut rests = self.rests.len();
            self.steps.clear();
            let group = group.iter().map(&rows_of);
            match self.tags {
                Some(tags) => hot_loop!(trace_tags, Cpu::best(), || {
                    self.start_all(group.clone(), tags);
                    self.follow_all(tags);
                }),
                None => (0..)
                    .zip(group.clone())
                    .for_each(|(pattern, [rows, _])| self.give_up(Part::whole(pattern, rows))),
            }
            self.noted.sort_unstable();
            self.noted.dedup();
            let mut noted = self.noted.drain(..).peekable();
            self.rests[rests..].sort_unstable_by_key(|rest| rest.pattern);
            for pattern in 0..group.len() as u16 {
                while let Some((_, tag)) = noted.next_if(|noted| noted.0 == pattern) {
                    self.found.push(tag);
                }
                rests +=
                    self.rests[rests..].iter().take_while(|rest| rest.pattern == pattern).count();
                self.starts.push([self.found.len(), rests]);
            }
        }
    }

    /// Those that were found, each once. A damaged index may give any.
    pub fn tags(&self, pattern: usize) -> impl Iterator<Item = Tag> {
        self.found[self.starts[pattern][0]..self.starts[pattern + 1][0]].iter().copied()
    }

    /// The rows of the pattern's other occurrences, each with the letters that were put in front.
    pub fn rests(&self, pattern: usize) -> impl Iterator<Item = (SaInterval, &[u8])> {
        let rests = &self.rests[self.starts[pattern][1]..self.starts[pattern + 1][1]];
        rests.iter().map(|rest| (rest.rows, &self.letters[rest.letters.clone()]))
    }

    #[inline(always)]
    fn start_all(
        &mut self,
        group: impl Iterator<Item = [SaInterval; 2]> + Clone,
        tags: &DocumentArray,
    ) {
        let keys_of = |[_, witness]: [SaInterval; 2]| tags.keys.of_rows(witness);
        for keys in group.clone().filter_map(keys_of) {
            tags.map.request_bucket(keys.start);
        }
        for keys in group.clone().filter_map(keys_of) {
            tags.map.request_records(keys.start);
        }
        for (pattern, both @ [rows, witness]) in (0..).zip(group) {
            let part = Part::whole(pattern, rows);
            match keys_of(both).map(|keys| tags.values(keys)) {
                // A witness with more rows may have more tags.
                Some(values)
                    if (values.len() == 1 || witness.len() == rows.len()) && are_known(&values) =>
                {
                    self.note(part, values)
                }
                Some(values) if rows.len() < MANY.at(self.scale) && !are_known(&values) => {
                    self.give_up(part)
                }
                _ => {
                    self.efforts[usize::from(pattern)] =
                        MOST_EFFORT.min(LEAST_EFFORT.at(self.scale) + rows.len() / 2);
                    self.parts.push(part);
                }
            }
        }
    }

    #[inline(always)]
    fn follow_all(&mut self, tags: &DocumentArray) {
        let (mut parts, mut guesses) = (Vec::new(), [LineGuess::default(); AT_ONCE]);
        while !self.parts.is_empty() {
            parts.clear();
            std::mem::swap(&mut parts, &mut self.parts);
            for some in parts.chunks(AT_ONCE) {
                self.bwt.request_each(some.iter().map(|part| part.rows), &mut guesses);
                for keys in some.iter().filter_map(|part| tags.keys.of_rows(part.rows)) {
                    tags.map.request_records(keys.start);
                }
                for (&part, &guess) in some.iter().zip(&guesses) {
                    self.follow(part, guess, tags);
                }
            }
        }
    }

    #[inline(always)]
    fn follow(&mut self, mut part: Part, guess: LineGuess, tags: &DocumentArray) {
        if let Some(keys) = tags.keys.of_rows(part.rows) {
            let values = tags.values(keys);
            if are_known(&values) {
                return self.note(part, values);
            }
            part.misses += 1;
        }
        let effort = &mut self.efforts[usize::from(part.pattern)];
        let most_misses = if part.rows.len() < MANY.at(self.scale) { 1 } else { MOST_MISSES };
        if part.misses >= most_misses || *effort == 0 {
            return self.give_up(part);
        }
        *effort -= 1;
        if let Some((base, rows)) = self.bwt.sole_extension(part.rows, guess) {
            return self.step(part, base, rows, tags);
        }
        let longer = self.bwt.extensions(part.rows, guess).into_iter().enumerate();
        for (symbol, rows) in longer.filter(|(_, rows)| rows.len() > 0) {
            match symbol {
                SENTINEL => self.note(part, tags.values(rows.start..rows.end)),
                base => self.step(part, base, rows, tags),
            }
        }
    }

    #[inline(always)]
    fn step(&mut self, part: Part, base: Symbol, rows: SaInterval, tags: &DocumentArray) {
        if let Some(keys) = tags.keys.of_rows(rows) {
            tags.map.request_bucket(keys.start);
        }
        self.parts.push(Part { rows, last_step: self.steps.len() as u32, ..part });
        self.steps.push((part.last_step, LETTERS[base]));
    }

    #[inline(always)]
    fn note(&mut self, part: Part, values: impl Iterator<Item = u64>) {
        self.noted.extend(values.map(|value| (part.pattern, value.wrapping_sub(1) as Tag)));
    }

    #[inline(always)]
    fn give_up(&mut self, Part { rows, pattern, mut last_step, .. }: Part) {
        let first = self.letters.len();
        while let Some(&(before, letter)) = self.steps.get(last_step as usize) {
            self.letters.push(letter);
            last_step = before;
        }
        self.rests.push(Rest { pattern, rows, letters: first..self.letters.len() });
    }
}
