//! `scan`: reads in, fragments out.

use std::time::Instant;

use super::args::{Args, Command, Flag, flag};
use super::files::Files;
use super::flags::{self, NO_PIN, OUTPUT, QUIET, STATS, THREADS};
use super::json::Object;
use super::reads::{self, MEM_LENGTH, NO_PREFETCH, ReadStream, Tally};
use super::stats::{self, Stats};
use crate::error::{About, Result};
use crate::fragment::{Selection, Sieve, Span, write_fragment, write_joined};
use crate::kmer::Mode;
use crate::messages;
use crate::records::Batch;
use crate::stream::BATCH_BYTES;

const INDEX: Flag = flag("-i", "--index", "IDX", "filter made by build; .kbb is added (required)");
const TOP: Flag = flag("", "--top-t", "N", "keep each read's N longest fragments [all]");
const SORT: Flag = flag("-s", "--sort", "", "longest fragments first within each read");
const MERGE: Flag = flag("-r", "--remove-overlaps", "", "merge fragments that share a base");
const JOIN: Flag = flag("", "--join", "", "one record a read, N between fragments");

pub const COMMAND: Command = Command {
    name: "scan",
    summary: "Cut reads into the fragments that can hold a MEM (the default)",
    usage: "-i IDX [OPTIONS] [READS...]",
    flags: &[
        INDEX,
        OUTPUT,
        MEM_LENGTH,
        TOP,
        SORT,
        MERGE,
        JOIN,
        THREADS,
        NO_PIN,
        NO_PREFETCH,
        STATS,
        QUIET,
    ],
    notes: "READS is FASTA or FASTQ, plain or gzip [stdin]. Give ropebwt3 the same -l.\n\
        --top-t is a heuristic that can lose a top MEM; `mem --top-t` is exact.\n\
        --join is for classifiers such as tagger, not for ropebwt3.",
    example: "kebab-stream -i idx -l 40 reads.fq.gz | ropebwt3 mem -l 40 ref.fmd -",
    run,
};

fn run(args: &Args) -> Result<()> {
    let started = Instant::now();
    let (pipeline, min_length, tuning) =
        (flags::pipeline(args)?, reads::min_length(args)?, reads::tuning(args));
    let top = args.count(TOP, 1..=u32::MAX as usize)?;
    let selection =
        Selection { merge: args.has(MERGE), sort: args.has(SORT), top, join: args.has(JOIN) };
    let index_name = args.required_path(INDEX)?;
    if selection.join && selection.sort {
        messages::warn("-s is ignored with --join, which keeps read order");
    } else if !selection.join && selection.merge && top.is_some() {
        messages::warn("-r is ignored with --top-t");
    }

    let mut files = Files::default();
    let sources = files.sources(args, &args.operands)?;
    let (index_path, index) = files.index(index_name, pipeline.workers)?;
    reads::check_min_length(min_length, &index_path, &index)?;
    if index.shape.mode == Mode::Forward {
        messages::warn(format_args!("{}: {}", index_path.display(), reads::FORWARD_ONLY));
    }
    let filter = index.load().about(index_path.display())?;
    let sink = files.create(args.path(OUTPUT))?;
    let stats = Stats::open(args, &mut files, started)?;

    let stream =
        ReadStream { label: "scan", pipeline, sources: &sources, batch_bytes: BATCH_BYTES, sink };
    let (_, totals) = stream.run(|| {
        let (mut sieve, mut spans) = (Sieve::new(&filter, min_length, tuning), Vec::new());
        move |reads: &Batch, out: &mut Vec<u8>| {
            spans.clear();
            spans.extend(reads::whole_reads(reads));
            match top {
                Some(count) => sieve.find_longest(reads.text(), &mut spans, count),
                None => sieve.find_all(reads.text(), &mut spans),
            }
            Ok(Tally {
                probes: sieve.take_probes(),
                ..write_selected(reads, &mut spans, selection, out)
            })
        }
    })?;

    let parameters = Object::default()
        .with("index", index_path.display())
        .and(stats::of_shape(index.shape))
        .with("mem_length", min_length)
        .with("top_t", top)
        .with("sort", selection.sort)
        .with("remove_overlaps", selection.merge)
        .with("join", selection.join);
    stats.write(parameters.and(totals))
}

fn write_selected(
    reads: &Batch,
    mut fragments: &mut [Span],
    selection: Selection,
    out: &mut Vec<u8>,
) -> Tally {
    let mut tally = Tally::default();
    let bases = |fragment: &Span| &reads.text()[fragment.range()];
    for read in 0..reads.len() {
        let count = fragments.iter().take_while(|fragment| fragment.read as usize == read).count();
        let own;
        (own, fragments) = fragments.split_at_mut(count);
        let kept = selection.apply(own);
        if selection.join {
            write_joined(out, reads.name(read), kept.iter().map(bases));
        } else {
            for fragment in kept {
                write_fragment(
                    out,
                    reads.name(read),
                    fragment.start - reads.bases_range(read).start,
                    bases(fragment),
                );
            }
        }
        tally += Tally::of_fragments(kept);
    }
    tally
}
