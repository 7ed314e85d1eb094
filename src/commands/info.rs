//! `info`: verifies an index and describes it.

use std::path::Path;

use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{About, Result};
use crate::filter::IndexFile;
use crate::job::flags::THREADS;
use crate::job::{Job, Object, stats};

const JSON: Flag = flag("", "--json", "", "print JSON instead of a table");

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "info",
        summary: "Verify a filter and print its parameters",
        synopsis: "[OPTIONS] IDX",
        flags: &[JSON, THREADS],
        notes: "Exits with 1 if the index is damaged. Needs no memory for the filter.",
        example: "kebab-stream info idx.kbb",
    },
    run,
};

struct Options<'a> {
    index: &'a Path,
    json: bool,
}

impl<'a> Options<'a> {
    fn parse(args: &'a Args) -> Result<Self> {
        let [index] = &args.operands[..] else { return Err(args.misuse("name one index")) };
        Ok(Self { index: Path::new(index), json: args.has(JSON) })
    }
}

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let options = Options::parse(args)?;
    let (path, index) = job.open_filter(options.index)?;
    index.verify(job.pipeline).about(path.display())?;
    let fields = Object::default().with("index", path.display()).and(describe(&index));
    let text = if options.json { fields.to_string() } else { fields.to_table() };
    job.files.create(None)?.finish_with(&text)
}

fn describe(index: &IndexFile) -> Object {
    let version = index.format_version();
    let provenance = index.provenance();
    Object::default()
        .with("written_by", if version.is_some() { "kebab-stream" } else { "kebab" })
        .with("format_version", version)
        .with(
            "verified",
            if version.is_some() { "size, set bits, checksum" } else { "size, set bits" },
        )
        .and(stats::of_shape(index.shape))
        .and(stats::of_fill(index.shape, index.set_bits))
        .and(stats::of_provenance(provenance))
        .with("reference_bases", Some(provenance.bases).filter(|&bases| bases > 0))
        .with("merged", version.map(|_| provenance.merged))
}
