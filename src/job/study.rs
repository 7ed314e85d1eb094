//! The samples of a run: those of a sheet, or else the one that the command line names.
//!
//! A sheet's samples run side by side. Each writes drafts, which take their names in `--out-dir`
//! only once all of them are whole. A sample that fails is named, and the others go on.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::flags::{self, FIRST_MATES, INTERLEAVED, OUT_DIR, Reads, SAMPLES, SECOND_MATES};
use super::reads::ReadStream;
use super::sheet::{SheetSample, read_sheet};
use super::{Job, Object, Replaced, Routes, with_suffix};
use crate::cli::Args;
use crate::error::{About, Result, RunError};
use crate::messages;
use crate::progress::Progress;
use crate::records::{MateLayout, Purpose};
use crate::stream::{Sink, Source};
use crate::sys::memory;
use crate::taxa::clean_name;

/// The most samples that run at a time. A signal can remove the drafts of so many.
const MOST_AT_ONCE: usize = 32;
/// About the memory that a sample takes for its batches and buffers, beyond that of its workers.
const BYTES_OF_STREAM: u64 = 64 << 20;
/// What the name of a file of reads may end in, from the end inwards.
const SUFFIXES: [&str; 9] =
    [".gz", ".bgz", ".fastq", ".fq", ".fasta", ".fa", ".fna", ".bam", ".txt"];

pub struct Study {
    samples: Vec<Sample>,
    is_from_sheet: bool,
    /// The folder of `--out-dir`.
    folder: Option<PathBuf>,
    /// The most memory that the command needs for one sample, beyond its stream.
    pub bytes_of_sample: u64,
}

pub struct Sample {
    pub name: String,
    /// What a message about the sample starts with: its name, if it is one of a sheet.
    pub label: String,
    pub stream: ReadStream,
}

/// What came of a study.
pub struct Outcome<R> {
    /// The name and the result of each sample that finished, in the sheet's order.
    pub results: Vec<(String, R)>,
    /// The outputs that are not any one sample's, open and empty.
    pub shared: Vec<Sink>,
    failed: Vec<String>,
    /// The samples' part of `--stats`.
    fields: Object,
}

impl Job {
    /// Finds the samples of `--samples`, or else makes one of `operands` or of -1 and -2.
    pub fn find_study(
        &mut self,
        args: &Args,
        operands: &[OsString],
        purpose: Purpose,
    ) -> Result<Study> {
        args.refuse_repeats(&[SAMPLES, OUT_DIR])?;
        let folder = args.has(OUT_DIR).then(|| args.required_path(OUT_DIR)).transpose()?;
        let samples = match args.path(SAMPLES) {
            None if folder.is_some() => return Err(args.misuse("--out-dir needs --samples")),
            None => vec![self.only_sample(flags::reads_or_pairs(args, operands, purpose)?)?],
            Some(_) if args.has(FIRST_MATES) || args.has(SECOND_MATES) || !operands.is_empty() => {
                return Err(args.misuse("--samples does not go with READS, -1 or -2"));
            }
            Some(sheet) => {
                let sheet = self.files.sources(&[sheet.into()])?.remove(0);
                let find = |sample| self.sample_of_sheet(args, sample, purpose);
                read_sheet(&sheet)?.into_iter().map(find).collect::<Result<_>>()?
            }
        };
        let folder = folder.map(Path::to_owned);
        Ok(Study { samples, is_from_sheet: args.has(SAMPLES), folder, bytes_of_sample: 0 })
    }

    fn only_sample(&mut self, reads: Reads) -> Result<Sample> {
        let stream = self.find_reads(reads)?;
        let name = match &stream.sources[0] {
            Source::Stdin => "stdin".to_owned(),
            Source::Path(path) => {
                let name = clean_name(path.file_name().unwrap_or_default().as_encoded_bytes());
                let strip = |name, suffix| str::strip_suffix(name, suffix).unwrap_or(name);
                SUFFIXES.into_iter().fold(&name[..], strip).to_owned()
            }
        };
        Ok(Sample { name, label: String::new(), stream })
    }

    fn sample_of_sheet(
        &mut self,
        args: &Args,
        sample: SheetSample,
        purpose: Purpose,
    ) -> Result<Sample> {
        let SheetSample { name, files, is_split } = sample;
        let is_paired = is_split || args.has(INTERLEAVED);
        let layout = if is_paired { flags::pairs(args, is_split) } else { MateLayout::Single };
        let reads =
            Reads { names: files.into_iter().map(OsString::from).collect(), purpose, layout };
        let stream = self.find_reads(reads).about(format_args!("sample {name}"))?;
        Ok(Sample { label: format!("{name}: "), name, stream })
    }
}

impl Sample {
    /// Whether the name of the first input says that it is FASTA.
    pub fn is_named_as_fasta(&self) -> bool {
        let name = self.stream.sources[0].to_string();
        [".fa", ".fasta", ".fna"].iter().any(|end| name.trim_end_matches(".gz").ends_with(end))
    }
}

impl Study {
    /// The inputs of all samples.
    pub fn sources(&self) -> Vec<Source> {
        self.samples.iter().flat_map(|sample| &sample.stream.sources).cloned().collect()
    }

    /// Says so if several inputs on the command line are counted together.
    pub fn note_pooling(&self) {
        let runs = self.samples[0].stream.runs();
        if runs > 1 && !self.is_from_sheet {
            messages::note(format_args!(
                "the {runs} inputs are pooled as one sample; for several samples, give --samples"
            ));
        }
    }

