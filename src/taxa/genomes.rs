//! The files that an index's records came from, and the ways in which a table may name one.

use std::collections::HashMap;
use std::ops::Range;

use super::columns::without_version;
use crate::bytes::parse_number;

/// In the order in which they come off a name.
const SUFFIXES: [&str; 3] =
    [".gz .bgz", ".fna .fa .fasta .fas .fsa .ffn .fq .fastq .bam", "_genomic"];
/// `GCF_000005845`.
const ACCESSION_LEN: usize = 13;

#[derive(Clone, Debug, PartialEq)]
pub struct Genome {
    pub path: Vec<u8>,
    pub records: Range<usize>,
}

/// How a row names a record. Of all rows that name it, only the closest count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Closeness {
    Record,
    OtherVersion,
    /// These name its genome.
    Path,
    EndOfPath,
    FileName,
    Assembly,
    OtherAssemblyVersion,
}

pub struct Finder<'a> {
    by_key: HashMap<&'a [u8], Vec<&'a Genome>>,
}

impl<'a> Finder<'a> {
    pub fn new(genomes: &'a [Genome]) -> Self {
        let mut by_key: HashMap<_, Vec<_>> = HashMap::new();
        genomes.iter().for_each(|genome| by_key.entry(key(&genome.path)).or_default().push(genome));
        Self { by_key }
    }

    /// The genomes that a cell names.
    pub fn find(&self, cell: &[u8]) -> Vec<(&'a Genome, Closeness)> {
        let candidates = if self.by_key.is_empty() { None } else { self.by_key.get(key(cell)) };
        let named = |&genome: &&'a Genome| Some((genome, closeness(cell, &genome.path)?));
        candidates.into_iter().flatten().filter_map(named).collect()
    }
}

/// What all the names of a genome have in common.
fn key(path: &[u8]) -> &[u8] {
    let name = file_name(path);
    assembly(name).map_or_else(|| bare(name), without_version)
}

/// The two have one [`key`].
fn closeness(cell: &[u8], path: &[u8]) -> Option<Closeness> {
    let [name, own_name] = [cell, path].map(file_name);
    let [folders, own_folders] = [cell, path].map(folders);
    // Many folders may each have a `contigs.fa`.
    let folders_agree = folders.ends_with(&own_folders) || own_folders.ends_with(&folders);
    if folders_agree && name == own_name {
        return Some(if folders == own_folders { Closeness::Path } else { Closeness::EndOfPath });
    } else if folders_agree && bare(name) == bare(own_name) {
        return Some(Closeness::FileName);
    }
    let is_same = assembly(name)? == assembly(own_name)?;
    Some(if is_same { Closeness::Assembly } else { Closeness::OtherAssemblyVersion })
}

fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)
}

/// Only those with names.
fn folders(path: &[u8]) -> Vec<&[u8]> {
    let mut parts = Vec::from_iter(path.split(|&byte| byte == b'/'));
    parts.pop();
    parts.retain(|part| !matches!(*part, b"" | b"." | b".." | b"~"));
    parts
}

/// A file's name without its suffixes.
fn bare(name: &[u8]) -> &[u8] {
    SUFFIXES.into_iter().fold(name, |name, suffixes| {
        let stem = suffixes.split(' ').find_map(|suffix| {
            let (stem, end) = name.split_at(name.len().checked_sub(suffix.len())?);
            end.eq_ignore_ascii_case(suffix.as_bytes()).then_some(stem)
        });
        stem.unwrap_or(name)
    })
}

/// `GCF_000005845.2` of `RS_GCF_000005845.2` and of `GCF_000005845.2_ASM584v2_genomic.fna`.
fn assembly(name: &[u8]) -> Option<&[u8]> {
    let name = name.strip_prefix(b"RS_").or_else(|| name.strip_prefix(b"GB_")).unwrap_or(name);
    let (accession, rest) = name.split_at_checked(ACCESSION_LEN)?;
    parse_number(accession.strip_prefix(b"GCF_").or_else(|| accession.strip_prefix(b"GCA_"))?)?;
    let digits = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let version = rest.strip_prefix(b".").map(digits).filter(|&digits| digits > 0);
    (digits(rest) == 0).then(|| &name[..ACCESSION_LEN + version.map_or(0, |digits| 1 + digits)])
}
