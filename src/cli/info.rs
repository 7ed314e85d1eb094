//! `info`: verifies an index and describes it.

use std::path::Path;

use super::args::{Args, Command, Flag, flag};
use super::files::Files;
use super::flags::{self, THREADS};
use super::json::Object;
use super::stats;
use crate::error::Result;

const JSON: Flag = flag("", "--json", "", "print JSON instead of a table");

pub const COMMAND: Command = Command {
    name: "info",
    summary: "Verify a filter and print its parameters",
    usage: "[OPTIONS] IDX",
    flags: &[JSON, THREADS],
    notes: "Exits with 1 if the index is damaged. Needs no memory for the filter.",
    example: "kebab-stream info idx.kbb",
    run,
};

fn run(args: &Args) -> Result<()> {
    let [name] = &args.operands[..] else { return Err(args.misuse("name one index")) };
    let mut files = Files::default();
    let (path, index) = files.index(Path::new(name), flags::pipeline(args)?.workers)?;
    let (version, provenance) = (index.format_version(), index.provenance());
    let fields = Object::default()
        .with("index", path.display())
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
        .with("merged", version.map(|_| provenance.merged));
    files.create(None)?.finish_with(&if args.has(JSON) {
        fields.to_string()
    } else {
        fields.to_table()
    })
}
