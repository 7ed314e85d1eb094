//! `info`: verifies an index and describes it.

use std::io;
use std::path::Path;

use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{About, Result};
use crate::filter::IndexFile;
use crate::job::flags::THREADS;
use crate::job::{Job, Object, stats};
use crate::prepared::{self, Access, PreparedFile, Section};

const JSON: Flag = flag("", "--json", "", "print JSON instead of a table");

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "info",
        summary: "Verify a filter or a prepared index, and describe it",
        synopsis: "[OPTIONS] IDX",
        flags: &[JSON, THREADS],
        notes: "Exits with 1 if the index is damaged. Needs next to no memory.",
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
    let (path, filter, container) = job.open_filter_and_container(options.index)?;
    let description = match &container {
        Some(prepared) => prepared.verify().and_then(|()| describe_prepared(prepared)),
        None => filter.verify(job.pipeline).map(|()| describe_file(&filter)),
    };
    let fields = Object::default()
        .with("index", path.display())
        .and(description.about(path.display())?)
        .and(describe_filter(&filter));
    let text = if options.json { fields.to_string() } else { fields.to_table() };
    job.files.create(None)?.finish_with(&text)
}

fn describe_prepared(file: &PreparedFile) -> io::Result<Object> {
    let bwt = file.bwt(Access::Map)?;
    let (records, bases) = bwt.records_and_bases();
    let positions = file.has_positions().then(|| file.places(&bwt, Access::Map)).transpose()?;
    Ok(Object::default()
        .with("written_by", "kebab-stream prepare")
        .with("format_version", prepared::VERSION)
        .with("verified", "size, checksums")
        .with("index_bytes", file.file_bytes())
        .with("records", records)
        .with("bases", bases)
        .with("rank_bytes", bwt.bytes())
        .with("seed_length", file.seeds(&bwt, Access::Map)?.bases())
        .with("seed_bytes", file.bytes(&[Section::Seeds]))
        .with("positions", positions.is_some())
        .with(
            "position_bytes",
            file.bytes(&[Section::Names, Section::Samples, Section::Stretches]),
        ))
}

fn describe_file(filter: &IndexFile) -> Object {
    let version = filter.format_version();
    let verified = if version.is_some() { "size, set bits, checksum" } else { "size, set bits" };
    Object::default()
        .with("written_by", if version.is_some() { "kebab-stream" } else { "kebab" })
        .with("format_version", version)
        .with("verified", verified)
}

fn describe_filter(filter: &IndexFile) -> Object {
    let provenance = filter.provenance();
    stats::of_shape(filter.shape)
        .and(stats::of_fill(filter.shape, filter.set_bits))
        .and(stats::of_provenance(provenance))
        .with("reference_bases", Some(provenance.bases).filter(|&bases| bases > 0))
        .with("merged", filter.format_version().map(|_| provenance.merged))
}
