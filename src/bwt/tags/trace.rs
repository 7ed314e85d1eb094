//! Finds the tags of patterns, by extending their rows backward until the document array knows
//! them.
//!
//! A pattern's rows split into *parts* where its occurrences have different bases in front, as
//! strains do. A part whose tags are not found soon enough is given up as a *rest*, whose places
//! the caller must list.

use std::ops::Range;

use super::{DocumentArray, MANY_ROWS, Tag, are_known};
use crate::bwt::{Bwt, LETTERS, LineGuess, RankLayout, SENTINEL, SaInterval, Symbol};
use crate::scale::{Scale, Scaled};
use crate::sys::cpu::{Cpu, hot_loop};

/// How many patterns are traced together. Most take no step and a few take a hundred, so it takes
/// many to keep enough parts going to the end.
const GROUP: Scaled<usize> = Scaled { real: 4096, miniature: 5 };
/// How many parts are prefetched in one burst, so that their cache misses overlap.
const AT_ONCE: usize = 32;
/// How many patterns have their suffixes' tags looked up together. Those of a whole group would have
/// left the cache before they are read.
const STARTED_AT_ONCE: usize = 64;
/// A *miss* is reaching marked rows whose tags are not all kept. A part is given up after so many,
/// or after the first if it has fewer than [`MANY_ROWS`] rows.
const MOST_MISSES: u8 = 3;
/// The steps that all parts of a pattern may take together: this, plus one for every two of the
/// pattern's rows, up to [`MOST_EFFORT`].
const LEAST_EFFORT: Scaled<u64> = Scaled { real: 256, miniature: 20 };
const MOST_EFFORT: u64 = 1 << 14;
/// A group ends early once its patterns may take so many steps, as each step is kept in memory.
const GROUP_EFFORT: Scaled<u64> = Scaled { real: 1 << 22, miniature: 90 };
/// The `last_step` of a part that has not been extended yet.
const NO_STEP: u32 = u32::MAX;

/// The steps that a pattern with these `rows` may take.
#[inline(always)]
fn effort_for(rows: SaInterval, scale: Scale) -> u64 {
    MOST_EFFORT.min(LEAST_EFFORT.at(scale) + rows.len() / 2)
}

/// Some of a pattern's occurrences, as the rows of the pattern with some bases in front.
#[derive(Clone, Copy)]
struct Part {
    rows: SaInterval,
    /// The pattern's index within its group.
    pattern: u16,
    /// How often the rows have been marked ones whose tags were not all kept.
    misses: u8,
    /// The index in [`Tracer::steps`] of the extension that led to `rows`.
    last_step: u32,
}

impl Part {
    fn whole(pattern: u16, rows: SaInterval) -> Self {
        Self { rows, pattern, misses: 0, last_step: NO_STEP }
    }
}

/// A part that was given up, so that its places have to be listed.
struct Rest {
    pattern: u16,
    rows: SaInterval,
    /// Where the letters that were put in front of the pattern lie in [`Tracer::letters`].
    letters: Range<usize>,
}

