//! `prepare`: a ropebwt3 index in, a `.kbx` out.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use crate::bwt::{Bwt, Names, Positions, Seeds, Survey};
use crate::cli::{Args, Command, Flag, Usage, flag};
use crate::error::{About, Error, Result};
use crate::filter::{Filter, Provenance, Sizing};
use crate::job::flags::{
    self, EXPECTED, HASHES, KMER_MODE, KMER_SIZE, NO_PIN, NO_ROUNDING, QUIET, RATE, STATS, THREADS,
};
use crate::job::{GivenFilter, Job, Object, Plan, report_filter, stats, with_suffix};
use crate::kmer::Mode;
use crate::messages::quantity;
use crate::pipeline::Pipeline;
use crate::prepared::{ClaimedNames, Contents};
use crate::reference::Reference;
use crate::ropebwt::{self, Fmd};
use crate::stream::Source;

const OUTPUT: Flag = flag("-o", "--output", "DB", "index to write; .kbx is added (required)");
const NAMES: Flag =
    flag("", "--names", "FILE...", "the FASTA, or names and lengths [REF.fmd.len.gz]");
const NO_POSITIONS: Flag = flag("", "--no-positions", "", "leave out positions and names");
const INDEX: Flag = flag("-i", "--index", "IDX", "adopt this filter instead of building one");
const FILTER_FLAGS: [Flag; 6] = [KMER_SIZE, KMER_MODE, EXPECTED, RATE, HASHES, NO_ROUNDING];

pub const COMMAND: Command = Command {
    usage: Usage {
        name: "prepare",
        summary: "Make one ready file of a ropebwt3 index, its filter and positions",
        synopsis: "-o DB [OPTIONS] REF.fmd",
        flags: &[
            OUTPUT,
            NAMES,
            NO_POSITIONS,
            INDEX,
            KMER_SIZE,
            KMER_MODE,
            EXPECTED,
            RATE,
            HASHES,
            NO_ROUNDING,
            THREADS,
            NO_PIN,
            STATS,
            QUIET,
        ],
        notes: "DB.kbx serves `mem` and `classify`, and as -i wherever a filter does.\n\
        Give --names the files that ropebwt3 got, in the same order. No .ssa is needed.",
        example: "kebab-stream prepare -o db --names ref.fa.gz ref.fmd",
    },
    run,
};

struct Options<'a> {
    fmd: &'a Path,
    output: &'a Path,
    /// Empty without positions.
    names: Vec<OsString>,
    filter: Option<&'a Path>,
    k: usize,
    mode: Mode,
    sizing: Sizing,
}

impl<'a> Options<'a> {
    fn parse(args: &'a Args) -> Result<Self> {
        let mut names: Vec<_> = args.values(NAMES).collect();
        let fmd = match &args.operands[..] {
            [fmd] => Path::new(fmd),
            // The list of names takes in an index that follows it.
            [] if names.len() > 1 => Path::new(names.remove(names.len() - 1)),
            _ => return Err(args.misuse("name one .fmd index")),
        };
        let mut names: Vec<_> = names.into_iter().map(OsString::from).collect();
        let mode = flags::kmer_mode(args)?;
        if let Some(flag) = FILTER_FLAGS.into_iter().find(|&flag| args.has(flag) && args.has(INDEX))
        {
            return Err(
                args.misuse(format_args!("{flag} is for a new filter, so it does not go with -i"))
            );
        } else if mode == Mode::Forward {
            return Err(args.misuse("--kmer-mode forward would lose the MEMs on the other strand"));
        } else if args.has(NO_POSITIONS) && args.has(NAMES) {
            return Err(
                args.misuse("--no-positions leaves out the names, so it does not go with --names")
            );
        } else if !args.has(NO_POSITIONS) && !args.has(NAMES) {
            names.push(with_suffix(fmd, ".len.gz").into());
        }
        Ok(Self {
            fmd,
            output: args.required_path(OUTPUT)?,
            names,
            filter: args.path(INDEX),
            k: flags::kmer_size(args)?,
            mode,
            sizing: flags::sizing(args)?,
        })
    }
}

