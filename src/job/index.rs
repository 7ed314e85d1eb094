//! Loads the index that a search runs on, with whatever goes with it.

use std::fs::File;
use std::path::Path;

use super::Job;
use super::budget::Plan;
use super::files::{Files, with_suffix};
use super::filters::{FORWARD_ONLY, check_min_length};
use crate::bwt::{Bwt, Names, Seeds};
use crate::error::{About, Error, Result};
use crate::filter::IndexFile;
use crate::kmer::Mode;
use crate::mem::Index;
use crate::messages;
use crate::pipeline::Pipeline;
use crate::reference::check_filter;
use crate::ropebwt::{self, Fmd, Locator, Order, Samples};
use crate::stream::Decoder;

pub struct IndexRequest<'a> {
    pub path: &'a Path,
    pub filter: Option<&'a Path>,
    pub min_length: u32,
    pub with_places: bool,
}

impl Job {
    pub fn load_index(&mut self, request: &IndexRequest) -> Result<Index> {
        let name = request.path.to_string_lossy().into_owned();
        let fmd = Fmd::open(self.files.open(request.path)?, &name).about(&name)?;
        let side_files = request
            .with_places
            .then(|| SideFiles::open(&mut self.files, request.path))
            .transpose()?;
        let filter_file = request
            .filter
            .map(|name| self.open_filter_of_both_strands(name, request.min_length))
            .transpose()?;

        let mut plan = Plan::default();
        plan.add(&name, fmd.least_memory());
        if let Some(side_files) = &side_files {
            plan.add("its .ssa", side_files.samples.metadata().map_or(0, |file| file.len()));
        }
        if let Some((filter_name, file)) = &filter_file {
            plan.add(filter_name, file.shape.bytes());
        }
        plan.check()?;

        let filter = filter_file
            .as_ref()
            .map(|(name, file)| file.load(self.pipeline).about(name))
            .transpose()?;
        let bwt = fmd.load(self.pipeline).about(&name)?;
        if let (Some(filter), Some((filter_name, file))) = (&filter, &filter_file) {
            check_filter(filter, filter_name, file.provenance().bases, &bwt, &name)?;
        }
        let places =
            side_files.map(|files| files.load(&bwt, request.path, self.pipeline)).transpose()?;
        let filter_name = filter_file.map(|(name, _)| name);
        Ok(Index { name, seeds: Seeds::new(&bwt), bwt, filter_name, filter, places })
    }

    fn open_filter_of_both_strands(
        &mut self,
        name: &Path,
        min_length: u32,
    ) -> Result<(String, IndexFile)> {
        let (path, file) = self.open_filter(name)?;
        check_min_length(min_length, &path, file.shape)?;
        let name = path.display().to_string();
        if file.shape.mode == Mode::Forward {
            return Err(Error::about(name, FORWARD_ONLY));
        }
        Ok((name, file))
    }
}

/// Opened before the slow loading, so that a missing one shows at once.
struct SideFiles {
    samples: File,
    names: File,
}

impl SideFiles {
    fn open(files: &mut Files, fmd: &Path) -> Result<Self> {
        let mut open = |suffix, remedy| {
            files
                .open(&with_suffix(fmd, suffix))
                .map_err(|error| Error::Failure(format!("{error}; -p needs it: {remedy}")))
        };
        Ok(Self {
            samples: open(".ssa", "make it with `ropebwt3 ssa`")?,
            names: open(".len.gz", "a line for each record, with its name and length")?,
        })
    }

    fn load(self, bwt: &Bwt, fmd: &Path, pipeline: Pipeline) -> Result<(Samples, Names)> {
        let samples = Samples::read(&self.samples, bwt, pipeline)
            .about(with_suffix(fmd, ".ssa").display())?;
        let name = with_suffix(fmd, ".len.gz").display().to_string();
        let names =
            ropebwt::read_names(Decoder::new(self.names, name.clone(), 1), bwt).about(name)?;
        Locator::new(bwt, &samples, &names).check().about(fmd.display())?;
        match ropebwt::order_of_strings(bwt, &samples) {
            Order::AsGiven => {}
            Order::Doubtful => messages::warn(format_args!(
                "{}: its strings are in sorted order; if it was built with ropebwt3's -s or -r, the names and strands of places are wrong",
                fmd.display()
            )),
            Order::Rearranged => {
                let cause = "it was built with ropebwt3's -s or -r, which loses the order of the records; -p needs an index built without";
                return Err(Error::about(fmd.display(), cause));
            }
        }
        Ok((samples, names))
    }
}
