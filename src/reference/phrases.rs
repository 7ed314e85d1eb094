//! The distinct phrases of a reference, which hold all its k-mers if they overlap by k - 1 bases.

use std::io;

use super::Pass;
use crate::construct::PackedText;
use crate::kmer::Hasher;
use crate::progress::Progress;
use crate::scale::Scaled;
use crate::sys::cpu::{Cpu, hot_loop};

/// K-mers in a task.
const TASK: Scaled<usize> = Scaled { real: 1 << 16, miniature: 100 };

#[derive(Clone, Copy)]
pub struct Phrases<'a> {
    pub text: &'a PackedText,
    /// The symbols at its start that stand for the forward strand.
    pub len: usize,
    /// The records and bases of the reference.
    pub totals: (u64, u64),
}

impl Phrases<'_> {
    pub(super) fn read(self, pass: Pass) -> io::Result<()> {
        let task = TASK.at(pass.pipeline.scale);
        let hasher = &Hasher::new(pass.k, pass.mode, Cpu::best());
        let progress = &Progress::new(pass.label, "bp", Some(self.len as u64));
        pass.pipeline.spread((0..self.len).step_by(task), || {
            let (mut letters, mut keys) = (Vec::new(), Vec::new());
            move |start| {
                let range = start..self.len.min(start + task + pass.k - 1);
                hot_loop!(spell_phrases, Cpu::best(), || self.text.spell(range, &mut letters));
                let ends = memchr::memchr_iter(b'$', &letters).chain([letters.len()]);
                let pieces = ends
                    .scan(0, |start, end| Some(&letters[std::mem::replace(start, end + 1)..end]));
                hasher.stored_keys(pieces, &mut keys, pass.take);
                progress.advance(task.min(self.len - start) as u64);
                Ok(())
            }
        })?;
        Ok(())
    }
}
