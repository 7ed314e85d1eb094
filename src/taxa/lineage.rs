//! Taxa that are given by name: a plain label, or a lineage.

use std::collections::{BTreeMap, HashMap};

use super::labels::Label;
use super::tree::{ROOT, Taxon, Tree, rank_named};
use crate::table::is_gap;

/// The letters of the ranks at SILVA's and QIIME's levels, from the domain to the species.
const LEVELS: [char; 7] = ['D', 'P', 'C', 'O', 'F', 'G', 'S'];
/// Words that end a lineage, as a missing value does. As a whole label, each is a taxon without a
/// rank. The first two also mark a longer name, as in `unclassified Bacillus`.
const UNNAMED: [&str; 4] = ["unassigned", "unclassified", "unidentified", "unknown"];

/// The domains, those of cellular life first.
const DOMAINS: [&str; 4] = ["Bacteria", "Archaea", "Eukaryota", "Viruses"];
/// The endings that the codes of nomenclature keep for ranks above the species, by the letter of
/// their rank. The last ones are of ranks that have no letter.
const ENDINGS: [(Option<char>, &[&str]); 7] = [
    (Some('K'), &["virae"]),
    (Some('P'), &["viricota"]),
    (Some('C'), &["viricetes"]),
    (Some('O'), &["ales"]),
    (Some('F'), &["viridae", "viroidae", "satellitidae", "viriformidae", "aceae"]),
    (None, &["viria", "vira", "virites", "viricotina"]),
    (None, &["viricetidae", "virineae", "virinae", "satellitinae"]),
];

/// One taxon of a lineage: its name, and the letter of its rank if that is known.
type Step = (String, Option<char>);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Lineage {
    /// The taxa from the highest down; none if the label means no taxon.
    steps: Vec<Step>,
    /// Whether to rank the last taxon as a species, if it turns out a leaf. Programs that read a
    /// report show only taxa with a rank, so a lineage without any ranks needs one.
    ends_in_species: bool,
}

/// Adds the taxa of `labels` to `tree`, numbered in the byte order of their lineages so that the
/// order of the table's rows does not matter. A lineage's first name `root` is the root itself. A
/// leaf whose lineage has no ranks becomes a species, unless it shows itself to be higher. Returns
/// each label's taxon, or `None` if it names none.
pub fn grow(tree: &mut Tree, labels: &[Label]) -> Vec<Option<Taxon>> {
    let mut lineages: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (number, label) in labels.iter().enumerate() {
        lineages.entry(Lineage::of(&label.name())).or_default().push(number);
    }
    let mut namesakes: HashMap<_, Vec<Taxon>> = HashMap::new();
    let mut taxa = vec![None; labels.len()];
    let mut species = Vec::new();
    for (lineage, numbers) in lineages.iter().filter(|(lineage, _)| !lineage.steps.is_empty()) {
        let below_root = &lineage.steps[usize::from(is_among(&lineage.steps[0].0, &["root"]))..];
        let taxon = below_root.iter().fold(ROOT, |parent, step| {
            tree.find_or_add_child(parent, step, namesakes.entry((parent, &step.0)).or_default())
        });
        numbers.iter().for_each(|&number| taxa[number] = Some(taxon));
        species.extend(lineage.ends_in_species.then_some(taxon));
    }
    tree.rank_as_species_if_leaves(species);
    taxa
}