    /// Gets ready to write a file of this `name` in `--out-dir`; `None` without that folder.
    pub fn file_in_folder(&self, job: &mut Job, name: &Path) -> Result<Option<Replaced>> {
        let Some(folder) = &self.folder else { return Ok(None) };
        fs::create_dir_all(folder)
            .about(format_args!("cannot make the folder {}", folder.display()))?;
        job.files.replace_file(&folder.join(name)).map(Some)
    }

    /// Opens the `shared` outputs and the file for `--stats`, and has `work` turn each sample into
    /// its outputs, a result, and fields for `--stats`. Name all inputs first.
    pub fn run<R: Send>(
        mut self,
        job: &mut Job,
        shared: &[Option<&Path>],
        routes_of: impl Fn(&Sample) -> Routes,
        work: impl Fn(&Job, Sample, Vec<Sink>) -> Result<(R, Object)> + Sync,
    ) -> Result<Outcome<R>> {
        let mut paths = Vec::new();
        for sample in &mut self.samples {
            let routes = routes_of(sample);
            sample.stream.mated_sinks = routes.all;
            paths.push(routes.paths);
        }
        if self.is_from_sheet {
            return self.run_all(job, shared, &paths, work);
        }
        let own = paths[0].iter().map(Option::as_deref);
        let mut sinks = job.create_outputs(&Vec::from_iter(shared.iter().copied().chain(own)))?;
        let sample = self.samples.remove(0);
        let name = sample.name.clone();
        let (result, fields) = work(job, sample, sinks.split_off(shared.len()))?;
        Ok(Outcome { results: vec![(name, result)], shared: sinks, failed: Vec::new(), fields })
    }

    /// Runs the samples of a sheet, whose files in the folder have these `endings`.
    fn run_all<R: Send>(
        self,
        job: &mut Job,
        shared: &[Option<&Path>],
        endings: &[Vec<Option<PathBuf>>],
        work: impl Fn(&Job, Sample, Vec<Sink>) -> Result<(R, Object)> + Sync,
    ) -> Result<Outcome<R>> {
        let mut files = Vec::new();
        for (sample, endings) in self.samples.iter().zip(endings) {
            let file =
                |ending: &Option<PathBuf>| self.file_of(job, &sample.name, ending.as_deref());
            files.push(endings.iter().map(file).collect::<Result<Vec<_>>>()?);
        }
        let shared = job.create_outputs(shared)?;
        let job = &*job;
        let progress =
            Arc::new(Progress::new(job.usage.name, "B", Source::total_size(&self.sources())));
        let names = Vec::from_iter(self.samples.iter().map(|sample| sample.name.clone()));
        let sized = |(sample, files): (Sample, _)| {
            let size = Source::total_size(&sample.stream.sources).unwrap_or(0);
            ((sample, files), size)
        };
        let streams = self.samples.into_iter().zip(files).map(sized).collect();
        let fitting = memory::room() / (BYTES_OF_STREAM + self.bytes_of_sample);
        let most = MOST_AT_ONCE.min(fitting as usize);
        let ends = job.pipeline.side_by_side(streams, most, |(mut sample, files), pipeline| {
            sample.stream.pipeline = pipeline;
            sample.stream.progress = Some(progress.clone());
            let name = sample.name.clone();
            Replaced::write_all(&files, |sinks| work(job, sample, sinks))
                .inspect_err(|error| messages::error(format_args!("sample {name}: {error}")))
        })?;

        let (mut results, mut failed, mut listed) = (Vec::new(), Vec::new(), Vec::new());
        for (name, end) in names.into_iter().zip(ends) {
            let error = end.as_ref().err().map(RunError::to_string);
            let head = Object::default().with("sample", &name[..]).with("error", error);
            let Ok((result, fields)) = end else {
                listed.push(head);
                failed.push(name);
                continue;
            };
            listed.push(head.and(fields));
            results.push((name, result));
        }
        let fields = Object::default().with("failed", failed.len()).with("samples", listed);
        Ok(Outcome { results, shared, failed, fields })
    }

    /// Gets ready to write a sample's file in the folder. Its name is the sample's, a dot, and the
    /// `ending`.
    fn file_of(&self, job: &mut Job, sample: &str, ending: Option<&Path>) -> Result<Replaced> {
        let is_ending = |ending: &&Path| {
            ending.file_name() == Some(ending.as_os_str()) && *ending != Path::new("-")
        };
        let Some(ending) = ending.filter(is_ending) else {
            let cause = "with --out-dir, an output's flag takes the end of each sample's file name, and not a path";
            return Err(RunError::Usage(cause.to_owned()));
        };
        if sample.contains('/') {
            let cause = "its name holds a slash, and so cannot name a file";
            return Err(RunError::about(format_args!("sample {sample}"), cause));
        }
        let dot = if ending.as_os_str().as_encoded_bytes().starts_with(b".") { "" } else { "." };
        let mut name = with_suffix(Path::new(sample), dot).into_os_string();
        name.push(ending);
        let file = self.file_in_folder(job, Path::new(&name))?;
        Ok(file.expect("a command with files for each sample requires --out-dir"))
    }
}

impl<R> Outcome<R> {
    /// Writes `--stats`, with the `fields` that all samples have in common. Fails if any sample did.
    pub fn conclude(self, job: Job, fields: Object) -> Result<()> {
        job.write_stats(fields.and(self.fields))?;
        let (failed, all) = (self.failed.len(), self.failed.len() + self.results.len());
        match failed {
            0 => Ok(()),
            _ => Err(RunError::Failure(format!(
                "{failed} of {all} samples failed, and have no results from this run: {}",
                self.failed.join(", ")
            ))),
        }
    }
}
