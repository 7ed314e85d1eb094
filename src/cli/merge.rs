//! `merge`: unites filters that were built apart.

use std::path::Path;

use super::args::{Args, Command};
use super::build::save_and_report;
use super::files::Files;
use super::flags::{self, INDEX_OUTPUT, QUIET, THREADS};
use crate::error::{About, Error, Result};
use crate::filter::{Filter, Provenance};
use crate::progress::Progress;

pub const COMMAND: Command = Command {
    name: "merge",
    summary: "Unite filters built with the same parameters",
    usage: "-o IDX [OPTIONS] PART.kbb...",
    flags: &[INDEX_OUTPUT, THREADS, QUIET],
    notes: "Build every part with the same -m, that of the whole reference.\n\
        The result then has the same bits as a single build.",
    example: "kebab-stream merge -o idx part1.kbb part2.kbb",
    run,
};

fn run(args: &Args) -> Result<()> {
    let (threads, name) = (flags::pipeline(args)?.workers, args.required_path(INDEX_OUTPUT)?);
    let mut files = Files::default();
    // There can be more parts than a process may hold open, so this only looks.
    let mut shapes = Vec::new();
    for part in &args.operands {
        shapes.push(files.index_shape(Path::new(part))?);
    }
    let Some((first_path, shape)) = shapes.first() else {
        return Err(args.misuse("no filters to merge"));
    };
    for (path, other) in &shapes {
        if let Some((parameter, ours, theirs)) = shape.difference(*other) {
            let (first_path, path) = (first_path.display(), path.display());
            return Err(Error::Failure(format!(
                "cannot merge: {parameter} is {ours} in {first_path} but {theirs} in {path}; build them with the same flags"
            )));
        }
    }
    let (path, destination) = files.replace_index(name)?;

    let mut filter = Filter::empty(*shape).about(path.display())?;
    let mut provenance: Option<Provenance> = None;
    let mut progress = Progress::new("merge", "B", Some(shape.bytes() * shapes.len() as u64));
    for (path, _) in &shapes {
        let (_, part) = files.index(path, threads)?;
        part.unite_into(&mut filter).about(path.display())?;
        provenance = Some(
            provenance.map_or(part.provenance(), |so_far| so_far.united_with(part.provenance())),
        );
        progress.advance(shape.bytes());
    }
    let provenance = Provenance { merged: true, ..provenance.unwrap_or(Provenance::UNKNOWN) };
    save_and_report(&filter, provenance, &path, destination).map(drop)
}
