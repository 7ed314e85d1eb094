//! `info`: verifies an index and describes it.

use std::io;
use std::path::Path;

use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{About, Result};
use crate::filter::FilterFile;
use crate::job::flags::THREADS;
use crate::job::{Job, Object, find_filter, find_index, load_tags, stats, stored_taxa};
use crate::messages;
use crate::prepared::{ExtraPart, PreparedFile, Section};
use crate::sys::pages::Access;
use crate::taxa::Taxa;

const JSON: Flag = flag("", "--json", "", "print JSON instead of a table");
const GENOMES: Flag = flag("", "--genomes", "", "list the genomes of a .kbx instead");

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "info",
        summary: "Verify a filter or a prepared index, and describe it",
        synopsis: "[OPTIONS] IDX",
        flags: &[JSON, GENOMES, THREADS],
        notes: "Exits with 1 if the index is damaged. Needs next to no memory.",
        example: "kebab-stream info idx.kbb",
    },
    run,
};

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let [name] = &args.operands[..] else { return Err(args.misuse("name one index")) };
    if args.has(GENOMES) {
        if args.has(JSON) {
            return Err(args.misuse("--genomes prints a table, so it does not go with --json"));
        }
        let (name, file) = job.open_with_names(Path::new(name), Access::Read)?;
        let names = file.names().about(&name)?;
        let (taxa, genomes) = stored_taxa(&file, &names).about(&name)?;
        return job.files.create(None)?.finish_with(&genomes.to_rows(&names, taxa.as_ref()));
    }
    let path = find_filter(Path::new(name));
    let fields = verify(&mut job, &path)?;
    // `mem` may take the same name to mean a `.kbx`, so verify that file too.
    let other = find_index(Path::new(name));
    if other != path && other.extension().is_some_and(|suffix| suffix == "kbx") && other.is_file() {
        verify(&mut job, &other)?;
        messages::note(format_args!(
            "{} is sound too; name it to see its figures",
            other.display()
        ));
    }
    let text = if args.has(JSON) { fields.to_string() } else { fields.to_table() };
    job.files.create(None)?.finish_with(&text)
}

/// Checks the filter or prepared index at `path` for damage, and returns the fields to print.
fn verify(job: &mut Job, path: &Path) -> Result<Object> {
    let (filter, container) = job.open_filter_at(path, Access::Map)?;
    let description = match &container {
        Some(file) => file.verify().and_then(|()| match describe_prepared(file, Access::Map) {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => {
                describe_prepared(file, Access::Read)
            }
            outcome => outcome,
        }),
        None => filter.verify(job.pipeline).map(|()| describe_file(&filter)),
    };
    Ok(Object::default()
        .with("index", path.display())
        .and(description.about(path.display())?)
        .and(describe_filter(&filter)))
}

fn describe_prepared(file: &PreparedFile, access: Access) -> io::Result<Object> {
    let bwt = file.bwt(access)?;
    let (records, bases) = bwt.records_and_bases();
    let positions = file.has_positions().then(|| file.places(&bwt, access)).transpose()?;
    let stored = positions.as_ref().map(|(names, _)| stored_taxa(file, names));
    let (mut taxa, genomes) = stored.transpose()?.unwrap_or_default();
    taxa.iter_mut().try_for_each(|taxa| load_tags(taxa, file, &bwt, access))?;
    let genomes = Some(genomes.as_slice().len()).filter(|&count| count > 0 || taxa.is_some());
    let checkpoint_bytes = file.extra_bytes(ExtraPart::Checkpoints)?;
    let consensus_bytes = file.consensus(access)?.map_or(0, |table| table.table().len() as u64);
    let others = checkpoint_bytes + consensus_bytes + file.extra_bytes(ExtraPart::Genomes)?;
    Ok(Object::default()
        .with("written_by", "kebab-stream prepare")
        .with("format_version", file.version())
        .with("verified", "size, checksums")
        .with("index_bytes", file.file_bytes())
        .with("records", records)
        .with("bases", bases)
        .with("rank_layout", bwt.kind().name())
        .with("rank_bytes", bwt.bytes())
        .with("seed_length", file.kmer_table(&bwt, access)?.bases())
        .with("seed_bytes", file.bytes(&[Section::KmerTable]))
        .with("positions", positions.is_some())
        .with(
            "position_bytes",
            file.bytes(&[Section::Names, Section::Samples, Section::PhiIntervals]),
        )
        .with("taxa", taxa.as_ref().map(Taxa::distinct))
        .with("taxa_with_ancestors", taxa.as_ref().map(Taxa::len))
        .with("genomes", genomes)
        .with("records_without_taxon", taxa.as_ref().map(Taxa::records_without_taxon))
        .with("taxa_bytes", taxa.map_or(0, |_| file.bytes(&[Section::Extras]) - others))
        .with("checkpoint_bytes", checkpoint_bytes)
        .with("consensus_bytes", consensus_bytes))
}

/// The fields about a `.kbb` file itself: which program wrote it, and what could be verified.
fn describe_file(filter: &FilterFile) -> Object {
    let version = filter.format_version();
    let verified = if version.is_some() { "size, set bits, checksum" } else { "size, set bits" };
    Object::default()
        .with("written_by", if version.is_some() { "kebab-stream" } else { "kebab" })
        .with("format_version", version)
        .with("verified", verified)
}

fn describe_filter(filter: &FilterFile) -> Object {
    let provenance = filter.provenance();
    stats::of_shape(filter.shape)
        .and(stats::of_fill(filter.shape, filter.set_bits))
        .and(stats::of_provenance(provenance))
        .with("reference_bases", Some(provenance.bases).filter(|&bases| bases > 0))
        .with("merged", filter.format_version().map(|_| provenance.merged))
}
