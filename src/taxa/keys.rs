//! Finds the records and genomes that a table's cell names.

use std::collections::HashMap;
use std::ops::Range;

use super::genomes::Genome;
use super::heading::Heading;
use crate::bwt::Names;
use crate::bytes::parse_number;

/// The suffixes of a genome's file, in groups. At most one of each group comes off, in this order.
const SUFFIXES: [&str; 3] =
    [".gz .bgz", ".fna .fa .fasta .fas .fsa .ffn .fq .fastq .bam", "_genomic"];
/// The length of `GCF_000005845`.
const ACCESSION_LEN: usize = 13;
/// What comes before the first bar in names such as `ENA|U00096|U00096.3`.
const DATABASES: [&[u8]; 7] = [b"ENA", b"gi", b"ref", b"gb", b"emb", b"dbj", b"kraken:taxid"];

/// How a row names a record, the closest way first. Of all rows that name a record, only the
/// closest count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Closeness {
    /// By the record's whole name.
    Record,
    /// By the accession within a name such as `ENA|U00096|U00096.3`.
    Accession,
    /// By the accession with another version, or with none.
    OtherVersion,
    /// By the path of the record's file. This and all later variants name a whole genome.
    Path,
    /// By a path that is the end of the file's path, or ends in it.
    EndOfPath,
    /// By a path or name that is the file's only when [`SUFFIXES`] are left out.
    BareFileName,
    /// By the accession, such as `GCF_000005845.2`, that starts the file's or a folder's name.
    Assembly,
    /// By that assembly's accession with another version, or with none.
    OtherAssemblyVersion,
    /// By a folder that holds no other genome.
    Folder,
}

/// The names of an index's records and genomes, arranged so that the time of a look-up depends on
/// the number of its matches and hardly on the size of the index.
pub struct Catalogue<'a> {
    pub names: &'a Names,
    pub genomes: &'a [Genome],
    /// The records' numbers, sorted by *stem*, the accession without its version, and then by
    /// accession.
    records: Vec<usize>,
    /// The part of `records` that has each stem.
    by_stem: HashMap<&'a [u8], Range<usize>>,
    /// Genomes by the [`path_parts`] of their paths.
    by_path: HashMap<Vec<&'a [u8]>, Vec<&'a Genome>>,
    /// Genomes by every shorter ending of those parts.
    by_ending: HashMap<Vec<&'a [u8]>, Vec<&'a Genome>>,
    /// Genomes by their assembly's accession without its version, each with the whole accession.
    by_assembly: HashMap<&'a [u8], Vec<(&'a Genome, &'a [u8])>>,
    /// The genome within each folder, or `None` if there are several.
    by_folder: HashMap<&'a [u8], Option<&'a Genome>>,
}

impl<'a> Catalogue<'a> {
    pub fn new(names: &'a Names, genomes: &'a [Genome]) -> Self {
        let accession = |record| accession_in(names.name(record));
        let stem = |record| without_version(accession(record));
        let mut records = Vec::from_iter(0..names.len());
        records.sort_by_cached_key(|&record| (stem(record), accession(record)));
        let (mut by_stem, mut end) = (HashMap::with_capacity(records.len()), 0);
        for versions in records.chunk_by(|&one, &other| stem(one) == stem(other)) {
            by_stem.insert(stem(versions[0]), end..end + versions.len());
            end += versions.len();
        }
        let (by_path, by_ending, by_assembly, by_folder) = Default::default();
        let mut all =
            Self { names, genomes, records, by_stem, by_path, by_ending, by_assembly, by_folder };
        for genome in genomes {
            let parts = path_parts(&genome.path);
            for first in 1..parts.len() {
                let sole = all.by_folder.entry(parts[first - 1]).or_insert(Some(genome));
                *sole = sole.filter(|&sole| sole == genome);
                all.by_ending.entry(parts[first..].to_vec()).or_default().push(genome);
            }
            if let Some(assembly) = parts.iter().rev().find_map(|part| assembly_in(part)) {
                all.by_assembly
                    .entry(without_version(assembly))
                    .or_default()
                    .push((genome, assembly));
            }
            all.by_path.entry(parts).or_default().push(genome);
        }
        all
    }

    /// The numbers of the records that the first word of `cell` names, less any `>`, each with how
    /// closely. If no record has that accession, it names those with other versions of it, as far
    /// as [`may_be_versions`] allows, but only under a `heading` of accessions, or if the word
    /// stands between bars in the first such record's name.
    pub fn records(&self, cell: &[u8], heading: Heading) -> Vec<(usize, Closeness)> {
        // People paste whole FASTA headers.
        let header = cell.strip_prefix(b">").unwrap_or(cell);
        let name = header.split(u8::is_ascii_whitespace).next().unwrap_or(header);
        let accession = accession_in(name);
        let Some(versions) = self.by_stem.get(without_version(accession)) else {
            return Vec::new();
        };
        let records = &self.records[versions.clone()];
        let own = |&record: &usize| accession_in(self.names.name(record));
        let same = records[records.partition_point(|record| own(record) < accession)..]
            .iter()
            .take_while(|record| own(record) == accession);
        let closeness = |record| match self.names.name(record) == name {
            true => Closeness::Record,
            false => Closeness::Accession,
        };
        let found = Vec::from_iter(same.map(|&record| (record, closeness(record))));
        // `ENA|U00096|U00096.3` has the accession without its version too.
        let is_in_name =
            || self.names.name(records[0]).split(|&byte| byte == b'|').any(|field| field == name);
        if !found.is_empty() || !(heading.is_of_accessions() || is_in_name()) {
            return found;
        }
        let versions = records.iter().filter(|record| may_be_versions(accession, own(record)));
        versions.map(|&record| (record, Closeness::OtherVersion)).collect()
    }

