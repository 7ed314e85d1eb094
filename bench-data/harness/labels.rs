//! What the published tables call each workload. docs/performance.md describes them.

/// The label of the reads or the reference in `file`, such as `ont95.40M.fq`.
pub fn label(file: &str) -> String {
    let label = match file.split_once('.').map_or(file, |(stem, _)| stem) {
        "null" => "simulated long human reads, 5% errors",
        "ont90" => "simulated long bacterial reads, 10% errors",
        "ont95" => "simulated long bacterial reads, 5% errors",
        "hifi" => "simulated long bacterial reads, 0.5% errors",
        "short" => "simulated 150-base bacterial reads, 1% errors",
        "clr-real" => "real PacBio reads of *E. coli*",
        "ont-real" => "real nanopore reads of *E. coli*",
        "pan-short" => "simulated 150-base human reads, 0.2% errors",
        "pan-hifi" => "simulated long human reads, 0.2% errors",
        "pan-contig" => "a new haplotype of 20 Mbp",
        "pan-own" => "an indexed haplotype: one huge MEM",
        "host-short" => "simulated 150-base human reads, 1% errors",
        "ref" => "bacteria",
        "pan" => "pangenome",
        "further-long" => "5 kb, 5% errors",
        "further-short" => "150 bases, 1% errors",
        "further-hifi" => "15 kb, 0.5% errors",
        other => panic!("no label for the workload {other}"),
    };
    if file.ends_with(".gz") { format!("{label}, from gzip") } else { label.to_owned() }
}