/// One worker's means of finding tags. With no document array, each whole pattern is a rest.
pub struct Tracer<'a> {
    bwt: &'a Bwt,
    tags: Option<&'a DocumentArray>,
    /// The distinct tags of one pattern after another.
    found: Vec<Tag>,
    /// The tags met in the current group, each with its pattern's index, and with repeats.
    noted: Vec<(u16, Tag)>,
    rests: Vec<Rest>,
    /// The letters of all rests, each rest's in the order of the text.
    letters: Vec<u8>,
    /// Where each pattern's elements start in `found` and in `rests`, and then where they all end.
    starts: Vec<[usize; 2]>,
    /// The parts that are still being extended.
    parts: Vec<Part>,
    /// Each extension in the current group: the index of the one before it, and the letter it
    /// added.
    steps: Vec<(u32, u8)>,
    /// The steps that each pattern of the group has left.
    efforts: Vec<u64>,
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
            efforts: vec![0; GROUP.at(scale)],
            scale,
        }
    }

    /// Finds the tags and rests of `patterns`, and forgets those of earlier calls. No pattern's
    /// result depends on the others.
    ///
    /// `rows_of` gives a pattern's rows, and then the marked rows of a suffix of it, which are
    /// empty if its search passed none.
    pub fn trace<T>(&mut self, patterns: &[T], rows_of: impl Fn(&T) -> [SaInterval; 2]) {
        self.found.clear();
        self.rests.clear();
        self.letters.clear();
        self.starts = vec![[0, 0]];
        let mut patterns = patterns;
        while !patterns.is_empty() {
            let group;
            (group, patterns) = patterns.split_at(self.group_len(patterns.iter().map(&rows_of)));
            let mut rests = self.rests.len();
            self.steps.clear();
            let group = Vec::from_iter((0..).zip(group.iter().map(&rows_of)));
            match self.tags {
                Some(tags) => hot_loop!(trace_tags, Cpu::best(), || {
                    self.start_all(&group, tags);
                    self.follow_all(tags);
                }),
                None => group
                    .iter()
                    .for_each(|&(pattern, [rows, _])| self.give_up(Part::whole(pattern, rows))),
            }
            // Most patterns were noted at once and in order, which a stable sort makes use of.
            self.noted.sort();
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

    /// How many of `patterns` make the next group; at least one.
    fn group_len(&self, patterns: impl Iterator<Item = [SaInterval; 2]>) -> usize {
        let mut effort = 0;
        let has_room = |&[rows, _]: &[SaInterval; 2]| {
            let before = effort;
            effort += effort_for(rows, self.scale);
            before < GROUP_EFFORT.at(self.scale)
        };
        patterns.take(GROUP.at(self.scale)).take_while(has_room).count()
    }

    /// The tags that were found for a pattern, by its index in the last [`Self::trace`]: each once,
    /// in rising order. Its [`Self::rests`] may have others. A damaged index may give tags that no
    /// record has.
    pub fn tags(&self, pattern: usize) -> impl Iterator<Item = Tag> {
        self.found[self.starts[pattern][0]..self.starts[pattern + 1][0]].iter().copied()
    }

    /// The occurrences of a pattern whose tags were not found: the rows of the pattern with some
    /// letters in front, and those letters.
    pub fn rests(&self, pattern: usize) -> impl Iterator<Item = (SaInterval, &[u8])> {
        let rests = &self.rests[self.starts[pattern][1]..self.starts[pattern + 1][1]];
        rests.iter().map(|rest| (rest.rows, &self.letters[rest.letters.clone()]))
    }

    /// Starts the trace of each pattern, from its rows and the marked rows of a suffix of it, which
    /// may be empty. If all the suffix's tags are kept, they are the pattern's too when there is
    /// just one, or when each has more rows than the pattern has lost. If some are not kept, a
    /// pattern of fewer than [`MANY_ROWS`] rows is given up. Every other pattern is queued as a part,
    /// with a budget of steps.
    #[inline(always)]
    fn start_all(&mut self, group: &[(u16, [SaInterval; 2])], tags: &DocumentArray) {
        let (mut lookups, mut counts) = (Vec::new(), Vec::new());
        for some in group.chunks(STARTED_AT_ONCE) {
            let suffixes = some.iter().map(|&(_, [_, suffix])| suffix);
            for (&(pattern, [rows, suffix]), values) in
                some.iter().zip(tags.values_of_each(suffixes, &mut lookups))
            {
                let part = Part::whole(pattern, rows);
                let lost = suffix.len().saturating_sub(rows.len());
                match values {
                    Some(values)
                        if are_known(&values)
                            && tags.are_all_left(values.clone(), suffix, lost, &mut counts) =>
                    {
                        self.note(part, values)
                    }
                    Some(values)
                        if rows.len() < MANY_ROWS.at(self.scale) && !are_known(&values) =>
                    {
                        self.give_up(part)
                    }
                    _ => {
                        self.efforts[usize::from(pattern)] = effort_for(rows, self.scale);
                        self.parts.push(part);
                    }
                }
            }
        }
    }

    /// Follows all parts, a base in each round, until each has had its tags noted or is given up.
    #[inline(always)]
    fn follow_all(&mut self, tags: &DocumentArray) {
        let (mut parts, mut going_on, mut lookups) = (Vec::new(), Vec::new(), Vec::new());
        while !self.parts.is_empty() {
            parts.clear();
            std::mem::swap(&mut parts, &mut self.parts);
            going_on.clear();
            let all_values = tags.values_of_each(parts.iter().map(|part| part.rows), &mut lookups);
            for (mut part, values) in parts.iter().copied().zip(all_values) {
                if self.goes_on(&mut part, values) {
                    going_on.push((part, LineGuess::default()));
                }
            }
            self.extend_all(&mut going_on, tags);
        }
    }

    /// Extends `parts` in their order, with their directory entries prefetched two bursts ahead, and
    /// their lines one.
    #[inline(always)]
    fn extend_all(&mut self, parts: &mut [(Part, LineGuess)], tags: &DocumentArray) {
        let len = parts.len();
        let burst = |end: usize, back: usize| {
            let end = end.saturating_sub(back * AT_ONCE);
            end.saturating_sub(AT_ONCE).min(len)..end.min(len)
        };
        for end in (AT_ONCE..len + 3 * AT_ONCE).step_by(AT_ONCE) {
            for (part, _) in &parts[burst(end, 0)] {
                self.bwt.request_entries(part.rows);
            }
            for (part, guess) in &mut parts[burst(end, 1)] {
                *guess = self.bwt.guess_lines(part.rows);
            }
            for &(part, guess) in &parts[burst(end, 1)] {
                self.bwt.request_guessed(part.rows, guess);
            }
            for &(part, guess) in &parts[burst(end, 2)] {
                self.extend(part, guess, tags);
            }
        }
    }

    /// Notes the tags of `part` if they are known, given its `values` if its rows are marked.
    /// Otherwise gives it up, if it has too many misses or its pattern has no steps left, or spends
    /// a step on it and returns true.
    #[inline(always)]
    fn goes_on(
        &mut self,
        part: &mut Part,
        values: Option<impl Iterator<Item = u64> + Clone>,
    ) -> bool {
        if let Some(values) = values {
            if are_known(&values) {
                self.note(*part, values);
                return false;
            }
            part.misses += 1;
        }
        let effort = &mut self.efforts[usize::from(part.pattern)];
        let most_misses = if part.rows.len() < MANY_ROWS.at(self.scale) { 1 } else { MOST_MISSES };
        if part.misses >= most_misses || *effort == 0 {
            self.give_up(*part);
            return false;
        }
        *effort -= 1;
        true
    }

    /// Extends `part` by every base that occurs before it. Occurrences at the start of a string have
    /// that string's tag noted.
    #[inline(always)]
    fn extend(&mut self, part: Part, guess: LineGuess, tags: &DocumentArray) {
        if let Some((base, rows)) = self.bwt.sole_extension(part.rows, guess) {
            return self.step(part, base, rows);
        }
        let longer = self.bwt.extensions(part.rows, guess).into_iter().enumerate();
        for (symbol, rows) in longer.filter(|(_, rows)| rows.len() > 0) {
            match symbol {
                SENTINEL => self.note(part, tags.values(rows.start..rows.end)),
                base => self.step(part, base, rows),
            }
        }
    }

    /// Queues the `rows` that `part` has with `base` in front, for the next round, and records that
    /// extension in `steps`.
    #[inline(always)]
    fn step(&mut self, part: Part, base: Symbol, rows: SaInterval) {
        self.parts.push(Part { rows, last_step: self.steps.len() as u32, ..part });
        self.steps.push((part.last_step, LETTERS[base]));
    }

    /// Notes tags for the pattern of `part`. Each of `values` is a tag plus one.
    #[inline(always)]
    fn note(&mut self, part: Part, values: impl Iterator<Item = u64>) {
        let first = self.noted.len();
        self.noted.extend(values.map(|value| (part.pattern, value.wrapping_sub(1) as Tag)));
        self.noted[first..].sort_unstable();
    }

    /// Makes a rest of a part, and spells out the letters that its steps put in front.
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
