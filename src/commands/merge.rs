//! `merge`: unites filters that were built apart.

use std::ffi::OsString;
use std::path::Path;

use crate::cli::{Args, Command, Usage};
use crate::error::{About, Result, RunError};
use crate::filter::{BloomFilter, FilterFile, Provenance, Shape};
use crate::job::flags::{INDEX_OUTPUT, QUIET, THREADS};
use crate::job::{Job, check_twin, save_filter};
use crate::progress::Progress;

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "merge",
        summary: "Unite filters built with the same parameters",
        synopsis: "-o IDX [OPTIONS] PART.kbb...",
        flags: &[INDEX_OUTPUT, THREADS, QUIET],
        notes: "Build every part with the same -m, that of the whole reference.\n\
        The result then has the same bits as a single build.",
        example: "kebab-stream merge -o idx part1.kbb part2.kbb",
    },
    run,
};

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let name = args.required_path(INDEX_OUTPUT)?;
    if args.operands.is_empty() {
        return Err(args.misuse("no filters to merge"));
    }
    let shape = common_shape(&mut job, &args.operands)?;
    let output = job.create_filter(name)?;
    let mut filter = BloomFilter::empty(shape).about(output.path.display())?;
    let provenance = unite(&mut job, &args.operands, &mut filter)?;
    save_filter(&output, &filter, provenance).map(drop)
}

/// The shape that all parts must share. Each is closed again at once, as there can be more parts
/// than a process may hold open.
fn common_shape(job: &mut Job, parts: &[OsString]) -> Result<Shape> {
    let (first_path, FilterFile { shape, .. }) = job.open_filter(Path::new(&parts[0]))?;
    for part in &parts[1..] {
        let (path, other) = job.open_filter(Path::new(part))?;
        if let Some((parameter, ours, theirs)) = shape.difference(other.shape) {
            return Err(RunError::Failure(format!(
                "cannot merge: {parameter} is {ours} in {} but {theirs} in {}; build them with the same flags",
                first_path.display(),
                path.display()
            )));
        }
    }
    Ok(shape)
}

/// Sets in `filter` the bits of every part, and returns the provenance of the union.
fn unite(job: &mut Job, parts: &[OsString], filter: &mut BloomFilter) -> Result<Provenance> {
    let bytes = filter.shape().bytes();
    let progress = Progress::new("merge", "B", Some(bytes * parts.len() as u64));
    let mut provenances = Vec::new();
    for part in parts {
        let (path, file) = job.open_filter(Path::new(part))?;
        check_twin(Path::new(part), &path, &file, job.pipeline)?;
        file.unite_into(filter, job.pipeline).about(path.display())?;
        provenances.push(file.provenance());
        progress.advance(bytes);
    }
    let united = provenances.into_iter().reduce(Provenance::united_with);
    Ok(Provenance { merged: true, ..united.unwrap_or(Provenance::UNKNOWN) })
}
