//! The distinct phrases of a reference as a source of k-mers. If phrases overlap by at least k - 1
//! bases, they hold all the reference's k-mers, and far fewer copies of them.

use std::io;

use super::Pass;
use crate::construct::PackedText;
use crate::kmer::Hasher;
use crate::progress::Progress;
use crate::scale::Scaled;
use crate::sys::cpu::{Cpu, hot_loop};

/// The number of k-mers in a worker's task.
const TASK: Scaled<usize> = Scaled { real: 1 << 16, miniature: 100 };

#[derive(Clone, Copy)]
pub struct Phrases<'a> {
    /// The text of a parse or of a dictionary, in which no k-mer spans a sentinel.
    pub text: &'a PackedText,
    /// The number of symbols at the start of `text` that are the forward strand's phrases.
    pub len: usize,
    /// The numbers of records and of bases in the whole reference.
    pub totals: (u64, u64),
}

impl Phrases<'_> {
    /// Gives the keys of all k-mers to `pass`.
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
