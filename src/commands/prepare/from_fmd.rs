//! The steps from a ropebwt3 index to the parts of a `.kbx`.

use std::sync::Arc;

use super::finish::{Annotation, IndexParts, PositionSource, check_and_label, survey};
use super::options::PrepareOptions;
use crate::bwt::{Bwt, ConsensusTable, DocumentArray, KmerTable, Survey};
use crate::cli::Args;
use crate::error::{About, Result, RunError};
use crate::filter::{BloomFilter, Provenance, Shape};
use crate::job::{self, GivenFilter, Job, MemoryPlan, TaxaFiles, with_suffix};
use crate::pipeline::Pipeline;
use crate::prepared::ClaimedNames;
use crate::reference::Reference;
use crate::ropebwt::{self, FmdFile};
use crate::stream::Source;

/// With more bases than this for each byte of the BWT in memory, walking the k-mers out of the BWT
/// is faster than reading them from the FASTA.
const REPETITIVE: u64 = 6;

/// An `.fmd` that is open but not yet loaded.
pub struct FmdInput {
    source: Source,
    fmd: FmdFile,
    /// The FASTA files or tables that name the records; none under `--no-positions`.
    name_sources: Vec<Source>,
}

impl FmdInput {
    /// Opens the `.fmd` that is the only one of `sources`, and finds its names. `None` if the
    /// `sources` are anything else, and so have to be sorted.
    pub fn open(
        job: &mut Job,
        sources: &[Source],
        options: &PrepareOptions,
        args: &Args,
    ) -> Result<Option<Self>> {
        if options.names.is_empty() && !matches!(sources, [source] if ropebwt::is_fmd(source)) {
            return Ok(None);
        }
        let [source @ Source::Path(path)] = sources else {
            return Err(args.misuse("--names goes with one .fmd index and no other reference"));
        };
        let name = source.to_string();
        let fmd = FmdFile::open(job.files.open(path)?, &name).about(&name)?;
        if options.fmd.is_some() {
            return Err(args.misuse(format_args!("{name} is an .fmd already, so leave out --fmd")));
        }
        let name_sources = match (options.has_positions, &options.names[..]) {
            (false, _) => Vec::new(),
            (true, []) => {
                let remedy = "give the FASTA with --names, or give --no-positions";
                let lengths = job.files.sources(&[with_suffix(path, ".len.gz").into()]);
                lengths.map_err(|error| RunError::Failure(format!("{error}; {remedy}")))?
            }
            (true, names) => job.files.sources(names)?,
        };
        Ok(Some(Self { source: source.clone(), fmd, name_sources }))
    }

    /// Loads the BWT, checks the names against it, and adopts or builds the filter. `index` is what
    /// errors call the `.kbx`.
    pub fn make(
        &self,
        given_filter: Option<GivenFilter>,
        taxa_files: Option<TaxaFiles>,
        options: &PrepareOptions,
        index: &str,
        pipeline: Pipeline,
    ) -> Result<IndexParts> {
        let name = &self.source.to_string();
        MemoryPlan::default().with(name, self.fmd.least_memory()).check()?;
        let read_names = || ClaimedNames::read(&self.name_sources, pipeline);
        let claimed = options.has_positions.then(read_names).transpose()?;
        let bwt = Arc::new(self.fmd.load(pipeline).about(name)?);
        claimed.iter().try_for_each(|claimed| claimed.check_totals(&bwt, name))?;
        let (mut genomes, mut taxa) = Default::default();
        if let Some(claimed) = &claimed {
            genomes = job::genomes(claimed.genomes(), &claimed.names);
            taxa = check_and_label(&claimed.names, &mut genomes, taxa_files, None, true)?;
        }

        // Samples of the two slow walks, for k-mers and for positions, forecast the memory, so that
        // the run fails now if their results would not fit.
        let mut plan = MemoryPlan::default().with_loaded("rank structure", bwt.bytes());
        let filter = match given_filter {
            Some(given) => {
                plan = plan.with_loaded("filter", given.file.shape.bytes());
                FilterToCome::Adopted(given.load_for(&bwt, name, pipeline)?)
            }
            None => {
                let mut kmers = self.kmers(&bwt, claimed.as_ref(), options, pipeline)?;
                let shape = kmers.likely_shape(options.sizing)?;
                plan = plan.with("filter", shape.map_or(0, Shape::bytes));
                FilterToCome::Built(kmers)
            }
        };
        if claimed.is_some() {
            let bytes = Survey::foresee_bytes(&bwt, pipeline).about("places")?;
            plan = plan.with("finding places", bytes);
        }
        if let Some((_, bytes)) = taxa.as_ref().and(DocumentArray::worth_watching(&bwt)) {
            plan = plan.with("finding taxa", bytes);
        }
        if let bytes @ 1.. = ConsensusTable::bytes_for(bwt.all_rows().len(), bwt.bytes()) {
            plan = plan.with("any consensus table", bytes);
        }
        plan.with("seeds", KmerTable::large_bytes(&bwt)).announce()?;

        // The survey comes before the filter, as it shows that the FASTA is that of the index, and
        // so that the FASTA's k-mers can be trusted.
        let check = |claimed: ClaimedNames| {
            let survey = survey(&bwt, taxa.is_some(), pipeline).about(name)?;
            let is_doubtful = !claimed.has_all_bases() && ropebwt::looks_sorted(&bwt);
            let names = claimed.check(&survey.strings, name)?;
            if is_doubtful {
                ropebwt::warn_of_sorted_order(name);
            }
            Ok((Annotation { names, genomes, taxa }, PositionSource::Survey(survey)))
        };
        let places = claimed.map(check).transpose()?;

        let filter = match filter {
            FilterToCome::Adopted(filter) => filter,
            FilterToCome::Built(mut kmers) => kmers.build(options.sizing, index)?,
        };

        Ok(IndexParts { bwt, filter, places, fmd: None, pipeline })
    }

    /// Chooses where the filter's k-mers come from: the FASTA of `--names` if it can be read again
    /// and repeats little, or else the BWT.
    fn kmers(
        &self,
        bwt: &Arc<Bwt>,
        claimed: Option<&ClaimedNames>,
        &PrepareOptions { k, mode, sizing, .. }: &PrepareOptions,
        pipeline: Pipeline,
    ) -> Result<Reference<'static>> {
        let repeats_little = bwt.records_and_bases().1 <= REPETITIVE * bwt.bytes();
        if !(repeats_little && claimed.is_some_and(|claimed| claimed.can_give_kmers(k))) {
            return Ok(Reference::of_bwt(self.source.clone(), bwt.clone(), k, mode, pipeline));
        }
        let mut sequences = Reference::new(self.name_sources.clone(), k, mode, pipeline)?;
        let keys = sizing.expected_kmers.is_none().then(|| sequences.estimate(true)).transpose()?;
        Ok(sequences.counted(keys))
    }
}

/// A filter that `-i` gave, or the k-mers to build one from later.
enum FilterToCome {
    Adopted((BloomFilter, Provenance)),
    Built(Reference<'static>),
}