fn run(args: &Args) -> Result<()> {
    let mut job = Job::start(args)?;
    let options = Options::parse(args)?;
    let pipeline = job.pipeline;
    let name = &*options.fmd.to_string_lossy();
    let fmd = Fmd::open(job.files.open(options.fmd)?, name).about(name)?;
    let name_sources = name_sources(&mut job, &options, args)?;
    let given_filter = options.filter.map(|filter| job.open_given_filter(filter)).transpose()?;
    let (path, replacement) = job.files.replace(options.output, ".kbx")?;
    job.create_stats()?;

    Plan::default().with(name, fmd.least_memory()).check()?;
    let claimed =
        name_sources.as_deref().map(|sources| ClaimedNames::read(sources, pipeline)).transpose()?;
    let bwt = Arc::new(fmd.load(pipeline).about(name)?);
    claimed.iter().try_for_each(|claimed| claimed.check_totals(&bwt, name))?;
    let mut filter = FilterToCome::new(given_filter, &bwt, &options, pipeline)?;
    announce_memory(&bwt, &mut filter, claimed.is_some(), pipeline)?;

    let places = claimed.map(|claimed| places(&bwt, claimed, name, pipeline)).transpose()?;
    let (filter, provenance) = filter.make(&path.to_string_lossy())?;
    let seeds = Seeds::large(&bwt, pipeline).about(name)?;
    let contents =
        Contents { filter: &filter, provenance, bwt: &bwt, seeds: &seeds, places: places.as_ref() };
    let written = replacement.write(|file| contents.write(file));
    let (set_bits, bytes) = written.about(format_args!("cannot write to {}", path.display()))?;
    let what = format!("{} ({}), with a filter", path.display(), quantity(bytes, "B"));
    report_filter(what, filter.shape(), set_bits, provenance);

    let (records, bases) = bwt.records_and_bases();
    let fields = Object::default()
        .with("fmd", name)
        .with("index", path.display())
        .with("index_bytes", bytes)
        .with("positions", places.is_some())
        .with("records_in", records)
        .with("bases_in", bases)
        .and(stats::of_shape(filter.shape()))
        .and(stats::of_provenance(provenance))
        .and(stats::of_fill(filter.shape(), set_bits));
    job.write_stats(fields.with("threads", pipeline.workers))
}

fn name_sources(job: &mut Job, options: &Options, args: &Args) -> Result<Option<Vec<Source>>> {
    let sources = (!options.names.is_empty()).then(|| job.files.sources(&options.names));
    sources.transpose().map_err(|error| match args.has(NAMES) {
        true => error,
        false => {
            Error::Failure(format!("{error}; give the FASTA with --names, or give --no-positions"))
        }
    })
}

enum FilterToCome {
    Adopted(Filter, Provenance),
    Built(Reference, Sizing),
}

impl FilterToCome {
    fn new(
        given: Option<GivenFilter>,
        bwt: &Arc<Bwt>,
        options: &Options,
        pipeline: Pipeline,
    ) -> Result<Self> {
        let Some(given) = given else {
            let source = Source::Path(options.fmd.to_owned());
            let reference =
                Reference::of_bwt(source, bwt.clone(), options.k, options.mode, pipeline);
            return Ok(Self::Built(reference, options.sizing));
        };
        let filter = given.load(pipeline)?;
        given.check(&filter, bwt, &options.fmd.to_string_lossy())?;
        Ok(Self::Adopted(filter, given.file.provenance()))
    }

    fn make(self, name: &str) -> Result<(Filter, Provenance)> {
        match self {
            Self::Adopted(filter, provenance) => Ok((filter, provenance)),
            Self::Built(mut reference, sizing) => reference.build(sizing, name),
        }
    }
}

/// Samples both slow walks, and fails now if their results would not fit.
fn announce_memory(
    bwt: &Bwt,
    filter: &mut FilterToCome,
    with_positions: bool,
    pipeline: Pipeline,
) -> Result<()> {
    let plan = Plan::default().with_loaded("rank structure", bwt.bytes());
    let mut plan = match filter {
        FilterToCome::Adopted(filter, _) => plan.with_loaded("filter", filter.shape().bytes()),
        FilterToCome::Built(reference, sizing) => {
            plan.with("filter", reference.likely_shape(*sizing)?.map_or(0, |shape| shape.bytes()))
        }
    };
    if with_positions {
        plan =
            plan.with("making positions", Survey::foresee_bytes(bwt, pipeline).about("positions")?);
    }
    plan.with("seeds", Seeds::large_bytes(bwt)).announce()
}

fn places(
    bwt: &Bwt,
    claimed: ClaimedNames,
    fmd: &str,
    pipeline: Pipeline,
) -> Result<(Names, Positions)> {
    let survey = Survey::of(bwt, pipeline).about(fmd)?;
    let is_doubtful = !claimed.has_all_bases() && ropebwt::looks_sorted(bwt);
    let names = claimed.check(&survey.strands, fmd)?;
    if is_doubtful {
        ropebwt::warn_of_sorted_order(fmd);
    }
    Ok((names, survey.into_positions(pipeline).about(fmd)?))
}
