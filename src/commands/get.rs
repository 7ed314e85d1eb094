//! `get`: an index in, its records or regions out.

use std::io;
use std::path::Path;

use crate::bwt::{IndexedText, Stretch};
use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{About, Result, RunError};
use crate::job::flags::{NO_PIN, OUTPUT, QUIET, THREADS};
use crate::job::{Job, Region, find_regions, read_regions};
use crate::prepared::{PreparedFile, Section};
use crate::progress::Progress;
use crate::stream::Deflater;
use crate::sys::pages::Access;

const REGIONS: Flag = flag("-r", "--region-file", "FILE", "more REGIONs, one on each line");
const WIDTH: Flag = flag("-n", "--length", "N", "bases on a line; 0 for all on one [60]");

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "get",
        summary: "Print records or regions of an index, as `samtools faidx` does",
        synopsis: "[OPTIONS] DB.kbx [REGION...]",
        flags: &[REGIONS, OUTPUT, WIDTH, THREADS, NO_PIN, QUIET],
        notes: "REGION is NAME, NAME:FROM or NAME:FROM-TO, from 1 and with TO [all records].\n\
        An index keeps a name's first word, no lower case, and N for any other letter.",
        example: "kebab-stream get db.kbx NC_000913.3:1000-2000",
    },
    run,
};

/// The index is read whole, and not mapped, once the regions have a base for every so many of its
/// bytes. A step in a mapped index may cost a page fault.
const BYTES_A_BASE: u64 = 256;

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let width = args.count(WIDTH, 0..=u64::MAX)?.unwrap_or(60);
    let (path, operands) =
        args.operands.split_first().ok_or_else(|| args.misuse("no .kbx index"))?;
    let mut wanted =
        Vec::from_iter(operands.iter().map(|region| region.as_encoded_bytes().to_vec()));
    for list in args.values(REGIONS) {
        wanted.extend(read_regions(&job.files.sources(&[list.into()])?[0])?);
    }
    let access = if wanted.is_empty() { Access::Read } else { Access::Map };
    let (name, file) = job.open_with_names(Path::new(path), access)?;
    let names = file.names().about(&name)?;
    let regions = find_regions(wanted, &names).about(&name)?;
    let bases = regions.iter().map(|region| region.bases.end - region.bases.start).sum();
    let mut text = load(&file, access, bases).about(&name)?;
    if bases >= names.records_and_bases().1 / 2 {
        text = text.for_reading_most(job.pipeline.scale).about(&name)?;
    }
    let text = &text;

    let mut sink = job.files.create(args.path(OUTPUT))?;
    let progress = Progress::new("get", "bp", Some(bases)).beside(sink.destination());
    let is_gzip = sink.is_gzip();
    let mut pieces = regions.iter().flat_map(|region| {
        let stretches = text.stretches(region.record, region.bases.clone());
        stretches.into_iter().map(move |stretch| (region, stretch))
    });
    job.pipeline.run(
        |work: &mut Work| Ok(work.refill(&mut pieces)),
        || {
            let (mut letters, mut deflater) = (Vec::new(), is_gzip.then(Deflater::new));
            let name = &name;
            move |work: &mut Work| {
                work.out.clear();
                text.spell(&work.stretches, &mut letters).about(name)?;
                work.write(&letters, width);
                deflater.iter_mut().for_each(|deflater| deflater.compress(&mut work.out));
                Ok::<_, RunError>(())
            }
        },
        |work| {
            job.check_mapped()?;
            progress.advance(work.bases);
            sink.write(&work.out)
        },
    )?;
    sink.finish()
}

/// Maps the index if `access` allows that, the system can, and so few `bases` are wanted that it
/// pays.
fn load(file: &PreparedFile, access: Access, bases: u64) -> io::Result<IndexedText> {
    let are_few = bases < file.bytes(&[Section::Lines]) / BYTES_A_BASE;
    match file.text(if are_few { access } else { Access::Read }) {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => file.text(Access::Read),
        outcome => outcome,
    }
}

/// What goes round the pipeline: some stretches, and the FASTA that a worker made of them.
#[derive(Default)]
struct Work<'a> {
    stretches: Vec<Stretch>,
    /// The region that each stretch is for.
    regions: Vec<&'a Region>,
    /// The bases in `out`.
    bases: u64,
    out: Vec<u8>,
}

impl<'a> Work<'a> {
    /// Takes the next task's worth of `pieces`. Returns false if there are none.
    fn refill(&mut self, pieces: impl Iterator<Item = (&'a Region, Stretch)>) -> bool {
        self.stretches.clear();
        self.regions.clear();
        let mut bases = 0;
        for (region, stretch) in pieces {
            bases += stretch.len() as u64;
            self.stretches.push(stretch);
            self.regions.push(region);
            if Stretch::fill_a_task(self.stretches.len(), bases) {
                break;
            }
        }
        bases > 0
    }

    /// Writes what the regions take of the stretches' `letters`, in lines of `width` bases, or in
    /// one if that is 0.
    fn write(&mut self, mut letters: &[u8], width: u64) {
        let width = if width == 0 { u64::MAX } else { width };
        self.bases = 0;
        for (stretch, Region { title, bases, .. }) in self.stretches.iter().zip(&self.regions) {
            let own = letters.split_off(..stretch.len()).expect("all were spelt");
            let (mut at, end) =
                (bases.start.max(stretch.bases.start), bases.end.min(stretch.bases.end));
            self.bases += end - at;
            if at == bases.start {
                self.out.extend([b">", &title[..], b"\n"].into_iter().flatten());
            }
            while at < end {
                let room = width - (at - bases.start) % width;
                let len = room.min(end - at);
                self.out
                    .extend_from_slice(&own[(at - stretch.bases.start) as usize..][..len as usize]);
                at += len;
                if len == room || at == bases.end {
                    self.out.push(b'\n');
                }
            }
        }
    }
}
