//! Finds and loads what says which taxon each record is: the user's files, or the index itself.

use std::ffi::OsString;
use std::io;
use std::ops::Range;
use std::path::Path;

use super::files::{are_same_input, with_suffix};
use super::flags::{self, TAXA, TAXA_COLUMNS, TAXONOMY};
use super::{IndexRequest, Job};
use crate::bwt::{Bwt, DocumentArray, Names};
use crate::cli::Args;
use crate::error::{About, Result, RunError};
use crate::mem::SearchIndex;
use crate::prepared::{ExtraPart, PreparedFile};
use crate::progress::Counter;
use crate::stream::Source;
use crate::sys::pages::Access;
use crate::taxa::{ChosenColumns, Dump, GenomeTable, Taxa};

/// The files that give the records' taxa. They are found before the long work, so that a missing
/// one shows at once.
pub struct TaxaFiles {
    /// The table of `--taxa`.
    table: Option<Source>,
    columns: Option<ChosenColumns>,
    /// NCBI's `nodes.dmp`, `names.dmp` and perhaps `merged.dmp`; empty without `--taxonomy`.
    dump: Vec<Source>,
}

impl Job {
    /// Finds the files that `--taxa` and `--taxonomy` name; `None` if neither is given. `sequences`
    /// are the run's other inputs, which the table must not be one of.
    pub fn find_taxa(&mut self, args: &Args, sequences: &[Source]) -> Result<Option<TaxaFiles>> {
        args.refuse_repeats(&[TAXA, TAXA_COLUMNS, TAXONOMY])?;
        let expected = "two headings or numbers of columns, such as accession,3";
        let columns = args.parsed(TAXA_COLUMNS, expected, ChosenColumns::parse)?;
        if columns.is_some() && !args.has(TAXA) {
            return Err(args.misuse("--taxa-columns needs --taxa"));
        }
        let table = args.path(TAXA);
        let mut names = Vec::from_iter(table.map(OsString::from));
        if let Some(folder) = args.path(TAXONOMY) {
            if folder.is_file() {
                let cause = "--taxonomy takes the folder that has nodes.dmp and names.dmp";
                return Err(RunError::about(folder.display(), cause));
            }
            let find = |name| {
                let plain = folder.join(name);
                let packed = with_suffix(&plain, ".gz");
                if !plain.exists() && packed.exists() { packed } else { plain }
            };
            let merged = find("merged.dmp");
            names.extend([find("nodes.dmp").into(), find("names.dmp").into()]);
            names.extend(merged.exists().then(|| merged.into()));
        }
        if names.is_empty() {
            return Ok(None);
        }
        let mut dump = self.files.sources(&names)?;
        let table = table.map(|_| dump.remove(0));
        if let Some(table) = &table
            && sequences.iter().any(|other| other == table || are_same_input(other, table))
        {
            let cause = format!("the taxa and the sequences cannot both come from {table}");
            return Err(RunError::Usage(cause));
        }
        Ok(Some(TaxaFiles { table, columns, dump }))
    }

    /// Loads the index at `path` with its places, to find matches of `min_length` bases. The taxa
    /// are those of the user's files, which may name the index's genomes; or else those that the
    /// index holds. `reads` are the run's other inputs.
    pub fn load_index_and_taxa(
        &mut self,
        args: &Args,
        path: &Path,
        min_length: u32,
        reads: &[Source],
    ) -> Result<(SearchIndex, Taxa)> {
        let access = flags::access(args);
        let request = IndexRequest { path, filter: None, min_length, with_places: true, access };
        let taxa_files = self.find_taxa(args, reads)?;
        let file = self.open_any_index(&request)?;
        let stored = file.prepared().map_or(Ok(0), |file| file.extra_bytes(ExtraPart::Taxa));
        if taxa_files.is_none() && stored.about(&file.name)? == 0 {
            let remedy = "give a table with --taxa, here or to `prepare`";
            return Err(args.misuse(format_args!("{} holds no taxa; {remedy}", file.name)));
        }
        let index = self.load_index(&file, &request)?;
        let names = &index.places.as_ref().expect("they were asked for").names;
        let stored = file.prepared().map(|file| stored_taxa(file, names)).transpose();
        let (stored, mut genomes) = stored.about(&file.name)?.unwrap_or_default();
        let taxa = match (taxa_files, stored.zip(file.prepared())) {
            (Some(files), _) => files.load(names, &mut genomes, None)?,
            (None, Some((mut taxa, prepared))) => {
                load_tags(&mut taxa, prepared, &index.bwt, access).about(&file.name)?;
                taxa
            }
            (None, None) => {
                return Err(RunError::about(&file.name, "it holds no taxa; give --taxa"));
            }
        };
        Ok((index, taxa))
    }
}

impl TaxaFiles {
    /// See [`Taxa::read`].
    pub fn load(
        &self,
        names: &Names,
        genomes: &mut GenomeTable,
        inherited: Option<Taxa>,
    ) -> Result<Taxa> {
        let open = |source: &Source| source.open(1, &Counter::default());
        let dump = match &self.dump[..] {
            [nodes, names, merged @ ..] => Some(Dump {
                nodes: open(nodes)?,
                names: open(names)?,
                merged: merged.first().map(open).transpose()?,
            }),
            _ => None,
        };
        let table = self.table.as_ref().map(open).transpose()?;
        Taxa::read(table, self.columns.as_ref(), dump, names, genomes, inherited)
    }
}

/// Makes a genome of each source that is named by a path. Each source comes with the range of the
/// records that it holds.
pub fn genomes<'a>(
    sources: impl IntoIterator<Item = (&'a Source, Range<usize>)>,
    names: &Names,
) -> GenomeTable {
    let file = |(source, records): (&Source, _)| match source {
        Source::Path(path) => Some((path.as_os_str().as_encoded_bytes().to_vec(), records)),
        Source::Stdin => None,
    };
    GenomeTable::new(sources.into_iter().filter_map(file), names)
}

/// The taxa, without their document array, and the genomes that `prepare` stored.
pub fn stored_taxa(file: &PreparedFile, names: &Names) -> io::Result<(Option<Taxa>, GenomeTable)> {
    let table = file.extra(ExtraPart::Taxa, Access::Read)?;
    let (taxa, mut genomes) =
        table.map(|table| Taxa::from_bytes(&table, names)).transpose()?.unzip();
    if let Some(table) = file.extra(ExtraPart::Genomes, Access::Read)? {
        genomes = Some(GenomeTable::from_bytes(&table, names)?);
    }
    let mut genomes = genomes.unwrap_or_default();
    taxa.iter().for_each(|taxa| genomes.set_taxa(taxa));
    Ok((taxa, genomes))
}

/// Gives the `taxa` that `file` stored their document array, if it has one.
pub fn load_tags(
    taxa: &mut Taxa,
    file: &PreparedFile,
    bwt: &Bwt,
    access: Access,
) -> io::Result<()> {
    let table = file.extra(ExtraPart::Tags, access)?;
    let load = |table| DocumentArray::from_table(table, bwt, taxa.tag_count());
    table.map(load).transpose().map(|tags| taxa.tags = tags)
}
