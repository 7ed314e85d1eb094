//! What every run needs: its threads, its files, the stream of reads, and `--stats`.

mod budget;
mod files;
mod filters;
pub mod flags;
mod index;
mod json;
mod list;
mod reads;
mod regions;
mod replaced;
mod routes;
mod sheet;
pub mod stats;
mod study;
mod taxa;
mod twins;
mod watch;

use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Instant;

pub use budget::MemoryPlan;
use files::Files;
pub use files::with_suffix;
pub use filters::{find_filter, report_filter, save_filter};
pub use index::{GivenFilter, IndexRequest, find_index};
pub use json::Object;
pub use regions::{Region, find_regions, read_regions};
pub use replaced::Replaced;
pub use routes::{Route, Routes};
pub use study::Sample;
pub use taxa::{TaxaFiles, genomes, load_tags, stored_taxa};
pub use twins::check_twin;
use watch::Watch;

use crate::cli::{Args, Usage, VERSION};
use crate::error::Result;
use crate::messages;
use crate::pipeline::Pipeline;
use crate::stream::{Sink, Source};
use crate::sys::memory;
use crate::sys::pages::Access;

/// One run of a subcommand.
pub struct Job {
    pub pipeline: Pipeline,
    pub files: Files,
    usage: &'static Usage,
    started: Instant,
    stats_path: Option<PathBuf>,
    /// The open file for `--stats`, once [`Self::create_stats`] has made it.
    stats: Option<Sink>,
    /// The watch on the index that is mapped, if one is.
    mapped: Option<Watch>,
}

impl Job {
    /// Takes the flags that mean the same to every subcommand.
    pub fn start(args: &Args) -> Result<Self> {
        messages::set_quiet(args.has(flags::QUIET));
        memory::enforce_budget();
        Ok(Self {
            pipeline: flags::pipeline(args)?,
            files: Files::new(args.usage),
            usage: args.usage,
            started: Instant::now(),
            stats_path: args.path(flags::STATS).map(PathBuf::from),
            stats: None,
            mapped: None,
        })
    }

    /// The inputs of a reference: the `operands`, and then the files of each `--list`; or else
    /// stdin.
    pub fn references(&mut self, args: &Args, operands: &[OsString]) -> Result<Vec<Source>> {
        let mut names = operands.to_vec();
        for list in args.values(flags::LIST) {
            names.extend(list::read_list(&self.files.sources(&[list.into()])?[0])?);
        }
        self.files.sources(&names)
    }

    /// Opens an index, and watches it from now on if it is to be mapped.
    fn open_index(&mut self, path: &Path, access: Access) -> Result<File> {
        let file = self.files.open(path)?;
        if access == Access::Map {
            self.mapped = Some(Watch::start(&file, &path.to_string_lossy())?);
        }
        Ok(file)
    }

    /// Fails if an index that is mapped has changed. If not, all that was read from it was right.
    pub fn check_mapped(&self) -> Result<()> {
        self.mapped.iter().try_for_each(Watch::check)
    }

    /// Creates the file for `--stats` now, so that a bad name shows before the work. The file stays
    /// empty if the run fails.
    pub fn create_stats(&mut self) -> Result<()> {
        if let Some(path) = &self.stats_path {
            self.stats = Some(self.files.create(Some(path))?);
        }
        Ok(())
    }

    /// Opens the outputs of a stream of reads, and the file for `--stats`.
    pub fn create_outputs(&mut self, paths: &[Option<&Path>]) -> Result<Vec<Sink>> {
        let sinks = self.files.create_all(paths, self.stats_path.as_deref())?;
        self.create_stats().map(|()| sinks)
    }

    /// Writes `fields` to the file for `--stats`, if there is one, with those that every run has.
    pub fn write_stats(self, fields: Object) -> Result<()> {
        let summary = Object::default()
            .with("version", VERSION)
            .with("command", self.usage.name)
            .and(fields)
            .with("seconds", self.started.elapsed().as_secs_f64());
        self.stats.map_or(Ok(()), |sink| sink.finish_with(&summary.to_string()))
    }
}