impl Lineage {
    /// Parses a label, whose names lie between semicolons, or between bars if they have prefixes,
    /// and infers the ranks that it does not give. Leaves out the ranks that have no name, such as
    /// a last `s__`. The lineage ends before a missing value, or a later name such as
    /// `unclassified`.
    fn of(label: &str) -> Self {
        let is_ranked = |part: &str| has_rank_prefix(part.trim().as_bytes());
        let has_bars = !label.contains(';') && label.split('|').take(2).any(is_ranked);
        let parts = Vec::from_iter(label.split(if has_bars { '|' } else { ';' }).map(str::trim));
        let is_bare = !parts.iter().any(|part| is_ranked(part));
        let step = |part: &&str| match split_prefix(part.as_bytes()) {
            Some((len, rank)) => (part[len..].trim().to_owned(), rank),
            None if parts.len() > 1 => (without_confidence(part).to_owned(), None),
            None => ((*part).to_owned(), None),
        };
        let mut steps: Vec<_> = parts.iter().map(step).collect();
        if is_bare {
            rank_by_level(&mut steps);
        }
        // geNomad keeps a slot for each rank, so empty slots at the end are unknown lower ranks.
        let has_empty_slots =
            steps.iter().rev().take_while(|(name, _)| name.is_empty()).count() > 1;
        steps.retain(|(name, _)| !name.is_empty());
        let ends = |(level, (name, _)): (usize, &Step)| {
            is_gap(name.as_bytes()) || (level > 0 && is_unnamed(name.as_bytes()))
        };
        let end = steps.iter().enumerate().position(ends);
        steps.truncate(end.unwrap_or(usize::MAX));
        let is_unplaced = drop_unclassified(&mut steps);
        add_genus_to_epithet(&mut steps);
        let is_unranked = steps.iter().all(|(_, rank)| rank.is_none());
        let ends_higher = ends_above_species(&steps);
        if is_unranked && (ends_higher || has_empty_slots) {
            let is_lineage = steps.len() > 1;
            for (name, rank) in &mut steps {
                *rank = rank_by_name(name, is_lineage).flatten();
            }
        }
        let is_cut_short = end.is_some() || has_empty_slots || is_unplaced || ends_higher;
        Self { steps, ends_in_species: is_unranked && !is_cut_short }
    }
}

/// Takes `unclassified Bacillus` and mothur's `Bacillus_unclassified` off the end of a lineage, and
/// makes a lone `Unclassified Bacteria` Bacteria, without a rank. A lone word of [`UNNAMED`] stays,
/// also without a rank. Returns whether the lineage ended in any of these ways.
fn drop_unclassified(steps: &mut Vec<Step>) -> bool {
    let placed_in = |name: &str| {
        let (first, rest) = name.split_once([' ', '_']).unwrap_or((name, name));
        let (start, last) = name.rsplit_once([' ', '_']).unwrap_or((name, name));
        let is_mark = |word: &str| is_among(word, &UNNAMED[..2]);
        let is_first = is_mark(first) || is_unnamed(name.as_bytes());
        is_first.then_some(rest).or(is_mark(last).then_some(start)).map(str::to_owned)
    };
    let mut is_unplaced = false;
    while let Some(parent) = steps.last().and_then(|(name, _)| placed_in(name)) {
        is_unplaced = true;
        if steps.len() == 1 {
            steps[0] = (parent, None);
            break;
        }
        steps.pop();
    }
    is_unplaced
}

/// A name without mothur's percentage of confidence: `Escherichia` of `Escherichia(98)`.
fn without_confidence(name: &str) -> &str {
    let split = name.strip_suffix(')').and_then(|name| name.rsplit_once('('));
    let is_percent = |(name, number): &(&str, &str)| {
        !name.ends_with(' ') && matches!(number.parse(), Ok(..=100_u8))
    };
    split.filter(is_percent).map_or(name, |(name, _)| name)
}

/// Whether a lineage's last name is of a rank above the species. It may show that by itself; so
/// may, in a lineage of cellular life, its being one capitalised word, as no species' name is. Such
/// a word must have two names above it, or end in `ota`.
fn ends_above_species(steps: &[Step]) -> bool {
    let Some(((last, _), above)) = steps.split_last() else { return false };
    let is_of_cells = above.iter().any(|(name, _)| DOMAINS[..3].contains(&&name[..]));
    let is_deep = above.len() > 1 || last.ends_with("ota");
    rank_by_name(last, !above.is_empty()).is_some()
        || (is_of_cells && is_deep && is_latin_word(last))
}

/// Whether `name` is all letters, and starts with a capital.
fn is_latin_word(name: &str) -> bool {
    name.starts_with(char::is_uppercase) && name.chars().all(char::is_alphabetic)
}

