//! Opens the inputs of a reference that is to be sorted: sequences, and indexes that hold some.

use std::ops::Range;

use super::options::PrepareOptions;
use crate::bwt::{Bwt, Checkpoints, IndexedText, Names, Survey};
use crate::construct::Input;
use crate::error::{About, Result, RunError};
use crate::job::{self, Job, stored_taxa, with_suffix};
use crate::pipeline::Pipeline;
use crate::prepared::{ClaimedNames, PreparedFile, check_strands};
use crate::ropebwt::{self, FmdFile};
use crate::stream::Source;
use crate::sys::pages::Access;
use crate::taxa::{GenomeTable, Taxa};

/// The most bases of a record that is read without checkpoints. Too few longer ones fit in memory for
/// their walks to hide each other's cache misses.
const LONGEST_WALK: u64 = 32 << 20;

/// One operand of `prepare`.
pub struct OpenInput<'a> {
    source: &'a Source,
    kind: InputKind,
}

enum InputKind {
    Sequences,
    Prepared(PreparedFile),
    /// An `.fmd`, with its list of lengths unless the names are not needed.
    Fmd(FmdFile, Vec<Source>),
}

impl<'a> OpenInput<'a> {
    /// Checks the header of each index among `sources`. An index may be replaced by an output, as
    /// it stays open.
    pub fn all(
        job: &mut Job,
        sources: &'a [Source],
        options: &PrepareOptions,
    ) -> Result<Vec<Self>> {
        let needs_names = options.has_positions || options.fmd.is_some();
        let mut open = |source: &'a Source| {
            let kind = match source {
                Source::Path(path) if ropebwt::is_fmd(source) => {
                    let fmd =
                        FmdFile::open(job.files.open(path)?, &source.to_string()).about(source)?;
                    let remedy = "it names the records of the .fmd; make it, with a name and a length on each line";
                    let lengths = needs_names
                        .then(|| job.files.sources(&[with_suffix(path, ".len.gz").into()]));
                    let lengths = lengths
                        .transpose()
                        .map_err(|error| RunError::Failure(format!("{error}; {remedy}")))?;
                    InputKind::Fmd(fmd, lengths.unwrap_or_default())
                }
                Source::Path(path)
                    if path.is_file()
                        && source.open_file().is_ok_and(|file| PreparedFile::is_one(&file)) =>
                {
                    let file =
                        PreparedFile::open(job.files.open(path)?, job.pipeline).about(source)?;
                    if needs_names && !file.has_positions() {
                        let cause = "it was prepared with --no-positions, so its records have no names; give that flag again, and no --fmd";
                        return Err(RunError::about(source, cause));
                    }
                    InputKind::Prepared(file)
                }
                _ => return Ok(Self { source, kind: InputKind::Sequences }),
            };
            job.files.allow_replacing(source)?;
            if let InputKind::Fmd(_, lengths) = &kind {
                lengths.iter().try_for_each(|lengths| job.files.allow_replacing(lengths))?;
            }
            Ok(Self { source, kind })
        };
        sources.iter().map(&mut open).collect()
    }

    pub fn prepared(&self) -> Option<(&Source, &PreparedFile)> {
        match &self.kind {
            InputKind::Prepared(file) => Some((self.source, file)),
            _ => None,
        }
    }

    /// The input as the sort reads it. An index is loaded only when its turn comes.
    pub fn for_sort(&self, pipeline: Pipeline) -> Input<'_> {
        let source = self.source;
        let load: Box<dyn Fn() -> Result<IndexedText> + Sync> = match &self.kind {
            InputKind::Sequences => return Input::Sequences(source),
            InputKind::Prepared(file) if file.has_positions() => {
                Box::new(move || file.text(Access::Read).about(source))
            }
            InputKind::Prepared(file) => Box::new(move || {
                text_of(file.bwt(Access::Read).about(source)?, source, &[], pipeline)
            }),
            InputKind::Fmd(fmd, lengths) => Box::new(move || {
                text_of(fmd.load(pipeline).about(source)?, source, lengths, pipeline)
            }),
        };
        let load = move || load()?.for_reading_most(pipeline.scale).about(source);
        Input::Index(source, Box::new(load))
    }
}

/// Makes a bare `bwt` readable. `lengths` list its records; without them, the records are nameless.
///
/// A walk through all rows is needed only to learn the lengths, to give long records checkpoints,
/// or if the strings may have been sorted. Otherwise reading a record shows whether its length is right.
fn text_of(
    bwt: Bwt,
    source: &Source,
    lengths: &[Source],
    pipeline: Pipeline,
) -> Result<IndexedText> {
    let name = &source.to_string();
    let claimed =
        (!lengths.is_empty()).then(|| ClaimedNames::read(lengths, pipeline)).transpose()?;
    claimed.iter().try_for_each(|claimed| claimed.check_totals(&bwt, name))?;
    let (names, known) = match claimed {
        Some(claimed) if claimed.names.longest <= LONGEST_WALK && !ropebwt::may_be_sorted(&bwt) => {
            (claimed.names, Vec::new())
        }
        claimed => {
            let mut survey = Survey::of(&bwt, None, pipeline).about(name)?;
            check_strands(&survey.strings, name, "build it without")?;
            let mut names = Names::default();
            match claimed {
                Some(claimed) => names = claimed.check(&survey.strings, name)?,
                None => {
                    survey.strings.iter().step_by(2).for_each(|own| names.push(b"", own.length))
                }
            }
            if !lengths.is_empty() && ropebwt::looks_sorted(&bwt) {
                ropebwt::warn_of_sorted_order(name);
            }
            (names, survey.take_checkpoints())
        }
    };
    let checkpoints = Checkpoints::new(known, &names, pipeline.scale).about(name)?;
    Ok(IndexedText::new(bwt, names, checkpoints))
}

/// The genomes of all `inputs`, which hold these `records` of `names`, and the taxa that indexes
/// among them bring along, if any do.
pub fn inherit(
    inputs: &[OpenInput],
    records: Vec<Range<usize>>,
    names: &Names,
) -> Result<(GenomeTable, Option<Taxa>)> {
    let (mut genomes, mut taxa) = (GenomeTable::default(), None);
    for (OpenInput { source, kind }, records) in inputs.iter().zip(records) {
        match kind {
            InputKind::Sequences => genomes.append(job::genomes([(*source, records)], names), 0),
            InputKind::Prepared(file) if file.has_positions() => {
                let stored = file.names().and_then(|names| stored_taxa(file, &names));
                let (own_taxa, own_genomes) = stored.about(source)?;
                genomes.append(own_genomes, records.start);
                if let Some(own) = own_taxa {
                    let all = taxa.get_or_insert_with(|| Taxa::none(names.len()));
                    all.graft(own, records.start).about(source)?;
                }
            }
            _ => {}
        }
    }
    Ok((genomes, taxa))
}
