//! The flags of `prepare`.

use std::ffi::OsString;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use crate::cli::{Args, Flag, flag};
use crate::error::Result;
use crate::filter::{Shape, Sizing};
use crate::job::find_index;
use crate::job::flags::{
    self, EXPECTED, HASHES, KMER_MODE, KMER_SIZE, LIST, NO_ROUNDING, RATE, TAXA, TAXONOMY,
};
use crate::kmer::KmerMode;
use crate::stream::Source;

pub const OUTPUT: Flag = flag("-o", "--output", "DB", "index to write; .kbx is added (required)");
pub const FMD: Flag = flag("", "--fmd", "FILE", "also write ropebwt3's index, and FILE.len.gz");
pub const NAMES: Flag =
    flag("", "--names", "FILE...", "an .fmd's FASTA, or its lengths [REF.len.gz]");
pub const NO_POSITIONS: Flag = flag("", "--no-positions", "", "leave out places and names");
pub const INDEX: Flag = flag("-i", "--index", "IDX", "adopt this filter instead of building one");
/// The flags that shape a new filter, and so do not go with `-i`.
const FILTER_FLAGS: [Flag; 6] = [KMER_SIZE, KMER_MODE, EXPECTED, RATE, HASHES, NO_ROUNDING];

pub struct PrepareOptions<'a> {
    pub references: Vec<OsString>,
    pub output: &'a Path,
    /// Where `--fmd` is to write ropebwt3's index.
    pub fmd: Option<&'a Path>,
    /// The files of `--names`.
    pub names: Vec<OsString>,
    pub has_positions: bool,
    /// The filter that `-i` gives to adopt.
    pub filter: Option<&'a Path>,
    pub k: usize,
    pub mode: KmerMode,
    pub sizing: Sizing,
}

impl<'a> PrepareOptions<'a> {
    pub fn parse(args: &'a Args) -> Result<Self> {
        let mut names: Vec<_> = args.values(NAMES).map(OsString::from).collect();
        // As for other commands, `db` may stand for `db.kbx`.
        let in_full = |name: &OsString| match Path::new(name) {
            path if path.exists() => name.clone(),
            path => find_index(path).into(),
        };
        let mut references = Vec::from_iter(args.operands.iter().map(in_full));
        if references.is_empty() && !args.has(LIST) {
            let is_fed =
                Source::Stdin.metadata().is_ok_and(|fed| !fed.file_type().is_char_device());
            // `--names` takes many values, so it swallows an `.fmd` that follows it.
            match names.len() {
                0 if is_fed => {}
                0 | 1 => {
                    return Err(args.misuse("name the reference: its FASTA, or an index"));
                }
                _ => references.extend(names.pop()),
            }
        }
        let mode = flags::kmer_mode(args)?;
        if let Some(flag) = FILTER_FLAGS.into_iter().find(|&flag| args.has(flag) && args.has(INDEX))
        {
            return Err(
                args.misuse(format_args!("{flag} is for a new filter, so it does not go with -i"))
            );
        } else if mode == KmerMode::Forward {
            return Err(args.misuse("--kmer-mode forward would lose the MEMs on the other strand"));
        } else if let Some(flag) = [NAMES, TAXA, TAXONOMY]
            .into_iter()
            .find(|&flag| args.has(flag) && args.has(NO_POSITIONS))
        {
            return Err(args.misuse(format_args!(
                "--no-positions leaves out the names, so it does not go with {flag}"
            )));
        }
        Ok(Self {
            references,
            output: args.required_path(OUTPUT)?,
            fmd: args.has(FMD).then(|| args.required_path(FMD)).transpose()?,
            names,
            has_positions: !args.has(NO_POSITIONS),
            filter: args.path(INDEX),
            k: flags::kmer_size(args)?,
            mode,
            sizing: flags::sizing(args)?,
        })
    }

    /// Takes k and the mode from the filter of an index that grows, unless flags give them. What
    /// worked with the old index, such as an `-l` just above k, then works with the new one.
    pub fn inherit(&mut self, old: Shape, args: &Args) {
        if !args.has(KMER_SIZE) {
            self.k = old.k;
        }
        if !args.has(KMER_MODE) && old.mode != KmerMode::Forward {
            self.mode = old.mode;
        }
    }
}