/// Makes `coli` below `Escherichia` into `Escherichia coli`. Greengenes and DADA2 give a species by
/// its epithet alone, which many genera may share.
fn add_genus_to_epithet(steps: &mut [Step]) {
    for below in 1..steps.len() {
        if let [(genus, Some('G')), (species, Some('S'))] = &mut steps[below - 1..=below]
            && species.bytes().all(|letter| letter.is_ascii_lowercase() || b"-.".contains(&letter))
            && !["metagenome", "uncultured"].contains(&&species[..])
        {
            *species = format!("{genus} {species}");
        }
    }
}

/// The rank that a name shows by itself: `None` if it may be a species, and `Some(None)` for a
/// higher rank without a letter. A word that ends in `virus` is a genus in a lineage, but as a
/// label it is what people call the virus.
fn rank_by_name(name: &str, is_in_lineage: bool) -> Option<Option<char>> {
    if is_among(name, &DOMAINS) {
        return Some(Some('D'));
    }
    let genus = is_in_lineage.then_some((Some('G'), &["virus"][..]));
    let fits = |(_, endings): &(_, &[&str])| endings.iter().any(|ending| name.ends_with(ending));
    let (rank, _) = ENDINGS.into_iter().chain(genus).find(fits)?;
    // The least length keeps labels such as `Males` and `Females` from passing for orders.
    (name.len() > "Females".len() && is_latin_word(name)).then_some(rank)
}

/// Ranks six or seven names that start with Bacteria or Archaea, after any `root` or `cellular
/// organisms`, as running from the domain to the genus or the species. Leaves any other lineage
/// alone, and one in which the ending of an order or a family is out of place.
fn rank_by_level(steps: &mut [Step]) {
    let is_above = |step: &&Step| is_among(&step.0, &["root", "cellular organisms"]);
    let above = steps.iter().take_while(is_above).count();
    let levels = &mut steps[above..];
    // A last semicolon adds no level.
    let count = levels.len() - usize::from(levels.last().is_some_and(|last| last.0.is_empty()));
    // GenBank's lineages have a kingdom, or lack a class, and then these endings are out of place.
    let is_misplaced = |(step, rank): (&Step, char)| {
        (step.0.ends_with("ales") && rank == 'F')
            || (step.0.ends_with("aceae") && "OG".contains(rank))
    };
    if (6..=7).contains(&count)
        && is_among(&levels[0].0, &["Bacteria", "Archaea"])
        && !levels.iter().zip(LEVELS).any(is_misplaced)
    {
        levels.iter_mut().zip(LEVELS).for_each(|(step, rank)| step.1 = Some(rank));
    }
}

/// Whether `name` is one of `words`, in upper or lower case.
fn is_among(name: impl AsRef<[u8]>, words: &[&str]) -> bool {
    words.iter().any(|word| name.as_ref().eq_ignore_ascii_case(word.as_bytes()))
}

/// Whether `name` is a word such as `unclassified`, which stands where a taxon has no name.
pub fn is_unnamed(name: &[u8]) -> bool {
    is_among(name, &UNNAMED)
}

/// Whether `name` starts like GTDB's `g__` or SILVA's `D_5__`. Up to two lower-case letters before
/// `__` will do, even if they are no known rank's.
pub fn has_rank_prefix(name: &[u8]) -> bool {
    split_prefix(name).is_some()
}

/// The length in bytes of a prefix such as GTDB's `g__` or SILVA's `D_5__`, and the letter of its
/// rank if that has one; `None` if `name` has no such prefix.
fn split_prefix(name: &[u8]) -> Option<(usize, Option<char>)> {
    let len = name.windows(2).take(5).position(|two| two == b"__")?;
    let rank = match &name[..len] {
        [b'D', b'_', level @ b'0'..=b'9'] => LEVELS.get(usize::from(level - b'0')).copied(),
        [b'D', b'_', b'1', b'0'..=b'9'] => None,
        prefix if len <= 2 && prefix.iter().all(u8::is_ascii_lowercase) => rank_named(prefix),
        _ => return None,
    };
    Some((len + 2, rank))
}
