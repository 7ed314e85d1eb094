//! Loads the index that a search runs on, with whatever goes with it.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::Job;
use super::budget::MemoryPlan;
use super::files::{Files, with_suffix};
use super::filters::{FORWARD_ONLY, check_min_length};
use crate::bwt::{Bwt, KmerTable, sample_kmers};
use crate::error::{About, Result, RunError};
use crate::filter::{BloomFilter, FilterFile, Provenance};
use crate::kmer::KmerMode;
use crate::mem::{PlaceIndex, Sampling, SearchIndex};
use crate::messages;
use crate::pipeline::Pipeline;
use crate::prepared::{PreparedFile, SearchParts};
use crate::ropebwt::{self, FmdFile, Locator, SsaSamples, StringOrder};
use crate::stream::Decoder;
use crate::sys::pages::Access;

/// With this many samples, a filter that lacks even 0.2% of the index's text is all but sure to be
/// caught.
const KMERS_SAMPLED: u64 = 4096;

/// What a command wants of its index.
pub struct IndexRequest<'a> {
    pub path: &'a Path,
    /// A filter to use in place of the index's own, if the user gave one.
    pub filter: Option<&'a Path>,
    /// L, the length of the shortest MEM sought.
    pub min_length: u32,
    /// Whether to load what is needed to give a MEM's places.
    pub with_places: bool,
    pub access: Access,
}

/// A filter that is to go with an index made apart from it.
pub struct GivenFilter {
    pub name: String,
    pub file: FilterFile,
}

impl GivenFilter {
    /// Loads the filter, and checks that it is of the same reference as `bwt`. `index` names the
    /// BWT's file in messages.
    pub fn load_for(
        &self,
        bwt: &Bwt,
        index: &str,
        pipeline: Pipeline,
    ) -> Result<(BloomFilter, Provenance)> {
        let filter = self.file.load(pipeline).about(&self.name)?;
        self.check(&filter, bwt, index).map(|()| (filter, self.file.provenance()))
    }

    /// Fails if the loaded `filter` rejects any of a sample of the k-mers of `bwt`, and warns if it
    /// was built from fewer bases. `index` names the BWT's file in messages.
    fn check(&self, filter: &BloomFilter, bwt: &Bwt, index: &str) -> Result<()> {
        let (name, bases) = (&self.name, self.file.provenance().bases);
        let remedy = format!("make one with `kebab-stream build -o IDX {index}`");
        let sample = sample_kmers(bwt, filter.shape().k, KMERS_SAMPLED);
        let sampled = sample.len();
        let missing = sample.iter().filter(|kmer| !filter.accepts(kmer)).count();
        if missing > 0 {
            return Err(RunError::Failure(format!(
                "{name} is not a filter of {index}: it lacks {missing} of {sampled} sampled k-mers and would lose MEMs; {remedy}"
            )));
        }
        // Fewer bases are only worth a warning, as the index's further bases may all be repeats.
        let (_, indexed) = bwt.records_and_bases();
        if (1..indexed).contains(&bases) {
            messages::warn(format_args!(
                "{name} may not be a filter of {index}: it was built from {bases} bases, not {indexed}, and may lose MEMs; {remedy}"
            ));
        }
        Ok(())
    }
}

/// An index file whose header has been checked, and whose tables are not loaded yet.
pub struct OpenIndex {
    pub name: String,
    file: IndexFile,
}

enum IndexFile {
    Prepared(PreparedFile),
    Fmd(FmdFile),
}

impl OpenIndex {
    pub fn prepared(&self) -> Option<&PreparedFile> {
        match &self.file {
            IndexFile::Prepared(file) => Some(file),
            IndexFile::Fmd(_) => None,
        }
    }
}

impl Job {
    /// Opens an `.fmd` or a `.kbx`.
    pub fn open_any_index(&mut self, request: &IndexRequest) -> Result<OpenIndex> {
        let path = find_index(request.path);
        let name = path.to_string_lossy().into_owned();
        let file = self.open_index(&path, request.access)?;
        let file = if PreparedFile::is_one(&file) {
            IndexFile::Prepared(PreparedFile::open(file, self.pipeline).about(&name)?)
        } else {
            // An `.fmd` is never mapped.
            self.mapped = None;
            IndexFile::Fmd(FmdFile::open(file, &name).about(&name)?)
        };
        Ok(OpenIndex { name, file })
    }

    /// Opens a `.kbx` that has its records' names. Also returns the file's own name.
    pub fn open_with_names(
        &mut self,
        path: &Path,
        access: Access,
    ) -> Result<(String, PreparedFile)> {
        let path = find_index(path);
        let name = path.to_string_lossy().into_owned();
        let file = self.open_index(&path, access)?;
        if !PreparedFile::is_one(&file) {
            return Err(RunError::about(
                name,
                "this is no .kbx index; `kebab-stream prepare` makes one",
            ));
        }
        let file = PreparedFile::open(file, self.pipeline).about(&name)?;
        if !file.has_positions() {
            let cause = "it has no names; prepare it again from the FASTA, without --no-positions";
            return Err(RunError::about(name, cause));
        }
        Ok((name, file))
    }

    pub fn load_index(&mut self, index: &OpenIndex, request: &IndexRequest) -> Result<SearchIndex> {
        match &index.file {
            IndexFile::Prepared(file) => self.load_prepared(file, &index.name, request),
            IndexFile::Fmd(fmd) => self.load_fmd(fmd, &index.name, request),
        }
    }

