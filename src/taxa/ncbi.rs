//! Taxa that are given by number, in the tree of NCBI's `.dmp` files.

use std::collections::HashMap;
use std::io;

use memchr::memchr_iter;

use super::labels::Labels;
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

/// Takes every label as a taxid, and adds its taxon to `tree` with its ancestors and their names.
/// If none has a rank, the leaves become species. Returns each label's taxon, which for a merged
/// taxid is that of its current one. A label that is no number is an error, but a taxid that the
/// taxonomy lacks just has no taxon.
pub fn grow(tree: &mut Tree, labels: &Labels, dump: Dump) -> Result<Vec<Option<Taxon>>> {
    let file = dump.nodes.name().to_owned();
    let entries = read_nodes(dump.nodes, &file)?;
    let mut merged = HashMap::new();
    if let Some(input) = dump.merged {
        for_each_entry(input, |_, [old, new]| {
            merged.insert(taxid(old)?, taxid(new)?);
            Ok(())
        })?;
    }
    let mut taken = HashMap::from([(ROOT_ID, ROOT)]);
    let mut taxa = Vec::new();
    for label in &labels.distinct {
        let Some(id) = label.taxid() else {
            let (unit, line, name) = (labels.unit, label.line, label.name());
            let advice = "for names, leave out --taxonomy";
            return Err(labels.error(format!("{unit} {line}: '{name}' is not a taxid; {advice}")));
        };
        let entry = find(&entries, id).or_else(|| find(&entries, *merged.get(&id)?));
        let taxon = entry.map(|entry| add_with_ancestors(tree, entry, &entries, &mut taken));
        taxa.push(taxon.transpose().about(&file)?);
    }
    // The names are read last, so that only those of the tree's taxa are kept.
    read_names(dump.names, tree, &taken)?;
    // Programs that read a report show only taxa with a rank.
    if tree.nodes[1..].iter().all(|node| node.rank.is_none()) {
        tree.rank_as_species_if_leaves(1..tree.nodes.len());
    }
    Ok(taxa)
}

/// The lines of `nodes.dmp`, which messages call `file`, sorted by taxid. Fails on a malformed
/// line, or a taxid with two different parents; one that is merely repeated keeps all its lines.
fn read_nodes(input: Decoder, file: &str) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for_each_entry(input, |line, [id, parent, rank]| {
        let (id, parent) = (taxid(id)?, taxid(parent)?);
        entries.push(Entry { id, parent, rank: rank_named(rank), line });
        Ok(())
    })?;
    entries.sort_by_key(|entry| entry.id);
    let disagree = |two: &&[Entry]| two[0].id == two[1].id && two[0].parent != two[1].parent;
    if let Some([first, Entry { id, line, .. }]) = entries.windows(2).find(disagree) {
        let cause = format!("line {line}: taxid {id} has another parent in line {}", first.line);
        return Err(RunError::about(file, cause));
    }
    Ok(entries)
}

/// The entry of a taxid among `entries`, which must be sorted by taxid.
fn find(entries: &[Entry], id: u64) -> Option<&Entry> {
    entries.binary_search_by_key(&id, |entry| entry.id).ok().map(|at| &entries[at])
}

/// Returns the taxon of `entry`, after adding it and its ancestors to `tree` as far as they are
/// new. `taken` has the taxon of each taxid in the tree. New taxa have their taxids for names.
/// Fails on a cycle or an unknown parent.
fn add_with_ancestors<'a>(
    tree: &mut Tree,
    mut entry: &'a Entry,
    entries: &'a [Entry],
    taken: &mut HashMap<u64, Taxon>,
) -> Result<Taxon, String> {
    let mut new = Vec::new();
    while !taken.contains_key(&entry.id) {
        let &Entry { id, parent, line, .. } = entry;
        if new.len() > entries.len() {
            return Err(format!("line {line}: taxid {id} is its own ancestor, in a cycle"));
        }
        new.push(entry);
        if parent == ROOT_ID {
            break;
        }
        entry = find(entries, parent)
            .ok_or_else(|| format!("line {line}: taxid {id} has an unknown parent, {parent}"))?;
    }
    let mut taxon = taken.get(&entry.id).copied().unwrap_or(ROOT);
    for &Entry { id, rank, .. } in new.into_iter().rev() {
        taxon = tree.add(TaxonNode { parent: taxon, id, rank, name: id.to_string() });
        taken.insert(id, taxon);
    }
    Ok(taxon)
}

/// Gives the taxa in `tree` their scientific names from `names.dmp`, except for the root. `taken`
/// has the taxon of each taxid in the tree. A taxon without such a name keeps its taxid as one.
fn read_names(input: Decoder, tree: &mut Tree, taken: &HashMap<u64, Taxon>) -> Result<()> {
    for_each_entry(input, |_, [id, name, _, class]| {
        if class == b"scientific name"
            && let Some(&taxon) = taken.get(&taxid(id)?).filter(|&&taxon| taxon != ROOT)
            && let Some(name) = Some(clean_name(name)).filter(|name| !name.is_empty())
        {
            tree.nodes[taxon].name = name;
        }
        Ok(())
    })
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
    mut input: Decoder,
    mut take: impl FnMut(u64, [&[u8]; N]) -> io::Result<()>,
) -> Result<()> {
    let outcome = for_each_line(&mut input, |number, line| {
        if matches!(line.trim_ascii(), [] | [b'#', ..]) {
            return Ok(());
        }
        let mut rest = Some(line);
        let mut fields = [line; N];
        for field in &mut fields {
            let text = rest.ok_or_else(|| {
                invalid(format_args!("expected {N} fields with '|' between them"))
            })?;
            let end = separator_offset(text);
            *field = text[..end].trim_ascii();
            rest = text.get(end + 1..);
        }
        take(number, fields)
    });
    outcome.about(input.name())
}

/// The offset of the bar after the first field of `text`, or the length of `text` if it has no bar.
/// That is the first bar after a tab, as a name may hold a bar too; failing that, the first bar.
fn separator_offset(text: &[u8]) -> usize {
    let bars = || memchr_iter(b'|', text);
    bars().find(|&bar| text[..bar].ends_with(b"\t")).or_else(|| bars().next()).unwrap_or(text.len())
}
