//! Finds, loads and saves the filters that a command line names.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use super::files::ending_in;
use super::{Job, Object, Replaced, check_twin, stats};
use crate::error::{About, Result, RunError};
use crate::filter::{BloomFilter, FilterFile, Provenance, Shape};
use crate::kmer::KmerMode;
use crate::messages::{self, quantity};
use crate::prepared::PreparedFile;
use crate::sys::pages::Access;

pub(super) const FORWARD_ONLY: &str = "this filter holds only the forward strand, which loses the MEMs on the \
    other; build it without --kmer-mode";

impl Job {
    /// Opens the filter that `name` stands for, which may be within a prepared index. Returns the
    /// path that was found too.
    pub fn open_filter(&mut self, name: &Path) -> Result<(PathBuf, FilterFile)> {
        let path = find_filter(name);
        self.open_filter_at(&path, Access::Read).map(|(filter, _)| (path, filter))
    }

    /// Opens the filter at exactly `path`. Also returns the prepared index, if the filter is part
    /// of one.
    pub fn open_filter_at(
        &mut self,
        path: &Path,
        access: Access,
    ) -> Result<(FilterFile, Option<PreparedFile>)> {
        let file = self.open_index(path, access)?;
        let opened = if PreparedFile::is_one(&file) {
            PreparedFile::open(file, self.pipeline)
                .and_then(|whole| Ok((whole.filter()?, Some(whole))))
        } else {
            FilterFile::open(file).map(|filter| (filter, None))
        };
        opened.about(path.display())
    }

    /// Loads a filter to find fragments of `min_length` bases with. Also returns the fields of
    /// `--stats` that describe it.
    pub fn load_filter(
        &mut self,
        name: &Path,
        min_length: u32,
        access: Access,
    ) -> Result<(BloomFilter, Object)> {
        let path = find_filter(name);
        let (file, _) = self.open_filter_at(&path, access)?;
        check_twin(name, &path, &file, self.pipeline)?;
        check_min_length(min_length, &path, file.shape)?;
        if file.shape.mode == KmerMode::Forward {
            messages::warn(format_args!("{}: {FORWARD_ONLY}", path.display()));
        }
        let filter = file.load_by(access, self.pipeline).about(path.display())?;
        Ok((
            filter,
            Object::default().with("index", path.display()).and(stats::of_shape(file.shape)),
        ))
    }

    /// Gets ready to write `NAME.kbb`. Name all inputs first.
    pub fn create_filter(&mut self, name: &Path) -> Result<Replaced> {
        self.files.replace("-o", name, ".kbb")
    }
}

/// Refuses an L that does not exceed the k of the filter at `path`.
pub(super) fn check_min_length(min_length: u32, path: &Path, Shape { k, .. }: Shape) -> Result<()> {
    if min_length as usize <= k {
        let remedy = "raise -l, or build the index with a smaller -k";
        return Err(RunError::Usage(format!(
            "L = {min_length} must be greater than k = {k} of {}; {remedy}",
            path.display()
        )));
    }
    Ok(())
}

/// Writes a `.kbb` file, tells the user how good the filter is, and returns the number of set bits.
pub fn save_filter(output: &Replaced, filter: &BloomFilter, provenance: Provenance) -> Result<u64> {
    let (draft, set_bits) = output.draft(|file| filter.save(provenance, file))?;
    output.publish(draft)?;
    report_filter(output.path.display(), filter.shape(), set_bits, provenance);
    Ok(set_bits)
}

/// Tells the user a new filter's size and false-positive rate, and what to change if that rate is
/// far above the wanted one. `written` says where the filter went.
pub fn report_filter(written: impl Display, shape: Shape, set_bits: u64, provenance: Provenance) {
    let Provenance { expected_kmers, estimated, wanted_rate, .. } = provenance;
    let rate = shape.false_positive_rate(set_bits);
    let size = quantity(shape.bytes(), "B");
    let keys = shape.keys_held(set_bits);
    let kmers = keys.map_or("too many".to_owned(), |keys| format!("about {keys}"));
    messages::note(format_args!(
        "wrote {written}: {kmers} distinct {}-mers, {size}, false-positive rate {rate:.4}",
        shape.k
    ));
    // Rounding alone leaves the default filter up to 1.8 times off, and that is by design.
    let far_above = (2.0 * wanted_rate).min((1.0 + wanted_rate) / 2.0);
    if wanted_rate == 0.0 || rate < far_above {
        return;
    }
    let overfull = keys.is_none_or(|keys| keys as f64 > 1.1 * expected_kmers as f64);
    let remedy = if overfull && !estimated {
        "-m is too low: raise it, or leave it out"
    } else if shape.rounded {
        "the size was rounded down: add --no-rounding, or lower -e"
    } else {
        "lower -e"
    };
    messages::warn(format_args!(
        "that rate is far above -e {wanted_rate}, so scans will discard less; {remedy}"
    ));
}

/// The file that a filter's name stands for: `NAME.kbb`, or else `NAME` itself, or else `NAME.kbx`.
pub fn find_filter(name: &Path) -> PathBuf {
    let [filter, prepared] = [".kbb", ".kbx"].map(|suffix| ending_in(name, suffix));
    if filter.exists() || !(name.exists() || prepared.exists()) {
        filter
    } else if name.is_file() || !prepared.exists() {
        name.to_owned()
    } else {
        prepared
    }
}
