//! Writes profiles: our own rows, and MetaPhlAn's format.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::{Finding, Profile, Status};
use crate::taxa::{Taxa, Taxon, Tree};

const HEADER: &str = "sample\tname\ttaxid\tstatus\tabundance\tdepth\tidentity\tkmers\trecurring\tgenome_length\tkin\n";
/// MetaPhlAn's ranks from the highest down, as a report's letters and its prefixes. It takes a domain
/// for a kingdom, and knows no other.
const RANKS: [(char, char); 7] =
    [('D', 'k'), ('P', 'p'), ('C', 'c'), ('O', 'o'), ('F', 'f'), ('G', 'g'), ('S', 's')];

/// A header, and a row for each species of each named sample.
pub fn rows_of_study<'a>(
    samples: impl IntoIterator<Item = (&'a str, &'a Profile)>,
    taxa: &Taxa,
) -> String {
    let nodes = &taxa.tree().nodes;
    let mut rows = HEADER.to_owned();
    for (sample, Profile { findings, .. }) in samples {
        let all: f64 = findings.iter().map(|finding| finding.depth_of_bases).sum();
        for finding in findings {
            let Finding {
                species,
                status,
                depth_of_bases,
                identity,
                kmers,
                recurring,
                genome_length,
                kin,
            } = finding;
            let kin = Vec::from_iter(kin.iter().map(|&kin| &nodes[kin].name[..])).join("; ");
            writeln!(
                rows,
                "{sample}\t{}\t{}\t{}\t{:.4}\t{depth_of_bases:.3}\t{:.1}\t{kmers}\t{recurring}\t{genome_length:.0}\t{}",
                nodes[*species].name,
                nodes[*species].id,
                if *status == Status::Present { "present" } else { "unsure" },
                100.0 * depth_of_bases / all,
                100.0 * identity,
                if kin.is_empty() { "-" } else { &kin }
            )
            .expect("a string takes all");
        }
    }
    rows
}

/// The species that are present and their ancestors, rank by rank, as MetaPhlAn 4 writes them.
pub fn metaphlan_profile(sample: &str, reads: u64, profile: &Profile, taxa: &Taxa) -> String {
    let present = || profile.findings.iter().filter(|finding| finding.status == Status::Present);
    let all: f64 = present().map(|finding| finding.depth_of_bases).sum();
    // The share of each clade, by its number of ranks, its name and its taxids.
    let mut shares = BTreeMap::<_, f64>::new();
    for finding in present() {
        let (names, ids): (Vec<_>, Vec<_>) =
            ranked_lineage(taxa.tree(), finding.species).into_iter().unzip();
        for ranks in 1..=names.len() {
            let clade = (ranks, names[..ranks].join("|"), ids[..ranks].join("|"));
            *shares.entry(clade).or_default() += 100.0 * finding.depth_of_bases / all;
        }
    }
    let mut clades = Vec::from_iter(shares);
    clades
        .sort_by(|(one, share), (other, others)| one.0.cmp(&other.0).then(others.total_cmp(share)));
    let mut text = format!(
        "#mpa_v4_format_by_kebab-stream\n#{reads} reads processed\n#SampleID\t{sample}\n\
        #clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species\n"
    );
    if clades.is_empty() {
        text += "UNCLASSIFIED\t-1\t100.0\t\n";
    }
    for ((_, name, ids), share) in clades {
        writeln!(text, "{name}\t{ids}\t{share:.5}\t").expect("a string takes all");
    }
    text
}

/// The name and the taxid of each of a taxon's ancestors that has one of [`RANKS`], down to itself.
/// A name has its rank's prefix, and no letter that could break a reader's pattern.
fn ranked_lineage(tree: &Tree, taxon: Taxon) -> Vec<(String, String)> {
    let clade = |prefix: char, taxon: Taxon| {
        let name = tree.nodes[taxon].name.replace(|letter: char| !letter.is_alphanumeric(), "_");
        (format!("{prefix}__{name}"), tree.nodes[taxon].id.to_string())
    };
    let of_rank = |&(letter, prefix): &(char, char)| {
        let ancestor = tree.lineage(taxon).find(|&above| tree.nodes[above].rank == Some(letter));
        // A taxon that lies in no species stands for one, so that the species add up to 100.
        Some(clade(prefix, ancestor.or((letter == 'S').then_some(taxon))?))
    };
    RANKS.iter().filter_map(of_rank).collect()
}