    /// The genomes that `cell` names, once for each way in which it does. The cell's path and a
    /// genome's must agree, from the end, as far as the shorter goes, or else share an assembly's
    /// accession in any version. Under a `heading` of genomes the cell may also be a folder that
    /// holds only one, such as `sample1` for `sample1/contigs.fa`.
    pub fn genomes(&self, cell: &[u8], heading: Heading) -> Vec<(&'a Genome, Closeness)> {
        let mut found = Vec::new();
        if self.genomes.is_empty() {
            return found;
        }
        let parts = path_parts(cell);
        let shorter = (0..parts.len()).map(|first| (self.by_path.get(&parts[first..]), first == 0));
        for (genomes, is_whole) in shorter.chain([(self.by_ending.get(&parts[..]), false)]) {
            found.extend(genomes.into_iter().flatten().map(|&genome| {
                match (file_name(&genome.path) == file_name(cell), is_whole) {
                    (true, true) => (genome, Closeness::Path),
                    (true, false) => (genome, Closeness::EndOfPath),
                    (false, _) => (genome, Closeness::BareFileName),
                }
            }));
        }
        let in_folder =
            self.by_folder.get(cell).copied().flatten().filter(|_| heading == Heading::Genome);
        found.extend(in_folder.map(|genome| (genome, Closeness::Folder)));
        let assembly = assembly_in(file_name(cell));
        let genomes = assembly.and_then(|assembly| self.by_assembly.get(without_version(assembly)));
        found.extend(genomes.into_iter().flatten().map(|&(genome, own)| {
            match Some(own) == assembly {
                true => (genome, Closeness::Assembly),
                false => (genome, Closeness::OtherAssemblyVersion),
            }
        }));
        found
    }
}

fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)
}

/// A path's folders other than `.`, `..` and `~`, and then its file's name without [`SUFFIXES`].
fn path_parts(path: &[u8]) -> Vec<&[u8]> {
    let name = file_name(path);
    let folders = path[..path.len() - name.len()].split(|&byte| byte == b'/');
    let bare = SUFFIXES.into_iter().fold(name, |name, suffixes| {
        let stem = suffixes.split(' ').find_map(|suffix| {
            let (stem, end) = name.split_at(name.len().checked_sub(suffix.len())?);
            end.eq_ignore_ascii_case(suffix.as_bytes()).then_some(stem)
        });
        stem.unwrap_or(name)
    });
    folders.filter(|folder| !matches!(*folder, b"" | b"." | b".." | b"~")).chain([bare]).collect()
}

/// The assembly accession that starts a name: `GCF_000005845.2` of `RS_GCF_000005845.2`, and of
/// `GCF_000005845.2_ASM584v2_genomic.fna`.
fn assembly_in(name: &[u8]) -> Option<&[u8]> {
    let name = name.strip_prefix(b"RS_").or_else(|| name.strip_prefix(b"GB_")).unwrap_or(name);
    let (accession, rest) = name.split_at_checked(ACCESSION_LEN)?;
    parse_number(accession.strip_prefix(b"GCF_").or_else(|| accession.strip_prefix(b"GCA_"))?)?;
    let digits = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let version = rest.strip_prefix(b".").map(digits).filter(|&digits| digits > 0);
    (digits(rest) == 0).then(|| &name[..ACCESSION_LEN + version.map_or(0, |digits| 1 + digits)])
}

/// The accession in a record's name: `U00096.3` of `ENA|U00096|U00096.3`, and of
/// `gi|545778205|gb|U00096.3|`. That is the first field with a version, after one of [`DATABASES`].
/// Any other name is its own accession.
fn accession_in(name: &[u8]) -> &[u8] {
    let mut fields = name.split(|&byte| byte == b'|');
    let is_tagged = fields.next().is_some_and(|first| DATABASES.contains(&first));
    fields.find(|&field| is_tagged && without_version(field) != field).unwrap_or(name)
}

/// Whether two names with one stem may be versions of an accession, unlike `contig.1` and
/// `contig.2`: one of them has no version, or the stem starts with a capital and ends in four
/// digits.
fn may_be_versions(one: &[u8], other: &[u8]) -> bool {
    let stem = without_version(one);
    let has_number = stem.last_chunk::<4>().is_some_and(|last| parse_number(last).is_some());
    stem == one || stem == other || (has_number && stem[0].is_ascii_uppercase())
}

/// An accession's stem: `NC_000913` of `NC_000913.3`. Any name that does not end in a dot and a
/// number is its own stem.
pub fn without_version(accession: &[u8]) -> &[u8] {
    let dot = accession.iter().rposition(|&byte| byte == b'.');
    dot.filter(|&dot| parse_number(&accession[dot + 1..]).is_some())
        .map_or(accession, |dot| &accession[..dot])
}
