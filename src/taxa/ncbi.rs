//! Taxa that are given by number, in the tree of NCBI's `.dmp` files.

use std::collections::HashMap;
use std::io;

use memchr::memchr_iter;

use super::tree::{ROOT, ROOT_ID, Taxon, TaxonNode, Tree, clean_name, rank_named};
use crate::bytes::parse_number;
use crate::error::{About, Result, RunError, invalid};
use crate::stream::Decoder;
use crate::table::for_each_line;

/// The files of a taxonomy: `nodes.dmp`, `names.dmp` and any `merged.dmp`.
pub struct Dump {
    pub nodes: Decoder,
    pub names: Decoder,
    pub merged: Option<Decoder>,
}

/// A line of `nodes.dmp`.
struct Entry {
    id: u64,
    parent: u64,
    rank: Option<char>,
    line: u64,
}

/// The whole taxonomy, of which a [`Tree`] takes the part that it needs.
pub struct Taxonomy {
    /// What messages call `nodes.dmp`.
    pub file: String,
    /// The lines of `nodes.dmp`, sorted by taxid.
    entries: Vec<Entry>,
    /// The current taxid of each one that was merged into another.
    merged: HashMap<u64, u64>,
    /// The taxon of each taxid that is already in the tree.
    taken: HashMap<u64, Taxon>,
    /// `names.dmp`, which is read last so that only the names of the tree's taxa are kept.
    names: Decoder,
}

impl Taxonomy {
    /// Reads `nodes.dmp` and any `merged.dmp`, and keeps `names.dmp` for [`Self::read_names`].
    /// Fails on a malformed line, or a taxid with two different parents.
    pub fn read(Dump { mut nodes, names, merged }: Dump) -> Result<Self> {
        let mut entries = Vec::new();
        for_each_entry(&mut nodes, |line, [id, parent, rank]| {
            entries.push(Entry {
                id: taxid(id)?,
                parent: taxid(parent)?,
                rank: rank_named(rank),
                line,
            });
            Ok(())
        })?;
        entries.sort_by_key(|entry| entry.id);
        let file = nodes.name().to_owned();
        if let Some([first, second]) =
            entries.windows(2).find(|two| two[0].id == two[1].id && two[0].parent != two[1].parent)
        {
            let cause = format_args!(
                "line {}: taxid {} has another parent in line {}",
                second.line, second.id, first.line
            );
            return Err(RunError::about(file, cause));
        }
        let mut new_ids = HashMap::new();
        if let Some(mut merged) = merged {
            for_each_entry(&mut merged, |_, [old, new]| {
                new_ids.insert(taxid(old)?, taxid(new)?);
                Ok(())
            })?;
        }
        Ok(Self { file, entries, merged: new_ids, taken: HashMap::from([(ROOT_ID, ROOT)]), names })
    }

    /// Adds the taxon with the taxid `id` to `tree`, with any ancestors that it lacks, and returns
    /// that taxon; `None` if there is no such taxid. A merged taxid gives the taxon of its current
    /// one. New taxa have their taxids for names. Fails on a cycle or an unknown parent.
    pub fn grow(&mut self, tree: &mut Tree, id: u64) -> Result<Option<Taxon>> {
        let Self { file, entries, merged, taken, .. } = self;
        let find = |id: &u64| {
            entries.binary_search_by_key(id, |entry| entry.id).ok().map(|at| &entries[at])
        };
        let Some(mut entry) = find(&id).or_else(|| find(merged.get(&id)?)) else { return Ok(None) };
        let mut new = Vec::new();
        while !taken.contains_key(&entry.id) {
            let Entry { id, parent, line, .. } = entry;
            let fault =
                |cause| RunError::about(&file, format_args!("line {line}: taxid {id} {cause}"));
            if new.len() > entries.len() {
                return Err(fault("is its own ancestor, in a cycle".to_owned()));
            }
            new.push(entry);
            if *parent == ROOT_ID {
                break;
            }
            entry =
                find(parent).ok_or_else(|| fault(format!("has an unknown parent, {parent}")))?;
        }
        let known = taken.get(&entry.id).copied().unwrap_or(ROOT);
        Ok(Some(new.iter().rev().fold(known, |parent, &&Entry { id, rank, .. }| {
            let taxon = tree.add(TaxonNode { parent, id, rank, name: id.to_string() });
            taken.insert(id, taxon);
            taxon
        })))
    }

    /// Gives the taxa in `tree` their scientific names, except for the root. A taxon without one
    /// keeps its taxid as a name.
    pub fn read_names(mut self, tree: &mut Tree) -> Result<()> {
        for_each_entry(&mut self.names, |_, [id, name, _, class]| {
            if class == b"scientific name" {
                let taxon = self.taken.get(&taxid(id)?).filter(|&&taxon| taxon != ROOT);
                let name = taxon.map(|&taxon| (taxon, clean_name(name)));
                if let Some((taxon, name)) = name.filter(|(_, name)| !name.is_empty()) {
                    tree.nodes[taxon].name = name;
                }
            }
            Ok(())
        })
    }
}

/// Parses a taxid, which must be a number above 0.
fn taxid(field: &[u8]) -> io::Result<u64> {
    parse_number(field).filter(|&id| id > 0).ok_or_else(|| {
        invalid(format_args!("'{}' is not a taxid", field[..field.len().min(60)].escape_ascii()))
    })
}

/// Gives `take` the number, from 1, and the first `N` fields, trimmed, of each line that is neither
/// blank nor a `#` comment. Fails on a line with fewer fields. Errors name the file and the line.
fn for_each_entry<const N: usize>(
    input: &mut Decoder,
    mut take: impl FnMut(u64, [&[u8]; N]) -> io::Result<()>,
) -> Result<()> {
    let outcome = for_each_line(input, |number, line| {
        if matches!(line.trim_ascii(), [] | [b'#', ..]) {
            return Ok(());
        }
        let mut rest = Some(line);
        let mut fields = [line; N];
        for field in &mut fields {
            let text = rest.ok_or_else(|| {
                invalid(format_args!("expected {N} fields with '|' between them"))
            })?;
            let end = field_end(text);
            *field = text[..end].trim_ascii();
            rest = text.get(end + 1..);
        }
        take(number, fields)
    });
    outcome.about(input.name())
}

/// The offset at which the first field of `text` ends. A name may hold a bar, but only a separator
/// has a tab before it; in a line with no such bar, any bar separates.
fn field_end(text: &[u8]) -> usize {
    let bars = || memchr_iter(b'|', text);
    bars().find(|&bar| text[..bar].ends_with(b"\t")).or_else(|| bars().next()).unwrap_or(text.len())
}