    fn load_fmd(
        &mut self,
        fmd: &FmdFile,
        name: &str,
        request: &IndexRequest,
    ) -> Result<SearchIndex> {
        let IndexRequest { path, with_places, .. } = *request;
        let side_files = with_places.then(|| SideFiles::open(&mut self.files, path)).transpose()?;
        let mut plan = MemoryPlan::default().with(name, fmd.least_memory());
        if let Some(SideFiles { samples, .. }) = &side_files {
            plan = plan.with("its .ssa", samples.metadata().map_or(0, |file| file.len()));
        }
        let given = self.load_given_filter(request, plan)?;
        let bwt = fmd.load(self.pipeline).about(name)?;
        let filter = check_given_filter(given, &bwt, name)?;
        let places = side_files.map(|files| files.load(&bwt, path, self.pipeline)).transpose()?;
        let kmer_table = KmerTable::quick(&bwt, self.pipeline).about(name)?;
        Ok(SearchIndex { name: name.to_owned(), kmer_table, consensus: None, bwt, filter, places })
    }

    fn load_prepared(
        &mut self,
        file: &PreparedFile,
        name: &str,
        request: &IndexRequest,
    ) -> Result<SearchIndex> {
        let IndexRequest { access, with_places, .. } = *request;
        if with_places && !file.has_positions() {
            let cause =
                "it has no places; prepare it again from the reference, without --no-positions";
            return Err(RunError::about(name, cause));
        }
        let k = file.filter().about(name)?.shape.k;
        let filter = request.filter.is_none() && request.min_length as usize > k;
        let wanted = SearchParts { filter, places: with_places };
        let mut plan = MemoryPlan::default();
        if access == Access::Read {
            let bytes = file.search_bytes(wanted).about(name)?;
            plan = plan.with(format_args!("{name} without -M"), bytes);
        }
        let given = self.load_given_filter(request, plan)?;
        let mut index = file.search_index(name, wanted, access).about(name)?;
        index.filter = check_given_filter(given, &index.bwt, name)?.or(index.filter);
        Ok(index)
    }

    /// Loads the filter that the user gave, if any. First checks that the tables of `plan` fit in
    /// memory, together with that filter.
    fn load_given_filter(
        &mut self,
        request: &IndexRequest,
        plan: MemoryPlan,
    ) -> Result<Option<(GivenFilter, BloomFilter)>> {
        let Some(name) = request.filter else { return plan.check().map(|()| None) };
        let given = self.open_given_filter(name)?;
        check_min_length(request.min_length, Path::new(&given.name), given.file.shape)?;
        plan.with(&given.name, given.file.shape.bytes()).check()?;
        let filter = given.file.load(self.pipeline).about(&given.name)?;
        Ok(Some((given, filter)))
    }

    pub fn open_given_filter(&mut self, name: &Path) -> Result<GivenFilter> {
        let (path, file) = self.open_filter(name)?;
        let name = path.display().to_string();
        if file.shape.mode == KmerMode::Forward {
            return Err(RunError::about(name, FORWARD_ONLY));
        }
        Ok(GivenFilter { name, file })
    }
}

/// The file that an index's name stands for: `NAME` itself, or else `NAME.kbx`.
pub fn find_index(name: &Path) -> PathBuf {
    let prepared = with_suffix(name, ".kbx");
    if !name.is_file() && prepared.exists() { prepared } else { name.to_owned() }
}

/// Checks the user's filter, if there is one, against `bwt`, and returns it with its name.
fn check_given_filter(
    given: Option<(GivenFilter, BloomFilter)>,
    bwt: &Bwt,
    index: &str,
) -> Result<Option<(String, BloomFilter)>> {
    let Some((given, filter)) = given else { return Ok(None) };
    given.check(&filter, bwt, index).map(|()| Some((given.name, filter)))
}

/// The files beside an `.fmd` that give places. They are opened before the slow loading, so that a
/// missing one shows at once.
struct SideFiles {
    /// The `.ssa` file of suffix-array samples.
    samples: File,
    /// The `.len.gz` file of the records' names and lengths.
    names: File,
}

impl SideFiles {
    fn open(files: &mut Files, fmd: &Path) -> Result<Self> {
        let mut open = |suffix, remedy| {
            files
                .open(&with_suffix(fmd, suffix))
                .map_err(|error| RunError::Failure(format!("{error}; places need it: {remedy}")))
        };
        let remedy = "make it with `ropebwt3 ssa`, or make a .kbx with `kebab-stream prepare`";
        let samples = open(".ssa", remedy)?;
        let names = open(".len.gz", "a line for each record, with its name and length")?;
        Ok(Self { samples, names })
    }

    fn load(self, bwt: &Bwt, fmd: &Path, pipeline: Pipeline) -> Result<PlaceIndex> {
        let samples = SsaSamples::read(&self.samples, bwt, pipeline)
            .about(with_suffix(fmd, ".ssa").display())?;
        let name = with_suffix(fmd, ".len.gz").display().to_string();
        let names =
            ropebwt::read_names(Decoder::new(self.names, name.clone(), 1), bwt).about(name)?;
        Locator::new(bwt, &samples, &names).check().about(fmd.display())?;
        match ropebwt::order_of_strings(bwt, &samples) {
            StringOrder::AsGiven => {}
            StringOrder::Doubtful => ropebwt::warn_of_sorted_order(&fmd.to_string_lossy()),
            StringOrder::Rearranged => {
                let cause = "it was built with ropebwt3's -s or -r, which loses the order of the records; places need an index built without";
                return Err(RunError::about(fmd.display(), cause));
            }
        }
        Ok(PlaceIndex { names, sampling: Sampling::Ssa(samples) })
    }
}
