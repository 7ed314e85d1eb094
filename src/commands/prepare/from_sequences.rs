//! The steps from sequences, in files or in other indexes, to the parts of a `.kbx`.

use std::sync::Arc;

use super::finish::{Annotation, IndexParts, PositionSource, check_and_label, survey};
use super::inputs::{OpenInput, inherit};
use super::options::PrepareOptions;
use crate::bwt::Names;
use crate::construct::{self, Demand, Dictionary, ERROR_CONTEXT, Forecast, Parse, WINDOW};
use crate::error::{About, Result, RunError};
use crate::job::{GivenFilter, MemoryPlan, TaxaFiles};
use crate::kmer::KmerMode;
use crate::messages;
use crate::pipeline::Pipeline;

use crate::reference::{Phrases, Reference};
use crate::ropebwt;
use crate::stream::Source;
use crate::sys::memory;
use crate::taxa::Taxa;

/// The k and the mode of the k-mers whose distinct number forecasts the number of runs.
const FORECAST_KMERS: (usize, KmerMode) = (20, KmerMode::Canonical);

/// Parses the reference, forecasts the memory, sorts the BWT, and adopts or builds the filter.
/// `first` is what errors call the reference, and `name` what they call the `.kbx`.
pub fn make(
    inputs: &[OpenInput],
    first: &Source,
    given_filter: Option<GivenFilter>,
    taxa_files: Option<TaxaFiles>,
    options: &PrepareOptions,
    name: &str,
    pipeline: Pipeline,
) -> Result<IndexParts> {
    let &PrepareOptions { k, mode, sizing, .. } = options;
    let offered = pipeline.workers;
    let pipeline = with_workers(pipeline, construct::affordable_workers(memory::room()));
    let for_sort = Vec::from_iter(inputs.iter().map(|input| input.for_sort(pipeline)));
    let (parse, names, records) = construct::read(&for_sort, WINDOW, pipeline)?;
    let (mut genomes, inherited) = inherit(inputs, records, &names)?;
    let inherited = inherited.filter(|_| options.has_positions);
    let keeps_names = options.has_positions || options.fmd.is_some();
    let taxa = check_and_label(&names, &mut genomes, taxa_files, inherited, keeps_names)?;

    let mut claim = memory::MemoryClaim::default();
    let taxa_bytes = taxa.as_ref().map_or(0, Taxa::bytes);
    claim.resize(names.bytes() + taxa_bytes).about("the records' names")?;
    if given_filter.is_none() && names.longest < k as u64 {
        return Err(RunError::Failure(format!(
            "no k-mer: no sequence has k = {k} bases; lower -k"
        )));
    }
    let (forecast, keys) =
        forecast(&parse, &names, given_filter.as_ref(), taxa.is_some(), options, pipeline)?;
    let pipeline = with_workers(pipeline, forecast.workers);
    if pipeline.workers < offered {
        messages::note(format_args!(
            "the job's memory allows {} of {offered} threads",
            pipeline.workers
        ));
    }
    let (stage, peak) = forecast.peak;
    let plan = MemoryPlan::default().with_loaded(
        if taxa.is_some() { "names and taxa" } else { "names" },
        names.bytes() + taxa_bytes,
    );
    plan.with_loaded("phrases", parse.bytes())
        .with(stage, peak.saturating_sub(parse.bytes()))
        .announce()?;

    let (len, totals) = (parse.text.len(), names.records_and_bases());
    memory::give_back();
    let dictionary = Dictionary::of(parse, forecast.method, pipeline).about(ERROR_CONTEXT)?;
    memory::give_back();
    let sorted = construct::sort(&dictionary, forecast.method, pipeline)?;
    let (text, chosen) = dictionary.into_text();
    memory::give_back();
    let from_phrases = || {
        let phrases = Phrases { text: &text, len, totals };
        Reference::of_phrases(phrases, k, mode, pipeline).counted(keys).build(sizing, name)
    };
    // A longer k-mer may lie in no single phrase, and has to be walked out of the BWT.
    let filter = (given_filter.is_none() && k <= WINDOW + 1).then(from_phrases).transpose()?;
    // This frees the text, unless the checkpoints need it.
    let text = Some(text).filter(|_| !chosen.is_empty());
    let (fmd, ends) = sorted.finish().about(ERROR_CONTEXT)?;

    let bwt = Arc::new(fmd.load(pipeline).about(name)?);
    let checkpoints = text.map(|text| construct::find_rows(&chosen, &text, &bwt, pipeline));
    let checkpoints = checkpoints.transpose().about(name)?.unwrap_or_default();
    drop(chosen);
    // This frees the `.fmd`, unless it is to be written.
    let fmd = options.fmd.and(Some(fmd)).map(|fmd| (fmd, ropebwt::list_lengths(&names)));
    let filter = match (filter, given_filter) {
        (Some(filter), _) => filter,
        (None, Some(given)) => given.load_for(&bwt, "the reference", pipeline)?,
        (None, None) => {
            Reference::of_bwt(first.clone(), bwt.clone(), k, mode, pipeline).build(sizing, name)?
        }
    };
    let source = match ends {
        Some(ends) => Some(PositionSource::RunEnds(ends, checkpoints)),
        None if options.has_positions => {
            Some(PositionSource::Survey(survey(&bwt, taxa.is_some(), pipeline).about("places")?))
        }
        None => None,
    };
    let places = source.map(|source| (Annotation { names, genomes, taxa }, source));
    Ok(IndexParts { bwt, filter, places, fmd, pipeline })
}

fn with_workers(pipeline: Pipeline, most: usize) -> Pipeline {
    Pipeline { workers: pipeline.workers.min(most), ..pipeline }
}

/// Counts the k-mers of the phrases, and forecasts the memory from that. Also returns the number of
/// the filter's distinct keys, if they were counted on the way.
fn forecast(
    parse: &Parse,
    names: &Names,
    given_filter: Option<&GivenFilter>,
    has_taxa: bool,
    options: &PrepareOptions,
    pipeline: Pipeline,
) -> Result<(Forecast, Option<u64>)> {
    let &PrepareOptions { k, mode, sizing, has_positions, .. } = options;
    let totals @ (records, bases) = names.records_and_bases();
    let phrases = Phrases { text: &parse.text, len: parse.text.len(), totals };
    let count = |(k, mode)| Reference::of_phrases(phrases, k, mode, pipeline).estimate(false);
    let distinct_kmers = count(FORECAST_KMERS)?;
    let keys = match (k, mode) {
        FORECAST_KMERS => Some(distinct_kmers),
        _ if k <= WINDOW + 1 && sizing.expected_kmers.is_none() => Some(count((k, mode))?),
        _ => None,
    };
    let likely = sizing.shape(k, mode, sizing.expected_kmers.or(keys).unwrap_or(distinct_kmers));
    let demand = Demand {
        rows: 2 * (bases + records),
        strings: 2 * records,
        distinct_kmers,
        filter_bytes: given_filter.map_or(likely, |given| given.file.shape).bytes(),
        names_bytes: names.bytes(),
        has_positions,
        has_taxa,
        keeps_fmd: options.fmd.is_some(),
        workers: pipeline.workers,
    };
    Ok((Forecast::of(parse, demand, memory::room()), keys))
}
