//! The files that `prepare` writes. None replaces an old file until all are written.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::options::PrepareOptions;
use crate::error::{Result, RunError};
use crate::job::{Job, Replaced, report_filter, with_suffix};
use crate::messages::{self, quantity};
use crate::prepared::Contents;
use crate::ropebwt::{self, EncodedFmd, FmdFile};
use crate::stream::Source;

pub struct PreparedOutputs {
    pub index: Replaced,
    /// ropebwt3's index, and its list of lengths.
    fmd: Option<[Replaced; 2]>,
}

impl PreparedOutputs {
    pub fn new(job: &mut Job, options: &PrepareOptions) -> Result<Self> {
        let index = job.files.replace("-o", options.output, ".kbx")?;
        let Some(path) = options.fmd else { return Ok(Self { index, fmd: None }) };
        let fmd = job.files.replace("--fmd", path, "")?;
        // If a user takes `--fmd` for a switch, it gets the first genome as its value.
        let holds_something = path.metadata().is_ok_and(|old| old.len() > 0);
        if holds_something && !ropebwt::is_fmd(&Source::Path(path.to_owned())) {
            let remedy = "give the flag a name for the new file, such as db.fmd";
            let path = path.display();
            return Err(RunError::Usage(format!(
                "--fmd would overwrite {path}, which is no .fmd; {remedy}"
            )));
        }
        let lengths = job.files.replace("--fmd", &with_suffix(path, ".len.gz"), "")?;
        Ok(Self { index, fmd: Some([fmd, lengths]) })
    }

    /// Writes and reports all files. `fmd` is the `.fmd` with the text of its list of lengths.
    /// Returns the number of the filter's set bits, and the size of the `.kbx` in bytes.
    pub fn write(
        &self,
        contents: &Contents,
        fmd: Option<&(EncodedFmd, Vec<u8>)>,
    ) -> Result<(u64, u64)> {
        let (index, (set_bits, bytes)) = self.index.draft(|file| contents.write(file))?;
        if let (Some([fmd_file, lengths_file]), Some((fmd, lengths))) = (&self.fmd, fmd) {
            let (fmd_draft, ()) = fmd_file.draft(|mut file| file.write_all(fmd.bytes()))?;
            let (lengths_draft, ()) = lengths_file.draft(|file| {
                let mut packed = GzEncoder::new(file, Compression::fast());
                packed.write_all(lengths).and_then(|()| packed.try_finish())
            })?;
            fmd_file.exclusively(|| {
                self.index.check_unchanged().and_then(|()| fmd_file.check_unchanged())?;
                fmd_file.publish(fmd_draft)?;
                lengths_file.publish(lengths_draft)?;
                self.index.publish(index)
            })?;
            report_fmd(fmd_file, fmd);
        } else {
            self.index.check_unchanged()?;
            self.index.publish(index)?;
            warn_of_old_fmd(&self.index.path.with_extension("fmd"), contents);
        }
        let what =
            format!("{} ({}), with a filter", self.index.path.display(), quantity(bytes, "B"));
        report_filter(what, contents.filter.shape(), set_bits, contents.provenance);
        Ok((set_bits, bytes))
    }
}

/// Warns if the `.fmd` at `path`, beside the new index, is of a reference of another size. In the
/// pipe, it would silently lack the MEMs of any genomes that were added.
fn warn_of_old_fmd(path: &Path, contents: &Contents) {
    let open = || FmdFile::open(File::open(path)?, "");
    if path.is_file() && open().is_ok_and(|fmd| fmd.rows() != contents.bwt.all_rows().end) {
        messages::warn(format_args!(
            "{0} is of another reference, so do not pipe this index's fragments to it; --fmd {0} makes it again",
            path.display()
        ));
    }
}

fn report_fmd(file: &Replaced, fmd: &EncodedFmd) {
    let (path, size) = (file.path.display(), quantity(fmd.bytes().len() as u64, "B"));
    messages::note(format_args!("wrote {path} ({size}) and {path}.len.gz"));
    if with_suffix(&file.path, ".ssa").exists() {
        messages::warn(format_args!(
            "{path}.ssa is of an earlier index; if the reference has changed, make it again with `ropebwt3 ssa`"
        ));
    }
}
