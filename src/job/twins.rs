//! Checks that `db.kbb` and `db.kbx` are of one reference, where the name `db` could mean either.
//!
//! Such a name is taken to mean `db.kbb`. If that were of an older version of a host's genome,
//! `screen -v` would leave in reads that only the newer one matches.

use std::fs::File;
use std::io;
use std::path::Path;

use super::files::with_suffix;
use crate::bwt::{other_strand_of, sample_kmers};
use crate::error::{Result, RunError};
use crate::filter::FilterFile;
use crate::kmer::KmerMode;
use crate::messages;
use crate::pipeline::Pipeline;
use crate::prepared::PreparedFile;
use crate::sys::pages::Access;
use crate::sys::process;

/// How many of the index's k-mers are looked up in the filter. They are few because each takes k
/// random reads from a file that may be on a slow disk.
const KMERS_SAMPLED: u64 = 256;

/// Fails if `name` was taken to mean `NAME.kbb`, and there is a `NAME.kbx` of another reference.
/// `filter` is the file at `path`, which was found for `name`.
pub fn check_twin(name: &Path, path: &Path, filter: &FilterFile, pipeline: Pipeline) -> Result<()> {
    let twin = with_suffix(name, ".kbx");
    if path != with_suffix(name, ".kbb") || !twin.is_file() {
        return Ok(());
    }
    let [name, path, twin_name] = [name, path, &twin].map(Path::display);
    process::explain_bus_errors(&format!("{path} or {twin_name}"));
    let difference = difference(filter, &twin, pipeline);
    // With -M, the filter stays mapped.
    process::explain_bus_errors(&path.to_string());
    match difference {
        Ok(None) => {}
        Ok(Some(cause)) => {
            return Err(RunError::Failure(format!(
                "{name} could mean {path} or {twin_name}, which are of different references: {cause}; name the one that you mean, or remove the older"
            )));
        }
        Err(cause) => messages::warn(format_args!(
            "{path} is taken for {name}, and cannot be compared with {twin_name}: {cause}"
        )),
    }
    Ok(())
}

/// What shows that `filter` is of another reference than the index at `twin`. Loads neither.
fn difference(filter: &FilterFile, twin: &Path, pipeline: Pipeline) -> io::Result<Option<String>> {
    let index = PreparedFile::open(File::open(twin)?, pipeline)?;
    let own = index.filter()?;
    let is_comparable = own.shape == filter.shape;
    if is_comparable && own.seems_equal_to(filter)? {
        return Ok(None);
    }
    let bwt = index.bwt(Access::Map)?;
    let (bases, (_, indexed)) = (filter.provenance().bases, bwt.records_and_bases());
    if bases > 0 && bases != indexed {
        return Ok(Some(format!("the first has {bases} bases and the second {indexed}")));
    } else if is_comparable {
        return Ok(Some("their filters have the same parameters but other bits".to_owned()));
    }
    let mapped = filter.load_by(Access::Map, pipeline)?;
    let has_other_strand = |kmer: &[u8]| {
        let reverse = other_strand_of(kmer);
        filter.shape.mode == KmerMode::Forward && mapped.accepts(&Vec::from_iter(reverse))
    };
    let sample = sample_kmers(&bwt, filter.shape.k, KMERS_SAMPLED);
    let is_whole = sample.iter().all(|kmer| mapped.accepts(kmer) || has_other_strand(kmer));
    Ok((!is_whole).then(|| "the first lacks k-mers of the second".to_owned()))
}
