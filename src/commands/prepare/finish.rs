//! The steps that either kind of reference ends with, once its BWT and its filter are there: the
//! sr-index, the k-mer lookup table, the document array, the checkpoints, the consensus table and
//! the file.

use std::io;
use std::sync::Arc;

use super::outputs::PreparedOutputs;
use crate::bwt::{
    Borders, Bwt, Checkpoint, Checkpoints, ConsensusTable, DocumentArray, Groundwork, KmerTable,
    Names, RunEnds, SrIndex, Survey,
};
use crate::error::{About, Result};
use crate::filter::{BloomFilter, Provenance};
use crate::job::{Object, TaxaFiles, stats};
use crate::messages;
use crate::pipeline::Pipeline;
use crate::prepared::{Contents, ExtraPart, warn_of_namesakes};
use crate::ropebwt::EncodedFmd;
use crate::sys::memory;
use crate::taxa::{GenomeTable, Taxa};

/// What either kind of reference is made into, before the steps that they share.
pub struct IndexParts {
    pub bwt: Arc<Bwt>,
    pub filter: (BloomFilter, Provenance),
    /// What places and taxa are made from; `None` under `--no-positions`.
    pub places: Option<(Annotation, PositionSource)>,
    /// If `--fmd` asks for them: the `.fmd`, and the text of its `.len.gz`.
    pub fmd: Option<(EncodedFmd, Vec<u8>)>,
    /// The pipeline, with only as many workers as the job's memory allows.
    pub pipeline: Pipeline,
}

/// What is known of a reference's records, beside their bases.
pub struct Annotation {
    pub names: Names,
    pub genomes: GenomeTable,
    pub taxa: Option<Taxa>,
}

/// What the sr-index is made from.
pub enum PositionSource {
    /// The positions of all runs' heads and tails, which the sort of a repetitive reference gives,
    /// with the checkpoints that it has chosen.
    RunEnds(RunEnds, Vec<Checkpoint>),
    /// A walk through every row.
    Survey(Survey),
}

/// Warns of records that share a name, if the names `are_kept` in some output. Returns the records'
/// taxa, if there are `taxa_files` or any are `inherited` from an index.
pub fn check_and_label(
    names: &Names,
    genomes: &mut GenomeTable,
    taxa_files: Option<TaxaFiles>,
    inherited: Option<Taxa>,
    are_kept: bool,
) -> Result<Option<Taxa>> {
    if are_kept {
        warn_of_namesakes(names);
    }
    if let Some(files) = taxa_files {
        return files.load(names, genomes, inherited).map(Some);
    }
    if let Some(taxa) = &inherited {
        genomes.set_taxa(taxa);
        if let Some(lack) = taxa.describe_lack(names, genomes) {
            messages::warn(format_args!("{lack}; --taxa gives them one"));
        }
    }
    Ok(inherited)
}

/// Walks through every row of `bwt`. For an index with taxa, the walk also notes the record of each
/// marked row for the document array, unless that would take too much memory.
pub fn survey(bwt: &Bwt, has_taxa: bool, pipeline: Pipeline) -> io::Result<Survey> {
    let watch = DocumentArray::worth_watching(bwt).filter(|_| has_taxa);
    Survey::of(bwt, watch.map(|(rows, _)| rows), pipeline)
}

impl IndexParts {
    /// Makes the rest of the index and writes it. Returns the fields of `--stats` that describe it.
    pub fn finish(self, outputs: &PreparedOutputs) -> Result<Object> {
        let Self { bwt, filter: (filter, provenance), places, fmd, pipeline } = self;
        let (mut extras, mut groundwork) = (None, None);
        let mut places = match places {
            Some((Annotation { names, genomes, taxa }, mut source)) => {
                let checkpoints =
                    Checkpoints::new(source.take_checkpoints(), &names, pipeline.scale)
                        .about("places")?;
                let sr_index;
                (sr_index, groundwork) =
                    source.into_sr_index(&bwt, &names, taxa.as_ref(), pipeline).about("places")?;
                let taxa_table = taxa.as_ref().map(Taxa::to_bytes).unwrap_or_default();
                extras = Some((taxa, taxa_table, genomes.to_bytes(), checkpoints));
                Some((names, sr_index))
            }
            None => None,
        };
        memory::give_back();
        let kmer_table = &KmerTable::large(&bwt, pipeline).about(outputs.index.path.display())?;
        let mut contents = Contents {
            filter: &filter,
            provenance,
            bwt: &bwt,
            kmer_table,
            places: None,
            extras: &[],
        };
        let mut tags = None;
        if let (Some((Some(taxa), taxa_table, genomes, _)), Some((names, sr_index))) =
            (&extras, &places)
        {
            // The taxa, their tags and the genomes together get a tenth of the other contents.
            let others = Contents { places: places.as_ref(), ..contents }.bytes();
            let room = (others / 10).saturating_sub((taxa_table.len() + genomes.len()) as u64);
            let labelling = taxa.labelling(names).about("taxa")?;
            tags = DocumentArray::of(&bwt, sr_index, &labelling, groundwork, room, pipeline)
                .about("taxa")?;
        }
        let consensus = ConsensusTable::if_worthwhile(&bwt, pipeline).about("consensus")?;
        if let (Some(consensus), Some((_, sr_index))) = (&consensus, &mut places) {
            consensus.add_toeholds(sr_index, &bwt, pipeline).about("consensus")?;
        }

        let parts = &mut [&[][..]; ExtraPart::COUNT];
        if let Some((_, taxa_table, genomes, checkpoints)) = &extras {
            let tags = tags.as_ref().map_or(&[][..], DocumentArray::table);
            *parts = [taxa_table, tags, genomes, checkpoints.table(), &[]];
        }
        if let Some(consensus) = &consensus {
            parts[ExtraPart::Consensus as usize] = consensus.table();
        }
        contents.places = places.as_ref();
        if places.is_some() || consensus.is_some() {
            contents.extras = parts;
        }
        let (set_bits, bytes) = outputs.write(&contents, fmd.as_ref())?;

        let (records, bases) = bwt.records_and_bases();
        Ok(Object::default()
            .with("index", outputs.index.path.display())
            .with("index_bytes", bytes)
            .with("positions", places.is_some())
            .with("records_in", records)
            .with("bases_in", bases)
            .and(stats::of_shape(filter.shape()))
            .and(stats::of_provenance(provenance))
            .and(stats::of_fill(filter.shape(), set_bits))
            .with("threads", pipeline.workers))
    }
}

impl PositionSource {
    fn take_checkpoints(&mut self) -> Vec<Checkpoint> {
        match self {
            Self::Survey(survey) => survey.take_checkpoints(),
            Self::RunEnds(_, checkpoints) => std::mem::take(checkpoints),
        }
    }

    /// Makes the sr-index. For an index with `taxa`, also returns whatever groundwork for the
    /// document array this source gives.
    fn into_sr_index(
        self,
        bwt: &Bwt,
        names: &Names,
        taxa: Option<&Taxa>,
        pipeline: Pipeline,
    ) -> io::Result<(SrIndex, Option<Groundwork>)> {
        match self {
            Self::Survey(mut survey) => {
                let owners = survey.owners.take();
                Ok((survey.into_sr_index(pipeline)?, owners.map(Groundwork::Owners)))
            }
            Self::RunEnds(ends, _) => {
                let borders = taxa
                    .map(|taxa| Borders::of(bwt, &ends, &taxa.labelling(names)?, pipeline))
                    .transpose()?;
                Ok((ends.into_sr_index(bwt, pipeline)?, borders.flatten().map(Groundwork::Borders)))
            }
        }
    }
}
